"""Whether a result can be trusted. Each function names the cause and what to try, or returns None if all is well."""

from collections.abc import Callable

import numpy as np

from fteam.methods.linear.held_out import HeldOut, rare_losses, solved
from fteam.methods.linear.ilqr import AffineLaws
from fteam.methods.linear.judge import diverged
from fteam.methods.linear.optimum import Optima, without_constant
from fteam.methods.linear.qp import steadied
from fteam.methods.linear.start import riccati_law, unsteerable
from fteam_lite.experiment.training import MORE_SAMPLES, exceeds, levelled_off, mean_cost
from fteam_lite.solver.algorithm1 import Descent
from fteam_lite.solver.problem import Array, Problem

TOLERATED, TOLERATED_WITH_LIMITS, TOLERATED_IF_AFFINE = 0.02, 0.015, 0.001  # shares of the optimum's cost
RIVALLED = 64  # starts
UNCERTAIN = 0.005  # the share that the optimum itself may be off
COSTLY = 30  # an online run's cost over that of an optimum that knows the plant
LOSING = 5  # and over that of not learning


def optimum_fault(problem: Problem, optima: Optima) -> str | None:
    """For held-out starts that were each solved alone."""
    away = diverged(problem, optima.states.swapaxes(0, 1))
    if away.any():
        return f"{away.sum()} of {len(away)} runs diverge under the best policy too. {unsteerable(problem)}"
    if not optima.gaps.mean() <= UNCERTAIN * abs(optima.costs.mean()) + 1e-20:
        return (
            "The result could not be checked: the open-loop solver ended short of an optimum. "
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
    return f"held-out runs cost {_excess(cost, best)} more than their open-loop optima"


def _manoeuvres(found: str) -> str:
    return (
        f"The runs need different manoeuvres, which one smooth policy cannot switch between: {found}. "
        "Learn a policy for each of several narrower ranges of initial states."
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
        return f"The cost of a held-out run overflows or is NaN. Check that the penalty is finite everywhere.{replan}"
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
        return f"Learning overfitted: {found}, while the training runs do far better. {MORE_SAMPLES}{replan}"
    if not planned and cost > held_out.planned:
        return (
            f"Learning ended far above a planned policy: held-out runs cost {_excess(cost, held_out.planned)} "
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


def online_fault(problem: Problem, cost: float, starts: Array, baselines: Callable[[], dict[str, float]]) -> str | None:
    """For a run of that `cost` from the first of (N, n) `starts`. The others allow for a start near the target.

    `baselines` gives the costs of not learning, by name.
    """
    problem = steadied(problem)
    optima = solved(problem, riccati_law(problem), starts)
    constant = without_constant(problem, optima.states)[1]
    own, optimum = cost - constant, max(optima.costs[0], optima.costs.mean())
    if exceeds(own, optimum - constant, COSTLY - 1):
        return f"The run costs {cost:.4g}, far above the {optimum:.4g} of a plan that knows the plant."
    if own > LOSING * (optima.costs[0] - constant) + 1e-9 * (optimum - constant):  # or no baseline can be cheap enough
        for name, baseline in baselines().items():
            if own >= LOSING * (baseline - constant):
                return f"Learning lost: the run costs {cost:.4g}, and with {name} it would cost {baseline:.4g}."
    return None
