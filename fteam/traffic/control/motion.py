"""How a vehicle moves on the control grid: its planning problem, braking, and when it passes a place.

A trajectory is an array of positions: NOW past ones, the present one, then one for each period of the horizon.
"""

import math
from typing import NamedTuple

import numpy as np

from fteam.methods.planner.planner import Task
from fteam_lite.compiled import njit
from fteam_lite.scenario.cost import Proximity
from fteam_lite.solver.problem import Array

NOW = 15  # periods of the past in a trajectory, and so the present's index: twice the longest `pet`
LOOK_AHEAD = 30.0  # s that a plan covers: the whole approach at 20 km/h
PERIOD = 0.5  # s between decisions, unless SUMO's step is longer: half of a driver's reaction time
FEW, NETWORK_PERIOD = 4, 1.0  # with more junctions than FEW, they are twice as far apart, to save time
EFFORT = 0.01  # s of delay that one (m/s²)² is worth, per second: little, but it makes plans smooth
EAGERNESS = 0.001  # s of delay that being one metre further back is worth, per second, so that queues close up

Zone = tuple[float, float, float]  # from p, to p, speed limit
POSITION, SPEED, ACCELERATION = range(3)  # the columns of the planner's z
NO_PAIRS = Proximity(np.zeros((0, 1, 6)), np.zeros((0, 2), dtype=np.int64), 0.0, 1.0, 0.0)


class Clock(NamedTuple):
    step: float  # SUMO's
    period: float  # a whole number of steps, over which an acceleration is held
    lead: float  # s by which Euler steps move a vehicle at the speed that it has yet to reach; 0 if ballistic
    horizon: int  # periods

    @classmethod
    def of(cls, step: float, ballistic: bool, junctions: int = 1) -> "Clock":
        period = step * max(math.floor((PERIOD if junctions <= FEW else NETWORK_PERIOD) / step + 1e-9), 1)
        return cls(step, period, 0.0 if ballistic else step, math.ceil(LOOK_AHEAD / period))

    @property
    def reach(self) -> float:
        """How far one m/s² moves a vehicle in a period."""
        return self.period * (self.period + self.lead) / 2


def motion_task(clock: Clock, accel: float, decel: float, top: float, zones: list[Zone]) -> Task:
    """The planner's problem for one vehicle: least time loss and effort."""
    dt = clock.period
    # The planner keeps a limit at the ends of periods. A wider zone makes it hold at SUMO's steps in between too.
    wider = [(a - v * (dt - clock.step), b + v * (dt - clock.step), v) for a, b, v in zones if v < top]
    return Task(
        dynamics=np.array([[1, dt, clock.reach, 0], [0, 1, dt, 0]]),
        weights=np.array([[0, 0, EFFORT * dt], [0, 0, 0]]),
        target=np.zeros(3),
        prices=np.array([-EAGERNESS * dt, -dt / top, 0]),
        phi=NO_PAIRS,
        driven=np.zeros(1, dtype=np.int64),
        acceleration=(-decel, accel),
        speed=(0.0, top),
        zones=np.array(wider).reshape(-1, 3),
        walls=np.zeros((0, 3)),
        yields=np.zeros((0, 3), dtype=np.int64),
        tables=np.zeros((0, 2)),
        margins=np.zeros((0, 1, 2)),
        speed_margin=0.0,
        first_rho=0.02,
    )


@njit("f8(f8, f8, f8, f8)")
def commanded_stop(v: float, decel: float, period: float, lead: float) -> float:
    """The distance in which the team can stop a vehicle, with one acceleration for each period."""
    periods = math.floor(v / (decel * period))
    time, rest = periods * period, v - periods * period * decel
    return v * time - decel * time * (time + lead) / 2 + rest * (period - lead) / 2


@njit("f8(f8, f8, f8, f8)")
def braking_distance(v: float, decel: float, lead: float, time: float) -> float:
    """The least distance that a vehicle covers in `time`, whoever brakes it."""
    time = min(time, math.floor(v / (decel * lead)) * lead if lead else v / decel)
    return v * time - decel * time * (time + lead) / 2


@njit("f8[::1](f8[::1], f8, f8, f8, f8, i8)")
def braking(trail: Array, v: float, decel: float, period: float, lead: float, horizon: int) -> Array:
    """The trajectory of full braking from now on."""
    path = np.empty(NOW + 1 + horizon)
    path[: NOW + 1] = trail
    for k in range(1, horizon + 1):
        path[NOW + k] = trail[NOW] + braking_distance(v, decel, lead, k * period)
    return path


@njit("f8(f8[::1], f8, f8)")
def passing_time(path: Array, place: float, period: float) -> float:
    """When a trajectory passes `place`, from now: infinite if it does so before or after all that is known."""
    if path[0] > place:
        return -math.inf
    for k in range(1, len(path)):
        if path[k] > place:
            return (k - NOW - (path[k] - place) / (path[k] - path[k - 1])) * period
    return math.inf


@njit("f8(f8, f8, f8, f8, f8)")
def least_time(distance: float, v: float, accel: float, top: float, lead: float) -> float:
    """The time for `distance` at full acceleration, from speed v up to `top`."""
    if distance <= 0:
        return 0.0
    top = max(top, v, 0.1)
    v = min(v + accel * lead / 2, top)
    run_up = (top * top - v * v) / (2 * accel)
    if distance < run_up:
        return (math.sqrt(v * v + 2 * accel * distance) - v) / accel
    return (top - v) / accel + (distance - run_up) / top
