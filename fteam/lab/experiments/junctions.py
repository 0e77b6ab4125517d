"""The team beside SUMO's own controls, on the generated four-way junction."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fteam.traffic.generate import CONTROLS, write_scenario
from fteam.traffic.study.runs import compare

ORDERINGS = {"team": "team", "first come, first served": "fcfs"}  # both on the priority junction
SWITCHED = "team with the signal"  # on the signalised one
MEASURES = ("delay_s", "delay_p95_s", "vehicles", "finished", "collisions", "cav_collisions", "teleports")


class Case(NamedTuple):
    control: str  # a key of CONTROLS or ORDERINGS, or SWITCHED
    demand: int  # vehicles per hour on each approach
    share: float
    seed: int

    @property
    def signal(self) -> str:
        return "team" if self.control == SWITCHED else "keep"


def cases(demands: Sequence[int], mixed_demands: Sequence[int], seeds: Sequence[int]) -> list[Case]:
    """Every control at `demands`, and the team at other shares, also with the signal, at `mixed_demands`."""
    whole = [(control, d, float(control in ORDERINGS)) for control in [*ORDERINGS, *CONTROLS] for d in demands]
    mixed = [("team", demand, share) for demand in mixed_demands for share in (0.25, 0.5, 0.75)]
    mixed += [(SWITCHED, demand, share) for demand in mixed_demands for share in (0.0, 0.25, 0.5, 0.75, 1.0)]
    return [Case(*case, seed) for case in whole + mixed for seed in seeds]


def set_up(case: Case, seconds: float, folder: Path) -> tuple[Path, str]:
    """Write its scenario. Returns the .sumocfg, and the name of the run that the case is."""
    control = case.control if case.control in CONTROLS else "actuated signal" if case.signal == "team" else "priority"
    sumocfg = write_scenario(folder, case.demand, control=control, seconds=seconds, seed=case.seed)
    return sumocfg, "baseline" if case.control in CONTROLS else ORDERINGS.get(case.control, "team")


def run_case(case: Case, seconds: float) -> dict[str, Any]:
    """One SUMO run as a row."""
    with tempfile.TemporaryDirectory() as scratch:
        sumocfg, run = set_up(case, seconds, Path(scratch))
        summary = compare(sumocfg, "centre", Path(scratch), [run], case.share, case.seed, signal=case.signal).summary[
            run
        ]
        return case._asdict() | {key: summary[key] for key in MEASURES}


def one_decision(seed: int) -> list[dict[str, Any]]:
    """The plans before and after the first swap that saves a second, among CAVs alone at 600 vehicles an hour."""
    with tempfile.TemporaryDirectory() as scratch:
        sumocfg = write_scenario(Path(scratch), 600, seconds=180, seed=seed)
        return compare(sumocfg, "centre", Path(scratch), ["team"], seed=seed).results["team"]["decision"]


def summary_rows(summary: dict[str, Any], demand: int) -> list[dict[str, Any]]:
    """What `run_traffic` returns for the priority junction, as the rows of its three cases."""
    return [
        Case(control, demand, summary["cav_share"] * (control in ORDERINGS), summary["seed"])._asdict()
        | {key: summary[run][key] for key in MEASURES}
        for control, run in (ORDERINGS | {"priority": "baseline"}).items()
    ]
