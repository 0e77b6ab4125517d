"""Extended Kalman filters for the state and Θ of  x' - x = Θ (x, 1, u),  y = C x,  several side by side.

Each is kept in Friedland's two stages: the covariance of Θ, and that of the state if Θ were known. The state's
sensitivity to Θ joins them. So Θ's covariance may be cut into independent blocks, and all stays positive.
"""

from typing import NamedTuple

import numpy as np

from fteam_lite.solver.problem import Array

ROUNDING = 1e-6  # the least noise, for states of size 1
KICK = -7.0  # the logarithm of a kick's probability


class Filters(NamedTuple):
    """Each array has a first axis over the filters, and is changed in place. Θ has G blocks of b entries."""

    state: Array  # (n,)
    covariance: Array  # (n, n) of the state, if Θ were known
    model: Array  # (n, n + 1 + m)
    model_covariance: Array  # (G, b, b)
    sensitivity: Array  # (n, G b) of the state to Θ

    @property
    def variances(self) -> Array:
        """Of the entries of `model`, as a view in its shape."""
        return np.einsum("kgii->kgi", self.model_covariance).reshape(self.model.shape, copy=False)

    def blocks(self, rows: Array) -> Array:
        """A view of (filters, p, G b) as (filters, G, p, b)."""
        return rows.reshape(*rows.shape[:2], *self.model_covariance.shape[1:3]).swapaxes(1, 2)

    def copy(self, source: int, target: int) -> None:
        for part in self:
            part[target] = part[source]


def state_covariance(filters: Filters) -> Array:
    """With the doubt in Θ."""
    blocks = filters.blocks(filters.sensitivity)
    return filters.covariance + (blocks @ filters.model_covariance @ blocks.mT).sum(axis=1)


def inflate(filters: Filters, factors: Array) -> None:
    """Multiply the variance of each entry of Θ by its factor."""
    roots = np.sqrt(factors).reshape(filters.model_covariance.shape[:3])
    filters.model_covariance[:] *= roots[..., None] * roots[..., None, :]


def predict(filters: Filters, control: Array, drift: Array, disturbances: Array, telling: bool) -> None:
    """`drift` is known, and `disturbances` are each filter's variance. Only a `telling` step teaches A and B."""
    x, P, model, _, S = filters
    (count, n), regressors = x.shape, np.empty(model[:, 0].shape)
    regressors[:, :n], regressors[:, n], regressors[:, n + 1 :] = x, 1.0, control
    # The errors of the state and of Θ also multiply, which a linear filter would miss.
    product = np.matvec(filters.variances[..., :n], P.diagonal(0, 1, 2))
    added = product + (disturbances + ROUNDING**2 * np.vecdot(regressors, regressors))[:, None]
    F = np.eye(n) + model[..., :n]
    x += np.matvec(model, regressors) + drift
    if not telling:  # the errors of A and B then count as a disturbance
        regressors[:, n] = 0.0
        added += np.matvec(filters.variances, regressors**2)
        regressors[:] = np.arange(len(control) + n + 1) == n
    P[:] = F @ P @ F.mT + added[:, None] * np.eye(n)
    S[:] = F @ S
    np.einsum("kiij->kij", S.reshape(count, n, n, -1))[:] += regressors[:, None]


def correct(filters: Filters, C: Array, output: Array, noises: Array, kicks: bool) -> tuple[Array, Array]:
    """`noises` are (filters, p) variances. With `kicks`, an error is put down to one wherever that is likelier.

    Returns each filter's log-likelihood of the output, and the squared size of its kick or 0.
    """
    x, P, model, model_covariance, S = filters
    (p, n), errors, H = C.shape, output - x @ C.T, C @ S
    noise, HP = (noises + ROUNDING**2)[:, None] * np.eye(p), np.empty(H.shape)
    np.matmul(filters.blocks(H), model_covariance, out=filters.blocks(HP))
    total = C @ P @ C.T + noise + HP @ H.mT
    inverse, (signs, volumes) = np.linalg.inv(total), np.linalg.slogdet(total)
    surprises, sizes = np.vecdot(errors, np.matvec(inverse, errors)), np.vecdot(errors, errors)
    usual = np.where((signs > 0) & (surprises >= 0), -(volumes + surprises) / 2, -1e300)  # unless rounding has won
    kick = np.where((surprises < p) | (not kicks), -1e300, KICK - p * (np.log(sizes / p) + 1) / 2)
    kicked = ~(usual > kick)
    P += (sizes * kicked)[:, None, None] * np.eye(n)

    gain = np.where(kicked[:, None, None], 0.0, inverse) @ HP
    change = np.vecmat(errors, gain)
    model += change.reshape(model.shape)
    less = model_covariance - filters.blocks(HP).mT @ filters.blocks(gain)
    np.add(less, less.mT, out=model_covariance)
    model_covariance /= 2

    K = np.linalg.solve(C @ P @ C.T + noise, C @ P).mT
    S -= K @ H
    x += np.matvec(K, errors) + np.matvec(S, change)
    kept = np.eye(n) - K @ C
    P[:] = kept @ P @ kept.mT + K @ noise @ K.mT
    return np.fmax(usual, kick), sizes * kicked
