"""A junction of a SUMO network, and the courses that vehicles take through it.

Along a course, p is the position of the front bumper, and 0 at the junction's stop line.
"""

import difflib
import itertools
import math
import xml.sax
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sumolib

from fteam_lite.errors import InputError
from fteam_lite.solver.problem import Array

APPROACH = 150.0  # m before the stop line at which control begins, or
APPROACH_TIME = 8.0  # s at the speed limit, if that is further
RUN_OUT = 40.0  # m after the junction for which control goes on

REFUSALS = {
    "dead_end": "it is a dead end",
    "unregulated": "SUMO reports no collisions at a junction of type 'unregulated', so safety cannot be measured",
    "traffic_light_unregulated": "SUMO reports no collisions at an unregulated signal, so safety cannot be measured",
    "rail_crossing": "it is a level crossing, and trains cannot yield",
    "rail_signal": "it is a railway signal",
}


@dataclass(frozen=True, eq=False)
class Course:
    """A chain of lanes. Without `link` it does not cross the junction, and its p may have any origin."""

    lanes: tuple[Any, ...]
    starts: dict[str, float]  # the p at which each lane begins
    end: float
    link: Any = None  # the connection through the junction
    exit: float = -math.inf  # where the junction ends
    waiting_point: float = 0.0  # where SUMO's drivers wait for oncoming traffic
    free_from: float = -math.inf  # no earlier junction can hold a vehicle up beyond this
    may_stop: bool = False  # a later junction can, at `end`

    def points(self, positions: Array) -> Array:
        """(k, 2) coordinates, continued straight beyond both ends."""
        places, corners = [], []
        for lane in self.lanes:
            shape = np.array(lane.getShape())[:, :2]
            along = np.append(0, np.linalg.norm(np.diff(shape, axis=0), axis=1).cumsum())
            places.append(self.starts[lane.getID()] + along / max(along[-1], 1e-9) * lane.getLength())
            corners.append(shape)
        p, first = np.unique(np.concatenate(places).round(6), return_index=True)
        xy = np.vstack(corners)[first]
        cell = np.clip(np.searchsorted(p, positions) - 1, 0, len(p) - 2)
        return xy[cell] + (xy[cell + 1] - xy[cell]) * ((positions - p[cell]) / (p[cell + 1] - p[cell]))[:, None]


