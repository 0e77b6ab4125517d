"""How often the fast method breaks a limit, offline and online."""

import time
from functools import partial

import fteam_lite as ft
from fteam.lab.experiments.fast import DRIVERS, driver_run, outcome
from fteam.lab.experiments.scaling import fleet

if __name__ == "__main__":
    cases = [(name, ft.load_scenario(name), 10_000) for name in ("crossing", "four_way")]
    for name, scenario, count in [*cases, ("eight CAVs", fleet(8, 80, 8.0), 200)]:
        began = time.process_time()
        policy = ft.learn_offline(scenario).policy
        seconds, runs = time.process_time() - began, ft.simulate(scenario, policy, count)
        print(f"{name}: {seconds:.1f} s; {(~runs.safe).sum()} of {count} unsafe; closest {runs.closest.min():.3f} m")
    for driver, plant, seeds in [
        *((d, "builtin", 200 if d == "linear" else 50) for d in DRIVERS),
        ("linear", "sumo", 50),
    ]:
        rows = [driver_run(driver, "fast", seed, plant) for seed in range(seeds)]
        safe, cleared, hits = (sum(row[key] or 0 for row in rows) for key in ("safe", "cleared", "collisions"))
        closest = min(row["closest_m"] for row in rows)
        scenario = ft.load_scenario("mixed", DRIVERS[driver])
        idle = partial(ft.learn_online, scenario, method="paper", iterations=0, plant=plant)
        lucky = sum(outcome(scenario, partial(idle, seed=seed))["succeeded"] for seed in range(seeds))
        print(f"{driver}, {plant}: with no controller, {lucky} of {seeds} keep their distance and clear")
        print(f"{driver}, {plant}: {safe} of {seeds} safe, {cleared} cleared, {hits} collisions, {closest:.2f} m")
