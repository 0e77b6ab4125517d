"""What it costs not to know a plant. Plants are drawn from the belief, and each is solved by Riccati's recursion."""

from typing import NamedTuple

import numpy as np

from fteam_lite.adaptive.belief import Belief
from fteam_lite.extensions.riccati import append_one, cost_to_go, padded, riccati_step
from fteam_lite.solver.problem import Array, Problem

PLANTS, OUTLOOK = 16, 100  # pairs of plants that are drawn from the belief, and the steps for which they are solved


class Survey(NamedTuple):
    """Means over plants that fit the data. Each plant's costs are divided by what a usual start adds to them."""

    regret: float  # the share by which the model's Riccati law costs too much
    gain: Array  # (m, n + 1): the best feedback for one step, if the plant will be known after it
    input_price: Array  # (m,): of the square of an error in each input
    value: Array  # (n, n): the cost-to-go


def survey(cost: Problem, belief: Belief, draws: Array) -> Survey:
    """`draws` are standard normal, (PLANTS, n, n + 1 + m). Each serves with both signs."""
    (mean, spread), R, S = belief.about(cost.target), cost.R, padded(cost.Q)
    usual = append_one(belief.units[: len(mean)] ** 2)
    if not (cost.Q + cost.Q_F).any():  # the penalty is the whole cost, so every state counts alike
        S = padded(np.diag(1 / usual[:-1]))
    errors = np.einsum("sik,ikj->sij", draws, spread)
    F, B = _dynamics(np.concatenate([mean[None], mean + errors, mean - errors]))  # the model itself is the first
    best = reached = np.tile(padded(cost.Q_F), (len(F), 1, 1))
    for _ in range(OUTLOOK):
        K, best = riccati_step(F, B, R, S, best)
        reached = cost_to_go(F, B, R, S, reached, K[0])
    regret = np.mean(np.einsum("sii,i", reached, usual) / np.einsum("sii,i", best, usual)) - 1
    scale = np.einsum("sii,i", best[:, :-1, :-1], usual[:-1])[:, None, None]
    P = best / scale
    G = np.mean(R / scale + B.mT @ P @ B, axis=0) * (1 + 1e-14 * np.eye(len(R)))
    pulls = B.mT @ P @ F
    pulls[:, :, -1] = pulls[0, :, -1]  # the errors of the drift would cancel only over far more plants
    gain = -np.linalg.solve(G, pulls.mean(axis=0))
    return Survey(float(regret), gain, G.diagonal(), P.mean(axis=0)[:-1, :-1])


def _dynamics(mean: Array) -> tuple[Array, Array]:
    """F and B, as in riccati.py, from (..., n, n + 1 + m) rows of a belief."""
    n, both = mean.shape[-2], padded(mean, 0)
    both[..., n, n] = 1.0
    return both[..., : n + 1], both[..., n + 1 :]
