"""`converged` is true: penalties that stall a solver, have a wrong gradient, or come in odd units and types."""

from dataclasses import replace

import convex
import numpy as np
import pytest
from generators import penalties, problems
from own_problems import Optimiser

import fteam_lite as ft
from fteam.methods.linear import optimum

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def cost(problem):
    learned = ft.learn_offline(problem)
    assert learned.converged
    return ft.simulate(problem, learned.policy, 200).costs.mean()


def changed(problem, change):
    penalty = change(problem.penalty)
    return problem._with(penalty=penalty, terminal_penalty=penalty)


def no_gradient(penalty):
    return ft.Penalty(penalty.value)


def lists(penalty):
    return ft.Penalty(lambda x: penalty.value(x).tolist(), lambda x: penalty.gradient(x).tolist())


def singles(penalty):
    return ft.Penalty(*(lambda x, f=f: np.float32(f(np.float32(x))) for f in (penalty.value, penalty.gradient)))


def test_a_nearly_straight_penalty_reaches_ipopt():
    problem = penalties.far_goal()
    ipopt = Optimiser(problem, lambda x: 50 * ((1 + (x[0] - 30) ** 2) ** 0.5 - 1))
    runs = ft.simulate(problem, ft.learn_offline(problem).policy, 10)
    assert runs.costs == pytest.approx([ipopt.near(*run) for run in zip(runs.states, runs.controls, strict=True)], 5e-3)


def test_a_judge_that_stalls_says_so(monkeypatch):
    monkeypatch.setattr(optimum, "HALVINGS", 1)
    with pytest.warns(ft.ConvergenceWarning, match="could not be checked"):
        ft.learn_offline(penalties.far_goal(), centres=2, samples=32)


@pytest.mark.parametrize("sign", [-1, 0, 1.1, np.nan])
@pytest.mark.parametrize("options", [{}, {"method": "paper"}])
def test_a_gradient_that_is_wrong_only_where_the_runs_go(sign, options):
    with pytest.raises(ft.InputError, match=r"gradient is not the gradient .* At the state \[-2\."):
        ft.learn_offline(penalties.wall(sign), **options)


@pytest.mark.parametrize("where", [(5e6, 1), (0, 1e-6), (0, 1e6)])
def test_a_wrong_gradient_in_any_units(where):
    with pytest.raises(ft.InputError, match="not the gradient"):
        ft.learn_offline(
            changed(penalties.shifted(*where), lambda p: replace(p, gradient=lambda x: 1.2 * p.gradient(x)))
        )


@pytest.fixture(scope="module")
def plain():
    return {"wall": cost(penalties.wall()), "shifted": cost(penalties.shifted(0))}


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("wall", penalties.wall(curvature=1e4)),
        ("wall", changed(penalties.wall(), no_gradient)),
        ("wall", changed(penalties.wall(), lists)),
        ("wall", changed(changed(penalties.wall(), singles), no_gradient)),
        ("shifted", penalties.shifted()),
        ("shifted", penalties.shifted(0, 1e-6)),
        ("shifted", changed(penalties.shifted(), no_gradient)),
        ("shifted", changed(penalties.shifted(0), singles)),
    ],
)
def test_the_same_problem_in_another_form(plain, name, problem):
    assert cost(problem) == pytest.approx(plain[name], rel=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["fast", "paper"])
def test_online_needs_no_gradient_either(method):
    problem = problems.soft_wall(1)
    runs = [
        ft.learn_online(own, method=method, identification_steps=8, excitation=0.3)
        for own in (problem, changed(changed(problem, lists), no_gradient))
    ]
    assert runs[1].cost == pytest.approx(runs[0].cost, rel=0.02)


def test_sparse_matrices_and_singles_are_as_their_twins():
    assert cost(penalties.sparse()) == cost(penalties.follower(None))
    twin = penalties.follower(None, Q=np.outer([0.3, 1.7], [0.3, 1.7]))
    assert cost(penalties.single_precision()) == pytest.approx(cost(twin))
    with pytest.raises(ft.InputError, match="Q must be positive semidefinite"):
        penalties.follower(None, Q=[[1, 1.001], [1.001, 1]])


def test_too_large_a_size_is_refused_before_any_work():
    problem = problems.soft_wall(10)._with(sample_starts=None)
    with pytest.raises(ft.InputError, match="over 2 GB"):
        ft.learn_offline(problem, samples=100_000)


def test_running_out_of_memory_is_an_input_error():
    def starts(rng, count):
        return rng.normal(size=(count if count < 10_000 else 2**55, 2))

    with pytest.raises(ft.InputError, match="out of memory"):
        ft.learn_offline(problems.soft_wall(1)._with(sample_starts=starts), samples=10_000)


@pytest.mark.slow
def test_drawn_convex_problems_are_near_ipopt_or_in_rare_cases_warn():
    gaps, warned, _ = zip(*(convex.measure(seed, 40) for seed in range(200, 212)), strict=True)
    assert sum(warned) <= 2 and all(warning or gap < 0.02 for gap, warning in zip(gaps, warned, strict=True))
