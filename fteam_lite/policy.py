"""A learned policy as users hold it, and stepping it from their own loop."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from fteam_lite.errors import InputError
from fteam_lite.safe.controllers import BankController, PolicyBank
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.policy import KernelPolicy
from fteam_lite.solver.problem import Array, as_array


@dataclass(frozen=True, eq=False)
class Policy:
    """The result of `learn_offline` or `load_policy`. `scenario` is None for a general `Problem`."""

    scenario: Scenario | None = field(repr=False)
    method: str
    seed: int
    _law: KernelPolicy | PolicyBank = field(repr=False)

    def controller(self) -> "Controller":
        """A controller for one run."""
        return Controller(self)


def kernel_policies(policy: Policy) -> list[KernelPolicy]:
    return list(policy._law.policies.values()) if isinstance(policy._law, PolicyBank) else [policy._law]


class Controller:
    """Call `step` once per time step, from t = 0.

    After each step `safe` says whether the input begins a plan that keeps every limit to the end of
    the horizon. It is None for a policy without a safety layer.
    """

    def __init__(self, policy: Policy) -> None:
        law = policy._law
        self._law = BankController(law) if isinstance(law, PolicyBank) else law
        self._horizon, self._size = kernel_policies(policy)[0].mean.shape
        self._time = 0
        self.safe: bool | None = None

    def step(self, state: ArrayLike) -> Array:
        """The (m,) input for the (n,) state."""
        if self._time == self._horizon:
            raise InputError(f"The horizon of {self._horizon} steps is over. Take a new controller for a new run.")
        x = as_array("state", state, (self._size,))
        if isinstance(self._law, BankController):
            control, self.safe = self._law.step(x), self._law.safe
        else:
            control = self._law(self._time, x[None])[0]
        self._time += 1
        return control
