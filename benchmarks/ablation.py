"""What learning buys the fast method: its search alone, its bare policies, and both."""

import numpy as np

import fteam_lite as ft
from fteam_lab.experiments.fast import ablation, recorded_optima, timed

for name in ("crossing", "four_way"):
    scenario, recorded = ft.load_scenario(name), recorded_optima(name)
    policy, learning, _ = timed(scenario, 0, 1)
    parts = ablation(scenario, policy, np.array(recorded["starts"]))
    print(name)
    for solver, (runs, seconds) in parts.items():
        gap = 100 * (runs.costs.mean() / np.mean(recorded["optima"]) - 1)
        print(
            f"  {solver}: {gap:.4f} % above IPOPT, {(~runs.safe).sum()} of {len(runs.safe)} unsafe, "
            f"{seconds / parts['both'][1]:.2f} times the time of both"
        )
    print(f"  learning is repaid after {learning / (parts['search alone'][1] - parts['both'][1]):.0f} starts")
