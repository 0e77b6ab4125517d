"""A scenario as the solver's `Problem`: double integrators, speed tracking and the penalty Φ."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fteam_lite.compiled import njit
from fteam_lite.scenario import geometry
from fteam_lite.scenario.geometry import arc_at, pose_on
from fteam_lite.scenario.meetings import conflicting_pairs
from fteam_lite.scenario.schema import Driver, Scenario
from fteam_lite.solver.problem import Array, Penalty, Problem


class Proximity(NamedTuple):
    """Φ = Σ strength / (d² + softening) over `pairs`.

    Below d² = `floor` it continues along its tangent. With a floor inside the limits, no safe state
    changes its cost, and a plan can cross the spike to reach the other crossing order.
    """

    paths: Array
    pairs: Array  # (pairs, 2)
    strength: float
    softening: float
    floor: float


def proximity(scenario: Scenario) -> Proximity:
    count = len(scenario.vehicles)
    everyone = [(i, j) for i in range(count) for j in range(i + 1, count)]
    pairs = everyone if scenario.cost.pairs == "all" else conflicting_pairs(scenario)
    return Proximity(
        geometry.paths(scenario),
        np.array(pairs, dtype=np.int64).reshape(-1, 2),
        scenario.cost.desired_distance**2,
        scenario.cost.softening,
        0.0,
    )


# Without its own `fastmath`, it would inherit that of its first caller, and round differently from install to install.
@njit(allocates=False, fastmath={"reassoc", "contract"}, error_model="numpy")
def add_proximity(phi: Proximity, states: Array, values: Array, gradients: Array, curvatures: Array) -> None:
    """Add Φ at (N, n) states to `values`, and its derivatives to those outputs that are not empty.

    The curvature is the Gauss-Newton one, Φ''(d) ∇d ∇dᵀ.
    """
    for pair in range(len(phi.pairs)):
        i, j = phi.pairs[pair, 0], phi.pairs[pair, 1]
        arc_i, arc_j = arc_at(phi.paths, i, 0.0), arc_at(phi.paths, j, 0.0)
        for s in range(len(states)):
            p_i, p_j = states[s, 2 * i], states[s, 2 * j]
            if not (arc_i[0] < p_i <= arc_i[1] and arc_j[0] < p_j <= arc_j[1]):
                arc_i, arc_j = arc_at(phi.paths, i, p_i), arc_at(phi.paths, j, p_j)
            a, b = pose_on(arc_i, p_i), pose_on(arc_j, p_j)
            dx, dy = a[0] - b[0], a[1] - b[1]
            square = dx * dx + dy * dy
            inverse = 1 / (max(square, phi.floor) + phi.softening)
            slope = -phi.strength * inverse * inverse
            values[s] += phi.strength * inverse + slope * min(square - phi.floor, 0.0)
            along_i, along_j = dx * a[2] + dy * a[3], -dx * b[2] - dy * b[3]
            if len(gradients):
                gradients[s, 2 * i] += 2 * slope * along_i
                gradients[s, 2 * j] += 2 * slope * along_j
            if len(curvatures):
                bend = -6 * slope * inverse
                curvatures[s, 2 * i, 2 * i] += bend * along_i * along_i
                curvatures[s, 2 * j, 2 * j] += bend * along_j * along_j
                curvatures[s, 2 * i, 2 * j] += bend * along_i * along_j
                curvatures[s, 2 * j, 2 * i] += bend * along_i * along_j


def as_penalty(*terms: partial[None]) -> Penalty:
    """The sum of terms that take their last four arguments as `add_proximity` does."""

    def derivative(order: int, states: Array) -> Array:
        (N, n), states = states.shape, np.ascontiguousarray(states)
        out = np.zeros(N), np.zeros((N * (order == 1), n)), np.zeros((N * (order == 2), n, n))
        for term in terms:
            term(states, *out)
        return out[order]

    return Penalty(partial(derivative, 0), partial(derivative, 1), partial(derivative, 2))


def kinematics(count: int, dt: float) -> tuple[Array, Array]:
    """A (n, n) and B (n, count) of `count` exactly discretised double integrators."""
    return np.kron(np.eye(count), [[1, dt], [0, 1]]), np.kron(np.eye(count), [[dt**2 / 2], [dt]])


def driver_gains(scenario: Scenario, i: int) -> Array:
    """Human i's linear response: its acceleration per unit of each vehicle's speed error."""
    driver = scenario.vehicles[i].driver or Driver()
    gains = np.array([driver.reacts_to.get(vehicle.name, 0.0) for vehicle in scenario.vehicles])
    gains[i] -= driver.relaxation
    return gains


def sample_starts(scenario: Scenario, rng: np.random.Generator, count: int) -> Array:
    low, high = start_ranges(scenario)
    return rng.uniform(low, high, (count, len(low)))


def start_ranges(scenario: Scenario) -> Array:
    """The lowest and the highest start, (2, n)."""
    return np.array([bounds for vehicle in scenario.vehicles for bounds in (vehicle.position, vehicle.speed)]).T


def team_problem(scenario: Scenario) -> Problem:
    """The scenario's problem. Its dynamics are the true ones if every human drives linearly."""
    count, cavs, cost = len(scenario.vehicles), scenario.cavs, scenario.cost
    A, B = kinematics(count, scenario.dt)
    target, tracked, drift = np.zeros((3, 2 * count))
    target[1::2] = [vehicle.desired_speed for vehicle in scenario.vehicles]
    tracked[1::2][cavs] = 1
    for i in scenario.humans:
        response = np.outer(B[:, i], driver_gains(scenario, i))
        A[:, 1::2] += response
        drift -= response @ target[1::2]
    return Problem(
        A=A,
        B=[B[:, [i]] for i in cavs],
        Q=np.diag(cost.speed * tracked),
        R=cost.control * np.eye(len(cavs)),
        Q_F=np.diag(cost.terminal_speed * tracked),
        horizon=scenario.horizon,
        sample_starts=partial(sample_starts, scenario),
        penalty=as_penalty(partial(add_proximity, proximity(scenario))),
        target=target,
        drift=drift,
    )
