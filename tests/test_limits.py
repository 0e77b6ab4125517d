"""A `Problem` with limits and a moving target, against IPOPT, a linear programme and a C compiler."""

import json
import pickle
import warnings

import numpy as np
import pytest
from conftest import FIXTURES, program
from generators import limited, problems
from hypothesis import given, settings
from hypothesis import strategies as st
from limits import Compiled, longer, optimiser, worst_breach
from oracles.mpc import Daqp, Osqp
from scipy.optimize import linprog

import fteam_lite as ft
from fteam.methods.linear import qp

SLOW = {"masses", "follower"}
LAYERED = [limited.slow_cart, limited.convoy, limited.lane_change, limited.patient_follower]


@pytest.fixture(autouse=True)
def strict(request):
    """A warning is an error, unless the test has a filter of its own."""
    warnings.simplefilter("error", RuntimeWarning)
    if not request.node.get_closest_marker("filterwarnings"):
        warnings.simplefilter("error", UserWarning)


def make(case, **changes):
    return ft.Problem(**case() | changes)


def drive(problem, controller, state, kicks=()):
    states, controls, safe = [np.array(state, float)], [], []
    for t, drift in enumerate(np.resize(problem.drift, (problem.horizon, len(state)))):
        controls.append(controller.step(states[-1]))
        safe.append(controller.safe)
        states.append(problem.A @ states[-1] + problem.B @ controls[-1] + drift + dict(kicks).get(t, 0))
    return np.array(states), np.array(controls), safe


def least_breach(problem, start):
    """The least that the largest breach of the state limits can be. It is negative if they can be kept with room."""
    (n, m), T, (C, low, high) = problem.B.shape, problem.horizon, problem.state_limits
    x, rows = np.column_stack([np.zeros((n, T * m)), start]), []
    for t in range(T):
        x = problem.A @ x + problem.B @ np.eye(m, T * m + 1, t * m)
        rows += [C @ x, -C @ x]
    rows, sides = np.vstack(rows), np.tile(np.append(high, -low), T)
    rows, sides = rows[np.isfinite(sides)], sides[np.isfinite(sides)]
    bounds = [*list(zip(*problem.input_limits[1:], strict=True)) * T, (None, None)]
    left = np.column_stack([rows[:, :-1], -np.ones(len(rows))])
    return linprog(np.eye(T * m + 1)[-1], left, sides - rows[:, -1], bounds=bounds).fun


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=[pytest.mark.slow] * (case.__name__ in SLOW))
        for case in limited.ALL
        if case is not limited.weak_cart_pole
    ],
)
@pytest.mark.filterwarnings("ignore::fteam_lite.SafetyWarning")  # a few starts of `short_track` cannot be saved
def test_it_keeps_the_limits_and_is_near_ipopt(case):
    problem = make(case)
    with warnings.catch_warnings(record=True, action="always", category=ft.ConvergenceWarning) as said:
        learned, ipopt = ft.learn_offline(problem), optimiser(problem)
    # From those starts, rounding decides whether the pole also falls, and so whether learning warns.
    hopeless = case is limited.short_track and any("too weak to hold the plant" in str(x.message) for x in said)
    runs = ft.simulate(problem, learned.policy, 25)
    optima = np.array([ipopt.near(*run) for run in zip(runs.states, runs.controls, strict=True)])
    possible = np.isfinite(optima)
    assert learned.converged != hopeless and possible.sum() > 20 and np.array_equal(runs.safe, possible)
    assert -1e-6 < runs.costs[possible].sum() / optima[possible].sum() - 1 < 0.01
    assert worst_breach(problem, runs)[possible].max() < 1e-8
    assert -np.diff(learned.costs) == pytest.approx(learned.step_norms, rel=1e-5)


@pytest.mark.slow
def test_where_no_law_holds_the_plant_it_plans_and_says_so(tmp_path):
    problem = make(limited.weak_cart_pole)
    with pytest.warns(ft.ConvergenceWarning, match="plans each run with a QP solver"):
        policy = ft.learn_offline(problem).policy
    runs, ipopt = ft.simulate(problem, policy, 5), optimiser(problem)
    assert runs.costs == pytest.approx([ipopt.near(*run) for run in zip(runs.states, runs.controls, strict=True)])
    with pytest.raises(ft.InputError, match="cannot be exported"):
        policy.export(tmp_path / "law.c")


def test_starts_that_no_input_can_hold_are_counted_and_the_others_are_held():
    problem = problems.linear([[1.3]], [[1]], 40, spread=2, input_limits=(-1, 1))
    with pytest.warns(ft.ConvergenceWarning, match=r"\d+ of 512 runs diverge .* widen input_limits"):
        policy = ft.learn_offline(problem).policy
    with pytest.warns(ft.SafetyWarning):
        assert list(ft.simulate(problem, policy, [[3.3], [-3.3], [3.4]]).safe) == [True, True, False]  # 1 / 0.3


@pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning")
@pytest.mark.parametrize("sides", [(-1, 1), (0, 1), (0.2, np.inf)])
@pytest.mark.parametrize(
    "options", [{"method": "paper"}, {"method": "paper", "derivative": "midpoint"}, {"initial": "zero"}, {}]
)
def test_theorem_1_holds_through_the_input_limits(options, sides):
    problem = make(limited.cart, horizon=12, input_limits=sides)
    learned = ft.learn_offline(problem, iterations=4, learning_rate=3, samples=24, centres=6, **options)
    assert -np.diff(learned.costs) == pytest.approx(learned.step_norms / 3, rel=1e-5) and learned.step_norms[0] > 0
    far = 100 * np.random.default_rng(0).normal(size=(50, 2))
    runs = ft.simulate(problem, learned.policy, far)
    own = drive(problem, learned.policy.controller(), far[0])[1]
    assert own == pytest.approx(runs.controls[0])
    for controls in (runs.controls, own, learned.policy.kernel_policies[0](3, far)):
        assert sides[0] <= controls.min() and controls.max() <= sides[1]


@pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning")
def test_the_papers_method_reports_breaches():
    problem = make(limited.slow_cart)
    policy = ft.learn_offline(problem, method="paper", initial="planned", iterations=2).policy
    runs = ft.simulate(problem, policy, 50)
    too_fast = np.abs(runs.states[:, 1:, 1]).max(axis=1) > 2 + 1e-6
    assert 0 < too_fast.sum() < 50 and np.array_equal(runs.breaches["state_limits"], too_fast)
    assert np.array_equal(runs.safe, ~too_fast) and not runs.breaches["input_limits"].any()
    assert policy.controller().safe is None
    unclipped = ft.learn_offline(make(limited.cart, input_limits=None)).policy
    assert ft.simulate(problem, unclipped, 50).breaches["input_limits"].any()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(0, 3), st.booleans())
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_drawn_plants_in_any_units_keep_the_limits_wherever_that_can_be_done(seed, decades, sparse):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 6), rng.integers(1, 3)
    A, B, C = np.eye(n) + 0.2 * rng.normal(size=(n, n)), 0.3 * rng.normal(size=(n, m)), rng.normal(size=(2, n))
    A *= rng.uniform(0.9, 1.2) / np.abs(np.linalg.eigvals(A)).max()
    plain = problems.linear(A, B, 20, input_limits=(-1, 1), state_limits=(C, -1, [1, np.inf]))
    x, u = (10 ** rng.uniform(-decades, decades, size) for size in (n, m))
    limits = {"input_limits": (-u, u), "state_limits": (C / x, -1, [1, np.inf])}
    weights = {"Q": np.diag(x**-2), "R": np.diag(u**-2)}
    problem = problems.linear(A * x[:, None] / x, B * x[:, None] / u, 20, spread=0.3 * x, **limits, **weights)
    starts = 0.5 * rng.normal(size=(6, n))
    with pytest.MonkeyPatch.context() as patch:
        policy = ft.learn_offline(problem).policy
        patch.setattr(qp, "MANY", 0 if sparse else qp.MANY)
        runs = ft.simulate(problem, policy, starts * x)
    held = ~runs.breaches["divergence"] & (np.abs(np.linalg.eigvals(A)).max() > 1)
    found = zip(starts, worst_breach(problem, runs), runs.breaches["state_limits"], held, strict=True)
    for start, breach, broken, holds in found:
        least = least_breach(plain, start)
        assert abs(least) < 1e-5 or broken == (least > 0)
        if not (least > 0 and holds):  # which comes before the least violation
            assert breach <= max(least, 0) * 40**0.5 + 1e-6  # least squares over 40 limits may be that much larger


@pytest.mark.parametrize("case", LAYERED)
def test_after_a_kick_it_is_the_optimum_from_there(case):
    given = case()
    problem, rng = ft.Problem(**given), np.random.default_rng(5)
    start, kick = problem.sample_starts(rng, 1)[0], 0.1 * problem.sample_starts(rng, 99).std(axis=0)
    states, controls, safe = drive(problem, ft.learn_offline(problem).policy.controller(), start, {1: kick})
    moving = {key: given[key][2:] for key in ("target", "drift") if key in given}
    rest = ft.Problem(**given | moving | {"horizon": problem.horizon - 2})
    ipopt = optimiser(rest)
    best = ipopt.solve(states[2], ipopt.guess(states[2], controls[2:]))[1].full().ravel()
    assert all(safe) and np.append(np.hstack([states[2:-1], controls[2:]]), states[-1]) == pytest.approx(best, abs=0.02)


