"""`online_controller`: either online method, to be stepped from the user's own loop."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from fteam.methods.adaptive.controller import AdaptiveController, Settings
from fteam.methods.adaptive.prior import Knowledge, read_knowledge
from fteam.methods.linear.convergence import distance, divergence
from fteam.methods.linear.differences import check_gradients, with_derivatives
from fteam.methods.planner.layer import SafetyLayer
from fteam.methods.planner.mixed import MixedController
from fteam_lite.errors import (
    MAX_SEED,
    ConvergenceWarning,
    InputError,
    SafetyWarning,
    as_array,
    check_count,
    check_horizon,
    check_measured,
    check_positive,
)
from fteam_lite.experiment.coasting import with_coasting
from fteam_lite.experiment.offline import MAX_ITERATIONS, choose_sweep
from fteam_lite.experiment.simulation import BLAS, as_problem
from fteam_lite.experiment.user_code import Make, Rule, UserCodeError, UserController
from fteam_lite.scenario.cost import start_ranges
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.scenario.schema import Online, Scenario
from fteam_lite.solver.algorithm2 import PaperController, WindowSettings
from fteam_lite.solver.problem import OVERFLOW, Array, Problem, draw_many

ALARM = 1000  # times the starts' distance from the target


class Setup(NamedTuple):
    """An online method, made from checked arguments."""

    problem: Problem
    method: str  # "fast", "paper", or the name of the user's
    online: Online
    law: MixedController | PaperController | AdaptiveController | UserController
    known: Knowledge


class OnlineController:
    """Call `step` once per time step. It sees the measured states, and nothing else of the plant."""

    def __init__(self, scenario: Scenario | Problem, setup: Setup, *, watching: bool = True) -> None:
        """While it is `watching`, it warns of a state that runs away, and of a Problem's limits that cannot be kept."""
        self._law, self._method, self._general = setup.law, setup.method, isinstance(scenario, Problem)
        self._horizon = scenario.horizon if setup.method == "paper" else None
        self._states, columns = setup.law.model.shape
        self._inputs, self._C = columns - self._states - 1, setup.known.C
        self._usual, self._watching = 0.0, watching  # the first is a distance from the target
        self._warns_of_limits = watching and self._general

    @property
    def safe(self) -> bool | None:
        """Whether the last input begins a plan that keeps every limit. None if no safety layer has made one."""
        return None if isinstance(self._law, PaperController | UserController) or not self._law.plan else self._law.safe

    @property
    def model(self) -> Array:
        """The estimate of [A B drift], (n, n + m + 1)."""
        return self._law.model.copy()

    def step(
        self, state: ArrayLike | None, *, applied: ArrayLike | None = None, target: ArrayLike | None = None
    ) -> Array:
        """The (m,) input for the measured (n,) state, or for its (p,) outputs. Refused arguments change nothing.

        None stands for a measurement that was lost. For a `Problem`, `applied` is the input that really acted since the
        last step, and `target` is the set point from now on.
        """
        law = self._law
        check_horizon(law.time, self._horizon)
        check_measured(law.time, state)
        name, size = ("state", self._states) if self._C is None else ("the outputs C x", len(self._C))
        measured = None if state is None else as_array(name, state, (size,))
        if not (applied is None and target is None) and (isinstance(law, UserController) or not self._general):
            raise InputError("applied and target are for a Problem, under our methods. Give the state alone.")
        if isinstance(law, MixedController | UserController):
            return law.step(measured)
        acted = None if applied is None else as_array("applied", applied, (self._inputs,))
        aim = None if target is None else as_array("target", target, (self._states,))
        if measured is not None and np.abs(measured).max() > OVERFLOW:
            raise InputError(divergence(self._method, overflow=True))
        moved = aim is not None and not np.array_equal(aim, law.cost.target)
        if moved:
            law.cost = law.cost._with(target=aim)
        with BLAS.limit(limits=1), np.errstate(all="ignore"):
            try:
                control = law.step(measured, acted)
            except UserCodeError:
                raise
            except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:  # an overflow, as a rule
                raise InputError(divergence(self._method, overflow=True)) from error
            self._watch(law, moved)
        if not np.isfinite(control).all():
            raise InputError(divergence(self._method, overflow=True))
        if self._warns_of_limits and self.safe is False:
            self._warns_of_limits = False
            message = f"At step {law.time - 1}, no input is sure to keep the state limits and to hold the plant."
            warnings.warn(message, SafetyWarning, stacklevel=2)
        return control

    def _watch(self, law: PaperController | AdaptiveController, moved: bool) -> None:
        """Warn, once, when the state has run away."""
        now = float(distance(law.cost, law.state - law.cost._targets[min(law.time - 1, law.cost.horizon)]))
        if moved or law.time == 1:
            self._usual = max(self._usual, now, usual_distance(law))
        if self._watching and now > ALARM * self._usual:
            self._watching = False
            warnings.warn(divergence(self._method), ConvergenceWarning, stacklevel=3)


