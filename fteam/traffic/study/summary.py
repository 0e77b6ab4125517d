"""The figures of summary.json, from SUMO's own tripinfo.xml and the events of each run."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fteam.traffic.control.tracking import RIDERS, is_cav

COPIED = ("duration_s", "teleports", "emergency_stops", "smallest", "planning_s", "unsafe_steps")
LEAD_UP = 5.0  # s before a collision in which a broken assumption is taken to bear on it: enough to stop

Collisions = list[dict[str, Any]]


def elements(path: Path, *tags: str) -> Iterator[ElementTree.Element]:
    """The elements of a large file, one at a time."""
    events = ElementTree.iterparse(path, events=("start", "end"))
    root = next(events)[1]
    for event, element in events:
        if event == "end" and element.tag in tags:
            yield element
            root.clear()


class Trips:
    """What one run's tripinfo.xml says."""

    def __init__(self, path: Path, result: dict[str, Any]) -> None:
        self.delays: dict[str, float] = {}
        self.due: dict[str, float] = dict(result["due"])
        self.waits: dict[str, list[float]] = defaultdict(list)
        self.inserted = self.finished = self.stops = 0
        self.fuel = 0.0
        for trip in elements(path, "tripinfo", "personinfo"):
            name, depart = trip.attrib["id"], float(trip.attrib["depart"])
            if trip.tag == "personinfo":
                if depart >= 0 and (walks := trip.findall("walk")):
                    self.waits["pedestrians"].append(sum(max(float(x.get("waitingTime", 0)), 0) for x in walks))
                continue
            late = float(trip.attrib["departDelay"])
            self.delays[name] = float(trip.attrib["timeLoss"]) + late
            self.due[name] = (depart if depart >= 0 else result["end_s"]) - late
            self.inserted += depart >= 0
            self.finished += float(trip.attrib["arrival"]) >= 0 and not trip.get("vaporized")
            self.stops += int(trip.attrib["waitingCount"])
            self.fuel += sum(float(emissions.attrib["fuel_abs"]) for emissions in trip.iter("emissions")) / 1000
            if group := RIDERS.get(result["classes"].get(name)):
                self.waits[group].append(float(trip.attrib["waitingTime"]) + late)


def summarise(
    folder: Path, results: dict[str, dict[str, Any]], junctions: list[str], share: float, seed: int, *, discards: bool
) -> dict[str, dict[str, Any]]:
    """Each run's figures. All count the same trips: with `discards`, also those that SUMO dropped from some."""
    trips = {run: Trips(folder / run / "tripinfo.xml", result) for run, result in results.items()}
    passing = {name for result in results.values() for name in (*result["ahead"], *result["passed"])}
    classes = {name for result in results.values() for name in result["classes"]}
    due = {name: time for found in trips.values() for name, time in found.due.items()} if discards else {}
    baseline, summaries = results.get("baseline", {"teleports_here": 0, "collisions": []}), {}
    for run, result in results.items():
        found, collisions, duration = trips[run], result["collisions"], result["duration_s"]
        delays = {name: max(result["end_s"] - time, 0.0) for name, time in due.items()} | found.delays
        at_junction = [delay for name, delay in delays.items() if name in passing]
        acted = bool(result["commanded"] or result["timings"])
        cavs = {x for x in delays if x not in classes and is_cav(x, share, seed)}
        summaries[run] = {
            "vehicles": len(delays),
            "finished": found.finished,
            "never_inserted": len(delays) - found.inserted,
            "delay_s": _mean(delays.values()),
            "delay_p95_s": float(np.percentile(list(delays.values()), 95)) if delays else None,
            "junction_vehicles": len(at_junction),
            "junction_delay_s": _mean(at_junction),
            "driver_delay_s": _mean(delay for name, delay in delays.items() if name not in cavs),
            "by_junction": _by_junction(junctions, result, delays),
            "waiting_s": {group: _mean(found.waits[group]) for group in ("pedestrians", "cyclists", "trams")},
            "throughput_per_h": 3600 * found.finished / duration if duration else None,
            "stops_per_vehicle": found.stops / found.inserted if found.inserted else None,
            "fuel_g_per_vehicle": found.fuel / found.inserted if found.inserted else None,
            "collisions": len(collisions),
            "cav_collisions": sum(collision["cav"] for collision in collisions),
            "team_collisions": sum(collision["commanded"] for collision in collisions),
            "team_teleports": team_teleports(result["teleports_here"] if acted else 0, baseline["teleports_here"]),
            "signal_collisions": signal_collisions(result["timings"], collisions, baseline["collisions"]),
            "timing_breaches": len(result["breach_list"]) if result["timings"] else None,
            "longest_red_wait_s": result["longest_red_wait_s"],
            "breach_list": result["breach_list"],
            **{key: result[key] for key in COPIED},
            "requests": result["requests"],
            "broken_assumptions": len(result["broken"]) if acted else None,
            "broken_assumption_list": result["broken"],
            "collision_list": [x | {"broken_assumption": _cause(x, result)} for x in collisions],
        }
    return summaries


def _cause(collision: dict[str, Any], result: dict[str, Any]) -> str | None:
    """The last assumption that a party broke in time to matter. It is seen at the next decision, at the latest."""
    parties, time = (collision["collider"], collision["victim"]), collision["time_s"]
    first, last = time - LEAD_UP, time + result["period_s"] + 1e-6
    found = [x for x in result["broken"] if x["who"] in parties and first <= x["time_s"] <= last]
    return f"{found[-1]['who']} {found[-1]['what']}" if found else None


def team_teleports(here: int, in_baseline: int) -> int:
    """A scenario that jams without the team does so chaotically, so some more teleports than there prove nothing."""
    return max(here - 2 * in_baseline, 0)


def signal_collisions(switched: Collection[str], own: Collisions, in_baseline: Collisions) -> int | None:
    """How many more collisions the junctions of the `switched` signals have than in the baseline."""
    here, there = (sum(any(name in switched for name in x["signals"]) for x in run) for run in (own, in_baseline))
    return max(here - there, 0) if switched else None


def _by_junction(junctions: list[str], result: dict[str, Any], delays: dict[str, float]) -> dict[str, Any]:
    """What a trip has lost since the last of the junctions goes to the next, also if it never gets there."""
    lost: dict[str, list[float]] = {name: [] for name in junctions}
    for name, total in delays.items():
        passed, before = result["passed"].get(name, []), 0.0
        unreached = [x for x in result["ahead"].get(name, [])[len(passed) :] if x not in dict(passed)]
        for junction, delay in [*passed, *((x, total) for x in unreached[:1])]:
            lost[junction].append(delay - before)
            before = delay
    return {name: {"vehicles": len(found), "delay_s": _mean(found)} for name, found in lost.items()}


def _mean(values: Iterable[float]) -> float | None:
    found = list(values)
    return float(np.mean(found)) if found else None
