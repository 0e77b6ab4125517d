"""A learned policy as users hold it, and stepping it from their own loop."""

from dataclasses import dataclass, field
from pathlib import Path

from numpy.typing import ArrayLike

from fteam_lite import policy_file
from fteam_lite.errors import InputError, as_array, check_horizon
from fteam_lite.safe.controllers import BankController, PolicyBank
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy, features


@dataclass(frozen=True, eq=False)
class Policy:
    """The result of `learn_offline` or `load_policy`. `scenario` is None for a general `Problem`."""

    scenario: Scenario | None = field(repr=False)
    method: str
    seed: int
    _law: KernelPolicy | PolicyBank = field(repr=False)

    @property
    def kernel_policies(self) -> list[KernelPolicy]:
        """The bare feedback laws: one, or one for each crossing order of the fast method on a scenario."""
        return list(self._law.policies.values()) if isinstance(self._law, PolicyBank) else [self._law]

    def controller(self) -> "Controller":
        """A controller for one run."""
        return Controller(self)

    def save(self, path: str | Path) -> None:
        """Write the policy, with its scenario, seed and the package's version, as a NumPy .npz archive."""
        policy_file.write(Path(path), self.scenario, self.method, self.seed, self._law)


def load_policy(path: str | Path, scenario: Scenario | Problem | None = None) -> Policy:
    """Read a file that `Policy.save` wrote. With `scenario`, refuse a policy for any other."""
    policy = Policy(*policy_file.read(Path(path)))
    if scenario is not None:
        check_fit(policy, scenario)
    return policy


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario | Problem):
        raise InputError(f"Expected a scenario or a Problem, not {scenario!r:.60}. Call load_scenario first.")


def check_fit(policy: Policy, scenario: Scenario | Problem) -> None:
    """Refuse a policy that was learned for something else."""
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
        keys = [key for key, value in scenario if key != "online" and value != getattr(policy.scenario, key)]
        fault = f"they differ in {', '.join(keys)}" if keys else ""
    if fault:
        raise InputError(f"The policy is for another scenario: {fault}. Learn one for this scenario.")


class Controller:
    """Call `step` once per time step, from t = 0.

    After each step `safe` says whether the input begins a plan that keeps every limit to the end of
    the horizon. It is None for a policy without a safety layer.
    """

    def __init__(self, policy: Policy) -> None:
        law = policy._law
        self._law = BankController(law) if isinstance(law, PolicyBank) else law
        self._horizon, self._size = policy.kernel_policies[0].mean.shape
        self._time = 0
        self.safe: bool | None = None

    def step(self, state: ArrayLike) -> Array:
        """The (m,) input for the (n,) state."""
        check_horizon(self._time, self._horizon)
        x = as_array("state", state, (self._size,))
        if isinstance(self._law, BankController):
            control, self.safe = self._law.step(x), self._law.safe
        else:
            control = features(self._law, self._time, x[None])[0].dot(self._law.coefficients[self._time])
        self._time += 1
        return control
