"""The running SUMO. No other module of `traffic` calls libsumo or TraCI."""

import contextlib
import sys
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from fteam_lite.sumo import launch

# SUMO's speed mode is a set of bits. These two are all that the team ever switches off.
RIGHT_OF_WAY, RED_LIGHT = 8, 16
# Its lane change mode has two bits for each motive. The lowest are for changes that the route needs.
NEEDED_CHANGES, WANTED_CHANGES = 0b11, 0b11111100
IGNORED_FOES = "junctionModel.ignoreIDs"
STATIC, ACTUATED, DELAY_BASED = 0, 3, 5  # types of signal program
STANDING = 0.1  # m/s below which SUMO counts a vehicle as waiting


class VehicleType(NamedTuple):
    vehicle_class: str
    length: float
    width: float
    accel: float
    decel: float
    min_gap: float
    headway: float
    top_speed: float
    speed_factor: float


class Person(NamedTuple):
    name: str
    edge: str
    next_edge: str
    x: float
    y: float
    angle: float  # degrees clockwise from north
    speed: float
    top_speed: float
    waited: float  # s for which it has stood still


class Phase(NamedTuple):
    state: str
    shortest: float  # s
    successors: tuple[int, ...]
    minimum: float | None  # s, if the program gives one


class Logic(NamedTuple):
    """A signal's program. It has no phases if we cannot tell how it goes on."""

    fixed: bool  # whether its times are
    phases: list[Phase]
    min_greens: dict[int, float]  # s by light, from `linkMinDur`


class Collision(NamedTuple):
    collider: str
    victim: str
    kind: str
    lane: str
    position: float


class Exemptions(NamedTuple):
    """The checks of SUMO's that are off for one vehicle."""

    speed_bits: int = 0
    lane_change_bits: int = 0
    foes: tuple[str, ...] = ()

    def joined(self, other: "Exemptions") -> "Exemptions":
        bits = self.speed_bits | other.speed_bits, self.lane_change_bits | other.lane_change_bits
        return Exemptions(*bits, self.foes + other.foes)


