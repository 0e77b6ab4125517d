"""The paper's figure 7, and the animation. Everything drawn is SUMO's own network and positions."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fteam.lab.experiments.draw import seeds
from fteam.lab.experiments.draw.exhibit import Exhibit
from fteam.lab.plots import scene, style
from fteam_lite.experiment.online import OnlineRun
from fteam_lite.scenario.schema import Scenario
from fteam_lite.sumo.plant import SumoRecord

Study = Mapping[str, Mapping[int, OnlineRun]]  # without control and then with it, each by seed


def figure7(scenario: Scenario, study: Study, shown: Sequence[int]) -> Exhibit:
    fig, axes = style.page_figure(3, 2 * len(shown), height=2.3, sharex=True, sharey=True)
    for row, (label, seed, record) in zip(axes.reshape(-1, 3), _records(study, shown), strict=True):
        moment = _moment(scenario, next(iter(study.values()))[seed])
        for ax, step in zip(row, np.clip([moment - 10, moment, moment + 10], 0, scenario.horizon), strict=True):
            _show(scene.Scene(ax, scenario, record, reach=25), record, step)
            ax.set_title(f"{label}, seed {seed}")
            ax.label_outer()
    caption = (
        "The same initial state and the same excitation in SUMO, without the controller and with it, as in the paper's "
        f"figure 7 (H = {scenario.online.window}, terminal cost `{scenario.online.terminal}`). The middle column is "
        "the uncontrolled collision, or else its closest approach. CAVs are yellow, and the human is red."
    )
    poses = (
        {"run": label, "time_s": step * scenario.dt, "vehicle": vehicle.name}
        | dict(zip(("x_m", "y_m", "cos", "sin"), pose, strict=True))
        | {"seed": seed}
        for label, seed, record in _records(study, shown)
        for step, poses in enumerate(record.poses)
        for vehicle, pose in zip(scenario.vehicles, poses, strict=True)
    )
    conclusions = {f"seed {seed} collides {label}": bool(own.collisions) for label, seed, own in _records(study, shown)}
    return Exhibit("fig7_sumo", fig, caption, {"fig7_poses": poses}, conclusions)


def collisions(study: seeds.Study, own: Sequence[int]) -> Exhibit:
    """The study has one way, on the seeds `own`."""
    (runs,) = (study[way] for way in study.ways)
    fig, ax = style.page_figure(1, height=2.9)
    ax.plot(own, runs["idle_closest_m"], "s", color=style.GREY, markersize=3, label="without control")
    ax.plot(own, runs["closest_m"], "o", color=style.BLUE, markersize=3, label="with control")
    hits = np.where([runs["idle_collided"], runs["collided"]], [runs["idle_closest_m"], runs["closest_m"]], np.nan)
    ax.plot([*own, *own], hits.ravel(), "o", color=style.RED, markersize=7, fillstyle="none", label="collision")
    ax.set(xlabel="seed", ylabel="closest approach (m)", ylim=(0, None))
    style.legend(ax)
    caption = f"The closest approach in SUMO over {len(own)} seeds. A ring marks a collision that SUMO reported."
    conclusions = {"fewer seeds collide with control": runs["collided"].sum() < runs["idle_collided"].sum()}
    return Exhibit("sumo_collisions", fig, caption, {"runs/sumo_collisions": study.rows}, conclusions)


def animation(scenario: Scenario, study: Study, shown: Sequence[int]) -> bytes:
    """From the end of the excitation, until which each pair of runs is the same."""
    fig, axes = style.figure(2, len(shown), size=(3.8, 3.9))
    views, first = [], scenario.online.identification_steps
    for ax, (label, seed, record) in zip(axes, _records(study, shown), strict=True):
        ax.set_title(f"{label}, seed {seed}", fontsize=11)
        views.append((scene.Scene(ax, scenario, record, reach=50), record))

    def frame(step: int) -> None:
        for view, record in views:
            _show(view, record, first + step)

    return scene.animate(fig, [view for view, _ in views], frame, scenario.horizon + 1 - first, scenario.dt)


def _records(study: Study, shown: Sequence[int]) -> Iterator[tuple[str, int, SumoRecord]]:
    return ((label, seed, _record(runs[seed])) for seed in shown for label, runs in study.items())


def _record(run: OnlineRun) -> SumoRecord:
    assert run._sumo is not None, "the run was not in SUMO"
    return run._sumo


def _moment(scenario: Scenario, idle: OnlineRun) -> int:
    hits = _record(idle).collisions
    return hits[0][0] if hits else scene.closest_step(scenario, idle.states)


def _show(view: scene.Scene, record: SumoRecord, step: int) -> None:
    collided = any(hit[0] <= step for hit in record.collisions)
    view.show(record.poses[step], step, "collision\nreported" if collided else "")
