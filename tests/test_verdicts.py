"""No verdict is a constant: each notebook's own cell is fed a case in which it must come out the other way."""

from types import SimpleNamespace as Fake

import nbformat
import numpy as np
import pytest
from conftest import ROOT

import fteam_lite as ft
from fteam.lab.experiments import opponents, paper, records, scaling
from fteam.lab.experiments.draw.seeds import Study
from fteam.lab.experiments.records import FAILS, HOLDS, NOT_JUDGED

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # these runs are meant to be bad

STARTS = ("zero", "planned")
CROSSING, MIXED = ft.load_scenario("crossing"), ft.load_scenario("mixed")


def study_of(ways, study=None, **measures):
    """With one more seed for every way, which has these measures."""
    study = study or Study()
    for way in ways:
        study.add(way, {}, measures)
    return study


def rates_that_are_all_small_and_a_step_that_is_not_implicit():
    run = paper.descent(CROSSING, opponents.explicit_step, initial="zero", learning_rate=1e-3, iterations=2, seed=0)
    assert (np.diff(run.costs) < 0).all()
    runs = {(start, update, 1e-3): run for start in STARTS for update in ("secant", "Armijo", "explicit")}
    return {"rates": (1e-3,), "runs": runs, "limit_errors": np.zeros((3, 2))}


def more_is_no_better_and_all_is_quartic():
    choices = ("8 samples", "128 samples", "2 centres", "32 centres")
    study = study_of([("250 iterations", name) for name in choices], gap_percent=5.0)
    timings = [
        {"varied": name, "size": size} | dict.fromkeys(("seconds", "simulated_states", "kernel_seconds"), size**4.0)
        for name, own in scaling.SIZES.items()
        for size in own
    ]
    return {"study": study, "choices": choices, "timings": timings}


def each_rate_ends_elsewhere():
    rates = 0.01, 0.1, 1, 10, 100
    ends = dict.fromkeys(STARTS, 1 + np.array(rates)[:, None] ** 0.5)
    return {"rates": rates, "ends": ends, "ratios": dict.fromkeys(paper.WEIGHTS, np.ones(1))}


def kernels_gain_nothing():
    series = (*STARTS, "zero, fast sweep")
    rows = [{"varied": "both", "series": name, "gap_percent": 5.0} for name in series for _ in range(3)]
    keys = [(name, "Algorithm 1, planned", kind) for name in ("junction", 1) for kind in ("affine", "kernels")]
    policies = "planned, affine", "zero, affine", "zero, kernels", "zero, rich"
    study = study_of([("even", name) for name in policies[1:]], gap_percent=5.0, near_percent=0.0)
    study.add(("even", policies[0]), {}, {"gap_percent": 9.0, "near_percent": 0.0})
    junction = {"study": study, "policies": policies, "junctions": ["even"]}
    return {"rows": rows, "tried": dict.fromkeys(keys, (None, 5.0, 0.0))} | junction


def learning_goes_nowhere():
    learned = Fake(costs=np.linspace(50, 60, 251), step_norms=np.ones(250))
    idle = ft.simulate(CROSSING, None, [[-31, 10, -31, 10]])
    case = {"learned": learned, "left": 0.2, "runs": idle}
    return {name: dict.fromkeys(STARTS, value) for name, value in case.items()} | {"idle": idle}


def nobody_acts():
    apart, close = (ft.simulate(CROSSING, None, [[-31, 10, position, 10]]) for position in (-20, -34))
    runs = {"zero": dict.fromkeys(paper.WEIGHTS, apart), "planned": dict.fromkeys(paper.WEIGHTS, close)}
    shown = {(start, name): close for start in STARTS for name in paper.WEIGHTS}
    return {"scenario": CROSSING, "runs": runs, "shown": shown, "idle": close}


def every_start_ends_alike():
    return {"study": study_of([("full", name) for name in (*STARTS, "bad push")], gap_percent=3.0)}


def hardly_any_excitation():
    scenario = ft.load_scenario(MIXED, {"online.excitation": 0.001})
    run = ft.learn_online(scenario, method="paper", seed=1, iterations=0)
    smaller = {size: paper.identification_errors(scenario, run, size) for size in (1e9, 1e6)}
    return {"scenario": scenario, "run": run, "steps": 40, "smaller": smaller}


def a_window_rises_and_another_is_still_falling():
    rising, falling = (Fake(costs=np.array(costs), measured_costs=costs) for costs in ((1.0, 2.0), (2.0, 1.0)))
    efforts, bounds = (dict.fromkeys(paper.WEIGHTS, np.array([size])) for size in (1.0, 2.0))
    windows = {"penalty": [rising], "coast": [falling]}
    return {"windows": windows, "longer": [falling], "efforts": efforts, "bounds": bounds}


