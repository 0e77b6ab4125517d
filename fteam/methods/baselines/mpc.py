"""Sequential model predictive control: the CAVs solve one QP each, in their order of arrival.

    minimise  Σ  speed (v - desired_speed)² + control u²  +  PENALTY (s + s²)

under the limits on acceleration and speed. At each conflict zone, a CAV stays behind the CAVs that have planned before
it. It stays either behind or ahead of a human, whichever costs less, and expects them to follow a forecast within a
margin. Those constraints bound its position at each time, and the slack s softens them. The weights are the scenario's.

It has no terminal set, and does not limit jerk.
"""

import itertools
from typing import Any

import daqp
import numpy as np
from numpy.typing import NDArray

import fteam_lite as ft

Array = NDArray[Any]

LOOK_AHEAD, BLOCK = 10.0, 0.4  # s. The input is constant within a block.
MARGIN = 0.3  # m, kept to every conflict. In time, it keeps one block.
SURPRISE, REACTION = 1.5, 2.0  # m/s² by which a human may differ from the forecast, and for how many seconds
SMOOTHING, PERSISTENCE = 0.5, 15.0  # s over which their acceleration is measured, and in which it fades
MOVING = 3.0  # m/s, below which the margin in front of a human shrinks
PENALTY = 100.0
MOST_CHOICES = 4  # of the zones with humans, both sides are tried at so many. At later ones, it stays behind.
NONE = 1e30  # DAQP's infinity


def make(scenario: Any, seed: int) -> "Mpc":
    return Mpc(scenario)


class Mpc:
    def __init__(self, scenario: Any) -> None:
        self.scenario, zones = scenario, sorted(ft.conflict_zones(scenario), key=lambda zone: zone.entries)
        self.zones = {i: [zone.seen_by(i) for zone in zones if i in zone.vehicles] for i in scenario.cavs}
        self.block = max(BLOCK, scenario.dt)
        count = max(round(LOOK_AHEAD / self.block), 2)
        self.times = self.block * np.arange(1, count + 1)
        # Speeds and positions at the ends of the blocks are linear in the inputs. The last variable is the slack.
        self.to_speeds = self.block * np.tri(count)
        self.to_positions = self.to_speeds * (self.times[:, None] - self.times + self.block / 2)
        self.hessian = np.diag(np.append(np.full(count, 2 * scenario.cost.control), 2 * PENALTY))
        self.hessian[:-1, :-1] += 2 * scenario.cost.speed * self.to_speeds.T @ self.to_speeds
        slack = np.repeat([0.0, -1.0, -1.0, 1.0], count)[:, None]
        self.rows = np.hstack(
            [np.vstack([self.to_speeds, self.to_speeds, self.to_positions, self.to_positions]), slack]
        )
        self.order: list[int] = []
        self.plans = {i: np.zeros(count) for i in scenario.cavs}
        self.trends = dict.fromkeys(scenario.humans, 0.0)  # their accelerations
        self.expected = np.empty(0)  # the next state, in case its measurement is lost

    def step(self, state: Array | None) -> Array:
        scenario, dt = self.scenario, self.scenario.dt
        state = self.expected if state is None else state
        self.order = self.order or [i for i in ft.arrival_order(scenario, state) if i in scenario.cavs]
        (positions, speeds), inputs = state.reshape(-1, 2).T, np.zeros(len(scenario.vehicles))
        # For each vehicle that has a forecast: its least position one block earlier, and its most.
        forecasts, doubt = {}, SURPRISE / 2 * np.minimum(self.times, REACTION) ** 2
        for j in scenario.humans:
            path = self._forecast(j, positions[j], speeds[j])
            least = np.maximum.accumulate(np.append(positions[j], (path - doubt)[:-1]))
            forecasts[j] = least, path + speeds[j] * self.block + doubt * min(speeds[j] / MOVING, 1.0)
        for i in self.order:
            p, v = positions[i], speeds[i]
            solutions = [self._solve(i, p, v, *bounds) for bounds in self._corridors(i, positions, forecasts)]
            self.plans[i] = min(solutions, key=lambda solution: solution[0])[1]
            path = self._path(i, p, v)
            forecasts[i] = np.append(p, path[:-1]), path
            top = ft.bend_speeds(scenario, i, [p, p + dt * v, p + 2 * dt * v]).min()
            inputs[i] = max(min(self.plans[i][0], (top - v) / dt), (scenario.limits.speed[0] - v) / dt)
        inputs = inputs.clip(*scenario.limits.acceleration)
        self.expected = np.column_stack([positions + dt * speeds + dt**2 / 2 * inputs, speeds + dt * inputs]).ravel()
        return inputs[scenario.cavs]

    def _forecast(self, j: int, p: float, v: float) -> Array:
        """Human j's positions. Their recent acceleration is expected to fade."""
        surprise = (v - self.expected[2 * j + 1]) / self.scenario.dt if len(self.expected) else 0.0
        self.trends[j] += min(self.scenario.dt / SMOOTHING, 1.0) * (surprise - self.trends[j])
        speeds = np.maximum(v - self.trends[j] * PERSISTENCE * np.expm1(-self.times / PERSISTENCE), 0.0)
        return p + self.times[0] * (speeds.cumsum() + (v - speeds) / 2)

    def _path(self, i: int, p: float, v: float) -> Array:
        return p + v * self.times + self.to_positions @ self.plans[i]

    def _corridors(
        self, i: int, positions: Array, forecasts: dict[int, tuple[Array, Array]]
    ) -> list[tuple[Array, Array]]:
        """The least and the most position at each time, for each way to choose sides."""
        free, sides = np.full(len(self.times), NONE), list[list[tuple[Array, Array]]]()
        for zone in self.zones[i]:
            j = zone.vehicles[1]
            if j not in forecasts or positions[i] > zone.exits[0] or positions[j] > zone.exits[1] + 10:
                continue
            behind = -free, zone.limit_behind(forecasts[j][0]) - MARGIN
            ahead = zone.limit_ahead(forecasts[j][1]) + MARGIN, free
            has_choice = j in self.scenario.humans or positions[i] > zone.limit_behind(positions[j])
            sides.append(
                [behind, ahead] if has_choice and sum(len(own) > 1 for own in sides) < MOST_CHOICES else [behind]
            )
        chosen = (np.array([(-free, free), *choice]) for choice in itertools.product(*sides))
        return [(bounds[:, 0].max(axis=0), bounds[:, 1].min(axis=0)) for bounds in chosen]

    def _solve(self, i: int, p: float, v: float, least: Array, most: Array) -> tuple[float, Array]:
        """The cost and the inputs. The speeds for bends are taken where its last plan leads."""
        scenario, count, steady = self.scenario, len(self.times), p + v * self.times
        (brake, push), free = scenario.limits.acceleration, np.full(count, NONE)
        error = np.full(count, v - scenario.vehicles[i].desired_speed)
        gradient = np.append(2 * scenario.cost.speed * self.to_speeds.T @ error, PENALTY)
        tops = ft.bend_speeds(scenario, i, self._path(i, p, v))
        slowest = np.minimum(scenario.limits.speed[0] - v, push * self.times)
        upper = np.concatenate([np.full(count, push), [NONE], free, tops - v, most - steady, free])
        lower = np.concatenate([np.full(count, brake), [0.0], slowest, -free, -free, least - steady])
        found, cost, status, _ = daqp.solve(self.hessian, gradient, self.rows, upper, lower)
        return (cost, found[:-1]) if status > 0 else (np.inf, np.full(count, brake))
