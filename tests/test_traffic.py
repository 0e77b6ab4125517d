"""The team at a junction in real SUMO, checked on SUMO's own outputs."""

from xml.etree import ElementTree

import libsumo
import numpy as np
import pytest
import sumolib
from generators.random_scenarios import draw
from oracles.trajectories import FCD, excesses, frames, overlaps
from traffic_helpers import alone, both, case, drawn_team, edit, longest_stand_inside, soak
from traffic_safety import FAULTS, audit
from workers import forked, in_this_process

from fteam.traffic.control import planning
from fteam.traffic.control.cav import LONGEST_HOLD, State
from fteam.traffic.control.guard import Guard, Verdict
from fteam.traffic.control.ordering import MOST_PLANNED
from fteam.traffic.control.team import Team
from fteam.traffic.control.tracking import Vehicle, is_cav
from fteam.traffic.generate import write_scenario
from fteam.traffic.geometry.network import Network
from fteam.traffic.study.runs import compare
from fteam_lite.sumo import launch as sumo

JUNCTIONS = {
    "four legs": {"demand": 600},
    "two lanes with buses": {"demand": 700, "lanes": 2, "buses": 0.15},
    "signal, one-second steps": {"demand": 450, "control": "actuated signal", "step": 1},
    "short legs, short steps": {"demand": 450, "leg": 45, "step": 0.1},
    "three legs": {"demand": 450, "bearings": {"west": 180, "east": 0, "south": 270}},
    "skewed": {"demand": 450, "bearings": {"west": 180, "east": 10, "south": 235, "north": 60}},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*list(JUNCTIONS)[:4], *soak(*list(JUNCTIONS)[4:])])
def test_junctions(tmp_path, name):
    team, baseline = both(write_scenario(tmp_path, seconds=240, **JUNCTIONS[name]))
    assert team["delay_s"] < baseline["delay_s"] and team["finished"] >= baseline["finished"] > 40
    assert (
        team["collisions"] == team["overlaps"] == team["unsafe_steps"] == 0
        and team["smallest"]["post_encroachment_s"] >= 0.5 - 1e-3
    )
    worst = excesses(tmp_path / "team" / "fcd.xml", tmp_path / "junction.net.xml")
    if name in ("two lanes with buses", "short legs, short steps"):  # SUMO cuts in, or inserts, closer than a headway
        del worst["headway"]
    else:  # SUMO's own rule lets a follower close in by one step of its leader's braking
        assert worst.pop("headway")[0] < 4.5 * JUNCTIONS[name].get("step", 0.5) ** 2 + 0.1
    assert all(found[0] < 0.1 for found in worst.values()), worst


@pytest.mark.slow
@pytest.mark.parametrize(("control", "share"), [("priority", 0.25), ("all-way stop", 0.5), *soak(("priority", 0.75))])
def test_among_sumos_drivers(tmp_path, control, share):
    team, baseline = both(write_scenario(tmp_path, 450, control=control, seconds=400), share)
    assert team["delay_s"] < baseline["delay_s"]


@pytest.mark.slow
@pytest.mark.parametrize(("demand", "share", "seed", "seconds"), [(450, 0.5, 0, 300), (350, 0.75, 14, 500)])
def test_drivers_who_stand_inside_the_junction(tmp_path, demand, share, seed, seconds):
    """Such a driver may set off at any time, so a CAV that waits at the edge of its way must stay there."""
    sumocfg = write_scenario(tmp_path, demand, seconds=seconds, seed=seed)
    assert alone(sumocfg, share, seed=seed)["cav_collisions"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [1, *soak(3)])
def test_holding_back_the_drivers_behind_a_cav_pays_in_a_jam(tmp_path, monkeypatch, seeds):
    def delay(folder, seed):
        sumocfg = write_scenario(folder, 600, seconds=400, seed=seed)
        return compare(sumocfg, "centre", folder, ["team"], 0.5, seed, work=forked).summary["team"]["delay_s"]

    holding = sum(delay(tmp_path / f"with{seed}", seed) for seed in range(seeds))
    monkeypatch.setattr(planning.Planner, "_lead", lambda *_: None)
    assert holding < sum(delay(tmp_path / f"without{seed}", seed) for seed in range(seeds))


