"""Seeded convex problems with flat, steep and nearly straight penalties: is a poor policy ever called converged?"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import casadi as ca
import numpy as np
from own_problems import Optimiser
from scipy.special import expit

import fteam_lite as ft

# Functions of one number s: the value, its slope, and the value in CasADi.
SHAPES = {
    "flat": (lambda s: np.maximum(s, 0) ** 2, lambda s: 2 * np.maximum(s, 0), lambda s: ca.fmax(s, 0) ** 2),
    "steep": (
        lambda s: np.logaddexp(0, 4 * s),
        lambda s: 4 * expit(4 * s),
        lambda s: ca.if_else(s > 0, 4 * s + ca.log1p(ca.exp(-4 * s)), ca.log1p(ca.exp(4 * s))),
    ),
    "quartic": (lambda s: s**4, lambda s: 4 * s**3, lambda s: s**4),
    "straight": (lambda s: np.hypot(1, s) - 1, lambda s: s / np.hypot(1, s), lambda s: ca.sqrt(1 + s**2) - 1),
}


def draw(seed):
    """The problem, its penalty in CasADi, and the name of its shape."""
    rng = np.random.default_rng([seed, 27])
    n, m, name = rng.integers(2, 6), rng.integers(1, 3), list(SHAPES)[seed % len(SHAPES)]
    A = np.eye(n) + 0.2 * rng.normal(size=(n, n))
    A *= rng.uniform(0.9, 1.08) / np.abs(np.linalg.eigvals(A)).max()
    C = rng.normal(size=(rng.integers(1, 3), n)) / n**0.5
    edge = rng.uniform(-30, 30, len(C)) if name == "straight" else rng.uniform(0, 2, len(C))
    weight, (value, slope, symbolic) = 10 ** rng.uniform(0, 2.5), SHAPES[name]
    problem = ft.Problem(
        A=A,
        B=0.3 * rng.normal(size=(n, m)),
        Q=rng.choice([0, 1, 1, 1]) * 10 ** rng.uniform(-3, 0),
        R=10 ** rng.uniform(-2.5, 0),
        horizon=int(rng.integers(15, 41)),
        sample_starts=lambda rng, k: rng.uniform(-2, 2, (k, n)),
        penalty=ft.Penalty(
            lambda x: weight * value(x @ C.T - edge).sum(axis=1), lambda x: weight * slope(x @ C.T - edge) @ C
        ),
    )
    return problem, lambda x: weight * ca.sum1(symbolic(ca.DM(C) @ x - edge)), name


def measure(seed, starts=200):
    """The gap to IPOPT, the warning if there is one, and the time that learning took."""
    problem, penalty, name = draw(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        began = time.process_time()
        learned = ft.learn_offline(problem)
        took = time.process_time() - began
    optimiser, warning = Optimiser(problem, penalty), str(caught[0].message) if caught else ""
    for count in (starts, 15 * starts):  # where few starts bear all of the cost, a small sample gives a rough gap
        runs = ft.simulate(problem, learned.policy, count, seed=100)
        optima = np.array([optimiser.near(x, u) for x, u in zip(runs.states, runs.controls, strict=True)])
        solved = np.isfinite(optima)
        gap = runs.costs[solved].sum() / optima[solved].sum() - 1
        if not gap > 0.01:
            break
    centres = learned.policy.kernel_policies[0].centres.shape[1]
    print(
        f"{seed} {name}: {100 * gap:.2f} %, {took:.1f} s, {centres} centres, IPOPT {solved.sum()}. {warning}",
        flush=True,
    )
    return gap, not learned.converged, took


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="seed")
    parser.add_argument("--count", type=int, default=100)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(measure, range(options.first, options.first + options.count)))
    gaps, warned, seconds = map(np.array, zip(*found, strict=True))
    print(f"{warned.sum()} warn. Of the others, {(gaps[~warned] > 0.02).sum()} are over 2 % above IPOPT.")
    print(f"Their gap: median {100 * np.median(gaps[~warned]):.2f} %, largest {100 * gaps[~warned].max():.2f} %")
    print(f"Learning: median {np.median(seconds):.1f} s, longest {seconds.max():.0f} s")
