"""The fast method's policy on a scenario: a kernel law for each crossing order, behind the safety layer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fteam.explanations import explain
from fteam.methods.planner.controllers import BankController, PolicyBank
from fteam.methods.planner.layer import SafetyLayer
from fteam.methods.planner.orders import Order
from fteam_lite.errors import SafetyWarning
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.policy_file import Header
from fteam_lite.experiment.system import Runs
from fteam_lite.solver.problem import Array, Problem


@dataclass(frozen=True, eq=False)
class OrderedPolicy(Policy):
    _bank: PolicyBank = field(repr=False)

    _layered = True

    def _layer(self) -> BankController:
        return BankController(self._bank)

    def _rollout(self, problem: Problem, starts: Array) -> tuple[Array, Array]:
        plans = self._bank.plans(starts)
        return np.array([plan.states for plan in plans]), np.array([plan.controls for plan in plans])

    def _remarks(self, runs: Runs, scenario: Any) -> Iterator[Warning]:
        if not runs.safe.all():
            first, count = int(runs.safe.argmin()), f"{(~runs.safe).sum()} of {len(runs.safe)}"
            reasons = " ".join(explain(scenario, runs.states[first], runs.controls[first]))
            yield SafetyWarning(f"No safe input was found from {count} initial states. In run {first}: {reasons}")

    def _stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        yields = self._bank.layer.orders.yields
        return {"orders": [yields(order)[:, :2].tolist() for order in self._bank.policies]}, {}


def restore(stored: Policy, header: Header) -> OrderedPolicy:
    """The policy with the crossing orders of its file."""
    assert stored.scenario and header.orders is not None
    layer = SafetyLayer(stored.scenario)
    orders = (_order(layer.orders.pairs, leaders) for leaders in header.orders)
    bank = PolicyBank(layer, dict(zip(orders, stored.kernel_policies, strict=True)))
    return OrderedPolicy(stored.scenario, stored.method, stored.seed, list(bank.policies.values()), bank)


def _order(pairs: list[tuple[int, int]], stored: Sequence[tuple[int, int]]) -> Order:
    """A pair comes once for each of its conflicts. A file may list more or fewer of them than are found now."""
    firsts = {pair: iter([own == pair for own in stored if {*own} == {*pair}]) for pair in pairs}
    return tuple(next(firsts[pair], pair in stored) for pair in pairs)
