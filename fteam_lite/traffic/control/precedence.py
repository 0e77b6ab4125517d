"""Which of two vehicles in a conflict goes first, and what the other then owes it.

`behind` is their conflict with `other` as the leader, and `ahead` that with `vehicle` as the leader.
"""

from fteam_lite.solver.problem import Array
from fteam_lite.traffic.control.motion import passing_time
from fteam_lite.traffic.control.tracking import STANDING, Vehicle
from fteam_lite.traffic.geometry.conflicts import Conflict

TOLERANCE = 1e-3  # m
CAUTION = 0.5  # s added to the gap in front of a driver


def goes_first(other: Vehicle, vehicle: Vehicle, behind: Conflict, ahead: Conflict) -> bool | None:
    """Whether `other` does, as far as their motion has settled it. None if both can still stop short of the zone."""
    if behind.kind == "diverge":
        return other.p > max(vehicle.p, 0)
    own, theirs = vehicle.rest > behind.entry + TOLERANCE, other.rest > ahead.entry + TOLERANCE
    if not (own and theirs):
        return theirs if own or theirs else None
    if behind.kind == "merge":
        return other.rest + behind.shift > vehicle.rest
    return arrives_sooner(other, vehicle, behind, ahead)


def arrives_sooner(other: Vehicle, vehicle: Vehicle, behind: Conflict, ahead: Conflict) -> bool:
    """Whether at their present speeds `other` is the first to reach the zone."""
    return (ahead.entry - other.p) / max(other.v, STANDING) < (behind.entry - vehicle.p) / max(vehicle.v, STANDING)


def is_committed(vehicle: Vehicle, entry: float) -> bool:
    """It is on its way, and past the last place before `entry` at which a driver would wait."""
    line = vehicle.course.waiting_point
    return vehicle.moving and vehicle.rest > (line if entry >= line else 0.0)


def following_offset(vehicle: Vehicle, other: Vehicle, behind: Conflict) -> float:
    """The furthest p of `vehicle`, less that of the leader with whom it merges or from whom it diverges."""
    return behind.shift - max(behind.room, other.type.length + vehicle.type.min_gap)


def leaving_time(vehicle: Vehicle, path: Array, other: Vehicle, ahead: Conflict, period: float) -> float:
    """When on `path` it no longer hinders `other`."""
    if ahead.kind == "crossing":
        return passing_time(path, ahead.clear, period)
    return passing_time(path, vehicle.through, period) + other.type.headway
