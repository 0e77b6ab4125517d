"""The fast method online, on a `Problem`."""

import warnings

import adaptive
import numpy as np
import pytest
from generators import limited, problems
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


def test_once_it_has_explored_it_applies_riccatis_law_for_the_rest_of_the_run():
    problem = problems.linear([[1, 0.1], [0.2, 1]], [[0], [0.1]], 30, Q_F=50)
    run = ft.learn_online(problem)
    assert run.converged and run.safe and run.identification_errors[6] < 1e-6
    for step in range(6, 30, 6):
        x, u, last = run.states[step:-1], run.controls[step:], run.states[-1]
        cost = np.vdot(x @ problem.Q, x) + np.vdot(u @ problem.R, u) + last @ problem.Q_F @ last
        assert cost == pytest.approx(x[0] @ riccati(problem._with(horizon=30 - step)) @ x[0], rel=1e-4)


def test_given_arguments_keep_their_meaning():
    problem, options = problems.tanks(30), {"identification_steps": 12, "excitation": 0.3}
    fast, paper = (ft.learn_online(problem, method=method, **options) for method in ("fast", "paper"))
    assert np.array_equal(fast.controls[:12], paper.controls[:12]) and (fast.controls[12] != paper.controls[12]).all()
    whole, idle = (ft.learn_online(problem, iterations=iterations) for iterations in (None, 0))
    explored = idle.controls.any(axis=1).argmin()
    assert explored and np.array_equal(idle.controls[:explored], whole.controls[:explored])
    assert whole.controls[explored].any() and not idle.controls[explored:].any()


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
    assert errors[0] < 1e-5 and errors[1] > 0.01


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
    assert controller.model == pytest.approx(truth(before), abs=1e-4)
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
    assert controller.model == pytest.approx(truth(loaded), abs=1e-4)


@pytest.mark.parametrize(("setting", "most"), zip(adaptive.SETTINGS, (1.1, 1.1, 1.3, 1.5), strict=True))
@pytest.mark.parametrize("name", ["pendulum", "platoon", "motor"])
def test_from_a_rough_prior_it_is_near_the_true_plants_lqr(name, setting, most):
    ours, never = adaptive.ratios(adaptive.PLANTS[name](), range(40, 45), *setting)
    assert np.median(ours) < most and ours.max() < 10 and ours.mean() < 1.02 * never.mean()


@pytest.mark.parametrize("name", ["pendulum", "springs"])
def test_from_outputs_it_is_near_lqg(name):
    problem = adaptive.PLANTS[name]()
    C = np.eye(len(problem.A))[adaptive.OUTPUTS[name]]
    ours, never = adaptive.ratios(problem, range(40, 47), 0.2, 0.03, 0, C)
    assert np.median(ours) < 1.5 and ours.mean() < never.mean()


def test_outputs_in_other_units_and_about_a_far_target():
    A, B, target = [[1, 0.1], [0, 1]], [[0.005], [0.1]], np.array([1e4, 0])
    problem = problems.linear(A, B, 100, target=target, sample_starts=lambda rng, k: target + rng.normal(size=(k, 2)))
    run = ft.learn_online(problem, prior=(A, [[0.006], [0.08]]), C=[1000, 0], sensor_noise=10)
    assert run.states[-1] == pytest.approx(target, abs=0.05) and run.converged


def test_with_the_true_model_given_as_exact_it_is_lqg():
    problem, C = problems.springs(), np.eye(8)[[0, 3]]
    told = {"prior": (problem.A, problem.B), "exact": (True, True), "C": C, "sensor_noise": 0.03}
    lqg = adaptive.Regulator(problem, problem.A, problem.B, C, adaptive.spread_of(problem), 0.03)
    costs = [adaptive.run(problem, own, 0, 0.03, 0, C) for own in (ft.online_controller(problem, **told), lqg)]
    assert costs[0] == pytest.approx(costs[1], rel=0.05)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_wrong_zero_is_learned_and_an_exact_entry_never_moves(noise):
    problem = problems.pendulum()
    A, marks = problem.A * [[1, 1], [0, 1]], [[True, True], [False, False]]
    controller = ft.online_controller(problem, prior=(A, 1.2 * problem.B), exact=(marks, [[True], [False]]))
    assert adaptive.run(problem, controller, 0, noise) < 10 * adaptive.run(
        problem, adaptive.Regulator(problem, problem.A, problem.B), 0
    )
    assert controller.model[1, 0] == pytest.approx(problem.A[1, 0], rel=0.1)
    assert controller.model[0, :3] == pytest.approx([*A[0], 1.2 * problem.B[0, 0]], rel=1e-12)


