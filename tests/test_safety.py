"""The fast method offline, against IPOPT and against Shapely's geometry."""

import itertools
import warnings

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.peer import Peer

import fteam_lite as ft
from fteam.lab.experiments.fast import recorded_optima
from fteam.lab.experiments.scaling import fleet
from fteam_lite.scenario import geometry
from fteam_lite.scenario.curves import SIDES
from fteam_lite.scenario.loading import validate


def assert_limits(scenario, states, controls):
    """Acceleration, speed, and bodies that do not touch, between steps too. In one lane they keep the gap."""
    limits, moments = scenario.limits, np.stack([states[..., :-1, :]] * 11)
    for moment, tau in zip(moments, np.linspace(0, scenario.dt, 11), strict=True):
        moment[..., ::2] += tau * moment[..., 1::2] + tau**2 / 2 * controls
    poses = geometry.poses(scenario, moments).reshape(-1, len(scenario.vehicles), 4)
    for values, (low, high) in ((controls, limits.acceleration), (states[..., 1::2], limits.speed)):
        assert low - 1e-9 <= values.min() and values.max() <= high + 1e-9
    bodies = []
    for vehicle, own in zip(scenario.vehicles, poses.swapaxes(0, 1), strict=True):
        ahead, left = own[:, 2:] * vehicle.length / 2, own[:, [3, 2]] * [-1, 1] * vehicle.width / 2
        corners = [own[:, :2] + a * ahead + b * left for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))]
        bodies.append(shapely.polygons(np.stack(corners, axis=1)))
    for (i, a), (j, b) in itertools.combinations(enumerate(scenario.vehicles), 2):
        following = (a.origin, a.destination) == (b.origin, b.destination)
        in_line = np.vecdot(poses[:, i, 2:], poses[:, j, 2:]) > 0.98  # in a turn, a corner swings out to the side
        assert (shapely.distance(bodies[i], bodies[j]) > 0.8 * limits.min_gap * (following & in_line)).all()


def crossing_distance(states):
    return np.hypot(states[..., 0] - 1.6, states[..., 2] + 1.6).min()


@pytest.mark.parametrize(
    ("name", "start", "optimum"),
    [
        ("crossing", [-28, 10.5, -32, 10], 43.16591),
        ("crossing", [-34, 9, -28, 11], 20.62329),
        ("crossing", [-30, 10, -33.2, 10], 46.05748),
        ("four_way", [-28, 10, -30, 10, -32, 10, -34, 10], 137.00852),
    ],
)
def test_known_optima(name, start, optimum):
    scenario = ft.load_scenario(name)
    assert Peer(scenario).optimum(start) == pytest.approx(optimum, abs=1e-4)
    assert ft.simulate(scenario, ft.learn_offline(scenario).policy, [start]).costs[0] == pytest.approx(
        optimum, rel=1e-4
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"cost.control": 0.7, "cost.speed": 0.2},
        {"cost.desired_distance": 3},
        {"vehicles.*.position": [-42, -24], "vehicles.*.speed": [8, 12]},
        {"dt": 0.25, "horizon": 26},
        {"vehicles.CAV-2.from": "north", "vehicles.CAV-2.to": "south", "limits.acceleration": [-2, 1.5]},
    ],
)
def test_within_a_thousandth_of_ipopt(changes):
    scenario = ft.load_scenario("crossing", changes)
    runs, peer = ft.simulate(scenario, ft.learn_offline(scenario).policy, 20, seed=7), Peer(scenario)
    assert runs.safe.all()
    assert runs.costs.mean() == pytest.approx(np.mean([peer.optimum(x) for x in runs.states[:, 0]]), rel=1e-3)


def test_the_kernel_policies_alone_are_near_the_optimum(policy):
    record = recorded_optima("crossing")
    _, costs = policy._bank.proposals(np.array(record["starts"]))
    assert len(costs) == 2
    assert costs.min(axis=0).mean() == pytest.approx(np.mean(record["optima"]), rel=2e-3)


