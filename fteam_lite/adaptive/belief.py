"""What is known of a plant, and how well: a Gaussian belief about each row of Θ in  x' - x = Θ (x - centre, 1, u).

RLS gathers the data. Its fit is nonsense along directions that the data have hardly visited, so the belief weighs it
against a prior, by the noise that the fit's own errors show. With exact data the prior drops out.
All is in units of the usual size of each state and input.
"""

import numpy as np

from fteam_lite.extensions.posterior import posterior
from fteam_lite.extensions.riccati import append_one
from fteam_lite.solver.problem import Array
from fteam_lite.solver.rls import RecursiveLeastSquares

PRIOR_STD = {"A": 0.3, "drift": 0.03, "B": 10.0}  # standard deviations of the prior, which is that nothing moves
ROUGHNESS, LEAST_STD = 0.2, 0.02  # of a user's model: as a share of each entry, and for an entry of 0
FIRST_NOISE, LEAST_NOISE = 0.002, 1e-9  # until the errors show it; and that of rounding
IGNORANCE = 1e24  # RLS's M_0
DETERMINED = 1e14  # with less inflation than this, a prediction comes from the data and not from M_0


class Belief:
    def __init__(
        self, centre: Array, state_units: Array, input_units: Array, prior: Array | None, forgetting: float
    ) -> None:
        """`prior` is [A B], if there is a rough model."""
        n, m = len(state_units), len(input_units)
        self.centre, self.units = centre, np.concatenate([state_units, [1.0], input_units])
        self.prior = np.zeros((n, n + 1 + m))
        self.prior_std = np.tile(np.repeat([*PRIOR_STD.values()], [n, 1, m]), (n, 1))
        if prior is not None:
            self.prior = np.insert(prior - np.eye(n, n + m), n, 0.0, axis=1) * self.units / state_units[:, None]
            self.prior_std = ROUGHNESS * np.abs(self.prior) + LEAST_STD
            decay = np.minimum(np.abs(self.prior.diagonal()), ROUGHNESS)
            np.fill_diagonal(self.prior_std, np.maximum(self.prior_std.diagonal(), decay))
        # The plant may rest at the centre, or it may rest at x = 0 and so drift at the centre.
        self.prior_std[:, n] += (np.abs(self.prior[:, :n]) + self.prior_std[:, :n]) @ np.abs(centre / state_units)
        self.forgetting = forgetting
        self.restart(self.prior)

    def restart(self, prior: Array) -> None:
        """Drop all data, and begin at that mean."""
        self.prior, (n, size) = prior, prior.shape
        self.rls = RecursiveLeastSquares(n, size, self.forgetting, IGNORANCE, floor=1 / IGNORANCE)
        self.squares, self.checks = np.zeros(n), 0.0  # of the errors of those predictions that the data determined
        self._weigh()

    @property
    def deviation(self) -> Array:
        """The standard deviation of each entry of the mean."""
        return np.linalg.norm(self.spread, axis=1)

    def about(self, reference: Array) -> tuple[Array, Array]:
        """The mean of Θ in  x' - reference = Θ (x - reference, 1, u), in the user's units, and each row's spread.

        Row i has the covariance spread_iᵀ spread_i.
        """
        n, change = len(self.mean), np.eye(len(self.units))
        change[:n, n] = reference - self.centre
        change /= self.units[:, None]
        mean = self.units[:n, None] * self.mean @ change + np.eye(*self.mean.shape)
        return mean, self.units[:n, None, None] * self.spread @ change

    def surprise(self, before: Array, control: Array, after: Array) -> float:
        """The error of its prediction of this step, in standard deviations."""
        regressor, output = self._observation(before, control, after)
        variance = self.noise**2 + ((self.spread @ regressor) ** 2).sum(axis=1)
        return float(np.max(np.abs(output - self.mean @ regressor) / np.sqrt(variance)))

    def motion(self, before: Array, after: Array) -> float:
        """How far apart two states are, in standard deviations of the noise."""
        return float(np.max(np.abs(after - before) / self.units[: len(after)] / self.noise))

    def update(self, before: Array, control: Array, after: Array) -> None:
        regressor, output = self._observation(before, control, after)
        inflation = 1 + (np.linalg.solve(self.rls.factor.T, regressor) ** 2).sum()  # 1 + φᵀMφ
        error = self.rls.update(regressor, output)
        if inflation < DETERMINED:
            self.squares = self.forgetting * self.squares + error**2 / inflation
            self.checks = self.forgetting * self.checks + 1
        self._weigh()

    def _observation(self, before: Array, control: Array, after: Array) -> tuple[Array, Array]:
        regressor = np.concatenate([append_one(before - self.centre), control]) / self.units
        return regressor, (after - before) / self.units[: len(after)]

    def _weigh(self) -> None:
        """Set the noise, and then each row's mean and spread, by least squares on the data and the prior together."""
        n, size = self.prior.shape
        self.noise = np.full(n, FIRST_NOISE)
        if self.checks:  # a few errors may be small by luck, so the other rows count as one more
            self.noise = np.sqrt((self.squares + self.squares.mean() / self.checks) / (self.checks + 1)) + LEAST_NOISE
        self.mean, self.spread = np.empty((n, size)), np.empty((n, size, size))
        for i, std in enumerate(self.prior_std):
            self.mean[i], self.spread[i] = posterior(self.rls, i, self.noise[i], np.diag(1 / std), self.prior[i] / std)
