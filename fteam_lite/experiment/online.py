"""`learn_online`: one controller in closed loop with the built-in plant or with SUMO."""

import time
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fteam.methods.adaptive.controller import AdaptiveController, Settings
from fteam.methods.linear.convergence import diverged, divergence, online_fault
from fteam.methods.linear.unstable import lost
from fteam.methods.planner.mixed import MixedController
from fteam_lite.errors import ConvergenceWarning, InputError, SafetyWarning, as_array
from fteam_lite.experiment.controller import (
    OnlineController,
    Setup,
    check_time_for_control,
    set_up,
    streams,
    usual_distance,
)
from fteam_lite.experiment.simulation import BLAS, assess, open_plant, simulate, warn_of_cornering
from fteam_lite.experiment.user_code import Make, Rule
from fteam_lite.scenario.plant import LinearPlant, Plant, driver_models, on_tracks
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.algorithm2 import PaperController, Window
from fteam_lite.solver.problem import Array, Problem, draw_many, draw_starts
from fteam_lite.sumo.plant import SumoPlant, SumoRecord


@dataclass(frozen=True, eq=False)
class OnlineRun:
    states: Array  # (T + 1, n), the true ones
    controls: Array  # (T, m)
    cost: float
    closest: float  # the least distance between the centres of a conflicting pair
    breaches: dict[str, bool]  # for each key of [limits], whether the run breaks it; and whether it diverges
    safe: bool  # whether none of those is true
    measures: dict[str, float]
    variant: str  # the method's name, with anything of ours that was added to the paper's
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
    method: str | Make = "fast",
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
    exact: tuple[ArrayLike, ArrayLike] | None = None,
    C: ArrayLike | None = None,
    sensor_noise: ArrayLike | None = None,
    update: Rule | None = None,
    kernel_width: float = 1.0,
) -> OnlineRun:
    """Identify the dynamics while controlling them: Algorithm 2, its safe successor, or a method of your own.

    `window` to `forgetting` default to the scenario's [online] table; on a `Problem`, the fast method chooses its
    own excitation. With `iterations=0` it excites as usual and then applies u = 0, which is the control experiment.
    See docs/api.md.
    """
    how = window, identification_steps, excitation, forgetting, iterations, learning_rate, derivative
    setup = set_up(
        scenario, method, seed, *how, update, kernel_width, prior=prior, exact=exact, C=C, sensor_noise=sensor_noise
    )
    problem, name, online, law, _ = setup
    if isinstance(scenario, Problem) and identification_steps is not None:
        check_time_for_control(online, problem)
    start_rng = streams(seed)[0]
    first = draw_starts(problem, start_rng, 1)[0] if start is None else as_array("start", start, (len(problem.A),))
    first = on_tracks(scenario, first)
    with open_plant(scenario, plant, first, seed) as world:
        log = _drive(scenario, setup, world, first, seed)

    runs = assess(scenario, problem, log.states[None], log.controls[None])
    record, fault = world.record if isinstance(world, SumoPlant) else None, None
    breaches = {key: bool(broken[0]) for key, broken in runs.breaches.items()}
    if isinstance(law, PaperController | AdaptiveController):  # its first steps may lie nearer to the target than usual
        away = diverged(problem, log.states[None], usual_distance(law))[0]
        if away or isinstance(scenario, Problem):
            breaches["divergence"] = bool(away or lost(problem, log.states[-1:])[0])
    if breaches.get("divergence"):
        fault = divergence(name)
    elif isinstance(scenario, Problem) and not callable(method):
        starts = np.vstack([first, draw_many(problem, start_rng, 16, 1)])
        fault = online_fault(problem, method, runs.costs[0], starts, partial(_rivals, setup, first, seed))
    if fault:
        warnings.warn(fault, ConvergenceWarning, stacklevel=4)
    if isinstance(scenario, Problem) and breaches.get("state_limits"):
        warnings.warn("The run breaks state_limits.", SafetyWarning, stacklevel=4)
    warn_of_cornering(scenario, runs)
    errors = _model_errors(scenario, problem, np.array(log.models), log.states, log.controls)
    return OnlineRun(
        states=log.states,
        controls=log.controls,
        cost=float(runs.costs[0]),
        closest=float(runs.closest[0]),
        breaches=breaches,
        safe=not any(breaches.values()),
        measures={key: float(values[0]) for key, values in runs.measures.items()},
        variant=online.variant(name),
        converged=not fault,
        identification_errors=np.append(errors, errors[-1]),
        excitation=law.excitation,
        window_costs=np.array(log.costs),
        step_seconds=log.seconds,
        collisions=len({frozenset(hit[1:]) for hit in record.collisions}) if record else None,
        models=np.array([*log.models, log.models[-1]]),
        windows=log.windows,
        _sumo=record,
    )


