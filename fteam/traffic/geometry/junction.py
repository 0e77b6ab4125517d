"""The junction that the team coordinates, and the courses that vehicles take near it.

Along a course, p is the position of the front bumper, and 0 at the junction's stop line.
"""

import difflib
import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from fteam.traffic.geometry.network import Lane, Link, Network, Node
from fteam_lite.errors import InputError

APPROACH = 150.0  # m before the stop line at which control begins, so that a CAV can lose time without a stop, or
APPROACH_TIME = 8.0  # s at the speed limit, if that is further
WATCHED_AFTER = 80.0  # m after the junction in which vehicles are still watched, since their queue can reach back
APART = 30.0  # m of road from which another team's junction need not be watched, but for
LOOK_BEYOND = 6.0  # s at the speed limit from which vehicles can come through it

REFUSALS = {
    "dead_end": "it is a dead end",
    "unregulated": "SUMO reports no collisions at a junction of type 'unregulated', so safety cannot be measured",
    "traffic_light_unregulated": "SUMO reports no collisions at an unregulated signal, so safety cannot be measured",
    "rail_crossing": "it is a level crossing, and trains cannot yield",
    "rail_signal": "it is a railway signal",
}


@dataclass(frozen=True, eq=False)
class Course:
    """A chain of lanes. Without `link` it does not cross the junction, and p is 0 where it begins."""

    lanes: tuple[Lane, ...]
    starts: dict[Lane, float]  # the p at which each lane begins
    links: tuple[Link, ...]
    link: Link | None  # the one through the junction
    exit: float  # where the junction ends
    waiting_point: float  # where drivers wait inside it for oncoming traffic; 0 if they do not
    lane_change: tuple[Lane, Lane] | None  # the first that is due: from one lane, to the one beside it
    open_from: float  # from here to the stop line, no other junction can hold a vehicle up
    next_line: float  # the first place after the junction where one can, or where the lane does not lead on
    next_link: Link | None  # the link that begins there, if this lane has one

    @property
    def in_lane(self) -> bool:
        """No lane change is due before the junction."""
        return not self.lane_change or self.starts[self.lane_change[0]] >= 0

    @cached_property
    def earlier_lights(self) -> list[tuple[Link, float]]:
        """The links with a light before the junction, each with the p of its stop line."""
        return [(link, self.start_of(link)) for link in self.links if link.light and self.start_of(link) < 0]

    def start_of(self, link: Link) -> float:
        """The p of a link's stop line. It is one of `links`, one from the last lane, or one that lies behind."""
        if link in self.links:
            return self.starts[(*link.inside, link.target)[0]]
        last = self.lanes[-1]
        return self.starts[last] + last.length if link.origin is last else self.starts[self.lanes[0]] - link.length


