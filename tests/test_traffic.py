"""Continuous traffic in real SUMO, checked on SUMO's own outputs."""

import json
import os
import signal
import subprocess
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest
from conftest import FTEAM, alive, contents, program, wait_for
from trajectories import FCD, excesses, frames, overlaps

from fteam_lite.sumo import launch as sumo
from fteam_lite.traffic import run_traffic
from fteam_lite.traffic.generate import write_scenario
from fteam_lite.traffic.study import compare
from fteam_lite.traffic.tracking import is_cav

JUNCTIONS = {
    "four legs": {"demand": 600},
    "three legs": {"demand": 450, "bearings": {"west": 180, "east": 0, "south": 270}},
    "skewed": {"demand": 450, "bearings": {"west": 180, "east": 10, "south": 235, "north": 60}},
    "two lanes with buses": {"demand": 700, "lanes": 2, "buses": 0.15},
    "signal, one-second steps": {"demand": 450, "control": "actuated signal", "step": 1},
    "short legs, short steps": {"demand": 450, "leg": 45, "step": 0.1},
}


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def both(sumocfg, share=1.0, options=(), **more):
    summary = compare(sumocfg, "centre", sumocfg.parent, ("team", "baseline"), share, options=[*FCD, *options], **more)[
        0
    ]
    team, pairs = summary["team"], overlaps(sumocfg.parent / "team" / "fcd.xml")
    assert not [pair for pair in pairs if any(is_cav(name, share, 0) for name in pair)]
    assert team["cav_collisions"] == team["teleports"] == 0
    return team, summary["baseline"]


@pytest.fixture
def small(tmp_path):
    return write_scenario(tmp_path / "in", 400, seconds=60)


@pytest.mark.slow
@pytest.mark.parametrize("name", JUNCTIONS)
def test_junctions(tmp_path, name):
    team, baseline = both(write_scenario(tmp_path, seconds=240, **JUNCTIONS[name]))
    assert team["delay_s"] < baseline["delay_s"] and team["finished"] >= baseline["finished"] > 40
    assert team["unsafe_steps"] == 0 and team["smallest"]["post_encroachment_s"] >= 0.5 - 1e-3
    worst = excesses(tmp_path / "team" / "fcd.xml", tmp_path / "junction.net.xml")
    if name in ("two lanes with buses", "short legs, short steps"):  # SUMO cuts in, or inserts, closer than a headway
        del worst["headway"]
    assert all(found[0] < 0.1 for found in worst.values()), worst


@pytest.mark.slow
@pytest.mark.parametrize(("control", "share"), [("priority", 0.25), ("priority", 0.75), ("all-way stop", 0.5)])
def test_among_sumos_drivers(tmp_path, control, share):
    team, baseline = both(write_scenario(tmp_path, 450, control=control, seconds=400), share)
    assert team["delay_s"] < baseline["delay_s"]


@pytest.mark.slow
@pytest.mark.parametrize(("demand", "share", "seed", "seconds"), [(450, 0.5, 0, 300), (350, 0.75, 14, 500)])
def test_drivers_who_stand_inside_the_junction(tmp_path, demand, share, seed, seconds):
    """Such a driver may set off at any time, so a CAV that waits at the edge of its way must stay there."""
    sumocfg = write_scenario(tmp_path, demand, seconds=seconds, seed=seed)
    team = compare(sumocfg, "centre", tmp_path, ["team"], share, seed)[0]["team"]
    assert team["cav_collisions"] == team["teleports"] == 0


def test_the_overlap_check_can_fail(tmp_path):
    small = write_scenario(tmp_path, 700, seconds=300)
    edit(
        small.with_name("junction.rou.xml"),
        'id="car"',
        'id="car" jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="99" jmIgnoreJunctionFoeProb="1"',
    )
    baseline = compare(small, "centre", tmp_path, ["baseline"], options=FCD)[0]["baseline"]
    assert baseline["collisions"] and overlaps(tmp_path / "baseline" / "fcd.xml")


@pytest.mark.slow
def test_post_encroachment_time_is_configurable(tmp_path):
    """No two vehicles from different roads and to different roads cover the same ground within 1.5 s."""
    sumocfg = write_scenario(tmp_path, 450, seconds=150)
    trips = {trip.get("id"): trip.attrib for trip in ElementTree.parse(tmp_path / "junction.rou.xml").iter("trip")}

    def near_misses(pet):
        (tmp_path / str(pet)).mkdir()
        compare(sumocfg, "centre", tmp_path / str(pet), ["team"], pet=pet, options=FCD)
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
    both(sumocfg)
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
    baseline = compare(sumocfg, "centre", tmp_path, ["baseline"])[0]["baseline"]
    due = {t.get("id"): float(t.get("depart")) for t in ElementTree.parse(tmp_path / "junction.rou.xml").iter("trip")}
    trips = [
        t for t in ElementTree.parse(tmp_path / "baseline" / "tripinfo.xml").getroot() if float(t.get("depart")) >= 0
    ]
    lost = {t.get("id"): float(t.get("timeLoss")) + float(t.get("depart")) - due[t.get("id")] for t in trips}
    assert baseline["never_inserted"] > 20
    assert baseline["delay_s"] == pytest.approx(
        np.mean([lost.get(name, 120 - at) for name, at in due.items()]), rel=0.03
    )


