"""Other junctions near ours. Who goes first there is SUMO's business, so the team keeps out of it."""

from collections import defaultdict
from collections.abc import Iterator

from fteam_lite.traffic.control.people import People
from fteam_lite.traffic.control.tracking import Vehicle
from fteam_lite.traffic.geometry.conflicts import OUTSKIRTS, Conflicts
from fteam_lite.traffic.geometry.network import Link

NOTICE = 2.0  # s at its speed, beyond where it could stop, from which a vehicle counts as being at a junction


def entangled(vehicles: list[Vehicle], conflicts: Conflicts, people: People) -> set[Vehicle]:
    """The CAVs at another junction, where they may meet a vehicle on another link or a pedestrian."""
    present: dict[str, list[tuple[Vehicle, Link]]] = defaultdict(list)
    for vehicle in vehicles:
        for link in _at(vehicle):
            present[link.node].append((vehicle, link))
    found = set()
    for node, visitors in present.items():
        tracks = {vehicle.track_on(link) for vehicle, link in visitors}
        for vehicle, link in visitors:
            if vehicle.cav and vehicle.course.link and vehicle.course.start_of(link) < vehicle.through + OUTSKIRTS:
                own = vehicle.track_on(link)
                if people.are_at(node) or any(x.link is not link and conflicts.between(x, own) for x in tracks):
                    found.add(vehicle)
    return found


def _at(vehicle: Vehicle) -> Iterator[Link]:
    course, front = vehicle.course, vehicle.rest + NOTICE * vehicle.v + OUTSKIRTS
    for link in course.links:
        if link is not course.link and link.inside:
            start = course.start_of(link)
            if start < front and vehicle.p - vehicle.type.length < start + link.length + OUTSKIRTS / 2:
                yield link
    if course.next_link and course.next_link.inside and course.next_line < front:
        yield course.next_link
    if vehicle.came_by and vehicle.p - course.starts[vehicle.lane] < vehicle.type.length + OUTSKIRTS / 2:
        yield vehicle.came_by
