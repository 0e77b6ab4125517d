"""The field's measures of finished runs. docs/experiments.md defines each."""

import math

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.scenario import geometry
from fteam_lite.scenario.meetings import conflict_zone
from fteam_lite.scenario.schema import Scenario
from fteam_lite.scenario.zones import ConflictZone, conflict_zones
from fteam_lite.solver.problem import Array

# The fuel model of Kamal, Mukai, Murata and Kawabe, in mL/s: one polynomial in the speed, and the acceleration times
# another. The lowest power comes first.
CRUISING = 0.1569, 2.450e-2, -7.415e-4, 5.975e-5
ACCELERATING = 0.07224, 9.681e-2, 1.075e-3


def measure(scenario: Scenario, states: Array, controls: Array) -> dict[str, Array]:
    """For (N, T + 1, n) states and (N, T, m) controls. A time is infinite if its event does not happen."""
    dt, states, cavs = scenario.dt, np.ascontiguousarray(states), scenario.cavs
    travel = [_passing_times(states, i, _finish(scenario, i), dt) for i in cavs]
    ttc, pet = np.full((2, len(states)), np.inf)
    for zone in conflict_zones(scenario, bodies=True):
        if {*zone.vehicles} & {*cavs}:
            ttc = np.minimum(ttc, _least_ttc(states, zone))
            pet = np.minimum(pet, _post_encroachment(states, zone, dt))
    return {
        "travel_time": np.mean(travel, axis=0),
        "energy": np.einsum("sta,sta->s", controls, controls) * dt / 2,
        "fuel": _fuel(states, np.array(cavs), dt),
        "min_ttc": ttc,
        "min_pet": pet,
    }


def _finish(scenario: Scenario, i: int) -> float:
    """Where its rear leaves the junction, or its last conflict zone. A path that meets no other counts to its end."""
    last = conflict_zone(scenario, i)[1] + scenario.vehicles[i].length / 2
    return last if math.isfinite(last) else float(geometry.curve(geometry.route(scenario, i)).knots[-1])


def _post_encroachment(states: Array, zone: ConflictZone, dt: float) -> Array:
    """From when the first has left until the second enters. At a merge, the first has left once it has its lead."""
    found = np.full(len(states), np.inf)
    if math.isinf(zone.entries[0]):  # they begin in one lane
        return found
    for (first, second), entries, exits, leads in (zone.seen_by(i) for i in zone.vehicles):
        came = _passing_times(states, first, entries[0], dt)
        left = _passing_times(states, first, min(exits[0], entries[1] + leads[0]), dt)
        entered = _passing_times(states, second, entries[1], dt)
        counts = (came <= entered) & np.isfinite(entered) & (left > 0)
        found[counts] = np.minimum(found[counts], np.maximum(entered[counts] - left[counts], 0.0))
    return found


@njit()
def _passing_times(states: Array, i: int, place: float, dt: float) -> Array:
    """When vehicle i first reaches that position in each run."""
    times = np.full(len(states), np.inf)
    for s in range(len(states)):
        for t in range(states.shape[1]):
            if states[s, t, 2 * i] >= place:
                now, before = states[s, t, 2 * i], states[s, max(t - 1, 0), 2 * i]
                times[s] = dt * (t - (now - place) / (now - before)) if t else 0.0
                break
    return times


@njit(error_model="numpy")
def _least_ttc(states: Array, zone: ConflictZone) -> Array:
    """At constant speeds, each of a zone's three conditions holds for an interval of time. A collision needs all."""
    (i, j), least = zone.vehicles, np.full(len(states), np.inf)
    for s in range(len(states)):
        for t in range(states.shape[1]):
            p_i, v_i = states[s, t, 2 * i], states[s, t, 2 * i + 1]
            p_j, v_j = states[s, t, 2 * j], states[s, t, 2 * j + 1]
            a = _interval(p_i, v_i, zone.entries[0], zone.exits[0])
            b = _interval(p_j, v_j, zone.entries[1], zone.exits[1])
            c = _interval(p_i - p_j, v_i - v_j, -zone.leads[1], zone.leads[0])
            begins = max(a[0], b[0], c[0], 0.0)
            if begins < min(a[1], b[1], c[1], least[s]):
                least[s] = begins
    return least


@njit(inline="always")
def _interval(value: float, rate: float, low: float, high: float) -> tuple[float, float]:
    """The times between which value + rate t lies between low and high."""
    if abs(rate) < 1e-9:
        return (-math.inf, math.inf) if low < value < high else (math.inf, -math.inf)
    one, other = (low - value) / rate, (high - value) / rate
    return min(one, other), max(one, other)


@njit()
def _fuel(states: Array, cavs: Array, dt: float) -> Array:
    """With the acceleration that really acted. Braking burns as much as cruising does."""
    (b0, b1, b2, b3), (c0, c1, c2), fuel = CRUISING, ACCELERATING, np.zeros(len(states))
    for s in range(len(states)):
        for t in range(states.shape[1] - 1):
            for i in cavs:
                before, after = states[s, t, 2 * i + 1], states[s, t + 1, 2 * i + 1]
                v, gain = abs(before + after) / 2, max(abs(after) - abs(before), 0.0)
                fuel[s] += dt * (b0 + v * (b1 + v * (b2 + v * b3))) + gain * (c0 + v * (c1 + v * c2))
    return fuel
