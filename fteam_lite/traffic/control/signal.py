"""A signal as a member of the team. It heads for the stage that `phasing` chooses, as fast as its `stages` allow.

It tells the planner when each light is expected to turn green. If it then wants to be sooner, it waits for any CAV
that has relied on that and can no longer stop.
"""

import math

import numpy as np

from fteam_lite.traffic.control.demand import as_queues
from fteam_lite.traffic.control.phasing import START_UP, Timing, best_stage, opening_time
from fteam_lite.traffic.control.queues import CLOSED, GIVE_WAY, STOP_FIRST
from fteam_lite.traffic.control.rules import RANKS, Green
from fteam_lite.traffic.control.stages import ranks_of, read_stages
from fteam_lite.traffic.control.team import Team
from fteam_lite.traffic.geometry.network import Light
from fteam_lite.traffic.simulation import Simulation

LONGEST_RED = 90.0  # s for which anybody may have to wait
RESERVE = 8.0  # s of that which are kept for CAVs that are still crossing
LOYALTY = 0.5  # s that another stage must save
COMMITMENT = 30.0  # s, if the change to one has begun
GRACE = 2.0  # s for which it waits for one that is standing inside, with no clearance
EPSILON = 1e-6  # s


class Signal:
    def __init__(self, simulation: Simulation, name: str, teams: list[Team], expected: dict[Light, Green]) -> None:
        """`teams` are those of all its junctions. `expected` is where they look up the time to each green."""
        self.simulation, self.name, self.teams, self.expected = simulation, name, teams, expected
        self.demands = [team.demand for team in teams]
        lights = [light for demand in self.demands for light in demand.lights]
        self.movements = np.array([light[1] if light and light[0] == name else -1 for light in lights])  # their lights
        self.switched = False  # whether the team has taken it over
        self.due = math.inf  # since when the target could have opened
        self.waiting: dict[int, float] = {}  # since when somebody has stood at each red light

    def update(self, time: float) -> None:
        shown = self.simulation.lights(self.name)
        waiting = {k for demand in self.demands for name, k in demand.waiting() if name == self.name}
        waiting |= set(filter(self._has_queue, self.waiting))  # moving up in a queue does not end the wait
        self.waiting = {k: self.waiting.get(k, time) for k in waiting if shown[k] not in RANKS}
        if self.switched or self._take_over(shown, time):
            self._choose(time)
            self._change(time, self._announce(time))
            if (state := "".join(self.state)) != shown:
                self.simulation.show(self.name, state)

    def _has_queue(self, light: int) -> bool:
        queues = (queue for demand in self.demands for queue in demand.lanes.values())
        return any(v.waited and v.track.link.light == (self.name, light) for queue in queues for v in queue)

    def _take_over(self, shown: str, time: float) -> bool:
        """Begin once SUMO's program shows a stage. From then on, SUMO does not change to another program."""
        program, _, spent, _ = self.simulation.phase(self.name)
        phases, since = self.simulation.program(self.name, program)[1], time - spent
        if not phases or shown not in (stages := read_stages(phases)).states[:-1]:
            return False
        self.simulation.show(self.name, shown)
        self.stages, self.state, self.target, self.switched = stages, list(shown), stages.states.index(shown), True
        self.since = np.full(len(shown), since)  # when each light last changed
        self.changeable, self.cleared = since + stages.min_green[self.target], since
        self.ranks = np.where(self.movements < 0, GIVE_WAY, stages.ranks[:, self.movements])
        return True

    def _choose(self, time: float) -> None:
        stages, shown, lights = self.stages, ranks_of("".join(self.state)), self.movements
        queues, greens = as_queues(self.demands), np.full(len(lights), math.inf)
        settled = self.target == stages.rest or "".join(self.state) == stages.states[self.target]
        if "u" not in self.state:
            timing = Timing(
                self.ranks,
                stages.min_green,
                stages.clearance[lights],
                np.where(lights < 0, GIVE_WAY, shown[lights]),
                np.where(lights < 0, 0.0, self.since[lights] + START_UP - time),
                max(self.changeable - time, 0.0),
                max(self.cleared - time, 0.0),
            )
            if (overdue := self._overdue(time)) is not None:
                self.target = overdue
            elif queues.planned.all():
                self.target = stages.rest
            else:
                self.target, greens = best_stage(queues, timing, self.target, LOYALTY if settled else COMMITMENT)
        expected = np.full(len(shown), math.inf)
        np.minimum.at(expected, lights[lights >= 0], greens[lights >= 0])
        self.expected.update({(self.name, k): Green(seconds) for k, seconds in enumerate(expected.tolist())})

    def _announce(self, time: float) -> bool:
        """Put off the target's greens for as long as the team needs, within RESERVE. Returns whether they are due."""
        wanted = self.stages.ranks[self.target]
        lights = {(self.name, k) for k, letter in enumerate(self.state) if wanted[k] > CLOSED and letter not in RANKS}
        opens = self._opening(time, self.target)
        self.due = min(self.due, opens) if lights and opens <= time + EPSILON else math.inf
        late = max(time - self.due, 0.0)
        for extra in np.arange(0.0, RESERVE - late, 0.5) if lights else ():
            self.expected.update(dict.fromkeys(lights, Green(opens - time + extra, late + extra)))
            if not any(team.objects_to(lights, patient=late < GRACE) for team in self.teams):
                return bool(opens - time + extra < EPSILON)
        return late >= RESERVE or (not lights and opens <= time + EPSILON)

    def _opening(self, time: float, stage: int) -> float:
        shown, changeable = ranks_of("".join(self.state)), max(self.changeable, time)
        return opening_time(shown, self.stages.ranks[stage], self.stages.clearance, changeable, max(self.cleared, time))

    def _overdue(self, time: float) -> int | None:
        """The stage for whoever has waited longest, if serving all in their turn must begin now."""
        stages, served = self.stages, np.zeros(len(self.state), dtype=bool)
        first, opens, urgent = None, time, False
        for light in sorted(self.waiting, key=lambda k: (self.waiting[k], k)):
            if not served[light] and stages.ranks[:, light].any():
                stage = int(stages.ranks[:, light].argmax())
                if first is None:
                    first, opens = stage, self._opening(time, stage)
                urgent |= opens + stages.red_yellow.max() + RESERVE >= self.waiting[light] + LONGEST_RED
                served |= stages.ranks[stage] > CLOSED
                opens += stages.min_green[stage] + stages.clearance[stages.ranks[stage] > CLOSED].max()
        return first if urgent else None

    def _change(self, time: float, is_due: bool) -> None:
        """One period's step towards the target: end greens so that all are cleared together, then open."""
        stages, state, before = self.stages, self.state, "".join(self.state)
        if before == (target := stages.states[self.target]):
            return
        shown, wanted, opens = ranks_of(before), stages.ranks[self.target], self._opening(time, self.target)
        time += EPSILON
        for k in range(len(state)):
            if shown[k] > wanted[k] and time >= max(self.changeable, opens - stages.clearance[k]):
                state[k] = "y" if stages.yellow[k] and shown[k] > STOP_FIRST else target[k]
                self.cleared = max(self.cleared, time - EPSILON + stages.clearance[k])
            elif state[k] == "y" and time >= self.since[k] + stages.yellow[k]:
                state[k] = "r"
            elif state[k] == "r" and wanted[k] > STOP_FIRST and stages.red_yellow[k]:
                state[k] = "u" if time >= opens - stages.red_yellow[k] else "r"
        self.since[[old != new for old, new in zip(before, state, strict=True)]] = time - EPSILON
        rising = [k for k in range(len(state)) if state[k] != target[k] and wanted[k] > CLOSED]
        if rising and is_due and all(self._is_prepared(k, before[k], time) for k in rising):
            self.state, self.since[rising] = list(target), time - EPSILON
            self.changeable = max(self.changeable, time - EPSILON + stages.min_green[self.target])

    def _is_prepared(self, light: int, before: str, time: float) -> bool:
        """A yellow is followed by red, and red-yellow has its time."""
        if self.state[light] == "u":
            return bool(time >= self.since[light] + self.stages.red_yellow[light])
        return before != "y" and self.state[light] != "y"
