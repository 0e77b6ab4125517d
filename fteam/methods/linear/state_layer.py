"""The safety layer of a `Problem` with state limits, which no bare law can keep.

It plans the rest of the run, follows that plan, and plans again whenever the state has left it.
"""

import numpy as np

from fteam.methods.linear.bounds import Bounds
from fteam.methods.linear.differences import with_derivatives
from fteam.methods.linear.ilqr import AffineLaws
from fteam.methods.linear.optimum import Optima, solve_each
from fteam.methods.linear.qp import QP, feedback
from fteam.methods.linear.start import free_runs, riccati_law
from fteam_lite.compiled import njit
from fteam_lite.errors import SafetyWarning
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy
from fteam_lite.solver.rollout import roll, trajectory_costs

ASTRAY = 100  # a learned law's run that costs so many times as much as Riccati's is no guess to begin with
ROUNDING = 1e-11  # of a state's size


class StateLayer:
    """Without a penalty, its plans are the optima of one QP. With one, the law and Riccati's are two guesses."""

    def __init__(self, problem: Problem, law: KernelPolicy, *, penalty_lost: bool = False) -> None:
        """A file holds no functions. With the `penalty_lost`, it only moves the law's runs within the limits."""
        usual = np.concatenate([law.mean[:10] + side * law.scale[:10] for side in (-1, 0, 1)])
        self.problem, self.law, self.penalty_lost = (
            with_derivatives(problem._with(sample_starts=None), usual),
            law,
            penalty_lost,
        )
        self.riccati, self.exact = riccati_law(problem), problem._quadratic and not penalty_lost
        states, controls = free_runs(problem, self.riccati, law.mean[:1])
        self.model = Bounds.of(problem), feedback(problem), states[:, 0], controls[:, 0]
        self.rounding = ROUNDING * np.minimum(law.scale[0], 1) + 1e-14 * np.abs(law.mean).max(axis=0)
        QP(problem, *self.model).solve(np.zeros(controls[:, 0].shape), law.mean[0])  # so that no step has to compile it
        _follow(law.mean[0], law.mean[0], self.rounding, controls[0, 0], self.model[1].K[0], law.limits)

    def plans(self, starts: Array, first: int = 0) -> Optima:
        """From (N, n) states at the step `first`."""
        whole = self.problem
        rest = whole._with(horizon=whole.horizon - first, target=whole._targets[first:].copy())
        rest.drift = whole._drifts[first:].copy()
        states, controls = free_runs(rest, AffineLaws(*(part[first:] for part in self.riccati)), starts)
        if self.exact:
            return solve_each(rest, states, controls)
        run = roll(whole, self.law, starts, first)
        astray = ~(run.costs <= ASTRAY * np.abs(trajectory_costs(rest, states, controls)))
        run.states[:, astray], run.controls[:, astray] = states[:, astray], controls[:, astray]
        near_law = solve_each(rest, run.states, run.controls)
        if self.penalty_lost:
            return near_law
        other = solve_each(rest, states, controls)
        better = other.costs < near_law.costs
        for own, rival in zip(near_law, other, strict=True):
            np.copyto(own, rival, where=better[:, None] if own.ndim > 1 else better)
        return near_law


class LayerController:
    def __init__(self, layer: StateLayer) -> None:
        self.layer, self.qp = layer, QP(layer.problem, *layer.model)
        self.wish = np.zeros(self.qp.controls.shape)  # as Riccati's run is the optimum without limits
        self.states = self.controls = np.empty(0)  # of the plan
        self.time, self.followed, self.safe = 0, 0, False  # the second counts the steps of that plan
        self.first_unsafe: int | None = None

    def step(self, state: Array) -> Array:
        control = self._follow(state) if self.time else None
        if control is None:
            self._plan(state)
            control = self.controls[0].copy()
        elif not self.safe:  # the plan's breaches may be over by now
            self.safe = not self.layer.problem.state_limits.broken(self.states[self.followed + 1 :]).any()
        if not self.safe and self.first_unsafe is None:
            self.first_unsafe = self.time
        self.time, self.followed = self.time + 1, self.followed + 1
        return control

    @property
    def alarm(self) -> Warning | None:
        if self.first_unsafe == self.time - 1:
            return SafetyWarning(f"At step {self.first_unsafe}, no input keeps the state limits.")
        return None

    def _follow(self, state: Array) -> Array | None:
        layer, k = self.layer, self.followed
        gain = layer.model[1].K[self.time]
        return _follow(state, self.states[k], layer.rounding, self.controls[k], gain, layer.law.limits)

    def _plan(self, state: Array) -> None:
        layer, self.followed = self.layer, 0
        if layer.exact:
            self.states, self.controls, _, self.safe = self.qp.solve(self.wish[self.time :], state)
            return
        with np.errstate(all="ignore"):
            plan = layer.plans(state[None], self.time)
        self.states, self.controls = plan.states[:, 0].copy(), plan.controls[:, 0].clip(*layer.law.limits)
        self.safe = not layer.problem.state_limits.broken(self.states[1:]).any()


@njit()
def _follow(state: Array, expected: Array, rounding: Array, planned: Array, gain: Array, limits: Array) -> Array | None:
    """The planned input, with feedback on the state's rounding. None if the state is further off than that."""
    control = planned.copy()
    for i in range(len(state)):
        if not abs(state[i] - expected[i]) <= rounding[i]:
            return None
        for a in range(len(control)):
            control[a] += gain[a, i] * (state[i] - expected[i])
    for a in range(len(control)):
        control[a] = min(max(control[a], limits[0, a]), limits[1, a])
    return control
