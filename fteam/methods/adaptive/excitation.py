"""Excitation chosen by estimated regret: cautious feedback and random probes, for as long as learning can pay.

Plants are sampled from the posterior, and LQR is solved for each. The regret is the share by which the
certainty-equivalent law costs more than a plant's own. It sets the size of the probes, and ends them once it is small.
"""

import warnings
from typing import NamedTuple

import numpy as np

from fteam.methods.adaptive.estimator import Estimator
from fteam.methods.adaptive.plans import steps_left
from fteam.methods.linear.riccati import long_value, padded, riccati_step
from fteam_lite.errors import ExcitationWarning
from fteam_lite.solver.problem import Array, Problem, append_one

PLANTS, OUTLOOK = 16, 100  # pairs of plants that are sampled, and the most steps for which they are solved
EXPLOSIVE = 2.0  # the spectral radius from which Riccati's recursion is taken step by step
REGULARISATION = 1e-14  # relative, on the diagonal of the cost's Hessian in the input
SMALL_REGRET = 0.25  # below this, excitation ends. If it ends at twice that, the user is warned.
LONGEST = 10  # times the columns of Θ: the steps after which excitation ends anyway
PROBING = 0.3  # the cost of as many probes as Θ has columns, over that of a typical run
INPUT_CAP, GROWTH = 0.5, 1.2  # uᵀRu is at most this share of the typical xᵀQx, until xᵀQx has grown by this factor
SHARES = 1, 0.5, 0.25, 0.1, 0.03  # of an input, which `back_off` tries
EXTRA_RISK = 0.1  # the probability of a violation that it accepts beyond the least


class Assessment(NamedTuple):
    """Means over the sampled plants. Each plant's costs are divided by what a typical initial state adds to them."""

    regret: float  # of the estimate's LQR law, on the median plant
    gain: Array  # (m, n + 1): the best feedback for one step, if the plant will be known after it
    input_price: Array  # (m,): of the square of an error in each input
    value: Array  # (n, n): the cost-to-go


class Excitation:
    """The user may fix its number of `steps`, and the standard deviation `size` of its probes."""

    def __init__(
        self, estimator: Estimator, steps: int | None, size: float | None, period: int, rng: np.random.Generator
    ) -> None:
        self.estimator, self.steps, self.size, self.period, self.rng = estimator, steps, size, period, rng
        self.normal = rng.spawn(1)[0].normal(size=(PLANTS, *estimator.prior.mean.shape))
        self.assessment: Assessment | None = None  # renewed once in each `period`
        self.initial_cost = 0.0  # xᵀQx

    def continues(self, cost: Problem, time: int) -> bool:
        """Whether this step is still one of excitation."""
        steps, prior = self.steps, self.estimator.prior
        if not self.assessment or time == steps or time % self.period == 0:
            plants = self.estimator.plants(cost, time, self.normal)[1]
            self.assessment = assess(cost, plants, self.estimator.sizes, steps_left(cost, time))
        if steps is None:
            least = len(prior.units) - 1 if prior.uninformative else 0  # fewer steps can fit a wrong model by chance
            steps = LONGEST * len(prior.units) if self.assessment.regret > SMALL_REGRET else least
        if time >= steps and self.assessment.regret > 2 * SMALL_REGRET:
            message = (
                f"The data cannot identify the model: after {time} steps, it is still too uncertain to trust. "
                "Raise excitation or identification_steps, or give a better prior."
            )
            warnings.warn(message, ExcitationWarning, stacklevel=4)
        return time < steps

    def control(self, cost: Problem, time: int) -> Array:
        """A probe, and feedback unless the user has asked for so many random inputs."""
        assert self.assessment
        Q, R, state = cost.Q, cost.R, self.estimator.state
        target, plants = self.estimator.plants(cost, time, self.normal)
        error = state - target
        if self.size is None:
            control = probe(self.assessment, error, self.rng)
        else:
            control = self.rng.normal(0, self.size, len(R))
        if self.steps is None:
            control += self.assessment.gain @ append_one(error)
        state_cost = error @ Q @ error
        if time == 0:
            self.initial_cost = state_cost
        if self.size is None and Q.any() and state_cost <= GROWTH * self.initial_cost:  # no input might do as well
            allowed = INPUT_CAP * max(state_cost, self.estimator.sizes**2 @ Q.diagonal())
            control *= min(1, np.sqrt(allowed / (control @ R @ control + 1e-300)))
        return back_off(cost, plants, state, target, control)


