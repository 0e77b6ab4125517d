"""A signal as a member of the team. It heads for the stage that `phasing` chooses, as fast as its `timings` allow.

It tells the planner when each light is expected to turn green. If it then wants to be sooner, it waits for whoever
can no longer stop.
"""

import math

import numpy as np

from fteam.traffic.control.demand import as_queues, has_room
from fteam.traffic.control.phasing import START_UP, Outlook, best_stage
from fteam.traffic.control.queues import CLOSED, GIVE_WAY, STOP_FIRST
from fteam.traffic.control.rules import RANKS, YELLOW, Green
from fteam.traffic.control.switching import Lights, all_red, copied, lateness, longest_red, show, switch
from fteam.traffic.control.team import Team
from fteam.traffic.control.timings import NotOursError, Program
from fteam.traffic.control.tracking import Vehicle
from fteam.traffic.geometry.network import Light

LONGEST_RED = 90.0  # s for which anybody may have to wait: the longest cycle that is usual
RESERVE = 8.0  # s for which a green may be put off: enough to stop from 50 km/h, or to cross from a standstill
GRACE = 2.0  # s of those for a vehicle that stands inside, since it may be stuck
USUAL_PUT_OFF = 2.0  # s of those that are allowed for at each change, in planning for the longest wait
LOYALTY = 0.5  # s that another stage must save, so that the signal does not waver between equals
COMMITMENT = 30.0  # s, once the change to one has begun, since the CAVs plan with it
EPSILON = 1e-6  # s, for rounding


class Signal:
    def __init__(self, name: str, program: Program, teams: list[Team], expected: dict[Light, Green]) -> None:
        """`teams` are those of all its junctions. `expected` is where they look up the time to each green."""
        self.name, self.program, self.teams, self.expected = name, program, teams, expected
        self.simulation = teams[0].tracker.simulation
        self.timings, self.demands = program.timings, [team.demand for team in teams]
        self.groups = [[(name, k) for k in lights] for lights in self.program.groups]
        self.group_of = {light: group for group, lights in enumerate(self.groups) for light in lights}
        self.movements = np.array(
            [self.group_of.get(x, -1) if x else -1 for demand in self.demands for x in demand.lights]
        )
        self.ranks = np.where(self.movements < 0, GIVE_WAY, self.timings.stages[:, self.movements]).copy()
        count, self.lights = len(self.groups), all_red(self.timings)
        self.letters, self.since = ["r"] * count, np.zeros(count)  # what each group shows, and since when
        self.target: int | None = None  # the stage that it heads for, once the team has taken it over
        self.due: dict[int, float] = {}  # since when each group could have had its green
        self.waiting = np.full(count, math.inf)  # since when somebody has stood at each red group
        self.served = self.timings.stages.any(axis=0)  # whether each group ever has green
        if longest_red(self.timings) > LONGEST_RED - RESERVE:
            raise NotOursError(f"its shortest greens could add up to a wait at red of more than {LONGEST_RED:g} s")

    def update(self, time: float, period: float) -> None:
        shown = self.simulation.lights(self.name)
        if self.target is None:
            for group, lights in enumerate(self.program.groups):
                self._show(group, shown[lights[0]], time)
            if not set(shown).isdisjoint(YELLOW + "u"):  # the program finishes its change first
                return
            self.simulation.show(self.name, shown)
            self.target = int((self.timings.stages >= self.lights.rank).all(axis=1).argmax())
        called = {light for demand in self.demands for light in demand.waiting()}
        has_call = np.array([not called.isdisjoint(lights) for lights in self.groups])
        has_call |= (self.waiting < math.inf) & ~self.timings.for_vehicles  # as at a push button: people pace about
        waits = has_call & self.served & (self.lights.rank == CLOSED)
        self.waiting = np.where(waits, np.minimum(self.waiting, time), math.inf)
        if "u" not in self.letters:  # a red-yellow is not taken back
            self.target = self._choose(self.target, time)
        if "y" in self.letters or self._is_changing(self.target):
            self._change(self.target, time, period)
        else:
            self.due = {}
        state = "".join(self.letters[self.group_of[self.name, k]] for k in range(len(shown)))
        if state != shown:
            self.simulation.show(self.name, state)

    def _choose(self, present: int, time: float) -> int:
        """The stage of least team cost, of those after which nobody need wait too long."""
        queues, rest = as_queues(self.demands), len(self.ranks) - 1
        changing = present != rest and self._is_changing(present)
        late = lateness(self.timings, self.lights, self.waiting + LONGEST_RED - RESERVE, time, USUAL_PUT_OFF)
        allowed = late <= 0
        if not allowed[:rest].any():  # then it sees its change through, or it might waver and serve nobody
            allowed = np.arange(len(late)) == (present if changing else late[:rest].argmin())
        stage, greens = rest, np.full(len(self.groups), math.inf)
        if not (allowed[rest] and queues.planned.all()):  # it goes to rest only when nobody needs a green
            allowed[rest] &= present == rest
            lights = Lights(self.lights.rank, self.lights.may_end - time, self.lights.may_begin - time)
            outlook = Outlook(self.timings, lights, self.since + START_UP - time, self.movements, self.ranks)
            stage, greens = best_stage(queues, outlook, allowed, present, COMMITMENT if changing else LOYALTY)
        self.expected.update({light: Green(float(greens[group])) for light, group in self.group_of.items()})
        return stage

    def _is_changing(self, stage: int) -> bool:
        return bool((self.timings.stages[stage] != self.lights.rank).any())

    def _change(self, stage: int, time: float, period: float) -> None:
        """One period's step towards a stage."""
        target, program = self.timings.stages[stage], self.program
        ends, begins = switch(self.timings, copied(self.lights), stage, time)
        self.due = {x: self.due.get(x, time) for x in np.flatnonzero(begins <= time + EPSILON).tolist()}
        for group, letter in enumerate(self.letters):
            shown_for, rank = time + EPSILON - self.since[group], self.lights.rank[group]
            wait = begins[group] - time
            if rank == CLOSED and target[group] > CLOSED:
                wait = self._announce(group, wait, time - self.due.get(group, time))
            red_yellow = program.red_yellow[group] if rank == CLOSED and target[group] > STOP_FIRST else 0.0
            if rank > target[group]:
                if self.lights.may_end[group] <= time + EPSILON and ends[group] < time + period - EPSILON:
                    self._show(group, "y" if program.yellow[group] and rank > STOP_FIRST else "r", time)
            elif letter == "y":
                self._show(group, "y" if shown_for < program.yellow[group] else "r", time)
            elif red_yellow and letter == "r":
                self._show(group, "u" if wait <= red_yellow + EPSILON else "r", time)
            elif wait <= EPSILON and shown_for >= red_yellow:
                self._show(group, program.letter(group, target[group]), time)

    def _announce(self, group: int, wait: float, late: float) -> float:
        """Tell the teams the time to a green, which is put off from `wait` for as long as they need, within RESERVE."""
        lights = self.groups[group]
        for extra in np.arange(0.0, RESERVE - late, 0.5):
            self.expected.update(dict.fromkeys(lights, Green(wait + extra, late + extra)))
            if not any(is_too_soon(team, set(lights), patient=late < GRACE) for team in self.teams):
                return wait + extra
        return wait + max(RESERVE - late, 0.0)

    def _show(self, group: int, letter: str, time: float) -> None:
        if letter != self.letters[group]:
            show(self.timings, self.lights, group, RANKS.get(letter, CLOSED), time)
            self.letters[group], self.since[group] = letter, time


