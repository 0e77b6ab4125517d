"""The crossing order: first come, first served, and then swaps that lower the team cost.

The team cost is the planned vehicles' time loss and effort. Each is weighted by how long the vehicle has been held up,
so that no approach starves, and counts for the drivers close behind it too.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fteam.traffic.control.motion import least_time
from fteam.traffic.control.planning import Planner, Plans, shifted
from fteam.traffic.control.tracking import Vehicle

MOST_PLANNED = 40  # CAVs at a time. The rest drive up under SUMO's rules.
DOUBLING_DELAY = 200.0  # s of delay that double a vehicle's weight, so that no approach starves
TRIALS = 6  # other orders tried per second, which bounds the work
RETRY = 3.0  # s before the same swap is tried again, so that others get their turn
SWAP_GAIN = 0.05  # s that another order must save: more than the planner's error


class Swap(NamedTuple):
    before: Plans
    after: Plans
    weights: dict[Vehicle, float]


def urgency(delay: float) -> float:
    """The weight of somebody who has been held up for so long."""
    return 1 + max(delay, 0.0) / DOUBLING_DELAY


class Ordering:
    def __init__(self, *, optimise: bool) -> None:
        self.optimise = optimise
        self.plans: Plans = {}
        self.order: list[Vehicle] = []  # also of those that got no plan
        self.due: dict[Vehicle, float] = {}  # when each CAV would have reached the line, unhindered
        self.tried: dict[tuple[Vehicle, Vehicle], float] = {}
        self.example: Swap | None = None  # the first swap that saved more than a second

    def update(self, time: float, planner: Planner, candidates: list[Vehicle]) -> None:
        """Plan as many of `candidates` as can be. Those that had a plan keep their order, the cleared first."""
        self.planner, self.time, team = planner, time, planner.scene.team
        old = {vehicle: shifted(plan, vehicle) for vehicle, plan in self.plans.items() if vehicle in team}
        self.due = {vehicle: due for vehicle, due in self.due.items() if vehicle in team}
        self.tried = {pair: tried for pair, tried in self.tried.items() if tried > time - RETRY}
        for vehicle in candidates:
            self.due.setdefault(vehicle, self._arrival(vehicle))
        chosen = set(sorted(candidates, key=lambda vehicle: (vehicle not in old, -vehicle.p))[:MOST_PLANNED])
        kept = [
            vehicle for vehicle in self.order if vehicle in chosen and (vehicle in old or vehicle in planner.cleared)
        ]
        order = sorted(kept, key=lambda vehicle: vehicle not in planner.cleared)
        for vehicle in sorted((v for v in candidates if v in chosen and v not in kept), key=lambda v: -v.p):
            sooner = (k for k, x in enumerate(order, 1) if x in planner.cleared or self.due[x] <= self.due[vehicle])
            order.insert(max(sooner, default=0), vehicle)
        order = _in_lanes(order, late=True)
        plans = self._schedule(order, {}, old)
        self.plans = self._improve(plans) if self.optimise else plans
        planned = iter(self.plans)
        self.order = [next(planned) if vehicle in self.plans else vehicle for vehicle in order]

    def _arrival(self, vehicle: Vehicle) -> float:
        return self.time - vehicle.p / self.planner.scene.task(vehicle).speed[1]

    def _schedule(self, order: list[Vehicle], fixed: Plans, old: Plans) -> Plans:
        """Plan `order` behind `fixed`."""
        plans = dict(fixed)
        later = {vehicle for vehicle in order if vehicle in self.planner.cleared or vehicle.rest <= 0}
        for vehicle in order:
            later.discard(vehicle)
            if plan := self.planner.plan(vehicle, plans, old.get(vehicle), later):
                plans[vehicle] = plan
        return plans

    def _improve(self, plans: Plans) -> Plans:
        weights = {vehicle: urgency(self._arrival(vehicle) - self.due[vehicle]) for vehicle in plans}
        for vehicle, followers in self.planner.scene.led(plans).items():
            weights[vehicle] += sum(urgency(x.waited) for x in followers)
        for _ in range(math.ceil(TRIALS * self.planner.clock.period)):
            swap = next(self._swaps(plans), None)
            if swap is None:
                break
            self.tried[swap] = self.time
            (vehicle, rival), order = swap, list(plans)
            order.remove(vehicle)
            order.insert(order.index(rival), vehicle)
            order = _in_lanes(order)
            same = next((k for k, (a, b) in enumerate(zip(order, plans, strict=True)) if a is not b), len(order))
            found = self._schedule(order[same:], {x: plans[x] for x in order[:same]}, plans)
            feasible = all(x in found and found[x].violation <= plans[x].violation + 0.05 for x in plans)
            if feasible and (saved := sum(weights[x] * (plans[x].cost - found[x].cost) for x in plans)) > SWAP_GAIN:
                self.example = self.example or (Swap(plans, found, weights) if saved > 1 else None)
                plans = found
        return plans

    def _swaps(self, plans: Plans) -> Iterator[tuple[Vehicle, Vehicle]]:
        """Pairs of a vehicle and a rival that it might overtake in the order."""
        cleared = self.planner.cleared
        for vehicle, plan in plans.items():
            if vehicle in cleared or not plan.active:
                continue
            leaders = vehicle.predecessors()
            rivals: list[Vehicle] = []
            for other in plans:
                if other is vehicle:
                    break
                if other in leaders:
                    rivals = []
                elif other in plan.after and other not in cleared and other.rest <= 0:
                    rivals.append(other)
            yield from ((vehicle, other) for other in rivals[-1:] + rivals[:1] if (vehicle, other) not in self.tried)


class ByArrival(Ordering):
    """Until a CAV is cleared, its place is found anew in each period, from where it is and how fast it drives."""

    def __init__(self) -> None:
        super().__init__(optimise=False)

    def update(self, time: float, planner: Planner, candidates: list[Vehicle]) -> None:
        self.order, self.due = [vehicle for vehicle in self.order if vehicle in planner.cleared], {}
        super().update(time, planner, candidates)

    def _arrival(self, vehicle: Vehicle) -> float:
        top = self.planner.scene.task(vehicle).speed[1]
        return self.time + least_time(-vehicle.p, vehicle.v, vehicle.type.accel, top, 0.0)


def _in_lanes(order: list[Vehicle], *, late: bool = False) -> list[Vehicle]:
    """`order`, but with nobody before a vehicle ahead in its lane: leaders move up, or if `late` followers back."""
    needs: dict[Vehicle, list[Vehicle]] = {vehicle: [] for vehicle in order}
    for vehicle in order:
        for leader in vehicle.predecessors():
            if leader in needs:
                needs[leader if late else vehicle].append(vehicle if late else leader)
    place = {vehicle: -k if late else k for k, vehicle in enumerate(order)}
    done: dict[Vehicle, None] = {}
    seen = set()

    def visit(vehicle: Vehicle) -> None:
        if vehicle not in seen:
            seen.add(vehicle)
            for other in sorted(needs[vehicle], key=place.__getitem__):
                visit(other)
            done[vehicle] = None

    for vehicle in sorted(order, key=place.__getitem__):
        visit(vehicle)
    return list(done)[:: -1 if late else 1]
