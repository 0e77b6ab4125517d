"""`learn_online`, which runs any method's controller in closed loop, and `online_controller`, which hands it over."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fteam_lite.errors import MAX_SEED, ConvergenceWarning, as_array, check_choice, check_count, check_flag
from fteam_lite.experiment.controller import Controller
from fteam_lite.experiment.loop import closed_loop
from fteam_lite.experiment.methods import Method, find
from fteam_lite.experiment.numerics import BLAS, overflow, streams
from fteam_lite.experiment.paper import check_time_for_control
from fteam_lite.experiment.system import Runs, System, system_of
from fteam_lite.experiment.user_code import Make, UserController
from fteam_lite.extensions import extension
from fteam_lite.scenario.schema import Online, Scenario
from fteam_lite.solver.algorithm2 import Window
from fteam_lite.solver.problem import NO_PENALTY, Array, Problem, draw_starts
from fteam_lite.solver.rollout import trajectory_costs
from fteam_lite.sumo.plant import SumoRecord

PLANTS = ("builtin", "sumo", "sumo-gui")


@dataclass(frozen=True, eq=False)
class OnlineRun:
    """The result of `learn_online`.

    - `states`, `controls`, `cost`, `closest`, `breaches`, `safe`, `measures` and `interventions` are as in `Runs`, for
      one run.
    - `variant`: the method's name, which for Algorithm 2 is `"paper as printed"` or `"paper + coast"`.
    - `converged`: false after a `ConvergenceWarning`.
    - `models`: the estimate of `[A B drift]` after each number of steps. `identification_errors` has its Frobenius
      error, or with a nonlinear driver the error of its one-step prediction.
    - `excitation`: the α of the paper's Assumption 1, which is NaN for other methods.
    - `window_costs`: the cost of each plan. `windows` has a `Window` for each step of Algorithm 2.
    - `step_seconds`: the controller's time in each step.
    - `collisions`: the number of pairs that SUMO reported, or `None` on the built-in plant.
    """

    states: Array  # (T + 1, n), the true ones
    controls: Array  # (T, m)
    cost: float
    closest: float  # the least distance between the centres of a conflicting pair
    breaches: dict[str, bool]  # as in `Runs`
    safe: bool  # whether none of those is true
    measures: dict[str, float]
    interventions: Array  # (T,) whether the safety filter changed the input
    variant: str  # the method's name, with anything of ours that was added to the paper's
    converged: bool  # False if it came with a ConvergenceWarning
    identification_errors: Array  # (T + 1,) after each number of steps
    excitation: float  # Assumption 1's α, with the identification phase of Algorithm 2 as its one window
    window_costs: Array  # one for each step that was planned
    step_seconds: Array  # (T,) the controller's time
    collisions: int | None  # pairs that SUMO reported; None on the built-in plant
    models: Array = field(repr=False)  # (T + 1, n, n + m + 1) the estimate of [A B drift] after each number of steps
    windows: list[Window] = field(repr=False)  # of Algorithm 2
    _sumo: SumoRecord | None = field(repr=False)
    _judged: Runs = field(repr=False)


@BLAS.wrap(limits=1)
@np.errstate(all="ignore")  # an overflow is reported as a divergence
def learn_online(
    scenario: Scenario | Problem,
    *,
    method: str | Make = "fast",
    seed: int = 0,
    start: ArrayLike | None = None,
    plant: str = "builtin",
    driver: Make | None = None,
    safety_filter: bool = False,
    **options: Any,
) -> OnlineRun:
    """Simulate one run in which the controller sees only measurements, and learns as it goes. Returns an `OnlineRun`.

    `method` is `"fast"`, `"paper"` (Algorithm 2), `"fifo"`, `"ocbf"`, `"mpc"` or your own. `seed` draws the noise, the
    excitation and, unless `start` gives it, the initial state. `plant` is `"builtin"`, `"sumo"` or `"sumo-gui"`. An
    option that is a key of `[online]` defaults to the scenario's value.

    - The paper's method takes `identification_steps`, `excitation`, `forgetting`, `window`, `terminal` and
      `coast_steps`. For each window it takes `iterations` (5), `learning_rate`, `derivative`, `update` and
      `kernel_width`. On a `Problem`, `terminal` is `"penalty"` by default.
    - The fast method on a scenario takes `look_ahead` and `forgetting`.
    - The fast method on a `Problem` takes `prior`, `exact`, `C`, `sensor_noise`, `forgetting`, `window`,
      `identification_steps` and `excitation`.

    With the paper's method or a `Problem`, `iterations=0` applies the same excitation, and then no input.
    """
    check_choice("plant", plant, PLANTS)
    found, system = find(method, scenario, "make"), system_of(scenario, driver)
    own = controller_maker(found, system, seed, options, safety_filter)()
    problem, rngs = system.problem, streams(seed)
    check_time_for_control(getattr(own, "identification_steps", None) or 0, problem.horizon)
    given = None if start is None else as_array("start", start, (len(problem.A),))[None]
    starts = system.admissible(draw_starts(problem, rngs.start, 1) if given is None else given)

    log = _Log(Controller(own, problem.B.shape, system.C, quiet=True))
    with system.plant(plant, starts, [seed]) as world:
        states, controls = closed_loop(system, world, log.step, starts, rngs.sensors)
    run = system.judge(states, controls)

    notes = [*system.review(run, log.controller, seed), *system.remarks(run)]
    for note in notes:
        warnings.warn(note, stacklevel=4)
    errors, record = _model_errors(system, np.array(log.models), states[0], controls[0]), getattr(world, "record", None)
    share = _first_steps_cost(problem, states[0], controls[0], log.exciting) / run.costs[0] if log.exciting else 0.0
    return OnlineRun(
        states=states[0],
        controls=controls[0],
        cost=float(run.costs[0]),
        closest=float(run.closest[0]),
        breaches={key: bool(broken[0]) for key, broken in run.breaches.items()},
        safe=bool(run.safe[0]),
        measures={key: float(values[0]) for key, values in run.measures.items()} | {"excitation_share": share},
        interventions=np.array(log.interventions),
        variant=system.online.variant(found.name) + ", filtered" * safety_filter,
        converged=not any(isinstance(note, ConvergenceWarning) for note in notes),
        identification_errors=np.append(errors, errors[-1]),
        excitation=getattr(own, "excitation", np.nan),
        window_costs=np.array(log.plan_costs),
        step_seconds=np.array(log.seconds),
        collisions=len({frozenset(hit[1:]) for hit in record.collisions}) if record else None,
        models=np.array([*log.models, log.models[-1]]),
        windows=log.windows,
        _sumo=record,
        _judged=run,
    )


def online_controller(
    scenario: Scenario | Problem,
    method: str | Make = "fast",
    seed: int = 0,
    *,
    safety_filter: bool = False,
    **options: Any,
) -> Controller:
    """Return the `Controller` of `learn_online`, with the same options, for a plant of your own.

    The fast method runs for as long as you step it, in constant memory. The paper's ends at the horizon. The controller
    does not read a scenario's `driver`. It uses the cost and constraints of a `Problem`, but not the values of its `A`
    and `B`.
    """
    found, system = find(method, scenario, "make"), system_of(scenario)
    own = controller_maker(found, system, seed, options, safety_filter)()
    return Controller(own, system.problem.B.shape, system.C)


def controller_maker(
    method: Method, system: System, seed: int, options: Mapping[str, Any], safety_filter: bool = False
) -> Callable[[], Any]:
    """A function that gives a new controller of the method. The options are checked, and `system` takes them in."""
    check_count("seed", seed, 0, MAX_SEED)
    given = method.accept(options)
    # A parameter without a default gets the scenario's value of the same key of [online].
    needed = [key for key, required in method.options.items() if required and key in Online.model_fields]
    if method.own:
        given = system.online.model_dump(include=set(needed)) | given
        new = partial(UserController, partial(method.function, **given), system.given, seed, len(system.problem.R))
    else:
        system.set_online(given)
        new = partial(
            method.function, system.given, seed, **given | system.online.model_dump(include={*needed, *given})
        )
    if not check_flag("safety_filter", safety_filter):
        return new
    return lambda: extension("The safety filter")(new(), system.road_for("safety_filter"))


class _Log:
    """Steps the controller of one run, and notes what each step shows of it."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self.seconds: list[float] = []
        self.models: list[Array] = []
        self.plan_costs: list[float] = []
        self.windows: list[Window] = []
        self.interventions: list[bool] = []
        self.exciting = 0  # the steps at the beginning in which it did

    def step(self, t: int, measured: Array) -> Array:
        controller, began = self.controller, time.perf_counter()
        if not np.isfinite(measured).all():
            raise overflow(controller.advice)
        control = controller.step(measured[0])
        self.seconds.append(time.perf_counter() - began)
        self.models.append(controller.model)
        self.interventions.append(controller.intervened)
        self.exciting += getattr(controller.own, "exciting", False)
        if (cost := getattr(controller.own, "plan_cost", None)) is not None:
            self.plan_costs.append(cost)
        if window := getattr(controller.own, "window", None):
            self.windows.append(window)
        return control


def _first_steps_cost(problem: Problem, states: Array, controls: Array, steps: int) -> float:
    """The stage costs of so many steps."""
    stages = problem._with(
        Q_F=0 * problem.Q_F, terminal_penalty=NO_PENALTY, target=problem._targets[: steps + 1].copy()
    )
    return float(trajectory_costs(stages, states[: steps + 1, None], controls[:steps, None])[0])


def _model_errors(system: System, models: Array, states: Array, controls: Array) -> Array:
    """‖Θ̂ - Θ‖_F at each step; where no linear Θ is true, the error of the one-step prediction."""
    if system.linear:
        problem = system.problem
        truth = [np.column_stack([problem.A, problem.B, drift]) for drift in problem._drifts]
        return np.linalg.norm(models - truth, axis=(1, 2))
    regressors = np.column_stack([states[:-1], controls, np.ones(len(controls))])
    return np.linalg.norm(np.einsum("tij,tj->ti", models, regressors) - states[1:], axis=1)
