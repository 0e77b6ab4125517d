"""The verdict on finished runs of a scenario. It knows no method."""

from typing import NamedTuple

import numpy as np

from fteam_lite.scenario import continuation, violations
from fteam_lite.scenario.measures import measure
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array


class Verdict(NamedTuple):
    closest: Array  # (N,)
    breaches: dict[str, Array]
    measures: dict[str, Array]


def audit(scenario: Scenario, states: Array, controls: Array) -> Verdict:
    """For (N, T + 1, n) states and (N, T, m) controls.

    `breaches` has each key of [limits] that is set, `human_collision` if there are two humans, and `unavoidable` for a
    run whose last state keeps the limits, though it cannot go on without a violation.
    """
    found = violations.of_runs(scenario, states, controls)
    keys = [key for key, limit in scenario.limits if limit is not None]
    keys += ["human_collision"] if len(scenario.humans) > 1 else []
    breaches = {key: np.zeros(len(states), bool) for key in keys}
    for (key, _), times in found.times.items():
        breaches[key] |= np.isfinite(times)
    open_ended = ~np.any(list(breaches.values()), axis=0)
    if not open_ended.all():
        ends = violations.of_tracks(scenario, violations.tracks_of(states[:, -1:]), 0.0)
        open_ended = np.isinf(violations.earliest(ends.times)) & np.isfinite(states[:, -1]).all(axis=1)
    breaches["unavoidable"] = open_ended.copy()
    breaches["unavoidable"][open_ended] = ~continuation.can_go_on(
        scenario, states[open_ended, -1], controls[open_ended, -1]
    )
    return Verdict(found.closest, breaches, {"min_clearance": found.clearance} | measure(scenario, states, controls))
