"""Runs differ in one thing, and the summary and the report say what SUMO's own files say."""

import csv
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from oracles.trajectories import FCD, frames, overlaps
from scipy import stats
from traffic_helpers import case, edit, fork_runs
from workers import forked

from fteam.traffic.generate import write_grid, write_scenario
from fteam.traffic.study.report import OF_A_TEAM, write_report
from fteam.traffic.study.runs import compare
from fteam.traffic.study.summary import _cause
from fteam.traffic.study.verdicts import outcome
from fteam_lite.sumo import launch


def rebuild(net, *options):
    launch.run("netconvert", ["-s", net.name, "-o", net.name, *options], net.parent)


def study(sumocfg, runs, *settings, junction="centre", out="out", **more):
    (sumocfg.parent / out).mkdir()
    return compare(sumocfg, junction, sumocfg.parent / out, runs, *settings, work=forked, **more)


@pytest.mark.parametrize("numbering", ["reversed", "grouped"])
def test_adaptive_signals_run_on_the_users_network_however_its_lights_are_numbered(tmp_path, numbering):
    sumocfg = write_scenario(tmp_path, 400, seconds=150, control="actuated signal", lanes=2)
    net = sumocfg.with_name("junction.net.xml")
    plain = study(sumocfg, ["delay_based"], out="plain").summary
    if numbering == "grouped":
        rebuild(net, "--tls.group-signals")
    else:
        last = max(map(int, re.findall(r'linkIndex="(\d+)"', net.read_text())))
        text = re.sub(r'linkIndex="(\d+)"', lambda x: f'linkIndex="{last - int(x[1])}"', net.read_text())
        net.write_text(re.sub(r'(<phase .*state=")(\w+)', lambda x: x[1] + x[2][::-1], text))
    found = study(sumocfg, ["delay_based"]).summary["delay_based"]["delay_s"]
    assert found == pytest.approx(plain["delay_based"]["delay_s"], rel=1e-3)
    assert ElementTree.parse(tmp_path / "out/delay_based/run.sumocfg").find("net-file").get("value") == str(net)


def test_adaptive_signals_serve_the_crossings(tmp_path):
    summary = study(case("crossing_lockup", tmp_path), ["actuated"], junction="C").summary
    assert summary["actuated"]["teleports"] == 0 and 0 < summary["actuated"]["waiting_s"]["pedestrians"] < 60


def test_uncoordinated_cavs_gain_what_dawdling_costs_and_stop_at_red(tmp_path):
    sumocfg = write_scenario(tmp_path, 300, seconds=300, control="actuated signal")
    edit(sumocfg.with_name("junction.net.xml"), 'type="actuated"', 'type="static"')
    steady = study(sumocfg, ["delay_based"], out="steady").summary["delay_based"]["delay_s"]
    edit(sumocfg.with_name("junction.rou.xml"), 'sigma="0"', 'sigma="0.9"')
    summary = study(sumocfg, ["baseline", "delay_based", "uncoordinated"]).summary
    dawdling, found = summary["delay_based"]["delay_s"], summary["uncoordinated"]
    assert summary["best_ordinary"] == "delay_based" and abs(found["delay_s"] - steady) < (dawdling - steady) / 2
    assert found["stops_per_vehicle"] > 0.3


@pytest.mark.parametrize(
    ("best", "switched", "words"),
    [
        ("baseline", {}, "Coordination saves 5.0 s"),
        ("actuated", {}, "Coordination, with the scenario's own signals, saves 5.0 s"),
        ("baseline", {"centre": {}}, "Coordination, with the team's signals, saves 5.0 s"),
    ],
)
def test_the_gain_of_coordination_names_a_change_of_signals(best, switched, words):
    delays = {"team": 4.0, "uncoordinated": 9.0, "baseline": 12.0, "actuated": 12.0}
    summary = {run: {"delay_s": delay, "duration_s": 60} for run, delay in delays.items()}
    summary |= {"best_ordinary": best, "best_adaptive": "actuated", "signal_timings": switched}
    assert words in outcome(summary)[-1]


