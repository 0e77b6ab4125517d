"""Whether a run can go on from its last state without a violation.

A manoeuvre has to show that it can. First every CAV brakes fully. If that fails, each may also hold or change its
speed, and brake later or never. A limit concerns one vehicle or two, so choosing a manoeuvre for each is a constraint
satisfaction problem.

Humans keep their speed. One who watches the road may also brake for another human, or for a CAV ahead in their lane.
Two humans are also clear of each other if they are so as their models drive on a free road.
"""

import itertools
import math

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.scenario import geometry, violations
from fteam_lite.scenario.clearance import Spacing, approach, bodies, spacing
from fteam_lite.scenario.cornering import sharpest
from fteam_lite.scenario.manoeuvre import AFTERWARDS, Drive, manoeuvre
from fteam_lite.scenario.meetings import meeting
from fteam_lite.scenario.plant import HUMAN_ACCELERATION, driver_models, states_at
from fteam_lite.scenario.schema import Driver, Scenario
from fteam_lite.solver.problem import Array

DELAYS = 0.5, 1.0, 2.0, 4.0, math.inf  # s after which a CAV that holds or changes its speed brakes
KEEPING, BRAKING, UNDISTURBED = range(3)  # a human's options
BLIND = "linear", "recorded"  # the drivers who do not watch the road


def can_go_on(scenario: Scenario, states: Array, controls: Array) -> Array:
    """For each of (N, n) last states, which these (N, m) inputs led to."""
    stopping = violations.of_tracks(scenario, braking(scenario, states, controls), within=0.0)
    found = np.isinf(violations.earliest(stopping.times))
    for s in np.flatnonzero(~found):
        found[s] = _has_way_out(scenario, states[s], controls[s])
    return found


def braking(scenario: Scenario, states: Array, controls: Array) -> Array:
    """The tracks, (vehicles, N, K + 1, 2), on which the CAVs brake fully and the humans keep their speed."""
    drive, inputs = Drive.of(scenario), dict(zip(scenario.cavs, controls.T, strict=True))
    steps = duration(scenario) if scenario.humans else drive.stopping_steps(scenario.limits.speed[1])
    tracks = []
    for i, (p, v) in enumerate(states.T.reshape(len(scenario.vehicles), 2, -1)):
        rows = np.broadcast_arrays(p, v, inputs.get(i, 0.0), v, 0.0 if i in inputs else math.inf)
        tracks.append(_tracks(drive, np.column_stack(rows), steps))
    return np.array(tracks)


def duration(scenario: Scenario) -> int:
    """The steps for which a manoeuvre is followed."""
    stopping = Drive.of(scenario).stopping_steps(scenario.limits.speed[1])
    return max(math.ceil(AFTERWARDS / scenario.dt), stopping + math.ceil(DELAYS[-2] / scenario.dt))


def _has_way_out(scenario: Scenario, state: Array, control: Array) -> bool:
    count, inputs = len(scenario.vehicles), dict(zip(scenario.cavs, control, strict=True))
    tracks = [_options(scenario, i, state[2 * i], state[2 * i + 1], inputs.get(i)) for i in range(count)]
    paths, fits = geometry.paths(scenario), {}
    for i, j in itertools.combinations(range(count), 2):
        table = _fit(paths, spacing(scenario, i, j), bodies(scenario, i, j), tracks[i], tracks[j], scenario.dt)
        for own, other in ((i, j), (j, i)):
            if own not in inputs:  # what a human does for one vehicle is not held against them for another
                table = table[_expected(scenario, state, own, other)].max(axis=0, keepdims=True)
            table = table.T
        fits[i, j], fits[j, i] = table, table.T
    return _satisfiable([np.ones(len(own) if i in inputs else 1, bool) for i, own in enumerate(tracks)], fits)


