"""A `Problem`'s run is safe only if it can go on: the judge, the online controller, and the QP beneath both."""

import warnings

import constrained_online
import numpy as np
import pytest
from generators import limited, plants, problems
from scipy.optimize import linprog

import fteam_lite as ft
from fteam.methods.linear import sparse_qp

pytestmark = pytest.mark.filterwarnings("ignore::fteam_lite.SafetyWarning", "error::RuntimeWarning")
EXACT = [{}, {"exact": (True, True)}]


def drive(problem, state, steps, *, target=(0, None), noise=0.0, dead=np.inf, seed=0, **options):
    """The states that the steps lead to, and what each said of `safe`. `target` is a step and a set point."""
    controller = ft.online_controller(problem, **{"prior": (problem.A, problem.B)} | options)
    C, rng, states, safe = np.array(options.get("C", np.eye(len(state)))), np.random.default_rng(seed), [state], []
    for t in range(steps):
        output = None if t >= dead else C @ states[-1] + noise * rng.normal(size=len(C))
        control = controller.step(output, target=target[1] if t >= target[0] else None)
        states.append(problem.A @ states[-1] + problem.B @ control + problem._drifts[min(t, problem.horizon - 1)])
        safe.append(controller.safe)
    return np.array(states[1:]), np.array(safe)


def can_return(problem, state, steps=100):
    """Whether allowed inputs take the state to 0. It is written backwards in time, where an unstable plant shrinks."""
    powers = [np.linalg.matrix_power(np.linalg.inv(problem.A), k + 1) for k in range(steps)]
    bounds = list(zip(*problem.input_limits[1:], strict=True)) * steps
    pulls = np.hstack([power @ problem.B for power in powers])
    return linprog(np.zeros(len(bounds)), A_eq=pulls, b_eq=-state, bounds=bounds).success


def test_a_pendulum_that_ends_beyond_its_motor_is_not_safe():
    problem = plants.pendulum(20, 0.6)
    with warnings.catch_warnings(action="ignore", category=ft.ConvergenceWarning):
        runs = ft.simulate(problem, ft.learn_offline(problem).policy, 2000)
    values, vectors = np.linalg.eig(problem.A.T)
    w = vectors[:, values.argmax()]
    fallen = np.abs(runs.states[:, -1] @ w) > 0.6 * abs(w @ problem.B[:, 0]) / (values.max() - 1)
    assert fallen.any() and np.array_equal(runs.safe, ~fallen) and np.array_equal(runs.breaches["divergence"], fallen)


@pytest.mark.parametrize(
    ("A", "B", "sides"),
    [
        ([[1.1, 0.4], [-0.4, 1.1]], [[0], [1]], (-1, 1)),
        ([[1.2, 0], [0, 1.3]], [[1], [1]], (-1, 2)),
        ([[1.2, 1], [0, 1.2]], [[0], [1]], (-1, np.inf)),
        ([[-1.2, 0.1], [0.1, 1.3]], [[1, 0.2], [0, 1]], (0, 1)),
    ],
    ids=["complex", "two modes and one input", "repeated and one-sided", "negative"],
)
def test_the_judge_agrees_with_a_linear_programme(A, B, sides):
    problem = problems.linear(A, B, 1, spread=2, input_limits=sides)
    runs = ft.simulate(problem, None, 60)
    possible = [can_return(problem, state) for state in runs.states[:, -1]]
    assert 0 < sum(possible) < 60 and runs.safe.tolist() == possible


def test_an_online_run_that_cannot_come_back_says_so():
    problem = plants.pendulum(5, 0.6)
    with pytest.warns(ft.ConvergenceWarning, match="diverges"):
        run = ft.learn_online(problem, prior=(problem.A, problem.B), start=[0.15, 0])
    assert not run.safe and run.breaches == {"input_limits": False, "divergence": True}
    assert ft.learn_online(problem, prior=(problem.A, problem.B), start=[0.1, 0]).safe


