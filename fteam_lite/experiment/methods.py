"""The protocol of a method, and the table of methods.

A method has one or both of these functions. Its options are their further parameters, and it is given no others.

    make(scenario, seed, ...)     returns a controller for one run, as `controller.py` describes it
    learn(scenario, seed, ...)    returns a `Learned` policy, for known dynamics

A parameter that has no default, and the name of a key of [online], gets the scenario's value.
A user's own method is a `make`.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NamedTuple

from fteam_lite.errors import InputError, check_choice, check_count, check_positive, suggestion
from fteam_lite.experiment.user_code import Make, name_of
from fteam_lite.extensions import resolve
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Problem
from fteam_lite.solver.rkhs import KERNELS

METHODS: list[tuple[str, tuple[type, ...], str]] = [  # its name, what it solves, and its module
    ("fast", (Scenario,), "fteam.methods.fast_road"),
    ("fast", (Problem,), "fteam.methods.fast_linear"),
    ("paper", (Scenario, Problem), "fteam_lite.experiment.paper"),
    ("fifo", (Scenario,), "fteam.methods.baselines.fifo"),
    ("ocbf", (Scenario,), "fteam.methods.baselines.ocbf"),
    ("mpc", (Scenario,), "fteam.methods.baselines.mpc"),
]
CHECKS: dict[str, Callable[[str, Any], None]] = {  # of the options that several methods of the table have
    "iterations": partial(check_count, least=0, most=100_000),
    "learning_rate": check_positive,
    "kernel": partial(check_choice, choices=KERNELS),
    "samples": partial(check_count, least=1, most=100_000),
    "centres": partial(check_count, least=1, most=512),
}

Job = Literal["learn", "make"]
JOBS: dict[Job, str] = {"learn": "offline", "make": "online"}


class Method(NamedTuple):
    """One of a method's two functions, for one kind of scenario or `Problem`."""

    name: str
    kind: type
    job: Job
    function: Callable[..., Any]
    own: bool = False  # whether it is a user's

    @property
    def options(self) -> dict[str, bool]:
        """Its options, and whether each must be given."""
        try:
            further = list(inspect.signature(self.function).parameters.values())[2:]
        except ValueError:  # compiled code may have no signature
            return {}
        named = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
        return {one.name: one.default is one.empty for one in further if one.kind in named}

    def accept(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options that are not None. One that it does not use is refused."""
        for key, value in options.items():
            if key not in self.options and (value is not None or not methods_using(key)):
                raise InputError(self.refusal(key))
            if key in CHECKS and value is not None and not self.own:
                CHECKS[key](key, value)
        return {key: value for key, value in options.items() if value is not None}

    def refusal(self, option: str, also_known: Iterable[str] = ()) -> str:
        """That it does not use this option, and which methods do."""
        if not (users := methods_using(option)):
            known = dict.fromkeys([*also_known, *(key for other in (self, *_listed()) for key in other.options)])
            return f"{option}: unknown setting. {suggestion(option, known)}"
        if rivals := [other.name for other in users if (other.kind, other.job) == (self.kind, self.job)]:
            names = " or ".join(f'method="{name}"' for name in rivals)
            return f'{option} is for {names}, and "{self.name}" does not use it here. Give {names}, or leave it out.'
        places = ", or ".join(f'method="{one.name}" on a {one.kind.__name__}, {JOBS[one.job]}' for one in users)
        return f'{option} is for {places}. "{self.name}" does not use it here, so leave it out.'


def kind_of(scenario: Scenario | Problem) -> type:
    for kind in (Scenario, Problem):
        if isinstance(scenario, kind):
            return kind
    raise InputError(f"Expected a scenario or a Problem, not {scenario!r:.60}. Call load_scenario first.")


def find(method: str | Make, scenario: Scenario | Problem, *jobs: Job) -> Method:
    """The method's function for the first of these jobs that it does."""
    kind = kind_of(scenario)
    if callable(method):
        name, functions = name_of(method), {"make": method}
    else:
        modules = {name: module for name, kinds, module in METHODS if kind in kinds}
        check_choice("method", method, modules)
        name, functions = method, vars(resolve(modules[method], f'method="{method}"'))
    for job in jobs:
        if job in functions:
            return Method(name, kind, job, functions[job], callable(method))
    advice = "Use learn_online, or simulate with a law." if "make" in functions else "Use learn_offline."
    raise InputError(f'The method "{name}" does not learn {JOBS[jobs[0]]}. {advice}')


def methods_using(option: str) -> list[Method]:
    return [method for method in _listed() if option in method.options]


def _listed() -> Iterator[Method]:
    """Every function of the table that is installed."""
    for name, kinds, module in METHODS:
        with suppress(InputError):
            functions = vars(resolve(module, name))
            yield from (Method(name, kind, job, functions[job]) for kind in kinds for job in JOBS if job in functions)
