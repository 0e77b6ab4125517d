"""Several junctions at once, and sweeps of a SUMO scenario."""

import csv
import json
import shutil
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
from traffic_helpers import alone, both, edit, fork_runs, soak
from traffic_safety import audit
from workers import forked, in_this_process

from fteam.traffic import run_traffic
from fteam.traffic.control.teams import Teams
from fteam.traffic.generate import write_grid, write_scenario
from fteam.traffic.study.configuration import Configuration
from fteam.traffic.study.runs import compare
from fteam_lite.errors import InputError


@pytest.mark.parametrize(("block", "share", "signal"), [(60, 1, "keep"), (30, 0.9, "team"), *soak((60, 0.5, "team"))])
def test_a_vehicle_answers_to_one_team_at_a_time(tmp_path, monkeypatch, block, share, signal):
    decide, teams_of = Teams.decide, {}

    def watched(teams, *arguments):
        decide(teams, *arguments)
        own = [{v.name for v in (*team.commands(), *team.scene.team)} for team in teams.teams]
        assert max(Counter(name for names in own for name in names).values(), default=1) == 1
        for k, names in enumerate(own):
            teams_of.update({name: teams_of.get(name, set()) | {k} for name in names})

    monkeypatch.setattr(Teams, "decide", watched)
    sumocfg = write_grid(tmp_path, 300, 2, 2, block=block, seconds=200, step=1)
    team, baseline = both(sumocfg, share, junction=None, all_signals=True, signal=signal, work=in_this_process)
    assert team["delay_s"] < 0.7 * baseline["delay_s"] and sum(len(x) > 1 for x in teams_of.values()) > 20


@pytest.mark.slow
@pytest.mark.parametrize(("share", "signal"), [(1, "keep"), (0.5, "team")])
def test_a_queue_at_one_junction_does_not_lock_another(tmp_path, share, signal):
    """A lorry blocks the road east of the second junction for three minutes. Those who only cross the first go on."""
    sumocfg = write_grid(tmp_path, 0, 2, 1, seconds=400, step=1)
    stop = '<stop lane="x2y1-x3y1_0" endPos="20" duration="180"/>'
    flow = '<flow id="{}" type="car" end="240" period="6" from="{}" to="{}" departSpeed="max"/>'
    trips = f'<trip id="lorry" type="bus" depart="0" from="x2y1-x3y1" to="x2y1-x3y1">{stop}</trip>'
    trips += flow.format("along", "x0y1-x1y1", "x2y1-x3y1") + flow.format("across", "x1y0-x1y1", "x1y1-x1y2")
    edit(tmp_path / "junction.rou.xml", "</routes>", trips + "</routes>")
    team = alone(sumocfg, share, junction=None, all_signals=True, signal=signal)
    waits = {
        x.get("id"): float(x.get("waitingTime"))
        for x in ElementTree.parse(tmp_path / "team/tripinfo.xml").iter("tripinfo")
    }
    assert waits["along.12"] > 60 > max(wait for name, wait in waits.items() if name.startswith("across"))
    assert team["finished"] == team["vehicles"]


@pytest.mark.slow
@pytest.mark.parametrize("demand", [300, *soak(600)])
def test_half_cavs_without_a_signal_beat_the_actuated_one(tmp_path, demand):
    delays = []
    for control, run in (("priority", "team"), ("actuated signal", "baseline")):
        sumocfg = write_scenario(tmp_path / run, demand, control=control, seconds=600)
        found = audit(sumocfg, "centre", tmp_path / run, [run], 0.5, 0)[run]
        assert found["collisions"] == found["overlaps"] == found["teleports"] == 0
        delays.append(found["delay_s"])
    assert delays[0] < delays[1]


def test_each_junctions_delay_is_what_trips_lose_on_the_way_to_it(tmp_path):
    """The second signal never lets anyone go, and the first always does."""
    sumocfg = write_grid(tmp_path, 0, 2, 1, seconds=60, step=1)
    fixed = '<tlLogic id="{}" programID="a" type="static"><phase duration="99" state="{}"/></tlLogic>'
    (tmp_path / "a.xml").write_text(
        f"<additional>{fixed.format('x1y1', 'G' * 12)}{fixed.format('x2y1', 'r' * 12)}</additional>"
    )
    flow = '<flow id="f" type="car" end="9" period="3" from="x0y1-x1y1" to="x2y1-x3y1" departSpeed="max"/>'
    edit(tmp_path / "junction.rou.xml", "</routes>", flow + "</routes>")
    options = ["--additional-files", str(tmp_path / "a.xml")]
    run = compare(sumocfg, ["x1y1", "x2y1"], tmp_path, ["baseline"], options=options, work=forked).summary["baseline"]
    first, second = run["by_junction"].values()
    assert first["vehicles"] == second["vehicles"] == 3 and first["delay_s"] < 1 < 30 < second["delay_s"]
    assert first["delay_s"] + second["delay_s"] == pytest.approx(run["delay_s"])


