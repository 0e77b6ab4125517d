"""Every run of a study has the same trips, by SUMO's own outputs."""

from xml.etree import ElementTree

import pytest
from traffic_helpers import case, edit
from workers import forked

from fteam.lab.commands import traffic_sweep
from fteam.traffic.generate import write_grid, write_scenario
from fteam.traffic.study.bundle import pack
from fteam.traffic.study.configuration import Configuration
from fteam.traffic.study.runs import compare
from fteam_lite.sumo import launch

RECORD = ["--vehroute-output", "routes.xml", "--precision", "6"]
RECORD += [f"--vehroute-output.{x}" for x in ("write-unfinished", "intended-depart", "speedfactor", "last-route")]
DRAWN = ("type", "speedFactor", "departEdge")
SCHEMA = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
SCHEMA += 'xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/routes_file.xsd"'  # SUMO checks with its own copy
TYPES = """<vTypeDistribution id="mix">
  <vType id="car" probability="3" speedDev="0.2"/><vType id="van" probability="1" length="7" {}/>
</vTypeDistribution>"""
WALKERS = '<personFlow id="walker" end="60" period="exp(0.2)" departPos="random"><walk from="WC" to="CE"/></personFlow>'
PLAIN = 'departLane="random" departSpeed="max"'
FIRST_LANE = 'departLane="first" departSpeed="0"'
ALL_RANDOM = 'type="mix" departLane="random" departPos="random" departSpeed="random" '
ALL_RANDOM += 'arrivalLane="random" arrivalPos="random"'
MORE_FLOWS = f"""<route id="left" edges="SC CW"/><route id="right" edges="SC CE"/>
<routeDistribution id="two">
  <route refId="left" probability="1"/><route refId="right" probability="1"/>
</routeDistribution>
<flow id="by_chance" route="two" probability="0.1" departEdge="random" {FIRST_LANE}/>
<flow id="routed" from="NC" to="CE" period="9" departPos="random_free" {FIRST_LANE}/>
<interval begin="0" end="40"><flow id="within" number="5" {FIRST_LANE}><routeDistribution>
  <route edges="EC CW" probability="1"/><route edges="EC CN" probability="1"/>
</routeDistribution></flow></interval>"""

# The attributes of the four flows, what else the route file has, and SUMO's options.
DEMANDS = {
    "as it is": (PLAIN, "", []),
    "all is random": (ALL_RANDOM, MORE_FLOWS, []),
    "pedestrians": (f'type="mix" {FIRST_LANE}', WALKERS, []),
    "scaled up": (ALL_RANDOM, WALKERS, ["--scale", "2.5"]),
    "scaled down": (ALL_RANDOM, WALKERS, ["--scale", "0.5"]),
    "random by default": ("", "", ["--default.departlane", "random", "--default.departspeed", "random"]),
    "some are dropped": (PLAIN, "", ["--scale", "3", "--max-depart-delay", "2"]),
}


@pytest.fixture(autouse=True)
def schemas(monkeypatch):
    monkeypatch.setenv("SUMO_HOME", str(launch.home()))  # as a run's own process has it


def junction(folder, attributes, more="", van=""):
    sumocfg = case("random_lanes", folder)
    launch.run("netconvert", ["-c", "a.netccfg", "--sidewalks.guess", "--crossings.guess"], folder)
    edit(folder / "a.rou.xml", PLAIN, attributes)
    edit(folder / "a.rou.xml", "<routes>", f"<routes {SCHEMA}>" + TYPES.format(van))
    edit(folder / "a.rou.xml", "</routes>", more + "</routes>")
    return sumocfg


def study(sumocfg, options, name="C", runs=("team", "baseline", "actuated"), **more):
    folder = sumocfg.parent / "out"
    folder.mkdir(exist_ok=True)
    summary = compare(sumocfg, name, folder, runs, 0.5, options=[*RECORD, *options], work=forked, **more).summary
    assert not summary["failed_runs"]
    return summary, [trips(folder / run) for run in runs]


def trips(folder, keys=(*DRAWN, "arrivalLane", "arrivalPos")):
    """Of those that got in: their route, what `keys` name, and under "start" how they entered."""
    found = {}
    for x in ElementTree.parse(folder / "routes.xml").getroot():
        way = [part.get("edges") for part in x if part.get("edges")]
        found[x.get("id")] = {"way": way, **{key: x.get(key) for key in keys}}
        found[x.get("id")]["depart"] = max(float(x.get("depart")), 0)  # with --scale, SUMO makes some due earlier
    for x in ElementTree.parse(folder / "tripinfo.xml").iter("tripinfo"):
        if x.get("id") in found:
            found[x.get("id")]["start"] = x.get("departLane"), x.get("departPos"), x.get("departSpeed")
    for x in ElementTree.parse(folder / "tripinfo.xml").iter("personinfo"):
        if x.get("id") in found and float(x.get("depart")) >= 0:
            found[x.get("id")]["start"] = x.get("speedFactor"), x.find("walk").get("departPos")
    return found


def assert_same(runs, starts, least=20):
    """`starts` is how many of the lane, the position and the speed at the start do not depend on the traffic."""
    for run in runs:
        for trip in run.values():
            trip["start"] = trip.get("start", ())[:starts]
    for run in runs[1:]:
        both = run.keys() & runs[0].keys()
        assert len(both) > least and {name: run[name] for name in both} == {name: runs[0][name] for name in both}


def as_it_stands(sumocfg, options):
    outputs = ["--tripinfo-output", "tripinfo.xml", "--tripinfo-output.write-undeparted", *RECORD]
    launch.run("sumo", ["-c", sumocfg.name, "--seed", "0", *outputs, *options], sumocfg.parent)
    return trips(sumocfg.parent, DRAWN)


