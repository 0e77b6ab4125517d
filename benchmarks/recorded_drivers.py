"""Both online methods against recorded drivers, who do not react. The data is DLR's: see dlr.py.

Alternate tracks are for calibration, and all constants were chosen on those. The rest are held out.
"""

import argparse
import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import dlr
import numpy as np

import fteam_lite as ft
from fteam.lab.experiments.fast import HARD_BRAKING, RECORDED_DRIVERS, outcome
from fteam.methods.planner import forecast, mixed
from fteam.results import write_text

LEAD = 6.0, 8.0  # s before the meeting: a driver must be seen for the first, and a run starts at most the second
GONE, AFTER = 10.0, 5.0  # a run goes on for 5 s after the driver is 10 m past the middle, where some of them wait
SPREAD = 3.0  # m by which a CAV may be early or late for it
AHEAD = 1.0, 2.0, 5.0  # s, of the forecasts that are judged
CONTROLLERS = {"fast": {}, "paper": {"method": "paper"}, "no controller": {"method": "paper", "iterations": 0}}
ABLATIONS = {  # of the fast method, each of one constant
    "any braking": (mixed, "COMFORTABLE_BRAKING", np.inf),
    "no wide margins": (forecast, "DRIFT", 0.0),
    "margin of 1.5": (forecast, "SURPRISE", 1.5),
}


def meeting(track):
    """`mixed` with this driver, and with both CAVs timed to reach the middle as it does. None if seen too late."""
    arrival, gone = np.interp([0, GONE], track[:, 1], track[:, 0])
    if arrival < LEAD[0]:
        return None
    track = track[track[:, 0] >= arrival - LEAD[1]]
    lead, base = arrival - track[0, 0], ft.load_scenario("mixed")
    changes = {"horizon": round((gone + AFTER - track[0, 0]) / base.dt), "limits.jerk": 5}
    changes["vehicles.HDV.driver"] = {"model": "recorded", "track": track.tolist()}
    for cav in (base.vehicles[i] for i in base.cavs):
        start = -cav.desired_speed * lead
        changes[f"vehicles.{cav.name}.position"] = [start - SPREAD, start + SPREAD]
        changes[f"vehicles.{cav.name}.speed"] = cav.desired_speed
    return ft.load_scenario(base, changes)


def drive(number, scenario, method):
    runs = []

    def run():
        runs.append(ft.learn_online(scenario, seed=number, **CONTROLLERS.get(method, {})))
        return runs[0]

    with mock.patch.object(*ABLATIONS.get(method, (forecast, "DRIFT", forecast.DRIFT))):
        found = outcome(scenario, run)
    measures = {"closest_m": found["closest_m"], "braking_m_s2": -runs[0].controls.min() if runs else None}
    rounded = {key: None if value is None else round(float(value), 3) for key, value in measures.items()}
    return {"driver": number, "method": method, **rounded} | {k: found[k] for k in ("safe", "cleared", "succeeded")}


def surprises(number, scenario):
    """(steps, 2, AHEAD): the constant accelerations that explain where the driver really is.

    The first is against a constant speed, and the second against the controller's forecast. Only steps before the
    meeting count, and only as far as the recording goes.
    """
    states, controller = ft.learn_online(scenario, seed=number).states, ft.online_controller(scenario, seed=number)
    track, ahead, found = scenario.vehicles[2].driver.track, np.array(AHEAD), []
    steps = np.round(ahead / scenario.dt).astype(int)
    for t, state in enumerate(states[states[:, 4] < 0]):
        controller.step(state)
        forecasts = np.array([state[4] + state[5] * ahead, controller.own.plan.states[steps, 4]])
        recorded = t * scenario.dt + ahead <= track[-1][0] - track[0][0]
        found.append(np.where(recorded, 2 * np.abs(states[t + steps, 4] - forecasts) / ahead**2, np.nan))
    return np.array(found)


def summary(rows):
    closest, braking = (np.array([row[key] for row in rows], dtype=float) for key in ("closest_m", "braking_m_s2"))
    return (
        f"{(~(closest >= 5)).sum()} within 5 m (closest {np.nanmin(closest):.2f} m), "
        f"{sum(not row['safe'] for row in rows)} break a limit, {sum(row['cleared'] for row in rows)} cleared, "
        f"{(~(braking <= HARD_BRAKING)).sum()} brake harder than {HARD_BRAKING:g} m/s² (most {np.nanmax(braking):.2f})"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("out/dlr"), help="where the wheel is kept, or fetched to")
    parser.add_argument("--calibration", action="store_true", help="run on that half, and leave the other unseen")
    parser.add_argument("--record", action="store_true", help="store the held-out results for the notebooks")
    arguments = parser.parse_args()
    if arguments.calibration and arguments.record:
        parser.error("only held-out results are stored")
    scenarios = dict(enumerate(map(meeting, dlr.tracks(dlr.fetch(arguments.folder)))))
    halves = [{k: own for k, own in scenarios.items() if own and k % 2 == half} for half in range(2)]
    halves, rows = halves[: 1 if arguments.calibration else 2], []
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore", ft.SafetyWarning)) as pool:
        for name, half in zip(("Calibration", "Held out"), halves, strict=False):
            needed = np.concatenate(list(pool.map(surprises, half, half.values())))
            print(f"{name}: {len(half)} drivers. m/s² that cover 99 % of steps, {AHEAD} s ahead:")
            for label, own in zip(("constant speed", "forecast"), needed.swapaxes(0, 1), strict=True):
                within = 100 * (own <= forecast.SURPRISE).sum(axis=0) / np.isfinite(own).sum(axis=0)
                print(f"  {label}: {np.nanpercentile(own, 99, axis=0).round(2)}; {within.round(2)} % within SURPRISE")
        for method in ["fast", *ABLATIONS] if arguments.calibration else [*CONTROLLERS, *ABLATIONS]:
            own = list(pool.map(drive, half, half.values(), [method] * len(half)))
            print(f"{method}: {summary(own)}", flush=True)
            rows += own if method in CONTROLLERS else []
    if arguments.record:
        write_text(RECORDED_DRIVERS, "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


if __name__ == "__main__":
    main()
