"""Multiple-model adaptive estimation (Magill, 1965) of the state and the model Θ, with restarts.

It is a bank of extended Kalman filters, in the units of `prior`. Each filter assumes its own levels of sensor noise and
process noise, and is weighted by its likelihood. One that has fallen far behind restarts as a copy of the leader. Any
of them may put a large innovation down to an impulsive disturbance, and then learns nothing of Θ from it.

Three more filters are change hypotheses. At each restart they inflate the covariance of Θ: the first in its drift, as
after a new load, the second in its gains, and the third in its entries of 0 too, as after a new coupling.
So a change of the plant is accepted once it predicts better than disturbances do.
"""

import numpy as np

from fteam.methods.adaptive import kalman
from fteam.methods.adaptive.prior import Prior
from fteam_lite.solver.problem import Array

# These are standard deviations of the sensor noise and the process noise, and of the latter if the former is given.
LEVELS = (
    (0.03, 1e-4), (0, 0), (0.03, 0.03), (0.003, 1e-4), (0.1, 0.003),
    (0, 0.03), (0.01, 1e-4), (0.01, 0.01), (0, 0.003), (0.1, 0.1), (0.01, 0.3),
)  # fmt: skip
PROCESS_LEVELS = 1e-4, 0, 0.03, 0.003, 0.1, 0.01, 0.3
# With more entries than LARGE, the rows of Θ count as independent, and only FEW levels are tried at a time.
LARGE, FEW = 100, 3
NEW_LOAD, NEW_GAIN, NEW_COUPLING = HYPOTHESES = range(3)
# These are log-likelihoods, relative to the leader's.
RESTART_BELOW, RESTART_AT = -25.0, -12.0  # where a filter is replaced, and where its copy begins
CHANGE_ODDS = 3.0, -3.0, -15.0  # added to both, for each change hypothesis
CHANGE_INITIAL, AGEING = (-2.0, -1.0, -8.0), -0.3  # where those begin the run, and what they lose in each step
CHANGE = 0.3  # of an entry, as a share of itself: the size of a change, and the most that forgetting leads to
SIGNIFICANT = 4.0  # standard deviations
QUIET = 0.0005  # with no prior, a filter begins behind by the root of its noise over this
# A plant at rest shows only its disturbances, such as a sensor's last digit, and these can mimic any model. So A and B
# are learned, and forgotten, only in steps whose state or input is this far from its mean over so many recent ones.
DEAD_ZONE, RECENT = 0.25, 30


