"""`safe` on a road: how a run ends, who is judged, and whether a CAV that can go on does."""

import csv
import json
import re
import shutil
import subprocess
import sys
import warnings

import going_on
import numpy as np
import pytest
from conftest import FIXTURES
from generators.crowds import six_vehicles
from roads import road_of

import fteam_lite as ft
from fteam.lab.quantities import cleared

LANE = [[0, 0], [400, 0]]
U_TURN = [[0, -60], *(np.column_stack([np.cos(a := np.radians(np.arange(180, -1, -15))) + 1, np.sin(a)]) * 4), [8, -60]]


def road(name, changes=None):
    return ft.load_scenario(FIXTURES / "roads" / f"{name}.toml", changes)


def fast(scenario, starts=10):
    return ft.simulate(scenario, ft.learn_offline(scenario, samples=8).policy, starts)


def no_input(scenario, starts):
    return ft.simulate(scenario, lambda t, states: np.zeros((len(states), len(scenario.cavs))), starts)


def broken(runs):
    return {key for key, own in runs.breaches.items() if np.any(own)}


def rows(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "changes",
    [{}, {"horizon": 47, "limits.jerk": 3}, {"dt": 0.5, "horizon": 9}, {"limits.acceleration": [-2, 1]}],
    ids=["as it is", "jerk", "long steps", "weak brakes"],
)
def test_a_car_ends_able_to_stop_behind_one_that_stands(changes):
    """Without the penalty on nearness, only the terminal set makes it brake."""
    scenario = road("standing_car", changes | {"cost.desired_distance": 0})
    runs, judge = fast(scenario, 1), road_of(scenario)
    assert runs.safe[0] and judge.can_go_on(runs.states[0, -1], runs.controls[0, -1])
    idle = ft.simulate(scenario, None, [[85, 0, 0, 15]])
    assert broken(idle) == {"unavoidable"} and not judge.can_go_on(idle.states[0, -1], idle.controls[0, -1])


@pytest.mark.parametrize("name", ["standing_car", "slow_lorry"])
def test_offline_and_online_it_ends_able_to_stop(name):
    scenario = road(name)
    runs, online, judge = fast(scenario, 3), ft.learn_online(scenario), road_of(scenario)
    assert runs.safe.all() and online.safe and not ft.simulate(scenario, None, 50).safe.any()
    for states, controls in [*zip(runs.states, runs.controls, strict=True), (online.states, online.controls)]:
        assert judge.can_go_on(states[-1], controls[-1])


def test_a_plan_online_ends_able_to_stop_behind_a_driver_who_stands():
    changes = {"vehicles.Standing.kind": "human", "cost.desired_distance": 0}
    controller = ft.online_controller(road("standing_car", changes))
    controller.step([85, 0, 0, 15])
    *_, position, speed = controller.own.plan.states[-1]
    assert speed > 1 and position + speed**2 / 12 <= 85 - 6


@pytest.mark.parametrize(("gap", "safe"), [(19.9, True), (19.6, False)])
def test_the_verdict_turns_at_the_braking_distance(gap, safe):
    """From 15 m/s that is 18.75 m, and 1 m must be left. A driver cannot be asked to make way."""
    scenario = road("standing_car", {"vehicles.Standing.kind": "human", "horizon": 1})
    assert no_input(scenario, [[85, 0, 80 - gap - 1.5, 15]]).safe[0] == safe


def test_a_run_may_end_where_only_driving_on_is_safe():
    """If both brake, they stop inside the junction."""
    runs = ft.simulate(ft.load_scenario("crossing", {"horizon": 1}), None, [[-6, 10, -14.5, 11], [-8, 14, -11.2, 14]])
    assert runs.safe.tolist() == [True, False] and broken(runs) == {"unavoidable"}


@pytest.mark.parametrize(("model", "safe"), [("linear", False), ("reactive", True)])
def test_a_faster_driver_behind_counts_only_if_they_do_not_watch_the_road(model, safe):
    driver = {"name": "Driver", "kind": "human", "position": 0, "speed": 25, "desired_speed": 25}
    vehicles = [{"name": "CAV", "position": 70, "speed": 16}, driver | {"driver": {"model": model}}]
    scenario = ft.load_scenario({"horizon": 1, "vehicles": [own | {"path": LANE} for own in vehicles]})
    assert no_input(scenario, 1).safe[0] == safe


def test_a_run_that_ends_too_fast_for_the_bend_ahead_is_not_safe():
    scenario = road("right_turn", {"horizon": 10})
    assert ft.simulate(scenario, None, [[-25, 10], [-18, 10]]).breaches["unavoidable"].tolist() == [False, True]


def test_cars_that_may_not_stop_end_apart():
    scenario = ft.load_scenario("crossing", {"horizon": 15, "limits.speed": [5, 16], "cost.desired_distance": 0})
    runs = fast(scenario)
    p, v = runs.states[:, -1, ::2], runs.states[:, -1, 1::2]
    for _ in range(100):
        p, v = p + 0.05 * (v + np.maximum(v - 0.6, 5)), np.maximum(v - 0.6, 5)
        assert np.hypot(p[:, 0] - 1.6, p[:, 1] + 1.6).min() >= 5
    assert runs.safe.all()


