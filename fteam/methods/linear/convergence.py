"""Whether a result can be trusted. Each function names the cause and what to try, or returns None if all is well."""

from collections.abc import Callable

import numpy as np

from fteam.methods.linear.bounds import can_stay
from fteam.methods.linear.held_out import HeldOut, exceeds, mean_cost, rare_losses, solved
from fteam.methods.linear.ilqr import AffineLaws, closed_loop
from fteam.methods.linear.optimum import Optima, without_constant
from fteam.methods.linear.qp import steadied
from fteam.methods.linear.riccati import target_shifts
from fteam.methods.linear.start import riccati_law, unsteerable
from fteam.methods.linear.unstable import lost
from fteam_lite.solver.algorithm1 import Descent
from fteam_lite.solver.problem import NO_PENALTY, Array, Problem

TOLERATED, TOLERATED_WITH_LIMITS, TOLERATED_IF_AFFINE = 0.02, 0.015, 0.001  # shares of the optimum's cost
RIVALLED = 64  # starts
UNCERTAIN = 0.005  # the share that the optimum itself may be off
OVERFITTED = 1.5  # on a scenario, which has no optimum at hand: held-out starts' cost over that of the training starts
LEVEL = 1e-3  # a descent has levelled off when an iteration gains less than this share of the cost
COSTLY = 30  # an online run's cost over that of an optimum that knows the plant
LOSING = 5  # and over that of not learning
EARLY = 10  # steps at the beginning of a run, which show what distance from the target is usual
GROWN, RUNAWAY = 100, 1e5  # times that distance: at the end of a run that is still moving away, and at any time
AFTERWARDS = 200  # steps for which a run must be able to keep its state limits after its end, at least
MORE_SAMPLES = "Raise samples, or lower centres."


def levelled_off(costs: Array) -> bool:
    return len(costs) > 1 and bool(costs[-2] - costs[-1] <= LEVEL * abs(costs[-1]))


def scenario_fault(training_cost: float, held_out_cost: float) -> str | None:
    if not exceeds(held_out_cost, training_cost, OVERFITTED - 1):
        return None
    costs = f"held-out starts cost {held_out_cost:.4g}, and the training starts {training_cost:.4g}"
    return f"Learning overfitted: {costs}. {MORE_SAMPLES}"


def optimum_fault(problem: Problem, optima: Optima) -> str | None:
    """For held-out starts that were each solved alone."""
    away = diverged(problem, optima.states.swapaxes(0, 1))
    if away.any():
        return f"{away.sum()} of {len(away)} runs diverge under the best policy too. {unsteerable(problem)}"
    if not optima.gaps.mean() <= UNCERTAIN * abs(optima.costs.mean()) + 1e-20:
        return (
            "The result could not be checked: solving starts alone ended short of an optimum. "
            "Check that the penalty is smooth and finite everywhere."
        )
    return None


def layer_fault(problem: Problem, laws: AffineLaws, optima: Optima) -> str | None:
    """For a safety layer's plans from held-out starts. Some are solved again, from each of the planned laws."""
    if (fault := optimum_fault(problem, optima)) or laws.number == 1:
        return fault
    costs, constant = optima.costs[:RIVALLED], without_constant(problem, optima.states)[1]
    rivals = [solved(problem, laws.take([law]), optima.states[0, :RIVALLED]).costs for law in range(laws.number)]
    cost, best = costs.mean() - constant, np.min([costs, *rivals], axis=0).mean() - constant
    return _manoeuvres(_gap(cost, best)) if exceeds(cost, best, TOLERATED_WITH_LIMITS) else None


def _gap(cost: float, best: float) -> str:
    return f"held-out starts cost {_excess(cost, best)} more than when each is solved alone"


def _manoeuvres(found: str) -> str:
    return (
        f"The starts need different manoeuvres, which one smooth policy cannot switch between: {found}. "
        "Learn a policy for each of several narrower ranges of starts."
    )


