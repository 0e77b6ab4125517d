"""A user's own law, controller and update rule."""

import csv
import os
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import FTEAM, ROOT, wait_for

import fteam_lite as ft
from fteam_lite.solver.frechet import secant_step

pytestmark = pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning")  # these stop after a few steps

MINE = """
import numpy as np

class Cruise:
    def __init__(self, scenario, seed):
        self.speeds = [2 * i + 1 for i, vehicle in enumerate(scenario.vehicles) if vehicle.kind == "cav"]

    def step(self, state):
        from gains import GAIN
        return GAIN * (10 - state[self.speeds])
"""
ROUNDABOUT_WAYS = """
import importlib, pathlib, sys
sys.path.append("elsewhere")
import helper

FACTOR = helper.FACTOR * importlib.import_module("ga" + "ins").GAIN * float(pathlib.Path("weight.txt").read_text())

class Cruise:
    def __init__(self, scenario, seed):
        pass

    def step(self, state):
        return FACTOR * (10 - state[[1, 3]])
"""
SHORT_SWEEP = ["sweep", "crossing", "--method", "mine:Cruise", "--set", "starts=1", "--seeds", "1", "--out", "out"]


def cruise(t, states):
    return 0.5 * (10 - states[:, [1, 3]])


def cruising(scenario, seed):
    return SimpleNamespace(step=lambda state: cruise(0, state[None])[0])


def cart(**more):
    model = {"A": [[1, 0.1], [0, 1]], "B": [[0], [0.1]], "Q": 1, "R": 1, "horizon": 30} | more
    return ft.Problem(**model, sample_starts=lambda rng, N: rng.normal(size=(N, 2)))


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """Her files in the working folder, and no trace of them afterwards."""
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "gains.py").write_text("GAIN = 0.5\n")
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)
    yield tmp_path
    for name in ("mine", "gains"):
        sys.modules.pop(name, None)


def test_a_law_is_costed_and_checked_as_a_policy_is(crossing):
    for scenario in (crossing, cart(drift=np.linspace(0, 0.1, 60).reshape(30, 2), state_limits=(-1, 1))):
        policy = ft.learn_offline(scenario, method="paper", iterations=2).policy
        ours, hers = (ft.simulate(scenario, own, 50) for own in (policy, policy.kernel_policies[0]))
        assert hers.costs == pytest.approx(ours.costs) and np.array_equal(hers.safe, ours.safe) and not ours.safe.all()


@pytest.mark.parametrize("model", ["linear", "reactive", pytest.param("sumo", marks=pytest.mark.slow)])
def test_among_humans_a_law_and_a_controller_meet_the_drivers_that_ours_do(model):
    scenario = ft.load_scenario("mixed", {"vehicles.HDV.driver.model": model})
    ours, hers = (ft.learn_online(scenario, method=method, seed=3) for method in ("fast", cruising))
    assert np.array_equal(ours.states[0], hers.states[0]) and np.isnan(hers.models).all()
    assert ft.simulate(scenario, cruise, [hers.states[0]] * 2, seed=3).costs[0] == pytest.approx(hers.cost)
    replayed = ft.simulate(scenario, lambda t, _: ours.controls[None, t], ours.states[:1], seed=3)
    assert replayed.states[0] == pytest.approx(ours.states) and replayed.closest[0] == pytest.approx(ours.closest)


