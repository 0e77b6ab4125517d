"""A study over seeds, and its picture: a dot for each run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fteam.lab.experiments.draw.exhibit import Exhibit
from fteam.lab.plots import style
from fteam_lite.solver.problem import Array

Way = tuple[str, str]  # a group, which has one colour, and a name

LABELS = {
    "gap_percent": "cost above the optimum (%)",
    "near_percent": "runs within 5 m (%)",
    "excess_percent": "cost above that of MPC (%)",
    "closest_m": "closest approach (m)",
    "delay_s": "mean delay (s)",
    "stops_per_vehicle": "stops per vehicle",
    "settled_iteration": "iterations to converge",
}
COSTS = {"gap_percent", "excess_percent"}
TICKS = (-50, -10, -5, 0, 5, 10, 20, 50, 100, 1000)
LINEAR = 10  # per cent, beyond which the axis of a cost is logarithmic


class Study:
    """`study[group, name]["gap_percent"]` has that measure for each seed. `rows` has a row for each run."""

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []
        self.ways: dict[Way, list[Mapping[str, float]]] = {}

    def add(self, way: Way, arguments: Mapping[str, str], measures: Mapping[str, float]) -> None:
        self.ways.setdefault(way, []).append(measures)
        self.rows.append({"way": ": ".join(filter(None, way)), **arguments, **measures})

    def __getitem__(self, way: Way) -> dict[str, Array]:
        runs = self.ways[way]
        return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def dots(name: str, study: Study, measures: tuple[str, ...], caption: str, **more: Any) -> Exhibit:
    """A panel for each measure, and a row for each name. `more` is for the `Exhibit`."""
    groups, names = (list(dict.fromkeys(part)) for part in zip(*study.ways, strict=True))
    fig, axes = style.page_figure(len(measures), height=1.1 + len(names) * (0.2 + 0.1 * len(groups)), sharey=True)
    for ax, measure in zip(axes, measures, strict=True):
        for number, group in enumerate(groups):
            own = [way for way in study.ways if way[0] == group]
            values = np.array([study[way][measure] for way in own])
            places = np.array([names.index(way[1]) + 0.22 * (number - (len(groups) - 1) / 2) for way in own])
            look: dict[str, Any] = {"color": style.COLOURS[number % 6], "markersize": 3.5, "alpha": 0.7}
            ax.plot(values.ravel(), places.repeat(values.shape[1]), "osD^v"[number % 5], label=group, **look)
            ax.plot(np.median(values, axis=1), places, "|", color="black", markersize=7, label=f"_median {group}")
        ax.set(xlabel=LABELS.get(measure, measure), ylim=(len(names) - 0.5, -0.5))
        ax.set_yticks(range(len(names)), names)
        if measure == "cost":
            ax.set_xscale("log")
        if measure in COSTS:
            ax.set_xscale("symlog", linthresh=LINEAR)
            ax.autoscale_view()
            low, high = ax.get_xlim()
            ax.set_xticks([tick for tick in TICKS if low <= tick <= high])
            ax.xaxis.set_major_formatter("{x:g}")
    if len(groups) > 1:
        style.shared_legend(fig, axes[0])
    seeds = len(next(iter(study.ways.values())))
    caption += f" Each dot is one of {seeds} seeds, and a bar is their median."
    if COSTS & set(measures):
        caption += f" Costs beyond {LINEAR} % are on a log scale."
    return Exhibit(name, fig, caption, more.pop("tables", {}) | {f"runs/{name}": study.rows}, **more)
