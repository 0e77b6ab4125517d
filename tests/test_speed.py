"""What makes the package quick must not change its answers. Nothing is timed here."""

import os
import subprocess
import sys

import numpy as np
import pytest
import run as runner
from generators.crowds import crowd

import fteam_lite as ft
from fteam.lab.commands.first_run import NOTICE
from fteam.methods.linear import gauss_newton
from fteam.methods.planner import mixed, threads
from fteam.methods.planner.layer import SafetyLayer
from fteam.methods.planner.task import work
from fteam_lite.scenario.cost import sample_starts


def test_a_policy_does_not_depend_on_the_number_of_cores(monkeypatch):
    scenario, found = ft.load_scenario("four_way"), []
    for cores in (1, 3):
        monkeypatch.setattr(threads, "cores", lambda cores=cores: cores)
        policy = ft.learn_offline(scenario, samples=8, centres=2, iterations=2).policy
        found.append(ft.simulate(scenario, policy, 6).controls)
    assert np.array_equal(*found)


def test_the_fit_solves_its_normal_equations():
    rng = np.random.default_rng(0)
    F, g, roots, share = rng.normal(size=(40, 5)), rng.normal(size=(40, 3)), rng.normal(size=(40, 3, 3)), rng.random(40)
    G = roots @ roots.mT
    metric = sum(w * np.kron(np.outer(f, f), own) for w, f, own in zip(share, F, G, strict=True))
    expected = -np.linalg.solve(metric, ((share[:, None] * F).T @ g).ravel()) / 2
    assert gauss_newton._fit(F, share, g, G, 5, 1.0)[0].ravel() == pytest.approx(expected, rel=1e-5)


def test_a_search_ends_with_its_budget():
    layer = SafetyLayer(ft.load_scenario("four_way"))
    start = sample_starts(layer.scenario, np.random.default_rng(0), 1)[0]
    allowance = 60.0 * work(51, layer.task.weights.shape[1], 0)
    task = layer.task._replace(budget=np.array([allowance]))
    hurried, whole = (layer.search(own, start, [], 50, at_least=14) for own in (task, layer.task))
    assert -allowance / 2 < task.budget[0] <= 0 and len(hurried) < len(whole)
    assert layer.task.budget[0] == np.inf


@pytest.mark.slow
def test_eight_vehicles_keep_within_a_steps_budget_and_are_safe(monkeypatch):
    left, commit = [], mixed.MixedController._commit

    def recorded(self, plan):
        left.append(self.budget[0] / self.allowance)
        return commit(self, plan)

    monkeypatch.setattr(mixed.MixedController, "_commit", recorded)
    assert ft.learn_online(crowd(8, False, None), seed=1).safe
    assert left[0] == np.inf and np.isfinite(left).mean() > 0.95 and -0.3 < min(left) < mixed.FIRM_SHARE


@pytest.mark.slow
def test_only_a_first_run_says_that_it_compiles(tmp_path):
    words = [sys.executable, "-m", "fteam", "run", "crossing", "--method", "paper", "--set", "iterations=1"]
    how = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "cwd": tmp_path, "check": True}
    first, second = (subprocess.run([*words, "--out", "out"], capture_output=True, text=True, **how) for _ in range(2))
    assert first.stderr.count(NOTICE) == 1 and NOTICE not in second.stderr and first.stdout == second.stdout


def test_the_manuals_tables_are_those_of_the_stored_results():
    page, rows = runner.PAGE.read_text("utf-8"), runner.stored()
    assert runner.with_tables(page, rows) == page
    assert {row["table"] for row in rows} == set(runner.PARTS) and page.count("<!-- results:") == len(runner.PARTS)
    assert runner.with_tables(page, [row | {"value": "7"} for row in rows]) != page
