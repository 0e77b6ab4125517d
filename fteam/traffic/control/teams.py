"""The teams of all coordinated junctions, and their signals. They share out the vehicles, and speak to SUMO as one."""

from collections import defaultdict
from collections.abc import Callable

from fteam.traffic.control.motion import Clock
from fteam.traffic.control.rules import Green
from fteam.traffic.control.signal import Signal
from fteam.traffic.control.team import PACED_AFTER, Team
from fteam.traffic.control.timings import MeterError, NotOursError, Program
from fteam.traffic.control.tracking import Tracker
from fteam.traffic.geometry.junction import Junction
from fteam.traffic.geometry.network import Light
from fteam.traffic.simulation import Exemptions

Kind = Callable[[Tracker, float, dict[Light, Green]], Team]  # makes the team of one junction


class Teams:
    def __init__(
        self, trackers: list[Tracker], pet: float, signals: list[str], not_ours: dict[str, str], kind: Kind
    ) -> None:
        """They switch `signals`. Where one of those has junctions that are not ours, these are only watched."""
        self.simulation, network = trackers[0].simulation, trackers[0].junction.network
        ours = {tracker.junction.node.name for tracker in trackers}
        others = sorted({node.name for signal in signals for node in network.signals[signal]} - ours)
        self.watchers = [Tracker(self.simulation, Junction(network, name), 0.0, 0) for name in others]
        expected: dict[Light, Green] = {}
        self.teams = [kind(tracker, pet, expected) for tracker in trackers]
        self.teams += [Team(tracker, pet, expected, optimise=False) for tracker in self.watchers]
        self.signals: list[Signal] = []
        self.kept: dict[str, str] = {}  # why a signal keeps its program, if it is one of `signals` or a meter
        for name, nodes in network.signals.items():
            if teams := [team for team in self.teams if team.tracker.junction.node in nodes]:
                running = self.simulation.phase(name)[0]
                foes = {pair for team in teams for pair in team.tracker.junction.foes}
                refusal = not_ours.get(name) or not_ours.get(f"{name} {running}")
                try:
                    program = Program(name, self.simulation.program(name, running), nodes, foes)
                    if name in signals and not refusal:
                        self.signals.append(Signal(name, program, teams, expected))
                except MeterError as reason:
                    self.kept[name], self.teams = str(reason), [team for team in self.teams if team not in teams]
                except NotOursError as reason:
                    refusal = refusal or str(reason)
                if refusal and name in signals:
                    self.kept.setdefault(name, refusal)

    def decide(self, time: float, clock: Clock) -> None:
        """Settle what the next `command`s ask for. The trackers are up to date."""
        for tracker in self.watchers:
            tracker.update(clock)
        owners = self._owners()
        for team in self.teams:
            team.observe(clock, {v for name, v in team.tracker.vehicles.items() if owners.get(name) is team})
        for signal in self.signals:
            signal.update(time, clock.period)
        for team in self.teams:
            team.decide(time, {v for name, v in team.tracker.vehicles.items() if owners.get(name, team) is not team})
            owners |= {vehicle.name: team for vehicle in team.commands()}
        self._tell_sumo()

    def command(self, elapsed: float) -> None:
        """Set the speeds for `elapsed` seconds into the period."""
        commands = (item for team in self.teams for item in team.commands().items())
        members = {vehicle.name for team in self.teams for vehicle in team.scene.team}
        self.simulation.pace({v.name: max(v.v + u * elapsed, 0.0) for v, u in commands}, members)

    def commanded(self) -> list[str]:
        return [vehicle.name for team in self.teams for vehicle in team.commands()]

    def _owners(self) -> dict[str, Team]:
        """A CAV answers to the first junction that its rear has yet to leave, or else to the one just behind it."""
        claims: dict[str, tuple[tuple[bool, float], Team]] = {}
        for team in self.teams:
            reach = team.tracker.junction.reach
            for name, v in team.tracker.vehicles.items():
                if v.cav and v.course.link and -reach < v.p < v.through + PACED_AFTER:
                    claim = (True, v.p) if v.p < v.through else (False, -v.p)
                    if name not in claims or claim > claims[name][0]:
                        claims[name] = claim, team
        return {name: team for name, (_, team) in claims.items()}

    def _tell_sumo(self) -> None:
        exemptions: dict[str, Exemptions] = {}
        waved: dict[str, list[str]] = defaultdict(list)
        for team in self.teams:
            for name, new in team.exemptions().items():
                exemptions[name] = exemptions[name].joined(new) if name in exemptions else new
            for pedestrian, vehicle in team.waved():
                waved[pedestrian].append(vehicle)
        self.simulation.exempt(exemptions)
        self.simulation.wave_across(waved)
