"""What every method shares: the table of methods, their options, and the one closed loop."""

import csv
import json
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from conftest import FIXTURES, ROOT
from generators import problems

import fteam_lite as ft
from fteam.lab.commands.settings import prepare
from fteam_lite.experiment import methods
from fteam_lite.scenario.schema import Scenario

NOISE = {"online.position_noise": 0.5, "online.speed_noise": 0.5}
ALL_CAVS = {"vehicles.HDV.kind": "cav", "vehicles.HDV.driver": None}


class Windowed:
    def __init__(self, scenario, seed, window=20, horizon=5):
        self.gain = window / 100

    def step(self, state):
        return self.gain * (10 - state[[1, 3]])


def costs(folder):
    with open(folder / "results.csv", encoding="utf-8") as file:
        return [float(row["cost"]) for row in csv.DictReader(file)]


def test_the_paper_runs_without_fteam(crossing, mixed, tmp_path):
    code = """
        import json, sys
        sys.modules["fteam"] = None
        import fteam_lite as ft
        found = [ft.learn_online(ft.load_scenario("mixed", {"horizon": 44}), method="paper").cost]
        for name in ("crossing", "four_way", "ramp", "roundabout"):
            scenario = ft.load_scenario(name)
            ft.learn_offline(scenario, method="paper", iterations=1, samples=16, centres=4).policy.save("policy.npz")
            found.append(ft.simulate(scenario, ft.load_policy("policy.npz", scenario), 3).costs.mean())
        try:
            ft.learn_offline(scenario)
        except ft.InputError as error:
            print(json.dumps([found[:2], str(error)]))
    """
    found, refusal = json.loads(subprocess.check_output([sys.executable, "-c", textwrap.dedent(code)], cwd=tmp_path))
    online = ft.learn_online(ft.load_scenario(mixed, {"horizon": 44}), method="paper")
    policy = ft.learn_offline(crossing, method="paper", iterations=1, samples=16, centres=4).policy
    assert found == pytest.approx([online.cost, ft.simulate(crossing, policy, 3).costs.mean()])
    assert "needs the package fteam" in refusal


def test_the_manuals_new_method_is_one_file_and_one_line(fteam, tmp_path, monkeypatch, crossing, mixed):
    page = (ROOT / "docs" / "development.md").read_text("utf-8")
    (tmp_path / "cruise.py").write_text(page.partition("# cruise.py\n")[2].partition("```")[0])
    monkeypatch.syspath_prepend(tmp_path)
    methods.METHODS.append(("cruise", (Scenario,), "cruise"))
    try:
        expected = ft.simulate(crossing, lambda t, states: 0.2 * (10 - states[:, 1::2]), 100).costs.mean()
        done = fteam("run", "crossing", "--method", "cruise", "--set", "gain=0.2", "--out", "out")
        assert f"Mean cost {expected:.2f}" in done.out
        run = ft.learn_online(mixed, method="cruise")
        assert run.controls == pytest.approx(0.5 * (10 - run.states[:-1, [1, 3]])) and run.variant == "cruise"
        with pytest.raises(ft.InputError, match='gain is for method="cruise"'):
            ft.learn_online(mixed, gain=2)
    finally:
        methods.METHODS.pop()
        sys.modules.pop("cruise")


@pytest.mark.parametrize(
    ("learn", "name", "options", "message"),
    [
        (ft.learn_online, "mixed", {"window": 8}, 'window is for method="paper"'),
        (ft.learn_online, "mixed", {"learning_rate": 1}, 'learning_rate is for method="paper"'),
        (ft.learn_online, "mixed", {"excitation": 0}, 'excitation is for method="paper"'),
        (ft.learn_online, "mixed", {"method": "paper", "look_ahead": 3}, 'look_ahead is for method="fast"'),
        (ft.learn_online, "mixed", {"samples": 3}, 'samples is for method="fast" on a Scenario, offline'),
        (ft.learn_online, "mixed", {"method": lambda scenario, seed: 0, "iterations": "banana"}, "iterations is for"),
        (ft.learn_online, "mixed", {"windw": None}, "Did you mean 'window'"),
        (ft.learn_online, None, {"method": "paper", "coast_steps": 8}, 'is for terminal="coast"'),
        (ft.online_controller, "mixed", {"derivative": "secant"}, 'derivative is for method="paper"'),
        (ft.online_controller, None, {"iterations": 5}, 'iterations is for method="paper"'),
        (ft.online_controller, None, {"learning_rate": 2}, 'learning_rate is for method="paper"'),
        (ft.learn_offline, "crossing", {"derivative": "midpoint"}, 'derivative is for method="paper"'),
        (ft.learn_offline, "crossing", {"method": "paper", "derivative": "secant", "update": max}, "one or the other"),
    ],
)
def test_an_option_that_the_method_does_not_use_is_refused(learn, name, options, message):
    with pytest.raises(ft.InputError, match=message):
        learn(ft.load_scenario(name) if name else problems.pendulum(), **options)


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.filterwarnings("ignore::fteam_lite.ExcitationWarning")
def test_every_option_that_is_accepted_online_acts(method):
    other = {"identification_steps": 38, "excitation": 1.0, "forgetting": 0.9, "window": 1, "terminal": "penalty"}
    other |= {"coast_steps": 30, "iterations": 1, "learning_rate": 0.1, "derivative": "midpoint", "kernel_width": 2}
    other |= {"update": lambda stage, rate: 0 * stage.gradient, "look_ahead": 8}
    changes = {"horizon": 42, "vehicles.HDV.driver.model": "reactive", "vehicles.*.position": [-70, -64]}
    scenario = ft.load_scenario("mixed", changes)
    usual = ft.learn_online(scenario, method=method).controls
    for key in methods.find(method, scenario, "make").options:
        assert not np.allclose(ft.learn_online(scenario, method=method, **{key: other[key]}).controls, usual), key


