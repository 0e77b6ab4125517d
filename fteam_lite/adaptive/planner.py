"""The best inputs on the estimated model: a window that is solved within the limits, and Riccati's value beyond it."""

from typing import NamedTuple

import numpy as np

from fteam_lite.extensions.differences import curvature
from fteam_lite.extensions.ilqr import AffineLaws
from fteam_lite.extensions.optimum import solve_each
from fteam_lite.extensions.qp import feedback
from fteam_lite.extensions.riccati import append_one, long_value, padded, transition
from fteam_lite.extensions.start import free_runs, riccati_law
from fteam_lite.solver.algorithm2 import Window
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy
from fteam_lite.solver.rollout import trajectory_costs

ENDLESS = 1024  # steps that stand for all time, once the horizon has passed


class Plan(NamedTuple):
    window: Problem
    states: Array  # (H + 1, n)
    controls: Array  # (H, m)
    cost: float  # to the end of the run


def steps_left(cost: Problem, time: int) -> int:
    return cost.horizon - time if time < cost.horizon else ENDLESS


def next_value(model: Problem, time: int) -> Array:
    """Riccati's P for the step after this one, but for its constant."""
    F, B = _about(model, model.target, model.drift)
    return long_value(F, B, model.R, padded(model.Q), padded(model.Q_F), steps_left(model, time) - 1, constant=False)


def regulate(model: Problem, P: Array, state: Array) -> Array:
    """The first input of `plan`, where nothing is limited, penalised or moving. It takes a fraction of the time."""
    F, B = _about(model, model.target, model.drift)
    return -np.linalg.solve(model.R + B.T @ P @ B, B.T @ P @ F @ append_one(state - model.target))


def plan(model: Problem, time: int, length: int, state: Array, last: Plan | None) -> Plan:
    """For at most `length` steps. Past the horizon, a moving target and drift stay at their last values."""
    left = steps_left(model, time)
    steps = time + np.arange(min(length, left) + 1)
    targets, drifts = (own[steps.clip(max=len(own) - 1)] for own in (model._targets, model._drifts))
    beyond = left + 1 - len(steps)
    P = long_value(*_about(model, targets[-1], drifts[-1]), model.R, padded(model.Q), padded(model.Q_F), beyond)
    # That value is a quadratic around a point a little off the target, plus a constant.
    Q_F = P[:-1, :-1].copy()
    offset = np.linalg.solve(Q_F + np.diag(1e-12 * Q_F.diagonal() + 1e-300), P[:-1, -1])
    targets[-1] -= offset
    end = model.penalty if beyond else model.terminal_penalty
    window = model._with(horizon=len(steps) - 1, target=targets, drift=drifts[:-1], Q_F=Q_F, terminal_penalty=end)

    law = riccati_law(window)
    runs = [free_runs(window, law, state[None])]
    if last and not window._quadratic:  # the last plan, followed with Riccati's feedback, may be the better guess
        shared = min(len(last.controls) - 1, window.horizon)
        references, gains = law.references.copy(), law.gains.copy()
        references[:shared, 0], gains[:shared, 0, :, -1] = last.states[1:][:shared], last.controls[1:][:shared]
        runs.append(free_runs(window, AffineLaws(references, gains), state[None]))
    found = solve_each(window, *min(runs, key=lambda run: trajectory_costs(window, *run)[0]))
    controls = found.controls[:, 0].clip(*model.input_limits[1:])
    return Plan(window, found.states[:, 0], controls, float(found.costs[0] + P[-1, -1] - P[-1, :-1] @ offset))


def as_window(found: Plan, time: int, iterations: int) -> Window:
    """Its policy is the plan with the feedback around it. That is solved, so a descent's steps are all 0."""
    window, states, controls, cost = found
    bends = np.concatenate([curvature(window.penalty, states[:-1]), curvature(window.terminal_penalty, states[-1:])])
    coefficients = np.concatenate([controls[:, None], feedback(window, bends).K.mT], axis=1)
    mean, centres = states[:-1].copy(), np.empty((len(controls), 0, states.shape[1]))
    policy = KernelPolicy(
        mean, np.ones(mean.shape), centres, coefficients, False, True, np.array(window.input_limits[1:])
    )
    return Window(time, policy, np.full(iterations + 1, cost), np.zeros(iterations), (cost, cost), states)


def _about(model: Problem, target: Array, drift: Array) -> tuple[Array, Array]:
    """F and B of riccati.py."""
    return transition(model.A, model.A @ target + drift - target), padded(model.B, 0)
