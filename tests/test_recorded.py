"""Recorded drivers, and their CSV files as people save them."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fteam_lite as ft
from fteam.lab.commands.settings import prepare
from fteam.lab.experiments import fast
from fteam_lite.scenario.loading import as_table, validate
from fteam_lite.scenario.plant import recorded_states

SCENARIO = """
horizon = 100
[[vehicles]]
name = "CAV"
from = "south"
to = "north"
position = -55
speed = 10
[[vehicles]]
name = "HDV"
kind = "human"
from = "east"
to = "west"
driver = { model = "recorded", file = "track.csv" }
"""


def truth(t):
    return np.column_stack([-60 + 12 * t - 0.25 * t**2, 12 - 0.5 * t])


def table(times, header="time,position,speed", form="{:.6f},{:.6f},{:.6f}"):
    return "\n".join([header, *(form.format(t, *state) for t, state in zip(times, truth(times), strict=True))]) + "\n"


def load(folder, text, changes=None):
    (folder / "track.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    (folder / "s.toml").write_text(SCENARIO)
    return ft.load_scenario(folder / "s.toml", changes)


TIMES, STEPS = np.arange(0, 10.1, 0.5), 0.1 * np.arange(101)
CLEAN = table(TIMES)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN,
    "semicolons and decimal commas": GERMAN,
    "quoted decimal commas": "\n".join(",".join(f'"{c}"' for c in line.split(";")) for line in GERMAN.split()),
    "tabs in UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "titles": b"sep=;\nTime and position, run 3;;\n2024;5\n;;\n" + "Köln\n".encode("cp1252") + GERMAN.encode(),
    "capitals and units": table(TIMES, "TIME [s], Position (m) ,Speed_m_s"),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n \n"),
    "no speed": table(TIMES, "t,position", "{:.6f},{:.6f}"),
    "other columns and order": table(TIMES, ",speed,speed limit,time,position,", ",{2:.6f},50,{0:.6f},{1:.6f},"),
    "a true minus": CLEAN.replace("-", "−"),
    "a clock": table(TIMES, form="1695556{:09.5f},{:.6f},{:.6f}"),
    "milliseconds and km/h": "time (ms),position,speed (km/h)\n"
    + "\n".join(f"{1000 * t},{p},{3.6 * v}" for t, (p, v) in zip(TIMES, truth(TIMES), strict=True)),
}


@pytest.mark.parametrize("form", SAME)
def test_the_track_is_replayed(tmp_path, form):
    assert recorded_states(load(tmp_path, SAME[form]))[1] == pytest.approx(truth(STEPS), abs=1e-5)


@settings(max_examples=40)
@given(st.floats(0.004, 2), st.floats(0, 0.4), st.booleans())
def test_any_sampling_rate(tmp_path_factory, interval, jitter, speed):
    times = np.append(
        0, np.cumsum(interval * np.random.default_rng(0).uniform(1 - jitter, 1 + jitter, int(20 / interval)))
    )
    text = table(times) if speed else table(times, "time,position", "{:.6f},{:.3f}")
    assert recorded_states(load(tmp_path_factory.getbasetemp(), text))[1] == pytest.approx(truth(STEPS), abs=0.02)


def without(*lines):
    return "\n".join(line for number, line in enumerate(CLEAN.split("\n"), 1) if number not in lines)


BAD = {
    "an empty cell": (CLEAN.replace("-48.250000", ""), "line 4 has a gap", "position"),
    "a short row": (CLEAN.replace(",11.500000", ""), "line 4 has a gap", "speed"),
    "a gap in time": (without(6, 7, 8, 9), "line 6", "gap of 2.5 s"),
    "backwards": ("Title\n\n" + CLEAN.replace("\n1.500000", "\n0.700000"), "line 7", "backwards"),
    "twice": (CLEAN.replace("\n1.500000", "\n1.000000"), "line 5", "twice"),
    "not a number": (CLEAN.replace("-48.250000", "#N/A"), "line 4", "'#N/A'"),
    "NaN": (CLEAN.replace("-48.250000", "nan"), "line 4", "'nan'"),
    "a time of day": (CLEAN.replace("\n0.000000", "\n12:00:00"), "line 2", "'12:00:00'"),
    "two positions": (table(TIMES, "time,position,Pos (m)"), "line 1", "'position' and 'Pos (m)'"),
    "no position": ("Title\n" + table(TIMES, "time,x,y"), "line 2", "no column is headed 'position'"),
    "an unknown unit": (table(TIMES, "time,position (ft),speed"), "line 1", "'position (ft)' is unclear"),
    "no header": (without(1), "line 1", "no header"),
    "an unnamed unit": (table(TIMES, form="{:.6f},{:.6f},40"), "line 1", "km/h"),
    "unquoted decimal commas": (CLEAN.replace(".", ","), "line 2", "semicolons"),
    "two decimal marks": (GERMAN.replace("-48,25", "-48.25"), "line 4", "points and commas"),
    "a distance to the junction": (CLEAN.replace("-", ""), "line 3", "must rise"),
    "a wrong speed": (CLEAN.replace(",11.500000", ",65.5"), "line 4", "leaps from 11.8 to 65.5"),
    "positions held between fixes": (
        "t,position\n" + "\n".join(f"{k / 10},{8 * (k // 10)}" for k in range(50)),
        "line ",
        "leaps",
    ),
    "an unknown speed": (
        "time,position,speed (km/h)\n0,-20,5\n1,-18.6,-1\n2,-17.2,5",
        "line 3 has a gap",
        "unknown",
    ),
    "milliseconds since 1970": (table(TIMES, "time,position", "1695556{:06.0f},{:.6f}"), "line 2", "'time (ms)'"),
    "milliseconds": ("t,p\n" + "\n".join(f"{100 * k},{k - 50}" for k in range(90)), "line 1", "'time (ms)'"),
    "NGSIM": (
        table(TIMES, "Global_Time,Local_Y,v_Vel,Time_Headway", "{},{},{},2.5"),
        "line 1: no column is headed 'position'",
        "needs the columns 'time' (s) and 'position'",
        "Found: 'Global_Time', 'Local_Y'",
    ),
    "SUMO's FCD": (
        table(TIMES, "timestep_time;vehicle_id;vehicle_pos;vehicle_speed", "{};car;{};{}") + "11.0;;;",
        "line 1: no column is headed 'time' or 'position'",
        "Found: 'timestep_time', 'vehicle_id'",
    ),
    "one row": (without(*range(3, 30)), "line 1", "two rows"),
    "empty": ("", "line 1", "no header"),
    "a workbook": (b"PK\x03\x04", "workbook"),
}


@pytest.mark.parametrize("fault", BAD)
def test_the_message_names_the_line(tmp_path, fault):
    text, *expected = BAD[fault]
    with pytest.raises(ft.InputError) as caught:
        load(tmp_path, text)
    assert all(part in str(caught.value) for part in ["vehicles[2].driver.file", "track.csv", *expected]), caught.value


@settings(max_examples=300)
@given(st.integers(0, 200), st.integers(0, 9), st.text(st.sampled_from('0159.,;"\n\t\0-e t'), max_size=5))
def test_a_damaged_file_loads_or_is_refused(tmp_path_factory, place, cut, junk):
    try:
        scenario = load(tmp_path_factory.getbasetemp(), CLEAN[:place] + junk + CLEAN[place + cut :])
    except ft.InputError as error:
        assert "line " in str(error)
    else:
        assert np.isfinite(recorded_states(scenario)[1]).all()


@pytest.mark.parametrize(
    ("driver", "message"),
    [
        ({"model": "recorded"}, 'add file = "track.csv"'),
        ({"file": "track.csv"}, 'add model = "recorded"'),
        ({"model": "recorded", "file": "other.csv"}, "other.csv: cannot be read"),
        ({"model": "recorded", "file": 3}, "driver.file: must be a valid string"),
        ({"model": "recorded", "track": [[1, -9, 1], [0, -8, 1]]}, "in order of time"),
    ],
)
def test_a_wrong_driver_table(tmp_path, driver, message):
    with pytest.raises(ft.InputError, match=message):
        load(tmp_path, CLEAN, {"vehicles.HDV.driver": driver})


@pytest.mark.parametrize(("method", "plant"), [("fast", "builtin"), ("paper", "builtin"), ("fast", "sumo")])
def test_the_driver_does_not_react(tmp_path, method, plant):
    scenario = load(tmp_path, CLEAN, {"vehicles.HDV.position": [-90, -80], "horizon": 60})
    run = ft.learn_online(scenario, method=method, plant=plant, iterations=1 if method == "paper" else None)
    assert run.states[:, 2:] == pytest.approx(truth(STEPS[:61]), abs=1e-4)
    assert method == "paper" or (run.safe and np.abs(run.controls).max() > 0.5)


def test_a_file_is_never_silently_left_unread(tmp_path, monkeypatch):
    load(tmp_path, CLEAN)
    monkeypatch.chdir(tmp_path)
    file = {"vehicles.HDV.driver.file": "track.csv"}
    with pytest.raises(ft.InputError, match=r"Set vehicles\.HDV\.driver\.model"):
        ft.load_scenario("mixed", file)
    for model, start in (("recorded", -60), ("linear", -84)):  # a sweep over the model may set the file for all
        scenario, _, unused = prepare("mixed", file | {"vehicles.HDV.driver.model": model})
        assert scenario.vehicles[2].position[0] == start and unused.keys() == (file.keys() if start == -84 else set())


def test_a_loaded_scenario_needs_no_file_until_that_is_changed(tmp_path):
    scenario = load(tmp_path, CLEAN)
    (tmp_path / "track.csv").write_text(table(TIMES[2:]))
    assert validate(as_table(scenario)) == scenario == ft.load_scenario(scenario, {"dt": 0.1})
    changed = ft.load_scenario(scenario, {"vehicles.HDV.driver.file": tmp_path / "track.csv"})
    assert changed.vehicles[1].position == (-48.25, -48.25)


def test_a_short_track_goes_on_at_its_last_speed_and_the_command_says_so(fteam, tmp_path):
    (tmp_path / "own").mkdir()
    load(tmp_path / "own", table(TIMES[:13]))
    assert "from -60 to 3 m in 6 s. After that it keeps" in fteam("run", "own/s.toml", "--out", "out").out
    last = list(csv.DictReader(io.StringIO((tmp_path / "out" / "trajectories.csv").read_text())))[-1]
    assert (float(last["position_m"]), float(last["speed_m_s"])) == pytest.approx((3 + 4 * 9, 9))


@pytest.mark.slow
def test_a_sweep_is_run_again_only_if_the_track_changes(fteam, tmp_path):
    for text, to_run in ((CLEAN, 1), (GERMAN, 0), (table(TIMES[1:]), 1)):
        load(tmp_path, text)
        done = fteam("sweep", "s.toml", "--seeds", 1, "--out", "out")
        assert done.status == 0 and f"1 cells, {to_run} to run" in done.out


def test_the_stored_results_are_of_held_out_drivers_and_hold_no_track():
    rows = fast.recorded_driver_runs()
    drivers = {method: [row["driver"] for row in rows if row["method"] == method] for method in ("fast", "paper")}
    assert drivers["fast"] == drivers["paper"] and all(number % 2 for number in drivers["fast"])
    assert {key for row in rows for key in row} == set(
        ["driver", "method", "closest_m", "braking_m_s2", "safe", "cleared", "succeeded"]
    )