@pytest.mark.parametrize("seed", range(6))
def test_on_a_road_that_is_cut_short_the_independent_judge_agrees(seed):
    counts = going_on.endings(seed, starts=2)
    assert counts["online", "safe"] and not any(verdict.isupper() for _, verdict in counts)


def test_two_humans_who_collide_make_a_run_unsafe(fteam, tmp_path):
    run = ft.learn_online(road("two_humans"))
    assert not run.safe and broken(run) == {"human_collision"} and run.measures["min_clearance"] == 0
    assert broken(ft.learn_online(road("two_humans", {"horizon": 40}))) == {"unavoidable"}
    assert ft.learn_online(road("two_humans", {"vehicles.H2.position": -80})).safe
    slowing = {"horizon": 10, "vehicles.H1.desired_speed": 0, "vehicles.H2.desired_speed": 0}
    assert ft.learn_online(road("two_humans", slowing)).safe  # both stop 40 m short
    said = fteam("run", FIXTURES / "roads" / "two_humans.toml", "--out", "out").out
    assert "NOT SAFE: 1 of 1 runs" in said  # H2's front reaches H1's side, at y = -2.5, after 58.2 m
    assert "'H1' (at -1.8 m) and 'H2' (at -5.0 m) collide at 5.82 s, near x = -0.1 m, y = -3.3 m" in said
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["breaches_human_collision"] == 1


def test_a_warning_names_the_vehicles_the_place_and_the_time(crossing, policy, mixed):
    named = r"'CAV-\d' \(at -?[\d.]+ m\) and '[\w-]+' \(at -?[\d.]+ m\) .* at [\d.]+ s, near x = "
    with pytest.warns(ft.SafetyWarning, match="In run 1: " + named):
        ft.simulate(crossing, policy, [[-30, 10, -30, 10], [-6, 15, -9.2, 15]])
    with pytest.warns(ft.SafetyWarning, match=named):
        ft.online_controller(mixed).step([-60, 10, -4, 15, -7, 15])


@pytest.mark.parametrize("name", ["long_vehicles", "shallow_crossing", "long_step", "slow_lorry"])
def test_the_clearance_is_shapelys(name):
    scenario = road(name)
    runs, judge = fast(scenario, 3), road_of(scenario)
    truth = [judge.clearance(states, round(400 * scenario.dt)) for states in runs.states]
    assert runs.measures["min_clearance"] == pytest.approx(truth, abs=0.04)


def test_the_terminal_prints_the_clearance(fteam, tmp_path):
    said = fteam("run", FIXTURES / "roads" / "long_step.toml", "--set", "starts=5", "--out", "out").out
    runs = ft.simulate(road("long_step"), ft.load_policy("out/policy.npz"), 5)
    truth = min(road_of(road("long_step")).clearance(states, 1000) for states in runs.states)
    assert float(re.search(r"clearance between two bodies ([\d.]+) m", said)[1]) == pytest.approx(truth, abs=0.04)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["min_clearance"] == pytest.approx(
        truth, abs=0.04
    )


@pytest.mark.parametrize("dt", [0.1, 0.5, 1])
def test_by_default_it_slows_for_a_turn_between_the_steps_too(dt):
    scenario = road("right_turn", {"dt": dt, "horizon": round(10 / dt)})
    runs, tau = fast(scenario), np.linspace(0, dt, 100)[:, None, None]
    (p, v), u = runs.states[:, :-1].transpose(2, 0, 1), runs.controls[..., 0]
    p, v = p + tau * v + tau**2 / 2 * u, v + tau * u
    assert 5 < v[(p > -5) & (p < -5 + 3.4 * np.pi / 2)].max() ** 2 / 3.4 <= 1.15 * 5.5
    assert runs.safe.all() and runs.states[:, -1, 0].min() > 10
    assert broken(ft.simulate(scenario, None, 1)) == {"lateral_acceleration"}


def test_a_stored_policy_keeps_the_limits_that_it_was_learned_with(tmp_path):
    """The fixture was written by version 0.3.0, whose default was no lateral limit. Never write it again."""
    scenario = road("right_turn", {"horizon": 60})
    policy = ft.load_policy(FIXTURES / "policy_v1_turn.npz", scenario)
    policy.save(tmp_path / "again.npz")
    assert ft.load_policy(tmp_path / "again.npz").scenario == policy.scenario == ft.load_scenario(policy.scenario)
    assert policy.scenario.limits.lateral_acceleration is None
    with pytest.warns(ft.SafetyWarning, match="'Turning' .* exceeds limits.lateral_acceleration"):
        assert ft.simulate(scenario, policy, 1).states[0, :, 1].min() > 9
    with pytest.raises(ft.InputError, match="differ in limits"):
        ft.load_policy(tmp_path / "again.npz", ft.load_scenario(scenario, {"limits.lateral_acceleration": 3}))