def is_too_soon(team: Team, lights: set[Light], *, patient: bool) -> bool:
    """Whether the expected green of `lights` would let somebody into the way of a vehicle that is past stopping."""
    scene, may_pass, cleared = team.scene, team.planner.may_pass, team.planner.cleared

    def matters(vehicle: Vehicle, rival: Vehicle, entry: float) -> bool:
        if vehicle in cleared:
            return rival not in scene.team
        if vehicle in scene.team and (patient or vehicle.moving):
            return True
        # SUMO makes drivers wait for one who is inside, but not on their way to a waiting point.
        return entry < rival.course.waiting_point and (patient or has_room(vehicle))

    for vehicle in (v for v in scene.near if v.rest > 0 and v.p < v.through):
        plan = team.ordering.plans.get(vehicle)
        path = plan.forecast.path[1:] if plan else scene.unhindered(vehicle)
        is_unprotected = vehicle in cleared or team.rules.state(vehicle.track.link) not in RANKS
        for rival, _, ahead in scene.rivals(vehicle) if is_unprotected else ():
            is_let_in = rival.track.link.light in lights and rival.rest <= 0
            if is_let_in and matters(vehicle, rival, ahead.entry) and not may_pass(vehicle, path, rival, ahead):
                return True
        has_looked = is_unprotected or vehicle.rest > vehicle.course.waiting_point  # and will not look again
        can_leave = vehicle in scene.team or vehicle.moving
        if has_looked and can_leave and not team.people.let_pass(vehicle, path, lights):
            return True
    return False
