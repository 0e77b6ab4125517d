"""What a run needs of its scenario or `Problem`: the solver's problem, the plant, the sensors and the judge.

`system_of` makes it at the entry, and nothing after that asks which of the two it was.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from pydantic import ValidationError

from fteam_lite.errors import ConvergenceWarning, InputError
from fteam_lite.experiment.controller import Controller
from fteam_lite.experiment.methods import kind_of
from fteam_lite.experiment.training import Training
from fteam_lite.experiment.user_code import Make, UserDriver
from fteam_lite.extensions import extension
from fteam_lite.scenario import continuation
from fteam_lite.scenario.actuators import Actuated
from fteam_lite.scenario.cornering import beyond_grip
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.judge import Verdict, audit
from fteam_lite.scenario.plant import Drivers, LinearPlant, Plant, RoadPlant, driver_models, on_tracks
from fteam_lite.scenario.schema import Disturbances, Online, Scenario
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rollout import trajectory_costs
from fteam_lite.sumo.plant import sumo_plant

BATCH = 1_000_000  # numbers in the runs that are judged together
RUNAWAY = 5  # times the speed limit: a CAV that ends so fast has diverged


@dataclass(frozen=True, eq=False)
class Runs:
    """The result of `simulate` and `evaluate`.

    - `states`, `controls` and `costs` have the shapes `(N, T + 1, n)`, `(N, T, m)` and `(N,)`.
    - `closest`: the least distance between the centres of a conflicting pair, leaving out steps far from their
      conflict.
    - `breaches`: for each kind of constraint violation, which runs have it. `safe` says which have none.
    - `measures`: on a scenario, each run's travel time, energy and other measures, by name.
    - `interventions`: `(N, T)`, true where the safety filter changed the input.
    """

    states: Array  # (N, T + 1, n)
    controls: Array  # (N, T, m)
    costs: Array  # (N,)
    closest: Array  # (N,) the least distance between the centres of a conflicting pair
    breaches: dict[str, Array]  # for each key of [limits], or each kind of a Problem's, (N,) whether the run breaks it
    safe: Array  # (N,) whether it breaks none, and does not diverge
    measures: dict[str, Array]  # each (N,). A Problem has none.
    interventions: Array  # (N, T) whether the safety filter changed the input


class System(ABC):
    given: Scenario | Problem  # what a method is told
    problem: Problem
    online: Online
    noise: Array  # (p,) the standard deviation of each sensor's error
    C: Array | None = None  # (p, n), if the sensors measure C x and not the state
    scenario: Scenario | None = None
    known = True  # whether the problem's dynamics are known in advance
    linear = True  # whether they are the plant's
    exact = True  # whether they are, and the state is measured without error
    one_at_a_time = False  # whether a plant takes only one run
    afterwards = 0  # steps past the horizon that the judge simulates

    @abstractmethod
    def plant(self, name: str, starts: Array, seeds: list[int]) -> AbstractContextManager[Plant]:
        """For runs from these (N, n) initial states, each with a seed of its own."""

    @abstractmethod
    def audit(self, states: Array, controls: Array, costs: Array) -> Verdict:
        """Which constraints each run violates."""

    @abstractmethod
    def review(self, run: Runs, controller: Controller, seed: int) -> Iterator[Warning]:
        """What to tell the user of a finished online run."""

    def remarks(self, runs: Runs) -> Iterator[Warning]:
        """What to tell the user of any runs."""
        yield from ()

    def admissible(self, starts: Array) -> Array:
        """The (N, n) initial states from which the plant can start in place of these."""
        return starts

    def road_for(self, option: str) -> Scenario:
        """The scenario as methods are told it, for an option that needs one."""
        if not isinstance(self.given, Scenario):
            raise InputError(f"{option} is for a scenario, and not for a general Problem. Leave it out.")
        return self.given

    def training(self, seed: int, batch: int) -> Training:
        return Training(self.problem, self.scenario, seed, batch)

    def differentiable(self, seed: int) -> Problem:
        """The problem with every derivative of its penalties, for an online solver."""
        return self.problem

    def supervised(self, controller: Any) -> Any:
        """A controller that identifies the whole plant, with whatever this kind of system adds to it."""
        return controller

    def set_online(self, options: Mapping[str, Any]) -> None:
        """Take in the options of an online method. Those that are keys of [online] replace its values."""
        changes = {key: np.asarray(value).tolist() for key, value in options.items() if key in Online.model_fields}
        try:
            self.online = Online.model_validate(self.online.model_dump() | changes)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{fault['loc'][0]} {fault['msg'].replace('Input should', 'must')}.") from None
        if "coast_steps" in changes and self.online.terminal != "coast":
            raise InputError('coast_steps is for terminal="coast". Give that, or leave it out.')

    @np.errstate(all="ignore")
    def judge(self, states: Array, controls: Array) -> Runs:
        """Cost finished runs, and audit them. That takes little memory beside theirs, as it goes batch by batch."""
        size = max(BATCH // ((self.problem.horizon + self.afterwards) * len(self.problem.A)), 1)
        costs, verdicts = np.empty(len(states)), []
        for part in (slice(first, first + size) for first in range(0, len(states), size)):
            by_stage = (np.ascontiguousarray(values[part].swapaxes(0, 1)) for values in (states, controls))
            costs[part] = trajectory_costs(self.problem, *by_stage)
            verdicts.append(self.audit(states[part], controls[part], costs[part]))
        closest, *tables = zip(*verdicts, strict=True)
        breaches, measures = (
            {key: np.concatenate([own[key] for own in parts]) for key in parts[0]} for parts in tables
        )
        safe = ~np.any(list(breaches.values()), axis=0)
        return Runs(
            states,
            controls,
            costs,
            np.concatenate(closest),
            breaches,
            safe,
            measures,
            np.zeros(controls.shape[:2], bool),
        )


class RoadSystem(System):
    scenario: Scenario

    def __init__(self, scenario: Scenario, driver: Make | None) -> None:
        """A user's `driver` takes the place of every human's model."""
        self.given, self.driver = scenario.model_copy(update={"disturbances": Disturbances()}), driver
        if driver:
            vehicles = tuple(vehicle.model_copy(update={"driver": None}) for vehicle in scenario.vehicles)
            scenario = scenario.model_copy(update={"vehicles": vehicles})
        self.scenario, self.problem, self.online = scenario, team_problem(scenario), scenario.online
        self.noise = np.tile([self.online.position_noise, self.online.speed_noise], len(scenario.vehicles))
        models, self.ideal = set(driver_models(scenario).values()), scenario.disturbances == Disturbances()
        self.known, self.one_at_a_time = not models, "sumo" in models
        self.linear = models <= {"linear"} and self.ideal and not driver
        self.exact = self.known and self.ideal and not self.noise.any()
        self.afterwards = continuation.duration(scenario)

    def _users_driver(self, _: Scenario, name: str, seed: int) -> UserDriver:
        """It gets the scenario with the drivers' tables, which the plant itself ignores."""
        return UserDriver(cast(Make, self.driver), self.given, name, seed)

    @contextmanager
    def plant(self, name: str, starts: Array, seeds: list[int]) -> Iterator[Plant]:
        scenario, make = self.scenario, self.driver and self._users_driver
        drivers = [Drivers(scenario, seed, make) for seed in seeds] if scenario.humans else []
        with ExitStack() as stack:
            plant: Plant = RoadPlant(scenario, drivers) if drivers else LinearPlant(self.problem)
            if name != "builtin" or self.one_at_a_time:
                plant = stack.enter_context(sumo_plant(scenario, starts[0], seeds[0], *drivers, gui=name == "sumo-gui"))
            yield plant if self.ideal else Actuated(plant, scenario, seeds)

    def audit(self, states: Array, controls: Array, costs: Array) -> Verdict:
        return audit(self.scenario, states, controls)

    def review(self, run: Runs, controller: Controller, seed: int) -> Iterator[Warning]:
        yield from controller.alarms
        if np.abs(run.states[0, -1, 1::2][self.scenario.cavs]).max() > RUNAWAY * self.scenario.limits.speed[1]:
            yield ConvergenceWarning(f"The run diverges: a CAV ends far beyond limits.speed. {controller.advice}")

    def remarks(self, runs: Runs) -> Iterator[Warning]:
        if message := beyond_grip(self.scenario, runs.states):
            yield UserWarning(message)  # no constraint is violated, so it is no SafetyWarning

    def admissible(self, starts: Array) -> Array:
        return on_tracks(self.scenario, starts)

    def training(self, seed: int, batch: int) -> Training:
        if not self.known:
            name = self.scenario.vehicles[self.scenario.humans[0]].name
            raise InputError(f"'{name}' is human, so the dynamics are not known in advance. Use learn_online.")
        return super().training(seed, batch)


def system_of(scenario: Scenario | Problem, driver: Make | None = None) -> System:
    if driver is not None and not (callable(driver) and getattr(scenario, "humans", None)):
        raise InputError(
            "driver must be a function make(scenario, name, seed), for a scenario that has a human. "
            "For a built-in model, change vehicles.NAME.driver.model."
        )
    if kind_of(scenario) is Scenario:
        return RoadSystem(cast(Scenario, scenario), driver)
    return extension("A general Problem")(scenario)