def test_outputs_land_in_the_run_folders(fteam, small, tmp_path, monkeypatch):
    monkeypatch.setenv("SUMO_HOME", str(tmp_path / "another-version"))
    detector = '<additional><inductionLoop id="d" lane="west_in_0" pos="50" period="60" file="loop.xml"/></additional>'
    small.with_name("loop.add.xml").write_text(detector)
    edit(small, "<end ", '<additional-files value="loop.add.xml"/><summary-output value="steps.xml"/><end ')
    before = contents(small.parent)
    options = "--", "--fcd-output", "fcd.xml", "--tripinfo-output", "trips.xml", "--end", 50
    assert fteam("traffic", small, "--junction", "centre", "--out", "out", *options).status == 0
    assert contents(small.parent) == before and sorted(os.listdir()) == ["in", "out"]
    for run in ("team", "baseline"):
        assert {"tripinfo.xml", "collisions.xml", "fcd.xml", "trips.xml", "loop.xml", "steps.xml"} <= set(
            os.listdir(f"out/{run}")
        )
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["team"]["duration_s"] == 50


def test_the_same_seed_gives_the_same_run(small, tmp_path):
    for out in "ab":
        (tmp_path / out).mkdir()
        compare(small, "centre", tmp_path / out, ["team"], 0.6, 5, options=FCD)
    assert list(frames(tmp_path / "a/team/fcd.xml")) == list(frames(tmp_path / "b/team/fcd.xml"))


def test_the_report_moves_and_keeps_names_as_text(small, tmp_path, page):
    hostile = small.rename(small.with_name("<img src=x onerror=alert(1)>.sumocfg"))
    for name in ("junction.net.xml", "junction.rou.xml"):
        edit(small.with_name(name), "west_in", "$west^$")
    summary, errors = run_traffic(hostile, junction="centre", out=tmp_path / "out"), []
    page.on("pageerror", errors.append)
    page.goto((tmp_path / "out" / "report.html").as_uri())
    text = page.inner_text("body")
    assert hostile.name in text and page.locator("img").count() == 1
    assert f"{summary['team']['delay_s']:.1f} s" in text
    page.click("#play")

    def picture(time):
        page.evaluate("t => { document.getElementById('time').value = t; }", time)
        page.wait_for_function("t => document.getElementById('clock').textContent == t + '.0 s'", arg=time)
        return page.evaluate("document.getElementById('team').toDataURL()")

    assert picture(20) != picture(40) and not errors


@pytest.mark.parametrize(
    ("words", "spoil", "message"),
    [
        ("--junction center", None, "Likely ones:\n  centre"),
        ("--junction west", None, "dead end"),
        ("--junction centre", ("net", 'type="priority"', 'type="unregulated"'), "reports no collisions"),
        ("--junction centre", ("rou", '"west_in"', '"nowhere"'), "'nowhere'"),
        ("--junction centre", ("net", "</net>", ""), "cannot be read"),
        ("--junction centre --cav-share 2", None, "cav_share must be"),
        ("--junction centre -- --no-such-option", None, "no-such-option"),
        ("--junction centre -- --mesosim", None, "mesoscopic"),
    ],
)
def test_refusals(fteam, small, words, spoil, message):
    if spoil:
        edit(small.with_name(f"junction.{spoil[0]}.xml"), *spoil[1:])
    result = fteam("traffic", small, "--out", "out", *words.split())
    assert result.status == 2 and message in result.err, result.err
    assert not os.path.exists("out")


@pytest.mark.slow
@pytest.mark.parametrize("blow", ["Ctrl-C", "terminate", "kill", "SUMO dies"])
def test_no_process_is_left(launch, tmp_path, blow):
    sumocfg = write_scenario(tmp_path / "in", 600, seconds=20_000)
    process = launch([*FTEAM, "traffic", sumocfg, "--junction", "centre", "--out", tmp_path / "out"])
    wait_for(lambda: len(list(tmp_path.glob("out/*/*/progress"))) == 3)
    workers = psutil.Process(process.pid).children(recursive=True)
    if blow == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)
    else:
        {"terminate": process.terminate, "kill": process.kill, "SUMO dies": workers[0].kill}[blow]()
    output = process.communicate(timeout=60)[0]
    wait_for(lambda: not alive(workers), 30)
    assert process.returncode and "Traceback" not in output
    assert blow == "kill" or not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_gui_gives_the_same_run(small, tmp_path):
    words = "traffic", small, "--junction", "centre", "--gui", "--out", tmp_path / "gui"
    subprocess.run([program("xvfb-run"), "-a", *FTEAM, *words], check=True, timeout=300)
    seen = json.loads((tmp_path / "gui" / "summary.json").read_text())["team"]
    assert seen["delay_s"] == compare(small, "centre", tmp_path, ["team"])[0]["team"]["delay_s"]
