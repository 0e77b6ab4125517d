"""The closed loop. Every run goes through it, offline and online, unless a policy has its own compiled rollout."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fteam_lite.experiment.system import System
from fteam_lite.experiment.user_code import Law
from fteam_lite.scenario.plant import Plant
from fteam_lite.solver.problem import Array


def closed_loop(system: System, plant: Plant, law: Law, starts: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """From (N, n) initial states: the true states (N, T + 1, n), and the inputs (N, T, m)."""
    (runs, n), steps, m = starts.shape, system.problem.horizon, len(system.problem.R)
    states, controls = np.empty((runs, steps + 1, n)), np.empty((runs, steps, m))
    # The errors are drawn run by run, so that a run has the same ones in a batch of any size.
    errors = system.noise * rng.normal(size=(runs if system.noise.any() else 1, steps, len(system.noise)))
    states[:, 0] = state = starts
    for t in range(steps):
        measured = (state if system.C is None else state @ system.C.T) + errors[:, t]
        controls[:, t] = law(t, measured)
        states[:, t + 1] = state = plant.advance(state, controls[:, t])
    return states, controls


def side_by_side(new_controller: Callable[[], Any]) -> Law:
    """The law that gives each run a controller of its own."""
    controllers: list[Any] = []

    def law(t: int, states: Array) -> list[Array]:
        if t == 0:
            controllers[:] = [new_controller() for _ in states]
        return [controller.step(state) for controller, state in zip(controllers, states, strict=True)]

    return law
