"""The line that a vehicle follows along a link, and how fast it may corner on it."""

import math
from functools import cache

import numpy as np

from fteam_lite.solver.problem import Array
from fteam_lite.traffic.geometry.network import Crossing, Lane, Link, Node

LATERAL = 5.5  # m/s², as netconvert's default turning limit
SLIGHT = math.radians(15)  # netconvert takes this much off every turn
SIDE = 1.0  # m to either side of a link that a vehicle covers
SURROUNDINGS = 25.0  # m for which a path is followed before and after its link, however short the lanes are


def points(link: Link, positions: Array) -> Array:
    """(k, 2) coordinates at `positions` from the link's stop line, continued straight beyond what is known."""
    p, xy = _corners(link)
    cell = np.clip(np.searchsorted(p, positions) - 1, 0, len(p) - 2)
    return xy[cell] + (xy[cell + 1] - xy[cell]) * ((positions - p[cell]) / (p[cell + 1] - p[cell]))[:, None]


def poses(link: Link, positions: Array, length: float) -> Array:
    """(k, 4): the centre and heading of a body with its front at `positions`. As in SUMO, it lies on the chord."""
    front = points(link, positions)
    heading = front - points(link, positions - length)
    heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-9)
    return np.hstack([front - heading * length / 2, heading])


@cache
def turning_limit(link: Link) -> float:
    """The speed at which v² times the turn's mean curvature is LATERAL; infinite if the network has such a limit."""
    (ax, ay), (bx, by) = np.diff(link.origin.shape[-2:], axis=0)[0], np.diff(link.target.shape[:2], axis=0)[0]
    angle = abs(math.atan2(ax * by - ay * bx, ax * bx + ay * by))
    if angle <= SLIGHT or link.length <= 1:
        return math.inf
    netconverts = math.sqrt(LATERAL * (link.length / (angle - SLIGHT) + link.origin.width / 4))
    return math.inf if link.inside[0].speed < 1.02 * netconverts else math.sqrt(LATERAL * link.length / angle)


@cache
def crossings_on(link: Link, node: Node) -> list[tuple[Crossing, float, float]]:
    """The pedestrian crossings on a link's way, each with the p at which it begins and ends."""
    p, found = np.arange(0, link.length + 0.5, 0.5), []
    for crossing in node.crossings:
        line = np.linspace(crossing.lane.shape[:-1], crossing.lane.shape[1:], 100).reshape(-1, 2)
        distances = np.linalg.norm(points(link, p)[:, None] - line, axis=2).min(axis=1)
        if len(on := p[distances < crossing.lane.width / 2 + SIDE]):
            found.append((crossing, float(on[0]), float(on[-1])))
    return found


@cache
def _corners(link: Link) -> tuple[Array, Array]:
    before, after = _straight_on(link.origin, backwards=True), _straight_on(link.target, backwards=False)
    start, places, corners = -sum(lane.length for lane in before), [], []
    for lane in [*before[::-1], *link.inside, *after]:
        along = np.append(0, np.linalg.norm(np.diff(lane.shape, axis=0), axis=1).cumsum())
        places.append(start + along / max(along[-1], 1e-9) * lane.length)
        corners.append(lane.shape)
        start += lane.length
    p, first = np.unique(np.concatenate(places).round(6), return_index=True)
    return p, np.vstack(corners)[first]


def _straight_on(lane: Lane, *, backwards: bool) -> list[Lane]:
    lanes = [lane]
    while sum(lane.length for lane in lanes) < SURROUNDINGS:
        links = [link for link in (lanes[-1].feeders if backwards else lanes[-1].links) if link.direction not in "tT"]
        link = min(links, key=lambda link: (link.direction != "s", link.direction not in "LR"), default=None)
        if link is None:
            break
        lanes += [*link.inside[::-1], link.origin] if backwards else [*link.inside, link.target]
    return lanes
