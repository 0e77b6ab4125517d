"""The road from above. Poses are (vehicles, 4): the centre, and the heading's cosine and sine."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.text import Text
from PIL import Image

from fteam.lab.plots import panels
from fteam.lab.plots.style import GREY, RED, SHADE, YELLOW, drawing, figure, legend, literal
from fteam.lab.quantities import distances
from fteam_lite.files import atomic
from fteam_lite.scenario import geometry
from fteam_lite.scenario.meetings import span
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array
from fteam_lite.sumo.plant import SumoRecord

ASPHALT = "#4A4A4A"
MAX_FRAMES = 150


class Scene:
    """Vehicles on a road: SUMO's own network if there is a `record`, or else the scenario's."""

    def __init__(self, ax: Axes, scenario: Scenario, record: SumoRecord | None = None, reach: float = 35.0) -> None:
        self.scenario, width = scenario, scenario.intersection.lane_width
        if record:
            for lane in record.lanes:
                ax.add_patch(Polygon(_ribbon(lane, width), color=ASPHALT, linewidth=0.3))
            ax.add_patch(Polygon(record.outline, facecolor=GREY, edgecolor="white", linewidth=0.6, zorder=1.5))
        else:
            _road(ax, scenario, reach, ASPHALT, GREY)
        half = scenario.intersection.length / 2
        for side in ([-reach, -half], [half, reach]) if not scenario.has_paths else ():
            ax.plot(side, [0, 0], [0, 0], side, color="white", linewidth=0.6, linestyle=(0, (5, 5)), zorder=1.4)
        colours = [YELLOW if vehicle.kind == "cav" else RED for vehicle in scenario.vehicles]
        self.bodies = PolyCollection([], facecolors=colours, edgecolors="black", linewidths=0.6, zorder=3)
        ax.add_collection(self.bodies)
        look: dict[str, Any] = {"fontsize": 7, "clip_on": True, "in_layout": False, "zorder": 2.5}
        if scenario.has_paths:  # a name may then lie on another road
            look["bbox"] = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.8}
        self.names = [ax.text(0, 0, literal(vehicle.name), **look) for vehicle in scenario.vehicles]
        self.clock = ax.text(0.02, 0.98, "", transform=ax.transAxes, va="top", fontsize=7.5, in_layout=False)
        _frame(ax, reach)

    def show(self, poses: Array, step: int, note: str = "") -> None:
        sizes = np.array([[vehicle.length, vehicle.width] for vehicle in self.scenario.vehicles]) / 2
        ahead, left = poses[:, 2:] * sizes[:, :1], poses[:, :1:-1] * [-1, 1] * sizes[:, 1:]
        corners = [poses[:, :2] + a * ahead + b * left for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))]
        self.bodies.set_verts(list(np.stack(corners, axis=1)))
        for name, pose in zip(self.names, poses, strict=True):
            (self._place_beside if self.scenario.has_paths else self._place)(name, pose)
        self.clock.set_text(f"t = {step * self.scenario.dt:.1f} s\n{note}")

    def _place_beside(self, name: Text, pose: Array) -> None:
        """To the right of the vehicle, and along its heading if that is near the horizontal."""
        right = np.array([pose[3], -pose[2]])
        name.set(position=pose[:2] + right * (self.scenario.intersection.lane_width / 2 + 0.5), rotation_mode="anchor")
        if abs(pose[2]) > abs(pose[3]):
            name.set(
                ha="center", va="top" if pose[2] > 0 else "bottom", rotation=np.degrees(np.arctan(pose[3] / pose[2]))
            )
        else:
            name.set(ha="left" if pose[3] > 0 else "right", va="center", rotation=0)

    def _place(self, name: Text, pose: Array) -> None:
        """On the verge beside the vehicle, running away from the junction, so that it covers no road and no name."""
        along = int(abs(pose[3]) > abs(pose[2]))  # the axis nearest the heading
        kerb = np.sign(pose[2 + along]) * (1 if along else -1)  # traffic keeps right
        junction, outward = self.scenario.intersection, 1 if pose[along] > 0 else -1
        place = outward * max(abs(pose[along]) - 2.5, junction.length / 2 + 2), kerb * (junction.lane_width + 0.5)
        signs = (kerb, outward) if along else (outward, kerb)
        name.set(position=place[::-1] if along else place, rotation=90 * along)
        name.set(ha="left" if signs[0] > 0 else "right", va="bottom" if signs[1] > 0 else "top")


def trajectories(ax: Axes, scenario: Scenario, states: Array, reach: float = 40.0) -> None:
    """The paths, with a dot every second and a ring where each vehicle is at the closest approach."""
    poses, second = geometry.poses(scenario, states), max(round(1 / scenario.dt), 1)
    _road(ax, scenario, reach, "#F3F3F3", SHADE)
    for i in range(len(scenario.vehicles)):
        ax.plot(*poses[:, i, :2].T, marker="o", markersize=4, markevery=second, **panels.line_style(scenario, i))
    x, y = poses[closest_step(scenario, states), :, :2].T
    ax.scatter(x, y, s=110, facecolors="none", edgecolors="black", zorder=4, label="closest approach")
    _frame(ax, reach)
    if scenario.has_paths:
        _frame_run(ax, poses)
    legend(ax)


def overview(scenario: Scenario, states: Array, controls: Array) -> Figure:
    """Four panels against time. A road of the user's own is drawn too, with how hard its bends are taken."""
    fig, axes = figure(2, 3 if scenario.has_paths else 2)
    panels.positions(axes[0], scenario, states)
    panels.distances(axes[1], scenario, states)
    panels.speeds(axes[2], scenario, states)
    panels.accelerations(axes[3], scenario, controls)
    if scenario.has_paths:
        trajectories(axes[4], scenario, states)
        panels.lateral_accelerations(axes[5], scenario, states)
    return fig


