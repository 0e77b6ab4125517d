"""The judge of a `Problem`'s finished runs: which constraints they violate, and whether they diverge or can go on."""

import numpy as np

from fteam.methods.linear.bounds import can_stay
from fteam.methods.linear.held_out import solved
from fteam.methods.linear.ilqr import closed_loop
from fteam.methods.linear.qp import steadied
from fteam.methods.linear.riccati import target_shifts
from fteam.methods.linear.start import riccati_law
from fteam.methods.linear.unstable import lost
from fteam_lite.solver.problem import NO_PENALTY, Array, Problem

EARLY = 10  # steps at the beginning of a run, which show what distance from the target is usual
GROWN, RUNAWAY = 100, 1e5  # times that distance: at the end of a run that is still moving away, and at any time
AFTERWARDS = 200  # steps for which a run must be able to keep its state limits after its end, at least
RUNS_AWAY = "The run diverges: the state is ever further from the target."


def distance(problem: Problem, errors: Array) -> Array:
    """The size of (..., n) errors from the target, as the cost weighs it. One that costs nothing counts a little."""
    weight = problem.Q + problem.Q_F
    weight = weight + 1e-12 * (weight.max() or 1.0) * np.eye(len(weight))
    return np.sqrt(np.abs(np.vecdot(errors @ weight, errors)))


def usual_distance(problem: Problem, starts: Array) -> float:
    """The mean distance of (N, n) starts from the target. If all lie on it, the distance of one unit in each state."""
    targets = problem._targets[:: -(-problem.horizon // 16)]  # some 16 of them, as it may move
    errors = (starts[:, None] - targets).reshape(-1, len(problem.Q))
    return float(distance(problem, errors).mean() or distance(problem, np.ones(errors.shape[1])))


def diverged(problem: Problem, states: Array, usual: float = 0.0) -> Array:
    """Which of (N, T + 1, n) runs have left the target behind, (N,). A `usual` distance is no alarm."""
    distances = distance(problem, states - problem.target)
    # A run may begin at the target and stay there for a while. Rounding and the drift then say what is far.
    drifted = distance(problem, target_shifts(problem).cumsum(axis=0)).max()
    C, *sides = problem.state_limits  # a run may go as far as they allow
    allowed = distance(problem, np.linalg.pinv(C) @ np.nan_to_num(np.abs(sides), posinf=0).max(axis=0))
    least = max(usual, drifted, float(allowed), 1e-9 * distance(problem, problem.target).max())
    early = distances[:, : min(EARLY, problem.horizon // 4 + 2)].max(axis=1, initial=least)
    halfway, end = distances[:, : problem.horizon // 2 + 1].max(axis=1), distances[:, -1]
    moving_away = (end > GROWN * early) & (end > 5 * halfway)  # which is faster than a constant force would do it
    return moving_away | ~(distances.max(axis=1) <= RUNAWAY * early)


def breaches(problem: Problem, states: Array, controls: Array, costs: Array, usual: float) -> dict[str, Array]:
    """Which of N finished runs violate each kind of constraint, or diverge.

    A run also diverges if it ends where no allowed input can hold the plant. If it ends where none can keep the state
    limits, a violation is `unavoidable`.
    """
    kinds = ("input_limits", problem.input_limits, controls), ("state_limits", problem.state_limits, states[:, 1:])
    found = {name: limits.broken(values).any(axis=1) for name, limits, values in kinds if limits.given}
    found["divergence"] = ~np.isfinite(costs) | diverged(problem, states, usual) | lost(problem, states[:, -1])
    if problem.state_limits.given and problem.drift.ndim == 1:  # a drift that moves is not known past the horizon
        sound = ~(found["state_limits"] | found["divergence"])
        found["unavoidable"] = sound.copy()
        found["unavoidable"][sound] = ~can_go_on(problem, states[sound, -1])
    return found


def can_go_on(problem: Problem, states: Array) -> Array:
    """From which of (N, n) states a plan keeps the limits for another horizon, towards the last target."""
    steps, last = max(problem.horizon, AFTERWARDS), problem._targets[-1]
    later = steadied(problem._with(horizon=steps, penalty=NO_PENALTY, terminal_penalty=NO_PENALTY, target=last))
    law = riccati_law(later)
    found = ~later.state_limits.broken(closed_loop(later, law, states[None])[0][1:, 0]).any(axis=0)
    if found.all() or not can_stay(later):  # a tank that must run dry some day has no end that is better than another
        return np.ones(len(states), bool)
    found[~found] = ~later.state_limits.broken(solved(later, law, states[~found]).states[1:]).any(axis=0)
    return found
