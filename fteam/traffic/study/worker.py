"""One SUMO run, in the run's folder. `main` takes its job from the standard input.

libsumo holds one simulation per process, and takes the process with it if it crashes. So each run
gets its own, which also lets the runs share the cores.
"""

import contextlib
import gc
import json
import math
import pickle
import signal
import sys
import time
from array import array
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fteam.reading import watch_reading
from fteam.results import is_running, write_text
from fteam.traffic.control import phasing
from fteam.traffic.control.motion import Clock
from fteam.traffic.control.own_method import OwnTeam
from fteam.traffic.control.planning import warm_up
from fteam.traffic.control.team import Team, Uncoordinated
from fteam.traffic.control.teams import Kind, Teams
from fteam.traffic.control.tracking import Tracker
from fteam.traffic.geometry.junction import Junction
from fteam.traffic.geometry.network import Network
from fteam.traffic.simulation import Simulation, start
from fteam.traffic.study.audit import Waits, audit
from fteam.traffic.study.configuration import CONFIGURATION, REPEAT
from fteam.traffic.study.events import Events
from fteam.traffic.study.measures import Clip, Margins, decision
from fteam.traffic.study.own_method import Packed, unpack
from fteam_lite.errors import InputError

QUANTILES = {"median": 0.5, "p99": 0.99, "max": 1.0}  # of the time for a decision


class Job(NamedTuple):
    run: str
    net: str
    junctions: list[str]
    signals: list[str]  # those that the team is asked to switch
    not_ours: dict[str, str]  # as in `RunFiles`
    share: float
    seed: int
    pet: float
    gui: bool
    ballistic: bool | None
    discards: bool
    command: int  # the ID of the process that waits for the result
    method: Packed | None  # of the run "own"


def work(job: Job) -> dict[str, Any]:
    """Do the run that is set up in the current folder."""
    network = Network(Path(job.net))
    junctions = [Junction(network, name, set(job.junctions)) for name in job.junctions]
    gc.freeze()  # the libraries and the network stay, and need not be searched for garbage again and again
    if Path(REPEAT).exists():
        with start(REPEAT, gui=False, ballistic=job.ballistic) as simulation:
            simulate(simulation, junctions, job)
    with start(CONFIGURATION, gui=job.gui, ballistic=job.ballistic) as simulation, watch_reading() as read:
        result, waits = simulate(simulation, junctions, job)
    result["files_read"] = sorted(read) if job.method else []
    return result | audit(result["timings"], waits.spans)  # SUMO has closed its record


def simulate(simulation: Simulation, junctions: list[Junction], job: Job) -> tuple[dict[str, Any], Waits]:
    clock = Clock.of(simulation.step, simulation.ballistic(), len(junctions))
    trackers = [Tracker(simulation, junction, job.share, job.seed) for junction in junctions]
    kind = _kind(job, clock.period)
    teams = Teams(trackers, job.pet, job.signals, job.not_ours, kind) if job.share or job.signals else None
    if teams:
        warm_up(clock)
        phasing.warm_up(bool(job.signals))
    shown = max(trackers, key=lambda tracker: len(tracker.junction.links))
    margins, clip, durations = Margins(clock.period), Clip(shown, clock.period), array("d")
    events, begin = Events(trackers, discards=job.discards), simulation.time()
    signals = teams.signals if teams else []
    waits = Waits(simulation, [node for signal in signals for node in junctions[0].network.signals[signal.name]])
    substeps, steps, reported = round(clock.period / clock.step), 0, 0.0

    while simulation.running():
        now = simulation.time()
        if steps % substeps == 0:
            clock, began = Clock.of(simulation.step, simulation.ballistic(), len(junctions)), time.perf_counter()
            seen = [tracker.update(clock) for tracker in trackers]
            if teams:
                teams.decide(now, clock)
                durations.append(time.perf_counter() - began)
                events.note_commands(now, clock.period, teams.commanded())
                events.note_surprises(now, (x for team in teams.teams for x in team.assumptions.broken))
            for tracker, vehicles in zip(trackers, seen, strict=True):
                margins.update(tracker.conflicts, vehicles)
            clip.update(now)
            events.note_passages()
            waits.update(now)
            if began > reported + 0.5:
                if not is_running(job.command):  # it was killed
                    sys.exit(1)
                reported = began
                with contextlib.suppress(InputError):  # Windows cannot replace a file while it is being read
                    write_text("progress", f"{now - begin:.0f} {max(simulation.end - begin, 0):.0f}")
        if teams:
            teams.command((steps % substeps + 1) * clock.step)
        simulation.advance()
        events.after_step(now)
        steps += 1
    result = events.finish() | {
        "step_s": clock.step,
        "period_s": clock.period,
        "end_s": simulation.time(),
        "duration_s": simulation.time() - begin,
        "smallest": {key: value if value < math.inf else None for key, value in margins.least.items()},
        "planning_s": {key: float(np.quantile(durations, q)) for key, q in QUANTILES.items()} if durations else None,
        "unsafe_steps": sum(team.unsafe_steps for team in teams.teams) if teams else 0,
        "requests": _requests(teams) if job.method else None,
        "timings": {signal.name: signal.program.table() for signal in signals if signal.target is not None},
        "kept": teams.kept if teams else {},
        "decision": decision(teams.teams[0].ordering.example, clock.period) if teams and teams.teams else None,
        "clip_junction": shown.junction.node.name,
        "clip": list(clip.frames),
    }
    return result, waits


def _kind(job: Job, period: float) -> Kind:
    if job.method:
        return partial(OwnTeam, own=unpack(job.method), period=period)
    return partial(Uncoordinated if job.run == "uncoordinated" else Team, optimise=job.run == "team")


def _requests(teams: Teams | None) -> dict[str, int]:
    own = [team for team in teams.teams if isinstance(team, OwnTeam)] if teams else []
    return {key: sum(team.counts[key] for team in own) for key in ("made", "changed", "not_applied")}


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that a GUI is closed on the way out
    try:
        result = work(pickle.load(sys.stdin.buffer))
    except InputError as error:
        result = {"error": str(error)}
    write_text("result.json", json.dumps(result))
