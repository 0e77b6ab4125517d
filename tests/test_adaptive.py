"""The fast method online, on a `Problem`."""

import warnings

import numpy as np
import problems
import pytest
from own_problems import PLANTS, drive, riccati

import fteam_lite as ft

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def truth(problem):
    return np.column_stack([problem.A, problem.B, problem.drift])


def loop(controller, plant, state, steps, **given):
    for _ in range(steps):
        state = plant.A @ state + plant.B @ controller.step(state, **given) + plant.drift
    return state


@pytest.mark.parametrize(("prior", "most"), [(False, 20), (True, 3)])
@pytest.mark.parametrize("name", PLANTS[:5])
def test_it_costs_a_small_multiple_of_the_optimum(name, prior, most):
    problem = getattr(problems, name)(60)
    costs, starts, _ = map(np.array, zip(*(drive(problem, seed, prior=prior) for seed in range(20, 25)), strict=True))
    assert 1 < costs.sum() / np.einsum("si,ij,sj", starts, riccati(problem), starts) < most


@pytest.mark.parametrize("changes", [{"R": 1e-6}, {"spread": 1e-5}, {"spread": 1e4}])
def test_cheap_inputs_and_odd_sizes(changes):
    problem = problems.linear(problems.aircraft().A, problems.aircraft().B, 40, **changes)
    costs, starts, _ = map(np.array, zip(*(drive(problem, seed) for seed in range(4)), strict=True))
    assert costs.sum() / np.einsum("si,ij,sj", starts, riccati(problem), starts) < 20


@pytest.mark.slow
@pytest.mark.parametrize(("name", "steps"), [("pendulum", 1500), ("cart_pole", 400), ("aircraft", 300)])
def test_sensor_noise_does_not_wear_the_model_down(name, steps):
    for seed in range(20, 22):
        with warnings.catch_warnings(action="ignore", category=ft.ExcitationWarning):
            assert np.abs(drive(getattr(problems, name)(steps), seed, noise=0.01)[2]).max() < 2


def test_each_window_is_riccatis_law_for_the_rest_of_the_run():
    problem = problems.linear([[1, 0.1], [0.2, 1]], [[0], [0.1]], 30, Q_F=50)
    run = ft.learn_online(problem, window=2)
    first = run.windows[0].step
    assert first == 5 and [window.step for window in run.windows] == list(range(5, 30)) and run.converged and run.safe
    assert run.identification_errors[first] < 1e-6 and run.excitation > 0
    for window in run.windows[::6]:
        x, rest = run.states[window.step], problem._with(horizon=30 - window.step)
        assert window.measured_costs[1] == pytest.approx(x @ riccati(rest) @ x, rel=1e-4)
        assert window.policy(0, [x])[0] == pytest.approx(run.controls[window.step])


def test_given_arguments_keep_their_meaning():
    problem, options = problems.tanks(30), {"identification_steps": 12, "excitation": 0.3}
    fast, paper = (ft.learn_online(problem, method=method, **options) for method in ("fast", "paper"))
    assert np.array_equal(fast.controls[:12], paper.controls[:12]) and fast.windows[0].step == 12
    whole, idle = (ft.learn_online(problem, iterations=iterations) for iterations in (5, 0))
    first = whole.windows[0].step
    assert np.array_equal(idle.controls[:first], whole.controls[:first]) and not idle.controls[first:].any()


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_it_learns_from_the_input_that_acted(method):
    problem, errors = problems.tanks(), []
    for told in (True, False):
        controller = ft.online_controller(problem, method, identification_steps=20, excitation=1.0)
        state, applied = np.ones(4), None
        for _ in range(20):
            applied = controller.step(state, applied=applied if told else None).clip(-0.3, 0.3)
            state = problem.A @ state + problem.B @ applied
        errors.append(np.abs(controller.model - truth(problem)).max())
    assert errors[0] < 1e-6 and errors[1] > 0.01


def test_the_set_point_moves_and_stays():
    cart = problems.linear([[0, 1], [0, 0]], [[0], [1]], 50, dt=0.1)
    controller = ft.online_controller(cart)
    state = loop(controller, cart, np.ones(2), 60)
    state = loop(controller, cart, loop(controller, cart, state, 1, target=[5000, 0]), 250)
    assert state == pytest.approx([5000, 0], abs=1e-3) and not cart.target.any()


