"""What a controller drives: the built-in plants, and the humans in them."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from fteam_lite.scenario import geometry
from fteam_lite.scenario.cost import driver_gains, kinematics
from fteam_lite.scenario.idm import IntelligentDriver
from fteam_lite.scenario.meetings import meeting
from fteam_lite.scenario.schema import Driver, Scenario
from fteam_lite.solver.problem import Array, Problem

HUMAN_ACCELERATION = (-4.5, 2.5)  # m/s², of the nonlinear drivers
ACCEPTED_GAP = 1.5  # s: a reactive driver minds a rival that arrives within about this time of them
HEADWAY = 1.2  # s


class Plant(Protocol):
    def advance(self, states: Array, controls: Array) -> Array:
        """The (N, n) states one step after `states`, which are the initial ones or the last that it returned."""


class LinearPlant:
    def __init__(self, problem: Problem) -> None:
        self.A, self.B, self.drifts = problem.A, problem.B, iter(problem._drifts)

    def advance(self, states: Array, controls: Array) -> Array:
        return states @ self.A.T + controls @ self.B.T + next(self.drifts)


class Drivers:
    """The humans of one run, each driven by their model or by what `make(scenario, name, seed)` returns."""

    def __init__(self, scenario: Scenario, seed: int = 0, make: Callable[..., Any] | None = None) -> None:
        self.scenario, self.models = scenario, driver_models(scenario)
        made = [i for i, model in self.models.items() if make or model == "idm"]
        self.made = {i: (make or IntelligentDriver)(scenario, scenario.vehicles[i].name, seed) for i in made}

    def accelerations(self, state: Array, control: Array) -> Array:
        """Every vehicle's: the CAVs' `control`, and each human's own. A recorded one is left at 0."""
        scenario, out = self.scenario, np.zeros(len(state) // 2)
        out[scenario.cavs] = control
        errors = state[1::2] - [vehicle.desired_speed for vehicle in scenario.vehicles]
        for i, model in self.models.items():
            stopping = -state[2 * i + 1] / scenario.dt  # only the linear driver can reverse
            if i in self.made:
                out[i] = max(self.made[i].step(state.copy()), stopping)
            elif model == "linear":
                out[i] = driver_gains(scenario, i) @ errors
            elif model != "recorded":
                out[i] = max(np.clip(_desired(scenario, state, i, errors[i]), *HUMAN_ACCELERATION), stopping)
        return out


class RoadPlant:
    """The scenario's vehicles, with the drivers of each run."""

    def __init__(self, scenario: Scenario, drivers: list[Drivers] | None = None) -> None:
        self.drivers, self.recorded, self.time = drivers or [Drivers(scenario)], recorded_states(scenario), 0
        self.A, self.B = kinematics(len(scenario.vehicles), scenario.dt)

    def advance(self, states: Array, controls: Array) -> Array:
        inputs = np.array([own.accelerations(*run) for own, *run in zip(self.drivers, states, controls, strict=True)])
        after = states @ self.A.T + inputs @ self.B.T
        self.time += 1
        for i, track in self.recorded.items():
            after[:, 2 * i : 2 * i + 2] = track[self.time]
        return after


def states_at(track: Array, times: Array) -> Array:
    """Position and speed on a recorded track, (times, 2). After its last row, the driver keeps the last speed."""
    from scipy.interpolate import CubicHermiteSpline  # here, as it is slow to import

    time, position, speed = track.T
    within = np.minimum(time[0] + times, time[-1])
    beyond = speed[-1] * (time[0] + times - within)
    return np.column_stack([CubicHermiteSpline(time, position, speed)(within) + beyond, np.interp(within, time, speed)])


def recorded_states(scenario: Scenario) -> dict[int, Array]:
    """Each recorded driver's position and speed, (T + 1, 2)."""
    times = scenario.dt * np.arange(scenario.horizon + 1)
    drivers = {i: vehicle.driver for i, vehicle in enumerate(scenario.vehicles) if vehicle.driver}
    return {i: states_at(np.array(driver.track), times) for i, driver in drivers.items() if driver.model == "recorded"}


def on_tracks(scenario: Scenario, starts: Array) -> Array:
    """(..., n) starts, with each recorded driver where their track begins."""
    starts = starts.copy()
    for i, states in recorded_states(scenario).items():
        starts[..., 2 * i : 2 * i + 2] = states[0]
    return starts


def driver_models(scenario: Scenario) -> dict[int, str]:
    return {i: (scenario.vehicles[i].driver or Driver()).model for i in scenario.humans}


def _desired(scenario: Scenario, state: Array, i: int, speed_error: float) -> float:
    """The acceleration that a reactive or an assertive driver wants."""
    driver = scenario.vehicles[i].driver or Driver()
    desired = -driver.relaxation * speed_error - _following(scenario, state, i)
    if driver.model == "reactive":
        return desired + _reaction(scenario, state, i)
    # The other presses on towards the junction, whoever else is coming.
    return desired + max((math.exp(-((own / 20) ** 2)) for own in _past_meetings(scenario, state, i)), default=0.0)


def _past_meetings(scenario: Scenario, state: Array, i: int) -> list[float]:
    """How far vehicle i is past each place where its path comes together with another."""
    others = (meeting(scenario, i, j) for j in range(len(scenario.vehicles)) if j != i)
    return [state[2 * i] - met.places[0] for met in others if not scenario.has_paths or (met.meet and not met.queue)]


def _reaction(scenario: Scenario, state: Array, i: int) -> float:
    """Brake for a rival who reaches their meeting just before, and hurry from one who comes just after."""
    total = 0.0
    for j in range(len(scenario.vehicles)):
        if j == i or not (met := meeting(scenario, i, j)).meet or met.queue:
            continue
        own, rival = (
            (place - state[2 * k]) / max(state[2 * k + 1], 0.5) for k, place in zip((i, j), met.places, strict=True)
        )
        if own > 0:
            lead = (own - rival) / ACCEPTED_GAP  # above 0 if the rival is first
            urgency = math.exp(-own / 4) * math.exp(-min(lead**2, 50))
            total -= urgency * (1.5 + 3.5 * math.tanh(3 * lead))
    return total


def _following(scenario: Scenario, state: Array, i: int) -> float:
    """The intelligent driver model's braking for whoever is ahead in the same lane."""
    where, own, speed = geometry.poses(scenario, state), scenario.vehicles[i], state[2 * i + 1]
    braking = 0.0
    for j, other in enumerate(scenario.vehicles):
        (dx, dy), (cos, sin) = where[j, :2] - where[i, :2], where[i, 2:]
        ahead, aside = dx * cos + dy * sin, abs(dy * cos - dx * sin)
        if ahead > 0 and aside < own.width and meeting(scenario, i, j).share_lane:
            closing = speed * (speed - state[2 * j + 1]) / (2 * math.sqrt(-math.prod(HUMAN_ACCELERATION)))
            wanted = 2 + max(speed * HEADWAY + closing, 0)
            gap = max(ahead - (own.length + other.length) / 2, 0.1)
            braking = max(braking, HUMAN_ACCELERATION[1] * (wanted / gap) ** 2)
    return braking