class Simulation:
    def __init__(self, api: Any, ballistic: bool | None) -> None:
        """`ballistic` is None if the scenario leaves that open."""
        self._api, self._vehicle, self._ballistic, self._types = api, api.vehicle, ballistic, 0
        self._gone = api.TraCIException if hasattr(api, "TraCIException") else sys.modules["traci"].TraCIException
        self.step: float = api.simulation.getDeltaT()
        self.end: float = api.simulation.getEndTime()
        self._exempt: dict[str, tuple[Exemptions, tuple[int, int, str]]] = {}
        self._paced: set[str] = set()
        self._action_steps: dict[str, float] = {}  # their own, of those that we have shortened
        self._waved: set[str] = set()
        self._on_lanes: dict[str, list[tuple[str, float, float]]] = {}  # in this step
        self._lights: dict[str, str] = {}

    def advance(self) -> None:
        self._api.simulationStep()
        self._on_lanes, self._lights = {}, {}

    def time(self) -> float:
        return self._api.simulation.getTime()

    def running(self) -> bool:
        return self.time() < self.end if self.end >= 0 else self._api.simulation.getMinExpectedNumber() > 0

    def ballistic(self) -> bool:
        """SUMO turns to ballistic steps by itself when it meets an action step that is longer than its own."""
        types = self._api.vehicletype
        if self._ballistic is None and self._types != types.getIDCount():
            self._types = types.getIDCount()
            self._ballistic = (
                any(types.getActionStepLength(name) > self.step + 1e-9 for name in types.getIDList()) or None
            )
        return bool(self._ballistic)

    # Vehicles

    def vehicles_on(self, lane: str) -> list[tuple[str, float, float]]:
        """Name, position and speed, from the start of the lane to its end."""
        if lane not in self._on_lanes:
            names, get = self._api.lane.getLastStepVehicleIDs(lane), self._vehicle
            self._on_lanes[lane] = [(name, get.getLanePosition(name), get.getSpeed(name)) for name in names]
        return self._on_lanes[lane]

    def type_of(self, name: str) -> VehicleType:
        get = self._vehicle
        body = get.getVehicleClass(name), get.getLength(name), get.getWidth(name)
        manners = get.getAccel(name), get.getDecel(name), get.getMinGap(name), get.getTau(name)
        return VehicleType(*body, *manners, get.getMaxSpeed(name), get.getSpeedFactor(name))

    def declared_types(self) -> list[tuple[str, float, float]]:
        """The class, length and width of the scenario's own vehicle types, as far as SUMO has read them."""
        get = self._api.vehicletype
        names = [name for name in get.getIDList() if not name.startswith("DEFAULT_")]
        return [(get.getVehicleClass(name), get.getLength(name), get.getWidth(name)) for name in names]

    def class_of(self, name: str) -> str | None:
        with contextlib.suppress(self._gone):
            return self._vehicle.getVehicleClass(name)
        return None

    def route_name(self, name: str) -> str:
        return self._vehicle.getRouteID(name)

    def route(self, name: str) -> tuple[str, ...]:
        """Its edges, from the one that it is on or has just left."""
        with contextlib.suppress(self._gone):
            return tuple(self._vehicle.getRoute(name))[max(self._vehicle.getRouteIndex(name), 0) :]
        return ()

    def next_lanes(self, name: str) -> set[str]:
        return {link[0] for link in self._vehicle.getNextLinks(name)}

    def next_stop(self, name: str) -> tuple[str, float] | None:
        """Its lane, and the position on it."""
        return next(((stop.lane, stop.endPos) for stop in self._vehicle.getStops(name, 1)), None)

    def next_light(self, name: str) -> tuple[str, int] | None:
        return next(((signal, index) for signal, index, *_ in self._vehicle.getNextTLS(name)), None)

    def allowed_speed(self, name: str) -> float:
        return self._vehicle.getAllowedSpeed(name)

    def pose(self, name: str) -> tuple[float, float, float]:
        """The front's x and y, and degrees clockwise from north."""
        return (*self._vehicle.getPosition(name), self._vehicle.getAngle(name))

    # Lanes, signals and people

    def speed_limits(self, lanes: Iterable[str]) -> list[float]:
        return list(map(self._api.lane.getMaxSpeed, lanes))

    def lights(self, signal: str) -> str:
        if signal not in self._lights:
            self._lights[signal] = self._api.trafficlight.getRedYellowGreenState(signal)
        return self._lights[signal]

    def phase(self, signal: str) -> tuple[str, int, float, float]:
        """The program that runs, its phase, the time spent in that, and the time until SUMO looks at it again."""
        get = self._api.trafficlight
        left = get.getNextSwitch(signal) - self.time()
        return get.getProgram(signal), get.getPhase(signal), get.getSpentDuration(signal), left

    def program(self, signal: str, name: str) -> Logic:
        from sumolib.miscutils import parseTime

        for logic in self._api.trafficlight.getAllProgramLogics(signal):
            if logic.programID == name and logic.type in (STATIC, ACTUATED, DELAY_BASED):
                fixed, phases = logic.type == STATIC, []
                for k, phase in enumerate(logic.phases):
                    successors = tuple(n for n in phase.next if n >= 0) or ((k + 1) % len(logic.phases),)
                    least, is_plain = max(phase.minDur, 0), fixed and phase.minDur == phase.maxDur == phase.duration
                    shortest = phase.duration if fixed else least
                    phases.append(Phase(phase.state, shortest, successors, None if is_plain else least))
                keys = [key for key in logic.subParameter if key.startswith("linkMinDur:")]
                return Logic(fixed, phases, {int(x.split(":")[1]): parseTime(logic.subParameter[x]) for x in keys})
        return Logic(False, [], {})

    def has_people(self) -> bool:
        return self._api.person.getIDCount() > 0

    def people_on(self, edge: str) -> list[Person]:
        """Those on foot."""
        get, found = self._api.person, []
        for name in self._api.edge.getLastStepPersonIDs(edge):
            if not get.getVehicle(name):
                x, y = get.getPosition(name)
                motion = get.getAngle(name), get.getSpeed(name), get.getMaxSpeed(name), get.getWaitingTime(name)
                found.append(Person(name, edge, get.getNextEdge(name), x, y, *motion))
        return found

    def pedestrians(self) -> dict[str, tuple[float, float]]:
        """Where all those on foot are."""
        get = self._api.person
        return {name: get.getPosition(name) for name in get.getIDList() if not get.getVehicle(name)}

    # What happened in the last step

    def departures(self) -> Iterable[str]:
        return self._api.simulation.getDepartedIDList()

    def waiting_to_enter(self) -> Iterable[str]:
        return self._api.simulation.getPendingVehicles()

    def backlog(self, edge: str) -> int:
        """How many vehicles wait to enter the network there."""
        return len(self._api.edge.getPendingVehicles(edge))

    def departure_delay(self, name: str) -> float:
        return self._vehicle.getDepartDelay(name)

    def delay(self, name: str) -> float:
        """Its time loss so far, and its departure delay."""
        return self._vehicle.getTimeLoss(name) + self.departure_delay(name)

    def collisions(self) -> list[Collision]:
        """New ones, and those that go on."""
        return [Collision(c.collider, c.victim, c.type, c.lane, c.pos) for c in self._api.simulation.getCollisions()]

    def teleports(self) -> tuple[int, Iterable[str]]:
        """How many there have been, and who may be the latest. One that is removed instead is listed as arrived."""
        get = self._api.simulation
        total = int(get.getParameter("", "stats.teleports.total"))
        return total, get.getStartingTeleportIDList() or get.getArrivedIDList()

    def emergency_stops(self) -> Sequence[str]:
        return self._api.simulation.getEmergencyStoppingVehiclesIDList()

    # Commands. A vehicle may have ended its trip since it was last seen.

    def show(self, signal: str, state: str) -> None:
        """Set a signal's lights. They stay so, and its program stops."""
        self._api.trafficlight.setRedYellowGreenState(signal, state)
        self._lights[signal] = state

    def pace(self, speeds: dict[str, float], members: Container[str]) -> None:
        """Ask for these speeds, and leave every other vehicle's to SUMO. SUMO lowers one that it finds unsafe.

        A vehicle that has been paced reacts at every step while it is among the `members`, so that no check is skipped.
        """
        get = self._vehicle
        for name in self._paced - speeds.keys():
            with contextlib.suppress(self._gone):
                get.setSpeed(name, -1.0)
        for name in [x for x in self._action_steps if x not in speeds and x not in members]:
            with contextlib.suppress(self._gone):
                get.setActionStepLength(name, self._action_steps.pop(name))
        for name, speed in speeds.items():
            try:
                get.setSpeed(name, speed)
                if name not in self._paced and (own := get.getActionStepLength(name)) > self.step + 1e-9:
                    self._action_steps[name] = own
                    get.setActionStepLength(name, self.step)
            except self._gone:
                pass
        self._paced = set(speeds)

    def exempt(self, wanted: dict[str, Exemptions]) -> None:
        """Switch these checks off, and every other that we have switched off on again."""
        get = self._vehicle
        for name in {*self._exempt, *wanted}:
            new, (old, own) = wanted.get(name, Exemptions()), self._exempt.pop(name, (Exemptions(), None))
            if own and new == old and name in wanted:
                self._exempt[name] = old, own
                continue
            with contextlib.suppress(self._gone):
                own = own or (get.getSpeedMode(name), get.getLaneChangeMode(name), get.getParameter(name, IGNORED_FOES))
                if new.speed_bits != old.speed_bits:
                    get.setSpeedMode(name, own[0] & ~new.speed_bits)
                if new.lane_change_bits != old.lane_change_bits:
                    get.setLaneChangeMode(name, own[1] & ~new.lane_change_bits)
                if new.foes != old.foes:
                    get.setParameter(name, IGNORED_FOES, " ".join([*own[2].split(), *new.foes]))
                if name in wanted:
                    self._exempt[name] = new, own

    def wave_across(self, wanted: dict[str, list[str]]) -> None:
        """Tell these pedestrians, and no others, not to wait for these vehicles."""
        for name in {*self._waved, *wanted}:
            with contextlib.suppress(self._gone):
                self._api.person.setParameter(name, IGNORED_FOES, " ".join(wanted.get(name, ())))
        self._waved = set(wanted)


@contextlib.contextmanager
def start(configuration: str, *, gui: bool, ballistic: bool | None) -> Iterator[Simulation]:
    """libsumo holds one simulation in a process at a time. The GUI is reached through TraCI."""
    if gui:
        with launch.connect(["-c", configuration], gui=True) as connection:
            yield Simulation(connection, ballistic)
        return
    import libsumo

    try:
        libsumo.start(["sumo", "-c", configuration])
        yield Simulation(libsumo, ballistic)
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        print(f"Error: {error}", flush=True)
        sys.exit(1)
    finally:
        libsumo.close()
