"""Does the team cause collisions or teleports? On drawn scenarios, or at junctions of your own."""

import argparse
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
from generators import random_scenarios
from oracles import trajectories
from workers import forked

from fteam.traffic.geometry.network import Network
from fteam.traffic.study.runs import compare

FAULTS = ("team_collisions", "team_overlaps", "team_brushes", "team_teleports", "timing_breaches")
COUNTS = (*FAULTS, "signal_collisions", "cav_collisions", "collisions", "overlaps", "teleports", "brushes")
COUNTS += ("broken_assumptions",)


def audit(sumocfg, junction, folder, runs, share, seed, options=(), work=forked, **more):
    """Each run's summary, with the overlaps of bodies in SUMO's trajectory output."""
    options = [*trajectories.FCD, "--no-warnings", *options]
    summary, results, _ = compare(sumocfg, junction, folder, runs, share, seed, options=options, work=work, **more)
    for run in runs:
        found = trajectories.contacts(folder / run / "fcd.xml", trajectories.SIZES | random_scenarios.SIZES)
        for name, events in zip(("overlaps", "brushes"), found, strict=True):  # with vehicles, and with pedestrians
            own = trajectories.while_commanded(events, results[run]["commanded"])
            summary[run] |= {name: len(events), f"team_{name}": len(own), f"team_{name}_list": own}
    return {run: summary[run] for run in runs}


def drawn(seed, signal="keep", runs=("team", "baseline")):
    with tempfile.TemporaryDirectory() as scratch:
        sumocfg, junction, share, words = random_scenarios.draw(seed, Path(scratch))
        return f"seed {seed} ({words})", audit(sumocfg, junction, Path(scratch), runs, share, seed, signal=signal)


def own(sumocfg, junction, share, seed, options):
    with tempfile.TemporaryDirectory() as scratch:
        run = "team" if share else "baseline"
        return junction, share, audit(sumocfg, junction, Path(scratch), [run], share, seed, options)[run]


def counts(runs):
    total = Counter()
    for run in runs:
        total.update({key: run[key] or 0 for key in COUNTS if key in run})
    return ", ".join(f"{count} {key}" for key, count in total.items())


def faults(run):
    """Each with its time and its parties, to trace it by."""
    own = [x for x in run["collision_list"] if x["commanded"]]
    hits = [(x["time_s"], x["collider"], x["victim"], x["broken_assumption"]) for x in own]
    found = {"collision": hits, "overlap": run["team_overlaps_list"], "brush": run["team_brushes_list"]}
    return [f"{kind} {event}" for kind, events in (found | {"breach": run["breach_list"]}).items() for event in events]


def report_drawn(seeds, signal):
    rows, tasks = [], [joblib.delayed(drawn)(seed, signal) for seed in seeds]
    for name, row in joblib.Parallel(-1, return_as="generator")(tasks):
        rows.append(row)
        if any(row["team"][key] for key in (*FAULTS, "signal_collisions")):
            print(f"{name}: {counts([row['team']])}", *faults(row["team"]), sep="\n  ", flush=True)
    for run in ("team", "baseline"):
        print(f"{run}: {counts(row[run] for row in rows)}")
        waits = [row[run]["waiting_s"] for row in rows]
        means = {group: [x[group] for x in waits if x[group] is not None] for group in waits[0]}
        print("  waiting:", ", ".join(f"{group} {np.mean(x):.1f} s" for group, x in means.items() if x))
    print("Broken assumptions:", Counter(x["what"] for row in rows for x in row["team"]["broken_assumption_list"]))
    ratios = [row["team"]["delay_s"] / row["baseline"]["delay_s"] for row in rows]
    print(
        "Delay over the baseline's, at the 5th, 50th and 95th percentile:", np.percentile(ratios, [5, 50, 95]).round(2)
    )


def asking(accelerations):
    """A user's method that asks for `accelerations(rng, cav)` for each CAV, or with None for nothing."""

    def make(junction, seed):
        rng = np.random.default_rng(seed)
        return SimpleNamespace(
            step=lambda time, vehicles: {x.name: accelerations(rng, x) for x in vehicles if x.cav and accelerations}
        )

    return make


METHODS = {
    "full throttle": asking(lambda rng, cav: cav.max_acceleration),
    "noise": asking(lambda rng, cav: rng.normal(0, 2)),
    "nothing": asking(None),
}


def guarded(seed):
    """The team's run of a drawn scenario, and that of each of the METHODS. Only SUMO judges them."""
    runs = {}
    for name, method in ({"team": None} | METHODS).items():
        with tempfile.TemporaryDirectory() as scratch:
            (sumocfg, junction, share, _), run = random_scenarios.draw(seed, Path(scratch)), "own" if method else "team"
            how = {"options": ["--no-warnings"], "work": forked, "method": method}
            runs[name] = compare(sumocfg, junction, Path(scratch), [run], share, seed, **how).summary[run]
    return runs


def report_guarded(seeds):
    rows, found = [], joblib.Parallel(-1, return_as="generator")(map(joblib.delayed(guarded), seeds))
    for seed, row in zip(seeds, found, strict=True):
        rows.append(row)
        for name, run in row.items():
            for collision in (x for x in run["collision_list"] if x["commanded"]):
                print(f"seed {seed}, {name}: {collision}", flush=True)
    for name in rows[0]:
        delay = np.median([row[name]["delay_s"] for row in rows])
        print(f"{name}: median delay {delay:.1f} s, {counts(row[name] for row in rows)}")


def report_own(sumocfg, net, shares, seeds, options):
    signals = sorted(name for name, node in Network(net).nodes.items() if node.kind.startswith("traffic_light"))
    cases = [(junction, share) for junction in signals for share in shares] + [(signals[0], 0)]
    tasks = [joblib.delayed(own)(sumocfg, *case, seed, options) for case in cases for seed in seeds]
    groups = defaultdict(list)
    for junction, share, row in joblib.Parallel(-1)(tasks):
        groups[junction, share].append(row)
    baseline = np.mean([row["delay_s"] for row in groups[signals[0], 0]])
    for (junction, share), rows in groups.items():
        delay = np.mean([row["delay_s"] for row in rows])
        name = f"{junction}, share {share:g}" if share else "baseline"
        print(f"{name}: delay {delay:.1f} s ({delay / baseline:.2f} of the baseline's), {counts(rows)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, metavar=("FIRST", "COUNT"))
    parser.add_argument("--own", nargs=2, type=Path, metavar=("SUMOCFG", "NET"), help="each signal in turn")
    parser.add_argument("--shares", nargs="+", type=float, default=[0.5, 1])
    parser.add_argument("--signal", choices=("keep", "team"), default="keep", help="in the drawn scenarios")
    parser.add_argument("--guard", action="store_true", help="in the drawn scenarios, put reckless methods behind it")
    parser.add_argument("--end", help="SUMO's end time")
    arguments = parser.parse_args()
    first, count = arguments.seeds or (0, 5 if arguments.own else 200)
    if arguments.own:
        end = ["--end", arguments.end] if arguments.end else []
        report_own(*(path.absolute() for path in arguments.own), arguments.shares, range(first, first + count), end)
    elif arguments.guard:
        report_guarded(range(first, first + count))
    else:
        report_drawn(range(first, first + count), arguments.signal)
