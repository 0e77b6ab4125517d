"""The QP of `qp`, for runs in which hundreds of limits bind, or which DAQP finds no way to keep within them.

DAQP's time grows with the cube of their number, and its rounding with each step for which an unstable plant is at a
limit. With the states kept as variables the matrices are banded, and PIQP's interior point method has neither fault.
"""

from typing import Any

import numpy as np

from fteam_lite.limits import TOLERANCE
from fteam_lite.solver.problem import Array

# A breach weighs 1 / softness² times as much as the change of w that could cause it. Rounding may defeat the first.
SOFTNESSES = 1e-4, 1e-3, 1e-2


def nearest(A: Array, B: Array, K: Array, L: Array, C: Array, table: Array, free: Array) -> Array | None:
    """The shortest change of w, (steps, m), that takes the (steps, m + p) `free` values within the table's limits.

    If there is none, the state limits give way, with the least sum of squared breaches. None means that it failed.
    """
    from scipy import sparse  # here, as few problems need it

    (steps, width), (n, m), sizes = free.shape, B.shape, table[2] / TOLERANCE
    K, L = K[:steps], L[:steps]
    # The variables of a step are its change of w, and that of the state which it leads to.
    own, before = np.zeros((2, steps, n + width, m + n))
    own[:, :n, :m], own[:, :n, m:], before[:, :n, m:] = B @ L, -np.eye(n), A + B @ K
    own[:, n : n + m, :m], own[:, n + m :, m:], before[:, n : n + m, m:] = L, C, K
    blocks = np.stack([before, own], axis=1) / np.append(np.ones(n), sizes)[:, None]
    places, firsts = np.repeat(np.arange(steps), 2)[:-1], np.append(0, 2 * np.arange(steps) + 1)
    rows = sparse.csr_array(sparse.bsr_array((blocks.reshape(-1, n + width, m + n)[1:], places, firsts)))
    rows.eliminate_zeros()
    limited, is_w = np.tile(np.arange(n + width) >= n, steps), np.tile(np.arange(m + n) < m, steps)
    dynamics, limits = rows[~limited], rows[limited]
    low, high = (((side - free) / sizes).ravel() for side in table[:2])

    found = _solve(sparse.diags_array(1.0 * is_w), dynamics, limits, low, high)
    if found is None and len(C):
        soft = np.tile(np.arange(width) >= m, steps)
        slack = sparse.diags_array(np.tile(_reach(A, B, K, L, C) / sizes, steps), format="csc")[:, soft]
        idle = sparse.csr_array((steps * n, soft.sum()))
        for softness in SOFTNESSES:
            weights = sparse.diags_array(np.append(softness * is_w, np.full(soft.sum(), 1 / softness)))
            found = _solve(weights, sparse.hstack([dynamics, idle]), sparse.hstack([limits, slack]), low, high)
            if found is not None:
                break
    return None if found is None else found[: len(is_w)][is_w].reshape(steps, m)


def _reach(A: Array, B: Array, K: Array, L: Array, C: Array) -> float:
    """How far a unit of w can move a limited state."""
    spread, reach = np.zeros(A.shape), 0.0
    for gain, root in zip(K[:20], L[:20], strict=True):
        spread = (A + B @ gain) @ spread @ (A + B @ gain).T + B @ root @ root.T @ B.T
        reach = max(reach, np.vecdot(C @ spread, C).max() ** 0.5)
    return reach or 1.0


def _solve(weights: Any, dynamics: Any, limits: Any, low: Array, high: Array) -> Array | None:
    import piqp

    solver, rows = piqp.SparseSolver(), np.isfinite(low) | np.isfinite(high)
    solver.settings.eps_abs, solver.settings.max_iter = 1e-9, 100
    linear, equal = np.zeros(weights.shape[0]), np.zeros(dynamics.shape[0])
    solver.setup(weights.tocsc(), linear, dynamics.tocsc(), equal, limits.tocsr()[rows].tocsc(), low[rows], high[rows])
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None
