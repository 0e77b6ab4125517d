"""Reading a recorded driver's track from a CSV file, as spreadsheets save it."""

import csv
import math
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fteam_lite.errors import InputError
from fteam_lite.files import decode, read_bytes
from fteam_lite.solver.problem import Array

MAX_BYTES = 20_000_000
MAX_SPEED = 100.0  # m/s
MAX_ACCELERATION, SPEED_NOISE = 12.0, 5.0  # m/s² and m/s: from row to row, a speed changes by at most both
MAX_RETREAT = 1.0  # m by which noise may put a position behind an earlier one
GAP_SECONDS, GAP_INTERVALS = 0.5, 3.5  # a gap is longer than both: this time, and this many usual intervals
DIFFERENCE_STEP = 0.25  # s: over less, the noise of positions would swamp the speed found from them
UNKNOWN_SPEED = -1.0  # what loggers write where they have none
SLOWEST = 0.05  # m/s: a driver who gets somewhere and is never faster has its time in the wrong unit
LATEST = 1e11  # s since 1970: the year 5138

NEEDED = "A track needs the columns 'time' (s) and 'position' (m along the path), and may have 'speed' (m/s)."
DELIMITERS = ",;\t|"
NAMES = {"time": ("time", "t"), "position": ("position", "pos", "p"), "speed": ("speed", "velocity", "v")}
UNITS = {  # as a heading spells them without its punctuation, and their size in SI
    "time": {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3},
    "position": {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0},
    "speed": {"": 1.0, "ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6},
}
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)


class Column(NamedTuple):
    place: int
    unit: float


class Header(NamedTuple):
    """A line that may be the header, split at one delimiter."""

    line: int
    delimiter: str
    cells: list[str]

    @property
    def named(self) -> int:
        """How many of time, position and speed it names."""
        return sum(any(_words(cell)[0] in names for cell in self.cells) for names in NAMES.values())

    @property
    def words(self) -> int:
        return sum(cell.strip()[:1].isalpha() for cell in self.cells)

    @property
    def possible(self) -> bool:
        numbers = sum(bool(NUMBER.fullmatch(cell.strip())) for cell in self.cells)
        return self.named >= 2 or (numbers < 2 and any(cell.strip() for cell in self.cells))

    @property
    def merit(self) -> tuple[int, int, int]:
        """A title may name the columns too, but stands above the header. If none names any, the most words win."""
        return self.named, self.line if self.named else self.words, len(self.cells)


def read_track(path: Path) -> Array:
    """(rows, 3): the time since the first row, the position and the speed."""
    raw = read_bytes(path, MAX_BYTES, "Cut it to the time of the run.")
    try:
        if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError("is a workbook. Save the sheet as CSV.")
        return _track(*_table(unicodedata.normalize("NFKC", decode(raw)).split("\n")))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _table(lines: list[str]) -> tuple[int, list[int], dict[str, Array]]:
    """The header's line, each row's line, and the columns in SI units."""
    found = _header(lines)
    (header, delimiter, headings), columns = found, _columns(found)
    reader = csv.reader(lines[header:], delimiter=delimiter, skipinitialspace=True)
    numbers, rows, marks = [], [], set[str]()
    try:
        for cells in reader:
            line, cells = header + reader.line_num, [cell.strip() for cell in cells]
            if not any(cells):
                continue
            if any(cells[len(headings) :]):
                raise InputError(
                    f"line {line} has more cells than the header. With decimal commas, put semicolons between columns."
                )
            texts = {name: "".join(cells[column.place : column.place + 1]) for name, column in columns.items()}
            rows.append([_number(line, name, text) * columns[name].unit for name, text in texts.items()])
            numbers.append(line)
            marks |= set("".join(texts.values())) & set(".,")
            if len(marks) > 1:
                raise InputError(
                    f"line {line}: the numbers have both points and commas. Use one decimal mark, and none for "
                    "thousands."
                )
    except csv.Error as error:
        raise InputError(f"line {header + reader.line_num} is not CSV: {error}.") from None
    if len(rows) < 2:
        raise InputError(f"line {header}: a track needs at least two rows under this header.")
    return header, numbers, dict(zip(columns, np.transpose(rows), strict=True))


def _header(lines: list[str]) -> Header:
    """Of the lines above the numbers, the one that names the most columns."""
    best = None
    for number, line in enumerate(lines, 1):
        for delimiter in DELIMITERS:
            header = Header(
                number, delimiter, next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            )
            if header.possible and (best is None or header.merit > best.merit):
                best = header
        if best and best.named >= 2 and best.line < number and re.match(r"\W*\d", line):
            break
    if best is None or (not best.named and best.words < 2):
        first = next((number for number, line in enumerate(lines, 1) if line.strip()), 1)
        raise InputError(f"line {first}: no header names the columns. {NEEDED}")
    return best


def _words(heading: str) -> tuple[str, str]:
    """Its first word, and the letters after that."""
    first, *rest = re.findall(r"[^\W_]+", heading.lower()) or [""]
    return first, "".join(word for word in rest if word != "in")


