"""Small networks that each stand for a kind of trouble: neighbours, people and limits."""

import re
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import libsumo
import pytest
from oracles.trajectories import frames
from traffic_helpers import SEEDS, alone, both, case, edit, longest_stand_inside, soak
from workers import forked, in_this_process

from fteam.traffic.control.demand import Demand
from fteam.traffic.control.teams import Teams
from fteam.traffic.generate import write_scenario
from fteam.traffic.study.runs import compare
from fteam_lite.sumo import launch


def top_speeds(folder, key):
    found = defaultdict(float)
    for _, vehicles in frames(folder / "fcd.xml"):
        for vehicle in vehicles:
            found[key(vehicle)] = max(found[key(vehicle)], float(vehicle["speed"]))
    return found


@SEEDS
@pytest.mark.parametrize("name", ["side_street", "lane_change_after", "close_junctions"])
def test_neighbours(tmp_path, name, seed):
    team, baseline = both(case(name, tmp_path), junction="C", seed=seed)
    assert team["collisions"] == 0 and 0 < team["delay_s"] <= baseline["delay_s"]


@SEEDS
def test_one_entry_of_a_roundabout(tmp_path, seed):
    """Only those who enter there count. SUMO has the other three entries, whose delay varies by more than the gain."""
    team, _ = both(case("roundabout", tmp_path), junction="C", seed=seed)
    delays = []
    for run in ("team", "baseline"):
        trips = [
            x for x in ElementTree.parse(tmp_path / run / "tripinfo.xml").iter("tripinfo") if x.get("id")[0] == "S"
        ]
        delays.append(sum(float(x.get("timeLoss")) + float(x.get("departDelay")) for x in trips))
    assert team["collisions"] == 0 and 0 < delays[0] < delays[1]


@SEEDS
@pytest.mark.parametrize(
    ("name", "share", "signal"),
    [("crossing_lockup", 1, "keep"), ("scramble_stranded", 0.5, "team"), ("nema_left_turn", 0.5, "keep")],
)
def test_a_cav_that_waits_to_turn_is_in_nobodys_way(tmp_path, name, share, signal, seed):
    team, baseline = both(case(name, tmp_path), share, junction="C", seed=seed, signal=signal)
    assert team["collisions"] == team["team_brushes"] == 0 and team["delay_s"] < baseline["delay_s"]


@pytest.mark.parametrize("seed", [0, *soak(1, 4)])
def test_a_cav_does_not_turn_in_while_somebody_walks_up_to_the_kerb(tmp_path, seed):
    sumocfg = case("crossing_lockup", tmp_path)
    edit(tmp_path / "a.rou.xml", 'probability="0.02"', 'probability="0.05"')
    team, baseline = both(sumocfg, junction="C", seed=seed)
    assert team["team_brushes"] == 0 and longest_stand_inside(tmp_path / "team") < 30
    assert team["waiting_s"]["pedestrians"] <= 1.1 * baseline["waiting_s"]["pedestrians"]


@SEEDS
def test_a_driver_whose_u_turn_juts_out_does_not_wait_for_the_queue_that_it_holds_up(tmp_path, seed):
    sumocfg = case("no_yellow", tmp_path)
    edit(tmp_path / "a.netccfg", '<no-turnarounds value="true"/>', "")
    for road in ('"W"', '"E"'):  # a wide cross street, so that a queue has room inside the junction
        edit(tmp_path / "a.edg.xml", f'{road} to="C" numLanes="1"', f'{road} to="C" numLanes="3"')
        edit(tmp_path / "a.edg.xml", f'to={road} numLanes="1"', f'to={road} numLanes="3"')
    launch.run("netconvert", ["-c", "a.netccfg"], tmp_path)
    net = tmp_path / "a.net.xml"  # older networks have the waiting point half way round
    edit(net, '"1.44" shape="198.40,213.60 199.20,212.40"', '"2.34" shape="198.40,213.60 199.20,212.40 200.00,212.00"')
    edit(net, '"3.23" shape="199.20,212.40 200.00,212.00 ', '"2.34" shape="200.00,212.00 ')
    (tmp_path / "a.add.xml").write_text("<additional/>")
    flows = [("NC", "CN", 0.08), ("SC", "CN", 0.25), ("WC", "CE", 0.05)]
    rows = [f'<flow id="{a}" from="{a}" to="{b}" end="300" period="exp({rate})"/>' for a, b, rate in flows]
    (tmp_path / "a.rou.xml").write_text(f"<routes>{''.join(rows)}</routes>")
    alone(sumocfg, 0.5, junction="C", seed=seed)
    assert longest_stand_inside(tmp_path / "team") < 50  # a green and its yellow


