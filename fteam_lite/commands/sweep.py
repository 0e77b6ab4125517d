"""`fteam sweep`. Each finished cell is a file named by what it computed, which is all that resuming needs."""

import contextlib
import hashlib
import itertools
import json
import math
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from tqdm import tqdm

from fteam_lite import __version__
from fteam_lite.commands import pool
from fteam_lite.commands.trial import prepare, trial
from fteam_lite.errors import InputError, check_count
from fteam_lite.files import write_csv, write_json
from fteam_lite.scenario.loading import as_table, validate

FORMAT = 1
MAX_CELLS = 100_000


def sweep(
    source: str,
    out: Path,
    fixed: dict[str, Any],
    axes: dict[str, list[Any]],
    seeds: int,
    jobs: int,
    scheduler: str | None,
) -> int:
    check_count("--jobs", jobs, 1, 1024)
    grid, cells = _grid(source, fixed, axes, seeds)
    files = [_file(out, cell) if isinstance(cell, dict) else None for cell in cells]
    results = [_stored(file) if file else _failure(cell) for file, cell in zip(files, cells, strict=True)]
    missing = [k for k, result in enumerate(results) if result is None]
    print(f"{len(cells)} cells, {len(missing)} to run", flush=True)
    write_json(
        out / "sweep.json", {"format": FORMAT, "scenario": Path(source).name, "set": _text(fixed), "seeds": seeds}
    )

    tasks = [(cells[k],) for k in missing]
    outcomes = pool.on_dask(run_cell, tasks, scheduler) if scheduler else pool.on_cores(run_cell, tasks, jobs)
    with contextlib.closing(outcomes):
        for index, outcome in tqdm(outcomes, "cells", len(tasks), leave=False, disable=None):
            k = missing[index]
            results[k] = _failure(outcome) if isinstance(outcome, BaseException) else outcome
            if not isinstance(outcome, BaseException):
                record = {"format": FORMAT, "package_version": __version__, "cell": cells[k], "result": outcome}
                write_json(_file(out, cells[k]), record)

    rows = [setting | (result or {}) for setting, result in zip(grid, results, strict=True)]
    write_csv(out / "results.csv", [row | {"error": row.get("error")} for row in rows])
    _plot(out / "results", rows, list(axes))
    failed = [row for row in rows if row["status"] == "failed"]
    for error in list(dict.fromkeys(row["error"] for row in failed))[:5]:
        print(f"fteam: a cell failed: {error}", file=sys.stderr)
    if unsafe := sum(bool(row.get("unsafe_runs")) for row in rows):
        print(f"NOT SAFE: in {unsafe} cells, some run breaks a limit.")
    if late := sum(row.get("cleared_runs") != row.get("runs") for row in rows):
        print(f"In {late} cells, some CAV has not left the junction by the end, and nothing later is checked.")
    print(f"{len(rows) - len(failed)} done, {len(failed)} failed. Results are in {out / 'results.csv'}")
    return 0 if not failed else 2 if len(failed) == len(rows) else 1


def run_cell(cell: dict[str, Any]) -> dict[str, Any]:
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        measures = trial(validate(cell["scenario"]), cell["options"], cell["seed"]).measures
    notes = " ".join(dict.fromkeys(str(warning.message) for warning in caught))
    return {"status": "ok", **measures, "seconds": round(time.perf_counter() - began, 3), "warnings": notes}


def _grid(
    source: str, fixed: dict[str, Any], axes: dict[str, list[Any]], seeds: int
) -> tuple[list[dict[str, Any]], list[Any]]:
    """Each cell's row of settings, and what it computes, or the error in its settings."""
    check_count("--seeds", seeds, 1, MAX_CELLS)
    if (count := seeds * math.prod(map(len, axes.values()))) > MAX_CELLS:
        raise InputError(f"The grid has {count:,} cells, and the most is {MAX_CELLS:,}. Vary less, or use fewer seeds.")
    for key, values in axes.items():
        if key in fixed:
            raise InputError(f"{key} is both set and varied. Choose one.")
        if any(value in values[:k] for k, value in enumerate(values)):
            raise InputError(f"{key} lists a value twice. Give each once.")
    grid: list[dict[str, Any]] = []
    cells: list[Any] = []
    for point in itertools.product(*axes.values()):
        setting = dict(zip(axes, point, strict=True))
        try:
            scenario, options = prepare(source, fixed | setting)
            cell: Any = {"scenario": as_table(scenario), "options": {"method": "fast"} | options}
        except InputError as error:
            cell = error
        grid += [_text(setting) | {"seed": seed} for seed in range(seeds)]
        cells += [cell | {"seed": seed} if isinstance(cell, dict) else cell for seed in range(seeds)]
    if not any(isinstance(cell, dict) for cell in cells):
        raise cells[0]
    return grid, cells


def _text(settings: dict[str, Any]) -> dict[str, Any]:
    """Finite numbers as they are, and all else as text."""
    return {k: v if isinstance(v, int | float) and math.isfinite(v) else str(v) for k, v in settings.items()}


def _file(out: Path, cell: dict[str, Any]) -> Path:
    name = hashlib.sha256(json.dumps(cell, sort_keys=True, default=str).encode()).hexdigest()[:24]
    return out / "cells" / f"{name}.json"


def _stored(file: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(file.read_text(encoding="utf-8"))
        version, result = int(record["format"]), dict(record["result"])
    except (OSError, ValueError, LookupError, TypeError):
        return None
    if version > FORMAT:
        raise InputError(f"{file}: sweep format {version} is newer than this fteam_lite reads. Upgrade it.")
    return result


def _failure(error: BaseException) -> dict[str, Any]:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "error": " ".join(message.split())}


def _plot(stem: Path, rows: list[dict[str, Any]], keys: list[str]) -> None:
    from fteam_lite.plots import intervals, style  # here, so that the workers do without Matplotlib

    done = [row | {"unsafe": 100 * row["unsafe_runs"] / row["runs"]} for row in rows if row["status"] == "ok"]
    fig, axes = style.figure(3)
    labels = {"cost": "mean cost", "closest_m": "closest approach (m)", "unsafe": "runs that break a limit (%)"}
    for ax, (measure, label) in zip(axes, labels.items(), strict=True):
        intervals.means(ax, done, measure, keys[0] if keys else None, keys[1:])
        ax.set_ylabel(label)
    axes[2].set_ylim(-3, 103)
    fig.suptitle("Means over seeds, with 95 % confidence intervals", fontsize=10)
    style.save(fig, stem)
