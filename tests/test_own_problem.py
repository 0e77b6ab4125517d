"""`learn_offline` on ordinary control problems: it reaches the optimum, or says that it has not."""

import numpy as np
import pytest
from conftest import FIXTURES
from generators import problems
from hypothesis import given, settings
from hypothesis import strategies as st
from own_problems import Optimiser, bumps, riccati, wall

import fteam_lite as ft
from fteam_lite.solver.rkhs import KERNELS

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
QUARTIC = ft.Penalty(lambda x: (x**4).sum(axis=1), lambda x: 4 * x**3)


def riccati_gap(problem, policy, reference=None, units=1.0):
    runs = ft.simulate(problem, policy, 50)
    starts = (runs.states[:, 0] - problem.target) / units
    assert runs.safe.all()
    return runs.costs.sum() / np.einsum("si,ij,sj", starts, riccati(reference or problem), starts) - 1


@pytest.mark.parametrize(
    "problem",
    [problems.doubling(), problems.pendulum(), problems.pendulum(5000), problems.aircraft(), problems.platoon()],
    ids=["doubling", "pendulum", "the longest horizon", "aircraft", "platoon"],
)
def test_without_a_penalty_it_is_riccatis_law_and_has_no_kernels(problem):
    learned = ft.learn_offline(problem)
    assert abs(riccati_gap(problem, learned.policy)) < 1e-9 and learned.converged
    assert learned.policy.kernel_policies[0].centres.shape[1] == 0 and learned.costs.shape == (41,)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.floats(0.3, 2), st.sampled_from([1, 7, 60, 700]), st.floats(0, 6))
