"""A figure with all that belongs to it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

Rows = Iterable[Mapping[str, Any]]


@dataclass(frozen=True)
class Exhibit:
    name: str  # of its files in figures/
    figure: Figure
    caption: str
    tables: dict[str, Rows] = field(default_factory=dict)  # for data/, beside the plotted numbers
    conclusions: dict[str, Any] = field(default_factory=dict)  # truths that stand for numbers which vary between runs