def test_a_kick_beyond_the_limit_is_undone_as_fast_as_can_be_and_is_reported():
    problem = make(limited.slow_cart)
    policy = ft.learn_offline(problem).policy
    with pytest.warns(ft.SafetyWarning, match="At step 10") as caught:
        states, _, safe = drive(problem, policy.controller(), [-8, 2], {9: [0, 0.7]})
    assert states[10:15, 1] == pytest.approx([2.7, 2.5, 2.3, 2.1, 1.9], abs=0.11) and states[14:, 1].max() <= 2 + 1e-6
    assert states[11:14, 1] == pytest.approx([2.5, 2.3, 2.1]) and len(caught) == 1
    assert safe == [True] * 10 + [False] * 3 + [True] * 37
    with pytest.warns(ft.SafetyWarning, match="from 1 of 2 initial states"):
        runs = ft.simulate(problem, policy, [[0, 2.19], [0, 2.21]])
    assert list(runs.breaches["state_limits"]) == [False, True] == list(~runs.safe)


def test_the_layer_keeps_its_own_model_on_another_plant():
    problem, heavier = make(limited.slow_cart), make(limited.slow_cart, B=[[0.018], [0.18]])
    policy = ft.learn_offline(problem).policy
    states = drive(heavier, policy.controller(), [-6, 0])[0]
    assert ft.simulate(heavier, policy, [[-6, 0]]).states[0] == pytest.approx(states)


@pytest.mark.parametrize(
    ("A", "B", "horizon", "more"),
    [
        ([[1.2, 0.2], [0.3, 1.1]], [[0], [0.3]], 100, {"target": [3, 0], "input_limits": (-1, 1)}),
        ([[1.5]], [[1]], 100, {"target": [10], "input_limits": (-0.5, 0.5)}),
        ([[1.4]], [[1]], 80, {"Q": 0}),
        ([[1.02, 0.05], [0.99, 1.02]], [[0.005], [0.2]], 100, {"Q": 0}),
        ([[1, 0.25], [0, 1]], [[0.03], [0.25]], 20, {"target": [1e6, 0], "input_limits": (-1e20, 2)}),
    ],
    ids=["at the edge", "long at the edge", "no weight", "least effort", "a far target"],
)
@pytest.mark.filterwarnings("ignore::fteam_lite.SafetyWarning")  # at the edge, the optimum lets go as the run ends
def test_runs_that_strain_the_arithmetic_keep_the_limits(A, B, horizon, more):
    problem = problems.linear(A, B, horizon, spread=0.03, state_limits=(-2, 2), **more)
    runs, ipopt = ft.simulate(problem, ft.learn_offline(problem).policy, 4), optimiser(problem)
    assert not runs.breaches["state_limits"].any() and worst_breach(problem, runs).max() < 1e-6
    optima = [ipopt.near(*run) for run in zip(runs.states, runs.controls, strict=True)]
    assert runs.costs == pytest.approx(optima, rel=1e-3, abs=1e-5)


def test_a_huge_limit_on_one_side_does_not_loosen_the_other():
    problem = make(limited.cart, state_limits=(-1e15, [9, 0.5]), sample_starts=limited.box([2, 0.3]))
    assert ft.simulate(problem, ft.learn_offline(problem).policy, 20).states[..., 1].max() == pytest.approx(0.5)


@pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning")
def test_the_layer_finds_the_nearer_of_two_wells():
    wells = ft.Penalty(lambda x: 3 * (x[:, 0] ** 2 - 1) ** 2)
    problem = make(
        limited.cart, Q=0.01, horizon=20, penalty=wells, state_limits=(-9, 9), sample_starts=limited.box([2, 1])
    )
    starts = [[-1, 0], [1, 0]]
    assert ft.simulate(problem, ft.learn_offline(problem).policy, starts).costs.max() < 0.22  # that of staying


def test_a_policy_with_a_layer_can_be_pickled():
    problem = make(limited.slow_cart)
    policy = ft.learn_offline(problem).policy
    assert np.array_equal(
        *(ft.simulate(problem, own, 2).controls for own in (policy, pickle.loads(pickle.dumps(policy))))
    )


def test_hundreds_of_binding_limits():
    problem = ft.Problem(**longer(limited.heaters(), repeat=True) | {"state_limits": (15, 30)})
    runs = ft.simulate(problem, ft.learn_offline(problem).policy, [[18, 18, 18]])
    assert (np.minimum(runs.controls, [4, 3] - runs.controls) < 1e-6).sum() > qp.MANY and runs.safe.all()
    assert runs.costs[0] == pytest.approx(optimiser(problem).near(runs.states[0], runs.controls[0]))


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_moving_target_and_drift_alone_leave_an_affine_optimum(method):
    problem = make(limited.heaters, input_limits=None)
    runs = ft.simulate(problem, ft.learn_offline(problem, method=method, initial="planned", iterations=2).policy, 2)
    ipopt = optimiser(problem)
    assert runs.costs == pytest.approx([ipopt.best(x, 1, np.random.default_rng(0)) for x in runs.states[:, 0]])


