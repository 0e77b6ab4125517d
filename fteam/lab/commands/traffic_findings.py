"""What a sweep of a SUMO scenario has found, in sentences for the terminal."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fteam.lab.commands import gains
from fteam.lab.commands.cells import Table
from fteam.traffic.study.verdicts import BASELINES, guarding, some

COLLISIONS = "collisions", "team_collisions", "baseline_collisions"
FAULTS = {
    "team_collisions": "caused a collision",
    "team_teleports": "caused a teleport",
    "signal_collisions": "added collisions at its signals",
    "timing_breaches": "broke a limit of its signals",
}


def findings(rows: list[Table], keys: list[str]) -> list[str]:
    """From the rows that did not fail, and the keys that are varied."""
    settings, against_best = _grouped(rows, keys), savings(rows, keys)
    delays = gains.sentences(against_best, keys, "seconds of delay, against the best ordinary control")
    return [*delays, *_paying_shares(against_best, keys), *_requests(settings), *_collisions(settings)]


def savings(rows: list[Table], keys: list[str]) -> gains.Gains:
    """What each row saves against the ordinary control that is best for its setting, over all seeds."""
    return [gain for own in _grouped(rows, keys).values() for gain in _against_best(own)]


def _paired(rows: list[Table]) -> gains.Gains:
    """What each row saves against each ordinary control."""
    return [
        row | {"against": name, "gain": row[f"{run}_delay_s"] - row["delay_s"]}
        for row in rows
        for run, name in BASELINES.items()
        if None not in (row.get("delay_s"), row.get(f"{run}_delay_s"))
    ]


def _grouped(rows: list[Table], keys: list[str]) -> dict[str, list[Table]]:
    groups = defaultdict(list)
    for row in rows:
        groups[gains.setting(row, keys)].append(row)
    return groups


def _against_best(rows: list[Table]) -> gains.Gains:
    controls = _grouped(_paired(rows), ["against"]).values()
    return min(controls, key=lambda own: float(np.mean([row["gain"] for row in own])), default=[])


def _paying_shares(found: gains.Gains, keys: list[str]) -> Iterator[str]:
    """The lowest share from which on every interval shows a saving."""
    others = [key for key in keys if key != "cav_share"]
    for setting, rows in _grouped(found, others).items() if "cav_share" in keys else ():
        shares = sorted({row["cav_share"] for row in rows}, reverse=True)
        estimates = {x: gains.interval([row["gain"] for row in rows if row["cav_share"] == x]) for x in shares}
        saving = {share for share, (mean, half) in estimates.items() if mean > np.nan_to_num(half)}
        if paying := list(itertools.takewhile(saving.__contains__, shares)):
            verdict = f"pays from a CAV share of {paying[-1]:g} on"
        else:
            verdict = f"does not clearly pay at {'the highest' if saving else 'any'} CAV share"
        caveat = ", by one seed" if any(math.isnan(half) for _, half in estimates.values()) else ""
        yield f"With {setting}, the team {verdict}{caveat}." if setting else f"The team {verdict}{caveat}."


def _requests(settings: dict[str, list[Table]]) -> Iterator[str]:
    for setting, rows in settings.items():
        if "requests_made" in rows[0]:
            totals = {key: sum(row[f"requests_{key}"] for row in rows) for key in ("made", "changed", "not_applied")}
            yield f"{setting or 'Your method'}: {guarding(totals)}"


def _collisions(settings: dict[str, list[Table]]) -> Iterator[str]:
    """If anybody collides, each setting has a line, with the baseline's collisions on the same seeds."""
    if any(row["collisions"] or row["baseline_collisions"] for rows in settings.values() for row in rows):
        yield "Collisions over all seeds:"
        for setting, rows in settings.items():
            total, own, baseline = (sum(row[key] for row in rows) for key in COLLISIONS)
            yield f"  {setting or 'all'}: {total} with the team, which caused {own}; {baseline} in the baseline"
    for (setting, rows), (key, deed) in itertools.product(settings.items(), FAULTS.items()):
        if seeds := [str(row["seed"]) for row in rows if row[key]]:
            which = f"{len(seeds)} of {some(len(rows), 'run')} (seed{'s' * (len(seeds) > 1)} {', '.join(seeds)})"
            yield f"NOT SAFE: {f'with {setting}, ' if setting else ''}the team {deed} in {which}."
