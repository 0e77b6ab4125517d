"""Trajectories on the control grid, the walls that they put in a follower's way, and braking.

A trajectory is an array of positions: TRAIL - 1 past ones, the present one, then one for each period
of the horizon. A wall is a row (k, τ, b), and means p_k + τ v_k ≤ b.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from fteam_lite.safe.planner import Task, replay
from fteam_lite.scenario.cost import Proximity
from fteam_lite.solver.problem import Array
from fteam_lite.traffic.conflicts import Conflict
from fteam_lite.traffic.tracking import TRAIL, Car

NOW = TRAIL - 1  # the present's index in a trajectory
LOOK_AHEAD = 30.0  # s
PERIOD = 0.5  # s between decisions, unless SUMO's step is longer
SPARE = 0.1  # m that plans keep from every wall
EFFORT = 0.01  # s of delay that one (m/s²)² is worth, per second
EAGERNESS = 0.001  # s of delay that being one metre further back is worth, per second

NO_WALLS = np.zeros((0, 3))
NO_PAIRS = Proximity(np.zeros((0, 6)), np.zeros((0, 2), dtype=np.int64), 0.0, 1.0, 0.0)


class Clock(NamedTuple):
    step: float  # SUMO's
    period: float  # a whole number of steps, over which an acceleration is held
    reach: float  # how far one m/s² moves a vehicle in a period, under SUMO's integration
    horizon: int  # periods

    @classmethod
    def of(cls, step: float, ballistic: bool) -> "Clock":
        period = step * max(math.floor(PERIOD / step + 1e-9), 1)
        return cls(step, period, period * (period + (0 if ballistic else step)) / 2, math.ceil(LOOK_AHEAD / period))


class Outlook(NamedTuple):
    likely: Array  # the trajectory that others plan around
    least: Array  # the one that they can rely on


def task_of(car: Car, clock: Clock, factor: float) -> Task:
    """The planner's problem for one vehicle: least time loss and effort, at `factor` times the speed limits."""
    course, dt = car.course, clock.period
    limits = [min(lane.getSpeed() * factor, car.top_speed) for lane in course.lanes]
    starts, top, zones = list(course.starts.values()), max(limits), []
    for k, limit in enumerate(limits):
        if limit < top:  # widened, so that the limit also holds at SUMO's steps within a period
            pad = (limit + car.decel * dt) * (dt - clock.step)
            zones.append((starts[k] - pad, starts[k + 1] + pad if k + 1 < len(starts) else 1e9, limit))
    last = min(car.stop, course.end if course.may_stop else math.inf)
    if last > 0 and last - car.release < top**2 / (2 * car.decel) + 2 * top * dt:
        # SUMO's driver must be able to stop in what is left, a period after the release.
        speed = math.sqrt((2 * car.decel * dt) ** 2 + 2 * car.decel * max(last - car.release, 0)) - 2 * car.decel * dt
        zones.append((car.release, car.release + top * dt, max(speed, 2.0)))
    return motion_task(clock, car.accel, car.decel, top, zones)


def motion_task(clock: Clock, accel: float, decel: float, top: float, zones: list[tuple[float, float, float]]) -> Task:
    dt = clock.period
    return Task(
        dynamics=np.array([[1, dt, clock.reach, 0], [0, 1, dt, 0]]),
        weights=np.array([[0, 0, EFFORT * dt], [0, 0, 0]]),
        target=np.zeros(3),
        prices=np.array([-EAGERNESS * dt, -dt / top, 0]),
        phi=NO_PAIRS,
        driven=np.zeros(1, dtype=np.int64),
        acceleration=(-decel, accel),
        speed=(0.0, top),
        zones=np.array(zones).reshape(-1, 3),
        walls=NO_WALLS,
        yields=np.zeros((0, 3), dtype=np.int64),
        tables=np.zeros((0, 2)),
        margins=np.zeros((0, 1)),
        speed_margin=0.0,
        stiffness=0.02,
    )


def steady(car: Car, task: Task, clock: Clock, acceleration: float) -> Array:
    """z of the vehicle at one acceleration, as far as its limits allow."""
    return replay(task, np.array([car.p, car.v]), np.full((clock.horizon, 1), acceleration))


def trajectory(car: Car, positions: Array) -> Array:
    return np.concatenate([car.trail[:-1], positions])


def stopping_point(car: Car, clock: Clock) -> float:
    """Where its front comes to rest if it brakes now."""
    return brake(car.p, car.v, car.decel, clock.period, clock.reach, 0, np.empty((clock.horizon + 1, 2)))


class Walls:
    """Collects what one vehicle must stay behind. `headway` and `spare` are 0 for the bare limits."""

    def __init__(self, car: Car, clock: Clock, headway: float, spare: float) -> None:
        self.car, self.clock, self.headway, self.spare = car, clock, headway, spare
        self.following = np.full(clock.horizon + 1, np.inf)
        self.waits: list[tuple[float, float, float]] = []
        # Between grid points, positions are taken as linear in time. This bounds the error.
        self.sag = max(car.accel, car.decel / 4) * (clock.period**2 - clock.reach)

    def behind(self, other: Car, conflict: Conflict, path: Array, gap_time: float, line: float = math.inf) -> float:
        """Yield to `other` on trajectory `path`, waiting no further than `line`. Returns when it is out of the way."""
        entry = min(conflict.entry, line)
        if conflict.kind == "crossing":
            until = passing_time(path, conflict.clear + self.sag, self.clock.period) + gap_time
            self.wait(entry, until)
            return until
        offset = conflict.shift - max(conflict.room, other.length + self.car.min_gap)
        _follow(self.following, path, offset, entry, conflict.clear)
        return passing_time(path, entry - offset, self.clock.period) + self.headway

    def wait(self, line: float, until: float) -> None:
        if until > 1e-9:
            k = math.ceil(min(until / self.clock.period, self.clock.horizon) - 1e-9)
            lag = min(until - k * self.clock.period, 0.0)
            self.waits.append((k, lag, line - (self.sag if self.spare else 0.0)))

    def rows(self) -> Array:
        return _rows(self.following, np.array(self.waits).reshape(-1, 3), self.headway, self.spare, self.car.p)