def test_her_code_sees_the_noise_and_cannot_change_the_run():
    scenario, seen = ft.load_scenario("mixed", {"online.speed_noise": 0.2}), []

    def spoiling(t, states):
        seen.append(states.copy())
        states[:] = 0
        return np.zeros((len(states), 2))

    runs = ft.simulate(scenario, spoiling, 20)
    errors = np.swapaxes(seen, 0, 1) - runs.states[:, :-1]
    assert errors[..., 1::2].std() == pytest.approx(0.2, rel=0.05) and not errors[..., ::2].any()


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: 1 / 0, r"at step 7 failed \(test_own_method.py, line \d+\): ZeroDivisionError"),
        (lambda: [1.0], r"at step 7 must have shape \(.*2"),
        (lambda: None, "at step 7 returned None"),
        (sys.exit, "at step 7 failed .*SystemExit"),
    ],
)
def test_a_fault_names_her_code_and_the_step(mixed, answer, words):
    def law(t, states):
        return answer() if t == 7 else cruise(t, states)

    class Controller:
        def __init__(self, scenario, seed):
            self.time = -1

        def step(self, state):
            self.time += 1
            return answer() if self.time == 7 else [0, 0]

    with pytest.raises(ft.InputError, match=f"test_own_method:law {words}"):
        ft.simulate(mixed, law, 3)
    with pytest.raises(ft.InputError, match=f"test_own_method:Controller {words}"):
        ft.learn_online(mixed, method=Controller)


def test_what_is_no_controller_is_refused(crossing, mixed):
    with pytest.raises(ft.InputError, match="must return an object with step"):
        ft.learn_online(mixed, method=lambda scenario, seed: 3)
    with pytest.raises(ft.InputError, match="Use learn_online"):
        ft.learn_offline(crossing, method=cruising)


def test_her_controller_that_loses_a_plant_is_not_safe():
    with pytest.warns(ft.ConvergenceWarning, match="does not hold the plant"):
        run = ft.learn_online(cart(A=2 * np.eye(2)), method=lambda *_: SimpleNamespace(step=lambda _: [0]))
    assert not run.safe


@pytest.mark.parametrize("learn", [ft.learn_offline, ft.learn_online])
def test_her_rule_takes_the_place_of_the_papers(learn):
    def costs(**options):
        result = learn(cart(horizon=45), method="paper", iterations=2, **options)
        return result.costs if learn is ft.learn_offline else result.window_costs

    def failing(stage, rate):
        return np.linalg.inv(np.zeros((2, 2)))  # an error that the solver takes in its stride if it is its own

    assert np.array_equal(costs(update=secant_step), costs())
    assert not np.allclose(costs(update=lambda stage, rate: -1e-2 * stage.gradient), costs())
    assert not np.allclose(costs(kernel_width=0.3), costs())
    with pytest.raises(ft.InputError, match=r"failing at stage \d+ failed .*LinAlgError"):
        costs(update=failing)
    for options in ({"update": secant_step}, {"kernel_width": 2}):
        with pytest.raises(ft.InputError, match='Give method="paper"'):
            learn(cart(), **options)


def test_a_stage_gives_the_gradient_and_the_change_of_the_cost(crossing):
    changes = []

    def rule(stage, rate):
        step = -1e-6 * stage.gradient / np.linalg.norm(stage.gradient)
        assert stage.change(step) == pytest.approx(np.vdot(stage.gradient, step), rel=1e-2)
        changes.append(stage.change(step))
        return step

    learned = ft.learn_offline(crossing, method="paper", iterations=1, update=rule)
    assert np.diff(learned.costs)[0] == pytest.approx(sum(changes), rel=1e-5)


def test_the_width_changes_the_kernel_and_nothing_else(crossing):
    def learn(kernel, width):
        return ft.learn_offline(crossing, method="paper", iterations=2, kernel=kernel, kernel_width=width)

    assert learn("affine", 4).costs == pytest.approx(learn("affine", 1).costs, rel=1e-6)
    wide, usual = (learn("gaussian", width).policy.kernel_policies[0] for width in (4, 1))
    assert wide.scale == pytest.approx(4 * usual.scale)


