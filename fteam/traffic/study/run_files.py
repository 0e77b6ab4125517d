"""Keeping all that SUMO writes inside a run's folder, whichever option or input file names an output."""

import gzip
import itertools
import os
import re
import shutil
import zlib
from collections.abc import Callable, Collection
from pathlib import Path
from xml.etree import ElementTree

from fteam.traffic.study.inspection import UNKEPT, unkept_limit
from fteam_lite.errors import InputError

STREAMS = ("nul", "NUL", "null", "stdout", "STDOUT", "stderr", "STDERR", "-")  # as the last part of a name
READ_THEIR_FILE = ("variableSpeedSign", "rerouter", "calibrator", "decal")  # other elements write theirs
WRITING_PARAMETERS = ("device.ssm.file", "device.toc.file")
NAMES_A_FILE = re.compile(rb"""\s(?:file|dest|output|href|edgesFile|imgFile)\s*=|file["']|\0""")  # or is UTF-16
SIGNAL_PROGRAM, NETWORK = re.compile(rb"<tlLogic|<wautJunction"), re.compile(rb"<net[\s>]")
RULES_OR_STATE = re.compile("|".join(["<wautJunction", "<snapshot", *itertools.chain(*UNKEPT.values())]).encode())
TIMETABLE = "a timetable (WAUT) changes its program. Take it off that to let the team switch it"
XML = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<")
VARIABLE = r"\$(?!\{(?:LOCALTIME|UTC|PID)\})"  # other than SUMO's own three
AWKWARD = re.compile(r"[,%$]")  # SUMO splits a name at a comma, and decodes the others

Edit = Callable[[ElementTree.Element], bool]  # is given the root of an input file, and says whether it changed that


