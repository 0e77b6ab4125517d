"""One scenario solved with one seed: what `fteam run` shows and `fteam sweep` repeats."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fteam.explanations import explain
from fteam.lab.commands.settings import code_of, method_of
from fteam.lab.quantities import TOO_CLOSE, cleared
from fteam_lite.errors import MAX_SEED, check_count
from fteam_lite.experiment.loop import side_by_side
from fteam_lite.experiment.methods import Method
from fteam_lite.experiment.numerics import BLAS
from fteam_lite.experiment.offline import learn_offline
from fteam_lite.experiment.online import OnlineRun, controller_maker, learn_online
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.simulation import initial_states, run_law, simulate
from fteam_lite.experiment.system import Runs, system_of
from fteam_lite.scenario.cornering import beyond_grip
from fteam_lite.scenario.judge import audit
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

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
    runs: Runs
    policy: Policy | None
    history: Array  # the cost by iteration, or by window


def trial(
    scenario: Scenario, options: Mapping[str, Any], seed: int, policy: Policy | None = None, progress: bool = False
) -> Trial:
    """The method gets those of the `options` that it uses. The others are for another method of the same sweep."""
    check_count("seed", seed, 0, MAX_SEED - 1)
    method = method_of(scenario, options)
    used = {key: value for key, value in options.items() if key in method.options}
    driver = code_of(options.get("driver"), "driver")
    loop = {"driver": driver if callable(driver) else None, "safety_filter": options.get("safety_filter", False)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* corners at ")  # that is among the measures
        if scenario.humans and not policy:
            return _online(scenario, method, used | loop, options.get("plant", "builtin"), seed)
        count, history = options.get("starts", STARTS), np.zeros(0)
        check_count("starts", count, 1, 100_000)
        if not policy and method.job == "learn":
            used = {"progress": progress} | used if "progress" in method.options else used
            learned = learn_offline(scenario, method=method.name, seed=seed, **used)
            policy, history = learned.policy, learned.costs
        if policy:
            runs = simulate(scenario, policy, count, seed=seed + 1, **loop)
        else:
            runs = _controller_runs(scenario, method, used, count, seed, loop["safety_filter"])
    return Trial(_measures(scenario, runs), runs, policy, history)


def _online(scenario: Scenario, method: Method, options: Mapping[str, Any], plant: str, seed: int) -> Trial:
    chosen = method.function if method.own else method.name
    run = learn_online(scenario, method=chosen, seed=seed, plant=plant, **options)
    runs = replace(run._judged, interventions=run.interventions[None])
    measures = _measures(scenario, runs) | {"excitation_share": run.measures["excitation_share"]}
    if method.name == "paper":
        measures["excitation_only_runs"] = int(not run.safe and _safe_but_for_excitation(scenario, run))
    error = float(run.identification_errors[-1])
    measures["identification_error"] = error if math.isfinite(error) else None
    measures |= {} if run.collisions is None else {"collisions": run.collisions}
    return Trial(measures, runs, None, run.window_costs)


def _safe_but_for_excitation(scenario: Scenario, run: OnlineRun) -> bool:
    """Whether its only fault is that some of Algorithm 2's random inputs exceed `limits.acceleration`."""
    controls, steps = run.controls.copy(), scenario.online.identification_steps
    controls[:steps] = controls[:steps].clip(*scenario.limits.acceleration)
    breaches = audit(scenario, run.states[None], controls[None]).breaches
    return run.converged and not np.any(list(breaches.values()))


@BLAS.wrap(limits=1)
def _controller_runs(
    scenario: Scenario, method: Method, options: Mapping[str, Any], count: int, seed: int, safety_filter: bool
) -> Runs:
    """From the initial states and with the noise that a policy gets, one after another, each with a new controller."""
    system = system_of(scenario)
    law = side_by_side(controller_maker(method, system, seed, options))
    return run_law(system, law, initial_states(system, count, seed + 1), seed + 1, 1, safety_filter)


def _measures(scenario: Scenario, runs: Runs) -> dict[str, Any]:
    crossed = runs.measures["travel_time"][np.isfinite(runs.measures["travel_time"])]
    numbers = {
        "cost": runs.costs.mean(),
        "closest_m": runs.closest.min(),
        **{key: runs.measures[key].min() for key in ("min_clearance", "min_ttc", "min_pet")},
        **{key: runs.measures[key].mean() for key in ("energy", "fuel")},
        "travel_time": crossed.mean() if len(crossed) else math.inf,
    }
    too_close = np.any([runs.breaches[key] for key in TOO_CLOSE if key in runs.breaches], axis=0)
    shown = (too_close if too_close.any() else ~runs.safe).argmax()
    violations = "" if runs.safe.all() else " ".join(explain(scenario, runs.states[shown], runs.controls[shown]))
    sentences = {"violations": violations, "beyond_grip": beyond_grip(scenario, runs.states)}
    return {
        "runs": len(runs.costs),
        **{key: float(number) if math.isfinite(number) else None for key, number in numbers.items()},
        "unsafe_runs": int((~runs.safe).sum()),
        "too_close_runs": int(too_close.sum()),
        **{f"breaches_{key}": int(broken.sum()) for key, broken in runs.breaches.items()},
        "interventions": int(runs.interventions.sum()),
        "cleared_runs": int(cleared(scenario, runs.states[:, -1]).sum()),
        **{key: text for key, text in sentences.items() if text},
    }
