"""SUMO's own adaptive signals in place of the junctions', as a fair opponent for the team."""

import tempfile
import uuid
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import escape

from fteam_lite.sumo import launch
from fteam_lite.sumo.network import write_xml
from fteam_traffic.geometry.network import Node

ADAPTIVE = ("actuated", "delay_based")


def rebuild_signals(net: Path, signals: Mapping[str, list[Node]], kind: str, target: Path) -> None:
    """Write `net` with netconvert's programs of this kind for these signals, and every other as it is."""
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
        data = (folder / "new.net.xml").read_bytes()
    for signal, alias in aliases.items():
        data = data.replace(alias.encode(), escape(signal, {'"': "&quot;"}).encode())
    target.write_bytes(data)
