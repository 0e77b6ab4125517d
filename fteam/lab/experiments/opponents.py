"""The simplest thing that could stand in for each of the paper's ideas.

the implicit step   meets a gradient step that is halved until the cost falls enough (Armijo's rule)
a learned policy    meets solving each start, or each window, for its inputs
Algorithm 2         meets model predictive control, which does that at every step
RLS                 meets a driver who is assumed to keep its speed
"""

import time
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from fteam_lite.experiment.coasting import with_coasting
from fteam_lite.experiment.numerics import BLAS
from fteam_lite.experiment.system import system_of
from fteam_lite.scenario.cost import kinematics, team_problem
from fteam_lite.scenario.plant import RoadPlant
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.algorithm2 import window_problem
from fteam_lite.solver.frechet import Stage
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rollout import state_gradients, trajectory_costs

SUFFICIENT = 0.5  # Armijo's share of the fall that the slope promises. On a parabola, it allows no step past the least.
HALVINGS = 40


def explicit_step(stage: Stage, rate: float) -> Array:
    """Plain functional gradient descent, which the paper argues against. It may raise the cost."""
    return -rate * stage.gradient


def armijo_step(stage: Stage, rate: float) -> Array | None:
    """The gradient step of length δ, δ / 2, δ / 4, ...: the first that lowers the cost enough."""
    promise = float(np.vdot(stage.gradient, stage.gradient))
    for length in rate * 0.5 ** np.arange(HALVINGS):
        if length * promise <= stage.noise:
            break
        if stage.change(-length * stage.gradient) <= -SUFFICIENT * length * promise:
            return -length * stage.gradient
    return None


class DirectSolver:
    """The best inputs from one state, by L-BFGS. It finds the local optimum nearest to its guess."""

    def __init__(self, problem: Problem) -> None:
        (n, m), stages = problem.B.shape, problem.horizon
        self.problem = problem
        maps = np.zeros((stages + 1, n, n + 1 + stages * m))  # each state is linear in (start, 1, all inputs)
        maps[0, :, :n] = np.eye(n)
        for t in range(stages):
            maps[t + 1] = problem.A @ maps[t]
            maps[t + 1, :, n] += problem.drift
            maps[t + 1, :, n + 1 + t * m : n + 1 + (t + 1) * m] = problem.B
        self.of_start, self.of_inputs = np.split(maps.reshape((stages + 1) * n, -1), [n + 1], axis=1)

    def cost(self, inputs: Array, state: Array) -> tuple[float, Array]:
        """Of (T m,) inputs, and its gradient."""
        problem = self.problem
        states = (self.of_start @ np.append(state, 1) + self.of_inputs @ inputs).reshape(-1, 1, len(state))
        controls = inputs.reshape(problem.horizon, 1, -1)
        gradient = state_gradients(problem, states).ravel() @ self.of_inputs + 2 * (controls @ problem.R).ravel()
        return float(trajectory_costs(problem, states, controls)[0]), gradient

    @BLAS.wrap(limits=1)
    def solve(self, state: Array, guess: Array, tolerance: float = 1e-9) -> tuple[Array, float]:
        """The (T, m) inputs, and their cost."""
        found = minimize(self.cost, guess.ravel(), (state,), "L-BFGS-B", jac=True, options={"ftol": tolerance})
        return found.x.reshape(guess.shape), float(found.fun)


def window_solver(scenario: Scenario, model: Array, length: int) -> DirectSolver:
    """For a window of Algorithm 2, with the estimate [A B drift]."""
    online, window = scenario.online, window_problem(team_problem(scenario), model, length)
    return DirectSolver(with_coasting(window, online.coast_steps) if online.terminal == "coast" else window)


def constant_speed(scenario: Scenario) -> Array:
    """The [A B drift] that needs no data: every human keeps their speed."""
    A, B = kinematics(len(scenario.vehicles), scenario.dt)
    return np.column_stack([A, B[:, scenario.cavs], np.zeros(len(A))])


class PredictiveRun(NamedTuple):
    """Its fields are those of an `OnlineRun`."""

    states: Array
    controls: Array
    cost: float
    closest: float
    breaches: dict[str, bool]
    step_seconds: Array


@BLAS.wrap(limits=1)
def predictive_control(scenario: Scenario, states: Array, controls: Array, model: Array) -> PredictiveRun:
    """Take over a run when its excitation ends, and predict with the `model` [A B drift].

    As in Algorithm 2, each window begins at the rest of the last, and at 0 where that has ended.
    """
    first, length, plant = scenario.online.identification_steps, scenario.online.window, RoadPlant(scenario)
    states, controls, seconds = states.copy(), controls.copy(), np.zeros(scenario.horizon)
    solver, plan = window_solver(scenario, model, length), np.zeros((length, controls.shape[1]))
    for s in range(first, scenario.horizon):
        began, left = time.perf_counter(), scenario.horizon - s
        if left < length:
            solver = window_solver(scenario, model, left)
        plan = solver.solve(states[s], plan[:left], tolerance=1e-6)[0]
        controls[s], plan = plan[0], np.vstack([plan[1:], np.zeros_like(plan[0])])
        seconds[s] = time.perf_counter() - began
        states[s + 1] = plant.advance(states[None, s], controls[None, s])[0]
    run = system_of(scenario).judge(states[None], controls[None])
    breaches = {key: bool(broken[0]) for key, broken in run.breaches.items()}
    return PredictiveRun(states, controls, float(run.costs[0]), float(run.closest[0]), breaches, seconds)
