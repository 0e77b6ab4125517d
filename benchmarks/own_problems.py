"""Both fast methods on ordinary control problems, against Riccati's recursion and CasADi."""

import argparse
import time
import warnings

import casadi as ca
import numpy as np
from adaptive import rough
from generators import problems
from threadpoolctl import threadpool_limits

import fteam_lite as ft

SEEDS = range(3)
PLANTS = ("pendulum", "cart_pole", "aircraft", "coupled", "tanks", "doubling")


def riccati(problem):
    """P with the optimal cost x₀ᵀ P x₀, for a problem with no penalty, target or drift."""
    A, B, P = problem.A, problem.B, problem.Q_F
    for _ in range(problem.horizon):
        K = np.linalg.solve(problem.R + B.T @ P @ B, B.T @ P @ A)
        P = problem.Q + K.T @ problem.R @ K + (A - B @ K).T @ P @ (A - B @ K)
    return P


def wall(x):
    """`soft_wall`'s penalty in CasADi. log(1 + eᶻ) is written so that it cannot overflow."""
    z = -4 * (x[::2] + 2)
    return 20 * ca.sum1(ca.fmax(z, 0) + ca.log1p(ca.exp(-ca.fabs(z))))


def bumps(x):
    """`swap`'s penalty in CasADi."""
    places = [x[i : i + 2] for i in range(0, x.numel(), 4)]
    return sum(50 * ca.exp(-ca.sumsqr(a - b)) for k, a in enumerate(places) for b in places[:k])


class Optimiser:
    """One start's problem by multiple shooting with exact Hessians. It shares no code with the package."""

    def __init__(self, problem, penalty, solver="ipopt", tolerance=1e-8):
        self.problem, (n, m) = problem, problem.B.shape
        start, x = ca.SX.sym("start", n), [ca.SX.sym(f"x{t}", n) for t in range(problem.horizon + 1)]
        A, B, Q, Q_F, R = (ca.sparsify(ca.DM(getattr(problem, name))) for name in ("A", "B", "Q", "Q_F", "R"))
        targets, self.drifts = np.resize(problem.target, (len(x), n)), np.resize(problem.drift, (len(x) - 1, n))
        variables, rows, cost = [], [], ca.bilin(Q_F, x[-1] - targets[-1]) + penalty(x[-1])
        for t in range(problem.horizon):
            u = ca.SX.sym(f"u{t}", m)
            variables += [x[t], u]
            rows += [x[t + 1] - A @ x[t] - B @ u - self.drifts[t], *([] if t else [x[0] - start])]
            cost += ca.bilin(Q, x[t] - targets[t]) + ca.bilin(R, u) + penalty(x[t])
        self.bounds = {"lbg": np.zeros(len(x) * n), "ubg": np.zeros(len(x) * n)}
        for own, values in ((problem.input_limits, variables[1::2]), (problem.state_limits, x[1:])):
            for row, low, high in zip(*own, strict=True):
                if np.isfinite([low, high]).any():
                    rows += [ca.dot(ca.sparsify(ca.DM(row)), value) for value in values]
                    self.bounds["lbg"] = np.append(self.bounds["lbg"], [low] * len(values))
                    self.bounds["ubg"] = np.append(self.bounds["ubg"], [high] * len(values))
        nlp = {"x": ca.vertcat(*variables, x[-1]), "p": start, "f": cost, "g": ca.vertcat(*rows)}
        options = {"print_time": False, solver: {"print_level": 0, "tol": tolerance, "max_iter": 300}}
        if solver == "fatrop":
            options |= {"structure_detection": "auto", "equality": [True] * nlp["g"].numel()}
        else:
            options[solver]["sb"] = "yes"
        self.solver = ca.nlpsol("optimiser", solver, nlp, options)

    def guess(self, start, controls):
        parts, x = [], start
        for u, drift in zip(controls, self.drifts, strict=True):
            parts += [x, u]
            x = self.problem.A @ x + self.problem.B @ u + drift
        return np.concatenate([*parts, x])

    def solve(self, start, guess):
        found = self.solver(x0=guess, p=start, **self.bounds)
        return (float(found["f"]) if self.solver.stats()["success"] else np.inf), found["x"]

    def near(self, states, controls):
        """The cost of the optimum that it finds from a run. It is infinite if it finds none."""
        return self.solve(states[0], np.append(np.hstack([states[:-1], controls]), states[-1]))[0]

    def best(self, start, tries, rng):
        """From no input, and from random constant ones."""
        pushes = 0.3 * rng.normal(size=(tries, len(self.problem.R))) * (np.arange(tries) > 0)[:, None]
        return min(self.solve(start, self.guess(start, [push] * self.problem.horizon))[0] for push in pushes)