@pytest.mark.parametrize(("seen", "counts"), [(4.5, False), (9.0, True), (10.5, True), (11.0, False)])
def test_an_assumption_that_is_broken_after_a_collision_does_not_excuse_it(seen, counts):
    result = {"period_s": 0.5, "broken": [{"time_s": seen, "who": "b", "what": "braked harder than its decel"}]}
    assert bool(_cause({"time_s": 10.0, "collider": "a", "victim": "b"}, result)) == counts


def test_a_waiting_point_that_juts_out_is_named_with_its_cure(tmp_path):
    sumocfg = write_scenario(tmp_path, 500, seconds=600, control="actuated signal")
    net, patch, said = sumocfg.with_name("junction.net.xml"), tmp_path / "a.con.xml", []
    assert not study(sumocfg, [], out="sound").summary["jutting_points"]
    turn = '<connection from="west_in" to="north_out" fromLane="0" toLane="0"'
    patch.write_text(f'<connections>{turn} contPos="6.5"/></connections>')
    rebuild(net, "-x", patch.name)
    study(sumocfg, ["baseline"], options=FCD, out="jutting", warn=said.append)
    assert overlaps(tmp_path / "jutting/baseline/fcd.xml") and said[0].count("<") == 1 and turn in said[0]
    patch.write_text(f"<connections>{said[0].splitlines()[1]}</connections>")
    rebuild(net, "-x", patch.name)
    assert not study(sumocfg, ["baseline"], options=FCD).summary["jutting_points"]
    assert not overlaps(tmp_path / "out/baseline/fcd.xml")


def test_nobody_is_commanded_in_an_unregulated_junction(tmp_path):
    sumocfg = case("side_street", tmp_path)
    edit(tmp_path / "a.nod.xml", 'y="0" type="priority"', 'y="0" type="unregulated"')
    launch.run("netconvert", ["-c", "a.netccfg"], tmp_path)
    summary, results, _ = study(sumocfg, ["team"], junction="C", options=FCD)
    steps, spans = list(frames(tmp_path / "out/team/fcd.xml")), results["team"]["commanded"]
    inside = [(time, x["id"]) for time, vehicles in steps for x in vehicles if x["lane"].startswith(":U")]
    assert summary["unregulated_nearby"] == ["U"] and len(inside) > 20 and len(spans) > 20
    assert not any(begin < time < end - 1 for time, name in inside for begin, end in spans.get(name, ()))


def test_teleports_are_sumos_own_count_when_it_removes_the_vehicles(tmp_path):
    options = ["--time-to-teleport", "15", "--time-to-teleport.remove", "--statistic-output", "all.xml"]
    summary, results, _ = study(write_scenario(tmp_path, 800, seconds=200), ["baseline"], options=options)
    own = int(ElementTree.parse(tmp_path / "out/baseline/all.xml").find("teleports").get("total"))
    assert summary["baseline"]["teleports"] == own >= results["baseline"]["teleports_here"] > 0


def test_the_post_encroachment_time_is_that_of_the_trajectories(tmp_path):
    sumocfg = write_scenario(tmp_path, 450, seconds=120, step=0.1, control="actuated signal")
    least = study(sumocfg, ["baseline"], options=FCD).summary["baseline"]["smallest"]["post_encroachment_s"]
    trips = {trip.get("id"): trip.attrib for trip in ElementTree.parse(tmp_path / "junction.rou.xml").iter("trip")}

    def has_pair_within(seconds):
        pairs = overlaps(tmp_path / "out/baseline/fcd.xml", round(seconds / 0.1))
        return any(all(trips[a][end] != trips[b][end] for end in ("from", "to")) for a, b in pairs)

    assert least > 0.2 and has_pair_within(least + 0.25) and not has_pair_within(least - 0.1)


