"""A Gaussian prior for the initial state and for Θ in  x' - x = Θ (x, 1, u),  from what the user knows.

Here x is measured from the first target, and all is in units of the typical size of each state, input and output.
"""

from typing import Any, NamedTuple

import numpy as np

from fteam.methods.linear.system import read_sensors
from fteam_lite.errors import InputError, as_array
from fteam_lite.solver.problem import Array, Problem, input_matrix

# Standard deviations with no prior, around a plant that stands still. Nothing tells how strong an input is, so B may be
# huge. The first inputs are then tiny, and grow as the state's response rules that out.
UNKNOWN = {"A": 0.3, "drift": 0.03, "B": 1e4}
ROUGHNESS = 0.3  # of an entry of the user's model, as a share of itself
ZERO = 0.01  # of an entry that it has at 0, as a share of the size of its row
DIFFUSE = 1e4  # the variance of an initial state that is about to be measured in full
LEAST_VARIANCE = 1e-4  # added to that of the sampled initial states otherwise
RANK_TOLERANCE = 1e-10  # on the singular values in the test of observability
HIDDEN = 1e-6  # a state is unobservable if more than this share of its square lies outside the observable subspace
# A plant is slow if its first step is below 1 / SLOW of its state, and fast if it is above 1 / FAST of it.
SLOW, FAST, LEAST_PACE = 10, 2, 1e-3
NEAR_TARGET = 0.1  # added to the state's size in the second test, as any step looks fast from near the target


class Knowledge(NamedTuple):
    """The checked arguments."""

    model: Array | None  # [A B]
    exact: Array  # (n, n + 1 + m) which entries of Θ are known exactly
    C: Array | None
    sensor_noise: Array | None  # for each output

    @property
    def unknown_inputs(self) -> Array:
        """Those of which the user has not said how they act, (m,)."""
        n = len(self.exact)
        said = np.asarray(self.exact[:, n + 1 :].all(axis=0))
        return ~said if self.model is None else ~said & ~self.model[:, n:].any(axis=0)


class Prior(NamedTuple):
    uninformative: bool  # whether the user has given no model
    centre: Array  # (n,)
    units: Array  # (n + 1 + m,) of (x, 1, u)
    output_units: Array  # (p,)
    mean: Array  # (n, n + 1 + m)
    std: Array  # the same, and 0 where it is exact
    state: Array  # (n,) the mean of the initial state
    state_covariance: Array
    C: Array  # (p, n)
    sensor_noise: Array | None  # (p,)


def read_knowledge(problem: Problem, prior: Any, exact: Any, C: Any, sensor_noise: Any) -> Knowledge:
    n, m = problem.B.shape
    if prior is None and not (exact is None and C is None):
        raise InputError(f"{'C' if exact is None else 'exact'} needs a prior. Give a rough (A, B) too.")
    model = None if prior is None else _pair("prior", prior, n, m)
    marks = np.zeros((n, n + m)) if exact is None else _pair("exact", exact, n, m, ())
    if not np.isin(marks, (0, 1)).all():
        raise InputError("exact must hold True and False: for each entry of the prior, whether it is exact.")
    return Knowledge(model, np.insert(marks == 1, n, False, axis=1), *read_sensors(n, C, sensor_noise))


def _pair(name: str, given: Any, n: int, m: int, *other_shapes: tuple[int, ...]) -> Array:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(
            f"{name} must be a pair of matrices, for A and for B{', or (True, True)' * bool(other_shapes)}."
        )
    B = given[1] if np.isscalar(given[1]) else input_matrix(f"{name}'s B", given[1], n)
    A, B = as_array(f"{name}'s A", given[0], (n, n), *other_shapes), as_array(f"{name}'s B", B, (n, m), *other_shapes)
    return np.hstack([A + np.zeros((n, n)), B + np.zeros((n, m))])


