"""The comparison of the template for an experiment."""

from collections import defaultdict
from collections.abc import Sequence

from fteam.lab.comparison import MEASURES, Comparison
from fteam.lab.experiments.draw.exhibit import Exhibit

COSTS = "cost", "travel_time", "energy", "fuel"  # the measures of which less is better


def exhibit(comparison: Comparison) -> Exhibit:
    kept = "driver", "method", "seed", "unsafe_runs", "cleared_runs", "interventions", *MEASURES
    rows = [{key: row.get(key) for key in kept} for row in comparison.rows]
    caption = "Each method against each driver on `mixed`: means over the same seeds, with 95 % confidence intervals."
    methods = dict.fromkeys(row["method"] for row in rows)
    unsafe = {name: sum(row["unsafe_runs"] for row in comparison.rows if row["method"] == name) for name in methods}
    conclusions = {f"every run of {name} is safe": not count for name, count in unsafe.items()}
    return Exhibit("follow_up", comparison.figure(), caption, {"follow_up": rows}, conclusions)


def wins(comparison: Comparison, methods: Sequence[str]) -> list[tuple[str, str, str]]:
    """Where one of these beats the first method by more than the paired interval, with every run safe and through."""
    drivers = defaultdict(list)
    for line in comparison.table:
        if line["method"] in methods and not line["unsafe_runs"] and line["cleared_runs"] == line["runs"]:
            for name in COSTS:
                if line[f"{name}_difference"] + line[f"{name}_difference_interval"] < 0:
                    drivers[MEASURES[name], line["method"]].append(str(line["driver"]))
    return [(measure, method, ", ".join(own)) for (measure, method), own in drivers.items()]
