"""Riccati's recursion, for the part of a problem that is linear and quadratic.

A state is measured from a reference and has a 1 appended, y = (x - reference, 1). A target, a drift and a linear cost
then need no terms of their own:

    minimise  Σ_t  y_tᵀ S y_t + u_tᵀ R u_t     subject to  y_{t+1} = F y_t + B u_t

has the law u_t = K_t y_t and the cost-to-go y_tᵀ P_t y_t. Here B has a last row of zeros.
"""

import numpy as np

from fteam_lite.solver.problem import Array, Problem, append_one


def padded(matrix: Array, columns: int = 1) -> Array:
    """With a last row of zeros, and that many more columns of them."""
    out = np.zeros((*matrix.shape[:-2], matrix.shape[-2] + 1, matrix.shape[-1] + columns))
    out[..., :-1, : matrix.shape[-1]] = matrix
    return out


def transition(A: Array, shift: Array) -> Array:
    """F, (..., n + 1, n + 1), for a plant that moves the reference itself by (..., n) `shift`."""
    F = np.zeros((*shift.shape[:-1], len(A) + 1, len(A) + 1))
    F[..., :-1, :-1], F[..., -1] = A, append_one(shift)
    return F


def _about_target(problem: Problem) -> tuple[Array, Array]:
    """F and B with a target that stands still as the reference."""
    return transition(problem.A, target_shifts(problem)[0]), padded(problem.B, 0)


def target_shifts(problem: Problem) -> Array:
    """How far from the next target the plant gets with no input from each target, (T, n)."""
    return problem._targets[:-1] @ problem.A.T + problem._drifts - problem._targets[1:]


def riccati_step(F: Array, B: Array, R: Array, S: Array, P: Array) -> tuple[Array, Array]:
    """K_t and P_t from P_{t+1}. Leading axes are separate problems."""
    PB = P @ B
    G = (R + B.mT @ PB) * (1 + 1e-14 * np.eye(R.shape[-1]))  # rounding could lose R, and leave it singular
    K = -np.linalg.solve(G, PB.mT @ F)
    return K, cost_to_go(F, B, R, S, P, K)


def cost_to_go(F: Array, B: Array, R: Array, S: Array, P: Array, K: Array) -> Array:
    """P_t from P_{t+1}, under any gain K. As a sum of squares, it stays semidefinite under rounding."""
    closed = F + B @ K
    P = S + K.mT @ R @ K + closed.mT @ P @ closed
    return (P + P.mT) / 2


def riccati_gains(problem: Problem, final: Array) -> Array:
    """K, (T, m, n + 1), about the target, for a run that ends with the cost-to-go P = `final`."""
    (F, B), S, P, shifts = _about_target(problem), padded(problem.Q), final, target_shifts(problem)
    gains = np.empty((problem.horizon, len(problem.R), len(F)))
    for t in reversed(range(problem.horizon)):
        F[:-1, -1] = shifts[t]
        gains[t], P = riccati_step(F, B, problem.R, S, P)
    return gains


def long_value(F: Array, B: Array, R: Array, S: Array, P: Array, steps: int, constant: bool = True) -> Array:
    """P with so many more steps to go, in a time that grows with their logarithm. Leading axes are separate problems.

    Any number of steps maps P to S + Fᵀ P (I + G P)⁻¹ F, and two such maps in a row are another. Without `constant`,
    it stops when more steps would only change P's last entry.
    """
    G, one, P, maps = B @ np.linalg.solve(R, B.mT), np.eye(F.shape[-1]), np.broadcast_to(P, F.shape), []
    steered = G.any()
    while steps:
        # An unstable plant that S does not weigh would swamp the 1 in those sums. The map is then repeated instead.
        repeats = steps if steered and np.abs(F.trace(0, -2, -1)).max() > 1e3 else steps % 2
        maps += [(F, G, S)] * repeats
        steps = (steps - repeats) // 2
        if steps:
            inverse = np.linalg.inv(one + G @ S)
            closed = inverse @ F
            F, G, S = F @ closed, G + F @ inverse @ G @ F.mT, S + F.mT @ S @ closed
            if not constant and np.abs(F[..., :-1, :-1]).max() < 1e-7:
                return S
    for F, G, S in maps:
        P = S + F.mT @ P @ np.linalg.solve(one + G @ P, F)
    return (P + P.mT) / 2
