"""Steadier states from noisy ones: two Kalman filters for each vehicle.

The first moves the speed on by the CAV's input, and the second moves the position on by that speed. Each estimates its
sensor's noise from the data, so exact measurements pass unchanged.
"""

import math

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array

WANDER = 0.2  # m/s by which a measured speed may be off for long
HUMAN = 2.0  # m/s²: the standard deviation of an acceleration that is not known
# And of a CAV's about its input: at rest, for each m/s² of the input, and for each m/s of the speed.
AT_REST, OF_INPUT, OF_SPEED = 0.02, 0.3, 0.04
MEMORY = 5.0  # s for which the jitter is remembered
SETTLING = 10  # measurements, after which the noise is roughly known
TRUSTED = 3.0  # standard deviations, of the noise and of the estimate
RESIDUAL, NOISE, VARIANCE = range(3)  # rows of the filter's memory


class StateFilter:
    def __init__(self, state: Array, dt: float) -> None:
        self.dt, self.measured, self.estimate, self.steps = dt, state, state, 0
        self.memory = np.zeros((3, len(state)))

    @property
    def jitter(self) -> float:
        """The most by which a measured position or speed is expected to be off."""
        return TRUSTED * math.sqrt(self.memory[NOISE].max())

    @property
    def errors(self) -> Array:
        """The same for each entry of the estimate."""
        return TRUSTED * np.sqrt(self.memory[VARIANCE])

    def restart(self, state: Array) -> Array:
        """From a state that does not follow the last one. What is known of the noise is kept."""
        self.measured = self.estimate = state
        self.memory[VARIANCE] = self.memory[NOISE].clip(0)
        return state

    def bridge(self, state: Array, lost: int) -> list[Array]:
        """Stand-ins for so many lost measurements before this one: at constant accelerations, and ending at it."""
        before, states = self.measured, []
        for part in (k / (lost + 1) for k in range(1, lost + 1)):
            states.append(before + part * (state - before))
            states[-1][::2] -= part * (1 - part) * (lost + 1) * self.dt / 2 * (state - before)[1::2]
        return states

    def update(self, state: Array, inputs: Array) -> Array:
        """The estimate for a state that is measured one step after the last. An input that is not known is NaN."""
        self.steps += 1
        self.estimate = _filter(self.measured, state, self.estimate, inputs, self.memory, self.dt, self.steps)
        self.measured = state
        return self.estimate


@njit()
def _filter(before: Array, after: Array, estimate: Array, inputs: Array, memory: Array, dt: float, steps: int) -> Array:
    filtered, rate = after.copy(), min(max(dt / MEMORY, 1 / steps), 1.0)
    for i, u in enumerate(inputs):
        p, v = 2 * i, 2 * i + 1
        u, doubt = (0.0, HUMAN) if math.isnan(u) else (u, AT_REST + OF_INPUT * abs(u) + OF_SPEED * abs(estimate[v]))
        # A driver's acceleration lasts, while noise takes back in one step what it gave in the last.
        residual = after[v] - before[v] - dt * u
        memory[NOISE, v] += rate * (-residual * memory[RESIDUAL, v] - memory[NOISE, v])
        memory[RESIDUAL, v] = residual
        filtered[v] = _correct(estimate[v] + dt * u, after[v], (doubt * dt) ** 2, memory[:, v], steps)
        # A steady residual is the speed's fault. The rest is the noise's second difference, with 6 times its variance.
        residual = after[p] - before[p] - dt * (before[v] + after[v]) / 2
        memory[NOISE, p] += rate * ((residual - memory[RESIDUAL, p]) ** 2 / 6 - memory[NOISE, p])
        memory[RESIDUAL, p] = residual
        predicted, wander = estimate[p] + dt * (estimate[v] + filtered[v]) / 2, WANDER**2 + memory[VARIANCE, v]
        filtered[p] = _correct(predicted, after[p], wander * dt**2, memory[:, p], steps)
    return filtered


@njit()
def _correct(predicted: float, measured: float, process_noise: float, memory: Array, steps: int) -> float:
    """One scalar Kalman update, which never strays further from the measurement than its noise allows."""
    noise = max(memory[NOISE], 0.0)
    variance = max(memory[VARIANCE], noise / steps) + process_noise
    kept, most = noise / (variance + noise), TRUSTED * math.sqrt(noise)  # `kept` is one less the Kalman gain
    memory[VARIANCE] = kept * variance
    return measured - min(max(kept * (measured - predicted), -most), most)
