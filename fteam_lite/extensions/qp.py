"""A quadratic model of the cost about one run, minimised within the limits: Riccati's recursion, and then DAQP.

Write a change of the run as  δu_t = K_t δx_t + L_t w_t,  with Riccati's gain K_t and L_t L_tᵀ = (R + BᵀP_{t+1}B)⁻¹.
The model is then a constant plus ‖w - wish‖², where `wish` is its optimum without limits, and each limit at each step
is a row in w. So the optimum is the point of a polyhedron that is nearest to `wish`.

The feedback keeps those rows small on an unstable plant too. A row is made only once its limit is broken, so steps at
which no limit binds cost no more than Riccati's recursion does.
"""

from typing import NamedTuple

import daqp
import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.extensions import sparse_qp
from fteam_lite.solver.problem import Array, Problem

PRECISION = 1e-3  # limits are solved to this share of their tolerance
EXACT = {"primal_tol": 1e-10}
MANY = 160  # rows, beyond which the sparse form is the quicker
TRACE = 1e-10
RESERVE = 0.02  # of that tolerance, which a plan leaves of each input's range: rounding must not lose an unstable plant


class Feedback(NamedTuple):
    K: Array  # (T, m, n)
    L: Array  # (T, m, m)


class Plan(NamedTuple):
    """From the step `first` on. Its inputs keep their limits."""

    states: Array  # (T - first + 1, n)
    controls: Array  # (T - first, m)
    w: Array  # (T - first, m)
    kept: bool  # whether its states keep theirs


def steadied(problem: Problem) -> Problem:
    """With a trace of weight on the limited states. Without any, Riccati's run may diverge, and swamp all changes."""
    C, reached, effects = Bounds.of(problem).C, problem.B / np.sqrt(problem.R.diagonal()), []
    for _ in problem.A:  # how far a unit of cost moves each
        effects.append(np.linalg.norm(C @ reached, axis=1))
        reached = problem.A @ reached
    rows = C / np.where(np.any(effects, axis=0), np.max(effects, axis=0), np.inf)[:, None]
    return problem._with(Q=problem.Q + TRACE * rows.T @ rows, Q_F=problem.Q_F + TRACE * rows.T @ rows)


def feedback(problem: Problem, curvatures: Array | float = 0.0) -> Feedback:
    """For the problem's weights, and (T + 1, n, n) `curvatures` of its penalties."""
    S = np.empty((problem.horizon + 1, *problem.A.shape))
    S[:-1], S[-1] = problem.Q, problem.Q_F
    return Feedback(*_riccati(problem.A, problem.B, problem.R, S + curvatures / 2))


class Bounds(NamedTuple):
    """What is limited at each step: its m inputs, and then p rows of C times the state that they lead to."""

    C: Array  # (p, n)
    table: Array  # (4, m + p): low, high, tolerance, and the reserve that was taken off both sides

    @classmethod
    def of(cls, problem: Problem) -> "Bounds":
        inputs, states = problem.input_limits, problem.state_limits
        rows = np.isfinite(states.low) | np.isfinite(states.high)
        reserve = np.minimum(RESERVE * inputs.tolerance, (inputs.high - inputs.low) / 2)
        of_inputs = np.array([inputs.low + reserve, inputs.high - reserve, inputs.tolerance, reserve])
        of_states = np.array([states.low, states.high, states.tolerance, np.zeros(len(rows))])
        return cls(states.C[rows], np.ascontiguousarray(np.hstack([of_inputs, of_states[:, rows]])))


