"""What in the user's network and signal programs the team cannot answer for. It is found before the run."""

import itertools
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from fteam.traffic.geometry.conflicts import GRID, Conflicts, Track
from fteam.traffic.geometry.junction import Junction
from fteam.traffic.geometry.network import UNREGULATED, Network

CAR = 5.0, 1.8  # m, the length and width of SUMO's default
UNKEPT = {  # what an actuated program may set, and the team would not keep
    "a longest green for a link": ("linkMaxDur",),
    "times in a cycle": ("earliestEnd", "latestEnd", "coordinated"),
    "switching rules of its own": ("earlyTarget", "finalTarget", "condition"),
    "a longest wait of its own": ("inactive-threshold",),
}


def unkept_limit(program: Element) -> str | None:
    """Why the team must leave this tlLogic alone."""
    used = {word for child in program for word in (child.tag, *child.attrib)}
    used |= {x.get("key", "").partition(":")[0] for x in program.iter("param") if x.get("value") != "false"}
    for meaning, words in UNKEPT.items() if program.get("type", "static") != "static" else ():
        if found := used.intersection(words):
            return f"its program sets {meaning} ({min(found)}), which the team would not keep"
    return None


def inspect(network: Network, names: list[str]) -> dict[str, list[Any]]:
    """Of the team's junctions, as in summary.json."""
    junctions = [Junction(network, name, names) for name in names]
    return {
        "jutting_points": [point for junction in junctions for point in _jutting_points(junction)],
        "unregulated_nearby": sorted({x.name for own in junctions for x in own.nodes if x.kind in UNREGULATED}),
    }


def _jutting_points(junction: Junction) -> Iterator[dict[str, Any]]:
    """The waiting points at which a car stands in the way of one that it waits for."""
    conflicts = Conflicts(junction)
    for link in (link for link in junction.links if link.waiting_point):
        passing = (x for own, x in junction.yields if own is link and junction.network.are_open_together(link, x))
        touched = set(itertools.chain(*(conflicts.touching(Track(x, *CAR), Track(link, *CAR))[1] for x in passing)))
        if any(abs(p - link.waiting_point) <= GRID / 2 for p in touched):
            lanes = {"from": link.origin.edge, "to": link.target.edge}
            lanes |= {"fromLane": str(link.origin.index), "toLane": str(link.target.index)}
            cure = max(round(min(touched) - 2 * GRID, 1), 0.0)
            yield {"junction": link.node, **lanes, "waiting_point_m": round(link.waiting_point, 2), "contPos": cure}


def cautions(found: dict[str, Any]) -> list[str]:
    """What `inspect` found, in words."""
    unregulated = "Junction '{}' nearby is unregulated: nobody yields there, and the team commands nobody in it."
    jutting = (
        "A car that waits to turn on these connections juts into another's path, where SUMO's drivers may hit it. "
        "Give netconvert these lines in a connection file to cure that:"
    )
    cure = '\n<connection from="{from}" to="{to}" fromLane="{fromLane}" toLane="{toLane}" contPos="{contPos:g}"/>'
    cures = "".join(map(cure.format_map, found["jutting_points"]))
    return [*map(unregulated.format, found["unregulated_nearby"]), *([jutting + cures] if cures else [])]
