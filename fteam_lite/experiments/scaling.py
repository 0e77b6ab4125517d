"""The processor time of one iteration of the paper's method, as the problem grows."""

import time
from typing import Any

import numpy as np

from fteam_lite.experiments.notebook import progress, shared
from fteam_lite.offline import learn_offline
from fteam_lite.scenario.geometry import SIDES
from fteam_lite.scenario.loading import validate
from fteam_lite.scenario.schema import Scenario

BASE = {"horizon": 50, "samples": 128, "centres": 16, "vehicles": 2}
SIZES = {
    "horizon": (25, 50, 100, 200),
    "samples": (128, 256, 512, 1024),
    "centres": (16, 64, 128, 256),
    "vehicles": (2, 4, 8, 12),
}
CLAIMED = {"horizon": 2, "samples": 1, "centres": 3, "vehicles": 1}  # the paper's exponents


def fleet(vehicles: int, horizon: int = 50, seconds: float = 5.0) -> Scenario:
    """CAVs from each side in turn, going straight, 14 m apart in their lanes."""
    rows = [
        {
            "name": f"CAV-{k + 1}",
            "from": SIDES[k % 4],
            "to": SIDES[(k + 2) % 4],
            "position": [-34.0 - 14 * (k // 4), -28.0 - 14 * (k // 4)],
            "speed": [9.0, 11.0],
        }
        for k in range(vehicles)
    ]
    return validate({"dt": seconds / horizon, "horizon": horizon, "vehicles": rows})


@shared
def timings() -> list[dict[str, Any]]:
    def iteration(vehicles: int, horizon: int, **sizes: Any) -> float:
        """Two iterations less the set-up, halved."""
        scenario, spent = fleet(vehicles, horizon), []
        for count in (0, 2):
            began = time.process_time()
            learn_offline(scenario, method="paper", iterations=count, **sizes)
            spent.append(time.process_time() - began)
        return max(spent[1] - spent[0], 1e-6) / 2

    iteration(**BASE)  # compiles
    cases = [(name, size) for name, sizes in SIZES.items() for size in sizes]
    return [
        {"varied": n, "size": size, "seconds": iteration(**BASE | {n: size})} for n, size in progress(cases, "timing")
    ]


def exponent(rows: list[dict[str, Any]], name: str) -> float:
    """The slope of log time against log size, over the three largest sizes."""
    points = np.log([(row["size"], row["seconds"]) for row in rows if row["varied"] == name][-3:])
    return float(np.polyfit(points[:, 0], points[:, 1], 1)[0])
