"""One scenario solved with one seed: what `fteam run` shows and `fteam sweep` repeats."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fteam_lab.commands import methods
from fteam_lite.errors import MAX_SEED, InputError, check_choice, check_count, suggestion
from fteam_lite.offline import METHODS, learn_offline
from fteam_lite.online import learn_online
from fteam_lite.policy import Policy
from fteam_lite.scenario.cornering import beyond_grip
from fteam_lite.scenario.cost import sample_starts
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.scenario.meetings import cleared
from fteam_lite.scenario.schema import Scenario
from fteam_lite.simulation import BLAS, Runs, assess, drive, known_problem, simulate
from fteam_lite.solver.problem import Array
from fteam_lite.user_code import Make, UserController

BOTH = ("method", "iterations", "learning_rate", "derivative", "kernel_width")
OFFLINE = (*BOTH, "kernel", "samples", "centres", "initial", "starts")
ONLINE = (*BOTH, "plant")
STARTS = 100  # unseen ones, on which an offline policy is measured


class Trial(NamedTuple):
    measures: dict[str, Any]  # over all runs
    states: Array  # of the first run
    controls: Array
    policy: Policy | None
    history: Array  # the cost by iteration, or by window


def prepare(source: str | Scenario, settings: Mapping[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    """Split `settings` into the changed scenario and the learner's options."""
    known = dict.fromkeys([*OFFLINE, *ONLINE, *Scenario.model_fields])
    for key in settings:
        if "." not in key and key not in known:
            raise InputError(f"{key}: unknown setting. {suggestion(key, known)}")
    options = {key: value for key, value in settings.items() if key in OFFLINE + ONLINE}
    scenario = load_scenario(source, {key: value for key, value in settings.items() if key not in options})
    for key in options:
        if key not in (ONLINE if scenario.humans else OFFLINE):
            raise InputError(
                f"{key}: applies only to scenarios {'without' if scenario.humans else 'with'} a human driver."
            )
    if not methods.is_own(method := options.get("method", "fast")):
        check_choice("method", method, [*METHODS, "module:name"])
    return scenario, options


def trial(
    scenario: Scenario, options: Mapping[str, Any], seed: int, policy: Policy | None = None, progress: bool = False
) -> Trial:
    check_count("seed", seed, 0, MAX_SEED - 1)
    if methods.is_own(options.get("method")):
        options = {**options, "method": methods.load(options["method"])[0]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* corners at ")  # that is among the measures
        if scenario.humans:
            return _online(scenario, options, seed)
        return _offline(scenario, options, seed, policy, progress)


def _online(scenario: Scenario, options: Mapping[str, Any], seed: int) -> Trial:
    run = learn_online(scenario, seed=seed, **options)
    measures = _measures(scenario, run.states[None], [run.cost], [run.closest], [run.safe], run.breaches)
    error = float(run.identification_errors[-1])
    measures["identification_error"] = error if math.isfinite(error) else None
    measures |= {} if run.collisions is None else {"collisions": run.collisions}
    return Trial(measures, run.states, run.controls, None, run.window_costs)


def _offline(scenario: Scenario, options: Mapping[str, Any], seed: int, policy: Policy | None, progress: bool) -> Trial:
    learner, history = dict(options), np.zeros(0)
    count = learner.pop("starts", STARTS)
    check_count("starts", count, 1, 100_000)
    if callable(learner.get("method")):
        runs = _own_runs(scenario, learner["method"], count, seed)
    else:
        if policy is None:
            learned = learn_offline(scenario, seed=seed, progress=progress, **learner)
            policy, history = learned.policy, learned.costs
        runs = simulate(scenario, policy, count, seed=seed + 1)
    measures = _measures(scenario, runs.states, runs.costs, runs.closest, runs.safe, runs.breaches)
    return Trial(measures, runs.states[0], runs.controls[0], policy, history)


@BLAS.wrap(limits=1)
def _own_runs(scenario: Scenario, make: Make, count: int, seed: int) -> Runs:
    """From the starts that our policies get, each with a new controller."""
    problem, starts = known_problem(scenario), sample_starts(scenario, np.random.default_rng(seed + 1), count)
    runs = [drive(problem, UserController(make, scenario, seed, *problem.B.shape).step, start) for start in starts]
    return assess(scenario, problem, *map(np.array, zip(*runs, strict=True)))


def _measures(
    scenario: Scenario, states: Array, costs: Any, closest: Any, safe: Any, breaches: Mapping[str, Any]
) -> dict[str, Any]:
    least, cost = float(np.min(closest)), float(np.mean(costs))
    return {
        "runs": len(states),
        "cost": cost if math.isfinite(cost) else None,
        "closest_m": least if math.isfinite(least) else None,
        "unsafe_runs": len(states) - int(np.sum(safe)),
        **{f"breaches_{key}": int(np.sum(broken)) for key, broken in breaches.items()},
        "cleared_runs": int(cleared(scenario, states[:, -1]).sum()),
        **({"beyond_grip": cornering} if (cornering := beyond_grip(scenario, states)) else {}),
    }
