"""Measurements on the paper's method that its public functions do not return."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fteam.methods.linear import gauss_newton
from fteam_lite.experiment.numerics import BLAS
from fteam_lite.experiment.offline import learn_offline
from fteam_lite.experiment.online import OnlineRun, learn_online
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.training import Learned
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.algorithm1 import descend, stagewise
from fteam_lite.solver.frechet import Stage
from fteam_lite.solver.problem import Array, Problem, draw_starts
from fteam_lite.solver.rkhs import KernelPolicy, orthonormal_basis
from fteam_lite.solver.rls import RecursiveLeastSquares, excitation_level
from fteam_lite.sumo import launch

# The paper gives no weights. With the others, nearness costs nine times as much, or acting a tenth.
WEIGHTS: dict[str, dict[str, float]] = {
    "our weights": {},
    "desired_distance = 30": {"cost.desired_distance": 30},
    "control = 0.01": {"cost.control": 0.01},
}
SEARCHED_SEEDS = 30

Step = Callable[[Stage, float], Array | None]  # the step of one stage, at a learning rate


def under_three_weights(scenario: Scenario) -> dict[str, Scenario]:
    """The scenario itself, and two that differ from it in one weight."""
    return {name: load_scenario(scenario, changes) for name, changes in WEIGHTS.items()}


def first_collision(scenario: Scenario, seed: int) -> int:
    """The first seed from `seed` on which SUMO reports a collision with the excitation and no controller.

    Without SUMO, it is the first on which two bodies touch on our own plant.
    """
    plant = "sumo" if launch.is_installed() else "builtin"
    for own in range(seed, seed + SEARCHED_SEEDS):
        run = learn_online(scenario, method="paper", seed=own, plant=plant, iterations=0)
        if run.collisions if plant == "sumo" else run.breaches["min_gap"]:
            print(f"Seed {own} is the first on which the vehicles collide without the controller.")
            return own
    print(f"None of {SEARCHED_SEEDS} seeds collides without the controller, so seed {seed} is shown.")
    return seed


class Trial(NamedTuple):
    policy: Policy
    costs: Array  # (iterations + 1,) of the training starts
    step_norms: Array  # (iterations,)
    simulated_states: int  # the work that it took


@BLAS.wrap(limits=1)
@np.errstate(all="ignore")
def descent(
    scenario: Scenario,
    step: Step,
    *,
    initial: str | Array,
    iterations: int,
    seed: int,
    learning_rate: float = 1.0,
    samples: int = 16,
    centres: int = 8,
    kernel: str = "gaussian+affine",
) -> Trial:
    """Algorithm 1 with any rule for the step of a stage. It may overflow."""
    problem, starts, law = _beginning(scenario, initial, seed, samples=samples, centres=centres, kernel=kernel)
    counting, counts = counted(problem)
    law, costs, norms = descend(counting, law, starts, stagewise(step), iterations, learning_rate)
    return Trial(Policy(scenario, "paper", seed, [law]), costs, norms, sum(counts))


def counted(problem: Problem) -> tuple[Problem, list[int]]:
    """The same problem, and a list that grows by the number of states each time it costs some."""
    counts = []

    def value(states: Array) -> Array:
        counts.append(len(states))
        return problem.penalty.value(states)

    return problem._with(penalty=replace(problem.penalty, value=value)), counts


@BLAS.wrap(limits=1)
def left_to_gain(scenario: Scenario, learned: Learned, samples: int = 64) -> float:
    """The share of its cost that Gauss-Newton sweeps take off a policy, on the same starts and dictionary."""
    problem, (policy,) = team_problem(scenario), learned.policy.kernel_policies
    starts = draw_starts(problem, np.random.default_rng(learned.policy.seed), samples)
    costs = descend(problem, policy, starts, gauss_newton.sweep, 40, 1.0).costs
    return float(1 - costs[-1] / costs[0])


def identity_error(costs: Array, step_norms: Array, rate: float) -> float:
    """The largest relative error of Theorem 1's identity over the iterations that moved."""
    falls, moved = -np.diff(costs), step_norms > 0
    return float(np.abs(falls[moved] * rate / step_norms[moved] - 1).max(initial=0.0))


def secant_limit_error(scenario: Scenario, initial: str, seed: int) -> float:
    """How far derivative (30) of a tiny, random step at stage 0 is from the gradient, relative to the gradient."""
    problem, starts, policy = _beginning(scenario, initial, seed, samples=16, centres=8)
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


def changing_driver(
    before: Scenario, after: Scenario, change: int, idle: OnlineRun, forgetting: float, noise: float = 0.0
) -> tuple[Array, Array]:
    """The excitation of `idle` again, with a linear driver who is another from the step `change` on.

    Returns its states, and the estimate of RLS after each step from measurements with that much noise.
    """
    old, new, steps = true_model(before), true_model(after), before.online.identification_steps
    states, errors = idle.states.copy(), noise * np.random.default_rng(0).normal(size=idle.states.shape)
    rls = RecursiveLeastSquares(len(old), old.shape[1], forgetting)
    models = [rls.estimate]
    for s, control in enumerate(idle.controls[:steps]):
        states[s + 1] = (old if s < change else new) @ np.concatenate([states[s], control, [1]])
        rls.update(np.concatenate([states[s] + errors[s], control, [1]]), states[s + 1] + errors[s + 1])
        models.append(rls.estimate)
    return states, np.array(models)


def printed_cost(scenario: Scenario, weight: float) -> Problem:
    """The cost as the paper prints it: Q = weight I on the raw state, and Φ over all pairs. Q_F is 10 Q, as ours is."""
    ours = team_problem(load_scenario(scenario, {"cost.pairs": "all"}))
    same = {name: getattr(ours, name) for name in ("A", "B", "R", "drift", "horizon", "penalty", "sample_starts")}
    return Problem(Q=weight, Q_F=10 * weight, **same)


def first_vehicle(scenario: Scenario, states: Array) -> Array:
    """For (N, T + 1, 4) runs of `crossing`: which vehicle, 0 or 1, leads at the point where the two paths cross."""
    ahead = states[..., ::2] + np.array([-0.5, 0.5]) * scenario.intersection.lane_width
    return np.array([int(np.interp(0, one + other, other - one) > 0) for one, other in ahead.swapaxes(1, 2)])


def _regressors(scenario: Scenario, run: OnlineRun) -> Array:
    steps = scenario.online.identification_steps
    return np.column_stack([run.states[:steps], run.controls[:steps], np.ones(steps)])


def _beginning(
    scenario: Scenario, initial: str | Array, seed: int, **sizes: Any
) -> tuple[Problem, Array, KernelPolicy]:
    """What `learn_offline` begins with."""
    problem = team_problem(scenario)
    first = learn_offline(scenario, method="paper", initial=initial, iterations=0, seed=seed, **sizes)
    return problem, draw_starts(problem, np.random.default_rng(seed), sizes["samples"]), first.policy.kernel_policies[0]