class RunFiles:
    """The names that one run uses, as SUMO sees them from inside `folder`."""

    def __init__(
        self, folder: Path, replaced_signals: Collection[str] = (), *, portable: bool = False, edit: Edit | None = None
    ) -> None:
        """The programs of `replaced_signals` in additional files are left out. A `portable` run has all its inputs.

        `edit` is applied to every XML file but the network.
        """
        folder.mkdir()
        self.folder, self.replaced_signals, self.portable = folder, replaced_signals, portable
        self.edit = edit
        self._names: dict[str, str] = {}  # by absolute path
        self._taken = {"sumo.log", "progress", "result.json"}
        self._own: set[str] = set()
        self._reading: set[Path] = set()
        self.not_ours: dict[str, str] = {}  # why the team may not switch a "signal", or a "signal program"

    @property
    def names(self) -> list[str]:
        """Of all that the run is known to write."""
        return sorted(self._taken)

    def reserve(self, *names: str, owner: Path | None = None) -> Path:
        """Keep these names for files of our own. Returns the path of the first."""
        self._taken.update(names)
        self._own.update(names)
        if owner:
            self._names[os.path.abspath(owner)] = names[0]
        return self.folder.absolute() / names[0]

    def output(self, path: Path) -> str:
        """A relative name stays as it is. Any other keeps its last part, and its folder's too if two would clash."""
        if path.name in STREAMS and (path.name != "null" or path == Path(os.devnull)):
            return "NUL" if path.name == "null" else path.name
        if (key := os.path.abspath(path)) not in self._names:
            inside = not path.anchor and ".." not in path.parts
            choices = [path if inside else Path(path.name), Path(Path(key).parent.name, Path(key).name)]
            # To SUMO, a colon would make it a socket, and a variable might lead out of the folder.
            self._names[key] = name = self._claim([re.sub(f":|{VARIABLE}", "_", x.as_posix()) for x in choices])
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        return self._names[key]

    def input(self, path: Path) -> str:
        """The file itself, or a copy in the folder if it names an output or SUMO could not be given its name."""
        if path.parent == self.folder.absolute() and path.name in self._own:
            return path.name
        tree = self._redirected(path) if path.is_file() else None
        needs_copy = self.portable or AWKWARD.search(str(path))
        if tree is None and not (needs_copy and path.exists()):
            return str(path)  # if it is missing, SUMO will say so
        name = AWKWARD.sub("_", path.name if tree is None else path.name.removesuffix(".gz"))
        name = self._claim([f"input{len(self._taken)}.{name}"])
        if tree is None:
            (shutil.copytree if path.is_dir() else shutil.copyfile)(path, self.folder / name)
        else:
            tree.write(self.folder / name, encoding="utf-8")
        return name

    def _claim(self, choices: list[str]) -> str:
        numbered = (f"{k}.{Path(choices[0]).name}" for k in range(2, len(self._taken) + 3))
        taken = {name.lower() for name in self._taken}  # some file systems ignore case
        name = next(name for name in (*choices, *numbered) if name.lower() not in taken)
        self._taken.add(name)
        return name

    def _redirected(self, path: Path) -> "ElementTree.ElementTree[ElementTree.Element] | None":
        try:
            data = path.read_bytes()
            data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
            programs = self.replaced_signals and SIGNAL_PROGRAM.search(data) and not NETWORK.search(data)
            edit = None if NETWORK.search(data) else self.edit
            concerns_us = edit or NAMES_A_FILE.search(data) or programs or RULES_OR_STATE.search(data)
            if not (concerns_us and XML.match(data)):
                return None
            root = ElementTree.fromstring(data)
        except (OSError, EOFError, zlib.error, ValueError, ElementTree.ParseError) as error:
            raise InputError(f"{path} cannot be read: {error}") from None
        if path.resolve() in self._reading:
            raise InputError(f"{path} includes itself.")
        self.not_ours |= {x.get("junctionID", ""): TIMETABLE for x in root.iter("wautJunction")}
        for program in root.iter("tlLogic"):
            if reason := unkept_limit(program):
                self.not_ours[f"{program.get('id')} {program.get('programID')}"] = reason
        self._reading.add(path.resolve())
        changed = [self._redirect(element, path.parent) for element in root.iter()]
        self._reading.remove(path.resolve())
        if edit:
            changed.append(edit(root))
        if root.tag == "snapshot" and not self.portable:  # or its vehicles would have no trip record
            for vehicle, device in itertools.product(root.findall("vehicle"), ("tripinfo", "emissions")):
                parameter = ElementTree.Element("param", key=f"has.{device}.device", value="true")
                vehicle.insert(len(vehicle.findall("stop")), parameter)  # where SUMO's schema wants it
                changed.append(True)
        if programs:
            root = self._without_programs(root)
        return ElementTree.ElementTree(root) if programs or any(changed) else None

    def _redirect(self, element: ElementTree.Element, base: Path) -> bool:
        before = dict(element.attrib)
        for key, value in before.items():
            if key in ("href", "imgFile", "edgesFile") or (key == "file" and element.tag in READ_THEIR_FILE):
                element.set(key, str(base / value) if key == "imgFile" else self.input(base / value))
            elif key in ("file", "dest", "output") or (key == "value" and element.get("key") in WRITING_PARAMETERS):
                element.set(key, self.output(base / value))
        parameters = element.findall("param[@key='file']") if element.tag == "tlLogic" else []
        for parameter in parameters:
            parameter.set("value", self.output(base / parameter.get("value", "NUL")))
        named = before.keys() & {"href", "edgesFile", "file", "dest", "output"}
        return bool(parameters or named or before.get("key") in WRITING_PARAMETERS)

    def _without_programs(self, root: ElementTree.Element) -> ElementTree.Element:
        """Of an additional file or a saved state."""
        if root.tag == "tlLogic":
            program, root = root, ElementTree.Element("additional")
            root.append(program)
        named = {"tlLogic": "id", "wautJunction": "junctionID"}
        root[:] = [x for x in root if x.tag not in named or x.get(named[x.tag]) not in self.replaced_signals]
        return root
