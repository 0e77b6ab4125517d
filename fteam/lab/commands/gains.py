"""What one control gains over another in a sweep. Both meet the same seeds, so the difference is taken seed by seed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

Gains = list[dict[str, Any]]  # each has its settings, `against` whom, and the `gain` on one seed


def sentences(gains: Gains, keys: Sequence[str], measure: str) -> list[str]:
    """One for each setting of `keys` and each opponent."""
    from fteam.lab.plots import intervals  # here, as a sweep's workers import this module and need no Matplotlib

    groups = defaultdict(list)
    for row in gains:
        groups[", ".join(f"{key} = {row[key]}" for key in keys), row["against"]].append(row["gain"])
    found = [f"Gain in {measure} on the same seeds, with its 95 % interval:"] if groups else []
    for (setting, against), values in groups.items():
        mean, half = intervals.mean_interval(values)
        interval = "(one seed gives no interval)" if np.isnan(half) else f"± {half:.3g}"
        wins = f"better on {sum(value > 0 for value in values)} of {len(values)}"
        found.append(f"  {setting + ', ' if setting else ''}against {against}: {mean:+.3g} {interval}, {wins}")
    return found