class _Log(NamedTuple):
    states: Array
    controls: Array
    seconds: Array
    models: list[Array]
    windows: list[Window]
    costs: list[float]  # of the steps that were planned


def _drive(scenario: Scenario | Problem, setup: Setup, world: Plant, start: Array, seed: int) -> _Log:
    problem, method, online, law, known = setup
    controller = OnlineController(scenario, setup, watching=False)  # the whole run is judged at its end
    (n, m), steps, sensor_rng = problem.B.shape, problem.horizon, streams(seed)[2]
    log = _Log(np.tile(start, (steps + 1, 1)), np.empty((steps, m)), np.empty(steps), [], [], [])
    noise = np.resize([online.position_noise, online.speed_noise], n if known.C is None else len(known.C))
    noise = noise if known.sensor_noise is None else known.sensor_noise
    for t in range(steps):
        output = log.states[t] if known.C is None else known.C @ log.states[t]
        measured, began = output + noise * sensor_rng.normal(size=len(noise)), time.perf_counter()
        if not np.isfinite(measured).all():
            raise InputError(divergence(method, overflow=True))
        log.controls[t] = controller.step(measured)
        log.seconds[t] = time.perf_counter() - began
        log.models.append(controller.model)
        if isinstance(law, MixedController):
            log.costs.extend([law.plan.cost] if law.plan else [])
        elif planned := law.window:
            log.windows.append(planned)
            log.costs.append(planned.costs[-1])
        log.states[t + 1] = world.advance(log.states[t], log.controls[t])
    return log


def _rivals(setup: Setup, start: Array, seed: int) -> dict[str, float]:
    """The costs of not learning, with the same start and noise. A rival that breaks a limit is left out."""
    problem, known, found = setup.problem, setup.known, {"no input": simulate(setup.problem, None, [start])}
    if known.model is not None:
        frozen = known._replace(exact=np.ones(known.exact.shape, bool))
        law = AdaptiveController(problem, Settings(), frozen, streams(seed)[1])
        with suppress(InputError):  # it has diverged
            log = _drive(problem, setup._replace(law=law), LinearPlant(problem), start, seed)
            found["the prior's own law"] = assess(problem, problem, log.states[None], log.controls[None])
    return {name: float(run.costs[0]) for name, run in found.items() if run.safe[0]}


def _model_errors(
    scenario: Scenario | Problem, problem: Problem, models: Array, states: Array, controls: Array
) -> Array:
    """‖Θ̂ - Θ‖_F at each step; where no linear Θ is true, the error of the one-step prediction."""
    if isinstance(scenario, Problem) or set(driver_models(scenario).values()) <= {"linear"}:
        truth = [np.column_stack([problem.A, problem.B, drift]) for drift in problem._drifts]
        return np.linalg.norm(models - truth, axis=(1, 2))
    regressors = np.column_stack([states[:-1], controls, np.ones(len(controls))])
    return np.linalg.norm(np.einsum("tij,tj->ti", models, regressors) - states[1:], axis=1)
