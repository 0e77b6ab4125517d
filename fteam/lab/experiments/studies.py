"""The paper's algorithms over many seeds. These runs are slow, so the folders runs/ of data/ store them.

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

from fteam.lab.experiments import fast, paper, records
from fteam.lab.experiments.draw.seeds import Study, Way
from fteam.lab.experiments.notebook import progress, shared
from fteam.lab.experiments.opponents import PredictiveRun, armijo_step, constant_speed, predictive_control
from fteam_lite.errors import check_choice
from fteam_lite.experiment.offline import learn_offline
from fteam_lite.experiment.online import OnlineRun, learn_online
from fteam_lite.experiment.simulation import simulate
from fteam_lite.experiment.system import Runs, system_of
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.solver.frechet import secant_step

STEPS: dict[str, paper.Step] = {"secant": secant_step, "Armijo": armijo_step}
PUSHES = {"good push": 1.0, "bad push": -1.0}  # m/s² by which CAV-2 speeds up and CAV-1 brakes, for PUSH_STEPS
PUSH_STEPS = 15
CONTROLLERS = ("paper", "none", "MPC", "MPC at constant speed")
SEARCHED = {  # the range of each weight, which is drawn uniformly on a log scale
    "speed": (1e-3, 1),
    "control": (1e-3, 10),
    "terminal_speed": (1e-2, 10),
    "desired_distance": (3, 300),
    "softening": (1e-2, 100),
}

Measures = dict[str, float]


def over_seeds(
    run: Callable[..., Measures],
    ways: Mapping[Way, Mapping[str, Any]],
    seeds: Iterable[int],
    stored: bool = True,
    *,
    live: int | None = None,
    study: Study | None = None,
) -> Study:
    """`run(seed, **options)` for the options of each way, and each seed, added to `study` if one is given.

    The seed `live` is run even if it is stored, so that `--check` compares the store with the code.
    """
    known, cases = _stored(run) if stored else {}, [(way, seed) for seed in seeds for way in ways]
    study, reused = study or Study(), 0
    for way, seed in progress(cases, "runs"):
        call = inspect.signature(run).bind(seed, **ways[way])
        call.apply_defaults()
        arguments = {name: _text(value) for name, value in call.arguments.items()}
        measures = None if seed == live else known.get(tuple(arguments.values()))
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


def closed_loop(seed: int, controller: str = "paper", changes: Mapping[str, Any] | None = None) -> Measures:
    """The excitation on `mixed` with those `changes`, and then one of `CONTROLLERS`.

    `jitter` is the root mean square of the inputs' change in a step: after the excitation, over that during it.
    """
    check_choice("controller", controller, CONTROLLERS)
    scenario = load_scenario("mixed", changes)
    first = scenario.online.identification_steps
    run: OnlineRun | PredictiveRun
    if controller == "paper":
        run = shared(learn_online)(scenario, method="paper", seed=seed)
    else:
        run = idle = learn_online(scenario, method="paper", seed=seed, iterations=0)
        if controller != "none":
            model = idle.models[first] if controller == "MPC" else constant_speed(scenario)
            run = predictive_control(scenario, idle.states, idle.controls, model)
    during, after = (np.diff(inputs, axis=0).std() for inputs in np.split(run.controls, [first]))
    return {
        "cost": run.cost,
        "closest_m": run.closest,
        "near": int(run.breaches["min_distance"]),
        "overlap": int(run.breaches["min_gap"]),
        "hardest_m_s2": np.abs(run.controls[first:]).max(),
        "jitter": after / during if during else np.inf,
        "step_ms": 1000 * np.median(run.step_seconds[first:]),
    }


def printed_cost(seed: int, q: float) -> Measures:
    """Algorithm 2 on `mixed`, with the cost as the paper prints it and Q = q I."""
    scenario = load_scenario("mixed")
    problem = paper.printed_cost(scenario, q)
    run = learn_online(problem, method="paper", seed=seed)
    judged = system_of(scenario).judge(run.states[None], run.controls[None])
    return {
        "closest_m": judged.closest[0],
        "near": int(judged.breaches["min_distance"][0]),
        "last_speed_m_s": run.states[-1, 1::2][scenario.cavs].min(),
    }


def random_weights(seed: int, runs: int = 20) -> Measures:
    """One random choice of all weights, and the shares of `runs` seeds on which the printed window then does well.

    MPC solves each window to the end, so that Algorithm 2's few iterations are not to blame.
    """
    low, high = np.log(list(SEARCHED.values())).T
    weights = dict(zip(SEARCHED, np.exp(np.random.default_rng(seed).uniform(low, high)).tolist(), strict=True))
    scenario = load_scenario("mixed", {f"cost.{key}": x for key, x in weights.items()} | {"online.terminal": "penalty"})
    first, (brake, push), outcomes = scenario.online.identification_steps, scenario.limits.acceleration, []
    for idle in map(_excited, range(runs)):
        run = predictive_control(scenario, idle.states, idle.controls, idle.models[first])
        inputs, speeds = run.controls[first:], run.states[first:, 1::2][:, scenario.cavs]
        aims = not run.breaches["min_distance"], speeds.min() >= 0, brake <= inputs.min() and inputs.max() <= push
        outcomes.append(np.logical_and.accumulate(aims))
    shares = zip(("apart_percent", "forward_percent", "drivable_percent"), 100 * np.mean(outcomes, axis=0), strict=True)
    return weights | dict(shares)


@lru_cache
def _excited(seed: int) -> OnlineRun:
    return learn_online(load_scenario("mixed"), method="paper", seed=seed, iterations=0)


def in_sumo(seed: int, terminal: str) -> Measures:
    """`mixed` in SUMO with Algorithm 2, and `idle` after the same excitation."""
    scenario = load_scenario("mixed", {"online.terminal": terminal})
    run = learn_online(scenario, method="paper", seed=seed, plant="sumo")
    idle = learn_online(scenario, method="paper", seed=seed, plant="sumo", iterations=0)
    excited = slice(scenario.online.identification_steps + 1)
    return {
        "closest_m": run.closest,
        "collided": int(bool(run.collisions)),
        "slowest_m_s": run.states[:, 1::2][:, scenario.cavs].min(),
        "idle_closest_m": idle.closest,
        "idle_collided": int(bool(idle.collisions)),
        "same_excitation": int(np.array_equal(run.states[excited], idle.states[excited])),
    }


def other_driver(seed: int, driver: str) -> Measures:
    """Algorithm 2 against one of `fast.DRIVERS`. A run that diverges has no distance left, and no finite cost."""
    found = fast.driver_run(driver, "paper", seed)
    verdicts = {name: int(found[name]) for name in ("safe", "cleared", "succeeded")}
    return {"closest_m": found["closest_m"] or 0, "cost": found["cost"] or np.inf} | verdicts


@lru_cache(1)
def _optimum(changes: str, starts: int, seed: int) -> Runs:
    scenario = load_scenario("crossing", json.loads(changes))
    return simulate(scenario, learn_offline(scenario).policy, starts, seed=seed)


def _stored(run: Callable[..., Measures]) -> dict[tuple[str, ...], Measures]:
    """By their arguments. A row has the way, those arguments and then the measures."""
    names, known = list(inspect.signature(run).parameters), {}
    for path in sorted(records.SOURCE.glob("data/**/runs/*.csv")):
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
