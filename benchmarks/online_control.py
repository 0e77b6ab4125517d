"""The online controller: its cost against IPOPT's, the time of a step, and its memory."""

import itertools
import time
import tracemalloc
import warnings

import numpy as np
from generators.crowds import six_vehicles
from oracles.peer import SOLVERS, Peer
from threadpoolctl import threadpool_limits

import fteam_lite as ft
from fteam_lite.scenario.cost import team_problem


def cost(seeds):
    scenario = ft.load_scenario("mixed")
    problem = team_problem(scenario)
    peer = Peer(scenario, dynamics=np.column_stack([problem.A, problem.B, problem.drift]))
    runs = {
        label: [ft.learn_online(ft.load_scenario(scenario, changes), seed=seed) for seed in range(seeds)]
        for label, changes in {
            "default": {},
            "jerk 5": {"limits.jerk": 5},
            "look-ahead 8 s": {"online.look_ahead": 8},
        }.items()
    }
    optima = [
        min(peer.optimum(own[0].states[0]), *(peer.solve(run.states[0], run.controls)[0] for run in own))
        for own in zip(*runs.values(), strict=True)
    ]
    print(f"mixed, seeds 0 to {seeds - 1}: IPOPT, knowing the driver, has {np.mean(optima):.1f}")
    for label, own in runs.items():
        mean, jerk = np.mean([run.cost for run in own]), [np.abs(np.diff(run.controls, axis=0)).max() for run in own]
        print(
            f"  {label}: {mean:.1f}, {100 * (mean / np.mean(optima) - 1):.0f} % above; {sum(r.safe for r in own)} safe;"
            f" median of the largest jerk {np.median(jerk) / scenario.dt:.1f} m/s³"
        )


def report(label, seconds):
    median, tail, most = 1000 * np.percentile(seconds, [50, 99, 100])
    print(f"  {label}: median {median:.2f} ms, p99 {tail:.1f} ms, longest {most:.0f} ms")


def step_time(seeds):
    """The peer gets the same states and look-ahead, and its own shifted solution. It keeps one order, for free."""
    scenario = ft.load_scenario("mixed")
    steps = round(scenario.online.look_ahead / scenario.dt)
    peers = {solver: Peer(scenario, solver, horizon=steps, tolerance=1e-4, warm=True) for solver in SOLVERS}
    times = {label: [] for label in ("fast", *peers)}
    for seed in range(seeds):  # in turns, so that a slow spell of the machine slows all
        run = ft.learn_online(scenario, seed=seed)
        times["fast"].extend(run.step_seconds)
        for solver, peer in reversed(peers.items()):
            controls = run.controls[:steps]
            for state in run.states[:-1]:
                began = time.perf_counter()
                controls = peer.solve(state, controls)[1]
                times[solver].append(time.perf_counter() - began)
                controls = np.vstack([controls[1:], 0 * controls[:1]])
    times["paper"] = ft.learn_online(scenario, method="paper").step_seconds[scenario.online.identification_steps :]
    print("\nOne step on mixed")
    for label, seconds in times.items():
        report(label, seconds)
    print(f"  fast is {min(np.median(times[s]) for s in SOLVERS) / np.median(times['fast']):.1f} times faster (median)")
    print("One step with six vehicles")
    for distance, jerk in itertools.product((80, 40), (None, 5)):
        runs = [ft.learn_online(six_vehicles(distance, jerk), seed=seed) for seed in range(seeds)]
        report(f"from {distance} m, jerk {jerk}, {sum(r.safe for r in runs)} safe", [r.step_seconds for r in runs])


def memory(steps):
    """The vehicles of `mixed` start again every 12 s, so that the controller always has work."""
    scenario, rng = ft.load_scenario("mixed"), np.random.default_rng(0)
    problem, controller, held = team_problem(scenario), ft.online_controller(scenario), []
    tracemalloc.start()
    for step in range(steps):
        if step % scenario.horizon == 0:
            state = problem.sample_starts(rng, 1)[0]
        state = problem.A @ state + problem.B @ controller.step(state) + problem.drift
        if step + 1 in (steps // 10, steps):
            held.append(tracemalloc.get_traced_memory()[0])
    print(f"\nMemory held: {held[0]:,} bytes after {steps // 10:,} steps, and {held[1]:,} after {steps:,}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.SafetyWarning)  # the runs' audits are counted
    with threadpool_limits(1):
        step_time(10)
        cost(30)
        memory(100_000)
