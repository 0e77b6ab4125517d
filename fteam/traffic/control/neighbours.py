"""Where the team does not understand all that goes on: at other junctions, and on lanes that lie too close together.

Who goes first there is SUMO's business, so the team keeps out of it.
"""

from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum

from fteam.traffic.control.people import People
from fteam.traffic.control.scene import TOLERANCE
from fteam.traffic.control.tracking import Vehicle
from fteam.traffic.geometry.conflicts import OUTSKIRTS, Conflicts, Track
from fteam.traffic.geometry.network import UNREGULATED, Lane, Link
from fteam.traffic.geometry.paths import crowded_lanes

FORESIGHT = 2.5  # s at its speed, beyond where it could stop, from which it is at a junction: two decisions ahead
LONG = 7.0  # m from which a vehicle cuts into the next lane on a tight bend: longer than a van
SPARE = 5.0  # m beyond its own length that a vehicle needs to be clear of a junction: room for a car to pass


class Doubt(IntEnum):
    """How far the team lets go of a CAV."""

    NONE = 0
    UNPACED = 1  # SUMO chooses its speed, but the team can still hold it at our junction
    HANDED_BACK = 2  # it could not wait for our junction, or leave it, clear of the other. Its turning limit stays.
    UNTOUCHED = 3  # it gets no command at all


class Neighbours:
    def __init__(self, conflicts: Conflicts, people: People) -> None:
        self.conflicts, self.people, self.node = conflicts, people, conflicts.junction.node.name
        self.overlapping, self.bends = crowded_lanes(conflicts.junction.lanes)
        self.unregulated = {node.name for node in conflicts.junction.nodes if node.kind in UNREGULATED}
        self._longest: dict[Lane, float] = {}  # m, of the vehicles on each lane
        self.vehicles: list[Vehicle] = []
        self._present: dict[str, list[tuple[Vehicle, Track]]] | None = None  # by junction, once it has been asked for

    def update(self, vehicles: list[Vehicle]) -> None:
        self.vehicles, self._present, self._longest = vehicles, None, defaultdict(float)
        for vehicle in vehicles if self.overlapping or self.bends else ():
            self._longest[vehicle.lane] = max(self._longest[vehicle.lane], vehicle.type.length)

    def doubt(self, vehicle: Vehicle) -> Doubt:
        if self.people.share_road_with(vehicle):
            return Doubt.UNTOUCHED
        doubts = [self._at_junction(vehicle, link) for link in _at(vehicle) if link.node != self.node]
        return max([*doubts, Doubt.UNPACED if self._longest and self._is_crowded(vehicle) else Doubt.NONE])

    def is_at_unregulated(self, vehicle: Vehicle) -> bool:
        """Whether it is in such a junction, or could no longer stop before it."""
        links = (link for link in _at(vehicle) if link.node in self.unregulated) if self.unregulated else ()
        return any(vehicle.rest > vehicle.course.start_of(link) + TOLERANCE for link in links)

    def _at_junction(self, vehicle: Vehicle, link: Link) -> Doubt:
        """There is none about a CAV that goes straight on with right of way, and meets nobody."""
        start = vehicle.course.start_of(link)
        spare = start - vehicle.through if vehicle.p < vehicle.through else 0.0
        if spare >= SPARE + OUTSKIRTS:
            return Doubt.NONE
        goes_straight_on = link.major and link.direction == "s"
        if (spare >= SPARE or goes_straight_on) and not self._meets(vehicle, link):
            return Doubt.NONE
        if start + link.length + vehicle.type.length + SPARE < self.conflicts.line(vehicle.track):
            return Doubt.UNPACED
        inside = vehicle.p < start + link.length < 0
        return Doubt.UNTOUCHED if inside and self._meets(vehicle, link) else Doubt.HANDED_BACK

    def in_way(self, vehicle: Vehicle) -> dict[Vehicle, float]:
        """Those who turn at a junction just after ours, and jut into its path. Each with that junction's line."""
        found = {}
        for link in _at(vehicle):
            own, line = vehicle.track_on(link), vehicle.course.start_of(link)
            is_just_after = 0 < line < vehicle.through + SPARE + OUTSKIRTS and vehicle.rest <= line + TOLERANCE
            for other, track in self._visitors(link.node) if is_just_after else ():
                start, conflict = other.course.start_of(track.link), self.conflicts.between(own, track)
                juts = conflict and conflict.kind != "diverge" and conflict.entry < track.link.waiting_point
                if juts and other.rest > start and other.p < start + track.link.length:
                    found[other] = line
        return found

    def _meets(self, vehicle: Vehicle, link: Link) -> bool:
        """Whether anybody is at that link's junction, on a way that touches its own."""
        own, tracks = vehicle.track_on(link), (track for _, track in self._visitors(link.node))
        return self.people.are_at(link.node) or any(
            x.link is not link and self.conflicts.between(x, own) for x in tracks
        )

    def _visitors(self, node: str) -> list[tuple[Vehicle, Track]]:
        if self._present is None:
            self._present = defaultdict(list)
            for other in self.vehicles:
                for link in _at(other):
                    self._present[link.node].append((other, other.track_on(link)))
        return self._present[node]

    def _is_crowded(self, vehicle: Vehicle) -> bool:
        """Whether a vehicle on another lane may reach into its own."""
        starts, longest = vehicle.course.starts, self._longest
        for own in [vehicle.lane, *(x for x in starts if 0 < starts[x] - vehicle.p < FORESIGHT * vehicle.v)]:
            if any(longest[other] for other in self.overlapping.get(own, ())):
                return True
            if any(longest[x] and max(longest[x], vehicle.type.length) > LONG for x in self.bends.get(own, ())):
                return True
        return False


def _at(vehicle: Vehicle) -> Iterator[Link]:
    """The links that it is on, is about to reach, or has just left."""
    course, lane = vehicle.course, vehicle.lane
    front, rear = vehicle.rest + FORESIGHT * vehicle.v + OUTSKIRTS, vehicle.p - vehicle.type.length - SPARE
    for link in course.links:
        if link.inside and rear - link.length < course.start_of(link) < front:
            yield link
    last = course.lanes[-1]
    if course.next_line < front:  # in the wrong lane, it may take any link from its road
        yield from [course.next_link] if course.next_link else last.links
    elif course.starts[last] + last.length < front:  # beyond its course, it may drive in to wait for a turn
        yield from (link for link in last.links if link.waiting_point)
    if rear < course.starts[lane] and not lane.within:
        yield from [vehicle.came_by] if vehicle.came_by else lane.feeders
