"""Seeded roads of many kinds, as tables for `load_scenario`. They share no code with the package."""

import numpy as np


def draw(seed):
    """Road number `seed`: turned, at times mirrored or far from the origin, and rounded to centimetres."""
    rng, kinds = np.random.default_rng(seed), (_merge, _crossing, _roundabout, _weave, _twice, _left_turn)
    lanes = kinds[seed % len(kinds)](rng)  # each as its points, and the point at which it meets the others
    turn, far = np.exp(2j * np.pi * rng.random()), (rng.random() < 0.4) * (356_000 + 5_645_000j)
    mirrored, speed, arrival, vehicles = rng.random() < 0.3, rng.uniform(7, 13), rng.uniform(3.5, 5.5), []
    for number in range(rng.integers(len(lanes), 5)):
        (points, meets), behind = lanes[number % len(lanes)], number // len(lanes)
        along = np.append(0, np.abs(np.diff(points)).cumsum())[np.abs(points - meets).argmin()]
        position = along - speed * arrival - 24 * behind + rng.uniform(-3, 3)
        placed = (points.conj() if mirrored else points) * turn + far
        vehicles.append({
            "name": f"V{number + 1}",
            "path": np.column_stack([placed.real, placed.imag]).round(2).tolist(),
            "position": [position - 4, position + 4],
            "speed": [speed - 1, speed + 1],
            "desired_speed": speed,
            **({"length": 9.0, "width": 2.4} if rng.random() < 0.15 else {}),
        })  # fmt: skip
    dt, lateral = float(rng.choice([0.1, 0.2, 0.25])), rng.choice(["none", 2.0, 3.0, 4.0], p=[0.2, 0.2, 0.4, 0.2])
    return {
        "dt": dt,
        "horizon": round((arrival + 9) / dt),
        "cost": {"desired_distance": float(rng.choice([0.5, 3, 10]))},  # with a small one, the limits do all the work
        "limits": {"lateral_acceleration": "none" if lateral == "none" else float(lateral)},
        "vehicles": vehicles,
    }


def cut_short(seed):
    """A road or a queue whose horizon ends while its vehicles still have to deal with each other."""
    rng, table = np.random.default_rng([seed, 1]), draw(seed)
    if rng.random() < 0.4:
        lane, position, table["vehicles"] = (
            _through(rng, 0, 0, [], [(30, rng.uniform(-0.5, 0.5)), (200, 0)])[0],
            170,
            [],
        )
        for number, speed in enumerate(np.sort(rng.uniform(-4, 15, rng.integers(2, 5)).clip(0))):
            vehicle = {"name": f"V{number + 1}", "path": np.column_stack([lane.real, lane.imag]).round(2).tolist()}
            table["vehicles"].append(vehicle | {"position": [position - 4, position], "speed": speed})
            table["vehicles"][-1]["desired_speed"] = speed
            position -= rng.uniform(20, 50)
    if rng.random() < 0.25:
        table["vehicles"][0]["kind"] = "human"
    if rng.random() < 0.25:
        table["limits"]["jerk"] = rng.uniform(3, 10)
    return table | {"horizon": max(round(rng.uniform(0.3, 6) / table["dt"]), 1)}


def tight_turn(seed):
    """A CAV or two before a turn of 60 to 180 degrees, and a human who crosses their road or is somewhere else."""
    rng = np.random.default_rng([seed, 2])
    radius, angle, speed = rng.uniform(3, 9), rng.choice([-1, 1]) * rng.uniform(1, np.pi), rng.uniform(6, 14)
    lane = _through(rng, 0, 0, [], [(radius * abs(angle), angle)])[0]
    street = _through(rng, -rng.uniform(15, 25) - 200 * (rng.random() < 0.4), np.pi / 2, [], [])[0]
    first, paths = rng.uniform(20, 40), [np.column_stack([x.real, x.imag]).round(2).tolist() for x in (lane, street)]
    vehicles = [
        {"name": f"CAV-{k + 1}", "path": paths[0], "position": first - 20 * k, "speed": speed, "desired_speed": speed}
        for k in range(rng.integers(1, 3))
    ]
    driver = {"model": str(rng.choice(["linear", "reactive", "assertive"]))}
    human = {"name": "Driver", "kind": "human", "path": paths[1], "position": rng.uniform(30, 70), "speed": 10}
    limits = {"lateral_acceleration": float(rng.choice([2, 3, 5.5])), "jerk": 5 if rng.random() < 0.3 else "none"}
    dt = float(rng.choice([0.1, 0.2]))
    return {"dt": dt, "horizon": round(35 / dt), "limits": limits, "vehicles": [*vehicles, human | {"driver": driver}]}


