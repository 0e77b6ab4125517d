"""The exported C file: past the horizon, on a small board, and beside another law."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import FIXTURES, program
from generators import limited, plants, problems
from limits import STRICT, Compiled
from scipy.linalg import solve_discrete_are
from scipy.optimize import minimize_scalar

import fteam_lite as ft

pytestmark = pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning", "error::RuntimeWarning")
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")


def end_of(problem, policy, state, steps=600):
    program("cc")
    law = Compiled(policy)
    for t in range(steps):
        state = problem.A @ state + problem.B @ law(t, state) + problem._drifts[min(t, problem.horizon - 1)]
    return state


def without(path, *names):
    with np.load(path) as stored:
        arrays = {key: stored[key] for key in stored if not key.startswith(names)}
    np.savez(path, **arrays)


@pytest.mark.parametrize(("horizon", "options"), [(150, {}), (3, {}), (3, {"method": "paper", "iterations": 2})])
def test_the_pendulum_stays_up(horizon, options, tmp_path):
    problem = plants.pendulum(horizon)
    ft.learn_offline(problem, **options).policy.save(tmp_path / "policy.npz")
    assert np.abs(end_of(problem, ft.load_policy(tmp_path / "policy.npz"), [0.05, 0.02])).max() < 1e-9


def test_past_the_horizon_it_is_lqr_about_the_last_target():
    program("cc")
    problem = plants.cart(horizon=8, target=np.outer(np.arange(9), [1, 0]))._with(
        input_limits=problems.pendulum().input_limits
    )
    A, B, R, law = problem.A, problem.B, problem.R, Compiled(ft.learn_offline(problem).policy)
    P = solve_discrete_are(A, B, problem.Q, R)
    assert law(8, [9, 2]) == pytest.approx(-np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A @ [1, 2]))


def test_it_settles_at_the_best_steady_state_of_a_penalty_and_a_drift():
    penalty = ft.Penalty(lambda x: np.exp(2 * x[:, 0]))
    problem = problems.linear([[1.1]], [[0.5]], 6, spread=0.3, target=[1], drift=[0.2], penalty=penalty)
    best = minimize_scalar(lambda x: (x - 1) ** 2 + ((0.1 * x + 0.2) / 0.5) ** 2 + np.exp(2 * x)).x
    assert end_of(problem, ft.learn_offline(problem).policy, [0.2]) == pytest.approx([best], abs=1e-3)


def test_a_target_that_the_motor_cannot_hold_is_given_up():
    problem = plants.pendulum(2, target=[5, 0])
    assert 0.15 < end_of(problem, ft.learn_offline(problem, centres=1).policy, [0, 0])[0] < 0.2


def test_a_gain_that_would_lose_the_plant_through_the_clip_is_lowered():
    problem = ft.Problem(**limited.lift() | {"horizon": 2, "R": 1e-4, "sample_starts": limited.box([20, 4, 2])})
    assert np.abs(end_of(problem, ft.learn_offline(problem, centres=1).policy, [18, 3, 1.5], 2000)).max() < 1e-3


def test_files_that_hold_less_still_keep_the_pendulum_up(tmp_path):
    problem, path = plants.pendulum(), tmp_path / "policy.npz"
    ft.learn_offline(problem).policy.save(path)
    without(path, "stationary")
    assert np.abs(end_of(problem, ft.load_policy(path), [0.05, 0])).max() < 1e-3
    without(path, "A", "B", "drift")
    assert np.abs(end_of(problem, ft.load_policy(path, problem), [0.05, 0])).max() < 1e-9
    with pytest.warns(ft.SafetyWarning, match=r"load_policy\(path, problem\)"):
        assert np.abs(end_of(problem, ft.load_policy(path), [0.05, 0])).max() < 1e-3


@pytest.fixture
def laws(tmp_path):
    """Two files. One has kernels and an infinite limit."""
    ft.learn_offline(plants.pendulum(20)).policy.export(tmp_path / "first.c")
    with pytest.warns(ft.SafetyWarning):
        ft.load_policy(FIXTURES / "policy_v1_problem.npz").export(tmp_path / "stored.c", name="follow")
    problem = ft.Problem(**limited.cart() | {"horizon": 3, "input_limits": (-1, np.inf)})
    ft.learn_offline(problem, centres=3, kernel="matern+affine").policy.export(tmp_path / "second.c", name="brake")
    return tmp_path


@pytest.mark.parametrize("included", [True, False])
def test_two_laws_share_a_program(laws, included):
    declared = "void policy_step(int, const double *, double *), brake(int, const double *, double *);"
    head = '#include "first.c"\n#include "second.c"\n#include "stored.c"' if included else declared
    body = "double x[2] = {99, 0}, a, b; policy_step(0, x, &a); brake(0, x, &b); return !(a == -1 && b == -1);"
    (laws / "main.c").write_text(f"{head}\nint main(void) {{ {body} }}\n")
    sources = ["main.c"] if included else ["main.c", "first.c", "second.c"]
    program("cc")
    subprocess.run(["cc", *STRICT, *sources, "-o", "both", "-lm"], cwd=laws, check=True)
    assert subprocess.run([laws / "both"], check=False).returncode == 0


def test_it_compiles_for_an_arduino(laws):
    program("avr-gcc")
    board = "-mmcu=atmega328p", "-Os", "-c"
    subprocess.run(["avr-gcc", *board, *STRICT[:4], "-Werror", "first.c", "second.c"], cwd=laws, check=True)
    if not ARDUINO.exists():
        pytest.skip("Arduino's headers are not installed")
    (laws / "sketch.cpp").write_text('#include <Arduino.h>\n#include "first.c"\n#include "second.c"\n')
    headers = "-DF_CPU=16000000L", f"-I{ARDUINO}/cores/arduino", f"-I{ARDUINO}/variants/standard"
    subprocess.run(["avr-g++", *board, "-std=gnu++11", *headers, "sketch.cpp"], cwd=laws, check=True)


@pytest.mark.parametrize("name", ["", "2nd", "my law", "double", "exp", "größe", None])
def test_a_name_that_c_would_refuse(name, tmp_path):
    with pytest.raises(ft.InputError, match="name must be"):
        ft.learn_offline(problems.pendulum(2)).policy.export(tmp_path / "law.c", name=name)
