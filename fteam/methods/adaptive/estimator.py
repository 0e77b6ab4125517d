"""Joint state and parameter estimation in the user's units. `bank` does the filtering, in those of `prior`.

Here `cost` is the problem without A and B. Its drift is the part that is known, and the estimate is added to that.
"""

import numpy as np

from fteam.methods.adaptive.bank import FilterBank
from fteam.methods.adaptive.prior import Prior, pace
from fteam_lite.solver.problem import Array, Problem


class Estimator:
    def __init__(self, prior: Prior, forgetting: float) -> None:
        n = len(prior.centre)
        self.prior, self.bank = prior, FilterBank(prior, forgetting)
        self.sizes, self.input_sizes = prior.units[:n], prior.units[n + 1 :]  # of a typical state and input
        self.state = prior.centre
        self.measured = True  # whether the last step had a measurement

    def update(self, cost: Problem, time: int, output: Array | None, applied: Array, exciting: bool) -> None:
        """Take in the input that led to this step, and the output if there is one."""
        prior, bank = self.prior, self.bank
        scaled = None if output is None else output / prior.output_units - prior.C @ (prior.centre / self.sizes)
        if time == 1 and prior.uninformative and scaled is not None:
            bank.rescale(pace(bank.state, scaled))
        if time:
            drift = cost._drifts[min(time, cost.horizon) - 1]
            bank.predict(applied / self.input_sizes, drift / self.sizes, exciting)
        bank.correct(scaled, exciting)
        self.state = prior.centre + self.sizes * bank.state
        self.measured = output is not None

    def problem(self, cost: Problem, theta: Array | None = None) -> Problem:
        """The problem with the dynamics of this Θ, or else of the estimate."""
        n = len(self.sizes)
        mean = self._about(self.bank.model if theta is None else theta, np.zeros(n))
        return cost._with(A=mean[:, :n].copy(), B=mean[:, n + 1 :].copy(), drift=cost.drift + mean[:, n])

    def plants(self, cost: Problem, time: int, normal: Array) -> tuple[Array, Array]:
        """The present target, and about it the estimate and antithetic pairs of samples from the posterior."""
        errors = self.bank.draw(normal)
        time = min(time, cost.horizon - 1)
        target = cost._targets[time]
        plants = self._about(self.bank.model + np.concatenate([0 * errors[:1], errors, -errors]), target)
        plants[..., len(target)] += cost._drifts[time]
        return target, plants

    def prediction_errors(self, control: Array) -> Array:
        """A root of the next state's covariance. Each of its rows is an error of one standard deviation."""
        values, vectors = np.linalg.eigh(self.bank.next_covariance(control / self.input_sizes))
        return np.sqrt(values.clip(0))[:, None] * vectors.T * self.sizes

    def _about(self, thetas: Array, reference: Array) -> Array:
        """From (..., n, n + 1 + m) values of Θ, the maps from (x - reference, 1, u) to the next x - reference."""
        n = len(self.sizes)
        maps = self.sizes[:, None] * thetas / self.prior.units
        maps[..., n] += maps[..., :n] @ (reference - self.prior.centre)
        return maps + np.eye(*maps.shape[-2:])
