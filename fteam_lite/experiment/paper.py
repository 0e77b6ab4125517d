"""The paper's method on the bench: `learn` is Algorithm 1, and `make` is Algorithm 2. `solver/` does the work."""

from functools import partial

from numpy.typing import ArrayLike

from fteam_lite.errors import InputError, check_choice, check_positive, check_size
from fteam_lite.experiment.coasting import with_coasting
from fteam_lite.experiment.numerics import guarded, streams
from fteam_lite.experiment.system import system_of
from fteam_lite.experiment.training import CENTRES, SAMPLES, Learned
from fteam_lite.experiment.user_code import Rule, checked_rule
from fteam_lite.extensions import extension
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.algorithm1 import Sweep, descend, idle_policy, stagewise
from fteam_lite.solver.algorithm2 import PaperController, WindowSettings
from fteam_lite.solver.frechet import secant_step
from fteam_lite.solver.problem import Array, Problem

MAX_WIDTH = 1000


def learn(
    scenario: Scenario | Problem,
    seed: int,
    *,
    iterations: int = 250,
    learning_rate: float = 1.0,
    derivative: str | None = None,
    update: Rule | None = None,
    kernel: str = "gaussian+affine",
    kernel_width: float = 1.0,
    samples: int | None = None,
    centres: int | None = None,
    initial: str | ArrayLike = "zero",
    progress: bool = False,
) -> Learned:
    sweep, width, system = _sweep(derivative, update), _width(kernel_width), system_of(scenario)
    check_size("samples", max(samples or 1, centres or 1), system.problem.horizon * system.problem.A.size)
    samples, centres, named = samples or SAMPLES, centres or CENTRES, initial if isinstance(initial, str) else None
    training = system.training(seed, max(samples, centres))
    problem, starts = training.problem, training.starts(max(samples, centres))
    if named == "zero":
        policy = idle_policy(problem, starts, centres, kernel, width)
    else:
        policy = extension("An initial policy other than zero")(training, initial, starts, centres, kernel, width)
    rate = float(learning_rate)
    descent = descend(problem, policy, starts[:samples], sweep, iterations, rate, width=width, progress=progress)
    return training.validate("paper", descent, samples, planned=named == "planned")


def make(
    scenario: Scenario | Problem,
    seed: int,
    *,
    identification_steps: int,
    excitation: float,
    forgetting: float,
    window: int,
    terminal: str,
    coast_steps: int,
    iterations: int = 5,
    learning_rate: float = 1.0,
    derivative: str | None = None,
    update: Rule | None = None,
    kernel_width: float = 1.0,
) -> "Algorithm2":
    sweep, width, system = _sweep(derivative, update), _width(kernel_width), system_of(scenario)
    problem = system.differentiable(seed)
    if problem.input_limits.given or problem.state_limits.given or max(problem.target.ndim, problem.drift.ndim) > 1:
        raise InputError('Algorithm 2 takes no limits, and no moving target or drift. Use method="fast".')
    check_time_for_control(identification_steps, problem.horizon)
    ending = partial(with_coasting, steps=coast_steps if terminal == "coast" else 0)
    settings = WindowSettings(forgetting, window, ending, iterations, float(learning_rate), width=width)
    rng = streams(seed).controller
    return system.supervised(Algorithm2(problem, settings, sweep, rng, identification_steps, excitation))


class Algorithm2(PaperController):
    """The solver's controller, with what the bench reads of it."""

    advice = 'Algorithm 2 excites blindly and looks only `window` steps ahead. Raise that, or try method="fast".'
    cheaper = 'Lower excitation or identification_steps, raise window, or try method="fast".'

    @property
    def horizon(self) -> int:
        return self.cost.horizon

    @property
    def exciting(self) -> bool:
        return self.time <= self.steps

    @property
    def plan_cost(self) -> float | None:
        return self.window.costs[-1] if self.window else None

    def step(self, state: Array | None, applied: Array | None = None) -> Array:
        return guarded(super().step, state, applied, self.advice)


def check_time_for_control(identification_steps: int, horizon: int) -> None:
    if identification_steps >= horizon:
        raise InputError(
            f"identification_steps is {identification_steps}, which leaves none of the horizon's "
            f"{horizon} steps for control. Lower it, or lengthen the horizon."
        )


def _sweep(derivative: str | None, update: Rule | None) -> Sweep:
    if update is not None:
        if derivative is not None:
            raise InputError("update replaces the step that derivative is for. Give one or the other.")
        return stagewise(checked_rule(update))
    check_choice("derivative", "secant" if derivative is None else derivative, ("secant", "midpoint"))
    return stagewise(extension("The midpoint derivative") if derivative == "midpoint" else secant_step)


def _width(kernel_width: float) -> float:
    check_positive("kernel_width", kernel_width)
    if not 1 / MAX_WIDTH <= kernel_width <= MAX_WIDTH:
        raise InputError(f"kernel_width must be from {1 / MAX_WIDTH:g} to {MAX_WIDTH}, not {kernel_width!r}.")
    return float(kernel_width)
