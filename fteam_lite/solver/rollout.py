"""Policy evaluation: forward simulation by (2), the cost-to-go V of (9) and (10), and its gradient by costates."""

from typing import NamedTuple

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy, radial


class Rollout(NamedTuple):
    states: Array  # (L + 1, N, n) over the L stages rolled
    controls: Array  # (L, N, m)
    costs: Array  # (N,) the cost-to-go V of each sample
    gains: Array  # (L, N, m, n) ∂π/∂x, or empty


def roll(problem: Problem, policy: KernelPolicy, starts: Array, first: int = 0, *, gains: bool = False) -> Rollout:
    """Run `policy` from (N, n) `starts` at stage `first`, and cost the runs."""
    no_shift = np.zeros((len(starts), len(problem.R)))
    states, controls, jacobians = advance(problem, policy, starts, first, no_shift, gains)
    return Rollout(states, controls, trajectory_costs(problem, states, controls), jacobians)


def advance(
    problem: Problem, policy: KernelPolicy, starts: Array, first: int, shift: Array, gains: bool
) -> tuple[Array, Array, Array]:
    """The states, controls and gains of a `Rollout`, with (N, m) `shift` added to its first input."""
    return _advance(problem.A, problem.B, _rows(problem.drift), policy, starts, first, shift, gains)


def trajectory_costs(problem: Problem, states: Array, controls: Array) -> Array:
    """Equation (3) for each of N trajectories, from (L + 1, N, n) states and (L, N, m) controls."""
    running = np.asarray(problem.penalty.value(states[:-1].reshape(-1, states.shape[2])), dtype=float)
    costs = running.reshape(controls.shape[:2]).sum(axis=0)
    _add_stage_costs(problem.Q, problem.Q_F, problem.R, _rows(problem.target), states, controls, costs)
    return costs + problem.terminal_penalty.value(states[-1])


def state_gradients(problem: Problem, states: Array) -> Array:
    """The gradient of each stage's own cost in its state, (L + 1, N, n)."""
    gradients, n = np.empty(states.shape), states.shape[2]
    gradients[:-1].reshape(-1, n)[:] = problem.penalty.gradient(states[:-1].reshape(-1, n))
    gradients[-1] = problem.terminal_penalty.gradient(states[-1])
    _add_quadratic_gradients(problem.Q, problem.Q_F, _rows(problem.target), states, gradients)
    return gradients


def input_gradient(problem: Problem, policy: KernelPolicy, states: Array, controls: Array, gains: Array) -> Array:
    """∂V/∂π of the first stage for each sample, (N, m), with later stages following the policy."""
    gradients = _costates(problem.A, problem.B, problem.R, controls, gains, state_gradients(problem, states))
    return gradients * policy.free(controls[0])


def _rows(values: Array) -> Array:
    """A target or a drift with a row for each step, or with one row for all."""
    return values.reshape(-1, values.shape[-1])


@njit(inline="always")
def _row(rows: Array, left: int) -> int:
    """The index of the row that has so many `left` after it. Runs that begin late still end at the horizon."""
    return max(len(rows) - 1 - left, 0)