@SEEDS
def test_left_hand_traffic_is_the_mirror_image(tmp_path, seed):
    left = alone(case("lefthand", tmp_path / "left"), 0.5, junction="C", seed=seed)
    sumocfg = case("lefthand", tmp_path / "right")
    edit(sumocfg.with_name("a.netccfg"), '<lefthand value="true"/>', "")
    nodes = sumocfg.with_name("a.nod.xml")
    nodes.write_text(re.sub(r'y="(-?)200"', lambda y: 'y="200"' if y[1] else 'y="-200"', nodes.read_text()))
    launch.run("netconvert", ["-c", "a.netccfg"], sumocfg.parent)
    right = alone(sumocfg, 0.5, junction="C", seed=seed)
    assert left["collisions"] == right["collisions"] == 0 and left["delay_s"] == pytest.approx(
        right["delay_s"], rel=0.05
    )


def test_the_signal_expects_cyclists_at_their_own_speed(tmp_path, monkeypatch):
    entry, speeds = Demand._entry, []

    def watched(demand, vehicle, load):
        found = entry(demand, vehicle, load)
        if vehicle.type.vehicle_class == "bicycle" and vehicle.p < -60:
            speeds.append(-vehicle.p / found.arrival)
        return found

    monkeypatch.setattr(Demand, "_entry", watched)
    sumocfg = write_scenario(tmp_path, 200, control="actuated signal", seconds=60, step=1)
    edit(tmp_path / "junction.rou.xml", 'id="car"', 'id="car" vClass="bicycle"')
    compare(sumocfg, "centre", tmp_path, ["team"], signal="team", work=in_this_process)
    assert max(speeds) == pytest.approx(20 / 3.6, rel=0.01)


def test_a_cav_that_is_handed_back_has_its_own_action_step_again(tmp_path, monkeypatch):
    command, seen = Teams.command, set()

    def watched(teams, elapsed):
        command(teams, elapsed)
        seen.update(
            (x in teams.commanded(), libsumo.vehicle.getActionStepLength(x))
            for x in libsumo.vehicle.getIDList()
            if libsumo.vehicle.getRoadID(x).endswith("_out")
        )

    monkeypatch.setattr(Teams, "command", watched)
    sumocfg = write_scenario(tmp_path, 300, seconds=60)
    edit(tmp_path / "junction.rou.xml", 'id="car"', 'id="car" actionStepLength="1"')
    assert compare(sumocfg, "centre", tmp_path, ["team"], work=in_this_process).summary["team"]["finished"] > 3
    assert seen == {(True, 0.5), (False, 1.0)}


@SEEDS
def test_pedestrians_at_a_nearby_crossing_are_not_hit_and_wait_no_longer(tmp_path, seed):
    team, baseline = both(case("nearby_zebra", tmp_path), junction="C", seed=seed)
    assert team["collisions"] == 0
    assert team["waiting_s"]["pedestrians"] <= 1.1 * baseline["waiting_s"]["pedestrians"]


@SEEDS
def test_pedestrians_on_the_carriageway(tmp_path, seed):
    """SUMO's own drivers touch them, so the team leaves CAVs near them to SUMO."""
    team, baseline = both(case("no_pavement", tmp_path), junction="C", seed=seed)
    assert team["team_brushes"] == 0 and baseline["collisions"] > 0


@SEEDS
def test_a_pedestrian_crosses_at_the_junction(tmp_path, seed):
    team, baseline = both(case("crossing", tmp_path), junction="C", seed=seed)
    edges = {x.get("edge") for _, movers in frames(tmp_path / "team" / "fcd.xml", people=True) for x in movers}
    assert any(edge.startswith(":C_c") for edge in edges - {None}) and team["collisions"] == team["brushes"] == 0
    assert team["waiting_s"]["pedestrians"] <= 1.1 * baseline["waiting_s"]["pedestrians"]
    assert team["delay_s"] < baseline["delay_s"] / 2


