"""`online_controller`: either online method, to be stepped from the user's own loop."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from fteam_lite.errors import MAX_SEED, InputError, check_count, check_positive
from fteam_lite.offline import BLAS, MAX_ITERATIONS, as_problem, choose_sweep
from fteam_lite.safe.layer import SafetyLayer
from fteam_lite.safe.mixed import MixedController
from fteam_lite.scenario.cost import start_ranges
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.scenario.schema import Online, Scenario
from fteam_lite.solver.online import WindowController, WindowSettings
from fteam_lite.solver.problem import Array, Problem, as_array, draw_starts


class OnlineController:
    """Call `step` once per time step. It sees the measured states, and nothing else of the plant."""

    def __init__(self, law: MixedController | WindowController, online: Online, size: int, horizon: int | None) -> None:
        self._law, self._online, self._size, self._horizon = law, online, size, horizon

    @property
    def safe(self) -> bool | None:
        """Whether the last input begins a plan that keeps every limit. None if no safety layer has made one."""
        return self._law.safe if isinstance(self._law, MixedController) and self._law.plan else None

    @property
    def model(self) -> Array:
        """The estimate of [A B drift], (n, n + m + 1)."""
        return self._law.model.copy()

    def step(self, state: ArrayLike) -> Array:
        """The (m,) input for the measured (n,) state. A state that is refused changes nothing."""
        if self._law.time == self._horizon:
            raise InputError(f"The horizon of {self._horizon} steps is over. Take a new controller for a new run.")
        measured = as_array("state", state, (self._size,))
        if isinstance(self._law, MixedController):
            return self._law.step(measured)
        with BLAS.limit(limits=1):
            return self._law.step(measured)


def online_controller(
    scenario: Scenario | Problem,
    method: str = "fast",
    seed: int = 0,
    *,
    window: int | None = None,
    identification_steps: int | None = None,
    excitation: float | None = None,
    forgetting: float | None = None,
    iterations: int = 5,
    learning_rate: float = 1.0,
    derivative: str = "secant",
) -> OnlineController:
    """The controller of `learn_online`, with the same arguments, for a plant of your own.

    The fast method runs for as long as it is stepped. The paper's ends at the horizon. See docs/api.md.
    """
    problem, sweep = as_problem(scenario), choose_sweep(method, derivative)
    check_count("seed", seed, 0, MAX_SEED)
    windowed = method == "paper" or isinstance(scenario, Problem)
    check_count("iterations", iterations, 0 if windowed else 1, MAX_ITERATIONS)
    check_positive("learning_rate", learning_rate)
    online = _settings(
        scenario, window=window, identification_steps=identification_steps, excitation=excitation, forgetting=forgetting
    )
    start_rng, rng, _ = streams(seed)
    if method == "fast" and isinstance(scenario, Scenario):
        _compile()
        layer = SafetyLayer(scenario.model_copy(update={"online": online}))
        return OnlineController(MixedController(layer, rng), online, len(problem.A), None)
    if method == "paper":
        check_time_for_control(online, problem)
    draw_starts(problem, start_rng, 1)  # checks the user's sampler and penalties
    coast = online.coast_steps if online.terminal == "coast" else 0
    settings = WindowSettings(
        online.identification_steps,
        online.excitation,
        online.forgetting,
        online.window,
        coast,
        iterations,
        float(learning_rate),
    )
    law = WindowController(problem, settings, sweep, rng)
    return OnlineController(law, online, len(problem.A), problem.horizon if method == "paper" else None)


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
    law, state = MixedController(layer, np.random.default_rng(0)), start_ranges(layer.scenario)[0].copy()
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
