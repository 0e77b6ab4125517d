"""Generated junctions and grids with Poisson demand, for the notebook, the benchmarks and the tests."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fteam_lite.sumo import network

CONTROLS = {"priority": "priority", "all-way stop": "allway_stop", "actuated signal": "traffic_light"}
SPEED_LIMIT = 13.89  # m/s
TURNS = (0.15, 0.7, 0.15)  # the shares that turn right, go straight and turn left
GRID_LEG = 150.0  # m, the length of the roads into a grid


def write_scenario(
    folder: Path,
    demand: float,
    *,
    control: str = "priority",
    seconds: float = 900,
    seed: int = 0,
    step: float = 0.5,
    bearings: Mapping[str, float] = network.COMPASS,
    lanes: int = 1,
    leg: float = 150.0,
    buses: float = 0.0,
) -> Path:
    """Write a junction "centre" at 50 km/h, with `demand` vehicles per hour on each approach.

    Of four legs, 70 % go straight and 15 % turn each way. With any other number, all exits are as likely.
    """
    folder.mkdir(parents=True, exist_ok=True)
    node, edge = {"type": CONTROLS[control]}, {"speed": SPEED_LIMIT, "numLanes": lanes}
    network.star(folder / "junction.net.xml", bearings, leg, node, edge, ["--tls.default-type", "actuated"])
    rng, names, trips = np.random.default_rng(seed), sorted(bearings, key=bearings.__getitem__), []
    for k, name in enumerate(names):
        for time in rng.uniform(0, seconds, rng.poisson(demand * seconds / 3600)):
            exit_ = rng.choice(names[k + 1 :] + names[:k], p=TURNS if len(names) == 4 else None)
            trips.append((time, f"{name}_in", f"{exit_}_out", "bus" if rng.random() < buses else "car"))
    return _write_trips(folder, trips, seconds, step)


def write_grid(
    folder: Path,
    demand: float,
    columns: int,
    rows: int,
    *,
    block: float = 60.0,
    seconds: float = 900,
    seed: int = 0,
    step: float = 0.5,
) -> Path:
    """Write a grid of fixed-time signals at 50 km/h, with `demand` vehicles per hour on each road that leads in.

    At each junction 70 % go straight and 15 % turn each way, so every road has that demand, whatever the grid's size.
    """
    folder.mkdir(parents=True, exist_ok=True)
    inner = set(itertools.product(range(1, columns + 1), range(1, rows + 1)))
    headings = [(1, 0), (0, 1), (-1, 0), (0, -1)]
    roads = {
        pair for x, y in inner for dx, dy in headings for pair in itertools.permutations([(x, y), (x + dx, y + dy)])
    }

    def name(*places: tuple[int, int]) -> str:
        return "-".join(f"x{x}y{y}" for x, y in places)

    def coordinate(k: int, count: int) -> float:
        return min(max(k, 1), count) * block + GRID_LEG * ((k > count) - (k < 1))

    nodes = [
        {"id": name((x, y)), "x": coordinate(x, columns), "y": coordinate(y, rows)}
        | ({"type": "traffic_light"} if (x, y) in inner else {})
        for x, y in sorted({start for start, _ in roads})
    ]
    edges = [{"id": name(a, b), "from": name(a), "to": name(b), "speed": SPEED_LIMIT} for a, b in sorted(roads)]
    network.convert(folder / "junction.net.xml", nodes, edges)
    rng, trips = np.random.default_rng(seed), []
    for entry in sorted(road for road in roads if road[0] not in inner):
        for time in rng.uniform(0, seconds, rng.poisson(demand * seconds / 3600)):
            path = list(entry)
            while path[-1] in inner:
                (x, y), (last_x, last_y) = path[-1], path[-2]
                dx, dy = headings[(headings.index((x - last_x, y - last_y)) + rng.choice([-1, 0, 1], p=TURNS)) % 4]
                path.append((x + dx, y + dy))
            first, *via, last = (name(*road) for road in itertools.pairwise(path))
            trips.append((time, first, last, "car", *via))
    return _write_trips(folder, trips, seconds, step)


def _write_trips(folder: Path, trips: Sequence[tuple[Any, ...]], seconds: float, step: float) -> Path:
    """Each trip is a time, a first and a last edge, a vehicle type, and any edges between."""
    exact = {"sigma": 0, "speedDev": 0}
    routes: list[tuple[str, Mapping[str, object]]] = [
        ("vType", {"id": "car", **exact}),
        ("vType", {"id": "bus", "vClass": "bus", **exact}),
    ]
    for k, (time, origin, destination, kind, *via) in enumerate(sorted(trips)):
        trip = {"id": k, "type": kind, "depart": f"{time:.2f}", "from": origin, "to": destination}
        trip |= {"via": " ".join(via)} if via else {}
        routes.append(("trip", {**trip, "departSpeed": "max", "departLane": "random"}))
    network.write_xml(folder / "junction.rou.xml", "routes", routes)
    options = {"net-file": "junction.net.xml", "route-files": "junction.rou.xml", "end": seconds, "step-length": step}
    network.write_xml(folder / "junction.sumocfg", "configuration", [(k, {"value": v}) for k, v in options.items()])
    return folder / "junction.sumocfg"
