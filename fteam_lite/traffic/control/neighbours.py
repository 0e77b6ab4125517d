"""Other junctions near ours. Who goes first there is SUMO's business, so the team keeps out of it."""

from collections import defaultdict
from collections.abc import Iterator

from fteam_lite.traffic.control.people import People
from fteam_lite.traffic.control.tracking import Vehicle
from fteam_lite.traffic.geometry.conflicts import OUTSKIRTS, Conflicts
from fteam_lite.traffic.geometry.network import Link

NOTICE = 2.5  # s at its speed, beyond where it could stop, from which a vehicle counts as being at a junction
SPARE = 5.0  # m beyond its own length that a vehicle needs to be clear of a junction


def entangled(vehicles: list[Vehicle], conflicts: Conflicts, people: People) -> dict[Vehicle, bool]:
    """The CAVs at another junction, but for those that go straight on with right of way and meet nobody.

    Each comes with whether that junction is so close that the CAV could not wait for ours, or leave ours, outside it.
    """
    present: dict[str, list[tuple[Vehicle, Link]]] = defaultdict(list)
    for vehicle in vehicles:
        for link in _at(vehicle):
            if link.node != conflicts.junction.node.name:
                present[link.node].append((vehicle, link))
    found: dict[Vehicle, bool] = {}
    for node, visitors in present.items():
        tracks = {vehicle.track_on(link) for vehicle, link in visitors}
        for vehicle, link in visitors:
            if not (vehicle.cav and vehicle.course.link):
                continue
            start, own = vehicle.course.start_of(link), vehicle.track_on(link)
            spare = start - vehicle.through if vehicle.p < vehicle.through else 0.0
            plain = spare >= SPARE or (link.major and link.direction == "s")
            meets = people.are_at(node) or any(x.link is not link and conflicts.between(x, own) for x in tracks)
            if not plain or (meets and spare < SPARE + OUTSKIRTS):
                close = start + link.length + vehicle.type.length + SPARE > -OUTSKIRTS
                found[vehicle] = close or found.get(vehicle, False)
    return found


def _at(vehicle: Vehicle) -> Iterator[Link]:
    """The links that it is on, is about to reach, or has just left."""
    course, lane = vehicle.course, vehicle.lane
    front, rear = vehicle.rest + NOTICE * vehicle.v + OUTSKIRTS, vehicle.p - vehicle.type.length - SPARE
    for link in course.links:
        if link.inside and rear - link.length < course.start_of(link) < front:
            yield link
    if course.next_line < front:  # in the wrong lane, it may take any link from its road
        yield from [course.next_link] if course.next_link else course.lanes[-1].links
    if rear < course.starts[lane] and not lane.within:
        yield from [vehicle.came_by] if vehicle.came_by else lane.feeders
