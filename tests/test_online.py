"""Identification, Algorithm 2, the fast controller among humans, and SUMO as the plant."""

import sys
import time
from functools import partial

import numpy as np
import psutil
import pytest
from conftest import alive, wait_for
from hypothesis import given
from hypothesis import strategies as st
from test_solver import linear_problem, riccati_cost

import fteam_lite as ft
from fteam.lab.experiments import fast
from fteam.methods.planner.humans import AntiWindupRLS
from fteam_lite.experiment.coasting import coasting
from fteam_lite.scenario.cost import team_problem
from fteam_lite.solver.rls import RecursiveLeastSquares
from fteam_lite.sumo.plant import sumo_plant


@pytest.fixture(scope="module")
def run(mixed):
    return ft.learn_online(mixed, method="paper")


@given(st.integers(0, 10**6), st.floats(0.8, 1), st.integers(1, 40))
def test_rls_is_weighted_batch_least_squares(seed, forgetting, count):
    rng = np.random.default_rng(seed)
    regressors, outputs = rng.normal(size=(count, 4)), rng.normal(size=(count, 2))
    rls = RecursiveLeastSquares(2, 4, forgetting, covariance=100.0)
    for pair in zip(regressors, outputs, strict=True):
        rls.update(*pair)
    weighted = regressors.T * forgetting ** np.arange(count)[::-1]
    batch = np.linalg.solve(weighted @ regressors + forgetting ** (count - 1) * np.eye(4) / 100, weighted @ outputs)
    assert rls.estimate == pytest.approx(batch.T, abs=1e-9)


def test_rls_does_not_wind_up():
    def covariance(kind):
        rls = kind(1, 2, 0.9, covariance=1.0)
        for _ in range(300):
            rls.update(np.array([1.0, 0.0]), np.ones(1))
        return np.linalg.inv(rls.factor.T @ rls.factor).max()

    assert covariance(AntiWindupRLS) <= 1.001e8 < 1e12 < covariance(RecursiveLeastSquares)


def test_identified_by_step_40(run):
    assert run.identification_errors[40] < 1e-4 < 1 < run.identification_errors[0]
    assert (run.states.shape, run.controls.shape, run.window_costs.shape) == ((121, 6), (120, 2), (80,))


def test_every_window_meets_the_identity(run):
    costs, norms = np.array([w.costs for w in run.windows]), np.array([w.step_norms for w in run.windows])
    assert (costs[:, -1] < costs[:, 0]).all()
    assert -np.diff(costs) == pytest.approx(norms, rel=1e-5, abs=1e-9)


def test_windows_hold_what_was_applied_and_predicted(run):
    assert [window.step for window in run.windows] == list(range(40, 120))
    for window in run.windows:
        state = run.states[window.step]
        assert window.policy(0, [state])[0] == pytest.approx(run.controls[window.step])
        assert window.prediction[:2] == pytest.approx(run.states[window.step :][:2], abs=1e-4)
    regressors = np.column_stack([run.states[:40], run.controls[:40], np.ones(40)])
    assert run.models[40] == pytest.approx(np.linalg.lstsq(regressors, run.states[1:41])[0].T, abs=1e-5)


def test_no_iterations_is_the_same_run_without_the_controller(mixed, run):
    idle = ft.learn_online(mixed, method="paper", iterations=0)
    assert np.array_equal(idle.states[:41], run.states[:41]) and idle.controls[:40].all()
    assert not idle.controls[40:].any() and not idle.windows


def test_coasting_is_the_cost_of_no_input(mixed):
    problem = team_problem(ft.load_scenario(mixed, {"horizon": 46}))
    states = problem.sample_starts(np.random.default_rng(0), 5) + np.tile([45, 0], 3)
    terminal, nudges = coasting(problem, 46), 1e-6 * np.eye(6)
    assert terminal.value(states) == pytest.approx(ft.simulate(problem, None, states).costs, rel=1e-10)
    slopes = [(terminal.value(states + h) - terminal.value(states - h)) / 2e-6 for h in nudges]
    assert terminal.gradient(states) == pytest.approx(np.transpose(slopes), rel=1e-4, abs=1e-4)


def test_the_printed_terminal_cost_breaches_and_says_so():
    run = ft.learn_online(ft.load_scenario("mixed", {"online.terminal": "penalty"}), method="paper")
    p = run.states[:, ::2]
    distances = np.minimum(np.hypot(p[:, 0] - 1.6, p[:, 1] + 1.6), np.hypot(p[:, 2] + 1.6, p[:, 1] - 1.6))
    assert run.closest == pytest.approx(distances.min())
    assert run.closest < 5 and run.breaches["min_distance"] and not run.safe


