"""The fast method beside the paper's, and beside the optimum."""

import json
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fteam.lab.experiments.paper import first_vehicle
from fteam.lab.quantities import cleared
from fteam.methods.planner.layer import JointPlan, SafetyLayer
from fteam.methods.planner.policy import OrderedPolicy
from fteam.methods.planner.training import MAX_ORDERS
from fteam_lite.errors import ConvergenceWarning, Divergence, ExcitationWarning, InputError, SafetyWarning
from fteam_lite.experiment.numerics import BLAS
from fteam_lite.experiment.offline import learn_offline
from fteam_lite.experiment.online import OnlineRun, learn_online
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.simulation import run_law, simulate
from fteam_lite.experiment.system import Runs, system_of
from fteam_lite.scenario.loading import from_stored, load_scenario
from fteam_lite.scenario.schema import Scenario, differences
from fteam_lite.solver.problem import Array

OPTIMA = Path(__file__).with_name("optima.json")  # written by benchmarks/against_casadi.py
RECORDED_DRIVERS = Path(__file__).with_name("recorded_drivers.json")  # by benchmarks/recorded_drivers.py
HARD_BRAKING = 3.0  # m/s²
DRIVERS: dict[str, dict[str, Any]] = {
    "linear": {},
    "reactive": {"vehicles.HDV.driver.model": "reactive"},
    "assertive": {"vehicles.HDV.driver.model": "assertive"},
    "SUMO's": {"vehicles.HDV.driver.model": "sumo"},
    "noisy": {"online.position_noise": 0.05, "online.speed_noise": 0.05},
}


def recorded_optima(name: str) -> dict[str, Any]:
    """IPOPT's best cost over all orders from some starts, and the peer's time, for a bundled scenario."""
    record = json.loads(OPTIMA.read_text())[name]
    if differences(load_scenario(name), from_stored(record["scenario"])):
        raise InputError(
            f"'{name}' has changed since its optima were recorded. Run benchmarks/against_casadi.py --record."
        )
    return record


def recorded_driver_runs() -> list[dict[str, Any]]:
    """One row for each held-out recorded driver and controller. The tracks themselves are not in the project."""
    return json.loads(RECORDED_DRIVERS.read_text())


def timed(scenario: Scenario, seed: int, starts: int) -> tuple[Policy, float, float]:
    """The fast method's policy, and the processor time to learn it and to solve that many starts."""
    simulate(scenario, learn_offline(scenario, iterations=1, samples=2).policy, 1)  # compiles
    began = time.process_time()
    policy = learn_offline(scenario, seed=seed).policy
    learned = time.process_time()
    simulate(scenario, policy, starts, seed=seed + 1)
    return policy, learned - began, time.process_time() - learned


def search_alone(layer: SafetyLayer, starts: Array) -> Iterator[JointPlan]:
    """The best of as many orders as the fast method learns. Each of those begins at its plan from the last start."""
    last: list[JointPlan] = []
    for start in starts:
        plans: list[JointPlan] = []
        for plan in last:
            bound = min((other.bound for other in plans), default=np.inf)
            plans.append(layer.refine(layer.task, start, plan.order, plan.controls, bound))
        last = sorted(plans, key=lambda plan: plan.rank)
        if len(last) < 2 ** len(layer.orders.pairs) or last[0].breach:  # or else there is no other order to find
            last = layer.search(layer.task, start, last, layer.scenario.horizon, at_least=MAX_ORDERS)[:MAX_ORDERS]
        yield last[0]


@BLAS.wrap(limits=1)
def ablation(scenario: Scenario, policy: Policy, starts: Array) -> dict[str, tuple[Runs, float]]:
    """The fast method without its policies, without its safety layer, and whole: the runs, and seconds for each."""
    assert isinstance(policy, OrderedPolicy), "the policy is not the fast method's"
    bank, system, each = policy._bank, system_of(scenario), np.arange(len(starts))

    def search() -> list[Any]:
        return [plan.controls for plan in search_alone(bank.layer, starts)]

    def bare() -> Array:
        controls, costs = bank.proposals(starts)
        return controls[costs.argmin(axis=0), :, each]

    def both() -> list[Any]:
        return [plan.controls for plan in bank.plans(starts)]

    results = {}
    for name, solve in {"search alone": search, "policies alone": bare, "both": both}.items():
        seconds = np.inf
        for _ in range(3):  # the first may compile
            began, controls = time.process_time(), np.array(solve())
            seconds = min(seconds, time.process_time() - began)
        replay = partial(lambda inputs, t, _: inputs[:, t], controls)
        results[name] = run_law(system, replay, starts, 0, len(starts)), seconds / len(starts)
    return results


def undecided_start(scenario: Scenario, policy: Policy, one: Array, other: Array) -> Array | None:
    """Bisect between two starts from which different vehicles go first. None if the same one does."""

    def first(start: Array) -> bool:
        return bool(first_vehicle(scenario, simulate(scenario, policy, [start]).states)[0])

    side = first(one)
    if side == first(other):
        return None
    for _ in range(40):
        middle = (one + other) / 2
        one, other = (middle, other) if first(middle) == side else (one, middle)
    return one


def outcome(scenario: Scenario, drive: Callable[[], OnlineRun]) -> dict[str, Any]:
    """One online run as a row. To succeed, it keeps its distance and its speed limits, and both CAVs get through.

    A run that diverges, in its identified model or in SUMO, fails on every count.
    """
    with warnings.catch_warnings():  # the row says what a warning would
        for category in (ConvergenceWarning, ExcitationWarning, SafetyWarning):
            warnings.simplefilter("ignore", category)
        try:
            run = drive()
        except Divergence:
            nothing = {"closest_m": None, "safe": False, "cleared": False, "cost": None, "collisions": None}
            return nothing | {"succeeded": False}
    through = bool(cleared(scenario, run.states[-1]))
    return {
        "closest_m": run.closest,
        "safe": run.safe,
        "cleared": through,
        "cost": run.cost,
        "collisions": run.collisions,
        "succeeded": through and not run.breaches["min_distance"] and not run.breaches["speed"],
    }


def driver_run(driver: str, method: str, seed: int, plant: str = "builtin") -> dict[str, Any]:
    """One online run on `mixed` with one of `DRIVERS`."""
    scenario = load_scenario("mixed", DRIVERS[driver])
    return outcome(scenario, lambda: learn_online(scenario, method=method, seed=seed, plant=plant))
