"""`fteam sweep` of a scenario: each cell is one `fteam run`."""

import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fteam import own_code
from fteam.lab.commands import cells, gains, pool
from fteam.lab.commands.settings import prepare, unused_by_all
from fteam.lab.commands.trial import VARIANTS, trial
from fteam.lab.quantities import too_close
from fteam.reading import watch_reading
from fteam.results import protect_inputs
from fteam_lite import __version__
from fteam_lite.errors import InputError
from fteam_lite.scenario.cornering import sharpest
from fteam_lite.scenario.loading import as_table, from_stored
from fteam_lite.scenario.schema import Limits, Online, Scenario

# Python's warning filters belong to the whole process, so the threads of a Dask worker take turns. They would not run
# at the same time anyway, as a cell holds the interpreter's lock.
TURN = threading.Lock()
TABLES = "table.csv", "table.tex"


@watch_reading()
def sweep(asked: cells.Sweep) -> int:
    unused: list[dict[str, str]] = []  # of each point of the grid

    def cell(settings: dict[str, Any]) -> dict[str, Any]:
        scenario, options, causes = prepare(asked.source, settings)
        unused.append(causes)
        own = {"scenario": _as_stored(scenario), "options": {"method": "fast"} | options}
        # A cell without this key, and without humans, was run with exact measurements whatever its scenario says.
        noisy = not scenario.humans and (scenario.online.position_noise or scenario.online.speed_noise)
        return own | {"noisy": True} if noisy else own

    settings, wanted = cells.grid(asked, cell)
    protect_inputs(asked.out, TABLES)
    for cause in unused_by_all(unused):
        _refuse(cause, asked.out, wanted)
    results = cells.compute(asked, wanted, run_on_cluster if asked.scheduler else run_cell, reusable=_is_ours)
    rows = [row | _variant(cell) | result for row, cell, result in zip(settings, wanted, results, strict=True)]
    cells.write_results(asked, rows, _plot)
    done, keys = _named([row for row in rows if row["status"] == "ok"]), list(asked.axes)
    return cells.conclude(asked.out, rows, [*gains.sentences(_gains(done, keys), keys, "cost"), *_remarks(done, keys)])


def _refuse(cause: str, out: Path, wanted: list[Any]) -> None:
    """No cell uses a setting. A sweep that an earlier version began with it must still open, so that only warns."""
    if not cells.begun_earlier(out, wanted):
        raise InputError(cause)
    warnings.warn(cause, stacklevel=1)


def _as_stored(scenario: Scenario) -> dict[str, Any]:
    """Its table names the cell. The default lateral limit is left out where it cannot bind, and so changes no name."""
    table, limits = as_table(scenario), scenario.limits
    hardest = limits.speed[1] ** 2 * max(sharpest(scenario, i) for i in scenario.cavs)
    if limits.lateral_acceleration is None or hardest <= limits.lateral_acceleration == Limits().lateral_acceleration:
        del table["limits"]["lateral_acceleration"]
    return table


def _variant(cell: dict[str, Any] | Exception) -> dict[str, str]:
    """Among humans, the paper's method has two."""
    if isinstance(cell, Exception) or all(own["kind"] == "cav" for own in cell["scenario"]["vehicles"]):
        return {}
    return {"variant": Online(**cell["scenario"]["online"]).variant(cell["options"]["method"])}


def _named(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """With each method called by its variant."""
    return [row | {"method": row["variant"]} if "variant" in row else row for row in rows]


def _remarks(rows: list[dict[str, Any]], keys: list[str]) -> Iterator[str]:
    yield from (sentence for name, sentence in VARIANTS.items() if any(row.get("variant") == name for row in rows))
    settings = defaultdict(list)
    for row in rows:
        settings[", ".join(f"{key} = {row[key]}" for key in keys)].append(row)
    if unsafe := sum(bool(row["unsafe_runs"]) for row in rows):
        yield f"NOT SAFE: in {unsafe} cells, some run violates a constraint. results.csv says who, where and when."
    for setting, own in settings.items():
        if unsafe := sum(row["unsafe_runs"] for row in own):
            close, excited = sum(map(too_close, own)), sum(row.get("excitation_only_runs", 0) for row in own)
            kinds = {
                "vehicles come too close": close,
                "only the excitation exceeds the acceleration limit": excited,
                "another constraint is violated, or a violation after the end is unavoidable": unsafe - close - excited,
            }
            counts = "; ".join(f"in {count} of them, {kind}" for kind, count in kinds.items() if count)
            yield f"  {setting or 'all'}: {unsafe} of {sum(row['runs'] for row in own)} runs are unsafe: {counts}."
    if late := sum(row["cleared_runs"] != row["runs"] for row in rows):
        yield f"In {late} cells, some CAV has not left the junction by the end."
    if old := sum("breaches_unavoidable" not in row for row in rows):
        yield f"{old} stored cells were not checked beyond their horizon, or between humans. A new folder renews them."
    if hard := [row["beyond_grip"] for row in rows if "beyond_grip" in row]:
        yield f"In {len(hard)} cells, a CAV corners too hard. In the first, {hard[0]}"


def _is_ours(cell: dict[str, Any]) -> bool:
    """The result of a user's own method or driver may depend on any file of theirs, so no stored one can be trusted."""
    return not any(own_code.is_own(cell["options"].get(key)) for key in ("method", "driver"))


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
        measures, runs, *_ = trial(from_stored(cell["scenario"]), cell["options"], cell["seed"])
        seconds = round(time.perf_counter() - began, 3)
    said = " ".join(dict.fromkeys(notes))
    result = {"status": "ok", **measures, "seconds": seconds, "warnings": said}
    arrays = {"states": runs.states, "controls": runs.controls, "interventions": runs.interventions}
    return result | {cells.ARRAYS: arrays, cells.VERSION: __version__, cells.READ: sorted(read)}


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
    """The comparison's figure, and beside it its table."""
    from fteam.lab.comparison import Comparison  # here, so that the workers do without Matplotlib
    from fteam.lab.plots import style

    comparison = Comparison(_named(rows), keys)
    fig, variants = comparison.figure(), dict.fromkeys(row["variant"] for row in rows if row.get("variant") in VARIANTS)
    if variants and "method" not in keys:
        fig.suptitle(f"{', '.join(variants)}: means over seeds, with 95 % confidence intervals", fontsize=10)
    style.save(fig, stem)
    for name in TABLES:
        comparison.save(stem.with_name(name))
