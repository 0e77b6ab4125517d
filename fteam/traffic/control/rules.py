"""The right of way and the signals, as SUMO's drivers obey them."""

import heapq
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from fteam.traffic.control.queues import CLOSED, GIVE_WAY, PRIORITY, STOP_FIRST, Indices
from fteam.traffic.geometry.junction import Junction
from fteam.traffic.geometry.network import Light, Link
from fteam.traffic.simulation import Logic, Simulation

# SUMO's letters for the state of a link
RED, YELLOW, MAJOR, MINOR, STOP = "ru", "yY", "MGO", "mgo=", "sw"
RANKS = dict.fromkeys(MAJOR, PRIORITY) | dict.fromkeys(MINOR + "Z", GIVE_WAY) | dict.fromkeys(STOP, STOP_FIRST)


def ranks_of(letters: Iterable[str]) -> Indices:
    return np.array([RANKS.get(letter, CLOSED) for letter in letters], dtype=np.int64)


class Green(NamedTuple):
    """When a light that the team switches is expected to turn green."""

    seconds: float
    put_off: float = 0.0  # s of those which are only for vehicles that can no longer stop


class Rules:
    def __init__(self, simulation: Simulation, junction: Junction, expected: Mapping[Light, Green]) -> None:
        """`expected` has the time to green of each light that the team switches."""
        self.simulation, self.junction, self.expected = simulation, junction, expected
        self._programs: dict[tuple[str, str], Logic] = {}
        self._greens: dict[Light, float] = {}

    def update(self) -> None:
        self._greens = {}

    def state(self, link: Link) -> str:
        return self._colour(link.light) if link.light else link.state

    def is_open(self, link: Link | None) -> bool:
        return link is not None and self.state(link) in MAJOR

    def must_yield(self, link: Link, to: Link) -> bool:
        """Whether a driver on `link` waits for a gap in the traffic on `to`."""
        giving_way = self.state(link) in MINOR + "s" and self.state(to) in MAJOR + MINOR
        return giving_way and (link, to) in self.junction.yields

    def time_to_green(self, light: Light | None) -> float:
        """The least time for which a light will go on showing red or yellow."""
        if light is None or self._colour(light) not in RED + YELLOW:
            return 0.0
        if light in self.expected:
            return self.expected[light].seconds
        if light not in self._greens:
            self._greens[light] = self._search(*light)
        return self._greens[light]

    def put_off(self, light: Light | None) -> float:
        return self.expected[light].put_off if light and light in self.expected else 0.0

    def _colour(self, light: Light) -> str:
        return self.simulation.lights(light[0])[light[1]]

    def _search(self, signal: str, index: int) -> float:
        """The shortest way through the program's phases to one that lets this light go."""
        name, now, spent, left = self.simulation.phase(signal)
        if (signal, name) not in self._programs:
            self._programs[signal, name] = self.simulation.program(signal, name)
        fixed, phases, _ = self._programs[signal, name]
        if not phases:
            return 0.0
        left = left if fixed else min(left, phases[now].shortest - spent)
        queue, seen = sorted((max(left, 0.0), k) for k in phases[now].successors), {now}
        while queue:
            time, k = heapq.heappop(queue)
            if phases[k].state[index] not in RED + YELLOW:
                return time
            if k not in seen:
                seen.add(k)
                for successor in phases[k].successors:
                    heapq.heappush(queue, (time + phases[k].shortest, successor))
        return math.inf
