"""The first policy: where learning begins, and with it where the dictionaries lie.

The paper leaves it open. A descent can be right at every step and still end far from the optimum, because its
dictionaries lie where the first policy takes the starts. With π = 0, that is far off for an unstable plant.
"""

import numpy as np

from fteam.methods.linear.ilqr import AffineLaws, affordable_starts, closed_loop, follow, improve
from fteam.methods.linear.riccati import padded, riccati_gains
from fteam_lite.errors import InputError
from fteam_lite.limits import unlimited
from fteam_lite.solver.algorithm1 import NO_FEEDBACK
from fteam_lite.solver.problem import OVERFLOW, Array, Problem, append_one
from fteam_lite.solver.rkhs import KernelPolicy, zero_policy

TRIES = 48  # a penalty that is not convex has several optima, so this many laws are tried on the mean start
FINALISTS = 4  # of those that are then improved on all starts
SAME = 0.01  # two tries have found the same optimum if their costs from some starts differ by less than this share


def unsteerable(problem: Problem) -> str:
    if problem.input_limits.given:
        return "The inputs may be too weak to hold the plant: widen input_limits, or narrow the initial states."
    return "Check that B can steer each unstable mode, and that Q charges for it."


def open_loop(problem: Problem, inputs: Array | float = 0.0) -> AffineLaws:
    """The law that applies (T, m) inputs, whatever the state."""
    (n, m), stages = problem.B.shape, problem.horizon
    gains = np.zeros((stages, 1, m, n + 1))
    gains[:, 0, :, -1] = problem.input_limits.inside(inputs)
    return AffineLaws(np.zeros((stages, 1, n)), gains)


def riccati_law(problem: Problem, final: Array | None = None) -> AffineLaws:
    """The optimum without the penalties. `final` is a cost-to-go P in place of Q_F."""
    gains = riccati_gains(problem, padded(problem.Q_F) if final is None else final)
    return AffineLaws(problem._targets[:-1, None].copy(), gains[:, None])


def free_runs(problem: Problem, law: AffineLaws, starts: Array) -> tuple[Array, Array]:
    """The states (T + 1, N, n) and inputs (T, N, m) under one law, as if there were no limits."""
    states, controls = closed_loop(_unclipped(problem), law, starts[None])
    return states[:, 0], controls[:, 0]


def _unclipped(problem: Problem) -> Problem:
    return problem._with(input_limits=unlimited(len(problem.R)))


def planned_laws(problem: Problem, starts: Array, rng: np.random.Generator) -> AffineLaws:
    """Affine laws that are locally best for the mean cost of (N, n) starts without limits, the cheapest first."""
    problem, riccati = _unclipped(problem), riccati_law(problem)
    if problem._quadratic:
        return riccati
    count, zero = min(TRIES, affordable_starts(problem) // 4), open_loop(problem)
    tries = riccati.take([0] * count)  # the first stays as it is, the second is π = 0, and the rest get a push
    tries.references[:, 1], tries.gains[:, 1] = zero.references[:, 0], zero.gains[:, 0]
    tries.gains[:, 2:, :, -1] += _pushes(problem, riccati, starts, rng, count - 2)
    tries, costs = improve(problem, tries, np.tile(starts.mean(axis=0), (count, 1, 1)))
    marks, finalists = follow(problem, tries, np.tile(starts[:8], (count, 1, 1)))[2], list[int]()
    for law in np.argsort(costs):
        if len(finalists) < FINALISTS and not any(np.allclose(marks[law], marks[x], SAME, 0) for x in finalists):
            finalists.append(law)
    laws, costs = improve(problem, tries.take(finalists), np.tile(starts, (len(finalists), 1, 1)))
    return laws.take(np.argsort(costs))


def _pushes(problem: Problem, riccati: AffineLaws, starts: Array, rng: np.random.Generator, count: int) -> Array:
    """Random constant inputs, (count, m). Their own cost is from a tiny share to all of that of Riccati's law."""
    cost = np.median(np.abs(follow(problem, riccati, starts[None])[2]))
    price = problem.horizon * len(problem.R) * np.diag(problem.R + problem.B.T @ problem.Q @ problem.B)
    shares = np.geomspace(1e-5, 1, count)[:, None]
    return np.sqrt(shares * cost / price) * rng.normal(size=(count, len(problem.R)))


def initial_policy(
    problem: Problem, starts: Array, centres: int, kernel: str, law: AffineLaws, width: float = 1.0
) -> KernelPolicy:
    """One affine law, with its dictionaries where it takes the (N, n) starts.

    With a kernel that has no affine part, the law stays as it is, and the kernel part is learned on top of it.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        states = closed_loop(problem, law, starts[None])[0][:-1, 0]
    return policy_at(problem, states, centres, kernel, law, width)


def policy_at(
    problem: Problem, states: Array, centres: int, kernel: str, law: AffineLaws, width: float
) -> KernelPolicy:
    """One affine law, with its dictionaries on (T, N, n) states."""
    if not np.abs(states).max() < OVERFLOW:
        if law.gains[..., :-1].any():
            raise InputError(f"The states overflow under the best law too. {unsteerable(problem)}")
        raise InputError(NO_FEEDBACK)
    policy, K, n = zero_policy(states, problem.input_limits, centres, kernel, width), law.gains[:, 0], len(problem.A)
    policy.coefficients[:, 0] = np.einsum("tai,ti->ta", K, append_one(policy.mean - law.references[:, 0]))
    policy.coefficients[:, 1 : 1 + n] = K[..., :-1].mT * policy.scale[..., None]
    return policy