def test_the_reports_figures_are_the_summarys(fteam, tmp_path, page):
    sumocfg = write_grid(tmp_path / "in", 400, 2, 1, seconds=100, step=1)
    said = fteam("traffic", sumocfg, "--all-signals", "--signal", "team", "--cav-share", 0.5, "--out", "out").out
    summary = json.loads(Path("out/summary.json").read_text())
    runs = ["team", "fcfs", "baseline", summary["best_adaptive"], "uncoordinated"]
    page.goto(Path("out/report.html").absolute().as_uri())
    rows = page.locator("#figures tr[data-key]").all()
    for row in rows:
        for run, text in zip(runs, row.locator("td").all_inner_texts(), strict=True):
            value = summary[run]
            for key in row.get_attribute("data-key").split("."):
                value = value and value[key]
            if run not in ("team", "fcfs") and row.get_attribute("data-key") in OF_A_TEAM:
                value = None
            shown = None if text == "–" else float(text.replace(",", "")) / (1000 if "(ms)" in row.inner_text() else 1)
            assert shown == pytest.approx(value, abs=0.51 / 10 ** len(text.partition(".")[2])), (run, key)
    for width in (1400, 390):
        page.set_viewport_size({"width": width, "height": 900})
        assert len(rows) > 20 and all(row.locator("th").bounding_box()["width"] > 200 for row in rows)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    team, baseline, alone = (round(summary[run]["delay_s"], 1) for run in ("team", "baseline", "uncoordinated"))
    for words in (
        "Over 100 s",
        f"({baseline} s), the team saves {baseline - team:.1f} s",
        f"{abs(alone - team):.1f} s.",
    ):
        assert words in page.inner_text("#opening") and words in said
    assert "cross on red" in page.inner_text("#opening") and "Warning" not in Path("out/team/sumo.log").read_text()


def test_the_report_names_a_collision_in_a_run_that_has_no_column_and_shows_all_in_view(tmp_path, page):
    sumocfg = write_grid(tmp_path, 400, 2, 2, block=40, seconds=100, step=1)
    summary, results, network = study(sumocfg, ["team", "fcfs", "baseline", "actuated"], junction="x1y1", options=FCD)
    hit = {"time_s": 7, "collider": "a", "victim": "b", "lane": "there", "x": 0, "y": 0, "from_junction_m": 0}
    summary["delay_based"] = summary["actuated"] | {"collisions": 1, "collision_list": [hit]}
    write_report(tmp_path / "report.html", summary, results, network)
    page.goto((tmp_path / "report.html").as_uri())
    text = page.inner_text("body")
    assert "Delay-based signal 1" in page.inner_text("#opening") and "none in any run" not in text
    assert "driver at a red light" not in text
    shown = {time - 1: {row[0] for row in rows} for time, rows, *_ in results["team"]["clip"]}
    for time, vehicles in (step for step in frames(tmp_path / "out/team/fcd.xml") if step[0] in shown):
        offsets = {x["id"]: np.array([x["x"], x["y"]], float) - network.nodes["x1y1"].centre for x in vehicles}
        assert {name for name, offset in offsets.items() if abs(offset).max() < 65} <= shown[time]
    assert len(shown) > 50


@pytest.mark.slow
def test_a_sweep_gives_the_gain_on_the_same_seeds(fteam, tmp_path, monkeypatch):
    fork_runs(monkeypatch)
    sumocfg = write_scenario(tmp_path / "in", 500, seconds=90)
    said = fteam("sweep", sumocfg, "--set", "junction=centre", "--vary", "cav_share=0.6", "--seeds", 3, "--out", "out")
    with open("out/results.csv") as file:
        delays = np.array([[row["baseline_delay_s"], row["delay_s"]] for row in csv.DictReader(file)], float)
    low, high = stats.ttest_rel(*delays.T).confidence_interval()
    assert f"0.6 saves {(low + high) / 2:.3g} ± {(high - low) / 2:.3g} against the scenario as it stands" in said.out
