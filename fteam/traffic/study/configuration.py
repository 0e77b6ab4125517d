"""The user's scenario and options as SUMO reads them, and the configuration of one run."""

import gzip
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from fteam.reading import note_read
from fteam.traffic.study.run_files import STREAMS, RunFiles
from fteam_lite.errors import InputError
from fteam_lite.sumo import launch
from fteam_lite.sumo.network import write_xml

CONFIGURATION = "run.sumocfg"
# SUMO writes each output once. If the user wants one of ours in another format, the run is repeated with this.
REPEAT = "repeat.sumocfg"

OWN_OUTPUTS = {"tripinfo-output": "tripinfo.xml", "collision-output": "collisions.xml"}
MEASURING = {
    "tripinfo-output.write-unfinished": "true",
    "tripinfo-output.write-undeparted": "true",
    "device.tripinfo.probability": "1",
    "collision.check-junctions": "true",
    "device.emissions.probability": "1",
    "emissions.volumetric-fuel": "false",
    "human-readable-time": "false",
    "no-step-log": "true",
    "random": "false",
}
DROPPED = ("output-prefix", "output-suffix", "remote-port", "num-clients", "device.tripinfo.explicit")
UNSUPPORTED = {
    "mesosim": "the mesoscopic model has no positions inside a junction",
    "no-internal-links": "vehicles then jump across the junction",
    "lateral-resolution": "in the sublane model vehicles leave their lane's centre line",
    "lanechange.duration": "vehicles then drive between lanes",
}
# SUMO's template does not mark these as outputs.
OTHER_OUTPUTS = ("device.ssm.file", "device.toc.file", "pedestrian.jupedsim.wkt", "pedestrian.jupedsim.py")


