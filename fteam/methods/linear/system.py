"""A general `Problem` as a system of the bench. It lives here because its judge solves QPs and linear programmes."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from typing import Any

import numpy as np

from fteam.methods.linear import judge
from fteam.methods.linear.diagnosis import online_fault
from fteam.methods.linear.differences import check_gradients, with_derivatives
from fteam.methods.linear.supervisor import Supervisor
from fteam.methods.linear.training import LinearTraining
from fteam_lite.errors import ConvergenceWarning, Divergence, InputError, SafetyWarning, as_array
from fteam_lite.experiment.controller import Controller
from fteam_lite.experiment.loop import closed_loop, side_by_side
from fteam_lite.experiment.numerics import streams
from fteam_lite.experiment.system import Runs, System
from fteam_lite.scenario.judge import Verdict
from fteam_lite.scenario.plant import LinearPlant, Plant
from fteam_lite.scenario.schema import Online
from fteam_lite.solver.problem import Array, Problem, draw_many

TYPICAL = 16  # initial states that stand for all


class LinearSystem(System):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.online, self.noise = problem, Online(terminal="penalty"), np.zeros(len(problem.A))
        self.given = problem
        self.excited = False  # whether a controller may move the plant away from its target on purpose

    def plant(self, name: str, starts: Array, seeds: list[int]) -> AbstractContextManager[Plant]:
        if name != "builtin":
            raise InputError("SUMO can drive a scenario, but not a general Problem. Leave out `plant`.")
        return nullcontext(LinearPlant(self.problem))

    def audit(self, states: Array, controls: Array, costs: Array) -> Verdict:
        """An excited run may have to move away from its target, so it is measured against the usual start."""
        problem, usual = self.problem, 0.0
        if self.excited:
            usual = judge.usual_distance(problem, draw_many(problem, np.random.default_rng(0), TYPICAL**2, 1))
        return Verdict(np.full(len(costs), np.inf), judge.breaches(problem, states, controls, costs, usual), {})

    def review(self, run: Runs, controller: Controller, seed: int) -> Iterator[Warning]:
        """The controller's alarms are left out, as the whole run tells more."""
        own, start = controller.own, run.states[:, 0]
        if run.breaches["divergence"][0]:
            yield ConvergenceWarning(f"{judge.RUNS_AWAY} {controller.advice}")
        elif isinstance(own, Supervisor):
            starts = np.vstack([start, draw_many(self.problem, streams(seed).start.spawn(1)[0], TYPICAL, 1)])
            baselines = partial(self._baselines, own, start, seed)
            if fault := online_fault(self.differentiable(seed), run.costs[0], starts, baselines):
                yield ConvergenceWarning(f"{fault} {own.cheaper}")
        if "state_limits" in run.breaches and run.breaches["state_limits"][0]:
            yield SafetyWarning("The run violates state_limits.")

    def training(self, seed: int, batch: int) -> LinearTraining:
        return LinearTraining(self.problem, seed, batch)

    def differentiable(self, seed: int) -> Problem:
        starts = draw_many(self.problem, streams(seed).start, TYPICAL, 1)
        problem = with_derivatives(self.problem, starts)
        check_gradients(problem, np.array([starts, starts]))
        return problem

    def supervised(self, controller: Any) -> Supervisor:
        return Supervisor(controller)

    def set_online(self, options: Mapping[str, Any]) -> None:
        super().set_online(options)
        self.excited, n = True, len(self.problem.A)
        self.C, noise = read_sensors(n, options.get("C"), options.get("sensor_noise"))
        self.noise = np.zeros(n if self.C is None else len(self.C)) if noise is None else noise

    def _baselines(self, own: Supervisor, start: Array, seed: int) -> dict[str, float]:
        """The costs of not learning, with the same initial state and noise. An unsafe baseline is left out."""
        laws = {"no input": lambda t, states: 0.0} | {name: side_by_side(new) for name, new in own.baselines.items()}
        costs = {}
        for name, law in laws.items():
            with suppress(Divergence):
                run = self.judge(*closed_loop(self, LinearPlant(self.problem), law, start, streams(seed).sensors))
                if run.safe[0]:
                    costs[name] = float(run.costs[0])
        return costs


def read_sensors(n: int, C: Any, noise: Any) -> tuple[Array | None, Array | None]:
    """The user's C as (p, n), and the standard deviation of each output's error as (p,)."""
    C = None if C is None else as_array("C", C, (None, n), (n,)).reshape(-1, n)
    if noise is not None:
        outputs = n if C is None else len(C)
        noise = as_array("sensor_noise", noise, (), (outputs,)) + np.zeros(outputs)
        if noise.min() < 0:
            raise InputError("sensor_noise is a standard deviation, and cannot be below 0.")
    return C, noise
