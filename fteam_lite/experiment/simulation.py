"""`simulate`, for many runs of a policy or a law, and `plot_runs`."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fteam_lite.errors import MAX_NUMBERS, MAX_SEED, InputError, as_array, check_count, check_size
from fteam_lite.experiment.fitting import fitted
from fteam_lite.experiment.loop import closed_loop, side_by_side
from fteam_lite.experiment.numerics import BLAS
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.system import Runs, System, system_of
from fteam_lite.experiment.user_code import Law, checked_law
from fteam_lite.extensions import extension
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array, Problem, draw_starts

BATCH = 250  # runs of a policy at a time


@BLAS.wrap(limits=1)
@np.errstate(all="ignore")  # an overflow shows in `safe`
def simulate(
    scenario: Scenario | Problem, policy: Policy | Law | None, starts: ArrayLike | int, *, seed: int = 1
) -> Runs:
    """Run `policy` in closed loop from (N, n) starts, or from that many drawn with `seed`.

    It may be any function law(t, states), from (N, n) to (N, m). With None nobody accelerates. Warns if the safety
    layer could not keep a run safe.
    """
    system = system_of(scenario)
    x, m = initial_states(system, starts, seed), len(system.problem.R)
    try:
        if policy is None or callable(policy):
            law = checked_law(policy, m) if policy is not None else lambda t, states: 0.0
            runs, notes = run_law(system, law, x, seed, len(x)), []
        else:
            policy = fitted(policy, system)
            runs = _run_policy(system, policy, x, seed)
            notes = list(policy._remarks(runs, system.scenario))
        for note in (*notes, *system.remarks(runs)):
            warnings.warn(note, stacklevel=4)
    except MemoryError:
        raise InputError(f"starts: {len(x):,} runs do not fit into memory. Simulate them in smaller batches.") from None
    return runs


def plot_runs(
    scenario: Scenario | Problem,
    runs: Any,
    *,
    state_names: Sequence[str | None] | None = None,
    input_names: Sequence[str | None] | None = None,
) -> Any:
    """A Matplotlib figure with a panel for each state, and then for each input. A name of None leaves one out.

    `runs` is a result of `simulate` or `learn_online`, or a dictionary of them by label. See docs/api.md.
    """
    return extension("Plotting")(scenario, runs, state_names, input_names)


def initial_states(system: System, starts: ArrayLike | int, seed: int) -> Array:
    """The given ones, or so many drawn ones, as (N, n)."""
    problem = system.problem
    each = (problem.horizon + 1) * sum(problem.B.shape)
    check_count("seed", seed, 0, MAX_SEED)
    if isinstance(starts, int | np.integer):
        check_size("starts", int(starts), each)
        check_count("starts", starts, 1, MAX_NUMBERS // each)
        starts = draw_starts(problem, np.random.default_rng(seed), int(starts))
    states = as_array("starts", starts, (None, len(problem.A)))
    check_size("starts", len(states), each)
    return system.admissible(states)


def run_law(system: System, law: Law, starts: Array, seed: int, batch: int) -> Runs:
    """With so many runs in the closed loop at a time."""
    rng = np.random.default_rng([seed, 1])

    def run(part: Array) -> tuple[Array, Array]:
        with system.plant("builtin", part, seed) as plant:
            return closed_loop(system, plant, law, part, rng)

    return _in_batches(system, run, starts, 1 if system.one_at_a_time else batch)


def _run_policy(system: System, policy: Policy, starts: Array, seed: int) -> Runs:
    if policy._rolls_out and system.known and not system.noise.any():
        return _in_batches(system, partial(policy._rollout, system.problem), starts, BATCH)
    law = side_by_side(policy._layer) if policy._layered else policy._law
    if system.scenario and policy._sizes[2] > len(system.problem.R):  # humans ignore the inputs that are meant for them
        cavs = system.scenario.cavs
        return run_law(system, lambda t, states: np.asarray(law(t, states))[:, cavs], starts, seed, BATCH)
    return run_law(system, law, starts, seed, BATCH)


def _in_batches(system: System, run: Callable[[Array], tuple[Array, Array]], starts: Array, size: int) -> Runs:
    if size >= len(starts):
        return system.judge(*map(np.ascontiguousarray, run(starts)))
    (n, m), steps = system.problem.B.shape, system.problem.horizon
    states, controls = np.empty((len(starts), steps + 1, n)), np.empty((len(starts), steps, m))
    for part in (slice(first, first + size) for first in range(0, len(starts), size)):
        states[part], controls[part] = run(starts[part])
    return system.judge(states, controls)
