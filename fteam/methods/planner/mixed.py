"""The fast method among human drivers: receding-horizon control, with a model of them that it learns as it goes.

Each step first looks for a gentle plan, which brakes comfortably and keeps wide margins around the humans. If there is
none, it takes a firm one, which may brake fully and keeps the basic margins. Both are also charged for coasting on
after their end, so that a meeting counts before it comes into the look-ahead.
"""

import numpy as np

from fteam.methods.planner.bends import bend_speeds, cruising
from fteam.methods.planner.forecast import braking, forecast
from fteam.methods.planner.humans import HumanModel
from fteam.methods.planner.layer import JointPlan, SafetyLayer
from fteam.methods.planner.orders import Order
from fteam.methods.planner.patience import Patience
from fteam.methods.planner.replanner import Replanner
from fteam.methods.planner.task import Task, work
from fteam_lite.errors import InputError
from fteam_lite.experiment.coasting import coasting_maps
from fteam_lite.scenario.meetings import meeting
from fteam_lite.solver.problem import Array

COMFORTABLE_BRAKING = 2.5  # m/s²
TAIL, STRIDE = 4.0, 0.4  # s: a plan is also charged for coasting on so long after its end, sampled this often
SEARCH_PERIOD = 0.3  # s between searches for a better order, while the present one is sound
# A step's work is bounded, so that it ends in time. An unfinished solve goes on in the next step.
EFFORT, RIVAL_SHARE = 100, 0.4  # evaluations for the present order, and the share of them for each other one
# All solves of a step share so much `work` for each second of dt. That takes about 0.7 dt on one core of a server.
# It is counted and not timed, so that a seed gives the same run on every machine.
WORK_RATE = 1.2e8
FIRM_SHARE = 0.35  # of that is kept back for the firm plan
HARDER = 5  # times that for bends under a limit on jerk, where an unfinished plan cannot be cut back to a safe one
JUMP = 15.0  # m or m/s: a vehicle this far from where it was expected is a new one
MISSED = 0.25  # m: from this error on, a state may be of a later step than the next
LARGEST_STATE = 1e12  # m or m/s


