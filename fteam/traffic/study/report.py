"""The one-page report: a table, a map, time-space diagrams and an animation, with nothing to fetch."""

import base64
import io
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from fteam.results import write_text
from fteam.traffic.geometry.junction import Junction
from fteam.traffic.geometry.network import Network
from fteam.traffic.geometry.paths import points
from fteam.traffic.study.inspection import cautions
from fteam.traffic.study.measures import in_view
from fteam.traffic.study.network_map import BLUE, VERMILION, changes, draw_map
from fteam.traffic.study.verdicts import COORDINATED, alarms, left_alone, outcome, shown_runs, some

TITLES = {"team": "Team", "fcfs": "First come, first served", "own": "Your method", "baseline": "Baseline"}
TITLES |= {"actuated": "Actuated signal", "delay_based": "Delay-based signal", "uncoordinated": "Uncoordinated CAVs"}
ROWS = (  # label, where in a run's summary, factor, decimals
    ("Mean delay, whole network (s)", "delay_s", 1, 1),
    ("Mean delay, trips through a junction of the team's (s)", "junction_delay_s", 1, 1),
    ("Mean delay of those that are not CAVs in the team's run (s)", "driver_delay_s", 1, 1),
    ("Delay, 95th percentile (s)", "delay_p95_s", 1, 1),
    ("Mean wait of a pedestrian (s)", "waiting_s.pedestrians", 1, 1),
    ("Mean wait of a cyclist (s)", "waiting_s.cyclists", 1, 1),
    ("Mean wait of a tram (s)", "waiting_s.trams", 1, 1),
    ("Trips due", "vehicles", 1, 0),
    ("Trips due through a junction of the team's", "junction_vehicles", 1, 0),
    ("Trips finished", "finished", 1, 0),
    ("Never inserted", "never_inserted", 1, 0),
    ("Throughput (vehicles/h)", "throughput_per_h", 1, 0),
    ("Stops per vehicle", "stops_per_vehicle", 1, 2),
    ("Fuel per vehicle (g)", "fuel_g_per_vehicle", 1, 1),
    ("Collisions that SUMO reported", "collisions", 1, 0),
    ("Collisions involving a CAV", "cav_collisions", 1, 0),
    ("Collisions involving a CAV under a team's command", "team_collisions", 1, 0),
    ("Collisions at the team's signals, beyond the baseline's", "signal_collisions", 1, 0),
    ("Breaches of the timings, or of the longest wait, at the team's signals", "timing_breaches", 1, 0),
    ("Longest wait at red at the team's signals (s)", "longest_red_wait_s", 1, 1),
    ("Emergency stops", "emergency_stops", 1, 0),
    ("Teleports", "teleports", 1, 0),
    ("Teleports put down to the team", "team_teleports", 1, 0),
    ("Decisions in which a cleared CAV could not keep the safety rule", "unsafe_steps", 1, 0),
    ("Accelerations that your method asked for", "requests.made", 1, 0),
    ("Of those, changed by the guard", "requests.changed", 1, 0),
    ("Of those, for a CAV that it could not control", "requests.not_applied", 1, 0),
    ("Broken assumptions of the safety rule", "broken_assumptions", 1, 0),
    ("Smallest post-encroachment time, any pair (s)", "smallest.post_encroachment_s", 1, 2),
    ("Smallest post-encroachment time, two CAVs (s)", "smallest.cav_post_encroachment_s", 1, 2),
    ("Smallest gap in a lane (m)", "smallest.gap_m", 1, 2),
    ("Smallest headway in a lane (s)", "smallest.headway_s", 1, 2),
    ("Planning time, median (ms)", "planning_s.median", 1000, 1),
    ("Planning time, 99th percentile (ms)", "planning_s.p99", 1000, 1),
)
OF_A_TEAM = "team_collisions", "team_teleports", "unsafe_steps", "broken_assumptions"  # rows that other runs lack
ANIMATED: tuple[str, ...] = "team", "own", "baseline"
AFTER = 40.0  # m past the stop line in the time-space diagram
APPROACHES = 6  # the busiest, in the time-space diagram


