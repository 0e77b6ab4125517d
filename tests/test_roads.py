"""Vehicles with a `path`, under the judge and the peer of benchmarks/, which share no code with the package."""

import csv
import json
import warnings

import numpy as np
import pytest
from conftest import FIXTURES
from generators import random_roads
from oracles.peer import Peer
from PIL import Image
from roads import judged, road_of

import fteam_lite as ft
from fteam.lab.quantities import distances
from fteam.methods.planner.bends import bend_speeds
from fteam.methods.planner.orders import Orders
from fteam.methods.planner.task import SLACK, TABLE_STEP
from fteam_lite.scenario import geometry

SLIP_ROAD = [[-25, -80], [-25, -25], [-23.1, -15.43], [-17.68, -7.32], [-9.57, -1.9], [0, 0], [90, 0]]
MAIN = {"name": "Main", "path": [[-90, 0], [90, 0]], "position": [20, 30], "speed": [10, 12], "desired_speed": 12}
JOINING = MAIN | {"name": "Joining", "path": SLIP_ROAD, "position": [30, 40]}
MERGE = {"dt": 0.2, "horizon": 55, "limits": {"lateral_acceleration": 3}, "vehicles": [MAIN, JOINING]}
STRAIGHT = {  # `crossing`, with each position 100 m greater
    "vehicles": [
        {"name": "CAV-1", "path": [[-100, -1.6], [50, -1.6]], "position": [66, 72], "speed": [9, 11]},
        {"name": "CAV-2", "path": [[1.6, -100], [1.6, 50]], "position": [66, 72], "speed": [9, 11]},
    ]
}


def moved(table, by):
    return table | {"vehicles": [own | {"path": np.add(own["path"], by)} for own in table["vehicles"]]}


def solve(table, starts=20, **options):
    scenario = ft.load_scenario(table)
    return ft.simulate(scenario, ft.learn_offline(scenario, **options).policy, starts)


@pytest.mark.filterwarnings("ignore::fteam_lite.ConvergenceWarning")
@pytest.mark.parametrize("options", [{}, {"method": "paper", "iterations": 3}], ids=["fast", "paper"])
def test_the_junction_written_with_paths_costs_the_same_anywhere_on_a_map(options):
    costs = solve("crossing", **options).costs
    for by in ([0, 0], [356_000, 5_645_000]):
        assert solve(moved(STRAIGHT, by), **options).costs == pytest.approx(costs, rel=1e-4)


@pytest.mark.parametrize(("radius", "degrees"), [(8, 5), (8, 15), (30, 5), (30, 15), (200, 5), (200, 10)])
def test_points_on_a_circle_give_its_curvature_and_it_goes_on_straight(radius, degrees):
    angles = np.radians(np.arange(0, 181, degrees))
    points = (radius * np.column_stack([np.sin(angles), 1 - np.cos(angles)])).round(2)
    scenario = ft.load_scenario(MERGE | {"vehicles": [MAIN | {"path": points, "position": 0}]})
    middle = radius * np.linspace(0.8, 2.3, 50)
    assert np.median(geometry.curvatures(scenario, 0, middle)) == pytest.approx(1 / radius, rel=0.05)
    for first in (-60, np.pi * radius + 10):
        a, b, c = geometry.poses(scenario, np.array([[first + 25.0 * k, 0] for k in range(3)]))[:, 0, :2]
        assert b - a == pytest.approx(c - b) and np.linalg.norm(b - a) == pytest.approx(25)


@pytest.mark.parametrize("degrees", [15, 45, 90])
def test_a_corner_between_long_segments_is_cut_by_about_a_metre(degrees):
    turned = np.radians(degrees)
    path = [[-100, 0], [0, 0], [100 * np.cos(turned), 100 * np.sin(turned)]]
    scenario = ft.load_scenario(MERGE | {"vehicles": [MAIN | {"path": path}]})
    places = geometry.poses(scenario, np.column_stack([np.linspace(90, 110, 400), np.zeros(400)]))[:, 0, :2]
    assert 0.99 < np.linalg.norm(places, axis=1).min() < 1.3