def test_drawn_plants_in_any_units(seed, radius, horizon, decades):
    """The reference is the same plant in units of one, with its target at 0."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 7), rng.integers(1, 4)
    A, B = rng.normal(size=(n, n)), rng.normal(size=(n, m))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    x, u = (10 ** rng.uniform(-decades, decades, size) for size in (n, m))
    own_A, target = A * x[:, None] / x, 5 * x * rng.normal(size=n)
    problem = ft.Problem(
        A=own_A,
        B=B * x[:, None] / u,
        Q=np.diag(x**-2),
        R=np.diag(u**-2),
        horizon=horizon,
        target=target,
        drift=target - own_A @ target,
        sample_starts=lambda rng, k: target + x * rng.normal(size=(k, n)),
    )
    assert abs(riccati_gap(problem, ft.learn_offline(problem).policy, problems.linear(A, B, horizon), x)) < 1e-6


def test_a_drift_and_a_target_that_cannot_be_held_for_free():
    problem = problems.linear([[1.1, 0.2], [0, 0.9]], [[0], [1]], 15, target=[3, -1], drift=[0.3, 0.5], Q_F=7)
    runs, optimiser = ft.simulate(problem, ft.learn_offline(problem).policy, 3), Optimiser(problem, lambda x: 0)
    assert runs.costs == pytest.approx([optimiser.best(x, 1, np.random.default_rng(0)) for x in runs.states[:, 0]])


@pytest.mark.parametrize(
    ("problem", "penalty", "starts", "tries", "gap"),
    [
        (problems.soft_wall(1), wall, 60, 1, 0.01),
        pytest.param(problems.soft_wall(2), wall, 100, 1, 0.01, marks=pytest.mark.slow),
        pytest.param(problems.soft_wall(3), wall, 100, 1, 0.01, marks=pytest.mark.slow),
        pytest.param(problems.swap(2), bumps, 16, 4, 0.02, marks=pytest.mark.slow),
    ],
    ids=["1 car", "2 cars", "3 cars", "2 robots"],
)
def test_with_a_penalty_it_is_near_ipopt(problem, penalty, starts, tries, gap):
    learned, optimiser, rng = ft.learn_offline(problem), Optimiser(problem, penalty), np.random.default_rng(0)
    runs = ft.simulate(problem, learned.policy, starts)
    assert -1e-6 < runs.costs.mean() / np.mean([optimiser.best(x, tries, rng) for x in runs.states[:, 0]]) - 1 < gap
    assert learned.converged and -np.diff(learned.costs) == pytest.approx(learned.step_norms, rel=1e-5)
    assert learned.held_out_cost == pytest.approx(ft.simulate(problem, learned.policy, 3000).costs.mean(), rel=0.2)
    assert (learned.policy.kernel_policies[0].centres.shape[1] == 0) == (penalty is bumps)  # there they cannot help


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (problems.doubling(), {"initial": "zero"}, "far above a planned policy"),
        (problems.pendulum(), {"method": "paper", "iterations": 2}, 'Try initial="planned"'),
        (problems.aircraft(), {"initial": "zero"}, "far above a planned policy"),
        (problems.platoon(), {"initial": "zero"}, "far above a planned policy"),
        (problems.swap(2), {"initial": "zero", "samples": 32, "centres": 4}, 'initial="planned"'),
        (problems.soft_wall(2), {"samples": 12, "centres": 12}, "overfitted"),
        (problems.soft_wall(2), {"kernel": "affine"}, "stalled short of the optimum, with 0 centres"),
        (
            problems.soft_wall(2),
            {"iterations": 1, "centres": 1, "learning_rate": 0.1},
            "Raise iterations",
        ),
        (problems.linear([[2, 0], [0, 0.5]], [[0], [1]], 45), {}, "diverge under the best policy"),
        (ft.load_scenario("crossing"), {"method": "paper", "samples": 2, "iterations": 20}, "overfitted"),
    ],
)
def test_a_poor_result_names_its_cause(problem, options, message):
    with pytest.warns(ft.ConvergenceWarning, match=message):
        assert not ft.learn_offline(problem, **options).converged


def test_starts_on_both_sides_of_an_obstacle_are_reported():
    bump = ft.Penalty(lambda x: 30 * np.exp(-(x[:, 0] ** 2)), lambda x: -60 * x * np.exp(-(x**2)))
    problem = problems.linear([[1]], [[0.2]], 20, spread=0.3, penalty=bump)
    with pytest.warns(ft.ConvergenceWarning, match="different manoeuvres"):
        ft.learn_offline(problem)


@pytest.mark.parametrize(
    "options", [{"initial": "zero"}, {"method": "paper"}, {"method": "paper", "derivative": "midpoint"}]
)
@pytest.mark.parametrize(
    "problem",
    [
        problems.linear([[1.5]], [[1]], 60, penalty=QUARTIC),
        problems.linear(
            [[1.2]], [[1]], 45, penalty=ft.Penalty(lambda x: np.exp(5 * x[:, 0]), lambda x: 5 * np.exp(5 * x))
        ),
        problems.linear([[1.5]], [[1, 1]], 45, R=1e-20),
    ],
    ids=["huge", "infinite", "singular"],
)
def test_an_overflow_is_a_warning(problem, options):
    with pytest.warns(ft.ConvergenceWarning):
        learned = ft.learn_offline(problem, iterations=1, samples=8, centres=2, **options)
    assert np.isfinite(learned.policy.kernel_policies[0].coefficients).all()


def test_states_beyond_all_numbers_are_an_error_and_a_diverging_run_is_not_safe():
    with pytest.raises(ft.InputError, match='initial="planned"'):
        ft.learn_offline(problems.pendulum(3000), initial="zero")
    with pytest.raises(ft.InputError, match="B can steer"):
        ft.learn_offline(problems.linear([[2]], [[0]], 1200))
    assert not ft.simulate(problems.pendulum(), None, 20).safe.any()
    falling = problems.linear([[1, 0.01], [0, 1]], [[0], [0.01]], 3000, spread=0, drift=[0, -0.1])
    assert ft.simulate(falling, ft.learn_offline(falling).policy, 2).safe.all()  # it settles far from where it began


@pytest.mark.parametrize("name", ["crossing", pytest.param("four_way", marks=pytest.mark.slow)])
def test_the_bundled_scenarios_converge_with_no_warning(name):
    scenario = ft.load_scenario(name)
    learned = ft.learn_offline(scenario)
    assert learned.converged
    assert learned.held_out_cost == pytest.approx(ft.simulate(scenario, learned.policy, 500).costs.mean(), rel=0.1)


@pytest.mark.parametrize("kernel", KERNELS)
def test_given_inputs_are_the_first_policy_and_carry_the_dictionary(crossing, kernel):
    push = np.outer(np.arange(50) < 15, [-1.0, 1.0])
    policy = ft.learn_offline(crossing, method="paper", initial=push, iterations=0, kernel=kernel).policy
    runs, (law,) = ft.simulate(crossing, policy, 2000), policy.kernel_policies
    assert runs.controls == pytest.approx(np.broadcast_to(push, runs.controls.shape))
    assert law.mean == pytest.approx(runs.states[:, :-1].mean(axis=0), abs=1.5)


def test_a_planned_start_serves_the_papers_method(crossing):
    zero, planned = (
        ft.learn_offline(crossing, method="paper", iterations=3, initial=initial) for initial in (None, "planned")
    )
    assert zero.costs[0] == pytest.approx(ft.simulate(crossing, None, 64, seed=0).costs.mean())
    assert planned.held_out_cost < 42 < zero.held_out_cost and not zero.converged
    pendulum = problems.pendulum()
    assert riccati_gap(pendulum, ft.learn_offline(pendulum, method="paper", initial="planned").policy) < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": "planed"}, "Did you mean 'planned'"),
        ({"initial": np.zeros((50, 3)), "method": "paper"}, r"initial must have shape \(50, 2\)"),
        ({"initial": "zero"}, "plans its own start"),
    ],
)
def test_a_bad_start(crossing, options, message):
    with pytest.raises(ft.InputError, match=message):
        ft.learn_offline(crossing, **options)


def test_given_sizes_are_kept_and_a_fixed_list_of_starts_is_enough():
    starts = np.linspace(-1, 2, 6)[:, None]
    problem = problems.linear([[1.1]], [[1]], 5, penalty=QUARTIC, sample_starts=lambda rng, k: starts[:k])
    learned = ft.learn_offline(problem, samples=6, centres=5)
    assert learned.policy.kernel_policies[0].centres.shape == (5, 5, 1)
    assert learned.costs[-1] == pytest.approx(ft.simulate(problem, learned.policy, starts).costs.mean())


def test_a_weight_may_be_a_number_or_span_many_decades():
    assert np.array_equal(problems.linear(np.eye(2), np.eye(2), 5, R=0.1).R, 0.1 * np.eye(2))
    problem = problems.linear(1.1 * np.eye(2), np.eye(2), 20, R=np.diag([1e-7, 1e7]))
    assert abs(riccati_gap(problem, ft.learn_offline(problem).policy)) < 1e-9
    for R in (0, -1.0, [[1e-7, 1], [1, 1e7]]):
        with pytest.raises(ft.InputError, match="R must be positive definite"):
            problems.linear(np.eye(2), np.eye(2), 5, R=R)


def test_a_stored_policy_of_a_problem_still_opens():
    """Version 0.1.0 wrote the fixture, and gave this cost. Never write it again."""
    problem = problems.soft_wall(1)
    runs = ft.simulate(problem, ft.load_policy(FIXTURES / "policy_v1_problem.npz", problem), [[1.0, -2.0]])
    assert runs.costs[0] == pytest.approx(19.177763)


def test_a_constant_in_the_penalty_changes_only_the_costs():
    plain = problems.soft_wall(1)
    raised = ft.Penalty(lambda x: plain.penalty.value(x) + 1000, plain.penalty.gradient)
    one, other = (ft.learn_offline(own) for own in (plain, plain._with(penalty=raised, terminal_penalty=raised)))
    assert other.held_out_cost - 31_000 == pytest.approx(one.held_out_cost, rel=1e-3)
    assert other.costs[-1] - 31_000 == pytest.approx(one.costs[-1], rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sample_starts": np.ones((5, 1))}, "sample_starts.*must be a function"),
        ({"sample_starts": lambda k: np.ones((k, 1))}, "sample_starts.*must be a function"),
        ({"penalty": ft.Penalty(QUARTIC.value, 4)}, "gradient.*must be a function"),
        ({"penalty": ft.Penalty(QUARTIC.value, QUARTIC.gradient, lambda x: 12 * x**2)}, "curvature.*must have shape"),
    ],
)
def test_a_wrong_function(changes, message):
    with pytest.raises(ft.InputError, match=message):
        ft.learn_offline(problems.linear([[1]], [[1]], 5, **changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"B": [[[0], [1], [0]], [[0.3], 0, [0]]]}, "B's block 2 .* row 2 is a single number, but row 1 has length 1"),
        ({"B": [[0, [0.3], [0]]]}, "B's block 1 .* row 1 is a single number, but row 2 has length 1"),
        ({"A": [[1, 0], [0, 1, 0], [0, 0, 1]]}, "A must .* row 1 has length 2, but row 2 has length 3"),
    ],
)
def test_an_uneven_matrix_is_named_with_its_block_and_row(changes, message):
    given = {"A": np.eye(3), "B": np.eye(3), "Q": 1, "R": 1, "horizon": 5, "sample_starts": None}
    with pytest.raises(ft.InputError, match=message):
        ft.Problem(**given | changes)
