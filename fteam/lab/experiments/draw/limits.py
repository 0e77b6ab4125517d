"""A control problem with limits."""

from collections.abc import Callable, Mapping

import numpy as np

from fteam.lab.experiments.draw.exhibit import Exhibit
from fteam.lab.plots import style
from fteam_lite.experiment.system import Runs
from fteam_lite.solver.problem import Array


def laws(laws: Mapping[str, Callable[[int, Array], Array]], starts: Array) -> Exhibit:
    """Each law(t, states) of a cart at the first step, over the range of its (N, 2) starts."""
    fig, axes = style.page_figure(len(laws), height=2.4, sharey=True)
    sides = np.abs(starts).max(axis=0)
    position, speed = np.meshgrid(np.linspace(-sides[0], sides[0], 100), np.linspace(-sides[1], sides[1], 40))
    inputs = {name: law(0, np.column_stack([position.ravel(), speed.ravel()])) for name, law in laws.items()}
    most = max(np.abs(own).max() for own in inputs.values())
    for ax, (name, own) in zip(axes, inputs.items(), strict=True):
        values = own.reshape(position.shape).round(2) + 0.0
        mesh = ax.pcolormesh(position, speed, values, cmap="PuOr_r", vmin=-most, vmax=most, rasterized=True)
        ax.set(title=name, xlabel="position (m)")
    axes[0].set_ylabel("speed (m/s)")
    style.colour_bar(fig, mesh, axes, "acceleration (m/s²)")
    finding = "clipped LQR switches along a straight line. The best switch is a curve, and the kernels bend to it."
    return Exhibit("limits_laws", fig, "The cart's first input from each state, under each law.", finding=finding)


def runs(runs: Mapping[str, Runs], dt: float, speed_limit: float) -> Exhibit:
    """The first run of a cart for each label."""
    fig, axes = style.page_figure(3, height=2.4)
    for number, (name, own) in enumerate(runs.items()):
        states, controls = own.states[0], own.controls[0]
        time, look = dt * np.arange(len(states)), {"label": name, "linestyle": style.DASHES[number % len(style.DASHES)]}
        axes[0].plot(time, states[:, 0], **look)
        axes[1].plot(time, states[:, 1], **look)
        axes[2].plot(time[:-1], controls[:, 0], drawstyle="steps-post", **look)
    axes[1].axhline(speed_limit, color=style.RED, linewidth=0.8)
    for ax, label in zip(axes, ("position (m)", "speed (m/s)", "acceleration (m/s²)"), strict=True):
        ax.set(xlabel="time (s)", ylabel=label)
    style.shared_legend(fig, axes[0])
    caption = "The cart from one initial state. The red line is the speed limit, which only the last policy is told of."
    finding = "clipped LQR brakes too late and overshoots. The learned law and MPC can hardly be told apart."
    return Exhibit("limits_runs", fig, caption, finding=finding)
