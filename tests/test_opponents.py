"""The control experiments are fair: each differs from the paper's method in the one thing that it names."""

import csv
import inspect
import json
import shutil

import numpy as np
import pytest
from conftest import ROOT
from generators import problems
from own_problems import riccati

import fteam_lite as ft
from fteam.lab.experiments import comparison, opponents, paper, ramp, studies
from fteam.lab.experiments.window import WindowStudy
from fteam.lab.tables import write_csv
from fteam_lite.scenario.cost import team_problem
from fteam_lite.solver.frechet import secant_step

pytestmark = pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning")  # these stop after a few steps

CROSSING, MIXED = ft.load_scenario("crossing"), ft.load_scenario("mixed")
# The studies of which a notebook repeats the first seed whenever it runs
ONE_SEED_LIVE = {
    "online_window_length": ("04_window_length", studies.closed_loop),
    "online_look_ahead": ("04_window_length", studies.closed_loop),
    "online_closest_approach": ("11_figures4_5_online", studies.closed_loop),
    "online_weights": ("05_other_weights", studies.closed_loop),
    "online_weight_search": ("05_other_weights", studies.random_weights),
    "online_printed_cost": ("05_other_weights", studies.printed_cost),
    "online_against_mpc": ("06_opponents", studies.closed_loop),
    "online_drivers": ("06_opponents", studies.closed_loop),
    "sumo_collisions": ("13_figure7_sumo", studies.in_sumo),
    "other_drivers": ("11_other_drivers", studies.other_driver),
}


@pytest.fixture(scope="module")
def run():
    return ft.learn_online(MIXED, method="paper", seed=7)


@pytest.mark.parametrize("initial", ["zero", "planned"])
def test_a_descent_with_the_papers_step_is_algorithm_1(initial):
    same = {"initial": initial, "learning_rate": 0.3, "iterations": 2, "seed": 4}
    learned = ft.learn_offline(CROSSING, method="paper", samples=16, centres=8, **same)
    trial = paper.descent(CROSSING, secant_step, **same)
    assert np.array_equal(trial.costs, learned.costs) and trial.simulated_states > 0
    assert np.array_equal(*(ft.simulate(CROSSING, own.policy, 10).costs for own in (trial, learned)))


def test_armijos_rule_is_the_explicit_step_until_that_is_too_long():
    def costs(step, rate):
        return paper.descent(CROSSING, step, initial="planned", learning_rate=rate, iterations=2, seed=3).costs

    assert np.allclose(costs(opponents.armijo_step, 1e-4), costs(opponents.explicit_step, 1e-4), rtol=1e-12)
    assert (np.diff(costs(opponents.armijo_step, 100)) < 0).all()
    assert not costs(opponents.explicit_step, 100)[-1] < 1e3


def test_solving_directly_finds_riccatis_cost():
    problem, start = problems.aircraft(20), np.array([1.0, -0.5, 0.3, 2.0])
    cost = opponents.DirectSolver(problem).solve(start, np.zeros((20, 2)), tolerance=1e-14)[1]
    assert np.isclose(cost, start @ riccati(problem) @ start, rtol=1e-5)


