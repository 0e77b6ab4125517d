"""The fast method, and the reader's own experiments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from fteam.lab.experiments.draw.exhibit import Exhibit, Rows
from fteam.lab.experiments.draw.seeds import Study
from fteam.lab.experiments.fast import HARD_BRAKING
from fteam.lab.plots import panels, scene, style
from fteam_lite.experiment.system import Runs
from fteam_lite.scenario import geometry
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

SMALLEST_GAP = 1e-4  # per cent: below it, a gap is the solvers' tolerance
OUTCOMES: dict[str, dict[str, Any]] = {
    "succeeded": {"marker": "o", "color": style.BLUE, "linestyle": "", "markersize": 3.5},
    "failed": {"marker": "x", "color": style.RED, "linestyle": "", "markersize": 4},
}


def seam(scenario: Scenario, starts: Array, runs: Mapping[str, Runs]) -> Exhibit:
    """`starts` are a square grid of the two positions, row by row."""
    side, least = round(len(starts) ** 0.5), scenario.limits.min_distance
    p1, p2 = starts[:, 0].reshape(side, side), starts[:, 2].reshape(side, side)
    fig, axes = style.page_figure(len(runs), height=2.2, sharey=True)
    for ax, (method, run) in zip(axes, runs.items(), strict=True):
        closest = run.closest.reshape(p1.shape)
        mesh = ax.pcolormesh(p1, p2, closest, cmap="PuOr", norm=TwoSlopeNorm(least, 0, 2 * least), rasterized=True)
        if closest.min() < least < closest.max():
            ax.contour(p1, p2, closest, [least], colors="black", linewidths=0.8, linestyles=":")
        ax.set(
            title={"paper": "zero", "paper planned": "planned"}.get(method, method),
            xlabel="CAV-1 begins at (m)",
            aspect="equal",
        )
        ax.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes[0].set_ylabel("CAV-2 begins at (m)")
    style.colour_bar(fig, mesh, axes, "closest approach (m)", shrink=0.85)
    caption = (
        "The closest approach from a grid of initial states, with (a) no control, the paper's one policy "
        "learned from (b) zero "
        f"and (c) a planned policy, and (d) the fast method's choice among several. Orange is nearer than {least:g} m."
    )
    finding = "the band in (b) is the seam between the two crossing orders, and in (c) one vehicle always goes first."
    rows = (
        {"cav1_start_m": start[0], "cav2_start_m": start[2]}
        | {
            f"{method.replace(' ', '_')}_closest_m": runs[method].closest[k]
            for method in ("paper", "fast", "no control", "paper planned")
        }
        for k, start in enumerate(starts)
    )
    return Exhibit("closest_approach_map", fig, caption, {"closest_approach_map": rows}, finding=finding)


def against_the_optimum(
    results: Mapping[tuple[str, str], Runs], recorded: Mapping[str, Mapping[str, Any]], seconds: Mapping[str, float]
) -> Exhibit:
    """`results` are by scenario and method, and `seconds` are the fast method's on this machine."""
    fig, (left, right) = style.page_figure(2, height=3.0)
    for ((name, method), runs), dashes in zip(results.items(), (*style.DASHES, ":"), strict=False):
        gaps = np.maximum(100 * (runs.costs / recorded[name]["optima"] - 1), SMALLEST_GAP)
        left.ecdf(gaps, label=f"{method}, {name}", linestyle=dashes)
    left.set(xscale="log", xlabel="cost above the optimum (%)", ylabel="share of runs at or below")
    times = {
        "CasADi, recorded": [own["timing"]["peer_s"] for own in recorded.values()],
        "fast, recorded in the same run": [own["timing"]["fast_s"] for own in recorded.values()],
        "fast, on this machine": [seconds[name] for name in recorded],
    }
    _dot_plot(right, list(recorded), times, "learning and 1,000 initial states (s)")
    left.xaxis.set_major_formatter("{x:g}")
    for ax in (left, right):
        style.legend(ax)
    caption = (
        "Against IPOPT's best cost over all crossing orders. (a) The gap from each initial state, where `paper` is "
        f"learned from zero. Gaps below {SMALLEST_GAP:.4f} % are drawn there. (b) Processor time. Compare only the two "
        "recorded times with each other."
    )
    costs = (
        {"scenario": name, "method": method, "start": k, "cost": runs.costs[k], "optimum": optimum}
        for (name, method), runs in results.items()
        for k, optimum in enumerate(recorded[name]["optima"])
    )
    rows = [
        {"scenario": name, "solver": label, "seconds": own[k]}
        for label, own in times.items()
        for k, name in enumerate(recorded)
    ]
    conclusions = {"the larger scenario takes longer": seconds["four_way"] > seconds["crossing"]}
    return Exhibit("against_the_optimum", fig, caption, {"optimum_costs": costs, "optimum_times": rows}, conclusions)


