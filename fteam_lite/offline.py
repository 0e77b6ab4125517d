"""`learn_offline` and `simulate`, for a scenario or a general problem."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from fteam_lite.errors import MAX_SEED, InputError, SafetyWarning, check_choice, check_count, check_positive
from fteam_lite.policy import Policy, check_fit, check_scenario
from fteam_lite.safe.controllers import PolicyBank
from fteam_lite.safe.layer import SafetyLayer
from fteam_lite.safe.training import train
from fteam_lite.scenario.clearance import audit
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver import gauss_newton
from fteam_lite.solver.implicit import secant_step
from fteam_lite.solver.midpoint import midpoint_step
from fteam_lite.solver.offline import Sweep, descend, initial_policy, stagewise
from fteam_lite.solver.policy import KERNELS
from fteam_lite.solver.problem import Array, Problem, as_array, draw_starts
from fteam_lite.solver.rollout import roll, trajectory_costs

METHODS = ("fast", "paper")
DERIVATIVES = {"secant": secant_step, "midpoint": midpoint_step}

MAX_SAMPLES = 100_000
MAX_CENTRES = 512
MAX_ITERATIONS = 100_000
MAX_NUMBERS = 250_000_000  # in one array: 2 GB

BLAS = ThreadpoolController()  # our matrices are so small that a second thread only costs time


@dataclass(frozen=True, eq=False)
class Learned:
    policy: Policy
    costs: Array = field(repr=False)  # (iterations + 1,) sample-mean cost, the initial policy's first
    step_norms: Array = field(repr=False)  # (iterations,) Σ_t ‖π_t' - π_t‖², in the method's norm


@dataclass(frozen=True, eq=False)
class Runs:
    states: Array  # (k, T + 1, n)
    controls: Array  # (k, T, m)
    costs: Array  # (k,)
    closest: Array  # (k,) the least distance between the centres of a conflicting pair
    breaches: dict[str, Array]  # for each key of [limits], (k,) whether the run breaks it
    safe: Array  # (k,) whether it breaks none


@BLAS.wrap(limits=1)
def learn_offline(
    scenario: Scenario | Problem,
    *,
    method: str = "fast",
    iterations: int | None = None,
    learning_rate: float = 1.0,
    derivative: str = "secant",
    kernel: str = "gaussian+affine",
    samples: int = 64,
    centres: int = 16,
    seed: int = 0,
    progress: bool = False,
) -> Learned:
    """Learn a feedback policy with known dynamics: Algorithm 1, or its fast successor.

    For any learning rate, np.diff(costs) equals -step_norms / learning_rate. See docs/api.md.
    """
    problem = _known_problem(scenario)
    sweep = choose_sweep(method, derivative)
    ordered = method == "fast" and isinstance(scenario, Scenario)
    if iterations is None:
        iterations = 250 if method == "paper" else 20 if ordered else 40
    check_count("iterations", iterations, 0, MAX_ITERATIONS)
    check_positive("learning_rate", learning_rate)
    check_choice("kernel", kernel, KERNELS)
    check_count("samples", samples, 1, MAX_SAMPLES)
    check_count("centres", centres, 1, MAX_CENTRES)
    check_count("seed", seed, 0, MAX_SEED)
    _check_size("samples", max(samples, centres), problem.horizon * problem.A.size)

    rate, rng = float(learning_rate), np.random.default_rng(seed)
    if ordered and isinstance(scenario, Scenario):
        layer = SafetyLayer(scenario)
        descents, shares = train(layer, draw_starts(problem, rng, samples), iterations, rate, centres, kernel, progress)
        bank = PolicyBank(layer, {order: descent.policy for order, descent in descents.items()})
        _, costs, norms = zip(*descents.values(), strict=True)
        return Learned(Policy(scenario, method, seed, bank), shares @ np.array(costs), shares @ np.array(norms))
    starts = draw_starts(problem, rng, max(samples, centres))
    policy = initial_policy(problem, starts, centres, kernel)
    law, history, steps = descend(problem, policy, starts[:samples], sweep, iterations, rate, progress=progress)
    return Learned(Policy(scenario if isinstance(scenario, Scenario) else None, method, seed, law), history, steps)


@BLAS.wrap(limits=1)
def simulate(scenario: Scenario | Problem, policy: Policy | None, starts: ArrayLike | int, *, seed: int = 1) -> Runs:
    """Run `policy` in closed loop from (k, n) starts, or from that many drawn with `seed`.

    With `policy=None` nobody accelerates. Warns if the safety layer could not keep a run safe.
    """
    problem = _known_problem(scenario)
    n, m = problem.B.shape
    if isinstance(starts, int | np.integer):
        check_count("starts", starts, 1, MAX_NUMBERS // ((problem.horizon + 1) * n))
        check_count("seed", seed, 0, MAX_SEED)
        starts = draw_starts(problem, np.random.default_rng(seed), int(starts))
    x = as_array("starts", starts, (None, n))
    _check_size("starts", len(x), (problem.horizon + 1) * n)
    if policy is not None:
        check_fit(policy, scenario)
    law = policy._law if policy else initial_policy(problem, x[:1], 0, "affine")

    states, controls = np.empty((len(x), problem.horizon + 1, n)), np.empty((len(x), problem.horizon, m))
    for first in range(0, len(x), 250):
        part = slice(first, first + 250)
        if isinstance(law, PolicyBank):
            for s, plan in enumerate(law.plans(x[part]), first):
                states[s], controls[s] = plan.states, plan.controls
        else:
            run = roll(problem, law, x[part])
            states[part], controls[part] = run.states.swapaxes(0, 1), run.controls.swapaxes(0, 1)
    runs = assess(scenario, problem, states, controls)
    if isinstance(law, PolicyBank) and not runs.safe.all():
        message = f"No safe input was found from {(~runs.safe).sum()} of {len(x)} starts."
        warnings.warn(message, SafetyWarning, stacklevel=3)
    return runs


def assess(scenario: Scenario | Problem, problem: Problem, states: Array, controls: Array) -> Runs:
    """Cost finished runs, and check them against the scenario's limits. A `Problem` has none."""
    costs = trajectory_costs(problem, *(np.ascontiguousarray(a.swapaxes(0, 1)) for a in (states, controls)))
    if isinstance(scenario, Problem):
        return Runs(states, controls, costs, np.full(len(costs), np.inf), {}, np.ones(len(costs), dtype=bool))
    closest, breaches = audit(scenario, states, controls)
    return Runs(states, controls, costs, closest, breaches, ~np.any(list(breaches.values()), axis=0))


def choose_sweep(method: str, derivative: str) -> Sweep:
    check_choice("method", method, METHODS)
    check_choice("derivative", derivative, DERIVATIVES)
    return stagewise(DERIVATIVES[derivative]) if method == "paper" else gauss_newton.sweep


def as_problem(scenario: Scenario | Problem) -> Problem:
    check_scenario(scenario)
    return team_problem(scenario) if isinstance(scenario, Scenario) else scenario


def _known_problem(scenario: Scenario | Problem) -> Problem:
    if isinstance(scenario, Scenario) and scenario.humans:
        name = scenario.vehicles[scenario.humans[0]].name
        raise InputError(f"'{name}' is human, so the dynamics are not known in advance. Use learn_online.")
    return as_problem(scenario)


def _check_size(name: str, count: int, each: int) -> None:
    if count * each > MAX_NUMBERS:
        raise InputError(
            f"{name}: {count:,} need over 2 GB at this horizon and size. Use at most {MAX_NUMBERS // each:,}."
        )