def test_the_checks_fail_among_drivers_who_ignore_everyone(tmp_path):
    small = write_scenario(tmp_path, 700, seconds=300)
    edit(
        small.with_name("junction.rou.xml"),
        'id="car"',
        'id="car" jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="99" jmIgnoreJunctionFoeProb="1"',
    )
    team = audit(small, "centre", tmp_path, ["team"], 0.4, 0)["team"]
    assert 0 < team["team_collisions"] <= team["collisions"] and 0 < team["team_overlaps"] <= team["overlaps"]


@pytest.mark.slow
def test_post_encroachment_time_is_configurable(tmp_path):
    """No two vehicles from different roads and to different roads cover the same ground within 1.5 s."""
    sumocfg = write_scenario(tmp_path, 450, seconds=150)
    trips = {trip.get("id"): trip.attrib for trip in ElementTree.parse(tmp_path / "junction.rou.xml").iter("trip")}

    def near_misses(pet):
        (tmp_path / str(pet)).mkdir()
        compare(sumocfg, "centre", tmp_path / str(pet), ["team"], pet=pet, options=FCD, work=forked)
        pairs = overlaps(tmp_path / str(pet) / "team" / "fcd.xml", lag_steps=3)
        return [(a, b) for a, b in pairs if all(trips[a][end] != trips[b][end] for end in ("from", "to"))]

    assert near_misses(0.5) and not near_misses(1.6)


@pytest.mark.slow
def test_a_queue_on_the_exit_leaves_the_junction_clear(tmp_path):
    sumocfg = write_scenario(tmp_path, 400, seconds=300)
    stop = '<stop lane="east_out_0" endPos="30" duration="120"/>'
    blocker = f'<trip id="b" type="car" depart="0" from="east_out" to="east_out">{stop}</trip>'
    edit(tmp_path / "junction.rou.xml", '<trip id="0"', blocker + '<trip id="0"')
    team, baseline = both(sumocfg)
    blocked = [v for time, vehicles in frames(tmp_path / "team" / "fcd.xml") if time < 120 for v in vehicles]
    standing = [v for v in blocked if float(v["speed"]) < 0.1]
    assert any(v["lane"] == "west_in_0" for v in standing) and not any(v["lane"].startswith(":") for v in standing)
    assert team["finished"] >= baseline["finished"]


def test_a_bus_keeps_its_stop(tmp_path):
    sumocfg = write_scenario(tmp_path, 300, seconds=150)
    stops = '<stop lane="west_in_0" endPos="110" duration="15"/><stop lane="east_out_0" endPos="45" duration="10"/>'
    edit(
        tmp_path / "junction.rou.xml",
        '<trip id="0"',
        f'<trip id="b" type="bus" depart="0" from="west_in" to="east_out">{stops}</trip><trip id="0"',
    )
    alone(sumocfg)
    trip = ElementTree.parse(tmp_path / "team" / "tripinfo.xml").find("tripinfo[@id='b']")
    assert float(trip.get("stopTime")) == pytest.approx(25, abs=1) and float(trip.get("arrival")) > 0


def test_control_begins_on_earlier_edges(tmp_path):
    sumocfg = write_scenario(tmp_path, 500, seconds=240)
    splits = "".join(
        f'<edge id="{s}_in"><split pos="-15" idBefore="{s}_in" idAfter="{s}_last"/></edge>'
        for s in ("west", "south", "east", "north")
    )
    (tmp_path / "split.edg.xml").write_text(f"<edges>{splits}</edges>")
    sumo.run(
        "netconvert",
        ["-s", "junction.net.xml", "-e", "split.edg.xml", "-o", "junction.net.xml", "--no-turnarounds"],
        tmp_path,
    )
    assert 'id="west_last"' in (tmp_path / "junction.net.xml").read_text()
    team, baseline = both(sumocfg)
    assert team["delay_s"] < baseline["delay_s"] / 4 and team["stops_per_vehicle"] < 0.05


def test_delay_counts_those_who_never_got_in(tmp_path):
    sumocfg = write_scenario(tmp_path, 1500, seconds=120, leg=40)
    baseline = compare(sumocfg, "centre", tmp_path, ["baseline"], work=forked).summary["baseline"]
    due = {t.get("id"): float(t.get("depart")) for t in ElementTree.parse(tmp_path / "junction.rou.xml").iter("trip")}
    trips = [
        t for t in ElementTree.parse(tmp_path / "baseline" / "tripinfo.xml").getroot() if float(t.get("depart")) >= 0
    ]
    lost = {t.get("id"): float(t.get("timeLoss")) + float(t.get("depart")) - due[t.get("id")] for t in trips}
    assert baseline["never_inserted"] > 20
    assert baseline["delay_s"] == pytest.approx(
        np.mean([lost.get(name, 120 - at) for name, at in due.items()]), rel=0.03
    )


