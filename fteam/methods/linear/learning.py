"""The fast method's law for a `Problem`: imitation learning, Gauss-Newton descent, and model selection.

1. Iterative LQR plans an affine law. If that is within `GOAL` of the optimum, it is the result.
2. The open-loop optima of the training sample are demonstrations, to which a kernel policy is fitted.
3. Policy iteration with the Gauss-Newton sweep improves that policy.
4. Steps 2 and 3 are repeated with more samples and centres, for as long as the held-out cost falls.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fteam.methods.linear import gauss_newton
from fteam.methods.linear.held_out import GOAL, grow, ladder, solved
from fteam.methods.linear.ilqr import AffineLaws, follow
from fteam.methods.linear.imitation import imitate
from fteam.methods.linear.judge import diverged
from fteam.methods.linear.start import initial_policy, policy_at
from fteam.methods.linear.training import EXTREMES_STREAM, STRESS, LinearTraining
from fteam_lite.experiment.training import SAMPLES, exceeds, mean_cost
from fteam_lite.solver.algorithm1 import Descent, descend
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy

DEMONSTRATIONS = 4096  # the most training states that are solved for their optimum
EXTREME_EVERY = 8  # for so many demonstrations, one more begins at an extreme initial state
WIDTH = 1.5  # of the kernels on top of a planned law, where what is left to learn is smooth
UNSTABLE_EXCESS = 10  # times the optimum: a policy that costs so much more has some unstable runs


class Options(NamedTuple):
    iterations: int
    rate: float
    enough: float  # see `descend`. Above 0, the sizes are being chosen.
    kernel: str
    samples: int | None
    centres: int | None
    initial: AffineLaws | None  # None for the planned law
    progress: bool


def learn_law(training: LinearTraining, options: Options) -> tuple[Descent, int]:
    """The best descent, and its number of samples."""
    problem, law = training.problem, options.initial or training.held_out.laws.take([0])
    if sizes := _sizes(training, options):
        return grow(problem, training.held_out, sizes, partial(_candidates, training, options, law))
    samples, centres = options.samples or SAMPLES, options.centres or 0
    starts = training.starts(max(samples, centres))
    policy = initial_policy(problem, starts, centres, options.kernel, law)
    return _no_descent(policy, mean_cost(problem, policy, starts[:samples]), options.iterations), samples


def _sizes(training: LinearTraining, options: Options) -> list[tuple[int, int]]:
    """The numbers of samples and centres to try. There are none if the planned law leaves nothing to learn."""
    problem, held_out, layered = training.problem, training.held_out, training.given.state_limits.given
    unused = layered and problem._quadratic  # as a QP needs no first guess
    good = options.initial is None and (unused or not exceeds(held_out.planned, held_out.nearby, GOAL))
    if good and (problem._affine or not options.centres):
        return []
    sizes = ladder(problem, options.samples, 0 if options.kernel == "affine" else options.centres)
    # A kernel with no affine part has nothing to learn without centres.
    sizes = [(samples, centres) for samples, centres in sizes if centres or "affine" in options.kernel]
    return sizes[:1] if layered else sizes  # the first guess of a safety layer stays small


def _candidates(
    training: LinearTraining, options: Options, law: AffineLaws, samples: int, centres: int
) -> list[Descent]:
    """The descent at one size. While sizes are chosen, the fit before it is a candidate too: a descent may overfit."""
    problem, starts = training.problem, training.starts(max(samples, centres))
    run = partial(descend, iterations=options.iterations, rate=options.rate, progress=options.progress)
    if options.initial:
        policy = initial_policy(problem, starts, centres, options.kernel, law)
        return [run(problem, policy, starts[:samples], gauss_newton.sweep, enough=options.enough)]

    extremes, enough = _extreme_starts(training, law, len(starts)), options.enough
    policy, starts, optimum = _imitation(problem, law, starts, extremes, centres, options.kernel)
    if enough and centres and exceeds(mean_cost(problem, policy, starts), optimum, UNSTABLE_EXCESS):
        enough = np.inf  # a descent would spend long on the unstable runs alone
    descent = run(problem, policy, starts[:samples], partial(gauss_newton.sweep, near=True), enough=enough)
    return [descent, _no_descent(policy, descent.costs[0], options.iterations)] if enough else [descent]


def _no_descent(policy: KernelPolicy, cost: float, iterations: int) -> Descent:
    return Descent(policy, np.full(iterations + 1, cost), np.zeros(iterations))


def _extreme_starts(training: LinearTraining, law: AffineLaws, samples: int) -> Array:
    """The costliest initial states of a stress sample. A fit that has not seen such states may fail on them."""
    count = min(samples, DEMONSTRATIONS)
    stress_sample = training.starts(STRESS * count, EXTREMES_STREAM)
    costs = [follow(training.problem, law, part[None])[2][0] for part in np.split(stress_sample, STRESS)]
    return stress_sample[np.argsort(np.concatenate(costs))[::-1][: count // EXTREME_EVERY]]


def _imitation(
    problem: Problem, law: AffineLaws, starts: Array, extremes: Array, centres: int, kernel: str
) -> tuple[KernelPolicy, Array, float]:
    """The planned law, fitted to the demonstrations unless it does better as it is.

    Also the initial states to descend on, and their optimal mean cost. One from which even the optimum diverges is left
    out, as it would outweigh all others.
    """
    count = min(len(starts), DEMONSTRATIONS)
    # The extreme states go among the others, so that they get their share of the centres.
    places = np.arange(len(extremes)) * EXTREME_EVERY + EXTREME_EVERY // 2
    ordinary = np.insert(np.ones(count, bool), places, False)
    optima = solved(problem, law, np.insert(starts[:count], places, extremes, axis=0))
    stable = ~diverged(problem, optima.states.swapaxes(0, 1))
    if stable[ordinary].sum() < max(centres, 1):
        stable[:] = True
    states, controls = optima.states.compress(stable, axis=1), optima.controls.compress(stable, axis=1)
    planned = policy_at(problem, states[:-1], centres, kernel, law, WIDTH)
    fitted = imitate(problem, planned, states, controls)
    policy = min(planned, fitted, key=lambda own: mean_cost(problem, own, states[0]))
    kept = np.append(stable[ordinary], np.ones(len(starts) - count, bool))
    return policy, starts[kept], float(optima.costs[stable & ordinary].mean())
