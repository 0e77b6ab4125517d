"""A map of the network, coloured by each junction's delay or by what the team changes there."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap

from fteam.traffic.geometry.network import Network

BLUE, VERMILION = "#0072B2", "#D55E00"  # which the colour-blind can tell apart
COLOURS = LinearSegmentedColormap.from_list("change", [BLUE, "#F2F2F2", VERMILION])
BORDER = 120.0  # m that are shown around the junctions


def changes(summary: dict[str, Any]) -> dict[str, float | None]:
    """The team's delay at each junction, less the baseline's. None if either run has no vehicle there."""
    delays = {
        x: [summary[run]["by_junction"][x]["delay_s"] for run in ("team", "baseline")] for x in summary["junctions"]
    }
    return {name: None if None in pair else pair[0] - pair[1] for name, pair in delays.items()}


def draw_map(ax: Axes, network: Network, summary: dict[str, Any], *, change: bool = True) -> None:
    """The junctions are numbered as in the summary, those left out last. The roads that lead in share their colour."""
    values = changes(summary) if change else {x: own["delay_s"] for x, own in summary["team"]["by_junction"].items()}
    most = max([1.0, *(abs(x) for x in values.values() if x is not None)])
    norm = CenteredNorm(0.0, most)
    roads = [lanes[-1].shape for name, lanes in network.edges.items() if not name.startswith(":")]
    ax.add_collection(LineCollection(roads, colors="#BBBBBB", linewidths=0.8))
    nodes = [network.nodes[name] for name in (*values, *summary["left_out"])]
    size = 15 if len(nodes) <= 40 else 11
    for number, node in enumerate(nodes, 1):
        value = values.get(node.name)
        colour: Any = "white" if value is None else COLOURS(norm(value))
        if value is not None:
            approaches = [lane.shape for lane in dict.fromkeys(link.origin for link in node.links)]
            ax.add_collection(LineCollection(approaches, colors=[colour], linewidths=2))
        look = {"markersize": size, "markeredgecolor": "black", "markeredgewidth": 0.6, "color": colour, "zorder": 2.5}
        ax.plot(*node.centre, "o" if node.name in values else "s", **look)  # type: ignore[arg-type]
        ink = "white" if value is not None and abs(value) > 0.6 * most else "black"
        ax.text(*node.centre, str(number), color=ink, fontsize=size / 2, ha="center", va="center_baseline")
    centres = np.array([node.centre for node in nodes])
    margin = BORDER + np.ptp(centres, axis=0).max() / 20
    (left, bottom), (right, top) = centres.min(axis=0) - margin, centres.max(axis=0) + margin
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    ax.grid(False)
    bar = ax.figure.colorbar(ScalarMappable(norm, COLOURS), ax=ax, pad=0.02, shrink=0.8)
    bar.set_label("change in delay at the junction (s)" if change else "delay with the team (s)", fontsize="small")
    bar.ax.set_ylim(-most if change else 0, most)
    bar.ax.tick_params(labelsize="small")
