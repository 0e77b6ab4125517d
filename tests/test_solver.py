"""The solver against Riccati's recursion, finite differences and the paper's own equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fteam_lite as ft
from fteam.methods.linear import gauss_newton
from fteam.methods.linear.midpoint import midpoint_step
from fteam_lite.scenario.cost import team_problem
from fteam_lite.solver.algorithm1 import amplitude, descend, idle_policy
from fteam_lite.solver.frechet import Stage, secant_step, step_length
from fteam_lite.solver.problem import draw_starts
from fteam_lite.solver.rkhs import KERNELS, decay, features, orthonormal_basis
from fteam_lite.solver.rollout import roll

pytestmark = pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning")  # many tests stop after a few steps
RATES = (0.01, 0.1, 1, 10, 100)


def linear_problem(seed=0, **changes):
    rng = np.random.default_rng(seed)
    parts = {
        "A": 0.9 * np.eye(3) + 0.1 * rng.normal(size=(3, 3)),
        "B": [rng.normal(size=(3, 1)), rng.normal(size=(3, 1))],
        "Q": np.eye(3),
        "R": [[1.0, 0.3], [0.3, 2.0]],
        "Q_F": 3 * np.eye(3),
        "horizon": 8,
        "sample_starts": lambda rng, k: rng.normal(size=(k, 3)),
    }
    return ft.Problem(**parts | changes)


def riccati_cost(problem, starts):
    A, B, P = problem.A, problem.B, problem.Q_F
    for _ in range(problem.horizon):
        P = problem.Q + A.T @ P @ (A - B @ np.linalg.solve(problem.R + B.T @ P @ B, B.T @ P @ A))
    errors = starts - problem.target
    return np.einsum("si,ij,sj->s", errors, P, errors).mean()


def trained_a_little(problem, kernel="gaussian+affine", centres=5):
    starts = draw_starts(problem, np.random.default_rng(3), 12)
    policy = idle_policy(problem, starts, centres, kernel)
    return descend(problem, policy, starts, gauss_newton.sweep, 1, 0.2).policy, starts


@pytest.mark.parametrize(
    ("start", "cost"),
    [([-28, 10.5, -32, 10], 129.77268), ([-34, 9, -28, 11], 22.47637), ([-30, 10, -33.2, 10], 448.83712)],
)
def test_cost_without_control(crossing, start, cost):
    assert ft.simulate(crossing, None, [start]).costs[0] == pytest.approx(cost, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"method": "paper"}, {"method": "paper", "derivative": "midpoint", "iterations": 40}, {}]
)
def test_scenario_without_penalty_reaches_riccati(options):
    scenario = ft.load_scenario("crossing", {"cost.desired_distance": 0})
    problem = team_problem(scenario)
    runs = ft.simulate(problem, ft.learn_offline(problem, **options).policy, 500)
    assert runs.costs.mean() == pytest.approx(riccati_cost(problem, runs.states[:, 0]), rel=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_general_problem_reaches_riccati(seed):
    problem = linear_problem(seed)
    runs = ft.simulate(problem, ft.learn_offline(problem).policy, 200)
    assert runs.costs.mean() == pytest.approx(riccati_cost(problem, runs.states[:, 0]), rel=1e-3)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("options", [{"method": "paper"}, {"method": "paper", "derivative": "midpoint"}, {}])
def test_descent_identity(crossing, options, rate):
    learned = ft.learn_offline(crossing, iterations=3, learning_rate=rate, samples=16, centres=8, **options)
    assert (np.diff(learned.costs) <= 0).all()
    assert learned.costs[-1] < 0.999 * learned.costs[0]
    assert -np.diff(learned.costs) == pytest.approx(learned.step_norms / rate, rel=1e-6)


@pytest.mark.parametrize("rate", [0.01, 1, 100])
@pytest.mark.parametrize("t", [0, 20])
def test_secant_step_solves_the_printed_equation(crossing, rate, t):
    """K Δc = -δ K_sᵀ D, with the kernel matrices built here from their definition."""
    problem = team_problem(crossing)
    policy, starts = trained_a_little(problem, "gaussian")
    states = roll(problem, policy, starts).states[t]
    basis = orthonormal_basis(policy, t, 1.0)
    step = basis @ secant_step(Stage(problem, policy, t, states, basis), rate)

    centres, points = policy.centres[t], (states - policy.mean[t]) / policy.scale[t]
    K, K_s = (np.exp(-((z[:, None] - centres) ** 2).sum(axis=2) / 8) for z in (centres, points))
    moved = policy._replace(coefficients=policy.coefficients.copy())
    moved.coefficients[t] += step
    change = roll(problem, moved, states, t).costs.mean() - roll(problem, policy, states, t).costs.mean()
    delta_c = step[5:]
    D = K_s @ delta_c * change / np.sum((K_s @ delta_c) ** 2)
    assert change < -1e-6
    assert np.linalg.norm(K @ delta_c + rate * K_s.T @ D) < 1e-6 * np.linalg.norm(K @ delta_c)


@pytest.mark.parametrize("rate", [0.01, 1, 100])
def test_midpoint_step_solves_its_equation(crossing, rate):
    problem = team_problem(crossing)
    policy, starts = trained_a_little(problem)
    stage = Stage(problem, policy, 5, roll(problem, policy, starts).states[5], orthonormal_basis(policy, 5, 1.0))
    step = midpoint_step(stage, rate)
    nudges = 1e-5 * np.eye(step.size).reshape(-1, *step.shape)
    g = np.reshape([(stage.change(step / 2 + h) - stage.change(step / 2 - h)) / 2e-5 for h in nudges], step.shape)
    D = g + step * (stage.change(step) - np.vdot(g, step)) / np.vdot(step, step)
    assert np.linalg.norm(step + rate * D) < 1e-4 * np.linalg.norm(step)


@pytest.mark.parametrize("kernel", KERNELS)
def test_gradient_matches_finite_differences(kernel):
    problem = team_problem(ft.load_scenario("four_way", {"vehicles.CAV-1.to": "north", "vehicles.CAV-2.to": "east"}))
    policy, starts = trained_a_little(problem, kernel)
    stage = Stage(problem, policy, 0, starts, orthonormal_basis(policy, 0, 1.0))
    nudge = 1e-6 * np.random.default_rng(0).normal(size=stage.gradient.shape)
    assert (stage.change(nudge) - stage.change(-nudge)) / 2 == pytest.approx(np.vdot(stage.gradient, nudge), rel=1e-4)


@pytest.mark.parametrize("rate", [0.1, 1, 10])
def test_fast_step_norm_is_the_gauss_newton_metric(rate, monkeypatch):
    """From π = 0 on a quadratic problem, G_t = R + BᵀP B with P from Lyapunov's recursion."""
    monkeypatch.setattr(gauss_newton, "RIDGE", 0.0)
    problem = linear_problem()
    starts = draw_starts(problem, np.random.default_rng(0), 30)
    policy = idle_policy(problem, starts, 0, "affine")
    states = roll(problem, policy, starts).states
    bases = [orthonormal_basis(policy, t, amplitude(problem)) for t in range(problem.horizon)]
    before = roll(problem, policy, starts).costs.mean()
    gauss_newton.sweep(problem, policy, starts, bases, rate)
    P, norm = problem.Q_F, 0.0
    for t in reversed(range(problem.horizon)):
        step = features(policy, t, states[t]) @ policy.coefficients[t]
        norm += np.einsum("sa,ab,sb->s", step, problem.R + problem.B.T @ P @ problem.B, step).mean()
        P = problem.Q + problem.A.T @ P @ problem.A
    assert before - roll(problem, policy, starts).costs.mean() == pytest.approx(norm / rate, rel=1e-6)


