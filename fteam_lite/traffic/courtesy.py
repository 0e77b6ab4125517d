"""Making gaps for SUMO's drivers.

Drivers who must yield wait for a gap, however long their queue grows, and so do the CAVs behind them.
When that queue outweighs their own, the CAVs with right of way hang back together, far enough from
the junction that the drivers take it for a gap.
"""

from fteam_lite.traffic.conflicts import GRAZE
from fteam_lite.traffic.humans import CRAWL, STANDOFF, Human, RightOfWay
from fteam_lite.traffic.tracking import Car

PATIENCE = 20.0  # s of delay that double a vehicle's weight
DISTANCE = 75.0  # m before the line at which a CAV hangs back
LONGEST = 30.0  # s for which a gap is held
RELUCTANCE = 2.5  # how many times heavier the other queue must be before a gap is made


class Courtesy:
    def __init__(self, rules: RightOfWay) -> None:
        self.rules = rules
        self.holding: list[Car] = []
        self.began = 0.0

    def update(self, time: float, cavs: list[Car], cars: list[Car]) -> list[Car]:
        """Those of `cavs` that should hang back now."""
        queued = [car for car in cars if car.waited and car.course.link and not _among_cavs(car)]
        able = [car for car in cavs if car in self.holding or self._able(car)] if queued else []
        served = {car: {other for other in queued if self.rules.holds_up(car, other)} for car in able}
        able = [car for car in able if served[car]]
        own = [car for car in cars if car in able or any(other in able for other, _ in car.leaders)]
        if not self.holding:
            self.began = time
        worth = _weight(set().union(*served.values())) > _weight(set(own)) * (1 if self.holding else RELUCTANCE)
        self.holding = able if worth and time < self.began + LONGEST else []
        return self.holding

    def _able(self, car: Car) -> bool:
        """It can stop gently, and does not belong to a queue that has waited already."""
        fresh = not car.waited and not any(other.waited and other not in self.holding for other, _ in car.leaders)
        return fresh and car.p + car.v**2 / (1.5 * car.decel) <= -DISTANCE and self.rules.on_major_road(car)


def waved_on(cavs: list[Car], humans: dict[Car, Human]) -> dict[Car, list[Car]]:
    """For each driver who stands in the junction and may be waiting for CAVs that wait for it: those CAVs.

    Such a CAV stays out of the way until the driver has passed, so the driver is told to go ahead.
    """
    waved: dict[Car, list[Car]] = {}
    for car in cavs:
        for other, conflict, reverse in car.rivals:
            if other in humans and car.p <= conflict.entry + GRAZE and min(reverse.entry, 0) < other.p < conflict.clear:
                stalled = (car.standing >= STANDOFF and other.v < CRAWL) or car in humans[other].waved_by
                if stalled and not humans[other].gives_way(car, reverse):
                    waved.setdefault(other, []).append(car)
    return waved


def _among_cavs(car: Car) -> bool:
    return car.cav and all(other.cav for other, _ in car.leaders)


def _weight(cars: set[Car]) -> float:
    return len(cars) + sum(sorted(car.waited for car in cars)) / PATIENCE