def a_longer_window_is_no_better():
    study = Study()
    for H in (1, 4, 16):
        study.add(("penalty", str(H)), {}, {"cost": H, "step_ms": 1.0})
    ways = (("a longer window", "4"), ("a longer window", "40"), ("H = 4, then coasting", "40"))
    return {"study": study, "looks": study_of(ways, near=1)}


def the_controller_spoils_a_safe_seed():
    near = {"penalty": np.array([True]), "coast": np.array([True]), "no controller": np.array([False])}
    study = study_of([("", name) for name in near], jitter=1.0)
    return {"near": near, "saved": {name: [] for name in near}, "spoiled": near, "study": study}


def every_seed_keeps_its_distance():
    ways = [(weights, name) for weights in paper.WEIGHTS for name in ("no controller", "penalty", "coast")]
    printed = {("online", q): (np.array([False]), 10.0) for q in (1e-4, 1e-3, 1e-2)}
    return {"study": study_of(ways, near=0, hardest_m_s2=1.0), "printed": printed}


def the_opponents_lose_and_win():
    rivals = study_of([(weights, "Algorithm 2") for weights in paper.WEIGHTS], cost=1.0)
    study_of([(weights, "MPC") for weights in paper.WEIGHTS], rivals, cost=2.0)
    savings = {driver: [-1.0, 1.0] for driver in "abcd"}
    return {"rivals": rivals, "savings": savings, "medians": {"our choices": -50.0}}


def no_law_is_better_than_a_constant():
    return {"window": Fake(error=lambda _: 1.0), "sound": None, "laws": {"one state, as (34) is printed": [None]}}


def it_saves_one_by_stopping_and_makes_two_collide():
    hits = {"with control": np.array([False, True, True]), "without control": np.array([True, False, False])}
    return {"hits": hits, "runs": {"slowest_m_s": np.zeros(3)}, "own": range(9), "terminal": "coast", "fails": 1}


def the_policy_beats_every_other_control():
    study = Study()
    for name, delay in (("full throttle", 9.0), ("policy, d = 10 m", 1.0), ("first come, first served", 2.0)):
        for seed in range(2):
            study.add(("", name), {}, {"delay_s": delay + seed, "changed_percent": 1.0, "collisions": 0})
    return {"study": study}


CASES = {
    "01b_implicit_update": rates_that_are_all_small_and_a_step_that_is_not_implicit,
    "01c_algorithm1": more_is_no_better_and_all_is_quartic,
    "01d_learning_rate": each_rate_ends_elsewhere,
    "01e_when_kernels_matter": kernels_gain_nothing,
    "02_figure1_offline_cost": learning_goes_nowhere,
    "03_figure2_offline_speeds": nobody_acts,
    "03a_the_first_policy": every_start_ends_alike,
    "04_figure3_identification": hardly_any_excitation,
    "05_figure3_window_cost": a_window_rises_and_another_is_still_falling,
    "05a_window_length": a_longer_window_is_no_better,
    "06_figures4_5_online": the_controller_spoils_a_safe_seed,
    "06a_other_weights": every_seed_keeps_its_distance,
    "06b_opponents": the_opponents_lose_and_win,
    "07_figure6_policy": no_law_is_better_than_a_constant,
    "08_figure7_sumo": it_saves_one_by_stopping_and_makes_two_collide,
    "12_continuous_traffic": the_policy_beats_every_other_control,
}


def judge(name, case, place=-1):
    """Runs a notebook's parameters and imports, and then one of its folded cells on the names of a case."""
    code = [c for c in nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4).cells if c.cell_type == "code"]
    names = {}
    exec(code[0].source + "\n" + code[1].source, names)
    names |= case
    exec([cell for cell in code if "folded" in cell.metadata.get("tags", ())][place].source, names)
    return names


@pytest.mark.parametrize("name", [path.stem for path in records.notebooks(ROOT) if records.tagged(path, "verdicts")])
def test_each_verdict_can_come_out_the_other_way(name):
    verdicts = {claim.claim: claim.verdict for claim in judge(name, CASES[name]())["verdicts"].claims}
    expected = {c.claim: FAILS if c.verdict.startswith(HOLDS) else HOLDS for c in records.read(ROOT, name).claims}
    if name == "02_figure1_offline_cost":  # no run of finite length refutes a limit
        expected["The policies converge to a local team optimum"] = f"{NOT_JUDGED}: the descent has not ended"
    assert verdicts == expected


def test_each_finding_on_traffic_can_come_out_the_other_way():
    from fteam.lab.experiments import junctions

    bad = {"delay_s": 10.0, "cav_collisions": 1, "teleports": 1}
    rows = [case._asdict() | bad for case in junctions.cases([450], [450], [0])]
    grid = {"team": bad, "actuated": bad, "best_adaptive": "actuated"}
    checks = judge("12_continuous_traffic", {"rows": rows, "demands": [450], "grid": grid}, place=-2)["checks"]
    assert checks and not any(checks.values())