@pytest.mark.parametrize("name", ["crossing", "four_way"])
def test_recorded_optima_are_ipopts(name):
    record, peer = recorded_optima(name), Peer(ft.load_scenario(name))
    assert [peer.optimum(start) for start in record["starts"][-2:]] == pytest.approx(record["optima"][-2:], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("starts", [1000, pytest.param(10_000, marks=pytest.mark.soak)])
@pytest.mark.parametrize("name", ["crossing", "four_way"])
def test_many_starts(name, starts):
    scenario = ft.load_scenario(name)
    runs = ft.simulate(scenario, ft.learn_offline(scenario).policy, starts, seed=11)
    assert runs.safe.all() and crossing_distance(runs.states) >= 5
    assert_limits(scenario, runs.states[:100], runs.controls[:100])


@pytest.mark.slow
@pytest.mark.parametrize("count", [5, pytest.param(8, marks=pytest.mark.soak)])
def test_cavs_two_to_a_lane(count):
    scenario = fleet(count)
    runs = ft.simulate(scenario, ft.learn_offline(scenario).policy, 20)
    assert runs.safe.all()
    assert_limits(scenario, runs.states, runs.controls)


@settings(max_examples=200)
@given(st.tuples(*[st.floats(-70, -3), st.floats(0, 16)] * 2))
def test_safe_whenever_one_can_stop_and_never_silently_unsafe(crossing, policy, start):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        runs = ft.simulate(crossing, policy, [start])
    assert runs.safe[0] == (not caught)
    assert not runs.safe[0] or crossing_distance(runs.states) >= 5 - 1e-9
    if any(p + v * v / 12 + 0.1 * v < -7 for p, v in (start[:2], start[2:])):
        assert runs.safe[0]


@st.composite
def junctions(draw):
    vehicles, queues = [], dict.fromkeys(SIDES, -30.0)
    for k in range(draw(st.integers(2, 4))):
        origin, destination = draw(st.permutations(SIDES))[:2]
        length, width = draw(st.sampled_from([(2.0, 0.8), (5.0, 1.8), (12.0, 2.5)]))
        centre = queues[origin] - length / 2
        queues[origin] -= length + 9
        sizes = {"length": length, "width": width, "position": [centre - 4, centre], "speed": [8, 11]}
        vehicles.append({"name": str(k), "from": origin, "to": destination, **sizes})
    return validate({"dt": 0.2, "horizon": 45, "vehicles": vehicles})


@settings(max_examples=12)
@given(junctions())
def test_turns_queues_and_sizes(scenario):
    runs = ft.simulate(scenario, ft.learn_offline(scenario, samples=16, centres=8).policy, 10)
    assert runs.safe.all()
    assert_limits(scenario, runs.states, runs.controls)


@pytest.mark.parametrize("dt", [0.1, 0.2, 0.5])
def test_long_bodies_do_not_cut_corners_between_steps(dt):
    lorry = {"vehicles.CAV-1.length": 14, "vehicles.CAV-1.width": 2.5, "cost.desired_distance": 5}
    scenario = ft.load_scenario("crossing", {"dt": dt, "horizon": round(7 / dt), **lorry})
    runs = ft.simulate(scenario, ft.learn_offline(scenario).policy, 100)
    assert runs.safe.all()
    assert_limits(scenario, runs.states, runs.controls)


def test_a_collision_between_two_steps_is_reported():
    scenario = ft.load_scenario("crossing", {"dt": 1.5, "horizon": 4})
    runs = ft.simulate(scenario, None, [[-21, 10, -24.2, 10]])
    assert runs.closest[0] > 10 and runs.breaches["min_gap"][0]


def step_through(policy, start, disturb):
    controller, states, controls, flags = policy.controller(), [np.array(start, float)], [], []
    for _ in range(50):
        controls.append(u := controller.step(states[-1]))
        flags.append(controller.safe)
        (p, v) = states[-1].reshape(-1, 2).T
        states.append(np.column_stack([p + 0.1 * v + 0.005 * u, v + 0.1 * u]).ravel() + disturb())
    return np.array(states), np.array(controls), flags


def test_stepping_is_simulating(crossing, policy):
    start = [-30, 10, -33.2, 10]
    _, controls, flags = step_through(policy, start, lambda: 0)
    assert controls == pytest.approx(ft.simulate(crossing, policy, [start]).controls[0], abs=1e-9)
    assert all(flags)


def test_limits_hold_under_disturbances_where_they_bind():
    scenario = ft.load_scenario("crossing", {"cost.desired_distance": 2})
    policy, rng = ft.learn_offline(scenario).policy, np.random.default_rng(0)
    calm = ft.simulate(scenario, policy, 40)
    assert (calm.closest < 5.01).sum() > 10
    for start in calm.states[:, 0]:
        states, controls, _ = step_through(policy, start, lambda: rng.uniform(-1, 1, 4) * [0.03, 0.1, 0.03, 0.1])
        assert crossing_distance(states) >= 5
        assert_limits(scenario, states, controls)


def test_a_hopeless_start_is_reported(crossing, policy):
    start = [-6, 15, -9.2, 15]
    with pytest.warns(ft.SafetyWarning, match="1 of 1 initial states"):
        assert not ft.simulate(crossing, policy, [start]).safe[0]
    with pytest.warns(ft.SafetyWarning):
        assert step_through(policy, start, lambda: 0)[2][0] is False