@pytest.mark.parametrize("demand", DEMANDS)
def test_all_runs_have_the_trips_of_the_scenario(tmp_path, demand):
    attributes, more, options = DEMANDS[demand]
    sumocfg = junction(tmp_path, attributes, more, van='scale="2"' * (demand == "scaled up"))
    options = [*options, "--end", "60"]
    summary, runs = study(sumocfg, options)
    assert len({summary[run]["vehicles"] for run in ("team", "baseline", "actuated")}) == 1
    assert summary["team"]["delay_s"] != summary["baseline"]["delay_s"]
    assert_same(runs, 2 if attributes == PLAIN else 3)
    pair = as_it_stands(sumocfg, options), trips(tmp_path / "out" / "baseline", DRAWN)
    assert_same([{name: x for name, x in run.items() if "walker" not in name} for run in pair], 1)
    walkers = [[x for x in trips(folder) if "walker" in x] for folder in (tmp_path, tmp_path / "out" / "team")]
    assert sorted(walkers[0]) == sorted(walkers[1]) and bool(walkers[0]) == (more == WALKERS)


def test_types_times_and_pedestrians_need_no_list(tmp_path):
    """SUMO draws these from generators of their own."""
    sumocfg = junction(tmp_path, f'type="mix" {FIRST_LANE}', WALKERS)
    for flow, to in ("WE", "SN", "EW", "NS"):
        edit(tmp_path / "a.rou.xml", f'route="{flow}"', f'from="{flow}C" to="C{to}"')
    assert_same(study(sumocfg, ["--end", "60", "--scale", "1.5"])[1], 3)
    assert not list(tmp_path.glob("out/*/input*"))


def test_a_list_of_trips_keeps_timetables_and_offsets(tmp_path):
    buses = '<flow id="bus" from="WC" to="CE" begin="1" period="30"><stop edge="WC" endPos="50" until="25"/></flow>'
    sumocfg = junction(tmp_path, PLAIN, buses)
    _, runs = study(sumocfg, ["--end", "60", "--random-depart-offset", "0.5", "--stop-output", "stops.xml"])
    assert_same(runs, 2)
    ends = [float(x.get("ended")) for x in ElementTree.parse(tmp_path / "out/team/stops.xml").getroot()]
    assert ends == pytest.approx([25, 55], abs=1)


@pytest.mark.parametrize("period", [2, 12])
def test_sumo_finds_the_same_route_whatever_the_control(tmp_path, period):
    """In the grid, two routes from one corner to the other are as long."""
    sumocfg = write_grid(tmp_path, 0, 2, 2, seconds=120)
    ends = [("x0y1-x1y1", "x2y2-x3y2"), ("x2y0-x2y1", "x1y2-x1y3")]
    flows = "".join(f'<flow id="f{k}" from="{a}" to="{b}" period="{period}"/>' for k, (a, b) in enumerate(ends))
    edit(tmp_path / "junction.rou.xml", "</routes>", flows + "</routes>")
    _, runs = study(sumocfg, [], None, all_signals=True)
    assert_same(runs, 2, least=15)
    assert_same([as_it_stands(sumocfg, []), trips(tmp_path / "out" / "baseline", DRAWN)], 2, least=15)


def test_trips_that_cannot_differ_are_left_alone(tmp_path):
    """Their lane is random, on roads of one lane."""
    sumocfg = write_scenario(tmp_path, 700, seconds=90)
    study(sumocfg, [], "centre", ["baseline"])
    as_it_stands(sumocfg, [])
    own, ours = (
        {x.get("id"): (x.get("depart"), x.get("timeLoss")) for x in ElementTree.parse(place / "tripinfo.xml").getroot()}
        for place in (tmp_path, tmp_path / "out" / "baseline")
    )
    assert own == ours and not list(tmp_path.glob("out/baseline/input*"))


def test_the_cells_of_a_seed_have_the_same_trips(tmp_path, monkeypatch):
    runs, files = [], pack(Configuration(junction(tmp_path, ALL_RANDOM, WALKERS), ["--end", "60"]))

    def recorded(sumocfg, junctions, folder, wanted, *control, options, **more):
        found = compare(sumocfg, junctions, folder, wanted, *control, options=[*options, *RECORD], work=forked, **more)
        runs.append(trips(folder / wanted[0]))
        return found

    monkeypatch.setattr(traffic_sweep, "compare", recorded)
    for run, share, seed in (("team", 1.0, 3), ("baseline", 0.0, 3), ("baseline", 0.0, 4)):
        cell = {"run": run, "junctions": ["C"], "signal": "keep", "cav_share": share, "pet": 0.5, "seed": seed}
        traffic_sweep.run_cell(cell, files)
    assert runs.pop()["W.0"] != runs[0]["W.0"]
    assert_same(runs, 3)


def test_the_trips_after_a_saved_state_are_the_same(tmp_path):
    late = f'<vehicle id="late" route="W" depart="50" {PLAIN}/>'
    sumocfg = junction(tmp_path, PLAIN, late)
    launch.run("sumo", ["-c", sumocfg.name, "--save-state.times", "30", "--save-state.files", "st.xml"], tmp_path)
    options = ["--load-state", str(tmp_path / "st.xml"), "--begin", "30", "--end", "90"]
    _, runs = study(sumocfg, options)
    assert_same(runs, 2, least=50)
    assert "late" in runs[0] and as_it_stands(sumocfg, options).keys() == runs[1].keys()
