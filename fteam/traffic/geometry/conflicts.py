"""Where two vehicles in the junction get in each other's way, from the lanes' shapes and their sizes."""

import itertools
import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fteam.traffic.geometry.junction import Junction
from fteam.traffic.geometry.network import Link
from fteam.traffic.geometry.paths import poses
from fteam_lite.compiled import njit
from fteam_lite.scenario.geometry import separation
from fteam_lite.solver.problem import Array

GRID = 0.2  # m between the positions at which bodies are compared: no more than PADDING hides
PADDING = (0.2, 0.1)  # m added to a body's length and width, for what the grid may miss
OUTSKIRTS = 10.0  # m before and after the junction in which a body can be touched by one inside it
CARRIAGE = 6.0  # m of a train that stay straight: one of SUMO's carriages
RAIL = ("tram", "rail_urban", "rail", "rail_electric", "rail_fast", "subway")

Body = tuple[float, float, bool]  # length, width, and whether it bends


class Track(NamedTuple):
    """A body on a link."""

    link: Link
    length: float
    width: float
    bends: bool = False


class Conflict(NamedTuple):
    """What a follower owes a leader, each in its own p.

    crossing  The follower stays before `entry` until the leader is past `clear`.
    merge     Beyond `entry`, the follower keeps its distance.
    diverge   They come from one lane. Until the leader is past `clear`, the follower keeps its distance.

    The leader is at p + `shift` on the follower's course, and its body takes up `room` behind that.
    """

    kind: str
    entry: float
    clear: float
    shift: float = 0.0
    room: float = 0.0


Meeting = tuple[Conflict, Conflict]


class Conflicts:
    """Computes each pair of tracks once."""

    def __init__(self, junction: Junction) -> None:
        self.junction = junction
        self._known: dict[tuple[Track, Track], Conflict | None] = {}
        self._sweeps: dict[tuple[Link, float], tuple[Array, Array]] = {}
        self._with_drivers: dict[tuple[Track, Track], Meeting | None] = {}
        self.largest: dict[Link, Track] = {}  # of the bodies that may use each link
        self._admitted: set[tuple[str, Body]] = set()
        self._lines: dict[Track, float] = {}
        self.touching = cache(partial(self._contacts, padding=(0.0, 0.0)))  # of the bare bodies, for measuring

    def admit(self, vehicle_class: str, length: float, width: float) -> Body:
        """Allow for such a vehicle. Sizes are rounded up, so that a fleet of all sizes needs only so many conflicts."""
        body = math.ceil(length * 4) / 4, math.ceil(width * 10 - 1e-6) / 10, vehicle_class in RAIL
        if (vehicle_class, body) not in self._admitted and vehicle_class != "pedestrian":
            self._admitted.add((vehicle_class, body))
            for link in self.junction.links:
                old = self.largest.get(link, Track(link, 0.0, 0.0))
                new = Track(link, max(old.length, body[0]), max(old.width, body[1]), old.bends or body[2])
                if new != old and (vehicle_class == "ignoring" or vehicle_class in link.inside[0].classes):
                    self.largest[link], self._lines = new, {}
        return body

    def meeting(self, other: Track, track: Track) -> Meeting | None:
        """Their conflict with `other` as the leader, and with `track` as the leader."""
        behind = self.between(other, track)
        ahead = behind and self.between(track, other)
        return (behind, ahead) if behind and ahead else None

    def between(self, leader: Track, follower: Track) -> Conflict | None:
        try:
            return self._known[leader, follower]
        except KeyError:
            first, second = self._contacts(leader, follower)
            self._known[follower, leader] = _conflict(follower.link, leader.link, second, first)
            self._known[leader, follower] = _conflict(leader.link, follower.link, first, second)
            return self._known[leader, follower]

    def with_driver(self, driver: Track, track: Track) -> Meeting | None:
        """Their conflict with the driver first and with it second. A driver may change lanes inside the junction."""
        if (driver, track) not in self._with_drivers:
            found, link = self.meeting(driver, track), driver.link
            for beside in self.junction.movements[link.origin.edge, link.target.edge]:
                other = self.meeting(driver._replace(link=beside), track)
                if found and other and found[0].kind == other[0].kind == "crossing":
                    found = _union(found[0], other[0]), _union(found[1], other[1])
            self._with_drivers[driver, track] = found
        return self._with_drivers[driver, track]

    def line(self, track: Track) -> float:
        """Where to wait outside: at the stop line, or before it if a turning body can sweep over it."""
        if track not in self._lines:
            others = (other for link, other in self.largest.items() if link.origin is not track.link.origin)
            touched = [self._contacts(other, track, until=0.0)[1].min(initial=GRID / 2) for other in others]
            self._lines[track] = float(min([0.0, *touched])) - GRID / 2
        return self._lines[track]

    def _contacts(
        self, a: Track, b: Track, until: float = math.inf, padding: tuple[float, float] = PADDING
    ) -> tuple[Array, Array]:
        """The pairs of positions at which the two bodies touch, with b's up to `until`."""
        found = []
        for (length_a, tail_a), (length_b, tail_b) in itertools.product(_parts(a), _parts(b)):
            (p_a, poses_a), (p_b, poses_b) = self._sweep(a, length_a), self._sweep(b, length_b)
            sizes = np.add([length_a, a.width, length_b, b.width], padding * 2)
            rows, columns = _touching(poses_a, poses_b[p_b <= until + GRID], *sizes)
            found += [(p_a[rows] + x, p_b[columns] + y) for x in {0.0, tail_a} for y in {0.0, tail_b}]
        first, second = map(np.concatenate, zip(*found, strict=True))
        if a.link.node != self.junction.node.name:
            return first, second
        # At our junction, one of them must be inside. Waiting for the rest would mean waiting far back on the road.
        inside = [(p > 0) & (p < track.link.length + track.length) for p, track in ((first, a), (second, b))]
        return first[inside[0] | inside[1]], second[inside[0] | inside[1]]

    def _sweep(self, track: Track, length: float) -> tuple[Array, Array]:
        if (key := (track.link, length)) not in self._sweeps:
            p = np.arange(-OUTSKIRTS, track.link.length + length + OUTSKIRTS, GRID)
            self._sweeps[key] = p, poses(track.link, p, length)
        return self._sweeps[key]


