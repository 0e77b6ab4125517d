"""What kernels and the implicit update buy, and what they cost."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fteam.lab.experiments import scaling
from fteam.lab.experiments.draw.exhibit import Exhibit, by_start
from fteam.lab.experiments.draw.seeds import Study
from fteam.lab.experiments.paper import Trial
from fteam.lab.plots import style
from fteam_lite.experiment.training import Learned

STARTS = ("zero", "planned")
UPDATES: dict[str, dict[str, Any]] = {
    "secant": {"color": style.BLUE, "marker": "o", "linestyle": "-"},
    "midpoint": {"color": style.GREEN, "marker": "D", "linestyle": "-.", "markersize": 4},
    "Armijo": {"color": style.ORANGE, "marker": "s", "linestyle": "--"},
    "explicit": {"color": "black", "marker": "x", "linestyle": ""},
}


def kernels(learned: Mapping[tuple[str, str], Learned]) -> Exhibit:
    """`learned` is by start and kernel."""
    starts = list(dict.fromkeys(initial for initial, _ in learned))
    fig, axes = style.page_figure(len(starts))
    for ax, start in zip(axes, starts, strict=True):
        own = {kernel: run for (initial, kernel), run in learned.items() if initial == start}
        for (kernel, run), dashes in zip(own.items(), style.DASHES * 2, strict=False):
            ax.plot(run.costs, dashes, label=kernel)
        ax.set(title=f"{start} initial policy", xlabel="iteration", ylabel="mean cost of the sample")
    axes[0].set_ylim(0, None)
    style.shared_legend(fig, axes[0])
    caption = "Kernels compared with all else the same, from each initial policy: mind the scales."
    finding = "the affine policy stays far above the others in (a). In (b) all three end together, and lower."
    return Exhibit("method_kernels", fig, caption, finding=finding)


def learning_rates(runs: Mapping[tuple[str, str, float], Learned | Trial]) -> Exhibit:
    """`runs` are by start, update and rate."""
    fig, axes = style.page_figure(2, height=3.1)
    for ax, start in zip(axes, STARTS, strict=True):
        own = {key[1:]: run.costs for key, run in runs.items() if key[0] == start}
        first, *later = next(iter(own.values()))
        ends = {key: costs[-1] if costs[-1] <= first else np.nan for key, costs in own.items()}
        _against_rate(ax, ends)
        ax.axhline(first, color=style.GREY, linestyle=":", label="before learning")
        lost, top = [rate for (_, rate), end in ends.items() if np.isnan(end)], ax.get_ylim()[1]
        ax.plot(lost, [top] * len(lost), "^", color=style.RED, clip_on=False, label="rose or overflowed")
        ax.set(title=f"{start} initial policy", ylabel=f"cost after {len(later)} iterations", ylim=(None, top))
    style.shared_legend(fig, axes[0], columns=3)
    caption = (
        "Each update at several learning rates δ, on the same samples, from (a) zero and (b) a planned "
        "policy: mind the "
        "scales. A triangle is a run whose cost rose or overflowed."
    )
    rows = (
        {"update": update, "learning_rate": rate, "iteration": k, "cost": cost, "step_norm": norm, "initial": start}
        for (start, update, rate), run in runs.items()
        for k, (cost, norm) in enumerate(zip(run.costs, [None, *run.step_norms], strict=True))
    )
    conclusions = {f"{' '.join(map(str, key))} descends": run.costs[-1] < run.costs[0] for key, run in runs.items()}
    tables = by_start("method_learning_rates", rows)
    return Exhibit("method_learning_rates", fig, caption, tables, conclusions, "only explicit runs do.")


def convergence(study: Study, rates: Sequence[float]) -> Exhibit:
    """The study's ways are such as ("zero", "secant at 0.1")."""
    fig, axes = style.page_figure(2, 2, height=2.4)
    panels = [
        ("zero", "training_cost", "cost of the sample"),
        ("zero", "unseen_cost", "cost of unseen runs"),
        ("planned", "training_cost", "cost of the sample"),
        ("zero", "simulated_states", "states simulated (millions)"),
    ]
    conclusions: dict[str, Any] = {}
    for ax, (start, measure, label) in zip(axes, panels, strict=True):
        ends = {(u, rate): study[start, f"{u} at {rate:g}"][measure] for u in ("secant", "Armijo") for rate in rates}
        medians = {key: float(np.median(values)) for key, values in ends.items()}
        _against_rate(ax, medians)
        for (update, rate), values in ends.items():
            place = rate * (0.8 if update == "secant" else 1.25)
            ax.plot([place] * len(values), values, ".", color=UPDATES[update]["color"], markersize=3, alpha=0.6)
        ax.set(title=f"{start} initial policy", ylabel=label)
        if measure == "unseen_cost":
            ax.set_ylim(0, min(ax.get_ylim()[1], 6 * min(medians.values())))
        if measure == "simulated_states":
            ax.yaxis.set_major_formatter(lambda states, _: f"{states / 1e6:g}")
        if measure == "training_cost":
            lowest = min(medians.values())
            conclusions |= {f"{start} {key} is within half of the best": x < 1.5 * lowest for key, x in medians.items()}
    style.shared_legend(fig, axes[0])
    caption = (
        f"The paper's update against Armijo's rule. Each dot is one of {len(values)} training seeds, and the lines are "
        "medians. From zero: (a) the cost of the sample at the end, (b) that of unseen initial states, up to "
        "six times the "
        "lowest median, and (d) the work. (c) From a planned policy: mind the scale."
    )
    return Exhibit("method_convergence", fig, caption, {"runs/method_convergence": study.rows}, conclusions)


