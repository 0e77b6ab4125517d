"""What it costs not to know a plant, and inputs that find it out. Plants are drawn from the belief, and solved."""

from typing import NamedTuple

import numpy as np

from fteam.methods.linear.riccati import long_value, padded, riccati_step
from fteam_lite.solver.problem import Array, Problem, append_one

PLANTS, OUTLOOK = 16, 100  # pairs of plants that are drawn, and the most steps for which they are solved
WILD = 2.0  # the growth of a plant in one step
PROBING = 0.3  # the cost of as many probes as Θ has columns, over that of a usual run


class Survey(NamedTuple):
    """Means over plants that fit the data. Each plant's costs are divided by what a usual start adds to them."""

    regret: float  # the share by which the model's Riccati law costs too much on the median one
    gain: Array  # (m, n + 1): the best feedback for one step, if the plant will be known after it
    input_price: Array  # (m,): of the square of an error in each input
    value: Array  # (n, n): the cost-to-go


def survey(cost: Problem, plants: Array, sizes: Array, steps: int) -> Survey:
    """`plants` are (N, n, n + 1 + m) maps from (error, 1, u) to the next error, and the first is the model itself."""
    n, R, S, usual, steps = len(sizes), cost.R, padded(cost.Q), append_one(sizes**2), min(steps, OUTLOOK)
    if not (cost.Q + cost.Q_F).any():  # the penalty is the whole cost, so every state counts alike
        S = padded(np.diag(1 / usual[:-1]))
    both = padded(plants, 0)
    both[:, n, n] = 1.0
    F, B = both[..., : n + 1], both[..., n + 1 :]
    if np.abs(np.linalg.eigvals(F)).max() < WILD:
        best = long_value(F, B, R, S, padded(cost.Q_F), steps)
    else:  # doubling the steps would overflow, and such plants are stopped within a few steps or never
        steps, best = min(steps, 2 * n + 8), np.broadcast_to(padded(cost.Q_F), F.shape)
        for _ in range(steps):
            best = riccati_step(F, B, R, S, best)[1]
    own = -np.linalg.solve(R + B[0].T @ best[0] @ B[0], B[0].T @ best[0] @ F[0])
    reached = long_value(F + B @ own, 0 * B, R, S + own.T @ R @ own, padded(cost.Q_F), steps)
    regrets = np.einsum("sii,i", reached, usual) / np.einsum("sii,i", best, usual) - 1
    scale = np.einsum("sii,i", best[:, :-1, :-1], usual[:-1])[:, None, None]
    P = best / scale
    G = np.mean(R / scale + B.mT @ P @ B, axis=0) * (1 + 1e-14 * np.eye(len(R)))
    pulls = B.mT @ P @ F
    pulls[:, :, -1] = pulls[0, :, -1]  # the errors of the drift would cancel only over far more plants
    gain = -np.linalg.solve(G, pulls.mean(axis=0))
    regret = np.median(np.nan_to_num(regrets, nan=1e300))
    return Survey(float(regret), gain, G.diagonal(), P.mean(axis=0)[:-1, :-1])


def probe(found: Survey, error: Array, rng: np.random.Generator) -> Array:
    """A random input whose cost is a small share of a run's, and less where less is to be gained."""
    n, m = len(error), len(found.input_price)
    budget = PROBING / (n + 1 + m) * max(1.0, float(error @ found.value @ error)) * min(found.regret, 1)
    sizes = rng.uniform(0.5, 1.5, m)  # never near 0, which would waste the step
    return np.sqrt(budget / m / found.input_price) * sizes * rng.choice([-1, 1], m)


def restrained(cost: Problem, plants: Array, state: Array, target: Array, control: Array) -> Array:
    """The largest of some shares of the input that seems to do no harm in the next step, within the input limits.

    On the drawn plants, it breaks the state limits about as rarely as any, and adds less penalty than the step costs.
    """
    tries = np.outer([1, 0.5, 0.25, 0.1, 0.03], control).clip(*cost.input_limits[1:])
    error = state - target
    reached = target + np.hstack([np.tile(append_one(error), (len(tries), 1)), tries]) @ plants.mT
    breaches = cost.state_limits.broken(reached).mean(axis=0)
    penalties = cost.penalty.value(reached.reshape(-1, len(state))).reshape(reached.shape[:2]).mean(axis=0)
    allowed = error @ cost.Q @ error + tries[0] @ cost.R @ tries[0]
    return tries[np.lexsort([penalties > penalties.min() + allowed, breaches > breaches.min() + 0.1])[0]]
