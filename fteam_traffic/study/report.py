"""The one-page report: a table, a map, time-space diagrams and an animation, with nothing to fetch."""

import base64
import io
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fteam_lite.results import write_text
from fteam_traffic.geometry.junction import Junction
from fteam_traffic.geometry.network import Network
from fteam_traffic.study.network_map import BLUE, VERMILION, changes, draw_map
from fteam_traffic.study.summary import blame, shown_runs

TITLES = {"team": "Team", "fcfs": "First come, first served", "baseline": "Baseline"}
TITLES |= {"actuated": "Actuated signal", "delay_based": "Delay-based signal"}
ROWS = (  # label, where in a run's summary, factor, decimals
    ("Mean delay, whole network (s)", ("delay_s",), 1, 1),
    ("Mean delay, trips through a junction of the team's (s)", ("junction_delay_s",), 1, 1),
    ("Mean delay of those that are not CAVs in the team's run (s)", ("driver_delay_s",), 1, 1),
    ("Delay, 95th percentile (s)", ("delay_p95_s",), 1, 1),
    ("Mean wait of a pedestrian (s)", ("waiting_s", "pedestrians"), 1, 1),
    ("Mean wait of a cyclist (s)", ("waiting_s", "cyclists"), 1, 1),
    ("Mean wait of a tram (s)", ("waiting_s", "trams"), 1, 1),
    ("Trips due", ("vehicles",), 1, 0),
    ("Trips due through a junction of the team's", ("junction_vehicles",), 1, 0),
    ("Trips finished", ("finished",), 1, 0),
    ("Never inserted", ("never_inserted",), 1, 0),
    ("Throughput (vehicles/h)", ("throughput_per_h",), 1, 0),
    ("Stops per vehicle", ("stops_per_vehicle",), 1, 2),
    ("Fuel per vehicle (g)", ("fuel_g_per_vehicle",), 1, 1),
    ("Collisions that SUMO reported", ("collisions",), 1, 0),
    ("Collisions involving a CAV", ("cav_collisions",), 1, 0),
    ("Collisions involving a vehicle that the team was commanding", ("team_collisions",), 1, 0),
    ("Collisions at the team's signals, beyond the baseline's", ("signal_collisions",), 1, 0),
    ("Breaches of the timings, or of the longest wait, at the team's signals", ("timing_breaches",), 1, 0),
    ("Longest wait at red at the team's signals (s)", ("longest_red_wait_s",), 1, 1),
    ("Emergency stops", ("emergency_stops",), 1, 0),
    ("Teleports", ("teleports",), 1, 0),
    ("Teleports put down to the team", ("team_teleports",), 1, 0),
    ("Decisions in which a cleared CAV could not keep the safety rule", ("unsafe_steps",), 1, 0),
    ("Smallest post-encroachment time, any pair (s)", ("smallest", "post_encroachment_s"), 1, 2),
    ("Smallest post-encroachment time, two CAVs (s)", ("smallest", "cav_post_encroachment_s"), 1, 2),
    ("Smallest gap in a lane (m)", ("smallest", "gap_m"), 1, 2),
    ("Smallest headway in a lane (s)", ("smallest", "headway_s"), 1, 2),
    ("Planning time, median (ms)", ("planning_s", "median"), 1000, 1),
    ("Planning time, 99th percentile (ms)", ("planning_s", "p99"), 1000, 1),
)
AFTER = 40.0  # m past the stop line in the time-space diagram
APPROACHES = 6  # the busiest, in the time-space diagram


def write_report(path: Path, summary: dict[str, Any], results: dict[str, Any], network: Network) -> None:
    junction = Junction(network, results["team"]["clip_junction"])
    clips = {run: results[run]["clip"] for run in ("team", "baseline")}
    crossings = [crossing.lane for node in junction.nodes for crossing in node.crossings]
    movie = {
        "centre": junction.node.centre,
        "outlines": [node.outline for node in junction.nodes],
        "lanes": [[x.width, x.shape.round(2).tolist(), x.is_pavement] for x in junction.lanes],
        "crossings": [[lane.width, lane.shape.round(2).tolist()] for lane in crossings],
        "clips": {
            run: [[time, [[row[0], *row[3:]] for row in rows], people] for time, rows, people in clip]
            for run, clip in clips.items()
        },
    }
    titles = {run: TITLES[run] for run in shown_runs(summary)}
    table = [(label, [_cell(summary[run], *how) for run in titles]) for label, *how in ROWS]
    pages = jinja2.Environment(loader=jinja2.PackageLoader("fteam_traffic.study", "."), autoescape=True)
    page = pages.get_template("report.html").render(
        s=summary,
        blame=blame(summary["team"]),
        titles=titles,
        table=[(label, cells) for label, cells in table if set(cells) != {"–"}],
        diagram=_time_space(clips, junction.reach),
        movie=movie,
        shown=junction.node.name,
        has_signal=any(link.light for name in summary["junctions"] for link in network.nodes[name].links),
        changes=changes(summary),
        map=_map(network, summary) if len(summary["junctions"]) > 1 or summary["left_out"] else None,
    )
    write_text(path, page)


def _map(network: Network, summary: dict[str, Any]) -> str:
    fig = Figure(figsize=(9, 6.5), layout="constrained")
    draw_map(fig.subplots(), network, summary)
    return _embedded(fig)


def _embedded(fig: Figure) -> str:
    """As a PNG in Base64."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a road's name
        fig.savefig(buffer, format="png", dpi=110)
    return base64.b64encode(buffer.getvalue()).decode()


def _cell(run: Any, keys: Any, factor: Any, decimals: Any) -> str:
    for key in keys:
        run = run and run[key]
    return "–" if run is None else f"{run * factor:,.{decimals}f}"


def _time_space(clips: dict[str, Any], reach: float) -> str:
    tracks: dict[tuple[str, str, bool], dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    counts: Counter[str] = Counter()
    for run, clip in clips.items():
        for time, rows, _ in clip:
            for name, approach, p, *_, cav in rows:
                if approach is not None:
                    tracks[run, approach, cav][name].append((time, p))
                    counts[approach] += 1
    approaches = sorted(name for name, _ in counts.most_common(APPROACHES)) or [""]
    times = [time for clip in clips.values() for time, *_ in clip] or [0]
    fig = Figure(figsize=(10, 1.7 * len(approaches)), layout="constrained")
    axes = fig.subplots(len(approaches), 2, squeeze=False, sharex=True, sharey=True)
    for row, approach in zip(axes, approaches, strict=True):
        for ax, run in zip(row, clips, strict=True):
            for cav, colour in ((True, BLUE), (False, VERMILION)):
                lines = list(tracks[run, approach, cav].values())
                ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.8))
            ax.axhline(0, color="black", linestyle=":", linewidth=0.8)
            ax.set_title(f"{TITLES[run]}: from {approach[:60]}", fontsize=9, loc="left", parse_math=False)
            ax.set(xlim=(min(times), max(times) + 1), ylim=(-reach, AFTER))
    fig.supxlabel("time (s)", fontsize=10)
    fig.supylabel("distance past the stop line (m)", fontsize=10)
    return _embedded(fig)
