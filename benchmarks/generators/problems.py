"""Ordinary control problems, as a user would give them to `ft.Problem`."""

import numpy as np
from scipy.signal import cont2discrete
from scipy.special import expit

import fteam_lite as ft


def linear(A, B, horizon, spread=1.0, dt=None, **more):
    """Q = I and R = I, from normal starts. With `dt`, A and B are in continuous time."""
    A, B = np.array(A, float), np.array(B, float)
    if dt:
        A, B = cont2discrete((A, B, np.eye(len(A)), 0), dt)[:2]
    n, m = B.shape
    given = dict(Q=np.eye(n), R=np.eye(m), sample_starts=lambda rng, k: spread * rng.normal(size=(k, n)))
    return ft.Problem(A=A, B=B, horizon=horizon, **given | more)


def aircraft(horizon=100):
    """The textbook longitudinal model of a Boeing 747, in steps of 1 s."""
    A = [[0.99, 0.03, -0.02, -0.32], [0.01, 0.47, 4.7, 0], [0.02, -0.06, 0.4, 0], [0.01, -0.04, 0.72, 0.99]]
    return linear(A, [[0.01, 0.99], [-3.44, 1.66], [-0.83, 0.44], [-0.47, 0.25]], horizon)


def doubling(horizon=40):
    return linear([[2]], [[1]], horizon, spread=0.1)


def pendulum(horizon=150):
    """Upright, linearised."""
    return linear([[0, 1], [19.6, -0.1]], [[0], [4]], horizon, spread=0.05, dt=0.05)


def cart_pole(horizon=200):
    A = [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.2, 0]]
    return linear(A, [[0], [1.82], [0], [4.55]], horizon, spread=0.05, dt=0.02)


def coupled(horizon=200):
    """Three states that drift apart slowly: a standard test of learning a regulator from data."""
    return linear(1.01 * np.eye(3) + 0.01 * (np.eye(3, k=1) + np.eye(3, k=-1)), np.eye(3), horizon)


def tanks(horizon=300):
    """Four tanks and two pumps, about a level. Stable, and slow."""
    A = [[-1 / 62, 0, 1 / 23, 0], [0, -1 / 90, 0, 1 / 30], [0, 0, -1 / 23, 0], [0, 0, 0, -1 / 30]]
    return linear(A, [[0.083, 0], [0, 0.063], [0, 0.048], [0.031, 0]], horizon, dt=1)


def following(cars, dt):
    """A and B for each follower's gap error and speed error."""
    A = np.kron(np.eye(cars), [[0, -1], [0, 0]]) + np.kron(np.eye(cars, k=-1), [[0, 1], [0, 0]])
    return cont2discrete((A, np.kron(np.eye(cars), [[0], [1]]), np.eye(2 * cars), 0), dt)[:2]


def platoon(cars=40, horizon=100):
    return linear(*following(cars, 0.2), horizon)


def soft_wall(cars=2):
    """Followers who pay steeply for closing the gap by more than 2 m. Convex, and its best law is not affine."""
    gap = np.tile([1.0, 0.0], cars)
    wall = ft.Penalty(lambda x: 20 * np.logaddexp(0, -4 * (x + 2)) @ gap, lambda x: -80 * expit(-4 * (x + 2)) * gap)

    def starts(rng, k):
        return rng.uniform(np.tile([-1, -3], cars), np.tile([6, 2], cars), (k, 2 * cars))

    return linear(*following(cars, 0.2), 30, Q=0.05 * np.eye(2 * cars), penalty=wall, sample_starts=starts)


def swap(robots=2, radius=3.0, turn=0.0):
    """Robots on a circle each go to the opposite side, and pay for passing close. A state is (x, y, vx, vy)."""
    angles = turn + 2 * np.pi * np.arange(robots) / robots
    home = np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.zeros((robots, 2))]).ravel()

    def bumps(x):
        places = x.reshape(len(x), robots, 4)[:, :, :2]
        apart = places[:, :, None] - places[:, None]
        return apart, 25 * np.exp(-(apart**2).sum(axis=-1)) * (1 - np.eye(robots))

    def gradient(x):
        apart, bump = bumps(x)
        push = -4 * (bump[..., None] * apart).sum(axis=2)
        return np.concatenate([push, 0 * push], axis=-1).reshape(len(x), -1)

    n, one = 4 * robots, np.eye(robots)
    return linear(
        np.kron(one, np.eye(4, k=2)),
        np.kron(one, np.eye(4, 2, k=-2)),
        40,
        dt=0.15,
        Q=0.02 * np.eye(n),
        Q_F=20 * np.eye(n),
        R=0.2 * np.eye(n // 2),
        target=-home,
        penalty=ft.Penalty(lambda x: bumps(x)[1].sum(axis=(1, 2)), gradient),
        sample_starts=lambda rng, k: home + rng.normal(size=(k, n)) * np.tile([0.2, 0.2, 0.05, 0.05], robots),
    )


def springs(horizon=80):
    """Four lightly damped masses in a row, pushed at both ends."""
    one = np.eye(4)
    A = np.block([[0 * one, one], [np.eye(4, k=1) + np.eye(4, k=-1) - 2 * one, -0.05 * one]])
    return linear(A, np.eye(8)[:, [4, 7]], horizon, dt=0.2)


def motor(horizon=100):
    """A DC motor's angle, speed and current, in their own units, with a cheap input."""
    A, spread = [[0, 1, 0], [0, -2, 400], [0, -4, -100]], np.array([1, 10, 0.5])
    return linear(A, [[0], [0], [50]], horizon, spread, dt=0.005, Q=np.diag([100, 0.01, 0.1]), R=0.01)


def bicycle(horizon=100):
    """A car's offset from its lane, its heading, and their rates, at 20 m/s."""
    A, spread = [[0, 1, 0, 0], [0, -5.3, 106, 0.8], [0, 0, 0, 1], [0, 0.4, -8, -5.8]], np.array([0.5, 0.2, 0.03, 0.03])
    return linear(A, [[0], [53], [0], [35]], horizon, spread, dt=0.05, Q=np.diag([1, 0.1, 10, 1]), R=50)


def drawn(n=5, m=2, horizon=100):
    """A dense random plant that is a little unstable."""
    rng = np.random.default_rng(n)
    A = np.eye(n) + 0.3 * rng.normal(size=(n, n)) / n**0.5
    return linear(1.03 * A / np.abs(np.linalg.eigvals(A)).max(), 0.3 * rng.normal(size=(n, m)), horizon)


def slow_rooms(horizon=100):
    """Stable and slow, with weak inputs: doing nothing is nearly the best."""
    walls = 0.997 * np.eye(10) + 0.001 * (np.eye(10, k=1) + np.eye(10, k=-1))
    return linear(walls, 5e-4 * np.eye(10)[:, [0, 4, 9]], horizon)


def speed_limit():
    """A cart that pays steeply for going faster than 1."""

    def over(x):
        return x[:, 1] - x[:, 1].clip(-1, 1)

    wall = ft.Penalty(lambda x: 2e4 * over(x) ** 2, lambda x: np.outer(4e4 * over(x), [0, 1]))

    def starts(rng, k):
        return rng.uniform([2, -0.5], [4, 0.5], (k, 2))

    return linear([[0, 1], [0, 0]], [[0], [1]], 60, dt=0.1, Q=np.diag([100, 1]), penalty=wall, sample_starts=starts)
