"""A price on waiting, so that a CAV whose way is free does not put off going for ever.

Passing close to another vehicle is costly, and a receding horizon can always leave that cost just beyond its end. So
while a CAV crawls and waits for nobody, its speed earns a reward that keeps growing, as in integral control.
"""

import math

from fteam.methods.planner.layer import JointPlan, SafetyLayer
from fteam_lite.solver.problem import Array

CRAWLING = 1.5  # m/s, or half its desired speed if that is less
PATIENCE, EXHAUSTED = 1.0, 10.0  # s of crawling after which the reward begins, and after which it is whole
FADING = 1.0  # s in which the wait is forgotten once it moves
FREE = 30.0  # m that it could drive without leaving the crossing order, if its way is free


class Patience:
    def __init__(self, layer: SafetyLayer) -> None:
        scenario, self.layer = layer.scenario, layer
        self.crawling = {i: min(CRAWLING, scenario.vehicles[i].desired_speed / 2) for i in scenario.cavs}
        self.waited = dict.fromkeys(scenario.cavs, 0.0)
        self.reward = (scenario.cost.desired_distance / 10) ** 2  # for each m/s: what Φ charges at 10 m
        self.prices = layer.task.prices.copy()  # a task's

    def update(self, state: Array, plan: JointPlan | None) -> None:
        dt = self.layer.scenario.dt
        for i, crawling in self.crawling.items():
            if plan and state[2 * i + 1] < crawling and self.layer.orders.may_advance(plan.order, state, i, FREE):
                self.waited[i] = min(self.waited[i] + dt, EXHAUSTED)
            else:
                self.waited[i] *= math.exp(-dt / FADING)
            self.prices[2 * i + 1] = -self.reward * max(self.waited[i] - PATIENCE, 0.0) / (EXHAUSTED - PATIENCE)
