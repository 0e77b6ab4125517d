"""Every signal of a network as a team's: in a scenario of your own, or in a generated grid. Or how time grows."""

import argparse
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import joblib
import numpy as np
from traffic import delay
from traffic_safety import audit, counts, faults
from workers import forked

from fteam.traffic.generate import write_grid
from fteam.traffic.study.adaptive import ADAPTIVE
from fteam.traffic.study.runs import compare
from fteam.traffic.study.summary import elements

GRID_DEMAND = 400  # vehicles an hour on each road


def one(sumocfg, run, signal, share, seed):
    """Without `sumocfg`, 10 minutes in the grid of 25 signals. Only the team's runs are searched for overlaps."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, how = Path(scratch), {"all_signals": True, "signal": signal, "work": forked}
        sumocfg = sumocfg or write_grid(folder, GRID_DEMAND, 5, 5, seconds=600, seed=seed, step=1)
        if run == "team":
            row = audit(sumocfg, None, folder, [run], share, seed, **how)[run]
        else:
            row = compare(sumocfg, None, folder, [run], share, seed, options=["--no-warnings"], **how).summary[run]
        for fault in faults(row) if run == "team" else ():
            print(f"Signal {signal}, share {share:g}, seed {seed}: {fault}", flush=True)
        waits = [float(trip.get("waitingTime")) for trip in elements(folder / run / "tripinfo.xml", "tripinfo")]
        return (run, signal, share), row | {"longest_wait_s": max(waits)}


def study(sumocfg, keep, team, seeds):
    cases = [(run, "keep", 0) for run in ("baseline", *ADAPTIVE)]
    cases += [("team", "keep", share) for share in keep] + [("team", "team", share) for share in team]
    groups = defaultdict(list)
    for case, row in joblib.Parallel(-1)(joblib.delayed(one)(sumocfg, *case, seed) for case in cases for seed in seeds):
        groups[case].append(row)
    best = min(np.mean([row["delay_s"] for row in groups[run, "keep", 0]]) for run in ADAPTIVE)
    for (run, signal, share), rows in groups.items():
        mean = {key: np.mean([row[key] or 0 for row in rows]) for key in ("delay_s", "driver_delay_s")}
        print(f"{run}, signal {signal}, share {share:g}: delay {delay(rows)}, {mean['delay_s'] / best:.3f} of the best")
        print(f"  drivers {mean['driver_delay_s']:.1f} s, longest wait {max(x['longest_wait_s'] for x in rows):.0f} s")
        print(f"  {counts(rows)}")


def timed(columns, rows, step, share, signal, seconds=300):
    """The seconds that the team's run takes, with reading the network and finding its conflict zones."""
    with tempfile.TemporaryDirectory() as scratch:
        sumocfg, began = write_grid(Path(scratch), GRID_DEMAND, columns, rows, seconds=seconds, step=step), time.time()
        compare(sumocfg, None, Path(scratch), ["team"], share, 0, all_signals=True, signal=signal, work=forked)
        return time.time() - began


def speed():
    timed(1, 1, 1, 0.5, "team", seconds=10)  # compiles
    for step, share, signal in ((1, 1, "keep"), (0.5, 1, "keep"), (0.5, 0.5, "team")):
        ratio = 300 / timed(5, 5, step, share, signal)
        print(f"25 signals, step {step:g} s, share {share:g}, signal {signal}: {ratio:.1f} times real time", flush=True)
    before, large, after = (timed(*size, 1, 1, "keep") for size in ((5, 2), (10, 10), (5, 2)))
    print(f"100 junctions take {2 * large / (before + after):.1f} times as long as 10")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--own", type=lambda name: Path(name).absolute(), metavar="SUMOCFG")
    parser.add_argument("--keep", nargs="*", type=float, default=[1], metavar="SHARE", help="with their own programs")
    parser.add_argument("--team", nargs="*", type=float, default=[0.5], metavar="SHARE", help="with --signal team")
    parser.add_argument("--seeds", nargs=2, type=int, default=(10, 5), metavar=("FIRST", "COUNT"))
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    if arguments.speed:
        speed()
    else:
        first, count = arguments.seeds
        study(arguments.own, arguments.keep, arguments.team, range(first, first + count))
