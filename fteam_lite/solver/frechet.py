"""Policy improvement: the implicit update (20) of one stage, by the discrete Fréchet derivative.

In coordinates w that are orthonormal in the RKHS, equation (31) reads

    Δw = -δ D(Δw),      where the discrete Fréchet derivative D obeys (13):  ⟨D, Δw⟩ = ΔĴ.

Every root therefore has ΔĴ = -‖Δw‖² / δ, which is Theorem 1. With F for the paper's K_s in those coordinates, its
derivative (30) is a secant:

    D = Fᵀ Δπ ΔĴ / ‖Δπ‖²,      Δπ = F Δw.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy, features
from fteam_lite.solver.rollout import advance, input_gradient, roll, trajectory_costs

TOLERANCE = 1e-8  # on the implicit equation, relative to the step
ROUNDING = 1e-14  # changes of the cost below this share of it are noise


class Stage:
    """Ĵ_t of equation (26), as a function of the step Δw (features, m), on fixed states and fixed later stages."""

    def __init__(self, problem: Problem, policy: KernelPolicy, t: int, states: Array, basis: Array) -> None:
        self.problem, self.policy, self.t, self.states = problem, policy, t, states
        self.F = features(policy, t, states) @ basis
        run = roll(problem, policy, states, t, gains=True)
        self.costs = run.costs
        self.noise = ROUNDING * float(np.abs(run.costs).mean())
        self.slopes = input_gradient(problem, policy, run.states, run.controls, run.gains) / len(states)
        self.gradient = self.F.T @ self.slopes

    def change(self, step: Array) -> float:
        """ΔĴ."""
        states, controls, _ = advance(self.problem, self.policy, self.states, self.t, self.F @ step, False)
        return float((trajectory_costs(self.problem, states, controls) - self.costs).sum()) / len(self.costs)

    def sample_gradients(self, shift: Array) -> Array:
        """∂Ĵ/∂π at each sample, (N, m), after the inputs have moved by `shift`."""
        run = advance(self.problem, self.policy, self.states, self.t, shift, True)
        return input_gradient(self.problem, self.policy, *run) / len(shift)

    def half_curvature(self) -> float:
        """Half the curvature of Ĵ in the inputs, along the gradient. It is at least R's, and only guides guesses."""
        shift, least = self.F @ self.gradient, float(self.problem.R.diagonal().min())
        if not shift.any():
            return least
        shift *= 1e-4 / np.linalg.norm(shift)
        return max(float(np.vdot(self.sample_gradients(shift) - self.slopes, shift)) * len(shift) / 2e-8, least)


def step_length(change: Callable[[float], float], slope: float, weight: float, guess: float, noise: float) -> float:
    """The α > 0 with change(α) = -weight α², given change'(0) = slope < 0; 0 if rounding hides it.

    Dividing by α removes the useless root at 0. What remains is linear for a quadratic cost, and
    positive for large α because the cost is bounded below, so a root can always be bracketed.
    """
    from scipy.optimize import brentq  # here, as it is slow to import

    @cache
    def excess(alpha: float) -> float:
        if alpha == 0:
            return slope
        error = change(alpha) + weight * alpha**2
        if abs(error) <= max(TOLERANCE * weight * alpha**2, min(noise, 0.5 * weight * alpha**2)):
            return 0.0
        return error / alpha if np.isfinite(error) else -1e6 * slope

    if not (-np.inf < slope < 0 and 10 * noise < weight * guess * guess < np.inf):  # also if one has overflowed
        return 0.0
    low, high = 0.0, guess
    while excess(high) < 0:
        rise = (excess(high) - excess(low)) / (high - low)
        low, high = high, min(high - excess(high) / rise, 4 * high) if rise > 0 else 4 * high
        high = max(high, low * (1 + 1e-12))
    alpha = brentq(excess, low, high, xtol=1e-15 * high, disp=False)
    fall = weight * alpha**2
    # Where a limited input loses an unstable plant, the cost has a cliff. The search may end there, at no root.
    return alpha if fall > noise and abs(excess(alpha) * alpha) <= 0.01 * fall + noise else 0.0


def secant_step(stage: Stage, rate: float) -> Array:
    """A root of (31) other than 0. These lie along the eigenvectors of FᵀF, times any input direction.

    We take the one from which the gradient promises most, and solve for its length.
    """
    values, vectors = np.linalg.eigh(stage.F.T @ stage.F / len(stage.F))
    along = vectors.T @ stage.gradient
    slopes = np.linalg.norm(along, axis=1)
    lengths = slopes / (1 / rate + values * stage.half_curvature())
    best = int(lengths.argmax())
    if slopes[best] == 0:
        return np.zeros_like(stage.gradient)
    direction = -np.outer(vectors[:, best], along[best]) / slopes[best]
    return along_line(stage, rate, direction, lengths[best])


def along_line(stage: Stage, rate: float, unit: Array, guess: float) -> Array:
    """The multiple of a unit descent direction at which Theorem 1's identity holds."""
    slope = float(np.vdot(stage.gradient, unit))
    length = step_length(lambda alpha: stage.change(alpha * unit), slope, 1 / rate, guess, stage.noise)
    return length * unit if length else np.zeros_like(unit)
