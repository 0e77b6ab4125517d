"""Why a CAV stands still. No plan may hold the others up for long, and the team may not hold a CAV for long."""

from fteam_traffic.control.planning import Plans
from fteam_traffic.control.rules import RED, Rules
from fteam_traffic.control.tracking import Vehicle
from fteam_traffic.simulation import STANDING

STALL = 2.0  # s for which a planned CAV may stand, other than for another plan, before it loses its own: a start-up
PAUSE = 4.0  # s for which it then gets none, so that those behind it in the order get by
LONGEST_HOLD = 60.0  # s for which the team may keep a CAV standing, red lights apart: well before SUMO teleports it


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
        behind_people: set[Vehicle],
    ) -> None:
        """The last three are of the period that has just passed."""
        stalled, held = {}, {}
        self.given_up &= set(cavs)
        for vehicle in (vehicle for vehicle in cavs if not vehicle.moving):
            kept = vehicle in commands and commands[vehicle] * period < STANDING
            at_red = vehicle.p <= 0 and self.rules.state(vehicle.track.link) in RED
            before = self._held.get(vehicle, 0.0)
            has_lost_green = before > 0 and vehicle in behind_people  # then its wait at red is the team's doing too
            held[vehicle] = before + (period if kept and (has_lost_green or not at_red) else 0.0)
            would_hit_people = vehicle in behind_people and not at_red  # if SUMO's driver took over now
            if held[vehicle] >= LONGEST_HOLD and not would_hit_people:
                self.given_up.add(vehicle)
            if plan := plans.get(vehicle):
                ahead = [*plan.after, *(leader for leader, _ in vehicle.leaders)]
                if not kept or not any(other in plans for other in ahead):
                    stalled[vehicle] = self._stalled.get(vehicle, 0.0) + period
        self._stalled, self._held = stalled, held
        self.paused = {vehicle: left - period for vehicle, left in self.paused.items() if left > period}
        self.paused |= {vehicle: PAUSE for vehicle, seconds in stalled.items() if seconds > STALL}
