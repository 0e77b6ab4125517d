"""The violations in a run of a scenario, in words: who, where and when."""

import numpy as np

from fteam_lite.scenario import continuation, geometry, violations
from fteam_lite.scenario.judge import audit
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

DEEDS = {
    "acceleration": "exceeds limits.acceleration",
    "speed": "leaves limits.speed",
    "min_distance": "come nearer than limits.min_distance",
    "min_gap": "touch or come nearer than limits.min_gap",
    "jerk": "exceeds limits.jerk",
    "lateral_acceleration": "exceeds limits.lateral_acceleration",
    "human_collision": "collide",
}


def explain(scenario: Scenario, states: Array, controls: Array) -> list[str]:
    """For one run, a sentence on its first violation of each kind."""
    found = violations.of_runs(scenario, states[None], controls[None])
    sentences = [f"{clause}." for clause in _clauses(scenario, found.times, states, 0.0)]
    if audit(scenario, states[None], controls[None]).breaches["unavoidable"][0]:
        end = scenario.dt * len(controls)
        sentences.append(
            f"The run ends at {end:g} s in a state from which no manoeuvre avoids a violation. "
            f"If the CAVs brake fully, {foresee(scenario, states[-1:], controls[-1], end)}."
        )
    return sentences


def foresee(scenario: Scenario, states: Array, control: Array, now: float) -> str | None:
    """The first violation along (H + 1, n) states that begin `now`, or as the CAVs brake after their last `control`."""
    after = continuation.braking(scenario, states[-1:], control[None])[:, 0, 1:]
    states = np.vstack([states, np.hstack(list(after))])
    found = violations.of_tracks(scenario, violations.tracks_of(states[None]), 0.0)
    return next(iter(_clauses(scenario, found.times, states, now)), None)


def _clauses(scenario: Scenario, times: violations.Times, states: Array, now: float) -> list[str]:
    clauses: dict[str, str] = {}
    for time, key, vehicles in sorted((own[0], *what) for what, own in times.items() if np.isfinite(own[0])):
        state = np.array([np.interp(time / scenario.dt, np.arange(len(states)), column) for column in states.T])
        names = " and ".join(f"'{scenario.vehicles[i].name}' (at {state[2 * i]:.1f} m)" for i in vehicles)
        x, y = geometry.poses(scenario, state)[list(vehicles), :2].mean(axis=0).round(1) + 0.0
        place = f"near x = {x:.1f} m, y = {y:.1f} m"
        clauses.setdefault(key, f"{names} {DEEDS[key]} at {round(now + time, 2):g} s, {place}")
    return list(clauses.values())
