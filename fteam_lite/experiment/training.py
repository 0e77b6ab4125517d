"""The initial states of offline learning, and the validation of a policy on states that it was not trained on."""

from dataclasses import dataclass, field

import numpy as np

from fteam_lite.experiment.policy import Policy
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.algorithm1 import Descent
from fteam_lite.solver.problem import Array, Problem, draw_many
from fteam_lite.solver.rkhs import KernelPolicy
from fteam_lite.solver.rollout import roll

SAMPLES, CENTRES = 64, 16  # wherever validation does not choose them
HELD_OUT = 512  # initial states
OVERFITTED = 1.5  # their mean cost over that of the training sample
LEVEL = 1e-3  # a descent has levelled off when an iteration gains less than this share of the cost
MORE_SAMPLES = "Raise samples, or lower centres."


@dataclass(frozen=True, eq=False)
class Learned:
    """The result of `learn_offline`.

    - `policy`: a `Policy`.
    - `costs`: the mean training cost before the first iteration and after each. On a scenario, the fast method includes
      crossing orders that lose, so `simulate` gives less.
    - `step_norms`: `Σ‖Δπ‖²` of each iteration, in the method's own norm. The cost falls by exactly `step_norms /
      learning_rate`.
    - `held_out_cost`: the mean cost from initial states that were not used in training.
    - `converged`: false after a `ConvergenceWarning`, and on a scenario also if the last iteration gained over 0.1 %.
    """

    policy: Policy
    costs: Array = field(repr=False)  # (iterations + 1,) sample-mean cost, the initial policy's first
    step_norms: Array = field(repr=False)  # (iterations,) Σ_t ‖π_t' - π_t‖², in the method's norm
    converged: bool
    held_out_cost: float  # the mean over starts that it was not trained on
    _fault: str | None = field(default=None, repr=False)  # why it cannot be trusted, and what to try


@dataclass
class Training:
    problem: Problem  # the one to descend on
    scenario: Scenario | None
    seed: int
    batch: int  # the most initial states that the sampler is sure to give at once

    def starts(self, count: int, stream: int | None = None) -> Array:
        """The training sample, or that of an independent stream."""
        rng = np.random.default_rng(self.seed if stream is None else [self.seed, stream])
        return draw_many(self.problem, rng, count, self.batch)

    def held_out_starts(self, count: int) -> Array:
        """The last of twice as many, in case the sampler always begins with the same ones."""
        return self.starts(2 * count, stream=1)[count:]

    def validate(self, method: str, descent: Descent, samples: int, *, planned: bool) -> Learned:
        """The result of a descent on so many samples, which may have begun at the planned initial policy."""
        policy, costs, norms = descent
        cost, fault = mean_cost(self.problem, policy, self.held_out_starts(HELD_OUT)), None
        if exceeds(cost, costs[-1], OVERFITTED - 1):
            found = f"held-out runs cost {cost:.4g}, and the training runs {costs[-1]:.4g}"
            fault = f"Learning overfitted: {found}. {MORE_SAMPLES}"
        converged = not fault and levelled_off(costs)
        return Learned(Policy(self.scenario, method, self.seed, [policy]), costs, norms, converged, cost, fault)


def mean_cost(problem: Problem, policy: KernelPolicy, starts: Array) -> float:
    """A NaN counts as infinite."""
    cost = float(roll(problem, policy, starts).costs.mean())
    return cost if np.isfinite(cost) else np.inf


def exceeds(cost: float, reference: float, share: float) -> bool:
    return not cost - reference <= share * abs(reference) + 1e-20


def levelled_off(costs: Array) -> bool:
    return len(costs) > 1 and bool(costs[-2] - costs[-1] <= LEVEL * abs(costs[-1]))
