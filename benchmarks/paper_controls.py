"""Control experiments on the paper's method that are too slow for the notebooks."""

import warnings

import numpy as np

import fteam_lite as ft
from fteam_lab.experiments.fast import recorded_optima
from fteam_lab.experiments.opponents import predictive_control
from fteam_lab.experiments.paper import descent
from fteam_lab.plots.intervals import mean_interval
from fteam_lite.scenario.cost import team_problem
from fteam_lite.solver.frechet import secant_step


def four_vehicles(seeds=4):
    scenario, recorded = ft.load_scenario("four_way"), recorded_optima("four_way")
    print(f"four_way, Algorithm 1, {seeds} training seeds, {len(recorded['starts'])} starts")
    for initial in ("zero", "planned"):
        policies = [ft.learn_offline(scenario, method="paper", initial=initial, seed=s).policy for s in range(seeds)]
        runs = [ft.simulate(scenario, policy, recorded["starts"]) for policy in policies]
        gap, half = mean_interval([100 * (run.costs.mean() / np.mean(recorded["optima"]) - 1) for run in runs])
        near, unsafe = [int(r.breaches["min_distance"].sum()) for r in runs], [int((~r.safe).sum()) for r in runs]
        print(f"  {initial}: {gap:.0f} ± {half:.0f} % above IPOPT; within 5 m {near}; break any limit {unsafe}")


def rich_dictionary():
    """Whether a kernel policy that uses both orders beats an affine one that uses one, if it is given enough."""
    scenario = ft.load_scenario("crossing")
    problem, best = team_problem(scenario), ft.simulate(scenario, ft.learn_offline(scenario).policy, 10_000)
    print("crossing as a Problem, Gauss-Newton sweeps, 10,000 starts")
    for initial in ("zero", "planned"):
        for samples, centres in ((256, 32), (2048, 96)):
            learned = ft.learn_offline(problem, initial=initial, samples=samples, centres=centres, iterations=100)
            runs = ft.simulate(problem, learned.policy, best.states[:, 0])
            distances = np.hypot(*(runs.states[..., ::2] - [1.6, -1.6]).T).min(axis=0)
            gap = 100 * (runs.costs.mean() / best.costs.mean() - 1)
            print(f"  {initial}, {samples} samples, {centres} centres: {gap:.1f} %, {(distances < 5).sum()} within 5 m")


def learning_rates(seeds=4):
    scenario = ft.load_scenario("crossing")
    print("crossing, from zero, 16 samples, 8 centres, 100 iterations: the training cost above that of the best δ")
    for seed in range(seeds):
        same = {"initial": "zero", "iterations": 100, "seed": seed}
        ends = np.array(
            [descent(scenario, secant_step, learning_rate=rate, **same).costs[-1] for rate in (0.01, 1, 10)]
        )
        print(f"  seed {seed}, δ = 0.01, 1 and 10: {np.round(100 * (ends / ends.min() - 1))} %")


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


def longer_windows(seeds=8):
    print(f"mixed, {seeds} seeds: median cost, and seeds within 5 m")
    for terminal, window, iterations in (("coast", 4, 5), ("coast", 4, 25), ("penalty", 4, 25), ("penalty", 40, 5)):
        scenario = ft.load_scenario("mixed", {"online.terminal": terminal, "online.window": window})
        learned = [ft.learn_online(scenario, method="paper", seed=s, iterations=iterations) for s in range(seeds)]
        solved = [predictive_control(scenario, run.states, run.controls, run.models[-1]) for run in learned]
        both = [
            f"{np.median([run.cost for run in runs]):.1f}, {sum(run.breaches['min_distance'] for run in runs)}"
            for runs in (learned, solved)
        ]
        excess = 100 * np.median([one.cost / other.cost - 1 for one, other in zip(learned, solved, strict=True)])
        print(f"  {terminal}, H = {window}: Algorithm 2 with {iterations} iterations {both[0]}; MPC {both[1]}")
        print(f"    Algorithm 2 costs {excess:.1f} % more, at the median")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.ConvergenceWarning)  # the gaps say what it would
    four_vehicles()
    rich_dictionary()
    learning_rates()
    longer_windows()
    harder_cases()
