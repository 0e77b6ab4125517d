"""Measuring a run as it goes, in constant memory: the smallest margins, and a clip for the report."""

import math
from collections import deque
from typing import Any

import numpy as np

from fteam_lite.traffic.motion import passing_time
from fteam_lite.traffic.tracking import Car

CLIP = 120.0  # s shown in the report
CLIP_END = 300.0  # s after the first vehicle appears


class Margins:
    """The least gap, headway and post-encroachment time, from positions alone."""

    def __init__(self, period: float) -> None:
        self.period = period
        self.least = dict.fromkeys(("post_encroachment_s", "cav_post_encroachment_s", "gap_m", "headway_s"), math.inf)

    def update(self, cars: list[Car]) -> None:
        for car in cars:
            for other, conflict in car.leaders:
                rear = other.p + conflict.shift - other.length
                if other.lane == car.lane:
                    self._note("gap_m", rear - car.p)
                    if car.v > 1:
                        self._note("headway_s", (rear - car.p) / car.v)
            for other, conflict, reverse in car.crossed:
                if car.trail[-2] <= conflict.entry < car.p:
                    entered = passing_time(np.array(car.trail), conflict.entry, self.period)
                    trail = np.array(other.trail)
                    if passing_time(trail, reverse.entry, self.period) <= entered:
                        time = max(entered - min(passing_time(trail, conflict.clear, self.period), 0.0), 0.0)
                        self._note("post_encroachment_s", time)
                        if car.cav and other.cav:
                            self._note("cav_post_encroachment_s", time)

    def _note(self, name: str, value: float) -> None:
        self.least[name] = min(self.least[name], value)


class Clip:
    """The last CLIP seconds before CLIP_END, or before the run ends."""

    def __init__(self, sumo: Any, period: float) -> None:
        self.sumo, self.left = sumo, round(CLIP_END / period)
        self.frames: deque[tuple[float, list[list[Any]]]] = deque(maxlen=round(CLIP / period))

    def update(self, time: float, cars: list[Car]) -> None:
        if self.left > 0 and (cars or self.frames):
            self.left -= 1
            self.frames.append((time, [self._row(car) for car in cars]))

    def _row(self, car: Car) -> list[Any]:
        """Name, approach, p, x, y, angle, length, width, whether a CAV."""
        link, get = car.course.link, self.sumo.vehicle
        numbers = car.p, *get.getPosition(car.name), get.getAngle(car.name), car.length, car.width
        return [car.name, link.getFrom().getID() if link else None, *(round(x, 2) for x in numbers), car.cav]


class Timings:
    """Durations in bins 2 % wide."""

    EDGES = np.geomspace(1e-6, 1e3, 1048)

    def __init__(self) -> None:
        self.counts = np.zeros(len(self.EDGES), dtype=int)

    def add(self, seconds: float) -> None:
        self.counts[min(int(np.searchsorted(self.EDGES, seconds)), len(self.EDGES) - 1)] += 1

    def summary(self) -> dict[str, float] | None:
        total = self.counts.cumsum()
        shares = {"median": 0.5, "p99": 0.99, "max": 1.0}
        return (
            {key: float(self.EDGES[np.searchsorted(total, q * total[-1])]) for key, q in shares.items()}
            if total[-1]
            else None
        )
