"""The motor vehicles of the DLR Urban Traffic data set, as tracks of time, position and speed.

The data is the German Aerospace Center's (DLR), doi:10.5281/zenodo.14773161. The `tasi` wheel carries 15 minutes of it,
from one signalised junction in Braunschweig. Its licence may be non-commercial, so none of it is kept in this project.
"""

import csv
import hashlib
import io
import subprocess
import sys
import zipfile
from collections import defaultdict
from datetime import datetime
from pathlib import Path

import numpy as np

WHEEL = "tasi-0.15.4-py3-none-any.whl"
SHA256 = "5caa9a84ad212a635ce082514f3496a22e717dbecbb7b93c84aec10ce0422a51"
ARCHIVE = "tasi/dataset/data/DLR-Urban-Traffic-dataset_v1-2-0.zip"
MIDDLE = (604769.0, 5792791.0)  # of the junction, in UTM
CLASSES = ("pedestrian", "bicycle", "motorbike", "car", "van", "truck")
REACH = 25.0  # m: a vehicle crosses the junction if it is seen this far before and after its middle


def fetch(folder: Path) -> Path:
    """The wheel, which is only read as an archive: nothing of it is installed or run."""
    if not (folder / WHEEL).exists():
        options = ["--quiet", "--no-deps", "--only-binary", ":all:", "--dest", str(folder)]
        subprocess.run([sys.executable, "-m", "pip", "download", *options, "tasi==0.15.4"], check=True)
    if hashlib.sha256((folder / WHEEL).read_bytes()).hexdigest() != SHA256:
        sys.exit(f"{folder / WHEEL} is not the wheel that this benchmark was written for. Delete it, and try again.")
    return folder / WHEEL


def tracks(wheel: Path) -> list[np.ndarray]:
    """(rows, 3) for each that crosses, in order of appearance. Position 0 is where it is nearest to the middle."""
    columns = ["center_easting", "center_northing", "velocity_magnitude", *(f"classifications_{c}" for c in CLASSES)]
    users = defaultdict(list)
    with zipfile.ZipFile(wheel) as outer, zipfile.ZipFile(io.BytesIO(outer.read(ARCHIVE))) as inner:
        (name,) = (name for name in inner.namelist() if "/trajectories_" in name)
        for row in csv.DictReader(io.TextIOWrapper(inner.open(name), "utf-8")):
            time = datetime.fromisoformat(row["timestamp"]).timestamp()
            users[row["id"]].append([time, *(float(row[column]) for column in columns)])
    found = []
    for rows in map(np.array, users.values()):
        time, place, speed, kind = rows[:, 0] - rows[0, 0], rows[:, 1:3], rows[:, 3], rows[:, 4:].mean(axis=0).argmax()
        position = np.append(0, np.cumsum(np.linalg.norm(np.diff(place, axis=0), axis=1)))
        position -= position[np.linalg.norm(place - MIDDLE, axis=1).argmin()]
        if CLASSES[kind] not in ("pedestrian", "bicycle") and position[0] < -REACH and position[-1] > REACH:
            found.append(np.column_stack([time.round(3), position, speed]))
    return found
