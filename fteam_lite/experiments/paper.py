"""Measurements on the paper's method that its public functions do not return."""

import numpy as np

from fteam_lite.offline import Learned
from fteam_lite.online import OnlineRun, learn_online
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.scenario.schema import Scenario
from fteam_lite.simulation import BLAS
from fteam_lite.solver import gauss_newton
from fteam_lite.solver.implicit import Stage, explicit_step
from fteam_lite.solver.offline import Descent, descend, stagewise
from fteam_lite.solver.policy import KernelPolicy, orthonormal_basis
from fteam_lite.solver.problem import Array, Problem, draw_starts
from fteam_lite.solver.rls import RecursiveLeastSquares, excitation_level
from fteam_lite.solver.start import initial_policy

# The paper gives no weights. With the others, nearness costs nine times as much, or acting a tenth.
WEIGHTS: dict[str, dict[str, float]] = {
    "our weights": {},
    "desired_distance = 30": {"cost.desired_distance": 30},
    "control = 0.01": {"cost.control": 0.01},
}
SEARCHED_SEEDS = 30


def under_three_weights(scenario: Scenario) -> dict[str, Scenario]:
    """The scenario itself, and two that differ from it in one weight."""
    return {name: load_scenario(scenario, changes) for name, changes in WEIGHTS.items()}


def first_collision(scenario: Scenario, seed: int) -> int:
    """The first seed from `seed` on which SUMO reports a collision with the excitation and no controller."""
    for own in range(seed, seed + SEARCHED_SEEDS):
        if learn_online(scenario, method="paper", seed=own, plant="sumo", iterations=0).collisions:
            print(f"Seed {own} is the first on which the vehicles collide without the controller.")
            return own
    print(f"None of {SEARCHED_SEEDS} seeds collides without the controller, so seed {seed} is shown.")
    return seed


@BLAS.wrap(limits=1)
def gradient_descent(
    scenario: Scenario, *, learning_rate: float, iterations: int, samples: int, centres: int, seed: int
) -> Descent:
    """`learn_offline(method="paper")` with the explicit step in place of the implicit one. It may overflow."""
    problem, starts, policy = _beginning(scenario, samples, centres, seed)
    with np.errstate(all="ignore"):
        return descend(problem, policy, starts, stagewise(explicit_step), iterations, learning_rate)


@BLAS.wrap(limits=1)
def left_to_gain(scenario: Scenario, learned: Learned, samples: int = 64) -> float:
    """The share of its cost that Gauss-Newton sweeps take off a policy, on the same starts and dictionary."""
    (policy,) = learned.policy.kernel_policies
    problem, starts, _ = _beginning(scenario, samples, policy.centres.shape[1], learned.policy.seed)
    costs = descend(problem, policy, starts, gauss_newton.sweep, 40, 1.0).costs
    return float(1 - costs[-1] / costs[0])


def identity_error(costs: Array, step_norms: Array, rate: float) -> float:
    """The largest relative error of Theorem 1's identity over the iterations that moved."""
    falls, moved = -np.diff(costs), step_norms > 0
    return float(np.abs(falls[moved] * rate / step_norms[moved] - 1).max(initial=0.0))


def secant_limit_error(scenario: Scenario, seed: int) -> float:
    """How far derivative (30) of a tiny, random step at stage 0 is from the gradient, relative to the gradient."""
    problem, starts, policy = _beginning(scenario, 16, 8, seed)
    stage = Stage(problem, policy, 0, starts, orthonormal_basis(policy, 0, 1.0))
    step = 1e-6 * np.random.default_rng(seed).normal(size=stage.gradient.shape)
    printed = stage.F @ step * stage.change(step) / np.sum((stage.F @ step) ** 2)
    return float(np.linalg.norm(printed - stage.slopes) / np.linalg.norm(stage.slopes))


def true_model(scenario: Scenario) -> Array:
    """[A B drift], (n, n + m + 1), if every human drives linearly."""
    problem = team_problem(scenario)
    return np.column_stack([problem.A, problem.B, problem.drift])


def identification_errors(scenario: Scenario, run: OnlineRun, covariance: float) -> Array:
    """The error after each step of the run's identification phase, had RLS begun at M_0 = `covariance` I."""
    truth, regressors = true_model(scenario), _regressors(scenario, run)
    rls = RecursiveLeastSquares(len(truth), truth.shape[1], scenario.online.forgetting, covariance)
    errors = [np.linalg.norm(truth)]
    for regressor, state in zip(regressors, run.states[1:], strict=False):
        rls.update(regressor, state)
        errors.append(np.linalg.norm(rls.estimate - truth))
    return np.array(errors)


def sliding_excitation(scenario: Scenario, run: OnlineRun, length: int) -> float:
    """The α of Assumption 1: the least over every `length` steps in a row of the identification phase."""
    regressors = _regressors(scenario, run)
    return min(excitation_level(regressors[s : s + length]) for s in range(max(len(regressors) - length, 0) + 1))


def first_vehicle(scenario: Scenario, states: Array) -> Array:
    """For (k, T + 1, 4) runs of `crossing`: which vehicle, 0 or 1, leads at the point where the two paths cross."""
    ahead = states[..., ::2] + np.array([-0.5, 0.5]) * scenario.intersection.lane_width
    return np.array([int(np.interp(0, one + other, other - one) > 0) for one, other in ahead.swapaxes(1, 2)])


def _regressors(scenario: Scenario, run: OnlineRun) -> Array:
    steps = scenario.online.identification_steps
    return np.column_stack([run.states[:steps], run.controls[:steps], np.ones(steps)])


def _beginning(scenario: Scenario, samples: int, centres: int, seed: int) -> tuple[Problem, Array, KernelPolicy]:
    problem = team_problem(scenario)
    starts = draw_starts(problem, np.random.default_rng(seed), max(samples, centres))
    return problem, starts[:samples], initial_policy(problem, starts, centres, "gaussian+affine")
