"""A predictive safety filter: the input nearest to the desired one that begins a safe plan.

    minimise  ‖u_0 - desired‖² + ε Σ_t ‖u_t‖²      subject to the constraints, margins and terminal set of the planner

The rest of that plan is the backup, which shows that the first input is safe, and is the fallback of the next step.
Most steps need no solver: the desired input followed by the last backup is often safe as it is.
"""

from typing import Any

import numpy as np

from fteam.methods.planner.actuation import ActuatorLag
from fteam.methods.planner.layer import JointPlan, SafetyLayer
from fteam.methods.planner.mixed import MixedController
from fteam.methods.planner.task import Task
from fteam_lite.errors import InputError
from fteam_lite.experiment.controller import takes
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

BACKUP_WEIGHT = 1e-3  # ε
FIRST_RHO = 0.1
EFFORT = 400  # evaluations of the objective in one solve
# A first input this near to the desired one, in m/s², is solved for again with that weight on their difference.
NEAR, PINNING = 0.5, 1e5
# The filter runs right along the constraints, so each margin is wider: by so many metres, and errors of a position.
MARGIN, SENSOR_MARGIN = 0.03, 2.0
UNCHANGED = 1e-9  # m/s²


class SafetyFilter(MixedController):
    """It estimates the state and forecasts the humans as the fast method does, and keeps that method's firm margins."""

    def __init__(self, layer: SafetyLayer) -> None:
        super().__init__(layer, layer.scenario.online.look_ahead, layer.scenario.online.forgetting)
        self.intervened = False  # in the last step
        self.allowance = np.inf  # a hurried solve would change more inputs than it must
        self.lag = ActuatorLag(len(layer.task.driven), layer.scenario.dt)
        self.weights = np.zeros_like(layer.task.weights)
        self.weights[0, -len(layer.task.driven) :] = BACKUP_WEIGHT

    def correct(self, measured: Array | None, desired: Array) -> Array:
        state, old = self._estimate(measured)
        if old:
            self.lag.update(old.controls[0], (state - old.states[0])[1::2][self.scenario.cavs])
            # The last plan ends where full braking is safe, so with a step of that it is still a backup.
            braking = np.full(len(desired), self.layer.task.acceleration[0])
            old = old._replace(controls=np.vstack([old.controls[1:], braking]))
        task = self.lag.tighten(self._backup_task(state, desired), state[1::2][self.scenario.cavs])
        control = self._commit((old and self._kept(task, state, old)) or self._nearest(task, state, old))
        self.intervened = bool(np.abs(control - desired).max() > UNCHANGED)
        return control if self.intervened else np.array(desired, float)

    def _backup_task(self, state: Array, desired: Array) -> Task:
        plain = self.layer.task  # of the team's cost, nothing is left
        task = self._task(state, gentle=False)
        return task._replace(
            margins=task.margins + MARGIN + SENSOR_MARGIN * self.sensors.errors[::2, None],
            desired=np.array(desired, float),
            weights=self.weights,
            phi=plain.phi._replace(pairs=plain.phi.pairs[:0]),
            tail=plain.tail,
            cruise=plain.cruise,
            first_rho=FIRST_RHO,
            effort=EFFORT,
        )

    def _kept(self, task: Task, state: Array, backup: JointPlan) -> JointPlan | None:
        """The desired input, as far as the actuators allow it, and then the backup; None if that is not safe."""
        controls = np.vstack([task.desired, backup.controls[1:]])
        plan = self.layer.check(task, state, backup.order, controls)
        return plan if plan.sound else None

    def _nearest(self, task: Task, state: Array, old: JointPlan | None) -> JointPlan:
        """Other orders are tried only if the present one would change the input."""
        plans: list[JointPlan] = []
        if old:
            plans.append(self._replan(task, state, old, old.controls))
            if kept := self._pinned(task, state, plans[0]):
                return kept
        at_most = len(self.scenario.vehicles) + 2 if old and plans[0].sound else np.inf
        plan = self.layer.search(task, state, plans, self.steps, at_most=at_most)[0]
        if plan.breach:
            return self._leave_to_followers(task, state, plan)
        return (None if plans and plan is plans[0] else self._pinned(task, state, plan)) or plan

    def _pinned(self, task: Task, state: Array, nearest: JointPlan) -> JointPlan | None:
        """A safe plan that begins with the desired input itself. ε alone moves the first input a little."""
        if kept := self._kept(task, state, nearest):
            return kept
        allowed = self.layer.check(task, state, nearest.order, task.desired[None]).controls[0]
        if np.abs(nearest.controls[0] - allowed).max() > NEAR:
            return None
        insisting = task._replace(desired=allowed.copy(), desired_weight=PINNING)
        guess = np.vstack([allowed, nearest.controls[1:]])
        return self._kept(task, state, self.layer.refine(insisting, state, nearest.order, guess))


class Filtered:
    """A method's controller behind the filter. Its other members are the controller's."""

    def __init__(self, controller: Any, scenario: Scenario) -> None:
        self.controller, self.filter = controller, SafetyFilter(SafetyLayer(scenario))
        self.tells = "applied" in takes(controller)
        self.applied: Array | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.filter if name in ("safe", "alarm", "intervened") else vars(self)["controller"], name)

    def step(self, state: Array | None, applied: Array | None = None) -> Array:
        """A controller that identifies the plant is told the filtered input, unless the caller knows what acted."""
        if applied is not None and not self.tells:
            raise InputError("This controller does not use applied. Leave it out.")
        told = {"applied": self.applied if applied is None else applied} if self.tells else {}
        desired = self.controller.step(None if state is None else state.copy(), **told)
        self.applied = self.filter.correct(state, desired)
        return self.applied.copy()


class FilteredLaw:
    """A law behind one filter for each run. `interventions` has an (N, T) array for each batch of runs."""

    def __init__(self, law: Any, scenario: Scenario) -> None:
        self.law, self.layer = law, SafetyLayer(scenario)
        self.filters: list[SafetyFilter] = []
        self.interventions: list[Array] = []

    def __call__(self, t: int, states: Array) -> list[Array]:
        scenario = self.layer.scenario
        if t == 0:
            self.filters = [SafetyFilter(self.layer) for _ in states]
            self.interventions.append(np.zeros((len(states), scenario.horizon), bool))
        desired = np.broadcast_to(self.law(t, states.copy()), (len(states), len(scenario.cavs)))
        controls = [own.correct(*run) for own, *run in zip(self.filters, states, desired, strict=True)]
        self.interventions[-1][:, t] = [own.intervened for own in self.filters]
        return controls
