"""Control experiments on the paper's method that are too slow for the notebooks."""

import warnings

import numpy as np

import fteam_lite as ft
from fteam.lab.experiments import studies
from fteam.lab.experiments.fast import recorded_optima
from fteam.lab.experiments.opponents import predictive_control
from fteam.lab.plots.intervals import mean_interval


def four_vehicles(seeds=4):
    scenario, recorded = ft.load_scenario("four_way"), recorded_optima("four_way")
    print(f"four_way, Algorithm 1, {seeds} training seeds, {len(recorded['starts'])} starts")
    for initial in ("zero", "planned"):
        policies = [ft.learn_offline(scenario, method="paper", initial=initial, seed=s).policy for s in range(seeds)]
        runs = [ft.simulate(scenario, policy, recorded["starts"]) for policy in policies]
        gap, half = mean_interval([100 * (run.costs.mean() / np.mean(recorded["optima"]) - 1) for run in runs])
        near, unsafe = [int(r.breaches["min_distance"].sum()) for r in runs], [int((~r.safe).sum()) for r in runs]
        print(f"  {initial}: {gap:.0f} ± {half:.0f} % above IPOPT; within 5 m {near}; break any limit {unsafe}")


def harder_cases(seeds=20):
    print(f"mixed, MPC with the printed terminal cost, {seeds} seeds")
    for changes in (
        {"online.window": 4, "cost.desired_distance": 100},
        {"online.window": 40, "vehicles.HDV.driver.reacts_to": {"CAV-2": 0.5}},
    ):
        scenario = ft.load_scenario("mixed", {"online.terminal": "penalty"} | changes)
        idle = [ft.learn_online(scenario, method="paper", seed=s, iterations=0) for s in range(seeds)]
        runs = [predictive_control(scenario, run.states, run.controls, run.models[-1]) for run in idle]
        near, unaided = (sum(run.breaches["min_distance"] for run in own) for own in (runs, idle))
        reverse = sum(run.states[:, 1:4:2].min() < 0 for run in runs)
        print(f"  {changes}: {near} within 5 m ({unaided} with no controller), and a CAV reverses in {reverse}")


def long_window(seeds=20):
    changes = {"online.terminal": "penalty", "online.window": 40}
    runs = [studies.online(seed, changes) for seed in range(seeds)]
    excess = np.median([run["excess_percent"] for run in runs])
    near = [sum(run[key] < 5 for run in runs) for key in ("closest_m", "mpc_closest_m")]
    print(f"mixed, Algorithm 2 with the printed terminal cost and H = 40, {seeds} seeds")
    print(f"  {excess:.1f} % above MPC at the median; {near[0]} within 5 m, and {near[1]} with MPC")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.ConvergenceWarning)  # the gaps say what it would
    four_vehicles()
    long_window()
    harder_cases()
