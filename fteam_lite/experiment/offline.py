"""`learn_offline`: any method that learns a policy for known dynamics."""

import warnings
from typing import Any

import numpy as np

from fteam_lite.errors import MAX_SEED, ConvergenceWarning, InputError, check_count
from fteam_lite.experiment.methods import find
from fteam_lite.experiment.numerics import BLAS
from fteam_lite.experiment.system import system_of
from fteam_lite.experiment.training import Learned
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Problem


@BLAS.wrap(limits=1)
def learn_offline(scenario: Scenario | Problem, *, method: str = "fast", seed: int = 0, **options: Any) -> Learned:
    """Learn a feedback policy for a `Problem`, or for a scenario without humans. Returns a `Learned`.

    `method` is `"fast"`, which is ours, or `"paper"`, which is Algorithm 1. The options are:

    - `iterations`: by default 250 for the paper's method. The fast method has 20, or 40 for a `Problem`.
    - `learning_rate`: δ of the implicit update, by default 1.
    - `kernel`: `"gaussian+affine"` (the default), `"matern+affine"`, `"gaussian"`, `"matern"` or `"affine"`.
    - `samples` and `centres`: the numbers of training states (64, at most 100,000) and of kernel centres (16, at most
      512). For a `Problem`, the fast method chooses them unless you do.
    - `initial`: the initial policy, which is `"zero"` (the paper's default), `"planned"` or `(T, m)` inputs. On a
      scenario, the fast method takes only `"planned"`.
    - `progress`: whether to show a progress bar.
    - For the paper's method only: `derivative` (`"secant"` or `"midpoint"`), `update` and `kernel_width`.
    """
    found = find(method, scenario, "learn")
    check_count("seed", seed, 0, MAX_SEED)
    try:
        with np.errstate(all="ignore"):  # an overflow shows in the costs, and is reported from there
            learned: Learned = found.function(system_of(scenario).given, seed, **found.accept(options))
    except MemoryError:
        raise InputError("Learning ran out of memory. Lower samples or centres, or shorten the horizon.") from None
    if learned._fault:
        warnings.warn(learned._fault, ConvergenceWarning, stacklevel=3)
    return learned
