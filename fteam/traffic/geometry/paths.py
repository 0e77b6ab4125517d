"""The lines that vehicles follow: their points, how fast they may be driven, and what lies on them."""

import math
from functools import cache

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fteam.traffic.geometry.network import Crossing, Lane, Link, Node
from fteam_lite.solver.problem import Array

LATERAL = 5.5  # m/s², as netconvert's default turning limit
SLIGHT = math.radians(15)  # netconvert takes this much off every turn
SIDE = 1.0  # m to either side of a link that a vehicle covers
SPACING = 2.4  # m between the middles of two lanes, below which vehicles on them can touch
BEND = 12  # m within which a tight bend turns by more than SLIGHT
SAMPLING = 0.5  # m between the points that stand for a path, which is about a pedestrian's width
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
def crossings_on(link: Link, node: Node) -> dict[Crossing, tuple[float, float]]:
    """The pedestrian crossings on a link's way, each with the p at which it begins and ends."""
    p, found = np.arange(0, link.length + SAMPLING, SAMPLING), {}
    for crossing in node.crossings:
        line = along(crossing.lane, np.linspace(0, crossing.lane.length, 100))
        if len(on := p[cdist(points(link, p), line).min(axis=1) < crossing.lane.width / 2 + SIDE]):
            found[crossing] = float(on[0]), float(on[-1])
    return found


def crowded_lanes(lanes: list[Lane]) -> tuple[dict[Lane, set[Lane]], dict[Lane, set[Lane]]]:
    """For each road lane, those of other roads that are drawn over it, and those beside it on a tight bend."""
    roads = [lane for lane in lanes if not lane.within and not lane.is_pavement]
    owners, samples = [], [np.zeros((0, 2))]
    bends: dict[Lane, set[Lane]] = {}
    for lane in roads:
        places = np.arange(SPACING, lane.length - SPACING, 1.0)  # the ends belong to the junctions
        samples.append(along(lane, places))
        owners += [lane] * len(places)
        headings = np.unwrap(np.arctan2(*np.diff(samples[-1], axis=0).T))
        if np.abs(headings[BEND:] - headings[:-BEND]).max(initial=0) > SLIGHT:
            bends[lane] = {other for other in roads if other.edge == lane.edge and abs(other.index - lane.index) == 1}
    overlapping: dict[Lane, set[Lane]] = {}
    for i, j in KDTree(np.vstack(samples)).query_pairs(SPACING):
        if owners[i].edge != owners[j].edge:
            overlapping.setdefault(owners[i], set()).add(owners[j])
            overlapping.setdefault(owners[j], set()).add(owners[i])
    return overlapping, bends


def along(lane: Lane, positions: Array) -> Array:
    """(k, 2) coordinates at `positions` on a lane."""
    return np.stack([np.interp(positions, _places(lane), axis) for axis in lane.shape.T], axis=1)


def _places(lane: Lane) -> Array:
    """The position of each corner of its shape. A lane's length need not be that of its shape."""
    drawn = np.append(0, np.linalg.norm(np.diff(lane.shape, axis=0), axis=1).cumsum())
    return drawn / max(drawn[-1], 1e-9) * lane.length


@cache
def _corners(link: Link) -> tuple[Array, Array]:
    before, after = _straight_on(link.origin, backwards=True), _straight_on(link.target, backwards=False)
    start, places, corners = -sum(lane.length for lane in before), [], []
    for lane in [*before[::-1], *link.inside, *after]:
        places.append(start + _places(lane))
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
