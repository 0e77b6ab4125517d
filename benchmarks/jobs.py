"""What users ask for, each at a size of 1 and of 10. A job returns a function to time, or the words of a command."""

import json
from functools import partial

import numpy as np
from generators import limited, problems
from limits import longer

import fteam_lite as ft
from fteam.traffic import run_traffic
from fteam.traffic.generate import write_scenario


def three_way(horizon=60, human=False, **changes):
    """A scenario that is not bundled, and on which nothing was tuned."""
    sides = ("west", "east"), ("south", "north"), ("north", "south")
    vehicles = [
        {"name": f"V{k}", "from": a, "to": b, "position": [-44 - k, -36 - k], "speed": [8, 11]}
        for k, (a, b) in enumerate(sides)
    ]
    if human:
        vehicles[1] |= {"kind": "human", "driver": {"model": "reactive"}}
    return {"dt": 0.12, "horizon": horizon, "vehicles": vehicles} | changes


def winding(length):
    """Two winding roads that cross once, with a point every two metres."""
    along = np.arange(-50, length - 50, 2.0)
    road = np.column_stack([along, 2 * np.sin(along / 25)]).round(3)
    vehicles = [
        {"name": name, "path": path.tolist(), "position": [10, 16], "speed": [8, 11]}
        for name, path in (("A", road), ("B", road[:, ::-1]))
    ]
    return {"horizon": 70, "vehicles": vehicles}


def saved(table, folder):
    """JSON's values are TOML's too."""

    def lines(own):
        return [f"{key} = {json.dumps(value)}" for key, value in own.items() if key not in ("vehicles", "driver")]

    text = lines(table)
    for vehicle in table["vehicles"]:
        text += ["[[vehicles]]", *lines(vehicle)]
        text += [f"driver.{line}" for line in lines(vehicle.get("driver", {}))]
    (folder / "scenario.toml").write_text("\n".join(text))
    return folder / "scenario.toml"


def offline(table, **options):
    return lambda: ft.learn_offline(ft.load_scenario(table), **options)


def online(horizon, **options):
    return partial(ft.learn_online, ft.load_scenario(three_way(horizon, human=True)), **options)


def simulation(starts):
    scenario = ft.load_scenario(three_way())
    return partial(ft.simulate, scenario, ft.learn_offline(scenario).policy, starts)


def tracking(size):
    given = limited.lane_change()
    return partial(ft.learn_offline, ft.Problem(**(given if size == 1 else longer(given, repeat=True))))


def junction(size, folder):
    return write_scenario(folder / "in", 380, seconds=60 * size, seed=21)


def traffic(size, folder):
    return partial(run_traffic, junction(size, folder), junction="centre", out=folder / "out")


PYTHON = {
    ("Offline, fast method", "horizon"): lambda k, _: offline(three_way(60 * k)),
    ("Offline, fast method", "samples"): lambda k, _: offline(three_way(), samples=64 * k),
    ("Offline, fast method", "path length"): lambda k, _: offline(winding(200 * k)),
    ("Offline, Algorithm 1", "horizon"): lambda k, _: offline(three_way(20 * k), method="paper", iterations=3),
    ("Offline, Algorithm 1", "samples"): lambda k, _: offline(
        three_way(), method="paper", iterations=3, samples=64 * k
    ),
    ("Simulation of a policy", "initial states"): lambda k, _: simulation(200 * k),
    ("Online, fast method", "horizon"): lambda k, _: online(100 * k),
    ("Online, Algorithm 2", "horizon"): lambda k, _: online(
        50 * k, method="paper", identification_steps=20, iterations=1
    ),
    ("Online, `mpc` baseline", "horizon"): lambda k, _: online(100 * k, method="mpc"),
    ("Online, safety filter on `fifo`", "horizon"): lambda k, _: online(100 * k, method="fifo", safety_filter=True),
    ("`Problem` offline, quadratic", "horizon"): lambda k, _: partial(ft.learn_offline, problems.springs(80 * k)),
    ("`Problem` offline, quadratic", "states"): lambda k, _: partial(ft.learn_offline, problems.platoon(10 * k)),
    ("`Problem` offline, penalty", "samples"): lambda k, _: partial(
        ft.learn_offline, problems.soft_wall(1), samples=640 * k
    ),
    ("`Problem` offline, periodic target", "horizon"): lambda k, _: tracking(k),
    ("`Problem` online", "horizon"): lambda k, _: partial(ft.learn_online, problems.springs(80 * k)),
    ("Continuous traffic", "duration"): traffic,
}
COMMANDS = {
    ("`fteam run`, offline", "samples"): lambda k, at: ["run", saved(three_way(), at), "--set", f"samples={64 * k}"],
    ("`fteam run`, online", "horizon"): lambda k, at: ["run", saved(three_way(100 * k, human=True), at)],
    ("`fteam sweep`", "seeds"): lambda k, at: ["sweep", saved(three_way(human=True), at), "--seeds", 4 * k],
    ("`fteam traffic`", "duration"): lambda k, at: ["traffic", junction(k, at), "--junction", "centre"],
}
TOO_LARGE = {
    "10 million samples": ["run", "crossing", "--set", "samples=10000000"],
    "100,000 centres": ["run", "crossing", "--set", "centres=100000"],
    "A horizon of a million steps": ["run", "crossing", "--set", "horizon=1000000"],
    "100,000 samples of 5,000 steps": ["run", "four_way", "--set", "samples=100000", "--set", "horizon=5000"],
    "A billion initial states": ["run", "crossing", "--set", "starts=1000000000"],
    "A billion iterations": ["run", "crossing", "--set", "iterations=1000000000"],
    "A billion seeds": ["sweep", "crossing", "--seeds", "1000000000"],
}
