"""The online controller on drawn plants with state constraints. A linear programme says which can be kept."""

import argparse
import warnings

import numpy as np
from generators.limited import sampled
from scipy import sparse
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

import fteam_lite as ft

TOLERANCE = 1e-6
FORESIGHT = 20.0  # seconds for which the linear programme must keep the constraints
KNOWLEDGE = {"prior": {}, "exact": {"exact": (True, True)}}


def rates(rng):
    """A and B in continuous time. The first state is a position, and the second its speed."""
    kind, a, b = rng.integers(6), rng.uniform(0.5, 2), rng.uniform(0, 0.3)
    if kind == 0:  # a cart with friction
        return [[0, 1], [0, -b]], [[0], [a]]
    if kind == 1:  # a cart with a slow motor
        return [[0, 1, 0], [0, 0, 1], [0, 0, -2 * a]], [[0], [0], [2 * a]]
    if kind == 2:  # a spring, or an inverted pendulum
        return [[0, 1], [a * rng.choice([-1, 0.5]), -b]], [[0], [2]]
    if kind == 3:  # a limited jerk
        return np.eye(3, k=1), [[0], [0], [2 * a]]
    if kind == 4:  # a load on a spring
        return [[0, 1, 0, 0], [-a, -b, a, b], [0, 0, 0, 1], [a, b, -a, -b]], [[0], [0], [0], [2]]
    return 0.5 * rng.normal(size=(4, 4)) - 0.3 * np.eye(4), rng.normal(size=(4, 2))


def draw(seed):
    """A problem, its step in seconds, and a set point that comes shortly before the horizon. It may be past a wall."""
    rng = np.random.default_rng(seed)
    dt = float(np.exp(rng.uniform(np.log(0.01), np.log(0.5))))
    plant = sampled(*rates(rng), dt)
    n, wall = len(plant["A"]), rng.uniform(1.5, 3)
    high = np.append(wall, np.where(rng.random(n - 1) < 0.5, rng.uniform(0.8, 2, n - 1), np.inf))
    targets = np.outer(wall * rng.uniform(0.7, 1.2, 2) * [1, -1], np.eye(n)[0])
    problem = ft.Problem(
        **plant,
        Q=np.diag([1, *[0.1] * (n - 1)]) * 10 ** rng.uniform(-2, 4),
        R=0.1,
        horizon=round(4 / dt),
        target=targets[0],
        input_limits=(-1, 1),
        state_limits=(-high, high),
        sample_starts=lambda rng, count: rng.uniform(-0.7, 0.7, (count, n)) * np.minimum(high, 1.5),
    )
    return problem, dt, targets[1]


def least_violation(problem, start, steps):
    """The least that the largest violation can be in so many steps. It is negative if all can be kept with room."""
    (n, m), (C, low, high), each = problem.B.shape, problem.state_limits, sparse.eye(steps)
    states = sparse.kron(sparse.eye(steps, k=-1), problem.A) - sparse.eye(steps * n)
    dynamics = sparse.hstack([states, sparse.kron(each, problem.B), np.zeros((steps * n, 1))])
    sides = np.append(high, -low)
    rows = sparse.kron(each, np.vstack([C, -C])[np.isfinite(sides)])
    rows = sparse.hstack([rows, sparse.csr_array((rows.shape[0], steps * m)), -np.ones((rows.shape[0], 1))])
    bounds = [(None, None)] * (steps * n) + list(zip(*problem.input_limits[1:], strict=True)) * steps + [(-1, None)]
    shifts, cost = np.append(-problem.A @ start, np.zeros((steps - 1) * n)), np.append(np.zeros(steps * (n + m)), 1)
    found = linprog(cost, rows, np.tile(sides[np.isfinite(sides)], steps), dynamics, shifts, bounds)
    return found.fun if found.success else np.inf


def case(seed):
    """The first drawn plant and initial state of this seed whose constraints can be kept."""
    for attempt in range(100):
        problem, dt, target = draw([seed, attempt])
        start = problem.sample_starts(np.random.default_rng([seed, attempt, 1]), 1)[0]
        if least_violation(problem, start, round(FORESIGHT / dt)) < 0:
            return problem, dt, target, start
    raise AssertionError("no drawn constraints can be kept")


def drive(problem, target, state, **knowledge):
    """For two and a half horizons: the largest violation, and the share of the steps that were called safe."""
    controller = ft.online_controller(problem, prior=(problem.A, problem.B), **knowledge)
    (C, low, high), worst, safe = problem.state_limits, -np.inf, []
    for t in range(5 * problem.horizon // 2):
        control = controller.step(state, target=target if t >= 0.8 * problem.horizon else None)
        state = problem.A @ state + problem.B @ control
        worst = max(worst, *(C @ state - high), *(low - C @ state), *(np.abs(control) - 1))
        safe.append(controller.safe)
    return worst, np.mean(safe)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1000, 1050), help="from, and up to")
    seeds, broken = range(*parser.parse_args().seeds), dict.fromkeys(KNOWLEDGE, 0)
    warnings.simplefilter("ignore", ft.SafetyWarning)  # the violations are measured
    with threadpool_limits(1):
        for seed in seeds:
            problem, dt, target, start = case(seed)
            line = f"{seed}: {len(start)} states, step {dt:.3f} s"
            for name, knowledge in KNOWLEDGE.items():
                worst, safe = drive(problem, target, start, **knowledge)
                broken[name] += int(worst > TOLERANCE)
                line += f"; {name}: violation {max(worst, 0):.1g}, safe in {safe:.0%} of the steps"
            print(line, flush=True)
    print(f"Of {len(seeds)} plants, these broke a constraint that could be kept: {broken}")