class FilterBank:
    """Its estimates `state` and `model` are the filters' means under `weights`. The change hypotheses come last."""

    def __init__(self, prior: Prior, forgetting: float) -> None:
        self.prior, self.forgetting = prior, forgetting
        n, columns = prior.mean.shape
        if prior.sensor_noise is None:
            levels = [np.append(np.full(len(prior.C), sensor), process) for sensor, process in LEVELS]
        else:
            levels = [np.append(prior.sensor_noise, process) for process in PROCESS_LEVELS]
        large = prior.std.size > LARGE
        self.nominal = FEW if large else len(levels)  # the number of filters that assume no change
        self.parents = np.append(np.arange(self.nominal), [0] * len(HYPOTHESES))  # the nominal one with the same level
        self.levels = np.array(levels)[self.parents]  # each row has the sensors' noise, and then the process noise
        self.waiting = levels[self.nominal :]

        variances = prior.std.reshape(n if large else 1, 1, -1) ** 2
        model_covariance, sensitivity = variances * np.eye(variances.shape[2]), np.zeros((n, n * columns))
        initial = prior.state, prior.state_covariance, prior.mean, model_covariance, sensitivity
        self.filters = kalman.Filters(*(np.array([part] * len(self.parents)) for part in initial))
        self.evidence = np.append(np.zeros(self.nominal), CHANGE_INITIAL)  # the log-likelihoods
        self.odds = np.append(np.zeros(self.nominal), CHANGE_ODDS)
        if prior.uninformative:  # noise takes n + m + 1 steps to show, and until then it must not slow the learning
            self.evidence -= ((self.levels[:, :-1].mean(axis=1) + self.levels[:, -1]) / QUIET) ** 0.5
        self.regressor, self.recent_mean = np.tile(np.eye(columns)[n], (2, 1))  # of (x, 1, u)
        for hypothesis in HYPOTHESES:
            self._allow_change(hypothesis, 0.0)
        self.filters.variances[self.nominal + NEW_GAIN] *= 2  # for a prior that is rougher than the others assume
        self._average()

    def draw(self, normal: Array) -> Array:
        """Errors of Θ, from standard normal ones of the shape (N, n, n + 1 + m)."""
        values, vectors = np.linalg.eigh(np.tensordot(self.weights, self.filters.model_covariance, 1))
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.mT
        return np.matvec(roots, normal.reshape(len(normal), *values.shape)).reshape(normal.shape)

    def significant_model(self) -> Array:
        """Θ without the couplings and drifts that the prior has at 0, unless the data have clearly refuted that."""
        variances = np.tensordot(self.weights, self.filters.variances + (self.filters.model - self.model) ** 2, 1)
        return np.where((self.prior.mean == 0) & (self.model**2 < SIGNIFICANT**2 * variances), 0.0, self.model)

    def next_covariance(self, control: Array) -> Array:
        """That of the next state under this input: within the filters, between them, and from process noise."""
        ahead = kalman.Filters(*(part.copy() for part in self.filters))
        process_noise = np.full(len(self.weights), self.levels[self.evidence.argmax(), -1] ** 2)
        kalman.predict(ahead, control, 0 * self.state, process_noise, informative=True)
        apart = ahead.state - self.weights @ ahead.state
        return np.tensordot(self.weights, kalman.state_covariance(ahead) + apart[:, None] * apart[..., None], 1)

    def rescale(self, factor: float) -> None:
        """Multiply the standard deviations of A and the drift, before anything has been learned of them."""
        self.filters.variances[..., : len(self.state) + 1] *= factor**2

    def predict(self, control: Array, drift: Array, exciting: bool) -> None:
        """The time update, under this input and this known drift."""
        self.regressor = np.concatenate([self.state, [1.0], control])
        varied = np.abs(self.regressor - self.recent_mean) > DEAD_ZONE
        self.recent_mean += (self.regressor - self.recent_mean) / RECENT
        varied[len(self.state)] = varied.any()
        if self.forgetting < 1:
            room = self.filters.variances < (CHANGE * self.model) ** 2
            kalman.inflate(self.filters, np.where(varied & room, 1 / self.forgetting, 1.0))
        kalman.predict(self.filters, control, drift, self.levels[:, -1] ** 2, exciting or bool(varied.any()))

    def correct(self, output: Array | None, exciting: bool) -> None:
        """The measurement update, if there is an output. During excitation, no innovation counts as an impulse."""
        if output is None:
            self._average()
            return
        likelihoods, impulses = kalman.correct(
            self.filters, self.prior.C, output, self.levels[:, :-1] ** 2, not exciting
        )
        self.evidence += likelihoods
        self.evidence[self.nominal :] += AGEING
        # A change hypothesis that needs an impulse to explain the output is out of date.
        self.evidence[self.nominal :][impulses[self.nominal :] > 0] = -np.inf
        self._restart(impulses)
        self._average()

    def _restart(self, impulses: Array) -> None:
        """Replace the filters that have fallen far behind by copies of the leader."""
        best = int(self.evidence.argmax())
        leader = self.parents[best]
        self.evidence -= self.evidence[best]
        if leader != best:  # the plant has changed. The parent takes over, to free the hypothesis for the next change.
            self.filters.copy(best, leader)
            self.evidence[[leader, best]] = 0.0, -np.inf
        for k in np.flatnonzero(self.evidence < RESTART_BELOW + self.odds).tolist():
            self.filters.copy(leader, k)
            self.evidence[k] = RESTART_AT + self.odds[k]
            if k >= self.nominal:
                self.parents[k], self.levels[k] = leader, self.levels[leader]
                self._allow_change(k - self.nominal, impulses[leader])
            elif k not in self.parents[self.nominal :]:  # it takes turns with the levels that wait
                self.waiting.append(self.levels[k].copy())
                self.levels[k] = self.waiting.pop(0)

    def _allow_change(self, hypothesis: int, impulse: float) -> None:
        """Inflate its covariance of Θ, by enough to explain an impulse of that squared size too."""
        model = self.filters.model[self.nominal + hypothesis]
        n, largest = len(model), np.abs(model).max()
        strayed = 0.0 if self.prior.uninformative else model - self.prior.mean  # the prior may be right after all
        added = ((CHANGE * model) ** 2 + strayed**2) * (hypothesis != NEW_LOAD)
        if hypothesis == NEW_LOAD:
            added[:, n] = (CHANGE * largest) ** 2 + impulse
        elif hypothesis == NEW_COUPLING:
            added += largest**2 * (self.prior.mean == 0) + impulse / (self.regressor @ self.regressor)
            added[:, n] = model[:, n] ** 2
        self.filters.variances[self.nominal + hypothesis] += added * (self.prior.std > 0)

    def _average(self) -> None:
        self.weights = np.exp(self.evidence - self.evidence.max())
        self.weights /= self.weights.sum()
        self.state = self.weights @ self.filters.state
        self.model = self.prior.mean + (self.filters.model - self.prior.mean).transpose(1, 2, 0) @ self.weights
