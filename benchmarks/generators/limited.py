"""Control problems with limits and moving targets. Each function returns the arguments of an `ft.Problem`."""

import numpy as np
from scipy.signal import cont2discrete

from generators import problems


def sampled(A, B, dt):
    A, B = cont2discrete((np.array(A, float), np.array(B, float), np.eye(len(A)), 0), dt)[:2]
    return dict(A=A, B=B)


def box(high):
    return lambda rng, k: rng.uniform(-1, 1, (k, len(high))) * high


def cart():
    """A cart with a weak motor, which must brake long before the target."""
    return sampled([[0, 1], [0, 0]], [[0], [1]], 0.2) | dict(
        Q=np.diag([1, 0.1]), R=0.01, horizon=50, sample_starts=box([8, 2]), input_limits=(-1, 1)
    )


def slow_cart():
    """The same, with a speed limit."""
    return cart() | dict(state_limits=([-np.inf, -2], [np.inf, 2]))


def masses():
    """Six masses between springs, and three actuators that each pull two of them together."""
    one, pulls = np.eye(6), np.zeros((6, 3))
    pulls[[0, 2, 3], [0, 1, 2]], pulls[[1, 4, 5], [0, 1, 2]] = 1, -1
    A = np.block([[0 * one, one], [np.eye(6, k=1) + np.eye(6, k=-1) - 2 * one, 0 * one]])
    return sampled(A, np.vstack([0 * pulls, pulls]), 0.5) | dict(
        Q=1, R=1, horizon=30, sample_starts=box([1.5] * 6 + [0.5] * 6), input_limits=(-0.5, 0.5)
    )


def weak_pendulum():
    """Upright, with barely enough torque. Replaying planned inputs without feedback fails here."""
    return sampled([[0, 1], [19.6, -0.1]], [[0], [4]], 0.05) | dict(
        Q=np.diag([100, 1]), R=0.1, horizon=150, sample_starts=box([0.12, 0.25]), input_limits=(-1, 1)
    )


def convoy(cars=4, lags=(0.3, 0.7)):
    """Followers with slow pedals keep 5 m or more, while the leader brakes hard and then speeds up again.

    A follower's states are its gap less 2 m and 0.4 s, its speed and its acceleration. The last state is the
    leader's speed.
    """
    dt, horizon, n = 0.2, 60, 3 * cars + 1
    A, B, gaps = np.zeros((n, n)), np.zeros((n, cars + 1)), np.zeros((cars, n))
    for i, lag in enumerate(np.linspace(*lags, cars)):
        e, v, a = 3 * i + np.arange(3)
        A[e, [v - 3 if i else -1, v, a]], A[v, a], A[a, a], B[a, i] = (1, -1, -0.4), 1, -1 / lag, 1 / lag
        gaps[i, [e, v]] = 1, 0.4
    B[-1, -1] = 1
    plant, time = sampled(A, B, dt), dt * np.arange(horizon)
    leader = 1.9 * ((time > 6.9) & (time < 10.9)) - 3.8 * ((time > 1.9) & (time < 5.5))
    target = np.outer(20 + dt * np.append(0, leader.cumsum()), [0, 1, 0] * cars + [1])
    return dict(
        A=plant["A"],
        B=plant["B"][:, :-1],
        drift=np.outer(leader, plant["B"][:, -1]),
        target=target,
        Q=np.diag([1, 0.2, 0] * cars + [0]),
        R=0.5,
        horizon=horizon,
        sample_starts=lambda rng, k: target[0] + box([3, 1.5, 0] * cars + [0])(rng, k),
        input_limits=(-4, 2),
        state_limits=(gaps, 3, np.inf),
    )


