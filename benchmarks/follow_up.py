"""The baselines, the safety filter and the imperfect plant, over many seeds. Each part prints one table."""

import argparse
import time
import warnings
from types import SimpleNamespace

import numpy as np
from generators import random_roads
from threadpoolctl import threadpool_limits

import fteam_lite as ft
from fteam.lab.quantities import cleared

BASELINES = "fifo", "ocbf", "mpc"
DRIVERS = "linear", "reactive", "assertive", "idm"
IMPERFECT = {"disturbances": {"actuator_lag": 0.5, "input_delay": 0.3, "acceleration_noise": 0.3}}


def far_out(name):
    """A bundled road with CAVs only, each at least 60 m from its first conflict zone, and time for all to cross."""
    scenario = ft.load_scenario(name)
    entries = [(zone.seen_by(i).entries[0], i) for zone in ft.conflict_zones(scenario) for i in zone.vehicles]
    nearest = min(entry - scenario.vehicles[i].position[1] for entry, i in entries if np.isfinite(entry))
    changes = {"horizon": round(35 / scenario.dt if name == "roundabout" else 15 / scenario.dt)}
    for vehicle in scenario.vehicles:
        own = {"position": np.subtract(vehicle.position, max(60 - nearest, 0)), "kind": "cav", "driver": None}
        changes |= {f"vehicles.{vehicle.name}.{key}": value for key, value in own.items()}
    return ft.load_scenario(scenario, changes)


def with_driver(model, changes=None):
    return ft.load_scenario("mixed", {"vehicles.HDV.driver.model": model} | (changes or {}))


def full_throttle(scenario, seed):
    return SimpleNamespace(step=lambda state: np.full(len(scenario.cavs), scenario.limits.acceleration[1]))


def noise(scenario, seed):
    rng = np.random.default_rng(seed)
    return SimpleNamespace(step=lambda state: rng.normal(0, 2, len(scenario.cavs)))


RECKLESS = {
    "full throttle": {"method": full_throttle},
    "noise": {"method": noise},
    "as printed": {"method": "paper", "terminal": "penalty"},
}


def report(label, scenario, seeds, **options):
    began, runs = time.process_time(), [ft.learn_online(scenario, seed=seed, **options) for seed in seeds]
    crossed = sum(cleared(scenario, run.states[-1]) for run in runs)
    faults = {seed: [k for k, hit in run.breaches.items() if hit] for seed, run in zip(seeds, runs, strict=True)}
    print(
        f"{label}: {sum(run.safe for run in runs)} of {len(runs)} safe, {crossed} crossed,",
        f"cost {np.mean([run.cost for run in runs]):.1f},",
        f"{100 * np.mean([run.interventions for run in runs]):.1f} % of steps changed,",
        f"median step {1000 * np.median([run.step_seconds for run in runs]):.2f} ms,",
        f"{time.process_time() - began:.0f} s",
        dict([entry for entry in faults.items() if entry[1]][:4]) or "",
        flush=True,
    )


def roads(seeds, methods=BASELINES):
    for name in ("crossing", "four_way", "mixed", "ramp", "roundabout"):
        for method in methods:
            report(f"{name}, {method}", far_out(name), seeds, method=method)


def drivers(seeds, methods=("fast", *BASELINES)):
    print(ft.compare("mixed", methods, seeds, vary={"driver": DRIVERS}, horizon=160))


def filtered(seeds, laws=tuple(RECKLESS), models=DRIVERS):
    for law in laws:
        for model in models:
            report(f"{law}, {model}", with_driver(model), seeds, safety_filter=True, **RECKLESS[law])


def drawn(seeds):
    """A road is drawn for each seed."""
    for law, options in RECKLESS.items():
        scenarios = [ft.load_scenario(random_roads.draw(seed)) for seed in seeds]
        runs = [ft.learn_online(own, seed=k, safety_filter=True, **options) for k, own in enumerate(scenarios)]
        print(
            f"{law}: unsafe on the roads {[k for k, run in enumerate(runs) if not run.safe]} of {len(runs)}", flush=True
        )


def imperfect(seeds):
    noisy = {"online.position_noise": 0.2, "online.speed_noise": 0.2}
    report("fast, imperfect plant", ft.load_scenario("mixed", IMPERFECT), seeds)
    for name, changes in (("imperfect plant", IMPERFECT), ("noisy sensors", noisy)):
        for law in ("full throttle", "noise"):
            scenario = ft.load_scenario("mixed", changes)
            report(f"{law}, filtered, {name}", scenario, seeds[:30], safety_filter=True, **RECKLESS[law])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (roads, drivers, filtered, drawn, imperfect)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the tables say what the warnings would
    with threadpool_limits(1):
        parts[arguments.part](range(arguments.seeds))
