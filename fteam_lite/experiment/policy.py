"""A learned policy as users hold it, and stepping it from their own loop."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fteam.methods.linear import export as policy_export
from fteam.methods.linear.state_layer import LayerController, StateLayer
from fteam.methods.linear.stationary import StationaryLaw, first_step, stationary_law
from fteam.methods.planner.controllers import BankController, PolicyBank
from fteam_lite.errors import ConvergenceWarning, InputError, SafetyWarning, as_array, check_horizon, check_measured
from fteam_lite.experiment import policy_file
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.schema import Scenario, differences
from fteam_lite.solver.problem import NO_PENALTY, Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy, features

PENALTY_LOST = (
    "A file cannot hold the Problem's penalty. Without it, this policy keeps the limits but may cost far more. "
    "Open it with load_policy(path, problem)."
)
DYNAMICS_LOST = (
    "This policy's file has no dynamics. Past the horizon, the exported law has the feedback of the first step, which "
    "could not be checked. Open it with load_policy(path, problem)."
)


@dataclass(frozen=True, eq=False)
class Policy:
    """The result of `learn_offline` or `load_policy`. `scenario` is None for a general `Problem`."""

    scenario: Scenario | None = field(repr=False)
    method: str
    seed: int
    _law: policy_file.Law = field(repr=False)
    _model: policy_file.Model | None = field(default=None, repr=False)
    _stationary: StationaryLaw | None = field(default=None, repr=False)  # what an exported law does past the horizon

    @property
    def kernel_policies(self) -> list[KernelPolicy]:
        """The bare feedback laws: one, or one for each crossing order of the fast method on a scenario."""
        if isinstance(self._law, PolicyBank):
            return list(self._law.policies.values())
        return [self._law.law if isinstance(self._law, StateLayer) else self._law]

    def controller(self) -> "Controller":
        """A controller for one run."""
        return Controller(self)

    def save(self, path: str | Path) -> None:
        """Write the policy, with its scenario, seed and the package's version, as a NumPy .npz archive."""
        policy_file.write(Path(path), self.scenario, self.method, self.seed, self._law, self._model, self._stationary)

    def export(self, path: str | Path, *, name: str = "policy_step") -> None:
        """Write the law as one C99 file, which defines the function `name(t, state, input)`."""
        if not isinstance(self._law, KernelPolicy):
            raise InputError(
                "This policy plans each run in a safety layer, which cannot be exported, and its bare law is not safe. "
                "Use policy.controller(). For a law that needs no layer and promises no safety, learn with "
                + ('method="paper".' if self.scenario else "centres given, and a penalty in place of any state_limits.")
            )
        policy_export.write(Path(path), self._law, self._stationary or self._past_the_horizon(self._law), name)

    def _past_the_horizon(self, law: KernelPolicy) -> StationaryLaw:
        """For a scenario, or a file that holds no stationary law."""
        if self.scenario:  # the vehicles have passed each other
            problem = team_problem(self.scenario)._with(penalty=NO_PENALTY, terminal_penalty=NO_PENALTY)
            return stationary_law(problem, law)
        first = first_step(law)
        if not self._model:
            warnings.warn(DYNAMICS_LOST, SafetyWarning, stacklevel=3)
            return first
        # The cost is not stored. So it stays where its runs end, and weighs by the sizes in the first step.
        inputs = np.linalg.norm(first.gain[:, :-1] * law.scale[0], axis=1)
        Q, R = np.diag(law.scale[0] ** -2), np.diag(np.where(inputs > 0, inputs, 1.0) ** -2)
        given = self._model._asdict() | {"target": law.mean[-1], "input_limits": list(law.limits), "Q": Q, "R": R}
        return stationary_law(Problem(**given, horizon=len(law.mean), sample_starts=None), law)  # type: ignore[arg-type]


def load_policy(path: str | Path, scenario: Scenario | Problem | None = None) -> Policy:
    """Read a file that `Policy.save` wrote. With `scenario`, refuse a policy for any other."""
    policy = Policy(*policy_file.read(Path(path)))
    if scenario is None:
        return policy
    policy = fitted(policy, scenario)
    if isinstance(scenario, Problem) and isinstance(policy._law, KernelPolicy) and not policy._stationary:
        return replace(policy, _stationary=stationary_law(scenario, policy._law))
    return policy


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario | Problem):
        raise InputError(f"Expected a scenario or a Problem, not {scenario!r:.60}. Call load_scenario first.")


