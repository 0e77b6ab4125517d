"""Roads as maps give them: where a conflict lies, points that repeat or are noisy, and routes through a network."""

import json
import shutil

import maps
import numpy as np
import pytest
import shapely
import sumolib
from conftest import FIXTURES

import fteam_lite as ft
from fteam.explanations import explain
from fteam_lite.scenario import geometry
from fteam_lite.scenario.loading import as_table, from_stored
from fteam_lite.sumo import launch

NODES = {"W": (-100, 0), "C": (0, 0), "E": (90, 10), "S": (5, -100), "N": (0, 100), "F": (190, 10), "G": (90, 110)}
EDGES = {"WC": 2, "CE": 2, "SC": 1, "CN": 1, "EF": 2, "EG": 1, "NC": 1, "CS": 1, "EC": 1, "CW": 1}  # and their lanes


def road(*vehicles, **keys):
    own = [{"name": f"V{k + 1}", "position": 10, "speed": 10} | vehicle for k, vehicle in enumerate(vehicles)]
    return ft.load_scenario({"dt": 0.2, "horizon": 50, "vehicles": own} | keys)


def solve(scenario, starts=10):
    return ft.simulate(scenario, ft.learn_offline(scenario, samples=8).policy, starts)


def write_network(folder, east=90):
    """A signal at C. From the south, a car enters CE on the right, and only its left lane leads on to G."""
    places = NODES | {"E": (east, 10)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}" z="{x / 50}"/>' for name, (x, y) in places.items())
    edges = "".join(f'<edge id="{x}" from="{x[0]}" to="{x[1]}" numLanes="{lanes}"/>' for x, lanes in EDGES.items())
    turns = '<connection from="SC" to="CE" fromLane="0" toLane="0"/>'
    turns += '<connection from="SC" to="CN" fromLane="0" toLane="0"/>'
    (folder / "a.nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "a.edg.xml").write_text(f'<edges>{edges}<edge id="FE" from="F" to="E" allow="bus"/></edges>')
    (folder / "a.con.xml").write_text(f"<connections>{turns}</connections>")
    launch.run(
        "netconvert",
        ["-n", "a.nod.xml", "-e", "a.edg.xml", "-x", "a.con.xml", "--tls.set", "C", "-o", "a.net.xml"],
        folder,
    )
    return folder / "a.net.xml"


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("network"))


def test_lanes_whose_ends_converge_do_not_conflict():
    scenario = ft.load_scenario(FIXTURES / "roads" / "converging_ends.toml")
    runs = solve(scenario, 100)
    assert not ft.conflict_zones(scenario) and runs.safe.all() and np.abs(runs.controls).max() < 1e-6


def test_cars_may_be_abreast_far_before_a_merge_and_not_near_it():
    scenario = ft.load_scenario(FIXTURES / "roads" / "abreast.toml")
    assert solve(scenario, 100).safe.all()
    # Their centres are under 5 m apart all the way. The lanes come within a car's width of each other at 229 m.
    short = ft.load_scenario(scenario, {"horizon": 1})
    runs = ft.simulate(short, None, [[p, 0, p - 1, 0] for p in (10, 150, 215, 227)])
    assert runs.breaches["min_distance"].tolist() == [False, False, False, True] and not runs.breaches["min_gap"].any()


def test_bodies_must_not_touch_anywhere():
    ends_early = road({"path": [[-50, 0], [-20, 0]]}, {"path": [[0, -50], [0, -20]]})
    idle = ft.simulate(ends_early, None, 1)
    assert idle.breaches["min_gap"][0] and not idle.breaches["min_distance"][0] and solve(ends_early).safe.all()


def test_two_in_one_lane_may_pass_each_other_at_a_u_turn():
    turn = [[1.7 * np.sin(x), -1.7 * np.cos(x)] for x in np.linspace(0, np.pi, 13)]
    path = np.array([[-60, -1.7], *turn, [-60, 1.7]])
    scenario = road({"path": path, "position": 90, "speed": 0}, {"path": path, "position": 35, "speed": 0}, horizon=1)
    runs = ft.simulate(scenario, None, [[90, 0, 35, 0], [64, 0, 59, 0]])
    assert runs.breaches["min_distance"].tolist() == [False, True]


@pytest.mark.parametrize(
    "points",
    [
        [[0, 0], [50, 0], [50, 0], [100, 0]],
        [[0, 0, 51.5], [50, 0, 53], [100, 0]],
        [[0, 0], [0, 0], [50, 0], [49.98, 0.01], [100, 0], [100, 0]],
    ],
)
def test_repeats_and_heights_change_nothing(points):
    states = np.column_stack([np.arange(-10.0, 120), np.zeros(130)])
    assert geometry.poses(road({"path": points}), states) == pytest.approx(
        geometry.poses(road({"path": [[0, 0], [100, 0]]}), states)
    )


