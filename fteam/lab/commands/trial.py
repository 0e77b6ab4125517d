"""One scenario solved with one seed: what `fteam run` shows and `fteam sweep` repeats."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fteam.lab.commands import methods
from fteam_lite.errors import MAX_SEED, InputError, check_choice, check_count, suggestion
from fteam_lite.experiment.offline import METHODS, learn_offline
from fteam_lite.experiment.online import OnlineRun, learn_online
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.simulation import BLAS, Runs, as_problem, assess, drive, known_problem, simulate
from fteam_lite.experiment.user_code import Make, UserController
from fteam_lite.scenario.cornering import beyond_grip
from fteam_lite.scenario.cost import sample_starts
from fteam_lite.scenario.judge import TOO_CLOSE, audit, explain
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.scenario.meetings import cleared
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

BOTH = ("method", "iterations", "learning_rate", "derivative", "kernel_width")
OFFLINE = (*BOTH, "kernel", "samples", "centres", "initial", "starts")
ONLINE = (*BOTH, "plant")
STARTS = 100  # unseen ones, on which an offline policy is measured
VARIANTS = {
    "paper + coast": (
        "The method 'paper + coast' is Algorithm 2 with our terminal cost. "
        "For the paper's own, give --set online.terminal=penalty."
    ),
    "paper as printed": "The method 'paper as printed' is Algorithm 2 with the paper's terminal cost.",
}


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
        options = {**options, "method": methods.load(options["method"])}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* corners at ")  # that is among the measures
        if scenario.humans:
            return _online(scenario, options, seed)
        return _offline(scenario, options, seed, policy, progress)


def _online(scenario: Scenario, options: Mapping[str, Any], seed: int) -> Trial:
    run = learn_online(scenario, seed=seed, **options)
    runs = assess(scenario, as_problem(scenario), run.states[None], run.controls[None])
    measures = _measures(scenario, runs, unsafe=int(not run.safe))
    if options.get("method") == "paper":
        measures["excitation_only_runs"] = int(not run.safe and _safe_but_for_excitation(scenario, run))
    error = float(run.identification_errors[-1])
    measures["identification_error"] = error if math.isfinite(error) else None
    measures |= {} if run.collisions is None else {"collisions": run.collisions}
    return Trial(measures, run.states, run.controls, None, run.window_costs)


def _safe_but_for_excitation(scenario: Scenario, run: OnlineRun) -> bool:
    """Whether its only fault is that some of Algorithm 2's random inputs exceed `limits.acceleration`."""
    controls, steps = run.controls.copy(), scenario.online.identification_steps
    controls[:steps] = controls[:steps].clip(*scenario.limits.acceleration)
    breaches = audit(scenario, run.states[None], controls[None]).breaches
    return run.converged and not np.any(list(breaches.values()))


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
    return Trial(
        _measures(scenario, runs, unsafe=int((~runs.safe).sum())), runs.states[0], runs.controls[0], policy, history
    )


@BLAS.wrap(limits=1)
def _own_runs(scenario: Scenario, make: Make, count: int, seed: int) -> Runs:
    """From the starts that our policies get, each with a new controller."""
    problem, starts = known_problem(scenario), sample_starts(scenario, np.random.default_rng(seed + 1), count)
    runs = [drive(problem, UserController(make, scenario, seed, *problem.B.shape).step, start) for start in starts]
    return assess(scenario, problem, *map(np.array, zip(*runs, strict=True)))


def _measures(scenario: Scenario, runs: Runs, unsafe: int) -> dict[str, Any]:
    numbers = {
        "cost": runs.costs.mean(),
        "closest_m": runs.closest.min(),
        "min_clearance": runs.measures["min_clearance"].min(),
    }
    too_close = np.any([runs.breaches[key] for key in TOO_CLOSE if key in runs.breaches], axis=0)
    shown = (too_close if too_close.any() else ~runs.safe).argmax()
    violations = "" if runs.safe.all() else " ".join(explain(scenario, runs.states[shown], runs.controls[shown]))
    sentences = {"violations": violations, "beyond_grip": beyond_grip(scenario, runs.states)}
    return {
        "runs": len(runs.costs),
        **{key: float(number) if math.isfinite(number) else None for key, number in numbers.items()},
        "unsafe_runs": unsafe,
        "too_close_runs": int(too_close.sum()),
        **{f"breaches_{key}": int(broken.sum()) for key, broken in runs.breaches.items()},
        "cleared_runs": int(cleared(scenario, runs.states[:, -1]).sum()),
        **{key: text for key, text in sentences.items() if text},
    }
