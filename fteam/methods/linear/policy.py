"""The policy of a `Problem`, which also stores its dynamics: one kernel law, or a safety layer around one."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fteam.methods.linear.state_layer import LayerController, StateLayer
from fteam.methods.linear.stationary import StationaryLaw, stationary_law
from fteam_lite.errors import ConvergenceWarning, SafetyWarning, as_array
from fteam_lite.experiment.controller import Controller
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.policy_file import Header
from fteam_lite.experiment.system import Runs
from fteam_lite.solver.problem import Array, Problem

# The names of arrays in its file
PLANNING_MODEL = ("A", "B", "Q", "Q_F", "R", "target", "drift")
STATE_LIMITS = ("state_C", "state_low", "state_high")
STATIONARY = ("stationary_reference", "stationary_gain")

PENALTY_LOST = (
    "A file cannot hold the Problem's penalty. Without it, this policy is safe but may cost far more. "
    "Open it with load_policy(path, problem)."
)


class Model(NamedTuple):
    A: Array
    B: Array
    drift: Array  # (n,) or (T, n)

    @classmethod
    def of(cls, problem: Problem) -> "Model":
        return cls(problem.A, problem.B, problem.drift)


@dataclass(frozen=True, eq=False)
class LinearPolicy(Policy):
    """A file may lack the model or the stationary law."""

    _model: Model | None = field(repr=False)
    _stationary: StationaryLaw | None = field(repr=False)  # what an exported law does past the horizon

    @property
    def _dynamics(self) -> Model | None:
        return self._model

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        arrays = self._model._asdict() if self._model else {}
        return {}, arrays | dict(zip(STATIONARY, self._stationary or (), strict=False))

    def _completed(self, problem: Problem) -> Policy:
        stationary = self._stationary or stationary_law(problem, self.kernel_policies[0])
        return replace(self, _model=self._model or Model.of(problem), _stationary=stationary)


@dataclass(frozen=True, eq=False)
class LayerPolicy(LinearPolicy):
    _state_layer: StateLayer = field(repr=False)

    _layered = True
    _rolls_out = False  # the plant need not be the one that it plans with

    def controller(self) -> Controller:
        if self._state_layer.penalty_lost:
            warnings.warn(PENALTY_LOST, ConvergenceWarning, stacklevel=2)
        return super().controller()

    def _layer(self) -> LayerController:
        return LayerController(self._state_layer)

    def _remarks(self, runs: Runs, scenario: Any) -> Iterator[Warning]:
        if runs.safe.all():
            return
        message = f"No safe input was found from {(~runs.safe).sum()} of {len(runs.safe)} initial states."
        if count := sum(int(runs.breaches[key].sum()) for key in runs.breaches.keys() & {"unavoidable", "divergence"}):
            message += (
                f" In {count} runs, the last state is one from which the plant cannot go on. Try a longer horizon."
            )
        yield SafetyWarning(message)

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        problem = self._state_layer.problem
        arrays = {name: getattr(problem, name) for name in PLANNING_MODEL}
        arrays |= zip(STATE_LIMITS, problem.state_limits, strict=True)
        return {"layer": "quadratic" if self._state_layer.exact else "penalty"}, arrays

    def _completed(self, problem: Problem) -> Policy:
        layer = self._state_layer
        if not layer.penalty_lost:
            return self
        whole = layer.problem._with(penalty=problem.penalty, terminal_penalty=problem.terminal_penalty)
        return replace(self, _state_layer=StateLayer(whole, layer.law))


def restore(stored: Policy, header: Header, arrays: Mapping[str, Any]) -> LinearPolicy:
    """The policy with the rest of its file."""
    (stages, n, m), (law,), model, stationary = stored._sizes, stored.kernel_policies, None, None
    if "A" in arrays:
        A, B = as_array("A", arrays["A"], (n, n)), as_array("B", arrays["B"], (n, m))
        model = Model(A, B, as_array("drift", arrays["drift"], (n,), (stages, n)))
    if header.layer:
        given = {name: arrays[name] for name in PLANNING_MODEL} | {"horizon": stages, "sample_starts": None}
        problem = Problem(**given, input_limits=list(law.limits), state_limits=[arrays[name] for name in STATE_LIMITS])
        layer = StateLayer(problem, law, penalty_lost=header.layer == "penalty")
        return LayerPolicy(None, stored.method, stored.seed, [law], model, None, layer)
    if STATIONARY[0] in arrays:
        shapes = zip(STATIONARY, [(n,), (m, n + 1)], strict=True)
        stationary = StationaryLaw(*(as_array(name, arrays[name], shape) for name, shape in shapes))
    return LinearPolicy(None, stored.method, stored.seed, [law], model, stationary)