@pytest.mark.parametrize("seed", range(12))
def test_on_a_noisy_two_way_road_both_keep_their_speed(seed):
    rng, x = np.random.default_rng(seed), np.arange(0, 150, [1, 1, 0.2, 3][seed % 4])
    lanes = np.column_stack([x, 0 * x]), np.column_stack([x[::-1], 0 * x + 3.2])
    scenario = road(*({"path": lane + rng.normal(0, 0.05, lane.shape)} for lane in lanes))
    runs = solve(scenario, 1)
    assert runs.safe[0] and np.abs(runs.controls).max() < 1e-3 and not ft.conflict_zones(scenario)
    assert geometry.curvatures(scenario, 0, np.arange(150.0)).max() < 0.005


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_bend_keeps_its_radius(seed):
    angles = np.arange(0, 3, 1 / 30)
    points = 30 * np.column_stack([np.sin(angles), np.cos(angles)]) + np.random.default_rng(seed).normal(
        0, 0.05, (90, 2)
    )
    assert geometry.curvatures(road({"path": points}), 0, np.arange(10.0, 80)) == pytest.approx(1 / 30, rel=0.25)


@pytest.mark.parametrize(("name", "words"), [("position_is_easting", "691190 m"), ("start_past_the_end", "150 m")])
def test_a_position_off_the_path_is_refused(name, words, monkeypatch):
    monkeypatch.setattr("fteam_lite.scenario.meetings.near_positions", None)  # which would take minutes
    with pytest.raises(ft.InputError, match=rf"vehicles\[1\].position: {words} is off the path of 'A'"):
        ft.load_scenario(FIXTURES / "roads" / f"{name}.toml")


def test_what_was_stored_with_such_a_position_still_opens():
    table = as_table(road({"path": [[0, 0], [100, 0]]}))
    table["vehicles"][0]["position"] = [-60, -50]
    assert ft.load_scenario(from_stored(table)).vehicles[0].position == (-60, -50)


def test_a_kink_that_is_too_near_names_the_vehicle_the_place_and_the_time():
    scenario = road({"path": [[0, 0], [12, 0], [15, 1.1], [60, 1.1]], "position": 8, "speed": 14})
    with pytest.warns(ft.SafetyWarning, match=r"'V1' \(at 8\.0 m\) exceeds limits.lateral_acceleration at 0 s"):
        runs = solve(scenario, 1)
    assert "near x = 8.0 m, y = 0.0 m" in explain(scenario, runs.states[0], runs.controls[0])[0]


@pytest.mark.parametrize("shift", [0, 2])
def test_a_ring_has_no_junction_to_leave(fteam, tmp_path, shift):
    angles, text = np.linspace(0, 2 * np.pi, 73), "dt = 0.2\n"
    for k, position in enumerate((10, 40)):
        ring = 40 * np.column_stack([np.sin(angles + k * shift), np.cos(angles + k * shift)])
        text += f'[[vehicles]]\nname = "V{k}"\npath = {ring.round(2).tolist()}\nposition = {position}\nspeed = 10\n'
    (tmp_path / "ring.toml").write_text(text)
    said = fteam("run", "ring.toml", "--set", "samples=4", "--out", "out").out
    assert said.startswith("Safe:") and "junction" not in said


@pytest.mark.parametrize(
    ("route", "lanes"),
    [
        (["WC", "CE"], ["WC_0", "CE_0"]),
        (["WC", "CN"], ["WC_1", "CN_0"]),
        (["WC", "CE", "EG"], ["WC_1", "CE_1", "EG_0"]),
        (["WC_1", "CE"], ["WC_1", "CE_1"]),
        (["SC", "CE", "EG"], ["SC_0", "EG_0"]),
        (["FE_0", "EC"], ["FE_0", "EC_0"]),
        (["NC", "CN"], ["NC_0", "CN_0"]),
    ],
)
def test_a_route_follows_the_connections_and_counts_from_its_first_stop_line(net, route, lanes):
    scenario, network = (
        road({"route": route, "position": -30}, network=net),
        sumolib.net.readNet(net, withInternal=True),
    )
    first, last = geometry.curve(geometry.route(scenario, 0)).drawn
    positions = np.arange(first, last, 0.25)
    places = geometry.poses(scenario, np.column_stack([positions, positions]))[:, 0, :2]
    for lane in (network.getLane(name) for name in lanes):
        assert shapely.distance(shapely.points(lane.getShape()), shapely.LineString(places)).max() < 0.7
    anywhere = shapely.MultiLineString([x.getShape() for edge in network.getEdges() for x in edge.getLanes()])
    assert shapely.distance(shapely.points(places), anywhere).max() < (1.7 if route[0] == "SC" else 0.7)
    stop_line = network.getLane(lanes[0]).getShape()[-1]
    assert geometry.poses(scenario, np.zeros(2))[0, :2] == pytest.approx(stop_line, abs=0.4)


