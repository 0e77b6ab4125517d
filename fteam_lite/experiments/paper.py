"""The paper's experiments, with `method="paper"` on the bundled scenarios."""

import time
from typing import Any

import numpy as np

from fteam_lite.errors import check_count
from fteam_lite.experiments.notebook import progress, shared, watched
from fteam_lite.offline import BLAS, DERIVATIVES, Learned, learn_offline, simulate
from fteam_lite.online import OnlineRun, learn_online, open_plant
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.solver.implicit import Stage, explicit_step
from fteam_lite.solver.offline import Descent, descend, initial_policy, stagewise
from fteam_lite.solver.policy import orthonormal_basis
from fteam_lite.solver.problem import Array, draw_starts
from fteam_lite.sumo.plant import SumoPlant, SumoRecord

START = [[-28.0, 10.5, -32.0, 10.0]]  # of figures 1 and 2
RATES = (0.01, 0.1, 1.0, 10.0, 100.0)
UPDATES = {**DERIVATIVES, "explicit": explicit_step}
SIZES = ((8, 16), (64, 16), (256, 16), (64, 2), (64, 64))  # samples and centres
WINDOWS = (1, 2, 4, 8, 16)


@shared
def offline(seed: int, iterations: int) -> Learned:
    return learn_offline(
        load_scenario("crossing"), method="paper", seed=seed, iterations=iterations, progress=watched()
    )


@shared
@BLAS.wrap(limits=1)
def learning_rates(seed: int, iterations: int) -> dict[tuple[str, float], Descent]:
    """Each update at each rate, from the same 16 starts and the same 8 centres."""
    problem = team_problem(load_scenario("crossing"))
    starts = draw_starts(problem, np.random.default_rng(seed), 16)
    policy = initial_policy(problem, starts, 8, "gaussian+affine")
    with np.errstate(all="ignore"):  # the explicit step may overflow
        return {
            (name, rate): descend(problem, policy, starts, stagewise(UPDATES[name]), iterations, rate)
            for name, rate in progress([(name, rate) for name in UPDATES for rate in RATES], "learning rates")
        }


def identity_error(descent: Descent, rate: float) -> float:
    """The largest relative error of Theorem 1's identity over the iterations that moved."""
    falls, moved = -np.diff(descent.costs), descent.step_norms > 0
    return float(np.abs(falls[moved] * rate / descent.step_norms[moved] - 1).max())


@shared
def accuracy(seed: int, iterations: int) -> list[dict[str, Any]]:
    """The cost on the training starts and on 2,000 unseen ones, for each of `SIZES`."""
    scenario, rows = load_scenario("crossing"), []
    for samples, centres in progress(SIZES, "sizes"):
        began = time.process_time()
        learned = learn_offline(
            scenario, method="paper", seed=seed, iterations=iterations, samples=samples, centres=centres
        )
        seconds = time.process_time() - began
        unseen = simulate(scenario, learned.policy, 2000, seed=seed + 1).costs.mean()
        rows.append(
            {
                "samples": samples,
                "centres": centres,
                "training_cost": learned.costs[-1],
                "unseen_cost": unseen,
                "seconds": seconds,
            }
        )
    return rows


@shared
def online(seed: int, terminal: str = "coast", window: int = 4, plant: str = "builtin") -> OnlineRun:
    scenario = load_scenario("mixed", {"online.terminal": terminal, "online.window": window})
    return learn_online(scenario, method="paper", seed=seed, plant=plant)


@shared
def uncontrolled(seed: int, plant: str = "sumo") -> SumoRecord:
    """SUMO from the start of `online(seed)`, with the same settings, while the CAVs hold their speed."""
    scenario = load_scenario("mixed")
    state = online(seed, plant="sumo").states[0]
    with open_plant(scenario, plant, state, seed) as world:
        assert isinstance(world, SumoPlant)
        for _ in range(scenario.horizon):
            state = world.advance(state, np.zeros(len(scenario.cavs)))
        return world.record


def policy_slice(
    run: OnlineRun, step: int, axes: tuple[int, int], reach: tuple[float, float]
) -> tuple[Array, Array, Array]:
    """The policy applied at `step`, as two states move by up to `reach`: x, y and (·, ·, m) inputs."""
    check_count("policy_step", step, len(run.controls) - len(run._windows), len(run.controls) - 1)
    state, policy = run.states[step], run._windows[step - len(run.controls)].policy
    x, y = np.meshgrid(*(state[axis] + np.linspace(-far, far, 31) for axis, far in zip(axes, reach, strict=True)))
    states = np.tile(state, (x.size, 1))
    states[:, axes[0]], states[:, axes[1]] = x.ravel(), y.ravel()
    return x, y, policy(0, states).reshape(*x.shape, -1)


def window_descents(run: OnlineRun) -> tuple[Array, Array]:
    """Each window's cost by iteration, (windows, iterations + 1), and its step norms."""
    return np.array([window.costs for window in run._windows]), np.array([window.step_norms for window in run._windows])


def sumo_record(run: OnlineRun) -> SumoRecord:
    assert run._sumo is not None, "the run was not in SUMO"
    return run._sumo


def secant_limit_error(seed: int) -> float:
    """How far the printed derivative of a tiny step at stage 0 is from the gradient, relative to the gradient.

    The paper's own definition says that this tends to 0. The step's direction is random.
    """
    problem, rng = team_problem(load_scenario("crossing")), np.random.default_rng(seed)
    starts = draw_starts(problem, rng, 16)
    policy = initial_policy(problem, starts, 8, "gaussian+affine")
    stage = Stage(problem, policy, 0, starts, orthonormal_basis(policy, 0, 1.0))
    step = 1e-6 * rng.normal(size=stage.gradient.shape)
    printed = stage.F @ step * stage.change(step) / np.sum((stage.F @ step) ** 2)
    return float(np.linalg.norm(printed - stage.slopes) / np.linalg.norm(stage.slopes))
