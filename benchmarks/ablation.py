"""What learning buys the fast method: its policies offline, and its identification of the driver online."""

import argparse
from unittest import mock

import numpy as np

import fteam_lite as ft
from fteam.lab.experiments.fast import DRIVERS, ablation, recorded_optima, timed
from fteam.lab.experiments.notebook import spread
from fteam.methods.planner.humans import HumanModel

RESPONDING = {
    "races CAV-2": {"vehicles.HDV.driver.reacts_to": {"CAV-2": 1.0}},
    "makes way for CAV-2": {"vehicles.HDV.driver.reacts_to": {"CAV-2": -1.0}},
}


def policies(name, seeds):
    scenario, recorded = ft.load_scenario(name), recorded_optima(name)
    for seed in seeds:
        policy, learning, _ = timed(scenario, seed, 1)
        parts = ablation(scenario, policy, np.array(recorded["starts"]))
        print(f"{name}, training seed {seed}")
        for solver, (runs, seconds) in parts.items():
            gap = 100 * (runs.costs.mean() / np.mean(recorded["optima"]) - 1)
            print(
                f"  {solver}: {gap:.4f} % above IPOPT, {(~runs.safe).sum()} of {len(runs.safe)} unsafe, "
                f"{seconds / parts['both'][1]:.2f} times the time of both"
            )
        print(f"  learning is repaid after {learning / (parts['search alone'][1] - parts['both'][1]):.0f} starts")


def identification(seeds):
    print(f"mixed, {len(seeds)} seeds: the identified response, against a response of 0")
    for driver, changes in (DRIVERS | RESPONDING).items():
        scenario = ft.load_scenario("mixed", changes)
        identified = [ft.learn_online(scenario, seed=seed) for seed in seeds]
        with mock.patch.object(HumanModel, "_weigh"):  # so the response stays at 0
            ignorant = [ft.learn_online(scenario, seed=seed) for seed in seeds]
        savings = [100 * (1 - one.cost / other.cost) for one, other in zip(identified, ignorant, strict=True)]
        safe = [sum(run.safe for run in runs) for runs in (identified, ignorant)]
        print(f"  {driver}: saves {spread(savings, '.1f')} % of the cost; {safe[0]} runs are safe, against {safe[1]}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first one")
    first = parser.parse_args().seed
    for name in ("crossing", "four_way"):
        policies(name, range(first, first + 3))
    identification(range(first, first + 30))
