"""Continuous traffic."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fteam.lab.experiments.draw.beyond import round_log_ticks
from fteam.lab.experiments.draw.exhibit import Exhibit
from fteam.lab.experiments.draw.seeds import Study, dots
from fteam.lab.experiments.junctions import SWITCHED
from fteam.lab.plots import style
from fteam.traffic.geometry.network import Network
from fteam.traffic.study.network_map import draw_map

TURNS = {"s": "straight", "l": "left", "r": "right"}
BEYOND = 25.0  # m past the stop line that are drawn


def one_decision(plans: Sequence[Mapping[str, Any]]) -> Exhibit:
    """`plans` are those of `junctions.one_decision`."""
    fig, axes = style.page_figure(2, height=3.2, sharex=True, sharey=True)
    names = [plan["vehicle"] for plan in plans if plan["order"] == "before"]
    end = max(plan["period_s"] * np.searchsorted(plan["positions"], BEYOND) for plan in plans)
    for ax, order in zip(axes, ("before", "after"), strict=True):
        own = [plan for plan in plans if plan["order"] == order]
        for plan in own:
            k, origin = names.index(plan["vehicle"]), plan["origin"].removesuffix("_in")
            look = {"color": style.COLOURS[k % 6], "linestyle": style.DASHES[k // 6 % 3]}
            label = f"CAV {plan['vehicle']}: from the {origin}, {TURNS[plan['direction']]}"
            ax.plot(plan["period_s"] * np.arange(len(plan["positions"])), plan["positions"], label=label, **look)
        ax.axhline(0, color="black", linestyle=":", linewidth=0.8)
        ax.set_title(f"{order.capitalize()}: {', '.join(plan['vehicle'] for plan in own)}")
        ax.set(xlabel="time from now (s)", xlim=(0, end), ylim=(min(x["positions"][0] for x in plans), BEYOND))
    axes[0].set_ylabel("distance past the stop line (m)")
    style.shared_legend(fig, axes[0], columns=2)
    caption = (
        "One decision. Each line is a CAV's plan, and the title is the crossing order: (a) as it stood, and (b) after "
        "a swap that the team kept. A line that flattens is a CAV that slows down for those before it."
    )
    rows = [{key: value for key, value in plan.items() if key not in ("period_s", "positions")} for plan in plans]
    return Exhibit("traffic_decision", fig, caption, {"traffic_decision": rows})


def continuous_traffic(rows: Sequence[Mapping[str, Any]], mixed_demand: int) -> Exhibit:
    delay = {(row["control"], row["demand"], row["share"]): row["delay_s"] for row in rows}
    demands = sorted({row["demand"] for row in rows})
    fig, (left, right) = style.page_figure(2, height=3.0, sharey=True)
    for k, control in enumerate(dict.fromkeys(row["control"] for row in rows if row["control"] != SWITCHED)):
        share = max(share for name, _, share in delay if name == control)
        look = {"color": style.COLOURS[k], "linestyle": "-" if share else "--"}
        delays = [delay[control, demand, share] for demand in demands]
        left.plot(demands, delays, marker="osD^v"[k], markersize=4, label=control, **look)
        if not share:
            right.axhline(delay[control, mixed_demand, 0], **look)
    shares = sorted(share for name, demand, share in delay if (name, demand) == ("team", mixed_demand))
    mixed = [delay["priority", mixed_demand, 0], *(delay["team", mixed_demand, share] for share in shares)]
    right.plot([0, *shares], mixed, "o-", markersize=4)
    switched = sorted((share, value) for (name, _, share), value in delay.items() if name == SWITCHED)
    right.plot(*zip(*switched, strict=True), "k*-", markersize=5)
    left.plot([], [], "k*-", markersize=5, label=SWITCHED)
    left.set(xlabel="demand (vehicles/h on each approach)", ylabel="mean delay (s)", yscale="log", xticks=demands)
    round_log_ticks(left.yaxis)
    right.set(xlabel=f"CAV share, at {mixed_demand} vehicles/h", xticks=[0, *shares])
    style.shared_legend(fig, left, columns=3)
    caption = (
        "Mean delay at a generated four-way junction in SUMO, for one seed. (a) CAVs alone (solid), beside SUMO's "
        "drivers under three controls (dashed). (b) The team as the share of CAVs grows: at the priority junction, and "
        "switching the signal."
    )
    return Exhibit("continuous_traffic", fig, caption, {"continuous_traffic": rows})


def paper_in_traffic(study: Study, demand: int) -> Exhibit:
    caption = (
        f"The paper's policy beside three other controls, all behind the same guard, with {demand} CAVs an hour on "
        "each approach. Each seed has its own traffic, and its own training of the policy."
    )
    return dots("paper_in_traffic", study, ("delay_s", "stops_per_vehicle"), caption)


def network(net: Path, summary: dict[str, Any]) -> Exhibit:
    """`summary` is that of `run_traffic` on the network file `net`."""
    fig, (left, right) = style.page_figure(2, height=3.0)
    draw_map(left, Network(net), summary)
    runs = {"baseline": "fixed\ntime", "actuated": "actuated", "delay_based": "delay-\nbased", "team": "team"}
    delays = [summary[run]["delay_s"] for run in runs]
    right.bar_label(right.bar(list(runs.values()), delays, color=[style.GREY] * 3 + [style.BLUE]), fmt="%.1f", size=8)
    right.set_ylabel("mean delay of a trip (s)")
    caption = (
        f"A generated grid of signals with a CAV share of {summary['cav_share']:g}, for one seed. (a) What the teams "
        "change at each junction, against fixed-time signals. (b) Delay under three kinds of signal, and the teams'."
    )
    rows = [{"run": run, "junction": name, **own} for run in runs for name, own in summary[run]["by_junction"].items()]
    return Exhibit("traffic_network", fig, caption, {"traffic_network": rows})
