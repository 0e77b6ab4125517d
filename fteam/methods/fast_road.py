"""The fast method on a scenario: a policy for each crossing order offline, and model predictive control online."""

from functools import cache

import numpy as np

from fteam.methods.linear.training import initial_law
from fteam.methods.planner.controllers import PolicyBank
from fteam.methods.planner.layer import SafetyLayer
from fteam.methods.planner.mixed import MixedController
from fteam.methods.planner.policy import OrderedPolicy
from fteam.methods.planner.training import train
from fteam_lite.errors import InputError, check_size
from fteam_lite.experiment.system import system_of
from fteam_lite.experiment.training import CENTRES, SAMPLES, Learned, levelled_off
from fteam_lite.scenario.cost import start_ranges
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.scenario.schema import Scenario

HELD_OUT = 100  # initial states, each of which the safety layer has to solve


def learn(
    scenario: Scenario,
    seed: int,
    *,
    iterations: int = 20,
    learning_rate: float = 1.0,
    kernel: str = "gaussian+affine",
    samples: int = SAMPLES,
    centres: int = CENTRES,
    initial: str = "planned",
    progress: bool = False,
) -> Learned:
    training = system_of(scenario).training(seed, max(samples, centres))
    if initial_law(training.problem, initial) is not None:
        raise InputError('On a scenario, the fast method plans its own start. Drop initial, or give method="paper".')
    check_size("samples", training.batch, scenario.horizon * training.problem.A.size)
    layer = SafetyLayer(scenario)
    descents, shares = train(
        layer, training.starts(samples), iterations, float(learning_rate), centres, kernel, progress
    )
    bank = PolicyBank(layer, {order: descent.policy for order, descent in descents.items()})
    costs = shares @ np.array([descent.costs for descent in descents.values()])
    norms = shares @ np.array([descent.step_norms for descent in descents.values()])
    held_out_cost = float(np.mean([plan.cost for plan in bank.plans(training.held_out_starts(HELD_OUT))]))
    policy = OrderedPolicy(scenario, "fast", seed, list(bank.policies.values()), bank)
    return Learned(policy, costs, norms, levelled_off(costs), held_out_cost)


def make(scenario: Scenario, seed: int, *, look_ahead: float, forgetting: float) -> MixedController:
    _compile()
    return MixedController(SafetyLayer(scenario), look_ahead, forgetting)


@cache
def _compile() -> None:
    """Compile or load all that a step calls, so that no step of the user's loop waits for it."""
    scenario = load_scenario("mixed")
    layer, state = SafetyLayer(scenario), start_ranges(scenario)[0].copy()
    controller = MixedController(layer, scenario.online.look_ahead, scenario.online.forgetting)
    for _ in range(2):
        controller.step(state)
    layer.check(layer.task, state, layer.orders.first_come(state), np.zeros((2, 2)))
