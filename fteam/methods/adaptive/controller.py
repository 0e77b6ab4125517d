"""The fast method online: estimate the state and the model, explore while that can pay, and otherwise plan."""

import warnings
from typing import NamedTuple

import numpy as np

from fteam.methods.adaptive import planner
from fteam.methods.adaptive.belief import Belief
from fteam.methods.adaptive.prior import Knowledge, make_prior, pace
from fteam.methods.adaptive.survey import PLANTS, Survey, probe, restrained, survey
from fteam.methods.linear.bounds import terminal_set
from fteam.methods.linear.qp import steadied
from fteam.methods.linear.stationary import lasting
from fteam.methods.linear.unstable import lost
from fteam_lite.errors import ExcitationWarning
from fteam_lite.experiment.numerics import guarded
from fteam_lite.limits import Limits
from fteam_lite.solver.problem import Array, Problem, append_one

SHORT, LONG = 4, 50  # windows: where Riccati's value is exact, and where something has to be seen coming
FURTHEST = 4096  # steps, beyond which a window is not doubled
TRUST = 0.25  # the regret below which exploring ends. If it ends at twice that, the user is warned.
LONGEST = 10  # times the columns of Θ: the steps after which exploring ends anyway
GROWN, THRIFT = 1.2, 0.5  # until the state costs that many times its first cost, exploring may cost this share of it
# Standard deviations of the next state by which a plan aims to stay inside the state limits, and must to be called safe
MARGIN, SURE = 4.0, 3.0
# A long plan is followed for so many steps of each LONG beyond the first, while the state is this near to it.
FOLLOWED, ON_COURSE = 4, 1e-5
SPARE = 0.02  # of each input's range, which a plan leaves for corrections


class Settings(NamedTuple):
    """As in Algorithm 2, where None leaves the choice to the controller."""

    window: int | None = None
    identification_steps: int | None = None
    excitation: float | None = None
    forgetting: float = 1.0
    idle: bool = False  # whether to apply no input once exploring has ended


