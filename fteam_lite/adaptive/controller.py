"""The fast method online: Algorithm 2's windows, on a model that is identified for as long as it runs.

While the model is too uncertain to trust, the input is a little noise plus the feedback that is best on average
over the plants that fit the data. After that, each window begins at the Riccati law of the model, and
ends with its Riccati value.
"""

import warnings

import numpy as np

from fteam_lite.adaptive.belief import Belief
from fteam_lite.adaptive.survey import PLANTS, Survey, survey
from fteam_lite.errors import ExcitationWarning
from fteam_lite.extensions.differences import curvature
from fteam_lite.extensions.riccati import append_one, riccati_values
from fteam_lite.extensions.start import initial_policy, riccati_law
from fteam_lite.solver.algorithm1 import Sweep
from fteam_lite.solver.algorithm2 import WindowController, WindowSettings
from fteam_lite.solver.problem import Array, Penalty, Problem
from fteam_lite.solver.rkhs import KernelPolicy

NOISE_COST = 0.3  # of as many steps of noise as Θ has columns, over the cost of a usual run
LONGEST = 10  # times that many steps, after which the noise ends anyway
TRUST, DISTRUST = 0.25, 2.0  # the regret below which a model is trusted, and above which it no longer is
OUTLIER, OUTLIERS = 6.0, 2  # standard deviations; up to so many such steps in a row are a kick or a bad measurement
FORESEEN = 0.05  # standard deviations: such a step has nothing to teach, and would only make RLS forget
ROUNDING = 1e-8  # of an entry of the belief
STILL, RECENT = 4.0, 30  # standard deviations of the noise, around the mean of so many steps: the plant is at rest


class AdaptiveController(WindowController):
    def __init__(
        self,
        problem: Problem,
        settings: WindowSettings,
        sweep: Sweep,
        rng: np.random.Generator,
        steps: int | None,
        noise: float | None,
        prior: Array | None,
    ) -> None:
        """`steps` and `noise` are as in Algorithm 2, or None to choose them. `prior` is a rough [A B]."""
        super().__init__(problem, settings, sweep, rng)
        self.steps, self.noise, self.sizes = steps, noise, _usual_sizes(problem, self.starts)
        inputs = _usual_inputs(problem, self.sizes, prior)
        self.belief = Belief(problem.target, self.sizes, inputs, prior, settings.forgetting)
        self.draws = rng.spawn(1)[0].normal(size=(PLANTS, *self.belief.mean.shape))
        self.last: tuple[Array, Array] | None = None  # state and input
        self.rest = problem.target  # the mean of the recent states
        self.trusted, self.identified = False, False  # now; and whether the first phase of noise is over
        self.noisy_steps = self.outliers = 0  # in a row
        # These two are slow to make, so they are kept until the belief or the target has really changed.
        self.survey: Survey | None = None
        self.values: list[Array] = []  # Riccati's, by the number of steps to go
        self.seen = self.belief.mean, self.belief.deviation, problem.target  # when they were last dropped

    @property
    def model(self) -> Array:
        n = len(self.sizes)
        mean = self.belief.about(np.zeros(n))[0]
        return np.column_stack([np.delete(mean, n, axis=1), mean[:, n]])

    def step(self, state: Array, applied: Array | None = None) -> Array:
        if self.last:
            self._learn(self.last[0], self.last[1] if applied is None else applied, state)
        self._judge()
        self.window, self.rest = None, self.rest + (state - self.rest) / RECENT
        if self.steps is None:
            identifying = not self.trusted and self.noisy_steps < LONGEST * len(self.belief.units)
        else:
            identifying = self.time < self.steps
        if not identifying and not self.identified:
            self._end_identification()
        if self.identified and not self.settings.iterations:
            control = np.zeros(len(self.cost.R))
        elif identifying:
            control = self._explore(state)
        else:
            control = self._improve(state)(0, state[None])[0]
        self.last, self.time = (state, control.copy()), self.time + 1
        return control

    def _learn(self, before: Array, control: Array, after: Array) -> None:
        belief = self.belief
        if not self.identified:
            self.regressors.append(np.concatenate([before, control, [1.0]]))
        if self.window:
            surprise = belief.surprise(before, control, after)
            self.outliers = self.outliers + 1 if surprise > OUTLIER else 0
            at_rest = belief.motion(self.rest, before) < STILL  # there, least squares would take noise for dynamics
            if 0 < self.outliers <= OUTLIERS or at_rest or surprise < FORESEEN:
                return
            # A changed plant would show only along the present state, so a user who allows forgetting gets new data.
            if self.outliers and self.settings.forgetting < 1 and self.steps is None:
                belief.restart(belief.mean)
                self.trusted, self.noisy_steps, self.outliers = False, 0, 0
        belief.update(before, control, after)

    def _judge(self) -> None:
        belief, (mean, deviation, target) = self.belief, self.seen
        moved = np.abs(belief.mean - mean) + np.abs(belief.deviation - deviation) > deviation / 2 + ROUNDING
        if moved.any() or not self.window or target is not self.cost.target:
            self.survey, self.values, self.seen = None, [], (belief.mean, belief.deviation, self.cost.target)
        if belief.checks:
            self.trusted = self._survey().regret < (DISTRUST if self.trusted else TRUST)
        if self.trusted:
            self.noisy_steps = 0

    def _end_identification(self) -> None:
        self.identified = True
        if not self.trusted and not self._survey().regret < DISTRUST:
            message = (
                f"The data cannot identify the model: after {self.time} steps, it is still too uncertain to trust. "
                "Raise excitation or identification_steps, or give a better prior."
            )
            warnings.warn(message, ExcitationWarning, stacklevel=4)

    def _survey(self) -> Survey:
        self.survey = self.survey or survey(self.cost, self.belief, self.draws)
        return self.survey

    def _explore(self, state: Array) -> Array:
        """Noise, and feedback unless the user has asked for so many random inputs."""
        self.noisy_steps += 1
        m = len(self.cost.R)
        if self.steps is not None and self.noise is not None:
            return self.rng.normal(0, self.noise, m)
        found, error = self._survey(), state - self.cost.target
        feedback = found.gain @ append_one(error) if self.steps is None else 0.0
        if self.noise is not None:
            return feedback + self.rng.normal(0, self.noise, m)
        budget = NOISE_COST / len(self.belief.units) * max(1, error @ found.value @ error)
        sizes = self.rng.uniform(0.5, 1.5, m)  # never near 0, which would waste the step
        return feedback + np.sqrt(budget / m / found.input_price) * sizes * self.rng.choice([-1, 1], m)

    def _plan_from(self, window: Problem, cloud: Array) -> tuple[Problem, KernelPolicy]:
        self.values = self.values or riccati_values(window)
        left = self.cost.horizon - self.time - window.horizon  # below 0 past the horizon, where no end is in sight
        P = self.values[left] if 0 <= left < len(self.values) else self.values[-1]
        end = window.penalty if left else window.terminal_penalty
        window = window._with(Q_F=0 * window.Q_F, terminal_penalty=_value(P, window.target, end))
        return window, initial_policy(window, cloud, self.settings.centres, "gaussian+affine", riccati_law(window, P))


