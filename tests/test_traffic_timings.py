"""The timings that the team reads from a program, the signals that it leaves alone, and the audit."""

import itertools
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from generators import random_programs
from traffic_helpers import SEEDS, alone, both, case, edit, fork_runs, lights, soak, spells
from workers import forked

from fteam.traffic.control import signal
from fteam.traffic.control.timings import Program
from fteam.traffic.generate import write_scenario
from fteam.traffic.geometry.network import Network
from fteam.traffic.study.audit import Waits, timings
from fteam.traffic.study.runs import compare
from fteam.traffic.study.summary import signal_collisions
from fteam.traffic.study.verdicts import blame
from fteam_lite.sumo import launch


def switched(name, folder, share=0, seed=0):
    return alone(case(name, folder), share, junction="C", seed=seed, signal="team")


def intergreen(folder, ending, beginning):
    """The shortest in SUMO's record."""
    states = lights(folder)
    ends = [ended for colour, _, ended in spells(states, ending) if colour == "g"]
    starts = [began for colour, began, _ in spells(states, beginning) if colour == "g"]
    return min(start - end for start in starts for end in ends if start >= end)


@SEEDS
@pytest.mark.parametrize(
    ("name", "pairs"),
    [
        ("staggered_crossing", {(12, 1): 21, (12, 7): 21, (14, 1): 13, (13, 4): 11, (4, 1): 5}),
        ("early_green_intergreen", {(1, 4): 3, (1, 5): 5, (9, 13): 5, (5, 1): 5}),
    ],
)
def test_each_pair_has_its_own_intergreen_time(tmp_path, name, pairs, seed):
    both(case(name, tmp_path), 0, junction="C", seed=seed, signal="team")
    for pair, seconds in pairs.items():
        assert intergreen(tmp_path / "baseline", *pair) == seconds
        assert seconds <= intergreen(tmp_path / "team", *pair) <= seconds + 1


@SEEDS
def test_a_program_without_yellow_gets_one(tmp_path, seed):
    switched("no_yellow", tmp_path, 0.5, seed)
    for light in range(12):
        own = spells(lights(tmp_path / "team"), light)
        after_green = [b for a, b in itertools.pairwise(own) if a[0] == "g"]
        assert len(after_green) > 3 and {(colour, ended - began) for colour, began, ended in after_green} == {("y", 3)}


@SEEDS
def test_long_minimum_greens_are_kept_and_so_is_the_longest_wait(tmp_path, seed):
    team = switched("long_min_green", tmp_path, seed=seed)
    greens = [b - a for light in (1, 9) for colour, a, b in spells(lights(tmp_path / "team"), light) if colour == "g"]
    assert min(greens) >= 35 and 40 < team["longest_red_wait_s"] <= 90


def test_a_pair_that_never_follows_each_other_gets_the_time_to_clear(tmp_path):
    """The roads have green in turn, clockwise. From the north's stop line, 9 m are needed to clear the west's lane."""
    sumocfg = case("no_yellow", tmp_path)
    turns = ["rrr" * k + "{0}" + "rrr" * (3 - k) for k in range(4)]
    phases = "".join(
        f'<phase duration="{t}" state="{x.format(c)}"/>' for x in turns for c, t in (("GGG", 15), ("yyy", 3))
    )
    (tmp_path / "a.add.xml").write_text(
        f'<additional><tlLogic id="C" programID="a" type="static">{phases}</tlLogic></additional>'
    )
    summary = compare(sumocfg, "C", tmp_path, ["team"], 0, options=["--end", "5"], signal="team", work=forked).summary
    north = summary["signal_timings"]["C"][0]
    assert north["lights"] == [0, 1, 2] and north["intergreen_s"][:2] == [None, 3]
    assert all(3 + (9 + 6) / 10 <= seconds <= 8 for seconds in north["intergreen_s"][2:])


