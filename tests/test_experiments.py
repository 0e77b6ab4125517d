"""A researcher's experiment: drivers, the imperfect plant, the measures, the baselines and the comparison."""

import csv
import json
import shutil
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import follow_up
import numpy as np
import pytest
import shapely
from conftest import ROOT
from scipy import signal, stats

import fteam_lite as ft
from fteam.lab.plots import intervals
from fteam.lab.quantities import cleared
from fteam_lite.scenario import geometry
from fteam_lite.sumo import launch

CAV = {"name": "CAV", "from": "west", "to": "east", "position": -60, "speed": 10}
HUMAN = {"name": "HDV", "kind": "human", "from": "south", "to": "north", "position": -60, "speed": 10}


def road(*vehicles, **more):
    return ft.load_scenario({"horizon": 120, "vehicles": list(vehicles)} | more)


def linear_driver(scenario, name, seed):
    return SimpleNamespace(step=lambda state: (state[1::2] - 10) @ [0.1, -0.25, -0.5])


def wandering(scenario, name, seed):
    rng = np.random.default_rng(seed)
    return SimpleNamespace(step=lambda state: rng.normal())


@pytest.fixture
def importing(monkeypatch):
    """A command that imports a user's code changes these."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)


@pytest.mark.parametrize("plant", ["builtin", "sumo"])
def test_her_copy_of_the_linear_driver_gives_its_runs(mixed, plant):
    other = ft.load_scenario(mixed, {"vehicles.HDV.driver.model": "assertive"})
    hers, ours = ft.learn_online(other, driver=linear_driver, plant=plant), ft.learn_online(mixed)
    assert hers.states == pytest.approx(ours.states, abs=0.01 if plant == "sumo" else 1e-4)


def test_each_run_gets_a_driver_with_a_seed_of_its_own(mixed):
    runs, again = (ft.simulate(mixed, None, [[-80, 10] * 3] * 3, driver=wandering, seed=5) for _ in range(2))
    assert np.array_equal(runs.states, again.states) and len(set(runs.states[:, -1, 5])) == 3
    assert np.diff(runs.states[0, :, 5]) / 0.1 == pytest.approx(np.random.default_rng(5).normal(size=120))


@pytest.mark.parametrize(("answer", "words"), [(lambda: 1 / 0, "failed.*ZeroDivision"), (lambda: np.nan, "holds NaN")])
def test_a_faulty_driver_is_named_with_its_step(mixed, answer, words):
    def faulty(scenario, name, seed):
        steps = iter(range(1000))
        return SimpleNamespace(step=lambda state: answer() if next(steps) == 7 else 0.0)

    with pytest.raises(ft.InputError, match=f"driver test_experiments:faulty of 'HDV' at step 7 {words}"):
        ft.learn_online(mixed, driver=faulty)


def test_her_driver_can_read_the_scenarios_table_and_return_an_array(mixed):
    def reading(scenario, name, seed):
        return SimpleNamespace(step=lambda state: np.array([scenario.vehicles[2].driver.reacts_to["CAV-1"]]))

    assert np.diff(ft.simulate(mixed, None, 1, driver=reading).states[0, :, 5]) == pytest.approx(0.01)


def test_a_driver_needs_a_human_and_is_never_named_in_a_file(crossing, mixed):
    with pytest.raises(ft.InputError, match="a scenario that has a human"):
        ft.simulate(crossing, None, 1, driver=wandering)
    with pytest.raises(ft.InputError, match=r"driver\.model"):
        ft.load_scenario(mixed, {"vehicles.HDV.driver.model": "test_experiments:wandering"})


def test_idm_settles_at_its_equilibrium_gap():
    leader = CAV | {"position": -30, "speed": 8}
    follower = HUMAN | {"from": "west", "to": "east", "desired_speed": 14, "driver": {"model": "idm"}}
    last = ft.simulate(road(leader, follower, horizon=600), None, 1).states[0, -1]
    assert last[0] - last[2] - 5 == pytest.approx((2 + 8 * 1.5) / np.sqrt(1 - (8 / 14) ** 4), abs=0.05)


@pytest.mark.parametrize("seconds", [0, 1.2])
def test_idm_reacts_after_its_reaction_time(seconds):
    driver = {"model": "idm", "reaction_time": seconds}
    scenario = road(CAV | {"position": -30}, HUMAN | {"from": "west", "to": "east", "driver": driver})
    calm, braking = (
        ft.simulate(scenario, lambda t, _, u=u: [[u * (20 <= t < 30)]], 1).states[0, :, 3] for u in (0, -3)
    )
    assert np.flatnonzero(calm != braking)[0] == 22 + round(seconds / 0.1)


@pytest.mark.parametrize(("position", "critical_gap", "goes_first"), [(-80, 3, False), (-80, 1, True), (-110, 3, True)])
def test_idm_accepts_a_gap_if_it_is_long_enough(position, critical_gap, goes_first):
    human = HUMAN | {"driver": {"model": "idm", "critical_gap": critical_gap}}
    runs = ft.simulate(road(CAV | {"position": position}, human, horizon=200), None, 1)
    cav, driver = (runs.states[0, :, ::2] > 0).argmax(axis=0)
    assert runs.safe[0] and driver > 0 and (driver < cav) == goes_first


def test_two_idm_drivers_who_arrive_together_both_cross():
    humans = [
        HUMAN | {"driver": {"model": "idm"}} | own for own in ({}, {"name": "Other", "from": "east", "to": "west"})
    ]
    runs = ft.simulate(road(CAV | {"position": -400}, *humans, horizon=250), None, 1)
    assert runs.safe[0] and runs.states[0, -1, 2::2].min() > 10


@pytest.mark.parametrize(("lag", "delay"), [(0.5, 0), (0, 0.25), (0.4, 0.3)])
def test_lag_and_delay_are_those_of_continuous_time(lag, delay):
    inputs = np.sin(np.arange(120) / 7)
    scenario = road(CAV, disturbances={"actuator_lag": lag, "input_delay": delay})
    runs, fine = ft.simulate(scenario, lambda t, _: [[inputs[t]]], 1), np.arange(12_001) / 1000
    delayed = np.append(np.zeros(round(1000 * delay)), np.repeat(inputs, 100))
    gained = signal.lsim(([1], np.trim_zeros([lag, 1, 0], "f")), np.resize(delayed, len(fine)), fine, interp=False)[1]
    assert runs.states[0, :, 1] == pytest.approx(10 + gained[::100], abs=1e-6)
    assert runs.controls[0, :, 0] == pytest.approx(inputs)


def test_acceleration_noise_has_its_size_and_no_method_is_told(crossing, policy):
    scenario, told = ft.load_scenario(crossing, {"disturbances.acceleration_noise": 0.3}), []
    speeds = ft.simulate(scenario, None, 100).states[..., 1::2]
    assert np.diff(speeds, axis=1).std() / 0.1 == pytest.approx(0.3, rel=0.03)
    assert not np.allclose(*(ft.simulate(own, policy, 2).states for own in (crossing, scenario)))
    ft.learn_online(scenario, method=lambda own, seed: told.append(own) or follow_up.noise(own, seed))
    assert told == [crossing]


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 100), marks=pytest.mark.soak)], ids=["few", "all"])
def test_the_fast_method_is_safe_and_crosses_on_an_imperfect_plant(seeds):
    scenario = ft.load_scenario("mixed", follow_up.IMPERFECT)
    for seed in seeds:
        run = ft.learn_online(scenario, seed=seed)
        assert run.safe and cleared(scenario, run.states[-1]), seed


def test_the_measures_at_constant_speeds_are_those_by_hand():
    """The lanes cross 1.6 m from the middle, and bodies touch within 2.5 + 0.9 m of that point."""
    other = HUMAN | {"kind": "cav", "position": -80}
    found = {key: values[0] for key, values in ft.simulate(road(CAV, other), None, 1).measures.items()}
    assert found["travel_time"] == pytest.approx((67.5 + 87.5) / 20) and found["energy"] == 0
    assert found["min_pet"] == pytest.approx((80 - 1.6 - 3.4 - (60 + 1.6 + 3.4)) / 10, abs=0.01)
    assert found["fuel"] == pytest.approx(2 * 12 * (0.1569 + 0.245 - 0.07415 + 0.05975)) and found["min_ttc"] == np.inf
    behind = CAV | {"name": "Behind", "position": -100, "speed": 12}
    found = {key: values[0] for key, values in ft.simulate(road(CAV, behind, horizon=50), None, 1).measures.items()}
    assert found["min_ttc"] == pytest.approx((40 - 5 - 2 * 5) / 2, abs=0.03)
    assert found["min_pet"] == found["travel_time"] == np.inf


def test_energy_and_the_share_of_excitation(mixed):
    run = ft.learn_online(ft.load_scenario(mixed, {"cost.desired_distance": 0}), method="paper", iterations=0)
    excitation = 0.1 * np.sum(run.controls[:40] ** 2) + 0.05 * np.sum((run.states[:40, [1, 3]] - 10) ** 2)
    assert run.measures["excitation_share"] == pytest.approx(excitation / run.cost)
    assert run.measures["energy"] == pytest.approx(np.sum(run.controls**2) * 0.1 / 2)
    assert ft.learn_online(mixed).measures["excitation_share"] == 0


@pytest.mark.parametrize(
    ("other", "key"),
    [
        ({"position": -66}, "minTTC"),
        ({"position": -85}, "PET"),
        ({"from": "west", "to": "east", "position": -40}, "minTTC"),
    ],
    ids=["crossing TTC", "crossing PET", "following TTC"],
)
def test_ttc_and_pet_are_those_of_sumos_ssm_device(tmp_path, monkeypatch, other, key):
    """Where they are on a collision course, the CAV gives up its speed in a single step after 3 s."""
    connect, file = launch.connect, tmp_path / "ssm.xml"
    device = ["--device.ssm.probability", "1", "--device.ssm.range", "200", "--device.ssm.file", str(file)]
    device += ["--device.ssm.measures", "TTC PET", "--device.ssm.thresholds", "100 100"]
    monkeypatch.setattr(launch, "connect", lambda arguments, gui: connect([*arguments, *device], gui=gui))
    inputs = iter(-90.0 * (np.arange(120) == 30) * (key == "minTTC"))
    speed = 7 if "from" in other else 10
    scenario = road(CAV, HUMAN | {"speed": speed, "desired_speed": speed} | other)
    run = ft.learn_online(scenario, method=lambda *_: SimpleNamespace(step=lambda _: [next(inputs)]), plant="sumo")
    values = [float(tag.get("value")) for tag in ElementTree.parse(file).iter(key) if tag.get("value") != "NA"]
    assert run.measures["min_ttc" if key == "minTTC" else "min_pet"] == pytest.approx(min(values), abs=0.05)


@pytest.mark.parametrize("name", ["four_way", "ramp", "roundabout"])
def test_bodies_touch_only_within_their_zones(name):
    scenario = ft.load_scenario(name, {"vehicles.CAV-1.to": "north"} if name == "four_way" else {})
    count, rng = len(scenario.vehicles), np.random.default_rng(0)
    states = np.repeat(rng.uniform(*((-10, 10) if name == "four_way" else (60, 150)), (3000, count)), 2, axis=1)
    poses, zones = geometry.poses(scenario, states), ft.conflict_zones(scenario, bodies=True)
    corners = (poses[..., 0] + 1j * poses[..., 1])[..., None] + (poses[..., 2] + 1j * poses[..., 3])[
        ..., None
    ] * np.array([2.5 + 0.9j, -2.5 + 0.9j, -2.5 - 0.9j, 2.5 - 0.9j])
    bodies = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    for i, j in zip(*np.triu_indices(count, 1), strict=True):
        p, q, inside = states[:, 2 * i], states[:, 2 * j], np.zeros(len(states), bool)
        for zone in (zone for zone in zones if zone.vehicles == (i, j)):
            inside |= (p > zone.limit_behind(q) - 0.05) & (p < zone.limit_ahead(q) + 0.05)
        touching = shapely.intersects(bodies[:, i], bodies[:, j])
        assert not (touching & ~inside).any() and inside.sum() <= 2 * touching.sum()


def test_evaluate_returns_what_simulate_does(crossing, policy):
    runs = ft.simulate(crossing, policy, 5)
    judged, single = (
        ft.evaluate(crossing, runs.states, runs.controls),
        ft.evaluate(crossing, runs.states[1], runs.controls[1]),
    )
    np.testing.assert_equal(vars(judged), vars(runs))
    assert single.costs == pytest.approx(runs.costs[1:2])
    with pytest.raises(ft.InputError, match=r"states must have shape \(any, 51, 4\)"):
        ft.evaluate(crossing, runs.states[:, :-1], runs.controls)
    with pytest.raises(ft.InputError, match=r"controls must have shape \(5, 50, 2\), not"):
        ft.evaluate(crossing, runs.states, runs.controls[0])


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 20), marks=pytest.mark.soak)], ids=["few", "all"])
@pytest.mark.parametrize("method", follow_up.BASELINES)
def test_a_baseline_is_safe_and_crosses_on_every_bundled_road(method, seeds):
    for name in ("crossing", "four_way", "mixed", "ramp", "roundabout"):
        scenario = follow_up.far_out(name)
        for seed in seeds:
            run = ft.learn_online(scenario, method=method, seed=seed)
            assert run.safe and cleared(scenario, run.states[-1]), (name, seed)


@pytest.mark.parametrize("speed", [7, 13])
def test_fifo_alone_drives_the_cubic_of_least_energy(speed):
    """It reaches the junction, 55 m on, at its desired speed and with no acceleration."""
    run, arrival = ft.learn_online(road(CAV | {"speed": speed}), method="fifo"), 3 * 55 / (speed + 20)
    conditions = [[0, 0, 0, 1], [0, 0, 1, 0], np.vander([arrival], 4)[0], [6 * arrival, 2, 0, 0]]
    cubic, times = np.linalg.solve(conditions, [-60, speed, -5, 0]), np.arange(0, arrival, 0.1)
    assert run.states[: len(times), 0] == pytest.approx(np.polyval(cubic, times), abs=0.005)
    assert run.states[-1, 1] == pytest.approx(10)


@pytest.mark.parametrize("method", follow_up.BASELINES)
def test_a_copy_of_a_baseline_runs_as_a_users_method_and_bridges_lost_measurements(
    tmp_path, monkeypatch, mixed, method
):
    source = shutil.copy(ROOT / "fteam" / "methods" / "baselines" / f"{method}.py", tmp_path / f"my_{method}.py")
    imports = [line for line in source.read_text("utf-8").splitlines() if "import " in line and "fteam" in line]
    monkeypatch.syspath_prepend(tmp_path)
    run, copy = ft.learn_online(mixed, method=method), ft.online_controller(mixed, __import__(f"my_{method}").make)
    assert imports == ["import fteam_lite as ft"] and run.safe
    assert np.array_equal([copy.step(state) for state in run.states[:30]], run.controls[:30])
    assert copy.step(None) == pytest.approx(run.controls[30], abs=0.3)


def test_compare_pairs_the_seeds_and_saves_text_as_text(mixed, tmp_path):
    methods = {"ours": "fast", "=50 % & <b>": {"method": "ocbf"}}
    comparison = ft.compare(mixed, methods, [3, 4, 5], vary={"driver": ["idm", wandering]})
    fast, ocbf = (
        [ft.learn_online(mixed, method=method, seed=seed, driver=wandering).measures["energy"] for seed in (3, 4, 5)]
        for method in ("fast", "ocbf")
    )
    low, high = stats.ttest_rel(ocbf, fast).confidence_interval()
    comparison.save(tmp_path / "table.csv")
    with open(tmp_path / "table.csv", encoding="utf-8") as file:
        *_, row = csv.DictReader(file)
    assert (row["method"], row["driver"], row["runs"]) == ("'=50 % & <b>", "test_experiments:wandering", "3")
    found = [float(row[f"energy{suffix}"]) for suffix in ("", "_difference", "_difference_interval")]
    assert found == pytest.approx([np.mean(ocbf), (low + high) / 2, (high - low) / 2])
    comparison.save(tmp_path / "table.tex")
    assert r"test\_experiments:wandering & =50 \% \& \textless{}b" in (tmp_path / "table.tex").read_text("ascii")
    assert "<b>" not in comparison._repr_markdown_()
    figure = comparison.figure()
    colours = {(own.get_label(), own[0].get_color()) for ax in figure.axes for own in ax.containers}
    assert len(colours) == len({colour for _, colour in colours}) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "fast"}, "methods must be a list"),
        ({"methods": ["fast", "fast"]}, "two of one name"),
        ({"methods": ["fast", "fifos"]}, "Did you mean 'fifo'"),
        ({"methods": ["fast"], "vary": ["driver"]}, "vary must be a dictionary"),
        ({"methods": {"a": {"driver": "idm"}}, "vary": {"driver": ["linear"]}}, "is varied, and also set"),
        ({"methods": ["fast"], "driver": "idm", "vehicles.HDV.driver.model": "linear"}, "no effect beside driver"),
        ({"methods": ["fast"], "seeds": 0}, "seeds must be"),
        ({"methods": ["fast", "mpc"], "window": 3}, 'window is for method="paper"'),
        ({"methods": ["fast"], "driver": "imd"}, "Did you mean 'idm'"),
        ({"methods": ["fast"], "safety_filter": "yes"}, "safety_filter must be true or false"),
    ],
)
def test_compare_refuses_a_mistake(mixed, arguments, message):
    with pytest.raises(ft.InputError, match=message):
        ft.compare(mixed, **arguments)


@pytest.mark.parametrize("count", [0, 1, 6])
def test_the_interval_of_a_share_is_wilsons(count):
    expected = 100 * np.array(stats.binomtest(count, 6).proportion_ci(method="wilson"))
    assert intervals.wilson_interval(count, 6) == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_a_sweep_varies_the_driver_and_keeps_measures_and_trajectories(fteam, tmp_path, importing, mixed):
    (tmp_path / "steady.py").write_text(
        "class Steady:\n    def __init__(self, *_): ...\n    def step(self, _): return 0"
    )
    words = ["sweep", "mixed", "--vary", "driver=idm,steady:Steady", "--set", "safety_filter=true", "--method", "ocbf"]
    words += ["--set", "disturbances.actuator_lag=0.2", "--seeds", 1, "--jobs", 1, "--out", "out"]
    assert fteam(*words).status == 0 and "2 cells, 1 to run" in fteam(*words).out
    sys.modules.pop("steady")
    with open(tmp_path / "out" / "results.csv", encoding="utf-8") as file:
        idm, steady = csv.DictReader(file)
    scenario = ft.load_scenario(mixed, {"vehicles.HDV.driver.model": "idm", "disturbances.actuator_lag": 0.2})
    run = ft.learn_online(scenario, method="ocbf", safety_filter=True)
    assert np.load(tmp_path / "out" / idm["trajectories"])["states"][0] == pytest.approx(run.states)
    assert [float(idm[key]) for key in ("fuel", "energy")] == pytest.approx(
        [run.measures["fuel"], run.measures["energy"]]
    )
    assert np.ptp(np.load(tmp_path / "out" / steady["trajectories"])["states"][0, :, 5]) == 0
    assert (tmp_path / "out" / "table.tex").exists()


@pytest.mark.slow
def test_a_run_reports_the_measures_and_the_filters_steps(fteam, tmp_path, importing, crossing):
    words = ["--method", "follow_up:full_throttle", "--set", "safety_filter=true", "--set", "starts=2"]
    assert "The safety filter changed the input" in fteam("run", "crossing", *words, "--out", "out").out
    summary = json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))
    runs = ft.simulate(crossing, lambda t, states: np.full((len(states), 2), 3.0), 2, safety_filter=True)
    assert summary["safe"] and summary["intervention_steps"] == runs.interventions[0].nonzero()[0].tolist()
    assert summary["travel_time"] == pytest.approx(runs.measures["travel_time"].mean())
    assert summary["min_pet"] == pytest.approx(runs.measures["min_pet"].min())
