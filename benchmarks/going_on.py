"""Whether a run that is called safe can go on, under an independent judge, and whether a CAV that can go on does."""

import argparse
import itertools
import warnings
from collections import Counter

import numpy as np
from generators import random_roads
from roads import road_of

import fteam_lite as ft


def endings(seed, starts=4):
    """On one road that is cut short: how each way of driving is judged, by the package and independently."""
    scenario, counts = ft.load_scenario(random_roads.cut_short(seed)), Counter()
    road, idle = road_of(scenario), lambda t, states: np.zeros((len(states), len(scenario.cavs)))
    with warnings.catch_warnings(action="ignore"):
        batches = {"no input": ft.simulate(scenario, idle, starts)}
        if not scenario.humans:
            batches["offline"] = ft.simulate(scenario, ft.learn_offline(scenario, samples=16).policy, starts)
        online = ft.learn_online(scenario, seed=seed)
    runs = [("online", online.states, online.controls, online.safe, online.breaches["unavoidable"])]
    for name, own in batches.items():
        runs += zip(itertools.repeat(name), own.states, own.controls, own.safe, own.breaches["unavoidable"])
    for name, states, controls, safe, doomed in runs:
        if safe:
            ways = (road.can_go_on(states[-1], controls[-1], delays=own) for own in ([np.inf], [1.0, 2.0, np.inf]))
            sound = not road.faults(states) and any(ways)
            counts[name, "safe" if sound else "FALSELY SAFE"] += 1
        else:
            false_alarm = doomed and road.can_go_on(states[-1], controls[-1])
            counts[name, "FALSE ALARM" if false_alarm else "unavoidable" if doomed else "unsafe"] += 1
    return counts


def before_a_turn(seed):
    """The longest that a CAV stands, in s; whether all get through the turn; and whether the run is safe."""
    scenario = ft.load_scenario(random_roads.tight_turn(seed))
    with warnings.catch_warnings(action="ignore"):
        run = ft.learn_online(scenario, seed=seed)
    positions, speeds = run.states[:, :-2:2], run.states[:, 1:-2:2]
    return scenario.dt * (speeds < 0.5).sum(axis=0).max(), bool(positions[-1].min() > 140), run.safe


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--roads", type=int, default=100)
    parser.add_argument("--turns", type=int, default=50)
    arguments, total = parser.parse_args(), Counter()
    for seed in range(arguments.first, arguments.first + arguments.roads):
        total += (counts := endings(seed))
        if any(verdict.isupper() or (name != "no input" and verdict != "safe") for name, verdict in counts):
            print(f"road {seed}: {dict(counts)}", flush=True)
    for (name, verdict), count in sorted(total.items()):
        print(f"{name}, {verdict}: {count}")
    turns = {seed: before_a_turn(seed) for seed in range(arguments.first, arguments.first + arguments.turns)}
    for seed, (standing, through, safe) in turns.items():
        if standing or not through or not safe:
            print(f"turn {seed}: stands for {standing:.1f} s, through {through}, safe {safe}")
    print(f"{sum(through and safe for _, through, safe in turns.values())} of {len(turns)} get through safely")
