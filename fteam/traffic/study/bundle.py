"""A SUMO scenario with all its input files, as bytes for another machine. The same files give the same bytes."""

import copy
import io
import tempfile
import zipfile
from pathlib import Path

from fteam.traffic.study.configuration import CONFIGURATION, Configuration
from fteam.traffic.study.run_files import RunFiles


def pack(configuration: Configuration) -> bytes:
    """Outputs that its options name are left out."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(packed, "w") as archive:
        files = RunFiles(Path(scratch, "run"), portable=True)
        without_outputs = copy.copy(configuration)
        without_outputs.outputs = {}
        without_outputs.write(files, 0)
        for path in sorted(path for path in files.folder.rglob("*") if path.is_file()):
            archive.writestr(zipfile.ZipInfo(path.relative_to(files.folder).as_posix()), path.read_bytes())  # no date
    return packed.getvalue()


def unpack(packed: bytes, folder: Path) -> Path:
    """Returns the .sumocfg."""
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        archive.extractall(folder)
    return folder / CONFIGURATION
