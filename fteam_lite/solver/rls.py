"""Recursive least squares with forgetting, equation (35), in square-root form.

After s updates the estimate Θ minimises

    Σ_i λ^(s-1-i) ‖y_i - Θ φ_i‖²  +  λ^(s-1) ‖Θ‖² / M_0.

The printed recursion carries M. We carry a triangular factor of M⁻¹, which gives the same estimate
and stays accurate for the large M_0 that weakly excited data needs.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtrs  # the wrappers of QR and of the solve cost more than their work

from fteam_lite.solver.problem import Array


class RecursiveLeastSquares:
    """Estimates Θ in y = Θ φ."""

    def __init__(self, outputs: int, regressors: int, forgetting: float = 1.0, covariance: float = 1e12) -> None:
        self.forgetting = forgetting
        self.estimate = np.zeros((outputs, regressors))
        self.factor = np.eye(regressors) / np.sqrt(covariance)  # factorᵀ factor = M⁻¹
        self.upper = np.triu(np.ones((regressors, regressors)))  # LAPACK leaves other numbers below a triangle

    def update(self, regressor: Array, output: Array) -> Array:
        """Take in one observation, and return its prediction error ε."""
        error, size = output - self.estimate @ regressor, len(regressor)
        rows = np.zeros((size + 1, size + len(error)))
        rows[:size, :size] = self.factor
        rows[size, :size], rows[size, size:] = regressor, error
        rows = dgeqrf(rows)[0][:size]
        factor = self.upper * rows[:, :size]
        self.estimate = self.estimate + dtrtrs(factor.T, rows[:, size:], lower=1, trans=1)[0].T
        self.factor = math.sqrt(self.forgetting) * factor
        return error


def excitation_level(regressors: Array) -> float:
    """Assumption 1's α: the least eigenvalue of Σ φφᵀ over the rows of `regressors`."""
    if len(regressors) < regressors.shape[1]:
        return 0.0
    return float(np.linalg.svd(regressors, compute_uv=False)[-1] ** 2)