@pytest.mark.parametrize("seed", [0, 1, *soak(*range(2, 8))])
def test_no_choice_of_stages_undercuts_a_drawn_program(tmp_path, monkeypatch, seed):
    """The signal picks stages at random. The truth is the record of the program itself, and the network's foes."""
    rng, sumocfg = np.random.default_rng(seed), case("crossing_lockup", tmp_path)
    monkeypatch.setattr(random_programs, "CHANGES", dict.fromkeys(random_programs.CHANGES, 0.6))
    while "timetable" in random_programs.redraw(rng, tmp_path / "a.net.xml", tmp_path / "own.xml"):
        pass
    edit(sumocfg, '"a.add.xml"', '"own.xml,a.add.xml"')

    def at_random(_, outlook, allowed, present, __):
        stage = rng.choice(np.flatnonzero(allowed)) if rng.random() < 0.15 or not allowed[present] else present
        return int(stage), np.full(len(outlook.in_use), 30.0)

    monkeypatch.setattr(signal, "best_stage", at_random)
    options = ["--step-length", str(rng.choice([0.3, 0.5, 1]))]
    team = compare(sumocfg, "C", tmp_path, ["team"], 0, options=options, signal="team", work=forked).summary["team"]
    launch.run("sumo", ["-c", "a.sumocfg"], tmp_path)
    assert team["timing_breaches"] == 0
    own, ours, network = lights(tmp_path), lights(tmp_path / "team"), Network(tmp_path / "a.net.xml")
    greens = [{k for k, letter in enumerate(state) if letter in "Gg"} for state in {state for _, state in own}]
    for state in {state for _, state in ours}:
        assert any({k for k, letter in enumerate(state) if letter in "Gg"} <= allowed for allowed in greens)
    foes = {(a.light[1], b.light[1]) for a, b in network.right_of_way(network.nodes["C"])[0]}
    foes |= {(12 + road, 3 * road + k) for road in range(4) for k in range(3)}  # each crossing, and its road's lights
    for pair in (pair for pair in foes if not any(set(pair) <= allowed for allowed in greens)):
        if (seconds := intergreen(tmp_path, *pair)) < 11:  # or else a whole stage lies between them
            assert intergreen(tmp_path / "team", *pair) >= seconds - 1e-6, pair
    for light, colour in itertools.product(range(12), "yu"):
        times = [[b - a for c, a, b in spells(states, light) if c == colour] for states in (own, ours)]
        assert min(times[1], default=0) >= min(times[0], default=0) - 1e-6


@SEEDS
@pytest.mark.parametrize(
    ("name", "mode", "reason"),
    [
        ("ramp_meter", "team", "meter"),
        ("ramp_meter", "keep", "meter"),
        ("one_stage_program", "team", "no green for the road"),
        ("night_program", "team", "timetable"),
    ],
)
def test_what_is_not_ours_keeps_its_own_program_and_is_named(tmp_path, name, mode, reason, seed):
    runs = ["team", "baseline"]
    summary, results, _ = compare(case(name, tmp_path), "C", tmp_path, runs, 0.5, seed, signal=mode, work=forked)
    assert reason in summary["kept_signals"]["C"] and not summary["signal_timings"]
    assert lights(tmp_path / "team") == lights(tmp_path / "baseline")
    assert (reason == "meter") == (not results["team"]["commanded"])


@pytest.mark.parametrize(("minimum", "is_ours"), [(20, True), (23, False)])
def test_the_longest_wait_is_kept_or_the_program_is_left_alone(tmp_path, minimum, is_ours):
    """Four roads in turn, so each waits for three greens and four changes of 5 s: 80 s and 89 s at the least."""
    sumocfg, phases = case("long_min_green", tmp_path), ""
    for road, (letter, seconds) in itertools.product(range(4), (("G", minimum), ("y", 3), ("r", 2))):
        state = "rrrr" * road + letter * 4 + "rrrr" * (3 - road)
        phases += f'<phase duration="{seconds}" minDur="{seconds}" maxDur="50" state="{state}"/>'
    program = f'<tlLogic id="C" programID="a" type="static">{phases}</tlLogic>'
    (tmp_path / "a.add.xml").write_text(f"<additional>{program}</additional>")
    edit(tmp_path / "a.rou.xml", "</routes>", '<flow id="e" from="EC" to="CW" end="300" period="5"/></routes>')
    summary = compare(sumocfg, "C", tmp_path, ["team"], 0, signal="team", work=forked).summary
    if is_ours:
        assert 70 < summary["team"]["longest_red_wait_s"] <= 90
    else:
        assert "more than 90 s" in summary["kept_signals"]["C"]


