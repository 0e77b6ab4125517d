"""SUMO's own adaptive programs for the user's signals, as a fair opponent for the team."""

import tempfile
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree import ElementTree

from fteam.traffic.geometry.network import Light, Network, Node
from fteam_lite.sumo import launch
from fteam_lite.sumo.network import write_xml

ADAPTIVE = ("actuated", "delay_based")
STRICTEST_FIRST = "ruyYsogOG"

Way = tuple[str | int, ...]  # its lanes, and which of its lights is meant
Lights = dict[Way, Light]


def rebuild_signals(net: Path, signals: Mapping[str, list[Node]], kind: str, target: Path) -> None:
    """Write an additional file with netconvert's programs of this kind. The rest of what it rebuilds is not used."""
    aliases = {signal: uuid.uuid4().hex for signal in signals}  # netconvert keeps the program of an old name
    patch = [
        ("node", {"id": node.name, "type": node.kind, "tl": aliases[signal], "tlType": kind})
        for signal, nodes in signals.items()
        for node in nodes
    ]
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        folder = Path(scratch)
        (folder / "old.net.xml").write_bytes(net.read_bytes())
        write_xml(folder / "signal.nod.xml", "nodes", patch)
        launch.run("netconvert", ["-s", "old.net.xml", "-n", "signal.nod.xml", "-o", "new.net.xml"], folder)
        rebuilt, root = Network(folder / "new.net.xml"), ElementTree.parse(folder / "new.net.xml")
    programs = ElementTree.Element("additional")
    for signal, nodes in signals.items():
        program = root.find(f"tlLogic[@id='{aliases[signal]}']")
        if program is None:
            raise launch.SumoError(f"netconvert builds no program for the signal '{signal}'.")
        program.attrib |= {"id": signal, "programID": f"fteam_{kind}"}
        _renumber(program, _lights(nodes), _lights(rebuilt.nodes[node.name] for node in nodes))
        programs.append(program)
    ElementTree.ElementTree(programs).write(target, encoding="utf-8")


def _lights(nodes: Iterable[Node]) -> Lights:
    """By what each controls, which does not change when netconvert numbers them anew."""
    found: dict[Way, Light | None] = {}
    for node in nodes:
        for link in node.links:
            found[link.origin.name, link.target.name, 0] = link.light
            found[link.origin.name, link.target.name, 1] = link.inner_light
        found |= {(x.lane.name, k): x.lights[k] for x in node.crossings if x.lights for k in (0, -1)}
    return {way: light for way, light in found.items() if light}


def _renumber(program: ElementTree.Element, own: Lights, new: Lights) -> None:
    """To the user's own lights. One that stands for several of netconvert's shows the strictest of them."""
    sources = defaultdict(list)
    for way in own.keys() & new.keys():
        sources[own[way][1]].append(new[way][1])
    states = [phase.attrib["state"] for phase in program.iter("phase")]
    columns = [
        "".join(min((state[k] for k in sources[light]), key=STRICTEST_FIRST.index, default="g") for state in states)
        for light in range(max(index for _, index in own.values()) + 1)
    ]
    if closed := [light for light, column in enumerate(columns) if set(column).isdisjoint("gGs")]:
        raise launch.SumoError(f"netconvert's program has no green for light {closed[0]} of '{program.get('id')}'.")
    for phase, letters in zip(program.iter("phase"), zip(*columns, strict=True), strict=True):
        phase.set("state", "".join(letters))
