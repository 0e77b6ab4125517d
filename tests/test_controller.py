"""`online_controller` in a loop of the user's."""

import gc
import sys
import tracemalloc

import numpy as np
import pytest
from test_solver import linear_problem

import fteam_lite as ft
from fteam.methods.planner.layer import SafetyLayer
from fteam.methods.planner.sensing import StateFilter
from fteam_lite.experiment.coasting import coasting_maps
from fteam_lite.scenario.cost import team_problem

START = np.array([-80, 10, -82, 10, -81, 10.0])
KINDS = pytest.mark.parametrize("kind", ["scenario", "problem"])
pytestmark = pytest.mark.filterwarnings("ignore:The run costs")  # Algorithm 2's excitation is dear
METHODS = pytest.mark.parametrize("method", ["fast", "paper"])


def subject(kind, horizon=50):
    if kind == "scenario":
        return ft.load_scenario("mixed", {"horizon": horizon}), {}
    return linear_problem(horizon=horizon), {"identification_steps": 10}


def move(state, accelerations, dt=0.1):
    p, v = np.reshape(state, (-1, 2)).T
    return np.column_stack([p + dt * v + dt**2 / 2 * accelerations, v + dt * accelerations]).ravel()


@KINDS
@METHODS
def test_stepping_by_hand_is_learn_online_and_bad_measurements_change_nothing(kind, method):
    own, options = subject(kind)
    run = ft.learn_online(own, method=method, seed=3, **options)
    controller = ft.online_controller(own, method, 3, **options)
    assert controller.safe is None
    for state, control, model in zip(run.states, run.controls, run.models, strict=False):
        for bad, cause in ((state * np.nan, "NaN"), (state[:-1], "shape"), ([state], "shape"), ("far", "numbers")):
            with pytest.raises(ft.InputError, match=cause):
                controller.step(bad)
        buffer = state.copy()
        given = controller.step(buffer)
        assert np.array_equal(given, control) and np.array_equal(controller.model, model)
        buffer[:] = given[:] = controller.model[:] = 7  # all three are the caller's to change
    assert controller.safe is (True if (kind, method) == ("scenario", "fast") else None)


@KINDS
def test_the_papers_method_ends_at_its_horizon(kind):
    own, options = subject(kind, 42)
    controller = ft.online_controller(own, "paper", **options)
    for state in ft.learn_online(own, method="paper", **options).states[:-1]:
        controller.step(state)
    with pytest.raises(ft.InputError, match="horizon of 42 steps is over"):
        controller.step(state)


@pytest.mark.slow
@KINDS
def test_the_fast_method_goes_on_in_constant_memory(kind):
    own, options = subject(kind, 20)
    plant = team_problem(own) if kind == "scenario" else own
    controller, rng, held = ft.online_controller(own, **options), np.random.default_rng(0), []
    tracemalloc.start()
    try:
        for _ in range(4):
            state = plant.sample_starts(rng, 1)[0]
            for _ in range(1000 if kind == "scenario" else 150):
                state = plant.A @ state + plant.B @ controller.step(state) + plant.drift
            gc.collect()
            sys._clear_type_cache()  # Numba fills it with the names of a tuple's fields, up to a fixed size
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    # Less than one number for each step, or one window in ten. A leak shows each time.
    assert min(np.diff(held)) < (8_000 if kind == "scenario" else 30_000)
    assert state[1::2] == pytest.approx(10, abs=0.5) if kind == "scenario" else np.abs(state).max() < 0.5


def test_it_learns_a_plant_that_it_was_not_told_of():
    A, B = np.array([[1.02, 0.1], [0, 0.9]]), np.array([[0], [0.2]])
    costs = {"Q": np.eye(2), "R": [[0.1]], "horizon": 5, "sample_starts": lambda rng, k: rng.normal(size=(k, 2))}
    controller = ft.online_controller(ft.Problem(A=0 * A, B=0 * B, **costs), window=20, identification_steps=10)
    state = np.array([1.0, 0.0])
    for _ in range(100):
        state = A @ state + B @ controller.step(state)
    assert controller.model == pytest.approx(np.column_stack([A, B, [0, 0]]), abs=1e-6)
    assert np.abs(state).max() < 0.01


@pytest.mark.parametrize("jerk", [None, 5])
def test_it_copes_with_slow_brakes_a_strange_driver_and_a_wild_measurement(jerk):
    scenario = ft.load_scenario("mixed", {"limits.jerk": jerk})
    for seed in range(10):
        rng, controller = np.random.default_rng(seed), ft.online_controller(scenario)
        state, realised, phase = START + rng.uniform(-1, 1, 6) * np.tile([3, 1], 3), np.zeros(2), rng.uniform(0, 6)
        for t in range(160):
            if t == 20:
                with pytest.raises(ft.InputError, match="no position or speed"):
                    controller.step(1e300 * state)
            control = controller.step(state + (t == 21) * np.array([0, 0, 0, 0, 1e9, 0]))
            assert control.min() >= -6 and control.max() <= 3
            realised += (control - realised) / 3
            state = move(state, np.append(realised, 1.2 * np.sin(t / 12 + phase)))
            assert min(np.hypot(state[0] - 1.6, state[2] + 1.6), np.hypot(state[4] + 1.6, state[2] - 1.6)) >= 5
        assert controller.safe and state[[0, 2]].min() > 10