def test_a_kick_is_no_lesson_but_a_changed_plant_is():
    before, after = (problems.linear([[a, 0.1], [0, 0.9]], [[0], [b]], 20) for a, b in ((1.0, 0.2), (1.05, -0.2)))
    controller = ft.online_controller(before, forgetting=0.8)
    loop(controller, before, loop(controller, before, np.ones(2), 30) + 3, 10)
    assert controller.model == pytest.approx(truth(before), abs=1e-6)
    state = loop(controller, after, np.ones(2), 200)
    assert controller.model == pytest.approx(truth(after), abs=0.02) and np.abs(state).max() < 0.1


@pytest.mark.parametrize(
    ("name", "message", "safe"),
    [("pendulum", "diverges", False), ("cart_pole", "diverges", False), ("coupled", "far above", True)],
)
def test_algorithm_2_says_when_it_fails(name, message, safe):
    with pytest.warns(ft.ConvergenceWarning, match=f'{message}.*method="fast"'):
        run = ft.learn_online(getattr(problems, name)(90), method="paper")
    assert run.safe is safe and not run.converged


def test_a_plant_that_cannot_be_steered_gets_a_warning_and_then_an_error():
    problem = problems.linear([[3, 0], [0, 0.5]], [[0], [1]], 20)
    with pytest.warns(UserWarning) as caught, pytest.raises(ft.InputError, match="overflows"):
        loop(ft.online_controller(problem), problem, np.ones(2), 1000)
    assert [warning.category for warning in caught].count(ft.ConvergenceWarning) == 1


def test_refusals(mixed):
    problem = problems.pendulum()
    for own, options, message in [
        (problem, {"prior": problem.A}, "pair of matrices"),
        (problem, {"prior": (problem.A, np.ones((2, 2)))}, r"prior's B must have shape \(2, 1\)"),
        (problem, {"prior": (problem.A, problem.B), "method": "paper"}, "prior is for"),
        (mixed, {"prior": (problem.A, problem.B)}, "prior is for"),
    ]:
        with pytest.raises(ft.InputError, match=message):
            ft.online_controller(own, **options)
    controller = ft.online_controller(problem)
    for given in ({"applied": [1, 2], "target": [1, 0]}, {"target": [np.nan, 0]}):
        with pytest.raises(ft.InputError, match=next(iter(given))):
            controller.step([0.1, 0], **given)
    assert np.array_equal(controller.step([0.1, 0]), ft.online_controller(problem).step([0.1, 0]))
    with pytest.raises(ft.InputError, match="for a Problem"):
        ft.online_controller(mixed).step([-80, 10] * 3, applied=[0, 0])


@pytest.mark.parametrize("at_rest", [True, False])
@pytest.mark.parametrize("prior", [True, False])
def test_a_target_far_from_the_origin(prior, at_rest):
    A, B, target = np.array([[1, 0.1], [-0.2, 0.97]]), np.array([[0.005], [0.1]]), np.array([300.0, 0])
    starts = {"sample_starts": lambda rng, k: target + rng.normal(size=(k, 2))}
    problem = problems.linear(A, B, 30, R=0.1, target=target, drift=at_rest * (target - A @ target), **starts)
    runs = [ft.learn_online(problem, seed=seed, prior=(A, B) if prior else None) for seed in range(6)]
    best = ft.simulate(problem, ft.learn_offline(problem).policy, [run.states[0] for run in runs])
    assert sum(run.cost for run in runs) < (3 if prior else 20) * best.costs.sum()


def test_a_load_that_begins_at_rest_is_learned_as_a_drift():
    free, loaded = (problems.linear([[1, 0.1], [-0.2, 0.97]], [[0], [0.1]], 30, drift=[0, d]) for d in (0, 0.2))
    controller = ft.online_controller(free, forgetting=0.95)
    loop(controller, loaded, loop(controller, free, np.ones(2), 50), 40)
    assert controller.model == pytest.approx(truth(loaded), abs=1e-6)
