"""`simulate`: a policy in closed loop, and the check of finished runs."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from fteam_lite.convergence import diverged
from fteam_lite.errors import MAX_SEED, InputError, SafetyWarning, as_array, check_count
from fteam_lite.extensions.state_layer import LayerController, StateLayer
from fteam_lite.limits import unlimited
from fteam_lite.policy import Policy, check_scenario, fitted
from fteam_lite.safe.controllers import PolicyBank
from fteam_lite.scenario.clearance import audit
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array, Problem, draw_starts
from fteam_lite.solver.rkhs import zero_policy
from fteam_lite.solver.rollout import roll, trajectory_costs

MAX_NUMBERS = 250_000_000  # in one array: 2 GB

BLAS = ThreadpoolController()  # our matrices are so small that a second thread only costs time


@dataclass(frozen=True, eq=False)
class Runs:
    states: Array  # (N, T + 1, n)
    controls: Array  # (N, T, m)
    costs: Array  # (N,)
    closest: Array  # (N,) the least distance between the centres of a conflicting pair
    breaches: dict[str, Array]  # for each key of [limits], or each kind of a Problem's, (N,) whether the run breaks it
    safe: Array  # (N,) whether it breaks none, and does not diverge


@BLAS.wrap(limits=1)
@np.errstate(all="ignore")  # an overflow shows in `safe`
def simulate(scenario: Scenario | Problem, policy: Policy | None, starts: ArrayLike | int, *, seed: int = 1) -> Runs:
    """Run `policy` in closed loop from (N, n) starts, or from that many drawn with `seed`.

    With `policy=None` nobody accelerates. Warns if the safety layer could not keep a run safe.
    """
    problem = known_problem(scenario)
    n, m = problem.B.shape
    if isinstance(starts, int | np.integer):
        check_count("starts", starts, 1, MAX_NUMBERS // ((problem.horizon + 1) * n))
        check_count("seed", seed, 0, MAX_SEED)
        starts = draw_starts(problem, np.random.default_rng(seed), int(starts))
    x = as_array("starts", starts, (None, n))
    check_size("starts", len(x), (problem.horizon + 1) * n)
    idle = zero_policy(np.zeros((problem.horizon, 1, n)), unlimited(m), 0, "affine")
    law = idle if policy is None else fitted(policy, scenario)._law

    states, controls = np.empty((len(x), problem.horizon + 1, n)), np.empty((len(x), problem.horizon, m))
    for first in range(0, len(x), 250):
        part = slice(first, first + 250)
        if isinstance(law, PolicyBank):
            for s, plan in enumerate(law.plans(x[part]), first):
                states[s], controls[s] = plan.states, plan.controls
        elif isinstance(law, StateLayer):
            for s, start in enumerate(x[part], first):
                states[s], controls[s] = _drive(problem, LayerController(law), start)
        else:
            run = roll(problem, law, x[part])
            states[part], controls[part] = run.states.swapaxes(0, 1), run.controls.swapaxes(0, 1)
    runs = assess(scenario, problem, states, controls)
    if isinstance(law, PolicyBank | StateLayer) and not runs.safe.all():
        message = f"No safe input was found from {(~runs.safe).sum()} of {len(x)} starts."
        warnings.warn(message, SafetyWarning, stacklevel=4)
    return runs


def _drive(problem: Problem, controller: LayerController, start: Array) -> tuple[Array, Array]:
    """Step by step, as the plant need not be the one that the layer plans with."""
    states, controls = [start], []
    for drift in problem._drifts:
        controls.append(controller.step(states[-1]))
        states.append(problem.A @ states[-1] + problem.B @ controls[-1] + drift)
    return np.array(states), np.array(controls)


@np.errstate(all="ignore")
def assess(scenario: Scenario | Problem, problem: Problem, states: Array, controls: Array) -> Runs:
    """Cost finished runs, and check them against the limits. A `Problem`'s run must also not diverge."""
    costs = trajectory_costs(problem, *(np.ascontiguousarray(a.swapaxes(0, 1)) for a in (states, controls)))
    if isinstance(scenario, Problem):
        kinds = ("input_limits", problem.input_limits, controls), ("state_limits", problem.state_limits, states[:, 1:])
        breaches = {name: limits.broken(values).any(axis=1) for name, limits, values in kinds if limits.given}
        faults = [~np.isfinite(costs), diverged(problem, states), *breaches.values()]
        return Runs(states, controls, costs, np.full(len(costs), np.inf), breaches, ~np.any(faults, axis=0))
    closest, breaches = audit(scenario, states, controls)
    return Runs(states, controls, costs, closest, breaches, ~np.any(list(breaches.values()), axis=0))


def as_problem(scenario: Scenario | Problem) -> Problem:
    check_scenario(scenario)
    return team_problem(scenario) if isinstance(scenario, Scenario) else scenario


def known_problem(scenario: Scenario | Problem) -> Problem:
    if isinstance(scenario, Scenario) and scenario.humans:
        name = scenario.vehicles[scenario.humans[0]].name
        raise InputError(f"'{name}' is human, so the dynamics are not known in advance. Use learn_online.")
    return as_problem(scenario)


def check_size(name: str, count: int, each: int) -> None:
    if count * each > MAX_NUMBERS:
        raise InputError(
            f"{name}: {count:,} need over 2 GB at this horizon and size. Use at most {MAX_NUMBERS // each:,}."
        )
