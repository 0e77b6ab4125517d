"""The constraints of a run as the QP solvers take them, and the terminal set of a run that has to go on.

A run ends in the terminal set if its last input, held from then on, keeps every constraint and holds the plant.
With Δ = (A - I) x + B u + drift, the state then moves by Δ, A Δ, A² Δ and so on. So Δ must be 0 in the unstable modes,
and the others must not carry the state over a constraint. Both conditions are linear in the last input and state.
"""

from typing import NamedTuple

import numpy as np

from fteam.methods.linear.unstable import modes
from fteam_lite.limits import TOLERANCE
from fteam_lite.solver.problem import Array, Problem

RESERVE = 0.02  # of its tolerance, which a plan leaves of each input's range: rounding must not lose an unstable plant
DOUBLINGS = 13  # the held input is checked after 1, 2, 4, ... 4096 steps
SLOW = 1e-3  # a mode that grows by less in a step is checked in that way too
REACH = 50  # steps in which the inputs show how large each state is


class TerminalSet(NamedTuple):
    """low ≤ rows (u, x) ≤ high, for a run's last input and last state. In `units`, each row has length 1."""

    rows: Array  # (r, m + n)
    low: Array
    high: Array

    def holds(self, control: Array, state: Array) -> bool:
        values = self.rows @ np.append(control, state)
        return bool(np.all((values >= self.low - TOLERANCE) & (values <= self.high + TOLERANCE)))


class Bounds(NamedTuple):
    """Each step limits its m inputs, and p rows of C times the state that they lead to. The terminal set follows."""

    C: Array  # (p, n)
    terminal: Array  # (r, m + n)
    table: Array  # (T (m + p) + r, 4): low, high, tolerance, and the reserve that was taken off both sides

    @classmethod
    def of(cls, problem: Problem) -> "Bounds":
        inputs, states = problem.input_limits, problem.state_limits
        rows = np.isfinite(states.low) | np.isfinite(states.high)
        reserve = np.minimum(RESERVE * inputs.tolerance, (inputs.high - inputs.low) / 2)
        of_inputs = np.array([inputs.low + reserve, inputs.high - reserve, inputs.tolerance, reserve])
        of_states = np.array([states.low, states.high, states.tolerance, np.zeros(len(rows))])
        table = np.tile(np.hstack([of_inputs, of_states[:, rows]]).T, (problem.horizon, 1))
        return cls(states.C[rows], np.empty((0, sum(problem.B.shape))), np.ascontiguousarray(table))

    @property
    def width(self) -> int:
        """m + p."""
        return self.terminal.shape[1] - self.C.shape[1] + len(self.C)

    def since(self, step: int) -> "Bounds":
        return Bounds(self.C, self.terminal, self.table[step * self.width :])

    def ending_in(self, terminal: TerminalSet) -> "Bounds":
        table = np.column_stack([terminal.low, terminal.high, np.tile([TOLERANCE, 0.0], (len(terminal.low), 1))])
        return Bounds(self.C, np.vstack([self.terminal, terminal.rows]), np.vstack([self.table, table]))

    def sparing(self, share: float) -> "Bounds":
        """Inputs after the first leave this share of their range for corrections. Weak ones stay allowed."""
        table, m = self.table.copy(), self.width - len(self.C)
        sides = table[self.width : len(table) - len(self.terminal)].reshape(-1, self.width, 4)[:, :m, :2]
        weakest = np.clip(0, sides[..., :1], sides[..., 1:])
        sides[:] = weakest + (1 - share) * (sides - weakest)
        return Bounds(self.C, self.terminal, table)


def units(problem: Problem) -> Array:
    """The sizes of the inputs and the states, (m + n,), from the dynamics and the constraints, and not the weights."""
    A, response, reach = problem.A / max(np.abs(np.linalg.eigvals(problem.A)).max(), 1), problem.B, 0 * problem.B
    for _ in range(REACH):
        reach, response = reach + np.abs(response), A @ response
    states, sides = problem.state_limits, np.abs(problem.input_limits[1:])
    limited = np.isfinite(states.low) | np.isfinite(states.high)
    effects = (np.abs(states.C) @ reach / states.tolerance[:, None] * TOLERANCE)[limited].max(axis=0, initial=0)
    allowed = np.where(np.isfinite(sides), sides, 0).max(axis=0)
    inputs = np.minimum(np.where(allowed > 0, allowed, np.inf), REACH / np.where(effects > 0, effects, np.nan))
    inputs = np.where(np.isnan(inputs), np.where(allowed > 0, allowed, 1.0), inputs)
    sizes = reach @ inputs
    return np.append(inputs, np.where(sizes > 1e-9 * sizes.max(), sizes, sizes.max() or 1.0))


def at_rest(problem: Problem) -> TerminalSet:
    """The part of the terminal set that holds the unstable modes."""
    W = modes(problem.A, SLOW).unstable
    return _normalised(problem, W @ _change(problem), *[-W @ problem._drifts[-1]] * 2)


def terminal_set(problem: Problem) -> TerminalSet:
    """A moving drift stays at its last value. Where nothing is limited, the set has no rows."""
    (C, low, high), (V, W), drift = problem.state_limits, modes(problem.A, SLOW), problem._drifts[-1]
    limited = np.isfinite(low) | np.isfinite(high)
    C, low, high = C[limited], low[limited], high[limited]
    W = W if len(C) or problem.input_limits.given else W[:0]
    power, total, moves = V.T @ problem.A @ V, np.eye(V.shape[1]), []
    for doubling in range(DOUBLINGS):
        # A peak between two checks lies below the tangent from the first, so that is checked too.
        moves += [C @ V @ total @ V.T, C @ V @ (total + 2**doubling * power) @ V.T]
        power, total = power @ power, total + power @ total
    moved, zeros = np.vstack([*moves, W]), np.zeros(len(W))
    rows = moved @ _change(problem)
    rows[: len(moves) * len(C), len(problem.R) :] += np.tile(C, (len(moves), 1))
    return _normalised(
        problem, rows, *(np.append(np.tile(side, len(moves)), zeros) - moved @ drift for side in (low, high))
    )


def can_stay(problem: Problem) -> bool:
    """Whether some allowed input keeps all that is limited standing still, within its limits."""
    from scipy.optimize import LinearConstraint, milp  # here, as it is slow to import

    (C, low, high), (n, m), sizes, infeasible = problem.state_limits, problem.B.shape, units(problem), 2
    limited = C[np.isfinite(low) | np.isfinite(high)]
    seen = np.vstack([limited @ np.linalg.matrix_power(problem.A, power) for power in range(n)])
    drifted, values = -seen @ problem._drifts[-1], np.eye(m + n)
    rows = np.vstack([seen @ _change(problem), values[:m], C @ values[m:]])
    sides = (np.concatenate([drifted, *own]) for own in zip(problem.input_limits[1:], (low, high), strict=True))
    rows, low, high = _normalised(problem, rows, *sides)
    found = milp(0 * sizes, constraints=LinearConstraint(rows * sizes, low, high), bounds=(-np.inf, np.inf))
    return found.status != infeasible


def _change(problem: Problem) -> Array:
    """The map from (u, x) to Δ, but for the drift."""
    return np.hstack([problem.B, problem.A - np.eye(len(problem.A))])


def _normalised(problem: Problem, rows: Array, low: Array, high: Array) -> TerminalSet:
    lengths = np.linalg.norm(rows * units(problem), axis=1) if len(rows) else np.empty(0)
    lengths[lengths == 0] = 1.0
    return TerminalSet(rows / lengths[:, None], low / lengths, high / lengths)