@pytest.mark.parametrize("seed", range(24))
def test_the_planners_speeds_keep_the_lateral_limit_at_every_position(seed):
    scenario = ft.load_scenario(random_roads.draw(seed), {"limits.lateral_acceleration": 1 + seed % 4})
    positions = np.random.default_rng(seed).uniform(0, 300, 100_000)
    for i, (first, *squares) in enumerate(bend_speeds(scenario, scenario.limits.acceleration)):
        allowed = np.interp(positions, first + TABLE_STEP * np.arange(len(squares)), squares)
        assert (allowed * np.abs(geometry.curvatures(scenario, i, positions))).max() <= 1 + seed % 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [MERGE, *map(random_roads.draw, (0, 1, 2, 4, 11, 15))], ids=lambda table: f"{table['horizon']} steps"
)
def test_no_limit_is_broken_where_ipopt_finds_a_way(source):
    unsafe, called_safe, avoidable = judged(ft.load_scenario(source), 20)
    assert unsafe < 10 and not called_safe and not avoidable


@pytest.mark.parametrize("seed", range(18, 30))
def test_a_pair_that_keeps_its_order_by_the_table_is_never_too_near(seed):
    """On the table's own line, with the planner's slack, and between its entries."""
    scenario = ft.load_scenario(random_roads.draw(seed))
    orders, totals = Orders(scenario), np.arange(50, 400, 0.013)
    for k, (i, j) in enumerate(orders.pairs):
        for side, sign in enumerate((1, -1)):
            table = orders.tables[2 * k + side]
            leads = sign * (np.interp(totals / TABLE_STEP + orders.origin, np.arange(len(table)), table) + SLACK / 2)
            states = np.zeros((len(totals), 2 * len(scenario.vehicles)))
            states[:, 2 * i], states[:, 2 * j] = (totals + leads) / 2, (totals - leads) / 2
            if orders.pairs.count((i, j)) == 1 and (apart := distances(scenario, states).get((i, j))) is not None:
                assert apart.min() >= scenario.limits.min_distance


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ramp", "roundabout"])
def test_on_a_bundled_road_all_give_way_and_the_cost_is_ipopts(name):
    scenario = ft.load_scenario(name)
    road, runs = road_of(scenario), solve(name, samples=24)
    assert runs.safe.all() and not any(map(road.faults, runs.states))
    optima = [Peer(scenario, road=road, tolerance=1e-6).optimum(start) for start in runs.states[:2, 0]]
    assert runs.costs[:2] == pytest.approx(optima, rel=5e-3)
    # Each on its own best way, slowing only for the bends, every vehicle comes too near another from some start.
    alone, near = [], set()
    for i, vehicle in enumerate(scenario.vehicles):
        own = ft.load_scenario(name, {"vehicles": [vehicle.model_dump(mode="json", exclude_none=True)]})
        states = ft.simulate(own, ft.learn_offline(own, samples=8).policy, runs.states[:, 0, 2 * i : 2 * i + 2]).states
        alone.append(road.place(i, states[..., 0]))
        near |= {k for j in range(i) if np.linalg.norm(alone[i] - alone[j], axis=2).min() < 5 for k in (i, j)}
    assert len(near) == len(scenario.vehicles) >= 3


def test_the_judge_and_the_package_both_see_each_breach():
    scenario = ft.load_scenario(MERGE)
    road, idle = road_of(scenario), ft.simulate(scenario, None, 30)
    faults = [road.faults(states) for states in idle.states]
    for key in ("lateral_acceleration", "min_distance", "min_gap"):
        assert idle.breaches[key].any() and idle.breaches[key].tolist() == [key in own for own in faults]


@pytest.mark.slow
def test_paths_that_cross_twice_may_have_another_order_at_each_crossing(tmp_path):
    """The winding one is first at the first crossing, and is far behind at the second."""
    winding = [[0, -40], [0, 40], [10, 50], [30, 50], [40, 40], [40, -60]]
    vehicles = [MAIN | {"position": 50, "speed": 12}, JOINING | {"path": winding, "position": 20, "speed": 12}]
    scenario = ft.load_scenario({"dt": 0.2, "horizon": 80, "vehicles": vehicles})
    ft.learn_offline(scenario, samples=4).policy.save(tmp_path / "policy.npz")
    with warnings.catch_warnings(action="ignore"):  # of its corners
        runs = ft.simulate(scenario, ft.load_policy(tmp_path / "policy.npz"), 1)
    main, other = runs.states[0, :, ::2].T
    assert runs.safe[0] and not road_of(scenario).faults(runs.states[0])
    assert np.argmax(other > 40) < np.argmax(main > 90) < np.argmax(main > 130) < np.argmax(other > 165)


