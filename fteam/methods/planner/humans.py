"""What the online controller learns of the human drivers.

Kinematics are known. Each human's acceleration is regressed on all speeds and a constant. Both sides pass through one
low-pass filter, which leaves a linear law as it is, and removes most of the noise of a differenced speed.

RLS's estimate is the best fit, but says nonsense along directions that the data have not excited. The forecast
therefore uses the posterior under the prior that nobody responds to any speed, with the noise level of the fit's recent
errors. The part of the present acceleration that this leaves unexplained is expected to fade.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtri

from fteam_lite.compiled import njit
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array
from fteam_lite.solver.rls import RecursiveLeastSquares

STANDING, CRAWLING, UNDER_WAY = 0.5, 2.0, 7.0  # m/s
SMOOTHING = 0.4  # s, of the filter
PRIOR_GAIN = 0.4  # 1/s: the prior's standard deviation of a response to one speed
PRIOR_ACCELERATION = 0.3  # m/s², and of the acceleration that lasts at the present speeds
VALIDATION = 0.5  # s: an estimate is judged on what happens this much later, as any smooth signal fits for one step
MEMORY = 1.0  # s for which its errors are remembered
CORRELATION = 1.0  # s of data that count as one independent sample
UNSTABLE = 0.02  # 1/s: a fit in which speeds grow faster than this predicts nothing
LEAST_INFORMATION = 1e-8


class AntiWindupRLS(RecursiveLeastSquares):
    """What it forgets is replaced by a little information, centred on the present estimate.

    The covariance then stays below 1 / `LEAST_INFORMATION` when excitation ends, where it would otherwise wind up.
    """

    def update(self, regressor: Array, output: Array) -> Array:
        error, size = super().update(regressor, output), len(regressor)
        if self.forgetting < 1:
            refill = math.sqrt((1 - self.forgetting) * LEAST_INFORMATION) * np.eye(size)
            self.factor = self.upper * dgeqrf(np.vstack([self.factor, refill]))[0][:size]
        return error


class HumanModel:
    """V vehicles, H of them human. Rows of a response are in m/s² for each of the V speeds, and for the constant."""

    def __init__(self, scenario: Scenario, forgetting: float) -> None:
        self.vehicles, self.dt = np.array(scenario.humans, dtype=np.int64), scenario.dt
        humans, size = len(self.vehicles), len(scenario.vehicles) + 1
        self.rls = AntiWindupRLS(humans, size, forgetting)
        self.regressor, self.acceleration = np.zeros(size), np.zeros(humans)  # filtered
        self.earlier = np.zeros((max(round(VALIDATION / self.dt), 1), humans, size))  # the last estimates
        self.variance, self.samples = np.ones(humans), 0  # of the errors of those
        self.slip = np.zeros(humans)  # the most that a position has lately moved against its speeds, in one step
        self.cavs, self.standoff = np.array(scenario.cavs), np.zeros(humans)  # s for which each has kept a CAV waiting
        self.response, self.unexplained = np.zeros((humans, size)), np.zeros(humans)
        self.prior = np.eye(size) / PRIOR_GAIN  # a row for each speed, and a last one for the acceleration

    @property
    def judged(self) -> int:
        """How many estimates have been checked against later data. Until the fit is determined, none is."""
        return self.samples - len(self.earlier) - len(self.regressor)

    def all_under_way(self, state: Array) -> bool:
        """A slow driver may pull away at any time, so no forecast of them holds beyond the look-ahead."""
        return bool((state[2 * self.vehicles + 1] > UNDER_WAY).all())

    def update(self, before: Array, after: Array) -> None:
        """Take in two successive states."""
        if not len(self.vehicles):
            return
        self.samples += 1
        _filter(before, after, self.vehicles, self.dt, self.regressor, self.acceleration, self.slip)
        _time_standoffs(self.regressor, self.vehicles, self.cavs, self.dt, self.standoff)
        estimate = self.earlier[self.samples % len(self.earlier)]
        if self.judged > 0:
            errors = self.acceleration - estimate @ self.regressor
            self.variance += min(max(self.dt / MEMORY, 1 / self.judged), 1) * (errors * errors - self.variance)
        self.rls.update(self.regressor, self.acceleration)
        estimate[:] = self.rls.estimate
        self._weigh()
        loop = self.response[:, self.vehicles]  # the humans' response to their own speeds
        poles = loop[0] if len(loop) == 1 else np.linalg.eigvals(loop)
        if max(abs(1 + self.dt * pole) for pole in poles.tolist()) > 1 + self.dt * UNSTABLE:
            self.response[:] = 0.0
        self.unexplained = self.acceleration - self.response @ self.regressor

    def _weigh(self) -> None:
        """Set each human's response."""
        self.prior[-1] = self.regressor / (self.regressor[-1] * PRIOR_ACCELERATION)
        # With less noise than this, rounding would swamp the prior.
        floor = 1e-10 * np.vdot(self.rls.factor, self.rls.factor) / np.vdot(self.prior, self.prior)
        for h, variance in enumerate(self.variance.tolist()):
            noise = math.sqrt(variance * max(CORRELATION / self.dt, 1) + floor)
            self.response[h] = _posterior_mean(self.rls, h, noise, self.prior)

    def dynamics(self, kinematics: Array, response: Array) -> Array:
        """[A B drift] with that response added to the humans' rows."""
        return _add_response(kinematics, response, self.vehicles, self.dt)