@pytest.mark.parametrize("knowledge", EXACT)
@pytest.mark.parametrize(("dt", "steps", "when", "aim"), [(0.2, 90, 35, 5), (0.2, 90, 35, 7), (0.01, 600, 0, 5)])
def test_with_an_exact_model_it_stops_before_the_wall(dt, steps, when, aim, knowledge):
    problem = plants.wall(dt, round(10 / dt))
    states, safe = drive(problem, np.zeros(2), steps, target=(when, [aim, 0]), **knowledge)
    assert states[:, 0].max() <= 5.5 and safe.all() and states[-1] == pytest.approx([min(aim, 5.5), 0], abs=0.1)


def test_a_state_that_can_no_longer_stop_is_not_safe_at_once():
    problem = plants.wall(0.01, 1000)
    assert [drive(problem, np.array([0, speed]), 1)[1][0] for speed in (3.0, 3.4)] == [True, False]  # v² / 2 = 5.5


@pytest.mark.parametrize("seed", range(4))
def test_drawn_plants_keep_what_can_be_kept(seed):
    problem, _, target, start = constrained_online.case(seed)
    assert constrained_online.drive(problem, target, start, **EXACT[seed % 2])[0] <= constrained_online.TOLERANCE


def test_it_prepares_for_a_known_load_that_lies_beyond_the_usual_window():
    gust = np.outer((np.arange(150) >= 80) & (np.arange(150) < 130), [0.00125, 0.05]) * 2  # twice the motor
    problem = plants.cart(0.05, 150, target=[5, 0], drift=gust, state_limits=(-np.inf, [5.5, np.inf]))
    assert drive(problem, np.array([5.0, 0]), 170)[0][:, 0].max() <= 5.5


def test_a_set_point_that_cannot_be_held_does_not_lose_the_plant():
    states, _ = drive(plants.pendulum(30), np.zeros(2), 200, target=(0, [5, 0]), noise=1e-4)
    assert 0.15 < states[-1, 0] < 0.21  # the motor holds 0.2


@pytest.mark.parametrize("seed", range(3))
def test_a_wrong_model_keeps_the_speed_limit_or_is_not_called_safe(seed):
    problem = plants.slow_cart()
    given = {"C": [[1, 0]], "prior": (problem.A, 0.75 * problem.B), "noise": 0.01, "seed": seed}
    states, safe = drive(problem, np.array([0, 0.9]), 60, **given)
    assert not (safe & (np.abs(states[:, 1]) > 1)).any() and safe[20:].mean() > 0.9


@pytest.mark.parametrize("noise", [0, 0.001])
@pytest.mark.parametrize("limits", [{"state_limits": ([1, 0], -0.3, 0.3)}, {}])
def test_safe_turns_false_before_a_dead_sensor_does_harm(limits, noise):
    states, safe = drive(plants.pendulum(100, **limits), np.array([0.05, 0]), 80, noise=noise, dead=20)
    assert safe[:22].all() and not safe[-1] and np.abs(states[safe, 0]).max() < 0.1


@pytest.mark.parametrize("weight", [1e-3, 1e7, 1e12])
def test_constraints_are_kept_in_any_scale_of_the_weights(weight):
    problem = plants.heavy_weights(weight)
    runs = ft.simulate(problem, ft.learn_offline(problem._with(sample_starts=few(problem))).policy, 10)
    assert runs.safe.all() and np.abs(runs.states[..., 1]).max() <= 1.5 + 1e-6


def few(problem):
    """One start, over and over, from which no constraint binds. Without a penalty, the layer learns nothing from it."""
    return lambda rng, count: np.zeros((count, len(problem.A)))