def learn(problem, seed):
    began = time.process_time()
    learned = ft.learn_offline(problem, seed=seed)
    return learned.policy, time.process_time() - began


def without_penalty():
    print("No penalty: the worst gap of three seeds, the time, and that over a plain Riccati recursion's")
    for name, size in [*((name, ()) for name in PLANTS), ("pendulum", (5000,)), ("platoon", ())]:
        problem, began = getattr(problems, name)(*size), time.process_time()
        P, plain, gaps, seconds = riccati(problem), time.process_time() - began, [], []
        for seed in SEEDS:
            policy, took = learn(problem, seed)
            runs = ft.simulate(problem, policy, 200, seed=100 + seed)
            gaps.append(runs.costs.sum() / np.einsum("si,ij,sj", runs.states[:, 0], P, runs.states[:, 0]) - 1)
            seconds.append(took)
        took = np.median(seconds)
        print(f"  {name}{size or ''}: {100 * np.abs(gaps).max():.0e} %, {took:.2f} s, × {took / plain:.0f}")


def step_times(problem, penalty, policy, starts):
    """Medians, in turns. Fatrop solves the whole horizon from each state of a run, from its own shifted solution."""
    fatrop, own, peer, width = Optimiser(problem, penalty, "fatrop", 1e-4), [], [], sum(problem.B.shape)
    runs = ft.simulate(problem, policy, starts)
    for states, controls in zip(runs.states, runs.controls, strict=True):
        controller, guess = policy.controller(), fatrop.guess(states[0], controls)
        for state in states[:-1]:
            began = time.perf_counter()
            controller.step(state)
            own.append(time.perf_counter() - began)
        for state in states[:-1]:
            began = time.perf_counter()
            solution = fatrop.solve(state, guess)[1]
            peer.append(time.perf_counter() - began)
            guess = np.concatenate([solution.full().ravel()[width:], solution.full().ravel()[-width:]])
    return np.median(own), np.median(peer)


def with_penalty():
    print("With a penalty: for each of three seeds, the gap to IPOPT on fresh starts, the time, and the centres")
    cases = [("soft_wall", cars, wall, 500, 1) for cars in (1, 2, 3)] + [("swap", k, bumps, 12, 8) for k in (2, 4)]
    for name, size, penalty, count, tries in cases:
        problem, rng = getattr(problems, name)(size), np.random.default_rng(100)
        starts, optimiser = problem.sample_starts(rng, count), Optimiser(problem, penalty)
        optimum, found = np.mean([optimiser.best(start, tries, rng) for start in starts]), []
        for seed in SEEDS:
            policy, took = learn(problem, seed)
            gap = ft.simulate(problem, policy, starts).costs.mean() / optimum - 1
            found.append(f"{100 * gap:.2f} %, {took:.1f} s, {policy.kernel_policies[0].centres.shape[1]}")
        own, peer = step_times(problem, penalty, policy, starts[:5])
        steps = f"a step {1e6 * own:.0f} µs, Fatrop {1e6 * peer:.0f} µs, × {peer / own:.0f}"
        print(f"  {name}({size}): {'; '.join(found)}; {steps}", flush=True)


def drive(problem, seed, *, prior=False, noise=0.0):
    """One run: its cost, its start, and its last state in units of the starts' spread."""
    rng = np.random.default_rng([seed, 1])
    spread, x = problem.sample_starts(rng, 1000).std(axis=0), problem.sample_starts(rng, 1)[0]
    controller, start = ft.online_controller(problem, seed=seed, prior=rough(problem, rng) if prior else None), x
    cost = 0.0
    for _ in range(problem.horizon):
        u = controller.step(x + noise * spread * rng.normal(size=len(x)))
        cost, x = cost + x @ problem.Q @ x + u @ problem.R @ u, problem.A @ x + problem.B @ u
    return cost + x @ problem.Q_F @ x, start, x / spread


def online():
    print("No prior, 20 runs: the mean cost over that of the true plant's LQR (the largest last state, in spreads)")
    for name in PLANTS:
        problem, found = getattr(problems, name)(), []
        for noise in (0.0, 0.01):
            runs = [drive(problem, seed, noise=noise) for seed in range(20)]
            costs, starts, ends = map(np.array, zip(*runs, strict=True))
            ratio = costs.sum() / np.einsum("si,ij,sj", starts, riccati(problem), starts)
            found.append(f"noise {noise}: {ratio:.1f} ({np.abs(ends).max():.1f})")
        print(f"  {name}: {'; '.join(found)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--online", action="store_true", help="measure the online method, and not the offline one")
    warnings.simplefilter("ignore", ft.ExcitationWarning)
    with threadpool_limits(1):
        if parser.parse_args().online:
            online()
        else:
            learn(problems.soft_wall(1), 0)  # compiles
            without_penalty()
            with_penalty()