class Junction:
    def __init__(self, network: Network, name: str, coordinated: Collection[str] = ()) -> None:
        """It has no `refusal`. The junctions in `coordinated` have teams of their own."""
        self.network, self.node, self.coordinated = network, network.nodes[name], coordinated
        self.links = self.node.links
        self.foes, self.yields = network.right_of_way(self.node)
        self.movements: dict[tuple[str, str], list[Link]] = {}
        for link in self.links:
            self.movements.setdefault((link.origin.edge, link.target.edge), []).append(link)
        roads = {x.origin: network.edges[x.origin.edge] for x in self.links}
        self.single_lanes = {lane for lane, road in roads.items() if all(x is lane or x.is_pavement for x in road)}
        self.reach = max(APPROACH, APPROACH_TIME * max(link.origin.speed for link in self.links))
        nodes = {name}
        lanes = self._within(self.reach, nodes, upstream=True) | self._within(WATCHED_AFTER, nodes, upstream=False)
        self.nodes = [network.nodes[name] for name in sorted(nodes)]  # this one and its neighbours
        lanes |= {lane for node in self.nodes for x in node.links for lane in (x.origin, *x.inside, x.target)}
        self.lanes = sorted(lanes, key=lambda lane: lane.name)  # all that are watched
        self._courses: dict[tuple[Lane | Link | float | None, ...], Course] = {}

    def course(self, lane: Lane, route: Sequence[str], preferred: Collection[str], vehicle_class: str) -> Course:
        """The course from `lane` along the edges `route`, by the lanes named in `preferred` where there is a choice."""
        links = [lane.within] if lane.within else []
        first = lane.within.origin if lane.within else lane
        last = lane.within.target if lane.within else lane
        # The distance that is left to find the junction in, and after the junction to watch.
        coming = not (links and links[0] in self.links) and self._comes_soon(last, route)
        left, blocked, next_link, wanted = WATCHED_AFTER - last.length, False, None, None
        for edge in route:
            if not coming and left < 0:
                break
            choices = self.network.edges[last.edge] if coming else [last]
            options = [link for choice in choices for link in choice.links if link.target.edge == edge]
            link = min(options, key=lambda link: _detour(link, last, preferred, vehicle_class), default=None)
            goes_round = link in self.links or link in links
            if link is None or (not coming and (goes_round or not link.major)):
                blocked, next_link = True, link
                onward = [x for x in self.network.edges[last.edge] if any(y.target.edge == edge for y in x.links)]
                wanted = None if link else min(onward, key=lambda x: abs(x.index - last.index), default=None)
                break
            links.append(link)
            last = link.target
            left = WATCHED_AFTER - last.length if coming else left - link.length - last.length
            coming = coming and link not in self.links
        key = first, *links, blocked, next_link, wanted
        if key not in self._courses:
            self._courses[key] = self._lay_out(first, links, blocked, next_link, wanted)
        return self._courses[key]

    def _comes_soon(self, lane: Lane, route: Sequence[str]) -> bool:
        distance = 0.0
        for pair in itertools.pairwise([lane.edge, *route]):
            if pair in self.movements:
                return True
            distance += self.network.edges[pair[1]][0].length
            if distance > self.reach:
                break
        return False

    def _lay_out(
        self, first: Lane, links: list[Link], blocked: bool, next_link: Link | None, wanted: Lane | None
    ) -> Course:
        """If `blocked`, the course ends before `next_link`, or where the vehicle must be in the lane `wanted`."""
        own = next((link for link in links if link in self.links), None)
        starts, end, open_from, origin, before = {first: 0.0}, first.length, -math.inf, 0.0, own is not None
        last, lane_change = first, None
        for link in links:
            if link.origin is not last and not lane_change:
                lane_change = self._change(last, link.origin)
            if before and link is not own and not link.major:
                open_from = end + link.waiting_point
            if link is own:
                origin, before = end, False
            for lane in (*link.inside, link.target):
                starts.setdefault(lane, end)
                end += lane.length
            last = link.target
        return Course(
            lanes=tuple(starts),
            starts={lane: start - origin for lane, start in starts.items()},
            links=tuple(links),
            link=own,
            exit=own.length if own else -math.inf,
            waiting_point=own.waiting_point if own else 0.0,
            lane_change=lane_change or (self._change(last, wanted) if wanted else None),
            open_from=open_from - origin,
            next_line=end - origin if blocked else math.inf,
            next_link=next_link,
        )

    def _change(self, lane: Lane, towards: Lane) -> tuple[Lane, Lane]:
        return lane, self.network.edges[lane.edge][lane.index + (1 if towards.index > lane.index else -1)]

    def _within(self, reach: float, neighbours: set[str], *, upstream: bool) -> set[Lane]:
        """The junction's own lanes, and those within `reach` before or after it. Adds to `neighbours` on the way."""
        found: set[Lane] = set()
        furthest: dict[str, float] = {}
        waiting = [(link, 0.0, reach) for link in self.links]
        while waiting:
            link, distance, limit = waiting.pop()
            lane = link.origin if upstream else link.target
            lanes = self.network.edges[lane.edge]
            found.update(link.inside, lanes)
            distance += lane.length
            if limit - distance <= furthest.get(lane.edge, 0.0):
                continue
            furthest[lane.edge] = limit - distance
            for onward in (x for other in lanes for x in (other.feeders if upstream else other.links)):
                if distance < APART or onward.node not in self.coordinated:
                    if onward.inside:
                        neighbours.add(onward.node)
                    waiting.append((onward, distance + onward.length, limit))
                elif upstream and distance < (beyond := min(limit, LOOK_BEYOND * lane.speed)):
                    waiting.append((onward, distance + onward.length, beyond))
        return found


def refusal(network: Network, name: str) -> str | None:
    """Why a junction cannot be coordinated."""
    if name not in network.nodes:
        raise InputError(f"There is no junction '{name}'. Likely ones:\n{_likely(network, name)}")
    node = network.nodes[name]
    if node.kind in REFUSALS:
        return REFUSALS[node.kind]
    if not node.links:
        return "no road leads through it"
    if not all(link.inside for link in node.links):
        return "it has no internal lanes. Build the network without --no-internal-links"
    return None


def _detour(link: Link, lane: Lane, preferred: Collection[str], vehicle_class: str) -> tuple[bool, int, bool]:
    barred = vehicle_class != "ignoring" and not all(vehicle_class in x.classes for x in (link.origin, link.target))
    return barred, abs(link.origin.index - lane.index), link.target.name not in preferred


def _likely(network: Network, name: str) -> str:
    """Junctions with a similar name or a signal of that name, then the busiest."""
    nodes = [node for node in network.nodes.values() if node.kind not in REFUSALS]
    similar = difflib.get_close_matches(name, [node.name for node in nodes], n=3)

    def rank(node: Node) -> tuple[bool, int]:
        signalled = any(link.light and link.light[0] == name for link in node.links)
        return not (node.name in similar or name in node.name or signalled), -len(node.links)

    rows = [f"  {node.name}  ({node.kind}, {len(node.links)} movements)" for node in sorted(nodes, key=rank)[:8]]
    return "\n".join(rows) or "  none: this network has no junction that can be coordinated"
