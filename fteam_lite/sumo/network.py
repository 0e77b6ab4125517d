"""Small networks generated with netconvert."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from fteam_lite.sumo import launch

COMPASS = {"west": 180.0, "south": 270.0, "east": 0.0, "north": 90.0}


def write_xml(path: Path, root: str, children: Sequence[tuple[str, Mapping[str, object]]]) -> None:
    tree = ElementTree.Element(root)
    for tag, attributes in children:
        ElementTree.SubElement(tree, tag, {key: str(value) for key, value in attributes.items()})
    ElementTree.indent(tree)
    ElementTree.ElementTree(tree).write(path, encoding="utf-8")


def star(
    path: Path,
    bearings: Mapping[str, float],
    leg: float,
    node: Mapping[str, object],
    edge: Mapping[str, object],
    options: Sequence[str] = (),
) -> None:
    """Write a network of two-way legs around the junction "centre", with edges NAME_in and NAME_out.

    `bearings` are in degrees anticlockwise from east. Legs named west and east are the major road.
    """
    nodes, edges = [{"id": "centre", "x": 0, "y": 0, **node}], []
    for name, bearing in bearings.items():
        x, y = (round(leg * f(math.radians(bearing)), 6) for f in (math.cos, math.sin))
        nodes.append({"id": name, "x": x, "y": y})
        common = {"priority": 2 if name in ("west", "east") else 1, **edge}
        edges.append({"id": f"{name}_in", "from": name, "to": "centre", **common})
        edges.append({"id": f"{name}_out", "from": "centre", "to": name, **common})
    convert(path, nodes, edges, options)


def convert(
    path: Path,
    nodes: Sequence[Mapping[str, object]],
    edges: Sequence[Mapping[str, object]],
    options: Sequence[str] = (),
) -> None:
    """Write the network of these nodes and edges, with no U-turns."""
    with tempfile.TemporaryDirectory() as scratch:
        write_xml(Path(scratch, "n.xml"), "nodes", [("node", node) for node in nodes])
        write_xml(Path(scratch, "e.xml"), "edges", [("edge", edge) for edge in edges])
        fixed = ["--no-turnarounds", "--offset.disable-normalization", "--precision", "4"]
        launch.run(
            "netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", str(path.resolve()), *fixed, *options], Path(scratch)
        )