def after_each(monkeypatch, method, look):
    original = getattr(Team, method)
    monkeypatch.setattr(Team, method, lambda team, *arguments: (original(team, *arguments), look(team)))


def test_sumo_keeps_every_check_but_right_of_way_at_our_junction(tmp_path, monkeypatch):
    modes = set()

    def look(_):
        get = libsumo.vehicle
        modes.update(
            (get.getSpeedMode(name), get.getRoadID(name).rpartition("_")[0] or get.getRoadID(name))
            for name in get.getIDList()
        )

    after_each(monkeypatch, "decide", look)
    sumocfg = case("side_street", tmp_path)
    edit(tmp_path / "a.nod.xml", 'y="0" type="priority"', 'y="0" type="traffic_light"')
    sumo.run("netconvert", ["-c", "a.netccfg"], tmp_path)
    alone(sumocfg, junction="C", work=in_this_process)
    assert {mode for mode, _ in modes} == {31, 7}
    assert {"UC", "EC"} <= {road for mode, road in modes if mode == 7} <= {"UC", "EC", ":U", ":C"}


@pytest.mark.parametrize("guarded", [True, False])
def test_the_guard_alone_keeps_cavs_apart(tmp_path, monkeypatch, guarded):
    """Here the plans ignore crossing traffic, and cleared CAVs stop dead at random."""
    rng, stopping = np.random.default_rng(0), {}

    def stop_some(team):
        now = libsumo.simulation.getTime()
        stopping.update({vehicle: now + 4 for vehicle in team.at_least(State.CLEARED) if rng.random() < 0.05})
        for vehicle in (v for v in team.commands() if stopping.get(v, 0) > now):
            team.cavs[vehicle].command = -vehicle.type.decel

    after_each(monkeypatch, "decide", stop_some)
    monkeypatch.setattr(planning.Planner, "_go_behind", lambda *_: np.inf)
    check = Guard.check
    if not guarded:
        monkeypatch.setattr(Guard, "check", lambda *a: Verdict(a[2], False, check(*a).waits_for, [], []))
    team = audit(write_scenario(tmp_path, 400, seconds=400, step=1), "centre", tmp_path, ["team"], 1, 0)["team"]
    margin = team["smallest"]["post_encroachment_s"]
    assert team["finished"] > 100 and (team["collisions"] + team["overlaps"] == 0 and margin >= 0.5) == guarded


@pytest.mark.parametrize("noticed", [True, False])
def test_a_cav_brakes_beyond_its_decel_behind_a_driver_who_stops_dead(tmp_path, monkeypatch, noticed):
    def stop_the_driver(_):
        if libsumo.simulation.getTime() == 8:
            libsumo.vehicle.setSpeedMode("driver", 0)
            libsumo.vehicle.setSpeed("driver", 0)

    after_each(monkeypatch, "decide", stop_the_driver)
    if not noticed:
        monkeypatch.setattr(Vehicle, "is_too_close", False)
    sumocfg = write_scenario(tmp_path, 100, seconds=15)
    way = 'from="west_in" to="east_out" departSpeed="max"'
    (tmp_path / "junction.rou.xml").write_text(
        '<routes><vType id="bus" vClass="emergency" length="12" maxSpeed="13"/><vType id="car"/>'
        f'<trip id="driver" type="bus" depart="0" {way}/><trip id="cav" type="car" depart="1" {way}/></routes>'
    )
    assert audit(sumocfg, "centre", tmp_path, ["team"], 1, 0)["team"]["team_collisions"] == (0 if noticed else 1)


@pytest.mark.parametrize(
    "seed", [pytest.param(4110, id="two that stand inside"), pytest.param(4196, id="pedestrians along the lane")]
)
def test_nobody_sets_off_into_another(seed):
    team = drawn_team(seed)
    assert not any(team[fault] for fault in FAULTS) and team["finished"] > 20


def test_a_leader_who_is_on_the_way_back_does_not_go_first(tmp_path):
    """The two would wait for each other inside the junction."""
    sumocfg, junction, share, _ = draw(5030, tmp_path)
    audit(sumocfg, junction, tmp_path, ["team"], share, 5030, ["--end", "150"])
    assert longest_stand_inside(tmp_path / "team") < 100


