"""Why a CAV stands still. No plan may hold the others up for long, and the team may not hold a CAV for long."""

from fteam_traffic.control.guard import Verdict
from fteam_traffic.control.planning import Plans
from fteam_traffic.control.rules import RED, Rules
from fteam_traffic.control.tracking import Vehicle
from fteam_traffic.simulation import STANDING

STALL = 2.0  # s for which a planned CAV may stand, other than for another plan, before it loses its own: a start-up
PAUSE = 4.0  # s for which it then gets none, so that those behind it in the order get by
LONGEST_HOLD = 60.0  # s for which the team may keep a CAV standing: well before SUMO teleports it


class Progress:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.paused: dict[Vehicle, float] = {}  # s for which it still gets no plan
        self.given_up: set[Vehicle] = set()  # these are SUMO's until they have crossed
        self._stalled: dict[Vehicle, float] = {}
        self._held: dict[Vehicle, float] = {}

    def update(
        self,
        period: float,
        cavs: list[Vehicle],
        commands: dict[Vehicle, float],
        plans: Plans,
        verdicts: dict[Vehicle, Verdict],
    ) -> None:
        """The last three are of the period that has just passed."""
        stalled, held = {}, {}
        self.given_up = {vehicle for vehicle in self.given_up if vehicle in cavs}
        for vehicle in (vehicle for vehicle in cavs if not vehicle.moving):
            kept = vehicle in commands and commands[vehicle] * period < STANDING
            held[vehicle] = self._held.get(vehicle, 0.0)
            if kept and self._is_our_doing(vehicle, verdicts[vehicle]):
                held[vehicle] += period
                if held[vehicle] >= LONGEST_HOLD and self._can_hand_back(vehicle, verdicts[vehicle]):
                    self.given_up.add(vehicle)
            if plan := plans.get(vehicle):
                ahead = [*plan.after, *vehicle.predecessors()]
                if not kept or not any(other in plans for other in ahead):
                    stalled[vehicle] = self._stalled.get(vehicle, 0.0) + period
        self._stalled, self._held = stalled, held
        self.paused = {vehicle: left - period for vehicle, left in self.paused.items() if left > period}
        self.paused |= {vehicle: PAUSE for vehicle, seconds in stalled.items() if seconds > STALL}

    def _is_our_doing(self, vehicle: Vehicle, verdict: Verdict) -> bool:
        """A wait at red is not, unless pedestrians have already cost it a green."""
        has_lost_green = bool(verdict.pedestrians) and self._held.get(vehicle, 0.0) > 0
        return has_lost_green or not self._is_at_red(vehicle)

    def _can_hand_back(self, vehicle: Vehicle, verdict: Verdict) -> bool:
        """SUMO's driver would go through a pedestrian, and inside the junction through a vehicle that is in its way."""
        is_behind_vehicle = vehicle.p > 0 and any(other.p > 0 for other in verdict.follows)
        return self._is_at_red(vehicle) or not (verdict.pedestrians or is_behind_vehicle)

    def _is_at_red(self, vehicle: Vehicle) -> bool:
        return vehicle.p <= 0 and self.rules.state(vehicle.track.link) in RED