def lane_change():
    """A car at 20 m/s moves one lane over, and must not go 20 cm beyond it. The input is the rate of steering."""
    A = [[0, 1, 20, 0, 0], [0, -5.3, 0, -19.2, 53], [0, 0, 0, 1, 0], [0, 0.4, 0, -5.8, 35], [0, 0, 0, 0, 0]]
    target, inf = np.outer(3.5 * (np.arange(61) >= 20), [1, 0, 0, 0, 0]), np.inf
    return sampled(A, [[0], [0], [0], [0], [1]], 0.1) | dict(
        Q=np.diag([1, 0, 5, 0.1, 0]),
        R=10,
        horizon=60,
        target=target,
        sample_starts=box([0.6, 0.1, 0.02, 0.02, 0.005]),
        input_limits=(-0.1, 0.1),
        state_limits=([-1.5, -inf, -inf, -inf, -0.03], [3.7, inf, inf, inf, 0.03]),
    )


def short_track():
    """A pole on a cart, which is unstable, with a weak motor and 35 cm of track on each side."""
    A = [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.2, 0]]
    return sampled(A, [[0], [1.82], [0], [4.55]], 0.04) | dict(
        Q=np.diag([1, 0, 10, 0]),
        R=0.1,
        horizon=80,
        sample_starts=box([0.25, 0.3, 0.1, 0.3]),
        input_limits=(-2, 2),
        state_limits=([1, 0, 0, 0], -0.35, 0.35),
    )


def weak_cart_pole():
    """The same on an endless track, from further off."""
    return short_track() | dict(Q=np.diag([10, 0, 10, 0]), sample_starts=box([1.5, 0.5, 0.12, 0.3]), state_limits=None)


def fighter():
    """The open-loop unstable pitch of an AFTI/F-16, with both control surfaces limited to 25 degrees."""
    A = [[-0.0151, -60.5651, 0, -32.174], [-0.0001, -1.3411, 0.9929, 0], [0.00018, 43.2541, -0.86939, 0], [0, 0, 1, 0]]
    B = [[-2.516, -13.136], [-0.1689, -0.2514], [-17.251, -1.5766], [0, 0]]
    return sampled(A, B, 0.05) | dict(
        Q=np.diag([0, 10, 0, 10]), R=0.01, horizon=40, sample_starts=box([1, 2, 5, 10]), input_limits=(-25, 25)
    )


def heaters():
    """Three rooms that two heaters can warm but not cool, on a day with a set point for the night."""
    A = np.array([[-0.25, 0.1, 0], [0.1, -0.3, 0.1], [0, 0.1, -0.25]])
    plant, hours = sampled(A, [[1, 0, 0.15], [0, 0, 0.1], [0, 1, 0.15]], 0.5), np.arange(49) / 2
    outside = 8 - 5 * np.cos(2 * np.pi * (hours[:-1] - 3) / 24)
    return dict(
        A=plant["A"],
        B=plant["B"][:, :2],
        drift=np.outer(outside, plant["B"][:, 2]),
        Q=1,
        R=0.05,
        horizon=48,
        target=np.outer(np.where((hours > 6) & (hours < 21), 21, 16), np.ones(3)),
        input_limits=(0, [4, 3]),
        sample_starts=lambda rng, k: rng.uniform(10, 24, (k, 3)),
    )


def lift():
    """Three integrators in a row, with a limited jerk."""
    return sampled(np.eye(3, k=1), [[0], [0], [1]], 0.2) | dict(
        Q=np.diag([1, 0.1, 0.1]), R=0.05, horizon=60, sample_starts=box([5, 1, 0.5]), input_limits=(-1, 1)
    )


def follower():
    """`soft_wall` with two cars, which brake harder than they speed up."""
    given = vars(problems.soft_wall(2))
    keys = "A", "B", "Q", "R", "horizon", "sample_starts", "penalty"
    return {key: given[key] for key in keys} | dict(input_limits=(-2.5, 1))


def patient_follower():
    """The same, and no car closes its gap faster than 2 m/s."""
    return follower() | dict(
        state_limits=([[0, 1, 0, 0], [0, -1, 0, 1]], -np.inf, 2),
        sample_starts=lambda rng, k: rng.uniform([-1, -1, -1, -2], [12, 1.5, 12, 1], (k, 4)),
    )


ALL = (cart, masses, weak_pendulum, weak_cart_pole, fighter, heaters, lift, follower)
ALL += (slow_cart, convoy, lane_change, short_track, patient_follower)