def test_with_a_prior_it_does_not_explore_unless_an_input_is_unknown():
    problem = problems.pendulum(30)
    run = ft.learn_online(problem, prior=adaptive.rough(problem, np.random.default_rng(0)), start=[0, 0])
    assert not run.controls.any()
    unknown = {"prior": (problem.A, 0 * problem.B)}
    assert ft.online_controller(problem, **unknown).step([0, 0]).all()
    assert ft.learn_online(problem, **unknown).identification_errors[-1] < 1e-3


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("change", ["drift", "B"])
def test_after_a_load_doubles_it_beats_the_frozen_law(change, noise):
    plant, costs = problems.pendulum(300), np.zeros(2)
    load = 0.02 * plant.B[:, 0]
    for seed in range(3):
        ours = ft.online_controller(plant, prior=(plant.A, plant.B), forgetting=0.95)
        for k, controller in enumerate((ours, adaptive.Regulator(plant, plant.A, plant.B))):
            rng, x = np.random.default_rng(seed), np.array([0.05, 0])
            for t in range(300):
                u, late = controller.step(x + 0.05 * noise * rng.normal(size=2)), t >= 150
                costs[k] += late * (x @ x + u @ u)
                x = plant.A @ x + plant.B @ u / (1 + late * (change == "B")) + load * (1 + late * (change == "drift"))
    assert costs[0] < 0.5 * costs[1]


@pytest.mark.slow
@pytest.mark.parametrize("prior", [True, False])
def test_forgetting_does_not_wear_the_model_down_over_a_long_noisy_run(prior):
    problem, rng = problems.pendulum(3000), np.random.default_rng(0)
    ours = ft.online_controller(problem, forgetting=0.95, prior=adaptive.rough(problem, rng) if prior else None)
    costs = []
    for controller in (ours, adaptive.Regulator(problem, problem.A, problem.B)):
        adaptive.run(problems.pendulum(150), controller, 0, 0.01, 0.01)  # the first exploring is not at issue
        rest = problems.linear(problem.A, problem.B, 2850, spread=0.05)
        costs.append(adaptive.run(rest, controller, 1, 0.01, 0.01))
    assert costs[0] < 1.3 * costs[1]


def test_it_sees_a_steep_penalty_coming_also_while_it_explores():
    problem = problems.speed_limit()
    known, blind = (ft.learn_online(problem, prior=prior) for prior in ((problem.A, problem.B), None))
    best = ft.simulate(problem, ft.learn_offline(problem, centres=32).policy, [known.states[0]]).costs[0]
    assert known.cost < 1.02 * best and blind.cost < 2 * best


@pytest.mark.parametrize("noise", [None, 0.01])
def test_where_doing_nothing_is_nearly_best_it_spends_little(noise):
    problem = problems.slow_rooms()
    with warnings.catch_warnings(action="ignore", category=ft.ExcitationWarning):
        runs = [ft.learn_online(problem, seed=seed, sensor_noise=noise) for seed in range(3)]
    idle = ft.simulate(problem, None, [run.states[0] for run in runs])
    assert all([run.cost for run in runs] < 2 * idle.costs)


@pytest.mark.parametrize(
    "case", [limited.cart, limited.slow_cart, limited.convoy, limited.lane_change, limited.heaters]
)
def test_with_the_true_plant_as_prior_it_keeps_the_limits_near_the_optimum(case):
    problem = ft.Problem(**case())
    run = ft.learn_online(problem, prior=(problem.A, problem.B), seed=3)
    best = ft.simulate(problem, ft.learn_offline(problem).policy, [run.states[0]])
    assert run.safe and run.cost == pytest.approx(best.costs[0], rel=0.03) and run.identification_errors[-1] < 1e-3
    assert len(run.window_costs) == problem.horizon and run.window_costs[0] == pytest.approx(run.cost, rel=0.03)


def test_a_noisy_convoy_with_wrong_lags_does_not_collide():
    problem, rough = ft.Problem(**limited.convoy()), limited.convoy(lags=(0.5, 0.5))
    with warnings.catch_warnings(action="ignore", category=ft.SafetyWarning):  # the noise is as large as the margin
        runs = [ft.learn_online(problem, seed=s, prior=(rough["A"], rough["B"]), sensor_noise=0.05) for s in range(4)]
    assert (
        min((run.states @ problem.state_limits.C.T).min() for run in runs) > 2.8
    )  # the limit is 3, and they touch at -2


