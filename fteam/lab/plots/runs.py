"""`plot_runs`: the states and inputs of any runs, under the user's names."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fteam.lab.plots.figure import InlineFigure
from fteam_lite.errors import InputError
from fteam_lite.experiment.methods import kind_of
from fteam_lite.experiment.online import OnlineRun
from fteam_lite.experiment.system import Runs
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import OVERFLOW, Array, Problem

Names = Sequence[str | None]

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "black")  # Okabe and Ito's, for the colour-blind
DASHES = ("-", "--", "-.")
DWARFS = 100  # the ratio of two sizes at which the smaller would be a flat line
PANEL = 2.9, 1.9  # inches


def plot_runs(
    scenario: Scenario | Problem,
    runs: Runs | OnlineRun | Mapping[str, Runs | OnlineRun],
    state_names: Names | None,
    input_names: Names | None,
) -> Figure:
    usual_states, usual_inputs, dt = _axes_of(scenario)
    n, m = len(usual_states), len(usual_inputs)
    names = _names("state_names", state_names, usual_states) + _names("input_names", input_names, usual_inputs)
    shown = [i for i, name in enumerate(names) if name is not None]
    labelled = runs if isinstance(runs, Mapping) else {"": runs}
    if not shown or not labelled:
        raise InputError("There is nothing to plot. Give some runs, and a name other than None.")
    values = [_values(own, n, m) for own in labelled.values()]

    columns = 2 if len(shown) == 4 else min(len(shown), max(3, math.isqrt(len(shown))))
    rows = math.ceil(len(shown) / columns)
    fig = InlineFigure(figsize=(PANEL[0] * columns, PANEL[1] * rows + 0.5), layout="constrained")
    for place, i in enumerate(shown, 1):
        ax, handles = fig.add_subplot(rows, columns, place), []
        for number, own in enumerate(values):
            lines = ax.plot(
                (dt or 1) * np.arange(own.shape[1]),
                own[:, :, i].T,
                color=COLOURS[number % len(COLOURS)],
                linestyle=DASHES[number % len(DASHES)],
                drawstyle="default" if i < n else "steps-post",
                alpha=max(len(own) ** -0.5, 0.1),
            )
            handles.append(lines[0])
        _keep_all_visible(ax, [np.nanmax(np.abs(own[:, :, i]), initial=0) for own in values])
        ax.set_title(literal(str(names[i])), loc="left", fontsize=9)
        ax.set_xlabel("time (s)" if dt else "step", fontsize=8.5)
        ax.tick_params(labelsize=8)
        ax.locator_params("x", integer=not dt)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#EEEEEE")
    if isinstance(runs, Mapping):
        labels = [literal(str(label)) for label in runs]
        legend = fig.legend(handles, labels, loc="outside upper center", ncols=columns, fontsize=9, frameon=False)
        for line in legend.get_lines():
            line.set_alpha(1)
    return fig


def _keep_all_visible(ax: Axes, peaks: list[float]) -> None:
    """If some runs dwarf others, half of the axis is linear and holds the smaller. The rest is logarithmic."""
    least = min(filter(None, peaks), default=np.inf)
    if max(peaks) > DWARFS * least:
        limit = 10 ** math.ceil(math.log10(least))
        top = math.ceil(math.log10(max(peaks) / limit))
        ax.set_yscale("symlog", linthresh=limit, linscale=top)
        ax.set_yticks(limit * np.array([-(10.0**top), -1, 0, 1, 10.0**top]))
        ax.autoscale_view()


def literal(name: str) -> str:
    """A user's name as a label: `$` starts no formula, and `_` does not hide it from the legend."""
    return ("\u200b" if name.startswith("_") else "") + name.replace("$", r"\$")


def _axes_of(scenario: Scenario | Problem) -> tuple[list[str], list[str], float | None]:
    """The usual names of the states and of the inputs, and the length of a step if that is known."""
    kind_of(scenario)  # refuses anything else
    if isinstance(scenario, Problem):
        n, m = scenario.B.shape
        return [f"state {i + 1}" for i in range(n)], [f"input {i + 1}" for i in range(m)], None
    states = [f"{vehicle.name} {what}" for vehicle in scenario.vehicles for what in ("position (m)", "speed (m/s)")]
    return states, [f"{scenario.vehicles[i].name} acceleration (m/s²)" for i in scenario.cavs], scenario.dt


def _names(argument: str, given: Names | None, usual: list[str]) -> list[str | None]:
    if given is None:
        return list(usual)
    if isinstance(given, str) or not np.iterable(given) or len(given) != len(usual):
        raise InputError(f"{argument} must be a list of length {len(usual)}, not {given!r:.200}.")
    return list(given)


def _values(runs: Runs | OnlineRun, n: int, m: int) -> Array:
    """(N, T + 1, n + m): the states and the inputs, of which the last is held to the end."""
    if not (hasattr(runs, "states") and hasattr(runs, "controls")):
        raise InputError(f"Expected a result of simulate or learn_online, not a {type(runs).__name__}.")
    states, controls = np.array(runs.states, float, ndmin=3), np.array(runs.controls, float, ndmin=3)
    if (states.shape[2], controls.shape[2]) != (n, m):
        sizes = f"{states.shape[2]} and {controls.shape[2]}, not {n} and {m}"
        raise InputError(f"The runs are of another problem: their numbers of states and inputs are {sizes}.")
    values = np.concatenate([states, np.concatenate([controls, controls[:, -1:]], axis=1)], axis=2)
    return np.where(np.abs(values) < OVERFLOW, values, np.nan)  # or the axis itself would overflow