def test_a_stored_policy_for_paths_that_cross_twice_keeps_its_orders():
    policy = ft.load_policy(FIXTURES / "policy_v1_paths.npz")
    runs = ft.simulate(policy.scenario, policy, [[50, 12, 20, 10]])
    main, other = runs.states[0, :, ::2].T
    assert not road_of(policy.scenario).faults(runs.states[0]) and runs.costs[0] == pytest.approx(34.41, rel=1e-3)
    assert np.argmax(other > 40) < np.argmax(main > 90) < np.argmax(main > 130) < np.argmax(other > 165)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["linear", "reactive", "assertive"])
def test_online_with_a_human_on_the_main_road(model):
    human = MAIN | {"kind": "human", "driver": {"model": model}}
    scenario = ft.load_scenario(MERGE | {"vehicles": [human, JOINING]})
    road = road_of(scenario)
    for seed in range(4):
        run = ft.learn_online(scenario, seed=seed)
        assert run.safe and not road.faults(run.states) and run.states[-1, 2] > 100
    with warnings.catch_warnings(action="ignore"):
        paper = ft.learn_online(scenario, method="paper", identification_steps=15)
    assert paper.windows and paper.breaches["min_gap"] == ("min_gap" in road.faults(paper.states))
    with pytest.raises(ft.InputError, match="only the four-way junction"):
        ft.learn_online(scenario, plant="sumo")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"path": [[0, 0]]}, "two or more points"),
        ({"path": [[0, 9], [0, 9]]}, "0 m long"),
        ({"path": [[0, 9], [30, 9], [5, 10]]}, "cusp at point 2"),
        ({"path": [[6.95, 50.93], [6.951, 50.931]]}, "not in degrees"),
        ({"path": [[0, 9], [30, "9"]]}, "point 2 must be two numbers"),
        ({"path": [[90, 0], [-90, 0]]}, "head-on"),
        ({"from": "west"}, "both a path or route and"),
        ({"length": 0.2, "width": 0.1}, "For model cars, scale up"),
    ],
)
def test_a_road_that_cannot_be_driven_names_the_cause(change, words):
    with pytest.raises(ft.InputError, match=rf"vehicles\[2\].*{words}"):
        ft.load_scenario(MERGE | {"vehicles": [MAIN, JOINING | change]})


def test_a_turn_that_no_car_can_take_is_not_called_safe(fteam, tmp_path):
    turn = 'horizon = 90\n[limits]\nspeed = [0, 30]\nlateral_acceleration = "none"\n'
    turn += '[[vehicles]]\nname = "A"\nfrom = "south"\nto = "east"\n'
    (tmp_path / "turn.toml").write_text(turn + "position = -90\nspeed = 26\ndesired_speed = 26\n")
    done = fteam("run", "turn.toml", "--out", "out")
    assert done.out.startswith("NOT DRIVABLE") and f"{26**2 / 3.4 / 9.81:.1f} g" in done.out and not done.err
    with pytest.warns(UserWarning, match="harder than a car can"):
        solve("turn.toml", 1)
    scenario = ft.load_scenario("turn.toml", {"limits.lateral_acceleration": 3})
    with warnings.catch_warnings(action="error"):
        p, v = solve(scenario, 1).states[0].T
    assert v[(p > -5) & (p < -5 + 3.4 * np.pi / 2)].max() == pytest.approx((3 * 3.4) ** 0.5, rel=1e-3)


@pytest.mark.slow
def test_a_run_is_drawn_and_listed_in_the_maps_coordinates(fteam, tmp_path):
    paths = [own["path"].tolist() for own in moved(MERGE, [356_000, 5_645_000])["vehicles"]]
    own = "position = 25\nspeed = 8\ndesired_speed = 8\n"
    text = "".join(f'[[vehicles]]\nname = "V{k}"\npath = {path}\n{own}' for k, path in enumerate(paths))
    (tmp_path / "map.toml").write_text("horizon = 120\n" + text)
    assert fteam("run", "map.toml", "--set", "samples=4", "--out", "out").out.startswith("Safe:")
    with (tmp_path / "out" / "trajectories.csv").open() as file:
        first = next(csv.DictReader(file))
    assert (float(first["x_m"]), float(first["y_m"])) == (356_000 - 65, 5_645_000)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["scenario"]["vehicles"][1]["path"] == paths[1]
    with Image.open(tmp_path / "out" / "animation.gif") as gif:
        asphalt = (np.abs(np.array(gif.convert("RGB"), int) - 0x4A) < 8).all(axis=2)
    assert asphalt.mean(axis=1).max() > 0.6 and asphalt.mean(axis=0).max() > 0.3  # the main road, and the slip road
