"""The fast method's sweep: one backward pass and one implicit step for the whole horizon.

Each sample carries its costate λ and a Gauss-Newton value Hessian 2P backwards along the closed loop.
At stage t the cost is then a quadratic in the step,

    mean over samples of   gᵀΔπ + Δπᵀ G_t Δπ,      g = 2 R u + Bᵀλ,    G_t = R + BᵀPB,

whose minimiser in the dictionary is a weighted least-squares fit. The fits form one descent direction d, and
its length α solves the paper's implicit rule in the metric ‖Δπ‖² = Σ_t mean(Δπᵀ G_t Δπ):

    ΔJ = -‖α d‖² / δ.

On the quadratic model δ = 1 gives α = 1, the full step.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.linalg.lapack import dpotrs

from fteam.methods.linear.differences import curvature
from fteam_lite.compiled import njit
from fteam_lite.solver.frechet import ROUNDING, step_length
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy, features
from fteam_lite.solver.rollout import Rollout, roll, state_gradients

# The metric includes some of the RKHS norm, which keeps a fit tame between the samples. The radial
# part has more while much of the cost remains to be gained: early wiggles would take long to undo.
# From a start that is near the optimum, that would only hold the kernels back.
RIDGE = 1e-2
# An input at its limit has no gradient, and does not respond to a small step. A large one would free it, so it keeps
# this share of its weight in the metric.
CLIPPED = 0.01
BATCH = 2_000_000  # numbers in the curvatures that are taken together


def sweep(
    problem: Problem,
    policy: KernelPolicy,
    starts: Array,
    bases: list[Array],
    rate: float,
    weights: Array | None = None,
    near: bool = False,
) -> tuple[float, float]:
    """One iteration, in place, on the mean cost of `starts` under (N,) `weights`."""
    share = np.full(len(starts), 1 / len(starts)) if weights is None else weights / weights.sum()
    run = roll(problem, policy, starts, gains=True)
    cost = float(share @ run.costs)
    direction, norm = descent_direction(problem, policy, run, bases, share, near)
    changes = {0.0: 0.0}

    def change(alpha: float) -> float:
        trial = policy._replace(coefficients=policy.coefficients + alpha * direction)
        changes[alpha] = float(share @ (roll(problem, trial, starts).costs - run.costs))
        return changes[alpha]

    alpha = step_length(change, -2 * norm, norm / rate, 2 * rate / (1 + rate), ROUNDING * abs(cost))
    if alpha:  # or else the direction may have overflowed
        policy.coefficients[:] += alpha * direction
    return cost + changes[alpha], alpha**2 * norm if alpha else 0.0


def descent_direction(
    problem: Problem, policy: KernelPolicy, run: Rollout, bases: list[Array], share: Array, near: bool
) -> tuple[Array, float]:
    """The step of the coefficients, (T, 1 + n + M, m), and its squared norm in the metric."""
    A, B, R, (stages, _, _, n) = problem.A, problem.B, problem.R, run.gains.shape
    costates = state_gradients(problem, run.states)
    later = problem.Q_F + curvature(problem.terminal_penalty, run.states[-1]) / 2
    unit = np.trace(R) * (share @ np.abs(run.costs)) / stages + 1e-300  # |g|² that promises a stage's cost
    direction, norm = np.empty_like(policy.coefficients), 0.0
    free = policy.free(run.controls)
    for t, P in _stage_hessians(problem, run.states):
        F = features(policy, t, run.states[t]) @ bases[t]
        g, G = _stage_model(B, R, run.controls[t], free[t], costates[t + 1], later)
        step, fall = _fit(F, share, g, G, F.shape[1] if near else (1 + n) * policy.affine, unit)
        direction[t], norm = bases[t] @ step, norm + fall
        _carry_back(A, B, R, run.controls[t], F @ step * free[t], run.gains[t], costates[t : t + 2], P, later)
        later = P
    return direction, norm


def _stage_hessians(problem: Problem, states: Array) -> Iterator[tuple[int, Array]]:
    """Each stage from the last to the first, and its own part of P, (N, n, n)."""
    N, n = states.shape[1:]
    size = max(BATCH // (N * n * n), 1)
    for first in reversed(range(0, len(states) - 1, size)):
        bends = curvature(problem.penalty, states[:-1][first : first + size].reshape(-1, n))
        yield from reversed(list(enumerate(problem.Q + bends.reshape(-1, N, n, n) / 2, first)))


def outer_sum(left: Array, blocks: Array, right: Array) -> Array:
    """Σ_s (left_s right_sᵀ) ⊗ blocks_s: per-sample (N, m, m) Hessians in u, as one Hessian in w."""
    (N, size), m = left.shape, blocks.shape[1]
    total = left.T @ (right[:, :, None] * blocks.reshape(N, 1, m * m)).reshape(N, -1)
    return total.reshape(size, size, m, m).transpose(0, 2, 1, 3).reshape(size * m, size * m)


def _fit(F: Array, share: Array, g: Array, G: Array, free: int, unit: float) -> tuple[Array, float]:
    """The weighted least-squares step (features, m), and its squared norm. The first `free` have the least ridge."""
    weighted, m = F * share[:, None], g.shape[1]
    gradient, ridge = (weighted.T @ g).ravel(), np.full(F.shape[1], RIDGE + np.vdot(share[:, None] * g, g) / unit)
    ridge[:free] = RIDGE * 1e-4
    upper = G[:, *_triangle(m)]  # G is symmetric, so half of `outer_sum` is enough
    sums = weighted.T @ (upper[:, :, None] * F[:, None]).reshape(len(F), -1)
    metric = _unpacked(sums.reshape(len(ridge), -1, len(ridge)), ridge, m)
    try:
        step = -dpotrs(np.linalg.cholesky(metric).T, gradient)[0] / 2
    except np.linalg.LinAlgError:  # the numbers have overflowed
        step = np.zeros_like(gradient)
    return step.reshape(-1, m), -float(gradient @ step) / 2


_triangle = cache(np.triu_indices)


@njit()
def _unpacked(sums: Array, ridge: Array, m: int) -> Array:
    """The lower triangle of `outer_sum` plus the ridge, from sums of shape (features, pairs a ≤ b, features)."""
    metric = np.zeros((len(ridge) * m, len(ridge) * m))
    for i in range(len(ridge)):
        for j in range(i + 1):
            pair = 0
            for a in range(m):
                for b in range(a, m):
                    own = sums[i, pair, j] + (ridge[i] if i == j and a == b else 0.0)
                    metric[i * m + a, j * m + b] = metric[i * m + b, j * m + a] = own
                    pair += 1
    return metric


@njit(fastmath={"reassoc", "contract"})
def _stage_model(B: Array, R: Array, controls: Array, free: Array, costates: Array, P: Array) -> tuple[Array, Array]:
    """g (N, m) and G (N, m, m) of each sample."""
    (n, m), N = B.shape, len(controls)
    g, G = np.zeros((N, m)), np.empty((N, m, m))
    entries = [(i, a, B[i, a]) for i in range(n) for a in range(m) if B[i, a] != 0.0]
    for s in range(N):
        for a in range(m):
            for b in range(m):
                g[s, a] += 2 * R[a, b] * controls[s, b]
                G[s, a, b] = R[a, b]
        for i, a, left in entries:
            g[s, a] += left * costates[s, i]
            for j, b, right in entries:
                G[s, a, b] += left * P[s, i, j] * right
        for a in range(m):
            if not free[s, a]:
                own = CLIPPED * G[s, a, a]
                for b in range(m):
                    G[s, a, b] = G[s, b, a] = 0.0
                g[s, a], G[s, a, a] = 0.0, own
    return g, G


@njit(fastmath={"reassoc", "contract"})
def _carry_back(
    A: Array, B: Array, R: Array, u: Array, shift: Array, K: Array, costates: Array, P: Array, later: Array
) -> None:
    """Add stage t + 1's costate and P to stage t's, through the closed loop with the step `shift` taken:

    λ += (A + BK)ᵀ (λ' + 2 P' B shift) + 2 Kᵀ R (u + shift),      P += (A + BK)ᵀ P' (A + BK) + Kᵀ R K.
    """
    n, m = B.shape
    closed, product, moved = np.empty((n, n)), np.empty(n), np.empty(n)
    for s in range(len(u)):
        for i in range(n):
            moved[i] = 0.0
            for j in range(n):
                closed[i, j] = A[i, j]
            for a in range(m):
                moved[i] += B[i, a] * shift[s, a]
                for j in range(n):
                    closed[i, j] += B[i, a] * K[s, a, j]
        for i in range(n):
            costate, product[:] = costates[1, s, i], 0.0
            for j in range(n):
                costate += 2 * later[s, i, j] * moved[j]
                for c in range(n):
                    product[c] += later[s, i, j] * closed[j, c]
            for j in range(n):
                costates[0, s, j] += closed[i, j] * costate
                for c in range(n):
                    P[s, j, c] += closed[i, j] * product[c]
        for a in range(m):
            for b in range(m):
                for j in range(n if R[a, b] != 0.0 else 0):
                    costates[0, s, j] += 2 * K[s, a, j] * R[a, b] * (u[s, b] + shift[s, b])
                    for c in range(n):
                        P[s, j, c] += K[s, a, j] * R[a, b] * K[s, b, c]
