"""`step(None)`, for every controller."""

import numpy as np
import pytest
from conftest import FIXTURES

import fteam_lite as ft
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.plant import RoadPlant

PLANT = {"A": np.array([[1.02, 0.1], [0.1, 1.0]]), "B": np.array([[0.0], [0.2]]), "Q": 1, "R": 0.1, "horizon": 80}
PLANT["sample_starts"] = lambda rng, N: rng.uniform(-1, 1, (N, 2))


def drive(scenario, controller, start, lost, plant=None, reckoning=False, kick=0.0):
    """The run, as `simulate` measures its inputs. With `reckoning`, the caller predicts what is lost."""
    problem = scenario if isinstance(scenario, ft.Problem) else team_problem(scenario)
    drifts, rng = np.broadcast_to(problem.drift, (problem.horizon, len(start))), np.random.default_rng(0)
    state, seen, controls = np.array(start, float), None, []
    for t in range(problem.horizon):
        seen = problem.A @ seen + problem.B @ controls[-1] + drifts[t - 1] if lost[t] else state
        controls.append(controller.step(None if lost[t] and not reckoning else seen))
        nominal = problem.A @ state + problem.B @ controls[-1] + drifts[t]
        state = plant.advance(state[None], controls[-1][None])[0] if plant else nominal
        state = state + kick * rng.normal(size=len(state))
    return ft.simulate(scenario, lambda t, _: controls[t][None], [start])


def losses(steps, share, seed=0):
    return np.append(False, np.random.default_rng(seed).random(steps - 1) < share)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["fast", "paper", "moving drift", "state limits"])
def test_a_stored_policy_does_as_with_dead_reckoning(kind, crossing, tmp_path):
    more = {
        "moving drift": {"drift": np.linspace(-0.1, 0.1, 160).reshape(80, 2)},
        "state limits": {"state_limits": (-1, 1)},
    }
    scenario = ft.Problem(**PLANT, **more[kind]) if kind in more else crossing
    options = {"method": "paper", "iterations": 2} if kind == "paper" else {}
    ft.learn_offline(scenario, **options).policy.save(tmp_path / "policy.npz")
    policy, lost = ft.load_policy(tmp_path / "policy.npz"), losses(scenario.horizon, 0.2)
    start = [0.8, -0.2] if kind in more else [-30, 10, -31, 10]
    ours, hers = (drive(scenario, policy.controller(), start, lost, reckoning=own, kick=0.01) for own in (False, True))
    assert np.array_equal(ours.controls, hers.controls)
    whole = ft.simulate(scenario, policy, [start]).costs
    assert drive(scenario, policy.controller(), start, lost).costs == pytest.approx(whole)


def test_a_file_without_dynamics_says_how_to_get_them():
    path = FIXTURES / "policy_v1_problem.npz"
    law = ft.load_policy(path).kernel_policies[0]
    (steps, n), m = law.mean.shape, law.coefficients.shape[2]
    problem = ft.Problem(A=np.eye(n), B=np.zeros((n, m)), Q=1, R=1, horizon=steps, sample_starts=None)
    bare, fitted = ft.load_policy(path).controller(), ft.load_policy(path, problem).controller()
    for controller in (bare, fitted):
        controller.step(np.ones(n))
    assert fitted.step(None) == pytest.approx(law(1, np.ones((1, n)))[0])
    with pytest.raises(ft.InputError, match=r"load_policy\(path, problem\)"):
        bare.step(None)


def test_the_first_state_cannot_be_lost(policy, mixed):
    for controller in (policy.controller(), ft.online_controller(mixed), ft.online_controller(mixed, "paper")):
        with pytest.raises(ft.InputError, match="first step"):
            controller.step(None)


@pytest.mark.parametrize(
    "options",
    [{}, {"prior": (PLANT["A"], 1.2 * PLANT["B"])}, {"method": "paper", "identification_steps": 12, "window": 8}],
    ids=["no prior", "prior", "paper"],
)
@pytest.mark.slow
def test_online_the_model_is_still_found(options):
    problem, ratios = ft.Problem(**PLANT), []
    for seed in range(5):
        whole, lossy = (ft.online_controller(problem, seed=seed, **options) for _ in range(2))
        costs = [
            drive(problem, own, [1, -0.5], losses(80, share, seed)).costs[0]
            for own, share in ((whole, 0), (lossy, 0.2))
        ]
        ratios.append(costs[1] / costs[0])
        assert lossy.model[:, :3] == pytest.approx(np.hstack([PLANT["A"], PLANT["B"]]), abs=0.03)
    assert np.median(ratios) < 1.2


@pytest.mark.parametrize("model", ["linear", "reactive", "assertive"])
@pytest.mark.parametrize("pattern", ["one in five", "every other", "a second at a time"])
def test_among_humans_it_stays_safe_and_nearly_as_cheap(model, pattern):
    scenario, steps, ratios = ft.load_scenario("mixed", {"vehicles.HDV.driver.model": model}), np.arange(120), []
    for seed in range(3):
        lost = {"one in five": losses(120, 0.2, seed), "every other": steps % 2 == 1}.get(pattern, steps % 30 >= 20)
        whole = ft.learn_online(scenario, seed=seed)
        controller = ft.online_controller(scenario, seed=seed)
        run = drive(scenario, controller, whole.states[0], lost, RoadPlant(scenario))
        ratios.append(run.costs[0] / whole.cost)
        assert run.safe[0]
    assert np.median(ratios) < (1.5 if pattern == "a second at a time" else 1.1)
