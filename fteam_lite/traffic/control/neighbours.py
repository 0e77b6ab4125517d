"""Other junctions near ours. Who goes first there is SUMO's business, so the team keeps out of it."""

from collections import defaultdict
from collections.abc import Iterator

from fteam_lite.traffic.control.people import People
from fteam_lite.traffic.control.tracking import Vehicle
from fteam_lite.traffic.geometry.conflicts import OUTSKIRTS, Conflicts
from fteam_lite.traffic.geometry.network import Link

NOTICE = 2.5  # s at its speed, beyond where it could stop, from which a vehicle counts as being at a junction
SHORT_EXIT = 5.0  # m that a CAV must have to spare between our junction and one where it turns or may have to wait


def entangled(vehicles: list[Vehicle], conflicts: Conflicts, people: People) -> set[Vehicle]:
    """The CAVs at another junction, but for those that go straight on with right of way and meet nobody."""
    present: dict[str, list[tuple[Vehicle, Link]]] = defaultdict(list)
    for vehicle in vehicles:
        for link in _at(vehicle):
            if link.node != conflicts.junction.node.name:
                present[link.node].append((vehicle, link))
    found = set()
    for node, visitors in present.items():
        tracks = {vehicle.track_on(link) for vehicle, link in visitors}
        for vehicle, link in visitors:
            if not (vehicle.cav and vehicle.course.link):
                continue
            spare = vehicle.course.start_of(link) - vehicle.through if vehicle.p < vehicle.through else 0.0
            if spare < SHORT_EXIT and not (link.major and link.direction == "s"):
                found.add(vehicle)
            elif spare < SHORT_EXIT + OUTSKIRTS:
                own = vehicle.track_on(link)
                if people.are_at(node) or any(x.link is not link and conflicts.between(x, own) for x in tracks):
                    found.add(vehicle)
    return found


def _at(vehicle: Vehicle) -> Iterator[Link]:
    """The links that it is on, is about to reach, or has just left."""
    course, lane = vehicle.course, vehicle.lane
    front, rear = vehicle.rest + NOTICE * vehicle.v + OUTSKIRTS, vehicle.p - vehicle.type.length - vehicle.v - OUTSKIRTS / 2
    for link in course.links:
        if link.inside and rear - link.length < course.start_of(link) < front:
            yield link
    if course.next_line < front:  # in the wrong lane, it may take any link from its road
        yield from [course.next_link] if course.next_link else course.lanes[-1].links
    if rear < course.starts[lane] and not lane.within:
        yield from [vehicle.came_by] if vehicle.came_by else lane.feeders