@SEEDS
@pytest.mark.parametrize(("vehicle_class", "group"), [("bicycle", "cyclists"), ("tram", "trams")])
def test_cyclists_and_trams_are_never_cavs(tmp_path, vehicle_class, group, seed):
    sumocfg = case("bicycles", tmp_path)
    edit(tmp_path / "a.rou.xml", '"bicycle"', f'"{vehicle_class}"')
    summary, results, _ = compare(sumocfg, "C", tmp_path, ["team", "baseline"], seed=seed, work=forked)
    team, baseline = summary["team"], summary["baseline"]
    assert {name[:2] for name in results["team"]["commanded"]} == {"NS"}
    assert team["collisions"] == 0 and 0 < team["delay_s"] < baseline["delay_s"]
    assert 0 < team["waiting_s"][group] <= 1.1 * baseline["waiting_s"][group]


@SEEDS
@pytest.mark.parametrize("start", [0, 40])
def test_a_speed_sign_is_kept(tmp_path, start, seed):
    sumocfg = case("speed_sign", tmp_path)
    edit(tmp_path / "a.add.xml", 'time="0"', f'time="{start}"')
    team = alone(sumocfg, junction="C", seed=seed, options=["--default.speeddev", "0"])
    late = [v for time, vehicles in frames(tmp_path / "team" / "fcd.xml") if time > start + 3 for v in vehicles]
    assert max(float(v["speed"]) for v in late if v["lane"] in ("WC_0", "CE_0")) == pytest.approx(5, abs=1e-3)
    assert team["delay_s"] > 0


def test_limits_of_a_class_and_of_a_type_are_kept(tmp_path):
    sumocfg = write_scenario(tmp_path, 400, seconds=120, buses=0.4)
    restricted = '<type id="street" speed="13.89"><restriction vClass="bus" speed="8.33"/></type>'
    edit(tmp_path / "junction.net.xml", ' priority="', ' type="street" priority="')
    text = (tmp_path / "junction.net.xml").read_text()
    (tmp_path / "junction.net.xml").write_text(text.replace("<edge ", restricted + "<edge ", 1))
    edit(tmp_path / "junction.rou.xml", 'id="car"', 'id="car" desiredMaxSpeed="11"')
    team, baseline = both(sumocfg)
    speeds = top_speeds(tmp_path / "team", lambda v: (v["type"], v["lane"].startswith(":")))
    assert speeds["bus", False] == pytest.approx(8.33, abs=1e-3) and speeds["car", False] == pytest.approx(11, abs=1e-3)
    assert 0 < team["delay_s"] < baseline["delay_s"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "attribute"), [("--default.action-step-length 1", ""), ("", 'actionStepLength="2"')]
)
@pytest.mark.parametrize("seconds", [60, *soak(200)])
def test_sumo_turns_to_ballistic_steps_by_itself(tmp_path, options, attribute, seconds):
    runs = []
    for more in ("", "--step-method.ballistic"):
        sumocfg = write_scenario(tmp_path / f"in{more}", 800, seconds=seconds, step=1)
        edit(sumocfg.with_name("junction.rou.xml"), 'id="car"', f'id="car" {attribute}')
        assert alone(sumocfg, options=f"{options} {more}".split())["collisions"] == 0
        runs.append(list(frames(sumocfg.parent / "team" / "fcd.xml")))
    assert runs[0] == runs[1]


@pytest.mark.slow
def test_a_real_junction_with_pedestrians_and_cyclists(tmp_path):
    """Five minutes of DLR's research junction in Braunschweig, which comes with SUMO."""
    sumocfg = Path(launch.home(), "tools", "game", "fokr_bs_demo.sumocfg")
    summary = compare(sumocfg, "38", tmp_path, ["team", "baseline"], options=["--end", "54300"]).summary
    team, baseline = summary["team"], summary["baseline"]
    assert team["team_collisions"] == team["teleports"] == 0 and team["delay_s"] < baseline["delay_s"]
    assert all(team["waiting_s"][x] <= 1.1 * baseline["waiting_s"][x] for x in ("pedestrians", "cyclists"))
    assert ElementTree.parse(tmp_path / "team" / "tripinfo.xml").find("personinfo") is not None
