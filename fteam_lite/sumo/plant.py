"""A scenario's vehicles in SUMO, stepped through TraCI."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fteam_lite.errors import Divergence, InputError
from fteam_lite.scenario.plant import HUMAN_ACCELERATION, Drivers, driver_models, recorded_states
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array
from fteam_lite.sumo import launch, network

ROAD_SPEED = 60.0  # m/s: high enough that SUMO's straight lanes never limit a vehicle
UNCHECKED = 32  # the speed mode in which SUMO does not intervene
CATCH_UP = 1.0  # s in which a recorded driver makes up the distance between SUMO's position and its track


@dataclass
class SumoRecord:
    """What SUMO itself reported."""

    lanes: list[Array]  # the centre line of each lane, (points, 2)
    outline: Array  # the junction, (points, 2)
    poses: list[Array] = field(default_factory=list)  # per step, (vehicles, 4): centre, cos and sin
    collisions: list[tuple[int, int, int]] = field(default_factory=list)  # step and the two vehicles


class SumoPlant:
    def __init__(self, scenario: Scenario, sumo: Any, start: Array, drivers: Drivers) -> None:
        from traci.constants import VAR_ANGLE, VAR_DISTANCE, VAR_POSITION, VAR_SPEED

        self.scenario, self.sumo, self.start, self.drivers = scenario, sumo, start, drivers
        self.recorded = recorded_states(scenario)
        self.variables = VAR_DISTANCE, VAR_SPEED, VAR_ANGLE, VAR_POSITION
        self.ids = [str(i) for i in range(len(scenario.vehicles))]
        self.own = [i for i, model in driver_models(scenario).items() if model == "sumo"]
        self.commanded = [i for i in range(len(self.ids)) if i not in self.own]
        lanes = [np.array(sumo.lane.getShape(lane)) for lane in sumo.lane.getIDList()]
        self.record = SumoRecord(lanes, np.array(sumo.junction.getShape("centre")))
        sumo.simulationStep()  # inserts everyone
        for i, name in enumerate(self.ids):
            sumo.vehicle.setPreviousSpeed(name, start[2 * i + 1], 0.0)
            sumo.vehicle.subscribe(name, self.variables)
            if i in self.commanded:
                sumo.vehicle.setSpeedMode(name, UNCHECKED)
        self._measure()

    def advance(self, states: Array, controls: Array) -> Array:
        (state,), (control,) = states, controls  # SUMO drives one run
        speeds = state[1::2] + self.scenario.dt * self.drivers.accelerations(state, control)
        for i, track in self.recorded.items():
            now, after = track[len(self.record.poses) - 1 :][:2]
            speeds[i] = after[1] + (now[0] - state[2 * i]) / max(CATCH_UP, 2 * self.scenario.dt)
        for i in self.commanded:
            self.sumo.vehicle.setSpeed(self.ids[i], max(speeds[i], 0.0))  # SUMO cannot reverse
        for i in self.own:  # a speed factor would scale the limits in turns too
            easing = state[2 * i + 1] + HUMAN_ACCELERATION[0] * self.scenario.dt
            self.sumo.vehicle.setMaxSpeed(self.ids[i], max(self.scenario.vehicles[i].desired_speed, easing, 0.1))
        self.sumo.simulationStep()
        for hit in self.sumo.simulation.getCollisions():
            self.record.collisions.append((len(self.record.poses), int(hit.collider), int(hit.victim)))
        return self._measure()[None]

    def _measure(self) -> Array:
        state, poses = self.start.copy(), []
        for i, (name, vehicle) in enumerate(zip(self.ids, self.scenario.vehicles, strict=True)):
            measured = self.sumo.vehicle.getSubscriptionResults(name)
            if not measured:
                raise Divergence(f"The run diverges: '{vehicle.name}' has left SUMO's network.")
            distance, speed, angle, bumper = (measured[variable] for variable in self.variables)
            state[2 * i], state[2 * i + 1] = state[2 * i] + distance, speed
            heading = np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])  # clockwise from north
            poses.append([*(bumper - heading * vehicle.length / 2), *heading])
        self.record.poses.append(np.array(poses))
        return state


@contextmanager
def sumo_plant(
    scenario: Scenario, start: Array, seed: int, drivers: Drivers | None = None, *, gui: bool = False
) -> Iterator[SumoPlant]:
    """Build the scenario's junction, with west-east as the major road, and put the vehicles at `start`."""
    if scenario.has_paths:
        raise InputError(
            "SUMO can drive only the four-way junction, not a vehicle with a path. Use the built-in plant, and a "
            'driver.model other than "sumo". For a SUMO network of your own, there is fteam traffic.'
        )
    half, width = scenario.intersection.length / 2, scenario.intersection.lane_width
    leg = float(np.ceil(np.abs(start[::2]).max() + 50 + ROAD_SPEED * scenario.dt * scenario.horizon))
    if abs(round(scenario.dt, 3) - scenario.dt) > 1e-12:
        raise InputError("dt: SUMO steps in whole milliseconds.")
    routes: list[tuple[str, dict[str, object]]] = []
    for i, vehicle in enumerate(scenario.vehicles):
        front = start[2 * i] + vehicle.length / 2
        if front > -half:
            raise InputError(f"vehicles[{i + 1}].position: in SUMO, '{vehicle.name}' must start before the junction.")
        body = {"length": vehicle.length, "width": vehicle.width, "color": "yellow" if vehicle.kind == "cav" else "red"}
        routes.append(("vType", {"id": i, "maxSpeed": ROAD_SPEED, "speedDev": 0, **body}))
        routes.append(("route", {"id": i, "edges": f"{vehicle.origin}_in {vehicle.destination}_out"}))
        departure = {"depart": 0, "departPos": leg + front, "insertionChecks": "none"}
        routes.append(("vehicle", {"id": i, "type": i, "route": i, **departure}))
    with tempfile.TemporaryDirectory() as scratch:
        net, demand = Path(scratch, "junction.net.xml"), Path(scratch, "junction.rou.xml")
        net.write_bytes(_network(leg, half, width))
        network.write_xml(demand, "routes", routes)
        options = (
            f"--step-length {scenario.dt} --seed {seed} --step-method.ballistic --no-step-log --time-to-teleport -1 "
            "--collision.check-junctions --collision.action warn --collision.mingap-factor 0"
        )
        arguments = ["-n", str(net), "-r", str(demand), *options.split(), *(["--delay", "100"] if gui else [])]
        with launch.connect(arguments, gui=gui) as sumo:
            yield SumoPlant(scenario, sumo, start, drivers or Drivers(scenario))


@lru_cache(16)
def _network(leg: float, half: float, width: float) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        node, edge = {"type": "priority", "radius": half - width}, {"speed": ROAD_SPEED, "width": width}
        network.star(Path(scratch, "net.xml"), network.COMPASS, leg, node, edge)
        return Path(scratch, "net.xml").read_bytes()