@njit(fastmath={"reassoc", "contract"}, error_model="numpy")
def _advance(
    A: Array, B: Array, drift: Array, policy: KernelPolicy, starts: Array, first: int, shift: Array, gains: bool
) -> tuple[Array, Array, Array]:
    # Samples are the innermost axis, so that the compiler vectorises over them. There is no `**` here or in
    # `features`: Numba compiles it once, with its first caller's options, so rounding would depend on who that was.
    (N, n), m, stages = starts.shape, B.shape[1], len(policy.mean) - first
    states, controls = np.empty((stages + 1, N, n)), np.empty((stages, N, m))
    jacobians = np.empty((stages if gains else 0, N, m, n))
    x, z, u, slopes = np.empty((n, N)), np.empty((n, N)), np.empty((m, N)), np.empty((m, n, N))
    value, slope = np.empty(N), np.empty(N)
    for i in range(n):
        for s in range(N):
            x[i, s] = states[0, s, i] = starts[s, i]
    for step in range(stages):
        t = first + step
        c, centres = policy.coefficients[t], policy.centres[t]
        for a in range(m):
            for s in range(N):
                u[a, s] = c[0, a] + (shift[s, a] if step == 0 else 0.0)
        for i in range(n):
            mean, scale = policy.mean[t, i], policy.scale[t, i]
            for s in range(N):
                z[i, s] = (x[i, s] - mean) / scale
            for a in range(m):
                for s in range(N):
                    u[a, s] += c[1 + i, a] * z[i, s]
                    slopes[a, i, s] = c[1 + i, a]
        for j in range(len(centres)):
            value[:] = 0.0
            for i in range(n):
                centre = centres[j, i]
                for s in range(N):
                    value[s] += (z[i, s] - centre) * (z[i, s] - centre)
            for s in range(N):
                value[s], slope[s] = radial(value[s], n, policy.matern)
            for a in range(m):
                weight = c[1 + n + j, a]
                for s in range(N):
                    u[a, s] += weight * value[s]
                for i in range(n if gains else 0):
                    centre = centres[j, i]
                    for s in range(N):
                        slopes[a, i, s] += 2 * weight * slope[s] * (z[i, s] - centre)
        for s in range(N):
            for a in range(m):
                low, high = policy.limits[0, a], policy.limits[1, a]
                clipped = u[a, s] <= low or u[a, s] >= high
                controls[step, s, a] = u[a, s] = low if u[a, s] < low else high if u[a, s] > high else u[a, s]
                for i in range(n if gains else 0):
                    jacobians[step, s, a, i] = 0.0 if clipped else slopes[a, i, s] / policy.scale[t, i]
        for i in range(n):
            value[:] = drift[_row(drift, stages - 1 - step), i]
            for j in range(n + m):
                weight, source = (A[i, j], x[j]) if j < n else (B[i, j - n], u[j - n])
                if weight != 0.0:
                    for s in range(N):
                        value[s] += weight * source[s]
            for s in range(N):
                z[i, s] = states[step + 1, s, i] = value[s]
        x, z = z, x
    return states, controls, jacobians


@njit()
def _add_stage_costs(
    Q: Array, Q_F: Array, R: Array, target: Array, states: Array, controls: Array, costs: Array
) -> None:
    """Add the quadratic terms of each trajectory to its cost."""
    _add_quadratic(Q, target[: _row(target, 1) + 1], states[:-1], costs)
    _add_quadratic(Q_F, target, states[-1:], costs)
    _add_quadratic(R, np.zeros((1, len(R))), controls, costs)


@njit(inner=True, allocates=False)
def _add_quadratic(weight: Array, target: Array, values: Array, costs: Array) -> None:
    """Add Σ_t (v - target)ᵀ weight (v - target) for each sample of (L, N, n) values."""
    for i in range(len(weight)):
        for j in range(len(weight)):
            factor = weight[i, j]
            for t in range(len(values) if factor else 0):
                row = _row(target, len(values) - 1 - t)
                first, second = target[row, i], target[row, j]
                for s in range(len(costs)):
                    costs[s] += factor * (values[t, s, i] - first) * (values[t, s, j] - second)


@njit(allocates=False)
def _add_quadratic_gradients(Q: Array, Q_F: Array, target: Array, states: Array, gradients: Array) -> None:
    for t in range(len(states)):
        weight = Q if t < len(states) - 1 else Q_F
        for i in range(len(Q)):
            for j in range(len(Q)):
                factor, centre = 2 * weight[i, j], target[_row(target, len(states) - 1 - t), j]
                for s in range(states.shape[1] if factor else 0):
                    gradients[t, s, i] += factor * (states[t, s, j] - centre)


@njit(fastmath={"reassoc", "contract"})
def _costates(A: Array, B: Array, R: Array, controls: Array, gains: Array, direct: Array) -> Array:
    """Carry λ_t = direct_t + Aᵀλ_{t+1} + K_tᵀ g_t backwards, where g_t = 2 R u_t + Bᵀλ_{t+1}; return g_0."""
    stages, N, m, n = gains.shape
    g = np.empty((N, m))
    for t in range(stages - 1, -1, -1):
        own, later = direct[t], direct[t + 1]
        g[:] = 0.0
        for a in range(m):
            for b in range(m):
                _add(g[:, a], 2 * R[a, b], controls[t, :, b])
            for i in range(n):
                _add(g[:, a], B[i, a], later[:, i])
        for i in range(n):
            for j in range(n):
                _add(own[:, i], A[j, i], later[:, j])
            for a in range(m):
                for s in range(N):
                    own[s, i] += gains[t, s, a, i] * g[s, a]
    return g


@njit(inline="always")
def _add(total: Array, factor: float, values: Array) -> None:
    """total += factor values. Most entries of A, B and R are 0."""
    for s in range(len(total) if factor else 0):
        total[s] += factor * values[s]
