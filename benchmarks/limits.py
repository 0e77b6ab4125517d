"""Problems with limits: the cost against IPOPT's, the time of learning, and a step beside DAQP's and OSQP's."""

import argparse
import ctypes
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from generators import limited
from oracles.mpc import Daqp, Osqp
from own_problems import Optimiser, learn, wall
from threadpoolctl import threadpool_limits

import fteam_lite as ft

SEEDS = range(3)
STRICT = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wmissing-prototypes", "-Werror"
REPEAT = """
void policy_step(int t, const double *state, double *input);
void repeat(int times, int t, const double *state, double *input);
void repeat(int times, int t, const double *state, double *input) { while (times--) policy_step(t, state, input); }
"""


class Compiled:
    """An exported law, as a C compiler builds it."""

    def __init__(self, policy):
        self.inputs = policy.kernel_policies[0].coefficients.shape[2]
        with tempfile.TemporaryDirectory() as folder:
            law, loop, library = (Path(folder, name) for name in ("law.c", "loop.c", "law.so"))
            policy.export(law)
            loop.write_text(REPEAT)
            subprocess.run(["cc", *STRICT, "-O2", "-shared", "-fPIC", law, loop, "-o", library, "-lm"], check=True)
            self.library = ctypes.CDLL(str(library))

    def __call__(self, t, state, times=1):
        state, control = np.array(state, float), np.empty(self.inputs)
        self.library.repeat(times, t, *(ctypes.c_void_p(own.ctypes.data) for own in (state, control)))
        return control

    def seconds(self, t, state, times=2000):
        began = time.perf_counter()
        self(t, state, times)
        return (time.perf_counter() - began) / times


def optimiser(problem):
    return Optimiser(problem, (lambda x: 0) if problem._quadratic else wall)


def worst_breach(problem, runs):
    """By how much each run breaks a limit, (N,)."""
    pairs = (problem.input_limits, runs.controls), (problem.state_limits, runs.states[:, 1:])
    excess = [np.maximum(low - values @ C.T, values @ C.T - high) for (C, low, high), values in pairs]
    return np.concatenate(excess, axis=2).max(axis=(1, 2))


def cost(starts):
    print(
        f"For each of three seeds: the gap to IPOPT from {starts} fresh starts, the time of learning, and the centres"
    )
    for case in limited.ALL:
        problem = ft.Problem(**case())
        fresh, ipopt = problem.sample_starts(np.random.default_rng(100), starts), optimiser(problem)
        learned = [learn(problem, seed) for seed in SEEDS]
        runs = [ft.simulate(problem, policy, fresh) for policy, _ in learned]
        optima = np.array([ipopt.near(*run) for run in zip(runs[0].states, runs[0].controls, strict=True)])
        possible, found = np.isfinite(optima), []
        for (policy, took), own in zip(learned, runs, strict=True):
            gap = own.costs[possible].sum() / optima[possible].sum() - 1
            found.append(f"{100 * gap:.2f} %, {took:.1f} s, {policy.kernel_policies[0].centres.shape[1]}")
        breach = max(worst_breach(problem, own)[possible].max() for own in runs)
        print(f"  {case.__name__}: {'; '.join(found)}. {possible.sum()} possible, breach {breach:.0e}", flush=True)


def longer(given, repeat=False):
    """Ten times the horizon. A moving target and a drift stay at their last values, or are repeated."""
    T, moving = given["horizon"], [key for key in ("target", "drift") if np.ndim(given.get(key)) == 2]
    steps = {key: np.arange(len(given[key]) + 9 * T) for key in moving}
    rows = {key: given[key][own % T if repeat else own.clip(max=len(given[key]) - 1)] for key, own in steps.items()}
    return given | rows | {"horizon": 10 * T}


def scaling():
    print("Ten times the horizon: the ratios of time and of memory, and the seconds")
    cases = [(case, False) for case in limited.ALL] + [(case, True) for case in limited.ALL if "target" in case()]
    for case, repeat in cases:
        found = []
        for given in (case(), longer(case(), repeat)):
            took = learn(ft.Problem(**given), 0)[1]
            tracemalloc.start()
            learn(ft.Problem(**given), 0)
            found.append((took, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        name, (slower, larger) = case.__name__ + ", repeated" * repeat, np.divide(found[1], found[0])
        print(f"  {name}: {slower:.1f}, {larger:.1f}, {found[1][0]:.1f} s", flush=True)


def timed(step, *arguments):
    began = time.perf_counter()
    result = step(*arguments)
    return time.perf_counter() - began, result


def steps(runs=20):
    """All get the same states. Noise is a kick at every step, as a share of the starts' spread."""
    print("One step in µs, as median (worst). In brackets, a solver's own clock, which leaves out its update.")
    for case in limited.ALL:
        problem = ft.Problem(**case())
        if not problem._quadratic:
            continue
        learned, rng = ft.learn_offline(problem), np.random.default_rng(100)
        policy = learned.policy
        rivals, spread = {"DAQP": Daqp(problem), "OSQP": Osqp(problem)}, problem.sample_starts(rng, 999).std(axis=0)
        law = None if problem.state_limits.given or not learned.converged else Compiled(policy)
        for noise in (0,) if law else (0, 0.003):
            times, clocks = {name: [] for name in ("C", "Python", *rivals)}, {name: [] for name in rivals}
            for start in problem.sample_starts(rng, runs):
                controller, states = policy.controller(), [start]
                for drift in np.resize(problem.drift, (problem.horizon, len(start))):
                    took, control = timed(controller.step, states[-1])
                    times["Python"].append(took)
                    kick = noise * spread * rng.normal(size=len(start))
                    states.append(problem.A @ states[-1] + problem.B @ control + drift + kick)
                times["C"] += [law.seconds(t, state) for t, state in enumerate(states[:-1]) if law]
                for name, rival in rivals.items():
                    for t, state in enumerate(states[:-1]):
                        rival.prepare(t)
                        took, (_, clock) = timed(rival.step, t, state)
                        times[name].append(took)
                        clocks[name].append(clock)
            found = [f"{name} {1e6 * np.median(own):.3g} ({1e6 * max(own):.3g})" for name, own in times.items() if own]
            ours, best = np.median(times["C" if law else "Python"]), min(np.median(times[name]) for name in rivals)
            clock = min(np.median(own) for own in clocks.values())
            ratios = f"× {best / ours:.3g} [{1e6 * clock:.3g}, × {clock / ours:.3g}]"
            print(f"  {case.__name__}, noise {noise}: {', '.join(found)}; {ratios}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cost", "scaling", "steps"])
    parser.add_argument("--starts", type=int, default=300)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ft.SafetyWarning)  # the breaches are measured
    with threadpool_limits(1):
        ft.learn_offline(ft.Problem(**limited.patient_follower()))  # compiles
        {"cost": lambda: cost(options.starts), "scaling": scaling, "steps": steps}[options.part]()
