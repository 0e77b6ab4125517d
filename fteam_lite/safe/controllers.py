"""The fast method in closed loop: one measured state in, one checked input out."""

import warnings
from collections.abc import Iterator

import numpy as np

from fteam_lite.errors import SafetyWarning
from fteam_lite.safe.layer import Plan, SafetyLayer
from fteam_lite.safe.orders import Order
from fteam_lite.safe.planner import SLACK, Task
from fteam_lite.safe.training import order_problem
from fteam_lite.scenario.cost import start_ranges
from fteam_lite.solver.policy import KernelPolicy
from fteam_lite.solver.problem import Array
from fteam_lite.solver.rls import RecursiveLeastSquares, excitation_level
from fteam_lite.solver.rollout import roll

RUNNER_UP = 1.15  # an order whose policy costs within this factor of the best plan is refined too
RIVALS = 5  # and so are this many, if a limit binds
ROUNDING = 1e-9  # a state this near the predicted one is undisturbed
RECOVERY = 1.5  # s for which margins allow a disturbance to add up
SURPRISE = 1.5  # m/s² by which a human may differ from the model, beside the model's measured error
REACTION = 2.0  # s for which that may last
SEARCH_PERIOD = 0.5  # s between searches for a better order, while the present one is sound


class PolicyBank:
    """The trained orders of a scenario, and the choice among them."""

    def __init__(self, layer: SafetyLayer, policies: dict[Order, KernelPolicy]) -> None:
        self.layer, self.policies = layer, policies
        self.problems = [order_problem(layer, order) for order in policies]

    def proposals(self, starts: Array) -> tuple[Array, Array]:
        """Each policy's inputs (orders, T, k, m) and costs (orders, k) from (k, n) starts."""
        runs = [roll(*pair, starts) for pair in zip(self.problems, self.policies.values(), strict=True)]
        return np.nan_to_num([run.controls for run in runs]), np.array([run.costs for run in runs])

    def plans(self, starts: Array) -> Iterator[Plan]:
        """For each start, the cheapest policy's proposal, refined and checked by the safety layer."""
        layer, task, orders = self.layer, self.layer.task, list(self.policies)
        controls, costs = self.proposals(starts)
        low, high = start_ranges(layer.scenario)
        familiar = ((starts >= low) & (starts <= high)).all(axis=1)
        for s, start in enumerate(starts):
            first, *others = costs[:, s].argsort()
            best = layer.refine(task, start, orders[first], controls[first, :, s])
            # The more the refinement changed this policy's cost, the less the others' costs are believed.
            doubt = RUNNER_UP * best.cost + 5 * abs(best.cost - costs[first, s])
            # Policies see the limits only as a penalty, so they also rank less well where one binds.
            pressed = best.strain > -SLACK
            for place, o in enumerate(others):
                if costs[o, s] < doubt or best.breach or (pressed and place < RIVALS):
                    rival = layer.refine(task, start, orders[o], controls[o, :, s], best.bound)
                    best = min(best, rival, key=lambda plan: plan.rank)
            if best.breach or not familiar[s]:
                best = layer.search(task, start, [best], len(best.controls))[0]
            yield best


class _Replanner:
    """What both controllers share: the plan in hand, and margins from the disturbances seen so far."""

    def __init__(self, layer: SafetyLayer) -> None:
        self.layer = layer
        self.plan: Plan | None = None
        self.safe = True
        self.disturbance = np.zeros(2)  # the largest seen in a CAV's position and speed

    def _observe(self, state: Array, plan: Plan) -> bool:
        """Whether `state` differs from what `plan` predicted."""
        error = np.abs(state - plan.states[1]).reshape(-1, 2)[self.layer.task.driven].max(axis=0)
        self.disturbance = np.maximum(self.disturbance, error * (error > ROUNDING))
        return bool(error.max() > ROUNDING)

    def _with_margins(self, steps: int) -> Task:
        task, dt, (position, speed) = self.layer.task, self.layer.scenario.dt, self.disturbance
        ahead = np.minimum(np.arange(steps + 1), RECOVERY / dt)
        margin = 2 * position + np.sqrt(ahead) / 2 * (position + speed * dt * ahead)
        return task._replace(
            margins=np.outer(margin, np.ones(task.margins.shape[1])),
            speed_margin=float(min(2 * speed, (task.speed[1] - task.speed[0]) / 4)),
        )

    def _replan(self, task: Task, state: Array, old: Plan, controls: Array, *, search: bool) -> Plan:
        plan = self.layer.refine(task, state, old.order, controls)
        if plan.breach:  # the rest of the last plan may still do
            plan = min(plan, self.layer.check(task, state, old.order, controls), key=lambda plan: plan.rank)
        return self.layer.search(task, state, [plan], len(controls))[0] if search or plan.breach else plan

    def _commit(self, plan: Plan) -> Array:
        if plan.breach and self.safe:
            message = "No input was found that keeps the limits; the least bad one is applied."
            warnings.warn(message, SafetyWarning, stacklevel=4)
        self.plan, self.safe = plan, not plan.breach
        return plan.controls[0].copy()