@pytest.mark.parametrize("method", ["paper", "fast"])
@pytest.mark.parametrize("position", [-30, [-30, -30 + 1e-7]])
def test_singular_gram_matrix(method, position):
    scenario = ft.load_scenario("crossing", {"vehicles.*.position": position, "vehicles.*.speed": 10})
    learned = ft.learn_offline(team_problem(scenario), method=method, iterations=3, centres=64, initial="zero")
    assert learned.costs[-1] < 0.9 * learned.costs[0]
    assert -np.diff(learned.costs) == pytest.approx(learned.step_norms, rel=1e-5)


def test_decay_is_the_exponential():
    x = np.concatenate([np.linspace(0, 40, 4001), np.geomspace(1e-300, 700, 500)])
    assert (np.abs([decay(value) for value in x] / np.exp(-x) - 1) < 3e-16 * (2 + x)).all()
    assert 0 <= decay(1e300) == decay(np.inf) < 1e-300


def test_a_kernel_policy_gives_the_simulated_inputs_and_checks_its_arguments():
    problem = linear_problem()
    policy = ft.learn_offline(problem, iterations=2).policy
    (law,), runs = policy.kernel_policies, ft.simulate(problem, policy, 5)
    assert law(7, runs.states[:, 7]) == pytest.approx(runs.controls[:, 7])
    with pytest.raises(ft.InputError, match="t must be a whole number from 0 to 7"):
        law(8, runs.states[:, 7])
    with pytest.raises(ft.InputError, match=r"states must have shape \(any, 3\)"):
        law(0, [[1, 2]])


def test_all_pairs_charges_for_passing():
    start = [[-28, 10, -30, 10, -32, 10, -34, 10]]
    conflicting, everyone = (
        ft.simulate(ft.load_scenario("four_way", {"cost.pairs": pairs}), None, start)
        for pairs in ("conflicting", "all")
    )
    p = everyone.states[0, :, ::2]
    passing = sum((100 / ((p[:, i] + p[:, i + 2]) ** 2 + 3.2**2 + 0.1)).sum() for i in (0, 1))
    assert everyone.costs - conflicting.costs == pytest.approx([passing])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"R": [[1, 2], [2, 1]]}, "R must be positive definite"),
        ({"R": np.zeros((2, 2))}, "R must be positive definite"),
        ({"Q": -np.eye(3)}, "Q must be positive semidefinite"),
        ({"A": np.full((3, 3), np.nan)}, "A holds NaN"),
        ({"B": np.ones((2, 2))}, r"B must have shape \(3, any\)"),
        ({"horizon": 10**9}, "horizon must be a whole number from 1 to 5,000"),
        ({"sample_starts": lambda rng, k: np.zeros(k)}, "sample_starts"),
        ({"penalty": ft.Penalty(lambda x: x, lambda x: x)}, "penalty.value"),
        ({"penalty": ft.Penalty(lambda x: (x**2).sum(axis=1), lambda x: -2 * x)}, "is not the gradient"),
    ],
)
def test_bad_problem(changes, message):
    with pytest.raises(ft.InputError, match=message):
        ft.learn_offline(linear_problem(**changes))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "papre"}, "Did you mean 'paper'"),
        ({"learning_rate": 0}, "learning_rate must be"),
        ({"samples": 10**12}, "samples must be a whole number from 1 to 100,000"),
        ({"kernel": "rbf"}, "Choose from"),
    ],
)
def test_bad_option(crossing, options, message):
    with pytest.raises(ft.InputError, match=message):
        ft.learn_offline(crossing, **options)


def test_no_step_if_rounding_has_turned_the_slope_uphill():
    assert step_length(lambda alpha: 1e-9 * alpha + alpha**2, 1e-9, 1.0, 1.0, 0.0) == 0