def _line(rng, start, heading, pieces):
    """Points along pieces of (length, angle turned), as far apart as a map might have them."""
    points = [start]
    for length, angle in pieces:
        count = max(int(np.ceil(abs(angle) / np.radians(rng.uniform(6, 22)))), 1)
        for _ in range(count):
            chord = length / count * np.sinc(angle / count / 2 / np.pi)
            points.append(points[-1] + chord * np.exp(1j * (heading + angle / count / 2)))
            heading += angle / count
    return np.array(points, dtype=complex)


def _through(rng, place, heading, before, after):
    """A lane that passes `place` in that heading."""
    back = _line(rng, place, heading + np.pi, [*before, (110, 0)])
    return np.append(back[:0:-1], _line(rng, place, heading, [*after, (80, 0)])), place


def _bend(rng, least, most):
    radius, angle = rng.uniform(least, most), rng.uniform(0.3, 1.5)
    return radius * angle, angle


def _merge(rng):
    onward = [(15, 0), (30, rng.uniform(-0.6, 0.6))]
    return [_through(rng, 0, 0, [], onward), _through(rng, 0, 0, [_bend(rng, 10, 80)], onward)]


def _crossing(rng):
    headings = [0, rng.uniform(0.6, 2.5)] if rng.random() < 0.5 else np.array([0, 2.1, 4.2]) + rng.uniform(0, 0.4, 3)
    bends = [[(25, rng.uniform(-0.2, 0.2))] for _ in range(2 * len(headings))]
    places = rng.uniform(-3, 3, len(headings)) + 1j * rng.uniform(-3, 3, len(headings))
    return [_through(rng, places[k], own, bends[2 * k], bends[2 * k + 1]) for k, own in enumerate(headings)]


def _roundabout(rng):
    """Four arms. Each vehicle goes two or three arms on."""
    ring, entry = rng.uniform(11, 22), rng.uniform(10, 18)
    angle = np.arccos((2 + entry) / (ring + entry))  # through which an entry turns to the right
    start = 2 - 1j * (ring + entry) * np.sin(angle)
    lanes = []
    for arm in range(rng.integers(2, 4)):
        around = rng.integers(2, 4) * np.pi / 2 - np.pi + 2 * angle
        pieces = [(entry * angle, -angle), (ring * around, around), (entry * angle, -angle)]
        points = _through(rng, start, np.pi / 2, [], pieces)[0] * 1j**arm
        lanes.append((points, ring * np.exp(-1j * angle) * 1j ** max(arm, 1)))  # the first meets at the next arm
    return lanes


def _weave(rng):
    """One joins the road of the other, and leaves it again."""
    length, angle = _bend(rng, 15, 60)
    return [_through(rng, 0, 0, [], []), _through(rng, 0, 0, [_bend(rng, 15, 60)], [(30, 0), (length, -angle)])]


def _twice(rng):
    """One crosses the road of the other, and comes back across it."""
    radius, angle = rng.uniform(14, 35), rng.uniform(0.7, 1.5)
    return [_through(rng, 0, 0, [], []), _through(rng, 0, angle, [], [(5, 0), (2 * angle * radius, -2 * angle)])]


def _left_turn(rng):
    """One turns off across an oncoming lane."""
    radius = rng.uniform(7, 16)
    oncoming = _through(rng, 0.7 * radius + 3.5j, np.pi, [], [])
    return [_through(rng, 0, 0, [], [(radius * np.pi / 2, np.pi / 2)]), oncoming]
