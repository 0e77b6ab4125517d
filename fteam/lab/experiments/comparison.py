"""New numbers against the shipped ones, for `fteam reproduce --check`. docs/commands.md states the rules."""

import csv
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from fteam.lab.experiments import records

RELATIVE, ABSOLUTE = 3e-3, 1e-12  # the tolerance on every number
# In place of ABSOLUTE, where numbers cross 0 or rest there
NEAR_ZERO = dict.fromkeys(["fig6_policy", "plotted/fig6_learned_policy", "plotted/own_road"], 1e-5)
DRIFT = 1e-4  # relative differences up to this show that two runs have rounded differently

Row = dict[str, str]
Cells = Callable[[Row, str], bool]  # picks cells by their row and the name of their column


def _after(time: str, *columns: str) -> Cells:
    """From a second after the controller has started. Until then, rounding has had no time to grow."""
    return lambda row, column: column in columns and float(row[time] or 0) > 5


def _panels(letters: str) -> Cells:
    return lambda row, column: row["panel"] in letters and column in ("x", "y")


def _closed_loop(row: Row, column: str) -> bool:
    """Algorithm 2 with `coast` or H = 16. Of any controller, also the measures of single inputs."""
    changes = json.loads(row["changes"])
    steady = changes.get("online.terminal") == "penalty" and changes.get("online.window") != 16
    magnified = row["controller"] == "paper" and not steady and column in ("cost", "closest_m", "near", "overlap")
    return magnified or column in ("hardest_m_s2", "jitter")


MOTION = ("position_m", "speed_m_s", "acceleration_m_s2", "x_m", "y_m")
STUDIED = ("training_cost", "unseen_cost", "gap_percent", "near_percent", "cav1_first_percent", "simulated_states")
CLOSED_LOOPS = [
    f"runs/online_{name}"
    for name in ("window_length", "look_ahead", "closest_approach", "weights", "against_mpc", "drivers")
]

# Never compared. The figure's conclusions stand for them.
TIMINGS: dict[str, Cells] = {
    "method_scaling": lambda _, column: column in ("seconds", "kernel_seconds"),
    "method_accuracy": lambda _, column: column == "seconds",
    "method_accuracy_planned": lambda _, column: column == "seconds",
    **dict.fromkeys(CLOSED_LOOPS, lambda _, column: column == "step_ms"),
    "optimum_times": lambda row, column: column == "seconds" and "this machine" in row["solver"],
    "what_learning_buys": lambda _, column: column == "ms_per_start",
    "plotted/method_scaling": lambda _, column: column == "y",
    "plotted/online_window_length": lambda row, column: row["panel"] == "c" and column == "y",
    "plotted/against_the_optimum": lambda row, column: "this machine" in row["series"] and column == "x",
    "plotted/what_learning_buys": lambda row, column: row["panel"] == "b" and column == "x",
}

# Runs that magnify rounding. They are compared like all else, unless this machine rounds differently.
SENSITIVE: dict[str, Cells] = {
    "fig3_window_cost": _after("time_s", "cost"),
    "fig4_fig5_trajectories": _after("time_s", *MOTION),
    "fig7_poses": lambda row, column: row["run"] == "with control" and _after("time_s", *MOTION)(row, column),
    **dict.fromkeys(CLOSED_LOOPS, _closed_loop),
    "runs/sumo_collisions": lambda _, column: column in ("closest_m", "collided", "slowest_m_s"),
    "runs/other_drivers": lambda _, column: column not in ("way", "seed", "driver"),
    "plotted/fig3_window_cost": _after("x", "y"),
    "plotted/fig4_online_inputs_and_speeds": _after("x", "y"),
    "plotted/fig5_online_distances_and_trajectories": lambda row, column: (
        _after("x", "y")(row, column) or _panels("c")(row, column)
    ),
    "plotted/fig6_clouds": lambda row, column: row["panel"] in "ac" and column == "y",
    "plotted/fig7_sumo": _panels("defjkl"),
    "plotted/online_closest_approach": lambda row, column: row["series"] == "coast" and column == "x",
    "plotted/online_weights": lambda row, column: row["series"] == "coast" and column == "y",
    "plotted/online_window_length": lambda row, column: (
        column == "y" and (row["series"] == "coast" or float(row["x"]) > 1.5)  # H = 16 is drawn near x = 2
    ),
    "plotted/sumo_collisions": lambda row, column: row["series"] != "without control" and column == "y",
    "plotted/method_convergence": lambda row, column: column == "y" and float(row["x"]) > 50,
    "runs/method_convergence": lambda row, column: row["learning_rate"] == "100" and column in STUDIED,
    "runs/online_steps": lambda _, column: column in ("cost", "excess_percent", "closest_m"),
    "plotted/online_steps": lambda _, column: column == "x",
    "runs/ramp_online": lambda _, column: column in ("cost", "closest_m"),
    "plotted/ramp_online": lambda _, column: column == "x",
    "plotted/online_against_mpc": lambda _, column: column == "y",
    "plotted/other_drivers": _panels("b"),
    "follow_up": lambda row, _: row["method"].startswith("Algorithm 2") or row["method"] == "FIFO",
    "plotted/own_controller": lambda _, column: column == "y",
    "plotted/follow_up": lambda _, column: column == "y",
}


