"""The state and the model Θ, estimated together by a bank of extended Kalman filters, in the units of `prior`.

Each filter assumes its own sizes of sensor noise and of disturbances, and is believed as far as it has predicted the
measurements. One that has fallen far behind begins again as a copy of the leader. Any of them may put a large surprise
down to a kick, and then learns nothing of Θ from it.

Three more are sceptics. Each time that they begin again, they doubt Θ anew: the first its drift, as after a new load,
the second the sizes of its entries, and the third its entries of 0 too.
So a change of the plant is believed once it predicts better than disturbances do.
"""

import numpy as np

from fteam.methods.adaptive import kalman
from fteam.methods.adaptive.prior import Prior
from fteam_lite.solver.problem import Array

# Standard deviations of the sensors' noise and of each step's disturbance; and of the latter if the former is given.
LEVELS = (
    (0.03, 1e-4), (0, 0), (0.03, 0.03), (0.003, 1e-4), (0.1, 0.003),
    (0, 0.03), (0.01, 1e-4), (0.01, 0.01), (0, 0.003), (0.1, 0.1), (0.01, 0.3),
)  # fmt: skip
DISTURBANCES = 1e-4, 0, 0.03, 0.003, 0.1, 0.01, 0.3
# With more entries than LARGE, the rows of Θ count as independent, and only FEW levels are tried at a time.
LARGE, FEW = 100, 3
# These are logarithms of likelihoods, against the leader's.
BEHIND, AFRESH = -25.0, -12.0  # where a filter is replaced, and where its copy begins
SCEPTICS = 3.0, -3.0, -15.0  # added to both: a load is likelier than a new gain, and that than a new coupling
DOUBTS, AGEING = (-2.0, -1.0, -8.0), -0.3  # where the sceptics begin the run, and what they lose in each step
CHANGE = 0.3  # of an entry, as a share of itself: a sceptic's doubt, and the most that forgetting leads to
CLEARLY = 4.0  # standard deviations
QUIET = 0.0005  # with no prior, a filter begins behind by the root of its noise over this
# A plant at rest shows only its disturbances, such as a sensor's last digit, and these can mimic any model. So A and B
# are learned, and forgotten, only in steps whose state or input is this far from its mean over so many recent ones.
TELLING, RECENT = 0.25, 30


