"""The demand in SUMO's route and additional files: what it leaves to chance, and writing out what was drawn."""

import copy
import random
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from xml.etree.ElementTree import Element

from fteam.traffic.geometry.network import Network

# Each element of demand, and what one of its trips is written as.
SINGLE = {"vehicle": "vehicle", "trip": "trip", "person": "person", "container": "container"}
FLOWS = {"flow": "trip", "personFlow": "person", "containerFlow": "container"}
REPETITION = re.compile(r"begin|end|number|period|probability|\w*[pP]erHour")  # the attributes of a flow alone
ROUTING = re.compile(r"(from|to|via)(Taz|Junctions?|XY|LonLat)?|route|reroute")  # attributes that a route replaces
ENDS = ("departLane", "departPos", "departSpeed", "departEdge", "arrivalLane", "arrivalPos", "arrivalEdge")
ON_CALL = ("triggered", "containerTriggered", "split")  # departures that are no time
DEFAULTS = {"departLane": "default.departlane", "departSpeed": "default.departspeed"}


class Demand:
    """`survey` is given the root of every input file, and after `assign`, so is `replay`."""

    def __init__(self, options: Mapping[str, str], network: Network, seed: int) -> None:
        self.options, self.network, self.seed = options, network, seed
        self.sources: dict[tuple[str, str], Element] = {}  # by kind and ID
        self.routes: dict[str, Element] = {}  # and their distributions
        self.under_way: set[tuple[str, str]] = set()  # in a saved state
        self.classes = {"DEFAULT_BIKETYPE": "bicycle", "DEFAULT_TAXITYPE": "taxi"}  # of each vehicle type
        self.reroutes = any(name.startswith("device.rerouting.") for name in options)  # drivers follow the traffic
        self.drawn: dict[tuple[str, str], list[Element]] = defaultdict(list)  # the trips of each source

    def survey(self, root: Element) -> bool:
        """Returns whether it changed the file. SUMO records a random default only where the element repeats it."""
        self.routes |= {x.attrib["id"]: x for x in root.iter() if x.tag.startswith("route") and "id" in x.attrib}
        self.classes |= {x.get("id", ""): x.attrib["vClass"] for x in root.iter("vType") if "vClass" in x.attrib}
        self.reroutes |= any("rerouting" in x.get("key", "") for x in root.iter("param"))
        if root.tag == "snapshot":
            self.under_way |= {_key(x) for x in root if x.tag in SINGLE and not _is_still_to_come(x, root)}
        defaults = {key: "random" for key, option in DEFAULTS.items() if self.options.get(option) == "random"}
        for _, source in _sources(root):
            self.sources[_key(source)] = source
            if _key(source)[0] == "vehicle":
                source.attrib = defaults | source.attrib
        return bool(defaults)

    def has_draws(self) -> bool:
        """Whether SUMO draws part of a vehicle's trip from the generator that the traffic uses too."""
        roads = (lanes for name, lanes in self.network.edges.items() if not name.startswith(":"))
        several_lanes = any(sum(not lane.is_pavement for lane in lanes) > 1 for lanes in roads)
        choices = [key for key in ENDS if several_lanes or not key.endswith("Lane")]
        return any(
            (source.tag == "flow" and self._distribution(source) is not None)
            or any(source.get(key, "").startswith("random") for key in choices)
            for (kind, _), source in self.sources.items()
            if kind == "vehicle"
        )

    def has_routing(self) -> bool:
        """Whether SUMO finds some route itself, by the traffic at the departure, and keeps to it."""
        return not self.reroutes and any(map(_lacks_route, self.sources.values()))

    def has_route_choice(self) -> bool:
        """Whether such a trip leaves a gap between the edges that it names."""
        links = {(link.origin.edge, link.target.edge) for node in self.network.nodes.values() for link in node.links}
        routed = filter(_lacks_route, self.sources.values())
        named = ([x.get("from"), *x.get("via", "").split(), x.get("to")] for x in routed)
        return self.has_routing() and not all(links.issuperset(pairwise(edges)) for edges in named)

    def assign(self, trips: Iterable[Element]) -> None:
        """Of SUMO's vehroute output. A flow and --scale each add a number to the ID. A calibrator's have no source."""
        number = re.compile(rf"(\.|{re.escape(self.options.get('scale-suffix', '.'))})\d+$")
        new = (trip for trip in trips if _key(trip) not in self.under_way)
        for trip in sorted(new, key=lambda trip: _seconds(trip.attrib["depart"])):
            kind, name = _key(trip)
            while (kind, name) not in self.sources and number.search(name):
                name = number.sub("", name)
            self.drawn[kind, name].append(trip)

    def replay(self, root: Element) -> bool:
        """Put the drawn trips in the place of their sources. Returns whether it changed the file."""
        if root.tag == "snapshot":  # a saved state would go on with its flows, and holds trips that are yet to come
            root[:] = [x for x in root if x.tag != "flowState" and not _is_still_to_come(x, root)]
        scaled = [kind.attrib.pop("scale") for kind in root.iter("vType") if "scale" in kind.attrib]
        found = _sources(root)
        for parent in {parent for parent, _ in found}:
            trips = {x: [self._trip(x, drawn) for drawn in self.drawn[_key(x)]] for own, x in found if own is parent}
            parent[:] = [trip for child in parent for trip in trips.get(child, [child])]
        return bool(scaled or found) or root.tag == "snapshot"

    def _trip(self, source: Element, drawn: Element) -> Element:
        trip = copy.deepcopy(source)
        trip.tag = (SINGLE | FLOWS)[source.tag]
        trip.attrib = {key: value for key, value in source.items() if not REPETITION.fullmatch(key)}
        trip.attrib |= {key: value for key, value in drawn.items() if key in ("id", "type", "speedFactor")}
        start = self.options.get("begin", "0")
        depart = max(_seconds(drawn.attrib["depart"]), _seconds(start))  # with --scale, SUMO makes some due earlier
        trip.set("depart", str(depart))
        if source.tag in FLOWS and "probability" not in source.attrib and "exp" not in source.get("period", ""):
            _postpone_stops(trip, depart - _seconds(source.get("begin", start)))
        if drawn.tag == "vehicle":
            left_open = [key for key in ENDS if source.get(key, "random").startswith("random")]
            trip.attrib |= {key: value for key, value in drawn.items() if key in left_open}
            self._set_route(trip, first_route(drawn))
            self._set_arrival(trip, first_route(drawn))
        return trip

    def _set_route(self, trip: Element, edges: list[str]) -> None:
        distribution = self._distribution(trip)
        if self.reroutes and _lacks_route(trip):
            return
        trip.tag = "vehicle"
        if distribution is None and not _lacks_route(trip):
            return
        route = Element("route", edges=" ".join(edges))
        for member in () if distribution is None else self._members(distribution):
            if member.get("edges", "").split() == edges:
                route[:] = member  # its stops
        trip.attrib = {key: value for key, value in trip.items() if not ROUTING.fullmatch(key)}
        trip[:] = [route, *(child for child in trip if child is not distribution)]

    def _set_arrival(self, trip: Element, edges: list[str]) -> None:
        """SUMO does not record these draws, so they are ours."""
        rng = random.Random(f"{self.seed} {trip.get('id')}")
        lanes = self.network.edges[edges[int(trip.get("arrivalEdge", -1))]]
        if trip.get("arrivalPos") == "random":
            trip.set("arrivalPos", str(rng.uniform(0, lanes[0].length)))
        if trip.get("arrivalLane") == "random":
            allowed = [lane for lane in lanes if self.classes.get(trip.get("type", ""), "passenger") in lane.classes]
            trip.set("arrivalLane", str(rng.choice(allowed or lanes).index))

    def _distribution(self, source: Element) -> Element | None:
        route = self.routes.get(source.get("route", ""), source.find("routeDistribution"))
        return route if route is not None and route.tag == "routeDistribution" else None

    def _members(self, distribution: Element) -> list[Element]:
        named = [self.routes[name] for name in distribution.get("routes", "").split() if name in self.routes]
        return named + [self.routes.get(x.get("refId", ""), x) for x in distribution.findall("route")]


