"""The signal as a member of the team, checked on SUMO's own record of the lights."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from oracles.trajectories import FCD, frames, overlaps
from traffic_helpers import alone, both, edit, lights, soak, spells
from workers import forked

from fteam.traffic.control import signal
from fteam.traffic.control.queues import GIVE_WAY, PRIORITY, Queues, Windows, cost_of_holding
from fteam.traffic.control.tracking import is_cav
from fteam.traffic.generate import write_grid, write_scenario
from fteam.traffic.study.runs import compare
from fteam.traffic.study.verdicts import blame
from fteam_lite.sumo import launch

NORTH, EAST, RED = "GGgrrrGGgrrr", "rrrGGgrrrGGg", "r" * 12
LOG = '<timedEvent type="SaveTLSStates" source="centre" dest="lights.xml"/>'


def program(phases, name="own", kind="static"):
    lines = "".join(f'<phase duration="{seconds}" state="{state}" {more}/>' for state, seconds, more in phases)
    return f'<tlLogic id="centre" programID="{name}" type="{kind}">{lines}</tlLogic>'


def cautious(minimum=8, yellow=4):
    """With all-red and red-yellow."""
    return [
        phase
        for green in (NORTH, EAST)
        for phase in (
            (re.sub("[Gg]", "u", green), 1, ""),
            (green, 40, f'minDur="{minimum}" maxDur="60"'),
            (re.sub("[Gg]", "y", green), yellow, ""),
            (RED, 2, ""),
        )
    ]


def signalled(folder, additional, demand=400, seconds=300, **more):
    sumocfg = write_scenario(folder, demand, control="actuated signal", seconds=seconds, **more)
    (folder / "a.add.xml").write_text(f"<additional>{additional}{LOG}</additional>")
    edit(sumocfg, "<end ", '<additional-files value="a.add.xml"/><end ')
    return sumocfg


def assert_compatible(states, own):
    greens = [{k for k, letter in enumerate(state) if letter in "Gg"} for state in own]
    for state in {state for _, state in states}:
        assert any({k for k, letter in enumerate(state) if letter in "Gg"} <= allowed for allowed in greens), state


@pytest.mark.parametrize(("share", "step"), [(0, 1), (0.6, 0.5), (0.9, 0.3)])
def test_the_signals_own_sets_and_times_are_kept(tmp_path, share, step):
    team, baseline = both(signalled(tmp_path, program(cautious()), step=step), share, signal="team")
    assert team["delay_s"] < baseline["delay_s"] and team["driver_delay_s"] < baseline["driver_delay_s"]
    states = lights(tmp_path / "team")
    assert_compatible(states, [NORTH, EAST])
    for light, rival in ((1, 4), (4, 1)):
        own = spells(states, light)
        assert re.fullmatch("r?(u+g+y+r+)+u?g?y?", "".join(colour for colour, _, _ in own)) and len(own) > 8
        for colour, began, ended in own[1:]:  # the first is still SUMO's
            assert ended - began >= {"g": 8, "y": 4, "u": 1, "r": 0}[colour] - 1e-6
        ends = [ended for colour, _, ended in spells(states, rival) if colour == "g"]
        assert not any(0 <= began - end < 7 - 1e-6 for colour, began, _ in own if colour == "g" for end in ends)
    assert len({round(ended - began) for colour, began, ended in spells(states, 1) if colour == "g"}) > 1 or share > 0.8


def test_the_default_leaves_the_signal_alone(tmp_path):
    both(signalled(tmp_path, program(cautious()), seconds=120), 0.5)
    assert lights(tmp_path / "team") == lights(tmp_path / "baseline")


@pytest.mark.parametrize("limit", [90, 900])
def test_nobody_waits_at_red_for_more_than_90_seconds(tmp_path, monkeypatch, limit):
    """One car against a major road that never runs dry. By cost alone, it would wait for longer."""
    monkeypatch.setattr(signal, "LONGEST_RED", limit)
    sumocfg = signalled(tmp_path, program(cautious()), demand=0, seconds=260, step=1, lanes=1)
    flow = '<flow id="{0}" type="car" end="260" period="2" from="{0}_in" to="{1}_out" departSpeed="max"/>'
    lone = '<trip id="lone" type="car" depart="30" from="south_in" to="north_out" departSpeed="max"/>'
    edit(
        tmp_path / "junction.rou.xml",
        "</routes>",
        f"{flow.format('west', 'east')}{flow.format('east', 'west')}{lone}</routes>",
    )
    team = compare(sumocfg, "centre", tmp_path, ["team"], 0, signal="team", work=forked).summary["team"]
    waited = float(ElementTree.parse(tmp_path / "team/tripinfo.xml").find("tripinfo[@id='lone']").get("waitingTime"))
    assert waited > 30 and (waited <= 90) == (limit == 90)
    assert team["longest_red_wait_s"] == pytest.approx(waited, abs=2) and ("wait at red" in blame(team)) == (limit > 90)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.5, *soak(0, 1)])
def test_pedestrians_get_green_and_their_clearance_time(tmp_path, share):
    sumocfg, net = signalled(tmp_path, "", demand=350, seconds=400), tmp_path / "junction.net.xml"
    paved = "--sidewalks.guess", "--crossings.guess", "--tls.rebuild", "--tls.default-type", "static"
    launch.run("netconvert", ["-s", net.name, "-o", net.name, "--no-turnarounds", *paved], tmp_path)
    walk = '<personFlow id="{0}" end="200" period="37"><walk from="{0}_in" to="{1}_out" departPos="110"/></personFlow>'
    walks = walk.format("west", "east") + walk.format("north", "south")
    edit(tmp_path / "junction.rou.xml", '<trip id="0"', walks.replace(' departPos="110"', "") + '<trip id="0"')
    team, baseline = both(sumocfg, share, signal="team")
    assert (
        team["delay_s"] < baseline["delay_s"]
        and team["waiting_s"]["pedestrians"] < baseline["waiting_s"]["pedestrians"]
    )
    people = list(ElementTree.parse(tmp_path / "team/tripinfo.xml").iter("walk"))
    assert len(people) == 12 and all(float(x.get("waitingTime")) <= 90 for x in people)

    def clearances(run):
        states = lights(tmp_path / run)
        for road in range(4):
            starts = [began for k in range(3) for colour, began, _ in spells(states, 3 * road + k) if colour == "g"]
            ends = [ended for colour, _, ended in spells(states, 12 + road) if colour == "g"]
            yield from (start - end for start in starts for end in ends if start >= end)

    assert min(clearances("team")) >= min(clearances("baseline")) > 5
    assert_compatible(lights(tmp_path / "team"), [state for _, state in lights(tmp_path / "baseline")])


@pytest.mark.slow
def test_a_green_waits_for_a_cav_that_is_crossing_on_red(tmp_path, monkeypatch):
    """The signal rests on red, and gives green with no warning. Those who set off then do not come close to a CAV."""
    rng, close_calls = np.random.default_rng(0), []

    def sudden(_, outlook, *__):
        return int(rng.integers(2)) if rng.random() < 0.1 else 2, outlook.in_use * 0 + 30

    monkeypatch.setattr(signal, "best_stage", sudden)
    brisk = [(NORTH, 5, ""), ("yyyrrryyyrrr", 3, ""), (EAST, 5, ""), ("rrryyyrrryyy", 3, "")]
    for is_too_soon in (signal.is_too_soon, lambda *_, **__: False):
        monkeypatch.setattr(signal, "is_too_soon", is_too_soon)
        sumocfg = signalled(tmp_path / str(len(close_calls)), program(brisk), demand=200, seconds=900)
        compare(sumocfg, "centre", sumocfg.parent, ["team"], 0.7, pet=2, options=FCD, signal="team", work=forked)
        trips = {x.get("id"): x for x in ElementTree.parse(sumocfg.with_name("junction.rou.xml")).iter("trip")}
        pairs = overlaps(sumocfg.parent / "team/fcd.xml", lag_steps=3)
        crossing = [(a, b) for a, b in pairs if all(trips[a].get(end) != trips[b].get(end) for end in ("from", "to"))]
        close_calls.append(sum(is_cav(a, 0.7, 0) != is_cav(b, 0.7, 0) for a, b in crossing))
    assert 2 * close_calls[0] < close_calls[1]


def test_the_program_that_runs_sets_the_times(tmp_path):
    programs = program(cautious(), "spare") + program(cautious(minimum=17, yellow=6), "own")
    compare(signalled(tmp_path, programs, step=1), "centre", tmp_path, ["team"], 0, signal="team", work=forked)
    found = [spell for light in (1, 4) for spell in spells(lights(tmp_path / "team"), light)]
    assert {ended - began for colour, began, ended in found if colour == "y"} == {6}
    assert 17 <= min(ended - began for colour, began, ended in found if colour == "g") < 40


def test_a_signal_that_cannot_be_switched_is_named(fteam, tmp_path):
    off = signalled(tmp_path / "off", '<tlLogic id="centre" programID="off" type="static"/>', seconds=30)
    for sumocfg, reason in (
        (off, "not a list of phases"),
        (write_scenario(tmp_path / "none", 300, seconds=30), "no signal"),
    ):
        summary = compare(sumocfg, "centre", sumocfg.parent, ["team"], signal="team", work=forked).summary
        assert reason in summary["kept_signals"]["centre"]


def test_a_joined_signal_serves_the_junctions_that_are_not_the_teams(tmp_path):
    sumocfg = write_grid(tmp_path, 200, 2, 1, seconds=300, step=1)
    patch = "".join(f'<node id="{name}" type="traffic_light" tl="both"/>' for name in ("x1y1", "x2y1"))
    (tmp_path / "a.nod.xml").write_text(f"<nodes>{patch}</nodes>")
    launch.run(
        "netconvert",
        ["-s", "junction.net.xml", "-n", "a.nod.xml", "-o", "junction.net.xml", "--no-turnarounds"],
        tmp_path,
    )
    team, baseline = both(sumocfg, 0.5, junction="x1y1", signal="team")
    assert team["delay_s"] < baseline["delay_s"]
    side = [v for _, vehicles in frames(tmp_path / "team/fcd.xml") for v in vehicles if v["lane"] == "x2y1-x2y2_0"]
    assert len({v["id"] for v in side}) > 8


def test_a_second_light_inside_the_junction_gets_green_too(tmp_path):
    """A lone car turns left from the west. Nobody else asks for the only stage that lets it leave its waiting point."""
    phases = [(EAST + "r", 20, ""), ("rrryyyrrryyyr", 3, ""), (NORTH + "G", 20, ""), ("yyyrrryyyrrry", 3, "")]
    sumocfg, net = signalled(tmp_path, "", demand=0, seconds=60, step=1), tmp_path / "junction.net.xml"
    text = re.sub("<tlLogic.*</tlLogic>", program(phases), net.read_text(), flags=re.S)
    net.write_text(re.sub(r'(from=":centre_11" [^>]*via="[^"]*")', r'\1 tl="centre" linkIndex="12"', text))
    lone = '<trip id="lone" type="car" depart="0" from="west_in" to="north_out" departSpeed="max"/>'
    edit(tmp_path / "junction.rou.xml", "</routes>", lone + "</routes>")
    summary = compare(sumocfg, "centre", tmp_path, ["team"], 0, signal="team", work=forked).summary
    assert summary["team"]["finished"] == 1 and summary["team"]["stops_per_vehicle"] == 1


def test_a_gap_for_one_driver_pays_before_a_long_stream_of_cavs_and_not_before_two():
    def saving(cavs):
        major = np.arange(cavs + 1) < cavs
        numbers = (2 + 3.5 * np.arange(cavs + 1)) * major, np.ones(cavs + 1), np.full(cavs + 1, 2.0), 2.5 * major
        conflicts = np.array([[False, True], [True, False]]), np.array([[False, False], [True, False]])
        queues = Queues(np.array([0, cavs, cavs + 1]), 1 - major, *numbers, major, major, *conflicts)
        windows = Windows(np.array([PRIORITY, GIVE_WAY]), np.zeros(2), np.full(2, np.inf))
        costs = [cost_of_holding(queues, windows, np.array([0]), seconds) for seconds in (0.0, 7.0)]
        assert costs[0] == 2 + 3.5 * (cavs - 1) + 1  # the driver alone, until a second after the last CAV
        return costs[0] - costs[1]

    assert saving(2) < 0 < saving(12)


def actuated(inside="", first_phase=""):
    phases = [(NORTH, 30, f'minDur="5" maxDur="45" {first_phase}'), ("yyyrrryyyrrr", 3, "")]
    phases += [(EAST, 30, 'minDur="5" maxDur="45"'), ("rrryyyrrryyy", 3, "")]
    return program(phases, kind="actuated").replace("</tlLogic>", inside + "</tlLogic>")


def test_a_links_own_minimum_green_is_kept(tmp_path):
    sumocfg = signalled(tmp_path, actuated('<param key="linkMinDur:1" value="20"/>'), demand=250)
    alone(sumocfg, 0, signal="team")
    greens = [[b - a for colour, a, b in spells(lights(tmp_path / "team"), k) if colour == "g"] for k in (1, 4)]
    assert len(greens[0]) > 3 and min(greens[0]) >= 20 > min(greens[1])


@pytest.mark.parametrize(
    ("additional", "word"),
    [
        (actuated('<param key="linkMaxDur:1" value="20"/>'), "linkMaxDur"),
        (actuated('<param key="coordinated" value="true"/>'), "coordinated"),
        (actuated('<param key="inactive-threshold" value="30"/>'), "inactive-threshold"),
        (actuated('<condition id="long" value="g:1 > 20"/>'), "condition"),
        (actuated(first_phase='earliestEnd="25"'), "earliestEnd"),
        (actuated('<param key="coordinated" value="false"/><param key="max-gap" value="2"/>'), None),
        (actuated(first_phase='latestEnd="25"').replace('"own"', '"spare"') + actuated(), None),
    ],
    ids=range(7),
)
def test_a_running_program_with_a_limit_that_we_would_not_keep_is_left_alone(tmp_path, additional, word):
    sumocfg = signalled(tmp_path, additional, seconds=60)
    summary = compare(sumocfg, "centre", tmp_path, ["team", "baseline"], 0, signal="team", work=forked).summary
    assert (lights(tmp_path / "team") == lights(tmp_path / "baseline")) == bool(word)
    assert word in summary["kept_signals"]["centre"] if word else not summary["kept_signals"]
