"""Kernel policy learning for team-optimal traffic coordination (arXiv:2604.01056).

The names in `__all__` are the public interface, described in docs/api.md. All else may change.
"""

from importlib.metadata import version

from fteam_lite.errors import ConvergenceWarning, ExcitationWarning, InputError, SafetyWarning
from fteam_lite.experiment.fitting import load_policy
from fteam_lite.experiment.offline import learn_offline
from fteam_lite.experiment.online import learn_online, online_controller
from fteam_lite.experiment.simulation import compare, evaluate, plot_runs, simulate
from fteam_lite.scenario.loading import load_scenario
from fteam_lite.scenario.zones import arrival_order, bend_speeds, conflict_zones
from fteam_lite.solver.problem import Penalty, Problem

__version__ = version("fteam_lite")

__all__ = [
    "ConvergenceWarning",
    "ExcitationWarning",
    "InputError",
    "Penalty",
    "Problem",
    "SafetyWarning",
    "arrival_order",
    "bend_speeds",
    "compare",
    "conflict_zones",
    "evaluate",
    "learn_offline",
    "learn_online",
    "load_policy",
    "load_scenario",
    "online_controller",
    "plot_runs",
    "simulate",
]
