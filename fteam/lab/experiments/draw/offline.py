"""The paper's figures 1 and 2, and the same policy from initial states that it has not seen."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fteam.lab.experiments.draw.exhibit import Exhibit, by_start
from fteam.lab.plots import panels, style
from fteam.lab.tables import trajectory_rows
from fteam_lite.experiment.system import Runs
from fteam_lite.experiment.training import Learned
from fteam_lite.scenario.schema import Scenario


def figure1(scenario: Scenario, learned: Mapping[str, Learned], runs: Mapping[str, Runs]) -> Exhibit:
    """Both are by start."""
    fig, axes = style.page_figure(2, len(learned), height=2.5)
    for (left, right), (start, own) in zip(axes.reshape(-1, 2), learned.items(), strict=True):
        left.plot(own.costs)
        left.set(title=f"{start} initial policy", xlabel="iteration", ylabel="mean cost of the sample")
        panels.positions(right, scenario, runs[start].states[0])
    axes[0].set_ylim(0, None)
    caption = (
        "Offline learning, as in the paper's figure 1: above from π = 0, and below from a planned policy. (a, c) The "
        "cost at each iteration of Algorithm 1: mind the scales. (b, d) The two "
        "vehicles under the learned policy, from an initial state outside the sample."
    )
    costs = (
        {"iteration": k, "cost": cost, "step_norm": norm, "initial": start}
        for start, own in learned.items()
        for k, (cost, norm) in enumerate(zip(own.costs, [None, *own.step_norms], strict=True))
    )
    tables = by_start("fig1_cost", costs) | by_start("fig1_trajectories", _paths(scenario, runs))
    return Exhibit("fig1_offline_cost_and_positions", fig, caption, tables, finding="(c) begins about where (a) ends.")


def figure2(scenario: Scenario, runs: Mapping[str, Runs]) -> Exhibit:
    fig, axes = style.page_figure(2, len(runs), height=2.5, sharey="col")
    for (left, right), (start, run) in zip(axes.reshape(-1, 2), runs.items(), strict=True):
        panels.speeds(left, scenario, run.states[0])
        panels.accelerations(right, scenario, run.controls[0])
        left.set_title(f"{start} initial policy")
    caption = "The runs of figure 1, as in the paper's figure 2: (a, c) speeds and (b, d) accelerations."
    return Exhibit("fig2_offline_speeds_and_accelerations", fig, caption)


def _paths(scenario: Scenario, runs: Mapping[str, Runs]) -> list[dict[str, Any]]:
    return [
        row | {"initial": start}
        for start, run in runs.items()
        for row in trajectory_rows(scenario, run.states[0], run.controls[0])
    ]


def unseen_starts(scenario: Scenario, runs: Mapping[str, Mapping[str, Runs]], idle: Runs) -> Exhibit:
    """`runs` are by start and then by weights, the scenario's own first. `idle` has no control."""
    fig, axes = style.page_figure(2, len(runs), height=2.3, sharex="col", sharey="col")
    widest = max(run.closest.max() for own in runs.values() for run in (idle, *own.values()))
    edges, least, rows = np.arange(0, widest + 0.25, 0.25), scenario.limits.min_distance, []
    for (left, right), (start, by_weights) in zip(axes.reshape(-1, 2), runs.items(), strict=True):
        counts = {name: np.histogram(own.closest, edges)[0] for name, own in by_weights.items()}
        left.stairs(np.histogram(idle.closest, edges)[0], edges, fill=True, color=style.SHADE, label="no control")
        for (name, own), colour, dashes in zip(by_weights.items(), style.COLOURS, style.DASHES, strict=False):
            left.stairs(counts[name], edges, color=colour, linestyle=dashes, linewidth=1.3, label=name)
            peaks = np.histogram(np.abs(own.controls).max(axis=(1, 2)), np.arange(0, 12.1, 0.25))
            right.stairs(*peaks, color=colour, linestyle=dashes, linewidth=1.3)
        left.axvline(least, color=style.RED, linestyle=":", label=f"our threshold, {least:g} m")
        left.set(
            title=f"{start} initial policy", ylabel="runs", xlim=(0, None), yscale="log", ylim=(0.7, len(idle.costs))
        )
        right.set(ylabel="runs", xlim=(0, 12))
        own_counts = zip(edges, next(iter(counts.values())), strict=False)
        rows += [{"from_m": low, "to_m": low + 0.25, "starts": n, "initial": start} for low, n in own_counts]
    left.set_xlabel("closest approach (m)")
    right.set_xlabel("largest acceleration or braking (m/s²)")
    style.shared_legend(fig, left)
    caption = (
        f"The paper's policy from {len(idle.costs):,} unseen initial states, under three sets of weights: "
        f"above learned from "
        "π = 0, and below from a planned policy. (a, c) How close the vehicles come, beside the same initial "
        "states with no "
        "control, on a log scale. (b, d) The hardest input of each run, up to 12 m/s²."
    )
    return Exhibit("offline_closest_approach", fig, caption, by_start("offline_closest_approach", rows))
