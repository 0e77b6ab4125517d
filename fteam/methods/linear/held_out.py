"""Starts that learning never sees: what they could cost, and how many samples and centres it takes to get there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fteam.methods.linear.ilqr import AffineLaws, follow
from fteam.methods.linear.optimum import Optima, solve_each
from fteam.methods.linear.start import free_runs
from fteam_lite.experiment.training import mean_cost
from fteam_lite.solver.algorithm1 import Descent
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy
from fteam_lite.solver.rollout import roll

GOAL = 0.003  # growth ends when held-out starts cost no more than this share above their own optima
NEAR, WORTHWHILE = 0.01, 0.05  # or within the first, when the last size closed less than the second's share of the gap
CENTRES = (0, 32, 96, 288)  # the dictionaries that are tried, in turn
SAMPLES_PER_FEATURE, LEAST_SAMPLES = 8, 256
WORST = 8  # starts of the stress sample that are solved alone
WORK = 1.6e10  # multiplications in one iteration, which is a few seconds. A long horizon may take ten times that.


class HeldOut(NamedTuple):
    starts: Array  # (N, n)
    laws: AffineLaws  # the planned ones
    planned: float  # the mean cost under the first of them
    optima: Optima  # each solved alone, beginning there: the best that a descent can reach
    best: Array  # (N,) the same costs, where each may also take another of the planned laws
    stress_sample: Array  # many more starts, which are not solved

    @property
    def nearby(self) -> float:
        return float(self.optima.costs.mean())

    def lowered(self, constant: float) -> "HeldOut":
        optima = self.optima._replace(costs=self.optima.costs - constant)
        return self._replace(planned=self.planned - constant, optima=optima, best=self.best - constant)


def hold_out(problem: Problem, laws: AffineLaws, starts: Array, stress_sample: Array) -> HeldOut:
    costs, optima = follow(problem, laws, np.tile(starts, (laws.number, 1, 1)))[2], solved(problem, laws, starts)
    return HeldOut(starts, laws, costs[0].mean(), optima, np.minimum(optima.costs, costs.min(axis=0)), stress_sample)


def rare_losses(problem: Problem, policy: KernelPolicy, held_out: HeldOut) -> float:
    """What the few runs that a policy loses add to its mean cost. The held-out starts are too few to show them."""
    if problem._affine:
        return 0.0
    size = len(held_out.starts)
    parts = np.split(held_out.stress_sample, len(held_out.stress_sample) // size)
    costs = np.nan_to_num(
        np.concatenate([roll(problem, policy, part).costs for part in parts]), nan=np.inf, posinf=np.inf
    )
    worst = np.argsort(costs)[-WORST:]
    optima = solved(problem, held_out.laws, held_out.stress_sample[worst]).costs
    return float(np.sum(costs[worst] - optima, where=costs[worst] > 2 * np.abs(optima))) / len(costs)


def solved(problem: Problem, laws: AffineLaws, starts: Array) -> Optima:
    """Each of (N, n) starts alone, beginning at the first of the laws."""
    return solve_each(problem, *free_runs(problem, laws.take([0]), starts))


def ladder(problem: Problem, samples: int | None, centres: int | None) -> list[tuple[int, int]]:
    """Growing numbers of samples and centres, around those that are given. It is empty if none is within `WORK`."""
    n, m = problem.B.shape

    def needed(count: int) -> int:
        return samples or max(SAMPLES_PER_FEATURE * (1 + n + count), LEAST_SAMPLES)

    def affordable(N: int, count: int) -> bool:
        return (
            max(min(problem.horizon, 40), problem.horizon / 10) * N * (((1 + n + count) * m) ** 2 + 150 * n**3) <= WORK
        )

    if centres is not None:
        more = [] if samples or not affordable(4 * needed(centres), centres) else [4 * needed(centres)]
        return [(N, centres) for N in (needed(centres), *more)]
    most = 0 if problem._affine else CENTRES[-1]
    most = min(most, samples // SAMPLES_PER_FEATURE) if samples else most
    while most >= 0 and not affordable(needed(most), most):
        most -= 1
    return [(needed(count), count) for count in sorted({min(count, most) for count in CENTRES}) if count >= 0]


def grow(
    problem: Problem, held_out: HeldOut, sizes: list[tuple[int, int]], learn: Callable[[int, int], list[Descent]]
) -> tuple[Descent, int]:
    """`learn(samples, centres)` at each size in turn, while held-out starts gain by it and can gain more.

    Returns the best descent, and its number of samples.
    """

    def foreseen(policy: KernelPolicy) -> float:
        return mean_cost(problem, policy, held_out.starts) + rare_losses(problem, policy, held_out)

    tried: list[tuple[float, Descent, int]] = []
    for samples, centres in sizes:
        found = [(foreseen(own.policy), own, samples) for own in learn(samples, centres)]
        tried.append(min(found, key=lambda entry: entry[0]))
        gaps = [own - held_out.nearby for own, _, _ in tried]
        in_vain = len(gaps) > 1 and not gaps[-1] < (1 - WORTHWHILE) * gaps[-2]
        if min(gaps) <= (NEAR if in_vain else GOAL) * abs(held_out.nearby):
            break
    return min(tried, key=lambda entry: entry[0])[1:]
