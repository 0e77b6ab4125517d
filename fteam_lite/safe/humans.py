"""What the online controller learns of the human drivers, and expects of them.

Kinematics are known. Each human's acceleration is regressed on all speeds and a constant. Both sides pass through one
low-pass filter, which leaves a linear law as it is, and removes most of the noise of a differenced speed.

RLS's estimate is the best fit, but says nonsense along directions that the data have not excited. The forecast
therefore uses the posterior under the prior that nobody responds to any speed, with the noise level of the fit's recent
errors. The part of the present acceleration that this leaves unexplained is expected to fade.
"""

import math

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array
from fteam_lite.solver.rls import RecursiveLeastSquares

# benchmarks/recorded_drivers.py measures these two on half of the recorded drivers.
SURPRISE = 2.4  # m/s² by which a human may differ from the forecast, for REACTION
DRIFT = 1.4  # m/s², and at most for the rest of the look-ahead, in the wide margins
REACTION = 2.0  # s
MAX_LAG = 1.0  # s by which a limit on jerk may lengthen that

SMOOTHING = 0.4  # s, of the filter
PERSISTENCE = 4.0  # s in which an unexplained acceleration fades
PRIOR_GAIN = 0.4  # 1/s: the prior's standard deviation of a response to one speed
PRIOR_ACCELERATION = 0.3  # m/s², and of the acceleration that lasts at the present speeds
VALIDATION = 0.5  # s: an estimate is judged on what happens this much later, as any smooth signal fits for one step
MEMORY = 1.0  # s for which its errors are remembered
CORRELATION = 1.0  # s of data that count as one independent sample


class HumanModel:
    """V vehicles, H of them human. Rows of a response are in m/s² for each of the V speeds, and for the constant."""

    def __init__(self, scenario: Scenario, lag: float) -> None:
        self.vehicles, self.dt = np.array(scenario.humans, dtype=np.int64), scenario.dt
        self.reaction = REACTION + min(lag, MAX_LAG)
        humans, size = len(self.vehicles), len(scenario.vehicles) + 1
        self.rls = RecursiveLeastSquares(humans, size, scenario.online.forgetting, floor=1e-8)
        self.regressor, self.acceleration = np.zeros(size), np.zeros(humans)  # filtered
        self.earlier = np.zeros((max(round(VALIDATION / self.dt), 1), humans, size))  # the last estimates
        self.variance, self.samples = np.ones(humans), 0  # of the errors of those
        self.response, self.unexplained = np.zeros((humans, size)), np.zeros(humans)
        self.covariance = np.tile(PRIOR_GAIN**2 * np.eye(size), (humans, 1, 1))

    @property
    def judged(self) -> int:
        """How many estimates have been checked against later data. Until the fit is determined, none is."""
        return self.samples - len(self.earlier) - len(self.regressor)

    def update(self, before: Array, after: Array) -> None:
        """Take in two successive states."""
        if len(self.vehicles):
            self.samples += 1
            oldest = self.earlier[self.samples % len(self.earlier)]
            _filter(
                before,
                after,
                self.vehicles,
                self.dt,
                self.regressor,
                self.acceleration,
                oldest,
                self.variance,
                self.judged,
            )
            self.rls.update(self.regressor, self.acceleration)
            oldest[:] = self.rls.estimate
            information, noise = self.rls.factor.T @ self.rls.factor, self.variance * max(CORRELATION / self.dt, 1)
            self.response, self.covariance, self.unexplained = _posterior(
                oldest, information, noise, self.regressor, self.acceleration, self.vehicles
            )

    def dynamics(self, kinematics: Array, response: Array) -> Array:
        """[A B drift] with that response added to the humans' rows."""
        return _add_response(kinematics, response, self.vehicles, self.dt)

    def forecast(self, state: Array, margins: Array, *, wide: bool) -> Array:
        """A task's `forcing`, from the unexplained accelerations. The humans' margins are added to `margins`.

        Wide ones keep growing to the end, by twice the error of the model. So a driver whom it knows needs no more room.
        """
        drift = DRIFT if wide else 0.0
        return _forecast(
            state, margins, self.vehicles, self.unexplained, self.variance, self.dt, self.reaction, SURPRISE, drift
        )


