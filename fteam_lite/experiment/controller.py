"""A method's controller, as users and `learn_online` step it.

A method's own controller needs only `step(state)`, from a measurement or None to the (m,) input. It may also have:

    step(state, applied, target)   the input that really acted, and a new set point
    safe        whether the last input begins a plan that keeps every constraint
    model       its estimate of [A B drift]
    horizon     the number of steps after which it ends
    alarm       a warning about the last step, or None
    advice      what to try if its run diverges
    plan_cost   the cost of the last step's plan, or None; and `window`, if that was a window of Algorithm 2
    exciting    whether the last input was one of excitation
    excitation  the α of the paper's Assumption 1
"""

import inspect
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fteam_lite.errors import InputError, as_array
from fteam_lite.solver.problem import Array


def takes(controller: Any) -> set[str]:
    """The parameters of its `step`."""
    return set(inspect.signature(controller.step).parameters)


class Controller:
    """A controller for one run. It sees the measurements, and nothing else of the plant."""

    def __init__(self, own: Any, sizes: tuple[int, ...], C: Array | None = None, *, quiet: bool = False) -> None:
        """The `sizes` are n and m. A `quiet` one keeps the alarms in `alarms`, and does not warn."""
        states, inputs = sizes
        self.own, self._sizes, self._quiet = own, {"target": states, "applied": inputs}, quiet
        self._measurement = ("state", (states,)) if C is None else ("the outputs C x", (len(C),))
        self._time, self._horizon = 0, getattr(own, "horizon", None)
        self._step_parameters = takes(own)
        self.alarms: list[Warning] = []

    @property
    def safe(self) -> bool | None:
        """Whether the last input begins a plan that keeps every constraint. It is `None` without a safety layer."""
        return getattr(self.own, "safe", None)

    @property
    def model(self) -> Array:
        """The estimate of `[A B drift]`, `(n, n + m + 1)`. It is NaN if the method has none."""
        (n, m), model = self._sizes.values(), getattr(self.own, "model", None)
        fits = isinstance(model, np.ndarray) and model.shape == (n, n + m + 1)
        return np.array(model) if fits else np.full((n, n + m + 1), np.nan)

    @property
    def intervened(self) -> bool:
        """Whether the safety filter changed the last input."""
        return getattr(self.own, "intervened", False)

    @property
    def advice(self) -> str:
        return getattr(self.own, "advice", "The method does not hold the plant.")

    def step(
        self, state: ArrayLike | None, *, applied: ArrayLike | None = None, target: ArrayLike | None = None
    ) -> Array:
        """Return the `(m,)` input for the measured `(n,)` state. Call it once for each time step.

        After the first step, `None` stands for a lost measurement, which the controller predicts. A NaN or a wrong
        shape raises `InputError` and changes nothing. Online on a `Problem`, `applied` is the input that really acted
        since the last step, and `target` is the set point from now on. The paper's method takes `applied` on a scenario
        too.
        """
        if self._time == self._horizon:
            raise InputError(f"The horizon of {self._horizon} steps is over. Take a new controller for a new run.")
        if state is None and not self._time:
            raise InputError("The first step needs a measured state. None stands for a later one that was lost.")
        name, shape = self._measurement
        measured = None if state is None else as_array(name, state, shape)
        if applied is None and target is None:
            control = self.own.step(measured)
        else:
            control = self.own.step(measured, **self._checked(applied=applied, target=target))
        self._time += 1
        if (alarm := getattr(self.own, "alarm", None)) and self._quiet:
            self.alarms.append(alarm)
        elif alarm:
            warnings.warn(alarm, stacklevel=2)
        return control

    def _checked(self, **arguments: ArrayLike | None) -> dict[str, Array]:
        given = {name: value for name, value in arguments.items() if value is not None}
        for name in given.keys() - self._step_parameters:
            raise InputError(f"This controller does not use {name}, which is for a Problem online. Leave it out.")
        return {name: as_array(name, value, (self._sizes[name],)) for name, value in given.items()}
