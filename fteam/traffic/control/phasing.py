"""The stage of least team cost, by rollout.

Each candidate names a stage, for how long it is kept, and the next one. From there on an actuated rule takes over in
the model, until the queues are empty. Only the first stage of the best candidate is acted on.
"""

from typing import NamedTuple

import numpy as np

from fteam.traffic.control.queues import (
    CLOSED,
    GIVE_WAY,
    HORIZON,
    PRIORITY,
    Flags,
    Flow,
    Indices,
    Queues,
    Windows,
    begin,
    cost_of_holding,
    due,
    serve,
    unserved,
)
from fteam.traffic.control.switching import Lights, Timings, copied, lateness, switch
from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array

EXTENSIONS = (0.0, 1.0, 2.0, 4.0, 6.0, 9.0, 12.0, 16.0, 22.0)  # s beyond its minimum, finest where it is acted on
START_UP = 2.0  # s of green that pass before it is of use: the usual start-up lost time
SNEAKING = 2.0  # s after its green in which one that has been waiting to turn still does
PASSAGE_TIME = 2.0  # s without a vehicle after which the actuated rule ends a stage: about one headway


class Outlook(NamedTuple):
    """A signal as it stands, for the model's m movements. Times are from now."""

    timings: Timings
    lights: Lights
    in_use: Array  # (groups,) from when what is shown is of use
    group: Indices  # (m,), or -1 without a light
    ranks: Indices  # (stages, m)


@njit()
def best_stage(queues: Queues, outlook: Outlook, allowed: Flags, present: int, loyalty: float) -> tuple[int, Array]:
    """The stage to head for, and when each group then gets green. Another than `present` must save `loyalty`."""
    stages = len(outlook.ranks)
    least, best = np.inf, (present, 0.0, present)
    greens = np.empty(len(outlook.in_use))
    for offset in range(stages):
        first, penalty = (present + offset) % stages, loyalty if offset else 0.0
        if not allowed[first]:
            continue
        for second in range(stages - 1):
            for extension in EXTENSIONS:
                cost = penalty + _roll_out(queues, outlook, first, extension, second, least - penalty, greens)
                if cost < least - 1e-6:
                    least, best = cost, (first, extension, second)
                if second == first:  # then the actuated rule decides from the start
                    break
    _roll_out(queues, outlook, best[0], best[1], best[2], np.inf, greens)
    return best[0], greens


@njit()
def _roll_out(
    queues: Queues, outlook: Outlook, first: int, extension: float, second: int, bound: float, greens: Array
) -> float:
    """The team cost of one candidate, or anything above `bound`. Fills `greens`."""
    lights, count = copied(outlook.lights), len(outlook.group)
    windows = Windows(np.full(count, GIVE_WAY), np.zeros(count), np.full(count, np.inf))
    for m, group in enumerate(outlook.group):
        if group >= 0:
            windows.rank[m] = lights.rank[group]
            windows.opens[m] = outlook.in_use[group] if lights.rank[group] > CLOSED else np.inf
    greens[:] = np.inf
    flow, cost, left, stage = begin(queues), 0.0, len(queues.arrival), first
    changeable = _head_for(outlook, lights, windows, first, 0.0, greens)
    planned = max(changeable + extension, 1.0)  # or it would never be time to change
    for step in range(HORIZON):
        now, following = float(step), stage
        if now + 1 > planned:
            following, changeable, planned = second, max(planned, now), np.inf
        elif planned == np.inf and now >= changeable and not _is_busy(queues, flow, outlook.ranks[stage], now):
            following, changeable = _neediest(queues, flow, outlook.ranks, stage, now), now
        if following != stage:
            stage, changeable = following, _head_for(outlook, lights, windows, following, changeable, greens)
        lost, count = serve(queues, flow, windows, now)
        cost, left = cost + lost, left - count
        if not left or cost > bound:
            return cost
    return cost + unserved(queues, flow)


@njit(inline="always")
def _head_for(outlook: Outlook, lights: Lights, windows: Windows, stage: int, now: float, greens: Array) -> float:
    """Change `lights` and `windows` to a stage. Returns when it can be changed in turn."""
    ends, begins = switch(outlook.timings, lights, stage, now)
    for m, group in enumerate(outlook.group):
        if group >= 0 and begins[group] < np.inf:
            if windows.opens[m] == np.inf or windows.closes[m] < np.inf or ends[group] < np.inf:
                windows.opens[m], greens[group] = begins[group] + START_UP, min(greens[group], begins[group])
            windows.rank[m], windows.closes[m] = lights.rank[group], np.inf
        elif group >= 0 and ends[group] < np.inf:
            windows.closes[m] = ends[group] + (SNEAKING if windows.rank[m] == GIVE_WAY else 0.0)
    return max(lights.may_end.max(), now)


@njit(inline="always")
def _is_busy(queues: Queues, flow: Flow, ranks: Indices, now: float) -> bool:
    for lane in range(len(flow.heads)):
        if due(queues, flow, lane) < now + PASSAGE_TIME and ranks[queues.movement[flow.heads[lane]]] > CLOSED:
            return True
    return False


@njit(inline="always")
def _neediest(queues: Queues, flow: Flow, ranks: Indices, present: int, now: float) -> int:
    """The stage that lets the most weight go. The sooner, the more it counts."""
    best, most = present, 0.0
    for stage in range(len(ranks) - 1):
        weight = 0.0
        for lane in range(len(flow.heads)):
            for k in range(flow.heads[lane], queues.starts[lane + 1]):
                rank = ranks[stage, queues.movement[k]]
                if queues.planned[k]:
                    continue
                if rank == CLOSED:
                    break
                soon = 1 / (1 + max(queues.arrival[k] - now, 0.0) / PASSAGE_TIME)
                weight += queues.weight[k] * soon * rank / PRIORITY
        if weight > most:
            best, most = stage, weight
    return best


def warm_up(signals: bool) -> None:
    """Compile or load the queue model now, so that no step of the run waits for it."""
    ranks, times, flags = np.zeros((1, 0), dtype=np.int64), np.zeros(0), np.zeros((0, 0), dtype=bool)
    queues = Queues(
        np.zeros(1, dtype=np.int64), ranks[0], times, times, times, times, times > 0, times > 0, flags, flags
    )
    cost_of_holding(queues, Windows(ranks[0], times, times), ranks[0], 0.0)
    if signals:
        timings = Timings(
            np.zeros((1, 1), dtype=np.int64), np.zeros((1, 1)), np.zeros((1, 1, 1, 1)), np.ones(1, dtype=bool)
        )
        lights = Lights(timings.stages[0], np.zeros(1), np.zeros((1, 1)))
        best_stage(queues, Outlook(timings, lights, np.zeros(1), ranks[0], ranks), np.ones(1, dtype=bool), 0, 0.0)
        lateness(timings, lights, np.full(1, np.inf), 0.0, 0.0)