def test_a_solver_that_gives_up_on_the_cost_still_keeps_the_constraints(monkeypatch):
    problem, solve = plants.heavy_weights(), sparse_qp._solve
    policy = ft.learn_offline(problem._with(sample_starts=few(problem))).policy
    monkeypatch.setattr(sparse_qp, "_solve", lambda *given: None if given[1].any() else solve(*given))
    assert ft.simulate(problem, policy, 3).safe.all()


@pytest.mark.parametrize("horizon", [100, 440])
def test_a_double_pendulum_that_cannot_keep_its_constraint_is_held(horizon):
    problem = plants.double_pendulum(horizon)
    runs = ft.simulate(
        problem, ft.learn_offline(problem._with(sample_starts=few(problem))).policy, [plants.DOUBLE_START]
    )
    assert runs.breaches["state_limits"][0] and not runs.breaches["divergence"][0]
    assert np.abs(runs.states[0, :, ::2]).max() == pytest.approx(0.12 + 0.07, abs=0.005)  # as with IPOPT


def test_online_a_pole_is_held_where_the_track_is_too_short():
    states, _ = drive(ft.Problem(**limited.short_track()), np.array([0.34, 0.5, 0.15, 0.3]), 150)
    assert states[:, 0].max() > 0.35 and np.abs(states[-1]).max() < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_with_no_prior_strong_inputs_do_no_harm(seed):
    problem = plants.strong_inputs()
    run = ft.learn_online(problem, seed=seed)
    assert run.safe and run.cost <= 2 * ft.simulate(problem, None, run.states[:1]).costs[0]


@pytest.mark.parametrize("kernel", ["gaussian", "matern"])
def test_a_kernel_with_no_affine_part_learns(kernel):
    problem = plants.cart(horizon=25)
    costs = [ft.learn_offline(problem, **options).held_out_cost for options in ({"kernel": kernel}, {})]
    assert costs[0] == pytest.approx(costs[1], rel=0.02)


def test_a_run_that_ends_too_fast_to_stop_at_the_wall_is_not_safe():
    """From 2 m/s it stops in 2 m. It coasts for 4 m first."""
    runs = ft.simulate(plants.wall(0.2, 10), lambda t, states: 0 * states[:, :1], [[-0.55, 2], [-0.45, 2], [2, 2]])
    assert runs.safe.tolist() == [True, False, False] and runs.breaches["unavoidable"].tolist() == [False, True, False]
    problem = plants.cart(0.2, 12, target=[8, 0], low=(0, 1), high=(0.1, 1.1), state_limits=(-np.inf, [5.5, np.inf]))
    with pytest.warns(ft.SafetyWarning, match="cannot go on"):
        runs = ft.simulate(problem, ft.learn_offline(problem).policy, 3)
    assert runs.states[:, -1, 1].min() > 2 and runs.breaches["unavoidable"].all()


def test_a_plant_with_only_a_final_cost_stays_at_its_target():
    given = {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]], "Q": 0, "R": 1, "Q_F": 100, "target": [5, 0]}
    problem = ft.Problem(**given, horizon=20, sample_starts=lambda rng, N: rng.normal(size=(N, 2)))
    assert drive(problem, np.zeros(2), 300)[0][-1] == pytest.approx([5, 0], abs=1e-3)
    (reference, gain), state = ft.learn_offline(problem).policy._stationary, np.array([4.4, 0.5])
    for _ in range(300):
        state = problem.A @ state + problem.B @ gain @ np.append(state - reference, 1)
    assert state == pytest.approx([5, 0], abs=1e-3)


def test_a_tank_that_must_run_dry_some_day_is_judged_within_its_horizon():
    given = {"A": [[1]], "B": [[-1]], "Q": 0, "R": 1, "input_limits": (1, 2), "state_limits": (0, np.inf)}
    tank = ft.Problem(**given, horizon=10, sample_starts=lambda rng, N: np.full((N, 1), 20.0))
    assert ft.simulate(tank, lambda t, states: np.ones((2, 1)), [[20], [5]]).safe.tolist() == [True, False]
