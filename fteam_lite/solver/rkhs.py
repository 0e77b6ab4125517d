"""The RKHS policy: for each stage, a kernel expansion on a fixed dictionary.

    π_t(x) = c_0 + Σ_i c_i z_i + Σ_j c_j K(z, z̄_{t,j}),      z = (x - mean_t) / scale_t

The first two terms span the RKHS of the affine kernel 1 + zᵀz', and the last is equation (28).
A kernel named "a+b" is the sum of the two, so its Gram matrix is block diagonal.
If the inputs have limits, which they do not in the paper, the policy is that expansion clipped to them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fteam_lite.compiled import njit
from fteam_lite.errors import as_array, check_count
from fteam_lite.limits import Limits
from fteam_lite.solver.problem import Array

KERNELS = ("gaussian+affine", "matern+affine", "gaussian", "matern", "affine")

# Directions of the dictionary whose Gram eigenvalue is below this share of the largest are dropped.
GRAM_CUTOFF = 1e-9
TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))  # of exp, the highest power first


class KernelPolicy(NamedTuple):
    mean: Array  # (T, n)
    scale: Array  # (T, n)
    centres: Array  # (T, M, n), standardised
    coefficients: Array  # (T, 1 + n + M, m)
    matern: bool  # Matérn 5/2 in place of the Gaussian
    affine: bool
    limits: Array  # (2, m): the lowest and the highest input

    def __call__(self, t: int, states: ArrayLike) -> Array:
        """π_t at (N, n) states, as (N, m)."""
        stages, n = self.mean.shape
        check_count("t", t, 0, stages - 1)
        return (features(self, int(t), as_array("states", states, (None, n))) @ self.coefficients[t]).clip(*self.limits)

    def free(self, controls: Array) -> Array:
        """Which of (..., m) inputs are not at a limit, and so respond to the coefficients."""
        return (controls != self.limits[0]) & (controls != self.limits[1])


def zero_policy(states: Array, inputs: Limits, centres: int, kernel: str, width: float = 1.0) -> KernelPolicy:
    """π = 0, with each stage's dictionary on the first `centres` of its (T, N, n) `states`.

    The scale is `width` times their standard deviation. If the limits rule 0 out, it is the nearest input.
    """
    mean, spread = states.mean(axis=1), states.std(axis=1)
    # A tiny scale would turn small coefficients into enormous feedback gains.
    size = np.abs(mean).max(axis=0)
    varied = spread[0] > 0.01 * np.ptp(mean, axis=0) + 1e-12 * size  # whether the starts differ in that state
    scale = np.maximum(spread, np.where(varied, 0.1 * spread[0], np.maximum(0.1 * spread[0], 2e-3 * size)))
    scale[scale <= 1e-9] = 1.0  # a state that stays at 0
    scale *= width
    points = (states[:, : 0 if kernel == "affine" else centres] - mean[:, None]) / scale[:, None]
    stages, count, n = points.shape
    coefficients, limits = np.zeros((stages, 1 + n + count, len(inputs.low))), np.array([inputs.low, inputs.high])
    coefficients[:, 0] = inputs.inside(0.0)
    kinds = "matern" in kernel, "affine" in kernel
    return KernelPolicy(mean, scale, np.ascontiguousarray(points), coefficients, *kinds, limits)


def orthonormal_basis(policy: KernelPolicy, t: int, amplitude: float, width: float = 1.0) -> Array:
    """W with Wᵀ K_t W = I, for the Gram matrix (29) of the kernel times `amplitude`.

    A step Δc = W Δw then has ‖Δπ‖_H = ‖Δw‖. Working in w never inverts K_t, which is singular to rounding whenever
    centres lie close. The `width` that is in the policy's scale is taken out of the affine part again.
    """
    n = policy.mean.shape[1]
    gram = features(policy, t, policy.mean[t] + policy.scale[t] * policy.centres[t])[:, 1 + n :]
    values, vectors = np.linalg.eigh(gram)
    keep = values > GRAM_CUTOFF * values.max(initial=0.0)
    basis = np.zeros((1 + n + len(gram), 1 + n + keep.sum()))
    basis[: 1 + n, : 1 + n] = np.diag([1.0, *[width] * n])
    basis[1 + n :, 1 + n :] = vectors[:, keep] / np.sqrt(values[keep])
    return math.sqrt(amplitude) * (basis if policy.affine else basis[:, 1 + n :])


@njit(inline="always")
def decay(x: float) -> float:
    """exp(-x) for x ≥ 0, to rounding. Unlike a call of math.exp, a loop over it is vectorised."""
    x = x if x < 700 else 700.0
    halvings = np.int32(x * (1 / math.log(2)) + 0.5)
    rest, series = halvings * math.log(2) - x, 0.0
    for coefficient in TAYLOR:
        series = series * rest + coefficient
    return series * float(np.int64((1023 - halvings) << 52).view(np.float64))  # the bits of 2^-halvings


@njit(inline="always")
def radial(square: float, n: int, matern: bool) -> tuple[float, float]:
    """The kernel and its derivative in the squared distance, for a length scale of √n."""
    if matern:
        r = math.sqrt(5 * square / n)
        tail = decay(r)
        return (1 + r + r * r / 3) * tail, -5 / (6 * n) * (1 + r) * tail
    value = decay(0.5 / n * square)
    return value, -0.5 / n * value


def features(policy: KernelPolicy, t: int, states: Array) -> Array:
    """The paper's K_s: the dictionary's functions at (N, n) states, as (N, 1 + n + M)."""
    return _features(policy.mean[t], policy.scale[t], policy.centres[t], policy.matern, states)


@njit(error_model="numpy")  # Numba takes longer to unpack a whole policy than to evaluate it at one state
def _features(mean: Array, scale: Array, centres: Array, matern: bool, states: Array) -> Array:
    count, n = centres.shape
    out = np.ones((len(states), 1 + n + count))
    for s in range(len(states)):
        for i in range(n):
            out[s, 1 + i] = (states[s, i] - mean[i]) / scale[i]
        for j in range(count):
            square = 0.0
            for i in range(n):
                offset = out[s, 1 + i] - centres[j, i]
                square += offset * offset
            out[s, 1 + n + j] = radial(square, n, matern)[0]
    return out
