"""Starts that learning never sees: what they could cost, and how many samples and centres it takes to get there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fteam_lite.extensions.ilqr import AffineLaws, follow, solve_each
from fteam_lite.solver.algorithm1 import Descent
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy
from fteam_lite.solver.rollout import roll

GOAL = 0.003  # growth ends when held-out starts cost no more than this share above their own optima
WORTHWHILE = 0.05  # or when the last size closed less than this share of that gap
CENTRES = (0, 32, 96, 288)  # the dictionaries that are tried, in turn
SAMPLES_PER_FEATURE, LEAST_SAMPLES = 8, 256
WORK = 1.6e10  # multiplications in one iteration, which is a few seconds


class HeldOut(NamedTuple):
    """Mean costs of these starts."""

    starts: Array  # (N, n)
    laws: AffineLaws  # the planned ones
    planned: float  # under the planned start
    nearby: float  # each solved alone, beginning there: the best that a descent can reach
    best: float  # the same, where each may also take another of the planned laws


def hold_out(problem: Problem, laws: AffineLaws, starts: Array) -> HeldOut:
    costs = follow(problem, laws, np.tile(starts, (laws.number, 1, 1)))[2]
    nearby = solve_each(problem, laws, starts)
    return HeldOut(starts, laws, costs[0].mean(), nearby.mean(), np.minimum(nearby, costs.min(axis=0)).mean())


def mean_cost(problem: Problem, policy: KernelPolicy, starts: Array) -> float:
    """A NaN counts as infinite."""
    cost = float(roll(problem, policy, starts).costs.mean())
    return cost if np.isfinite(cost) else np.inf


def exceeds(cost: float, reference: float, share: float) -> bool:
    return not cost - reference <= share * abs(reference) + 1e-20


def ladder(problem: Problem, samples: int | None, centres: int | None) -> list[tuple[int, int]]:
    """Growing numbers of samples and centres, around those that are given. It is empty if none is within `WORK`."""
    n, m = problem.B.shape

    def needed(count: int) -> int:
        return samples or max(SAMPLES_PER_FEATURE * (1 + n + count), LEAST_SAMPLES)

    def affordable(N: int, count: int) -> bool:
        return problem.horizon * N * (((1 + n + count) * m) ** 2 + 150 * n**3) <= WORK

    if centres is not None:
        more = [] if samples or not affordable(4 * needed(centres), centres) else [4 * needed(centres)]
        return [(N, centres) for N in (needed(centres), *more)]
    most = 0 if problem._quadratic else CENTRES[-1]  # without a penalty, the optimum is affine
    most = min(most, samples // SAMPLES_PER_FEATURE) if samples else most
    while most >= 0 and not affordable(needed(most), most):
        most -= 1
    return [(needed(count), count) for count in sorted({min(count, most) for count in CENTRES}) if count >= 0]


def grow(
    problem: Problem, held_out: HeldOut, sizes: list[tuple[int, int]], learn: Callable[[int, int], Descent]
) -> tuple[Descent, int]:
    """`learn(samples, centres)` at each size in turn, while held-out starts gain by it and can gain more.

    Returns the best descent, and its number of samples.
    """
    tried: list[tuple[float, Descent, int]] = []
    for samples, centres in sizes:
        descent = learn(samples, centres)
        tried.append((mean_cost(problem, descent.policy, held_out.starts), descent, samples))
        gaps = [cost - held_out.nearby for cost, _, _ in tried]
        in_vain = len(gaps) > 1 and not gaps[-1] < (1 - WORTHWHILE) * gaps[-2]
        if in_vain or not exceeds(tried[-1][0], held_out.nearby, GOAL):
            break
    return min(tried, key=lambda entry: entry[0])[1:]
