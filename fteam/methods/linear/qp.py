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

from fteam.methods.linear.bounds import Bounds, at_rest
from fteam.methods.linear.riccati import target_shifts
from fteam.methods.linear.sparse_qp import SparseQP
from fteam.methods.linear.unstable import GROWTH, lost
from fteam_lite.compiled import njit
from fteam_lite.solver.problem import MAX_HORIZON, Array, Problem

PRECISION = 1e-3  # limits are solved to this share of their tolerance
EXACT = {"primal_tol": 1e-10}
MANY = 160  # rows, beyond which the sparse form is the quicker
TRACE = 1e-10
SETTLING = 8  # time constants of the slowest unstable mode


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
    C, reached, effects = Bounds.of(problem._with(horizon=1)).C, problem.B / np.sqrt(problem.R.diagonal()), []
    for _ in problem.A:  # how far a unit of cost moves each
        effects.append(np.linalg.norm(C @ reached, axis=1))
        reached = problem.A @ reached
    rows = C / np.where(np.any(effects, axis=0), np.max(effects, axis=0), np.inf)[:, None]
    return problem._with(Q=problem.Q + TRACE * rows.T @ rows, Q_F=problem.Q_F + TRACE * rows.T @ rows)


def feedback(problem: Problem, curvatures: Array | float = 0.0) -> Feedback:
    """For the problem's weights, and (T + 1, n, n) `curvatures` of its penalties."""
    return Feedback(*_riccati(problem.A, problem.B, problem.R, _weights(problem) + curvatures / 2))


def free_optimum(problem: Problem, state: Array) -> tuple[Feedback, Array, Array]:
    """Riccati's feedback, and its (T + 1, n) states and (T, m) inputs from `state`, without penalties or limits."""
    P = _weights(problem)
    K, L = _riccati(problem.A, problem.B, problem.R, P)
    errors, controls = _track(problem.A, problem.B, K, L, P, target_shifts(problem), state - problem._targets[0])
    return Feedback(K, L), problem._targets + errors, controls


def _weights(problem: Problem) -> Array:
    S = np.empty((problem.horizon + 1, *problem.A.shape))
    S[:-1], S[-1] = problem.Q, problem.Q_F
    return S


class QP:
    """About a run of (T + 1, n) states and (T, m) inputs, which need not keep the limits."""

    def __init__(self, problem: Problem, bounds: Bounds, gains: Feedback, states: Array, controls: Array) -> None:
        self.problem, self.bounds, self.system = problem, bounds, (problem.A, problem.B, *gains)
        self.states, self.controls = np.ascontiguousarray(states), np.ascontiguousarray(controls)
        self.multipliers = np.zeros(len(bounds.table))  # the last solution's, as a warm start

    def wish(self, slopes: Array) -> Array:
        """For the cost's (T + 1, n) gradients in the states."""
        of_inputs = 2 * self.controls @ self.problem.R
        return -_pull_back(*self.system, slopes.copy()[..., None], of_inputs[..., None])[..., 0] / 2

    def solve(self, wish: Array, state: Array) -> Plan:
        """The best plan from `state`, for the last len(wish) steps.

        If the state limits cannot be kept, it has the least sum of their squared violations that holds the plant.
        """
        first = len(self.controls) - len(wish)
        bounds, multipliers = self.bounds.since(first), self.multipliers[first * self.bounds.width :]
        run, working = (*self.system, *bounds, self.states, self.controls, state), multipliers != 0
        states, controls, free, added, kept = _respond(*run, wish, working, False)
        if not added and not working.any():
            return Plan(states, controls, wish, kept)

        def clipped(w: Array) -> Plan:
            states, controls, _, _, kept = _respond(*run, w, working[:0], True)
            return Plan(states, controls, w, kept)

        while np.count_nonzero(working) <= MANY:
            rows, low, high = _rows(*self.system, *bounds, np.flatnonzero(working), free)
            change, _, flag, found = daqp.solve(None, None, rows, high, low, dual_start=multipliers[working], **EXACT)
            if flag < 0:
                break
            multipliers[working], w = found["lam"], _changed(wish, change)
            if not _respond(*run, w, working, False)[3]:
                if (plan := clipped(w)).kept:
                    return plan
                break
        multipliers[:] = 0.0
        plan = clipped(wish + self._change(SparseQP(self.problem, bounds, state, len(wish)), states, controls))
        if not plan.kept and lost(self.problem, np.array([state, plan.states[-1]])).tolist() == [False, True]:
            longer = _continued(self.problem, first)
            rest = at_rest(longer)
            holding = SparseQP(longer, Bounds.of(longer).ending_in(rest), state, longer.horizon)
            plan = clipped(wish + self._change(holding, states, controls, len(rest.rows)))
        return plan

    def _change(self, sparse: SparseQP, states: Array, controls: Array, urgent: int = 0) -> Array:
        """The change of w that takes this run within the limits."""
        K, L = (part[-len(controls) :] for part in self.system[2:])
        found = sparse.nearest(K, L, states, controls, urgent)
        if found is None:
            return np.zeros(controls.shape)
        return np.linalg.solve(L, (found[1] - controls - np.matvec(K, (found[0] - states)[:-1]))[..., None])[..., 0]


