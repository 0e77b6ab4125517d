"""What either online method gets on a `Problem`: a set point that may move, and alarms."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fteam.methods.linear.judge import RUNS_AWAY, distance, usual_distance
from fteam_lite.errors import ConvergenceWarning, SafetyWarning
from fteam_lite.solver.problem import OVERFLOW, Array

ALARM = 1000  # times the initial states' distance from the target


class Supervisor:
    """Around a controller that has `cost`, `starts`, `state` and `time`. Its other members are the controller's.

    The `baselines` make controllers that do not learn, by name. Each of the two alarms is raised once.
    """

    def __init__(self, controller: Any, baselines: Mapping[str, Callable[[], Any]] | None = None) -> None:
        self.controller, self.baselines = controller, baselines or {}
        self.alarm: Warning | None = None
        self.usual, self.has_run_away, self.was_unsafe = 0.0, False, False

    def __getattr__(self, name: str) -> Any:
        return object.__getattribute__(self, "controller").__getattribute__(name)

    def step(self, state: Array | None, applied: Array | None = None, target: Array | None = None) -> Array:
        own = self.controller
        moved = target is not None and not np.array_equal(target, own.cost.target)
        if moved and (state is None or np.abs(state).max() <= OVERFLOW):  # or else the step is refused
            own.cost = own.cost._with(target=target)
        control = own.step(state, applied)
        with np.errstate(all="ignore"):
            now = float(distance(own.cost, own.state - own.cost._targets[min(own.time - 1, own.cost.horizon)]))
            if moved or own.time == 1:
                self.usual = max(self.usual, now, usual_distance(own.cost, own.starts))
        self.alarm = None
        if now > ALARM * self.usual and not self.has_run_away:
            self.has_run_away, self.alarm = True, ConvergenceWarning(f"{RUNS_AWAY} {own.advice}")
        elif getattr(own, "safe", None) is False and not self.was_unsafe:
            message = f"At step {own.time - 1}, no input is sure to keep the state limits and to hold the plant."
            self.was_unsafe, self.alarm = True, SafetyWarning(message)
        return control
