"""Generated junctions with Poisson demand, for the notebook, the benchmarks and the tests."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fteam_lite.sumo import network

CONTROLS = {"priority": "priority", "all-way stop": "allway_stop", "actuated signal": "traffic_light"}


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
    node, edge = {"type": CONTROLS[control]}, {"speed": 13.89, "numLanes": lanes}
    network.star(folder / "junction.net.xml", bearings, leg, node, edge, ["--tls.default-type", "actuated"])
    rng, names, trips = np.random.default_rng(seed), sorted(bearings, key=bearings.__getitem__), []
    for k, name in enumerate(names):
        for time in rng.uniform(0, seconds, rng.poisson(demand * seconds / 3600)):
            exit_ = rng.choice(names[k + 1 :] + names[:k], p=[0.15, 0.7, 0.15] if len(names) == 4 else None)
            trips.append((time, f"{name}_in", f"{exit_}_out", "bus" if rng.random() < buses else "car"))
    exact = {"sigma": 0, "speedDev": 0}
    routes: list[tuple[str, Mapping[str, object]]] = [
        ("vType", {"id": "car", **exact}),
        ("vType", {"id": "bus", "vClass": "bus", **exact}),
    ]
    for k, (time, origin, destination, kind) in enumerate(sorted(trips)):
        trip = {"id": k, "type": kind, "depart": f"{time:.2f}", "from": origin, "to": destination}
        routes.append(("trip", {**trip, "departSpeed": "max", "departLane": "random"}))
    network.write_xml(folder / "junction.rou.xml", "routes", routes)
    options = {"net-file": "junction.net.xml", "route-files": "junction.rou.xml", "end": seconds, "step-length": step}
    network.write_xml(folder / "junction.sumocfg", "configuration", [(k, {"value": v}) for k, v in options.items()])
    return folder / "junction.sumocfg"
