"""First in, first out, on energy-optimal trajectories (Zhang, Malikopoulos and Cassandras, arXiv:1703.06956).

The CAVs plan in their order of arrival. Each reaches its next conflict zone, a distance L ahead, at the earliest time T
that keeps it clear of all before it. The least ∫ u² dt that gets it there is the cubic with

    u(t) = u_0 (1 - t / T),      u_0 = 2 (v_T - v) / T,      T = 3 L / (v + 2 v_T),

after which it keeps the speed v_T. The earliest time is the one at which v_T is its desired speed.

The paper has only CAVs, on straight roads. Here every step plans again, humans follow a forecast to within
a margin, and a CAV for which no such cubic is feasible changes its speed sooner. It does not limit jerk.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import fteam_lite as ft

Array = NDArray[Any]

LOOK_AHEAD, SAMPLING = 12.0, 0.2  # s
SPEED_STEP = 0.25  # m/s between the final speeds that are tried
MARGIN, HEADWAY = 1.5, 0.2  # m and s, kept to every conflict
SURPRISE, REACTION = 1.5, 2.0  # m/s² by which a human may differ from the forecast, and for how many seconds
SMOOTHING, PERSISTENCE = 0.5, 15.0  # s over which their acceleration is measured, and in which it fades
MOVING = 3.0  # m/s, below which the margin in front of a human shrinks
SETTLING = 3.0  # s, the least in which it begins a change of speed
SOONER = 0.5, 0.25, 0.12  # shares of T, for when the cubic itself is not feasible


def make(scenario: Any, seed: int) -> "Fifo":
    return Fifo(scenario)


class Fifo:
    def __init__(self, scenario: Any) -> None:
        self.scenario, self.times = scenario, np.arange(SAMPLING, LOOK_AHEAD, SAMPLING)
        zones = ft.conflict_zones(scenario)
        self.zones = {i: [zone.seen_by(i) for zone in zones if i in zone.vehicles] for i in scenario.cavs}
        self.order: list[int] = []
        self.plans = dict.fromkeys(scenario.cavs, (np.nan, 0.0))  # each one's v_T, and the time that is left
        self.trends = dict.fromkeys(scenario.humans, 0.0)  # their accelerations
        self.expected = np.empty(0)  # the next state, in case its measurement is lost

    def step(self, state: Array | None) -> Array:
        scenario, dt = self.scenario, self.scenario.dt
        state = self.expected if state is None else state
        self.order = self.order or [i for i in ft.arrival_order(scenario, state) if i in scenario.cavs]
        (positions, speeds), inputs = state.reshape(-1, 2).T, np.zeros(len(scenario.vehicles))
        # For each vehicle that has a forecast: the least and the most that its position will be.
        forecasts, doubt = {}, SURPRISE / 2 * np.minimum(self.times, REACTION) ** 2
        for j in scenario.humans:
            path = self._forecast(j, positions[j], speeds[j])
            least = np.maximum.accumulate(np.maximum(path - doubt, positions[j])) - HEADWAY * speeds[j]
            forecasts[j] = least, path + doubt * min(speeds[j] / MOVING, 1.0)
        for i in self.order:
            final, duration, path, pace = self._plan(i, positions[i], speeds[i], forecasts)
            self.plans[i], forecasts[i] = (final, duration - dt), (path - HEADWAY * pace, path + HEADWAY * pace)
            reached = final + (speeds[i] - final) * max(1 - dt / duration, 0.0) ** 2
            reached = min(reached, ft.bend_speeds(scenario, i, positions[i] + dt * speeds[i] * np.arange(3)).min())
            inputs[i] = np.clip((reached - speeds[i]) / dt, *scenario.limits.acceleration)
        self.expected = np.column_stack([positions + dt * speeds + dt**2 / 2 * inputs, speeds + dt * inputs]).ravel()
        return inputs[scenario.cavs]

    def _forecast(self, j: int, p: float, v: float) -> Array:
        """Human j's positions. Their recent acceleration is expected to fade."""
        surprise = (v - self.expected[2 * j + 1]) / self.scenario.dt if len(self.expected) else 0.0
        self.trends[j] += min(self.scenario.dt / SMOOTHING, 1.0) * (surprise - self.trends[j])
        speeds = np.maximum(v - self.trends[j] * PERSISTENCE * np.expm1(-self.times / PERSISTENCE), 0.0)
        return p + self.times[0] * (speeds.cumsum() + (v - speeds) / 2)

    def _plan(self, i: int, p: float, v: float, forecasts: dict[int, tuple[Array, Array]]) -> tuple[Any, ...]:
        """The best v_T and T, with the positions and speeds that they give. If none is feasible, the least bad."""
        low, high = self.scenario.limits.speed
        desired = np.clip(self.scenario.vehicles[i].desired_speed, low, high)
        slower, faster = np.arange(desired, low, -SPEED_STEP), np.arange(desired + SPEED_STEP, high, SPEED_STEP)
        finals = np.concatenate([slower, [low], faster])  # in the order of preference
        durations = 3 * self._distance(i, p) / np.maximum(v + 2 * finals, 0.1)
        last, left = self.plans[i]
        settling = np.where(finals == last, max(left, self.scenario.dt), SETTLING)
        durations, tried = np.where(durations < SETTLING, settling, durations), []
        for share in (1.0, *SOONER):
            paths, paces, violations = self._try(i, p, v, finals, share * durations, forecasts)
            k = violations.argmin()
            tried.append((violations[k], (finals[k], share * durations[k], paths[k], paces[k])))
            if not violations[k]:
                break
        return min(tried, key=lambda entry: entry[0])[1]

    def _distance(self, i: int, p: float) -> float:
        """To its next conflict zone, or else to the junction. It is 0 if there is neither."""
        vehicle, entries = self.scenario.vehicles[i], [zone.entries[0] - 1.2 * MARGIN for zone in self.zones[i]]
        if not entries and vehicle.path is None:
            entries = [-self.scenario.intersection.length / 2]
        return min((entry - p for entry in entries if entry > p), default=0.0)

    def _try(
        self, i: int, p: float, v: float, finals: Array, durations: Array, forecasts: dict[int, tuple[Array, Array]]
    ) -> tuple[Array, Array, Array]:
        """Each cubic's positions and speeds, and by how much it violates the constraints."""
        change, duration = (finals - v)[:, None], durations[:, None]
        rest = np.maximum(1 - self.times / duration, 0.0)
        paces = finals[:, None] - change * rest**2
        paths = p + finals[:, None] * self.times - change * duration / 3 * (1 - rest**3)
        first, (brake, push) = 2 * (finals - v) / durations, self.scenario.limits.acceleration
        violations = 10 * np.maximum(np.maximum(first - push, brake - first), 0.0)
        too_fast = (paces - ft.bend_speeds(self.scenario, i, paths + SAMPLING * paces)) * (self.times < duration + 1)
        violations += 10 * too_fast.max(axis=1, initial=0.0)
        for zone in self.zones[i]:
            if zone.vehicles[1] in forecasts:
                least, most = forecasts[zone.vehicles[1]]
                behind = (paths + MARGIN - zone.limit_behind(least)).max(axis=1)
                ahead = (zone.limit_ahead(most) + MARGIN - paths).max(axis=1)
                violations += np.maximum(np.minimum(behind, ahead), 0.0)
        return paths, paces, violations