def test_of_a_stored_sweep_only_the_cells_that_the_default_changes_run_again(fteam, tmp_path):
    """The fixture was written by version 0.3.0. Never write it again."""
    shutil.copytree(FIXTURES / "sweep_v1_turn", tmp_path / "out")
    words = ["sweep", FIXTURES / "roads" / "right_turn.toml", "--out", "out", "--seeds", 1, "--set", "samples=4"]
    words += ["--set", "starts=2", "--vary", "vehicles.Turning.to=north,east"]
    assert "2 cells, 0 to run" in fteam(*words, "--set", "limits.lateral_acceleration=none").out
    assert "2 cells, 1 to run" in fteam(*words).out
    assert [float(row["cost"]) > 30 for row in rows("out/results.csv")] == [False, True]


@pytest.mark.parametrize("jerk", ["none", 5])
def test_among_humans_it_does_not_wait_before_a_turn(jerk):
    run = ft.learn_online(road("stops_before_turn", {"horizon": 150, "limits.jerk": jerk}))
    assert run.safe and run.states[80, 0] > 5 and run.cost < 147  # which a drive by hand costs


def test_nor_before_a_u_turn():
    driver = {"name": "Driver", "kind": "human", "path": [[50, 0], [50, 100]], "position": 0, "speed": 10}
    vehicles = [{"name": "CAV", "path": U_TURN, "position": 10, "speed": 10}, driver]
    run = ft.learn_online(ft.load_scenario({"horizon": 150, "vehicles": vehicles}))
    assert run.safe and run.states[:, 1].min() > 3 and run.states[-1, 0] > 100


@pytest.mark.parametrize("seed", range(4))
def test_nor_before_a_drawn_turn(seed):
    assert going_on.before_a_turn(seed) == (0, True, True)


def test_it_does_not_put_off_passing_another_for_ever():
    """A plan is cheapest if it ends just before B passes A, who waits for B in the opposite lane."""
    vehicles = [
        {"name": "A", "from": "north", "to": "east", "position": -18, "speed": 0, "desired_speed": 5},
        {"name": "B", "from": "south", "to": "north", "position": -4, "speed": 0},
        {"name": "Driver", "kind": "human", "from": "west", "to": "south", "position": 100, "speed": 10},
    ]
    table = {"horizon": 200, "cost": {"speed": 0.02}, "limits": {"lateral_acceleration": 1}, "vehicles": vehicles}
    run = ft.learn_online(ft.load_scenario(table))
    assert run.safe and run.states[-1, [0, 2]].min() > 10


@pytest.mark.soak
def test_the_other_limits_come_before_a_driver_who_follows():
    """No plan lets the CAVs slow for their turns if those behind them keep their speed."""
    with pytest.warns(ft.SafetyWarning):
        assert ft.learn_online(ft.load_scenario(six_vehicles(40, 5), {"horizon": 80}), seed=9).safe


@pytest.mark.parametrize("noise", [0.5, 1])
def test_it_crosses_under_heavy_noise(noise):
    scenario = ft.load_scenario("mixed", {"online.position_noise": noise, "online.speed_noise": noise})
    for seed in range(6):
        run = ft.learn_online(scenario, seed=seed)
        assert run.safe and cleared(scenario, run.states[-1])


@pytest.mark.slow
def test_a_sweep_names_the_papers_variant_and_tells_the_excitation_from_a_near_collision(fteam):
    changes = {"vehicles.HDV.driver.model": "reactive", "online.terminal": "coast"}
    words = "sweep mixed --set method=paper --vary online.terminal=coast,penalty --seeds 5 --out out"
    said = fteam(*words.split(), "--set", "vehicles.HDV.driver.model=reactive").out
    assert [row["variant"] for row in rows("out/results.csv")] == ["paper + coast"] * 5 + ["paper as printed"] * 5
    assert "'paper + coast' is Algorithm 2 with our terminal cost" in said and "'paper as printed'" in said
    with warnings.catch_warnings(action="ignore"):
        runs = [ft.learn_online(ft.load_scenario("mixed", changes), method="paper", seed=seed) for seed in range(5)]
    excited = [broken(run) == {"acceleration"} and np.abs(run.controls[40:] + 1.5).max() <= 4.5 for run in runs]
    assert any(excited) and {run.variant for run in runs} == {"paper + coast"}
    assert [row["excitation_only_runs"] == "1" for row in rows("out/results.csv")[:5]] == excited
    assert f"in {sum(excited)} of them, only the excitation exceeds the acceleration limit" in said
    assert re.search(r"terminal = penalty: .* in \d of them, vehicles come too close", said)


def test_more_runs_than_memory_holds_are_refused(crossing):
    with pytest.raises(ft.InputError, match=r"1,000,000 need over 2 GB .* at most 816,993"):
        ft.simulate(crossing, None, 1_000_000)
    code = """
import resource, psutil, fteam_lite as ft
scenario = ft.load_scenario("crossing")
ft.simulate(scenario, None, 1)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 400_000_000,) * 2)
print(ft.simulate(scenario, None, 100_000).safe.size)  # 240 MB of runs
ft.simulate(scenario, None, 500_000)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "100000\n" and "InputError: starts: 500,000 runs do not fit into memory" in done.stderr
