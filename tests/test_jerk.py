"""`limits.jerk`, offline and online."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.peer import Peer
from test_safety import assert_limits, crossing_distance, step_through

import fteam_lite as ft
from fteam.lab.experiments.fast import DRIVERS
from fteam.lab.quantities import cleared
from fteam.methods.planner.layer import SafetyLayer
from fteam_lite.scenario.loading import as_table


def jerk(controls, dt=0.1):
    return np.abs(np.diff(controls, axis=-2, prepend=0)).max() / dt


@pytest.fixture(scope="module")
def smooth():
    return ft.learn_offline(ft.load_scenario("crossing", {"limits.jerk": 3})).policy


@pytest.mark.parametrize(("limit", "dt"), [(1.5, 0.1), (5, 0.1), (3, 0.25)])
def test_near_ipopt(limit, dt):
    scenario = ft.load_scenario("crossing", {"limits.jerk": limit, "dt": dt, "horizon": round(5 / dt)})
    runs, peer = ft.simulate(scenario, ft.learn_offline(scenario).policy, 20, seed=7), Peer(scenario)
    assert runs.safe.all() and 0.98 * limit < jerk(runs.controls, dt) <= limit + 1e-9
    assert runs.costs.mean() == pytest.approx(np.mean([peer.optimum(x) for x in runs.states[:, 0]]), rel=5e-3)


def test_four_vehicles():
    scenario = ft.load_scenario("four_way", {"limits.jerk": 5})
    runs = ft.simulate(scenario, ft.learn_offline(scenario).policy, 200)
    assert runs.safe.all() and jerk(runs.controls) <= 5 + 1e-9
    assert_limits(scenario, runs.states, runs.controls)


@settings(max_examples=100)
@given(st.floats(0.2, 100), st.sampled_from([0.05, 0.1, 0.5]), st.floats(0, 16), st.integers(0, 999))
def test_any_wish_is_cut_to_keep_jerk_and_speed(limit, dt, speed, seed):
    """Speed is the hard part: the acceleration must be eased off before the limit is reached."""
    scenario = ft.load_scenario(
        "crossing", {"limits.jerk": limit, "dt": dt, "vehicles.CAV-2.from": "east", "vehicles.CAV-2.to": "west"}
    )
    layer, wishes = SafetyLayer(scenario), np.random.default_rng(seed).uniform(-20, 20, (5, 2)).repeat(10, axis=0)
    plan = layer.check(layer.task, np.array([-30, speed, -30, 16 - speed]), (), wishes)
    assert jerk(plan.controls, dt) <= limit + 1e-9 and not plan.breach and plan.controls.any()
    assert_limits(scenario, plan.states, plan.controls)


@settings(max_examples=200)
@given(st.tuples(*[st.floats(-90, -3), st.floats(0, 16)] * 2))
def test_safe_whenever_one_can_stop_and_never_silently_unsafe(smooth, start):
    with warnings.catch_warnings(record=True, action="always") as caught:
        runs = ft.simulate(smooth.scenario, smooth, [start])
    assert runs.safe[0] == (not caught) and jerk(runs.controls) <= 3 + 1e-9 and not runs.breaches["speed"][0]
    # Braking rises and falls at 3 m/s³, which takes 2 √(v / 3) s, or from 12 m/s on v / 6 + 2 s.
    if any(p + v * (v / 12 + 1.1) < -7 for p, v in (start[:2], start[2:])):
        assert runs.safe[0]


def test_a_stored_policy_keeps_it_under_disturbances(tmp_path):
    scenario, rng = (
        ft.load_scenario("crossing", {"cost.desired_distance": 2, "limits.jerk": 5}),
        np.random.default_rng(0),
    )
    ft.learn_offline(scenario).policy.save(tmp_path / "p.npz")
    policy = ft.load_policy(tmp_path / "p.npz", scenario)
    for start in ft.simulate(scenario, None, 40).states[:, 0]:
        states, controls, _ = step_through(policy, start, lambda: rng.uniform(-1, 1, 4) * [0.03, 0.1, 0.03, 0.1])
        assert crossing_distance(states) >= 5 and jerk(controls) <= 5 + 1e-9
    with pytest.raises(ft.InputError, match="differ in limits"):
        ft.load_policy(tmp_path / "p.npz", ft.load_scenario(scenario, {"limits.jerk": None}))


@pytest.mark.parametrize("driver", DRIVERS)
def test_online(driver):
    scenario = ft.load_scenario("mixed", DRIVERS[driver] | {"limits.jerk": 5})
    for seed in range(100, 103 if driver == "SUMO's" else 110):
        run = ft.learn_online(scenario, seed=seed)
        assert run.safe and jerk(run.controls) <= 5 + 1e-9 and cleared(scenario, run.states[-1])


def test_it_is_audited_only_if_it_is_set(fteam, tmp_path, mixed):
    done = fteam("run", "mixed", "--method", "paper", "--set", "limits.jerk=5", "--set", "horizon=42", "--out", "out")
    assert "NOT SAFE" in done.out and "jerk" in done.out
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["breaches_jerk"] == 1
    assert ft.load_scenario(mixed, {"limits.jerk": "None"}) == mixed  # so that a sweep can leave it out
    assert "jerk" not in ft.learn_online(mixed).breaches and "jerk" not in as_table(mixed)["limits"]
