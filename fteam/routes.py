"""A vehicle's `route` through a SUMO network, as the points of a `path` and the place of its first stop line."""

import difflib
import itertools
import math
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from fteam.reading import note_read
from fteam.traffic.geometry.network import Lane, Link, Network
from fteam.traffic.geometry.paths import along
from fteam_lite.errors import InputError
from fteam_lite.scenario import curves, geometry
from fteam_lite.scenario.points import checked_points
from fteam_lite.solver.problem import Array

MAX_BYTES = 100_000_000
LANE_CHANGE = 15.0, 50.0  # m: the least that moving over by one lane takes, and the most
FINE = 0.01  # m to which the stop line is found on the curve


class Way(NamedTuple):
    """The best way found to the start of a lane."""

    changes: int
    leftness: int  # the sum of its lanes' indices, which count from the right
    links: list[Link]


def read_routes(table: dict[str, Any], vehicles: list[dict[str, Any]], folder: Path) -> None:
    """Give a path to each of a scenario's `vehicles` that has only a route. The scenario then needs no file."""
    for number, vehicle in enumerate(vehicles, 1):
        if "route" not in vehicle or "stop_line" in vehicle:
            continue
        key = f"vehicles[{number}].route"
        try:
            if "path" in vehicle:
                raise InputError("there is also a path. Give one or the other.")
            if not isinstance(table.get("network"), str | Path):
                raise InputError('needs its network. Write network = "x.net.xml" at the top of the scenario.')
            key = "network"
            network = read_network(folder / table["network"])
            key = f"vehicles[{number}].route"
            vehicle |= follow(network, vehicle["route"])
        except InputError as error:
            raise InputError(f"{key}: {error}") from None


def read_network(file: Path) -> Network:
    if not find_spec("sumolib"):
        raise InputError("reading a network needs sumolib. Install it with: pip install sumolib")
    if not file.is_file():
        raise InputError(f"{file}: no such file. Give the path of a .net.xml file, relative to the scenario.")
    if (status := file.stat()).st_size > MAX_BYTES:
        raise InputError(f"{file} has over {MAX_BYTES // 10**6} MB. Cut it with netconvert --keep-edges.in-boundary.")
    note_read(file)
    network = _parsed(file.resolve(), status.st_mtime_ns, status.st_size)
    if not network.lanes:
        raise InputError(f"{file} has no lanes. Give a .net.xml file, as netconvert writes it.")
    return network


@lru_cache(1)
def _parsed(file: Path, *version: int) -> Network:
    return Network(file)


def follow(network: Network, route: Any) -> dict[str, Any]:
    """A vehicle's `path` and `stop_line`. It keeps right, and changes lanes as seldom as the connections allow."""
    if not (isinstance(route, list | tuple) and route and all(isinstance(name, str) for name in route)):
        raise InputError(f'must be a list of edges in quotes, such as ["in", "-12#1"], not {route!r:.60}.')
    choices = [_lanes(network, name.strip()) for name in route]
    links = _links(choices)
    entered = [links[0].origin if links else choices[0][0], *(link.target for link in links)]
    shapes = []
    for lane, link in zip(entered, links, strict=False):
        shapes += [_lane_change(lane, link.origin), *(inside.shape for inside in link.inside)]
    try:
        path = checked_points(np.vstack([*shapes, entered[-1].shape]).round(2).tolist())
    except ValueError as error:
        raise InputError(f"its path {error}.") from None
    return {"path": path, "stop_line": _position(path, entered[0].shape)}


def _lanes(network: Network, name: str) -> list[Lane]:
    """Those of an edge that a car may use, or the one lane of that name."""
    if name.startswith(":"):
        raise InputError(f"'{name}' lies inside a junction. Leave it out, as the connections are followed for you.")
    if name not in network.edges and name in network.lanes:
        return [network.lanes[name]]
    if name not in network.edges:
        near = difflib.get_close_matches(name, [edge for edge in network.edges if edge[0] != ":"], n=5, cutoff=0)
        raise InputError(f"the network has no edge '{name}'. Its nearest names are {_listed(near)}.")
    if not (lanes := [lane for lane in network.edges[name] if "passenger" in lane.classes]):
        own = _listed([lane.name for lane in network.edges[name]])
        raise InputError(f"'{name}' is closed to cars. To use it all the same, name one of its lanes: {own}.")
    return lanes


def _links(choices: list[list[Lane]]) -> list[Link]:
    """The connection from each edge to the next, by dynamic programming over the lanes."""
    ways = {lane: Way(0, lane.index, []) for lane in choices[0]}
    for here, there in itertools.pairwise(choices):
        exits = [link for lane in here for link in lane.links]
        if not (onward := [link for link in exits if link.target in there]):
            raise InputError(_unconnected(here, there, exits))
        found: dict[Lane, list[Way]] = {}
        for (lane, way), link in itertools.product(ways.items(), onward):
            changes = abs(link.origin.index - lane.index)
            if not changes or (way.links and changes * LANE_CHANGE[0] <= lane.length):
                longer = Way(way.changes + changes, way.leftness + link.target.index, [*way.links, link])
                found.setdefault(link.target, []).append(longer)
        if not found:
            raise InputError(
                f"it needs a lane change on '{here[0].edge}' to reach '{there[0].edge}', and {here[0].length:.0f} m "
                f"are too few: each lane takes {LANE_CHANGE[0]:g} m. Begin the route at that edge, or end it there."
            )
        ways = {lane: min(own, key=lambda way: way[:2]) for lane, own in found.items()}
    return min(ways.values(), key=lambda way: way[:2]).links


def _unconnected(here: list[Lane], there: list[Lane], exits: list[Link]) -> str:
    if to_lanes := [link.target.name for link in exits if link.target.edge == there[0].edge]:
        return f"'{here[0].edge}' leads onto '{there[0].edge}' only by other lanes: {_listed(to_lanes)}."
    origin = here[0].name if len(here) == 1 and here[0].index else here[0].edge
    onward = f"It leads to {_listed([link.target.edge for link in exits])}." if exits else "It is a dead end."
    return f"'{origin}' is not connected to '{there[0].edge}'. {onward}"


def _listed(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in dict.fromkeys(names))


def _lane_change(entered: Lane, left: Lane) -> Array:
    """The points along one edge. A change of lane is half a cosine wave in the middle of it."""
    if entered is left:
        return entered.shape
    length = min(LANE_CHANGE[1] * abs(left.index - entered.index), entered.length)
    places = np.linspace(0, entered.length, math.ceil(entered.length) + 1)
    shares = (1 - np.cos(np.pi * np.clip((places - entered.length / 2) / length + 0.5, 0, 1)))[:, None] / 2
    return (1 - shares) * along(entered, places) + shares * along(left, places * left.length / entered.length)


def _position(path: Any, first_lane: Array) -> float:
    """Of the end of the first lane on the curve, which cuts corners and so is a little shorter than the lane."""
    length, arcs = shapely.LineString(first_lane).length, curves.arcs(curves.along_points(path), first_lane[-1])
    positions = np.arange(0.8 * length - 1, length + 1, FINE)
    return round(float(positions[np.hypot(*geometry.along(arcs[None], 0, positions)[:, :2].T).argmin()]), 2)