def test_a_users_method_gets_its_own_options_and_shows_its_model(mixed):
    class Hers:
        safe, model = True, np.ones((6, 9))

        def __init__(self, scenario, seed, gain=1.0, window=20):
            self.control = [gain, window / 100]

        def step(self, state):
            return self.control

    run = ft.learn_online(mixed, method=Hers, gain=-0.5)
    assert run.controls[0] == pytest.approx([-0.5, 0.2]) and (run.models == 1).all()
    assert ft.online_controller(mixed, Hers).safe is True


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("mixed --set online.window=8", 'window is for method="paper"'),
        ("mixed --set window=8", 'window is for method="paper"'),
        ("mixed --set learning_rate=2", 'learning_rate is for method="paper"'),
        ("mixed --method paper --set online.look_ahead=8", 'look_ahead is for method="fast"'),
        ("mixed --method paper --set terminal=penalty --set coast_steps=3", 'is for online.terminal = "coast"'),
        ("mixed --method paper --set window=2 --set online.window=3", "is given twice"),
        ("mixed --method test_bench:Windowed --set horizon=60", "Rename that option"),
        ("crossing --set online.forgetting=0.9", "forgetting is for"),
        ("mixed --method test_own_method:cruising --set iterations=banana", "iterations is for"),
        ("mixed --set vehicles.HDV.driver.model=reactive --set vehicles.HDV.driver.reacts_to.CAV-1=1", '"linear"'),
        ("mixed --set vehicles.HDV.driver.model=sumo --set vehicles.HDV.driver.relaxation=1", '"reactive"'),
    ],
)
def test_the_commands_refuse_a_setting_that_does_nothing(fteam, tmp_path, monkeypatch, words, message):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)
    *before, _, last = words.split()
    for command in (["run", *words.split()], ["sweep", *words.split()], ["sweep", *before, "--vary", last]):
        done = fteam(*command, "--out", "out")
        assert done.status == 2 and message in done.err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("spelling", ["", "online."])
def test_her_method_gets_the_noise_and_the_window_under_either_name(mixed, spelling):
    settings = {"method": "test_bench:Windowed", f"{spelling}window": 8, f"{spelling}speed_noise": 0.5}
    scenario, options, unused = prepare(mixed, settings)
    assert (scenario.online.speed_noise, options["window"], unused) == (0.5, 8, {})


def test_a_drivers_key_is_refused_as_a_change_and_opens_in_a_file(mixed):
    reactive = ft.load_scenario(mixed, {"vehicles.HDV.driver.model": "reactive"})
    assert ft.load_scenario(reactive.model_dump()).vehicles[2].driver.reacts_to == {"CAV-1": 0.1, "CAV-2": -0.25}
    with pytest.raises(ft.InputError, match='is for a "linear" driver, and this one is "reactive"'):
        ft.load_scenario(reactive, {"vehicles.HDV.driver.reacts_to": {"CAV-1": 1}})


@pytest.mark.slow
def test_a_sweep_takes_a_setting_that_one_of_its_methods_uses(fteam, tmp_path):
    words = "sweep mixed --set horizon=44 --set iterations=1 --vary method=fast,paper --vary online.window=2,4"
    assert fteam(*words.split(), "--seeds", 1, "--jobs", 1, "--out", "out").status == 0
    scenario = ft.load_scenario("mixed", {"horizon": 44})
    paper = [ft.learn_online(scenario, method="paper", iterations=1, window=window).cost for window in (2, 4)]
    assert costs(tmp_path / "out") == pytest.approx([ft.learn_online(scenario).cost] * 2 + paper)