def _posterior_mean(rls: RecursiveLeastSquares, row: int, noise: float, prior: Array) -> Array:
    """Of one row θ of the estimate, whose output has noise of this standard deviation.

    The prior says that `prior` @ θ is 0, with errors of variance 1. Both together are a problem of least squares.
    """
    size = len(rls.factor)
    rows = np.zeros((size + len(prior), size + 1))
    rows[:size, :size], rows[size:, :size] = rls.factor / noise, prior
    rows[:size, size] = rows[:size, :size].dot(rls.estimate[row])
    triangle = dgeqrf(rows)[0][:size]
    return (dtrtri(triangle[:, :size])[0] * rls.upper).dot(triangle[:, size])


@njit()
def _filter(
    before: Array, after: Array, humans: Array, dt: float, regressor: Array, acceleration: Array, slip: Array
) -> None:
    """Move the last three arguments on by one step."""
    rate = min(dt / SMOOTHING, 1.0)
    for i in range(len(regressor)):
        regressor[i] += rate * ((before[2 * i + 1] if 2 * i < len(before) else 1.0) - regressor[i])
    for h, i in enumerate(humans):
        p, v = 2 * i, 2 * i + 1
        acceleration[h] += rate * ((after[v] - before[v]) / dt - acceleration[h])
        slip[h] = max(slip[h] * math.exp(-dt / MEMORY), abs(after[p] - before[p] - dt * (before[v] + after[v]) / 2))


@njit()
def _time_standoffs(regressor: Array, humans: Array, cavs: Array, dt: float, standoff: Array) -> None:
    """A driver who waits at the line could always pull out. To allow for that for ever would leave both waiting."""
    speeds = regressor / regressor[-1]
    for h, i in enumerate(humans):
        waiting = standoff[h] > 0 or speeds[cavs].min() < CRAWLING
        standoff[h] = standoff[h] + dt if waiting and speeds[i] < STANDING else 0.0


@njit()
def _add_response(kinematics: Array, response: Array, humans: Array, dt: float) -> Array:
    dynamics, vehicles = kinematics.copy(), response.shape[1] - 1
    for h, i in enumerate(humans):
        for j in range(vehicles + 1):
            column = 2 * j + 1 if j < vehicles else dynamics.shape[1] - 1
            dynamics[2 * i, column] += dt**2 / 2 * response[h, j]
            dynamics[2 * i + 1, column] += dt * response[h, j]
    return dynamics
