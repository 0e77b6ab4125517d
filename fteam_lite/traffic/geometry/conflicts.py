"""Where two vehicles in the junction get in each other's way, from the lanes' shapes and their sizes."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from fteam_lite.scenario.geometry import separation
from fteam_lite.solver.problem import Array
from fteam_lite.traffic.geometry.junction import Junction
from fteam_lite.traffic.geometry.network import Link
from fteam_lite.traffic.geometry.paths import poses

GRID = 0.2  # m between the positions at which bodies are compared
PADDING = (0.2, 0.1)  # m added to a body's length and width
OUTSKIRTS = 10.0  # m before and after the junction in which a body can be touched by one inside it
CAR = (5.0, 1.8)  # m, SUMO's default length and width


class Track(NamedTuple):
    """A body on a link."""

    link: Link
    length: float
    width: float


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


class Conflicts:
    """Computes each pair of tracks once."""

    def __init__(self, junction: Junction) -> None:
        self.junction = junction
        self._known: dict[tuple[Track, Track], Conflict | None] = {}
        self._sweeps: dict[Track, tuple[Array, Array]] = {}
        self._lines: dict[Track, float] = {}
        self._bays: dict[Track, float] = {}

    def between(self, leader: Track, follower: Track) -> Conflict | None:
        try:
            return self._known[leader, follower]
        except KeyError:
            first, second = self._contacts(leader, follower)
            self._learn(leader, follower, first, second)
            self._learn(follower, leader, second, first)
            return self._known[leader, follower]

    def line(self, track: Track) -> float:
        """Where to wait outside: at the stop line, or before it if a turning body that we know sweeps over it."""
        return self._lines.get(track, -0.1)

    def bay(self, track: Track) -> float:
        """Where to wait inside: at SUMO's waiting point, or before it if that juts into a lane with right of way."""
        if track not in self._bays:
            self._bays[track] = track.link.waiting_point
            others = [Track(link, *CAR) for link in self.junction.links] + list(self._sweeps)
            for other in others:
                if (track.link, other.link) in self.junction.yields:
                    self._narrow(other, track, self.between(other, track))
        return self._bays[track]

    def _learn(self, leader: Track, follower: Track, first: Array, second: Array) -> None:
        conflict = self._known[leader, follower] = _conflict(leader.link, follower.link, first, second)
        if conflict and conflict.kind != "diverge":
            self._lines[follower] = min(self.line(follower), conflict.entry)
        if follower in self._bays and (follower.link, leader.link) in self.junction.yields:
            self._narrow(leader, follower, conflict)

    def _narrow(self, leader: Track, follower: Track, conflict: Conflict | None) -> None:
        """Only the conflicts that reach past the waiting point are waited for there."""
        reverse = self._known[follower, leader] if (follower, leader) in self._known else None
        if conflict and reverse and conflict.kind != "diverge":
            if reverse.clear > follower.link.waiting_point + follower.length:
                self._bays[follower] = min(self._bays[follower], conflict.entry)

    def _contacts(self, a: Track, b: Track) -> tuple[Array, Array]:
        """The pairs of positions at which the two bodies touch, while one of them at least is in the junction."""
        (p_a, poses_a), (p_b, poses_b) = self._sweep(a), self._sweep(b)
        sizes = [size + pad for track in (a, b) for size, pad in zip(track[1:], PADDING, strict=True)]
        rows, columns = np.nonzero(_touching(poses_a, poses_b, *sizes))
        first, second = p_a[rows], p_b[columns]
        inside = [(p > 0) & (p < track.link.length + track.length) for p, track in ((first, a), (second, b))]
        return first[inside[0] | inside[1]], second[inside[0] | inside[1]]

    def _sweep(self, track: Track) -> tuple[Array, Array]:
        if track not in self._sweeps:
            p = np.arange(-OUTSKIRTS, track.link.length + track.length + OUTSKIRTS, GRID)
            self._sweeps[track] = p, poses(track.link, p, track.length)
        return self._sweeps[track]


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


@njit("b1[:, ::1](f8[:, ::1], f8[:, ::1], f8, f8, f8, f8)", cache=True)
def _touching(a: Array, b: Array, length_a: float, width_a: float, length_b: float, width_b: float) -> Array:
    out = np.empty((len(a), len(b)), dtype=np.bool_)
    for i in range(len(a)):
        for j in range(len(b)):
            first, second = (a[i, 0], a[i, 1], a[i, 2], a[i, 3]), (b[j, 0], b[j, 1], b[j, 2], b[j, 3])
            out[i, j] = separation(first, length_a, width_a, second, length_b, width_b) < 0
    return out
