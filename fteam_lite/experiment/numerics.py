"""How every method computes: with one thread, with separate random streams, and with an overflow as a divergence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError  # which also loads SciPy's BLAS, before the controller looks for it
from threadpoolctl import ThreadpoolController

from fteam_lite.errors import Divergence, InputError
from fteam_lite.experiment.user_code import UserCodeError
from fteam_lite.solver.problem import OVERFLOW, Array

BLAS = ThreadpoolController()  # our matrices are so small that a second thread only costs time


class Streams(NamedTuple):
    start: np.random.Generator
    controller: np.random.Generator
    sensors: np.random.Generator


def streams(seed: int) -> Streams:
    """Those of an online run. They are independent, so that all methods meet the same initial state and noise."""
    return Streams(*np.random.default_rng(seed).spawn(3))


def overflow(advice: str) -> Divergence:
    return Divergence(f"The run diverges: the state or its cost overflows or is NaN. {advice}")


def guarded(step: Callable[..., Array], state: Array | None, applied: Array | None, advice: str) -> Array:
    """One step of a controller whose arithmetic overflows if the closed loop is unstable."""
    if state is not None and np.abs(state).max() > OVERFLOW:
        raise overflow(advice)
    try:
        with BLAS.limit(limits=1), np.errstate(all="ignore"):
            control = step(state, applied)
    except UserCodeError:
        raise
    except (InputError, ArithmeticError, LinAlgError) as error:
        raise overflow(advice) from error
    if not np.isfinite(control).all():
        raise overflow(advice)
    return control