def problem_fault(
    problem: Problem, descent: Descent, starts: Array, costs: Array, held_out: HeldOut, *, planned: bool
) -> str | None:
    """For a descent on (N, n) `starts` whose policy has these held-out `costs`. It may have had the planned start."""
    tolerated = TOLERATED_IF_AFFINE if problem._affine else TOLERATED
    tolerated = TOLERATED_WITH_LIMITS if problem.input_limits.given else tolerated
    replan = "" if planned else ' Also try initial="planned".'
    cost, best = costs.mean() + rare_losses(problem, descent.policy, held_out), held_out.best.mean()
    if not np.isfinite(cost):
        return f"The cost of a held-out start overflows or is NaN. Check that the penalty is finite everywhere.{replan}"
    if fault := optimum_fault(problem, held_out.optima):
        return fault
    errors = costs - costs.mean() / (best or 1) * held_out.best
    luck = 2 * errors.std() / len(errors) ** 0.5  # other starts may cost this much more
    if not exceeds(cost + luck, best, tolerated):
        return None
    found = _gap(cost, best)
    if not exceeds(cost + luck, held_out.nearby, tolerated / 2):
        return _manoeuvres(found)
    starts = starts[: len(held_out.starts)]
    training_excess = mean_cost(problem, descent.policy, starts) - solved(problem, held_out.laws, starts).costs.mean()
    if training_excess < (cost - held_out.nearby) / 3:
        return f"Learning overfitted: {found}, while the training starts do far better. {MORE_SAMPLES}{replan}"
    if not planned and cost > held_out.planned:
        return (
            f"Learning ended far above a planned start: held-out starts cost {_excess(cost, held_out.planned)} "
            f'more. Try initial="planned", which method="fast" takes by default.'
        )
    if not levelled_off(descent.costs):
        return f"Learning had not ended: {found}. Raise iterations.{replan}"
    return (
        f"Learning stalled short of the optimum, with {descent.policy.centres.shape[1]} centres: {found}. "
        f'Give more centres and 8 times as many samples, with method="fast" and kernel="gaussian+affine".{replan}'
    )


def _excess(cost: float, reference: float) -> str:
    share = (cost - reference) / max(abs(reference), 1e-300)
    return f"{100 * share:.3g} %" if share < 9 else f"{share:.3g} times"


def distance(problem: Problem, errors: Array) -> Array:
    """The size of (..., n) errors from the target, as the cost weighs it. One that costs nothing counts a little."""
    weight = problem.Q + problem.Q_F
    weight = weight + 1e-12 * (weight.max() or 1.0) * np.eye(len(weight))
    return np.sqrt(np.abs(np.vecdot(errors @ weight, errors)))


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


def judge(problem: Problem, states: Array, controls: Array, costs: Array) -> tuple[dict[str, Array], Array]:
    """Which of N finished runs break each kind of limit or diverge, and which are safe, as they do neither.

    A run also diverges if it ends where no allowed input can hold the plant. If it ends where none can keep the state
    limits, a violation is `unavoidable`.
    """
    kinds = ("input_limits", problem.input_limits, controls), ("state_limits", problem.state_limits, states[:, 1:])
    breaches = {name: limits.broken(values).any(axis=1) for name, limits, values in kinds if limits.given}
    breaches["divergence"] = ~np.isfinite(costs) | diverged(problem, states) | lost(problem, states[:, -1])
    if problem.state_limits.given and problem.drift.ndim == 1:  # a drift that moves is not known past the horizon
        sound = ~(breaches["state_limits"] | breaches["divergence"])
        breaches["unavoidable"] = sound.copy()
        breaches["unavoidable"][sound] = ~can_go_on(problem, states[sound, -1])
    return breaches, ~np.any(list(breaches.values()), axis=0)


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


def divergence(method: str, *, overflow: bool = False) -> str:
    if method == "paper":
        advice = 'Algorithm 2 excites blindly and looks only `window` steps ahead. Raise that, or try method="fast".'
    elif method == "fast":
        advice = "Check that the inputs can steer the plant, give a prior, and pass `applied` if they saturate or lag."
    else:
        advice = f"{method} does not hold the plant."
    cause = "the state or its cost overflows or is NaN" if overflow else "the state is ever further from the target"
    return f"The run diverges: {cause}. {advice}"


def online_fault(
    problem: Problem, method: str, cost: float, starts: Array, rivals: Callable[[], dict[str, float]]
) -> str | None:
    """For a run of that `cost` from the first of (N, n) `starts`. The others allow for a start near the target.

    `rivals` gives the costs of not learning, by name.
    """
    problem = steadied(problem)
    optima = solved(problem, riccati_law(problem), starts)
    constant = without_constant(problem, optima.states)[1]
    own, optimum = cost - constant, max(optima.costs[0], optima.costs.mean())
    advice = "Lower excitation or identification_steps, or give a better prior."
    if method == "paper":
        advice = 'Lower excitation or identification_steps, raise window, or try method="fast".'
    if exceeds(own, optimum - constant, COSTLY - 1):
        return f"The run costs {cost:.4g}, far above the {optimum:.4g} of a plan that knows the plant. {advice}"
    if own > LOSING * (optima.costs[0] - constant) + 1e-9 * (optimum - constant):  # or no rival can be cheap enough
        for name, rival in rivals().items():
            if own >= LOSING * (rival - constant):
                return f"Learning lost: the run costs {cost:.4g}, and with {name} it would cost {rival:.4g}. {advice}"
    return None
