"""Margins for actuators that lag, from a running estimate of that lag.

With a first-order lag τ, the speed that has been commanded and not yet gained is τ times the present acceleration.
A delay acts alike. Such a vehicle ends up τ Δv away from a plan that changes its speed by Δv.
"""

import math

import numpy as np

from fteam.methods.planner.task import Task
from fteam_lite.solver.problem import Array

LEAK = 3.0  # s in which a speed that was never gained is written off
MEMORY = 10.0  # s, of the mean squares
QUIET = 0.3  # m/s²: accelerations below this tell little of the lag
LONGEST = 2.0  # s


class ActuatorLag:
    def __init__(self, count: int, dt: float) -> None:
        self.dt, self.pending = dt, np.zeros(count)  # each CAV's speed that is still to come
        self.squares = np.zeros(2)  # of that, and of the accelerations

    @property
    def seconds(self) -> float:
        return min(math.sqrt(self.squares[0] / (self.squares[1] + QUIET**2)), LONGEST)

    def update(self, commands: Array, gained: Array) -> None:
        """Take in the last inputs, and the speed that each CAV has gained since."""
        missing = self.dt * commands - gained
        self.pending = math.exp(-self.dt / LEAK) * self.pending + np.where(np.abs(missing) > 1e-9, missing, 0.0)
        newest = np.array([self.pending @ self.pending, gained @ gained / self.dt**2])
        self.squares = math.exp(-self.dt / MEMORY) * self.squares + newest

    def tighten(self, task: Task, speeds: Array) -> Task:
        """The task with margins for the hardest manoeuvres from these speeds."""
        if not (lag := self.seconds):
            return task
        (brake, push), (low, top) = task.acceleration, task.speed
        times, margins = self.dt * np.arange(len(task.margins))[:, None], task.margins.copy()
        drift = np.minimum(times, LONGEST) * self.pending
        margins[:, task.driven, 0] += lag * np.minimum(push * times, (top - speeds).clip(0)) + (-drift).clip(0)
        margins[:, task.driven, 1] += lag * np.minimum(-brake * times, (speeds - low).clip(0)) + drift.clip(0)
        return task._replace(margins=margins, speed=(low, max(top - lag * push, (low + top) / 2)))
