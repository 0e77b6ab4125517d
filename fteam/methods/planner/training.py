"""One kernel policy per crossing order worth having.

A continuous policy that lets vehicle 1 go first from one start and vehicle 2 from another must steer
them into each other from some start between. So each order gets its own policy, and the choice among
them is the discontinuity.
"""

from collections import Counter
from functools import partial

import numpy as np
from tqdm import tqdm

from fteam.methods.linear import gauss_newton
from fteam.methods.planner.layer import JointPlan, SafetyLayer
from fteam.methods.planner.objective import add_bends, add_order
from fteam.methods.planner.orders import Order
from fteam_lite.limits import unlimited
from fteam_lite.scenario.cost import add_proximity, as_penalty, team_problem
from fteam_lite.solver.algorithm1 import Descent, descend
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import zero_policy

PROBES = 512  # starts on which orders are searched for, times the number of pairs
MAX_ORDERS = 14
SURVEY_EFFORT = 30  # evaluations for a plan that only places the kernels and weighs its initial state
CLOSE_SECOND = 1.1  # an order within this factor of a probe's best is worth having too
RIVAL_WEIGHT = 0.2  # of a start, shared by the orders that are not its cheapest, so that each generalises
CONVERGED = 5e-5  # an order's training ends when an iteration gains less than this share of the team's objective


def train(
    layer: SafetyLayer, starts: Array, iterations: int, rate: float, centres: int, kernel: str, progress: bool
) -> tuple[dict[Order, Descent], Array]:
    """The descent of each order, and its share in the team's objective."""
    plans = _survey(layer, starts)
    costs = np.array([[plan.cost + 1e6 * plan.breach for plan in row] for row in plans.values()]) + 1e-12
    weights = RIVAL_WEIGHT / len(costs) * costs.min(axis=0) / costs
    weights[costs.argmin(axis=0), np.arange(len(starts))] = 1.0
    enough = CONVERGED * max(len(plans), 2)  # of one order's own cost

    def descent(item: tuple[Order, Array]) -> Descent:
        (order, own), row = item, plans[item[0]]
        # The dictionary goes where this order's runs go; the policy starts as their mean manoeuvre.
        states = np.stack([row[s].states[:-1] for s in np.argsort(own < 1, kind="stable")], axis=1)
        policy = zero_policy(states, unlimited(len(layer.task.driven)), centres, kernel)
        if policy.affine:
            policy.coefficients[:, 0] = np.average([plan.controls for plan in row], axis=0, weights=own)
        problem, sweep = order_problem(layer, order), partial(gauss_newton.sweep, weights=own)
        return descend(problem, policy, starts, sweep, iterations, rate, weights=own, enough=enough)

    found = layer.map(descent, zip(plans, weights, strict=True))
    descents = dict(zip(plans, tqdm(found, "orders", len(plans), leave=False, disable=not progress), strict=True))
    return descents, weights.sum(axis=1) / weights.sum()


def order_problem(layer: SafetyLayer, order: Order) -> Problem:
    """The team problem with penalties on leaving `order` and on fast bends. Within the limits, they are 0."""
    task = layer.task._replace(yields=layer.orders.yields(order))
    terms = [partial(add_proximity, task.phi), partial(add_order, task, task.first_rho)]
    if len(task.bends):
        terms.append(partial(add_bends, task, task.first_rho))
    penalty = as_penalty(*terms)
    return team_problem(layer.scenario)._with(penalty=penalty, terminal_penalty=penalty)


def _survey(layer: SafetyLayer, starts: Array) -> dict[Order, list[JointPlan]]:
    """Search for orders on a few starts, keep those that win or nearly do, and plan every start in each."""
    task, steps = layer.task, layer.scenario.horizon
    guesses: dict[Order, Array] = {}
    votes: Counter[Order] = Counter()

    def refined(item: tuple[Array, Order]) -> JointPlan:
        return layer.refine(task, *item, guesses[item[1]])

    for start in starts[: max(PROBES // max(len(layer.orders.pairs), 8), 16)]:
        known = list(layer.map(refined, [(start, order) for order, _ in votes.most_common(MAX_ORDERS // 2)]))
        best, *others = layer.search(task, start, known, steps, MAX_ORDERS)
        for plan in [best, *(p for p in others if not p.breach and p.cost < CLOSE_SECOND * best.cost)]:
            votes[plan.order] += 10 if plan is best else 1
            guesses[plan.order] = plan.controls
    orders = [order for order, _ in votes.most_common(MAX_ORDERS)]
    brief = task._replace(effort=SURVEY_EFFORT)
    rows = layer.map(lambda order: [layer.refine(brief, start, order, guesses[order]) for start in starts], orders)
    return dict(zip(orders, rows, strict=True))
