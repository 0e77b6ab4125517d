"""Never stand in anybody's way: a CAV waits only where its body is clear of every path, crossing and junction in use.

It passes such a place only when it can reach the next.

A turning CAV takes the first of three places at which it can still stop: its turning pocket, short of the oncoming
lanes and off any crossing in use; before the junction behind it, if its tail would block that; or the stop line, and
further back where a turning bus would sweep over it. A bus is never held short of its stop. A CAV never leaves the
middle of its lane, so it lets a driver go whose nose juts into that lane.
"""

import math

from fteam.traffic.control.people import People
from fteam.traffic.control.rules import RED
from fteam.traffic.control.scene import TOLERANCE, Scene
from fteam.traffic.control.tracking import Vehicle
from fteam.traffic.geometry.network import Link
from fteam.traffic.geometry.paths import crossings_on

STOP_GAP = 1.0  # m that SUMO's drivers leave before a red light, and its pedestrians expect before a crossing
WIDE_GAP = 4.0  # s in front of oncoming traffic, in which SUMO will not stop a vehicle at its waiting point after all


def waiting_place(scene: Scene, people: People, vehicle: Vehicle, obstacle: float) -> float:
    """The best place before `obstacle` at which it can still stop."""
    link, line = vehicle.track.link, scene.conflicts.line(vehicle.track)
    outside = line
    for earlier in reversed(vehicle.course.links[: vehicle.course.links.index(link)]):
        start = vehicle.course.start_of(earlier)
        if start + earlier.length > outside - vehicle.type.length and _crosses_others(scene, vehicle, earlier):
            outside = start - STOP_GAP
    places = [outside, line, 0.0]
    if link.waiting_point:
        pocket = _pocket(scene, vehicle)
        places = [*places, pocket] if people.need(vehicle, pocket) else [pocket, *places]
    return next((x for x in places if vehicle.rest - TOLERANCE <= x <= obstacle), obstacle)


def halt_out_of_way(scene: Scene, people: People, vehicle: Vehicle) -> float:
    """Where to stop because SUMO would otherwise stop it in somebody's way; infinite if it would not."""
    link, rules = vehicle.track.link, scene.rules
    if vehicle.stop <= 0:  # it must get to its stop first
        return math.inf
    if not vehicle.course.in_lane:  # it may come to stand in any lane of its road
        road = (x for x in scene.junction.links if x.origin.edge == link.origin.edge)
        return min(scene.conflicts.line(vehicle.track_on(x)) for x in road)
    if rules.state(link) in RED:
        line = scene.conflicts.line(vehicle.track)
        may_roll_in = people.need(vehicle, link.waiting_point) and rules.time_to_green(link.light) < scene.clock.period
        return line if vehicle.rest - TOLERANCE <= line and (line < -STOP_GAP or may_roll_in) else math.inf
    if people.people and crossings_on(link, scene.junction.node) and not _has_room_beyond(scene, vehicle):
        return waiting_place(scene, people, vehicle, 0.0)  # or a queue would leave it standing on a crossing
    if rules.is_open(link) or vehicle.rest > link.waiting_point + TOLERANCE or _can_get_through(scene, people, vehicle):
        return math.inf
    place = waiting_place(scene, people, vehicle, link.waiting_point)
    return math.inf if 0 < place == link.waiting_point else place


def _has_room_beyond(scene: Scene, vehicle: Vehicle) -> bool:
    """Whether it is likely to get out of the junction, behind all that are bound for its exit. Or it must try."""
    merging = (x for x, behind, _ in scene.rivals(vehicle) if behind.kind == "merge" and x.rest > 0 and x.p < x.through)
    needed = vehicle.through + vehicle.type.min_gap + sum(x.type.length + x.type.min_gap for x in merging)
    rears = (scene.forecast(leader).halt + shift - leader.type.length for leader, shift in vehicle.leaders)
    return vehicle.rest > TOLERANCE or min(rears, default=math.inf) > needed


def _can_get_through(scene: Scene, people: People, vehicle: Vehicle) -> bool:
    """Whether it need not stop inside, for pedestrians or at its waiting point."""
    link, path = vehicle.track.link, scene.unhindered(vehicle)
    for other, behind, ahead in scene.rivals(vehicle) if link.waiting_point else ():
        is_queued = not other.moving and any(not leader.moving for leader, _ in other.leaders)
        has_priority = other.p < behind.clear and scene.rules.must_yield(link, other.track.link)
        if has_priority and not is_queued and not scene.outruns(vehicle, path, other, ahead, WIDE_GAP):
            return False
    return people.let_pass(vehicle, path)


def _pocket(scene: Scene, vehicle: Vehicle) -> float:
    """Its waiting point, or as far before that as keeps it short of those whom it gives way to, or finds inside."""
    link = vehicle.track.link
    oncoming = (other for x, other in scene.conflicts.largest.items() if scene.rules.must_yield(link, x))
    conflicts = filter(None, (scene.conflicts.between(other, vehicle.track) for other in oncoming))
    inside = (behind for other, behind, _ in scene.rivals(vehicle) if 0 < other.p < behind.clear)
    avoidable = (conflict for conflict in inside if vehicle.rest - TOLERANCE <= conflict.entry)
    return min([link.waiting_point, *(conflict.entry for conflict in (*conflicts, *avoidable))])


def _crosses_others(scene: Scene, vehicle: Vehicle, link: Link) -> bool:
    """Whether a vehicle that stands on this link of another junction blocks a crossing, or traffic from elsewhere."""
    node, own = scene.junction.network.nodes[link.node], vehicle.track_on(link)
    others = (vehicle.track_on(x) for x in node.links if x.origin.edge != link.origin.edge)
    return bool(node.crossings) or any(scene.conflicts.between(other, own) for other in others)