class AdaptiveController:
    """It uses the problem's cost and limits, and of its dynamics only the drift: one that moves, or with a prior."""

    advice = "Check that the inputs can steer the plant, give a prior, and pass `applied` if they saturate or lag."
    cheaper = "Lower excitation or identification_steps, or give a better prior."

    def __init__(self, problem: Problem, settings: Settings, known: Knowledge, rng: np.random.Generator) -> None:
        self.cost = problem._with(A=None, B=None, drift=problem.drift if problem.drift.ndim > 1 else 0 * problem.Q[0])
        self.settings, self.rng, self.starts = settings, rng, problem.sample_starts(rng, 256)
        self.prior = make_prior(self.cost, self.starts, known, problem._drifts[0] - self.cost._drifts[0])
        self.belief = Belief(self.prior, settings.forgetting)
        self.draws = rng.spawn(1)[0].normal(size=(PLANTS, *self.prior.mean.shape))
        self.sizes, self.input_sizes = self.prior.units[: len(problem.Q)], self.prior.units[len(problem.Q) + 1 :]
        # A prior that says how every input acts is improved by controlling alone, for less than any probe would cost.
        asked = settings.identification_steps is not None or settings.excitation is not None
        self.time, self.exploring = 0, asked or bool(known.unknown_inputs.any())
        self.survey: Survey | None = None
        self.stride = 1 + len(self.sizes) // 6  # a large plant is surveyed and valued only every so many steps
        self.value: tuple[Array | None, Array] = None, np.empty(0)  # a target, and Riccati's P about it
        self.first_cost = 0.0  # of the state
        self.plan: planner.Plan | None = None
        self.aim, self.expiry = self.cost.target, 0  # the plan's target, and the step at which it is solved again
        self.safe: bool | None = None
        self.measured, self.goes_on = True, False  # in this step; and whether the plan ends in the terminal set
        self.state, self.control = self.prior.centre, np.zeros(len(problem.R))  # the estimate, and the last input

    @property
    def model(self) -> Array:
        """The estimate of [A B drift], with the known drift of the step that the last input is for."""
        model = self._estimated()
        return np.column_stack([model.A, model.B, model._drifts[min(self.time, model.horizon) - 1 if self.time else 0]])

    @property
    def plan_cost(self) -> float | None:
        """None while it explores, and where Riccati's law needs no plan."""
        return self.plan.cost if self.plan else None

    def step(self, output: Array | None, applied: Array | None = None) -> Array:
        """The input for this measurement, or None. `applied` is the input that led to it, if not the one asked for."""
        return guarded(self._step, output, applied, self.advice)

    def _step(self, output: Array | None, applied: Array | None) -> Array:
        self.measured = output is not None
        if self.time == self.cost.horizon:
            self.cost = self.cost._with(Q=lasting(self.cost))
        self._estimate(output, self.control if applied is None else applied)
        self.exploring = self.exploring and self._explores()
        if self.exploring:
            control = self._explore()
        elif not self.settings.idle:
            control = self._plan()
        else:
            control = np.zeros(len(self.cost.R)).clip(*self.cost.input_limits[1:])
        self.control, self.time = control.copy(), self.time + 1
        return control

    def _estimate(self, output: Array | None, applied: Array) -> None:
        prior, belief = self.prior, self.belief
        measured = None if output is None else output / prior.output_units - prior.C @ (prior.centre / self.sizes)
        if self.time == 1 and prior.blind and measured is not None:
            belief.rescale(pace(belief.state, measured))
        if self.time:
            drift = self.cost._drifts[min(self.time, self.cost.horizon) - 1]
            belief.predict(applied / self.input_sizes, drift / self.sizes, self.exploring)
        belief.correct(measured, self.exploring)
        self.state = prior.centre + self.sizes * belief.state

    def _about(self, models: Array, reference: Array) -> Array:
        """From (..., n, n + 1 + m) of the belief's, the maps from (x - reference, 1, u) to the next x - reference."""
        n = len(self.sizes)
        maps = self.sizes[:, None] * models / self.prior.units
        maps[..., n] += maps[..., :n] @ (reference - self.prior.centre)
        return maps + np.eye(*maps.shape[-2:])

    def _estimated(self, model: Array | None = None) -> Problem:
        n = len(self.sizes)
        mean = self._about(self.belief.model if model is None else model, np.zeros(n))
        return self.cost._with(A=mean[:, :n].copy(), B=mean[:, n + 1 :].copy(), drift=self.cost.drift + mean[:, n])

    def _drawn(self) -> tuple[Array, Array]:
        """The present target, and about it the model and plants that fit the data."""
        errors, time = self.belief.draw(self.draws), min(self.time, self.cost.horizon - 1)
        target = self.cost._targets[time]
        plants = self._about(self.belief.model + np.concatenate([0 * errors[:1], errors, -errors]), target)
        plants[..., len(target)] += self.cost._drifts[time]
        return target, plants

    def _explores(self) -> bool:
        """Whether to go on exploring."""
        steps = self.settings.identification_steps
        if not self.survey or self.time == steps or self.time % self.stride == 0:
            self.survey = survey(self.cost, self._drawn()[1], self.sizes, planner.steps_left(self.cost, self.time))
        if steps is None:
            least = len(self.prior.units) - 1 if self.prior.blind else 0  # fewer steps can fit a wrong model by chance
            steps = LONGEST * len(self.prior.units) if self.survey.regret > TRUST else least
        if self.time >= steps and self.survey.regret > 2 * TRUST:
            message = (
                f"The data cannot identify the model: after {self.time} steps, it is still too uncertain to trust. "
                "Raise excitation or identification_steps, or give a better prior."
            )
            warnings.warn(message, ExcitationWarning, stacklevel=4)
        return self.time < steps

    def _explore(self) -> Array:
        """Noise, and feedback unless the user has asked for so many random inputs."""
        assert self.survey
        (target, plants), size, Q, R = self._drawn(), self.settings.excitation, self.cost.Q, self.cost.R
        error = self.state - target
        control = probe(self.survey, error, self.rng) if size is None else self.rng.normal(0, size, len(R))
        if self.settings.identification_steps is None:
            control += self.survey.gain @ append_one(error)
        now = error @ Q @ error
        self.first_cost = self.first_cost if self.time else now
        if size is None and Q.any() and now <= GROWN * self.first_cost:  # then doing nothing is a rival
            allowed = THRIFT * max(now, self.sizes**2 @ Q.diagonal())
            control *= min(1, np.sqrt(allowed / (control @ R @ control + 1e-300)))
        return restrained(self.cost, plants, self.state, target, control)

    def _plan(self) -> Array:
        model, limits = self._estimated(), self.cost.state_limits
        if model._affine and not limits.given and model.target.ndim == model.drift.ndim == 1:
            settled = len(self.prior.units) < self.time < model.horizon - LONG or self.time > model.horizon
            if not (settled and self.time % self.stride and self.value[0] is model.target):
                self.value = model.target, planner.next_value(model, self.time)
            self.plan = None
            return planner.regulate(model, self.value[1], self.state)
        on_course = self.plan and np.all(np.abs(self.state - self.plan.states[1]) <= ON_COURSE * self.sizes)
        if self.plan and on_course and self.time < self.expiry and self.aim is model.target:
            self.plan = self.plan.shifted()
        else:
            self.plan, self.goes_on = self._solve(steadied(model))
            self.aim = model.target
            self.expiry = self.time + len(self.plan.controls) // LONG * FOLLOWED - FOLLOWED
        if limits.given or model.input_limits.given:
            self.safe = self.goes_on and self._sure(model, self.plan)
        return self.plan.controls[0]

    def _solve(self, model: Problem) -> tuple[planner.Plan, bool]:
        """A plan, and whether it can go on. It has margins and spares some input, unless that is what prevents it."""
        least, last = self.settings.window or LONG, self.plan
        narrowed = self._narrowed(model, self._doubt(last.controls[:2][-1] if last else self.control))
        # A terminal set looks so far ahead that it would magnify the noise in the estimate. So would a long window.
        established = self.belief.established()
        steady, noise = self._estimated(established), np.abs(self.belief.model - established)[:, : len(self.sizes)]
        lengths = least, int(1 / max(noise.max(), 1 / FURTHEST))
        if not self.prior.blind:  # a coupling that is only noise may look like an unstable mode
            established[:, len(self.sizes) :] = self.belief.model[:, len(self.sizes) :]
            model = steadied(self._estimated(established))
        terminal, cautious = terminal_set(steady), terminal_set(steady._with(state_limits=narrowed))
        plan = planner.plan(model._with(state_limits=narrowed), cautious, self.time, lengths, self.state, last, SPARE)
        if not planner.can_go_on(model, terminal, plan):
            plan = planner.plan(model, terminal, self.time, lengths, self.state, plan)
        return plan, planner.can_go_on(model, terminal, plan)

    def _doubt(self, control: Array) -> Array:
        """A root of the next state's covariance. Each of its rows is an error of one standard deviation."""
        values, vectors = np.linalg.eigh(self.belief.next_covariance(control / self.input_sizes))
        return np.sqrt(values.clip(0))[:, None] * vectors.T * self.sizes

    def _sure(self, model: Problem, plan: planner.Plan) -> bool:
        """Whether the plan is still safe if the next state is as far off as the filters allow."""
        (C, low, high), errors = model.state_limits, SURE * self._doubt(plan.controls[0])
        margin = np.linalg.norm(errors @ C.T, axis=0)
        if Limits(C, low + margin, high - margin).broken(plan.states[1:]).any():
            return False
        return self.measured or not lost(model, plan.states[1] + np.vstack([errors, -errors])).any()

    def _narrowed(self, model: Problem, errors: Array) -> Limits:
        """The state limits, less a margin for those errors."""
        C, low, high = model.state_limits
        margin = np.minimum(MARGIN * np.linalg.norm(errors @ C.T, axis=0), (high - low) / 4)
        return Limits(C, low + margin, high - margin)
