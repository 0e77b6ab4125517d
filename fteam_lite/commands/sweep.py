"""`fteam sweep` of a scenario: each cell is one `fteam run`."""

import time
import warnings
from pathlib import Path
from typing import Any

from fteam_lite.commands import cells
from fteam_lite.commands.trial import prepare, trial
from fteam_lite.scenario.loading import as_table, validate


def sweep(asked: cells.Sweep) -> int:
    def cell(settings: dict[str, Any]) -> dict[str, Any]:
        scenario, options = prepare(asked.source, settings)
        return {"scenario": as_table(scenario), "options": {"method": "fast"} | options}

    settings, wanted = cells.grid(asked, cell)
    rows = [row | result for row, result in zip(settings, cells.compute(asked, wanted, run_cell), strict=True)]
    cells.write_results(asked.out, rows)
    _plot(asked.out / "results", rows, list(asked.axes))
    remarks = []
    if unsafe := sum(bool(row.get("unsafe_runs")) for row in rows):
        remarks.append(f"NOT SAFE: in {unsafe} cells, some run breaks a limit.")
    if late := sum(row.get("cleared_runs") != row.get("runs") for row in rows):
        remarks.append(f"In {late} cells, some CAV has not left the junction by the end, and nothing later is checked.")
    return cells.conclude(asked.out, rows, remarks)


def run_cell(cell: dict[str, Any]) -> dict[str, Any]:
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        measures = trial(validate(cell["scenario"]), cell["options"], cell["seed"]).measures
    notes = " ".join(dict.fromkeys(str(warning.message) for warning in caught))
    return {"status": "ok", **measures, "seconds": round(time.perf_counter() - began, 3), "warnings": notes}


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
