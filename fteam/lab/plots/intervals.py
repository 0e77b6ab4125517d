"""Estimates with 95 % confidence intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy
from scipy.special import betaincinv, ndtri, stdtrit

from fteam.lab.plots.style import COLOURS, DASHES, RED, literal

PALETTE = (*COLOURS, RED, "#999999")


def rate_interval(count: int, total: int) -> tuple[float, float]:
    """Clopper and Pearson's exact interval for a proportion, in per cent."""
    low = betaincinv(count, total - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, total - count, 0.975) if count < total else 1.0
    return 100 * float(low), 100 * float(high)


def mean_interval(values: Sequence[float]) -> tuple[float, float]:
    """The mean, and the half-width of Student's interval, which one value does not have."""
    half = stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / len(values) ** 0.5 if len(values) > 1 else np.nan
    return float(np.mean(values)), float(half)


def wilson_interval(count: int, total: int) -> tuple[float, float]:
    """Wilson's score interval for a proportion, in per cent."""
    z, share = ndtri(0.975), count / total
    middle, scale = share + z**2 / (2 * total), 100 / (1 + z**2 / total)
    half = z * np.sqrt(share * (1 - share) / total + z**2 / (4 * total**2))
    return float(scale * (middle - half)), float(scale * (middle + half))


class Looks(dict[str, dict[str, Any]]):
    """The colour, marker and dashes of each label, which it keeps in every panel of a figure."""

    def __missing__(self, label: str) -> dict[str, Any]:
        k = len(self)
        self[label] = {"color": PALETTE[k % 8], "marker": "osD^vPX"[k % 7], "linestyle": DASHES[k // 8 % 3]}
        return self[label]

    def legend(self, fig: Figure, title: str) -> None:
        if title:
            lines, labels = [Line2D([], [], markersize=4, **look) for look in self.values()], map(literal, self)
            look = {"fontsize": 8.5, "title_fontsize": 8.5, "frameon": False, "title": literal(title)}
            fig.legend(lines, list(labels), loc="outside lower center", ncols=min(len(self), 4), **look)


def means(
    ax: Axes,
    rows: Sequence[Mapping[str, Any]],
    y: str,
    x: str | None,
    by: Sequence[str],
    looks: Looks,
    out_of: str | None = None,
) -> None:
    """The mean of column `y` against column `x`, with one line for each combination of the columns `by`.

    With `out_of`, it is the share that `y` counts of that column. Lines stand slightly apart, so that equal ones show.
    """
    groups: dict[str, dict[Any, list[Mapping[str, Any]]]] = {}
    for row in rows:
        group = groups.setdefault(", ".join(str(row[key]) for key in by), {})
        if row.get(y) is not None:
            group.setdefault(row[x] if x else "", []).append(row)
    levels: list[Any] = list(dict.fromkeys(row[x] if x else "" for row in rows))
    numeric = all(isinstance(level, int | float) and not isinstance(level, bool) for level in levels)
    for k, (label, group) in enumerate(groups.items()):
        own, look = sorted(group) if numeric else list(group), looks[label]
        if not own:
            continue
        centre, below, above = np.transpose([_estimate(group[level], y, out_of) for level in own])
        apart = 0.0 if x in by else k - (len(groups) - 1) / 2
        places = own if numeric else [levels.index(level) + 0.7 * apart / len(groups) for level in own]
        shift = offset_copy(ax.transData, ax.get_figure(root=True), 4 * apart * numeric, units="points")
        for side in (-np.nan_to_num(below), np.nan_to_num(above)):  # shifted lines do not scale the axes themselves
            ax.update_datalim(np.column_stack([places, centre + side]))
        look = look if numeric else look | {"linestyle": ""}
        ax.errorbar(
            places, centre, [below, above], capsize=2, markersize=4, label=literal(label), transform=shift, **look
        )
    ax.margins(x=0.1)
    if not numeric:
        names = [literal(str(level)) for level in levels]
        slanted: Any = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if len("".join(names)) > 30 else {}
        ax.set_xticks(range(len(levels)), names, **slanted)
        ax.set_xlim(-0.5, len(levels) - 0.5)
    elif levels and min(levels) > 0 and max(levels) >= 30 * min(levels):
        ax.set_xscale("log")
    if out_of:
        ax.set_ylim(-3, 103)
    ax.set_xlabel(literal(x or ""))


def _estimate(rows: Sequence[Mapping[str, Any]], y: str, out_of: str | None) -> tuple[float, float, float]:
    """The mean or the share, and how far its interval reaches below and above it."""
    if out_of is None:
        mean, half = mean_interval([row[y] for row in rows])
        return mean, half, half
    count, total = (sum(row[key] for row in rows) for key in (y, out_of))
    share, (low, high) = 100 * count / total, wilson_interval(count, total)
    return share, max(share - low, 0.0), max(high - share, 0.0)
