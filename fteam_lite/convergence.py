"""Whether a result can be trusted. Each function names the cause and what to try, or returns None if all is well."""

from dataclasses import replace

import numpy as np

from fteam_lite.extensions.held_out import HeldOut, exceeds, mean_cost
from fteam_lite.extensions.ilqr import closed_loop, solve_each
from fteam_lite.extensions.start import UNSTEERABLE, riccati_law
from fteam_lite.solver.algorithm1 import Descent
from fteam_lite.solver.problem import Array, Penalty, Problem
from fteam_lite.solver.rollout import roll

TOLERATED, TOLERATED_WITHOUT_PENALTY = 0.02, 0.001  # shares of the optimum's cost
OVERFITTED = 1.5  # on a scenario, which has no optimum at hand: held-out starts' cost over that of the training starts
LEVEL = 1e-3  # a descent has levelled off when an iteration gains less than this share of the cost
COSTLY = 30  # an online run's cost over that of an optimum that knows the plant
EARLY = 10  # steps at the beginning of a run, which show what distance from the target is usual
GROWN, RUNAWAY = 100, 1e5  # times that distance: at the end of a run that is still moving away, and at any time
MORE_SAMPLES = "Raise samples, or lower centres."


def levelled_off(costs: Array) -> bool:
    return len(costs) > 1 and bool(costs[-2] - costs[-1] <= LEVEL * abs(costs[-1]))


def scenario_fault(training_cost: float, held_out_cost: float) -> str | None:
    if not exceeds(held_out_cost, training_cost, OVERFITTED - 1):
        return None
    costs = f"held-out starts cost {held_out_cost:.4g}, and the training starts {training_cost:.4g}"
    return f"Learning overfitted: {costs}. {MORE_SAMPLES}"


def problem_fault(
    problem: Problem, descent: Descent, starts: Array, cost: float, held_out: HeldOut, *, planned: bool
) -> str | None:
    """For a descent on (N, n) `starts` whose policy has that held-out `cost`. It may have had the planned start."""
    tolerated = TOLERATED_WITHOUT_PENALTY if problem._quadratic else TOLERATED
    replan = "" if planned else ' Also try initial="planned".'
    if not np.isfinite(cost):
        return f"The cost of a held-out start overflows or is NaN. Check that the penalty is finite everywhere.{replan}"
    if not exceeds(cost, held_out.best, tolerated):
        runs = roll(problem, descent.policy, held_out.starts[:16]).states.swapaxes(0, 1)
        return f"The runs diverge under the best policy too. {UNSTEERABLE}" if diverged(problem, runs).any() else None
    found = f"held-out starts cost {_excess(cost, held_out.best)} more than when each is solved alone"
    if not exceeds(cost, held_out.nearby, tolerated / 2):
        return (
            f"The starts need different manoeuvres, which one smooth policy cannot switch between: {found}. "
            "Learn a policy for each of several narrower ranges of starts."
        )
    starts = starts[: len(held_out.starts)]
    training_excess = mean_cost(problem, descent.policy, starts) - solve_each(problem, held_out.laws, starts).mean()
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


def without_constant(problem: Problem, starts: Array) -> tuple[Problem, float]:
    """The problem with its penalties lowered to about 0 at their least, and what that takes off every run's cost.

    Gaps are judged as shares of the cost, so a constant in a penalty would hide them.
    """
    if problem._quadratic:
        return problem, 0.0
    states = closed_loop(problem, riccati_law(problem), starts[None])[0].reshape(-1, len(problem.A))

    def lowered(penalty: Penalty) -> tuple[Penalty, float]:
        values = np.asarray(penalty.value(states))
        least = float(min(values[np.isfinite(values)], default=0.0))
        return replace(penalty, value=lambda x: np.asarray(penalty.value(x)) - least), least

    (running, each), (terminal, last) = lowered(problem.penalty), lowered(problem.terminal_penalty)
    return problem._with(penalty=running, terminal_penalty=terminal), problem.horizon * each + last


def distance(problem: Problem, states: Array) -> Array:
    """Of (..., n) states from the target, as the cost weighs it. A state that costs nothing counts a little."""
    errors, weight = states - problem.target, problem.Q + problem.Q_F
    weight = weight + 1e-12 * (weight.max() or 1.0) * np.eye(len(weight))
    return np.sqrt(np.abs(np.vecdot(errors @ weight, errors)))


def diverged(problem: Problem, states: Array, usual: float = 0.0) -> Array:
    """Which of (N, T + 1, n) runs have left the target behind, (N,). A `usual` distance is no alarm."""
    distances = distance(problem, states)
    # A run may begin at the target and stay there for a while. Rounding and the drift then say what is far.
    drifted = problem.target + problem.horizon * (problem.A @ problem.target + problem.drift - problem.target)
    least = max(usual, float(distance(problem, drifted)), 1e-9 * float(distance(problem, 0 * problem.target)))
    early = distances[:, : min(EARLY, problem.horizon // 4 + 2)].max(axis=1, initial=least)
    halfway, end = distances[:, : problem.horizon // 2 + 1].max(axis=1), distances[:, -1]
    moving_away = (end > GROWN * early) & (end > 5 * halfway)  # which is faster than a constant force would do it
    return moving_away | ~(distances.max(axis=1) <= RUNAWAY * early)


def divergence(method: str, *, overflow: bool = False) -> str:
    if method == "paper":
        advice = 'Algorithm 2 excites blindly and looks only `window` steps ahead. Raise that, or try method="fast".'
    else:
        advice = "Check that the inputs can steer the plant, give a prior, and pass `applied` if they saturate or lag."
    cause = "the state or its cost overflows or is NaN" if overflow else "the state is ever further from the target"
    return f"The run diverges: {cause}. {advice}"


def online_fault(problem: Problem, method: str, cost: float, starts: Array) -> str | None:
    """For a run of that `cost` from the first of (N, n) `starts`. The others allow for a start near the target."""
    optima = solve_each(problem, riccati_law(problem), starts)
    optimum = max(optima[0], optima.mean())
    if not exceeds(cost, optimum, COSTLY - 1):
        return None
    advice = "Lower excitation or identification_steps, or give a better prior."
    if method == "paper":
        advice = 'Lower excitation or identification_steps, raise window, or try method="fast".'
    return f"The run costs {cost:.4g}, far above the {optimum:.4g} of a plan that knows the plant. {advice}"
