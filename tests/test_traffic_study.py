"""`fteam traffic` as a command: the user's files and options, the report, and how it ends."""

import csv
import gzip
import io
import json
import math
import os
import shutil
import signal
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest
from conftest import FTEAM, alive, contents, program, wait_for
from oracles.trajectories import FCD, frames
from traffic_helpers import case, edit, fork_runs
from workers import forked

from fteam.traffic import run_traffic
from fteam.traffic.generate import write_scenario
from fteam.traffic.study.bundle import pack
from fteam.traffic.study.configuration import Configuration
from fteam.traffic.study.runs import compare
from fteam.traffic.study.verdicts import blame
from fteam_lite.sumo import launch as sumo


@pytest.fixture
def small(tmp_path):
    return write_scenario(tmp_path / "in", 400, seconds=60)


def study(sumocfg, out, *options, runs=("team", "baseline"), junction="centre", seed=None):
    out.mkdir()
    return compare(sumocfg, junction, out, runs, seed=seed, options=options, work=forked).summary


def add(sumocfg, **options):
    edit(sumocfg, "<end ", "".join(f'<{k.replace("_", "-")} value="{v}"/>' for k, v in options.items()) + "<end ")


def test_a_signal_is_compared_with_sumos_adaptive_ones(fteam, tmp_path, monkeypatch):
    """Only our junction's signal is replaced, even if an additional file programs it."""
    fork_runs(monkeypatch)
    sumocfg = case("side_street", tmp_path / "in")
    edit(sumocfg.with_name("a.nod.xml"), 'y="0" type="priority"', 'y="0" type="traffic_light"')
    sumo.run("netconvert", ["-c", "a.netccfg"], sumocfg.parent)
    red = '<tlLogic id="C" programID="red" type="static"><phase duration="999" state="rrrrrrrrrrrr"/></tlLogic>'
    log = '<timedEvent type="SaveTLSStates" source="{0}" dest="{0}.xml"/>'
    sumocfg.with_name("a.add.xml").write_text(
        f"<!-- <netconvertConfiguration/> --><additional>{red}{log.format('C')}{log.format('U')}</additional>"
    )
    add(sumocfg, additional_files="a.add.xml")
    result = fteam("traffic", sumocfg, "--junction", "C", "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    best, other = sorted(("actuated", "delay_based"), key=lambda run: summary[run]["delay_s"])
    assert summary["best_adaptive"] == best and best in result.out and f"\n{other} " not in result.out
    assert summary[other]["delay_s"] < summary["baseline"]["delay_s"]

    def states(run, signal):
        return [x.get("state") for x in ElementTree.parse(f"out/{run}/{signal}.xml").iter("tlsState")]

    assert states(best, "U") == states("baseline", "U") and len(set(states(best, "C"))) > len(
        set(states("baseline", "C"))
    )
    # Those who turn into the side street do not reach the junction.
    for run in ("team", "fcfs", "baseline", best):
        trips = [x for x in ElementTree.parse(f"out/{run}/tripinfo.xml").iter("tripinfo") if "left" not in x.get("id")]
        lost = sum(float(x.get("timeLoss")) + float(x.get("departDelay")) for x in trips)
        assert summary[run]["junction_vehicles"] == len(trips) < summary[run]["vehicles"]
        assert summary[run]["junction_delay_s"] == pytest.approx(lost / len(trips))
    assert summary["format"] == 1


def test_the_study_goes_on_without_an_adaptive_signal_that_cannot_be_built(fteam, tmp_path, monkeypatch):
    def refuse(*_):
        raise sumo.SumoError("netconvert stopped")

    monkeypatch.setattr("fteam.traffic.study.runs.rebuild_signals", refuse)
    fork_runs(monkeypatch)
    result = fteam("traffic", case("file_list", tmp_path / "in"), "--junction", "C", "--out", "out")
    assert result.status == 0 and "actuated run is missing" in result.err and "baseline" in result.out
    assert "netconvert stopped" in Path("out/report.html").read_text()


def test_a_collision_of_the_teams_is_listed_and_said_first(fteam, tmp_path, page, monkeypatch):
    fork_runs(monkeypatch)
    sumocfg = write_scenario(tmp_path / "in", 700, seconds=180)
    reckless = 'id="car" jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="99" jmIgnoreJunctionFoeProb="1"'
    edit(sumocfg.with_name("junction.rou.xml"), 'id="car"', reckless)
    result = fteam("traffic", sumocfg, "--junction", "centre", "--out", "out", "--cav-share", 0.4)
    summary = json.loads(Path("out/summary.json").read_text())
    for run in ("team", "baseline"):
        sumos = [x.attrib for x in ElementTree.parse(f"out/{run}/collisions.xml").iter("collision")]
        ours = [(x["time_s"], x["collider"], x["victim"], x["lane"]) for x in summary[run]["collision_list"]]
        assert sorted(ours) == sorted((float(x["time"]), x["collider"], x["victim"], x["lane"]) for x in sumos) != []
    assert not any(x["commanded"] or x["cav"] for x in summary["baseline"]["collision_list"])
    first = next(x for x in summary["team"]["collision_list"] if x["commanded"])
    assert first["cav"] and first["from_junction_m"] < 20 and "The team caused" in result.out
    page.goto(Path("out/report.html").absolute().as_uri())
    assert "The team caused" in page.inner_text("h1 + p") and first["lane"] in page.inner_text("details[open]")


def test_teleports_are_put_down_to_the_team_only_if_the_baseline_has_far_fewer(tmp_path, monkeypatch):
    sumocfg = write_scenario(tmp_path / "in", 300, seconds=120)
    monkeypatch.setattr("fteam.traffic.control.guard.Guard._own_halt", lambda *_: -1.0)
    summary = study(sumocfg, tmp_path / "out", "--time-to-teleport", "40")
    assert summary["team"]["team_teleports"] > summary["baseline"]["teleports"] == 0
    assert "teleports" in blame(summary["team"]) and not blame(summary["baseline"])


@pytest.mark.parametrize(
    ("option", "value"), [("max-depart-delay", 5), ("max-depart-delay", 0), ("device.tripinfo.probability", 0.1)]
)
def test_every_run_counts_the_same_demand(tmp_path, option, value):
    sumocfg = write_scenario(tmp_path / "in", 900, seconds=200)
    add(sumocfg, **{option: value})
    summary = study(sumocfg, tmp_path / "out")
    team, baseline = summary["team"], summary["baseline"]
    due = len(ElementTree.parse(sumocfg.with_name("junction.rou.xml")).findall("trip"))
    assert team["vehicles"] == baseline["vehicles"] == team["junction_vehicles"]
    assert team["vehicles"] >= due - 2 or value == 0  # then SUMO may drop a trip before anyone sees it
    assert baseline["never_inserted"] > team["never_inserted"]


def test_nothing_is_written_outside_the_run_folders(tmp_path):
    sumocfg = write_scenario(tmp_path / "in", 400, seconds=60, control="actuated signal")
    folder = sumocfg.parent
    for name in ("loops.xml", "ssm.xml", "own.xml", "deep.xml"):
        (folder / name).write_text("the user's")
    edit(folder / "junction.net.xml", "</tlLogic>", '<param key="file" value="loops.xml"/></tlLogic>')
    (folder / "net.xml.gz").write_bytes(gzip.compress((folder / "junction.net.xml").read_bytes()))
    edit(sumocfg, "junction.net.xml", "net.xml.gz")
    own = f'<vType id="own"><param key="device.ssm.file" value="{folder}/own.xml"/></vType>'
    edit(folder / "junction.rou.xml", '<trip id="0" type="car"', own + '<trip id="0" type="own"')
    loop = '<inductionLoop id="{}" lane="west_in_0" pos="50" period="60" file="{}"/>'
    (folder / "more").mkdir()
    (folder / "more" / "deep.add.xml").write_text(f"<additional>{loop.format('deep', '../deep.xml')}</additional>")
    loops = loop.format("a", "a/o.xml") + loop.format("b", "b/o.xml") + loop.format("c", "tripinfo.xml")
    (folder / "x.add.xml").write_text(f'<additional>{loops}<include href="more/deep.add.xml"/></additional>', "utf-16")
    add(sumocfg, additional_files="x.add.xml", summary_output="c/o.xml", log="log.txt")
    before = contents(folder)
    options = ["--device.ssm.probability", "1", "--save-state.times", "30", "--device.ssm.file"]
    study(sumocfg, tmp_path / "out", *options, folder / "ssm.xml", "--queue-output", "../../queue.xml")
    assert contents(folder) == before and sorted(os.listdir(tmp_path)) == ["in", "out"]
    for run in ("team", "baseline"):
        found = {path.name for path in (tmp_path / "out" / run).rglob("*")}
        assert {"loops.xml", "ssm.xml", "own.xml", "deep.xml", "queue.xml", "log.txt"} <= found
        roots = [ElementTree.parse(path).getroot() for path in (tmp_path / "out" / run).rglob("o.xml")]
        assert sorted(root[0].get("id", root.tag) for root in roots) == ["a", "b", "summary"]
        assert ElementTree.parse(tmp_path / "out" / run / "tripinfo.xml").getroot().tag == "tripinfos"


@pytest.mark.parametrize("name", ["actuated/signals.add.xml", "uncoordinated/tripinfo.xml", "report.html"])
def test_an_input_that_a_result_would_replace_is_refused_before_the_runs(fteam, tmp_path, monkeypatch, name):
    monkeypatch.setattr("fteam.traffic.study.runs._work", lambda *_: pytest.fail("the runs began"))
    sumocfg, own = write_scenario(tmp_path / "in", 300, seconds=10, control="actuated signal"), Path("out", name)
    own.parent.mkdir(parents=True)
    own.write_text("<additional/>")
    sumocfg.with_name("a.add.xml").write_text(f'<additional><include href="../{own}"/></additional>')
    result = fteam("traffic", sumocfg, "--junction", "centre", "--out", "out", "--", "-a", "in/a.add.xml")
    assert result.status == 2 and f"{own} is an input" in result.err and own.read_text() == "<additional/>"


def test_a_scenario_in_the_output_folder_stays_though_the_last_summary_lists_it(fteam, tmp_path, monkeypatch):
    fork_runs(monkeypatch)
    sumocfg = write_scenario(tmp_path / "out", 300, seconds=10)
    before = contents(sumocfg.parent)
    Path("out/summary.json").write_text(json.dumps({"format": 1, "files": [str(name) for name in before]}))
    assert fteam("traffic", sumocfg, "--junction", "centre", "--out", "out").status == 0
    assert before.items() <= contents(sumocfg.parent).items()
    again = fteam("traffic", "out/baseline/run.sumocfg", "--junction", "centre", "--out", "out")
    assert again.status == 2 and "run.sumocfg is an input" in again.err


def test_an_output_that_we_need_too_comes_in_the_users_format(small, tmp_path):
    summary = study(small, tmp_path / "out", "--tripinfo-output", "trips.csv", "--collision-output", "hits.xml.gz")
    with open(tmp_path / "out" / "team" / "trips.csv") as file:
        rows = list(csv.DictReader(file, delimiter=";"))
    lost = [float(row["tripinfo_timeLoss"]) + float(row["tripinfo_departDelay"]) for row in rows]
    assert sum(lost) / len(lost) == pytest.approx(summary["team"]["delay_s"])
    assert b"<collisions" in gzip.decompress((tmp_path / "out" / "team" / "hits.xml.gz").read_bytes())


@pytest.mark.parametrize("name", ["a,b", "a%20b", "ä b", "link"])
def test_awkward_places(tmp_path, name):
    plain = study(case("file_list", tmp_path / "plain"), tmp_path / "expected", runs=["baseline"], junction="C")
    assert {x.get("id")[:2] for x in ElementTree.parse(tmp_path / "expected/baseline/tripinfo.xml").getroot()} == {
        "WE",
        "NS",
    }
    sumocfg = case("file_list", tmp_path / name)
    if name == "link":  # SUMO looks for the inputs beside the link
        sumocfg.rename(tmp_path / "elsewhere.sumocfg")
        sumocfg.symlink_to(tmp_path / "elsewhere.sumocfg")
    found = study(sumocfg, sumocfg.parent / "out", runs=["baseline", "actuated"], junction="C")
    assert found["baseline"] == plain["baseline"] and found["best_adaptive"]


def test_options_that_mean_off_are_not_refused(small, tmp_path):
    plain = study(small, tmp_path / "plain", runs=["baseline"])
    edit(
        small,
        "<end ",
        '<lanechange.duration value="0.0"/><lateral-resolution value="-1.00"/><mesosim value="False"/><end ',
    )
    add(small, random="true", output_prefix="a")  # which the scenario's own file may have
    agreeing = "--random", "false", "--device.emissions.probability", "1.0", "--no-step-log"
    assert study(small, tmp_path / "off", *agreeing, runs=["baseline"]) == plain


def test_the_scenarios_seed_is_used_unless_one_is_given(tmp_path):
    sumocfg = case("file_list", tmp_path)
    seeds = [study(sumocfg, tmp_path / str(seed), runs=["baseline"], junction="C", seed=seed) for seed in (None, 7)]
    add(sumocfg, seed=7)
    own, given = (
        study(sumocfg, tmp_path / f"own{seed}", runs=["baseline"], junction="C", seed=seed) for seed in (None, 0)
    )
    assert [given, own] == seeds and own["seed"] == 7 and own["baseline"] != given["baseline"]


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


def test_the_report_moves_and_keeps_names_as_text(small, tmp_path, page, monkeypatch):
    fork_runs(monkeypatch)
    hostile = small.rename(small.with_name("<img src=x onerror=alert(1)>.sumocfg"))
    for name in ("junction.net.xml", "junction.rou.xml"):
        edit(small.with_name(name), "west_in", "$west^$")
    summary, errors = run_traffic(hostile, junction="centre", out=tmp_path / "out"), []
    page.on("pageerror", errors.append)
    page.goto((tmp_path / "out" / "report.html").as_uri())
    text = page.inner_text("body")
    assert "Junction centre" in page.inner_text("h1")
    assert hostile.name in text and page.locator("img").count() == 2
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
        ("--junction centre -- --lateral-resolution 0.8", None, "sublane"),
        ("--junction centre -- --lanechange.duration 0:00:02", None, "between lanes"),
        ("--junction centre -- --output-prefix a", None, "--output-prefix a would have no effect"),
        ("--junction centre -- --device.tripinfo.probability 0.1", None, "0.1 would have no effect"),
        ("--junction centre -- --collision.action none", None, "none would have no effect"),
        ("--junction centre -- --help", None, "Leave out --help"),
        ("--junction centre --seed 1 -- --seed 2", None, "seed is given twice"),
    ],
)
def test_refusals(fteam, small, words, spoil, message):
    if spoil:
        edit(small.with_name(f"junction.{spoil[0]}.xml"), *spoil[1:])
    result = fteam("traffic", small, "--out", "out", *words.split())
    assert result.status == 2 and message in result.err, result.err
    assert not os.path.exists("out")


