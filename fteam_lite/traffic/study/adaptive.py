"""SUMO's own adaptive signals in place of the junction's, as a fair opponent for the team."""

import tempfile
import uuid
from pathlib import Path
from xml.sax.saxutils import escape

from fteam_lite.sumo import launch
from fteam_lite.sumo.network import write_xml
from fteam_lite.traffic.geometry.junction import Junction

ADAPTIVE = ("actuated", "delay_based")


def rebuild_signal(net: Path, junction: Junction, kind: str, target: Path) -> None:
    """Write `net` with netconvert's program of this kind for the junction's signal, and every other as it is."""
    signal = junction.signal or ""
    nodes = junction.network.nodes.values()
    joined = [node for node in nodes if any(link.light and link.light[0] == signal for link in node.links)]
    new = uuid.uuid4().hex  # netconvert keeps the old program if it is given the old name
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        folder = Path(scratch)
        (folder / "old.net.xml").write_bytes(net.read_bytes())
        patch = [("node", {"id": node.name, "type": node.kind, "tl": new, "tlType": kind}) for node in joined]
        write_xml(folder / "signal.nod.xml", "nodes", patch)
        launch.run("netconvert", ["-s", "old.net.xml", "-n", "signal.nod.xml", "-o", "new.net.xml"], folder)
        name = escape(signal, {'"': "&quot;"})
        target.write_bytes((folder / "new.net.xml").read_bytes().replace(new.encode(), name.encode()))
