"""The optimal control problem of MPC: a window within the constraints, with Riccati's value as its terminal cost.

Where a constraint could be violated later, or an unstable plant escape, the window goes on past the horizon and ends in
the terminal set of `bounds`. It is doubled until having to end there no longer changes its first input.
"""

from typing import NamedTuple

import numpy as np

from fteam.methods.linear.bounds import Bounds, TerminalSet
from fteam.methods.linear.differences import curvature
from fteam.methods.linear.ilqr import AffineLaws
from fteam.methods.linear.optimum import solve_each
from fteam.methods.linear.qp import QP, Feedback, feedback, free_optimum
from fteam.methods.linear.riccati import long_value, padded, transition
from fteam.methods.linear.start import free_runs, riccati_law
from fteam.methods.linear.unstable import lost
from fteam_lite.solver.problem import NO_PENALTY, Array, Problem, append_one
from fteam_lite.solver.rollout import trajectory_costs

LOOKAHEAD = 1024  # the steps that the cost-to-go covers once the horizon has passed
AGREEMENT = 0.05  # two first inputs are the same if they differ by less than this share of the inputs' range in a plan
REGULARISATION = 1e-12  # relative, on the diagonal of a terminal weight that may be singular


class Plan(NamedTuple):
    window: Problem  # with the dynamics and the constraints of each step
    states: Array  # (H + 1, n)
    controls: Array  # (H, m)
    gains: Array  # (H, m, n): the feedback around them
    cost: float  # to the end of the run

    def shifted(self) -> "Plan":
        """What is left of it after its first step."""
        window, states, controls, gains, cost = self
        error = states[0] - window._targets[0]
        cost -= error @ window.Q @ error + controls[0] @ window.R @ controls[0] + window.penalty.value(states[:1])[0]
        window = window._with(horizon=window.horizon - 1, target=window.target[1:], drift=window.drift[1:])
        return Plan(window, states[1:], controls[1:], gains[1:], float(cost))


class Segment(NamedTuple):
    """Steps that lie all before the horizon or all past it, and their optimum without the constraints."""

    window: Problem
    feedback: Feedback
    states: Array
    controls: Array
    constant: float  # of the cost beyond it


def steps_left(cost: Problem, time: int) -> int:
    return cost.horizon - time if time < cost.horizon else LOOKAHEAD


def next_value(model: Problem, time: int) -> Array:
    """Riccati's P for the step after this one, but for its constant."""
    F, B = _about(model, model.target, model.drift)
    return long_value(F, B, model.R, padded(model.Q), padded(model.Q_F), steps_left(model, time) - 1, constant=False)


def regulate(model: Problem, P: Array, state: Array) -> Array:
    """The first input of `plan`, where nothing is limited, penalised or moving. It takes a fraction of the time."""
    F, B = _about(model, model.target, model.drift)
    return -np.linalg.solve(model.R + B.T @ P @ B, B.T @ P @ F @ append_one(state - model.target))


def plan(
    model: Problem,
    terminal: TerminalSet,
    time: int,
    lengths: tuple[int, int],
    state: Array,
    last: Plan | None,
    spare: float = 0.0,
) -> Plan:
    """For a number of steps between these `lengths`. Past the horizon, the target and the drift stand still.

    A plan that has to end in the terminal set leaves the share `spare` of its later inputs for corrections.
    """
    least, most = lengths
    if not len(terminal.rows):
        return _best(model, time, min(least, steps_left(model, time)), state, last)[0]
    settled = np.flatnonzero(np.diff(model._drifts, axis=0).any(axis=1)).max(initial=-1) + 2  # the drift moves no more
    length = max(least, settled - time, min(len(last.controls) - 1, most) if last else 0)
    while True:
        plans = _best(model, time, length, state, last, terminal, spare)
        free, ending = plans[0], plans[-1]
        inputs = np.vstack([free.controls, ending.controls])
        allowed = AGREEMENT * np.ptp(inputs, axis=0) + model.input_limits.tolerance
        agree = bool(np.all(np.abs(free.controls[0] - ending.controls[0]) <= allowed))
        if can_go_on(model, terminal, ending):
            enough = agree
        else:  # a longer window may reach the terminal set, unless it is too late for that
            enough = (agree and not _feasible(model, free)) or lost(model, state[None])[0]
        if enough or 2 * length > most:
            return ending if _feasible(model, ending) else free
        length *= 2