@pytest.mark.slow
def test_the_report_has_a_row_for_each_junction_and_names_those_left_out(fteam, tmp_path, page, monkeypatch):
    fork_runs(monkeypatch)
    sumocfg = write_grid(tmp_path / "in", 300, 3, 1, seconds=90, step=1)
    edit(
        sumocfg.with_name("junction.net.xml"), '"x3y1" type="traffic_light"', '"x3y1" type="traffic_light_unregulated"'
    )
    result = fteam("traffic", sumocfg, "--all-signals", "--junction", "x1y1", "--junction", "x0y1", "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert result.status == 0 and "'x3y1' keeps its own control" in result.err and "dead end" in result.err
    assert summary["junctions"] == ["x1y1", "x2y1"] and list(summary["left_out"]) == ["x0y1", "x3y1"]
    adaptive = ElementTree.parse("out/delay_based/signals.add.xml").iter("tlLogic")
    assert {x.get("id"): x.get("type") for x in adaptive} == {
        "x1y1": "delay_based",
        "x2y1": "delay_based",
    }
    page.goto(Path("out/report.html").absolute().as_uri())
    rows = [row.inner_text() for row in page.locator("#junctions tr").all()[1:]]
    team, baseline = (summary[run]["by_junction"]["x2y1"]["delay_s"] for run in ("team", "baseline"))
    assert len(rows) == 4 and rows[1].endswith(f"{team - baseline:+.1f}") and "keeps its own control" in rows[3]
    assert page.locator("img").count() == 4 and "'x3y1' nearby is unregulated" in page.inner_text("body")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Name a junction"),
        ({"junction": []}, "Name a junction"),
        ({"all_signals": True}, "has no signal"),
        ({"junction": ["centre", "middle"]}, "no junction 'middle'"),
        ({"junction": ["west", "east"]}, "dead end"),
        ({"junction": "centre", "signal": "ours"}, "'keep' or 'team'"),
    ],
)
def test_refusals(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        run_traffic(write_scenario(tmp_path / "in", 300), out=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


def results(out):
    with open(Path(out, "results.csv")) as file:
        return [{key: value for key, value in row.items() if key != "seconds"} for row in csv.DictReader(file)]


@pytest.mark.slow
def test_a_sweep_gives_the_single_runs_resumes_and_takes_its_files_along(fteam, tmp_path, dask_address, monkeypatch):
    sumocfg = write_scenario(tmp_path / "in", 400, seconds=60, control="actuated signal")
    edit(sumocfg.with_name("junction.net.xml"), "centre", "1_0")  # which TOML would read as a number
    sumocfg.with_name("slow.xml").write_text(
        '<variableSpeedSign id="s" lanes="west_in_0"><step time="0" speed="5"/></variableSpeedSign>'
    )
    sumocfg.with_name("a.add.xml").write_text('<additional><include href="slow.xml"/></additional>')
    edit(sumocfg, "<end ", '<additional-files value="a.add.xml"/><end ')

    def sweep(folder, shares, *more):
        settings = "--set", "junction=1_0", "--set", "signal=team", "--vary", f"cav_share={shares}", "--seeds", 1
        return fteam("sweep", tmp_path / folder / "junction.sumocfg", *settings, *more, "--", "--end", 50)

    def forked_sweep(folder, shares):
        with monkeypatch.context() as patch:
            fork_runs(patch)
            return sweep(folder, shares, "--out", "local").out

    assert "4 cells, 4 to run" in forked_sweep("in", "0.5")
    (tmp_path / "one").mkdir()
    runs, options = ["team", "baseline", "actuated"], ["--end", "50"]
    one = compare(sumocfg, "1_0", tmp_path / "one", runs, 0.5, options=options, signal="team", work=forked).summary
    found = [float(results("local")[0][key]) for key in ("delay_s", "baseline_delay_s", "actuated_delay_s")]
    assert found == pytest.approx([one[run]["delay_s"] for run in runs])
    shutil.move(tmp_path / "in", tmp_path / "moved")
    assert "6 cells, 2 to run" in forked_sweep("moved", "0.5,1,0")
    assert sweep("moved", "0.5", "--out", "dask", "--scheduler", dask_address).status == 0
    assert results("dask") == results("local")[:1] and Path("local/results.png").read_bytes().startswith(b"\x89PNG")
    edit(tmp_path / "moved" / "slow.xml", "west_in_0", "nowhere_0")
    changed = sweep("moved", "0.5", "--out", "local")
    assert "4 to run" in changed.out and changed.status == 2 and "nowhere_0" in changed.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary cav_share=0,1", "--set junction=ID"),
        ("--set junction=middle", "Likely ones"),
        ("--set junction=centre --vary share=0,1", "no setting 'share'"),
        ("--set junction=centre --vary cav_share=2,many", "from 0 to 1"),
        ("--set all_signals=yes", "true or false"),
        ("--set junction=centre -- --seed 3", "sets the seed itself"),
        ("--set junction=centre -- --random", "--random true would have no effect"),
        ("--set junction=centre --method paper", "method cannot be 'paper'"),
        ("--set junction=centre --end 3", "go after --"),
        ("--junction centre", "--set junction=ID"),
    ],
)
def test_a_sweeps_refusals(fteam, tmp_path, words, message):
    result = fteam("sweep", write_scenario(tmp_path / "in", 300), "--out", "out", *words.split())
    assert result.status == 2 and message in result.err and not Path("out").exists()


def test_a_stored_sweep_resumes_with_an_option_that_a_new_one_refuses(fteam, tmp_path, monkeypatch):
    fork_runs(monkeypatch)
    words = "sweep", write_scenario(tmp_path / "in", 300, seconds=10), "--set", "junction=centre", "--seeds", 1
    with monkeypatch.context() as patch:
        patch.setattr(Configuration, "refuse_ignored", lambda _: None)
        assert "2 cells, 2 to run" in fteam(*words, "--out", "out", "--", "--random").out
    assert "2 cells, 0 to run" in fteam(*words, "--out", "out", "--", "--random").out
