"""The paper's figures 3 to 5, and the same controller over many seeds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fteam.lab.experiments.draw.exhibit import Exhibit, Rows
from fteam.lab.experiments.draw.seeds import Study
from fteam.lab.plots import panels, scene, style
from fteam.lab.quantities import distances
from fteam.lab.tables import trajectory_rows
from fteam_lite.experiment.online import OnlineRun
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

NO_CONTROLLER = "no controller"
LOOKS: dict[str, dict[str, Any]] = {
    "coast": {"color": style.BLUE, "linestyle": "-"},
    "penalty": {"color": style.ORANGE, "linestyle": "--"},
    NO_CONTROLLER: {"color": style.GREY, "linestyle": "-."},
}


def figure3_left(scenario: Scenario, run: OnlineRun, seed: int, others: Mapping[float, Array]) -> Exhibit:
    """`others` has the errors for other values of M_0."""
    fig, ax = style.page_figure(1, height=3.0)
    errors = run.identification_errors[: scenario.online.identification_steps * 5 // 4 + 1]
    panels.identification_phase(ax, scenario)
    for (size, own), dashes in zip({1e12: errors, **others}.items(), style.DASHES * 3, strict=False):
        ax.semilogy(scenario.dt * np.arange(len(own)), own, dashes, label=rf"$M_0 = 10^{{{np.log10(size):.0f}}} I$")
    ax.set(xlabel="time (s)", ylabel=r"identification error $\|\hat\Theta - \Theta\|_F$")
    ax.margins(x=0)
    style.legend(ax)
    caption = (
        "The error of recursive least squares (the root of the sum of its squared entries), as on the left of the "
        f"paper's figure 3 (seed {seed}). The solid line is the solver's own; the others are the same data from a "
        "smaller initial covariance."
    )
    rows = ({"step": step, "error": error} for step, error in enumerate(run.identification_errors))
    return Exhibit("fig3_identification_error", fig, caption, {"fig3_identification": rows})


def figure3_right(scenario: Scenario, run: OnlineRun, seed: int) -> Exhibit:
    times, costs = scenario.dt * np.array([w.step for w in run.windows]), np.array([w.costs for w in run.windows])
    fig, (left, right) = style.page_figure(2)
    left.plot(times, costs[:, -1])
    left.set(xlabel="time (s)", ylabel="cost of the window", ylim=(0, None))
    falls = 100 * (1 - costs[:, -1] / costs[:, 0])
    right.semilogy(times, np.where(falls > 0, falls, np.nan), "o", markersize=2.5)
    right.set(xlabel="time (s)", ylabel="fall within the window (%)")
    right.yaxis.set_major_formatter("{x:g}")
    caption = (
        f"The rolling window, as on the right of the paper's figure 3 ({setting(scenario, seed)}). (a) Each window's "
        f"cost after its {costs.shape[1] - 1} iterations. (b) How far those iterations lowered it from the warm start."
    )
    rows = ({"time_s": times[w], "iteration": k, "cost": cost} for (w, k), cost in np.ndenumerate(costs))
    conclusions = {
        "every window descends": (np.diff(costs) <= 0).all(),
        "the last is the cheapest": costs[:, -1].argmin() == len(costs) - 1,
    }
    return Exhibit("fig3_window_cost", fig, caption, {"fig3_window_cost": rows}, conclusions)


def window_length(study: Study) -> Exhibit:
    """The ways are a terminal cost with its H, and ("", NO_CONTROLLER)."""
    idle = study["", NO_CONTROLLER]
    runs = {(terminal, int(H)): study[terminal, H] for terminal, H in study.ways if terminal}
    fig, axes = style.page_figure(3)
    labels = {
        "cost": "cost / that with no controller",
        "closest_m": "closest approach (m)",
        "step_ms": "time of a step (ms)",
    }
    lengths, conclusions = sorted({H for _, H in runs}), {}
    for ax, (key, label) in zip(axes, labels.items(), strict=True):
        for k, terminal in enumerate(dict.fromkeys(terminal for terminal, _ in runs)):
            own = [H for name, H in runs if name == terminal]
            values = np.array([runs[terminal, H][key] for H in own])
            values = values / idle["cost"] if key == "cost" else values
            places = np.array([lengths.index(H) for H in own]) + 0.12 * (k - 0.5)
            _dots(ax, places, values, terminal)
            ax.plot(places, np.median(values, axis=1), label=terminal, **LOOKS[terminal])
            if terminal == "penalty" and key != "closest_m":
                conclusions[f"{key} rises with H, for {terminal}"] = np.median(values[-1] - values[0]) > 0
        ax.set_xticks(range(len(lengths)), map(str, lengths))
        ax.set(xlabel="window length H", ylabel=label, ylim=(0, None))
    axes[0].axhline(1, label=NO_CONTROLLER, **LOOKS[NO_CONTROLLER])
    axes[1].axhline(np.median(idle["closest_m"]), **LOOKS[NO_CONTROLLER])
    style.shared_legend(fig, axes[0])
    seeds = len(idle["cost"])
    caption = (
        f"The length of the window against (a) cost, (b) distance and (c) time. Each dot is one of {seeds} seeds, "
        "and each line their median. `penalty` is the terminal cost as printed, and `coast` is ours."
    )
    return Exhibit("online_window_length", fig, caption, {"runs/online_window_length": study.rows}, conclusions)


def figure4(scenario: Scenario, run: OnlineRun, seed: int) -> Exhibit:
    fig, (left, right) = style.page_figure(2)
    for ax in (left, right):
        panels.identification_phase(ax, scenario)
    panels.accelerations(left, scenario, run.controls)
    panels.speeds(right, scenario, run.states)
    caption = (
        f"Online learning, as in the paper's figure 4 ({setting(scenario, seed)}): (a) the CAVs' inputs and "
        "(b) all speeds. The excitation is not clipped to the acceleration limits."
    )
    rows = trajectory_rows(scenario, run.states, run.controls)
    conclusions = {f"breaks {key}": run.breaches[key] for key in ("acceleration", "speed", "min_distance", "min_gap")}
    return Exhibit("fig4_online_inputs_and_speeds", fig, caption, {"fig4_fig5_trajectories": rows}, conclusions)


def figure5(scenario: Scenario, run: OnlineRun, idle: OnlineRun, seed: int) -> Exhibit:
    fig, (left, middle, right) = style.page_figure(3, height=3.0)
    times = scenario.dt * np.arange(len(run.states))
    nearest = np.min(list(distances(scenario, idle.states).values()), axis=0)
    left.plot(times, nearest, linewidth=1, label=f"nearest pair, {NO_CONTROLLER}", **LOOKS[NO_CONTROLLER])
    panels.distances(left, scenario, run.states)
    middle_time = times[scene.closest_step(scenario, run.states)]
    left.set_xlim(max(middle_time - 2.5, 0), min(middle_time + 2.5, times[-1]))
    panels.positions(middle, scenario, run.states)
    middle.set(xlim=left.get_xlim(), ylim=(-30, 30))
    scene.trajectories(right, scenario, run.states, reach=25)
    right.set_anchor("N")
    caption = (
        f"The same run, as in the paper's figure 5 ({setting(scenario, seed)}). (a) Distances of the conflicting "
        "pairs around the crossing, beside the run with the same excitation and no controller. (b) Positions over "
        "the same time. (c) The paths from above, with a dot every second."
    )
    conclusions = {
        "keeps the threshold": not run.breaches["min_distance"],
        "gains on no controller": run.closest > idle.closest,
    }
    rows = trajectory_rows(scenario, run.states, run.controls)
    return Exhibit(
        "fig5_online_distances_and_trajectories", fig, caption, {"fig4_fig5_trajectories": rows}, conclusions
    )


def closest_approaches(scenario: Scenario, study: Study) -> Exhibit:
    """Each way is named after its terminal cost, or NO_CONTROLLER."""
    fig, ax = style.page_figure(1, height=2.9)
    for group, name in study.ways:
        closest = study[group, name]["closest_m"]
        ax.ecdf(closest, label=name, **LOOKS[name])
    _threshold(ax.axvline, scenario)
    ax.set(xlabel="closest approach (m)", ylabel="share of seeds at or below", xlim=(0, None))
    style.legend(ax)
    caption = (
        f"The closest approach over {len(closest)} seeds, with the terminal cost as printed (`penalty`), with ours "
        "(`coast`), and with the same excitation followed by no control."
    )
    tables: dict[str, Rows] = {"runs/online_closest_approach": study.rows}
    return Exhibit("online_closest_approach", fig, caption, tables, _medians(scenario, study))


def weights(scenario: Scenario, study: Study) -> Exhibit:
    """Each way is a set of weights, with a terminal cost or NO_CONTROLLER."""
    fig, axes = style.page_figure(2, height=2.9)
    groups, names = (list(dict.fromkeys(part)) for part in zip(*study.ways, strict=True))
    for place, group in enumerate(groups):
        for k, name in enumerate(names):
            for ax, measure in zip(axes, ("closest_m", "hardest_m_s2"), strict=True):
                values = study[group, name][measure]
                _dots(ax, np.array([place + 0.22 * (k - 1)]), values[None], name, named=not place)
    _threshold(axes[0].axhline, scenario)
    for ax, label in zip(axes, ("closest approach (m)", "hardest input (m/s²)"), strict=True):
        ax.set_xticks(range(len(groups)), [group.replace(" = ", "\n= ") for group in groups])
        ax.set(ylabel=label, ylim=(0, None), xlim=(-0.5, len(groups) - 0.5))
    style.shared_legend(fig, axes[0])
    caption = (
        "The online controller under three sets of weights: (a) distance, and (b) effort after the excitation. "
        "Each dot is one seed."
    )
    return Exhibit("online_weights", fig, caption, {"runs/online_weights": study.rows}, _medians(scenario, study))


def setting(scenario: Scenario, seed: int) -> str:
    return f"seed {seed}, H = {scenario.online.window}, terminal cost `{scenario.online.terminal}`"


def _threshold(line: Any, scenario: Scenario) -> None:
    least = scenario.limits.min_distance
    line(least, color=style.RED, linestyle=":", label=f"our threshold, {least:g} m")


def _dots(ax: Axes, places: Array, values: Array, name: str, *, named: bool = False) -> None:
    """(places, seeds) values. Unless they are `named`, the legend leaves them out."""
    look: dict[str, Any] = {"color": LOOKS[name]["color"], "markersize": 3, "alpha": 0.6, "clip_on": False}
    marker = "os^"[list(LOOKS).index(name)]
    ax.plot(np.repeat(places, values.shape[1]), values.ravel(), marker, label=name if named else f"_{name}", **look)


def _medians(scenario: Scenario, study: Study) -> dict[str, Any]:
    conclusions = {}
    for group, name in study.ways:
        statement = ": ".join(filter(None, (group, f"the median of {name} keeps the threshold")))
        conclusions[statement] = np.median(study[group, name]["closest_m"]) >= scenario.limits.min_distance
    return conclusions