def can_go_on(model: Problem, terminal: TerminalSet, found: Plan) -> bool:
    """Whether the plan keeps this model's state constraints, and ends in the terminal set."""
    return _feasible(model, found) and terminal.holds(found.controls[-1], found.states[-1])


def _feasible(model: Problem, found: Plan) -> bool:
    return not model.state_limits.broken(found.states[1:]).any()


def _best(
    model: Problem,
    time: int,
    length: int,
    state: Array,
    last: Plan | None,
    terminal: TerminalSet | None = None,
    spare: float = 0.0,
) -> list[Plan]:
    """The best plan of this length. If it misses a terminal set, the best that ends there follows.

    Steps past the horizon cost only what the constraints add to them, so they change no input without need.
    """
    first = _segment(model, time, min(length, model.horizon - time) if time < model.horizon else length, state, last)
    parts = [(*first.feedback, first.states[1:], first.controls)]
    steps = first.window.horizon
    if steps < length:
        plain = model._with(penalty=NO_PENALTY, terminal_penalty=NO_PENALTY)
        rest = _segment(plain, model.horizon, length - steps, first.states[-1], None)
        parts.append((*rest.feedback, rest.states[1:], rest.controls))
    K, L, states, controls = map(np.concatenate, zip(*parts, strict=True))
    targets, drifts = _from(model._targets, time, length + 1), _from(model._drifts, time, length)
    window = model._with(horizon=length, target=targets, drift=drifts)
    bounds, plans = Bounds.of(window).sparing(spare), []
    for own in [bounds, bounds.ending_in(terminal)] if terminal else [bounds]:
        found = QP(window, own, Feedback(K, L), np.vstack([state, states]), controls).solve(0 * controls, state)
        cost = trajectory_costs(first.window, found.states[: steps + 1, None], found.controls[:steps, None])[0]
        plans.append(Plan(window, found.states, found.controls, K, float(cost + first.constant)))
        if terminal and terminal.holds(found.controls[-1], found.states[-1]):
            break
    return plans


def _segment(model: Problem, time: int, length: int, state: Array, last: Plan | None) -> Segment:
    targets, drifts = _from(model._targets, time, length + 1), _from(model._drifts, time, length + 1)
    beyond = model.horizon - time - length if time < model.horizon else LOOKAHEAD
    P = long_value(*_about(model, targets[-1], drifts[-1]), model.R, padded(model.Q), padded(model.Q_F), beyond)
    # That value is a quadratic around a point a little off the target, plus a constant.
    Q_F = P[:-1, :-1].copy()
    offset = np.linalg.solve(Q_F + np.diag(REGULARISATION * Q_F.diagonal() + 1e-300), P[:-1, -1])
    targets[-1] -= offset
    end = model.penalty if beyond else model.terminal_penalty
    constant = P[-1, -1] - P[-1, :-1] @ offset
    window = model._with(horizon=length, target=targets, drift=drifts[:-1], Q_F=Q_F, terminal_penalty=end)
    if window._quadratic:
        return Segment(window, *free_optimum(window, state), constant)

    law = riccati_law(window)
    runs = [free_runs(window, law, state[None])]
    if last:  # the last plan, followed with Riccati's feedback, may be the better guess
        shared = min(len(last.controls) - 1, length)
        references, gains = law.references.copy(), law.gains.copy()
        references[:shared, 0], gains[:shared, 0, :, -1] = last.states[1:][:shared], last.controls[1:][:shared]
        runs.append(free_runs(window, AffineLaws(references, gains), state[None]))
    found = solve_each(window, *min(runs, key=lambda run: trajectory_costs(window, *run)[0]))
    states = found.states[:, 0]
    hessians = np.concatenate([curvature(window.penalty, states[:-1]), curvature(end, states[-1:])])
    return Segment(window, feedback(window, hessians), states, found.controls[:, 0], constant)


def _from(rows: Array, time: int, count: int) -> Array:
    """So many rows from that step on. The last is repeated."""
    return rows[np.arange(time, time + count).clip(max=len(rows) - 1)]


def _about(model: Problem, target: Array, drift: Array) -> tuple[Array, Array]:
    """F and B of riccati.py."""
    return transition(model.A, model.A @ target + drift - target), padded(model.B, 0)