class Finding(NamedTuple):
    name: str  # of a figure, or of a notebook's claims
    faults: list[str]
    summary: str  # of what was compared

    def __str__(self) -> str:
        more = f" (and {len(self.faults) - 1:,} more)" if len(self.faults) > 1 else ""
        return f"FAILED  {self.name}: {self.faults[0]}{more}" if self.faults else f"ok      {self.name}: {self.summary}"


def compare(new: Path, shipped: Path, notebook: str, *, paper: bool = False) -> Iterator[Finding]:
    """A finding for each figure of the notebook, and one for its claims. Both folders hold a data/.

    With `paper`, only the paper's figures were drawn.
    """
    if notebook == records.INDEX:
        verdicts = (
            {row["claim"]: row["verdict"] for row in _read(folder / "data", "claims")} for folder in (new, shipped)
        )
        yield Finding("claims of the index", _changed(*verdicts), "the same verdicts")
        return
    ours, theirs = records.read(new, notebook), records.read(shipped, notebook)
    if ours is None or theirs is None:
        yield Finding(notebook, [f"the {'new' if ours is None else 'shipped'} record is missing or damaged"], "")
        return
    if paper:
        wanted = [name for names in records.PAPER_FIGURES.values() for name in names]
        theirs = records.Record(
            part=theirs.part, figures={name: own for name, own in theirs.figures.items() if name in wanted}
        )
    for name in dict.fromkeys([*theirs.figures, *ours.figures]):
        if name in ours.figures and name in theirs.figures:
            yield _figure(name, ours.figures[name], theirs.figures[name], new, shipped, theirs.part)
        else:
            yield Finding(name, ["it is not shipped" if name in ours.figures else "it is no longer drawn"], "")
    if ours.claims or theirs.claims:
        verdicts = ({claim.claim: claim.verdict for claim in record.claims} for record in (ours, theirs))
        yield Finding(f"claims of {notebook}", _changed(*verdicts), f"the same verdicts on {len(ours.claims)}")


def _figure(
    name: str, ours: records.FigureRecord, theirs: records.FigureRecord, new: Path, shipped: Path, part: str
) -> Finding:
    tally = _Tally(Path("data", part))
    for table in dict.fromkeys([*ours.tables, *theirs.tables]):
        tally.add(table, _read(new / tally.folder, table), _read(shipped / tally.folder, table))
    # Rounding grows from the last digit. A large difference with no tiny one beside it has another cause.
    excused = len(tally.sensitive) if tally.drifted else 0
    summary = f"{tally.compared - excused:,} numbers within {100 * RELATIVE:g} %"
    if excused + tally.timed:
        summary += f", and the same conclusions from {excused + tally.timed:,} that vary"
    faults = tally.faults + tally.sensitive[excused:] + _changed(ours.conclusions, theirs.conclusions)
    return Finding(name, faults, summary)


@dataclass
class _Tally:
    """The differences in the tables of one figure."""

    folder: Path  # of the tables, within a project
    faults: list[str] = field(default_factory=list)
    sensitive: list[str] = field(default_factory=list)  # faults, unless this machine rounds differently
    drifted: bool = False  # whether it does
    compared: int = 0
    timed: int = 0

    def add(self, name: str, new: list[Row], shipped: list[Row]) -> None:
        file = (self.folder / f"{name}.csv").as_posix()
        if not new or len(new) != len(shipped) or list(new[0]) != list(shipped[0]):
            self.faults.append(f"{file} has {_shape(new)}, and the shipped one {_shape(shipped)}")
            return
        for line, (ours, theirs) in enumerate(zip(new, shipped, strict=True), 2):
            for column, text in ours.items():
                if name in TIMINGS and TIMINGS[name](ours, column):
                    self.timed += 1
                elif not self._same(text, theirs[column], NEAR_ZERO.get(name, ABSOLUTE)):
                    kind = self.sensitive if name in SENSITIVE and SENSITIVE[name](ours, column) else self.faults
                    kind.append(f"{file}, line {line}, {column} is '{text}', shipped as '{theirs[column]}'")

    def _same(self, new: str, shipped: str, absolute: float) -> bool:
        try:
            size, error = abs(float(shipped)), abs(float(new) - float(shipped))
        except ValueError:
            return new == shipped
        self.compared += 1
        self.drifted |= 0 < error <= DRIFT * size
        return error <= RELATIVE * size + absolute


def _changed(new: Mapping[str, object], shipped: Mapping[str, object]) -> list[str]:
    return [
        f"'{key}' is now '{new.get(key, 'missing')}', shipped as '{shipped.get(key, 'missing')}'"
        for key in dict.fromkeys([*shipped, *new])
        if new.get(key) != shipped.get(key)
    ]


def _read(folder: Path, table: str) -> list[Row]:
    try:
        with (folder / f"{table}.csv").open(encoding="utf-8-sig", errors="replace", newline="") as file:
            return list(csv.DictReader(file, restval=""))
    except FileNotFoundError:
        return []


def _shape(rows: list[Row]) -> str:
    return f"{len(rows):,} rows of {', '.join(map(str, rows[0]))}" if rows else "no rows"