@pytest.mark.parametrize(
    ("spoil", "rule"),
    [
        ({}, None),
        ({2: (4, "yr")}, "minimum green"),
        ({3: (12, "rr")}, "yellow"),
        ({2: (10, "rr")}, "yellow"),
        ({4: (14.5, "ru")}, "red-yellow"),
        ({4: (13.5, "ru"), 5: (14.5, "rG")}, "intergreen time"),
        ({5: (15, "GG")}, "intergreen time"),
    ],
)
def test_the_audit_finds_each_kind_of_breach(spoil, rule):
    record = dict(enumerate([(-1, "ur"), (0, "Gr"), (10, "yr"), (13, "rr"), (14, "ru"), (15, "rG")])) | spoil
    row = {"letters": "G", "min_green_s": 5, "yellow_s": 3, "red_yellow_s": 1}
    table = [row | {"lights": [0], "intergreen_s": [None, 5]}, row | {"lights": [1], "intergreen_s": [5, None]}]
    broken = {x.rule for x in timings(list(record.values()), table) if x.seconds < x.limit_s}
    assert rule in broken if rule else not broken


def test_moving_up_in_a_queue_is_one_wait_and_two_stops_far_apart_are_two():
    simulation = SimpleNamespace(next_light=lambda _: ("C", 0))
    waits = Waits(simulation, [])
    waits.lanes = ["in"]
    for time in range(100):
        speed = 0 if time in (0, 1, 70, 71, 77, 78) else 5
        simulation.vehicles_on = lambda _, speed=speed: [("car", 0, speed)]
        waits.update(time)
    assert waits.spans == {("C", 0): [[0, 1], [70, 78]]}


def test_a_controller_that_undercuts_its_table_is_caught(tmp_path, monkeypatch):
    arrays = Program._as_arrays
    monkeypatch.setattr(
        Program, "_as_arrays", lambda x: arrays(x)._replace(intergreen=arrays(x).intergreen.clip(max=4))
    )
    sumocfg = case("staggered_crossing", tmp_path)
    team = compare(sumocfg, "C", tmp_path, ["team"], 0, signal="team", work=forked).summary["team"]
    assert {x["rule"] for x in team["breach_list"]} == {"intergreen time"} and "intergreen time" in blame(team)
    assert max(x["limit_s"] for x in team["breach_list"]) == 21


def test_only_collisions_at_the_teams_signals_beyond_the_baselines_are_flagged():
    here, there, nowhere = ({"signals": names} for names in (["ours"], ["other"], []))
    assert signal_collisions(["ours"], [here, here, here, there, nowhere], [here, there]) == 2
    assert signal_collisions(["ours"], [here, there, there], [here, here]) == 0
    assert signal_collisions([], [here], []) is None


@pytest.mark.slow
def test_the_report_shows_the_timings_and_the_terminal_the_collisions(fteam, tmp_path, page, monkeypatch):
    """Drivers who run red lights collide only when the signal changes, which the baseline's never does here."""
    fork_runs(monkeypatch)
    sumocfg = write_scenario(tmp_path / "in", 700, seconds=200, control="actuated signal")
    edit(sumocfg.with_name("junction.net.xml"), 'minDur="5" maxDur="50"', 'minDur="5" maxDur="500"')
    edit(sumocfg.with_name("junction.net.xml"), 'duration="42"', 'duration="500"')
    edit(sumocfg.with_name("junction.net.xml"), 'type="actuated"', 'type="static"')
    reckless = 'id="car" jmDriveAfterYellowTime="9" jmDriveAfterRedTime="4" jmIgnoreJunctionFoeProb="1"'
    edit(sumocfg.with_name("junction.rou.xml"), 'id="car"', reckless)
    result = fteam("traffic", sumocfg, "--junction", "centre", "--signal", "team", "--cav-share", 0, "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    more = summary["team"]["collisions"] - summary["baseline"]["collisions"]
    assert summary["team"]["signal_collisions"] == more > 0 and f"signals have {more} more collision" in result.out
    page.goto(Path("out/report.html").absolute().as_uri())
    rows = [row.inner_text().split() for row in page.locator(".timings tr").all()[2:]]
    assert "more collision" in page.inner_text("h1 + p") and len(rows) == len(summary["signal_timings"]["centre"])
    assert rows[0][-7:-4] == ["5", "3", "0"] and "shows no breach" in page.inner_text("body")
