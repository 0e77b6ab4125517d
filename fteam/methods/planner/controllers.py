"""The offline policies in closed loop: one measured state in, one checked input out."""

import numpy as np

from fteam.methods.planner.layer import JointPlan, SafetyLayer
from fteam.methods.planner.orders import Order
from fteam.methods.planner.replanner import ROUNDING, Replanner
from fteam.methods.planner.task import SLACK
from fteam.methods.planner.training import order_problem
from fteam_lite.scenario.cost import start_ranges
from fteam_lite.solver.problem import Array
from fteam_lite.solver.rkhs import KernelPolicy
from fteam_lite.solver.rollout import roll

RUNNER_UP = 1.15  # an order whose policy costs within this factor of the best plan is refined too
RIVALS = 5  # and so are this many, if a limit binds


class PolicyBank:
    """The trained orders of a scenario, and the choice among them."""

    def __init__(self, layer: SafetyLayer, policies: dict[Order, KernelPolicy]) -> None:
        self.layer, self.policies = layer, policies
        self.problems = [order_problem(layer, order) for order in policies]

    def proposals(self, starts: Array) -> tuple[Array, Array]:
        """Each policy's inputs (orders, T, N, m) and costs (orders, N) from (N, n) starts."""
        pairs = zip(self.problems, self.policies.values(), strict=True)
        runs = list(self.layer.map(lambda pair: roll(pair[0], pair[1], starts), pairs))
        return np.nan_to_num([run.controls for run in runs]), np.array([run.costs for run in runs])

    def plans(self, starts: Array) -> list[JointPlan]:
        """For each start, the cheapest policy's proposal, refined and checked by the safety layer."""
        layer, task, orders = self.layer, self.layer.task, list(self.policies)
        controls, costs = self.proposals(starts)
        low, high = start_ranges(layer.scenario)
        familiar = ((starts >= low) & (starts <= high)).all(axis=1)

        def plan(s: int) -> JointPlan:
            start = starts[s]
            first, *others = costs[:, s].argsort()
            best = layer.refine(task, start, orders[first], controls[first, :, s])
            # The more the refinement changed this policy's cost, the less the others' costs are believed.
            threshold = RUNNER_UP * best.cost + 5 * abs(best.cost - costs[first, s])
            # Policies see the limits only as a penalty, so they also rank less well where one binds.
            pressed = best.violation > -SLACK
            for place, o in enumerate(others):
                if costs[o, s] < threshold or best.breach or (pressed and place < RIVALS):
                    rival = layer.refine(task, start, orders[o], controls[o, :, s], best.bound)
                    best = min(best, rival, key=lambda plan: plan.rank)
            if best.breach or not familiar[s]:
                best = layer.search(task, start, [best], len(best.controls))[0]
            return best

        return list(layer.map(plan, range(len(starts))))


class BankController(Replanner):
    """Follows the plan chosen at the start, and plans again at each step once a measurement has strayed from it."""

    def __init__(self, bank: PolicyBank) -> None:
        super().__init__(bank.layer)
        self.bank = bank

    def step(self, state: Array) -> Array:
        if self.plan is None:
            return self._commit(self.bank.plans(state[None])[0])
        old, rest = self.plan, self.plan.controls[1:]
        if not self.sensors.steps:  # the filter begins when a measurement first differs from the plan
            if max(np.abs(state - old.states[1]).tolist()) <= ROUNDING and not old.breach:
                return self._commit(old._replace(states=old.states[1:], controls=rest))
            self.sensors.restart(old.states[0].copy())
        state = self.sensors.update(state, old.controls[0].copy())
        self._observe(np.abs(state - old.states[1]).tolist())
        margins, speed_margin = self._with_noise(self._disturbance_margins(len(rest)))
        task = self.layer.task._replace(margins=margins, speed_margin=speed_margin, applied=self._applied())
        plan = self._replan(task, state, old, rest)
        return self._commit(self.layer.search(task, state, [plan], len(rest))[0] if plan.breach else plan)
