"""The scenario's optimal control problem in CasADi: the independent optimum, and the peer in speed.

It shares no cost, geometry or order code with the package, and handles the junction's straight paths, or a `Road` of
road_judge.py. Both solvers get multiple shooting with exact Hessians on expanded (SX) expressions. Fatrop also gets the
stage structure. An order is imposed by the starting guess: the distance limit keeps a solve within it.
"""

import itertools

import casadi as ca
import numpy as np

from oracles.road_judge import POSITIONS

HEADINGS = {"west": (1, 0), "south": (0, 1), "east": (-1, 0), "north": (0, -1)}
SOLVERS = ("ipopt", "fatrop")


class Junction:
    """`least` is the distance that each conflicting pair keeps, and `queues` are pairs that have only one order."""

    def __init__(self, scenario):
        vehicles, limits = scenario.vehicles, scenario.limits
        self.heading = heading = np.array([HEADINGS[v.origin] for v in vehicles])
        assert all(np.all(HEADINGS[v.destination] == -h) for v, h in zip(vehicles, heading, strict=True))
        self.right = heading @ [[0, -1], [1, 0]] * scenario.intersection.lane_width / 2
        self.scenario, self.least, self.queues = scenario, {}, []
        for i, j in itertools.combinations(range(len(vehicles)), 2):
            if heading[i] @ heading[j] >= 0:
                bodies = (vehicles[i].length + vehicles[j].length) / 2 + limits.min_gap
                self.least[i, j] = max(limits.min_distance, bodies * (heading[i] @ heading[j]))

    def place(self, i, p):
        return p * self.heading[i] + self.right[i]

    def guess(self, start, slots, steps):
        """Accelerations (steps, vehicles) that bring each to the junction in its slot, 12 m apart."""
        arrival = max(np.mean(-start[::2] / np.maximum(start[1::2], 1)), 1.0)
        wanted = -12.0 * (slots - slots.mean()) - start[::2] - arrival * start[1::2]
        return np.outer(self.scenario.dt * np.arange(steps) < arrival, 2 * wanted / arrival**2)


class Curves:
    """Likewise on a road. A place is a spline of x, y, and the square of the highest speed that the bends allow.

    That speed falls before a bend as the brakes can. With the bare limit on v² κ, both solvers fail on most orders.
    Pairs keep `min_distance`, and in one lane the gap as on a straight. So a solution may break a limit on bodies.
    """

    def __init__(self, road):
        self.scenario, vehicles, limits = road.scenario, road.scenario.vehicles, road.scenario.limits
        self.grid, self.splines, self.squares = POSITIONS[::20], [], []
        ahead = self.grid - self.grid[:, None]
        gained = 2 * ahead * np.where(ahead > 0, -limits.acceleration[0], -limits.acceleration[1])
        for i, curve in enumerate(road.curves):
            curvatures = np.abs(road.heading(i, self.grid + 0.25) - road.heading(i, self.grid - 0.25)) / 0.5
            squares = ((limits.lateral_acceleration or np.inf) / (curvatures + 1e-12) + gained).min(axis=1)
            self.squares.append(np.minimum(squares, (limits.speed[1] + 2) ** 2))
            if curvatures.max() < 1e-6:
                first, heading = road.place(i, 0.0), road.heading(i, 0.0)
                self.splines.append(lambda p, a=first, h=heading: a + p * np.array([np.cos(h), np.sin(h)]))
            else:
                values = np.column_stack([curve[::20], self.squares[-1]]).ravel()
                self.splines.append(ca.interpolant(f"curve{i}", "bspline", [self.grid], values))
        self.least, self.queues, self.meetings = {}, [], [[] for _ in vehicles]
        for (i, j), places in road.meetings.items():
            bodies = (vehicles[i].length + vehicles[j].length) / 2 + limits.min_gap
            self.least[i, j] = max(limits.min_distance, bodies * ((i, j) in road.lanes))
            if max(places) < 1:
                self.queues.append((i, j) if vehicles[i].position > vehicles[j].position else (j, i))
            else:
                self.meetings[i].append(places[0])
                self.meetings[j].append(places[1])

    def place(self, i, p):
        return self.splines[i](p)

    def guess(self, start, slots, steps):
        """Each cruises to its first meeting, at the speed that brings it to its last one in its slot, 14 m apart."""
        scenario, dt, count = self.scenario, self.scenario.dt, len(slots)
        first, last = (np.array([[end(own or [0])] for own in self.meetings]) for end in (min, max))
        desired, squares = np.array([[v.desired_speed] for v in scenario.vehicles]), np.array(self.squares)
        cruises, controls, positions = desired * np.append(1, np.linspace(0.2, 1.5, 40)), [], []
        p, v = start[::2, None] + 0 * cruises, start[1::2, None] + 0 * cruises
        for _ in range(steps):
            caps = np.take_along_axis(squares, np.searchsorted(self.grid, p + dt * v), axis=1) ** 0.5
            wanted = np.minimum(np.minimum(np.where(p < first, cruises, desired), caps), scenario.limits.speed[1])
            controls.append(((wanted - v) / dt).clip(*scenario.limits.acceleration))
            p, v = p + dt * v + dt**2 / 2 * controls[-1], v + dt * controls[-1]
            positions.append(p - last)
        arrivals = (np.array(positions) < 0).sum(axis=0)  # in steps, for each vehicle and each cruising speed
        gaps = slots * 14 / (dt * desired.mean())
        lead = max(np.mean(arrivals[:, 0] - gaps), np.max(arrivals.min(axis=1) - gaps))
        chosen = np.abs(arrivals - (lead + gaps)[:, None]).argmin(axis=1)
        return np.array(controls)[:, np.arange(count), chosen]


class Peer:
    """`dynamics` is [A B drift]. It defaults to double integrators, with humans at constant speed."""

    def __init__(self, scenario, solver="ipopt", horizon=None, dynamics=None, tolerance=1e-8, warm=False, road=None):
        self.scenario, self.T = scenario, horizon or scenario.horizon
        vehicles, cost, limits, dt = scenario.vehicles, scenario.cost, scenario.limits, scenario.dt
        self.cavs = [i for i, v in enumerate(vehicles) if v.kind == "cav"]
        self.n, self.m = n, m = 2 * len(vehicles), len(self.cavs)
        self.layout = layout = Curves(road) if road else Junction(scenario)
        self.pairs = [(i, j) for i, j in layout.least if i in self.cavs or j in self.cavs]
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
            places = [layout.place(i, state[2 * i]) for i in range(len(vehicles))]
            for i, j in self.pairs:
                square = ca.sumsqr(places[i][:2] - places[j][:2])
                objective += cost.desired_distance**2 / (square + cost.softening)
                if t:
                    rows.append((square, layout.least[i, j] ** 2, np.inf))
            for i in self.cavs if t and limits.lateral_acceleration else ():
                if places[i].numel() > 2:
                    rows.append((state[2 * i + 1] ** 2 - places[i][2], -np.inf, 0))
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
        sequences = [s for s in sequences if all(s.index(i) < s.index(j) for i, j in self.layout.queues)]
        return list({tuple(s.index(i) < s.index(j) for i, j in self.pairs): s for s in sequences}.values())

    def guess(self, start, sequence):
        """Accelerations (T, m) that bring conflicting vehicles to their meeting in sequence."""
        slot = {}
        for i in sequence:
            slot[i] = max((slot[j] + 1 for j in slot if (min(i, j), max(i, j)) in self.pairs), default=0)
        return self.layout.guess(start, np.array([slot[i] for i in range(len(slot))]), self.T)[:, self.cavs]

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
