"""One vehicle that changes to another speed as fast as its limits allow."""

import math
from typing import NamedTuple

from fteam_lite.compiled import njit
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

AFTERWARDS = 10.0  # s for which a run must be able to go on, at least
LONGEST = 120.0  # s, however weak the brakes are


class Drive(NamedTuple):
    """What a vehicle can do."""

    dt: float
    brake: float  # below 0
    push: float
    change: float  # the most from one input to the next: jerk times dt
    slowest: float  # the speed at which braking ends

    @classmethod
    def of(cls, scenario: Scenario) -> "Drive":
        limits = scenario.limits
        change = limits.jerk * scenario.dt if limits.jerk else math.inf
        return cls(scenario.dt, *limits.acceleration, change, limits.speed[0])

    def stopping_steps(self, speed: float) -> int:
        """Enough to brake from that speed, also at full throttle. One that may not stop is followed for longer."""
        swing = (self.push - 2 * self.brake) / self.change * self.dt  # to full braking, and back to none
        seconds = (speed + self.push * swing / 2) / -self.brake + swing + AFTERWARDS * (self.slowest > 0)
        return math.ceil(min(seconds, LONGEST) / self.dt) + 1


@njit(inline="always")
def most_input(room: float, change: float, dt: float) -> float:
    """The largest input that gains no more speed than `room`, in its own step and while it is eased off."""
    if room <= change * dt:
        return room / dt
    steps = math.floor((math.sqrt(1 + 8 * room / (change * dt)) - 1) / 2)
    return room / (dt * (steps + 1)) + change * steps / 2


@njit(inner=True, allocates=False, error_model="numpy")
def manoeuvre(track: Array, drive: Drive, p: float, v: float, u: float, aim: float, steps: float) -> None:
    """Fill a (K + 1, 2) track from p and v, after the input u. It aims at a speed for some steps, and then brakes."""
    dt, change = drive.dt, drive.change
    for k in range(len(track)):
        track[k, 0], track[k, 1] = p, v
        room = (aim if k < steps else drive.slowest) - v
        wanted = min(max(math.copysign(most_input(abs(room), change, dt), room), drive.brake), drive.push)
        u = min(max(wanted, u - change), u + change)
        p, v = p + dt * v + dt * dt / 2 * u, v + dt * u
