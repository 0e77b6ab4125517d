"""Ordinary control problems on which a run that looks safe easily is not."""

import numpy as np
from scipy.linalg import expm, solve_discrete_are

import fteam_lite as ft


def pendulum(horizon=150, torque=1.0, **more):
    """The README's, with a limited motor."""
    A, B = [[1.02, 0.05], [0.99, 1.02]], [[0.005], [0.2]]

    def starts(rng, N):
        return rng.normal(0, 0.05, (N, 2))

    return ft.Problem(A=A, B=B, Q=1, R=1, horizon=horizon, input_limits=(-torque, torque), sample_starts=starts, **more)


def cart(dt=0.2, horizon=50, weight=1.0, R=0.01, low=(-3, -1), high=(3, 1), **more):
    """A position and a speed, with an acceleration of at most 1."""
    A, B, Q = [[1, dt], [0, 1]], [[dt * dt / 2], [dt]], weight * np.diag([1, 0.1])

    def starts(rng, N):
        return rng.uniform(low, high, (N, 2))

    return ft.Problem(A=A, B=B, Q=Q, R=R, horizon=horizon, input_limits=(-1, 1), sample_starts=starts, **more)


def wall(dt=0.2, horizon=50):
    """The cart, with a wall at 5.5."""
    return cart(dt, horizon, state_limits=(-np.inf, [5.5, np.inf]))


def slow_cart():
    """The cart on its way to 5, at a speed of at most 1."""
    return cart(horizon=100, target=[5, 0], state_limits=([-np.inf, -1], [np.inf, 1]))


def heavy_weights(weight=1e7):
    """No input at all keeps every limit from these starts."""
    return cart(0.02, 400, weight, 1, (-9, -1), (-5, 1), state_limits=([-np.inf, -1.5], [np.inf, 1.5]))


def double_pendulum(horizon=440):
    """The matrices are from ferreau/mpcBenchmarking. From DOUBLE_START, no input keeps the limit on the angles."""
    rates = [
        [0, 1, 0, 0, 0, 0],
        [9.8, 0, -9.8, 0, 1, -2],
        [0, 0, 0, 1, 0, 0],
        [-9.8, 0, 29.4, 0, -2, 5],
        [0] * 6,
        [0] * 6,
    ]
    step, C = expm(0.01 * np.array(rates)), np.eye(4)[[0, 2]]
    A, B, Q, R = step[:4, :4], step[:4, 4:], 100 * C.T @ C, 0.1 * np.eye(2)

    def starts(rng, N):
        return [0.1, 0.05, 0.1, 0.05] * rng.uniform(0.98, 1.02, (N, 4))

    limits = {"input_limits": (-5, 5), "state_limits": (C, -0.12, 0.12)}
    return ft.Problem(
        A=A, B=B, Q=Q, R=R, Q_F=solve_discrete_are(A, B, Q, R), horizon=horizon, sample_starts=starts, **limits
    )


DOUBLE_START = [0.107, 0.0515, 0.1101, 0.0484]


def strong_inputs():
    """A stable plant with lightly damped modes, whose inputs are in small units."""
    A = np.zeros((8, 8))
    for k, (frequency, damping) in enumerate([(3, 0.2), (9, 0.05), (14, 0.1), (0.8, 0.7)]):
        A[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] = [[0, 1], [-(frequency**2), -2 * damping * frequency]]
    B = np.random.default_rng(0).normal(size=(8, 2)) * [3000, 30]
    step = expm(0.1 * np.block([[A, B], [np.zeros((2, 10))]]))

    def starts(rng, N):
        return rng.normal(size=(N, 8))

    return ft.Problem(A=step[:8, :8], B=step[:8, 8:], Q=1, R=1, horizon=100, sample_starts=starts)
