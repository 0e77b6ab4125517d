"""What a team knows of one CAV. No plan may hold the others up for long, and the team may not hold a CAV for long.

A CAV that has been held for too long is given up to SUMO's driver. That is not done while it waits outside for
pedestrians, or inside for a vehicle, since SUMO's driver would go into those. Inside, a pedestrian may be waiting for
it in turn, so there it is given up, and may brush them.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

from fteam.traffic.control.guard import Clearance, Verdict
from fteam.traffic.control.neighbours import Doubt
from fteam.traffic.control.planning import Plans
from fteam.traffic.control.rules import RED, Rules
from fteam.traffic.control.tracking import Vehicle
from fteam.traffic.simulation import STANDING

STALL = 2.0  # s for which a planned CAV may stand, other than for another plan, before it loses its own: a start-up
PAUSE = 4.0  # s for which it then gets none, so that those behind it in the order get by
LONGEST_HOLD = 60.0  # s for which the team may keep a CAV standing: well before SUMO teleports it


class State(IntEnum):
    """As in docs/team.md. The higher, the more the team has to say."""

    OUTSIDE = 0  # it answers to another team, or to none
    GIVEN_UP = 1  # SUMO's until it has crossed
    HANDED_BACK = 2  # SUMO's for now
    MEMBER = 3
    CLEARED = 4


@dataclass
class Cav:
    state: State = State.OUTSIDE
    doubt: Doubt = Doubt.NONE
    clearance: Clearance | None = None  # while it is cleared
    rank: float = math.inf  # among the cleared
    verdict: Verdict | None = None  # the guard's, for this period
    command: float | None = None  # the acceleration for this period
    stalled: float = 0.0  # s for which it has stood against its plan
    held: float = 0.0  # s for which the team has kept it standing
    paused: float = 0.0  # s for which it still gets no plan

    def note_progress(self, vehicle: Vehicle, period: float, plans: Plans, rules: Rules) -> None:
        """Of the period that has just passed, which had these `plans`."""
        self.paused -= period
        if vehicle.moving:
            self.stalled = self.held = 0.0
            return
        kept = self.command is not None and self.command * period < STANDING
        if kept and self.verdict:
            at_red = vehicle.p <= 0 and rules.state(vehicle.track.link) in RED
            if not at_red or (self.verdict.pedestrians and self.held):  # they have already cost it a green
                self.held += period
                # SUMO's driver would go through a pedestrian, and inside the junction through a vehicle.
                is_behind_vehicle = vehicle.p > 0 and any(other.p > 0 for other in self.verdict.follows)
                if self.held >= LONGEST_HOLD and (at_red or not (self.verdict.pedestrians or is_behind_vehicle)):
                    self.state = State.GIVEN_UP
        plan = plans.get(vehicle)
        is_stalled = plan and not (kept and any(other in plans for other in [*plan.after, *vehicle.predecessors()]))
        self.stalled = self.stalled + period if is_stalled else 0.0
        if self.stalled > STALL:
            self.paused = PAUSE
