"""Forward simulation of a policy on samples, and the costates that differentiate it."""

from typing import NamedTuple

import numpy as np
from numba import njit

from fteam_lite.solver.policy import KernelPolicy, radial
from fteam_lite.solver.problem import Array, Problem


class Rollout(NamedTuple):
    states: Array  # (L + 1, k, n) over the L stages rolled
    controls: Array  # (L, k, m)
    costs: Array  # (k,) the cost-to-go V of each sample
    gains: Array  # (L, k, m, n) ∂π/∂x, or empty


def roll(
    problem: Problem,
    policy: KernelPolicy,
    starts: Array,
    first: int = 0,
    shift: Array | None = None,
    *,
    gains: bool = False,
) -> Rollout:
    """Run `policy` from (k, n) `starts` at stage `first`, with (k, m) `shift` added to its first input."""
    if shift is None:
        shift = np.zeros((len(starts), len(problem.R)))
    states, controls, jacobians = _advance(problem.A, problem.B, problem.drift, policy, starts, first, shift, gains)
    return Rollout(states, controls, trajectory_costs(problem, states, controls), jacobians)


def trajectory_costs(problem: Problem, states: Array, controls: Array) -> Array:
    """eq:FH_cost of each of k trajectories, from (L + 1, k, n) states and (L, k, m) controls."""
    stages, k, _ = controls.shape
    return (
        _quadratic(states[:-1], problem.target, problem.Q)
        + _quadratic(states[-1:], problem.target, problem.Q_F)
        + _quadratic(controls, np.zeros(len(problem.R)), problem.R)
        + problem.penalty.value(states[:-1].reshape(stages * k, -1)).reshape(stages, k).sum(axis=0)
        + problem.terminal_penalty.value(states[-1])
    )


def state_gradients(problem: Problem, states: Array) -> Array:
    """The gradient of each stage's own cost in its state, (L + 1, k, n)."""
    running, last = states[:-1].reshape(-1, states.shape[2]), states[-1]
    return np.concatenate(
        [
            2 * (running - problem.target) @ problem.Q + problem.penalty.gradient(running),
            2 * (last - problem.target) @ problem.Q_F + problem.terminal_penalty.gradient(last),
        ]
    ).reshape(states.shape)


def input_gradient(problem: Problem, run: Rollout) -> Array:
    """∂V/∂u of the first stage for each sample, (k, m), with later stages following the policy."""
    direct = state_gradients(problem, run.states)
    return _costates(problem.A, problem.B, problem.R, run.controls, run.gains, direct)


@njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def _advance(
    A: Array, B: Array, drift: Array, policy: KernelPolicy, starts: Array, first: int, shift: Array, gains: bool
) -> tuple[Array, Array, Array]:
    # Samples are the innermost axis, so that the compiler vectorises over them.
    (k, n), m, stages = starts.shape, B.shape[1], len(policy.mean) - first
    states, controls = np.empty((stages + 1, k, n)), np.empty((stages, k, m))
    jacobians = np.empty((stages if gains else 0, k, m, n))
    x, z, u, slopes = np.empty((n, k)), np.empty((n, k)), np.empty((m, k)), np.empty((m, n, k))
    value, slope = np.empty(k), np.empty(k)
    for i in range(n):
        for s in range(k):
            x[i, s] = states[0, s, i] = starts[s, i]
    for step in range(stages):
        t = first + step
        c, centres = policy.coefficients[t], policy.centres[t]
        for a in range(m):
            for s in range(k):
                u[a, s] = c[0, a] + (shift[s, a] if step == 0 else 0.0)
        for i in range(n):
            mean, scale = policy.mean[t, i], policy.scale[t, i]
            for s in range(k):
                z[i, s] = (x[i, s] - mean) / scale
            for a in range(m):
                for s in range(k):
                    u[a, s] += c[1 + i, a] * z[i, s]
                    slopes[a, i, s] = c[1 + i, a]
        for j in range(len(centres)):
            value[:] = 0.0
            for i in range(n):
                centre = centres[j, i]
                for s in range(k):
                    value[s] += (z[i, s] - centre) ** 2
            for s in range(k):
                value[s], slope[s] = radial(value[s], n, policy.matern)
            for a in range(m):
                weight = c[1 + n + j, a]
                for s in range(k):
                    u[a, s] += weight * value[s]
                for i in range(n if gains else 0):
                    centre = centres[j, i]
                    for s in range(k):
                        slopes[a, i, s] += 2 * weight * slope[s] * (z[i, s] - centre)
        for s in range(k):
            for a in range(m):
                controls[step, s, a] = u[a, s]
                for i in range(n if gains else 0):
                    jacobians[step, s, a, i] = slopes[a, i, s] / policy.scale[t, i]
        for i in range(n):
            value[:] = drift[i]
            for j in range(n + m):
                weight, source = (A[i, j], x[j]) if j < n else (B[i, j - n], u[j - n])
                if weight != 0.0:
                    for s in range(k):
                        value[s] += weight * source[s]
            for s in range(k):
                z[i, s] = states[step + 1, s, i] = value[s]
        x, z = z, x
    return states, controls, jacobians


@njit(cache=True)
def _quadratic(values: Array, target: Array, weight: Array) -> Array:
    """Σ_t (v - target)ᵀ weight (v - target) for each sample of (L, k, n) values."""
    out = np.zeros(values.shape[1])
    for i in range(len(target)):
        for j in range(len(target)):
            if weight[i, j] != 0.0:
                for t in range(len(values)):
                    for s in range(len(out)):
                        out[s] += weight[i, j] * (values[t, s, i] - target[i]) * (values[t, s, j] - target[j])
    return out


@njit(cache=True, fastmath={"reassoc", "contract"})
def _costates(A: Array, B: Array, R: Array, controls: Array, gains: Array, direct: Array) -> Array:
    """Carry λ_t = direct_t + Aᵀλ_{t+1} + K_tᵀ g_t backwards, where g_t = 2 R u_t + Bᵀλ_{t+1}; return g_0."""
    stages, k, m, n = gains.shape
    g = np.empty((k, m))
    for t in range(stages - 1, -1, -1):
        for s in range(k):
            for a in range(m):
                total = 0.0
                for b in range(m):
                    total += 2 * R[a, b] * controls[t, s, b]
                for i in range(n):
                    total += B[i, a] * direct[t + 1, s, i]
                g[s, a] = total
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += A[j, i] * direct[t + 1, s, j]
                for a in range(m):
                    total += gains[t, s, a, i] * g[s, a]
                direct[t, s, i] += total
    return g
