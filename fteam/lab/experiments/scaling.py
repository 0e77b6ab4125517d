"""The work and the processor time of one iteration of the paper's method, as the problem grows."""

import time
import timeit
from typing import Any

import numpy as np

from fteam.lab.experiments.paper import counted
from fteam_lite.experiment.numerics import BLAS
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.curves import SIDES
from fteam_lite.scenario.loading import validate
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.algorithm1 import amplitude, idle_policy, stagewise
from fteam_lite.solver.frechet import secant_step
from fteam_lite.solver.rkhs import features, orthonormal_basis

BASE = {"horizon": 50, "samples": 64, "centres": 16, "vehicles": 2}
SIZES = {
    "horizon": (25, 50, 100, 200),
    "samples": (64, 128, 256, 512),
    "centres": (16, 32, 64, 128),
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


def timings() -> list[dict[str, Any]]:
    """For each size, the seconds of one iteration, the states that it simulates, and the seconds of one K_s."""
    _iteration(**BASE)  # compiles
    return [
        {"varied": n, "size": size} | _iteration(**BASE | {n: size}) for n, sizes in SIZES.items() for size in sizes
    ]


@BLAS.wrap(limits=1)
def _iteration(vehicles: int, horizon: int, samples: int, centres: int) -> dict[str, Any]:
    problem = team_problem(fleet(vehicles, horizon))
    starts = problem.sample_starts(np.random.default_rng(0), max(samples, centres))
    policy = idle_policy(problem, starts, centres, "gaussian+affine")
    bases = [orthonormal_basis(policy, t, amplitude(problem)) for t in range(horizon)]
    (counting, counts), began = counted(problem), time.process_time()
    stagewise(secant_step)(counting, policy, starts[:samples], bases, 1.0)
    seconds = time.process_time() - began
    kernels = min(timeit.repeat(lambda: features(policy, 0, starts), timer=time.process_time, repeat=5, number=20)) / 20
    return {"seconds": seconds, "simulated_states": sum(counts), "kernel_seconds": kernels}


def exponent(rows: list[dict[str, Any]], name: str, measure: str = "seconds", sizes: slice = slice(None)) -> float:
    """The slope of the log of `measure` against log size, over all sizes or some of them."""
    points = np.log([(row["size"], row[measure]) for row in rows if row["varied"] == name][sizes])
    return float(np.polyfit(points[:, 0], points[:, 1], 1)[0])
