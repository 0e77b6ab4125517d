"""The fast method beside the paper's, and beside the optimum."""

import json
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from fteam_lite.errors import ExcitationWarning, InputError, SafetyWarning
from fteam_lite.offline import learn_offline, simulate
from fteam_lite.online import learn_online
from fteam_lite.policy import Policy
from fteam_lite.scenario.geometry import cleared
from fteam_lite.scenario.loading import as_table, load_scenario
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

OPTIMA = Path(__file__).with_name("optima.json")  # written by benchmarks/against_casadi.py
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
    if record["scenario"] != as_table(load_scenario(name)):
        raise InputError(
            f"'{name}' has changed since its optima were recorded. Run benchmarks/against_casadi.py --record."
        )
    return record


def timed(scenario: Scenario, seed: int, starts: int) -> tuple[Policy, float, float]:
    """The fast method's policy, and the processor time to learn it and to solve that many starts."""
    simulate(scenario, learn_offline(scenario, iterations=1, samples=2).policy, 1)  # compiles
    began = time.process_time()
    policy = learn_offline(scenario, seed=seed).policy
    learned = time.process_time()
    simulate(scenario, policy, starts, seed=seed + 1)
    return policy, learned - began, time.process_time() - learned


def undecided_start(scenario: Scenario, policy: Policy, one: Array, other: Array) -> Array | None:
    """Bisect between two starts from which different vehicles go first. None if the same one does."""

    def first(start: Array) -> bool:
        states = simulate(scenario, policy, [start]).states[0]
        # Each vehicle's position relative to the point where the two paths cross.
        ahead = states[:, ::2] + np.array([-0.5, 0.5]) * scenario.intersection.lane_width
        return bool(np.interp(0, ahead.sum(axis=1), ahead[:, 0] - ahead[:, 1]) > 0)

    side = first(one)
    if side == first(other):
        return None
    for _ in range(40):
        middle = (one + other) / 2
        one, other = (middle, other) if first(middle) == side else (one, middle)
    return one


def driver_run(driver: str, method: str, seed: int, plant: str = "builtin") -> dict[str, Any]:
    """One online run on `mixed`. A run whose identified model diverges counts as neither safe nor cleared."""
    scenario = load_scenario("mixed", DRIVERS[driver])
    row = {"driver": driver, "method": method, "seed": seed}
    with warnings.catch_warnings():  # the row says what a warning would
        warnings.simplefilter("ignore", ExcitationWarning)
        warnings.simplefilter("ignore", SafetyWarning)
        try:
            run = learn_online(scenario, method=method, seed=seed, plant=plant)
        except InputError as error:
            if "diverges" not in str(error):
                raise
            return row | {"closest_m": None, "safe": False, "cleared": False, "cost": None, "collisions": None}
    return row | {
        "closest_m": run.closest,
        "safe": run.safe,
        "cleared": bool(cleared(scenario, run.states[-1])),
        "cost": run.cost,
        "collisions": run.collisions,
    }
