"""Estimates with 95 % confidence intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import betaincinv, stdtrit

from fteam.lab.plots.style import COLOURS, DASHES, legend, literal


def rate_interval(count: int, total: int) -> tuple[float, float]:
    """Clopper and Pearson's exact interval for a proportion, in per cent."""
    low = betaincinv(count, total - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, total - count, 0.975) if count < total else 1.0
    return 100 * float(low), 100 * float(high)


def mean_interval(values: Sequence[float]) -> tuple[float, float]:
    """The mean, and the half-width of Student's interval, which one value does not have."""
    half = stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / len(values) ** 0.5 if len(values) > 1 else np.nan
    return float(np.mean(values)), float(half)


def means(ax: Axes, rows: Sequence[Mapping[str, Any]], y: str, x: str | None, by: Sequence[str] = ()) -> None:
    """The mean of column `y` against column `x`, with one line for each combination of the columns `by`."""
    groups: dict[str, dict[Any, list[float]]] = {}
    for row in rows:
        if row[y] is not None:
            label = ", ".join(str(row[key]) for key in by)
            groups.setdefault(label, {}).setdefault(row[x] if x else "", []).append(row[y])
    levels = list(dict.fromkeys(level for group in groups.values() for level in group))
    numeric = all(isinstance(level, int | float) for level in levels)
    for k, (label, group) in enumerate(groups.items()):
        own = sorted(group) if numeric else list(group)
        places = own if numeric else [levels.index(level) + 0.08 * (k - (len(groups) - 1) / 2) for level in own]
        centre, half = zip(*(mean_interval(group[level]) for level in own), strict=True)
        look: Any = {
            "color": COLOURS[k % 6],
            "marker": "osD^v"[k % 5],
            "linestyle": DASHES[k // 6 % 3] if numeric else "",
        }
        ax.errorbar(places, centre, half, capsize=3, markersize=4, label=literal(label), **look)
    if not numeric:
        ax.set_xticks(range(len(levels)), [literal(str(level)) for level in levels])
        ax.set_xlim(-0.5, len(levels) - 0.5)
    elif levels and min(levels) > 0 and max(levels) >= 30 * min(levels):
        ax.set_xscale("log")
    ax.set_xlabel(literal(x or ""))
    if by and groups:
        legend(ax, title=literal(", ".join(by)), title_fontsize=8)