def closest_step(scenario: Scenario, states: Array) -> int:
    pairs = list(distances(scenario, states).values()) or [np.abs(states[:, 0])]
    return int(np.min(pairs, axis=0).argmin())


def animate_run(path: Path, scenario: Scenario, states: Array) -> None:
    fig, ax = figure(size=(4.6, 4.6))
    poses = geometry.poses(scenario, states)
    scene = Scene(
        ax, scenario, reach=max(np.clip(np.abs(states[0, ::2]).max() + 8, 30, 60), scenario.intersection.length)
    )
    if scenario.has_paths:
        width, height = _frame_run(ax, poses)
        inches = min(8.0 / width, 4.6 / height)
        fig.set_size_inches(inches * width + 0.9, inches * height + 0.6)
    with atomic(path) as scratch:
        scratch.write_bytes(animate(fig, [scene], lambda step: scene.show(poses[step], step), len(poses), scenario.dt))


def animate(fig: Figure, scenes: Sequence[Scene], show: Callable[[int], None], steps: int, dt: float) -> bytes:
    """A GIF in real time. The road is drawn once, and only what moves is drawn again."""
    canvas, frames = FigureCanvasAgg(fig), []
    moving = [artist for scene in scenes for artist in (*scene.names, scene.bodies, scene.clock)]
    stride = max(-(-steps // MAX_FRAMES), round(0.05 / dt), 1)
    with drawing():
        for artist in moving:
            artist.set_animated(True)
        canvas.draw()
        road = canvas.copy_from_bbox(fig.bbox)
        for step in range(0, steps, stride):
            show(step)
            canvas.restore_region(road)
            for artist in moving:
                fig.draw_artist(artist)
            frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    palette = frames[len(frames) * 2 // 3].quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    buffer = io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=rest, duration=round(1000 * dt * stride), loop=0)
    return buffer.getvalue()


def _road(ax: Axes, scenario: Scenario, reach: float, road: str, zone: str) -> None:
    width, half = scenario.intersection.lane_width, scenario.intersection.length / 2
    if scenario.has_paths:
        spans = np.array([span(scenario, i) for i in range(len(scenario.vehicles))])
        lanes = geometry.poses(
            scenario, np.linspace(spans[:, 0], spans[:, 1], round(np.ptp(spans) * 2)).repeat(2, axis=1)
        )
        for lane in lanes.swapaxes(0, 1):
            ax.add_patch(Polygon(_ribbon(lane[:, :2], width), facecolor=road, linewidth=0))
        return
    for x, y, colour in ((reach, width, road), (width, reach, road), (half, half, zone)):
        ax.add_patch(Rectangle((-x, -y), 2 * x, 2 * y, facecolor=colour, linewidth=0))


def _ribbon(line: Array, width: float) -> Array:
    along = np.gradient(line, axis=0)
    side = along[:, ::-1] * [-1, 1] * width / 2 / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
    return np.vstack([line + side, (line - side)[::-1]])


def _frame(ax: Axes, reach: float) -> None:
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    ax.grid(False)


def _frame_run(ax: Axes, poses: Array) -> Array:
    """Show all that the vehicles of (T + 1, vehicles, 4) poses drive on. Returns the width and the height of that."""
    places = poses[np.isfinite(poses).all(axis=2), :2]
    low, high = places.min(axis=0), places.max(axis=0)
    size = np.maximum(high - low + 24, 0.3 * max(high - low))
    left, bottom = (low + high - size) / 2
    ax.set(xlim=(left, left + size[0]), ylim=(bottom, bottom + size[1]))
    ax.ticklabel_format(useOffset=False, style="plain")  # a map's coordinates, whole
    ax.locator_params("x", nbins=6)
    return size
