"""Writes api.md from the docstrings, so that GitHub and JupyterLab show the reference as the site does."""

import inspect
from pathlib import Path
from typing import Any

import fteam_lite as ft
from fteam.lab.comparison import Comparison
from fteam.traffic import run_traffic
from fteam_lite.experiment.controller import Controller
from fteam_lite.experiment.online import OnlineRun
from fteam_lite.experiment.policy import Policy
from fteam_lite.experiment.system import Runs
from fteam_lite.experiment.training import Learned
from fteam_lite.scenario.zones import ConflictZone
from fteam_lite.solver.algorithm2 import Window

PAGE = Path(__file__).with_name("api.md")
HEAD = """<!-- Made from the docstrings by reference.py. -->

# Python reference

These names are the public interface, after `import fteam_lite as ft`. Everything else, including what the notebooks
import from `fteam`, may change between releases. Shapes have `n` states, `m` inputs, `T` steps and `N` runs.
An option that the chosen method does not use is refused, and an option of `None` has its default.
"""
SECTIONS: dict[str, list[Any]] = {
    "Scenarios and problems": [ft.load_scenario, ft.Problem, ft.Penalty],
    "Offline learning": [ft.learn_offline, Learned, Policy, ft.load_policy, ft.simulate, Runs],
    "Online learning": [ft.learn_online, OnlineRun, Window, ft.online_controller, Controller],
    "Experiments": [ft.compare, Comparison, ft.evaluate, ft.plot_runs, run_traffic],
    "Roads": [ft.conflict_zones, ConflictZone, ft.arrival_order, ft.bend_speeds],
    "Errors and warnings": [ft.InputError, ft.ConvergenceWarning, ft.SafetyWarning, ft.ExcitationWarning],
}


def call(item: Any) -> str:
    """Its name with its parameters, and without their types."""
    parameters = [own.replace(annotation=own.empty) for own in inspect.signature(item).parameters.values()]
    return f"`{item.__name__}{inspect.Signature([own for own in parameters if own.name != 'self'])}`"


def entry(item: Any) -> str:
    is_called = inspect.isfunction(item) or item in (ft.Problem, ft.Penalty)
    parts = [f'<a id="{item.__name__}"></a>', f"### {item.__name__}", call(item) if is_called else ""]
    parts.append(inspect.getdoc(item) or "")
    for name, member in vars(item).items() if inspect.isclass(item) else ():
        if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)) and member.__doc__:
            parts.append(f"**{call(member) if inspect.isfunction(member) else f'`{name}`'}**: {inspect.getdoc(member)}")
    return "\n\n".join(filter(None, parts))


def page() -> str:
    sections = ["\n\n".join([f"## {title}", *map(entry, items)]) for title, items in SECTIONS.items()]
    return "\n".join([HEAD, "\n\n".join(sections), ""])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
