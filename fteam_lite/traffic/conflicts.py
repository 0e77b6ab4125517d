"""Where two vehicles on two courses get in each other's way, from the lanes' shapes and their sizes."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from fteam_lite.scenario.geometry import separation
from fteam_lite.solver.problem import Array
from fteam_lite.traffic.junction import Course

GRID = 0.25  # m between the positions at which bodies are compared
GRAZE = 0.05  # m into a conflict's padding that still count as outside it
PADDING = (0.4, 0.2)  # m added to a body's length and width


class Track(NamedTuple):
    """A body on a course."""

    course: Course
    length: float
    width: float


class Conflict(NamedTuple):
    """What a follower owes a leader.

    crossing  The follower stays before `entry` until the leader is past `clear`.
    merge     Beyond `entry`, the follower keeps its distance.
    lane      While the leader is between `joins` and `clear`, the follower keeps its distance.

    The leader is at p + `shift` on the follower's course, and its body takes up `room` behind that.
    """

    kind: str
    entry: float
    clear: float
    shift: float = 0.0
    room: float = 0.0
    joins: float = -math.inf


class Conflicts:
    """Computes each pair of tracks once."""

    def __init__(self) -> None:
        self._known: dict[tuple[Track, Track], Conflict | None] = {}
        self._sweeps: dict[Track, tuple[Array, Array]] = {}
        self._lines: dict[Track, float] = {}

    def between(self, leader: Track, follower: Track) -> Conflict | None:
        try:
            return self._known[leader, follower]
        except KeyError:
            found = self._known[leader, follower] = self._derive(leader, follower)
            if found and found.kind != "lane":
                self._lines[follower] = min(self.line(follower), found.entry)
            return found

    def line(self, track: Track) -> float:
        """Where to wait: at the stop line, or before it if some turning body sweeps over it."""
        return self._lines.get(track, -0.1)

    def _derive(self, leader: Track, follower: Track) -> Conflict | None:
        a, b = leader.course, follower.course
        first, second = self._contacts(leader, follower) if a.link and b.link else np.zeros((2, 0))
        shared = [k for k, lane in enumerate(a.lanes) if lane.getID() in b.starts]
        if not shared:
            return Conflict("crossing", second.min() - GRID, first.max() + GRID) if len(first) else None
        begin, last = shared[0], a.lanes[shared[-1]]
        name = a.lanes[begin].getID()
        shift = b.starts[name] - a.starts[name]
        if a.link and b.link and a.link.getFromLane() is not b.link.getFromLane():
            if a.link.getToLane() is not b.link.getToLane():  # they part before the junction, or meet after it
                if len(first):
                    return Conflict("crossing", second.min() - GRID, first.max() + GRID)
                first = second = np.zeros(0)
            else:
                shift = b.exit - a.exit
                room = (first + shift - second).max(initial=0) + GRID
                return Conflict("merge", second.min(initial=b.exit) - GRID, math.inf, shift, room)
        parts = last is not a.lanes[-1] and last is not b.lanes[-1]
        clear = max(a.starts[last.getID()] + last.getLength() + leader.length, first.max(initial=-math.inf) + GRID)
        joins = a.starts[a.lanes[begin - 1].getID()] if begin else -math.inf
        room = (first + shift - second).max(initial=0) + GRID
        return Conflict("lane", -math.inf, clear if parts else math.inf, shift, room, joins)

    def _contacts(self, leader: Track, follower: Track) -> tuple[Array, Array]:
        """The pairs of positions in and around the junction at which the two bodies touch."""
        (p_a, poses_a), (p_b, poses_b) = self._sweep(leader), self._sweep(follower)
        sizes = [size + pad for track in (leader, follower) for size, pad in zip(track[1:], PADDING, strict=True)]
        rows, columns = np.nonzero(_touching(poses_a, poses_b, *sizes))
        return p_a[rows], p_b[columns]

    def _sweep(self, track: Track) -> tuple[Array, Array]:
        """Positions, and the body's poses there. As in SUMO, it lies on the chord from rear to front."""
        if track not in self._sweeps:
            p = np.arange(-10, track.course.exit + track.length + 10, GRID)
            front = track.course.points(p)
            heading = front - track.course.points(p - track.length)
            heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-9)
            self._sweeps[track] = p, np.hstack([front - heading * track.length / 2, heading])
        return self._sweeps[track]


@njit("b1[:, ::1](f8[:, ::1], f8[:, ::1], f8, f8, f8, f8)", cache=True)
def _touching(a: Array, b: Array, length_a: float, width_a: float, length_b: float, width_b: float) -> Array:
    out = np.empty((len(a), len(b)), dtype=np.bool_)
    for i in range(len(a)):
        for j in range(len(b)):
            first, second = (a[i, 0], a[i, 1], a[i, 2], a[i, 3]), (b[j, 0], b[j, 1], b[j, 2], b[j, 3])
            out[i, j] = separation(first, length_a, width_a, second, length_b, width_b) < 0
    return out