@njit("f8(f8[::1], f8, f8)", cache=True)
def passing_time(path: Array, place: float, period: float) -> float:
    """When a trajectory passes `place`, from now: infinite if it does so before or after all that is known."""
    if path[0] > place:
        return -math.inf
    for k in range(1, len(path)):
        if path[k] > place:
            return (k - NOW - (path[k] - place) / (path[k] - path[k - 1])) * period
    return math.inf


@njit("void(f8[::1], f8[::1], f8, f8, f8)", cache=True)
def _follow(bounds: Array, path: Array, offset: float, entry: float, clear: float) -> None:
    for k in range(1, len(bounds)):
        if path[NOW + k - 1] < clear:
            bounds[k] = min(bounds[k], max(path[NOW + k] + offset, entry))


@njit("f8[:, ::1](f8[::1], f8[:, ::1], f8, f8, f8)", cache=True)
def _rows(following: Array, waits: Array, headway: float, spare: float, here: float) -> Array:
    rows, count = np.empty((len(following) + len(waits), 3)), 0
    for k in range(1, len(following) + len(waits)):
        step, lag, bound = (
            (k, headway, following[k])
            if k < len(following)
            else (int(waits[k - len(following), 0]), waits[k - len(following), 1], waits[k - len(following), 2])
        )
        if bound < math.inf:  # one that stands within the spare room need not back out of it
            rows[count, 0], rows[count, 1] = step, lag
            rows[count, 2] = max(bound - spare, here - spare / 2) if spare else bound
            count += 1
    return rows[:count].copy()


@njit("f8(f8, f8, f8, f8, f8, i8, f8[:, ::1])", cache=True)
def brake(p: float, v: float, decel: float, period: float, reach: float, first: int, states: Array) -> float:
    """Fill `states` (H + 1, 2) from row `first` on with full braking from (p, v). Returns the last position."""
    for k in range(first, len(states)):
        states[k, 0], states[k, 1] = p, v
        u = -min(decel, v / period)
        p, v = p + period * v + reach * u, v + period * u
    return p


@njit("f8(f8[:, :], f8[:, ::1])", cache=True)
def overshoot(states: Array, walls: Array) -> float:
    """How far the worst wall is passed; below 0, the room that is left."""
    worst = -math.inf
    for row in range(len(walls)):
        k = int(walls[row, 0])
        worst = max(worst, states[k, 0] + walls[row, 1] * states[k, 1] - walls[row, 2])
    return worst


@njit("Tuple((f8, f8[::1], f8))(f8[:, ::1], f8[:, ::1], f8, f8, f8)", cache=True)
def guard(z: Array, walls: Array, decel: float, period: float, reach: float) -> tuple[float, Array, float]:
    """The safety check: follow plan z for as long as braking afterwards still keeps behind `walls`.

    Returns the first acceleration (lowered if the plan's is unsafe already), the positions of that
    assured run, and its overshoot, which is above 0 only if even braking at once is too late.
    """
    states = np.empty((len(z), 2))

    def switch(k: int, u: float) -> float:
        """The overshoot of the plan up to step k, then u for a period, then braking."""
        for t in range(k + 1):
            states[t, 0], states[t, 1] = z[t, 0], z[t, 1]
        brake(z[k, 0] + period * z[k, 1] + reach * u, z[k, 1] + period * u, decel, period, reach, k + 1, states)
        return overshoot(states, walls)

    if switch(0, z[0, 2]) <= 1e-6:
        low, high = 0, len(z) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if switch(middle, z[middle, 2]) <= 1e-6 else (low, middle)
        over = switch(low, z[low, 2])
        return z[0, 2], states[:, 0].copy(), over
    soft, hard = z[0, 2], -min(decel, z[0, 1] / period)
    for _ in range(16):
        u = (soft + hard) / 2
        soft, hard = (soft, u) if switch(0, u) <= 0 else (u, hard)
    over = switch(0, hard)
    return hard, states[:, 0].copy(), over


@njit("f8[::1](f8[:, ::1], f8[::1], f8, f8, f8, f8, f8)", cache=True)
def drive_behind(
    free: Array, bounds: Array, headway: float, accel: float, decel: float, period: float, reach: float
) -> Array:
    """The positions of a driver who would do `free` (a z), but follows a moving bound as Krauss's model does."""
    out, p, v = np.empty(len(free)), free[0, 0], free[0, 1]
    out[0] = p
    for k in range(1, len(free)):
        speed = min(v + accel * period, np.interp(p, free[:-1, 0], free[1:, 1]) if free[-1, 0] > p else free[-1, 1])
        if bounds[k] < math.inf:
            pace = max(min(bounds[min(k + 1, len(free) - 1)] - bounds[k], 60 * period), 0.0) / period
            gap, lag = max(bounds[k] - pace * period - p, 0.0), decel * max(headway, period)
            speed = min(speed, math.sqrt(lag * lag + pace * pace + 2 * decel * gap) - lag)
        speed = max(speed, v - decel * period, 0.0)
        p, v = p + period * v + reach * (speed - v) / period, speed
        out[k] = p
    return out