class BankController(_Replanner):
    """Follows the plan chosen at the start, and plans again whenever the state strays from it."""

    def __init__(self, bank: PolicyBank) -> None:
        super().__init__(bank.layer)
        self.bank = bank

    def step(self, state: Array) -> Array:
        if self.plan is None:
            return self._commit(next(self.bank.plans(state[None])))
        old, rest = self.plan, self.plan.controls[1:]
        if self._observe(state, old) or old.breach:
            return self._commit(self._replan(self._with_margins(len(rest)), state, old, rest, search=False))
        return self._commit(old._replace(states=old.states[1:], controls=rest))


class MixedController(_Replanner):
    """Receding-horizon control among humans, whose response it identifies as it goes.

    Kinematics are known. Each human's acceleration is regressed on all speeds and a constant. The
    prediction trusts that fit as far as it has lately beaten "nobody changes speed".
    """

    def __init__(self, layer: SafetyLayer, rng: np.random.Generator) -> None:
        super().__init__(layer)
        scenario, limits = layer.scenario, layer.scenario.limits
        self.scenario, self.rng, self.time = scenario, rng, 0
        look_ahead = max(scenario.online.look_ahead, 1.5 * limits.speed[1] / -limits.acceleration[0])
        self.steps = min(max(round(look_ahead / scenario.dt), 2), 1000)
        humans, count = len(scenario.humans), len(scenario.vehicles)
        self.rls = RecursiveLeastSquares(humans, count + 1, scenario.online.forgetting, floor=1e-8)
        self.errors = np.zeros((3, humans))  # running means: the fit's squared error, the signal's square, its bias
        self.regressors: list[Array] = []
        self.window_costs: list[float] = []

    @property
    def excitation(self) -> float:
        return excitation_level(np.array(self.regressors[: self.scenario.online.identification_steps + 1]))

    @property
    def model(self) -> Array:
        """The estimate of [A B drift], (n, n + m + 1)."""
        return self._dynamics(self.rls.estimate)

    def step(self, state: Array) -> Array:
        scenario, old = self.scenario, self.plan
        if old is not None:
            self._observe(state, old)
            self._identify(state, old)
        self.regressors.append(np.append(state[1::2], 1.0))
        task = self._task()
        if old is None:
            plan = self.layer.search(task, state, [], self.steps)[0]
        else:
            due = self.time % max(round(SEARCH_PERIOD / scenario.dt), 1) == 0
            plan = self._replan(task, state, old, np.vstack([old.controls[1:], 0 * old.controls[:1]]), search=due)
        self.window_costs.append(plan.cost)
        if scenario.humans and self.time < scenario.online.identification_steps:
            plan = self._excite(task, state, plan)
        self.time += 1
        return self._commit(plan)

    def _identify(self, state: Array, old: Plan) -> None:
        humans, dt = self.scenario.humans, self.scenario.dt
        if not humans:
            return
        seen = (state - old.states[0])[1::2][humans] / dt
        error = self.rls.update(self.regressors[-1], seen)
        if self.time > len(self.regressors[-1]):  # before that, the fit is not determined
            missed = (state - old.states[1])[1::2][humans] / dt
            self.errors += min(dt / 0.5, 1) * (np.array([error**2, seen**2, missed]) - self.errors)

    def _dynamics(self, response: Array) -> Array:
        dynamics, dt = self.layer.task.dynamics.copy(), self.scenario.dt
        columns = [*range(1, len(dynamics), 2), -1]
        for i, row in zip(self.scenario.humans, response, strict=True):
            dynamics[2 * i : 2 * i + 2, columns] += np.outer([dt**2 / 2, dt], row)
        return dynamics

    def _task(self) -> Task:
        task, humans, dt = self._with_margins(self.steps), self.scenario.humans, self.scenario.dt
        fit, signal, bias = self.errors
        trust = 1 - np.sqrt(np.minimum((fit + 1e-12) / (signal + 1e-12), 1))
        dynamics = self._dynamics(trust[:, None] * self.rls.estimate)
        speeds = 2 * np.array(humans, dtype=int) + 1
        if humans and np.abs(np.linalg.eigvals(dynamics[np.ix_(speeds, speeds)])).max() > 1:
            dynamics = task.dynamics  # an unstable fit predicts nothing
        ahead = np.minimum(dt * np.arange(self.steps + 1), REACTION)
        task.margins[:, humans] += np.outer(ahead**2 / 2, SURPRISE + np.abs(bias))
        return task._replace(dynamics=dynamics)

    def _excite(self, task: Task, state: Array, plan: Plan) -> Plan:
        """Add noise to the first input, if taking it back in the second gives a plan that is as safe."""
        noise = self.rng.normal(0, self.scenario.online.excitation, len(task.driven))
        for share in (1.0, 0.5):
            controls = plan.controls.copy()
            controls[:2] += share * np.array([noise, -noise])
            excited = self.layer.check(task, state, plan.order, controls)
            if not excited.breach and excited.strain <= max(plan.strain, 0) + 0.1:
                return excited
        return plan
