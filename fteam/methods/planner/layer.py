"""The safety layer: from a state and some proposals, a plan that is checked against every limit."""

import math
from collections.abc import Callable, Container, Iterable
from typing import NamedTuple

import numpy as np

from fteam.methods.planner import planner
from fteam.methods.planner.bends import bend_speeds
from fteam.methods.planner.orders import Order, Orders
from fteam.methods.planner.task import SLACK, Task
from fteam.methods.planner.threads import Item, Result, mapped
from fteam_lite.scenario.cost import kinematics, proximity, team_problem
from fteam_lite.scenario.manoeuvre import Drive
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

WORTH_THREADS = 700  # steps times the squared number of vehicles
NEGLIGIBLE_VIOLATION = 0.05  # m of margin whose loss does not outweigh a lower cost


class JointPlan(NamedTuple):
    order: Order
    states: Array  # (H + 1, n)
    controls: Array  # (H, m)
    cost: float
    breach: float  # the worst excess over a limit; 0 means safe
    violation: float  # the same with the margins; below 0, what is left to spare

    @property
    def rank(self) -> tuple[float, float, float]:
        """Safety first, then margin, then cost."""
        return self.breach, max(self.violation - NEGLIGIBLE_VIOLATION, 0.0), self.cost

    @property
    def sound(self) -> bool:
        """Whether it keeps every limit, and its margins."""
        return not self.breach and self.violation <= NEGLIGIBLE_VIOLATION

    @property
    def bound(self) -> float:
        """The cost above which a rival cannot be better."""
        return self.cost if self.sound else math.inf


class SafetyLayer:
    """Plans for one scenario. `task` predicts humans at constant speed, and has no margins."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.orders = scenario, Orders(scenario)
        problem, limits, cost = team_problem(scenario), scenario.limits, scenario.cost
        count, m, drive = len(scenario.vehicles), len(scenario.cavs), Drive.of(scenario)
        A, B = kinematics(count, scenario.dt)
        self.kinematics = np.column_stack([A, B[:, scenario.cavs], np.zeros(len(A))])  # [A B drift]
        n, kept = len(A), m if limits.jerk else 0  # the last inputs are states too, if their change is limited
        dynamics = np.zeros((n + kept, n + kept + m + 1))
        dynamics[:n, :n], dynamics[:, n + kept : -1] = A, np.vstack([B[:, scenario.cavs], np.eye(kept, m)])
        weights = np.zeros((2, n + kept + m))
        weights[:, :n], weights[0, -m:] = (problem.Q.diagonal(), problem.Q_F.diagonal()), problem.R.diagonal()
        # Braking that has to build up comes this much later, on average.
        self.lag = -limits.acceleration[0] / limits.jerk / 2 if limits.jerk else 0.0
        # No two vehicles within the limits are nearer than this, so Φ may be flattened inside it.
        narrowest = min(vehicle.width for vehicle in scenario.vehicles)
        shortest = min(vehicle.length for vehicle in scenario.vehicles)
        nearest = min(scenario.intersection.lane_width, max(limits.min_distance, min(narrowest, shortest)))
        self.task = Task(
            dynamics=dynamics,
            weights=weights,
            target=np.append(problem.target, np.zeros(kept + m)),
            prices=np.zeros(n + kept + m),
            phi=proximity(scenario)._replace(floor=(0.9 * nearest) ** 2),
            driven=np.array(scenario.cavs, dtype=np.int64),
            acceleration=limits.acceleration,
            speed=limits.speed,
            zones=np.zeros((0, 3)),
            walls=np.zeros((0, 3)),
            yields=np.zeros((0, 3), dtype=np.int64),
            tables=self.orders.tables,
            origin=self.orders.origin,
            bends=bend_speeds(scenario, limits.acceleration),
            margins=np.zeros((scenario.horizon + 1, count, 2)),
            speed_margin=0.0,
            first_rho=max(
                20 * cost.control, 20 * cost.speed, 2 * cost.terminal_speed, 2 * (cost.desired_distance / 10) ** 2
            ),
            input_change=drive.change,
            applied=np.zeros(kept),
            drive=drive,
            stopping=drive.stopping_steps(limits.speed[1]),
        )

    def map(self, solve: Callable[[Item], Result], items: Iterable[Item]) -> Iterable[Result]:
        """On several cores, unless the problem is so small that most of a solve is Python's."""
        size = self.scenario.horizon * len(self.scenario.vehicles) ** 2
        return mapped(solve, items, in_parallel=size >= WORTH_THREADS)

    def refine(self, task: Task, state: Array, order: Order, guess: Array, bound: float = math.inf) -> JointPlan:
        """The best plan in one order, starting from (H, m) inputs."""
        task = task._replace(yields=self.orders.yields(order))
        z, *measures = planner.plan(task, state, np.ascontiguousarray(guess), bound, SLACK / 2)
        return JointPlan(order, z[:, : len(state)], z[:-1, len(task.dynamics) :], *measures)

    def check(self, task: Task, state: Array, order: Order, controls: Array) -> JointPlan:
        """`controls` as they are, but for the actuators' limits."""
        task = task._replace(yields=self.orders.yields(order))
        z, *measures = planner.follow(task, state, np.ascontiguousarray(controls))
        return JointPlan(order, z[:, : len(state)], z[:-1, len(task.dynamics) :], *measures)

    def search(
        self,
        task: Task,
        state: Array,
        plans: Iterable[JointPlan],
        steps: int,
        at_least: int = 0,
        at_most: float = math.inf,
        skipped: Container[Order] = (),
    ) -> list[JointPlan]:
        """`plans`, first come first served, and swaps of the best one for as long as they improve it.

        Until `at_least` orders have been tried, the runners-up are swapped too. It stops at `at_most`, or
        when the task's budget is spent. Returns all that were tried, the best first. If none is safe, the
        fallbacks are among them.
        """
        tried = {plan.order: plan for plan in plans}
        coast = np.zeros((steps, len(task.driven)))
        waiting = [self.orders.first_come(state)]

        def is_new(order: Order) -> bool:
            return order not in tried and order not in skipped

        def is_done() -> bool:
            return len(tried) >= at_most or bool(tried and task.budget[0] <= 0)

        while True:
            for order in waiting:
                if not is_done() and is_new(order):
                    bound = min((plan.bound for plan in tried.values()), default=math.inf)
                    tried[order] = self.refine(task, state, order, coast, bound)
            ranked = sorted(tried.values(), key=lambda plan: plan.rank)
            if is_done():
                break
            for plan in ranked if len(tried) < at_least else ranked[:1]:
                if waiting := list(filter(is_new, self.orders.neighbours(plan.order, state))):
                    break
            else:
                break
        if ranked[0].breach:
            hopeful = ranked if at_most == math.inf and task.budget[0] > 0 else ranked[:1]
            ranked += [self._fallback(task, state, plan.order, steps) for plan in hopeful]
        return sorted(ranked, key=lambda plan: plan.rank)

    def _fallback(self, task: Task, state: Array, order: Order, steps: int) -> JointPlan:
        """Everyone stops, or those who yield to nobody speed away while the rest stop."""
        stop = np.full((steps, len(task.driven)), task.acceleration[0])
        part = np.where(np.isin(task.driven, self.orders.yields(order)[:, 1]), stop, task.acceleration[1])
        plans = [self.check(task, state, order, controls) for controls in (stop, part)]
        plans += [self.refine(task, state, order, plan.controls) for plan in plans if task.budget[0] > 0]
        return min(plans, key=lambda plan: plan.rank)
