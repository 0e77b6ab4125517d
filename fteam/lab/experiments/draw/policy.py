"""The paper's figure 6: the feedback law of one window, beside that window solved directly."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from fteam.lab.experiments.draw.exhibit import Exhibit
from fteam.lab.experiments.draw.online import setting
from fteam.lab.experiments.window import CUTS, WindowStudy
from fteam.lab.plots import style
from fteam_lite.solver.rkhs import KernelPolicy

HUMAN = (4, 5)  # the cut through the human's position and speed


def clouds(window: WindowStudy, laws: Mapping[str, Sequence[KernelPolicy]], seed: int) -> Exhibit:
    """`laws` has, for each way of learning, the policies from several clouds."""
    fig, axes = style.page_figure(2, 2, height=2.3, sharex=True)
    line, few = window.cut(HUMAN, 31)[15], window.cut(HUMAN, 7)[3]
    best = window.solved(few)[:, 0]
    for ax, (title, policies) in zip(axes, laws.items(), strict=True):
        for k, policy in enumerate(policies):
            label = "_" * bool(k) + "learned, one line for each cloud"
            ax.plot(line[:, HUMAN[0]], policy(0, line)[:, 0], color=style.BLUE, linewidth=1, label=label)
        ax.plot(few[:, HUMAN[0]], best, "o", color="black", markersize=3.5, label="solved directly")
        low, high = ax.get_ylim()
        ax.set(title=title, ylabel="CAV-1 input (m/s²)", ylim=(min(low, best.min() - 0.3), max(high, best.max() + 0.3)))
    for ax in axes[2:]:
        ax.set_xlabel(_names(window)[HUMAN[0]])
    style.shared_legend(fig, axes[0])
    caption = (
        f"The window at {window.step * window.scenario.dt:g} s ({setting(window.scenario, seed)}), learned in four "
        "ways, as the human's position moves about the measured one. The dots are the same in all panels: mind the "
        "scales. A law is sound if its lines pass through the dots, whichever cloud it learned on."
    )
    constant = window.error(None)
    conclusions = {
        f"{title}: every cloud gives a tenth of a constant's error": max(map(window.error, policies)) < constant / 10
        for title, policies in laws.items()
    }
    return Exhibit("fig6_clouds", fig, caption, conclusions=conclusions)


def figure6(window: WindowStudy, policy: KernelPolicy, seed: int) -> Exhibit:
    names, rows, size = _names(window), [], len(window.state)
    fig, axes = style.page_figure(3, 2, height=2.2)
    fine, coarse = ({pair: window.cut(pair, points) for pair in CUTS} for points in (31, 7))
    learned = {pair: policy(0, states.reshape(-1, size)).reshape(31, 31, -1) for pair, states in fine.items()}
    solved = {pair: window.solved(states.reshape(-1, size)).reshape(7, 7, -1) for pair, states in coarse.items()}
    for cav, row in enumerate(axes.reshape(2, 3)):
        middle = window.inputs[0, cav]
        reach = max(np.abs(inputs[..., cav] - middle).max() for inputs in learned.values()) + 1e-9
        for ax, pair in zip(row, CUTS, strict=True):
            here, there = (np.moveaxis(states[pair][..., pair], -1, 0) for states in (fine, coarse))
            levels = np.linspace(solved[pair][..., cav].min(), solved[pair][..., cav].max(), 7)[1:-1]
            scale = {"cmap": "RdBu_r", "vmin": middle - reach, "vmax": middle + reach}
            mesh = ax.pcolormesh(*here, learned[pair][..., cav], shading="gouraud", rasterized=True, **scale)
            ax.contour(*here, learned[pair][..., cav], levels, colors="#777777", linewidths=0.5, linestyles="-")
            ax.contour(*there, solved[pair][..., cav], levels, colors="black", linewidths=1.1, linestyles=":")
            ax.plot(*window.state[list(pair)], "o", color="black", markersize=3)
            ax.set(xlabel=names[pair[0]], ylabel=names[pair[1]])
            ax.locator_params(nbins=3, steps=[1, 2, 5, 10])
            ax.grid(False)
        style.colour_bar(fig, mesh, row, f"CAV-{cav + 1} input (m/s²)", ticks=MaxNLocator(6, steps=[1, 2, 5, 10]))
    for (i, j), states in fine.items():
        points = states.reshape(-1, size)
        for point, u, applied in zip(points, policy(0, points), window.policy(0, points), strict=True):
            place = {"x_state": names[i], "x": point[i], "y_state": names[j], "y": point[j]}
            in_the_run = {"run_cav1_m_s2": applied[0], "run_cav2_m_s2": applied[1]}
            rows.append(place | {"cav1_m_s2": u[0], "cav2_m_s2": u[1]} | in_the_run)
    caption = (
        f"The law of the window at {window.step * window.scenario.dt:g} s, as in the paper's figure 6 "
        f"({setting(window.scenario, seed)}), learned again from a planned policy. In each panel two states move "
        "about the measured one (the dot). The top row is CAV-1's input, and the bottom row CAV-2's. The colours and "
        "the grey contours are the learned law, and the dotted contours are the window solved directly. Each "
        "panel has five, so where the law is nearly flat they magnify a small error."
    )
    conclusions = {"it has a tenth of a constant's error": window.error(policy) < window.error(None) / 10}
    return Exhibit("fig6_learned_policy", fig, caption, {"fig6_policy": rows}, conclusions)


def _names(window: WindowStudy) -> list[str]:
    vehicles = window.scenario.vehicles
    return [f"{style.literal(v.name)} {what}" for v in vehicles for what in ("position (m)", "speed (m/s)")]
