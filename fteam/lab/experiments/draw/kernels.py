"""Where kernels matter: the learned laws over the optimal one, and what closes the gap."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fteam.lab.experiments.draw.exhibit import Exhibit
from fteam.lab.plots import style
from fteam_lite.solver.problem import Array
from fteam_lite.solver.rkhs import KernelPolicy

# By what a panel varies: its title, and the label of its axis.
PANELS = {
    "both": ("one car", "centres, with 8 samples for each"),
    "samples": ("two cars, 32 centres", "samples"),
    "centres": ("two cars, 512 samples", "centres"),
    "states": ("512 samples, 32 centres", "states, two for each car"),
}
LOOKS: dict[str, dict[str, Any]] = {
    "affine, planned": {"color": style.BLUE, "linestyle": "-"},
    "kernels, planned": {"color": style.ORANGE, "linestyle": "--"},
    "kernels, from zero": {"color": style.GREEN, "linestyle": "-."},
    "kernels, fast method": {"color": style.PURPLE, "linestyle": "-"},
}


class Cut(NamedTuple):
    """Starts on a line, along which the first state moves."""

    states: Array  # (N, n)
    best: Array  # (N,) the first member's first input, when each start is solved afresh
    laws: Mapping[str, KernelPolicy]


def laws(junction: Cut, wall: Cut) -> Exhibit:
    fig, axes = style.page_figure(2, height=3.1)
    for ax, cut in zip(axes, (junction, wall), strict=True):
        place = cut.states[:, 0]
        ax.plot(place, cut.best, "o", color="black", markersize=3, label="optimal", zorder=1.9)
        for name, law in cut.laws.items():
            ax.plot(place, law(0, cut.states)[:, 0], label=name, **LOOKS[name])
        style.legend(ax)
    axes[0].set(title="the junction", xlabel="CAV-1 begins at (m)", ylabel="CAV-1's first input (m/s²)")
    axes[1].set(title="the soft wall", xlabel="error of the gap (m)", ylabel="first input (m/s²)")
    caption = "The first stage's law over the optimal one, (a) at our junction and (b) at the soft wall."
    finding = (
        "the optimum of (a) jumps where the other order becomes cheaper, and is nearly straight on each side. From a "
        "planned policy both policies follow one side, and from zero the kernels smear the jump. In (b) the optimum "
        "bends. Algorithm 1's kernels have begun to bend with it, and those of the fast method follow it."
    )
    return Exhibit("kernels_laws", fig, caption, finding=finding)


def gaps(rows: Sequence[Mapping[str, Any]]) -> Exhibit:
    """Each row has what is `varied`, its `size`, the `series` and the `gap_percent`."""
    fig, axes = style.page_figure(2, 2, height=2.5, sharey=True)
    for ax, (varied, (title, label)) in zip(axes, PANELS.items(), strict=True):
        own = [row for row in rows if row["varied"] == varied]
        for series, marker in zip(dict.fromkeys(row["series"] for row in own), ("o-", "s--", "D-."), strict=False):
            sizes, values = zip(*((r["size"], r["gap_percent"]) for r in own if r["series"] == series), strict=True)
            ax.loglog(sizes, values, marker, markersize=4, label=series)
        ax.set_xticks(sizes, map(str, sizes))
        ax.set_xticks([], minor=True)
        ax.set(title=title, xlabel=label)
        ax.yaxis.set_major_formatter("{x:g}")
        style.legend(ax)
    for ax in axes[::2]:
        ax.set_ylabel("cost above the optimum (%)")
    caption = (
        "The gap on unseen initial states of the soft wall. (a) Algorithm 1 from both initial policies, "
        "beside the fast method's sweep "
        "on the same dictionaries as the run from zero. The other panels have that sweep and a planned policy, and "
        "vary (b) the samples, (c) the centres and (d) the number of states."
    )
    finding = "the gap falls with samples and centres, and at a fixed size it grows with the states."
    return Exhibit("kernels_gaps", fig, caption, {"kernels_gaps": rows}, finding=finding)
