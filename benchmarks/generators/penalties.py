"""Problems that are easy to misjudge, or to refuse wrongly."""

import numpy as np
import scipy.sparse
from scipy.special import expit

import fteam_lite as ft


def follower(penalty, **changes):
    def starts(rng, k):
        return rng.uniform([0, 2], [1, 3], (k, 2))

    given = dict(A=[[1, -0.2], [0, 1]], B=[[-0.02], [0.2]], Q=0.05, R=1, horizon=30, sample_starts=starts)
    return ft.Problem(penalty=penalty, **given | changes)


def far_goal():
    """Convex and smooth, but nearly straight where the runs begin."""

    def size(x):
        return np.hypot(1, x[:, 0] - 30)

    pull = ft.Penalty(lambda x: 50 * (size(x) - 1), lambda x: np.outer(50 * (x[:, 0] - 30) / size(x), [1, 0]))
    return follower(pull, Q=0, R=0.01, sample_starts=lambda rng, k: rng.uniform([-1, -3], [6, 2], (k, 2)))


def wall(sign=1, curvature=None):
    """No start touches it, but every run does. `sign` is a slip in the gradient."""

    def depth(x):
        return np.maximum(0, -2 - x[:, 0])

    bend = curvature and (lambda x: np.tile(curvature * np.eye(2), (len(x), 1, 1)))

    def slope(x):
        return np.outer(np.where(depth(x) > 0, -200 * sign * depth(x), 0), [1, 0])

    return follower(ft.Penalty(lambda x: 100 * depth(x) ** 2, slope, bend))


def shifted(origin=5e6, unit=1.0):
    """One problem, in map coordinates or in another unit."""

    def place(x):
        return (x[:, 0] - origin) / unit + 0.2

    kerb = ft.Penalty(
        lambda x: 20 * np.logaddexp(0, -8 * place(x)), lambda x: np.outer(-160 / unit * expit(-8 * place(x)), [1, 0])
    )
    return ft.Problem(
        A=[[1, 0.1], [0, 1]],
        B=[[0.005 * unit], [0.1 * unit]],
        Q=unit**-2,
        R=1,
        horizon=60,
        target=[origin, 0],
        penalty=kerb,
        sample_starts=lambda rng, k: [origin, 0] + unit * rng.uniform([0, -1], [2, 1], (k, 2)),
    )


def sparse():
    return follower(None, A=scipy.sparse.csc_matrix([[1, -0.2], [0, 1]]))


def single_precision():
    C = np.float32([[0.3, 1.7]])
    return follower(None, Q=C.T @ C)
