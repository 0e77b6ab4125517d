"""Continuous traffic: the full study on the generated junction, a junction of your own, or memory."""

import argparse
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path

import joblib
import psutil
from trajectories import FCD, overlaps

from fteam_lite.experiments.junctions import cases, run_case
from fteam_lite.plots.intervals import mean_interval
from fteam_lite.traffic import run_traffic
from fteam_lite.traffic.generate import write_scenario
from fteam_lite.traffic.study import RUNS, compare
from fteam_lite.traffic.tracking import is_cav

DEMANDS = (300, 450, 600)


def count_overlaps(share, seed, folder):
    pairs = overlaps(folder / "fcd.xml")
    return {"overlaps": len(pairs), "cav_overlaps": sum(any(is_cav(name, share, seed) for name in p) for p in pairs)}


def study():
    """Five seeds of 15 minutes for each control, demand and share."""
    task = joblib.delayed(run_case)
    tasks = [
        task(case, 900, FCD, partial(count_overlaps, case.share, case.seed))
        for case in cases(DEMANDS, DEMANDS, range(5))
    ]
    groups = defaultdict(list)
    for row in joblib.Parallel(-1)(tasks):
        groups[row["demand"], row["control"], row["share"]].append(row)
    for (demand, control, share), rows in sorted(groups.items()):
        mean, half = mean_interval([row["delay_s"] for row in rows])
        keys = "collisions", "cav_collisions", "overlaps", "cav_overlaps", "teleports"
        counts = ", ".join(f"{sum(row[key] for row in rows)} {key}" for key in keys)
        print(f"{demand} an hour, {control}, share {share:g}: delay {mean:.1f} ± {half:.1f} s, {counts}")


def own(sumocfg, junction):
    """One run for time, and one with trajectories. Add your vehicle types to trajectories.SIZES."""
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        summary = run_traffic(sumocfg, junction=junction, out=out)
        print(f"{summary['team']['duration_s'] / (time.perf_counter() - began):.0f} times faster than real time")
        run_traffic(sumocfg, junction=junction, out=out, sumo_options=FCD)
        for run in RUNS:
            print(run, summary[run], f"{len(overlaps(Path(out, run, 'fcd.xml')))} overlaps")


def peak_memory(seconds):
    """Of this process and the team's run together, in MB."""
    with tempfile.TemporaryDirectory() as out:
        sumocfg, peak, me = write_scenario(Path(out), 450, seconds=seconds), 0, psutil.Process()
        run = threading.Thread(target=compare, args=(sumocfg, "centre", Path(out), ["team"]))
        run.start()
        while run.is_alive():
            with suppress(psutil.Error):
                peak = max(peak, sum(process.memory_info().rss for process in [me, *me.children()]))
            time.sleep(0.1)
        return peak / 1e6


def memory():
    peak_memory(60)  # compiles
    usual, long = peak_memory(900), peak_memory(9000)
    print(f"15 minutes: {usual:.0f} MB; 150 minutes: {long:.0f} MB; ratio {long / usual:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--own", nargs=2, metavar=("SUMOCFG", "JUNCTION"))
    parser.add_argument("--memory", action="store_true")
    arguments = parser.parse_args()
    if arguments.own:
        own(*arguments.own)
    elif arguments.memory:
        memory()
    else:
        study()
