"""Iterative LQR: affine feedback laws for a problem with a penalty.

Each iteration replaces the cost by a quadratic around the present runs, and solves that by Riccati's recursion.
G laws are improved side by side, each on the mean cost of its own N starts. They only propose a first policy: their
steps ignore limits and may stall, and `optimum` judges them.
"""

from typing import NamedTuple

import numpy as np

from fteam.methods.linear.differences import curvature
from fteam.methods.linear.riccati import padded, riccati_step, transition
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rollout import state_gradients, trajectory_costs

ITERATIONS, HALVINGS = 60, 10
ENOUGH = 1e-4  # a law is finished when an iteration gains less than this share of its cost


class AffineLaws(NamedTuple):
    """u_t = K_t (x - reference_t, 1), for each of G laws."""

    references: Array  # (T, G, n)
    gains: Array  # (T, G, m, n + 1)

    @property
    def number(self) -> int:
        return self.gains.shape[1]

    def take(self, which: Array | list[int]) -> "AffineLaws":
        return AffineLaws(self.references[:, which], self.gains[:, which])


def closed_loop(problem: Problem, laws: AffineLaws, starts: Array) -> tuple[Array, Array]:
    """From (G, N, n) starts: the states (T + 1, G, N, n) and the inputs (T, G, N, m)."""
    (groups, N, n), stages, m = starts.shape, problem.horizon, len(problem.R)
    states, controls = np.empty((stages + 1, groups, N, n)), np.empty((stages, groups, N, m))
    states[0] = starts
    for t, (reference, K, drift) in enumerate(zip(*laws, problem._drifts, strict=True)):
        controls[t] = (states[t] - reference[:, None]) @ K[..., :-1].mT + K[:, None, :, -1]
        np.clip(controls[t], *problem.input_limits[1:], out=controls[t])
        x, u = states[t].reshape(-1, n), controls[t].reshape(-1, m)
        states[t + 1] = (x @ problem.A.T + u @ problem.B.T + drift).reshape(starts.shape)
    return states, controls


def follow(problem: Problem, laws: AffineLaws, starts: Array) -> tuple[Array, Array, Array]:
    """The closed loop and its costs, (G, N). A NaN counts as infinite."""
    states, controls = closed_loop(problem, laws, starts)
    costs = trajectory_costs(problem, *(part.reshape(len(part), -1, part.shape[-1]) for part in (states, controls)))
    return states, controls, np.where(np.isnan(costs), np.inf, costs).reshape(starts.shape[:2])


def improve(problem: Problem, laws: AffineLaws, starts: Array) -> tuple[AffineLaws, Array]:
    """The laws at a local optimum for their (G, N, n) starts, and their mean costs, (G,). None gets worse."""
    states, controls, costs = follow(problem, laws, starts)
    costs, gains = costs.mean(axis=1), laws.gains.copy()
    active = np.flatnonzero(np.isfinite(costs))
    for _ in range(ITERATIONS):
        if not len(active):
            break
        before, step = costs.copy(), np.zeros_like(gains)
        references, gains[..., -1] = states[:-1].mean(axis=2), controls.mean(axis=2)  # the same laws, about their runs
        step[:, active] = _quadratic_optimum(problem, states[:, active], controls[:, active]) - gains[:, active]
        for length in 0.5 ** np.arange(HALVINGS):
            trial = AffineLaws(references[:, active], gains[:, active] + length * step[:, active])
            x, u, reached = follow(problem, trial, starts[active])
            fell = reached.mean(axis=1) < costs[active]
            taken, active = active[fell], active[~fell]
            gains[:, taken], costs[taken] = trial.gains[:, fell], reached[fell].mean(axis=1)
            states[:, taken], controls[:, taken] = x[:, fell], u[:, fell]
            if not len(active):
                break
        active = np.flatnonzero(before - costs > ENOUGH * np.abs(costs))
    gains[..., -1] = controls.mean(axis=2)
    return AffineLaws(states[:-1].mean(axis=2), gains), costs


def affordable_starts(problem: Problem) -> int:
    """How many can be solved each alone in a few seconds, from 32 to 512."""
    n, plain = len(problem.A), problem._affine and not problem.state_limits.given
    return int(np.clip(1.5e8 / problem.horizon / (16 * n if plain else (n + 8) ** 3), 32, 512))


def _quadratic_optimum(problem: Problem, states: Array, controls: Array) -> Array:
    """The gains, about each law's mean run, that are best for the mean gradient and curvature of the cost."""
    stages, (groups, N, n) = problem.horizon, states.shape[1:]
    slopes = state_gradients(problem, np.reshape(states, (stages + 1, -1, n))).reshape(states.shape).mean(axis=2)
    B, gains = padded(problem.B, 0), np.empty((stages, groups, len(problem.R), n + 1))

    def form(t: int) -> Array:
        weight, penalty = (problem.Q, problem.penalty) if t < stages else (problem.Q_F, problem.terminal_penalty)
        S = padded(weight + curvature(penalty, states[t].reshape(-1, n), N) / 2)
        S[:, -1, :-1] = S[:, :-1, -1] = slopes[t] / 2
        return S

    P = form(stages)
    for t in reversed(range(stages)):
        F = transition(problem.A, -controls[t].mean(axis=1) @ problem.B.T)
        gains[t], P = riccati_step(F, B, problem.R, form(t), P)
    return gains