@pytest.mark.parametrize("rival", [Daqp, Osqp])
def test_the_benchmarks_rivals_solve_the_same_problem(rival):
    problem = make(limited.lane_change)
    runs, mpc = ft.simulate(problem, ft.learn_offline(problem).policy, 1), rival(problem)
    for t, (state, control) in enumerate(zip(runs.states[0], runs.controls[0], strict=False)):
        mpc.prepare(t)
        assert mpc.step(t, state)[0] == pytest.approx(control, abs=2e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"input_limits": (1, -1)}, "input_limits contradict each other: entry 1 is from 1 to -1"),
        ({"input_limits": 1}, r"must be a pair, \(low, high\)"),
        ({"input_limits": np.array(1.0)}, r"must be a pair, \(low, high\)"),
        ({"input_limits": ([-1, -1], 1)}, r"low must have shape \(\) or \(1,\)"),
        ({"input_limits": (None, 1)}, "For no limit, give -np.inf"),
        ({"state_limits": ([0, 3], [1, 2])}, "entry 2 is from 3 to 2"),
        ({"state_limits": ([[1, 1], [1, 0], [0, 1]], [3, -9, -9], [9, 1, 1])}, "no state has"),
        ({"state_limits": ([[1, 1, 1]], 0, 1)}, r"C must have shape \(any, 2\)"),
        ({"state_limits": ([20, -9], [30, 9])}, "None of 512 initial states can keep state_limits"),
        ({"target": np.zeros((50, 2))}, r"target must have shape \(2,\) or \(51, 2\), not \(50, 2\)"),
        ({"drift": np.zeros((51, 2))}, r"drift must have shape \(2,\) or \(50, 2\)"),
    ],
)
def test_bad_limits(changes, message):
    with pytest.raises(ft.InputError, match=message):
        ft.learn_offline(make(limited.cart, **changes))


@pytest.mark.parametrize("case", [limited.cart, *LAYERED])
def test_policies_with_limits_are_stored_as_format_2(case, tmp_path):
    problem, path = make(case), tmp_path / "policy.npz"
    policy = ft.learn_offline(problem).policy
    policy.save(path)
    ft.load_policy(path).save(path)
    assert json.loads(str(np.load(path)["header"]))["format"] == 2
    runs = [ft.simulate(problem, own, 3) for own in (policy, ft.load_policy(path), ft.load_policy(path, problem))]
    assert all(np.array_equal(own.controls, runs[0].controls) for own in runs)
    with warnings.catch_warnings(record=True, action="always") as caught:
        _, controls, safe = drive(problem, ft.load_policy(path).controller(), runs[0].states[0, 0])
    if case is limited.patient_follower:
        assert all(safe) and ["load_policy(path, problem)" in str(one.message) for one in caught] == [True]
    else:
        assert controls == pytest.approx(runs[0].controls[0]) and not caught


@pytest.mark.parametrize(("name", "cost"), [("cart", 195.526389), ("slow_cart", 212.618831)])
def test_format_2_still_opens(name, cost):
    """Version 0.2.0 wrote the fixtures. Never write them again."""
    problem = make(getattr(limited, name), horizon=12)
    runs = ft.simulate(problem, ft.load_policy(FIXTURES / f"policy_v2_{name}.npz"), [[-6, 1.5]])
    assert runs.costs[0] == pytest.approx(cost) and runs.safe.all()


@pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning")
@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (make(limited.cart), {}),
        (make(limited.heaters, input_limits=(0, np.inf)), {"kernel": "matern+affine", "centres": 9}),
        (problems.pendulum(1), {}),
        (ft.load_scenario("crossing"), {"method": "paper", "iterations": 2, "kernel": "gaussian"}),
    ],
)
def test_the_c_file_compiles_strictly_and_agrees(problem, options):
    program("cc")
    policy = ft.learn_offline(problem, **options).policy
    runs, law = ft.simulate(problem, policy, 10), Compiled(policy)
    for states, controls in zip(runs.states, runs.controls, strict=True):
        assert np.abs([law(t, state) for t, state in enumerate(states[:-1])] - controls).max() < 1e-9
    assert np.array_equal(law(10**9, states[-2]), law(problem.horizon, states[-2]))
    assert np.array_equal(law(-1, states[0]), law(0, states[0])) and np.isnan(law(0, np.nan * states[0])).all()


def test_a_law_that_relies_on_a_layer_is_not_exported(policy, tmp_path):
    for own in (policy, ft.learn_offline(make(limited.slow_cart)).policy):
        with pytest.raises(ft.InputError, match="law alone is not safe"):
            own.export(tmp_path / "law.c")
    assert not list(tmp_path.iterdir())
