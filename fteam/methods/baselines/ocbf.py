"""Optimal control with control barrier functions, OCBF (Xu, Xiao, Cassandras, Zhang and Li, arXiv:2010.02881).

Each CAV tracks the energy-optimal cubic that it would take if it were alone. At each step it solves

    minimise  (u - u_ref)² / 2 + β e²      subject to  2 (v - v_ref) u + ε (v - v_ref)² ≤ e,   dh/dt + k h ≥ 0

for every barrier h. With one input, that QP has a closed form. CAVs cross first in, first out.
For each vehicle that goes first, the barrier is

    h = its position - its lead - p - φ v + allowance(p),

where the allowance makes h positive at first, and falls linearly to 0 at the conflict zone.

The paper has only CAVs, on straight roads. Here a CAV yields to a human unless it will have left a time gap before the
human comes, and a further barrier keeps the speed for bends. It does not limit jerk.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fteam_lite as ft

Array = NDArray[Any]

HEADWAY, MARGIN = 0.5, 0.3  # φ in s, and m
BARRIER_RATE, TRACKING_RATE, RELAXATION = 1.0, 1.0, 1.0  # k and ε in 1/s, and β
TIME_GAP = 1.0  # s
HURRYING = 1.0  # m/s² with which a CAV is expected to reach its desired speed
SMOOTHING, PERSISTENCE = 0.5, 15.0  # s over which a human's acceleration is measured, and in which it fades
LOOK_AHEAD, SAMPLING = 20.0, 0.1  # s, of their forecast
SHORTEST = 3.0  # s, of the reference


def make(scenario: Any, seed: int) -> "Ocbf":
    return Ocbf(scenario)


class Ocbf:
    def __init__(self, scenario: Any) -> None:
        self.scenario, self.time = scenario, 0.0
        self.zones = [
            zone.seen_by(i) for zone in ft.conflict_zones(scenario) for i in zone.vehicles if i in scenario.cavs
        ]
        self.times, self.forecasts = np.arange(SAMPLING, LOOK_AHEAD, SAMPLING), dict[int, Array]()
        self.order: list[int] = []
        self.references: dict[int, tuple[float, float]] = {}  # each one's first speed, and the time to its first zone
        self.allowances: dict[Any, float] = {}  # for each zone at which a CAV yields: per metre that is left to it
        self.trends = dict.fromkeys(scenario.humans, 0.0)  # their accelerations
        self.expected = np.empty(0)  # the next state, in case its measurement is lost

    def step(self, state: Array | None) -> Array:
        scenario, dt = self.scenario, self.scenario.dt
        state = self.expected if state is None else state
        (positions, speeds), inputs = state.reshape(-1, 2).T, np.zeros(len(scenario.vehicles))
        if not self.order:
            self.order = ft.arrival_order(scenario, state)
            self.references = {i: self._reference(i, positions[i], speeds[i]) for i in scenario.cavs}
        self.forecasts = {j: self._forecast(j, positions[j], speeds[j]) for j in scenario.humans}
        for i in scenario.cavs:
            p, v = positions[i], speeds[i]
            bounds = [self._barrier(zone, positions, speeds) for zone in self.zones if zone.vehicles[0] == i]
            bounds.append((ft.bend_speeds(scenario, i, [p, p + dt * v, p + 2 * dt * v]).min() - v) / dt)
            inputs[i] = max(min(self._tracking(i, v), *bounds), (scenario.limits.speed[0] - v) / dt)
        inputs, self.time = inputs.clip(*scenario.limits.acceleration), self.time + dt
        self.expected = np.column_stack([positions + dt * speeds + dt**2 / 2 * inputs, speeds + dt * inputs]).ravel()
        return inputs[scenario.cavs]

    def _forecast(self, j: int, p: float, v: float) -> Array:
        """Human j's positions. Their recent acceleration is expected to fade."""
        surprise = (v - self.expected[2 * j + 1]) / self.scenario.dt if len(self.expected) else 0.0
        self.trends[j] += min(self.scenario.dt / SMOOTHING, 1.0) * (surprise - self.trends[j])
        speeds = np.maximum(v - self.trends[j] * PERSISTENCE * np.expm1(-self.times / PERSISTENCE), 0.0)
        return p + self.times[0] * (speeds.cumsum() + (v - speeds) / 2)

    def _reference(self, i: int, p: float, v: float) -> tuple[float, float]:
        entries = [zone.entries[0] for zone in self.zones if zone.vehicles[0] == i and zone.entries[0] > p]
        distance = min(entries, default=p) - p
        return v, max(3 * distance / max(v + 2 * self.scenario.vehicles[i].desired_speed, 0.1), SHORTEST)

    def _tracking(self, i: int, v: float) -> float:
        """The QP's input without the barriers."""
        (first, duration), desired = self.references[i], self.scenario.vehicles[i].desired_speed
        rest = max(1 - self.time / duration, 0.0)
        reference, error = 2 * (desired - first) / duration * rest, v - desired + (desired - first) * rest**2
        if 2 * error * reference + TRACKING_RATE * error**2 <= 0:
            return reference
        return (reference - 4 * RELAXATION * TRACKING_RATE * error**3) / (1 + 8 * RELAXATION * error**2)

    def _barrier(self, zone: Any, positions: Array, speeds: Array) -> float:
        """The largest input that this zone allows its first vehicle."""
        (i, j), left = zone.vehicles, max(zone.entries[0] - MARGIN - positions[zone.vehicles[0]], 0.0)
        if positions[j] > zone.exits[1] or positions[i] > zone.exits[0] or not self._yields(zone, positions, speeds):
            self.allowances.pop(zone, None)
            return math.inf
        h = positions[j] - zone.leads[1] - MARGIN - positions[i] - HEADWAY * speeds[i]
        slope = self.allowances.setdefault(zone, max(-h, 0.0) / max(left, 1.0)) if left else 0.0
        rate = speeds[j] - speeds[i] * (1 + slope)
        return (rate + BARRIER_RATE * (h + slope * left)) / HEADWAY

    def _yields(self, zone: Any, positions: Array, speeds: Array) -> bool:
        (i, j), entry = zone.vehicles, zone.entries[0]
        p, v, behind = positions[i], speeds[i], zone.limit_behind(positions[j])
        if p > entry:  # in the zone, or in one lane with the other: whoever is in front goes first
            return bool(p - behind < (zone.leads[0] + zone.leads[1]) / 2 and positions[j] > zone.entries[1])
        if j in self.scenario.cavs:
            return self.order.index(j) < self.order.index(i)
        if zone not in self.allowances and v * v > -2 * self.scenario.limits.acceleration[0] * (entry - p):
            return False  # it is too late to stop
        clear = min(zone.exits[0], zone.entries[1] + zone.leads[0])
        top = min(self.scenario.vehicles[i].desired_speed, ft.bend_speeds(self.scenario, i, [entry, clear]).min())
        leaves = _time_to(clear - p, min(v, top), top)
        return bool(np.interp(leaves + TIME_GAP, self.times, self.forecasts[j]) > zone.entries[1])


def _time_to(distance: float, speed: float, top: float) -> float:
    """For a vehicle that speeds up to `top` at the rate `HURRYING`."""
    if distance <= 0 or top <= 0:
        return 0.0 if distance <= 0 else math.inf
    reached = min(math.sqrt(speed**2 + 2 * HURRYING * distance), top)
    return (reached - speed) / HURRYING + (distance - (reached**2 - speed**2) / (2 * HURRYING)) / top