def test_her_run_has_the_starts_and_measures_of_ours(fteam, mine, crossing):
    done = fteam("run", "crossing", "--method", "mine:Cruise", "--seed", 4, "--out", "out")
    runs = ft.simulate(crossing, cruise, 100, seed=5)
    assert f"NOT SAFE: {(~runs.safe).sum()} of 100" in done.out and f"Mean cost {runs.costs.mean():.2f}" in done.out


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("mine:Other", "has no class or function 'Other'"),
        ("yours:Cruise", "no module 'yours'"),
        ("mine.py:Cruise", "write mine:MPC"),
        ("gains:GAIN", "has no class or function"),
        ("broken:make", "Importing broken failed.*SyntaxError"),
        ("papre", "Did you mean 'paper'"),
    ],
)
def test_a_method_that_is_not_found_says_why(fteam, mine, method, words):
    (mine / "broken.py").write_text("def make(:\n")
    for command in ("run", "sweep"):
        done = fteam(command, "mixed", "--method", method, "--out", "out")
        assert done.status == 2 and re.search(words, done.err)


@pytest.mark.slow
def test_a_sweep_compares_hers_with_ours_and_notices_an_edit(fteam, mine, mixed):
    def sweep():
        done = fteam("sweep", "mixed", "--vary", "method=fast,mine:Cruise", "--seeds", 2, "--jobs", 1, "--out", "out")
        with (mine / "out" / "results.csv").open() as file:
            return done.out.splitlines()[0], [float(row["cost"]) for row in csv.DictReader(file)]

    expected = [ft.learn_online(mixed, method=own, seed=seed).cost for own in ("fast", cruising) for seed in (0, 1)]
    assert sweep() == ("4 cells, 4 to run", pytest.approx(expected))
    (mine / "gains.py").write_text("GAIN = 0.9\n")  # a file that hers imports
    line, costs = sweep()
    assert line == "4 cells, 2 to run" and costs[:2] == pytest.approx(expected[:2])
    assert not np.isclose(costs[2:], expected[2:]).any()


def edits_are_noticed(folder, crossing, *options):
    """Her gain is the product of three, each from a file that no reading of her imports would find."""
    (folder / "mine.py").write_text(ROUNDABOUT_WAYS)
    (folder / "elsewhere").mkdir()
    for part in (0.5, 0.7):
        (folder / "elsewhere" / "helper.py").write_text(f"FACTOR = {part}")
        (folder / "gains.py").write_text(f"GAIN = {part}")
        (folder / "weight.txt").write_text(str(part))
        subprocess.run([*FTEAM, *SHORT_SWEEP, *options], cwd=folder, check=True, timeout=120)
        with (folder / "out" / "results.csv").open() as file:
            (row,) = csv.DictReader(file)
        runs = ft.simulate(crossing, lambda t, states, gain=part**3: gain * (10 - states[:, [1, 3]]), 1, seed=1)
        assert float(row["cost"]) == pytest.approx(runs.costs[0])


@pytest.mark.slow
def test_a_sweep_notices_an_edit_of_any_file(tmp_path, crossing):
    edits_are_noticed(tmp_path, crossing)


@pytest.mark.slow
def test_a_cluster_needs_the_package_only_on_its_workers_and_they_notice_edits(tmp_path, launch, crossing):
    hidden = "import sys; sys.modules.update(fteam=None, fteam_lite=None)"
    dask = "from dask.__main__ import main; main()"
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    options += ["--scheduler-file", tmp_path / "scheduler.json"]
    launch([sys.executable, "-c", f"{hidden}; {dask}", "scheduler", "--port", 0, *options], cwd=tmp_path)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    launch([sys.executable, "-m", "dask", "worker", "--nthreads", 1, *options], cwd=tmp_path, env=environment)
    address = wait_for(lambda: re.search(r"tcp://[\d.:]+", "".join(x.read_text() for x in tmp_path.glob("*.json"))))[0]
    edits_are_noticed(tmp_path, crossing, "--scheduler", address)
    for words, status in ((["--set", "horizon=10"], 0), (["--set", "samples=0"], 2)):
        command = [*FTEAM, "sweep", "crossing", *words, "--seeds", "1", "--out", "ours", "--scheduler", address]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert done.returncode == status and ("a cell failed: samples must be" in done.stderr) == bool(status)