def _options(scenario: Scenario, i: int, p: float, v: float, u: float | None) -> Array:
    """The tracks that vehicle i could take if it were alone. A human has no `u`."""
    limits, dt, steps = scenario.limits, scenario.dt, duration(scenario)
    if u is None:
        rows = [(p, v, 0.0, v, math.inf), (p, v, 0.0, v, 0.0)]
        tracks = _tracks(Drive(dt, *HUMAN_ACCELERATION, math.inf, 0.0), np.array(rows), steps)
        return np.array([*tracks, _undisturbed(scenario, i, p, v, steps)])
    (low, top), curvature = limits.speed, sharpest(scenario, i)
    bend = math.sqrt(limits.lateral_acceleration / curvature) if limits.lateral_acceleration and curvature else top
    aims = np.unique(np.clip([v / 2, v, (v + top) / 2, top, bend], low, top))
    rows = [(p, v, u, v, 0.0), *((p, v, u, aim, delay / dt) for aim in aims for delay in DELAYS)]
    tracks = _tracks(Drive.of(scenario), np.array(rows), steps)
    return tracks[np.isinf(violations.earliest(violations.of_vehicle(scenario, i, tracks)))]


def _expected(scenario: Scenario, state: Array, human: int, other: int) -> list[int]:
    """Which of their options a human may take with regard to another vehicle."""
    models, poses = driver_models(scenario), geometry.poses(scenario, state)
    ahead = (poses[other, :2] - poses[human, :2]) @ poses[human, 2:] > 0
    follows = ahead and meeting(scenario, human, other).share_lane
    brakes = models[human] not in BLIND and (follows or (other in models and models[human] != "assertive"))
    return [KEEPING, *[BRAKING] * bool(brakes), *[UNDISTURBED] * (other in models)]


def _undisturbed(scenario: Scenario, i: int, p: float, v: float, steps: int) -> Array:
    """Human i's track if nobody else is there: that of their recording, or a relaxation to their desired speed."""
    vehicle, times = scenario.vehicles[i], scenario.dt * np.arange(steps + 1)
    driver = vehicle.driver or Driver()
    if driver.model == "recorded":
        return states_at(np.array(driver.track), scenario.dt * scenario.horizon + times)
    speeds = vehicle.desired_speed + (v - vehicle.desired_speed) * np.exp(-driver.relaxation * times)
    return np.column_stack([p + scenario.dt * (speeds.cumsum() - (v + speeds) / 2), speeds])


def _satisfiable(allowed: list[Array], fits: dict[tuple[int, int], Array]) -> bool:
    """Whether each vehicle has an allowed option that fits those of all others: arc consistency, and backtracking."""
    allowed, left = allowed.copy(), math.inf
    while left > (left := sum(own.sum() for own in allowed)):
        for (i, j), table in fits.items():
            allowed[i] = allowed[i] & (table @ allowed[j])
    counts = [own.sum() for own in allowed]
    if min(counts) == 0 or max(counts) == 1:
        return bool(min(counts))
    i = min((i for i, count in enumerate(counts) if count > 1), key=counts.__getitem__)
    choices = np.diag(allowed[i])[allowed[i]]
    return any(_satisfiable([*allowed[:i], choice, *allowed[i + 1 :]], fits) for choice in choices)


@njit()
def _tracks(drive: Drive, rows: Array, steps: int) -> Array:
    """Each row has the last five arguments of a `manoeuvre`."""
    tracks = np.empty((len(rows), steps + 1, 2))
    for k, row in enumerate(rows):
        manoeuvre(tracks[k], drive, row[0], row[1], row[2], row[3], row[4])
    return tracks


@njit()
def _fit(paths: Array, pair: Spacing, bare: Spacing, tracks_i: Array, tracks_j: Array, dt: float) -> Array:
    """For each track of the one and each of the other, whether they keep their distance."""
    table = np.empty((len(tracks_i), len(tracks_j)), np.bool_)
    for a in range(len(tracks_i)):
        for b in range(len(tracks_j)):
            found = approach(paths, pair, bare, tracks_i[a], tracks_j[b], dt, 0.0)
            table[a, b] = min(found.too_near, found.too_tight) == math.inf
    return table