class Junction:
    def __init__(self, net_file: Path, name: str) -> None:
        try:
            self.net = sumolib.net.readNet(str(net_file), withInternal=True, lxml=False)
        except (OSError, xml.sax.SAXException, KeyError, ValueError) as error:
            raise InputError(f"The network {net_file} cannot be read: {error}") from None
        if not self.net.hasNode(name) or name.startswith(":"):
            raise InputError(f"There is no junction '{name}'. Likely ones:\n{self._likely(name)}")
        self.node = self.net.getNode(name)
        self.links = _links(self.node)
        reason = REFUSALS.get(self.node.getType())
        if not reason and not self.links:
            reason = "no road leads through it"
        if not reason and not all(link.getViaLaneID() for link in self.links):
            reason = "it has no internal lanes. Build the network without --no-internal-links"
        if reason:
            raise InputError(f"Junction '{name}' cannot be coordinated: {reason}.")
        self.reach = max(APPROACH, APPROACH_TIME * max(link.getFromLane().getSpeed() for link in self.links))
        self.lanes = self._nearby()
        self._courses: dict[tuple[str, ...], Course] = {}

    def course(self, lane: str, ahead: Sequence[str]) -> Course:
        """The course from `lane` on, for a vehicle that will take the ordinary lanes `ahead`."""
        lanes, links = [self.net.getLane(lane)], []
        crossed = math.inf  # how far the lanes reach beyond the junction
        if lane.startswith(":"):
            links.append(link := self._entry(lanes[0]))
            lanes = [link.getFromLane(), *self.inside(link), link.getToLane()]
            ahead = list(itertools.dropwhile(lambda name: name == lanes[-1].getID(), ahead))
            crossed = lanes[-1].getLength() if link in self.links else crossed
        may_stop = False
        for name in ahead:
            link = next((c for c in lanes[-1].getOutgoing() if c.getToLane().getID() == name), None)
            if link is None or link.getToLane() in lanes or RUN_OUT * 2 < crossed < math.inf:
                break
            if crossed < math.inf and (link.getState() != "M" or link.getDirection() in "tT"):
                may_stop = True
                break
            if crossed == math.inf and name not in self.lanes:
                break
            links.append(link)
            lanes += [*self.inside(link), link.getToLane()]
            if crossed < math.inf or link in self.links:
                crossed = lanes[-1].getLength() + (crossed if crossed < math.inf else 0)
        key = (*(lane.getID() for lane in lanes), str(may_stop))
        if key not in self._courses:
            self._courses[key] = self._lay_out(lanes, links, may_stop)
        return self._courses[key]

    def inside(self, link: Any) -> list[Any]:
        """The internal lanes of a connection."""
        lanes = []
        while link.getViaLaneID():
            lanes.append(self.net.getLane(link.getViaLaneID()))
            link = lanes[-1].getOutgoing()[0]
        return lanes

    def _entry(self, internal: Any) -> Any:
        node = internal.getEdge().getFromNode()
        return next(link for link in _links(node) if internal in self.inside(link))

    def _lay_out(self, lanes: list[Any], links: list[Any], may_stop: bool) -> Course:
        own = next((link for link in links if link in self.links), None)
        edges = np.append(0, np.cumsum([lane.getLength() for lane in lanes]))
        edges -= edges[lanes.index(own.getFromLane()) + 1 if own else -1]
        starts = {lane.getID(): float(start) for lane, start in zip(lanes, edges, strict=False)}
        if own is None:
            return Course(tuple(lanes), starts, 0.0)
        inside = self.inside(own)
        held = [starts[link.getToLane().getID()] for link in links[: links.index(own)] if link.getState() != "M"]
        return Course(
            lanes=tuple(lanes),
            starts=starts,
            end=float(edges[-1]),
            link=own,
            exit=starts[own.getToLane().getID()],
            waiting_point=starts[inside[-1].getID()],
            free_from=max(held, default=-math.inf),
            may_stop=may_stop,
        )

    def _nearby(self) -> list[str]:
        """Every lane within reach before the junction, in it, or a little after it."""
        found: dict[str, None] = {}
        for upstream, reach in ((True, self.reach), (False, 3 * RUN_OUT)):
            best: dict[Any, float] = {}
            waiting = [(link, 0.0) for link in self.links]
            while waiting:
                link, distance = waiting.pop()
                edge = link.getFrom() if upstream else link.getTo()
                found |= dict.fromkeys(lane.getID() for lane in [*self.inside(link), *edge.getLanes()])
                if distance < best.get(edge, math.inf) and distance + edge.getLength() < reach:
                    best[edge] = distance
                    node = edge.getFromNode() if upstream else edge.getToNode()
                    onward = [c for c in _links(node) if (c.getTo() if upstream else c.getFrom()) is edge]
                    waiting += [(c, distance + edge.getLength()) for c in onward]
        return sorted(found)

    def _likely(self, name: str) -> str:
        """Junctions with a similar name or a signal of that name, then the busiest."""
        nodes = [node for node in self.net.getNodes() if node.getType() not in (*REFUSALS, "internal")]
        similar = difflib.get_close_matches(name, [node.getID() for node in nodes], n=3)

        def rank(node: Any) -> tuple[bool, int]:
            links = _links(node)
            named = node.getID() in similar or name in node.getID() or any(c.getTLSID() == name for c in links)
            return not named, -len(links)

        rows = [f"  {n.getID()}  ({n.getType()}, {len(_links(n))} movements)" for n in sorted(nodes, key=rank)[:8]]
        return "\n".join(rows) or "  none: this network has no junction that can be coordinated"


def _links(node: Any) -> list[Any]:
    """The connections of a node from one ordinary road to another."""

    def of(edge: Any) -> Iterator[Any]:
        for lane in edge.getLanes():
            yield from (link for link in lane.getOutgoing() if not link.getTo().getFunction())

    return [link for edge in node.getIncoming() if not edge.getFunction() for link in of(edge)]
