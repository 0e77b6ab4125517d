"""The stage of least team cost, by rollout.

Each candidate names a stage, for how long it is kept, and the next one. From there on an actuated rule takes over in
the model, until the queues are empty. Only the first stage of the best candidate is acted on.
"""

from typing import NamedTuple

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array
from fteam_lite.traffic.control.queues import (
    CLOSED,
    GIVE_WAY,
    HORIZON,
    PRIORITY,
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

EXTENSIONS = (0.0, 1.0, 2.0, 4.0, 6.0, 9.0, 12.0, 16.0, 22.0)  # s beyond its minimum for which a stage may be kept
START_UP = 2.0  # s of green that pass before it is of use
SNEAKING = 2.0  # s after its green in which one that has been waiting to turn still does
PASSAGE_TIME = 2.0  # s without a vehicle after which the actuated rule ends a stage


class Timing(NamedTuple):
    """A signal's stages by movement, and where it stands. Times are from now."""

    ranks: Indices  # (stages, m), the rest last
    min_green: Array  # (stages,)
    clearance: Array  # (m,)
    shown: Indices  # (m,) ranks
    in_use: Array  # (m,) from when what is shown is of use
    changeable: float  # when the present greens have had their minimum
    cleared: float  # when those that have ended are cleared


@njit()
def opening_time(shown: Indices, target: Indices, clearance: Array, changeable: float, cleared: float) -> float:
    """When the ranks `target` can follow `shown`, if greens may end from `changeable` on."""
    for k in range(len(shown)):
        if shown[k] > target[k]:
            cleared = max(cleared, changeable + clearance[k])
    return cleared


@njit()
def best_stage(queues: Queues, timing: Timing, present: int, loyalty: float) -> tuple[int, Array]:
    """The stage to head for, and when each movement then gets green. Another than `present` must save `loyalty`."""
    stages = len(timing.ranks)
    least, best = np.inf, (present, 0.0, present)
    greens = np.empty(len(timing.shown))
    for offset in range(stages):
        first = (present + offset) % stages
        if first == stages - 1 != present:  # the rest is only for when nobody needs a green
            continue
        for second in range(stages - 1):
            for extension in EXTENSIONS:
                cost = _roll_out(queues, timing, first, extension, second, least, greens) + loyalty * (offset > 0)
                if cost < least - 1e-6:
                    least, best = cost, (first, extension, second)
                if second == first:  # then the actuated rule decides from the start
                    break
    _roll_out(queues, timing, best[0], best[1], best[2], np.inf, greens)
    return best[0], greens


@njit()
def _roll_out(
    queues: Queues, timing: Timing, first: int, extension: float, second: int, bound: float, greens: Array
) -> float:
    """The team cost of one candidate, or anything above `bound`. Fills `greens`."""
    is_open = timing.shown > CLOSED
    windows = Windows(timing.shown.copy(), np.where(is_open, timing.in_use, np.inf), np.where(is_open, np.inf, 0.0))
    greens[:] = np.where(is_open, 0.0, np.inf)
    flow, cost, left, stage = begin(queues), 0.0, len(queues.arrival), first
    changeable, cleared = _switch(timing, windows, timing.shown, first, timing.changeable, timing.cleared, greens)
    planned = max(changeable + extension, 1.0)  # or it would never be time to change
    for step in range(HORIZON):
        now, following = float(step), stage
        if now + 1 > planned:
            following, changeable, planned = second, max(planned, now), np.inf
        elif planned == np.inf and now >= changeable and not _is_busy(queues, flow, timing.ranks[stage], now):
            following, changeable = _neediest(queues, flow, timing, stage, now), now
        if following != stage:
            changeable, cleared = _switch(timing, windows, timing.ranks[stage], following, changeable, cleared, greens)
            stage = following
        lost, count = serve(queues, flow, windows, now)
        cost, left = cost + lost, left - count
        if not left or cost > bound:
            return cost
    return cost + unserved(queues, flow)


@njit(inline="always")
def _switch(
    timing: Timing, windows: Windows, shown: Indices, stage: int, changeable: float, cleared: float, greens: Array
) -> tuple[float, float]:
    """Head for `stage`. Returns when it can be changed in turn, and when it opens."""
    target = timing.ranks[stage]
    opens, anything_new = opening_time(shown, target, timing.clearance, changeable, cleared), False
    opens = max(opens, changeable) if stage < len(timing.ranks) - 1 and (shown < target).any() else opens
    for m in range(len(target)):
        if target[m] == shown[m]:
            continue
        if target[m] == CLOSED:
            windows.closes[m] = opens - timing.clearance[m] + SNEAKING * (shown[m] == GIVE_WAY)
            continue
        if shown[m] == CLOSED or target[m] < shown[m]:
            windows.opens[m], greens[m] = opens + START_UP, min(greens[m], opens)
        windows.rank[m], windows.closes[m], anything_new = target[m], np.inf, True
    return (opens + timing.min_green[stage] if anything_new else changeable), opens


@njit(inline="always")
def _is_busy(queues: Queues, flow: Flow, ranks: Indices, now: float) -> bool:
    for lane in range(len(flow.heads)):
        if due(queues, flow, lane) < now + PASSAGE_TIME and ranks[queues.movement[flow.heads[lane]]] > CLOSED:
            return True
    return False


@njit(inline="always")
def _neediest(queues: Queues, flow: Flow, timing: Timing, present: int, now: float) -> int:
    """The stage that lets the most weight go. The sooner, the more it counts."""
    best, most = present, 0.0
    for stage in range(len(timing.ranks) - 1):
        weight = 0.0
        for lane in range(len(flow.heads)):
            for k in range(flow.heads[lane], queues.starts[lane + 1]):
                rank = timing.ranks[stage, queues.movement[k]]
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
        best_stage(queues, Timing(ranks, np.zeros(1), times, ranks[0], times, 0.0, 0.0), 0, 0.0)
