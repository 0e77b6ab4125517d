"""The one-page report: a table, time-space diagrams and an animation, with nothing to fetch."""

import base64
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.collections import LineCollection

from fteam_lite.files import write_text
from fteam_lite.plots import style
from fteam_lite.traffic.junction import RUN_OUT, Junction

TITLES = {"team": "Team", "fcfs": "First come, first served", "baseline": "Baseline"}
ROWS = (  # label, where in a run's summary, factor, decimals
    ("Mean delay (s)", ("delay_s",), 1, 1),
    ("Delay, 95th percentile (s)", ("delay_p95_s",), 1, 1),
    ("Trips due", ("vehicles",), 1, 0),
    ("Trips finished", ("finished",), 1, 0),
    ("Never inserted", ("never_inserted",), 1, 0),
    ("Throughput (vehicles/h)", ("throughput_per_h",), 1, 0),
    ("Stops per vehicle", ("stops_per_vehicle",), 1, 2),
    ("Fuel per vehicle (g)", ("fuel_g_per_vehicle",), 1, 1),
    ("Collisions that SUMO reported", ("collisions",), 1, 0),
    ("Collisions involving a CAV", ("cav_collisions",), 1, 0),
    ("Teleports", ("teleports",), 1, 0),
    ("Steps without an assured plan", ("unsafe_steps",), 1, 0),
    ("Smallest post-encroachment time, any pair (s)", ("smallest", "post_encroachment_s"), 1, 2),
    ("Smallest post-encroachment time, two CAVs (s)", ("smallest", "cav_post_encroachment_s"), 1, 2),
    ("Smallest gap in a lane (m)", ("smallest", "gap_m"), 1, 2),
    ("Smallest headway in a lane (s)", ("smallest", "headway_s"), 1, 2),
    ("Planning time, median (ms)", ("planning_s", "median"), 1000, 1),
    ("Planning time, 99th percentile (ms)", ("planning_s", "p99"), 1000, 1),
)
APPROACHES = 6  # the busiest, in the time-space diagram


def write_report(path: Path, summary: dict[str, Any], clips: dict[str, Any], junction: Junction) -> None:
    shown = {run: clips[run] for run in ("team", "baseline")}
    lanes = [junction.net.getLane(name) for name in junction.lanes]
    movie = {
        "centre": junction.node.getCoord()[:2],
        "outline": junction.node.getShape(),
        "lanes": [[lane.getWidth(), np.round(lane.getShape(), 2).tolist()] for lane in lanes],
        "clips": {
            run: [[time, [[row[0], *row[3:]] for row in rows]] for time, rows in clip] for run, clip in shown.items()
        },
    }
    table = [(label, [_cell(summary[run], *how) for run in TITLES]) for label, *how in ROWS]
    pages = jinja2.Environment(loader=jinja2.PackageLoader("fteam_lite.traffic", "."), autoescape=True)
    diagram = base64.b64encode(_time_space(shown, junction.reach)).decode()
    page = pages.get_template("report.html").render(s=summary, titles=TITLES, table=table, diagram=diagram, movie=movie)
    write_text(path, page)


def _cell(run: Any, keys: Any, factor: Any, decimals: Any) -> str:
    for key in keys:
        run = run and run[key]
    return "–" if run is None else f"{run * factor:,.{decimals}f}"


def _time_space(clips: dict[str, Any], reach: float) -> bytes:
    tracks: dict[tuple[str, str, bool], dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    counts: Counter[str] = Counter()
    for run, clip in clips.items():
        for time, rows in clip:
            for name, approach, p, *_, cav in rows:
                if approach is not None:
                    tracks[run, approach, cav][name].append((time, p))
                    counts[approach] += 1
    approaches = sorted(name for name, _ in counts.most_common(APPROACHES)) or [""]
    times = [time for clip in clips.values() for time, _ in clip] or [0]
    fig, axes = style.figure(2, len(approaches), size=(5, 1.7), sharex=True, sharey=True)
    for row, approach in enumerate(approaches):
        for ax, run in zip(axes[2 * row :], clips, strict=False):
            for cav, colour in ((True, style.BLUE), (False, style.RED)):
                ax.add_collection(
                    LineCollection(list(tracks[run, approach, cav].values()), colors=colour, linewidths=0.8)
                )
            ax.axhline(0, color="black", linestyle=":", linewidth=0.8)
            ax.set_title(f"{TITLES[run]}: from {style.literal(approach[:60])}", fontsize=9, loc="left")
            ax.set(xlim=(min(times), max(times) + 1), ylim=(-reach, RUN_OUT))
    fig.supxlabel("time (s)", fontsize=10)
    fig.supylabel("distance past the stop line (m)", fontsize=10)
    return style.png(fig, 110)