class Configuration:
    """The options of `sumocfg`, and over them those of the command line `extra`."""

    def __init__(self, sumocfg: Path, extra: Sequence[str]) -> None:
        launch.require()
        if not sumocfg.is_file():
            raise InputError(f"{sumocfg}: no such file. Give the path of a .sumocfg file.")
        note_read(sumocfg)  # by SUMO
        template = ElementTree.fromstring(launch.run("sumo", ["--save-template", "stdout"]))
        options = [(section.tag, option) for section in template for option in section]
        files = {option.tag for _, option in options if option.get("type") == "FILE"}
        reports = {option.tag for section, option in options if section in ("output", "report")}
        written = {name for name in files if name.endswith("output") or (name in reports and "input" not in name)}
        full_names = {word: o.tag for _, o in options for word in [o.tag, *o.get("synonymes", "").split()]}
        added = {full_names.get(word[1:].partition("=")[0]) for word in extra if word.startswith("+")}

        self.values: dict[str, str] = {}
        self.inputs: dict[str, list[Path]] = {}
        self.outputs: dict[str, list[Path]] = {}  # a relative name from the command line stays as typed
        folder = sumocfg.absolute().parent  # as in SUMO, that of a link and not of what it points to
        stored, self.typed = _read([f"--configuration-file={sumocfg.name}"], folder), _read(extra, Path())
        for base, given in ((folder, stored), (Path(), self.typed)):
            for name, value in given.items():
                parts = [part.strip() for part in _expanded(value).split(",") if part.strip()]
                if name in written or name in OTHER_OUTPUTS:
                    parts = parts if name == "save-state.files" else [",".join(parts)] * bool(parts)
                    self.outputs[name] = [base / os.path.expanduser(part) for part in parts]
                elif name in files:
                    before = self.inputs.get(name, []) if name in added else []
                    self.inputs[name] = before + [_existing(base, part) for part in parts]
                elif name not in DROPPED:
                    self.values[name] = value
        for name, reason in UNSUPPORTED.items():
            if _is_on(self.values.get(name, "false")):
                raise InputError(f"The SUMO option {name} is not supported: {reason}. Leave it out.")
        if len(self.inputs.get("net-file", ())) != 1:
            raise InputError(f"{sumocfg} must name one network. Give a .sumocfg file with a single net-file.")
        self.net = self.inputs["net-file"][0]
        ballistic = self.values.get("step-method.ballistic")
        if ballistic is None and "default.action-step-length" in self.values:  # SUMO then switches by itself
            ballistic = "true"
        self.ballistic = None if ballistic is None else _is_on(ballistic)
        self.discards = not self.values.get("max-depart-delay", "-1").startswith("-")

    def refuse_ignored(self) -> None:
        """The scenario's file serves plain SUMO too, so it may have such options. The command line may not."""
        for name, value in self.typed.items():
            is_overruled = name in MEASURING and _amount(value) != _amount(MEASURING[name])
            if name in DROPPED or is_overruled or (name, value) == ("collision.action", "none"):
                raise InputError(
                    f"The SUMO option --{name} {value} would have no effect, as the study decides that for every run. "
                    "Leave it out."
                )

    def write(self, files: RunFiles, seed: int, added: Sequence[Path] = ()) -> None:
        """Set up one run, with more additional files. Unless asked to, a collision removes nobody."""
        inputs = self.inputs | {"additional-files": [*self.inputs.get("additional-files", ()), *added]}
        files.reserve(CONFIGURATION, REPEAT)
        for option, own in OWN_OUTPUTS.items():
            files.reserve(own, owner=next((path for path in self.outputs.get(option, ()) if path.name == own), None))
        options = {"collision.action": "warn", **self.values, **MEASURING, "seed": str(seed)}
        if options["collision.action"] == "none":
            options["collision.action"] = "warn"
        for named, place in ((self.outputs, files.output), (inputs, files.input)):
            options |= {name: ",".join(map(place, paths)).replace("%", "%25") for name, paths in named.items() if paths}
        _save(files.folder / CONFIGURATION, options | OWN_OUTPUTS)
        if not all(self.is_xml(options.get(option, ".xml")) for option in OWN_OUTPUTS):
            _save(files.folder / REPEAT, options)

    def finish(self, files: RunFiles) -> None:
        """Give the user the outputs that we took over, under their own names too."""
        for option, own in OWN_OUTPUTS.items():
            for name in map(files.output, self.outputs.get(option, ())):
                if name != own and self.is_xml(name) and name not in STREAMS:
                    opener = gzip.open if name.endswith(".gz") else open
                    with open(files.folder / own, "rb") as source, opener(files.folder / name, "wb") as target:
                        shutil.copyfileobj(source, target)

    def is_xml(self, name: str) -> bool:
        suffix = Path(name.removesuffix(".gz")).suffix
        return suffix == ".xml" or (
            suffix not in (".csv", ".parquet") and self.values.get("output.format", "xml") == "xml"
        )


def _read(words: Sequence[str], folder: Path) -> dict[str, str]:
    """The options that `words` set, by their full names."""
    text = launch.run("sumo", [*words, "--save-configuration", "stdout"], folder)
    try:
        return {option.tag: option.attrib["value"] for option in ElementTree.fromstring(text).iterfind("*/*")}
    except ElementTree.ParseError:
        raise InputError(f"SUMO did not run with {' '.join(words)}. Leave out --help and the like.") from None


def _save(path: Path, options: Mapping[str, str]) -> None:
    write_xml(path, "configuration", [(name, {"value": value}) for name, value in options.items()])


def _expanded(value: str) -> str:
    """With the environment's variables filled in. SUMO fills in three of its own."""
    return re.sub(r"\$\{(?!LOCALTIME\}|UTC\}|PID\})(.+?)\}", lambda m: launch.environment().get(m[1], ""), value)


def _existing(base: Path, name: str) -> Path:
    """A configuration file may spell a name as in a URL."""
    plain, decoded = ((base / os.path.expanduser(word)).absolute() for word in (name, unquote(name)))
    return decoded if decoded.exists() and not plain.exists() else plain


def _is_on(value: str) -> bool:
    return _amount(value) > 0


def _amount(value: str) -> float:
    """Of a switch or a number. Of a time such as 0:00:02, its largest part."""
    try:
        return max(float(part) for part in value.split(":"))
    except ValueError:
        return float(value.lower() not in ("false", "no", "off", "f", "-"))