def write_report(path: Path, summary: dict[str, Any], results: dict[str, Any], network: Network) -> None:
    junction = Junction(network, results["team"]["clip_junction"])
    clips, lanes = (
        {run: results[run]["clip"] for run in ANIMATED if run in results},
        in_view(junction),
    )
    nodes = dict.fromkeys(network.nodes[lane.within.node] for lane in lanes if lane.within)
    roads = [(x, "#777777" if x.is_pavement else "#2B2B2B") for x in lanes if not x.edge.startswith(":")]
    crossings = [(crossing.lane, "#555555") for node in nodes for crossing in node.crossings]
    movie = {
        "centre": junction.node.centre,
        "outlines": [node.outline for node in nodes],
        "lanes": [[lane.width, lane.shape.round(2).tolist(), colour] for lane, colour in roads + crossings],
        "lights": [points(link, np.linspace(0, 2.5, 4)).round(2).tolist() for link in junction.links],
        "clips": clips,
    }
    titles = {run: TITLES[run] for run in shown_runs(summary)}
    table = [(label, keys, [_cell(summary, run, keys, *how) for run in titles]) for label, keys, *how in ROWS]
    is_network = len(summary["junctions"]) > 1 or summary["left_out"]
    pages = jinja2.Environment(loader=jinja2.PackageLoader("fteam.traffic.study", "."), autoescape=True)
    page = pages.get_template("report.html").render(
        s=summary,
        alarms=alarms(summary),
        coordinated=COORDINATED,
        length=some(round(len(clips["team"]) * results["team"]["period_s"]), "second"),
        outcome=outcome(summary),
        cautions=cautions(summary) + left_alone(summary["left_out"], summary["kept_signals"]),
        names=TITLES,
        titles=titles,
        table=[row for row in table if set(row[-1]) != {"–"}],
        diagrams=[_time_space(clips, run, junction) for run in clips],
        movie=movie,
        shown=junction.node.name,
        has_signal=any(link.light for name in summary["junctions"] for link in network.nodes[name].links),
        changes=changes(summary),
        maps=[_map(network, summary, change) for change in (False, True) if is_network],
    )
    write_text(path, page)


def _map(network: Network, summary: dict[str, Any], change: bool) -> str:
    fig = Figure(figsize=(5, 4), layout="constrained")
    draw_map(fig.subplots(), network, summary, change=change)
    return _embedded(fig)


def _embedded(fig: Figure) -> str:
    """As a PNG in Base64."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a road's name
        fig.savefig(buffer, format="png", dpi=160)
    return base64.b64encode(buffer.getvalue()).decode()


def _cell(summary: dict[str, Any], run: str, keys: Any, factor: Any, decimals: Any) -> str:
    value = summary[run] if run in COORDINATED or keys not in OF_A_TEAM else None
    for key in keys.split("."):
        value = value and value[key]
    return "–" if value is None else f"{value * factor:,.{decimals}f}"


def _time_space(clips: dict[str, Any], run: str, junction: Junction) -> str:
    counts = Counter(row[1] for clip in clips.values() for _, rows, *_ in clip for row in rows if row[1])
    approaches, times = sorted(name for name, _ in counts.most_common(APPROACHES)) or [""], [x[0] for x in clips[run]]
    tracks: dict[tuple[str, str, bool], list[tuple[float, float]]] = defaultdict(list)
    for time, rows, *_ in clips[run]:
        for name, approach, p, *_, cav in rows:
            tracks[approach, name, cav].append((time, p))
    fig = Figure(figsize=(5, 0.5 + 1.4 * len(approaches)), layout="constrained")
    for ax, approach in zip(fig.subplots(len(approaches), squeeze=False, sharex=True).flat, approaches, strict=True):
        for (*_, cav), track in (item for item in tracks.items() if item[0][0] == approach):
            ax.plot(*zip(*track, strict=True), color=BLUE if cav else VERMILION, linewidth=0.8)
        own = [k for k, link in enumerate(junction.links) if link.origin.edge == approach]
        ax.plot(times, [0 if all(x[-1][k] == "r" for k in own) else np.nan for x in clips[run]], "k", linewidth=3)
        ax.axhline(0, color="black", linestyle=":", linewidth=0.8)
        ax.set_title(f"{TITLES[run]}: from {approach[:40]}", fontsize=10, loc="left", parse_math=False)
        ax.set(xlim=(min(times, default=0), max(times, default=0) + 1), ylim=(-junction.reach, AFTER))
    fig.supxlabel("time (s)", fontsize=10)
    fig.supylabel("distance past the stop line (m)", fontsize=10)
    return _embedded(fig)