def _continued(problem: Problem, first: int) -> Problem:
    """From the step `first` on, and for long enough past the horizon to bring the unstable modes to rest."""
    growths = np.abs(np.linalg.eigvals(problem.A))
    more = int(min(SETTLING / np.log(growths[growths > 1 + GROWTH].min()), MAX_HORIZON)) + len(growths)
    drifts = np.vstack([problem._drifts[first:], np.tile(problem._drifts[-1], (more, 1))])
    return problem._with(horizon=len(drifts), drift=drifts)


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
def _track(A: Array, B: Array, K: Array, L: Array, P: Array, shifts: Array, error: Array) -> tuple[Array, Array]:
    """The best errors from the target and inputs, where the plant moves the target itself by (T, n) `shifts`."""
    (n, m), steps = B.shape, len(K)
    slopes, errors = np.zeros((steps + 1, n, 1)), np.zeros((steps + 1, n, 1))  # the first of the cost-to-go, halved
    pulls, scaled, controls = np.zeros((steps, m, 1)), np.zeros((steps, m, 1)), np.zeros((steps, m, 1))
    for t in range(steps - 1, -1, -1):
        for i in range(n):
            errors[t + 1, i, 0], errors[0, i, 0] = shifts[t, i], error[i]
        _add_product(slopes[t + 1], P[t + 1], errors[t + 1])
        _add_product(pulls[t], B.T, slopes[t + 1])
        _add_product(slopes[t], A.T, slopes[t + 1])
        _add_product(slopes[t], K[t].T, pulls[t])
        _add_product(scaled[t], L[t].T, pulls[t])
    for t in range(steps):
        for a in range(m):
            scaled[t, a, 0] = -scaled[t, a, 0]
        _add_product(controls[t], L[t], scaled[t])
        _add_product(controls[t], K[t], errors[t])
        _add_product(errors[t + 1], A, errors[t])
        _add_product(errors[t + 1], B, controls[t])
    return errors.reshape(steps + 1, n), controls.reshape(steps, m)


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
    A: Array, B: Array, K: Array, L: Array, C: Array, terminal: Array, table: Array, places: Array, free: Array
) -> tuple[Array, Array, Array]:
    """The limits at these `places` of the table as rows of length 1 in w - wish, and their bounds.

    `free` has what they limit under `wish`. The rows end at the last step that one of them depends on.
    """
    (n, m), width = B.shape, B.shape[1] + len(C)
    left = (len(table) - len(terminal)) // width
    first, count = len(K) - left, len(places)
    steps = min(places[-1] // width + 1, left) if count else 0
    of_states, of_inputs = np.zeros((steps + 1, n, count)), np.zeros((steps, m, count))
    for r in range(count):
        time = min(places[r] // width, left - 1)
        which = places[r] - time * width
        for a in range(m):
            of_inputs[time, a, r] = terminal[which - width, a] if which >= width else 1.0 * (which == a)
        for i in range(n if which >= m else 0):
            of_states[time + 1, i, r] = terminal[which - width, m + i] if which >= width else C[which - m, i]
    columns = _pull_back(A, B, K[first:], L[first:], of_states, of_inputs).reshape(steps * m, count)
    rows, low, high = np.empty((count, steps * m)), np.empty(count), np.empty(count)
    for r in range(count):
        square, value = 0.0, free[places[r]]
        for c in range(steps * m):
            square += columns[c, r] * columns[c, r]
        length = np.sqrt(square) or 1.0
        for c in range(steps * m):
            rows[r, c] = columns[c, r] / length
        low[r], high[r] = (table[places[r], 0] - value) / length, (table[places[r], 1] - value) / length
    return rows, low, high


@njit()
def _respond(
    A: Array,
    B: Array,
    K: Array,
    L: Array,
    C: Array,
    terminal: Array,
    table: Array,
    about_states: Array,
    about_controls: Array,
    state: Array,
    w: Array,
    working: Array,
    clip: bool,
) -> tuple[Array, Array, Array, int, bool]:
    """The run that w gives, and the value in it of each row of the table.

    It adds the broken limits to `working`, and returns how many were new, and whether all are kept.
    """
    (n, m), steps, first = B.shape, len(w), len(K) - len(w)
    states, controls, values = np.empty((steps + 1, n)), np.empty((steps, m)), np.zeros(len(table))
    dx, after, du, added, kept = np.empty(n), np.empty(n), np.empty(m), 0, True
    for i in range(n):
        states[0, i], dx[i] = state[i], state[i] - about_states[first, i]
    for step in range(steps):
        t, place = first + step, step * (m + len(C))
        for a in range(m):
            u = about_controls[t, a]
            for i in range(n):
                u += K[t, a, i] * dx[i]
            for b in range(a, m):
                u += L[t, a, b] * w[step, b]
            low, high, reserve = table[place + a, 0], table[place + a, 1], table[place + a, 3]
            controls[step, a] = values[place + a] = min(max(u, low - reserve), high + reserve) if clip else u
            du[a] = controls[step, a] - about_controls[t, a]
        for i in range(n):
            change = 0.0
            for j in range(n):
                change += A[i, j] * dx[j]
            for a in range(m):
                change += B[i, a] * du[a]
            after[i], states[step + 1, i] = change, about_states[t + 1, i] + change
            for row in range(len(C)):
                values[place + m + row] += C[row, i] * states[step + 1, i]
        dx, after = after, dx
    for row in range(len(terminal)):
        for i in range(m + n):
            values[row - len(terminal)] += terminal[row, i] * (controls[-1, i] if i < m else states[-1, i - m])
    for row in range(len(table)):
        breach = max(table[row, 0] - values[row], values[row] - table[row, 1])
        kept = kept and breach <= table[row, 2]
        if row < len(working) and breach > PRECISION * table[row, 2] and not working[row]:
            working[row] = True
            added += 1
    return states, controls, values, added, kept
