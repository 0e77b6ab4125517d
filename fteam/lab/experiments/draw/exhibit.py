"""A figure with all that belongs to it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

Rows = Iterable[Mapping[str, Any]]


@dataclass(frozen=True)
class Exhibit:
    name: str  # of its files in figures/
    figure: Figure
    caption: str  # what is drawn, which is true of any run
    tables: dict[str, Rows] = field(default_factory=dict)  # for data/, beside the plotted numbers
    conclusions: dict[str, Any] = field(default_factory=dict)  # truths that stand for numbers which vary between runs
    finding: str = ""  # what there is to see in the default run

    @property
    def text(self) -> str:
        return f"{self.caption} In the default run, {self.finding}" if self.finding else self.caption

    def savefig(self, path: str | Path) -> None:
        """Write the figure, in the format that the suffix names."""
        self.figure.savefig(path, dpi=300)


def by_start(name: str, rows: Rows) -> dict[str, Rows]:
    """Two tables from rows that name their "initial": `name` for the zero policy, and `name`_planned."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for row in map(dict, rows):
        tables.setdefault(name if row.pop("initial") == "zero" else f"{name}_planned", []).append(row)
    return dict(tables)
