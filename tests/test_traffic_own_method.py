"""A user's own method in continuous traffic, and what reports and sweeps say of their runs."""

import csv
import json
from functools import partial
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import traffic_safety
from oracles.trajectories import frames
from traffic_helpers import edit, faultless, fork_runs, soak

import fteam_lite as ft
from fteam.lab.commands.traffic_findings import findings
from fteam.lab.experiments import pairwise
from fteam.traffic import run_traffic
from fteam.traffic.control.own_method import ConflictRecord
from fteam.traffic.generate import write_scenario

pytestmark = pytest.mark.slow

MINE = """
class Steady:
    def __init__(self, junction, seed):
        self.speed = float(open("speed.txt").read())

    def step(self, time, vehicles):
        return {own.name: self.speed - own.speed for own in vehicles if own.controllable}


class Raising(Steady):
    def step(self, time, vehicles):
        return {} if time < 10 else 1 / 0
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "my_traffic.py").write_text(MINE)
    (tmp_path / "speed.txt").write_text("7")
    return write_scenario(tmp_path / "in", 400, seconds=60)


def stepping(step):
    return lambda junction, seed: SimpleNamespace(step=step)


def own_run(folder, method, share=1.0, runs=("own",), demand=400, seconds=90):
    sumocfg = write_scenario(folder, demand, seconds=seconds)
    return traffic_safety.audit(sumocfg, "centre", folder, runs, share, 0, method=method)


def test_her_run_is_in_the_terminal_the_summary_and_the_report(fteam, mine, tmp_path, page):
    said = fteam("traffic", mine, "--junction", "centre", "--method", "my_traffic:Steady", "--out", "out").out
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    made, changed, _ = summary["own"]["requests"].values()
    assert summary["method"] == "my_traffic:Steady" and summary["own"]["delay_s"] > summary["team"]["delay_s"] + 3
    assert f"The guard changed {changed:,} of its {made:,} requests" in said and 0 < changed < made / 2
    page.goto((tmp_path / "out" / "report.html").as_uri())
    assert f"{changed:,}" in page.inner_text("[data-key='requests.changed']") and page.locator("#own").count() == 1
    assert page.locator("[data-key=team_collisions] td").all_inner_texts() == ["0", "0", "0", "–", "–"]
    shown = int(page.inner_text("h2:has-text('at the junction')").split()[0])
    assert 50 < shown <= 60


def test_the_records_agree_with_sumos_trajectories_and_a_request_acts(tmp_path):
    log = tmp_path / "seen.jsonl"

    def step(time, vehicles):
        with log.open("a") as file:
            print(json.dumps([time, [own._asdict() for own in vehicles]]), file=file)
        return {own.name: -0.5 for own in vehicles if own.controllable and own.distance > 60 and own.speed > 9}

    faultless(own_run(tmp_path, stepping(step), share=0.7)["own"])
    steps = [json.loads(line) for line in log.read_text().splitlines()]
    truth = {time: {x["id"]: x for x in vehicles} for time, vehicles in frames(tmp_path / "own" / "fcd.xml")}
    slowed, kinds = [], set()
    for time, vehicles in steps[1:-1]:
        names = {own["name"]: own for own in vehicles}
        for own in vehicles:
            real, after = (truth[moment].get(own["name"]) for moment in (time - 0.5, time))
            assert own["speed"] == pytest.approx(float(real["speed"]), abs=0.01)
            if real["lane"] == own["movement"][0]:
                assert own["distance"] + float(real["pos"]) == pytest.approx(142.8, abs=0.01)
            if own["controllable"] and own["distance"] > 60 and own["speed"] > 9 and own["gap"] > 40:
                slowed.append(float(after["speed"]) - own["speed"])
            for other, kind, *places in own["conflicts"]:
                assert [own["name"], kind, *places[2:], *places[:2]] in names[other]["conflicts"]
                kinds.add(kind)
    assert len(slowed) > 50 and np.median(slowed) == pytest.approx(-0.25, abs=0.01) and max(slowed) < -0.24
    assert kinds == {"crossing", "merge", "diverge"}


def test_her_method_decides_who_goes_first(tmp_path):
    def first_through(slow_lane):
        def step(time, vehicles):
            return {x.name: (4 if x.movement[0] == slow_lane else 14) - x.speed for x in vehicles if x.distance > 15}

        folder = tmp_path / slow_lane
        sumocfg = write_scenario(folder, 0, seconds=60)
        trips = '<trip id="a" depart="0" from="west_in" to="east_out"/>'
        trips += '<trip id="b" depart="0" from="south_in" to="north_out"/>'
        edit(folder / "junction.rou.xml", "</routes>", f"{trips}</routes>")
        traffic_safety.audit(sumocfg, "centre", folder, ["own"], 1.0, 0, method=stepping(step))
        return next(x["id"] for _, own in frames(folder / "own" / "fcd.xml") for x in own if x["lane"][0] == ":")

    assert (first_through("west_in_0"), first_through("south_in_0")) == ("b", "a")


@pytest.mark.parametrize("name", traffic_safety.METHODS)
@pytest.mark.parametrize("share", [0.6, *soak(1.0)])
def test_the_guard_keeps_a_reckless_method_safe(tmp_path, name, share):
    own = faultless(own_run(tmp_path, traffic_safety.METHODS[name], share, demand=500, seconds=120)["own"])
    assert own["finished"] > 10 and (own["requests"]["changed"] > 0) == (name != "nothing")


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda time, vehicles: None, "returned None, and not a dictionary"),
        (lambda time, vehicles: {"nobody": 1}, "'nobody', which is not the name"),
        (lambda time, vehicles: {own.name: 1 for own in vehicles}, "which is no CAV"),
        (lambda time, vehicles: {own.name: np.nan for own in vehicles if own.cav}, "gave nan for"),
        (lambda time, vehicles: (vehicles and setattr(vehicles[0], "speed", 0)) or {}, "AttributeError"),
        (None, r"must return an object with step\(time, vehicles\)"),
    ],
)
def test_a_fault_of_hers_is_named(tmp_path, step, words):
    with pytest.raises(ft.InputError, match=f"test_traffic_own_method:.*{words}"):
        own_run(tmp_path, stepping(step), share=0.5)


def test_one_that_raises_is_named_and_leaves_nothing_behind(fteam, mine, tmp_path):
    before = set(psutil.Process().children(recursive=True))
    done = fteam("traffic", mine, "--junction", "centre", "--method", "my_traffic:Raising", "--out", "out")
    assert done.status == 2 and "my_traffic:Raising at 10 s failed (my_traffic.py, line 12): ZeroDiv" in done.err
    assert set(psutil.Process().children(recursive=True)) <= before and not (tmp_path / "out").exists()


@pytest.mark.parametrize(("options", "words"), [({"method": "fifo"}, "module:name"), ({"cav_share": 0}, "no effect")])
def test_refusals(mine, tmp_path, options, words):
    with pytest.raises(ft.InputError, match=words):
        run_traffic(mine, junction="centre", out=tmp_path / "out", **{"method": "my_traffic:Steady"} | options)


def test_a_sweep_varies_the_method_and_the_demand_and_never_reuses_her_cells(fteam, mine, tmp_path, monkeypatch):
    fork_runs(monkeypatch)

    def sweep():
        axes = "--vary", "method=team,my_traffic:Steady", "--vary", "demand=1,2"
        said = fteam("sweep", mine, "--set", "junction=centre", *axes, "--seeds", 1, "--out", "out").out
        with open("out/results.csv") as file:
            return said, list(csv.DictReader(file))

    said, (team, doubled, hers, _) = sweep()
    assert said.startswith("6 cells, 6 to run") and int(doubled["vehicles"]) == 2 * int(team["vehicles"])
    assert team["baseline_delay_s"] == hers["baseline_delay_s"] != doubled["baseline_delay_s"]
    assert not team["requests_made"] and f"of its {int(hers['requests_made']):,} requests" in said
    (tmp_path / "speed.txt").write_text("12")
    said, rows = sweep()
    assert said.startswith("6 cells, 2 to run") and float(rows[2]["delay_s"]) < float(hers["delay_s"])
    for setting in ("demand=0", "demand=lots", "method=mpc", "method=my_traffic:Nothing"):
        assert fteam("sweep", mine, "--set", "junction=centre", "--set", setting, "--out", "bad").status == 2


def test_a_sweep_says_from_which_share_the_team_pays_and_who_collided():
    quiet = dict.fromkeys(("team_collisions", "team_teleports", "signal_collisions", "timing_breaches"), 0)
    rows = [
        quiet
        | {"cav_share": share, "seed": seed, "delay_s": delay + 0.1 * seed, "collisions": 1, "baseline_collisions": 2}
        | {"baseline_delay_s": 30, "actuated_delay_s": 20}
        for share, delay in ((0.0, 19), (0.25, 25), (0.5, 14), (1.0, 5))
        for seed in range(3)
    ]
    rows[7]["team_collisions"] = 1
    said = "\n".join(findings(rows, ["cav_share"]))
    assert "cav_share = 0.25 loses 5.1 ± 0.248 against actuated signals" in said and "0.5 saves 5.9 ±" in said
    assert "pays from a CAV share of 0.5 on" in said and "as it stands" not in said
    assert "cav_share = 0.5: 3 with the team, which caused 1; 6 in the baseline" in said
    assert said.count("NOT SAFE") == 1 and "0.5, the team caused a collision in 1 of 3 runs (seed 1)" in said


def test_the_papers_policy_sees_a_pair_as_crossing_does_and_slows_the_later_cav(monkeypatch):
    states = np.array([[-60, 13.9, -66, 13.9]]) + np.random.default_rng(0).uniform(-2, 2, (64, 4)) * [1, 0.1, 1, 0.1]
    monkeypatch.setattr(pairwise, "initial_states", lambda demand: states)
    monkeypatch.setattr(pairwise, "learn_offline", partial(ft.learn_offline, iterations=10))
    method = pairwise.Pairwise(pairwise.pair_policy.__wrapped__(0, 450, 10.0, "zero"), "mean", None, 0)

    def cav(name, distance, *others):
        conflicts = [ConflictRecord(other, "crossing", 2, 10, 2, 10) for other in others]
        return SimpleNamespace(
            name=name, cav=True, distance=distance, speed=13.9, max_acceleration=2.6, conflicts=conflicts
        )

    vehicles = cav("late", 58.4, "early"), cav("early", 55.6, "late"), cav("alone", 20), cav("far", 90, "early")
    ((pair, age, state),) = method.pairs(3.0, vehicles)
    assert (pair, age) == (("early", "late"), 0) and state == pytest.approx([-60, 13.9, -66, 13.9])
    asked = method.step(3.0, vehicles)
    assert asked["late"] < 0 < asked["early"] < asked["alone"] == asked["far"] == 2.6
