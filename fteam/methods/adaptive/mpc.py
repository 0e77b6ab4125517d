"""Certainty-equivalent MPC with a terminal set: each step plans as if the estimates of the state and model were true.

Their uncertainty only tightens the state constraints. Without constraints, penalties or a moving target, this is LQR.
"""

import numpy as np

from fteam.methods.adaptive import plans
from fteam.methods.adaptive.estimator import Estimator
from fteam.methods.linear.bounds import terminal_set
from fteam.methods.linear.qp import steadied
from fteam.methods.linear.unstable import lost
from fteam_lite.limits import Limits
from fteam_lite.solver.problem import Array, Problem

WINDOW, LONGEST_WINDOW = 50, 4096  # steps: the default, and the length beyond which a window is not doubled
# A plan aims to stay TIGHTENING standard deviations of the next state inside the constraints, but no more than
# MOST_TIGHTENING of their range. It is called safe if it stays CONFIDENCE standard deviations inside.
TIGHTENING, MOST_TIGHTENING, CONFIDENCE = 4.0, 0.25, 3.0
# A long plan is followed for so many steps of each WINDOW beyond the first, while the state is this near to it.
FOLLOWED, ON_COURSE = 4, 1e-5
INPUT_RESERVE = 0.02  # the share of each input's range that a plan leaves for corrections


class MPC:
    def __init__(self, estimator: Estimator, window: int | None, period: int) -> None:
        self.estimator, self.window, self.period = estimator, window or WINDOW, period
        self.target: Array | None = None  # that of the plan
        self.plan: plans.Plan | None = None
        self.expiry = 0  # the step at which the plan is solved again
        self.can_go_on = False  # whether the plan is feasible and ends in the terminal set
        self.safe: bool | None = None
        self.value: tuple[Array | None, Array] = None, np.empty(0)  # a target, and Riccati's P about it

    def control(self, cost: Problem, time: int, last_control: Array) -> Array:
        model = self.estimator.problem(cost)
        if model._affine and not model.state_limits.given and model.target.ndim == model.drift.ndim == 1:
            self.plan = None
            return self._lqr(model, time)
        if self.plan and time < self.expiry and self.target is model.target and self._on_course(self.plan):
            self.plan = self.plan.shifted()
        else:
            self.plan, self.can_go_on = self._solve(cost, steadied(model), time, last_control)
            self.target = model.target
            self.expiry = time + (len(self.plan.controls) // WINDOW - 1) * FOLLOWED
        if model.state_limits.given or model.input_limits.given:
            self.safe = self.can_go_on and self._robust(model, self.plan)
        return self.plan.controls[0]

    def _lqr(self, model: Problem, time: int) -> Array:
        """Riccati's P is renewed only once in each `period`, unless the run has just begun or is about to end."""
        settled = len(self.estimator.prior.units) < time < model.horizon - WINDOW or time > model.horizon
        if not (settled and time % self.period and self.value[0] is model.target):
            self.value = model.target, plans.next_value(model, time)
        return plans.regulate(model, self.value[1], self.estimator.state)

    def _on_course(self, plan: plans.Plan) -> bool:
        return bool(np.all(np.abs(self.estimator.state - plan.states[1]) <= ON_COURSE * self.estimator.sizes))

    def _solve(self, cost: Problem, model: Problem, time: int, last_control: Array) -> tuple[plans.Plan, bool]:
        """A plan, and whether it can go on. Its constraints are tightened, unless that is what prevents it."""
        estimator, last = self.estimator, self.plan
        state, theta, n = estimator.state, estimator.bank.model, len(estimator.state)
        likely_control = last.controls[:2][-1] if last else last_control
        tightened = _tightened(model.state_limits, estimator.prediction_errors(likely_control))
        # A terminal set looks so far ahead that it would magnify the noise in the estimate. So would a long window.
        significant = estimator.bank.significant_model()
        steady = estimator.problem(cost, significant)
        noise = np.abs(theta - significant)[:, :n].max()
        lengths = self.window, int(1 / max(noise, 1 / LONGEST_WINDOW))
        if not estimator.prior.uninformative:  # a coupling that is only noise may look like an unstable mode
            significant[:, n:] = theta[:, n:]
            model = steadied(estimator.problem(cost, significant))
        terminal, cautious = terminal_set(steady), terminal_set(steady._with(state_limits=tightened))
        plan = plans.plan(model._with(state_limits=tightened), cautious, time, lengths, state, last, INPUT_RESERVE)
        if not plans.can_go_on(model, terminal, plan):
            plan = plans.plan(model, terminal, time, lengths, state, plan)
        return plan, plans.can_go_on(model, terminal, plan)

    def _robust(self, model: Problem, plan: plans.Plan) -> bool:
        """Whether the plan is still safe if the next state is as far off as the filters allow."""
        C, low, high = model.state_limits
        errors = CONFIDENCE * self.estimator.prediction_errors(plan.controls[0])
        margin = np.linalg.norm(errors @ C.T, axis=0)
        if Limits(C, low + margin, high - margin).broken(plan.states[1:]).any():
            return False
        return self.estimator.measured or not lost(model, plan.states[1] + np.vstack([errors, -errors])).any()


def _tightened(limits: Limits, errors: Array) -> Limits:
    """The state constraints, less a margin for those errors."""
    C, low, high = limits
    margin = np.minimum(TIGHTENING * np.linalg.norm(errors @ C.T, axis=0), MOST_TIGHTENING * (high - low))
    return Limits(C, low + margin, high - margin)
