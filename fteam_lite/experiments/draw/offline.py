"""The paper's figures 1 and 2, and the same policy from starts that it has not seen."""

from collections.abc import Mapping

import numpy as np

from fteam_lite.experiments.draw.exhibit import Exhibit
from fteam_lite.offline import Learned
from fteam_lite.plots import panels, style
from fteam_lite.scenario.schema import Scenario
from fteam_lite.scenario.tables import trajectory_rows
from fteam_lite.simulation import Runs


def figure1(scenario: Scenario, learned: Learned, run: Runs) -> Exhibit:
    fig, (left, right) = style.page_figure(2)
    iterations = len(learned.step_norms)
    left.plot(learned.costs)
    left.set(xlabel="iteration", ylabel="mean cost of the sample", ylim=(0, None))
    inset = left.inset_axes((0.42, 0.52, 0.55, 0.45))
    inset.plot(np.arange(iterations // 10, iterations + 1), learned.costs[iterations // 10 :], color=style.BLUE)
    inset.tick_params(labelsize=7)
    panels.positions(right, scenario, run.states[0])
    caption = (
        "Offline learning, as in the paper's figure 1. (a) The cost at each iteration of Algorithm 1; the inset "
        "enlarges its tail. (b) The two vehicles under the learned policy, from a start outside the sample."
    )
    norms = [None, *learned.step_norms]
    costs = ({"iteration": k, "cost": cost, "step_norm": norms[k]} for k, cost in enumerate(learned.costs))
    paths = trajectory_rows(scenario, run.states[0], run.controls[0])
    return Exhibit("fig1_offline_cost_and_positions", fig, caption, {"fig1_cost": costs, "fig1_trajectories": paths})


def figure2(scenario: Scenario, run: Runs) -> Exhibit:
    fig, (left, right) = style.page_figure(2)
    panels.speeds(left, scenario, run.states[0])
    panels.accelerations(right, scenario, run.controls[0])
    caption = "The run of figure 1, as in the paper's figure 2: (a) speeds and (b) accelerations."
    paths = trajectory_rows(scenario, run.states[0], run.controls[0])
    return Exhibit("fig2_offline_speeds_and_accelerations", fig, caption, {"fig2_trajectories": paths})


def unseen_starts(scenario: Scenario, runs: Mapping[str, Runs], idle: Runs) -> Exhibit:
    """`runs` are by weights, the scenario's own first. `idle` has the same starts and no control."""
    fig, (left, right) = style.page_figure(2, height=2.9)
    edges = np.arange(0, max(own.closest.max() for own in (idle, *runs.values())) + 0.25, 0.25)
    counts = {name: np.histogram(own.closest, edges)[0] for name, own in runs.items()}
    left.stairs(np.histogram(idle.closest, edges)[0], edges, fill=True, color=style.SHADE, label="no control")
    for (name, own), colour, dashes in zip(runs.items(), style.COLOURS, style.DASHES, strict=False):
        left.stairs(counts[name], edges, color=colour, linestyle=dashes, linewidth=1.3, label=name)
        peaks = np.histogram(np.abs(own.controls).max(axis=(1, 2)), np.arange(0, 12.1, 0.25))
        right.stairs(*peaks, color=colour, linestyle=dashes, linewidth=1.3)
    least = scenario.limits.min_distance
    left.axvline(least, color=style.RED, linestyle=":", label=f"our threshold, {least:g} m")
    left.set(xlabel="closest approach (m)", ylabel="starts", xlim=(0, None))
    right.set(xlabel="largest acceleration or braking (m/s²)", ylabel="starts", xlim=(0, 12))
    style.shared_legend(fig, left)
    caption = (
        f"The paper's policy from {len(idle.costs):,} unseen starts, under three sets of weights. (a) How close the "
        "vehicles come, beside the same starts with no control. (b) The hardest input of each run, up to 12 m/s²."
    )
    own_counts = next(iter(counts.values()))
    rows = ({"from_m": low, "to_m": low + 0.25, "starts": n} for low, n in zip(edges, own_counts, strict=False))
    return Exhibit("offline_closest_approach", fig, caption, {"offline_closest_approach": rows})
