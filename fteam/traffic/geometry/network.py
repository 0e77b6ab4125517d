"""A SUMO network file as plain, typed objects."""

import xml.sax
import zlib
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from fteam_lite.errors import InputError
from fteam_lite.solver.problem import Array

Light = tuple[str, int]  # a signal's name, and a place in its state
UNREGULATED = ("unregulated", "traffic_light_unregulated")  # the kinds of junction at which nobody yields


@dataclass(eq=False, repr=False)
class Lane:
    name: str
    edge: str
    index: int
    length: float
    width: float
    speed: float  # the limit in the file; a sign may change it
    shape: Array  # (k, 2)
    classes: frozenset[str]  # SUMO's vehicle classes that may use it
    links: list["Link"] = field(default_factory=list)  # from its end
    feeders: list["Link"] = field(default_factory=list)  # to its start
    within: "Link | None" = None  # the link that an internal lane belongs to

    @property
    def is_pavement(self) -> bool:
        return self.classes == {"pedestrian"}


@dataclass(eq=False, repr=False)
class Link:
    """A connection through a junction, from one ordinary lane to another."""

    node: str
    origin: Lane
    inside: tuple[Lane, ...]
    target: Lane
    state: str  # SUMO's letter for its right of way, where there is no light
    direction: str
    light: Light | None
    inner_light: Light | None  # a second one, at its waiting point

    @property
    def major(self) -> bool:
        """Nobody on it ever has to give way."""
        return self.state == "M" and not self.light

    @cached_property
    def length(self) -> float:
        return sum(lane.length for lane in self.inside)

    @cached_property
    def waiting_point(self) -> float:
        """How far inside the junction a driver waits for oncoming traffic; 0 if at the stop line."""
        return sum(lane.length for lane in self.inside[:-1])


@dataclass(eq=False)
class Crossing:
    """A pedestrian crossing."""

    lane: Lane
    lights: list[Light]
    kerbs: list[str]  # the walking areas at its ends


@dataclass(eq=False)
class Node:
    name: str
    kind: str
    centre: tuple[float, float]
    outline: list[tuple[float, float]]
    links: list[Link] = field(default_factory=list)
    crossings: list[Crossing] = field(default_factory=list)
    walking_areas: list[str] = field(default_factory=list)


class Network:
    def __init__(self, path: Path) -> None:
        import sumolib  # here, so that the package can be imported where SUMO is not installed

        try:
            self._net = sumolib.net.readNet(
                str(path), withInternal=True, withPedestrianConnections=True, withMacroConnectors=True, lxml=False
            )
        except (OSError, EOFError, zlib.error, xml.sax.SAXException, KeyError, ValueError) as error:
            raise InputError(f"The network {path} cannot be read: {error}") from None
        self._programs = partial(sumolib.xml.parse, str(path), "tlLogic")  # readNet asks more of them than SUMO does
        self.nodes = {
            node.getID(): Node(node.getID(), node.getType(), node.getCoord(), node.getShape())
            for node in self._net.getNodes()
            if node.getType() not in (None, "internal")
        }
        self.edges = {edge.getID(): [_lane(lane) for lane in edge.getLanes()] for edge in self._net.getEdges()}
        self.lanes = {lane.name: lane for lanes in self.edges.values() for lane in lanes}
        self._connections: dict[Link, Any] = {}
        lights: dict[str, list[Light]] = defaultdict(list)
        for edge in self._net.getEdges():
            for connection in (c for lane in edge.getLanes() for c in lane.getOutgoing()):
                if not edge.getFunction() and not connection.getTo().getFunction():
                    self._connect(connection)
                elif light := _light(connection):
                    lights[edge.getID()].append(light)
                    lights[connection.getTo().getID()].append(light)
        for edge in self._net.getEdges():
            name = edge.getID()
            if node := self.nodes.get(name[1:].rpartition("_")[0]):
                if edge.getFunction() == "crossing":
                    kerbs = [x.getID() for x in (*edge.getIncoming(), *edge.getOutgoing())]
                    node.crossings.append(Crossing(self.edges[name][0], lights[name], kerbs))
                elif edge.getFunction() == "walkingarea":
                    node.walking_areas.append(name)

    @cached_property
    def signals(self) -> dict[str, list[Node]]:
        """The junctions of each signal."""
        found = defaultdict(list)
        for node in self.nodes.values():
            for name in {link.light[0] for link in node.links if link.light}:
                found[name].append(node)
        return dict(found)

    def right_of_way(self, node: Node) -> tuple[set[tuple[Link, Link]], set[tuple[Link, Link]]]:
        """The pairs of links that SUMO takes to conflict, and those of which the first yields to the second."""
        source, connections = self._net.getNode(node.name), self._connections
        index = {link: source.getLinkIndex(connections[link]) for link in node.links}
        foes = {(a, b) for a in index for b in index if source.hasFoes() and source.areFoes(index[a], index[b])}
        return foes, {(a, b) for a, b in foes if source.forbids(connections[b], connections[a])}

    def are_open_together(self, a: Link, b: Link) -> bool:
        """Whether the network's own programs ever let both go."""
        if not a.light or not b.light:
            return True
        return any("r" not in (x[a.light[1]], x[b.light[1]]) for x in self._states[a.light[0]])

    @cached_property
    def _states(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = defaultdict(list)
        for program in self._programs():
            found[program.id] += [phase.state for phase in program.phase or ()]
        return found

    def pedestrian_yields(self, node: Node) -> set[tuple[Crossing, Link]]:
        """Each crossing without a light, with each link that its pedestrians give way to.

        That is none at a zebra crossing, and elsewhere not those that turn into the road which it crosses.
        """
        source, found = self._net.getNode(node.name), set()
        for crossing in (x for x in node.crossings if not x.lights and source.hasFoes()):
            for step_on, *_ in self._net.getEdge(crossing.lane.edge).getIncoming().values():
                found |= {(crossing, x) for x in node.links if source.forbids(self._connections[x], step_on)}
        return found

    def _connect(self, connection: Any) -> None:
        inside, via, inner_light = [], connection, None
        while via.getViaLaneID():
            inside.append(self.lanes[via.getViaLaneID()])
            via = self._net.getLane(via.getViaLaneID()).getOutgoing()[0]
            inner_light = inner_light or _light(via)
        origin, target = self.lanes[connection.getFromLane().getID()], self.lanes[connection.getToLane().getID()]
        node = connection.getFrom().getToNode().getID()
        state = "=" if self.nodes[node].kind in UNREGULATED else connection.getState()  # its M is no right of way
        direction = connection.getDirection()
        link = Link(node, origin, tuple(inside), target, state, direction, _light(connection), inner_light)
        for links in (origin.links, target.feeders, self.nodes[node].links):
            links.append(link)
        for lane in inside:
            lane.within = link
        self._connections[link] = connection


def _lane(lane: Any) -> Lane:
    shape, classes = np.array(lane.getShape(), dtype=float).reshape(-1, 2), frozenset(lane.getPermissions())
    numbers = lane.getIndex(), lane.getLength(), lane.getWidth(), lane.getSpeed()
    return Lane(lane.getID(), lane.getEdge().getID(), *numbers, shape, classes)


def _light(connection: Any) -> Light | None:
    controlled = connection.getTLSID() and connection.getTLLinkIndex() >= 0
    return (connection.getTLSID(), connection.getTLLinkIndex()) if controlled else None
