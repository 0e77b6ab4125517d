"""Online control of a `Problem` from a rough model, beside the simplest thing that could work: never learning."""

import argparse
import time
import warnings

import numpy as np
from generators import problems
from threadpoolctl import threadpool_limits

import fteam_lite as ft

PLANTS = {
    **{
        name: getattr(problems, name)
        for name in ("pendulum", "cart_pole", "aircraft", "coupled", "tanks", "slow_rooms")
    },
    "platoon": lambda: problems.platoon(4),
    **{name: getattr(problems, name) for name in ("springs", "motor", "bicycle", "drawn")},
}
# How far the prior is off, and the sensors' noise and each step's kick as shares of the starts' spread
SETTINGS = (0.2, 0, 0), (0.2, 0.03, 0), (0.2, 0.03, 0.03), (0.6, 0.03, 0)
OUTPUTS = {
    "pendulum": [0],
    "cart_pole": [0, 2],
    "aircraft": [0, 3],
    "tanks": [0, 1],
    "platoon": [0, 2, 4, 6],
    "springs": [0, 3],
    "motor": [0],
    "bicycle": [0, 2],
}


def rough(problem, rng, off=0.2):
    """A prior in which each entry of A - I and of B is that share too large or too small."""
    one = np.eye(len(problem.A))
    A, B = (part * rng.choice([1 - off, 1 + off], part.shape) for part in (problem.A - one, problem.B))
    return A + one, B


class Regulator:
    """The LQR of a fixed model. With `C` it is LQG, whose Kalman filter is told the true noise and starts."""

    def __init__(self, problem, A, B, C=None, spread=None, noise=0.0, kicks=0.0):
        self.A, self.B, self.C, self.gains, P = A, B, C, [], problem.Q_F
        for _ in range(problem.horizon):
            K = np.linalg.solve(problem.R + B.T @ P @ B, B.T @ P @ A)
            P = problem.Q + K.T @ problem.R @ K + (A - B @ K).T @ P @ (A - B @ K)
            self.gains.append(K)
        if C is not None:
            self.x, self.P, self.W = np.zeros(len(A)), np.diag(spread**2), np.diag((kicks * spread) ** 2)
            self.V = np.diag(((noise + 1e-6) * C @ spread) ** 2)

    def step(self, y):
        if self.C is None:
            return -self.gains.pop() @ y
        L = np.linalg.solve(self.C @ self.P @ self.C.T + self.V, self.C @ self.P).T
        x, kept = self.x + L @ (y - self.C @ self.x), np.eye(len(L)) - L @ self.C
        u, P = -self.gains.pop() @ x, kept @ self.P @ kept.T + L @ self.V @ L.T
        self.x, self.P = self.A @ x + self.B @ u, self.A @ P @ self.A.T + self.W
        return u


def spread_of(problem):
    return problem.sample_starts(np.random.default_rng(0), 1000).std(axis=0)


def run(problem, controller, seed, noise=0.0, kicks=0.0, C=None):
    """Its cost. The start, the noise and the kicks depend on the seed alone."""
    rng, spread, cost = np.random.default_rng([seed, 2]), spread_of(problem), 0.0
    x = problem.sample_starts(rng, 1)[0]
    for _ in range(problem.horizon):
        y = x + noise * spread * rng.normal(size=len(x))
        try:
            u = controller.step(y if C is None else C @ y)
        except ft.InputError:  # it has diverged
            return np.inf
        cost += x @ problem.Q @ x + u @ problem.R @ u
        x = problem.A @ x + problem.B @ u + kicks * spread * rng.normal(size=len(x))
    return cost + x @ problem.Q_F @ x


def ratios(problem, seeds, off, noise, kicks, C=None):
    """Ours and never learning, (2, seeds), over the true plant's LQR or LQG."""
    found, told = [], (C, spread_of(problem), noise, kicks)
    for seed in seeds:
        prior = rough(problem, np.random.default_rng([seed, 1]), off)
        ours, frozen = ft.online_controller(problem, seed=seed, prior=prior, C=C), Regulator(problem, *prior, *told)
        best = run(problem, Regulator(problem, problem.A, problem.B, *told), seed, noise, kicks, C)
        found.append([run(problem, own, seed, noise, kicks, C) / best for own in (ours, frozen)])
    return np.transpose(found)


def table(seeds, names, settings, outputs=False):
    print(f"The median cost (the largest) of ours | of never learning, for {settings}")
    for name in names:
        problem = PLANTS[name]()
        C = np.eye(len(problem.A))[OUTPUTS[name]] if outputs else None
        cells = [
            " | ".join(f"{np.median(own):.3g} ({own.max():.2g})" for own in ratios(problem, seeds, *setting, C))
            for setting in settings
        ]
        print(f"  {name}: {';   '.join(cells)}", flush=True)


def step_time():
    problem, rng = problems.drawn(12, 4, 300), np.random.default_rng(0)
    for prior in (rough(problem, rng), None):
        for noise in (0, 0.03):
            controller, x, seconds = ft.online_controller(problem, prior=prior), rng.normal(size=12), []
            for _ in range(problem.horizon):
                y, began = x + noise * rng.normal(size=12), time.perf_counter()
                u = controller.step(y)
                seconds.append(time.perf_counter() - began)
                x = problem.A @ x + problem.B @ u
            median, most = 1000 * np.percentile(seconds, [50, 100])
            print(
                f"12 states, 4 inputs, prior {prior is not None}, noise {noise}: {median:.2f} ms, longest {most:.0f} ms"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["states", "outputs", "time"])
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 130), help="from, and up to")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        if options.part == "time":
            step_time()
        elif options.part == "states":
            table(range(*options.seeds), PLANTS, SETTINGS)
        else:
            table(range(*options.seeds), OUTPUTS, SETTINGS[:3], outputs=True)