class QP:
    """About a run of (T + 1, n) states and (T, m) inputs, which need not keep the limits."""

    def __init__(self, problem: Problem, bounds: Bounds, gains: Feedback, states: Array, controls: Array) -> None:
        self.R, self.bounds, self.system = problem.R, bounds, (problem.A, problem.B, *gains)
        self.states, self.controls = np.ascontiguousarray(states), np.ascontiguousarray(controls)
        self.multipliers = np.zeros((len(controls), bounds.table.shape[1]))  # the last solution's, as a warm start

    def wish(self, slopes: Array) -> Array:
        """For the cost's (T + 1, n) gradients in the states."""
        of_inputs = 2 * self.controls @ self.R
        return -_pull_back(*self.system, slopes.copy()[..., None], of_inputs[..., None])[..., 0] / 2

    def solve(self, wish: Array, state: Array) -> Plan:
        """The best plan from `state`, for the last len(wish) steps.

        If the state limits cannot be kept, it is the one with the least sum of their squared breaches.
        """
        first, (A, B, K, L) = len(self.controls) - len(wish), self.system
        run, working = (*self.system, *self.bounds, self.states, self.controls, state), self.multipliers[first:] != 0
        states, controls, free, added, kept = _respond(*run, wish, working, False)
        if not added and not working.any():
            return Plan(states, controls, wish, kept)
        w, multipliers = wish, self.multipliers[first:]
        while np.count_nonzero(working) <= MANY:
            rows, low, high = _rows(*self.system, *self.bounds, np.flatnonzero(working), free)
            change, _, flag, found = daqp.solve(None, None, rows, high, low, dual_start=multipliers[working], **EXACT)
            if flag < 0:
                break
            multipliers[working], w = found["lam"], _changed(wish, change)
            if not _respond(*run, w, working, False)[3]:
                states, controls, _, _, kept = _respond(*run, w, working[:0], True)
                if kept:
                    return Plan(states, controls, w, kept)
                break
        multipliers[:], seen, change = 0.0, len(wish), None
        while (
            seen and change is None
        ):  # if the inputs cannot hold an unstable plant, rounding wins. Then look less far.
            change, seen = sparse_qp.nearest(A, B, K[first:], L[first:], *self.bounds, free[:seen]), seen // 2
        w = wish if change is None else _changed(wish, change)
        states, controls, _, _, kept = _respond(*run, w, working[:0], True)
        return Plan(states, controls, w, kept)


def _changed(wish: Array, change: Array) -> Array:
    """The change may end early."""
    w = wish.copy()
    w.ravel()[: change.size] += change.ravel()
    return w


@njit()
def _add_product(total: Array, left: Array, right: Array) -> None:
    """total += left @ right. The matrices are small, and many of their entries are 0."""
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            factor = left[i, k]
            for j in range(right.shape[1] if factor else 0):
                total[i, j] += factor * right[k, j]


@njit(error_model="numpy")
def _riccati(A: Array, B: Array, R: Array, S: Array) -> tuple[Array, Array]:
    """K and L. Each P_t takes the place of S_t."""
    stages, (n, m) = len(S) - 1, B.shape
    K, L = np.zeros((stages, m, n)), np.zeros((stages, m, m))
    BP, BPA, G, scaled = np.empty((m, n)), np.empty((m, n)), np.empty((m, m)), np.empty((m, n))
    closed, product = np.empty((n, n)), np.empty((n, n))
    for t in range(stages - 1, -1, -1):
        P, root, gain = S[t + 1], L[t], K[t]
        BP[:], BPA[:], scaled[:], product[:] = 0.0, 0.0, 0.0, 0.0
        for a in range(m):
            for b in range(m):
                G[a, b] = R[a, b]
        _add_product(BP, B.T, P)
        _add_product(G, BP, B)
        _add_product(BPA, BP, A)
        for a in range(m):  # Gram and Schmidt make the columns of L orthonormal under G, so L Lᵀ = G⁻¹
            root[a, a] = 1.0
            square = G[a, a]
            for b in range(a):
                overlap = 0.0
                for c in range(b + 1):
                    overlap += G[a, c] * root[c, b]
                for c in range(b + 1):
                    root[c, a] -= overlap * root[c, b]
                square -= overlap * overlap
            for c in range(a + 1):
                root[c, a] /= np.sqrt(max(square, 1e-14 * G[a, a]))
        _add_product(scaled, root.T, BPA)
        _add_product(gain, root, scaled)
        for j in range(n):
            for a in range(m):
                gain[a, j], scaled[a, j] = -gain[a, j], 0.0
            for i in range(n):
                closed[i, j] = A[i, j]
        # As a sum of squares, P stays semidefinite under rounding.
        _add_product(closed, B, gain)
        _add_product(product, P.T, closed)
        _add_product(S[t], closed.T, product)
        _add_product(scaled, R, gain)
        _add_product(S[t], gain.T, scaled)
    return K, L


