"""Offline learning on a `Problem`, for any method: the problem to descend on, and validation against the optimum.

Each held-out initial state is solved for its open-loop optimum, which no feedback law can beat. A policy is judged by
its gap to those. It is learned through the constraints on inputs. Those on states are left to a safety layer.
"""

import numpy as np
from numpy.typing import ArrayLike

from fteam.methods.linear.diagnosis import layer_fault, problem_fault
from fteam.methods.linear.differences import check_gradients, with_derivatives
from fteam.methods.linear.held_out import hold_out, solved
from fteam.methods.linear.ilqr import AffineLaws, affordable_starts
from fteam.methods.linear.optimum import Optima, without_constant
from fteam.methods.linear.policy import LayerPolicy, LinearPolicy, Model
from fteam.methods.linear.qp import steadied
from fteam.methods.linear.start import free_runs, initial_policy, open_loop, planned_laws, riccati_law
from fteam.methods.linear.state_layer import StateLayer
from fteam.methods.linear.stationary import stationary_law
from fteam_lite.errors import InputError, as_array, check_choice
from fteam_lite.experiment.training import SAMPLES, Learned, Training
from fteam_lite.limits import unlimited
from fteam_lite.solver.algorithm1 import Descent
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy
from fteam_lite.solver.rollout import roll

PLANNING_STREAM, PUSH_STREAM, STRESS_STREAM, EXTREMES_STREAM = 2, 3, 4, 5  # of random numbers
PLANNING_SAMPLE = 128  # initial states on which iterative LQR plans the initial policy
STRESS = 16  # times the held-out sample: the stress sample, in which the rare failures of a policy show
EARLY_STEPS = 10  # whose states show the scale for finite differences
FEW = 16  # initial states that rank the planned laws within the constraints
PLANS_INSTEAD = "So this policy plans each run with a QP solver, and cannot be exported. Give centres to keep the law."


class LinearTraining(Training):
    def __init__(self, given: Problem, seed: int, batch: int) -> None:
        super().__init__(given, None, seed, batch)
        self.given, self.steadied = given, steadied(given)
        runs = free_runs(self.steadied, riccati_law(self.steadied), self.starts(SAMPLES, PLANNING_STREAM))[0]
        self.constrained = with_derivatives(self.steadied, runs[:EARLY_STEPS].reshape(-1, len(given.A)))
        check_gradients(self.constrained, runs)

        laws = _plan(self, without_constant(self.constrained, runs)[0])
        starts = self.held_out_starts(affordable_starts(given))
        if given.state_limits.given or given.input_limits.given:
            laws = _ranked_within_limits(self.constrained, laws, starts)

        problem = self.constrained._with(state_limits=unlimited(len(given.A)))
        held_out = hold_out(problem, laws, starts, self.starts(STRESS * len(starts), STRESS_STREAM))
        check_gradients(problem, held_out.optima.states)
        # Gaps are shares of the cost, so a constant in the penalty is taken out, and added again to the results.
        self.problem, self.constant = without_constant(problem, held_out.optima.states)
        self.held_out = held_out.lowered(self.constant)

    def validate(self, method: str, descent: Descent, samples: int, *, planned: bool) -> Learned:
        law, costs = descent.policy, roll(self.problem, descent.policy, self.held_out.starts).costs
        fault = problem_fault(self.problem, descent, self.starts(samples), costs, self.held_out, planned=planned)
        cost = float(np.nan_to_num(costs.mean(), nan=np.inf, posinf=np.inf)) + self.constant
        policy = LinearPolicy(None, method, self.seed, [law], Model.of(self.given), stationary_law(self.given, law))
        return Learned(policy, descent.costs + self.constant, descent.step_norms, not fault, cost, fault)

    def with_safety_layer(self, method: str, descent: Descent, *, instead_of_law: bool = False) -> Learned:
        """The result in which the law is only a first guess for model predictive control."""
        layer = StateLayer(self.steadied, descent.policy)
        plans = layer.plans(self.held_out.starts)
        check_gradients(self.constrained, plans.states)
        fault = layer_fault(self.constrained, self.held_out.laws, plans)
        if instead_of_law:
            fault = f"{fault or 'No law that was learned comes near the optimum.'} {PLANS_INSTEAD}"
        policy = LayerPolicy(None, method, self.seed, [descent.policy], Model.of(self.given), None, layer)
        costs = descent.costs + self.constant
        return Learned(policy, costs, descent.step_norms, not fault, float(plans.costs.mean()), fault)


def initial_law(problem: Problem, initial: str | ArrayLike) -> AffineLaws | None:
    """The law that `initial` names, or None for the planned one."""
    if not isinstance(initial, str):
        return open_loop(problem, as_array("initial", initial, (problem.horizon, len(problem.R))))
    check_choice("initial", initial, ("zero", "planned"))
    return open_loop(problem) if initial == "zero" else None


def first_policy(
    training: Training, initial: str | ArrayLike, starts: Array, centres: int, kernel: str, width: float
) -> KernelPolicy:
    """The initial policy of Algorithm 1, on a scenario too, with its dictionaries where it takes the (N, n) starts."""
    law = initial_law(training.problem, initial)
    if law is None:
        laws = training.held_out.laws if isinstance(training, LinearTraining) else _plan(training, training.problem)
        law = laws.take([0])
    return initial_policy(training.problem, starts, centres, kernel, law, width)


def _plan(training: Training, problem: Problem) -> AffineLaws:
    rng = np.random.default_rng([training.seed, PUSH_STREAM])
    return planned_laws(problem, training.starts(PLANNING_SAMPLE, PLANNING_STREAM), rng)


def _ranked_within_limits(problem: Problem, laws: AffineLaws, starts: Array) -> AffineLaws:
    """The laws in the order of where they lead within the constraints. Some start must be able to keep those."""

    def all_violate(optima: Optima) -> bool:
        return bool(problem.state_limits.broken(optima.states[1:]).any(axis=0).all())

    samples = starts[:1], starts[:FEW], starts
    if all(all_violate(solved(problem, laws, sample)) for sample in samples):
        raise InputError(
            f"None of {len(starts)} initial states can keep state_limits, which apply from step 1 on. "
            "Widen them or input_limits, or draw other initial states."
        )
    if laws.number == 1:
        return laws
    few = [solved(problem, laws.take([law]), starts[:FEW]) for law in range(laws.number)]
    return laws.take(np.argsort([optima.costs.mean() for optima in few]))