def _columns(header: Header) -> dict[str, Column]:
    columns, words = {}, [_words(heading) for heading in header.cells]
    found = ", ".join(repr(heading.strip()) for heading in header.cells if heading.strip())
    advice = f"{NEEDED} Convert and rename yours, with commas, semicolons or tabs between them. Found: {found:.400}."
    near = {name: [k for k, (first, _) in enumerate(words) if first in names] for name, names in NAMES.items()}
    if missing := [repr(name) for name in ("time", "position") if not near[name]]:
        raise InputError(f"line {header.line}: no column is headed {' or '.join(missing)}. {advice}")
    for name, units in UNITS.items():
        clear = [k for k in near[name] if words[k][1] in units]
        quoted = " and ".join(repr(header.cells[k].strip()) for k in clear or near[name])
        if len(clear) == 1:
            columns[name] = Column(clear[0], units[words[clear[0]][1]])
        elif clear:
            raise InputError(f"line {header.line}: {quoted} could each be the {name}. Keep one.")
        elif near[name]:
            raise InputError(f"line {header.line}: the meaning or unit of {quoted} is unclear. {advice}")
    return columns


def _number(line: int, name: str, text: str) -> float:
    if not text:
        raise InputError(f"line {line} has a gap: the {name} is missing. Fill it in, or remove the row.")
    plain = text.replace("−", "-")
    if not NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain.replace(",", "."))):
        raise InputError(f"line {line}: the {name} is {text!r:.60}. Give a plain number; units go in the header.")
    if name == "speed" and value == UNKNOWN_SPEED:
        raise InputError(f"line {line} has a gap: a speed of -1 means unknown. Fill it in, or remove the row.")
    return value


def _track(header: int, lines: list[int], columns: dict[str, Array]) -> Array:
    def refuse(faults: Array, message: str, *values: Array) -> None:
        """`faults` and `values` are of the last rows."""
        if faults.any():
            k = int(faults.argmax()) - len(faults)
            raise InputError(f"line {lines[k]}: " + message.format(*(value[k] for value in values)))

    clock, position = columns["time"], columns["position"]
    time, intervals = clock - clock[0], np.diff(clock)
    if clock[0] > LATEST:
        raise InputError(
            f"line {lines[0]}: the time is too large for seconds. If it counts milliseconds, head it 'time (ms)'. "
            "Convert a finer unit to seconds."
        )
    refuse(intervals < 0, "time runs backwards, from {:.12g} to {:.12g} s. Sort the rows.", clock[:-1], clock)
    refuse(intervals == 0, "the time {:.12g} s comes twice. Give one vehicle, and enough digits.", clock)
    usual = float(np.quantile(intervals, 0.5, method="lower"))
    gaps = intervals > max(GAP_SECONDS, GAP_INTERVALS * usual)
    refuse(gaps, f"there is a gap of {{:g}} s before it, where rows are {usual:g} s apart. Fill it in.", intervals)
    retreats = position < np.maximum.accumulate(position) - MAX_RETREAT
    refuse(retreats, "the position falls to {:g} m. It must rise along the path.", position)
    jumps = np.diff(position) > MAX_SPEED * intervals + MAX_RETREAT
    refuse(jumps, "the position jumps from {:g} to {:g} m. Give metres and seconds.", position[:-1], position)
    speed = columns["speed"] if "speed" in columns else _speeds(time, position, usual)
    refuse((speed < -1) | (speed > MAX_SPEED), "a speed of {:g} m/s is not possible.", speed)
    # A change over a few rows counts too, as a speed found from the positions is smoothed.
    earlier = np.minimum(np.searchsorted(time, time[1:] - 2 * DIFFERENCE_STEP), np.arange(len(intervals)))
    for before in (np.arange(len(intervals)), earlier):
        leaps = np.abs(speed[1:] - speed[before]) > MAX_ACCELERATION * (time[1:] - time[before]) + SPEED_NOISE
        refuse(leaps, "the speed leaps from {:.1f} to {:.1f} m/s. Mend or smooth the rows here.", speed[before], speed)
    moved, driven = position[-1] - position[0], np.trapezoid(speed, time)
    if moved > 2 * MAX_RETREAT and speed.max() < SLOWEST and "speed" not in columns:
        raise InputError(
            f"line {header}: the unit of time is unclear, as the driver is never faster than {speed.max():.2g} m/s. "
            "If it counts milliseconds, head it 'time (ms)'."
        )
    if abs(driven - moved) > 0.2 * moved + 2 * MAX_RETREAT:
        raise InputError(
            f"line {header}: the units are unclear. The speeds add up to {driven:.0f} m, but the positions to "
            f"{moved:.0f} m. If a column is not in SI units, head it 'speed (km/h)' or 'time (ms)'."
        )
    return np.column_stack([time, position, np.maximum(speed, 0)])


def _speeds(time: Array, position: Array, interval: float) -> Array:
    grid = time if interval >= DIFFERENCE_STEP else np.linspace(0, time[-1], round(time[-1] / DIFFERENCE_STEP) + 1)
    grid = grid if len(grid) > 1 else time
    speeds = np.gradient(np.interp(grid, time, position), grid, edge_order=2 if len(grid) > 2 else 1)
    return np.maximum(np.interp(time, grid, speeds), 0)
