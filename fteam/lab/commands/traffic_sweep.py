"""`fteam sweep` of a SUMO scenario: each cell is one SUMO run. The baselines of a seed serve all its settings."""

import hashlib
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fteam import own_code
from fteam.lab.commands import cells
from fteam.lab.commands.cells import Table
from fteam.lab.commands.traffic_findings import findings, savings
from fteam.reading import watch_reading
from fteam.traffic.geometry.network import Network
from fteam.traffic.study.adaptive import ADAPTIVE
from fteam.traffic.study.bundle import pack, unpack
from fteam.traffic.study.configuration import Configuration
from fteam.traffic.study.inspection import cautions, inspect
from fteam.traffic.study.runs import check_numbers, compare, sets_seed
from fteam.traffic.study.selection import select
from fteam.traffic.study.summary import signal_collisions, team_teleports
from fteam.traffic.study.verdicts import BASELINES, left_alone
from fteam_lite import __version__
from fteam_lite.errors import InputError, check_choice
from fteam_lite.sumo.launch import SumoError

DEFAULTS: Table = {"junction": None, "all_signals": False, "signal": "keep", "cav_share": 1.0, "pet": 0.5}
DEFAULTS |= {"method": "team", "demand": 1.0}
MAX_DEMAND = 10
MEASURES = ("delay_s", "junction_delay_s", "driver_delay_s", "delay_p95_s", "vehicles", "finished", "never_inserted")
MISHAPS = ("collisions", "cav_collisions", "team_collisions", "teleports")
AUDIT = ("timing_breaches", "longest_red_wait_s")


@watch_reading()
def sweep(asked: cells.Sweep, sumo_options: Sequence[str]) -> int:
    if unknown := [key for key in (*asked.fixed, *asked.axes) if key not in DEFAULTS]:
        known = ", ".join(DEFAULTS)
        raise InputError(f"A SUMO scenario has no setting '{unknown[0]}'. It has {known}; SUMO's options go after --.")
    if sets_seed(sumo_options):
        raise InputError("A sweep sets the seed itself. Give --seeds N, and leave SUMO's --seed out.")
    configuration = Configuration(Path(asked.source), sumo_options)
    if not (asked.out / "cells").exists():  # a stored sweep resumes with the options that name its cells
        configuration.refuse_ignored()
    network, files = Network(configuration.net), pack(configuration)
    inputs, remarks = hashlib.sha256(files).hexdigest(), {}
    inspected: dict[tuple[str, ...], list[str]] = {}
    signalled = {node.name for nodes in network.signals.values() for node in nodes}

    def cell(settings: Table) -> Table:
        junction, all_signals, signal, share, pet, method, demand = (DEFAULTS | settings).values()
        if junction is None and all_signals is False:
            raise InputError("Name a junction with --set junction=ID, or give --set all_signals=true.")
        check_numbers(share, pet)
        chosen = select(network, junction, all_signals, signal)
        if (named := tuple(chosen.junctions)) not in inspected:
            inspected[named] = cautions(inspect(network, chosen.junctions))
        remarks.update({sentence: sentence for sentence in left_alone(chosen.left_out, {}) + inspected[named]})
        control = {"signal": signal, "cav_share": float(share), "pet": float(pet)}
        control |= _method(method, is_here=not asked.scheduler) | _demand(demand)
        return {"inputs": inputs, "junctions": chosen.junctions, **control}

    def baselines(team: Table | InputError) -> list[Table]:
        if isinstance(team, InputError):
            return []
        runs = ["baseline"] + list(ADAPTIVE) * bool(signalled.intersection(team["junctions"]))
        shared = {key: value for key, value in team.items() if key != "method"}
        return [shared | {"run": run, "signal": "keep", "cav_share": 0.0, "pet": DEFAULTS["pet"]} for run in runs]

    settings, teams = cells.grid(asked, cell)
    groups = [[team, *baselines(team)] for team in teams]
    wanted = [x for group in groups for x in group]
    results = iter(cells.compute(asked, wanted, run_cell, [files], reusable=lambda cell: cell["run"] != "own"))
    rows = [row | _row(*(next(results) for _ in group)) for row, group in zip(settings, groups, strict=True)]
    cells.write_results(asked, rows, _plot)
    remarks |= {row["warnings"]: row["warnings"] for row in rows if row.get("warnings")}
    found = findings([row for row in rows if row["status"] == "ok"], list(asked.axes))
    return cells.conclude(asked.out, rows, [*found, *remarks.values()])


def _method(method: Any, *, is_here: bool) -> Table:
    """The keys of its cell. A user's own code is imported at once if it is to run on this machine."""
    if not own_code.is_own(method):
        check_choice("method", method, ("team", "fcfs", "module:name"))
        return {"run": method}
    if is_here:
        own_code.load(method)
    return {"run": "own", "method": method}


def _demand(factor: Any) -> Table:
    """The key of its cell, which the scenario's own demand does not have."""
    if isinstance(factor, bool) or not isinstance(factor, int | float) or not 0 < factor <= MAX_DEMAND:
        raise InputError(f"demand is a factor on the scenario's, above 0 and at most {MAX_DEMAND}, not {factor!r}.")
    return {} if factor == 1 else {"demand": float(factor)}


