"""The team: which vehicles it plans, in what order they cross, and the speeds that it commands.

A CAV is *planned* once it is in a lane that leads its way, with no stop or other junction to wait for,
and a safe plan exists. Until then it is *escorted*: SUMO drives it, but never so fast that it could
not stop at the line. The team cost is the planned vehicles' time loss and effort, each weighted by how
long it has been held up, so that no approach starves.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from traci.exceptions import TraCIException

from fteam_lite.safe.planner import Task
from fteam_lite.solver.problem import Array
from fteam_lite.sumo.plant import UNCHECKED
from fteam_lite.traffic.conflicts import Track
from fteam_lite.traffic.courtesy import PATIENCE, Courtesy, waved_on
from fteam_lite.traffic.humans import Human, RightOfWay
from fteam_lite.traffic.motion import Clock, guard, steady, stopping_point, task_of
from fteam_lite.traffic.planning import Plan, Planning, Scene
from fteam_lite.traffic.tracking import Car, Tracker

TRIALS = 6  # other orders tried per second
RETRY = 3.0  # s before the same swap is tried again
WORTH = 0.05  # s that another order must save

Plans = dict[Car, Plan]  # in crossing order


class Team:
    def __init__(self, sumo: Any, tracker: Tracker, clock: Clock, gap_time: float, *, optimise: bool) -> None:
        self.sumo, self.tracker, self.clock, self.gap_time, self.optimise = sumo, tracker, clock, gap_time, optimise
        self.rules = RightOfWay(sumo, tracker.junction)
        self.plans: Plans = {}
        self.time = 0.0
        self.due: dict[Car, float] = {}  # when each CAV would have reached the line, unhindered
        self.tried: dict[tuple[Car, Car], float] = {}
        self.tasks: dict[tuple[Car, Track, float, bool], Task] = {}
        self.commands: dict[Car, float] = {}  # accelerations for this period
        self.modes: dict[Car, tuple[int, int]] = {}  # SUMO's own speed and lane change modes
        self.courtesy = Courtesy(self.rules)
        self.waved: dict[Car, list[Car]] = {}
        self.unsafe_steps = 0

    def decide(self, cars: list[Car]) -> None:
        """Plan one period ahead of the next `command`s."""
        self.time += self.clock.period
        self.rules.update()
        present = set(cars)
        kept = {
            car: plan
            for car, plan in self.plans.items()
            if car in present and self._plannable(car) and abs(car.p - plan.z[1, 0]) < 2
        }
        self.due = {car: self.due.get(car) or self._arrival(car) for car in cars if car.cav}
        self.tried = {pair: time for pair, time in self.tried.items() if time > self.time - RETRY}
        self.scene = self._scene(cars, kept)
        self.scene.holding = self.courtesy.update(self.time, list(kept), cars)
        guesses = {car: np.vstack([plan.z[1:-1, 2:], [[car.accel]]]) for car, plan in kept.items()}

        # Those who wait indefinitely, for a human or a full exit, must not hold up the rest.
        # Of those, the ones that only wait for each other get a turn at the front.
        held = {car for car, plan in kept.items() if plan.held}
        rank = {
            car: (car in self.scene.holding, car in held, car in held and kept[car].blocker not in held) for car in kept
        }
        order = _in_lanes(sorted(kept, key=rank.__getitem__), late=True)
        plans = self._schedule(order, kept, guesses, improve=True)
        if any(plan.danger for plan in plans.values()):  # someone relied on an earlier plan
            cautious = self._schedule(_in_lanes(list(kept)), kept, guesses, improve=False)
            plans = min(cautious, plans, key=lambda found: sum(plan.danger for plan in found.values()))
        for car in sorted(self.scene.humans, key=lambda car: -car.p):
            if car.cav and self._plannable(car) and car.p < car.course.exit:
                plans = self._admit(car, plans)
        if self.optimise:
            plans = self._reorder(plans)
        self.plans = plans
        self.unsafe_steps += any(plan.danger for plan in plans.values())
        self._hand_over()
        self._wave()

    def command(self, elapsed: float) -> None:
        """Set the speeds for `elapsed` seconds into the period."""
        for car, acceleration in self.commands.items():
            with self._if_present():
                self.sumo.vehicle.setSpeed(car.name, max(car.v + acceleration * elapsed, 0.0))

    def _plannable(self, car: Car) -> bool:
        course = car.course
        inside = max(course.free_from, -self.tracker.junction.reach) <= car.p < car.release
        return bool(course.link) and inside and car.stop > course.exit

    def _arrival(self, car: Car) -> float:
        return self.time - car.p / min(car.course.lanes[0].getSpeed(), car.top_speed)

    def _task(self, car: Car, planned: bool, known: dict[tuple[Car, Track, float, bool], Task]) -> Task:
        key = car, car.track, car.stop, planned
        factor = min(car.speed_factor, 1.0) if planned else car.speed_factor
        self.tasks[key] = known.get(key) or task_of(car, self.clock, factor)
        return self.tasks[key]

    def _scene(self, cars: list[Car], kept: Plans) -> Scene:
        known, self.tasks = self.tasks, {}
        tasks = {car: self._task(car, True, known) for car in cars if car.cav}
        scene = Scene(self.clock, self.tracker.conflicts, self.gap_time, tasks, {})
        outlooks = {car: plan.outlook._replace(likely=_shifted(plan.outlook.likely)) for car, plan in kept.items()}
        for car in _in_lanes([car for car in cars if car not in kept]):
            escorted = car.cav and bool(car.course.link or car.wanted) and stopping_point(car, self.clock) <= 0
            scene.humans[car] = Human(car, self._task(car, False, known), self.clock, self.rules, escorted)
            scene.humans[car].waved_by = self.waved.get(car, [])
            scene.outlooks[car] = outlooks[car] = scene.humans[car].outlook(outlooks)
        return scene

    def _schedule(self, order: list[Car], old: Plans, guesses: dict[Car, Array], *, improve: bool) -> Plans:
        plans: Plans = {}
        for car in order:
            plans[car] = Planning(self.scene, car, plans).plan(old[car], guesses[car], improve=improve)
        return plans

    def _attempt(self, order: list[Car], plans: Plans) -> Plans | None:
        """The plans for another order, unless that is less safe for anyone."""
        found: Plans = {}
        for car, before in zip(order, plans, strict=False):
            if car is not before:
                break
            found[car] = plans[car]
        for car in order[len(found) :]:
            old = plans.get(car)
            guess = old.z[:-1, 2:].copy() if old else np.full((self.clock.horizon, 1), car.accel)
            found[car] = new = Planning(self.scene, car, found).plan(old, guess, improve=True)
            if new.breach > (old.breach if old else 0) + 0.05 or new.danger > (old.danger if old else 0):
                return None
        return found

    def _admit(self, car: Car, plans: Plans) -> Plans:
        """Put a CAV into the order by its arrival time, or failing that at the end."""
        order, human = list(plans), self.scene.humans.pop(car)
        place = max((k + 1 for k, other in enumerate(order) if self.due[other] <= self.due[car]), default=0)
        for k in dict.fromkeys([place, len(order)] if human.escorted else [place, 0]):
            if found := self._attempt(_in_lanes([*order[:k], car, *order[k:]], late=k == place), plans):
                return found
        self.scene.humans[car] = human
        return plans

    def _reorder(self, plans: Plans) -> Plans:
        """Try a few swaps, and keep those that lower the team cost."""
        weights = {car: 1 + max(self._arrival(car) - self.due[car], 0) / PATIENCE for car in plans}
        for human in self.scene.humans:  # a driver loses what the CAV in front of them loses
            if ahead := [(other.p + lane.shift, other) for other, lane in human.leaders if other in plans]:
                weights[min(ahead, key=lambda pair: pair[0])[1]] += 1
        for _ in range(math.ceil(TRIALS * self.clock.period)):
            swap = next(self._swaps(plans), None)
            if swap is None:
                break
            self.tried[swap] = self.time
            (car, blocker), order = swap, list(plans)
            sooner = [other for other in order if other is not car]
            sooner.insert(sooner.index(blocker), car)
            found = self._attempt(_in_lanes(sooner), plans)
            if found and sum(weights[c] * (found[c].cost - plans[c].cost) for c in plans) < -WORTH:
                plans = found
        return plans

    def _swaps(self, plans: Plans) -> Iterator[tuple[Car, Car]]:
        """Pairs of a vehicle and one that it might overtake in the order."""
        for car, plan in plans.items():
            if plan.blocker is None or not plan.contacts:
                continue
            rivals = {other: reverse for other, _, reverse in car.rivals}
            leaders = {other for other, _ in car.leaders}
            open_: list[Car] = []  # those between its own leader and itself that can still give way
            for other in plans:
                if other is car:
                    break
                if other in leaders:
                    open_ = []
                elif other in rivals and stopping_point(other, self.clock) <= rivals[other].entry:
                    open_.append(other)
            for other in [*open_[-1:], *open_[:1]]:
                if (car, other) not in self.tried:
                    yield car, other

    def _hand_over(self) -> None:
        """Take, escort and release vehicles in SUMO."""
        vehicle, before = self.sumo.vehicle, self.commands
        self.commands = {car: float(plan.z[0, 2]) for car, plan in self.plans.items()}
        for car, human in self.scene.humans.items():
            if human.escorted:
                wall = np.array([[self.clock.horizon, 0, max(self.tracker.conflicts.line(car.track), human.rest)]])
                free = steady(car, human.task, self.clock, car.accel)
                allowed = guard(free, wall, car.decel, self.clock.period, self.clock.reach)[0]
                if allowed < free[0, 2]:
                    self.commands[car] = allowed
        for car in [car for car in before if car not in self.commands]:
            with self._if_present():
                vehicle.setSpeed(car.name, -1)
        for car in [car for car in self.modes if car not in self.plans]:
            speed_mode, lane_mode = self.modes.pop(car)
            with self._if_present():
                vehicle.setSpeedMode(car.name, speed_mode)
                vehicle.setLaneChangeMode(car.name, lane_mode)
        for car in [car for car in self.plans if car not in self.modes]:
            self.modes[car] = vehicle.getSpeedMode(car.name), vehicle.getLaneChangeMode(car.name)
            vehicle.setSpeedMode(car.name, UNCHECKED)
            vehicle.setLaneChangeMode(car.name, 0)
            if vehicle.getActionStepLength(car.name) > self.clock.step + 1e-9:
                vehicle.setActionStepLength(car.name, self.clock.step)

    def _wave(self) -> None:
        before, self.waved = self.waved, waved_on(list(self.plans), self.scene.humans)
        for car in before | self.waved:
            with self._if_present():
                names = " ".join(cav.name for cav in self.waved.get(car, ()))
                self.sumo.vehicle.setParameter(car.name, "junctionModel.ignoreIDs", names)

    def _if_present(self) -> contextlib.suppress:
        """A vehicle may have ended its trip since it was last seen."""
        return contextlib.suppress(getattr(self.sumo, "TraCIException", TraCIException))


def _shifted(path: Array) -> Array:
    return np.append(path[1:], 2 * path[-1] - path[-2])


def _in_lanes(order: list[Car], *, late: bool = False) -> list[Car]:
    """`order`, but with nobody before a vehicle ahead in its lane: leaders move up, or if `late` followers back."""
    needs: dict[Car, list[Car]] = {car: [] for car in order}
    for car in order:
        for other, _ in car.leaders:
            if other in needs:
                needs[other if late else car].append(car if late else other)
    place = {car: -k if late else k for k, car in enumerate(order)}
    done: dict[Car, None] = {}
    seen = set()

    def visit(car: Car) -> None:
        if car not in seen:
            seen.add(car)
            for other in sorted(needs[car], key=place.__getitem__):
                visit(other)
            done[car] = None

    for car in sorted(order, key=place.__getitem__):
        visit(car)
    return list(done)[:: -1 if late else 1]
