"""Delay in continuous traffic: on the generated junction, or at a junction of your own. Or memory."""

import argparse
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import joblib
import psutil
from traffic_safety import audit, counts
from workers import forked

from fteam.lab.experiments.junctions import Case, cases, set_up
from fteam.lab.plots.intervals import mean_interval
from fteam.traffic import run_traffic
from fteam.traffic.generate import write_scenario
from fteam.traffic.study.configuration import Configuration
from fteam.traffic.study.runs import RUNS, compare

DEMANDS = (300, 450, 600)
SEEDS = range(10, 15)  # the controller's constants were chosen on lower ones


def generated(case):
    with tempfile.TemporaryDirectory() as scratch:
        sumocfg, run = set_up(case, 900, Path(scratch))
        return case, audit(sumocfg, "centre", Path(scratch), [run], case.share, case.seed, signal=case.signal)[run]


def delay(rows):
    return "{:.2f} ± {:.2f} s".format(*mean_interval([row["delay_s"] for row in rows]))


def study():
    """Five seeds of 15 minutes for each control and demand. Shares other than a half only at the middle one."""
    groups = defaultdict(list)
    halves = [Case("team", demand, 0.5, seed) for demand in DEMANDS[::2] for seed in SEEDS]
    for case, row in joblib.Parallel(-1)(map(joblib.delayed(generated), cases(DEMANDS, DEMANDS[1:2], SEEDS) + halves)):
        groups[case.demand, case.control, case.share].append(row)
    for (demand, control, share), rows in sorted(groups.items()):
        print(f"{demand} an hour, {control}, share {share:g}: delay {delay(rows)}, {counts(rows)}")


def without_dawdling(sumocfg, folder):
    """SUMO's options for copies of the route files in which every vehicle type has sigma = 0."""
    names = []
    for k, path in enumerate(Configuration(sumocfg, []).inputs["route-files"]):
        tree = ElementTree.parse(path)
        for kind in tree.iter("vType"):
            kind.set("sigma", "0")
        names.append(str(folder / f"{k}.rou.xml"))
        tree.write(names[-1])
    return ["--route-files", ",".join(names)]


def all_runs(sumocfg, junction, seed, dawdling):
    with tempfile.TemporaryDirectory() as scratch:
        options = ["--no-warnings", *([] if dawdling else without_dawdling(sumocfg, Path(scratch)))]
        return compare(sumocfg, junction, Path(scratch), seed=seed, options=options, work=forked).summary


def own(sumocfg, junction):
    """All CAVs over five seeds, as the scenario stands and with no dawdling in any run. Then one run for its time."""
    for dawdling in (True, False):
        summaries = joblib.Parallel(-1)(joblib.delayed(all_runs)(sumocfg, junction, k, dawdling) for k in SEEDS)
        for run in (run for run in RUNS if run in summaries[0]):
            rows = [summary[run] for summary in summaries]
            hits = sum(row["collisions"] for row in rows)
            print(f"{'With' if dawdling else 'Without'} dawdling, {run}: delay {delay(rows)}, {hits} collisions")
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        team = run_traffic(sumocfg, junction=junction, out=out)["team"]
        print(f"All runs and the report: {team['duration_s'] / (time.perf_counter() - began):.0f} times real time")
        print(f"99th percentile of a decision: {1000 * team['planning_s']['p99']:.0f} ms")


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
        own(Path(arguments.own[0]).absolute(), arguments.own[1])
    elif arguments.memory:
        memory()
    else:
        study()
