"""Roads from SUMO networks: how many pairs of conflicting routes load, and whether runs on them are truly safe.

The pairs come from sumolib, and the judge lays rectangles on the trajectories. Neither shares code with the package.
"""

import argparse
import itertools
import warnings
from collections import Counter

import numpy as np
import shapely
import sumolib
from threadpoolctl import threadpool_limits

import fteam_lite as ft
from fteam_lite.scenario import geometry

LENGTH, WIDTH = 5.0, 1.8


def conflicting_routes(file):
    """For each junction with a signal, the pairs of routes [in, out] that SUMO takes to be foes."""
    found = {}
    for node in sumolib.net.readNet(str(file)).getNodes():
        links = {node.getLinkIndex(x): x for x in node.getConnections() if x.getFromLane().allows("passenger")}
        routes = {k: (x.getFrom().getID(), x.getTo().getID()) for k, x in links.items() if k >= 0}
        if node.getType() == "traffic_light":
            foes = (pair for pair in itertools.combinations(routes, 2) if node.areFoes(*pair))
            found[node.getID()] = sorted({(routes[a], routes[b]) for a, b in foes if routes[a][0] != routes[b][0]})
    return {name: pairs for name, pairs in found.items() if pairs}


def table(file, routes):
    """Each begins up to 45 m before its stop line, slowly enough to stop there. None if a lane is too short."""
    net, vehicles, seen = sumolib.net.readNet(str(file)), [], Counter()
    for number, route in enumerate(routes):
        room = net.getEdge(route[0]).getLength()
        distance = min(room - 3, 45) - 14 * seen[route[0]]
        seen[route[0]] += 1
        if seen[route[0]] > 1 and distance < 10:
            return None
        speed = min(np.sqrt(3 * max(distance - 6, 0)), 9)
        vehicles.append(
            {"name": f"V{number + 1}", "route": route, "position": [-distance, 2 - distance], "speed": speed}
        )
    return {"network": str(file), "dt": 0.2, "horizon": 110, "vehicles": vehicles}


def touches(scenario, states):
    """Whether two rectangles overlap in one run, at five moments of each step."""
    (p, v), dt = (states[:, ::2], states[:, 1::2]), scenario.dt
    tau = np.linspace(0, dt, 5)[:, None, None]
    between = (p[:-1] + tau * v[:-1] + tau**2 / 2 * np.diff(v, axis=0) / dt).repeat(2, axis=-1)
    behind, centre, ahead = (geometry.poses(scenario, between + shift)[..., :2] @ [1, 1j] for shift in (-0.1, 0, 0.1))
    outline = (LENGTH * np.array([1, 1, -1, -1]) + 1j * WIDTH * np.array([1, -1, -1, 1])) / 2
    corners = centre[..., None] + outline * np.exp(1j * np.angle(ahead - behind))[..., None]
    bodies = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    pairs = itertools.combinations(range(p.shape[1]), 2)
    return any(shapely.intersects(bodies[..., i], bodies[..., j]).any() for i, j in pairs)


def drawn(junctions, rng):
    """A conflicting pair, and one to three more vehicles at its junction."""
    while True:
        file, pairs = junctions[rng.integers(len(junctions))]
        routes = [route for k in rng.integers(len(pairs), size=3) for route in pairs[k]]
        if found := table(file, routes[: rng.integers(3, 6)]):
            return found


def main(files, count):
    junctions = [(file, pairs) for file in files for pairs in conflicting_routes(file).values()]
    outcomes = Counter()
    for file, pair in ((file, pair) for file, pairs in junctions for pair in pairs):
        try:
            outcomes["conflict" if ft.conflict_zones(ft.load_scenario(table(file, pair))) else "no conflict"] += 1
        except ft.InputError as error:
            outcomes["refused"] += 1
            print(pair, error)
    print(f"Pairs at {len(junctions)} junctions:", dict(outcomes), flush=True)
    outcomes = Counter()
    for seed in range(count):
        scenario = ft.load_scenario(drawn(junctions, np.random.default_rng(seed)))
        runs = ft.simulate(scenario, ft.learn_offline(scenario, samples=16).policy, 5)
        contacts = sum(touches(scenario, states) for states in runs.states)
        crossed = np.isfinite(runs.measures["travel_time"]).sum()
        outcomes.update(runs=5, unsafe=int((~runs.safe).sum()), contacts=contacts, crossed=int(crossed))
        if contacts or crossed < 5 or not runs.safe.all():
            print(f"road {seed}: {crossed} crossed,", [key for key, hit in runs.breaches.items() if hit.any()])
    print(f"{count} roads:", dict(outcomes))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+")
    parser.add_argument("--roads", type=int, default=50)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the counts say what the warnings would
    with threadpool_limits(1):
        main(arguments.networks, arguments.roads)
