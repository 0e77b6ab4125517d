"""Both offline methods against CasADi, in cost and in time, on one core and in one run."""

import argparse
import json
import time

import numpy as np
from oracles.peer import SOLVERS, Peer
from threadpoolctl import threadpool_limits

import fteam_lite as ft
from fteam.lab.experiments.fast import OPTIMA, timed
from fteam.results import write_text
from fteam_lite.scenario.cost import sample_starts
from fteam_lite.scenario.loading import as_table

VARIANTS = {
    "control weight 1": {"cost.control": 1.0},
    "speed weight 0.5": {"cost.speed": 0.5},
    "desired distance 5": {"cost.desired_distance": 5.0},
    "wide ranges": {"vehicles.*.position": [-45, -25], "vehicles.*.speed": [7, 13]},
    "dt 0.2, horizon 30": {"dt": 0.2, "horizon": 30},
    "horizon 80": {"horizon": 80},
    "acceleration within ±2": {"limits.acceleration": [-2, 2]},
    "other sides": {
        "vehicles.CAV-1.from": "south",
        "vehicles.CAV-1.to": "north",
        "vehicles.CAV-2.from": "west",
        "vehicles.CAV-2.to": "east",
    },
}


def gap(costs, optima):
    return f"{100 * (np.mean(costs) / np.mean(optima) - 1):+.3f} %"


def peer_solves(peer, starts, warm):
    """Each start's best cost over all orders, and the time. With `warm`, an order starts from its last solution."""
    orders, last, costs, began = peer.orders(), {}, [], time.process_time()
    for start in starts:
        found = {o: peer.solve(start, last[o] if o in last else peer.guess(start, o)) for o in orders}
        last = {o: controls for o, (cost, controls) in found.items() if warm and cost < np.inf}
        costs.append(min(cost for cost, _ in found.values()))
    return np.array(costs), time.process_time() - began


def offline(name, count, checked):
    scenario = ft.load_scenario(name)
    starts = sample_starts(scenario, np.random.default_rng(1), count)  # those of `timed`
    optima = peer_solves(Peer(scenario), starts[:checked], False)[0]
    print(f"\n{name}: mean optimum {optima.mean():.3f} over {checked} unseen starts")
    trials = []
    for solver in SOLVERS:
        for warm in (False, True):
            peer = Peer(scenario, solver, tolerance=1e-4, warm=warm)
            costs, seconds = peer_solves(peer, starts[:20], warm)
            label = f"{solver}, from {'the last solution' if warm else 'a guess for the order'}"
            print(f"  {label}: {50 * seconds:.1f} ms a start, {gap(costs, optima[:20])}")
            if costs.mean() < 1.001 * optima[:20].mean():
                trials.append((seconds, label, peer, warm))
    _, label, peer, warm = min(trials, key=lambda trial: trial[0])
    peer_seconds = peer_solves(peer, starts, warm)[1]

    policy, learning, solving = timed(scenario, 0, count)
    print(f"  fast: {gap(ft.simulate(scenario, policy, starts[:checked]).costs, optima)}")
    print(f"  {count} starts: peer ({label}) {peer_seconds:.2f} s, fast {learning:.2f} + {solving:.2f} s")
    print(f"  fast is {peer_seconds / (learning + solving):.1f} times faster")
    print(f"  the peer is faster for fewer than {count * learning / (peer_seconds - solving):.0f} starts")

    ft.learn_offline(scenario, method="paper", iterations=1)  # compiles
    began = time.process_time()
    paper = ft.learn_offline(scenario, method="paper").policy
    paper_seconds, paper_costs = time.process_time() - began, ft.simulate(scenario, paper, starts).costs
    print(f"  paper: {gap(paper_costs[:checked], optima)} after {paper_seconds:.1f} s")
    for iterations in range(1, 21):
        began = time.process_time()
        policy = ft.learn_offline(scenario, iterations=iterations).policy
        seconds = time.process_time() - began
        if ft.simulate(scenario, policy, starts).costs.mean() <= paper_costs.mean():
            print(
                f"  fast is below that cost after {iterations} iteration(s): {paper_seconds / seconds:.0f} times sooner"
            )
            break
    return {
        "scenario": as_table(scenario),
        "starts": starts[:checked].tolist(),
        "optima": optima.round(6).tolist(),
        "timing": {
            "starts": count,
            "peer": label,
            "peer_s": round(peer_seconds, 2),
            "fast_s": round(learning + solving, 2),
        },
    }


def variants(name, count):
    print(f"\n{name}, changed: the fast method's gap over {count} unseen starts")
    for label, changes in VARIANTS.items():
        scenario = ft.load_scenario(name, changes)
        runs = ft.simulate(scenario, ft.learn_offline(scenario).policy, count)
        optima = peer_solves(Peer(scenario), runs.states[:, 0], False)[0]
        print(f"  {label}: {gap(runs.costs, optima)}, {(~runs.safe).sum()} unsafe")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true", help="store the optima for the notebooks")
    record = parser.parse_args().record
    with threadpool_limits(1):
        results = {"crossing": offline("crossing", 1000, 200), "four_way": offline("four_way", 1000, 50)}
        if record:
            write_text(OPTIMA, json.dumps(results) + "\n")
        variants("crossing", 50)
        variants("four_way", 10)
