"""Each start solved alone, within the limits, by sequential quadratic programming. It judges and teaches policies.

A solver that has stalled looks like one that has finished. So each result comes with a bound that needs no solver's
luck: a convex penalty lies above its tangents, so no run costs less than the optimum with those tangents in its place.
The gap to that optimum is 0 only where the conditions of optimality hold.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fteam.methods.linear.bounds import Bounds
from fteam.methods.linear.differences import curvature
from fteam.methods.linear.qp import QP, Feedback, Plan, feedback
from fteam_lite.solver.problem import Array, Penalty, Problem
from fteam_lite.solver.rollout import state_gradients, trajectory_costs

GAP = 1e-3  # a start is solved when no run can cost this share less
ITERATIONS, HALVINGS = 200, 40
BEND = 1e-6  # the tangents keep this share of the curvature, which steadies an unstable plant that Q does not
BATCH = 2_000_000  # numbers in the curvatures of the starts that are solved together


class Optima(NamedTuple):
    states: Array  # (T + 1, N, n)
    controls: Array  # (T, N, m)
    costs: Array  # (N,)
    gaps: Array  # (N,) how much less the optimum may cost


def solve_each(problem: Problem, states: Array, controls: Array) -> Optima:
    """The local optima near these runs, which need not keep the limits. Without a penalty, they must be Riccati's."""
    if problem._affine and not problem.state_limits.given:
        return Optima(states, controls, _costs(problem, states, controls), np.zeros(states.shape[1]))
    size = max(BATCH // (len(states) * problem.A.size), 1)
    parts = [
        _solve(problem, states[:, s : s + size], controls[:, s : s + size]) for s in range(0, states.shape[1], size)
    ]
    return Optima(*(np.concatenate(own, axis=min(own[0].ndim - 1, 1)) for own in zip(*parts, strict=True)))


def without_constant(problem: Problem, runs: Array) -> tuple[Problem, float]:
    """The problem with its penalties lowered to 0 at their least in (T + 1, N, n) runs, and what that takes off costs.

    Gaps are judged as shares of the cost, so a constant in a penalty would hide them.
    """
    if problem._quadratic:
        return problem, 0.0
    states = runs.reshape(-1, len(problem.A))

    def lowered(penalty: Penalty) -> tuple[Penalty, float]:
        values = penalty.value(states)
        least = float(values[np.isfinite(values)].min()) if np.isfinite(values).any() else 0.0
        return replace(penalty, value=lambda x: penalty.value(x) - least), least

    (running, each), (terminal, last) = lowered(problem.penalty), lowered(problem.terminal_penalty)
    return problem._with(penalty=running, terminal_penalty=terminal), problem.horizon * each + last


def _within_limits(problem: Problem, states: Array, controls: Array) -> tuple[Array, Array]:
    """The nearest runs that keep the limits, by the cost's own measure."""
    states, controls = states.copy(), controls.copy()
    broken = problem.state_limits.broken(states[1:]) | problem.input_limits.broken(controls)
    which = np.flatnonzero(broken.any(axis=0))
    if len(which):
        bends = 0.0 if problem._quadratic else _curvatures(problem, states[:, which]).mean(axis=1)
        bounds, gains = Bounds.of(problem), feedback(problem, bends)
        for s in which:
            qp = QP(problem, bounds, gains, states[:, s], controls[:, s])
            states[:, s], controls[:, s], *_ = qp.solve(np.zeros(qp.controls.shape), qp.states[0])
    return states, controls


def _solve(problem: Problem, states: Array, controls: Array) -> Optima:
    states, controls = _within_limits(problem, states, controls)
    costs = _costs(problem, states, controls)
    if problem._quadratic:
        return Optima(states, controls, costs, np.zeros(len(costs)))
    bounds, gaps, active = Bounds.of(problem), np.full(len(costs), np.inf), np.flatnonzero(np.isfinite(costs))
    for iteration in range(ITERATIONS):
        if not len(active):
            break
        x, u, before = states[:, active], controls[:, active], costs[active]
        slopes, bends = state_gradients(problem, x), _curvatures(problem, x)
        enough, tangents = (
            GAP * np.abs(before - without_constant(problem, x)[1]),
            feedback(problem, BEND * bends.mean(axis=1)),
        )
        aims, falls = (x.copy(), u.copy()), np.empty(len(active))
        for s in range(len(active)):
            plan, falls[s] = _model_optimum(
                problem, bounds, feedback(problem, bends[:, s]), x[:, s], u[:, s], slopes[:, s]
            )
            aims[0][:, s], aims[1][:, s] = plan.states, plan.controls
        states[:, active], controls[:, active], costs[active] = _line_search(problem, (x, u), aims, before)
        ended = ~(costs[active] < before) | (iteration == ITERATIONS - 1)
        for s in np.flatnonzero(ended | (falls <= enough)).tolist():
            gaps[active[s]] = _model_optimum(problem, bounds, tangents, x[:, s], u[:, s], slopes[:, s])[1]
        active = active[~ended & ~(gaps[active] <= enough)]
    return Optima(states, controls, costs, np.where(np.isnan(gaps), np.inf, gaps))


def _model_optimum(
    problem: Problem, bounds: Bounds, gains: Feedback, states: Array, controls: Array, slopes: Array
) -> tuple[Plan, float]:
    """Of the quadratic model about one run, and by how much the model falls there."""
    qp = QP(problem, bounds, gains, states, controls)
    wish = qp.wish(slopes)
    plan = qp.solve(wish, qp.states[0])
    return plan, float(np.vdot(plan.w, 2 * wish - plan.w))


def _line_search(
    problem: Problem, runs: tuple[Array, Array], aims: tuple[Array, Array], costs: Array
) -> tuple[Array, Array, Array]:
    """The cheapest of the whole way to the aim, half of it, and so on.

    The plant is linear, so a mix of two runs is a run, and keeps the limits if they do.
    """
    (x, u), (dx, du) = runs, (aim - run for aim, run in zip(aims, runs, strict=True))
    best, lengths, active = costs.copy(), np.zeros(len(costs)), np.arange(len(costs))
    for length in 0.5 ** np.arange(HALVINGS):
        reached = _costs(problem, x[:, active] + length * dx[:, active], u[:, active] + length * du[:, active])
        fell = reached < best[active]
        best[active[fell]], lengths[active[fell]] = reached[fell], length
        active = active[fell | (lengths[active] == 0)]
        if not len(active):
            break
    moved = lengths[:, None]
    return np.where(moved > 0, x + moved * dx, x), np.where(moved > 0, u + moved * du, u), best


def _costs(problem: Problem, states: Array, controls: Array) -> Array:
    """A NaN counts as infinite."""
    costs = trajectory_costs(problem, np.ascontiguousarray(states), np.ascontiguousarray(controls))
    return np.where(np.isnan(costs), np.inf, costs)


def _curvatures(problem: Problem, states: Array) -> Array:
    """(T + 1, N, n, n). They come from the gradient, as the user's own may be what has stalled the learning."""
    n = states.shape[2]
    running, terminal = (replace(own, curvature=None) for own in (problem.penalty, problem.terminal_penalty))
    bends = curvature(running, states[:-1].reshape(-1, n)), curvature(terminal, states[-1])
    return np.concatenate(bends).reshape(*states.shape, n)