@pytest.mark.slow
@pytest.mark.parametrize("blow", ["Ctrl-C", pytest.param("terminate", marks=pytest.mark.soak), "kill", "SUMO dies"])
def test_no_process_is_left(launch, tmp_path, monkeypatch, blow):
    (tmp_path / "sitecustomize.py").write_text("import os; os.getppid = lambda first=os.getppid(): first")  # as Windows
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    sumocfg = write_scenario(tmp_path / "in", 600, seconds=20_000)
    process = launch([*FTEAM, "traffic", sumocfg, "--junction", "centre", "--out", tmp_path / "out"])
    wait_for(lambda: len(list(tmp_path.glob("out/**/progress"))) == 3)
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
    assert seen["delay_s"] == compare(small, "centre", tmp_path, ["team"]).summary["team"]["delay_s"]


def test_a_run_goes_on_while_its_progress_cannot_be_replaced(small, tmp_path, monkeypatch):
    """Windows refuses to replace a file that another process is reading."""
    (tmp_path / "sitecustomize.py").write_text(
        "import os\n"
        "def replace(source, target, real=os.replace):\n"
        "    if str(target).endswith('progress'):\n"
        f"        open({str(tmp_path / 'refused')!r}, 'w').close()\n"
        "        raise PermissionError(13, 'Access is denied')\n"
        "    real(source, target)\n"
        "os.replace = replace\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    assert compare(small, "centre", tmp_path, ["baseline"]).summary["baseline"]["duration_s"] == 60
    assert (tmp_path / "refused").exists()


def test_a_collision_with_a_pedestrian_is_listed_where_it_was(tmp_path):
    sumocfg = case("crossing_lockup", tmp_path)
    blind = '<vType id="DEFAULT_VEHTYPE" jmIgnoreJunctionFoeProb="1" jmIgnoreFoeProb="1" jmIgnoreFoeSpeed="99"/>'
    edit(tmp_path / "a.rou.xml", "<routes>", "<routes>" + blind)
    found = study(sumocfg, tmp_path / "out", *FCD, runs=["baseline"], junction="C")["baseline"]["collision_list"]
    places = {
        (time, x["id"]): x for time, movers in frames(tmp_path / "out/baseline/fcd.xml", people=True) for x in movers
    }
    hits = [(x, places[x["time_s"], x["victim"]]) for x in found if x["victim"].startswith("p")]
    assert hits and all(math.dist((x["x"], x["y"]), (float(at["x"]), float(at["y"]))) < 2 for x, at in hits)


def test_every_run_starts_from_a_saved_state(tmp_path):
    sumocfg = write_scenario(tmp_path / "in", 400, seconds=90, control="actuated signal")
    sumo.run("sumo", ["-c", sumocfg.name, "--save-state.times", "60", "--save-state.files", "st.xml"], sumocfg.parent)
    options = ["--load-state", str(sumocfg.with_name("st.xml")), "--begin", "60"]
    summary = compare(sumocfg, "centre", tmp_path, options=options, signal="team", work=forked).summary
    assert not summary["failed_runs"] and summary["team"]["timing_breaches"] == 0
    assert summary["actuated"]["vehicles"] == summary["delay_based"]["vehicles"] == summary["team"]["vehicles"] > 15


def test_a_sweep_takes_brackets_in_a_name_and_a_folder_of_emission_data(fteam, tmp_path):
    sumocfg = write_scenario(tmp_path / "in", 300, seconds=20)
    edit(sumocfg.with_name("junction.net.xml"), "centre", "C[0]")
    shutil.copytree(Path(sumo.home(), "data", "emissions", "PHEMlight"), tmp_path / "in" / "phem")
    for path in (tmp_path / "in" / "phem").glob("PC_G_EU4*"):
        path.rename(path.with_name(path.name.replace("EU4", "EU3")))  # which SUMO does not bring
    edit(sumocfg.with_name("junction.rou.xml"), 'id="car"', 'id="car" emissionClass="PHEMlight/PC_G_EU3"')
    add(sumocfg, phemlight_path="phem/")
    with zipfile.ZipFile(io.BytesIO(pack(Configuration(sumocfg, [])))) as archive:
        assert str(tmp_path).encode() not in archive.read("run.sumocfg") and "EU3" in str(archive.namelist())
    result = fteam("sweep", sumocfg, "--vary", "junction=C[0]", "--seeds", 1, "--out", "out")
    assert result.status == 0 and "C[0],0,ok" in Path("out/results.csv").read_text(), result.err