def test_exploring_keeps_the_input_limits():
    problem = ft.Problem(**limited.cart())
    with warnings.catch_warnings(action="ignore", category=ft.ExcitationWarning):
        for options in ({}, {"identification_steps": 10, "excitation": 5}):
            assert np.abs(ft.learn_online(problem, **options).controls).max() <= 1


def test_safe_says_whether_the_limits_can_be_kept():
    problem = ft.Problem(**limited.slow_cart())
    controller = ft.online_controller(problem, prior=(problem.A, problem.B))
    assert controller.safe is None
    controller.step([0, 1])
    assert controller.safe is True
    with pytest.warns(ft.SafetyWarning, match="At step 1"):
        assert controller.step([0.2, 3]) == pytest.approx([-1], abs=1e-3)
    assert controller.safe is False
    with pytest.warns(ft.SafetyWarning, match="violates state_limits"):
        assert not ft.learn_online(problem, prior=(problem.A, problem.B), start=[0, 3]).safe
    with pytest.raises(ft.InputError, match="Algorithm 2 takes no limits"):
        ft.online_controller(problem, "paper")


@pytest.mark.parametrize(("prior", "rival"), [(True, "the prior's own law"), (False, "no input")])
def test_it_says_when_learning_loses(prior, rival):
    problem = problems.linear([[1.2 if prior else 0.5]], [[1]], 20)
    options = {
        "identification_steps": 5,
        "excitation": 0.25 if prior else 0.8,
        "prior": (problem.A, problem.B) if prior else None,
    }
    with pytest.warns(ft.ConvergenceWarning, match=f"Learning lost: .* with {rival}"):
        assert not ft.learn_online(problem, start=[0.7], **options).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"C": [[0, 1]]}, "cannot be observed: the outputs show only 1 .* leave them out: 1"),
        ({"C": [[0, 0]]}, "cannot be observed"),
        ({"C": [[1, 0, 0]]}, r"C must have shape \(any, 2\)"),
        ({"C": [[1, 0]], "prior": None}, "C needs a prior"),
        ({"exact": (True, True), "prior": None}, "exact needs a prior"),
        ({"exact": np.ones((2, 3))}, "exact must be a pair"),
        ({"exact": ([[1, 0.1], [0, 1]], False)}, "must hold True and False"),
        ({"sensor_noise": [1, 2, 3]}, "sensor_noise must have shape"),
        ({"sensor_noise": -1}, "cannot be below 0"),
    ],
)
def test_bad_knowledge(options, message):
    cart = problems.linear([[1, 0.1], [0, 1]], [[0], [0.1]], 10)
    with pytest.raises(ft.InputError, match=message):
        ft.online_controller(cart, **{"prior": (cart.A, cart.B)} | options)


def disturbed(A, controller, steps, load, digit=0.0):
    x, cost = np.array([1.0, 0]), 0.0
    for t in range(steps):
        u = controller.step(np.round(x / digit) * digit if digit else x)
        cost, x = cost + x @ x + u @ u, A @ x + np.array([0.005, 0.1]) * u + [0, load(t)]
    return cost


@pytest.mark.parametrize(
    ("stiffness", "load", "digit"),
    [
        (-0.1, lambda t: t == 300, 0.1),
        (-0.1, lambda t: t == 300, 0.01),
        (0.5, lambda t: 0.01 * np.sin(0.05 * t), 0),
        (0.5, lambda t: 0.03 * np.sin(0.1 * t), 0),
    ],
    ids=["a coarse sensor", "a finer one", "a slow load", "a larger one"],
)
def test_small_disturbances_that_are_not_noise_teach_no_wrong_model(stiffness, load, digit):
    A, prior = (
        np.array([[1, 0.1], [stiffness, 0.98]]),
        (np.array([[1, 0.1], [1.2 * stiffness, 0.98]]), np.array([[0.006], [0.12]])),
    )
    problem = problems.linear(A, [[0.005], [0.1]], 600)
    ours, never = (
        disturbed(A, own, 600, load, digit)
        for own in (ft.online_controller(problem, prior=prior), adaptive.Regulator(problem, *prior))
    )
    assert ours < 1.5 * never


def test_a_terminal_cost_alone_on_an_unstable_plant():
    problem = problems.linear([[1, 0.1], [0.5, 1]], [[0.005], [0.1]], 200, Q=0, Q_F=100)
    controller = ft.online_controller(problem, prior=(problem.A, problem.B), exact=(True, True), sensor_noise=0)
    costs = [adaptive.run(problem, own, 0) for own in (controller, adaptive.Regulator(problem, problem.A, problem.B))]
    assert costs[0] == pytest.approx(costs[1], rel=1e-3)
    assert np.isfinite(controller.step([0.1, 0])).all()  # past the horizon
