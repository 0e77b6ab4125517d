"""`ft.compare`: the cells of a sweep, run in this process."""

import itertools
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from fteam.lab.commands.cells import MAX_CELLS
from fteam.lab.commands.settings import Setup, prepare, unused_by_all
from fteam.lab.commands.trial import trial
from fteam.lab.comparison import Comparison
from fteam_lite.errors import (
    ConvergenceWarning,
    Divergence,
    ExcitationWarning,
    InputError,
    SafetyWarning,
    check_count,
)
from fteam_lite.experiment.user_code import name_of


def compare(scenario: Any, methods: Any, seeds: Any, vary: Any, settings: Mapping[str, Any]) -> Comparison:
    if not isinstance(seeds, Iterable):
        check_count("seeds", seeds, 1, MAX_CELLS)
        seeds = range(seeds)
    if not isinstance(vary or {}, Mapping):
        raise InputError(f'vary must be a dictionary, such as {{"driver": ["linear", "idm"]}}, not {vary!r:.60}.')
    seeds, axes = list(seeds), {key: _labelled(key, values) for key, values in dict(vary or {}).items()}
    if not seeds or len(set(seeds)) < len(seeds):
        raise InputError(f"seeds must be a number, or a list of different seeds, not {seeds!r:.60}.")
    if twice := [key for key in (*axes, *settings) if key == "method" or (key in axes and key in settings)]:
        raise InputError(f"{twice[0]} is given twice. Give it once.")

    cells: list[tuple[dict[str, Any], Setup]] = []
    for point in itertools.product(*(values.items() for values in axes.values())):
        labels, values = ({key: pair[part] for key, pair in zip(axes, point, strict=True)} for part in (0, 1))
        for label, method in _labelled("methods", methods).items():
            own = dict(method) if isinstance(method, Mapping) else {"method": method}
            if varied := own.keys() & axes.keys():
                raise InputError(f"{min(varied)} is varied, and also set for the method {label}. Give it once.")
            setup = prepare(scenario, {**settings, **values, **own})
            if causes := [setup.unused[key] for key in own if key in setup.unused]:
                raise InputError(causes[0])
            cells.append((labels | {"method": label}, setup))
    if causes := unused_by_all([setup.unused for _, setup in cells]):
        raise InputError(causes[0])
    rows = [labels | {"seed": seed} | _measures(setup, seed) for labels, setup in cells for seed in seeds]
    return Comparison(rows, [*axes, "method"])


def _labelled(name: str, values: Any) -> dict[Any, Any]:
    """A dictionary by label, from that or from a list."""
    if isinstance(values, Mapping) and values:
        return dict(values)
    if isinstance(values, str) or not isinstance(values, Iterable) or not (values := list(values)):
        raise InputError(f"{name} must be a list, or a dictionary by label, not {values!r:.60}.")
    labels = [name_of(own) if callable(own) else own if isinstance(own, int | float) else str(own) for own in values]
    if len(set(labels)) < len(labels):
        raise InputError(f"{name} has two of one name. Give a dictionary by label.")
    return dict(zip(labels, values, strict=True))


def _measures(setup: Setup, seed: int) -> dict[str, Any]:
    """The row says what a warning would. A run that diverges counts as unsafe, and has no measures."""
    with warnings.catch_warnings():
        for category in (ConvergenceWarning, ExcitationWarning, SafetyWarning):
            warnings.simplefilter("ignore", category)
        try:
            return trial(setup.scenario, setup.options, seed).measures
        except Divergence as error:
            return {"runs": 1, "unsafe_runs": 1, "cleared_runs": 0, "violations": str(error)}