class MixedController(Replanner):
    def __init__(self, layer: SafetyLayer, look_ahead: float, forgetting: float) -> None:
        super().__init__(layer)
        scenario, limits, dt = layer.scenario, layer.scenario.limits, layer.scenario.dt
        stopping = limits.speed[1] / -limits.acceleration[0] + layer.lag
        self.steps = min(max(round(max(look_ahead, 1.5 * stopping) / dt), 2), 1000)
        self.scenario, self.firm = scenario, False
        self.humans, self.forgetting = HumanModel(scenario, forgetting), forgetting
        self.comfort = max(limits.acceleration[0], -COMFORTABLE_BRAKING), limits.acceleration[1]
        self.gentle_bends, self.cruise = bend_speeds(scenario, self.comfort), cruising(scenario, layer.task.bends)
        self.patience, self.effort = Patience(layer), EFFORT * (HARDER if layer.lag and len(layer.task.bends) else 1)
        self.stride = max(round(STRIDE / dt), 1)
        self.strides = round(TAIL / (self.stride * dt))
        self.lost = 0  # measurements in a row
        self.interrupted: dict[tuple[float, float], set[Order]] = {}  # by the task's bounds on acceleration
        self.budget, self.allowance = np.full(1, np.inf), WORK_RATE * dt
        # Haste would be unsafe where a solve must be finished, and where even one solve takes longer than dt.
        if self.effort > EFFORT or self.allowance < EFFORT * work(self.steps, layer.task.weights.shape[1], 0):
            self.allowance = np.inf

    @property
    def plan_cost(self) -> float | None:
        return self.plan.cost if self.plan else None

    @property
    def model(self) -> Array:
        """The estimate of [A B drift], (n, n + m + 1)."""
        return self.humans.dynamics(self.layer.kinematics, np.ascontiguousarray(self.humans.rls.estimate))

    def step(self, measured: Array | None) -> Array:
        state, old = self._estimate(measured)
        self.patience.update(state, old)
        due = old is None or self.time % max(round(SEARCH_PERIOD / self.scenario.dt), 1) == 0
        due |= bool(self.interrupted)
        plan = self._decide(state, old, due)
        if plan.breach and self.budget[0] <= 0:  # safety is never given up for want of time
            self.budget[0], self.interrupted = np.inf, {}
            plan = min(plan, self._decide(state, old, due), key=lambda plan: plan.rank)
        return self._commit(plan)

    def _decide(self, state: Array, old: JointPlan | None, due: bool) -> JointPlan:
        reserve = FIRM_SHARE * self.allowance if self.budget[0] < np.inf else 0.0
        if due or not self.firm:
            self.budget -= reserve
            plan = self._plan(self._task(state, gentle=True), state, old, due, was_sound=True)
            self.budget += reserve
            self.firm = not plan.sound
            if plan.sound:
                self.interrupted = {key: own for key, own in self.interrupted.items() if key == self.comfort}
        if self.firm:
            task = self._task(state, gentle=False)
            plan = self._plan(task, state, old, due, was_sound=not old or old.sound)
            if old and plan.breach:  # the last plan ends where full braking is safe
                backup = np.vstack([old.controls[1:], np.full_like(old.controls[0], task.acceleration[0])])
                plan = min(plan, self.layer.check(task, state, old.order, backup), key=lambda plan: plan.rank)
            if old and plan.breach and self.safe:
                plan = min(plan, self._search_fully(task, state), key=lambda plan: plan.rank)
            if plan.breach:
                plan = self._leave_to_followers(task, state, plan)
        return plan

    def _leave_to_followers(self, task: Task, state: Array, plan: JointPlan) -> JointPlan:
        """If no plan suits the forecast, drivers behind a CAV are left to brake, and every other limit comes first.

        The plan still counts as unsafe.
        """
        yields = self.layer.orders.yields(plan.order).tolist()
        followers = {j for i, j, _ in yields if j in self.humans.vehicles and meeting(self.scenario, i, j).queue}
        if not followers:
            return plan
        task = task._replace(forcing=braking(task.forcing, state, followers, self.scenario.dt, COMFORTABLE_BRAKING))
        own = self.layer.search(task, state, [self._replan(task, state, plan, plan.controls)], self.steps, at_most=2)[0]
        return own._replace(breach=plan.breach) if own.breach < plan.breach else plan

    def _estimate(self, measured: Array | None) -> tuple[Array, JointPlan | None]:
        """The state, and the plan in hand if that still bears on it. Only a step with such a plan has a budget."""
        self.budget[0] = self.allowance
        if measured is None:
            assert self.plan
            self.lost += 1
            return self.plan.states[1].copy(), self.plan
        if max(map(abs, measured.tolist())) > LARGEST_STATE:
            raise InputError(f"state holds a number beyond {LARGEST_STATE:g}, which is no position or speed.")
        (state, old), self.lost = self._learn(measured), 0
        if old is None:
            self.budget[0] = np.inf
        return state, old

    def _learn(self, state: Array) -> tuple[Array, JointPlan | None]:
        """Take in the measurement. Returns it filtered, and the plan in hand if that still bears on it."""
        old = self.plan
        if old is None or self.lost > self.steps:
            return self.sensors.restart(state), None
        errors = np.abs(state - old.states[1]).tolist()
        if max(errors) > MISSED + self.sensors.jitter and not self.lost:
            later = np.abs(state - old.states[1:]).max(axis=1)
            if later[missed := int(later.argmin())] < later[0] / 3:  # no disturbance: the caller has skipped steps
                rest = np.concatenate([old.controls[missed:], 0 * old.controls[:missed]])
                return self.sensors.restart(state), old._replace(controls=rest)
        if not max(errors) < JUMP:
            if not all(max(errors[2 * i : 2 * i + 2]) < JUMP for i in self.humans.vehicles):
                self.humans = HumanModel(self.scenario, self.forgetting)
            return self.sensors.restart(state), None
        inputs = np.full(len(state) // 2, np.nan)
        inputs[self.layer.task.driven] = np.nan if self.lost else old.controls[0]
        for measured in [*self.sensors.bridge(state, self.lost), state]:
            before, state = self.sensors.estimate, self.sensors.update(measured, inputs)
            self.humans.update(before, state)
        self._observe((np.abs(state - old.states[1]) / (self.lost + 1)).tolist())
        return state, old

    def _task(self, state: Array, *, gentle: bool) -> Task:
        task, humans = self.layer.task, self.humans
        # The forecast is that of the last measurement, so its margins have grown with each one that was lost since.
        age = min(self.lost, self.steps)
        margins = self._disturbance_margins(age + self.steps)
        dynamics = humans.dynamics(task.dynamics, humans.response)
        forcing = forecast(humans, self.sensors.estimate, margins, self.layer.lag + age * humans.dt, wide=gentle)[age:]
        margins, speed_margin = self._with_noise(margins[age:])
        return task._replace(
            dynamics=dynamics,
            tail=coasting_maps(dynamics, self.stride, self.strides) if humans.all_under_way(state) else task.tail,
            stride=self.stride,
            bends=self.gentle_bends if gentle else task.bends,
            cruise=self.cruise,
            forcing=forcing,
            margins=margins,
            speed_margin=speed_margin,
            effort=self.effort,
            budget=self.budget,
            prices=self.patience.prices,
            applied=self._applied(),
            acceleration=self.comfort if gentle else task.acceleration,
        )

    def _plan(self, task: Task, state: Array, old: JointPlan | None, due: bool, *, was_sound: bool) -> JointPlan:
        """Other orders are tried when that is due, and at once when the present one stops being sound."""
        if old is None:
            return self._search_fully(task, state)
        guess = np.concatenate([old.controls[1:], 0 * old.controls[:1]])
        plan = self._replan(task, state, old, guess)
        if due and self.patience.prices.any():  # the last plan may be a local optimum that only waits
            plan = min(plan, self.layer.refine(task, state, plan.order, 0 * guess), key=lambda plan: plan.rank)
        if due or plan.breach or (was_sound and not plan.sound):
            plan = self._search_briefly(task, state, plan)
        return plan

    def _search_briefly(self, task: Task, state: Array, plan: JointPlan) -> JointPlan:
        """A search that the budget interrupts goes on in the next step, without the orders that it has tried."""
        earlier = self.interrupted.pop(task.acceleration, set())
        brief, orders = task._replace(effort=int(RIVAL_SHARE * task.effort)), len(self.scenario.vehicles) + 2
        plans = self.layer.search(brief, state, [plan], self.steps, at_most=orders - len(earlier), skipped=earlier)
        if self.budget[0] <= 0 and len(plans) + len(earlier) < orders:
            self.interrupted[task.acceleration] = earlier | {own.order for own in plans[1:]}
        return plans[0]

    def _search_fully(self, task: Task, state: Array) -> JointPlan:
        return self.layer.search(task._replace(effort=self.layer.task.effort), state, [], self.steps)[0]
