"""`make benchmarks`: times every feature, writes results.csv, and makes the tables of docs/speed.md from that file.

It needs Linux, and a machine that does nothing else meanwhile.
"""

import argparse
import contextlib
import csv
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import jobs
import numpy as np
import psutil
from against_casadi import peer_solves
from generators.crowds import crowd
from oracles.peer import Peer
from roads import road_of

import fteam_lite as ft
from fteam.lab.experiments.scaling import fleet
from fteam.lab.tables import write_csv
from fteam.methods.planner.layer import SafetyLayer
from fteam.results import write_text
from fteam_lite.scenario.cost import sample_starts

ROOT = Path(__file__).parents[1]
RESULTS, PAGE = ROOT / "benchmarks" / "results.csv", ROOT / "docs" / "speed.md"
MEMORY_CAP = 4 * 2**30


def seconds(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def call(function):
    """Its seconds, and in a second call the most megabytes that it allocates."""
    took = seconds(function)
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return took, peak / 1e6


def command(words, status=0, **options):
    """Its seconds, and the most megabytes that it and its children held together."""
    with tempfile.TemporaryDirectory() as out:
        line, began, peak = [sys.executable, "-m", "fteam", *map(str, words), "--out", out], time.perf_counter(), 0
        process = psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(own.memory_info().rss for own in (process, *process.children(recursive=True))))
            time.sleep(0.05)
    if process.returncode != status:
        raise RuntimeError(f"{line} ended with status {process.returncode}")
    return time.perf_counter() - began, peak / 1e6


def tenfold(table, measure, sizes):
    """Only the last two `sizes` count."""
    for (name, grown), job in table.items():
        found = []
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                found.append(measure(job(size, Path(folder))))
        (small, little), (large, much) = found[-2:]
        times = {"Small (s)": small, "Large (s)": large, "Ratio of times": large / small}
        yield f"{name}; {grown}", times | {"Ratio of memory": much / little}


def scaling():
    return tenfold(jobs.PYTHON, call, (1, 1, 10))  # the first call compiles


def commands():
    return tenfold(jobs.COMMANDS, command, (1, 10))


def waiting():
    with tempfile.TemporaryDirectory() as cache:
        for name in ("The first `fteam run crossing`", "A later `fteam run crossing`"):
            yield name, {"Seconds": command(["run", "crossing"], env=os.environ | {"NUMBA_CACHE_DIR": cache})[0]}
    ft.learn_offline(fleet(2))  # loads the compiled code
    for count in (2, 4, 8, 12):
        yield f"Learning for {count} CAVs", {"Seconds": seconds(partial(ft.learn_offline, fleet(count, 80, 8.0)))}


def single_answer(count=4):
    """Fatrop begins each order from a guess, as a single initial state has no earlier solution."""
    for name in ("crossing", "mixed", "four_way", "ramp", "roundabout"):
        scenario = ft.load_scenario(name)
        starts, road = (
            sample_starts(scenario, np.random.default_rng(7), count),
            scenario.has_paths and road_of(scenario),
        )
        SafetyLayer(scenario)  # loads the compiled code
        began = time.perf_counter()
        layer = SafetyLayer(scenario)
        between = time.perf_counter()
        peer = Peer(scenario, "fatrop", tolerance=1e-4, road=road)
        setups = {"Our set-up (s)": between - began, "Fatrop's set-up (s)": time.perf_counter() - between}
        layer.search(layer.task, starts[0], [], scenario.horizon)
        began = time.process_time()
        costs = [layer.search(layer.task, start, [], scenario.horizon)[0].cost for start in starts]
        ours, (optima, theirs) = time.process_time() - began, peer_solves(peer, starts, False)
        times = {"Planner (ms)": 1e3 * ours / count, "Fatrop (ms)": 1e3 * theirs / count, "Ratio": theirs / ours}
        yield f"`{name}`", times | setups | {"Cost above Fatrop's (%)": round(100 * (sum(costs) / sum(optima) - 1), 2)}


def steps():
    cases = {
        "`mixed`": (ft.load_scenario("mixed"), 30),
        "Eight vehicles, going straight": (crowd(8, False, None), 30),
        "Eight vehicles, five of which turn": (crowd(8, True, None), 10),
        "Six vehicles, four of which turn, with `jerk = 5`": (crowd(6, True, 5), 5),
    }
    for name, (scenario, seeds) in cases.items():
        ft.learn_online(scenario, seed=seeds)  # loads the compiled code
        runs = [ft.learn_online(scenario, seed=seed) for seed in range(seeds)]
        times = 1e3 * np.array([run.step_seconds[1:] for run in runs])
        counts = {"Seeds": seeds, "Safe": sum(run.safe for run in runs)}
        spread = {"Median (ms)": np.median(times), "Longest (ms)": times.max()}
        yield name, counts | spread | {"Late steps (%)": 100 * np.mean(times > 1e3 * scenario.dt)}


def refusals():
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    for name, words in jobs.TOO_LARGE.items():
        yield name, {"Refused after (s)": command(words, status=2, preexec_fn=cap)[0]}


PARTS = {part.__name__: part for part in (waiting, single_answer, steps, scaling, commands, refusals)}


def measured(parts):
    commit = subprocess.run(["git", "describe", "--always", "--dirty"], capture_output=True, text=True, cwd=ROOT).stdout
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = f"{len(os.sched_getaffinity(0))} cores of {processor[1] if processor else os.uname().machine}"
    for part in parts:
        for case, values in PARTS[part]():
            print(part, case, {key: float(f"{value:.3g}") for key, value in values.items()}, flush=True)
            for quantity, value in values.items():
                row = {"table": part, "case": case, "quantity": quantity, "value": f"{value:.4g}"}
                yield row | {"commit": commit.strip(), "machine": machine}


def rounded(text):
    return np.format_float_positional(float(text), 2, fractional=False, trim="-")


def with_tables(page, rows):
    """The page, with each table that follows a comment `<!-- results: NAME -->` made from the rows."""

    def table(match):
        cases = {}
        for row in (row for row in rows if row["table"] == match[1]):
            cases.setdefault(row["case"], {})[row["quantity"]] = rounded(row["value"])
        header = ["", *next(iter(cases.values()))]
        lines = [header, ["---"] * len(header), *([case, *values.values()] for case, values in cases.items())]
        return f"<!-- results: {match[1]} -->\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    return re.sub(r"<!-- results: (\w+) -->\n\n(?:\|.*\n)+", table, page)


def stored():
    with RESULTS.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="keep the stored rows of the other tables")
    parts = parser.parse_args().only or list(PARTS)
    warnings.simplefilter("ignore")
    rows = list(measured(parts))
    if len(parts) < len(PARTS) and RESULTS.exists():
        rows += [row for row in stored() if row["table"] not in parts]
    write_csv(RESULTS, rows)
    write_text(PAGE, with_tables(PAGE.read_text("utf-8"), stored()))