def _against_rate(ax: Axes, values: Mapping[tuple[str, float], float]) -> None:
    """A line for each update, from values by update and rate."""
    for update in dict.fromkeys(update for update, _ in values):
        own = {rate: value for (name, rate), value in values.items() if name == update}
        ax.semilogx(list(own), list(own.values()), label=update, fillstyle="none", **UPDATES[update])
    ax.set_xlabel("learning rate δ")
    ax.set_xticks([0.01, 1, 100], ["0.01", "1", "100"])


def accuracy(rows: Sequence[Mapping[str, Any]], iterations: int) -> Exhibit:
    fig, axes = style.page_figure(2, sharey=True)
    for ax, varied, (fixed, value) in zip(
        axes, ("samples", "centres"), (("centres", 16), ("samples", 64)), strict=True
    ):
        for start, colour in zip(STARTS, style.COLOURS, strict=False):
            own = sorted((r for r in rows if (r[fixed], r["initial"]) == (value, start)), key=lambda row: row[varied])
            sizes, look = [row[varied] for row in own], {"color": colour, "markersize": 4}
            ax.semilogx(sizes, [row["unseen_cost"] for row in own], "o-", label=f"{start}, unseen", **look)
            ax.semilogx(sizes, [row["training_cost"] for row in own], "s:", label=f"{start}, training", **look)
        ax.set_xticks(sizes, map(str, sizes))
        ax.set_xticks([], minor=True)
        ax.set(xlabel=varied, title=f"{value} {fixed}")
    axes[0].set_ylabel("mean cost")
    style.shared_legend(fig, axes[0])
    caption = (
        f"The cost of the training initial states and of unseen ones after {iterations} iterations, from the "
        f"zero and the "
        "planned policy, against the number of (a) samples and (b) centres."
    )
    seconds = {row["samples"] * row["centres"]: row["seconds"] for row in rows}
    slower = {"the largest takes longer than the smallest": seconds[max(seconds)] > seconds[min(seconds)]}
    return Exhibit("method_accuracy", fig, caption, by_start("method_accuracy", rows), slower)


def time_of_an_iteration(timings: list[dict[str, Any]]) -> Exhibit:
    fig, axes = style.page_figure(4, height=2.5, sharey=True)
    spent = [row["seconds"] for row in timings]
    for ax, (name, power) in zip(axes, scaling.CLAIMED.items(), strict=True):
        sizes, seconds = np.array([(row["size"], row["seconds"]) for row in timings if row["varied"] == name]).T
        ax.loglog(sizes, seconds, "o-", markersize=4, label="measured")
        bound = seconds[0] * (sizes / sizes[0]) ** power
        ax.loglog(sizes, bound, ":", color=style.GREY, label="the highest power in the paper's count")
        ax.set(xlabel=name, ylim=(min(spent) / 2, 3 * max(spent)), title=f"power {scaling.exponent(timings, name):.1f}")
        ax.set_xticks(sizes, [f"{size:.0f}" for size in sizes])
        ax.set_xticks([], minor=True)
    axes[0].set_ylabel("time of an iteration (s)")
    axes[0].yaxis.set_major_formatter("{x:g}")
    style.shared_legend(fig, axes[0])
    caption = (
        "The processor time of one iteration of Algorithm 1 as one size grows. Each title gives the slope of a fit "
        "through all four points. The dotted lines have the powers 2, 1, 3 and 1."
    )
    grows = {f"time grows with the {name}": scaling.exponent(timings, name) > 0 for name in scaling.CLAIMED}
    return Exhibit("method_scaling", fig, caption, {"method_scaling": timings}, grows)