def test_a_stored_sweep_of_a_setting_that_does_nothing_still_opens(fteam, tmp_path):
    """The fixture was written by version 0.4.0. Never write it again."""
    shutil.copytree(FIXTURES / "sweep_v1_unused", tmp_path / "out")
    done = fteam(
        "sweep", "mixed", "--vary", "online.window=2,4", "--set", "learning_rate=2", "--seeds", "1", "--out", "out"
    )
    assert done.status == 0 and "2 cells, 0 to run" in done.out and 'window is for method="paper"' in done.err
    assert costs(tmp_path / "out") == costs(FIXTURES / "sweep_v1_unused")


@pytest.mark.parametrize("method", ["paper", "fast"])
def test_noise_acts_offline_as_it_does_in_a_loop_by_hand(crossing, policy, method):
    """The errors are read from a law that sees them. A policy's controller then gets the same ones."""
    own = policy if method == "fast" else ft.learn_offline(crossing, method="paper", iterations=2).policy
    noisy, seen = ft.load_scenario(crossing, NOISE), []
    idle = ft.simulate(noisy, lambda t, states: 0 * (seen.append(states) or states[:, :2]), 3)
    errors, runs = np.swapaxes(seen, 0, 1) - idle.states[:, :-1], ft.simulate(noisy, own, 3)
    assert errors.std() == pytest.approx(0.5, rel=0.1)
    assert np.abs(runs.controls - ft.simulate(crossing, own, 3).controls).max() > 0.1
    for states, controls, own_errors in zip(runs.states, runs.controls, errors, strict=True):
        controller = own.controller()
        assert np.array([controller.step(x) for x in states[:-1] + own_errors]) == pytest.approx(controls, abs=1e-3)


def test_under_noise_the_fast_policy_is_safe_and_still_crosses(crossing, policy):
    calm, noisy = (ft.simulate(ft.load_scenario(crossing, changes), policy, 40) for changes in ({}, NOISE))
    assert noisy.safe.all() and noisy.states[:, -1, ::2].min() > 0 and noisy.costs.mean() < 1.25 * calm.costs.mean()


@pytest.mark.slow
def test_a_sweep_over_noise_offline_does_not_serve_cells_that_ignored_it(fteam, tmp_path):
    """The fixture was written by version 0.4.0, and has the same cost twice. Never write it again."""
    shutil.copytree(FIXTURES / "sweep_v1_noise", tmp_path / "out")
    done = fteam(
        "sweep",
        "crossing",
        "--vary",
        "online.position_noise=0,5",
        "--set",
        "starts=5",
        "--seeds",
        "1",
        "--out",
        "out",
    )
    (exact, ignored), (kept, noisy) = costs(FIXTURES / "sweep_v1_noise"), costs(tmp_path / "out")
    assert "2 cells, 1 to run" in done.out and exact == ignored == kept < noisy / 1.2


@pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning")
def test_a_policy_runs_among_humans_if_its_sizes_fit(mixed, policy):
    """With the true linear model as a Problem, the two plants are one."""
    model = ft.learn_online(mixed, method="paper", iterations=0).models[-1]
    dynamics = {"A": model[:, :6], "B": model[:, 6:8], "drift": model[:, 8], "target": [0, 10] * 3, "horizon": 120}
    starts = ft.simulate(mixed, None, 4).states[:, 0]
    problem = ft.Problem(**dynamics, Q=np.diag([0, 1, 0, 1, 0, 0]), R=1, sample_starts=lambda rng, N: starts[[0] * N])
    own = ft.learn_offline(problem).policy
    assert ft.simulate(mixed, own, starts).states == pytest.approx(ft.simulate(problem, own, starts).states, abs=0.01)
    with pytest.raises(ft.InputError, match=r"\(50, 4, 2\), not \(120, 6, 2\)"):
        ft.simulate(mixed, policy, 1)


@pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning")
def test_humans_ignore_the_inputs_that_a_policy_has_for_them(fteam, tmp_path, mixed):
    team = ft.learn_offline(
        ft.load_scenario(mixed, ALL_CAVS), method="paper", iterations=1, samples=8, centres=2
    ).policy
    runs, (law,) = ft.simulate(mixed, team, 100), team.kernel_policies
    assert runs.states == pytest.approx(ft.simulate(mixed, lambda t, states: law(t, states)[:, :2], 100).states)
    team.save("team.npz")
    assert f"Mean cost {runs.costs.mean():.2f}" in fteam("run", "mixed", "--policy", "team.npz", "--out", "out").out
