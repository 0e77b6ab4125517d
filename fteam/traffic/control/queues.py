"""The queues before the stop lines, and the team cost of letting them go in one way or another.

This is a point-queue model in steps of a second, for choices that reach further than the CAVs' plans: which phase to
show, and for whom to make a gap. It predicts, and no check relies on it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fteam_lite.compiled import njit
from fteam_lite.solver.problem import Array

HORIZON = 80  # s that the model looks ahead: about one cycle
CRITICAL_GAP = 4.0  # s that whoever gives way needs before the next vehicle: the usual critical gap
CROSSING_TIME = 2.0  # s for which a driver keeps a conflicting one waiting: one headway. A CAV takes half.
CREEPING = 1.2  # s added to the headway of a driver who must look before crossing, and so slows down
CLOSED, STOP_FIRST, GIVE_WAY, PRIORITY = range(4)  # the ranks of a light, or of a link without one

Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Queues(NamedTuple):
    """n vehicles, lane after lane and from the front, on m movements. Those who wait at a crossing count as one."""

    starts: Indices  # (lanes + 1,) where each lane's vehicles begin
    movement: Indices  # (n,)
    arrival: Array  # (n,) s until it could be at the line
    weight: Array  # (n,)
    headway: Array  # (n,) s until the next can follow it
    restart: Array  # (n,) s that it loses beyond its wait, if it has to stop
    planned: Flags  # (n,) whether it has a plan, which needs neither a green nor a gap
    automated: Flags  # (n,) whether it is a CAV of the team, to which the others need not give way
    foes: Flags  # (m, m)
    yields: Flags  # (m, m) whether the first gives way to the second, unless it has priority


class Flow(NamedTuple):
    """How far the queues have been served."""

    heads: Indices  # (lanes,) the next vehicle
    ready: Array  # (lanes,) when that one can follow the last
    free: Array  # (m,) when the last foe is out of the way


class Windows(NamedTuple):
    """When each of the m movements may be used, and with what rank."""

    rank: Indices
    opens: Array
    closes: Array


@njit()
def begin(queues: Queues) -> Flow:
    return Flow(queues.starts[:-1].copy(), np.zeros(len(queues.starts) - 1), np.zeros(len(queues.foes)))


@njit(inline="always")
def due(queues: Queues, flow: Flow, lane: int) -> float:
    """When the lane's next vehicle can be at the line."""
    k = flow.heads[lane]
    return max(queues.arrival[k], flow.ready[lane]) if k < queues.starts[lane + 1] else np.inf


@njit(inline="always")
def _has_gap(queues: Queues, flow: Flow, windows: Windows, k: int, time: float) -> bool:
    own, until = queues.movement[k], time + CRITICAL_GAP
    for lane in range(len(flow.heads)):
        soonest = due(queues, flow, lane)
        if soonest < until:
            j = flow.heads[lane]
            other = queues.movement[j]
            coming = windows.opens[other] < until and max(soonest, time) < windows.closes[other]
            both_automated = queues.automated[k] and queues.automated[j]
            if queues.yields[own, other] and coming and not both_automated:
                return False
    return True


@njit(inline="always")
def serve(queues: Queues, flow: Flow, windows: Windows, now: float) -> tuple[float, int]:
    """Let those go who can within a second. Returns their cost, and how many they are."""
    cost, count = 0.0, 0
    for lane in range(len(flow.heads)):
        time = max(due(queues, flow, lane), now)
        if time >= now + 1:
            continue
        k = flow.heads[lane]
        own, automated = queues.movement[k], queues.automated[k]
        looks = windows.rank[own] < PRIORITY and not queues.planned[k]
        if not queues.planned[k]:
            time = max(time, flow.free[own], windows.opens[own])
            if time >= min(now + 1, windows.closes[own]) or (looks and not _has_gap(queues, flow, windows, k, time)):
                continue
        wait = time - queues.arrival[k]
        cost, count = cost + queues.weight[k] * (wait + min(wait, queues.restart[k])), count + 1
        flow.heads[lane] += 1
        flow.ready[lane] = time + queues.headway[k] + (CREEPING if looks and not automated else 0.0)
        for other in range(len(flow.free)):
            if queues.foes[own, other] and windows.opens[own] <= time < windows.closes[own]:
                flow.free[other] = max(flow.free[other], time + CROSSING_TIME / (2 if automated else 1))
    return cost, count


@njit(inline="always")
def unserved(queues: Queues, flow: Flow) -> float:
    """The cost of those who are left at the horizon, if they all go from then on."""
    cost = 0.0
    for lane in range(len(flow.heads)):
        time = float(HORIZON)
        for k in range(flow.heads[lane], queues.starts[lane + 1]):
            time = max(time + queues.headway[k], queues.arrival[k])
            cost += queues.weight[k] * (time - queues.arrival[k] + queues.restart[k])
    return cost


@njit()
def cost_of_holding(queues: Queues, windows: Windows, held: Indices, seconds: float) -> float:
    """The team cost if the vehicles `held` stay before their lines for so long."""
    arrival, cost = queues.arrival.copy(), 0.0
    for k in held:
        wait = max(seconds - arrival[k], 0.0)
        arrival[k] += wait
        cost += queues.weight[k] * (wait + min(wait, queues.restart[k]))
    later = Queues(queues.starts, queues.movement, arrival, *queues[3:])
    flow, left = begin(later), len(arrival)
    for now in range(HORIZON):
        lost, count = serve(later, flow, windows, float(now))
        cost, left = cost + lost, left - count
        if not left:
            break
    return cost + unserved(later, flow)
