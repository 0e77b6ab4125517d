"""The implicit update with Gonzalez's midpoint derivative, a discrete Fréchet derivative that obeys (13) and (14):

    D = g + Δw (ΔĴ - ⟨g, Δw⟩) / ‖Δw‖²,      g = ∇Ĵ(Δw / 2).

The equation says two things: ∇Ĵ(Δw / 2) is parallel to Δw, and ΔĴ = -‖Δw‖² / δ. The first alone
defines a curve that leaves Δw = 0 downhill, where ΔĴ + ‖Δw‖² / δ is negative. It ends uphill or far
away, where that sum is positive, so a root lies on it. Newton's method from a good guess nearly
always finds one at once; otherwise we walk along the curve.
"""

import numpy as np

from fteam.methods.linear.gauss_newton import outer_sum
from fteam_lite.solver.frechet import TOLERANCE, Stage, along_line
from fteam_lite.solver.problem import Array


def midpoint_step(stage: Stage, rate: float) -> Array | None:
    """A root, or None if the walk loses the curve."""
    F, half_curvature = stage.F, stage.half_curvature()
    guess = -np.linalg.solve(np.eye(F.shape[1]) / rate + half_curvature * F.T @ F / len(F), stage.gradient)
    step = _on_surface(stage, rate, guess)
    if not step.any():
        return step
    root = _newton(stage, rate, step)
    return root if root is not None else _walk(stage, rate, float(np.linalg.norm(step)))


def _on_surface(stage: Stage, rate: float, step: Array) -> Array:
    """`step` rescaled to meet the identity, or 0 if it does not lead downhill."""
    length = float(np.linalg.norm(step))
    return along_line(stage, rate, step / length, length) if np.vdot(stage.gradient, step) < 0 else 0 * step


def _gradient(stage: Stage, step: Array) -> Array:
    return stage.F.T @ stage.sample_gradients(stage.F @ step)


def _hessian(stage: Stage, step: Array) -> Array:
    """Samples do not interact, so m differences give every sample's m × m Hessian at once."""
    shift = stage.F @ step
    moved = np.stack([stage.sample_gradients(shift + 1e-6 * e) for e in np.eye(step.shape[1])], axis=-1)
    return outer_sum(stage.F, (moved - stage.sample_gradients(shift)[..., None]) / 1e-6, stage.F)


def _newton(stage: Stage, rate: float, step: Array) -> Array | None:
    """Solve ∇Ĵ(Δw / 2) + pull Δw = 0 together with the identity, for Δw and the scalar pull."""

    def misfit(step: Array) -> tuple[Array, float, float]:
        gradient, square = _gradient(stage, step / 2), float(np.vdot(step, step))
        pull = -float(np.vdot(gradient, step)) / square
        residual = np.append(gradient + pull * step, stage.change(step) + square / rate)
        scaled = np.linalg.norm(residual[:-1]) * square**0.5 + abs(residual[-1])
        return residual, pull, float(scaled / (TOLERANCE * square / rate + 10 * stage.noise))

    residual, pull, error = misfit(step)
    for _ in range(15):
        if error <= 2:
            return step
        system = np.zeros((step.size + 1, step.size + 1))
        system[:-1, :-1] = _hessian(stage, step / 2) / 2 + pull * np.eye(step.size)
        system[:-1, -1], system[-1, :-1] = step.ravel(), (_gradient(stage, step) + 2 * step / rate).ravel()
        if not np.isfinite(system).all():
            break
        move = np.linalg.lstsq(system, -residual)[0][:-1].reshape(step.shape)
        for damping in 0.5 ** np.arange(5):
            trial = step + damping * move
            if np.linalg.norm(trial) > 0.2 * np.linalg.norm(step) and (found := misfit(trial))[2] < error:
                step, (residual, pull, error) = trial, found
                break
        else:
            break
    return None


def _walk(stage: Stage, rate: float, length: float) -> Array | None:
    """Follow sin θ ∇Ĵ(Δw / 2) / |∇Ĵ(0)| + cos θ Δw / length = 0 from θ = 0, by predictor and corrector."""
    shape, slope = stage.gradient.shape, np.linalg.norm(stage.gradient)
    point = np.zeros(stage.gradient.size + 1)  # Δw / length, then θ
    tangent, stride = np.append(-stage.gradient / slope, 1.0) / 2**0.5, 0.1
    for _ in range(3000):
        trial = point + stride * tangent
        for corrections in range(5):  # noqa: B007
            step, sin, cos = length * trial[:-1].reshape(shape), np.sin(trial[-1]), np.cos(trial[-1])
            gradient = _gradient(stage, step / 2).ravel() / slope
            inner = sin * length / (2 * slope) * _hessian(stage, step / 2) + cos * np.eye(step.size)
            system = np.vstack([np.column_stack([inner, cos * gradient - sin * trial[:-1]]), tangent])
            move = np.linalg.solve(system, np.append(-sin * gradient - cos * trial[:-1], 0.0))
            trial = trial + move
            if np.linalg.norm(move) < 1e-4 * stride:
                break
        turned = np.linalg.solve(system, np.eye(len(point))[-1])
        turned /= np.linalg.norm(turned)
        if np.linalg.norm(move) < 1e-4 * stride and turned @ tangent > 0.95:
            if stage.change(step) + np.vdot(step, step) / rate < 0:
                point, tangent, stride = trial, turned, stride * (1.5 if corrections < 3 else 1)
                continue
            if (root := _newton(stage, rate, step)) is not None:
                return root
        stride /= 2
        if stride < 1e-9:
            break
    return None
