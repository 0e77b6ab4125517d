"""Whether runs on a road keep its limits. It shares no code with the package.

It is handed each vehicle's curve as dense points, and does not trust them: they must be a metre apart for each metre of
position, begin at the path's first point, and stay near its line. Headings, curvatures and meetings are its own.
"""

import itertools

import numpy as np
import shapely

STEP = 0.05  # m between the points of a curve
POSITIONS = STEP * np.arange(-2000, 12_000)
CUT = 1.5  # m by which a curve may leave the line through its path's points
TOLERANCE = 2e-3  # m: the error of the differences and interpolation here
STAIRS = 0.02  # that share of the lateral limit, as a curve of short arcs has a staircase for its curvature


class Road:
    def __init__(self, scenario, curves):
        """`curves` is (vehicles, POSITIONS, 2)."""
        self.scenario, self.curves = scenario, curves - curves[0, 0]
        for vehicle, curve in zip(scenario.vehicles, curves, strict=True):
            line = shapely.LineString(vehicle.path)
            assert np.allclose(np.linalg.norm(np.diff(curve, axis=0), axis=1), STEP, rtol=1e-3)
            assert np.linalg.norm(curve[POSITIONS == 0] - vehicle.path[0]) < 0.5
            assert shapely.distance(shapely.points(vehicle.path), shapely.LineString(curve)).max() < CUT
            inside = curve[(POSITIONS >= 0) & (0.95 * line.length > POSITIONS)]
            assert shapely.distance(shapely.points(inside[::10]), line).max() < CUT
        tangents = np.gradient(self.curves, axis=1)
        self.headings = np.unwrap(np.arctan2(tangents[..., 1], tangents[..., 0]))
        self.curvatures = np.gradient(self.headings, STEP, axis=1)
        self.meetings, self.lanes = {}, set()  # where each pair first meets; and the pairs that share a lane
        for i, j in itertools.combinations(range(len(curves)), 2):
            self._meet(i, j)

    def _meet(self, i, j):
        a, b = self.scenario.vehicles[i], self.scenario.vehicles[j]
        lines = [shapely.LineString(self.curves[k, self._drawn(k)][::10]) for k in (i, j)]
        own = POSITIONS[self._drawn(i)][::10]
        points = shapely.points(self.place(i, own))
        near = shapely.distance(points, lines[1]) < 0.45 * (a.width + b.width)
        if near.any():
            other = shapely.line_locate_point(lines[1], points[near])
            self.meetings[i, j] = own[near][0], other[0]
            if (np.cos(self.heading(i, own[near]) - self.heading(j, other)) > 0.99).any():
                self.lanes.add((i, j))

    def _drawn(self, i):
        return (POSITIONS >= 0) & (shapely.LineString(self.scenario.vehicles[i].path).length >= POSITIONS)

    def place(self, i, p):
        return np.stack([np.interp(p, POSITIONS, axis) for axis in self.curves[i].T], axis=-1)

    def heading(self, i, p):
        return np.interp(p, POSITIONS, self.headings[i])

    def body(self, i, p, longer=0.0):
        vehicle, turn = self.scenario.vehicles[i], np.exp(1j * self.heading(i, p))
        length, width = vehicle.length + longer - TOLERANCE, vehicle.width - TOLERANCE
        corners = turn[..., None] * (length * np.array([1, 1, -1, -1]) + 1j * width * np.array([1, -1, -1, 1])) / 2
        return shapely.polygons(self.place(i, p)[..., None, :] + np.stack([corners.real, corners.imag], axis=-1))

    def cornering(self, states):
        """The hardest lateral acceleration of any CAV, in each of (N, n) states."""
        found = []
        for i in (k for k, own in enumerate(self.scenario.vehicles) if own.kind == "cav"):
            p, v = states[:, 2 * i], states[:, 2 * i + 1]
            eased = np.abs(self.heading(i, p + 0.25) - self.heading(i, p - 0.25)) / 0.5
            found.append(v**2 * np.minimum(np.abs(np.interp(p, POSITIONS, self.curvatures[i])), eased))
        return np.max(found, axis=0)

    def faults(self, states):
        """The limits that one run of (T + 1, n) states breaks. Bodies are checked between the steps too."""
        scenario, limits, dt = self.scenario, self.scenario.limits, self.scenario.dt
        p, v = states[:, ::2], states[:, 1::2]
        u, cavs = np.diff(v, axis=0) / dt, [k for k, own in enumerate(scenario.vehicles) if own.kind == "cav"]
        assert np.allclose(np.diff(p, axis=0), dt * (v[1:] + v[:-1]) / 2, atol=1e-6) and p.max() < POSITIONS[-1]
        found = set()
        for name, values in (("acceleration", u[:, cavs]), ("speed", v[:, cavs])):
            low, high = getattr(limits, name)
            found |= {name} if values.min() < low - 1e-6 or values.max() > high + 1e-6 else set()
        if limits.lateral_acceleration and self.cornering(states).max() > limits.lateral_acceleration * (1 + STAIRS):
            found.add("lateral_acceleration")
        tau = np.linspace(0, dt, 5)[:, None, None]
        between = p[:-1] + tau * v[:-1] + tau**2 / 2 * u
        for i, j in itertools.combinations(range(p.shape[1]), 2):
            if i not in cavs and j not in cavs:
                touch = shapely.intersects(self.body(i, between[..., i]), self.body(j, between[..., j])).any()
                found |= {"human_collision"} if touch else set()
                continue
            gap = limits.min_gap * ((i, j) in self.lanes)
            for own, longer in ((between, 0.0), (p, gap)):
                if shapely.intersects(self.body(i, own[..., i], longer), self.body(j, own[..., j], longer)).any():
                    found.add("min_gap")
            apart = np.linalg.norm(self.place(i, p[:, i]) - self.place(j, p[:, j]), axis=1)
            oncoming = np.cos(self.heading(i, p[:, i]) - self.heading(j, p[:, j])) < -0.85
            if (i, j) in self.meetings and (apart[~oncoming] < limits.min_distance - TOLERANCE).any():
                found.add("min_distance")
        return found

    def clearance(self, states, parts=40):
        """The least distance between any two bodies in one run, at so many moments of each step."""
        (p, v), dt = (states[:, ::2], states[:, 1::2]), self.scenario.dt
        tau = np.linspace(0, dt, parts)[:, None, None]
        between = p[:-1] + tau * v[:-1] + tau**2 / 2 * np.diff(v, axis=0) / dt
        bodies = [self.body(i, between[..., i], TOLERANCE) for i in range(p.shape[1])]
        return min(shapely.distance(a, b).min() for a, b in itertools.combinations(bodies, 2))

    def can_go_on(self, state, control, seconds=10, delays=(np.inf,)):
        """Whether the run has no fault for so much longer if each CAV drives in one of a few ways.

        It heads for a speed, and brakes after one of the `delays`. Humans keep their speed.
        `control` is the last input.
        """
        scenario, inputs, ways = self.scenario, iter(control), []
        for vehicle, (p, v), curvatures in zip(scenario.vehicles, state.reshape(-1, 2), self.curvatures, strict=True):
            low, top = scenario.limits.speed
            bend = np.sqrt((scenario.limits.lateral_acceleration or np.inf) / (np.abs(curvatures).max() + 1e-9))
            aims, u = ([low, v, min(bend, top), (v + low) / 2], next(inputs)) if vehicle.kind == "cav" else ([v], 0.0)
            own = itertools.product(aims, delays if vehicle.kind == "cav" else [np.inf])
            ways.append([self._drive(p, v, u, aim, delay, round(seconds / scenario.dt)) for aim, delay in own])
        choices = list(itertools.product(*ways))
        order = np.random.default_rng(0).permutation(len(choices))
        return any(not self.faults(np.hstack(choices[k])) for k in [0, *order])

    def _drive(self, p, v, u, aim, delay, steps):
        """Towards a speed as fast as the limits allow, found by bisection if jerk is limited."""
        limits, dt, track = self.scenario.limits, self.scenario.dt, [(p, v)]
        change = (limits.jerk or np.inf) * dt
        for step in range(steps):
            aim = aim if step * dt < delay else limits.speed[0]
            low, high = max(limits.acceleration[0], u - change), min(limits.acceleration[1], u + change)
            u = np.clip((aim - v) / dt, low, high)
            for _ in range(45 if limits.jerk else 0):
                u = (low + high) / 2
                eased = v + dt * np.sign(u) * np.arange(abs(u), 0, -change).sum()
                low, high = (u, high) if eased < aim else (low, u)
            p, v = p + dt * v + dt**2 / 2 * u, v + dt * u
            track.append((p, v))
        return np.array(track)