def online_controller(
    scenario: Scenario | Problem,
    method: str | Make = "fast",
    seed: int = 0,
    *,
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
) -> OnlineController:
    """The controller of `learn_online`, with the same arguments, for a plant of your own.

    The fast method runs for as long as it is stepped. The paper's ends at the horizon. See docs/api.md.
    """
    how = window, identification_steps, excitation, forgetting, iterations, learning_rate, derivative
    setup = set_up(
        scenario, method, seed, *how, update, kernel_width, prior=prior, exact=exact, C=C, sensor_noise=sensor_noise
    )
    return OnlineController(scenario, setup)


def set_up(
    scenario: Scenario | Problem,
    method: str | Make,
    seed: int,
    window: int | None,
    identification_steps: int | None,
    excitation: float | None,
    forgetting: float | None,
    iterations: int,
    learning_rate: float,
    derivative: str,
    update: Rule | None,
    kernel_width: float,
    **knowledge: Any,
) -> Setup:
    problem = as_problem(scenario)
    sweep = choose_sweep("fast" if callable(method) else method, derivative, update, kernel_width)
    check_count("seed", seed, 0, MAX_SEED)
    windowed = method == "paper" or isinstance(scenario, Problem)
    check_count("iterations", iterations, 0 if windowed else 1, MAX_ITERATIONS)
    check_positive("learning_rate", learning_rate)
    online = _settings(
        scenario, window=window, identification_steps=identification_steps, excitation=excitation, forgetting=forgetting
    )
    start_rng, rng, _ = streams(seed)
    for name, value in knowledge.items():
        if value is not None and not (method == "fast" and isinstance(scenario, Problem)):
            raise InputError(f'{name} is for method="fast" on a Problem. Leave it out.')
    known = read_knowledge(problem, **knowledge)
    if isinstance(scenario, Scenario):
        scenario = scenario.model_copy(update={"online": online})
    if callable(method):
        hers = UserController(method, scenario, seed, *problem.B.shape)
        return Setup(problem, hers.name, online, hers, known)
    if method == "fast" and isinstance(scenario, Scenario):
        _compile()
        return Setup(problem, method, online, MixedController(SafetyLayer(scenario)), known)
    if isinstance(scenario, Problem):
        starts = draw_many(problem, start_rng, 16, 1)
        problem = with_derivatives(problem, starts)
        check_gradients(problem, np.array([starts, starts]))
    if method == "fast":
        given = {"window": window, "identification_steps": identification_steps, "excitation": excitation}
        chosen = {key: None if value is None else getattr(online, key) for key, value in given.items()}
        law = AdaptiveController(
            problem, Settings(**chosen, forgetting=online.forgetting, iterations=iterations), known, rng
        )
        return Setup(problem, method, online, law, known)
    if problem.input_limits.given or problem.state_limits.given or max(problem.target.ndim, problem.drift.ndim) > 1:
        raise InputError('Algorithm 2 takes no limits, and no moving target or drift. Use method="fast".')
    check_time_for_control(online, problem)
    rate, width = float(learning_rate), float(kernel_width)
    settings = WindowSettings(online.forgetting, online.window, terminal_cost(online), iterations, rate, width=width)
    paper = PaperController(problem, settings, sweep, rng, online.identification_steps, online.excitation)
    return Setup(problem, method, online, paper, known)


def terminal_cost(online: Online) -> Callable[[Problem], Problem]:
    return partial(with_coasting, steps=online.coast_steps if online.terminal == "coast" else 0)


def usual_distance(law: PaperController | AdaptiveController) -> float:
    """The starts' mean distance from the target. If they all lie on it, the distance of one unit in each state."""
    errors = (law.starts[:, None] - law.cost._targets[:: -(-law.cost.horizon // 16)]).reshape(-1, len(law.cost.Q))
    return float(distance(law.cost, errors).mean() or distance(law.cost, np.ones(errors.shape[1])))


def streams(seed: int) -> list[np.random.Generator]:
    """Independent ones for the start, the controller and the sensors."""
    return np.random.default_rng(seed).spawn(3)


def check_time_for_control(online: Online, problem: Problem) -> None:
    if online.identification_steps >= problem.horizon:
        raise InputError(
            f"identification_steps is {online.identification_steps}, which leaves none of the horizon's "
            f"{problem.horizon} steps for control. Lower it, or lengthen the horizon."
        )


@cache
def _compile() -> None:
    """Compile or load all that a step calls, so that no step of the user's loop waits for it."""
    layer = SafetyLayer(load_scenario("mixed"))
    law, state = MixedController(layer), start_ranges(layer.scenario)[0].copy()
    for _ in range(2):
        law.step(state)
    layer.check(layer.task, state, layer.orders.first_come(state), np.zeros((2, 2)))


def _settings(scenario: Scenario | Problem, **given: float | None) -> Online:
    base = scenario.online if isinstance(scenario, Scenario) else Online(terminal="penalty")
    changes = {key: np.asarray(value).item() for key, value in given.items() if value is not None}
    try:
        return Online.model_validate(base.model_dump() | changes)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]} {fault['msg'].replace('Input should', 'must')}.") from None
