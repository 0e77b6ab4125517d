"""What the fast method's controllers share: the plan in hand, the filter, and margins for noise and disturbances."""

import math

import numpy as np

from fteam.explanations import foresee
from fteam.methods.planner.layer import JointPlan, SafetyLayer
from fteam.methods.planner.sensing import SETTLING, StateFilter
from fteam.methods.planner.task import Task
from fteam_lite.errors import SafetyWarning
from fteam_lite.solver.problem import Array

ROUNDING = 1e-9  # a state this near the predicted one is undisturbed
STIFF = 100  # times the usual penalty parameter, for bends under a limit on jerk
RECOVERY = 1.5  # s for which margins allow a disturbance to add up
FADING = 10.0  # s in which a disturbance is forgotten
UNNOTICED = 1.0  # s for which the error of an estimated speed adds to that of the position


class Replanner:
    def __init__(self, layer: SafetyLayer) -> None:
        self.layer = layer
        self.plan: JointPlan | None = None
        self.safe: bool | None = None
        self.alarm: Warning | None = None
        self.time = 0
        self.disturbance = [0.0, 0.0]  # the largest seen in a CAV's position and speed
        self.sensors = StateFilter(np.zeros(len(layer.kinematics)), layer.scenario.dt)
        self._cavs = layer.scenario.cavs

    def _observe(self, errors: list[float]) -> None:
        """Take in how far each entry of the estimated state is from its prediction."""
        # Until the filter knows the noise, it passes much of it on, which is no disturbance to remember.
        memory = math.exp(-self.layer.scenario.dt / FADING) if self.sensors.steps > SETTLING else 0.0
        seen = [max(errors[2 * i + part] for i in self._cavs) for part in range(2)]
        pairs = zip(self.disturbance, seen, strict=True)
        self.disturbance = [max(memory * old, new * (new > ROUNDING)) for old, new in pairs]

    def _disturbance_margins(self, steps: int) -> Array:
        """How far behind and ahead of its plan each vehicle may be pushed, (steps + 1, V, 2)."""
        scenario, (position, speed) = self.layer.scenario, self.disturbance
        margins = np.zeros((steps + 1, len(scenario.vehicles), 2))
        if position or speed:
            ahead = np.minimum(np.arange(steps + 1), (RECOVERY + self.layer.lag) / scenario.dt)[:, None, None]
            margins += 2 * position + np.sqrt(ahead) / 2 * (position + speed * scenario.dt * ahead)
        return margins

    def _with_noise(self, margins: Array) -> tuple[Array, float]:
        """A task's `margins` and `speed_margin`, which also allow for the errors of the estimate."""
        scenario, (position_errors, speed_errors) = self.layer.scenario, self.sensors.errors.reshape(-1, 2).T
        unnoticed = np.minimum(scenario.dt * np.arange(len(margins)), UNNOTICED)[:, None]
        (low, high), speed_margin = scenario.limits.speed, max(2 * self.disturbance[1], speed_errors[self._cavs].max())
        return margins + (position_errors + unnoticed * speed_errors)[..., None], min(speed_margin, (high - low) / 4)

    def _applied(self) -> Array:
        """A task's `applied`."""
        return self.plan.controls[0].copy() if self.plan and self.layer.lag else self.layer.task.applied

    def _replan(self, task: Task, state: Array, old: JointPlan, controls: Array) -> JointPlan:
        plan = self.layer.refine(task, state, old.order, controls)
        if plan.breach and len(task.bends) and self.layer.lag:  # a stiff penalty stays near the last, safe plan
            stiff = self.layer.refine(task._replace(first_rho=STIFF * task.first_rho), state, old.order, controls)
            plan = min(plan, stiff, key=lambda plan: plan.rank)
        if plan.breach:  # the rest of the last plan may still do
            plan = min(plan, self.layer.check(task, state, old.order, controls), key=lambda plan: plan.rank)
        return plan

    def _commit(self, plan: JointPlan) -> Array:
        newly_unsafe = plan.breach and self.safe is not False
        self.plan, self.safe, self.alarm = plan, not plan.breach, None
        if newly_unsafe:
            scenario, now = self.layer.scenario, self.time * self.layer.scenario.dt
            message = f"At {now:g} s, no input was found that keeps the constraints, so the least bad one is applied."
            if violation := foresee(scenario, plan.states, plan.controls[-1], now):
                message += f" In that plan, {violation}."
            self.alarm = SafetyWarning(message)
        self.time += 1
        return plan.controls[0].copy()
