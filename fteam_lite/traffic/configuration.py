"""Turning the user's scenario and options into a run that writes only inside its own folder."""

import gzip
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from fteam_lite.errors import InputError
from fteam_lite.sumo import launch
from fteam_lite.sumo.network import write_xml

CONFIGURATION = "run.sumocfg"

OWN_OUTPUTS = {"tripinfo-output": "tripinfo.xml", "collision-output": "collisions.xml"}
MEASURING = {
    "tripinfo-output.write-unfinished": "true",
    "tripinfo-output.write-undeparted": "true",
    "collision.check-junctions": "true",
    "device.emissions.probability": "1",
    "emissions.volumetric-fuel": "false",
    "human-readable-time": "false",
    "no-step-log": "true",
    "random": "false",
}
DROPPED = ("output-prefix", "output-suffix", "output.format", "remote-port", "num-clients")
UNSUPPORTED = {
    "mesosim": "the mesoscopic model has no positions inside a junction",
    "no-internal-links": "vehicles then jump across the junction",
    "lateral-resolution": "in the sublane model vehicles leave their lane's centre line",
    "lanechange.duration": "vehicles then drive between lanes",
}
READS_ITS_FILE = ("variableSpeedSign", "rerouter", "calibrator")  # in an additional file; the others write theirs


class Configuration:
    """The options of `sumocfg` and `extra` together, as SUMO itself resolves them."""

    def __init__(self, sumocfg: Path, extra: Sequence[str], scratch: Path) -> None:
        if not sumocfg.is_file():
            raise InputError(f"{sumocfg}: no such file. Give the path of a .sumocfg file.")
        saved, template = scratch / "saved.xml", scratch / "template.xml"
        launch.run("sumo", ["-c", str(sumocfg.resolve()), *extra, "--save-configuration", str(saved)])
        launch.run("sumo", ["--save-template", str(template)])
        if not saved.exists():
            raise InputError(f"SUMO did not run with the options {' '.join(extra)}. Leave out --help and the like.")
        files = {
            option.tag: section.tag in ("output", "report") and "input" not in option.tag
            for section in ElementTree.parse(template).getroot()
            for option in section
            if option.get("type") == "FILE"
        }
        self.options, self.outputs = {}, {}
        for option in ElementTree.parse(saved).iterfind("*/*"):
            name, value = option.tag, option.attrib["value"]
            if name in UNSUPPORTED and value not in ("false", "0", "-1"):
                raise InputError(f"The SUMO option {name} is not supported: {UNSUPPORTED[name]}. Leave it out.")
            if name in files:
                paths = [Path(os.path.normpath(scratch / unquote(part))) for part in value.split(",")]
                if files[name] or name.endswith("output"):
                    self.outputs[name] = ",".join(_output_name(path, extra) for path in paths)
                    continue
                value = ",".join(map(str, paths))
            if name not in DROPPED:
                self.options[name] = value
        if "net-file" not in self.options:
            raise InputError(f"{sumocfg} names no network. Give a .sumocfg file with a net-file.")
        self.net = Path(self.options["net-file"])

    def write(self, folder: Path, seed: int) -> None:
        """Set up one run. A collision is logged and nobody is removed, so that both runs keep their demand."""
        folder.mkdir()
        options = {"collision.action": "warn", **self.options, **self.outputs, **OWN_OUTPUTS, **MEASURING, "seed": seed}
        if options["collision.action"] == "none":
            options["collision.action"] = "warn"
        for name in ",".join(self.outputs.values()).split(","):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if extras := self.options.get("additional-files"):
            options["additional-files"] = ",".join(_redirected(Path(name), folder) for name in extras.split(","))
        write_xml(folder / CONFIGURATION, "configuration", [(name, {"value": v}) for name, v in options.items()])

    def finish(self, folder: Path) -> None:
        """Give the user the outputs that we took over, under their own names too."""
        for option, own in OWN_OUTPUTS.items():
            if (name := self.outputs.get(option, own)) != own:
                opener = gzip.open if name.endswith(".gz") else open
                with open(folder / own, "rb") as source, opener(folder / name, "wb") as target:
                    shutil.copyfileobj(source, target)


def _output_name(path: Path, extra: Sequence[str]) -> str:
    """A relative name from the command line stays as typed. Any other keeps only its last part."""
    typed = [word.split("=")[-1] for word in extra]
    inside = [word for word in typed if not Path(word).is_absolute() and ".." not in Path(word).parts]
    return next((word for word in inside if Path(os.path.abspath(word)) == path), path.name)


def _redirected(path: Path, folder: Path) -> str:
    """An additional file, or a copy of it in `folder` if its detectors would write beside the original."""
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            tree = ElementTree.parse(file)
    except (OSError, ElementTree.ParseError):
        return str(path)  # SUMO will say what is wrong with it
    writes = False
    for element in tree.iter():
        for key, value in element.items():
            named = key in ("file", "dest", "output") or (key == "value" and element.get("key") == "file")
            if key == "href":
                element.set(key, _redirected(path.parent / value, folder))
                writes = True
            elif key in ("imgFile", "edgesFile") or (key == "file" and element.tag in READS_ITS_FILE):
                element.set(key, str(path.parent / value))
            elif named and value not in ("NUL", os.devnull):
                element.set(key, Path(value).name)
                writes = True
    if not writes:
        return str(path)
    copy = f"input{len(list(folder.glob('input*')))}.{path.name.removesuffix('.gz')}"
    tree.write(folder / copy, encoding="utf-8")
    return copy
