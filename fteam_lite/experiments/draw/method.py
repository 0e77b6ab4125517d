"""What kernels and the implicit update buy, and what they cost."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fteam_lite.experiments import scaling
from fteam_lite.experiments.draw.exhibit import Exhibit
from fteam_lite.offline import Learned
from fteam_lite.plots import style
from fteam_lite.solver.offline import Descent
from fteam_lite.solver.problem import Array

MARKERS = "osD^v"


def kernels(learned: Mapping[str, Learned], middle: Array) -> Exhibit:
    """`middle` is the state through which the policies are cut."""
    fig, (left, right) = style.page_figure(2)
    offsets = np.linspace(-8, 8, 81)
    cut = middle + np.outer(offsets, np.eye(len(middle))[0])
    for (kernel, own), dashes in zip(learned.items(), style.DASHES * 2, strict=False):
        left.plot(own.costs, dashes, label=kernel)
        right.plot(cut[:, 0], own.policy.kernel_policies[0](0, cut)[:, 0], dashes, label=kernel)
    left.set(xlabel="iteration", ylabel="mean cost of the sample", ylim=(0, None))
    right.set(xlabel="CAV-1 position (m)", ylabel="CAV-1's first input (m/s²)")
    style.shared_legend(fig, left)
    caption = (
        "Three kernels, with all else the same. (a) Learning. (b) The first stage's policy as CAV-1's start moves "
        "through the point, in the middle, from which the two would meet exactly. An affine policy is a straight line."
    )
    return Exhibit("method_kernels", fig, caption)


def learning_rates(runs: Mapping[tuple[str, float], Learned | Descent]) -> Exhibit:
    """`runs` are by update and rate."""
    updates = list(dict.fromkeys(update for update, _ in runs))
    top = 2 * next(iter(runs.values())).costs[0]
    fig, axes = style.page_figure(len(updates), sharey=True)
    for ax, update in zip(axes, updates, strict=True):
        own = {rate: run.costs for (name, rate), run in runs.items() if name == update}
        for (rate, costs), marker in zip(own.items(), MARKERS * 3, strict=False):
            inside = np.logical_and.accumulate(costs < top)
            shown = costs[inside] if inside.all() else np.append(costs[inside], 3 * top)
            ax.plot(shown, marker=marker, markersize=3.5, linewidth=1.2, label=f"δ = {rate:g}")
        ax.set(title=update if update == "explicit" else f"implicit, {update}", xlabel="iteration", ylim=(0, top))
    lost = [f"{rate:g}" for (name, rate), run in runs.items() if not (run.costs < top).all()]
    if lost:
        axes[-1].text(0.12, 0.9, f"δ = {', '.join(lost)}\ndiverge", transform=axes[-1].transAxes, fontsize=8, va="top")
    axes[0].set_ylabel("mean cost of the sample")
    style.shared_legend(fig, axes[0])
    caption = "The first iterations of three updates at several learning rates δ, from the same starts and centres."
    caption += f" In (c) the lines for δ = {', '.join(lost)} leave the top of the panel: they diverge." * bool(lost)
    rows = (
        {"update": update, "learning_rate": rate, "iteration": k, "cost": cost, "step_norm": norm}
        for (update, rate), run in runs.items()
        for k, (cost, norm) in enumerate(zip(run.costs, [None, *run.step_norms], strict=True))
    )
    return Exhibit("method_learning_rates", fig, caption, {"method_learning_rates": rows})


def convergence(runs: Mapping[float, Learned]) -> Exhibit:
    fig, (left, right) = style.page_figure(2)
    for (rate, run), dashes in zip(runs.items(), style.DASHES * 5, strict=False):
        left.semilogx(np.arange(1, len(run.costs)), run.costs[1:], dashes, label=f"δ = {rate:g}")
    right.semilogx(list(runs), [run.costs[-1] for run in runs.values()], "o-", color="black", markersize=4)
    iterations = len(run.step_norms)
    left.set(xlabel="iteration", ylabel="mean cost of the sample", ylim=(0, None))
    right.set(xlabel="learning rate δ", ylabel=f"cost after {iterations} iterations", ylim=(0, None))
    for ax in (left, right):
        ax.xaxis.set_major_formatter("{x:g}")
    style.shared_legend(fig, left)
    caption = f"The paper's update over {iterations} iterations: (a) the cost on the way, and (b) where it ends."
    lowest = min(run.costs[-1] for run in runs.values())
    conclusions = {
        f"δ = {rate:g} ends within 10 % of the best": run.costs[-1] < 1.1 * lowest for rate, run in runs.items()
    }
    return Exhibit("method_convergence", fig, caption, conclusions=conclusions)


def accuracy(rows: Sequence[Mapping[str, Any]], iterations: int) -> Exhibit:
    fig, axes = style.page_figure(2, sharey=True)
    for ax, varied, (fixed, value) in zip(
        axes, ("samples", "centres"), (("centres", 16), ("samples", 64)), strict=True
    ):
        own = sorted((row for row in rows if row[fixed] == value), key=lambda row: row[varied])
        sizes = [row[varied] for row in own]
        ax.semilogx(sizes, [row["unseen_cost"] for row in own], "o-", label="unseen starts")
        ax.semilogx(sizes, [row["training_cost"] for row in own], "s--", label="training starts")
        ax.set_xticks(sizes, map(str, sizes))
        ax.set_xticks([], minor=True)
        ax.set(xlabel=varied, title=f"{value} {fixed}")
    axes[0].set_ylabel("mean cost")
    style.shared_legend(fig, axes[0])
    caption = f"The cost after {iterations} iterations, against the number of (a) samples and (b) centres."
    seconds = {row["samples"] * row["centres"]: row["seconds"] for row in rows}
    slower = {"the largest takes longer than the smallest": seconds[max(seconds)] > seconds[min(seconds)]}
    return Exhibit("method_accuracy", fig, caption, {"method_accuracy": rows}, slower)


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