def test_a_cav_is_not_handed_back_behind_another_where_their_lane_forks(tmp_path):
    """SUMO's driver would go into the other's tail."""
    sumocfg, junction, share, _ = draw(7040, tmp_path)
    team = audit(sumocfg, junction, tmp_path, ["team"], share, 7040, ["--end", "130"], signal="team")["team"]
    assert longest_stand_inside(tmp_path / "team") > 2 * LONGEST_HOLD and not team["team_overlaps"]  # steps of 0.5 s


@pytest.mark.parametrize("zebra", [False, True])
def test_pedestrians_give_way_to_all_but_those_who_turn_into_their_road(tmp_path, zebra):
    net = write_scenario(tmp_path, 100).with_suffix(".net.xml")
    crossing = f'<crossing node="centre" edges="north_in north_out" priority="{zebra}"/>'
    (tmp_path / "a.con.xml").write_text(f"<connections>{crossing}</connections>")
    for step in (["--sidewalks.guess"], ["-x", "a.con.xml"]):
        sumo.run("netconvert", ["-s", net.name, "-o", net.name, "--no-turnarounds", *step], tmp_path)
    network = Network(net)
    found = {(link.origin.edge, link.target.edge) for _, link in network.pedestrian_yields(network.nodes["centre"])}
    over_it = {("north_in", f"{side}_out") for side in ("west", "south", "east")} | {("south_in", "north_out")}
    assert found == (set() if zebra else over_it)


def test_a_turning_cav_lets_a_pedestrian_cross_its_exit():
    team = drawn_team(6102)
    assert not any(team[fault] for fault in FAULTS) and team["finished"] > 20


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [60, *soak(150)])
def test_planning_stays_bounded_in_a_jam(tmp_path, monkeypatch, seconds):
    calls, sizes, plan = [0], [], planning.Planner.plan

    def counted(*arguments):
        calls[-1] += 1
        return plan(*arguments)

    monkeypatch.setattr(planning.Planner, "plan", counted)
    after_each(monkeypatch, "decide", lambda team: (calls.append(0), sizes.append(len(team.at_least(State.MEMBER)))))
    team, baseline = both(write_scenario(tmp_path, 3500, lanes=3, seconds=seconds), work=in_this_process)
    assert max(sizes) > 2 * MOST_PLANNED and max(calls) <= 4 * MOST_PLANNED
    assert team["finished"] > baseline["finished"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, *soak(*range(2, 8))])
def test_drawn_scenarios(seed):
    team = drawn_team(seed, "team" if seed % 2 else "keep")
    assert not any(team[fault] for fault in FAULTS) and team["finished"] > 20


@pytest.mark.parametrize(("share", "step"), [(1, 1), (0.5, 0.2)])
def test_cavs_corner_within_the_limit_where_the_network_has_none(tmp_path, share, step):
    sumocfg, net = write_scenario(tmp_path, 400, seconds=200, step=step), tmp_path / "junction.net.xml"
    sumo.run(
        "netconvert", ["-s", net.name, "-o", net.name, "--junctions.limit-turn-speed=-1", "--no-turnarounds"], tmp_path
    )
    alone(sumocfg, share)
    radii, network = {}, sumolib.net.readNet(str(net), withInternal=True)  # of a quarter circle as long as the turn
    for edge in network.getNode("centre").getIncoming():
        for link in (x for links in edge.getOutgoing().values() for x in links if not edge.getFunction()):
            lanes, via = [], link
            while via.getViaLaneID():
                lanes.append(network.getLane(via.getViaLaneID()))
                via = lanes[-1].getOutgoing()[0]
            if link.getDirection() != "s":
                radii |= {lane.getID(): sum(x.getLength() for x in lanes) / (np.pi / 2) for lane in lanes}
    worst = {True: 0.0, False: 0.0}
    for _, vehicles in frames(tmp_path / "team" / "fcd.xml"):
        for v in (v for v in vehicles if v["lane"] in radii):
            cav = is_cav(v["id"], share, 0)
            worst[cav] = max(worst[cav], float(v["speed"]) ** 2 / radii[v["lane"]])
    assert 5 < worst[True] < 5.51 and (share == 1 or worst[False] > 10)
