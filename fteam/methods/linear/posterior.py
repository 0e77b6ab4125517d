"""The estimate of RLS is nonsense along directions that the data have hardly visited. A prior takes over there."""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtri

from fteam_lite.solver.problem import Array
from fteam_lite.solver.rls import RecursiveLeastSquares


def posterior(
    rls: RecursiveLeastSquares, row: int, noise: float, prior: Array, wanted: Array | float
) -> tuple[Array, Array]:
    """The mean of one row θ of Θ, and its spread S, with the covariance SᵀS.

    That output has noise of this standard deviation. The prior says that `prior` @ θ is `wanted`, with errors of
    variance 1. Both together are a problem of least squares.
    """
    size = len(rls.factor)
    rows = np.empty((size + len(prior), size + 1))
    rows[:size, :size], rows[size:, :size] = rls.factor / noise, prior
    rows[:size, size], rows[size:, size] = rows[:size, :size].dot(rls.estimate[row]), wanted
    triangle = dgeqrf(rows)[0][:size]
    inverse = dtrtri(triangle[:, :size])[0] * rls.upper
    return inverse.dot(triangle[:, size]), inverse.T
