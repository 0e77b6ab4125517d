"""Algorithm 1, offline learning: evaluate the policy forwards, then improve its stages backwards by (31)."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from tqdm import trange

from fteam_lite.errors import InputError
from fteam_lite.solver.frechet import Stage
from fteam_lite.solver.problem import OVERFLOW, Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy, orthonormal_basis, zero_policy
from fteam_lite.solver.rollout import roll

NO_FEEDBACK = 'Without feedback the states overflow. Shorten the horizon, or learn from initial="planned".'

# One iteration: improves the policy in place and returns its sample-mean cost and Σ_t ‖Δπ_t‖².
Sweep = Callable[[Problem, KernelPolicy, Array, list[Array], float], tuple[float, float]]


class Descent(NamedTuple):
    policy: KernelPolicy
    costs: Array  # (iterations + 1,)
    step_norms: Array  # (iterations,)


def idle_policy(problem: Problem, starts: Array, centres: int, kernel: str, width: float = 1.0) -> KernelPolicy:
    """π = 0, with its dictionaries where the (N, n) starts go under it."""
    states, push = [starts], problem.B @ problem.input_limits.inside(0.0)  # which is 0 if the limits allow that
    with np.errstate(over="ignore", invalid="ignore"):
        for drift in problem._drifts[:-1]:
            states.append(states[-1] @ problem.A.T + push + drift)
    if not np.abs(states).max() < OVERFLOW:
        raise InputError(NO_FEEDBACK)
    return zero_policy(np.array(states), problem.input_limits, centres, kernel, width)


def amplitude(problem: Problem) -> float:
    """The factor on the kernel: one over what a unit input costs, so that δ has no units."""
    return float(1 / np.diag(problem.R + problem.B.T @ (problem.Q + problem.Q_F) @ problem.B).mean())


def stagewise(step: Callable[[Stage, float], Array | None]) -> Sweep:
    """The paper's backward sweep, with `step` solving each stage.

    Stage t is updated on the old policy's states, with the later stages already updated: the
    changes then add up to the change of the whole cost. A stage without a root stays as it is.
    """

    def sweep(
        problem: Problem, policy: KernelPolicy, starts: Array, bases: list[Array], rate: float
    ) -> tuple[float, float]:
        states = roll(problem, policy, starts).states
        norm = 0.0
        for t in reversed(range(len(bases))):
            stage, move = Stage(problem, policy, t, states[t], bases[t]), None
            with suppress(ArithmeticError, np.linalg.LinAlgError):  # far from the optimum, the numbers may overflow
                move = step(stage, rate) if np.isfinite(stage.gradient).all() else None
            if move is not None:
                policy.coefficients[t] += bases[t] @ move
                norm += float(np.vdot(move, move))
        return float(roll(problem, policy, starts).costs.mean()), norm

    return sweep


def descend(
    problem: Problem,
    policy: KernelPolicy,
    starts: Array,
    sweep: Sweep,
    iterations: int,
    rate: float,
    *,
    weights: Array | None = None,
    width: float = 1.0,
    enough: float = 0.0,
    progress: bool = False,
) -> Descent:
    """Policy iteration. Improve a copy of `policy` on (N, n) `starts`, under the `weights` that `sweep` uses.

    Once an iteration gains no more than the share `enough` of the cost, the rest are steps of 0.
    """
    policy = policy._replace(coefficients=policy.coefficients.copy())
    height = amplitude(problem)
    bases = [orthonormal_basis(policy, t, height, width) for t in range(len(policy.mean))]
    costs = np.full(iterations + 1, np.average(roll(problem, policy, starts).costs, weights=weights))
    norms = np.zeros(iterations)
    for k in trange(iterations, desc="learning", leave=False) if progress else range(iterations):
        costs[k + 1 :], norms[k] = sweep(problem, policy, starts, bases, rate)
        if norms[k] <= enough * rate * abs(costs[k + 1]):
            break
    return Descent(policy, costs, norms)
