"""`learn_online`: one controller in closed loop with the built-in plant or with SUMO."""

import time
import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fteam_lite.controller import OnlineController, check_time_for_control, set_up, streams, usual_distance
from fteam_lite.convergence import diverged, divergence, online_fault
from fteam_lite.errors import ConvergenceWarning, InputError, as_array, check_choice
from fteam_lite.safe.mixed import MixedController
from fteam_lite.scenario.plant import LinearPlant, Plant, RoadPlant, driver_models, recorded_states
from fteam_lite.scenario.schema import Scenario
from fteam_lite.simulation import BLAS, assess
from fteam_lite.solver.algorithm2 import Window, WindowController
from fteam_lite.solver.problem import Array, Problem, draw_many, draw_starts
from fteam_lite.sumo.plant import SumoPlant, SumoRecord, sumo_plant

PLANTS = ("builtin", "sumo", "sumo-gui")


@dataclass(frozen=True, eq=False)
class OnlineRun:
    states: Array  # (T + 1, n), the true ones
    controls: Array  # (T, m)
    cost: float
    closest: float  # the least distance between the centres of a conflicting pair
    breaches: dict[str, bool]  # for each key of [limits], whether the run breaks it
    safe: bool  # whether it breaks none, and does not diverge
    converged: bool  # False if it came with a ConvergenceWarning
    identification_errors: Array  # (T + 1,) after each number of steps
    excitation: float  # Assumption 1's α, with the identification phase as its one window
    window_costs: Array  # one for each step that was planned
    step_seconds: Array  # (T,) the controller's time
    collisions: int | None  # pairs that SUMO reported; None on the built-in plant
    models: Array = field(repr=False)  # (T + 1, n, n + m + 1) the estimate of [A B drift] after each number of steps
    windows: list[Window] = field(repr=False)  # empty for the fast method on a scenario
    _sumo: SumoRecord | None = field(repr=False)


@BLAS.wrap(limits=1)
@np.errstate(all="ignore")  # an overflow is reported as a divergence
def learn_online(
    scenario: Scenario | Problem,
    *,
    method: str = "fast",
    seed: int = 0,
    start: ArrayLike | None = None,
    plant: str = "builtin",
    window: int | None = None,
    identification_steps: int | None = None,
    excitation: float | None = None,
    forgetting: float | None = None,
    iterations: int = 5,
    learning_rate: float = 1.0,
    derivative: str = "secant",
    prior: tuple[ArrayLike, ArrayLike] | None = None,
) -> OnlineRun:
    """Identify the dynamics while controlling them: Algorithm 2, or its safe successor.

    `window` to `forgetting` default to the scenario's [online] table; on a `Problem`, the fast method chooses its
    own excitation. With `iterations=0` it excites as usual and then applies u = 0, which is the control experiment.
    See docs/api.md.
    """
    how = window, identification_steps, excitation, forgetting, iterations, learning_rate, derivative, prior
    setup = set_up(scenario, method, seed, *how)
    problem, _, online, law = setup
    if isinstance(scenario, Problem) and identification_steps is not None:
        check_time_for_control(online, problem)
    controller = OnlineController(scenario, setup, watching=False)  # the whole run is judged at its end
    start_rng, _, sensor_rng = streams(seed)
    n, m = problem.B.shape
    states, controls = np.empty((problem.horizon + 1, n)), np.empty((problem.horizon, m))
    states[0] = draw_starts(problem, start_rng, 1)[0] if start is None else as_array("start", start, (n,))
    for i, track in (recorded_states(scenario) if isinstance(scenario, Scenario) else {}).items():
        states[0, 2 * i : 2 * i + 2] = track[0]
    noise = np.resize([online.position_noise, online.speed_noise], n)
    seconds, models, windows, costs = np.empty(problem.horizon), [], [], []
    with open_plant(scenario, plant, states[0], seed) as world:
        for t in range(problem.horizon):
            measured, began = states[t] + noise * sensor_rng.normal(size=n), time.perf_counter()
            if not np.isfinite(measured).all():
                raise InputError(divergence(method, overflow=True))
            controls[t] = controller.step(measured)
            seconds[t] = time.perf_counter() - began
            models.append(controller.model)
            if isinstance(law, MixedController) and law.plan:
                costs.append(law.plan.cost)
            elif isinstance(law, WindowController) and law.window:
                windows.append(law.window)
                costs.append(law.window.costs[-1])
            states[t + 1] = world.advance(states[t], controls[t])

    runs, record = assess(scenario, problem, states[None], controls[None]), None
    if isinstance(world, SumoPlant):
        record = world.record
    lost, fault = False, None
    if isinstance(law, WindowController):
        lost = diverged(problem, states[None], usual_distance(law))[0]
        fault = divergence(method) if lost else None
    if isinstance(scenario, Problem) and not fault:
        starts = np.vstack([states[0], draw_many(problem, start_rng, 16, 1)])
        fault = online_fault(problem, method, runs.costs[0], starts)
    if fault:
        warnings.warn(fault, ConvergenceWarning, stacklevel=4)
    errors = _model_errors(scenario, problem, np.array(models), states, controls)
    return OnlineRun(
        states=states,
        controls=controls,
        cost=float(runs.costs[0]),
        closest=float(runs.closest[0]),
        breaches={key: bool(broken[0]) for key, broken in runs.breaches.items()},
        safe=not lost and not any(broken[0] for broken in runs.breaches.values()),
        converged=not fault,
        identification_errors=np.append(errors, errors[-1]),
        excitation=law.excitation,
        window_costs=np.array(costs),
        step_seconds=seconds,
        collisions=len({frozenset(hit[1:]) for hit in record.collisions}) if record else None,
        models=np.array([*models, models[-1]]),
        windows=windows,
        _sumo=record,
    )


def open_plant(scenario: Scenario | Problem, name: str, start: Array, seed: int) -> AbstractContextManager[Plant]:
    check_choice("plant", name, PLANTS)
    if isinstance(scenario, Problem):
        if name != "builtin":
            raise InputError("SUMO can drive a scenario, but not a general Problem. Leave out `plant`.")
        return nullcontext(LinearPlant(scenario))
    if name == "builtin" and "sumo" not in driver_models(scenario).values():
        return nullcontext(RoadPlant(scenario))
    return sumo_plant(scenario, start, seed, gui=name == "sumo-gui")


def _model_errors(
    scenario: Scenario | Problem, problem: Problem, models: Array, states: Array, controls: Array
) -> Array:
    """‖Θ̂ - Θ‖_F at each step; where no linear Θ is true, the error of the one-step prediction."""
    if isinstance(scenario, Problem) or set(driver_models(scenario).values()) <= {"linear"}:
        return np.linalg.norm(models - np.column_stack([problem.A, problem.B, problem.drift]), axis=(1, 2))
    regressors = np.column_stack([states[:-1], controls, np.ones(len(controls))])
    return np.linalg.norm(np.einsum("tij,tj->ti", models, regressors) - states[1:], axis=1)
