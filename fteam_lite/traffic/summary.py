"""A run's figures, from SUMO's own tripinfo.xml and collisions.xml."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np


def elements(path: Path, tag: str) -> Iterator[ElementTree.Element]:
    """The elements of a large file, one at a time."""
    events = ElementTree.iterparse(path, events=("start", "end"))
    root = next(events)[1]
    for event, element in events:
        if event == "end" and element.tag == tag:
            yield element
            root.clear()


def summarise(folder: Path, duration: float, cav: Callable[[str], bool]) -> dict[str, Any]:
    delays, finished, waiting, stops, fuel = [], 0, 0, 0, 0.0
    for trip in elements(folder / "tripinfo.xml", "tripinfo"):
        delays.append(float(trip.attrib["timeLoss"]) + float(trip.attrib["departDelay"]))
        waiting += float(trip.attrib["depart"]) < 0
        finished += float(trip.attrib["arrival"]) >= 0 and not trip.get("vaporized")
        stops += int(trip.attrib["waitingCount"])
        fuel += sum(float(emissions.attrib["fuel_abs"]) for emissions in trip.iter("emissions")) / 1000
    hits = [(hit.attrib["collider"], hit.attrib["victim"]) for hit in elements(folder / "collisions.xml", "collision")]
    inserted = len(delays) - waiting
    return {
        "vehicles": len(delays),
        "finished": finished,
        "never_inserted": waiting,
        "delay_s": float(np.mean(delays)) if delays else None,
        "delay_p95_s": float(np.percentile(delays, 95)) if delays else None,
        "throughput_per_h": 3600 * finished / duration if duration else None,
        "stops_per_vehicle": stops / inserted if inserted else None,
        "fuel_g_per_vehicle": fuel / inserted if inserted else None,
        "collisions": len(hits),
        "cav_collisions": sum(cav(a) or cav(b) for a, b in hits),
    }