@pytest.mark.parametrize("missed", [range(55, 56), range(55, 58), range(30, 40)])
def test_missed_steps_are_no_reason_to_brake(missed):
    scenario = ft.load_scenario("mixed", {"limits.jerk": 5})
    plant, controller, state, controls = team_problem(scenario), ft.online_controller(scenario), START, []
    for t in range(120):
        controls.append(controls[-1] if t in missed else controller.step(state))
        state = plant.A @ state + plant.B @ controls[-1] + plant.drift
    assert np.min(controls) > ft.learn_online(scenario, start=START).controls.min() - 1
    assert controller.model == pytest.approx(np.column_stack([plant.A, plant.B, plant.drift]), abs=1e-6)


def test_a_hopeless_state_is_reported_and_it_recovers(mixed):
    controller = ft.online_controller(mixed)
    with pytest.warns(ft.SafetyWarning):
        controller.step([-60, 10, -4, 15, -7, 15])
    assert controller.safe is False
    controller.step(START)
    assert controller.safe is True


def test_it_brakes_fully_when_comfort_will_not_do(mixed):
    run = ft.learn_online(mixed, start=[-80, 10, -24, 14, -24, 12])
    assert run.safe and run.controls.min() < -3


@pytest.mark.parametrize("jerk", [None, 5])
@pytest.mark.parametrize("position", [-7.5, -12])
def test_a_driver_who_waits_at_the_line_does_not_block_it_for_ever(position, jerk):
    driver = {"position": position, "speed": 0, "desired_speed": 0, "driver.reacts_to": {}}
    changes = {f"vehicles.HDV.{key}": value for key, value in driver.items()}
    run = ft.learn_online(ft.load_scenario("mixed", changes | {"horizon": 250, "limits.jerk": jerk}))
    assert run.safe and run.states[-1, [0, 2]].min() > 10


@pytest.mark.parametrize(("position", "noise"), [(-7.5, 0.1), (-7.5, 0.3), (-8.5, 0.3), (-10, 0.3)])
def test_noisy_positions_do_not_keep_it_waiting_for_a_driver_who_stands(position, noise):
    driver = {"model": "recorded", "track": [[0, position, 0], [1, position, 0]]}
    vehicles = [
        {"name": "CAV", "from": "west", "to": "east", "position": -60, "speed": 10},
        {"name": "Driver", "kind": "human", "from": "south", "to": "north", "driver": driver},
    ]
    scenario = ft.load_scenario({"horizon": 200, "online": {"position_noise": noise}, "vehicles": vehicles})
    for seed in range(3):
        run = ft.learn_online(scenario, seed=seed)
        assert run.safe and run.states[-1, 0] > 10


@pytest.mark.parametrize(("noise", "bias"), [(0, 0), (0, 2), (0.3, 0), (0.3, 2)])
def test_the_filter_steadies_positions_and_does_not_follow_a_wrong_speed(noise, bias):
    true = 0.1 * np.arange(300) * 5
    measured = np.column_stack([true + noise * np.random.default_rng(0).normal(size=300), np.full(300, 5.0 + bias)])
    sensors = StateFilter(measured[0], 0.1)
    errors = np.abs([sensors.update(state, np.array([np.nan]))[0] for state in measured[1:]] - true[1:])[100:]
    assert errors.mean() < (3 * noise + 0.1 if bias else noise / 4 + 1e-9)


def test_the_tail_is_the_cost_of_coasting_on(mixed):
    """Sampled at every step, and far from leaving the order, it is what `simulate` charges for no input."""
    scenario = ft.load_scenario(mixed, {"horizon": 30, "cost.terminal_speed": 0.05})
    problem, layer, start = team_problem(scenario), SafetyLayer(scenario), np.array([-20, 11, -60, 9, -15, 10.5])
    task = layer.task._replace(dynamics=np.column_stack([problem.A, problem.B, problem.drift]))
    task = task._replace(tail=coasting_maps(task.dynamics, 1, 20))
    plan = layer.check(task, start, layer.orders.first_come(start), np.zeros((10, 2)))
    assert plan.cost == pytest.approx(ft.simulate(problem, None, [start]).costs[0])


def test_mixed_costs_at_most_50(mixed):
    runs = [ft.learn_online(mixed, seed=seed) for seed in range(30)]
    assert np.mean([run.cost for run in runs]) <= 50 and all(run.safe for run in runs)
    assert max(run.identification_errors[-1] for run in runs) < 1e-6
