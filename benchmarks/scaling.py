"""The time and memory of one iteration of the fast method, at ten times the horizon or the samples."""

import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from fteam.lab.experiments.scaling import fleet
from fteam.methods.linear import gauss_newton
from fteam.methods.planner.layer import SafetyLayer
from fteam.methods.planner.training import order_problem
from fteam_lite.solver.algorithm1 import amplitude, descend, idle_policy
from fteam_lite.solver.problem import draw_starts
from fteam_lite.solver.rkhs import orthonormal_basis


def iteration(vehicles, horizon, samples):
    """The third iteration for one order: the least of five times, and the peak of its allocations."""
    layer = SafetyLayer(fleet(vehicles, horizon))
    problem = order_problem(layer, (True,) * len(layer.orders.pairs))
    starts = draw_starts(problem, np.random.default_rng(0), samples)
    policy = descend(
        problem, idle_policy(problem, starts, 16, "gaussian+affine"), starts, gauss_newton.sweep, 2, 1.0
    ).policy
    bases = [orthonormal_basis(policy, t, amplitude(problem)) for t in range(horizon)]

    def sweep():
        began = time.process_time()
        gauss_newton.sweep(problem, policy._replace(coefficients=policy.coefficients.copy()), starts, bases, 1.0)
        return time.process_time() - began

    seconds = min(sweep() for _ in range(5))
    tracemalloc.start()
    sweep()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


if __name__ == "__main__":
    with threadpool_limits(1):
        for vehicles in (2, 4):
            base = iteration(vehicles, 50, 64)
            for label, sizes in (("horizon", (500, 64)), ("samples", (50, 640))):
                seconds, memory = iteration(vehicles, *sizes) / base
                print(f"{vehicles} CAVs, ten times the {label}: time × {seconds:.1f}, memory × {memory:.1f}")
