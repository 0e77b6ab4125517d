"""Calling a user's own law, controller or update rule, so that a fault in it names her code and the step."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fteam_lite.errors import InputError, as_array
from fteam_lite.solver.frechet import Stage
from fteam_lite.solver.problem import Array

Law = Callable[[int, Array], Any]  # law(t, states)
Make = Callable[..., Any]  # make(scenario, seed), and any options
Rule = Callable[[Stage, float], Any]  # update(stage, rate)


class UserCodeError(InputError):
    """Her own error is its `__cause__`."""


def name_of(code: Any) -> str:
    code = getattr(code, "func", code)  # of a partial
    named = code if hasattr(code, "__qualname__") else type(code)
    return f"{named.__module__}:{named.__name__}".removeprefix("__main__:")


def call(what: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        hers = [frame for frame in frames if frame.filename == frames[0].filename and frame.filename[0] != "<"]
        place = f" ({Path(hers[-1].filename).name}, line {hers[-1].lineno})" if hers else ""
        raise UserCodeError(f"{what} failed{place}: {type(error).__name__}: {error}") from error


def result(what: str, shape: tuple[int, ...], function: Callable[..., Any], *arguments: Any) -> Array:
    """What it returns, which must be finite numbers of that shape."""
    value = call(what, function, *arguments)
    if value is None:
        raise UserCodeError(f"{what} returned None, and not an array of shape {shape}.")
    try:
        return as_array(f"The result of {what}", value, shape, shape or (1,)).reshape(shape)
    except InputError as error:
        raise UserCodeError(str(error)) from None


def checked_rule(rule: Rule) -> Callable[[Stage, float], Array]:
    if not callable(rule):
        raise InputError(f"update must be a function update(stage, rate), not {rule!r:.60}.")
    return lambda stage, rate: result(f"{name_of(rule)} at stage {stage.t}", stage.gradient.shape, rule, stage, rate)


def stepper(what: str, make: Make, *arguments: Any) -> Any:
    own = call(what, make, *arguments)
    if not callable(getattr(own, "step", None)):
        raise UserCodeError(f"{what} must return an object with step(state), not {own!r:.60}.")
    return own


def checked_law(law: Law, inputs: int) -> Law:
    return lambda t, states: result(f"{name_of(law)} at step {t}", (len(states), inputs), law, t, states)


class UserController:
    """A user's controller, whose inputs are checked. Of its other members, only `safe` and `model` are read."""

    def __init__(self, make: Make, scenario: Any, seed: int, inputs: int) -> None:
        self.name, self.time, self.inputs = name_of(make), 0, inputs
        self.advice = f"{self.name} does not hold the plant."
        self.own = stepper(f"{self.name}(scenario, seed)", make, scenario, seed)

    @property
    def safe(self) -> bool | None:
        safe = getattr(self.own, "safe", None)
        return bool(safe) if isinstance(safe, bool | np.bool_) else None

    @property
    def model(self) -> Any:
        return call(f"{self.name}.model", getattr, self.own, "model", None)

    def step(self, state: Array | None) -> Array:
        control = result(f"{self.name} at step {self.time}", (self.inputs,), self.own.step, state)
        self.time += 1
        return control


class UserDriver:
    """A user's model of one human, whose accelerations are checked."""

    def __init__(self, make: Make, scenario: Any, name: str, seed: int) -> None:
        self.what, self.time = f"the driver {name_of(make)} of '{name}'", 0
        self.own = stepper(f"{name_of(make)}(scenario, name, seed)", make, scenario, name, seed)

    def step(self, state: Array) -> float:
        acceleration = result(f"{self.what} at step {self.time}", (), self.own.step, state)
        self.time += 1
        return float(acceleration)