def _union(a: Conflict, b: Conflict) -> Conflict:
    return a._replace(entry=min(a.entry, b.entry), clear=max(a.clear, b.clear))


def _parts(track: Track) -> list[tuple[float, float]]:
    """The rigid bodies that stand for it, each with how far behind the front it may be."""
    return [(track.length, 0.0)] + [(CARRIAGE, track.length - CARRIAGE)] * (track.bends and track.length > CARRIAGE)


def _conflict(leader: Link, follower: Link, first: Array, second: Array) -> Conflict | None:
    """From the positions of the leader and of the follower at which they touch."""
    if not len(first):
        return None
    entry, clear = float(second.min()) - GRID / 2, float(first.max()) + GRID / 2
    if leader.origin is follower.origin:
        return Conflict("diverge", -math.inf, clear, 0.0, float((first - second).max()) + GRID)
    if leader.target is follower.target:
        shift = follower.length - leader.length
        return Conflict("merge", entry, math.inf, shift, float((first + shift - second).max()) + GRID)
    return Conflict("crossing", entry, clear)


@njit("i8[:, :](f8[:, ::1], f8[:, ::1], f8, f8, f8, f8)")
def _touching(a: Array, b: Array, length_a: float, width_a: float, length_b: float, width_b: float) -> Array:
    """(2, k): the rows of the poses `a` and `b` at which the bodies overlap."""
    pairs, count = np.empty((len(a) * len(b), 2), dtype=np.int64), 0
    reach = (math.hypot(length_a, width_a) + math.hypot(length_b, width_b)) / 2
    for i in range(len(a)):
        for j in range(len(b)):
            if (a[i, 0] - b[j, 0]) ** 2 + (a[i, 1] - b[j, 1]) ** 2 < reach**2:
                first, second = (a[i, 0], a[i, 1], a[i, 2], a[i, 3]), (b[j, 0], b[j, 1], b[j, 2], b[j, 3])
                if separation(first, length_a, width_a, second, length_b, width_b) < 0:
                    pairs[count, 0], pairs[count, 1] = i, j
                    count += 1
    return pairs[:count].T