@njit()
def _pull_back(A: Array, B: Array, K: Array, L: Array, costates: Array, inputs: Array) -> Array:
    """The gradients in w, (steps, m, N), of N functions of the run.

    It overwrites their gradients in the states and in the inputs, (steps + 1, n, N) and (steps, m, N).
    """
    gradients = np.zeros(inputs.shape)
    for t in range(len(inputs) - 1, -1, -1):
        _add_product(inputs[t], B.T, costates[t + 1])
        _add_product(gradients[t], L[t].T, inputs[t])
        _add_product(costates[t], A.T, costates[t + 1])
        _add_product(costates[t], K[t].T, inputs[t])
    return gradients


@njit(error_model="numpy")
def _rows(
    A: Array, B: Array, K: Array, L: Array, C: Array, table: Array, places: Array, free: Array
) -> tuple[Array, Array, Array]:
    """The limits at these flat `places` as rows of length 1 in w - wish, and their bounds.

    `free` has what they limit under `wish`. The rows end at the last step that one of them depends on.
    """
    (n, m), first = B.shape, len(K) - len(free)
    times, which = places // free.shape[1], places % free.shape[1]
    count, steps = len(times), times[-1] + 1 if len(times) else 0
    of_states, of_inputs = np.zeros((steps + 1, n, count)), np.zeros((steps, m, count))
    for r in range(count):
        if which[r] < m:
            of_inputs[times[r], which[r], r] = 1.0
        for i in range(n if which[r] >= m else 0):
            of_states[times[r] + 1, i, r] = C[which[r] - m, i]
    columns = _pull_back(A, B, K[first:], L[first:], of_states, of_inputs).reshape(steps * m, count)
    rows, low, high = np.empty((count, steps * m)), np.empty(count), np.empty(count)
    for r in range(count):
        square, value = 0.0, free[times[r], which[r]]
        for c in range(steps * m):
            square += columns[c, r] * columns[c, r]
        length = np.sqrt(square) or 1.0
        for c in range(steps * m):
            rows[r, c] = columns[c, r] / length
        low[r], high[r] = (table[0, which[r]] - value) / length, (table[1, which[r]] - value) / length
    return rows, low, high


@njit()
def _respond(
    A: Array,
    B: Array,
    K: Array,
    L: Array,
    C: Array,
    table: Array,
    about_states: Array,
    about_controls: Array,
    state: Array,
    w: Array,
    working: Array,
    clip: bool,
) -> tuple[Array, Array, Array, int, bool]:
    """The run that w gives, and the (steps, m + p) values that are limited in it.

    It adds the broken limits to `working`, and returns how many were new, and whether all are kept.
    """
    (n, m), steps, first = B.shape, len(w), len(K) - len(w)
    states, controls, values = np.empty((steps + 1, n)), np.empty((steps, m)), np.zeros((steps, m + len(C)))
    dx, after, du, added, kept = np.empty(n), np.empty(n), np.empty(m), 0, True
    for i in range(n):
        states[0, i], dx[i] = state[i], state[i] - about_states[first, i]
    for step in range(steps):
        t = first + step
        for a in range(m):
            u = about_controls[t, a]
            for i in range(n):
                u += K[t, a, i] * dx[i]
            for b in range(a, m):
                u += L[t, a, b] * w[step, b]
            u = min(max(u, table[0, a] - table[3, a]), table[1, a] + table[3, a]) if clip else u
            controls[step, a] = values[step, a] = u
            du[a] = controls[step, a] - about_controls[t, a]
        for i in range(n):
            change = 0.0
            for j in range(n):
                change += A[i, j] * dx[j]
            for a in range(m):
                change += B[i, a] * du[a]
            after[i], states[step + 1, i] = change, about_states[t + 1, i] + change
            for row in range(len(C)):
                values[step, m + row] += C[row, i] * states[step + 1, i]
        dx, after = after, dx
        for row in range(m + len(C)):
            breach = max(table[0, row] - values[step, row], values[step, row] - table[1, row])
            kept = kept and breach <= table[2, row]
            if step < len(working) and breach > PRECISION * table[2, row] and not working[step, row]:
                working[step, row] = True
                added += 1
    return states, controls, values, added, kept
