"""`simulate`: a policy or a law in closed loop, and the check of finished runs."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from fteam.methods.linear.convergence import judge
from fteam.methods.linear.state_layer import LayerController, StateLayer
from fteam.methods.planner.controllers import PolicyBank
from fteam_lite.errors import MAX_SEED, InputError, SafetyWarning, as_array, check_choice, check_count
from fteam_lite.experiment.policy import Policy, check_scenario, fitted
from fteam_lite.experiment.user_code import Law, name_of, result
from fteam_lite.limits import unlimited
from fteam_lite.scenario.continuation import duration
from fteam_lite.scenario.cornering import beyond_grip
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.judge import audit, explain
from fteam_lite.scenario.plant import LinearPlant, Plant, RoadPlant, driver_models, on_tracks
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array, Problem, draw_starts
from fteam_lite.solver.rkhs import zero_policy
from fteam_lite.solver.rollout import roll, trajectory_costs
from fteam_lite.sumo.plant import sumo_plant

PLANTS = ("builtin", "sumo", "sumo-gui")
MAX_NUMBERS = 250_000_000  # in one array, or in the runs of one simulation: 2 GB
BATCH = 1_000_000  # numbers in the runs that are judged together

BLAS = ThreadpoolController()  # our matrices are so small that a second thread only costs time


@dataclass(frozen=True, eq=False)
class Runs:
    states: Array  # (N, T + 1, n)
    controls: Array  # (N, T, m)
    costs: Array  # (N,)
    closest: Array  # (N,) the least distance between the centres of a conflicting pair
    breaches: dict[str, Array]  # for each key of [limits], or each kind of a Problem's, (N,) whether the run breaks it
    safe: Array  # (N,) whether it breaks none, and does not diverge
    measures: dict[str, Array]  # each (N,). A Problem has none.


@BLAS.wrap(limits=1)
@np.errstate(all="ignore")  # an overflow shows in `safe`
def simulate(
    scenario: Scenario | Problem, policy: Policy | Law | None, starts: ArrayLike | int, *, seed: int = 1
) -> Runs:
    """Run `policy` in closed loop from (N, n) starts, or from that many drawn with `seed`.

    It may be any function law(t, states), from (N, n) to (N, m). With None nobody accelerates. Warns if the safety
    layer could not keep a run safe.
    """
    problem = as_problem(scenario) if callable(policy) else known_problem(scenario)
    n, m = problem.B.shape
    each = (problem.horizon + 1) * (n + m)
    if isinstance(starts, int | np.integer) or callable(policy):
        check_count("seed", seed, 0, MAX_SEED)
    if isinstance(starts, int | np.integer):
        check_size("starts", int(starts), each)
        check_count("starts", starts, 1, MAX_NUMBERS // each)
        starts = draw_starts(problem, np.random.default_rng(seed), int(starts))
    x = as_array("starts", starts, (None, n))
    check_size("starts", len(x), each)
    try:
        if callable(policy):
            runs = assess(scenario, problem, *_follow_law(scenario, problem, policy, on_tracks(scenario, x), seed))
        else:
            runs = _follow_policy(scenario, problem, policy, x)
        warn_of_cornering(scenario, runs)
    except MemoryError:
        raise InputError(f"starts: {len(x):,} runs do not fit into memory. Simulate them in smaller batches.") from None
    return runs


def _follow_policy(scenario: Scenario | Problem, problem: Problem, policy: Policy | None, x: Array) -> Runs:
    n, m = problem.B.shape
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
                states[s], controls[s] = drive(problem, LayerController(law).step, start)
        else:
            run = roll(problem, law, x[part])
            states[part], controls[part] = run.states.swapaxes(0, 1), run.controls.swapaxes(0, 1)
    runs = assess(scenario, problem, states, controls)
    if isinstance(law, PolicyBank | StateLayer) and not runs.safe.all():
        message = f"No safe input was found from {(~runs.safe).sum()} of {len(x)} starts."
        if isinstance(scenario, Scenario):
            s = int(runs.safe.argmin())
            message = " ".join([message, f"In run {s}:", *explain(scenario, states[s], controls[s])])
        elif ending := int((runs.breaches.get("unavoidable", False) | runs.breaches["divergence"]).sum()):
            message += (
                f" In {ending} runs, the last state is one from which the plant cannot go on. Try a longer horizon."
            )
        warnings.warn(message, SafetyWarning, stacklevel=5)
    return runs


def _follow_law(scenario: Scenario | Problem, problem: Problem, law: Law, x: Array, seed: int) -> tuple[Array, Array]:
    """All runs go in step, but SUMO drives one at a time. Among humans, the law sees what the sensors measure."""
    (n, m), steps, rng = problem.B.shape, problem.horizon, np.random.default_rng([seed, 1])
    states, controls = np.tile(x[:, None], (1, steps + 1, 1)), np.empty((len(x), steps, m))
    humans, noise = {}, np.zeros(n)
    if isinstance(scenario, Scenario) and (humans := driver_models(scenario)):
        noise = np.resize([scenario.online.position_noise, scenario.online.speed_noise], n)
    batch = 1 if "sumo" in humans.values() else len(x)
    for first in range(0, len(x), batch):
        own, inputs = states[first : first + batch], controls[first : first + batch]
        with ExitStack() as stack:
            plants = [
                stack.enter_context(open_plant(scenario, "builtin", start, seed)) for start in own[:, 0] if humans
            ]
            for t, drift in enumerate(problem._drifts):
                measured = own[:, t] + noise * rng.normal(size=(batch, n))
                inputs[:, t] = result(f"{name_of(law)} at step {t}", (batch, m), law, t, measured)
                if humans:
                    own[:, t + 1] = [plant.advance(own[s, t], inputs[s, t]) for s, plant in enumerate(plants)]
                else:
                    own[:, t + 1] = own[:, t] @ problem.A.T + inputs[:, t] @ problem.B.T + drift
    return states, controls


def open_plant(scenario: Scenario | Problem, name: str, start: Array, seed: int) -> AbstractContextManager[Plant]:
    check_choice("plant", name, PLANTS)
    if isinstance(scenario, Problem):
        if name != "builtin":
            raise InputError("SUMO can drive a scenario, but not a general Problem. Leave out `plant`.")
        return nullcontext(LinearPlant(scenario))
    if name == "builtin" and "sumo" not in driver_models(scenario).values():
        return nullcontext(RoadPlant(scenario))
    return sumo_plant(scenario, start, seed, gui=name == "sumo-gui")


def drive(problem: Problem, step: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """Step by step, as the plant need not be the one that the layer plans with."""
    states, controls = [start], []
    for drift in problem._drifts:
        controls.append(step(states[-1]))
        states.append(problem.A @ states[-1] + problem.B @ controls[-1] + drift)
    return np.array(states), np.array(controls)


@np.errstate(all="ignore")
def assess(scenario: Scenario | Problem, problem: Problem, states: Array, controls: Array) -> Runs:
    """Cost finished runs, and judge them. That takes little memory beside theirs, as it goes batch by batch."""
    steps = problem.horizon + (duration(scenario) if isinstance(scenario, Scenario) else 0)
    size = max(BATCH // (steps * len(problem.A)), 1)
    parts = [
        _assess(scenario, problem, states[s : s + size], controls[s : s + size]) for s in range(0, len(states), size)
    ]

    def joined(name: str) -> Any:
        own = [getattr(part, name) for part in parts]
        if isinstance(own[0], dict):
            return {key: np.concatenate([table[key] for table in own]) for key in own[0]}
        return np.concatenate(own)

    return Runs(states, controls, *map(joined, ("costs", "closest", "breaches", "safe", "measures")))


def _assess(scenario: Scenario | Problem, problem: Problem, states: Array, controls: Array) -> Runs:
    costs = trajectory_costs(problem, *(np.ascontiguousarray(a.swapaxes(0, 1)) for a in (states, controls)))
    if isinstance(scenario, Problem):
        return Runs(states, controls, costs, np.full(len(costs), np.inf), *judge(problem, states, controls, costs), {})
    closest, breaches, measures = audit(scenario, states, controls)
    return Runs(states, controls, costs, closest, breaches, ~np.any(list(breaches.values()), axis=0), measures)


def warn_of_cornering(scenario: Scenario | Problem, runs: Runs) -> None:
    """No limit is broken, so it is no `SafetyWarning`."""
    if isinstance(scenario, Scenario) and (message := beyond_grip(scenario, runs.states)):
        warnings.warn(message, stacklevel=5)


def as_problem(scenario: Scenario | Problem) -> Problem:
    check_scenario(scenario)
    return team_problem(scenario) if isinstance(scenario, Scenario) else scenario


def known_problem(scenario: Scenario | Problem) -> Problem:
    if isinstance(scenario, Scenario) and scenario.humans:
        name = scenario.vehicles[scenario.humans[0]].name
        raise InputError(
            f"'{name}' is human, so the dynamics are not known in advance. Use learn_online, or a law(t, states)."
        )
    return as_problem(scenario)


def check_size(name: str, count: int, each: int) -> None:
    if count * each > MAX_NUMBERS:
        raise InputError(
            f"{name}: {count:,} need over 2 GB at this horizon and size. Use at most {MAX_NUMBERS // each:,}."
        )