@pytest.mark.parametrize(
    ("vehicle", "words"),
    [
        ({"route": ["WC", "CE1"]}, "no edge 'CE1'. Its nearest names are .*'CE'"),
        ({"route": ["SC", "EF"]}, "'SC' is not connected to 'EF'. It leads to 'CE', 'CN'"),
        ({"route": ["EG", "CE"]}, "dead end"),
        ({"route": ["SC", "CE_1"]}, "only by other lanes: 'CE_0'"),
        ({"route": ["FE", "EC"]}, "closed to cars.*'FE_0'"),
        ({"route": ["WC", ":C_0"]}, "inside a junction"),
        ({"route": "WC CE"}, "list of edges"),
        ({"route": [23, 24]}, "in quotes"),
        ({"route": ["WC"], "path": [[0, 0], [9, 0]]}, "also a path"),
        ({"route": ["WC", "CE"], "position": -150}, r"runs from -9\d\.\d to .* from its first stop line"),
    ],
)
def test_a_route_that_cannot_be_driven_names_the_cause(net, vehicle, words):
    with pytest.raises(ft.InputError, match=rf"vehicles\[1\]\.(route|position): .*{words}"):
        road(vehicle, network=net)


def test_a_lane_change_needs_room(tmp_path):
    with pytest.raises(ft.InputError, match="needs a lane change on 'CE' to reach 'EG'"):
        road({"route": ["SC", "CE", "EG"]}, network=write_network(tmp_path, east=22))


@pytest.mark.parametrize(
    ("text", "words"), [(None, "no such file"), ("<net>", "cannot be read"), ("<routes/>", "has no lanes")]
)
def test_a_network_that_cannot_be_read_names_the_cause(tmp_path, text, words):
    if text:
        (tmp_path / "a.net.xml").write_text(text)
    with pytest.raises(ft.InputError, match=f"network: .*{words}"):
        road({"route": ["WC"]}, network=tmp_path / "a.net.xml")


def test_a_network_and_a_route_need_each_other(net):
    with pytest.raises(ft.InputError, match="needs its network"):
        road({"route": ["WC"]})
    with pytest.raises(ft.InputError, match="no vehicle uses it"):
        road({"path": [[0, 0], [90, 0]]}, network=net)


def test_a_changed_route_is_read_again(net):
    straight, left = (road({"route": ["WC", last]}, network=net) for last in ("CE", "CN"))
    assert ft.load_scenario(straight, {"vehicles.V1.route": ["WC", "CN"]}) == left != straight


@pytest.mark.slow
def test_what_is_stored_does_not_need_the_network_again(fteam, net, tmp_path):
    (tmp_path / "map").mkdir()
    shutil.copy(net, tmp_path / "map")
    text = 'network = "a.net.xml"\ndt = 0.2\n'
    for name, route in {"A": ["WC", "CE"], "B": ["SC", "CN"]}.items():
        text += f'[[vehicles]]\nname = "{name}"\nroute = {route}\nposition = [-40, -35]\nspeed = 9\n'
    (tmp_path / "map" / "road.toml").write_text(text)
    assert fteam("run", "map/road.toml", "--set", "samples=4", "--out", "out").out.startswith("Safe:")
    scenario = ft.load_scenario("map/road.toml")
    shutil.rmtree(tmp_path / "map")
    stored = json.loads((tmp_path / "out" / "summary.json").read_text())["scenario"]
    policy = ft.load_policy("out/policy.npz")
    assert policy.scenario == ft.load_scenario(stored) == from_stored(stored) == scenario
    assert ft.simulate(policy.scenario, policy, 5).safe.all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_on_conflicting_routes_no_rectangles_touch(net, seed):
    junctions = [(net, pairs) for pairs in maps.conflicting_routes(net).values()]
    scenario = ft.load_scenario(maps.drawn(junctions, np.random.default_rng(seed)))
    runs = solve(scenario, 3)
    assert runs.safe.all() and not any(maps.touches(scenario, states) for states in runs.states)


def test_that_judge_sees_a_contact(net):
    scenario = road({"route": ["WC", "CE"], "position": -30}, {"route": ["SC", "CN"], "position": -35}, network=net)
    idle = ft.simulate(scenario, None, 1)
    assert maps.touches(scenario, idle.states[0]) and idle.breaches["min_gap"][0]
