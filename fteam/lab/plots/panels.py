"""One quantity of a run against time. States are (T + 1, n) and controls (T, m)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fteam.lab.plots.style import COLOURS, DASHES, GREY, RED, SAND, SHADE, legend, literal
from fteam.lab.quantities import cornering
from fteam.lab.quantities import distances as pair_distances
from fteam_lite.scenario.meetings import conflict_zone
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array


def line_style(scenario: Scenario, i: int) -> dict[str, Any]:
    """Vehicle i's colour, dashes and label."""
    human = i in scenario.humans
    k = (scenario.humans if human else scenario.cavs).index(i)
    colour, dashes = (RED, DASHES[(k + 1) % 3]) if human else (COLOURS[k % 6], DASHES[k // 6])
    return {"color": colour, "linestyle": dashes, "label": literal(scenario.vehicles[i].name)}


def positions(ax: Axes, scenario: Scenario, states: Array) -> None:
    times, half = _times(scenario, states), scenario.intersection.length / 2
    for i in range(len(scenario.vehicles)):
        ax.plot(times, states[:, 2 * i], **line_style(scenario, i))
    if scenario.has_paths:  # each has a zone of its own
        for i, own in enumerate(states[:, ::2].T):
            enters, leaves = conflict_zone(scenario, i)
            inside = np.where((enters <= own) & (own <= leaves), own, np.nan)
            ax.plot(times, inside, color=SHADE, linewidth=8, zorder=1, label=None if i else "conflict zone")
    else:
        ax.axhspan(-half, half, color=SHADE, zorder=0, label="conflict zone")
    _finish(ax, "position along the path (m)")


def speeds(ax: Axes, scenario: Scenario, states: Array) -> None:
    for i in range(len(scenario.vehicles)):
        ax.plot(_times(scenario, states), states[:, 2 * i + 1], **line_style(scenario, i))
    _limits(ax, scenario.limits.speed, states[:, 1::2])
    _finish(ax, "speed (m/s)")


def accelerations(ax: Axes, scenario: Scenario, controls: Array) -> None:
    held = np.vstack([controls, controls[-1]])
    for column, i in enumerate(scenario.cavs):
        ax.step(_times(scenario, held), held[:, column], where="post", **line_style(scenario, i))
    _limits(ax, scenario.limits.acceleration, controls)
    _finish(ax, "acceleration (m/s²)")


def distances(ax: Axes, scenario: Scenario, states: Array) -> None:
    """Between the centres of conflicting pairs. Of many pairs, the six that come closest are named."""
    pairs = pair_distances(scenario, states)
    named = sorted(sorted(pairs, key=lambda pair: pairs[pair].min())[:6])
    for pair, values in pairs.items():
        label = " and ".join(literal(scenario.vehicles[i].name) for i in pair)
        style = {"label": label} if pair in named else {"color": SHADE, "zorder": 1}
        ax.plot(_times(scenario, states), values, **style)
    if not np.isfinite(list(pairs.values())).all():
        ax.plot([], [], " ", label="gaps: passing in opposite lanes")
    least = scenario.limits.min_distance
    ax.axhline(least, color=RED, linestyle=":", label=f"threshold, {least:g} m")
    nearest = min((values.min() for values in pairs.values()), default=np.inf)
    ax.set_ylim(0, min(ax.get_ylim()[1], 3 * max(nearest, least, 5)))  # so that the margin can be read
    _finish(ax, "distance between centres (m)")


def lateral_accelerations(ax: Axes, scenario: Scenario, states: Array) -> None:
    values = cornering(scenario, states)
    for column, i in enumerate(scenario.cavs):
        ax.plot(_times(scenario, states), values[:, column], **line_style(scenario, i))
    if limit := scenario.limits.lateral_acceleration:
        ax.axhline(limit, color=GREY, linestyle=":", linewidth=1, label="limit")
    _finish(ax, "lateral acceleration (m/s²)")


def identification_phase(ax: Axes, scenario: Scenario) -> None:
    """Shade it. Call this before the panel, so that the legend has it."""
    ax.axvspan(0, scenario.online.identification_steps * scenario.dt, color=SAND, zorder=0, label="excitation")


def _times(scenario: Scenario, rows: Array) -> Array:
    return scenario.dt * np.arange(len(rows))


def _limits(ax: Axes, bounds: tuple[float, float], values: Array) -> None:
    """Only a limit that the values come near: a far one would flatten the curves."""
    reach = 0.15 * (bounds[1] - bounds[0])
    for k, bound in enumerate(b for b in bounds if values.min() - reach <= b <= values.max() + reach):
        ax.axhline(bound, color=GREY, linestyle=":", linewidth=1, label=None if k else "limit")


def _finish(ax: Axes, quantity: str) -> None:
    ax.set(xlabel="time (s)", ylabel=quantity)
    ax.margins(x=0)
    legend(ax)
