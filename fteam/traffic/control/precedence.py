"""Which of two vehicles in a conflict goes first, and what the other then owes it.

`behind` is their conflict with `other` as the leader, and `ahead` that with `vehicle` as the leader.
"""

from fteam.traffic.control.scene import TOLERANCE, Scene
from fteam.traffic.control.tracking import Vehicle
from fteam.traffic.geometry.conflicts import Conflict
from fteam.traffic.simulation import STANDING

CAUTION = 0.5  # s that are kept in front of a driver, who may move for one period before it is seen to


def goes_first(
    scene: Scene, other: Vehicle, vehicle: Vehicle, behind: Conflict, ahead: Conflict, planned: bool | None
) -> bool:
    """Whether `other` goes before the CAV `vehicle`. For two CAVs of the team, it is never true both ways.

    `planned` is the team's answer, if it has ordered the two.
    """
    if behind.kind == "diverge":
        return other.p > (vehicle.p if planned else max(vehicle.p, 0))
    # Whoever can no longer stop short of the zone has it.
    own, theirs = is_committed(vehicle, behind), is_committed(other, ahead)
    if own != theirs:
        return theirs
    if own and behind.kind == "merge":
        return other.rest + behind.shift > vehicle.rest
    if own:
        return _arrives_sooner(other, vehicle, behind, ahead)
    if planned is not None:
        return planned
    # SUMO's rules decide the rest. The team adds only what they miss.
    if not _comes_regardless(scene, other, vehicle, ahead):
        return False
    if other in scene.team and vehicle.moving:  # then the other asks the same of it
        return _arrives_sooner(other, vehicle, behind, ahead)
    return not scene.outruns(vehicle, scene.unhindered(vehicle), other, ahead, CAUTION)


def is_committed(vehicle: Vehicle, conflict: Conflict) -> bool:
    """Whether it can no longer stop short of a conflict in which it would be the follower."""
    return vehicle.rest > conflict.entry + TOLERANCE


def following_offset(vehicle: Vehicle, other: Vehicle, behind: Conflict) -> float:
    """The furthest p of `vehicle`, less that of the leader with whom it merges or from whom it diverges."""
    return behind.shift - max(behind.room, other.type.length + vehicle.type.min_gap)


def _comes_regardless(scene: Scene, other: Vehicle, vehicle: Vehicle, ahead: Conflict) -> bool:
    """Whether `other` is on its way, and SUMO will not stop it short of the zone for `vehicle`."""
    unknown = (other.track.link, vehicle.track.link) not in scene.junction.foes
    before_it_looks = ahead.entry < other.course.waiting_point
    entering = other.rest > 0 and not scene.gives_way(other, vehicle, ahead.entry)
    is_unchecked = unknown or before_it_looks or entering
    return other.moving and is_unchecked


def _arrives_sooner(other: Vehicle, vehicle: Vehicle, behind: Conflict, ahead: Conflict) -> bool:
    """Whether at their present speeds `other` is the first to reach the zone."""
    return (ahead.entry - other.p) / max(other.v, STANDING) < (behind.entry - vehicle.p) / max(vehicle.v, STANDING)
