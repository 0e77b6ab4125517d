"""The scenario's optimal control problem in CasADi: the independent optimum, and the peer in speed.

It shares no cost, geometry or order code with the package, and handles straight paths only. Both
solvers get multiple shooting with exact Hessians on expanded (SX) expressions. Fatrop also gets the
stage structure. An order is imposed by the starting guess: the distance limit keeps a solve within it.
"""

import itertools

import casadi as ca
import numpy as np

HEADINGS = {"west": (1, 0), "south": (0, 1), "east": (-1, 0), "north": (0, -1)}
SOLVERS = ("ipopt", "fatrop")


class Peer:
    """`dynamics` is [A B drift]. It defaults to double integrators, with humans at constant speed."""

    def __init__(self, scenario, solver="ipopt", horizon=None, dynamics=None, tolerance=1e-8, warm=False):
        self.scenario, self.T = scenario, horizon or scenario.horizon
        vehicles, cost, limits, dt = scenario.vehicles, scenario.cost, scenario.limits, scenario.dt
        self.cavs = [i for i, v in enumerate(vehicles) if v.kind == "cav"]
        self.n, self.m = n, m = 2 * len(vehicles), len(self.cavs)
        heading = np.array([HEADINGS[v.origin] for v in vehicles])
        assert all(np.all(HEADINGS[v.destination] == -h) for v, h in zip(vehicles, heading, strict=True))
        right = heading @ [[0, -1], [1, 0]] * scenario.intersection.lane_width / 2
        self.pairs = [
            (i, j)
            for i, j in itertools.combinations(range(len(vehicles)), 2)
            if heading[i] @ heading[j] >= 0 and (i in self.cavs or j in self.cavs)
        ]
        if dynamics is None:
            eye = np.eye(len(vehicles))
            B = np.kron(eye, [[dt * dt / 2], [dt]])[:, self.cavs]
            dynamics = np.column_stack([np.kron(eye, [[1, dt], [0, 1]]), B, np.zeros(n)])
        self.dynamics = dynamics

        start, x = ca.SX.sym("start", n), [ca.SX.sym(f"x{t}", n) for t in range(self.T + 1)]
        variables, objective, rows = [], 0, []
        for t, state in enumerate(x):
            variables.append(state)
            weight = cost.speed if t < self.T else cost.terminal_speed
            objective += weight * sum((state[2 * i + 1] - vehicles[i].desired_speed) ** 2 for i in self.cavs)
            if t < self.T:
                u = ca.SX.sym(f"u{t}", m)
                variables.append(u)
                objective += cost.control * ca.sumsqr(u)
                rows.append((x[t + 1] - ca.sparsify(ca.DM(dynamics)) @ ca.vertcat(state, u, 1), 0, 0))
                rows.append((u, *limits.acceleration))
                if limits.jerk:  # it couples two stages, so it is for IPOPT only
                    rows.append(((u - (variables[-3] if t else 0)) / dt, -limits.jerk, limits.jerk))
            rows.append((state[[2 * i + 1 for i in self.cavs]], *limits.speed) if t else (state - start, 0, 0))
            for i, j in self.pairs:
                square = ca.sumsqr(state[2 * i] * heading[i] + right[i] - state[2 * j] * heading[j] - right[j])
                objective += cost.desired_distance**2 / (square + cost.softening)
                bodies = (vehicles[i].length + vehicles[j].length) / 2 + limits.min_gap
                least = max(limits.min_distance, bodies * (heading[i] @ heading[j]))
                if t:
                    rows.append((square, least**2, np.inf))
        self.low, self.high = (np.concatenate([np.full(r[0].numel(), r[k], float) for r in rows]) for k in (1, 2))
        own = {"print_level": 0, "tol": tolerance, "max_iter": 300} | ({"mu_init": 1e-3} if warm else {})
        options = {"print_time": False, solver: own}
        if solver == "fatrop":
            options |= {"structure_detection": "auto", "equality": (self.low == self.high).tolist()}
        else:
            own["sb"] = "yes"
        nlp = {"x": ca.vertcat(*variables), "p": start, "f": objective, "g": ca.vertcat(*(r[0] for r in rows))}
        self.solver = ca.nlpsol("peer", solver, nlp, options)
        self.low, self.high = ca.DM(self.low), ca.DM(self.high)

    def orders(self):
        """One arrival sequence for each distinct way of resolving the pairs."""
        sequences = itertools.permutations(range(self.n // 2))
        return list({tuple(s.index(i) < s.index(j) for i, j in self.pairs): s for s in sequences}.values())

    def guess(self, start, sequence):
        """Accelerations (T, m) that bring conflicting vehicles to the junction in sequence, 12 m apart."""
        slot = {}
        for i in sequence:
            slot[i] = max((slot[j] + 1 for j in slot if (min(i, j), max(i, j)) in self.pairs), default=0)
        slots = np.array([slot[i] for i in range(len(slot))])
        arrival = max(np.mean(-start[::2] / np.maximum(start[1::2], 1)), 1.0)
        wanted = -12.0 * (slots - slots.mean()) - start[::2] - arrival * start[1::2]
        before = self.scenario.dt * np.arange(self.T) < arrival
        return np.outer(before, 2 * wanted[self.cavs] / arrival**2)

    def solve(self, start, controls):
        """The optimal cost and inputs near the guess; the cost is infinite if the solver fails."""
        n, z = self.n, np.ones((self.T + 1, self.n + self.m + 1))
        z[0, :n], z[:-1, n:-1] = start, controls
        for t in range(self.T):
            z[t + 1, :n] = self.dynamics @ z[t]
        found = self.solver(x0=z[:, :-1].ravel()[: -self.m], p=start, lbg=self.low, ubg=self.high)
        if not self.solver.stats()["success"]:
            return np.inf, controls
        return float(found["f"]), np.append(found["x"].full(), np.zeros(self.m)).reshape(self.T + 1, -1)[:-1, n:]

    def optimum(self, start):
        """The best cost over all orders."""
        start = np.asarray(start, dtype=float)
        return min(self.solve(start, self.guess(start, sequence))[0] for sequence in self.orders())