@pytest.mark.parametrize("method", ["paper", "fast"])
def test_full_window_comes_near_riccati(method):
    problem = linear_problem(horizon=16)
    iterations = 100 if method == "paper" else None
    run = ft.learn_online(problem, method=method, identification_steps=8, window=16, iterations=iterations)
    x, u = run.states[8:], run.controls[8:]
    cost = (x[:-1] ** 2).sum() + 3 * (x[-1] ** 2).sum() + np.einsum("ta,ab,tb", u, problem.R, u)
    assert cost == pytest.approx(
        riccati_cost(linear_problem(horizon=8), x[:1]), rel=0.05 if method == "paper" else 1e-3
    )


def test_warns_without_excitation():
    with pytest.warns(ft.ExcitationWarning, match="cannot identify"):
        ft.learn_online(linear_problem(horizon=12), excitation=0, identification_steps=10)


@pytest.mark.parametrize("method", ["paper", "fast"])
def test_the_controller_does_not_read_the_driver(method):
    """Told of another driver while the plant stays the same, it does the same."""
    short = ft.load_scenario("mixed", {"horizon": 45})
    honest = ft.learn_online(short, method=method)
    misled = ft.online_controller(ft.load_scenario(short, {"vehicles.HDV.driver.relaxation": 3}), method)
    assert np.array_equal(honest.controls, [misled.step(state) for state in honest.states[:-1]])


@pytest.mark.parametrize("driver", fast.DRIVERS)
def test_fast_method_is_safe_with_every_driver(driver):
    for seed in range(100, 105 if driver == "SUMO's" else 120):
        row = fast.driver_run(driver, "fast", seed)
        assert row["safe"] and row["cleared"] and row["closest_m"] >= 5 and not row["collisions"], row


def test_a_cav_that_runs_off_sumos_network_fails_its_run_and_not_the_study(mixed):
    runaway = partial(ft.learn_online, mixed, method="paper", plant="sumo", iterations=0, excitation=1e4)
    with pytest.raises(ft.InputError, match="has left SUMO's network"):
        runaway()
    row = fast.outcome(mixed, runaway)
    assert not row["succeeded"] and not row["safe"] and row["closest_m"] is None


@pytest.mark.parametrize("method", ["paper", "fast"])
def test_sumo_agrees_with_the_builtin_plant(mixed, method):
    own, sumo = (ft.learn_online(mixed, method=method, plant=plant) for plant in ("builtin", "sumo"))
    assert np.abs(own.states - sumo.states).max() < 0.01
    centres = np.array(sumo._sumo.poses)[:, 0, :2]
    assert centres == pytest.approx(np.column_stack([own.states[:, 0], np.full(121, -1.6)]), abs=0.01)
    assert sumo.collisions == 0


def test_sumos_driver_turns_at_a_normal_speed_and_eases_down_to_its_own():
    driver = {"driver.model": "sumo", "to": "north", "speed": 14}
    scenario = ft.load_scenario("mixed", {f"vehicles.HDV.{key}": value for key, value in driver.items()})
    speeds = ft.learn_online(scenario, start=[-150, 10, -170, 10, -60, 14]).states[:, 5]
    assert 3 < speeds.min() < 8 and 9.5 < speeds[-1] <= 10 and np.diff(speeds[:20]).min() >= -0.451


def test_sumo_reports_a_collision_and_ends_with_the_block(mixed):
    state, before = np.array([-30, 10, -33.2, 10, -80, 10.0]), psutil.Process().children()
    sockets = set(psutil.Process().net_connections())
    with pytest.raises(ZeroDivisionError), sumo_plant(mixed, state, 0) as world:
        started = set(psutil.Process().children()) - set(before)
        for _ in range(50):
            state = world.advance(state[None], np.zeros((1, 2)))[0]
        raise ZeroDivisionError
    assert sorted(world.record.collisions[0][1:]) == [0, 1]
    assert started and not alive(started)
    assert {own.fd for own in psutil.Process().net_connections()} <= {own.fd for own in sockets}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a child with its parent")
def test_sumo_ends_if_we_are_killed_before_connecting(launch):
    never_connect = "traci.connect = lambda *_, **__: time.sleep(600)"
    run = "ft.learn_online(ft.load_scenario('mixed'), plant='sumo')"
    process = launch([sys.executable, "-c", f"import time, traci, fteam_lite as ft; {never_connect}; {run}"])
    (sumo,) = wait_for(lambda: [child for child in psutil.Process(process.pid).children() if child.name() == "sumo"])
    time.sleep(1)  # it has read its files, and listens
    process.kill()
    wait_for(lambda: not alive([sumo]), 30)


def test_a_missing_library_gets_the_install_command(mixed, monkeypatch, tmp_path):
    broken = tmp_path / "sumo"
    message = "sumo: error while loading shared libraries: libGL.so.1: cannot open shared object file"
    broken.write_text(f"#!/bin/sh\necho '{message}' >&2\nexit 127\n")
    broken.chmod(0o755)
    monkeypatch.setattr("fteam_lite.sumo.launch.program", lambda _: str(broken))
    with pytest.raises(ft.InputError, match=r"libGL\.so\.1.*apt-get install libgl1"):
        ft.learn_online(mixed, plant="sumo")
