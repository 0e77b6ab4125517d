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
    """Learn a feedback policy with known dynamics: Algorithm 1, or its fast successor.

    Both take the options `iterations`, `learning_rate`, `kernel`, `samples`, `centres`, `initial` and `progress`. The
    paper's also takes `derivative`, `update` and `kernel_width`. See docs/api.md.

    For any learning rate, np.diff(costs) equals -step_norms / learning_rate. A policy that cannot be trusted comes with
    a `ConvergenceWarning`.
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
