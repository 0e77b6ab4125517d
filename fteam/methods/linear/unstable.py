"""A plant's unstable modes, and the states from which no allowed input can hold them.

Those modes follow z' = A z + B u + d on their own. They stay bounded only if  z = -Σ_k A^-(k+1) (B u_k + d)  for some
allowed inputs u_k. The states that have such inputs are the null controllable region, which is convex.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from fteam_lite.solver.problem import Array, Problem

GROWTH = 1e-4  # in a step. Rounding can split the eigenvalues of a chain of integrators by nearly as much.
FORGOTTEN = 1e-6  # the sum ends where its terms have shrunk to this share
DOUBLINGS = 8  # it has blocks of up to 256 terms
EDGE = 1e-5  # a state that lies outside the region by less than this share of its size is not judged to be lost


class Modes(NamedTuple):
    """Orthonormal bases that together span the states."""

    stable: Array  # (n, n - q): columns that A maps among themselves
    unstable: Array  # (q, n): rows that give z


def modes(A: Array, growth: float = GROWTH) -> Modes:
    _, basis, count = schur(A, sort=lambda real, imaginary: np.hypot(real, imaginary) <= 1 + growth)
    return Modes(basis[:, :count], basis[:, count:].T)


def lost(problem: Problem, states: Array) -> Array:
    """From which of (N, n) states every allowed input diverges, (N,). A moving drift stays at its last value."""
    found = np.asarray(~np.isfinite(states).all(axis=1))
    W = modes(problem.A).unstable if problem.input_limits.given else np.empty(0)
    if not len(W):
        return found
    A, (_, low, high) = W @ problem.A @ W.T, problem.input_limits
    # Inputs are measured from one that is allowed, and z from where that input would keep it.
    middle = np.where(np.isfinite(high - low), np.nan_to_num(low) / 2 + np.nan_to_num(high) / 2, np.clip(0, low, high))
    rest = np.linalg.solve(np.eye(len(A)) - A, W @ (problem.B @ middle + problem._drifts[-1]))
    pulls = _pulls(A, W @ problem.B)
    low, high = (np.resize(side - middle, pulls.shape[1]) for side in (low, high))
    units = np.where(np.isfinite(high - low) & (high > low), high - low, 1.0)
    pulls, low, high = pulls * units, low / units, high / units
    # In these coordinates the region is about as wide in every direction.
    directions, widths, _ = np.linalg.svd(pulls, full_matrices=False)
    whiten = directions.T / np.maximum(widths, 1e-9 * widths[0] or 1e-9)[:, None]
    pulls, z = whiten @ pulls, (np.where(found[:, None], 0.0, states) @ W.T - rest) @ whiten.T
    sizes = np.abs(z).max(axis=1)

    # The inputs of least energy are pullsᵀ z. If they are allowed, no linear programme is needed.
    largest = np.linalg.norm(pulls, axis=0) * len(A) ** 0.5
    steered = widths[-1] > 1e-9 * widths[0]
    radius = np.min(np.minimum(-low, high) / (largest + 1e-300)) if steered else 0.0
    for run in np.flatnonzero(sizes > radius + EDGE):
        if not found[run]:
            normal, reach = _separate(pulls, low, high, z[run] / sizes[run], sizes[run])
            found |= z @ normal > reach + EDGE * (sizes + 1) * np.abs(normal).sum()
    return found


def _pulls(A: Array, B: Array) -> Array:
    """The columns of -A^-(k+1) B, for k = 0, 1, ... By the midpoint rule, late ones stand for 3, 9, ... steps."""
    step, remaining, stride, blocks = np.linalg.inv(A), np.eye(len(A)), 1, []
    while np.abs(remaining).max() > FORGOTTEN:
        block = -stride * remaining @ np.linalg.matrix_power(step, (stride + 1) // 2) @ B
        power = np.linalg.matrix_power(step, stride)
        for _ in range(DOUBLINGS):
            if np.abs(remaining @ power).max() > FORGOTTEN or block.shape[1] < B.size:
                block, power = np.hstack([block, power @ block]), power @ power
        blocks.append(block)
        remaining, stride = remaining @ power, 3 * stride
    return np.hstack(blocks)


def _separate(pulls: Array, low: Array, high: Array, direction: Array, most: float) -> tuple[Array, float]:
    """A half-space normalᵀ z ≤ reach that holds the region, and touches it where the ray in `direction` leaves it."""
    from scipy.optimize import linprog  # here, as it is slow to import

    bounds = np.column_stack([np.append(low, 0), np.append(high, min(2 * most, 1e9))])
    furthest = np.append(np.zeros(len(low)), -1.0)
    found = linprog(furthest, A_eq=np.column_stack([pulls, -direction]), b_eq=0 * direction, bounds=bounds)
    if not found.success or found.x[-1] >= most:
        return 0 * direction, 0.0
    return found.eqlin.marginals, float(found.eqlin.marginals @ direction * found.x[-1])