def _usual_sizes(problem: Problem, starts: Array) -> Array:
    """How far each state is from its target in (N, n) starts.

    One that always starts there gets the size at which it costs as much as the others, or else their own size.
    """
    sizes, weights = np.sqrt(np.mean((starts - problem.target) ** 2, axis=0)), (problem.Q + problem.Q_F).diagonal()
    if not sizes.any():
        return np.ones(len(sizes))
    usual, priced = np.mean((weights * sizes**2)[sizes > 0]), weights > 0
    like = np.full(len(sizes), np.median(sizes[sizes > 0]))
    like[priced] = np.sqrt(usual / weights[priced]) if usual else like[priced]
    return np.where(sizes > 0, sizes, like)


def _usual_inputs(cost: Problem, sizes: Array, prior: Array | None) -> Array:
    """The lesser of two guesses, as a first input that is too large does more harm than one that is too small.

    One costs as much as a usual state, which is Bryson's rule. The other moves a state by its usual size in one step,
    if B is the prior's, or else all ones.
    """
    n, m = len(sizes), len(cost.R)
    usual = sizes**2 @ (cost.Q if cost.Q.any() else cost.Q_F).diagonal() or 1.0
    B = np.ones((n, m)) if prior is None else np.abs(prior[:, n:])
    return 1 / np.maximum(np.sqrt(m * cost.R.diagonal() / usual), (B / sizes[:, None]).max(axis=0))


def _value(P: Array, target: Array, penalty: Penalty) -> Penalty:
    """The cost-to-go P, and that penalty on top."""

    def value(states: Array) -> Array:
        y = append_one(states - target)
        return np.vecdot(y @ P, y) + penalty.value(states)

    def gradient(states: Array) -> Array:
        return 2 * append_one(states - target) @ P[:, :-1] + penalty.gradient(states)

    return Penalty(value, gradient, lambda states: 2 * P[:-1, :-1] + curvature(penalty, states))
