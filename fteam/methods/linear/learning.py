"""The course of offline learning: its starts, its first policy, its sizes, and for a `Problem` its verdict."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fteam.methods.linear import gauss_newton
from fteam.methods.linear.convergence import diverged, layer_fault, problem_fault
from fteam.methods.linear.differences import check_gradients, with_derivatives
from fteam.methods.linear.held_out import GOAL, HeldOut, exceeds, grow, hold_out, ladder, mean_cost, solved
from fteam.methods.linear.ilqr import AffineLaws, affordable_starts, follow
from fteam.methods.linear.imitation import imitate
from fteam.methods.linear.optimum import Optima, without_constant
from fteam.methods.linear.qp import steadied
from fteam.methods.linear.start import free_runs, initial_policy, planned_laws, policy_at, riccati_law
from fteam.methods.linear.state_layer import StateLayer
from fteam_lite.errors import InputError
from fteam_lite.limits import unlimited
from fteam_lite.solver.algorithm1 import Descent, Sweep, descend
from fteam_lite.solver.problem import Array, Problem, draw_many
from fteam_lite.solver.rkhs import KERNELS, KernelPolicy
from fteam_lite.solver.rollout import roll

SAMPLES, CENTRES = 64, 16  # wherever held-out starts do not choose them
PLANNING_STARTS = 128
CROWD = 16  # times as many starts as are held out, to find the rare ones that a policy loses
TEACHERS = 4096  # the most training starts that are solved alone
WIDTH = 1.5  # of the fast method's kernels from a planned start, where what is left to learn is smooth
PLANS_INSTEAD = "So this policy plans each run with a QP solver, and cannot be exported. Give centres to keep the law."


@dataclass(frozen=True)
class Options:
    """The checked arguments of `learn_offline`."""

    method: str
    sweep: Sweep
    iterations: int
    rate: float
    kernel: str
    width: float
    samples: int | None
    centres: int | None
    initial: AffineLaws | None  # None for the planned start
    seed: int
    progress: bool
    enough: float  # see `descend`

    def starts(self, problem: Problem, count: int, stream: int | None = None) -> Array:
        """The training starts, or those of an independent stream."""
        rng = np.random.default_rng(self.seed if stream is None else [self.seed, stream])
        return draw_many(problem, rng, count, max(self.samples or SAMPLES, self.centres or CENTRES))

    def held_out(self, problem: Problem, count: int) -> Array:
        """The last of twice as many, in case the sampler always begins with the same ones."""
        return self.starts(problem, 2 * count, stream=1)[count:]

    def plan(self, problem: Problem) -> AffineLaws:
        return planned_laws(problem, self.starts(problem, PLANNING_STARTS, 2), np.random.default_rng([self.seed, 3]))

    @property
    def automatic(self) -> bool:
        """Whether the user has left the whole form of the policy to the fast method."""
        return self.enough > 0 and self.kernel == KERNELS[0] and not (self.samples or self.centres or self.initial)

    def learn(self, problem: Problem, law: AffineLaws, samples: int, centres: int) -> list[Descent]:
        """The descent. Where the sizes are being chosen, the first policy is a candidate too: a descent may overfit."""
        starts, sweep, enough = self.starts(problem, max(samples, centres)), self.sweep, self.enough
        taught = self.method == "fast" and self.initial is None
        if taught:
            extremes = self._extremes(problem, law, len(starts))
            policy, held, optimum = _taught(problem, law, starts, extremes, centres, self.kernel)
            starts, sweep = starts[held], partial(gauss_newton.sweep, near=True)
            if enough and centres and exceeds(mean_cost(problem, policy, starts), optimum, 10):
                enough = np.inf  # it loses some runs, and a descent would spend long on those alone
        else:
            policy = initial_policy(problem, starts, centres, self.kernel, law, self.width)
        how = sweep, self.iterations, self.rate
        descent = descend(
            problem, policy, starts[:samples], *how, width=self.width, enough=enough, progress=self.progress
        )
        return [descent, self.idle(policy, descent.costs[0])] if taught and enough else [descent]

    def idle(self, policy: KernelPolicy, cost: float) -> Descent:
        return Descent(policy, np.full(self.iterations + 1, cost), np.zeros(self.iterations))

    def _extremes(self, problem: Problem, law: AffineLaws, count: int) -> Array:
        """An eighth of `count` starts, which cost most among very many. A fit that has not seen such may lose them."""
        count = min(count, TEACHERS)
        crowd = np.split(self.starts(problem, CROWD * count, stream=5), CROWD)
        costs = [follow(problem, law, part[None])[2][0] for part in crowd]
        return np.concatenate(crowd)[np.argsort(np.concatenate(costs))[::-1][: count // 8]]


def _taught(
    problem: Problem, law: AffineLaws, starts: Array, extremes: Array, centres: int, kernel: str
) -> tuple[KernelPolicy, Array, float]:
    """The planned law, fitted to starts that are each solved alone unless it does better as it is.

    Also which starts to learn from, and their optimal mean cost. One that no input can hold would outweigh all others.
    """
    count = min(len(starts), TEACHERS)
    places = np.arange(len(extremes)) * 8 + 4  # among the others, so that they get their share of the centres
    teachers, usual = (
        np.insert(starts[:count], places, extremes, axis=0),
        np.insert(np.ones(count, bool), places, False),
    )
    optima = solved(problem, law, teachers)
    held = ~diverged(problem, optima.states.swapaxes(0, 1))
    held |= held[usual].sum() < max(centres, 1)
    states, controls = optima.states.compress(held, axis=1), optima.controls.compress(held, axis=1)
    plain = policy_at(problem, states[:-1], centres, kernel, law, WIDTH)
    policy = min(plain, imitate(problem, plain, states, controls), key=lambda own: mean_cost(problem, own, states[0]))
    return policy, np.append(held[usual], np.ones(len(starts) - count, bool)), float(optima.costs[held & usual].mean())


def learn_problem(given: Problem, options: Options) -> tuple[KernelPolicy | StateLayer, Descent, float, str | None]:
    """What controls, the descent of its bare law, its held-out cost, and its fault if it has one.

    The law is learned through the input limits. The state limits are left to the fast method's safety layer.
    """
    given = steadied(given)
    runs = free_runs(given, riccati_law(given), options.starts(given, SAMPLES, stream=2))[0]
    limited = with_derivatives(given, runs[:10].reshape(-1, len(given.A)))
    check_gradients(limited, runs)
    laws, starts = options.plan(without_constant(limited, runs)[0]), options.held_out(given, affordable_starts(given))
    if given.state_limits.given or given.input_limits.given:
        laws = _within_limits(limited, laws, starts)

    problem = limited._with(state_limits=unlimited(len(given.A)))
    held_out = hold_out(problem, laws, starts, options.starts(problem, CROWD * len(starts), stream=4))
    check_gradients(problem, held_out.optima.states)
    problem, constant = without_constant(problem, held_out.optima.states)
    held_out, layered = held_out.lowered(constant), given.state_limits.given and options.method == "fast"
    descent, samples = _learn_law(problem, options, held_out, layered)
    law, reported = descent.policy, descent._replace(costs=descent.costs + constant)

    if layered:
        layer = StateLayer(given, law)
        optima = layer.plans(starts)
        check_gradients(limited, optima.states)
        return layer, reported, float(optima.costs.mean()), layer_fault(limited, laws, optima)
    costs, trained_on = roll(problem, law, starts).costs, options.starts(problem, samples)
    fault = problem_fault(problem, descent, trained_on, costs, held_out, planned=not options.initial)
    if fault and given.input_limits.given and options.automatic:
        layer = StateLayer(given, law)
        optima = layer.plans(starts)
        cause = layer_fault(limited, laws, optima) or "No law that was learned comes near the optimum."
        return layer, reported, float(optima.costs.mean()), f"{cause} {PLANS_INSTEAD}"
    return law, reported, float(np.nan_to_num(costs.mean(), nan=np.inf, posinf=np.inf)) + constant, fault


def _within_limits(problem: Problem, laws: AffineLaws, starts: Array) -> AffineLaws:
    """The laws in the order of where they lead within the limits. Some start must be able to keep those."""

    def breaches(optima: Optima) -> Array:
        return problem.state_limits.broken(optima.states[1:]).any(axis=0)

    few = [solved(problem, laws.take([law]), starts[:16]) for law in range(laws.number)]
    if breaches(few[0]).all() and breaches(solved(problem, laws, starts)).all():
        raise InputError(
            f"None of {len(starts)} starts can keep state_limits, which hold from the first step on. "
            "Widen them or input_limits, or draw other starts."
        )
    return laws.take(np.argsort([optima.costs.mean() for optima in few]))


def _learn_law(problem: Problem, options: Options, held_out: HeldOut, layered: bool) -> tuple[Descent, int]:
    """The descent, and its number of samples. A law that is `layered` is only a first guess, and so stays small."""
    law, samples, centres = options.initial or held_out.laws.take([0]), options.samples, options.centres
    unused = layered and problem._quadratic  # as a QP needs no guess
    good = options.initial is None and (unused or not exceeds(held_out.planned, held_out.nearby, GOAL))
    if options.method == "paper":
        sizes = [(samples or SAMPLES, centres or CENTRES)]
    elif good and (problem._affine or not centres):
        sizes = []  # there is nothing left to learn
    else:
        sizes = ladder(problem, samples, 0 if options.kernel == "affine" else centres)
        # A kernel with no affine part has nothing to learn without centres.
        sizes = [size for size in sizes if size[1] or "affine" in options.kernel][: 1 if layered else None]
    if sizes:
        return grow(problem, held_out, sizes, partial(options.learn, problem, law))
    samples = samples or SAMPLES
    starts = options.starts(problem, max(samples, centres or 0))
    first = initial_policy(problem, starts, centres or 0, options.kernel, law)
    return options.idle(first, mean_cost(problem, first, starts[:samples])), samples
