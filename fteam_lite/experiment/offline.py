"""`learn_offline`, for a scenario or a general problem."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fteam.methods.linear import gauss_newton
from fteam.methods.linear.convergence import LEVEL, levelled_off, scenario_fault
from fteam.methods.linear.held_out import mean_cost
from fteam.methods.linear.ilqr import AffineLaws, affordable_starts
from fteam.methods.linear.learning import CENTRES, SAMPLES, Options, learn_problem
from fteam.methods.linear.midpoint import midpoint_step
from fteam.methods.linear.start import open_loop
from fteam.methods.linear.stationary import stationary_law
from fteam.methods.planner.controllers import PolicyBank
from fteam.methods.planner.layer import SafetyLayer
from fteam.methods.planner.training import train
from fteam_lite.errors import (
    MAX_SEED,
    ConvergenceWarning,
    InputError,
    as_array,
    check_choice,
    check_count,
    check_positive,
)
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.policy_file import Model
from fteam_lite.experiment.simulation import BLAS, check_size, known_problem
from fteam_lite.experiment.user_code import Rule, checked_rule
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.algorithm1 import Sweep, stagewise
from fteam_lite.solver.frechet import secant_step
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KERNELS, KernelPolicy

METHODS = ("fast", "paper")
DERIVATIVES = {"secant": secant_step, "midpoint": midpoint_step}
INITIALS = ("zero", "planned")

SCENARIO_HELD_OUT = 100  # starts for the fast method on a scenario, each of which the safety layer has to solve

MAX_SAMPLES = 100_000
MAX_CENTRES = 512
MAX_WIDTH = 1000
MAX_ITERATIONS = 100_000


@dataclass(frozen=True, eq=False)
class Learned:
    policy: Policy
    costs: Array = field(repr=False)  # (iterations + 1,) sample-mean cost, the initial policy's first
    step_norms: Array = field(repr=False)  # (iterations,) Σ_t ‖π_t' - π_t‖², in the method's norm
    converged: bool
    held_out_cost: float  # the mean over starts that it was not trained on


@BLAS.wrap(limits=1)
def learn_offline(
    scenario: Scenario | Problem,
    *,
    method: str = "fast",
    iterations: int | None = None,
    learning_rate: float = 1.0,
    derivative: str = "secant",
    kernel: str = "gaussian+affine",
    samples: int | None = None,
    centres: int | None = None,
    initial: str | ArrayLike | None = None,
    seed: int = 0,
    progress: bool = False,
    update: Rule | None = None,
    kernel_width: float = 1.0,
) -> Learned:
    """Learn a feedback policy with known dynamics: Algorithm 1, or its fast successor.

    For any learning rate, np.diff(costs) equals -step_norms / learning_rate. A policy that cannot be trusted comes with
    a `ConvergenceWarning`. See docs/api.md.
    """
    problem, sweep = known_problem(scenario), choose_sweep(method, derivative, update, kernel_width)
    ordered = method == "fast" and isinstance(scenario, Scenario)
    check_positive("learning_rate", learning_rate)
    chosen = method == "fast" and iterations is None and None in (samples, centres) and not problem._affine
    enough = LEVEL * min(learning_rate, 1) if chosen else 0.0  # the sizes are tried in turn, so none may take long
    if iterations is None:
        iterations = 250 if method == "paper" else 20 if ordered else 40
    check_count("iterations", iterations, 0, MAX_ITERATIONS)
    check_choice("kernel", kernel, KERNELS)
    for name, count, most in (("samples", samples, MAX_SAMPLES), ("centres", centres, MAX_CENTRES)):
        check_count(name, 1 if count is None else count, 1, most)
    check_count("seed", seed, 0, MAX_SEED)
    law = _initial_law(problem, {"fast": "planned", "paper": "zero"}[method] if initial is None else initial)
    if ordered and law is not None:
        raise InputError('On a scenario, the fast method plans its own start. Drop initial, or give method="paper".')
    if method == "fast" and law is None and problem._affine:  # Riccati's law needs no descent
        check_size("samples", max(samples or SAMPLES, centres or 0), problem.horizon * len(problem.A))
    else:
        check_size("samples", max(samples or 1, centres or 1), problem.horizon * problem.A.size)
    rate, width = float(learning_rate), float(kernel_width)
    options = Options(method, sweep, iterations, rate, kernel, width, samples, centres, law, seed, progress, enough)

    try:
        with np.errstate(all="ignore"):  # an overflow shows in the costs, and is reported from there
            if isinstance(scenario, Problem):
                learned, fault = _learn_problem(problem, options)
            elif ordered:
                learned, fault = _learn_orders(scenario, problem, options), None
            else:
                learned, fault = _learn_scenario(scenario, problem, options)
    except MemoryError:
        raise InputError("Learning ran out of memory. Lower samples or centres, or shorten the horizon.") from None
    if fault:
        warnings.warn(fault, ConvergenceWarning, stacklevel=3)
    return learned


def _initial_law(problem: Problem, initial: str | ArrayLike) -> AffineLaws | None:
    if not isinstance(initial, str):
        return open_loop(problem, as_array("initial", initial, (problem.horizon, len(problem.R))))
    check_choice("initial", initial, INITIALS)
    return open_loop(problem) if initial == "zero" else None


def _learn_problem(problem: Problem, options: Options) -> tuple[Learned, str | None]:
    law, descent, cost, fault = learn_problem(problem, options)
    stationary = stationary_law(problem, law) if isinstance(law, KernelPolicy) else None
    policy = Policy(None, options.method, options.seed, law, Model(problem.A, problem.B, problem.drift), stationary)
    return Learned(policy, descent.costs, descent.step_norms, not fault, cost), fault


def _learn_scenario(scenario: Scenario, problem: Problem, options: Options) -> tuple[Learned, str | None]:
    start = options.initial or options.plan(problem).take([0])
    law, costs, norms = options.learn(problem, start, options.samples or SAMPLES, options.centres or CENTRES)[0]
    cost = mean_cost(problem, law, options.held_out(problem, affordable_starts(problem)))
    policy, fault = Policy(scenario, options.method, options.seed, law), scenario_fault(costs[-1], cost)
    return Learned(policy, costs, norms, not fault and levelled_off(costs), cost), fault


def _learn_orders(scenario: Scenario, problem: Problem, options: Options) -> Learned:
    layer, samples, centres = SafetyLayer(scenario), options.samples or SAMPLES, options.centres or CENTRES
    starts = options.starts(problem, samples)
    descents, shares = train(layer, starts, options.iterations, options.rate, centres, options.kernel, options.progress)
    bank = PolicyBank(layer, {order: descent.policy for order, descent in descents.items()})
    costs = shares @ np.array([descent.costs for descent in descents.values()])
    norms = shares @ np.array([descent.step_norms for descent in descents.values()])
    cost = float(np.mean([plan.cost for plan in bank.plans(options.held_out(problem, SCENARIO_HELD_OUT))]))
    return Learned(Policy(scenario, options.method, options.seed, bank), costs, norms, levelled_off(costs), cost)


def choose_sweep(method: str, derivative: str, update: Rule | None, kernel_width: float) -> Sweep:
    if callable(method):
        raise InputError("A method of your own has no offline learning here. Use learn_online, or simulate with a law.")
    check_choice("method", method, METHODS)
    check_choice("derivative", derivative, DERIVATIVES)
    check_positive("kernel_width", kernel_width)
    if not 1 / MAX_WIDTH <= kernel_width <= MAX_WIDTH:
        raise InputError(f"kernel_width must be from {1 / MAX_WIDTH:g} to {MAX_WIDTH}, not {kernel_width!r}.")
    if method == "paper":
        return stagewise(DERIVATIVES[derivative] if update is None else checked_rule(update))
    if update is not None or kernel_width != 1:
        raise InputError('update and kernel_width change the paper\'s method. Give method="paper", or leave them out.')
    return gauss_newton.sweep