@pytest.mark.parametrize("terminal", ["coast", "penalty"])
def test_the_direct_solver_has_the_windows_own_cost_and_its_gradient(terminal):
    scenario = ft.load_scenario(MIXED, {"online.terminal": terminal, "horizon": 46})
    run = ft.learn_online(scenario, method="paper", seed=2)
    for window in run.windows:  # the last ones are shorter
        inputs = np.ravel([window.policy(t, [x]) for t, x in enumerate(window.prediction[:-1])])
        solver = opponents.window_solver(scenario, run.models[-1], len(inputs) // 2)
        cost, gradient = solver.cost(inputs, run.states[window.step])
        up, down = (solver.cost(inputs + sign * 1e-5 * gradient, run.states[window.step])[0] for sign in (1, -1))
        assert np.isclose(cost, window.measured_costs[1])
        assert np.isclose((up - down) / 2e-5, gradient @ gradient, rtol=1e-3, atol=1e-8)


def test_predictive_control_is_what_algorithm_2_converges_to():
    scenario = ft.load_scenario(MIXED, {"horizon": 46, "cost.desired_distance": 0})
    runs = [ft.learn_online(scenario, method="paper", seed=3, iterations=count) for count in (5, 25, 150)]
    idle = ft.learn_online(scenario, method="paper", seed=3, iterations=0)
    solved = opponents.predictive_control(scenario, idle.states, idle.controls, idle.models[-1])
    gaps = [np.abs(run.controls - solved.controls).max() for run in (idle, *runs)]
    assert (np.diff(gaps) < 0).all() and gaps[-1] < gaps[0] / 20  # steps of rank one close it slowly
    assert np.isclose(solved.cost, runs[-1].cost, rtol=2e-3) and not idle.controls[40:].any()


def test_a_constant_speed_is_the_true_model_of_a_driver_who_never_reacts():
    calm = ft.load_scenario(MIXED, {"vehicles.HDV.driver.relaxation": 0, "vehicles.HDV.driver.reacts_to": {}})
    assert np.array_equal(opponents.constant_speed(MIXED), paper.true_model(calm))


def test_a_driver_who_changes_is_fitted_by_weighted_least_squares(run):
    after = ft.load_scenario(MIXED, {"vehicles.HDV.driver.relaxation": 1.5})
    states, models = paper.changing_driver(MIXED, after, 20, run, 0.8)
    assert np.allclose(states[:21], run.states[:21]) and not np.allclose(states[21], run.states[21])
    weights = np.sqrt(0.8 ** np.arange(40)[::-1, None])
    regressors = np.column_stack([states[:40], run.controls[:40], np.ones(40)])
    assert np.allclose(models[-1], np.linalg.lstsq(weights * regressors, weights * states[1:41])[0].T, atol=1e-3)


def test_the_printed_cost_charges_every_state_and_every_pair():
    problem, passing = paper.printed_cost(MIXED, 0.01), np.array([[0.0, 10, -1e4, 10, 0, 10]])
    assert np.array_equal(problem.Q, 0.01 * np.eye(6)) and not problem.target.any()
    assert np.isclose(problem.penalty.value(passing), 100 / (3.2**2 + 0.1), rtol=1e-4)
    assert team_problem(MIXED).penalty.value(passing) < 1e-4


@pytest.mark.parametrize("step", [43, 60, 119])
def test_a_window_is_replayed_exactly_and_a_planned_law_is_sound(run, step):
    window = WindowStudy(MIXED, run, step)
    assert np.array_equal(window.replayed(7).coefficients, window.policy.coefficients)
    assert not np.allclose(window.replayed(8).centres, window.policy.centres)
    law = window.learned(window.inputs, samples=24, iterations=100, seed=0)
    assert window.error(law) <= window.error(None) / 5 + 1e-4


STORED = {path.stem: path.relative_to(ROOT) for path in ROOT.glob("data/**/runs/*.csv")}


def stored_rows(study):
    with (ROOT / STORED[study]).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def repeated(function, row):
    given = {name: row[name] for name in inspect.signature(function).parameters}
    return function(**{name: text if text[0].isalpha() else json.loads(text) for name, text in given.items()})


@pytest.mark.soak
@pytest.mark.parametrize("study", ONE_SEED_LIVE)
def test_every_seed_of_a_study_is_what_the_code_gives_today(study, tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    notebook, function = ONE_SEED_LIVE[study]
    rows = [row | repeated(function, row) for row in stored_rows(study)]
    write_csv(tmp_path / STORED[study], rows)
    assert not [str(finding) for finding in comparison.compare(tmp_path, ROOT, notebook) if finding.faults]


@pytest.mark.slow
@pytest.mark.parametrize("study", sorted(set(STORED) - {*ONE_SEED_LIVE, "paper_in_traffic"}))
def test_a_stored_run_is_what_the_code_gives_today(study):
    """The last seed of each study's first way. `fteam reproduce --check --set stored=false` does them all.

    The study of traffic repeats a seed in its notebook.
    """
    rows = stored_rows(study)
    row = [row for row in rows if row["way"] == rows[0]["way"]][-1]
    runs = (studies.offline, studies.online, ramp.offline, ramp.online)
    (function,) = (run for run in runs if set(inspect.signature(run).parameters) <= set(row))
    found = repeated(function, row)
    tolerance = 0.1 if function is studies.online else 3e-3  # online runs magnify rounding
    name = "cost" if "cost" in row else "unseen_cost"
    assert found[name] == pytest.approx(float(row[name]), rel=tolerance)


def test_a_study_takes_from_the_store_only_runs_with_the_very_same_arguments(capsys):
    ways = {("", "stored"): {"iterations": 31}, ("", "new"): {"iterations": 1, "unseen_starts": 10}}
    study = studies.over_seeds(studies.offline, ways, [0])
    assert "1 of these 2 runs are stored" in capsys.readouterr().out
    assert study["", "new"]["training_cost"] == studies.offline(0, **ways["", "new"])["training_cost"]
    afresh = studies.over_seeds(studies.offline, {("", "stored"): ways["", "stored"]}, [0], stored=False)
    assert "0 of these 1" in capsys.readouterr().out
    assert afresh.ways["", "stored"][0] == pytest.approx(study.ways["", "stored"][0], rel=3e-3)


def test_the_live_seed_is_run_though_it_is_stored(capsys):
    ways = {("", "idle"): {"controller": "none"}}
    for live, taken in ((None, 2), (1, 1)):
        studies.over_seeds(studies.closed_loop, ways, [0, 1], live=live)
        assert f"{taken} of these 2 runs are stored" in capsys.readouterr().out
