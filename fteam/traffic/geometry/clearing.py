"""Which lights of a signal conflict, and how long one's traffic needs to get out of the other's way.

The speeds and the length are those of the German guidelines for traffic signals, RiLSA.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from fteam.traffic.geometry.network import Link, Node
from fteam.traffic.geometry.paths import SAMPLING, along, points
from fteam_lite.solver.problem import Array

DRIVING, CYCLING, WALKING = 10.0, 4.0, 1.2  # m/s at which the last of a green leave
DRIVERS_OVERRUN, CYCLISTS_OVERRUN = 3.0, 1.0  # s after its green at which the last passes the line
ENTERING = 11.1  # m/s at which the first vehicle of a green arrives
VEHICLE_LENGTH = 6.0  # m


class Way(NamedTuple):
    """Where a light's traffic goes."""

    points: Array  # (k, 2), SAMPLING apart from its light on
    width: float
    link: Link | None  # None for a crossing


def ways_of(signal: str, nodes: list[Node]) -> dict[int, list[Way]]:
    """By light."""
    found = defaultdict(list)
    for node in nodes:
        for link in node.links:
            path = points(link, np.arange(0, link.length + SAMPLING, SAMPLING))
            inner = round(link.waiting_point / SAMPLING) if link.inner_light else len(path)
            found[link.light].append(Way(path[: inner + 1], link.origin.width, link))
            found[link.inner_light].append(Way(path[inner:], link.origin.width, link))
        for crossing in node.crossings:
            path = along(crossing.lane, np.arange(0, crossing.lane.length + SAMPLING, SAMPLING))
            for light in crossing.lights:
                found[light].append(Way(path, crossing.lane.width, None))
    return {light[1]: ways for light, ways in found.items() if light and light[0] == signal}


def clearing_time(last: Way, first: Way, foes: set[tuple[Link, Link]]) -> float:
    """The seconds from the end of green on the way `last` to its start on `first`; -inf if they never meet."""
    if (last.link and last.link.origin.edge) == (first.link and first.link.origin.edge):
        return -math.inf  # they share a road, or both walk
    distances, reach = cdist(last.points, first.points), 0.9 * (last.width + first.width) / 2
    if (last.link, first.link) in foes:
        reach = max(reach, distances.min())
    left, entered = np.nonzero(distances <= reach)
    if not len(left):
        return -math.inf
    entering = SAMPLING * entered.min() / ENTERING if first.link else 0.0
    if not last.link:
        return SAMPLING * len(last.points) / WALKING - entering
    if last.link.origin.classes <= {"bicycle", "scooter", "pedestrian"}:
        return CYCLISTS_OVERRUN + SAMPLING * left.max() / CYCLING - entering
    speed = min([DRIVING, *(lane.speed for lane in last.link.inside)])
    return DRIVERS_OVERRUN + (SAMPLING * left.max() + VEHICLE_LENGTH) / speed - entering
