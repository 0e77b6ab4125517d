"""The cells of a sweep. Each finished one is a file named by what it computed, which is all that resuming needs."""

import contextlib
import hashlib
import itertools
import json
import math
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from fteam.lab.commands import pool
from fteam.lab.tables import write_csv
from fteam.reading import note_read
from fteam.results import protect_inputs, remove_leftovers, staged, write_json
from fteam_lite import __version__
from fteam_lite.errors import InputError, check_count
from fteam_lite.files import atomic

FORMAT = 1
MAX_CELLS = 100_000
VERSION = "package_version"  # in a stored cell, and the last column of results.csv
READ = "files_read"  # in what a cell returns, and not stored
ARRAYS = "trajectories"  # in what a cell returns. Its result then names the file that holds them.
RESULTS = ("sweep.json", "results.csv", "results.png", "results.pdf")

Table = dict[str, Any]


class Sweep(NamedTuple):
    """What the command line asks for."""

    source: str
    out: Path
    fixed: Table
    axes: dict[str, list[Any]]
    seeds: int
    jobs: int
    scheduler: str | None


def grid(sweep: Sweep, prepare: Callable[[Table], Table]) -> tuple[list[Table], list[Table | InputError]]:
    """Each row of settings, and its cell as `prepare` makes it from them, or the error in them."""
    fixed, axes, seeds = sweep.fixed, sweep.axes, sweep.seeds
    check_count("--jobs", sweep.jobs, 1, 1024)
    check_count("--seeds", seeds, 1, MAX_CELLS)
    if (count := seeds * math.prod(map(len, axes.values()))) > MAX_CELLS:
        raise InputError(f"The grid has {count:,} cells, and the most is {MAX_CELLS:,}. Vary less, or use fewer seeds.")
    for key, values in axes.items():
        if key in fixed:
            raise InputError(f"{key} is both set and varied. Choose one.")
        if any(value in values[:k] for k, value in enumerate(values)):
            raise InputError(f"{key} lists a value twice. Give each once.")
    rows: list[Table] = []
    cells: list[Any] = []
    for point in itertools.product(*axes.values()):
        setting = dict(zip(axes, point, strict=True))
        rows += [_text(setting) | {"seed": seed} for seed in range(seeds)]
        try:
            cell = prepare(fixed | setting)
            cells += [cell | {"seed": seed} for seed in range(seeds)]
        except InputError as error:
            cells += [error] * seeds
    if not any(isinstance(cell, dict) for cell in cells):
        raise cells[0]
    return rows, cells


def compute(
    sweep: Sweep,
    cells: Sequence[Table | InputError],
    function: Callable[..., Table],
    shared: Sequence[bytes] = (),
    reusable: Callable[[Table], bool] = lambda _: True,
) -> list[Table]:
    """Each cell's result: the stored one if the cell is `reusable`, or else `function(cell, *shared)`.

    Both name the VERSION that made them. Cells that are the same are run once.
    """
    out = sweep.out
    protect_inputs(out, RESULTS)

    def known(cell: Table | InputError) -> Table | None:
        if isinstance(cell, InputError):
            return _failure(cell)
        return _stored(_file(out, cell)) if reusable(cell) else None

    keys = [_file(out, cell) if isinstance(cell, dict) else k for k, cell in enumerate(cells)]
    distinct = dict(zip(keys, cells, strict=True))
    results = {key: known(cell) for key, cell in distinct.items()}
    missing = [(key, cell) for key, cell in distinct.items() if results[key] is None and isinstance(cell, dict)]
    print(f"{len(results)} cells, {len(missing)} to run", flush=True)
    versions = Counter(result[VERSION] for result in results.values() if result and result[VERSION] != __version__)
    for version, count in versions.items():
        print(f"{count} stored cells come from another version, {version}, and are kept. This is {__version__}.")
    with staged(out):  # fails now, and not after the first cell, if nothing can be written there
        remove_leftovers(out / "cells")

    tasks = [(cell,) for _, cell in missing]
    if sweep.scheduler:
        outcomes = pool.on_dask(function, tasks, sweep.scheduler, shared)
    else:
        outcomes = pool.on_cores(function, [(*task, *shared) for task in tasks], sweep.jobs)
    with contextlib.closing(outcomes):
        for index, outcome in tqdm(outcomes, "cells", len(tasks), leave=False, disable=None):
            key, cell = missing[index]
            if isinstance(outcome, BaseException):
                results[key] = _failure(outcome)
            else:
                note_read(*outcome.pop(READ, ()))
                version = outcome.pop(VERSION)  # the worker's
                if ARRAYS in outcome:
                    with atomic(file := _file(out, cell).with_suffix(".npz")) as scratch:
                        np.savez_compressed(scratch, **outcome[ARRAYS])
                    outcome[ARRAYS] = file.relative_to(out).as_posix()
                write_json(_file(out, cell), {"format": FORMAT, VERSION: version, "cell": cell, "result": outcome})
                results[key] = outcome | {VERSION: version}
    return [results[key] or {} for key in keys]


def begun_earlier(out: Path, cells: Sequence[Table | InputError]) -> bool:
    """Whether another version has stored one of these cells."""
    stored = (_stored(_file(out, cell)) for cell in cells if isinstance(cell, dict))
    return any(result and result[VERSION] != __version__ for result in stored)


def write_results(sweep: Sweep, rows: list[Table], plot: Callable[[Path, list[Table], list[str]], None]) -> None:
    """The table, the plot of the rows that did not fail, and the settings: all of them, or none."""
    table = [row | {"error": row.get("error")} for row in rows]
    columns = sorted(dict.fromkeys(key for row in table for key in row), key=lambda key: key == VERSION)
    about = {"scenario": Path(sweep.source).name, "set": _text(sweep.fixed), "seeds": sweep.seeds}
    with staged(sweep.out) as folder:
        write_json(folder / "sweep.json", {"format": FORMAT, **about})
        write_csv(folder / "results.csv", [{key: row.get(key) for key in columns} for row in table])
        plot(folder / "results", [row for row in rows if row["status"] == "ok"], list(sweep.axes))


def conclude(out: Path, rows: list[Table], remarks: Sequence[str]) -> int:
    """Say how it went. Returns the exit status."""
    failed = [row for row in rows if row["status"] == "failed"]
    for error in list(dict.fromkeys(row["error"] for row in failed))[:5]:
        print(f"fteam: a cell failed: {error}", file=sys.stderr)
    for remark in remarks:
        print(remark)
    print(f"{len(rows) - len(failed)} done, {len(failed)} failed. Results are in {out / 'results.csv'}")
    return 0 if not failed else 2 if len(failed) == len(rows) else 1


def _text(settings: Table) -> Table:
    """Finite numbers as they are, and all else as text."""
    return {k: v if isinstance(v, int | float) and math.isfinite(v) else str(v) for k, v in settings.items()}


def _file(out: Path, cell: Table) -> Path:
    name = hashlib.sha256(json.dumps(cell, sort_keys=True, default=str).encode()).hexdigest()[:24]
    return out / "cells" / f"{name}.json"


def _stored(file: Path) -> Table | None:
    try:
        record = json.loads(file.read_text(encoding="utf-8"))
        version, result = int(record["format"]), dict(record["result"])
    except (OSError, ValueError, LookupError, TypeError):
        return None
    if version > FORMAT:
        raise InputError(f"{file}: sweep format {version} is newer than this fteam_lite reads. Upgrade it.")
    return result | {VERSION: str(record.get(VERSION, "unknown"))}


def _failure(error: BaseException) -> Table:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "error": " ".join(message.split()), VERSION: __version__}
