"""A first policy that imitates starts which were each solved alone.

An input at its limit has no gradient, so a descent finds the place where the best law leaves a limit only if it
begins nearby. The best runs soon lie close to a curve, and their inputs say nothing of how to get back to it. So the
fit also matches their feedback gains.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dposv

from fteam.methods.linear.differences import curvature
from fteam.methods.linear.riccati import riccati_step
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy, features, orthonormal_basis

RIDGE = 1e-5  # on the squared RKHS norm of the change, against the mean squared error of the inputs
STRAY = 0.03  # a gain counts as the input does at this distance from the run, in units of the kernel's scale
ROUNDS = 12


def imitate(problem: Problem, policy: KernelPolicy, states: Array, controls: Array) -> KernelPolicy:
    """The policy, changed as little as need be to give the best runs: (T + 1, N, n) states and (T, N, m) inputs."""
    coefficients, limits, rng = policy.coefficients.copy(), problem.input_limits, np.random.default_rng(0)
    sides = 1 * (controls >= limits.high - limits.tolerance) - 1 * (controls <= limits.low + limits.tolerance)
    for t, gains, prices in _sensitivities(problem, states, sides == 0):
        nudges = 1e-4 * policy.scale[t] * rng.normal(size=states[t].shape)
        values, basis = features(policy, t, states[t]), orthonormal_basis(policy, t, 1.0)
        slopes = STRAY / 1e-4 * (features(policy, t, states[t] + nudges) - values)
        weights = np.tile(np.sqrt(prices / prices.mean()), 2)[:, None]
        rows = weights * np.vstack([values, slopes])
        errors = weights * np.vstack([controls[t], STRAY / 1e-4 * np.matvec(gains, nudges)]) - rows @ coefficients[t]
        F = rows @ basis
        for a, own in enumerate(sides[t].T):
            counted = np.append(np.ones(len(own), bool), own == 0)  # beyond a limit, any slope will do
            coefficients[t, :, a] += basis @ _fit(F[counted], errors[counted, a], np.tile(own, 2)[counted])
    return policy._replace(coefficients=coefficients)


def _sensitivities(problem: Problem, states: Array, free: Array) -> Iterator[tuple[int, Array, Array]]:
    """From the last stage to the first: each run's best gain (N, m, n), and the price of an error in its input, (N,).

    Inputs that are not `free` stay at their limits.
    """
    B, R, P = problem.B, problem.R, problem.Q_F + curvature(problem.terminal_penalty, states[-1]) / 2
    for t in reversed(range(problem.horizon)):
        prices = np.sqrt(len(R) + np.einsum("sij,ij->s", P, B @ np.linalg.solve(R, B.T)))
        own_R = R * (free[t, :, None] & free[t, :, :, None] | np.eye(len(R), dtype=bool))
        S = problem.Q + curvature(problem.penalty, states[t]) / 2
        gains, P = riccati_step(problem.A, B * free[t, :, None], own_R, S, P)
        yield t, gains, prices


def _fit(F: Array, wanted: Array, sides: Array) -> Array:
    """Least squares, in which a value beyond a limit is as good as one at it. `sides` are 1, -1, or 0 if free."""
    ridge, w = RIDGE * len(F) / 2 * np.eye(F.shape[1]), np.zeros(F.shape[1])

    def misfit(w: Array) -> tuple[Array, float]:
        errors = F @ w - wanted
        counted = sides * errors <= 0
        return counted, float(errors[counted] @ errors[counted] + w @ ridge @ w)

    counted, loss = misfit(w)
    for _ in range(ROUNDS):
        rows, before = F[counted], counted
        step = dposv(rows.T @ rows + ridge, rows.T @ wanted[counted])[1] - w
        length = next((length for length in 0.5 ** np.arange(12) if misfit(w + length * step)[1] < loss), 0.0)
        w = w + length * step
        counted, loss = misfit(w)
        if length in (0, 1) and np.array_equal(counted, before):
            break
    return w
