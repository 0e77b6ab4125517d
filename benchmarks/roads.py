"""The fast method on roads with paths: its limits under an independent judge, and its cost and time beside CasADi."""

import argparse
import time
import warnings

import numpy as np
from against_casadi import gap, peer_solves
from generators import random_roads
from oracles.peer import Peer
from oracles.road_judge import POSITIONS, Road
from threadpoolctl import threadpool_limits

import fteam_lite as ft
from fteam.lab.experiments.fast import ablation, timed
from fteam_lite.scenario import geometry
from fteam_lite.scenario.cost import sample_starts


def road_of(scenario):
    states = np.repeat(POSITIONS[:, None], 2 * len(scenario.vehicles), axis=1)
    return Road(scenario, geometry.poses(scenario, states)[..., :2].swapaxes(0, 1))


def ipopt_finds_a_way(peer, road, start):
    for order in peer.orders():
        cost, controls = peer.solve(start, peer.guess(start, order))
        states = [start]
        for control in controls:
            states.append(peer.dynamics @ np.concatenate([states[-1], control, [1]]))
        if cost < np.inf and not road.faults(np.array(states)):
            return True
    return False


def too_fast(road, start):
    """Whether it corners too hard even under full braking. The judge alone would allow IPOPT 2 % more."""
    scenario, (p, v) = road.scenario, start.reshape(-1, 2).T
    brake, limit = scenario.limits.acceleration[0], scenario.limits.lateral_acceleration
    t = np.minimum(scenario.dt * np.arange(scenario.horizon)[:, None], v / -brake)
    states = np.stack([p + v * t + brake * t**2 / 2, v + brake * t], axis=2).reshape(len(t), -1)
    return bool(limit and road.cornering(states).max() > limit)


def judged(scenario, count):
    """How many runs break a limit, how many of those are called safe, and for how many IPOPT finds a way."""
    with warnings.catch_warnings(action="ignore"):
        runs = ft.simulate(scenario, ft.learn_offline(scenario).policy, count, seed=5)
    road = road_of(scenario)
    broken = np.array([bool(road.faults(states)) for states in runs.states])
    doubtful = runs.states[broken | ~runs.safe, 0]
    hopeful = [start for start in doubtful if not too_fast(road, start)]
    peer = Peer(scenario, road=road, tolerance=1e-6) if len(hopeful) else None
    return np.array([len(doubtful), sum(broken & runs.safe), sum(ipopt_finds_a_way(peer, road, x) for x in hopeful)])


def against_casadi(name, count, checked):
    scenario = ft.load_scenario(name)
    road, starts = road_of(scenario), sample_starts(scenario, np.random.default_rng(1), count)  # those of `timed`
    optima = peer_solves(Peer(scenario, road=road), starts[:checked], False)[0]
    policy, learning, solving = timed(scenario, 0, count)
    costs = ft.simulate(scenario, policy, starts[:checked]).costs
    print(f"{name}: {gap(costs, optima)} over {checked} starts, at worst {100 * (costs / optima - 1).max():+.2f} %")
    print(f"  learning {learning:.1f} s, {count} starts {solving:.1f} s")
    for part, (runs, seconds) in ablation(scenario, policy, starts[:checked]).items():
        print(f"  {part}: {gap(runs.costs, optima)}, {sum(~runs.safe)} unsafe, {1000 * seconds:.1f} ms a start")
    for warm in (False, True):
        found, seconds = peer_solves(
            Peer(scenario, "fatrop", tolerance=1e-4, warm=warm, road=road), starts[:checked], warm
        )
        seconds, label = seconds * count / checked, "the last solution" if warm else "a guess for the order"
        solved = np.isfinite(found)
        print(f"  Fatrop from {label}: {gap(found[solved], optima[solved])} on the {solved.sum()} that it solves")
        print(f"    {seconds:.0f} s, {seconds / (learning + solving):.1f} times as long")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="scenarios to judge besides the bundled ones")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first random road")
    parser.add_argument("--roads", type=int, default=50)
    arguments = parser.parse_args()
    sources = {name: name for name in ("ramp", "roundabout", *arguments.files)}
    sources |= {seed: random_roads.draw(seed) for seed in range(arguments.first, arguments.first + arguments.roads)}
    with threadpool_limits(1):
        print("Of 40 starts each: unsafe runs, those that were called safe, and those for which IPOPT finds a way")
        for label, source in sources.items():
            began = time.process_time()
            print(f"  {label}: {judged(ft.load_scenario(source), 40)}, {time.process_time() - began:.0f} s", flush=True)
        for name in ("ramp", "roundabout"):
            against_casadi(name, 1000, 30)