def what_learning_buys(
    parts: Mapping[str, Mapping[str, tuple[Runs, float]]], recorded: Mapping[str, Mapping[str, Any]]
) -> Exhibit:
    """`parts` are by scenario and then by solver."""
    rows: list[dict[str, Any]] = [
        {"scenario": name, "solver": solver, "cost": runs.costs.mean(), "optimum": np.mean(recorded[name]["optima"])}
        | {"starts": len(runs.safe), "unsafe": int((~runs.safe).sum()), "ms_per_start": 1000 * seconds}
        for name, own in parts.items()
        for solver, (runs, seconds) in own.items()
    ]
    gaps: dict[str, list[float]] = {}
    times: dict[str, list[float]] = {}
    for row in rows:
        gaps.setdefault(row["solver"], []).append(max(100 * (row["cost"] / row["optimum"] - 1), SMALLEST_GAP))
        times.setdefault(row["solver"], []).append(row["ms_per_start"])
    fig, (left, right) = style.page_figure(2, height=2.3, sharey=True)
    _dot_plot(left, list(parts), gaps, "mean cost above the optimum (%)")
    _dot_plot(right, list(parts), times, "time for one initial state, after learning (ms)")
    style.shared_legend(fig, left)
    caption = (
        "The fast method taken apart: the safety layer's search with no policies, the policies with no safety layer, "
        f"and both. (a) Cost; gaps below {SMALLEST_GAP:.4f} % are drawn there. (b) Processor time."
    )
    conclusions = {
        f"the policies save time on {n}": own["both"][1] < own["search alone"][1] for n, own in parts.items()
    }
    return Exhibit("what_learning_buys", fig, caption, {"what_learning_buys": rows}, conclusions)


def other_drivers(scenario: Scenario, others: Sequence[Mapping[str, Any]], study: Study) -> Exhibit:
    """The `study` has the runs of the paper's method, and `others` those of the fast one and of no controller."""
    drivers, methods = [driver for _, driver in study.ways], ("fast", "paper", "no controller")
    papers = [row | {"method": "paper", "seed": int(row["seed"])} for row in study.rows]
    rows = [*others, *sorted(papers, key=lambda row: drivers.index(row["driver"]))]
    least, top = scenario.limits.min_distance, 15
    shared = set.intersection(*({row["seed"] for row in rows if row["method"] == method} for method in methods))
    fig, axes = style.page_figure(len(methods), height=3.0, sharey=True)
    for ax, method in zip(axes, methods, strict=True):
        for row in (row for row in rows if row["method"] == method):
            place = drivers.index(row["driver"]) + 0.13 * (row["seed"] % 5 - 2)
            look = OUTCOMES["succeeded" if row["succeeded"] else "failed"] | {"clip_on": False}
            ax.plot(place, min(row["closest_m"] or 0, top), alpha=1 if row["seed"] in shared else 0.25, **look)
        for label, look in OUTCOMES.items():
            ax.plot([], [], label=label, **look)
        ax.axhline(least, color=style.GREY, linestyle=":", label=f"our threshold, {least:g} m")
        ax.set_xticks(range(len(drivers)), drivers, rotation=35, ha="right", rotation_mode="anchor")
        ax.set(title=method, xlim=(-0.5, len(drivers) - 0.5), ylim=(0, top))
    axes[0].set_ylabel("closest approach (m)")
    style.shared_legend(fig, axes[0])
    caption = (
        f"Every run, by the kind of driver. The strong marks are the {len(shared)} seeds that all three controllers "
        "ran, and the pale ones are further seeds. A cross above the line kept its distance, but broke a speed limit "
        f"or did not get through. Distances above {top} m are drawn there. The paper's method has the "
        f"`{scenario.online.terminal}` terminal cost."
    )
    conclusions = {
        f"{method} succeeds with every driver and seed": all(
            row["succeeded"] for row in rows if row["method"] == method
        )
        for method in methods
    }
    tables: dict[str, Rows] = {"other_drivers": others, "runs/other_drivers": study.rows}
    return Exhibit("other_drivers", fig, caption, tables, conclusions)


