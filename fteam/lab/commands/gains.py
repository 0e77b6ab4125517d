"""What one control gains over another in a sweep. Both meet the same seeds, so the difference is taken seed by seed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

Gains = list[dict[str, Any]]  # each has its settings, `against` whom, and the `gain` on one seed


def sentences(gains: Gains, keys: Sequence[str], measure: str) -> list[str]:
    """One for each setting of `keys` and each control that it is set against."""
    groups = defaultdict(list)
    for row in gains:
        groups[setting(row, keys), row["against"]].append(row["gain"])
    found = [f"In {measure}, on the same seeds and with 95 % intervals:"] if groups else []
    for (own, against), values in groups.items():
        mean, half = interval(values)
        amount = f"{'saves' if mean >= 0 else 'loses'} {abs(mean):.3g}" + ("" if np.isnan(half) else f" ± {half:.3g}")
        wins = f"is better on {sum(value > 0 for value in values)} of {len(values)}"
        found.append(f"  {own or 'it'} {amount} against {against}, and {wins}")
    return found


def setting(row: dict[str, Any], keys: Sequence[str]) -> str:
    return ", ".join(f"{key} = {row[key]}" for key in keys)


def interval(values: Sequence[float]) -> tuple[float, float]:
    """The mean, and the half-width of its 95 % interval."""
    from fteam.lab.plots import intervals  # here, as a sweep's workers import this module and need no Matplotlib

    return intervals.mean_interval(values)
