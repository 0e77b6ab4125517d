"""One SUMO run, as `python -m fteam_lite.traffic.worker JOB`, in the run's folder.

libsumo holds one simulation per process, and takes the process with it if it crashes. So each run
gets its own, which also lets the runs share the cores.
"""

import contextlib
import json
import math
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fteam_lite.errors import InputError
from fteam_lite.files import write_text
from fteam_lite.sumo import launch
from fteam_lite.traffic.configuration import CONFIGURATION
from fteam_lite.traffic.junction import Junction
from fteam_lite.traffic.margins import Clip, Margins, Timings
from fteam_lite.traffic.motion import Clock
from fteam_lite.traffic.planning import warm_up
from fteam_lite.traffic.team import Team
from fteam_lite.traffic.tracking import Tracker


@contextlib.contextmanager
def _sumo(gui: bool) -> Iterator[Any]:
    if gui:
        with launch.connect(["-c", CONFIGURATION], gui=True) as connection:
            yield connection
        return
    import libsumo

    try:
        libsumo.start(["sumo", "-c", CONFIGURATION])
        yield libsumo
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        print(f"Error: {error}", flush=True)
        sys.exit(1)
    libsumo.close()


def simulate(sumo: Any, job: dict[str, Any]) -> dict[str, Any]:
    junction, parent = Junction(Path(job["net"]), job["junction"]), os.getppid()
    clock = Clock.of(sumo.simulation.getDeltaT(), sumo.simulation.getOption("step-method.ballistic") == "true")
    tracker = Tracker(sumo, junction, clock.period, job["share"], job["seed"])
    team = Team(sumo, tracker, clock, job["pet"], optimise=job["optimise"]) if job["share"] else None
    if team:
        warm_up(clock)
    margins, clip, timings = Margins(clock.period), Clip(sumo, clock.period), Timings()
    begin, end = sumo.simulation.getTime(), sumo.simulation.getEndTime()
    crossings = [edge for edge in sumo.edge.getIDList() if edge.startswith(f":{job['junction']}_c")]
    substeps, steps, teleports, reported = round(clock.period / clock.step), 0, 0, 0.0

    while (now := sumo.simulation.getTime()) < end if end >= 0 else sumo.simulation.getMinExpectedNumber():
        if steps % substeps == 0:
            now, began = sumo.simulation.getTime(), time.perf_counter()
            cars = tracker.update()
            if team:
                team.decide(cars)
                timings.add(time.perf_counter() - began)
                if any(sumo.edge.getLastStepPersonIDs(edge) for edge in crossings):
                    raise InputError(
                        f"Junction '{job['junction']}' cannot be coordinated: pedestrians cross it, and the team "
                        "does not see them. Remove them from the demand."
                    )
            margins.update(cars)
            clip.update(now, cars)
            if began > reported + 0.5:
                if os.getppid() != parent:  # the command was killed
                    sys.exit(1)
                reported = began
                write_text("progress", f"{now - begin:.0f} {max(end - begin, 0):.0f}")
        if team:
            team.command((steps % substeps + 1) * clock.step)
        sumo.simulationStep()
        teleports += sumo.simulation.getStartingTeleportNumber()
        steps += 1
    return {
        "step_s": clock.step,
        "duration_s": sumo.simulation.getTime() - begin,
        "teleports": teleports,
        "smallest": {key: value if value < math.inf else None for key, value in margins.least.items()},
        "planning_s": timings.summary(),
        "unsafe_steps": team.unsafe_steps if team else 0,
        "clip": list(clip.frames),
    }


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that a GUI is closed on the way out
    job = json.loads(sys.argv[1])
    try:
        with _sumo(job["gui"]) as sumo:
            result = simulate(sumo, job)
    except InputError as error:
        result = {"error": str(error)}
    write_text("result.json", json.dumps(result))


if __name__ == "__main__":
    main()