def recorded_drivers(scenario: Scenario, rows: Sequence[Mapping[str, Any]]) -> Exhibit:
    fig, (near, braking) = style.page_figure(2, height=2.9, sharey=True)
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row for row in rows if row["method"] == method]
        shares = 100 * np.arange(len(own) + 1) / len(own)
        closest = np.sort([row["closest_m"] or 0 for row in own]).clip(max=15)
        hardest = np.sort([np.inf if row["braking_m_s2"] is None else row["braking_m_s2"] for row in own]).clip(max=9)
        near.step([0, *closest], shares, where="post", label=method)
        braking.step([0, *hardest], shares[::-1], where="post", label=method)
    for ax, limit in ((near, scenario.limits.min_distance), (braking, HARD_BRAKING)):
        ax.axvline(limit, color=style.RED, linestyle="--", linewidth=1)
    near.set(xlabel="distance (m)", ylabel="runs (%)", xlim=(0, 14), title="come nearer than")
    braking.set(xlabel="deceleration (m/s²)", xlim=(0, 8), title="brake harder than")
    style.shared_legend(fig, near)
    caption = (
        f"{len(own)} held-out drivers of the DLR Urban Traffic data set. (a) Runs in which a conflicting pair comes "
        "nearer than each distance. (b) Runs in which a CAV brakes harder than each deceleration. Lower is better, and "
        "the dashed lines are the thresholds. A run whose model diverged counts against its method in both."
    )
    return Exhibit("recorded_drivers", fig, caption, {"recorded_drivers": rows})


def own_problem(figure: Figure, run: Runs, state_names: Sequence[str] | None) -> Exhibit:
    """A figure of `plot_runs`. Only the notebook's own example, with a heater in each room, has a table."""
    caption = "The states and inputs of the template's problem, from the costliest of its unseen initial states."
    rooms = [name.partition(" room")[0] for name in state_names or () if name and " room" in name]
    if not len(rooms) == run.states.shape[2] == run.controls.shape[2]:
        return Exhibit("own_problem", figure, caption)
    rows = (
        {"step": t, "room": rooms[i], "temperature_k": run.states[0, t, i], "heating_kw": u}
        for (t, i), u in np.ndenumerate(run.controls[0])
    )
    return Exhibit("own_problem", figure, caption, {"own_problem": rows})


def encounter(axes: Sequence[Axes], scenario: Scenario, states: Array) -> None:
    """Three panels of one run: its closest approach from above, the distance and the speeds."""
    step = scene.closest_step(scenario, states)
    poses = geometry.poses(scenario, states[step])
    scene.Scene(axes[0], scenario, reach=max(np.abs(poses[:, :2]).max() + 10, 20)).show(poses, step, "closest")
    panels.distances(axes[1], scenario, states)
    panels.speeds(axes[2], scenario, states)


def explorer(scenario: Scenario, states: Array) -> Exhibit:
    fig, axes = style.page_figure(3, height=2.6)
    encounter(axes, scenario, states)
    axes[0].set_anchor("N")
    caption = "The explorer's picture: (a) the closest approach from above, (b) the distance and (c) the speeds."
    return Exhibit("explorer", fig, caption)


def _dot_plot(ax: Axes, names: Sequence[str], series: Mapping[str, Sequence[float]], quantity: str) -> None:
    """A row for each name on a log axis, where bars would have no base to stand on."""
    for k, (label, values) in enumerate(series.items()):
        ax.plot(values, np.arange(len(names)) + 0.2 * (k - 1), "osD"[k], markersize=5, label=label)
    ax.set_yticks(range(len(names)), names)
    ax.set(xscale="log", xlabel=quantity, ylim=(len(names) - 0.5, -0.5))
    round_log_ticks(ax.xaxis)


def round_log_ticks(axis: Axis) -> None:
    low, high = axis.get_data_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
