"""Algorithm 2, online learning: excite and identify, then improve a receding window of policies at every step."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fteam_lite.errors import ExcitationWarning, InputError
from fteam_lite.solver.algorithm1 import Sweep, descend, idle_policy
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy
from fteam_lite.solver.rls import RecursiveLeastSquares, excitation_level
from fteam_lite.solver.rollout import roll

LEAST_EXCITATION = 1e-8  # below this α, the arbitrary initial estimate still shows in the result
LARGEST_UNCERTAINTY = 0.1  # of a parameter, from the residuals over √α


@dataclass(frozen=True)
class WindowSettings:
    forgetting: float
    window: int  # H
    terminal: Callable[[Problem], Problem]  # gives a window its terminal cost ψ_F
    iterations: int  # 0 leaves π = 0: the same excitation, and no controller
    learning_rate: float
    samples: int = 24
    centres: int = 8
    width: float = 1.0  # of the kernel


@dataclass(frozen=True, eq=False)
class Window:
    """One step of Algorithm 2 after identification.

    It has its `step`, its `policy`, and the `prediction` of the next H states. `costs` and `step_norms` are its descent
    on a cloud of states. `measured_costs` are those of the measured state alone, before and after that descent.
    """

    step: int  # s
    policy: KernelPolicy = field(repr=False)  # its stage 0 is the one applied
    costs: Array = field(repr=False)  # (iterations + 1,) the mean over the window's samples, the warm start's first
    step_norms: Array = field(repr=False)  # (iterations,)
    measured_costs: tuple[float, float]  # equation (34) from the measured state alone, before and after
    prediction: Array = field(repr=False)  # (H + 1, n) from the measured state, by the estimated model


class PaperController:
    """Algorithm 2 as printed: `steps` random inputs of the standard deviation `noise`, and then a frozen model.

    It uses the problem's cost, and never its dynamics.
    """

    def __init__(
        self,
        problem: Problem,
        settings: WindowSettings,
        sweep: Sweep,
        rng: np.random.Generator,
        steps: int,
        noise: float,
    ) -> None:
        self.cost = problem._with(A=None, B=None, drift=None)
        self.settings, self.sweep, self.rng = settings, sweep, rng
        self.starts = problem.sample_starts(rng, 256)
        spread = self.starts.std(axis=0) / 4
        self.spread = np.where(spread > 1e-9, spread, 0.1)
        self.time = 0
        self.regressors: list[Array] = []  # of the identification phase
        self.window: Window | None = None  # the last step's
        (n, m), self.steps, self.noise = problem.B.shape, steps, noise
        self.rls = RecursiveLeastSquares(n, n + m + 1, settings.forgetting)
        self.outputs: list[Array] = []
        self.state, self.control, self.measured = np.zeros(n), np.zeros(m), False  # of the last step

    @property
    def excitation(self) -> float:
        return excitation_level(np.reshape(self.regressors, (-1, self.model.shape[1])))

    @property
    def model(self) -> Array:
        """The estimate of [A B drift], (n, n + m + 1)."""
        return self.rls.estimate

    def step(self, state: Array | None, applied: Array | None = None) -> Array:
        """The input for this measured state. `applied` is the input that led to it, if not the one asked for.

        The paper loses no measurement. Here the model predicts a state of None, and learns nothing from it.
        """
        regressor = np.concatenate([self.state, self.control if applied is None else applied, [1.0]])
        if self.time <= self.steps and self.measured and state is not None:
            self.rls.update(regressor, state)
            self.regressors.append(regressor)
            self.outputs.append(state)
        self.state, self.measured = self.model @ regressor if state is None else state, state is not None
        if self.time == self.steps:
            self._judge_excitation()
        if self.time < self.steps:
            self.control = self.rng.normal(0, self.noise, len(self.cost.R))
        elif self.settings.iterations:
            self.control = self._improve(self.state)(0, self.state[None])[0]
        else:
            self.control = np.zeros(len(self.cost.R))
        self.time += 1
        return self.control.copy()

    def _judge_excitation(self) -> None:
        regressors = np.reshape(self.regressors, (-1, self.model.shape[1]))
        if self.excitation < LEAST_EXCITATION:
            cause = f"the excitation level is {self.excitation:.1e}"
        elif (noise := np.std(self.outputs - regressors @ self.model.T)) > LARGEST_UNCERTAINTY * self.excitation**0.5:
            cause = f"the excitation level, {self.excitation:.1e}, is too low for residuals of {noise:.1e}"
        else:
            return
        message = f"The data cannot identify the model: {cause}. Raise excitation or identification_steps."
        warnings.warn(message, ExcitationWarning, stacklevel=2)

    def cloud(self, state: Array, count: int) -> Array:
        """The state, and others around it, (count, n). One state alone cannot determine a feedback law."""
        cloud = state + self.spread * self.rng.normal(size=(count, len(state)))
        cloud[0] = state
        return cloud

    def _improve(self, state: Array) -> KernelPolicy:
        settings, left = self.settings, self.cost.horizon - self.time
        length = min(settings.window, left) if left > 0 else settings.window  # past the horizon, no end is in sight
        cloud = self.cloud(state, settings.samples)
        window = window_problem(self.cost, self.model, length)
        window, start = settings.terminal(window), self._shifted(window, cloud)
        iterations, rate = settings.iterations, settings.learning_rate
        descent = descend(window, start, cloud, self.sweep, iterations, rate, width=settings.width)
        if not np.isfinite(descent.costs).all():
            raise InputError("The identified model diverges.")
        before, after = (roll(window, policy, cloud[:1]) for policy in (start, descent.policy))
        measured = float(before.costs[0]), float(after.costs[0])
        self.window = Window(self.time, *descent, measured, after.states[:, 0])
        return descent.policy

    def _shifted(self, window: Problem, cloud: Array) -> KernelPolicy:
        """The last window's policies without the one applied, and π = 0 for a stage that is new."""
        dictionary = self.settings.centres, "gaussian+affine", self.settings.width
        if not self.window or len(self.window.policy.mean) == 1:
            return idle_policy(window, cloud, *dictionary)
        old = self.window.policy
        kept = KernelPolicy(old.mean[1:], old.scale[1:], old.centres[1:], old.coefficients[1:], *old[4:])
        if len(kept.mean) == window.horizon:
            return kept
        new = idle_policy(window._with(horizon=1), roll(window, kept, cloud).states[-1], *dictionary)
        mean, scale, points, coefficients = (np.concatenate(pair) for pair in zip(kept[:4], new[:4], strict=True))
        return KernelPolicy(mean, scale, points, coefficients, *old[4:])


def window_problem(cost: Problem, model: Array, length: int) -> Problem:
    """Equations (33) and (34), for the estimate [A B drift]."""
    A, B, drift = (np.ascontiguousarray(part) for part in np.split(model, [len(model), -1], axis=1))
    return cost._with(A=A, B=B, drift=drift[:, 0], horizon=length)
