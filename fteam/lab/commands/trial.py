"""One scenario solved with one seed: what `fteam run` shows and `fteam sweep` repeats."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fteam.explanations import explain
from fteam.lab.commands.settings import method_of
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
    states: Array  # of the first run
    controls: Array
    policy: Policy | None
    history: Array  # the cost by iteration, or by window


def trial(
    scenario: Scenario, options: Mapping[str, Any], seed: int, policy: Policy | None = None, progress: bool = False
) -> Trial:
    """The method gets those of the `options` that it uses. The others are for another method of the same sweep."""
    check_count("seed", seed, 0, MAX_SEED - 1)
    method = method_of(scenario, options)
    used = {key: value for key, value in options.items() if key in method.options}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* corners at ")  # that is among the measures
        if scenario.humans and not policy:
            return _online(scenario, method, used, options.get("plant", "builtin"), seed)
        count, history = options.get("starts", STARTS), np.zeros(0)
        check_count("starts", count, 1, 100_000)
        if not policy and method.job == "learn":
            used = {"progress": progress} | used if "progress" in method.options else used
            learned = learn_offline(scenario, method=method.name, seed=seed, **used)
            policy, history = learned.policy, learned.costs
        if policy:
            runs = simulate(scenario, policy, count, seed=seed + 1)
        else:
            runs = _controller_runs(scenario, method, used, count, seed)
    return Trial(_measures(scenario, runs), runs.states[0], runs.controls[0], policy, history)


def _online(scenario: Scenario, method: Method, options: Mapping[str, Any], plant: str, seed: int) -> Trial:
    chosen = method.function if method.own else method.name
    run = learn_online(scenario, method=chosen, seed=seed, plant=plant, **options)
    measures = _measures(scenario, run._judged)
    if method.name == "paper":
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


@BLAS.wrap(limits=1)
def _controller_runs(scenario: Scenario, method: Method, options: Mapping[str, Any], count: int, seed: int) -> Runs:
    """From the initial states and with the noise that a policy gets, one after another, each with a new controller."""
    system = system_of(scenario)
    law = side_by_side(controller_maker(method, scenario, system, seed, options))
    return run_law(system, law, initial_states(system, count, seed + 1), seed + 1, batch=1)


def _measures(scenario: Scenario, runs: Runs) -> dict[str, Any]:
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
        "unsafe_runs": int((~runs.safe).sum()),
        "too_close_runs": int(too_close.sum()),
        **{f"breaches_{key}": int(broken.sum()) for key, broken in runs.breaches.items()},
        "cleared_runs": int(cleared(scenario, runs.states[:, -1]).sum()),
        **{key: text for key, text in sentences.items() if text},
    }
