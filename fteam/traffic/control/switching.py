"""How soon a signal can get from what it shows to a stage. The signal and its model of the future both use this.

A green that is due waits for a CAV that can no longer stop. It also waits for a vehicle that has yet to leave a
crossing, or the way of a driver who would pull forward to turn, because SUMO's drivers do not look before their waiting
point.
"""

from typing import NamedTuple

import numpy as np

from fteam.traffic.control.queues import CLOSED, Flags, Indices
from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array


class Timings(NamedTuple):
    """A program, by signal group."""

    stages: Indices  # (stages, groups) ranks, the rest last
    min_green: Array  # (groups, ranks) s
    intergreen: Array  # (groups, ranks, groups, ranks) s from the end of the first to the start of the second
    for_vehicles: Flags  # (groups,) or else it is for crossings


class Lights(NamedTuple):
    """What a signal shows, and what it owes to its past."""

    rank: Indices  # (groups,)
    may_end: Array  # (groups,) when its green has had its minimum
    may_begin: Array  # (groups, ranks) when all that have ended are cleared for it


def all_red(timings: Timings) -> Lights:
    groups = len(timings.min_green)
    return Lights(np.zeros(groups, dtype=np.int64), np.zeros(groups), np.zeros_like(timings.min_green))


@njit()
def copied(lights: Lights) -> Lights:
    return Lights(lights.rank.copy(), lights.may_end.copy(), lights.may_begin.copy())


@njit(inline="always")
def show(timings: Timings, lights: Lights, group: int, rank: int, time: float) -> None:
    """Note that a group changes to `rank`."""
    old, lights.rank[group] = lights.rank[group], rank
    for gained in range(old + 1, rank + 1):
        lights.may_end[group] = max(lights.may_end[group], time + timings.min_green[group, gained])
    if rank < old:
        may_begin, intergreen = lights.may_begin, timings.intergreen
        for other in range(len(may_begin)):
            for gained in range(1, may_begin.shape[1]):
                may_begin[other, gained] = max(may_begin[other, gained], time + intergreen[group, old, other, gained])


@njit()
def switch(timings: Timings, lights: Lights, stage: int, now: float) -> tuple[Array, Array]:
    """Change `lights` to a stage. Returns when each group's green ends, and when each begins; infinite if it does not.

    A green begins as soon as it may, and one that ends lasts for as long as that allows. To lose rank is to do both.
    """
    target, shown = timings.stages[stage], lights.rank
    ends, begins = np.full(len(target), np.inf), np.full(len(target), np.inf)
    ending, beginning = np.flatnonzero(target < shown), np.flatnonzero((target != shown) & (target > CLOSED))
    last = now
    for j in beginning:
        begins[j] = max(lights.may_begin[j, target[j]], now)
        for i in ending:
            begins[j] = max(begins[j], max(lights.may_end[i], now) + timings.intergreen[i, shown[i], j, target[j]])
        last = max(last, begins[j])
    for i in ending:
        ends[i] = last
        for j in beginning:
            wanted = begins[j] if timings.for_vehicles[j] else last  # no green is cut short for an early walk
            ends[i] = min(ends[i], wanted - timings.intergreen[i, shown[i], j, target[j]])
        ends[i] = max(ends[i], lights.may_end[i])
        show(timings, lights, int(i), CLOSED, ends[i])
    for j in beginning:
        begins[j] = max(lights.may_begin[j, target[j]], now)
        show(timings, lights, int(j), target[j], begins[j])
    return ends, begins


def longest_red(timings: Timings) -> float:
    """In the shortest cycle: the program's order at minimum greens, without the stages that others make up for."""
    serves, cycle = timings.stages > CLOSED, list(range(len(timings.stages)))
    for stage in sorted(cycle, key=lambda k: serves[k].sum()):
        others = [k for k in cycle if k != stage]
        if (serves[others].any(axis=0) >= serves[stage]).all():
            cycle = others
    lights, ended, time, longest = all_red(timings), np.full(serves.shape[1], np.inf), 0.0, 0.0
    for stage in cycle * 2:
        was_red = lights.rank == CLOSED
        ends, begins = switch(timings, lights, stage, time)
        served = was_red & serves[stage]
        longest = (begins[served] - ended[served]).max(initial=longest)
        ended, time = np.where(ends < np.inf, ends, ended), begins[served].max(initial=time)
    return float(longest)


@njit()
def lateness(timings: Timings, lights: Lights, deadlines: Array, now: float, slack: float) -> Array:
    """For each stage, by how much the groups would miss their `deadlines` for a green if it came next.

    They are then served by their deadlines or in the program's order, as fast as can be, with `slack` between stages.
    """
    found = np.full(len(timings.stages), np.inf)
    for first in range(len(found)):
        for by_deadline in (True, False):
            state, left, stage, time, worst = copied(lights), deadlines.copy(), first, now, -np.inf
            while True:
                for group, begins in enumerate(switch(timings, state, stage, time)[1]):
                    if begins < np.inf:
                        worst, left[group], time = max(worst, begins - left[group]), np.inf, max(time, begins)
                if left.min() == np.inf:
                    break
                stage, time = _next_stage(timings, left, stage, by_deadline), time + slack
                state.may_end[:] += slack  # a green that is put off ends later too
            found[first] = min(found[first], worst)
    return found


@njit(inline="always")
def _next_stage(timings: Timings, deadlines: Array, stage: int, by_deadline: bool) -> int:
    """Of the stages that serve the group whose turn it is, the one that serves the most."""
    serves = (timings.stages > CLOSED) & (deadlines < np.inf)
    while not serves[stage].any():
        stage = (stage + 1) % len(serves)
    group = deadlines.argmin() if by_deadline else serves[stage].argmax()
    return int((serves.sum(axis=1) * serves[:, group]).argmax())
