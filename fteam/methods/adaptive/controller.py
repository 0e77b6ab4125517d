"""Indirect adaptive MPC: estimate the state and the model, excite the plant while that can pay, and then control it."""

from typing import NamedTuple

import numpy as np

from fteam.methods.adaptive.estimator import Estimator
from fteam.methods.adaptive.excitation import Excitation
from fteam.methods.adaptive.mpc import MPC
from fteam.methods.adaptive.prior import Knowledge, make_prior
from fteam.methods.linear.stationary import lasting
from fteam_lite.experiment.numerics import guarded
from fteam_lite.solver.problem import Array, Problem

INITIAL_STATES = 256  # sampled to find the typical size of each state
STATES_PER_STEP = 6  # for each so many states, Riccati's equations are solved one step less often


class Settings(NamedTuple):
    """As in Algorithm 2, where None leaves the choice to the controller."""

    window: int | None = None
    identification_steps: int | None = None
    excitation: float | None = None
    forgetting: float = 1.0
    idle: bool = False  # whether to apply no input once excitation has ended


class AdaptiveController:
    """It uses the problem's cost and constraints, but not its A and B.

    It uses the drift only if that varies in time, or as part of a prior.
    """

    advice = "Check that the inputs can steer the plant, give a prior, and pass `applied` if they saturate or lag."
    cheaper = "Lower excitation or identification_steps, or give a better prior."

    def __init__(self, problem: Problem, settings: Settings, known: Knowledge, rng: np.random.Generator) -> None:
        self.cost = problem._with(A=None, B=None, drift=problem.drift if problem.drift.ndim > 1 else 0 * problem.Q[0])
        self.starts = problem.sample_starts(rng, INITIAL_STATES)
        prior = make_prior(self.cost, self.starts, known, problem._drifts[0] - self.cost._drifts[0])
        period = 1 + len(problem.Q) // STATES_PER_STEP
        self.estimator = Estimator(prior, settings.forgetting)
        self.exciter = Excitation(self.estimator, settings.identification_steps, settings.excitation, period, rng)
        self.mpc = MPC(self.estimator, settings.window, period)
        # A prior that says how every input acts is improved by controlling alone, for less than any probe would cost.
        asked = settings.identification_steps is not None or settings.excitation is not None
        self.exciting = asked or bool(known.unknown_inputs.any())
        self.idle, self.identification_steps = settings.idle, settings.identification_steps
        self.time = 0
        self.last_control = np.zeros(len(problem.R))

    @property
    def state(self) -> Array:
        """The estimate."""
        return self.estimator.state

    @property
    def model(self) -> Array:
        """The estimate of [A B drift], with the known drift of the step that the last input is for."""
        model = self.estimator.problem(self.cost)
        return np.column_stack([model.A, model.B, model._drifts[min(self.time, model.horizon) - 1 if self.time else 0]])

    @property
    def safe(self) -> bool | None:
        """Whether the last plan is sure to keep the constraints. None without constraints, or before the first plan."""
        return self.mpc.safe

    @property
    def plan_cost(self) -> float | None:
        """None during excitation, and where LQR needs no plan."""
        return self.mpc.plan.cost if self.mpc.plan else None

    def step(self, output: Array | None, applied: Array | None = None) -> Array:
        """The input for this measurement, or None. `applied` is the input that led to it, if not the one asked for."""
        return guarded(self._step, output, applied, self.advice)

    def _step(self, output: Array | None, applied: Array | None) -> Array:
        if self.time == self.cost.horizon:
            self.cost = self.cost._with(Q=lasting(self.cost))
        cost, time = self.cost, self.time
        self.estimator.update(cost, time, output, self.last_control if applied is None else applied, self.exciting)
        self.exciting = self.exciting and self.exciter.continues(cost, time)
        if self.exciting:
            control = self.exciter.control(cost, time)
        elif self.idle:
            control = np.zeros(len(cost.R)).clip(*cost.input_limits[1:])
        else:
            control = self.mpc.control(cost, time, self.last_control)
        self.last_control = control.copy()
        self.time += 1
        return control