def make_prior(cost: Problem, starts: Array, known: Knowledge, drift: Array) -> Prior:
    """The (N, n) initial states `starts` show how large the states are. A prior includes the constant `drift`."""
    n, m = len(cost.Q), len(cost.R)
    centre = cost._targets[0]
    sizes = _typical_states(cost, starts - centre)
    units = np.concatenate([sizes, [1.0], _typical_inputs(cost, sizes, known.model)])
    mean = np.zeros((n, n + 1 + m))
    std = np.tile(np.repeat([*UNKNOWN.values()], [n, 1, m]), (n, 1))
    if known.model is None:
        std[:, n] += std[:, :n] @ np.abs(centre / sizes)
    else:
        mean = np.insert(known.model - np.eye(n, n + m), n, 0.0, axis=1) * units / sizes[:, None]
        unused = np.append(np.zeros(n + 1, bool), known.unknown_inputs)
        rows = np.abs(mean).max(axis=1, keepdims=True)
        std = np.where(unused, std, ROUGHNESS * np.abs(mean) + ZERO * np.where(rows > 0, rows, rows.max() or 1.0))
        # The prior holds about x = 0, with the given drift. If it is rough, the plant may rest at the centre.
        pull = mean[:, :n] @ (centre / sizes)
        mean[:, n] = pull + drift / sizes
        std[:, n] += np.abs(pull) * ~known.exact[:, :n].all(axis=1)
        std[known.exact] = 0.0

    if known.C is None:
        C, outputs = np.eye(n), sizes
        state, covariance = np.zeros(n), DIFFUSE * np.eye(n)
    else:
        lengths = np.linalg.norm(known.C * sizes, axis=1)
        outputs = np.where(lengths > 0, lengths, 1.0)
        C = known.C * sizes / outputs[:, None]
        scaled = (starts - centre) / sizes
        state, covariance = scaled.mean(axis=0), np.cov(scaled.T) + LEAST_VARIANCE * np.eye(n)
        _check_observable(mean[:, :n], C)
    noise = None if known.sensor_noise is None else known.sensor_noise / outputs
    return Prior(known.model is None, centre, units, outputs, mean, std, state, covariance, C, noise)


def pace(before: Array, after: Array) -> float:
    """With no prior, the first step tells how fast the plant is: this scales the prior of A and the drift.

    It is 1 over the wide range between a slow plant and a fast one.
    """
    motion, size = float(np.linalg.norm(after - before)), float(np.linalg.norm(before))
    return max(min(SLOW * motion / (size + 1e-9) + LEAST_PACE, 1), FAST * motion / (size + NEAR_TARGET))


def _check_observable(A: Array, C: Array) -> None:
    """The outputs show the directions C, then C A, and so on, until no new one comes."""
    seen, new, size = np.empty((0, len(A))), C, np.linalg.norm(A, 2) or 1.0
    while len(new):
        for _ in range(2):  # once leaves too much rounding
            new = new - new @ seen.T @ seen
        _, lengths, directions = np.linalg.svd(new, full_matrices=False)
        found = directions[lengths > RANK_TOLERANCE]
        seen, new = np.vstack([seen, found]), found @ A / size
    if len(seen) < len(A):
        hidden = ", ".join(str(i + 1) for i in np.flatnonzero((seen**2).sum(axis=0) < 1 - HIDDEN))
        raise InputError(
            f"The prior's A and C cannot be observed: the outputs show only {len(seen)} of the state's {len(A)} "
            f"directions. Measure more of these states, or leave them out: {hidden}."
        )


def _typical_states(cost: Problem, errors: Array) -> Array:
    """How large each of (N, n) errors is.

    One that is always 0 gets the size at which it costs as much as the others, or else their own size.
    """
    sizes, weights = np.sqrt(np.mean(errors**2, axis=0)), (cost.Q + cost.Q_F).diagonal()
    if not sizes.any():
        return np.ones(len(sizes))
    typical, priced = np.mean((weights * sizes**2)[sizes > 0]), weights > 0
    like = np.full(len(sizes), np.median(sizes[sizes > 0]))
    like[priced] = np.sqrt(typical / weights[priced]) if typical else like[priced]
    return np.where(sizes > 0, sizes, like)


def _typical_inputs(cost: Problem, sizes: Array, model: Array | None) -> Array:
    """The lesser of two guesses, as a first input that is too large does more harm than one that is too small.

    One costs as much as a typical state, which is Bryson's rule. The other moves a state by its typical size in one
    step, if B is the prior's, or else all ones.
    """
    n, m = len(sizes), len(cost.R)
    typical = sizes**2 @ (cost.Q if cost.Q.any() else cost.Q_F).diagonal() or 1.0
    B = np.ones((n, m)) if model is None else np.abs(model[:, n:])
    return 1 / np.maximum(np.sqrt(m * cost.R.diagonal() / typical), (B / sizes[:, None]).max(axis=0))
