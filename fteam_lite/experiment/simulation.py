"""`simulate`, for many runs of a policy or a law; `evaluate`, for runs from elsewhere; and `plot_runs`."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fteam_lite.errors import MAX_NUMBERS, MAX_SEED, InputError, as_array, check_count, check_flag, check_size
from fteam_lite.experiment.fitting import fitted
from fteam_lite.experiment.loop import closed_loop, side_by_side
from fteam_lite.experiment.numerics import BLAS
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.system import Runs, System, system_of
from fteam_lite.experiment.user_code import Law, Make, checked_law
from fteam_lite.extensions import extension
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array, Problem, draw_starts

BATCH = 250  # runs of a policy at a time


@BLAS.wrap(limits=1)
@np.errstate(all="ignore")  # an overflow shows in `safe`
def simulate(
    scenario: Scenario | Problem,
    policy: Policy | Law | None,
    starts: ArrayLike | int,
    *,
    seed: int = 1,
    driver: Make | None = None,
    safety_filter: bool = False,
) -> Runs:
    """Run a policy in closed loop. Returns `Runs`.

    `starts` is an `(N, n)` array of initial states, or the number to draw with `seed`. `policy` may also be a function
    `law(t, states)`, or `None` for no input. It sees the scenario's measurement noise. Runs that need over 2 GB
    together are refused.

    A scenario's policy can run on another scenario only if that has human drivers. There, and for a `Problem`, only the
    horizon and the sizes must fit. Among humans it may have an input for every vehicle, and the humans ignore theirs.
    """
    system = system_of(scenario, driver)
    x, m = initial_states(system, starts, seed), len(system.problem.R)
    try:
        if policy is None or callable(policy):
            law = checked_law(policy, m) if policy is not None else lambda t, states: 0.0
            runs, notes = run_law(system, law, x, seed, len(x), safety_filter), []
        else:
            policy = fitted(policy, system)
            runs = _run_policy(system, policy, x, seed, safety_filter)
            notes = list(policy._remarks(runs, system.scenario))
        for note in (*notes, *system.remarks(runs)):
            warnings.warn(note, stacklevel=4)
    except MemoryError:
        raise InputError(f"starts: {len(x):,} runs do not fit into memory. Simulate them in smaller batches.") from None
    return runs


def evaluate(scenario: Scenario | Problem, states: ArrayLike, controls: ArrayLike) -> Runs:
    """Judge runs from any other loop, and return `Runs`.

    It takes `(N, T + 1, n)` states and `(N, T, m)` inputs, or one run without the first axis. It does not check that
    the inputs lead to the states.
    """
    system = system_of(scenario)
    (n, m), steps = system.problem.B.shape, system.problem.horizon
    x = as_array("states", states, (None, steps + 1, n), (steps + 1, n)).reshape(-1, steps + 1, n)
    shapes = [(len(x), steps, m), (steps, m)][: 1 + (len(x) == 1)]
    return system.judge(x, as_array("controls", controls, *shapes).reshape(-1, steps, m))


def compare(scenario: Any, methods: Any, seeds: Any = 10, *, vary: Any = None, **settings: Any) -> Any:
    """Run several methods on the same seeds. Returns a `Comparison`.

    - `methods`: a list of names and methods of your own, or a dictionary by label. There, a method may also be a
      dictionary of settings, such as `{"method": "paper", "safety_filter": True}`.
    - `seeds`: a number, for the seeds from 0 on, or a list.
    - `vary`: for each setting that is varied, a list of values or a dictionary by label.
    - Other keywords are settings of `fteam run` for all methods, such as `horizon=150`.
    """
    return extension("Comparing")(scenario, methods, seeds, vary, settings)


def plot_runs(
    scenario: Scenario | Problem,
    runs: Any,
    *,
    state_names: Sequence[str | None] | None = None,
    input_names: Sequence[str | None] | None = None,
) -> Any:
    """Return a Matplotlib figure with a panel for each state, and then for each input.

    `runs` is a result of `simulate` or `learn_online`, or a dictionary of such results by label. A name of `None`
    leaves its panel out. If one result dwarfs another, the outer half of that axis is logarithmic.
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


def run_law(system: System, law: Law, starts: Array, seed: int, batch: int, safety_filter: bool = False) -> Runs:
    """With so many runs in the closed loop at a time. The first run's plant has the `seed` itself."""
    rng, seeds = np.random.default_rng([seed, 1]), np.random.default_rng([seed, 3]).integers(MAX_SEED, size=len(starts))
    seeds[0], filtered = seed, None
    if check_flag("safety_filter", safety_filter):
        law = filtered = extension("The safety filter of a law")(law, system.road_for("safety_filter"))

    def run(part: slice) -> tuple[Array, Array]:
        with system.plant("builtin", starts[part], seeds[part].tolist()) as plant:
            return closed_loop(system, plant, law, starts[part], rng)

    runs = _in_batches(system, run, len(starts), 1 if system.one_at_a_time else batch)
    return replace(runs, interventions=np.concatenate(filtered.interventions)) if filtered else runs


def _run_policy(system: System, policy: Policy, starts: Array, seed: int, safety_filter: bool) -> Runs:
    if policy._rolls_out and system.exact and safety_filter is False:
        return _in_batches(system, lambda part: policy._rollout(system.problem, starts[part]), len(starts), BATCH)
    law = side_by_side(policy._layer) if policy._layered else policy._law
    # Humans ignore the inputs that are meant for them.
    used = system.road_for("This policy").cavs if policy._sizes[2] > len(system.problem.R) else slice(None)
    return run_law(system, lambda t, states: np.asarray(law(t, states))[:, used], starts, seed, BATCH, safety_filter)


def _in_batches(system: System, run: Callable[[slice], tuple[Array, Array]], count: int, size: int) -> Runs:
    if size >= count:
        return system.judge(*map(np.ascontiguousarray, run(slice(None))))
    (n, m), steps = system.problem.B.shape, system.problem.horizon
    states, controls = np.empty((count, steps + 1, n)), np.empty((count, steps, m))
    for part in (slice(first, first + size) for first in range(0, count, size)):
        states[part], controls[part] = run(part)
    return system.judge(states, controls)
