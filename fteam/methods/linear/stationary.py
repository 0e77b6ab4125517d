"""The law for the steps past the horizon: infinite-horizon LQR about the last target and drift, clipped.

A policy's own last step will not do. It expects the run to end, and so may let an unstable plant fall.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from fteam.methods.linear.differences import curvature, with_derivatives
from fteam.methods.linear.optimum import solve_each
from fteam.methods.linear.qp import TRACE, free_optimum
from fteam.methods.linear.riccati import long_value, padded, riccati_step, transition
from fteam.methods.linear.unstable import modes
from fteam_lite.errors import InputError
from fteam_lite.limits import unlimited
from fteam_lite.solver.problem import Array, Problem, append_one
from fteam_lite.solver.rkhs import KernelPolicy, features
from fteam_lite.solver.rollout import roll

ENDLESS = 2**16  # steps that stand for all time
TURNPIKE = 400  # steps of a run with the penalty, in the middle of which it has settled
SPARE = 0.05  # of each input's range, which the steady input of an unstable plant leaves for corrections
# Factors on R. A high gain may lose a plant through the clip, which a lower one holds.
DETUNINGS = 10.0 ** np.arange(7)
RUNS, TRIAL = 64, 2000  # the number of runs on which each is tried, and their steps


class StationaryLaw(NamedTuple):
    """u = gain (x - reference, 1), before the clip."""

    reference: Array  # (n,)
    gain: Array  # (m, n + 1)


@np.errstate(all="ignore")
def stationary_law(problem: Problem, policy: KernelPolicy) -> StationaryLaw:
    """The law that takes over from the policy. Where no gain can hold the plant, that is the policy's first step."""
    with suppress(np.linalg.LinAlgError, InputError):  # Riccati's value overflows
        law = _regulator(problem, policy)
        if all(np.isfinite(part).all() for part in law):
            return law
    return first_step(policy)


def _regulator(problem: Problem, policy: KernelPolicy) -> StationaryLaw:
    """The policy's first step tells where the runs begin."""
    starts = policy.mean[0] + policy.scale[0] * np.random.default_rng(0).uniform(-1.5, 1.5, (RUNS, len(problem.A)))
    problem = with_derivatives(problem._with(state_limits=unlimited(len(problem.A))), starts)
    runs, W = roll(problem, policy, starts), modes(problem.A).unstable
    trace = TRACE * problem.R.trace() / (np.sum((W @ problem.B) ** 2) or np.inf)  # for modes that Q does not weigh
    endless = problem._with(
        target=problem._targets[-1], drift=problem._drifts[-1], Q=lasting(problem) + trace * W.T @ W
    )
    cheapest = np.argmin(np.nan_to_num(runs.costs, nan=np.inf))
    reference, S = _stage_cost(endless, runs.states[-1, cheapest])
    F, B = transition(problem.A, problem.A @ reference + endless.drift - reference), padded(problem.B, 0)

    def gain(R: Array) -> Array:
        return riccati_step(F, B, R, S, long_value(F, B, R, S, padded(problem.Q_F), ENDLESS, constant=False))[0]

    best = gain(problem.R)
    if not problem.input_limits.given:
        return StationaryLaw(reference, best)
    # Each gain is given the best one's steady state, or the nearest that the inputs can keep up.
    n, (_, low, high) = len(reference), problem.input_limits
    steady = np.linalg.matrix_power(F + B @ best, ENDLESS)[:, -1]
    weakest, state, control = np.clip(0, low, high), steady[:-1], best @ steady
    allowed = control.clip(*(weakest + (1 - SPARE) * (side - weakest) for side in (low, high)))
    if len(W) and np.isfinite(allowed).all():
        state, control = state + np.linalg.lstsq(np.eye(n) - problem.A, problem.B @ (allowed - control))[0], allowed
    ends, found = append_one(runs.states[-1] - reference), []
    for factor in DETUNINGS if np.isfinite(steady).all() else ():
        K = gain(factor * problem.R)[:, :-1]
        own = np.column_stack([K, control - K @ state])
        found.append((_strays(F, B, own, low, high, ends), own))
        if not found[-1][0]:
            break
    return StationaryLaw(reference, min(found, key=lambda entry: entry[0], default=(0, best))[1])


def lasting(problem: Problem) -> Array:
    """Q past the horizon. What only Q_F weighs is spread over the steps, or the plant would drift from its target."""
    unweighted = null_space(problem.Q)
    return problem.Q + unweighted @ (unweighted.T @ problem.Q_F @ unweighted) @ unweighted.T / problem.horizon


def first_step(policy: KernelPolicy) -> StationaryLaw:
    """The policy's first step, which looks furthest ahead, made linear where the runs end. It needs no dynamics."""
    reference, nudges = policy.mean[-1], 1e-4 * policy.scale[0]
    controls = features(policy, 0, np.vstack([reference + np.diag(nudges), reference])) @ policy.coefficients[0]
    return StationaryLaw(reference, np.column_stack([(controls[:-1] - controls[-1]).T / nudges, controls[-1]]))


def _stage_cost(endless: Problem, state: Array) -> tuple[Array, Array]:
    """A reference, and S of `riccati` about it. A penalty becomes its quadratic where a run from `state` settles."""
    if endless._quadratic:
        return endless.target, padded(endless.Q)
    long = endless._with(horizon=TURNPIKE, input_limits=unlimited(len(endless.R)), terminal_penalty=endless.penalty)
    _, states, controls = free_optimum(long, state if np.isfinite(state).all() else endless.target)
    settled = solve_each(long, states[:, None], controls[:, None]).states[TURNPIKE // 2]
    S = padded(endless.Q + curvature(endless.penalty, settled)[0] / 2)
    S[-1, :-1] = S[:-1, -1] = endless.Q @ (settled[0] - endless.target) + endless.penalty.gradient(settled)[0] / 2
    return settled[0], S


def _strays(F: Array, B: Array, gain: Array, low: Array, high: Array, errors: Array) -> int:
    """How many runs from these (N, n + 1) errors do not settle: late in the trial, they still move as fast as early."""
    moves = np.empty((TRIAL, len(errors)))
    for t in range(TRIAL):
        errors, before = errors @ F.T + (errors @ gain.T).clip(low, high) @ B.T, errors
        moves[t] = np.abs(errors - before).max(axis=1)
    early, late = moves[: TRIAL // 4].max(axis=0), moves[-TRIAL // 4 :].max(axis=0)
    return int(np.sum(~(late <= 0.5 * early + 1e-12)))
