"""What the online controller expects of the human drivers, and the margins that it keeps around that."""

import math

import numpy as np

from fteam.methods.planner.humans import HumanModel
from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array

# benchmarks/recorded_drivers.py measures these two on half of the recorded drivers.
SURPRISE = 2.4  # m/s² by which a human may differ from the forecast, for REACTION
DRIFT = 1.5  # m/s², and at most from then until WIDE, in the wide margins
REACTION, WIDE = 2.0, 5.0  # s
MAX_LAG = 1.0  # s by which a limit on jerk may lengthen REACTION
PERSISTENCE = 4.0  # s in which an unexplained acceleration fades
STANDOFF = 1.0  # s in which the margin in front of a standing driver fades, once a CAV crawls


def forecast(model: HumanModel, state: Array, margins: Array, lag: float, *, wide: bool) -> Array:
    """A task's `forcing`, from the unexplained accelerations. The humans' margins are added to `margins`.

    Wide ones keep growing for longer, by twice the model's error. So a driver whom it knows gets no more room.
    """
    growth = SURPRISE, REACTION + min(lag, MAX_LAG), DRIFT if wide else 0.0
    seen = model.unexplained, model.variance, model.slip, model.standoff
    return _forecast(state, margins, model.vehicles, model.dt, seen, growth)


def braking(forcing: Array, state: Array, drivers: set[int], dt: float, rate: float) -> Array:
    """That `forcing`, with these drivers braking to a stop."""
    forcing = forcing.copy()
    for i in drivers:
        changes = np.diff((state[2 * i + 1] - rate * dt * np.arange(len(forcing) + 1)).clip(0))
        forcing[:, 2 * i], forcing[:, 2 * i + 1] = dt / 2 * changes, changes
    return forcing


@njit()
def _forecast(
    state: Array, margins: Array, humans: Array, dt: float, seen: tuple[Array, ...], growth: tuple[float, ...]
) -> Array:
    (unexplained, variance, slip, standoff), (surprise, reaction, drift) = seen, growth
    forcing, fade = np.zeros((len(margins) - 1, len(state))), math.exp(-dt / PERSISTENCE)
    for h, i in enumerate(humans):
        speed, acceleration, behind, ahead = max(state[2 * i + 1], 0.0), unexplained[h], 0.0, 0.0
        later, wariness = min(2 * math.sqrt(variance[h]), drift), math.exp(-standoff[h] / STANDOFF)
        for t in range(len(forcing)):
            acceleration = max(fade * acceleration, -speed / dt)  # braking ends at a standstill
            forcing[t, 2 * i], forcing[t, 2 * i + 1] = dt**2 / 2 * acceleration, dt * acceleration
            time = min((t + 1) * dt, WIDE)
            early = min(time, reaction) ** 2
            more = (surprise * early + later * (time**2 - early)) / 2 - ahead
            behind += min(more, dt * speed + forcing[t, 2 * i])  # nobody reverses
            ahead, speed = ahead + more, speed + dt * acceleration
            margins[t + 1, i, 0] += behind + 2 * slip[h]
            margins[t + 1, i, 1] = wariness * (margins[t + 1, i, 1] + ahead + 2 * slip[h])
    return forcing