def run_cell(cell: Table, files: bytes) -> Table:
    began, run = time.perf_counter(), cell["run"]
    with tempfile.TemporaryDirectory() as scratch:
        sumocfg, control = unpack(files, Path(scratch, "in")), (cell["cav_share"], cell["seed"], cell["pet"])
        more = {"signal": cell["signal"], "method": cell.get("method"), "options": _scaling(sumocfg, cell)}
        summary, results, _ = compare(sumocfg, cell["junctions"], Path(scratch), [run], *control, **more)
    if run not in results:
        raise SumoError(summary["failed_runs"][run])
    return {
        "status": "ok",
        **{key: summary[run][key] for key in MEASURES + MISHAPS + AUDIT},
        **{f"requests_{key}": count for key, count in (summary[run]["requests"] or {}).items()},
        "switched": list(summary["signal_timings"]),
        "collision_list": [{"signals": collision["signals"]} for collision in summary[run]["collision_list"]],
        "team_teleports": summary[run]["team_teleports"],  # before the baseline's are taken off
        "teleports_here": results[run]["teleports_here"],
        "seconds": round(time.perf_counter() - began, 3),
        "warnings": " ".join(left_alone({}, summary["kept_signals"])),
        cells.VERSION: __version__,
        cells.READ: results[run]["files_read"],
    }


def _scaling(sumocfg: Path, cell: Table) -> list[str]:
    """SUMO's option for the cell's demand. The scenario may scale its demand too."""
    if "demand" not in cell:
        return []
    return ["--scale", str(cell["demand"] * float(Configuration(sumocfg, []).values.get("scale", 1)))]


def _row(team: Table, *baselines: Table) -> Table:
    """As in `fteam traffic`, only an adaptive signal's run may be missing."""
    if failed := [result for result in (team, *baselines[:1]) if result["status"] == "failed"]:
        return failed[0]
    others = dict(zip(BASELINES, baselines, strict=False))
    missing = [f"The {run} run is missing: {x['error']}" for run, x in others.items() if x["status"] == "failed"]
    hits: list[Any] = [cell.get("collision_list") for cell in (team, baselines[0])]  # a stored cell may lack new keys
    if None in hits and team.get("switched"):
        missing.append("signal_collisions is empty: the stored baseline does not say where its collisions were.")
    return {
        **{key: team[key] for key in ("status", *MEASURES, *MISHAPS)},
        "team_teleports": team_teleports(team["team_teleports"], baselines[0]["teleports_here"]),
        "signal_collisions": signal_collisions(team.get("switched", ()), *hits) if None not in hits else None,
        **{key: team.get(key) for key in AUDIT},
        **{f"{run}_delay_s": others.get(run, {}).get("delay_s") for run in BASELINES},
        "baseline_collisions": baselines[0]["collisions"],
        **{key: count for key, count in team.items() if key.startswith("requests_")},
        "seconds": team["seconds"],
        "warnings": " ".join([team["warnings"], *missing]).strip(),
        cells.VERSION: " ".join(dict.fromkeys(result[cells.VERSION] for result in (team, *baselines))),
    }


def _plot(stem: Path, rows: list[Table], keys: list[str]) -> None:
    from fteam.lab.plots import intervals, style  # here, so that the workers do without Matplotlib

    x = next((key for key in ("cav_share", "demand", *keys) if key in keys), None)
    others, points = [key for key in keys if key != x], {}
    where = [key for key in others if key in ("junction", "all_signals")]  # the adaptive signals depend on these alone
    demand = [key for key in others if key == "demand"]
    lines = [
        *((name, f"{run}_delay_s", where * (run in ADAPTIVE) + demand) for run, name in BASELINES.items()),
        ("team", "delay_s", others),
    ]
    for name, column, by in lines:
        for row in rows:
            label, level = _label(name, row, by), {x: row[x]} if x else {}
            points[label, row.get(x or ""), row["seed"]] = {"control": label, "delay_s": row[column], **level}
    saved = [row | {"control": _label("team", row, others)} for row in savings(rows, keys)]
    fig, (left, right) = style.figure(2, size=(5.5, 4.2))
    looks = intervals.Looks()
    intervals.means(left, list(points.values()), "delay_s", x, ["control"], looks)
    intervals.means(right, saved, "gain", x, ["control"], looks)
    left.set(ylabel="mean delay (s)", ylim=(0, None))
    right.axhline(0, color="black", linewidth=0.8)
    right.set_ylabel("delay saved against the best ordinary control (s)")
    looks.legend(fig, "control")
    fig.suptitle("Means over seeds, with 95 % confidence intervals", fontsize=10)
    style.save(fig, stem)


def _label(name: str, row: Table, keys: list[str]) -> str:
    method = row["method"] if "method" in keys else name
    return ", ".join([method, *(f"{key} = {row[key]}" for key in keys if key != "method")])
