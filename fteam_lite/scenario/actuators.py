"""The CAVs' imperfect actuators, as the table [disturbances] describes them."""

import math

import numpy as np

from fteam_lite.scenario.plant import Plant
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array


class Actuated:
    """A plant whose inputs are delayed, pass a first-order lag, and get white noise. Before the run, all were 0."""

    def __init__(self, plant: Plant, scenario: Scenario, seeds: list[int]) -> None:
        self.plant, self.dt, self.cavs, self.time = plant, scenario.dt, scenario.cavs, 0
        self.record = getattr(plant, "record", None)
        given, shape = scenario.disturbances, (scenario.horizon, len(self.cavs))
        self.delay, self.lag = given.input_delay / self.dt, given.actuator_lag / self.dt  # in steps
        self.noise = given.acceleration_noise * np.array(
            [np.random.default_rng([s, 2]).normal(size=shape) for s in seeds]
        )
        self.commands = np.zeros((math.ceil(self.delay) + 2, len(seeds), len(self.cavs)))  # the newest first
        self.lagged = self.commands[0].copy()

    def advance(self, states: Array, controls: Array) -> Array:
        """Each step gets the mean, over its length, of the acceleration in continuous time."""
        self.commands = np.concatenate([controls[None], self.commands[:-1]])
        whole, part = int(self.delay), self.delay % 1
        delayed = (1 - part) * self.commands[whole] + part * self.commands[whole + 1]
        error, kept = self.lagged - delayed, math.exp(-1 / self.lag) if self.lag else 0.0
        acting, self.lagged = delayed + self.lag * (1 - kept) * error + self.noise[:, self.time], delayed + kept * error
        self.time += 1
        # Brakes that are still on hold a vehicle. It reverses only as far as its command alone would make it.
        stopping = -np.maximum(states[:, 1::2][:, self.cavs], 0.0) / self.dt
        return self.plant.advance(states, np.maximum(acting, np.minimum(stopping, controls)))