def assess(cost: Problem, plants: Array, sizes: Array, steps: int) -> Assessment:
    """`plants` are (N, n, n + 1 + m) maps from (error, 1, u) to the next error, and the first is the estimate."""
    n, steps = len(sizes), min(steps, OUTLOOK)
    R, S = cost.R, padded(cost.Q)
    typical = append_one(sizes**2)
    if not (cost.Q + cost.Q_F).any():  # the penalty is the whole cost, so every state counts alike
        S = padded(np.diag(1 / typical[:-1]))
    both = padded(plants, 0)
    both[:, n, n] = 1.0
    F, B = both[..., : n + 1], both[..., n + 1 :]
    if np.abs(np.linalg.eigvals(F)).max() < EXPLOSIVE:
        best = long_value(F, B, R, S, padded(cost.Q_F), steps)
    else:  # doubling the steps would overflow, and such plants are stopped within a few steps or never
        steps = min(steps, 2 * n + 8)
        best = np.broadcast_to(padded(cost.Q_F), F.shape)
        for _ in range(steps):
            best = riccati_step(F, B, R, S, best)[1]
    K = -np.linalg.solve(R + B[0].T @ best[0] @ B[0], B[0].T @ best[0] @ F[0])
    reached = long_value(F + B @ K, 0 * B, R, S + K.T @ R @ K, padded(cost.Q_F), steps)
    regrets = np.einsum("sii,i", reached, typical) / np.einsum("sii,i", best, typical) - 1
    scale = np.einsum("sii,i", best[:, :-1, :-1], typical[:-1])[:, None, None]
    P = best / scale
    G = np.mean(R / scale + B.mT @ P @ B, axis=0) * (1 + REGULARISATION * np.eye(len(R)))
    pulls = B.mT @ P @ F
    pulls[:, :, -1] = pulls[0, :, -1]  # the errors of the drift would cancel only over far more plants
    gain = -np.linalg.solve(G, pulls.mean(axis=0))
    regret = np.median(np.nan_to_num(regrets, nan=1e300))
    return Assessment(float(regret), gain, G.diagonal(), P.mean(axis=0)[:-1, :-1])


def probe(assessment: Assessment, error: Array, rng: np.random.Generator) -> Array:
    """A random input whose cost is a small share of a run's, and less where less is to be gained."""
    n, m = len(error), len(assessment.input_price)
    budget = PROBING / (n + 1 + m) * max(1.0, float(error @ assessment.value @ error)) * min(assessment.regret, 1)
    sizes = rng.uniform(0.5, 1.5, m)  # never near 0, which would waste the step
    return np.sqrt(budget / m / assessment.input_price) * sizes * rng.choice([-1, 1], m)


def back_off(cost: Problem, plants: Array, state: Array, target: Array, control: Array) -> Array:
    """The largest of some shares of the input that seems to do no harm in the next step, within the input limits.

    On the sampled plants, it violates the state constraints about as rarely as any. It also adds less penalty than
    the step costs.
    """
    tries = np.outer(SHARES, control).clip(*cost.input_limits[1:])
    error = state - target
    reached = target + np.hstack([np.tile(append_one(error), (len(tries), 1)), tries]) @ plants.mT
    risks = cost.state_limits.broken(reached).mean(axis=0)
    penalties = cost.penalty.value(reached.reshape(-1, len(state))).reshape(reached.shape[:2]).mean(axis=0)
    allowed = error @ cost.Q @ error + tries[0] @ cost.R @ tries[0]
    return tries[np.lexsort([penalties > penalties.min() + allowed, risks > risks.min() + EXTRA_RISK])[0]]
