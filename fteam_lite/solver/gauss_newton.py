"""The fast method's sweep: one backward pass and one implicit step for the whole horizon.

Each sample carries its costate λ and a Gauss-Newton value Hessian 2P backwards along the closed loop.
At stage t the cost is then a quadratic in the step,

    mean over samples of   gᵀΔπ + Δπᵀ G_t Δπ,      g = 2 R u + Bᵀλ,    G_t = R + BᵀPB,

whose minimiser in the dictionary is a weighted least-squares fit. The fits form one descent direction d, and
its length α solves the paper's implicit rule in the metric ‖Δπ‖² = Σ_t mean(Δπᵀ G_t Δπ):

    ΔJ = -‖α d‖² / δ.

On the quadratic model δ = 1 gives α = 1, the full step.
"""

import numpy as np

from fteam_lite.solver.implicit import ROUNDING, outer_sum, step_length
from fteam_lite.solver.policy import KernelPolicy, features
from fteam_lite.solver.problem import Array, Penalty, Problem
from fteam_lite.solver.rollout import Rollout, roll, state_gradients

# The metric includes this much of the RKHS norm, which keeps a fit tame between the samples.
RIDGE = 1e-4


def sweep(
    problem: Problem, policy: KernelPolicy, starts: Array, bases: list[Array], rate: float, weights: Array | None = None
) -> tuple[float, float]:
    """One iteration, in place, on the mean cost of `starts` under (k,) `weights`."""
    share = np.full(len(starts), 1 / len(starts)) if weights is None else weights / weights.sum()
    run = roll(problem, policy, starts, gains=True)
    cost = float(share @ run.costs)
    direction, norm = descent_direction(problem, policy, run, bases, share)
    changes = {0.0: 0.0}

    def change(alpha: float) -> float:
        trial = policy._replace(coefficients=policy.coefficients + alpha * direction)
        changes[alpha] = float(share @ (roll(problem, trial, starts).costs - run.costs))
        return changes[alpha]

    alpha = step_length(change, -2 * norm, norm / rate, 2 * rate / (1 + rate), ROUNDING * abs(cost))
    policy.coefficients[:] += alpha * direction
    return cost + changes[alpha], alpha**2 * norm


def descent_direction(
    problem: Problem, policy: KernelPolicy, run: Rollout, bases: list[Array], share: Array
) -> tuple[Array, float]:
    """The step of the coefficients, (T, 1 + n + M, m), and its squared norm in the metric."""
    A, B, R = problem.A, problem.B, problem.R
    direct = state_gradients(problem, run.states)
    costate = direct[-1]
    P = problem.Q_F + curvature(problem.terminal_penalty, run.states[-1]) / 2
    direction, norm = np.empty_like(policy.coefficients), 0.0
    for t in reversed(range(len(bases))):
        states, K = run.states[t], run.gains[t]
        F = features(policy, t, states) @ bases[t]
        g = 2 * run.controls[t] @ R + costate @ B
        size, weighted = F.shape[1] * len(R), F.T * share
        metric = outer_sum(weighted.T, R + B.T @ P @ B, F) + RIDGE * np.eye(size)
        gradient = (weighted @ g).reshape(size)
        step = -np.linalg.solve(metric, gradient).reshape(-1, len(R)) / 2
        direction[t] = bases[t] @ step
        norm -= float(gradient @ step.reshape(size)) / 2

        # Earlier stages see the cost-to-go with this stage's step already taken.
        shift, closed = F @ step, A + B @ K
        moved = costate + 2 * np.einsum("sij,sj->si", P, shift @ B.T)
        pushed = 2 * (run.controls[t] + shift) @ R + moved @ B
        costate = direct[t] + moved @ A + np.einsum("sai,sa->si", K, pushed)
        P = closed.mT @ P @ closed + K.mT @ (R @ K) + problem.Q + curvature(problem.penalty, states) / 2
    return direction, norm


def curvature(penalty: Penalty, states: Array) -> Array:
    """The penalty's own curvature, or the positive part of its Hessian by differences, (k, n, n)."""
    if penalty.curvature is not None:
        return penalty.curvature(states)
    k, n = states.shape
    h = 1e-6 * (1 + np.abs(states))[:, :, None]
    moved = penalty.gradient((states[:, None] + h * np.eye(n)).reshape(k * n, n)).reshape(k, n, n)
    hessian = (moved - penalty.gradient(states)[:, None]) / h
    values, vectors = np.linalg.eigh((hessian + hessian.mT) / 2)
    return (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT
