"""The intelligent driver model (Treiber, Hennecke and Helbing, 2000), with gap acceptance and a reaction time.

    a = a_max (1 - (v / v_0)^δ - (s* / s)²),      s* = s_0 + max(v T + v Δv / (2 √(a_max b)), 0)

The gap s is to whoever is ahead in the lane, or to a conflict zone at which the driver gives way.
"""

import math
from collections import deque

from fteam_lite.scenario.schema import Driver, Scenario
from fteam_lite.scenario.zones import ConflictZone, conflict_zones
from fteam_lite.solver.problem import Array

EMERGENCY = 6.0  # m/s², the hardest that they brake
WILLING = 2.0  # times the comfortable deceleration: the hardest that they brake to give way
CREEPING = 0.1  # m/s


class IntelligentDriver:
    """It has the interface of a user's driver."""

    def __init__(self, scenario: Scenario, name: str, seed: int) -> None:
        self.i = [vehicle.name for vehicle in scenario.vehicles].index(name)
        self.scenario, self.vehicle = scenario, scenario.vehicles[self.i]
        self.model = self.vehicle.driver or Driver()
        self.zones = [zone.seen_by(self.i) for zone in conflict_zones(scenario, bodies=True) if self.i in zone.vehicles]
        self.seen: deque[list[float]] = deque(maxlen=round(self.model.reaction_time / scenario.dt) + 1)

    def step(self, state: Array) -> float:
        """They see the others as they were a reaction time ago, and assume that those have kept their speeds."""
        self.seen.append(state.tolist())
        model, age, (p, v) = self.model, (len(self.seen) - 1) * self.scenario.dt, self.seen[-1][2 * self.i :][:2]
        interaction = 0.0
        for zone in self.zones:
            place, speed = self.seen[0][2 * zone.vehicles[1] :][:2]
            if obstacle := self._obstacle(zone, p, v, place + age * speed, speed):
                gap, closing = max(obstacle[0] - p, 0.1), v - obstacle[1]
                braking = v * closing / (2 * math.sqrt(model.max_acceleration * model.comfortable_deceleration))
                interaction = max(
                    interaction, ((model.standstill_gap + max(v * model.time_headway + braking, 0)) / gap) ** 2
                )
        desired = max(self.vehicle.desired_speed, 1e-9)  # a driver who wants to stand has a ratio of at least 1
        free = min(max(v, 1e-9) / desired, 10.0) ** model.exponent
        return max(model.max_acceleration * (1 - free - interaction), -EMERGENCY)

    def _obstacle(
        self, zone: ConflictZone, p: float, v: float, other: float, speed: float
    ) -> tuple[float, float] | None:
        """The position that they must stay behind, and its speed."""
        (entry, its_entry), (leads, its_lead) = zone.entries, zone.leads
        if p > zone.exits[0] or other > zone.exits[1]:
            return None
        if other > its_entry and other - p > (its_lead - leads) / 2:  # the other is in the zone, and ahead
            return max((other - its_lead, speed), (entry, 0.0))
        return (entry, 0.0) if p < entry and self._gives_way(zone, p, v, other, speed) else None

    def _gives_way(self, zone: ConflictZone, p: float, v: float, other: float, speed: float) -> bool:
        """To a CAV that would come less than `critical_gap` after them, and to a human who would come before them."""
        distance, model = zone.entries[0] - p, self.model
        if v * v > 2 * WILLING * model.comfortable_deceleration * distance:
            return False
        fastest = max(v, min(math.sqrt(v * v + 2 * model.max_acceleration * distance), self.vehicle.desired_speed))
        own = 2 * distance / max(v + fastest, CREEPING)
        arrives = (zone.entries[1] - other) / max(speed, CREEPING)
        clear = min(zone.exits[1], zone.entries[0] + zone.leads[1])
        if (clear - other) / max(speed, CREEPING) + model.time_headway < own:  # it will have gone
            return False
        return arrives < own + (model.critical_gap if zone.vehicles[1] in self.scenario.cavs else 0.0)
