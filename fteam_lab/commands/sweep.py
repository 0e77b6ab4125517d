"""`fteam sweep` of a scenario: each cell is one `fteam run`."""

import threading
import time
import warnings
from pathlib import Path
from typing import Any

from fteam_lab.commands import cells, gains, methods, pool
from fteam_lab.commands.trial import prepare, trial
from fteam_lite import __version__
from fteam_lite.files import watch_reading
from fteam_lite.scenario.loading import as_table, validate

# Python's warning filters belong to the whole process, so the threads of a Dask worker take turns. They would not run
# at the same time anyway, as a cell holds the interpreter's lock.
TURN = threading.Lock()


@watch_reading()
def sweep(asked: cells.Sweep) -> int:
    def cell(settings: dict[str, Any]) -> dict[str, Any]:
        scenario, options = prepare(asked.source, settings)
        if methods.is_own(options.get("method")):
            methods.load(options["method"])  # so that one which cannot be found fails before any cell is run
        return {"scenario": as_table(scenario), "options": {"method": "fast"} | options}

    settings, wanted = cells.grid(asked, cell)
    results = cells.compute(asked, wanted, run_on_cluster if asked.scheduler else run_cell, reusable=_is_ours)
    rows = [row | result for row, result in zip(settings, results, strict=True)]
    cells.write_results(asked, rows, _plot)
    remarks = gains.sentences(_gains(rows, list(asked.axes)), list(asked.axes), "cost")
    if unsafe := sum(bool(row.get("unsafe_runs")) for row in rows):
        remarks.append(f"NOT SAFE: in {unsafe} cells, some run breaks a limit.")
    if late := sum(row.get("cleared_runs") != row.get("runs") for row in rows):
        remarks.append(f"In {late} cells, some CAV has not left the junction by the end, and nothing later is checked.")
    if hard := [row["beyond_grip"] for row in rows if "beyond_grip" in row]:
        remarks.append(f"In {len(hard)} cells, a CAV corners too hard. In the first, {hard[0]}")
    return cells.conclude(asked.out, rows, remarks)


def _is_ours(cell: dict[str, Any]) -> bool:
    """The result of a user's own method may depend on any file of hers, so no stored one can be trusted."""
    return not methods.is_own(cell["options"]["method"])


def run_on_cluster(cell: dict[str, Any]) -> dict[str, Any]:
    """A cluster's worker outlives her edits, so her code is never imported there, but in a new process."""
    return run_cell(cell) if _is_ours(cell) else pool.in_new_process(run_cell, cell)


def run_cell(cell: dict[str, Any]) -> dict[str, Any]:
    notes, own = [], threading.get_ident()

    def note(message: Warning | str, *_: Any, **__: Any) -> None:
        if threading.get_ident() == own:
            notes.append(str(message))

    with TURN, warnings.catch_warnings(action="always", category=UserWarning), watch_reading() as read:
        warnings.showwarning, began = note, time.perf_counter()
        measures = trial(validate(cell["scenario"]), cell["options"], cell["seed"]).measures
        seconds = round(time.perf_counter() - began, 3)
    said = " ".join(dict.fromkeys(notes))
    result = {"status": "ok", **measures, "seconds": seconds, "warnings": said}
    return result | {cells.VERSION: __version__, cells.READ: sorted(read)}


def _gains(rows: list[dict[str, Any]], keys: list[str]) -> list[dict[str, Any]]:
    """If the method is varied, what each saves against the first that has a cost at the same settings and seed."""
    first: dict[tuple[Any, ...], dict[str, Any]] = {}
    found = []
    for row in (row for row in rows if "method" in keys and row.get("cost") is not None):
        other = first.setdefault(tuple(row[key] for key in (*keys, "seed") if key != "method"), row)
        if other is not row:
            found.append(row | {"against": other["method"], "gain": other["cost"] - row["cost"]})
    return found


def _plot(stem: Path, rows: list[dict[str, Any]], keys: list[str]) -> None:
    from fteam_lab.plots import intervals, style  # here, so that the workers do without Matplotlib

    done = [row | {"unsafe": 100 * row["unsafe_runs"] / row["runs"]} for row in rows]
    paired = _gains(rows, keys)
    fig, axes = style.figure(2, 2) if paired else style.figure(3)
    labels = {"cost": "mean cost", "closest_m": "closest approach (m)", "unsafe": "runs that break a limit (%)"}
    for ax, (measure, label) in zip(axes[:3], labels.items(), strict=True):
        intervals.means(ax, done, measure, keys[0] if keys else None, keys[1:])
        ax.set_ylabel(label)
    axes[2].set_ylim(-3, 103)
    if paired:
        gains.draw(axes[3], paired, keys[0], keys[1:], "cost")
    fig.suptitle("Means over seeds, with 95 % confidence intervals", fontsize=10)
    style.save(fig, stem)
