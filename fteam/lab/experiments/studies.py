"""The paper's algorithms over many seeds. These runs are slow, so data/studies/ stores their results.

A run is taken from there only if all its arguments are the same. `fteam reproduce --set stored=false` does all afresh.
"""

import csv
import inspect
import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from fteam.lab.experiments import paper, records
from fteam.lab.experiments.draw.seeds import Study, Way
from fteam.lab.experiments.notebook import progress
from fteam.lab.experiments.opponents import armijo_step, predictive_control
from fteam_lite.errors import check_choice
from fteam_lite.experiment.offline import learn_offline
from fteam_lite.experiment.online import learn_online
from fteam_lite.experiment.simulation import simulate
from fteam_lite.experiment.system import Runs
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.solver.frechet import secant_step

STEPS: dict[str, paper.Step] = {"secant": secant_step, "Armijo": armijo_step}
PUSHES = {"good push": 1.0, "bad push": -1.0}  # m/s² by which CAV-2 speeds up and CAV-1 brakes, for PUSH_STEPS
PUSH_STEPS = 15

Measures = dict[str, float]


def over_seeds(
    run: Callable[..., Measures], ways: Mapping[Way, Mapping[str, Any]], seeds: Iterable[int], stored: bool = True
) -> Study:
    """`run(seed, **options)` for the options of each way, and each seed."""
    known, cases = _stored(run) if stored else {}, [(way, seed) for seed in seeds for way in ways]
    study, reused = Study(), 0
    for way, seed in progress(cases, "runs"):
        call = inspect.signature(run).bind(seed, **ways[way])
        call.apply_defaults()
        arguments = {name: _text(value) for name, value in call.arguments.items()}
        measures = known.get(tuple(arguments.values()))
        reused += bool(measures)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the measures say what a warning would
            study.add(way, arguments, measures or run(seed, **ways[way]))
    print(f"{reused} of these {len(cases)} runs are stored with the project. Set stored = False to do them afresh.")
    return study


def offline(
    seed: int,
    changes: Mapping[str, Any] | None = None,
    initial: str = "zero",
    step: str = "secant",
    kernel: str = "gaussian+affine",
    samples: int = 64,
    centres: int = 16,
    iterations: int = 250,
    learning_rate: float = 1.0,
    unseen_starts: int = 10_000,
) -> Measures:
    """Algorithm 1 on `crossing` with those `changes`. The optimum is the fast method's cost, from the same starts."""
    check_choice("step", step, STEPS)
    scenario, best = load_scenario("crossing", changes), _optimum(json.dumps(changes), unseen_starts, seed + 1)
    first: Any = initial
    if initial in PUSHES:
        first = PUSHES[initial] * np.outer(np.arange(scenario.horizon) < PUSH_STEPS, [-1, 1])
    sizes: dict[str, Any] = {"kernel": kernel, "samples": samples, "centres": centres, "iterations": iterations}
    trial = paper.descent(scenario, STEPS[step], initial=first, learning_rate=learning_rate, seed=seed, **sizes)
    runs = simulate(scenario, trial.policy, best.states[:, 0])
    return {
        "training_cost": trial.costs[-1],
        "unseen_cost": runs.costs.mean(),
        "gap_percent": 100 * (runs.costs.mean() / best.costs.mean() - 1),
        "near_percent": 100 * runs.breaches["min_distance"].mean(),
        "cav1_first_percent": 100 * np.mean(paper.first_vehicle(scenario, runs.states) == 0),
        "cav1_best_percent": 100 * np.mean(paper.first_vehicle(scenario, best.states) == 0),
        "simulated_states": trial.simulated_states,
    }


def online(
    seed: int,
    changes: Mapping[str, Any] | None = None,
    iterations: int = 5,
    learning_rate: float = 1.0,
    derivative: str = "secant",
) -> Measures:
    """Algorithm 2 on `mixed` with those `changes`, beside model predictive control of the same windows."""
    scenario = load_scenario("mixed", changes)
    how: dict[str, Any] = {"iterations": iterations, "learning_rate": learning_rate, "derivative": derivative}
    run = learn_online(scenario, method="paper", seed=seed, **how)
    solved = predictive_control(scenario, run.states, run.controls, run.models[-1])
    excess = 100 * (run.cost / solved.cost - 1)
    return {"cost": run.cost, "excess_percent": excess, "closest_m": run.closest, "mpc_closest_m": solved.closest}


@lru_cache(1)
def _optimum(changes: str, starts: int, seed: int) -> Runs:
    scenario = load_scenario("crossing", json.loads(changes))
    return simulate(scenario, learn_offline(scenario).policy, starts, seed=seed)


def _stored(run: Callable[..., Measures]) -> dict[tuple[str, ...], Measures]:
    """By their arguments. A row has the way, those arguments and then the measures."""
    names, known = list(inspect.signature(run).parameters), {}
    for path in sorted(records.SOURCE.glob("data/studies/*.csv")):
        with path.open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                if list(row)[1 : 1 + len(names)] == names:
                    measures = {name: float(row[name] or "inf") for name in list(row)[1 + len(names) :]}
                    known[tuple(row[name] for name in names)] = measures
    return known


def _text(value: Any) -> str:
    if value is None or isinstance(value, Mapping):
        return json.dumps(value or {}, sort_keys=True)
    return value if isinstance(value, str) else f"{value:.10g}"
