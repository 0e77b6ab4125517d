"""One vehicle's plan behind those who go before it, and its safety check.

The plan is made against what others are likely to do. The check is against the least that they can be
relied on to do: a human may brake at any moment, and a CAV does at least what its own check assured.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fteam_lite.safe import planner
from fteam_lite.safe.planner import Task
from fteam_lite.solver.problem import Array
from fteam_lite.traffic.conflicts import GRAZE, Conflict, Conflicts
from fteam_lite.traffic.courtesy import DISTANCE
from fteam_lite.traffic.humans import Human
from fteam_lite.traffic.motion import (
    SPARE,
    Clock,
    Outlook,
    Walls,
    guard,
    motion_task,
    overshoot,
    passing_time,
    steady,
    stopping_point,
    trajectory,
)
from fteam_lite.traffic.tracking import Car

CAUTION = 0.5  # s added to the gap in front of a human
READINESS = 10.0  # times the usual price of being further back
STALE = 10**6  # contacts that no plan has, so that it is made anew
TOUCHING = 0.5  # m within which a wall counts as shaping a plan


class Plan(NamedTuple):
    z: Array  # (H + 1, 3): position, speed, acceleration
    outlook: Outlook
    cost: float  # s
    breach: float  # m by which it passes a wall of either kind
    danger: float  # m by which even its assured run passes a bare limit
    contacts: int  # how many walls shaped it when it was made
    blocker: Car | None  # the CAV in whose way it waits longest
    held: bool  # it waits at the line, with no end in sight


@dataclass
class Scene:
    """What all plans of one period share."""

    clock: Clock
    conflicts: Conflicts
    gap_time: float
    tasks: dict[Car, Task]
    humans: dict[Car, Human]
    outlooks: dict[Car, Outlook] = field(default_factory=dict)  # of the humans
    holding: list[Car] = field(default_factory=list)  # the CAVs that hang back for them


class Planning:
    """Plans `car` behind the CAVs in `plans`, which are those before it in the order."""

    def __init__(self, scene: Scene, car: Car, plans: dict[Car, Plan]) -> None:
        self.scene, self.car, self.clock, self.task = scene, car, scene.clock, scene.tasks[car]
        self.start, self.rest = np.array([car.p, car.v]), stopping_point(car, scene.clock)
        self.likely, self.sure = Walls(car, self.clock, car.headway, SPARE), Walls(car, self.clock, 0.0, 0.0)
        # The line at which it can still wait outside the junction.
        self.line = next(
            (x for x in (scene.conflicts.line(car.track), 0.0) if self.rest <= min(x + 1e-3, 1e-6)), math.inf
        )
        self.blocker: Car | None = None
        self.unsettled: list[tuple[Human, Conflict, Conflict]] = []

        if car in scene.holding:
            self.likely.wait(-DISTANCE, math.inf)
        for other, conflict in car.leaders:
            if outlook := plans[other].outlook if other in plans else scene.outlooks.get(other):
                self._yield(other, conflict, outlook)
        for human in scene.humans.values():
            if human.car.wanted and human.car is not car:
                self._let_in(human)
        # CAVs later in the order and drivers who give way stay out, and so must everyone behind them.
        later = {
            other
            for other, _, reverse in car.rivals
            if other not in plans and (other not in scene.humans or scene.humans[other].gives_way(car, reverse))
        }
        longest = 0.0
        for other, conflict, reverse in car.rivals:
            if other in plans:
                if (until := self._yield(other, conflict, plans[other].outlook)) > longest:
                    self.blocker, longest = other, until
            elif other not in later and not any(x in later and _shields(x, lane) for x, lane in other.leaders):
                self.unsettled.append((scene.humans[other], conflict, reverse))

    def plan(self, old: Plan | None, controls: Array, *, improve: bool) -> Plan:
        """Keep `controls` while they fit. With `improve`, also plan anew when the walls have given way."""
        z = planner.replay(self.task, self.start, controls)
        contacts, held, improve = old.contacts if old else STALE, False, improve or old is None
        if self.unsettled:
            self._settle(steady(self.car, self.task, self.clock, self.car.accel) if improve else z)
        for _ in range(4):
            walls = self.likely.rows()
            if overshoot(z, walls) > SPARE or (improve and _contacts(z, walls) < contacts):
                z = self._solve(z, walls)
                contacts = _contacts(z, walls)
            held = self._stuck(z) and self.line < math.inf
            if held and z[-1, 0] > self.line:  # do not enter a junction that there is no way out of
                self.likely.wait(self.line, math.inf)
            elif not self._settle(z):
                break
        return self._checked(z, contacts, held)

    def _stuck(self, z: Array) -> bool:
        return z[-1, 0] < self.car.through and z[-1, 1] < 1

    def _solve(self, z: Array, walls: Array) -> Array:
        """A vehicle that cannot tell when it will go drives up promptly, to be ready and to leave room behind."""
        for _ in range(2):
            stuck = self._stuck(z)
            factor = READINESS if stuck else 1.0
            prices, stiffness = self.task.prices * [factor, 1, 1], self.task.stiffness * factor
            task = self.task._replace(walls=walls, prices=prices, stiffness=stiffness)
            z = planner.plan(task, self.start, z[:-1, 2:].copy(), math.inf, SPARE / 4)[0]
            if stuck == self._stuck(z):
                break
        return z

    def _yield(self, other: Car, conflict: Conflict, outlook: Outlook, line: float = math.inf) -> float:
        self.sure.behind(other, conflict, outlook.least, self.scene.gap_time, line)
        return self.likely.behind(other, conflict, outlook.likely, self.scene.gap_time, line)

    def _let_in(self, human: Human) -> None:
        """Leave room for a vehicle that must change into this lane, if that takes no hard braking."""
        car, other = self.car, human.car
        conflict = self.scene.conflicts.between(other.wanted, car.track) if other.wanted else None
        if conflict and conflict.kind == "lane":
            needed = other.length + car.min_gap
            if car.p <= other.p - needed and self.rest + car.v * self.clock.period <= human.rest - needed:
                self._yield(other, conflict, self.scene.outlooks[other])

    def _ahead_of(self, path: Array, human: Human, reverse: Conflict) -> bool:
        """Whether on `path` this vehicle is out of the way before the human can possibly arrive."""
        period, gap = self.clock.period, self.scene.gap_time + CAUTION
        if max(passing_time(path, 1.0, period), 0) + period < human.leaves_stop_sign():
            return True  # it will find this vehicle in the junction, and wait
        place = reverse.clear if reverse.kind == "crossing" else self.car.through
        return passing_time(path, place, period) + gap <= passing_time(human.most, reverse.entry, period)

    def _settle(self, z: Array) -> bool:
        """Yield to each human that z does not clear in time, if there is still a choice. Returns whether any."""
        path, period, remaining = trajectory(self.car, z[:, 0]), self.clock.period, []
        for human, conflict, reverse in self.unsettled:
            outlook = self.scene.outlooks[human.car]
            if self.rest <= conflict.entry + GRAZE or self.car in human.waved_by:
                first = self._ahead_of(path, human, reverse)
            else:  # too late to stay out: whoever is further in goes first
                own = passing_time(path, conflict.entry, period)
                first = own < passing_time(outlook.likely, reverse.entry, period)
            if first:
                remaining.append((human, conflict, reverse))
            else:
                self._yield(human.car, conflict, outlook, math.inf if human.committed else self.line)
        changed, self.unsettled = len(remaining) < len(self.unsettled), remaining
        return changed

    def _checked(self, z: Array, contacts: int, held: bool) -> Plan:
        car, clock = self.car, self.clock
        if held:
            self.sure.wait(self.line, math.inf)
        first, least, danger = guard(z, self.sure.rows(), car.decel, clock.period, clock.reach)
        # It may commit itself in front of a human only if its assured run, too, clears in time.
        assured = trajectory(car, least)
        risks = [
            c.entry for h, c, r in self.unsettled if self.rest <= c.entry + GRAZE and not self._ahead_of(assured, h, r)
        ]
        if risks:
            self.sure.wait(min(*risks, self.line), math.inf)
            first, least, danger = guard(z, self.sure.rows(), car.decel, clock.period, clock.reach)
        controls = z[:-1, 2:].copy()
        if first < controls[0, 0] - 1e-9:
            controls[1] += controls[0] - first
            controls[0], contacts = first, STALE
        z, cost, _, _ = planner.follow(self.task, self.start, controls)
        danger = max(danger - 1e-3, 0.0)
        breach = max(overshoot(z, self.likely.rows()) - SPARE, danger)
        outlook = Outlook(trajectory(car, z[:, 0]), trajectory(car, least))
        return Plan(z, outlook, cost, breach, danger, contacts, self.blocker, bool(held))


def _shields(ahead: Car, lane: Conflict) -> bool:
    """Whether a driver behind `ahead` has no way round it before the junction."""
    return ahead.p < 0 and lane.clear > 0 and ahead.course.link.getFrom().getLaneNumber() == 1


def _contacts(z: Array, walls: Array) -> int:
    k = walls[:, 0].astype(int)
    return int(np.count_nonzero(z[k, 0] + walls[:, 1] * z[k, 1] > walls[:, 2] - TOUCHING))


def warm_up(clock: Clock) -> None:
    """Compile or load the planner now, so that no step of the run waits for it."""
    task, start, controls = motion_task(clock, 1.0, 1.0, 1.0, []), np.zeros(2), np.zeros((2, 1))
    planner.plan(task, start, controls, math.inf, SPARE)
    planner.follow(task, start, planner.replay(task, start, controls)[:-1, 2:].copy())
