"""The QP of `qp`, for runs in which hundreds of limits bind, or which DAQP finds no way to keep within them.

DAQP's time grows with the cube of their number, and its rounding with each step for which an unstable plant is at a
limit. With the states kept as variables the matrices are banded, and PIQP's interior point method has neither fault.

A solver that gives up has not shown that the limits cannot be kept. That is decided by a QP of its own, for the least
sum of squared violations. It always has a solution, and the weights of the cost do not appear in it.
"""

from typing import Any

import numpy as np

from fteam.methods.linear.bounds import Bounds, units
from fteam_lite.limits import TOLERANCE
from fteam_lite.solver.problem import Array, Problem

# PIQP regularises the multipliers, and stalls where they are large. A small cost keeps them small.
COST = 1e-5
PRECISE = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-11,
    "eps_duality_gap_abs": 1e-13,
    "delta_init": 1e-8,
    "iterative_refinement_always_enabled": True,
    "reg_lower_limit": 1e-13,
}
HASTY = PRECISE | {"max_iter": 35}  # while the limits may be impossible
PATIENT = PRECISE | {"max_iter": 100, "tau": 0.95, "eps_primal_inf": 1e-30}  # where there is known to be a solution
FINE = 1e-2  # violations are measured in this share of a limit's size, so that small ones count too
ROOM = 5e-3  # of its tolerance, by which a limit gives way beyond its least violation
LEEWAYS = 1e-6, 1e-2  # and of that violation. The second is for where the solver fails with the first.
URGENT = 1e-3  # an urgent row's violation is measured in this share of its usual unit


class SparseQP:
    """The runs of a problem's last `steps` steps from `state`.

    The variables of a step are its input, and how far the state that it leads to is from `state`, both in `units`.
    """

    def __init__(self, problem: Problem, bounds: Bounds, state: Array, steps: int) -> None:
        from scipy import sparse  # here, as few problems need it

        (n, m), A, C = problem.B.shape, problem.A, bounds.C
        self.state, self.steps, self.units, self.bounds = state, steps, units(problem), bounds
        own, before = np.hstack([problem.B, -np.eye(n)]), np.hstack([np.zeros((n, m)), A])
        scale = self.units / self.units[m:, None]
        self.dynamics = _banded(np.tile(before * scale, (steps, 1, 1)), np.tile(own * scale, (steps, 1, 1)))
        self.shifts = ((state - A @ state - problem._drifts[problem.horizon - steps :]) / self.units[m:]).ravel()

        each = np.vstack([np.eye(m, m + n), np.hstack([np.zeros((len(C), m)), C])])
        origin, self.sizes = np.append(np.zeros(m), state), bounds.table[:, 2] / TOLERANCE
        offsets = np.append(np.tile(each @ origin, steps), bounds.terminal @ origin)
        self.low, self.high = (bounds.table[:, :2].T - offsets) / self.sizes
        each, last = np.tile(each * self.units, (steps, 1, 1)), np.zeros((len(bounds.terminal), steps * (m + n)))
        last[:, -m - n :] = bounds.terminal * self.units
        self.limits = sparse.diags_array(1 / self.sizes) @ sparse.vstack([_banded(0 * each, each), last], "csr")

    def nearest(
        self, K: Array, L: Array, states: Array, controls: Array, urgent: int = 0
    ) -> tuple[Array, Array] | None:
        """The run within the limits that is nearest in w to this one, or None if rounding has defeated the solver.

        If there is no such run, the state limits give way, and the last `urgent` rows least of all.
        The given run may end early. Steps after it cost nothing, and are left off the result.
        """
        m, inverse = K.shape[1], np.linalg.inv(L)
        own = np.concatenate([inverse, 0 * K], axis=2) * self.units
        to_w = _banded(np.concatenate([0 * inverse, -inverse @ K], axis=2) * self.units, own)
        wish = np.matvec(inverse, controls - np.matvec(K, states[:-1] - self.state)).ravel()
        to_w.resize(len(wish), self.limits.shape[1])
        hessian, gradient = to_w.T @ to_w, -to_w.T @ wish
        size = max(np.abs(own).max() ** 2, np.abs(gradient).max() / 1e3)
        cost = hessian / size, gradient / size
        found = _solve(*cost, self.dynamics, self.shifts, self.limits, self.low, self.high, HASTY)
        if found is None and (least := self._least_violation(urgent)) is not None:
            found = self._widened(cost, least)
        if found is None:
            return None
        run = found.reshape(self.steps, -1)[: len(K)] * self.units
        return np.vstack([self.state, self.state + run[:, m:]]), run[:, :m]

    def _widened(self, cost: tuple[Any, Array], least: Array) -> Array:
        """The best run within limits that give way to this one. The solver needs some room inside them."""
        values = self.limits @ least
        violations = np.maximum(self.low - values, values - self.high).clip(0)
        for share in LEEWAYS:
            room = ROOM * TOLERANCE + share * violations
            low, high = np.minimum(self.low, values - room), np.maximum(self.high, values + room)
            if (found := _solve(*cost, self.dynamics, self.shifts, self.limits, low, high, PATIENT)) is not None:
                return found
        return least

    def _least_violation(self, urgent: int) -> Array | None:
        from scipy import sparse

        (C, terminal, _), width, count = self.bounds, self.bounds.width, self.limits.shape[1]
        of_states = np.append(np.tile(np.arange(width) >= width - len(C), self.steps), np.zeros(len(terminal), bool))
        # A violation of a state limit counts in the user's own units.
        slack = np.where(of_states, FINE * self.sizes.max(where=of_states, initial=0) / self.sizes, 0.0)
        slack[self.steps * width :] = FINE
        slack[len(slack) - urgent :] *= URGENT
        columns = sparse.diags_array(slack, format="csc")[:, slack > 0]
        weights = np.append(np.zeros(count), np.ones(columns.shape[1]))
        dynamics = sparse.hstack([self.dynamics, sparse.csr_array((len(self.shifts), columns.shape[1]))])
        limits = sparse.hstack([self.limits, columns], "csr")
        found = _solve(
            sparse.diags_array(weights), 0 * weights, dynamics, self.shifts, limits, self.low, self.high, PATIENT
        )
        return None if found is None else found[:count]


def _banded(before: Array, own: Array) -> Any:
    """The sparse matrix in which each step's rows have these blocks, for the step before and for itself."""
    from scipy import sparse

    steps = len(own)
    blocks = np.stack([before, own], axis=1).reshape(-1, *own.shape[1:])[1:]
    places, firsts = np.repeat(np.arange(steps), 2)[:-1], np.append(0, 2 * np.arange(steps) + 1)
    matrix = sparse.bsr_array((blocks, places, firsts)).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _solve(
    hessian: Any, gradient: Array, dynamics: Any, shifts: Array, limits: Any, low: Array, high: Array, settings: Any
) -> Array | None:
    import piqp

    solver, rows = piqp.SparseSolver(), np.isfinite(low) | np.isfinite(high)
    for name, value in settings.items():
        setattr(solver.settings, name, value)
    cost = (COST * hessian).tocsc().sorted_indices(), COST * gradient
    solver.setup(*cost, dynamics.tocsc(), shifts, limits[rows].tocsc(), low[rows], high[rows])
    return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None