@njit()
def _filter(
    before: Array,
    after: Array,
    humans: Array,
    dt: float,
    regressor: Array,
    acceleration: Array,
    earlier: Array,
    variance: Array,
    judged: int,
) -> None:
    rate = min(dt / SMOOTHING, 1.0)
    for i in range(len(regressor)):
        regressor[i] += rate * ((before[2 * i + 1] if 2 * i < len(before) else 1.0) - regressor[i])
    for h, i in enumerate(humans):
        acceleration[h] += rate * ((after[2 * i + 1] - before[2 * i + 1]) / dt - acceleration[h])
        if judged > 0:
            error = acceleration[h] - (earlier[h] * regressor).sum()
            variance[h] += min(max(dt / MEMORY, 1 / judged), 1.0) * (error**2 - variance[h])


@njit()
def _posterior(
    estimate: Array, information: Array, variance: Array, regressor: Array, acceleration: Array, humans: Array
) -> tuple[Array, Array, Array]:
    """Each human's mean response and its covariance, and the acceleration that it leaves unexplained."""
    size, present = len(regressor), regressor / regressor[-1]
    prior = np.outer(present, present) / PRIOR_ACCELERATION**2
    for i in range(size - 1):
        prior[i, i] += 1 / PRIOR_GAIN**2
    response, covariance, unexplained = (
        np.empty(estimate.shape),
        np.empty((len(humans), size, size)),
        np.empty(len(humans)),
    )
    for h in range(len(humans)):
        noise = variance[h] + 1e-10 * information[-1, -1]  # the floor keeps the sum below invertible
        covariance[h] = np.linalg.inv(prior + information / noise)
        response[h] = estimate[h] - covariance[h] @ (prior @ estimate[h].copy())
        if response[h, humans[h]] > 0:  # an unstable fit predicts nothing
            response[h] = 0.0
        unexplained[h] = acceleration[h] / regressor[-1] - (response[h] * present).sum()
    return response, covariance, unexplained


@njit()
def _add_response(kinematics: Array, response: Array, humans: Array, dt: float) -> Array:
    dynamics, vehicles = kinematics.copy(), response.shape[1] - 1
    for h, i in enumerate(humans):
        for j in range(vehicles + 1):
            column = 2 * j + 1 if j < vehicles else dynamics.shape[1] - 1
            dynamics[2 * i, column] += dt**2 / 2 * response[h, j]
            dynamics[2 * i + 1, column] += dt * response[h, j]
    return dynamics


@njit()
def _forecast(
    state: Array,
    margins: Array,
    humans: Array,
    unexplained: Array,
    variance: Array,
    dt: float,
    reaction: float,
    surprise: float,
    drift: float,
) -> Array:
    forcing, fade = np.zeros((len(margins) - 1, len(state))), math.exp(-dt / PERSISTENCE)
    for h, i in enumerate(humans):
        speed, acceleration, behind, ahead = max(state[2 * i + 1], 0.0), unexplained[h], 0.0, 0.0
        later = min(2 * math.sqrt(variance[h]), drift)
        for t in range(len(forcing)):
            acceleration = max(fade * acceleration, -speed / dt)  # braking ends at a standstill
            forcing[t, 2 * i], forcing[t, 2 * i + 1] = dt**2 / 2 * acceleration, dt * acceleration
            time = (t + 1) * dt
            early = min(time, reaction) ** 2
            growth = (surprise * early + later * (time**2 - early)) / 2 - ahead
            behind += min(growth, dt * speed + forcing[t, 2 * i])  # nobody reverses
            ahead, speed = ahead + growth, speed + dt * acceleration
            margins[t + 1, i, 0] += behind
            margins[t + 1, i, 1] += ahead
    return forcing
