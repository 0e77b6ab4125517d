"""Extended Kalman filters for joint state and parameter estimation in  x' - x = Θ (x, 1, u),  y = C x.

Several run side by side. Each is in Friedland's two-stage form: it keeps the covariance of Θ, that of the state if Θ
were known, and the state's sensitivity to Θ. So Θ's covariance may be cut into independent blocks, and all stays
positive definite.
"""

from typing import NamedTuple

import numpy as np

from fteam_lite.solver.problem import Array

ROUNDING = 1e-6  # the least noise, for states of size 1
IMPULSE = -7.0  # the logarithm of the probability of an impulsive disturbance, of any size, in a step
IMPOSSIBLE = -1e300  # a log-likelihood that is still finite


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
    """Including what the uncertainty of Θ adds."""
    blocks = filters.blocks(filters.sensitivity)
    return filters.covariance + (blocks @ filters.model_covariance @ blocks.mT).sum(axis=1)


def inflate(filters: Filters, factors: Array) -> None:
    """Multiply the variance of each entry of Θ by its factor."""
    roots = np.sqrt(factors).reshape(filters.model_covariance.shape[:3])
    filters.model_covariance[:] *= roots[..., None] * roots[..., None, :]


def predict(filters: Filters, control: Array, drift: Array, process_noise: Array, informative: bool) -> None:
    """The time update, with a known `drift` and each filter's noise variance. Only `informative` steps teach A, B."""
    x, P, model, _, S = filters
    count, n = x.shape
    regressors = np.empty(model[:, 0].shape)
    regressors[:, :n], regressors[:, n], regressors[:, n + 1 :] = x, 1.0, control
    # The errors of the state and of Θ also multiply, which a linear filter would miss.
    product = np.matvec(filters.variances[..., :n], P.diagonal(0, 1, 2))
    added = product + (process_noise + ROUNDING**2 * np.vecdot(regressors, regressors))[:, None]
    F = np.eye(n) + model[..., :n]
    x += np.matvec(model, regressors) + drift
    if not informative:  # the errors of A and B then count as process noise
        regressors[:, n] = 0.0
        added += np.matvec(filters.variances, regressors**2)
        regressors[:] = np.arange(len(control) + n + 1) == n
    P[:] = F @ P @ F.mT + added[:, None] * np.eye(n)
    S[:] = F @ S
    np.einsum("kiij->kij", S.reshape(count, n, n, -1))[:] += regressors[:, None]


def correct(filters: Filters, C: Array, output: Array, noises: Array, allow_impulse: bool) -> tuple[Array, Array]:
    """The measurement update, with (filters, p) variances of the sensors' `noises`.

    If that is allowed and likelier, an innovation is put down to an impulsive disturbance.
    Returns each filter's log-likelihood of the output, and the squared size of its impulse or 0.
    """
    x, P, model, model_covariance, S = filters
    p, n = C.shape
    innovations = output - x @ C.T
    noise = (noises + ROUNDING**2)[:, None] * np.eye(p)
    H = C @ S  # the output's sensitivity to Θ
    HP = np.empty(H.shape)
    np.matmul(filters.blocks(H), model_covariance, out=filters.blocks(HP))
    innovation_covariance = C @ P @ C.T + noise + HP @ H.mT
    inverse = np.linalg.inv(innovation_covariance)

    signs, log_determinants = np.linalg.slogdet(innovation_covariance)
    mahalanobis, sizes = np.vecdot(innovations, np.matvec(inverse, innovations)), np.vecdot(innovations, innovations)
    definite = (signs > 0) & (mahalanobis >= 0)  # only rounding can make this false
    as_noise = np.where(definite, -(log_determinants + mahalanobis) / 2, IMPOSSIBLE)
    ruled_out = (mahalanobis < p) | (not allow_impulse)
    as_impulse = np.where(ruled_out, IMPOSSIBLE, IMPULSE - p * (np.log(sizes / p) + 1) / 2)
    disturbed = ~(as_noise > as_impulse)
    P += (sizes * disturbed)[:, None, None] * np.eye(n)

    # The first stage updates Θ.
    gain = np.where(disturbed[:, None, None], 0.0, inverse) @ HP
    change = np.vecmat(innovations, gain)
    model += change.reshape(model.shape)
    less = model_covariance - filters.blocks(HP).mT @ filters.blocks(gain)
    np.add(less, less.mT, out=model_covariance)
    model_covariance /= 2

    # The second updates the state, with its covariance in Joseph's form.
    K = np.linalg.solve(C @ P @ C.T + noise, C @ P).mT
    S -= K @ H
    x += np.matvec(K, innovations) + np.matvec(S, change)
    kept = np.eye(n) - K @ C
    P[:] = kept @ P @ kept.mT + K @ noise @ K.mT
    return np.fmax(as_noise, as_impulse), sizes * disturbed