def fitted(policy: Policy, scenario: Scenario | Problem) -> Policy:
    """Refuse a policy that was learned for something else. It gets the penalties or dynamics that its file lacked."""
    if not isinstance(policy, Policy):
        raise InputError(
            f"Expected a policy, not a {type(policy).__name__}. Pass learned.policy, or load_policy(path)."
        )
    check_scenario(scenario)
    if isinstance(scenario, Problem):
        law = policy.kernel_policies[0]
        own, wanted = (*law.mean.shape, law.coefficients.shape[2]), (scenario.horizon, *scenario.B.shape)
        fault = "it was learned for a scenario" if policy.scenario else ""
        fault = fault or (f"its horizon, states and inputs are {own}, not {wanted}" if own != wanted else "")
    elif policy.scenario is None:
        fault = "it was learned for a general Problem"
    else:
        keys = differences(scenario, policy.scenario)
        fault = f"they differ in {', '.join(keys)}" if keys else ""
    if fault:
        raise InputError(f"The policy is for another scenario: {fault}. Learn one for this scenario.")
    if isinstance(scenario, Problem) and not policy._model:
        policy = replace(policy, _model=policy_file.Model(scenario.A, scenario.B, scenario.drift))
    layer = policy._law
    if isinstance(layer, StateLayer) and layer.penalty_lost and isinstance(scenario, Problem):
        problem = layer.problem._with(penalty=scenario.penalty, terminal_penalty=scenario.terminal_penalty)
        return replace(policy, _law=StateLayer(problem, layer.law))
    return policy


class Controller:
    """Call `step` once per time step, from t = 0.

    After each step `safe` says whether the input begins a plan that keeps every limit to the end of
    the horizon. It is None for a policy without a safety layer.
    """

    def __init__(self, policy: Policy) -> None:
        law = policy._law
        self._law: BankController | LayerController | KernelPolicy
        if isinstance(law, StateLayer):
            self._law = LayerController(law)
            if law.penalty_lost:
                warnings.warn(PENALTY_LOST, ConvergenceWarning, stacklevel=3)
        else:
            self._law = BankController(law) if isinstance(law, PolicyBank) else law
        self._clips = np.isfinite(policy.kernel_policies[0].limits).any()
        self._warns = isinstance(law, StateLayer)
        self._horizon, self._size = policy.kernel_policies[0].mean.shape
        self._policy, self._time = policy, 0
        self._last = np.empty(0), np.empty(0)  # state and input
        self.safe: bool | None = None

    def step(self, state: ArrayLike | None) -> Array:
        """The (m,) input for the (n,) state. For None, it predicts the state from the last step."""
        check_horizon(self._time, self._horizon)
        x = self._predict() if state is None else as_array("state", state, (self._size,))
        law = self._law
        if isinstance(law, KernelPolicy):
            control = features(law, self._time, x[None])[0].dot(law.coefficients[self._time])
            if self._clips:
                control = np.minimum(np.maximum(control, law.limits[0]), law.limits[1])
        else:
            control, self.safe = law.step(x), law.safe
        if self._warns and not self.safe:
            self._warns = False
            warnings.warn(f"At step {self._time}, no input keeps the state limits.", SafetyWarning, stacklevel=2)
        self._time, self._last = self._time + 1, (x, control.copy())
        return control

    @cached_property
    def _model(self) -> policy_file.Model | Problem:
        model = team_problem(self._policy.scenario) if self._policy.scenario else self._policy._model
        if model is None:
            raise InputError(
                "This policy's file has no dynamics to predict with. Open it with load_policy(path, problem)."
            )
        return model

    def _predict(self) -> Array:
        check_measured(self._time, None)
        model, (state, control) = self._model, self._last
        drift = model.drift[self._time - 1] if model.drift.ndim > 1 else model.drift
        return model.A @ state + model.B @ control + drift
