"""Steadier positions from noisy ones: a Kalman filter for each vehicle, which moves it on by its measured speed.

The noise is estimated from how the positions jitter against the speeds. Exact positions pass unchanged.
"""

import math

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array

WANDER = 0.2  # m/s by which a measured speed may be off
MEMORY = 5.0  # s for which the jitter is remembered
TRUSTED = 3.0  # standard deviations, of the noise and of the estimate
SLIP, NOISE, VARIANCE = range(3)  # rows of the filter's memory


class PositionFilter:
    def __init__(self, state: Array, dt: float) -> None:
        self.dt, self.measured, self.estimate, self.steps = dt, state, state, 0
        self.memory = np.zeros((3, len(state) // 2))

    @property
    def jitter(self) -> float:
        """The most by which a measured position is expected to be off."""
        return TRUSTED * math.sqrt(self.memory[NOISE].max())

    @property
    def errors(self) -> Array:
        """The same for each estimated position."""
        return TRUSTED * np.sqrt(self.memory[VARIANCE])

    def restart(self, state: Array) -> Array:
        """From a state that does not follow the last one. What is known of the noise is kept."""
        self.measured = self.estimate = state
        self.memory[VARIANCE] = self.memory[NOISE]
        return state

    def bridge(self, state: Array, lost: int) -> list[Array]:
        """Stand-ins for so many lost measurements before this one: at constant accelerations, and ending at it."""
        before, states = self.measured, []
        for part in (k / (lost + 1) for k in range(1, lost + 1)):
            states.append(before + part * (state - before))
            states[-1][::2] -= part * (1 - part) * (lost + 1) * self.dt / 2 * (state - before)[1::2]
        return states

    def update(self, state: Array) -> Array:
        """The measured state, one step after the last, with its positions filtered."""
        self.steps += 1
        self.estimate = _filter(self.measured, state, self.estimate, self.memory, self.dt, self.steps)
        self.measured = state
        return self.estimate


@njit()
def _filter(before: Array, after: Array, estimate: Array, memory: Array, dt: float, steps: int) -> Array:
    filtered, rate = after.copy(), min(max(dt / MEMORY, 1 / steps), 1.0)
    for i in range(memory.shape[1]):
        p, moved = 2 * i, dt * (before[2 * i + 1] + after[2 * i + 1]) / 2
        slip = after[p] - before[p] - moved
        # A steady slip is the speed's fault. The rest is the noise's second difference, with 6 times its variance.
        memory[NOISE, i] += rate * ((slip - memory[SLIP, i]) ** 2 / 6 - memory[NOISE, i])
        noise, memory[SLIP, i] = memory[NOISE, i], slip
        variance = max(memory[VARIANCE, i], noise / steps) + (WANDER * dt) ** 2
        # One less the Kalman gain: the share of the prediction that is kept.
        kept, most = noise / (variance + noise), TRUSTED * math.sqrt(noise)
        filtered[p] -= min(max(kept * (after[p] - estimate[p] - moved), -most), most)
        memory[VARIANCE, i] = kept * variance
    return filtered
