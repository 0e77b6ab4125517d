"""The junction from above. Poses are (vehicles, 4): the centre, and the heading's cosine and sine."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from PIL import Image

from fteam_lite.files import atomic
from fteam_lite.plots.panels import line_style
from fteam_lite.plots.style import GREY, RED, SHADE, YELLOW, drawing, figure, legend, literal
from fteam_lite.scenario import geometry
from fteam_lite.scenario.clearance import distances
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
        for side in ([-reach, -half], [half, reach]):
            ax.plot(side, [0, 0], [0, 0], side, color="white", linewidth=0.6, linestyle=(0, (5, 5)), zorder=1.4)
        colours = [YELLOW if vehicle.kind == "cav" else RED for vehicle in scenario.vehicles]
        self.bodies = PolyCollection([], facecolors=colours, edgecolors="black", linewidths=0.6, zorder=3)
        ax.add_collection(self.bodies)
        box = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 1}
        self.names = [
            ax.text(0, 0, literal(vehicle.name), fontsize=7, bbox=box, clip_on=True, in_layout=False)
            for vehicle in scenario.vehicles
        ]
        self.clock = ax.text(0.02, 0.98, "", transform=ax.transAxes, va="top", fontsize=9, in_layout=False)
        _frame(ax, reach)

    def show(self, poses: Array, step: int, note: str = "") -> None:
        sizes = np.array([[vehicle.length, vehicle.width] for vehicle in self.scenario.vehicles]) / 2
        ahead, left = poses[:, 2:] * sizes[:, :1], poses[:, :1:-1] * [-1, 1] * sizes[:, 1:]
        corners = [poses[:, :2] + a * ahead + b * left for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))]
        self.bodies.set_verts(list(np.stack(corners, axis=1)))
        for name, (x, y, cos, sin) in zip(self.names, poses, strict=True):  # on the kerb side
            name.set_position((x + 2.2 * sin, y - 2.2 * cos))
            name.set_horizontalalignment("left" if sin > 0.5 else "right" if sin < -0.5 else "center")
            name.set_verticalalignment("top" if cos > 0.5 else "bottom" if cos < -0.5 else "center")
        self.clock.set_text(f"t = {step * self.scenario.dt:.1f} s\n{note}")


def trajectories(ax: Axes, scenario: Scenario, states: Array, reach: float = 40.0) -> None:
    """The paths, with a dot every second and a ring where each vehicle is at the closest approach."""
    poses, second = geometry.poses(scenario, states), max(round(1 / scenario.dt), 1)
    _road(ax, scenario, reach, "#F3F3F3", SHADE)
    for i in range(len(scenario.vehicles)):
        ax.plot(*poses[:, i, :2].T, marker="o", markersize=4, markevery=second, **line_style(scenario, i))
    x, y = poses[closest_step(scenario, states), :, :2].T
    ax.scatter(x, y, s=110, facecolors="none", edgecolors="black", zorder=4, label="closest approach")
    _frame(ax, reach)
    legend(ax, loc="upper left", title="a dot every second", title_fontsize=8)


def closest_step(scenario: Scenario, states: Array) -> int:
    pairs = list(distances(scenario, states).values()) or [np.abs(states[:, 0])]
    return int(np.min(pairs, axis=0).argmin())


def animate_run(path: Path, scenario: Scenario, states: Array) -> None:
    fig, ax = figure(size=(4.6, 4.6))
    poses = geometry.poses(scenario, states)
    scene = Scene(
        ax, scenario, reach=max(np.clip(np.abs(states[0, ::2]).max() + 4, 30, 60), scenario.intersection.length)
    )
    animate(path, fig, [scene], lambda step: scene.show(poses[step], step), len(poses), scenario.dt)


def animate(
    path: Path, fig: Figure, scenes: Sequence[Scene], show: Callable[[int], None], steps: int, dt: float
) -> None:
    """Write a GIF in real time. The road is drawn once, and only what moves is drawn again."""
    canvas, frames = FigureCanvasAgg(fig), []
    moving = [artist for scene in scenes for artist in (scene.bodies, *scene.names, scene.clock)]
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
    with atomic(path) as scratch:
        first.save(scratch, save_all=True, append_images=rest, duration=round(1000 * dt * stride), loop=0)


def _road(ax: Axes, scenario: Scenario, reach: float, road: str, zone: str) -> None:
    width, half = scenario.intersection.lane_width, scenario.intersection.length / 2
    for x, y, colour in ((reach, width, road), (width, reach, road), (half, half, zone)):
        ax.add_patch(Rectangle((-x, -y), 2 * x, 2 * y, facecolor=colour, linewidth=0))


def _ribbon(line: Array, width: float) -> Array:
    along = np.gradient(line, axis=0)
    side = along[:, ::-1] * [-1, 1] * width / 2 / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
    return np.vstack([line + side, (line - side)[::-1]])


def _frame(ax: Axes, reach: float) -> None:
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    ax.grid(False)
