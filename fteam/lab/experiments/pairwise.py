"""The paper's policy in continuous traffic: Algorithm 1's law for two CAVs, applied to each pair whose paths cross.

A pair forms once both are within RANGE of their crossing point, and its policy's clock starts then. Its state is that
of the scenario `crossing`, with the nearer CAV first. Everything here uses the hook that a user's own method does.
"""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from fteam.traffic.control.own_method import JunctionRecord, VehicleRecord
from fteam.traffic.generate import SPEED_LIMIT, write_scenario
from fteam.traffic.study.runs import compare
from fteam_lite.errors import check_choice
from fteam_lite.experiment.offline import learn_offline
from fteam_lite.experiment.policy import Policy
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.solver.problem import Array

RANGE = 80.0  # m
DT, HORIZON = 0.25, 40  # of the pair's problem
CROSSING_POINTS = 1.6, -1.6  # the positions at which the two paths of `crossing` meet
TRAINING_SEED, TRAINING_SECONDS = 1000, 900  # of the traffic in which the initial states are recorded
CONTROLS = {"the paper's policy": "own", "full throttle": "own", "first come, first served": "fcfs", "team": "team"}
COMBINATIONS: dict[str, Callable[[list[float]], Any]] = {"least": min, "mean": np.mean}  # of a CAV's several pairs

Pair = tuple[str, str]
Vehicles = Sequence[VehicleRecord]


def crossing_pairs(vehicles: Vehicles) -> Iterator[tuple[Pair, Array]]:
    """Each pair of CAVs within range, in both orders, with its state."""
    cavs = {vehicle.name: vehicle for vehicle in vehicles if vehicle.cav}
    for own in cavs.values():
        for conflict in (x for x in own.conflicts if x.kind == "crossing" and x.other in cavs):
            other = cavs[conflict.other]
            p = -own.distance - (conflict.entry + conflict.exit) / 2
            q = -other.distance - (conflict.other_entry + conflict.other_exit) / 2
            if min(p, q) > -RANGE:
                state = p + CROSSING_POINTS[0], own.speed, q + CROSSING_POINTS[1], other.speed
                yield (own.name, other.name), np.array(state)


class FullThrottle:
    """The simplest method, which leaves all coordination to the guard. It also keeps track of the pairs."""

    def __init__(self, junction: JunctionRecord, seed: int) -> None:
        self.formed: dict[Pair, float] = {}  # when

    def step(self, time: float, vehicles: Vehicles) -> dict[str, float]:
        return {vehicle.name: vehicle.max_acceleration for vehicle in vehicles if vehicle.cav}

    def pairs(self, time: float, vehicles: Vehicles) -> Iterator[tuple[Pair, float, Array]]:
        """Each pair once, with its age and its state."""
        for pair, state in crossing_pairs(vehicles):
            if pair[::-1] not in self.formed and state[0] - CROSSING_POINTS[0] >= state[2] - CROSSING_POINTS[1]:
                self.formed.setdefault(pair, time)
            if pair in self.formed:
                yield pair, time - self.formed[pair], state


class Recorder(FullThrottle):
    """Writes down the state in which each pair forms."""

    def __init__(self, file: Path, junction: JunctionRecord, seed: int) -> None:
        super().__init__(junction, seed)
        self.file = file

    def step(self, time: float, vehicles: Vehicles) -> dict[str, float]:
        with self.file.open("a") as file:
            np.savetxt(file, [state for _, age, state in self.pairs(time, vehicles) if not age])
        return super().step(time, vehicles)


class Pairwise(FullThrottle):
    """A CAV that is in no pair drives at full throttle, so the two methods differ only in the policy."""

    def __init__(self, policy: Policy, combination: str, junction: JunctionRecord, seed: int) -> None:
        super().__init__(junction, seed)
        self.policy, self.combine = policy, COMBINATIONS[combination]

    def step(self, time: float, vehicles: Vehicles) -> dict[str, float]:
        asked = defaultdict(list)
        for pair, age, state in self.pairs(time, vehicles):
            if (stage := round(age / DT)) < HORIZON:
                for name, acceleration in zip(pair, self.policy._law(stage, state[None])[0], strict=True):
                    asked[name].append(acceleration)
        return super().step(time, vehicles) | {name: float(self.combine(own)) for name, own in asked.items()}


@lru_cache
def initial_states(demand: int) -> Array:
    """Those in which pairs form at that demand, (N, 4)."""
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "states.txt")
        _run(TRAINING_SEED, demand, TRAINING_SECONDS, "own", partial(Recorder, file))
        return np.loadtxt(file)


@lru_cache
def pair_policy(seed: int, demand: int, desired_distance: float, initial: str) -> Policy:
    """Algorithm 1 from those states, with the other weights of `crossing`."""
    changes = {"dt": DT, "horizon": HORIZON, "vehicles.*.desired_speed": SPEED_LIMIT}
    problem = team_problem(load_scenario("crossing", changes | {"cost.desired_distance": desired_distance}))
    problem = problem._with(sample_starts=lambda rng, count: rng.choice(initial_states(demand), count))
    return learn_offline(problem, method="paper", seed=seed, initial=initial).policy


def in_traffic(
    seed: int,
    control: str,
    demand: int = 450,
    seconds: float = 300,
    desired_distance: float = 10.0,
    combination: str = "mean",
    initial: str = "zero",
) -> dict[str, float]:
    """One of the CONTROLS at the generated priority junction, with CAVs only. The last three are the policy's."""
    check_choice("control", control, CONTROLS)
    method: Any = FullThrottle if control == "full throttle" else None
    if control == "the paper's policy":
        method = partial(Pairwise, pair_policy(seed, demand, desired_distance, initial), combination)
    run = _run(seed, demand, seconds, CONTROLS[control], method)
    requests = run["requests"] or {"made": 1, "changed": 0}
    measures = {key: run[key] for key in ("delay_s", "stops_per_vehicle", "collisions")}
    return measures | {"changed_percent": 100 * requests["changed"] / requests["made"]}


def _run(seed: int, demand: int, seconds: float, run: str, method: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        sumocfg = write_scenario(Path(scratch), demand, seconds=seconds, seed=seed)
        return compare(sumocfg, "centre", Path(scratch), [run], seed=seed, method=method).summary[run]