def first_route(drawn: Element) -> list[str]:
    """The edges on which a vehicle of the vehroute output set out. It also lists routes of before and after that."""
    routes = (x for x in drawn.iter("route") if x.get("replacedOnEdge") != "")
    return next((route.attrib["edges"].split() for route in routes), [])


def _sources(root: Element) -> list[tuple[Element, Element]]:
    """Each element of demand that sets out at a time, after its parent. A calibrator's flows are none."""
    parents = () if root.tag == "snapshot" else (root, *root.findall("interval"))
    return [
        (parent, child)
        for parent in parents
        for child in parent
        if child.tag in SINGLE | FLOWS and child.get("depart", child.get("begin")) not in ON_CALL
    ]


def _is_still_to_come(element: Element, state: Element) -> bool:
    depart = element.get("depart", "")
    return element.tag in SINGLE and depart not in ON_CALL and _seconds(depart) >= _seconds(state.attrib["time"])


def _key(element: Element) -> tuple[str, str]:
    """Vehicles, persons and containers each have IDs of their own."""
    return (SINGLE | FLOWS)[element.tag].replace("trip", "vehicle"), element.get("id", "")


def _lacks_route(source: Element) -> bool:
    has_route = "route" in source.attrib or any(child.tag.startswith("route") for child in source)
    return _key(source)[0] == "vehicle" and not has_route


def _postpone_stops(trip: Element, seconds: float) -> None:
    """The timetable of a regular flow is that of its first trip."""
    for stop in trip.findall("stop"):
        for key in stop.attrib.keys() & {"until", "arrival"}:
            stop.set(key, str(_seconds(stop.attrib[key]) + seconds))


def _seconds(time: str) -> float:
    """0 for a word such as "begin"."""
    from sumolib.miscutils import parseTime

    return parseTime(time) or 0.0
