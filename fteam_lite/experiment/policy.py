"""A learned policy as users hold it. This is the paper's, one kernel law. Those with a safety layer derive from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fteam_lite.errors import InputError
from fteam_lite.experiment import policy_file
from fteam_lite.experiment.controller import Controller
from fteam_lite.extensions import extension
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy, features
from fteam_lite.solver.rollout import roll


@dataclass(frozen=True, eq=False)
class Policy:
    """A learned policy, with its `scenario` (`None` for a `Problem`), `method` and `seed`.

    `kernel_policies` lists its feedback laws without any safety layer: one law, or one for each crossing order. Call a
    law as `law(t, states)`. Its `mean`, `scale`, `centres` and `coefficients` are those of a policy file.
    """

    scenario: Scenario | None = field(repr=False)
    method: str
    seed: int
    kernel_policies: list[KernelPolicy] = field(repr=False)  # the feedback laws, without any safety layer

    _layered: ClassVar[bool] = False  # whether a run needs a controller from `_layer`, in place of `_law`
    _rolls_out: ClassVar[bool] = True  # whether `_rollout` gives the closed loop with exact measurements

    def controller(self) -> Controller:
        """Return a `Controller` for one run, which ends at the horizon."""
        return Controller(_Stepper(self), self._sizes[1:])

    def save(self, path: str | Path) -> None:
        """Write the policy as a NumPy `.npz` archive."""
        policy_file.write(Path(path), self.scenario, self.method, self.seed, self.kernel_policies, *self._stored())

    def export(self, path: str | Path, *, name: str = "policy_step") -> None:
        """Write one C99 file that defines `void policy_step(int t, const double *state, double *input)`.

        The file needs only `math.h`, allocates nothing, and also compiles for an Arduino. From `t = T` on, the function
        is a stationary LQR about the last target, clipped to the input constraints. A policy with a safety layer is
        refused.
        """
        extension("Exporting")(self, Path(path), name)

    @property
    def _sizes(self) -> tuple[int, int, int]:
        """T, n and m."""
        law = self.kernel_policies[0]
        return len(law.mean), law.mean.shape[1], law.coefficients.shape[2]

    @cached_property
    def _dynamics(self) -> Any:
        """The A, B and drift with which it predicts a measurement that was lost, or None."""
        return self.scenario and team_problem(self.scenario)

    @cached_property
    def _clipped(self) -> bool:
        return bool(np.isfinite(self.kernel_policies[0].limits).any())

    def _law(self, t: int, states: Array) -> Array:
        law = self.kernel_policies[0]
        controls = features(law, t, states).dot(law.coefficients[t])
        return np.minimum(np.maximum(controls, law.limits[0]), law.limits[1]) if self._clipped else controls

    def _layer(self) -> Any:
        """The safety layer's controller for one run, or None."""

    def _rollout(self, problem: Problem, starts: Array) -> tuple[Array, Array]:
        """What `closed_loop` gives, from compiled code."""
        run = roll(problem, self.kernel_policies[0], starts)
        return run.states.swapaxes(0, 1), run.controls.swapaxes(0, 1)

    def _remarks(self, runs: Any, scenario: Scenario | None) -> Iterator[Warning]:
        """What to tell the user of its finished runs on that scenario."""
        yield from ()

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """What its file holds beside the laws: keys of the header, and arrays."""
        return {}, {}

    def _completed(self, problem: Problem) -> "Policy":
        """With what its file could not hold, taken from the problem."""
        return self


class _Stepper:
    """A policy under the protocol of `controller.py`."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.layer, self.horizon, self.time = policy, policy._layer(), policy._sizes[0], 0
        self.last = np.empty(0), np.empty(0)  # state and input
        self.safe = self.alarm = None

    def step(self, state: Array | None) -> Array:
        state = self._predicted() if state is None else state
        if self.layer:
            control, self.safe, self.alarm = self.layer.step(state), self.layer.safe, self.layer.alarm
        else:
            control = self.policy._law(self.time, state[None])[0]
        self.time, self.last = self.time + 1, (state, control.copy())
        return control

    def _predicted(self) -> Array:
        model, (state, control) = self.policy._dynamics, self.last
        if model is None:
            raise InputError(
                "This policy's file has no dynamics to predict with. Open it with load_policy(path, problem)."
            )
        drift = model.drift[self.time - 1] if model.drift.ndim > 1 else model.drift
        return model.A @ state + model.B @ control + drift