class Belief:
    def __init__(self, prior: Prior, forgetting: float) -> None:
        self.prior, self.forgetting, (n, columns) = prior, forgetting, prior.mean.shape
        if prior.sensor_noise is None:
            levels = [np.append(np.full(len(prior.C), noise), disturbance) for noise, disturbance in LEVELS]
        else:
            levels = [np.append(prior.sensor_noise, disturbance) for disturbance in DISTURBANCES]
        large = prior.std.size > LARGE
        self.ordinary = FEW if large else len(levels)  # the number of filters before the sceptics
        self.twins = np.append(np.arange(self.ordinary), [0] * len(SCEPTICS))  # the ordinary filter with the same level
        self.levels, self.waiting = np.array(levels)[self.twins], levels[self.ordinary :]

        variances = prior.std.reshape(n if large else 1, 1, -1) ** 2
        first = prior.start, prior.start_covariance, prior.mean, variances * np.eye(variances.shape[2])
        self.filters = kalman.Filters(
            *(np.array([own] * len(self.twins)) for own in (*first, np.zeros((n, n * columns))))
        )
        self.evidence = np.append(np.zeros(self.ordinary), DOUBTS)
        self.odds = np.append(np.zeros(self.ordinary), SCEPTICS)
        if prior.blind:  # it takes n + m + 1 steps for any noise to show, and until then it must not slow the learning
            self.evidence -= ((self.levels[:, :-1].mean(axis=1) + self.levels[:, -1]) / QUIET) ** 0.5
        self.regressor, self.usual = np.tile(np.eye(columns)[n], (2, 1))  # the last one, and its recent mean
        for sceptic in range(len(SCEPTICS)):
            self._doubt(sceptic, 0.0)
        self.filters.variances[self.ordinary + 1] *= 2  # for a prior that is twice as rough as the others take it to be
        self._average()

    def draw(self, normal: Array) -> Array:
        """Errors of Θ, from standard normal ones of the shape (N, n, n + 1 + m)."""
        values, vectors = np.linalg.eigh(np.tensordot(self.weights, self.filters.model_covariance, 1))
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.mT
        return np.matvec(roots, normal.reshape(len(normal), *values.shape)).reshape(normal.shape)

    def established(self) -> Array:
        """Θ without the couplings and drifts that the prior has at 0, unless the data have clearly refuted that."""
        variances = np.tensordot(self.weights, self.filters.variances + (self.filters.model - self.model) ** 2, 1)
        return np.where((self.prior.mean == 0) & (self.model**2 < CLEARLY**2 * variances), 0.0, self.model)

    def next_covariance(self, control: Array) -> Array:
        """That of the next state under this input: all that the filters doubt or disagree on, and a disturbance."""
        ahead, none = kalman.Filters(*(part.copy() for part in self.filters)), np.zeros(len(self.weights))
        kalman.predict(ahead, control, 0 * self.state, none + self.levels[self.evidence.argmax(), -1] ** 2, True)
        apart = ahead.state - self.weights @ ahead.state
        return np.tensordot(self.weights, kalman.state_covariance(ahead) + apart[:, None] * apart[..., None], 1)

    def rescale(self, factor: float) -> None:
        """Multiply the doubt in A and the drift, before anything has been learned of them."""
        self.filters.variances[..., : len(self.state) + 1] *= factor**2

    def predict(self, control: Array, drift: Array, exploring: bool) -> None:
        """One step on, under this input and this known drift."""
        self.regressor = np.concatenate([self.state, [1.0], control])
        varied = np.abs(self.regressor - self.usual) > TELLING
        self.usual += (self.regressor - self.usual) / RECENT
        varied[len(self.state)] = varied.any()
        if self.forgetting < 1:
            room = self.filters.variances < (CHANGE * self.model) ** 2
            kalman.inflate(self.filters, np.where(varied & room, 1 / self.forgetting, 1.0))
        kalman.predict(self.filters, control, drift, self.levels[:, -1] ** 2, exploring or bool(varied.any()))

    def correct(self, output: Array | None, exploring: bool) -> None:
        """Take in a measurement, if there is one. While it is exploring, no surprise is a kick."""
        if output is None:
            self._average()
            return
        likelihoods, kicked = kalman.correct(
            self.filters, self.prior.C, output, self.levels[:, :-1] ** 2, not exploring
        )
        self.evidence += likelihoods
        self.evidence[self.ordinary :] += AGEING
        self.evidence[self.ordinary :][kicked[self.ordinary :] > 0] = -np.inf  # its doubt is too old to explain this
        best = int(self.evidence.argmax())
        leader, self.evidence = self.twins[best], self.evidence - self.evidence[best]
        if leader != best:  # a sceptic was right. Its twin takes over, so that it can watch for the next change.
            self.filters.copy(best, leader)
            self.evidence[[leader, best]] = 0.0, -np.inf
        for k in np.flatnonzero(self.evidence < BEHIND + self.odds).tolist():
            self.filters.copy(leader, k)
            self.evidence[k] = AFRESH + self.odds[k]
            if k >= self.ordinary:
                self.twins[k], self.levels[k] = leader, self.levels[leader]
                self._doubt(k - self.ordinary, kicked[leader])
            elif k not in self.twins[self.ordinary :]:  # it takes turns with the levels that wait
                self.waiting.append(self.levels[k].copy())
                self.levels[k] = self.waiting.pop(0)
        self._average()

    def _doubt(self, sceptic: int, kick: float) -> None:
        """Loosen its Θ, by enough to explain a kick of that squared size too."""
        model, n = self.filters.model[self.ordinary + sceptic], len(self.filters.state[0])
        strayed = model - self.prior.mean if not self.prior.blind else 0.0  # the prior may have been right after all
        added, largest = ((CHANGE * model) ** 2 + strayed**2) * (sceptic > 0), np.abs(model).max()
        if sceptic == 0:
            added[:, n] = (CHANGE * largest) ** 2 + kick
        elif sceptic == 2:
            added += largest**2 * (self.prior.mean == 0) + kick / (self.regressor @ self.regressor)
            added[:, n] = model[:, n] ** 2
        self.filters.variances[self.ordinary + sceptic] += added * (self.prior.std > 0)

    def _average(self) -> None:
        self.weights = np.exp(self.evidence - self.evidence.max())
        self.weights /= self.weights.sum()
        self.state = self.weights @ self.filters.state
        self.model = self.prior.mean + (self.filters.model - self.prior.mean).transpose(1, 2, 0) @ self.weights
