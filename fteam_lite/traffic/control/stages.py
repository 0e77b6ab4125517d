"""What a signal's own program allows: which lights may be green together, for how long at least, and what lies between.

A *stage* is a phase that no other phase contains. The last one, the *rest*, has only the greens that all stages have.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fteam_lite.solver.problem import Array
from fteam_lite.traffic.control.queues import CLOSED, Indices
from fteam_lite.traffic.control.rules import RANKS, YELLOW
from fteam_lite.traffic.simulation import Phase

MIN_GREEN = 5.0  # s, where the program gives none. It is netconvert's default.


class Stages(NamedTuple):
    states: list[str]
    ranks: Indices  # (stages, lights)
    min_green: Array  # (stages,) s
    yellow: Array  # (lights,) s
    clearance: Array  # (lights,) s from the end of its green until the next stage
    red_yellow: Array  # (lights,) s before its green

    @property
    def rest(self) -> int:
        return len(self.states) - 1


def ranks_of(state: str) -> Indices:
    return np.array([RANKS.get(letter, CLOSED) for letter in state], dtype=np.int64)


def read_stages(phases: list[Phase]) -> Stages:
    shown = ["".join(letter if letter in RANKS else "r" for letter in phase.state) for phase in phases]
    ranks = np.array([ranks_of(state) for state in shown])
    contained = [any((own <= other).all() and (own < other).any() for other in ranks) for own in ranks]
    states = list(dict.fromkeys(state for state, inside in zip(shown, contained, strict=True) if not inside))
    min_green = [
        max((_min_green(phase) for phase in phases if phase.state == state), default=MIN_GREEN) for state in states
    ]
    states.append("".join(min(letters, key=lambda x: RANKS.get(x, CLOSED)) for letters in zip(*states, strict=True)))

    yellow, clearance, red_yellow = np.zeros((3, ranks.shape[1]))
    for k, phase in enumerate(phases):
        for first in phase.successors:
            onward = list(_onward(phases, first))
            stage = next((n for n, j in enumerate(onward) if not contained[j] and _is_steady(phases[j])), 0)
            for light, (old, new) in enumerate(zip(phase.state, phases[first].state, strict=True)):
                if new in YELLOW + "u" and new != old:
                    times = red_yellow if new == "u" else yellow
                    times[light] = max(times[light], _lasting([phases[j] for j in onward], light))
                if ranks[first, light] < ranks[k, light]:
                    between = [phases[j] for j in onward[:stage]]
                    clearance[light] = max(clearance[light], _clearing(between, vehicles=new in YELLOW))
    all_ranks = np.array([ranks_of(state) for state in states])
    return Stages(states, all_ranks, np.array([*min_green, 0.0]), yellow, np.maximum(clearance, yellow), red_yellow)


def _min_green(phase: Phase) -> float:
    return min(phase.duration, MIN_GREEN) if phase.minimum is None else phase.minimum


def _is_steady(phase: Phase) -> bool:
    return not any(letter in YELLOW + "u" for letter in phase.state)


def _onward(phases: list[Phase], k: int) -> Iterator[int]:
    """Phase k and those after it, for one cycle."""
    for _ in phases:
        yield k
        k = phases[k].successors[0]


def _lasting(phases: list[Phase], light: int) -> float:
    """For how long the light goes on showing what it shows in the first phase."""
    same = next((k for k, phase in enumerate(phases) if phase.state[light] != phases[0].state[light]), len(phases))
    return sum(phase.duration for phase in phases[:same])


def _clearing(between: list[Phase], *, vehicles: bool) -> float:
    """The time between two stages. Pedestrians need all of it, but for vehicles a long green in it is no clearance."""
    time = 0.0
    for phase in between:
        is_green = _is_steady(phase) and "G" in phase.state and phase.duration > MIN_GREEN
        time = 0.0 if vehicles and is_green else time + phase.duration
    return time
