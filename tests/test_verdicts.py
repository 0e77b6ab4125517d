"""No verdict is a constant: each function is given a case in which its verdicts must come out the other way."""

import re
from types import SimpleNamespace as Fake

import numpy as np
import pytest
from conftest import ROOT

import fteam_lite as ft
from fteam.lab.experiments import junctions, opponents, paper, records, scaling, verdicts
from fteam.lab.experiments.draw.seeds import Study
from fteam.lab.experiments.records import FAILS, HOLDS, NOT_JUDGED

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # these runs are meant to be bad

INITIAL = ("zero", "planned")
CROSSING = ft.load_scenario("crossing")


def study_of(ways, study=None, **measures):
    """With ten more seeds for every way, which have these measures."""
    study = study or Study()
    for way in [*ways] * 10:
        study.add(way, {}, measures)
    return study


def implicit_update():
    """Every rate is small, and the step is not implicit."""
    run = paper.descent(CROSSING, opponents.explicit_step, initial="zero", learning_rate=1e-3, iterations=6, seed=0)
    assert (np.diff(run.costs) < 0).all()
    runs = {(initial, update, 1e-3): run for initial in INITIAL for update in ("secant", "Armijo", "explicit")}
    return runs, dict.fromkeys(paper.WEIGHTS, (0.0, 0.0))


def algorithm1():
    """More is no better, and all work is quartic."""
    choices = ("8 samples", "128 samples", "2 centres", "32 centres")
    timings = [
        {"varied": name, "size": size} | dict.fromkeys(("seconds", "simulated_states", "kernel_seconds"), size**4.0)
        for name, own in scaling.SIZES.items()
        for size in own
    ]
    return study_of([("250 iterations", name) for name in choices], gap_percent=5.0), timings


def learning_rate():
    """Each rate ends elsewhere."""
    rates = 0.01, 0.1, 1, 10, 100
    ends = dict.fromkeys(INITIAL, 1 + np.outer(rates, np.ones(4)) ** 0.5)
    return rates, ends, dict.fromkeys(paper.WEIGHTS, np.ones(4)), 100


def kernels():
    """Kernels gain nothing."""
    series = (*INITIAL, "zero, fast sweep")
    rows = [{"varied": "both", "series": name, "size": size, "gap_percent": 5.0} for name in series for size in (2, 8)]
    keys = [(name, "Algorithm 1, planned", kind) for name in ("junction", 1) for kind in ("affine", "kernels")]
    ways = [("even", f"zero, {name}") for name in ("affine", "kernels", "rich")]
    study = study_of(ways, gap_percent=5.0, near_percent=0.0)
    study_of([("even", "planned, affine")], study, gap_percent=9.0, near_percent=0.0)
    return rows, dict.fromkeys(keys, (None, 5.0, 0.0)), study, 50


def figure1(iterations=250):
    """Learning goes nowhere."""
    learned = Fake(costs=np.linspace(50, 60, iterations + 1), step_norms=np.ones(iterations))
    idle = ft.simulate(CROSSING, None, [[-31, 10, -33, 9]])
    return *(dict.fromkeys(INITIAL, value) for value in (learned, 0.2, idle)), idle


def figure2():
    """Nobody acts."""
    apart, close = (ft.simulate(CROSSING, None, [[-31, 10, position, 10]] * 1000) for position in (-20, -34))
    unseen = {"zero": dict.fromkeys(paper.WEIGHTS, apart), "planned": dict.fromkeys(paper.WEIGHTS, close)}
    return CROSSING, {(initial, name): close for initial in INITIAL for name in paper.WEIGHTS}, unseen, close, 250


def initial_policy():
    return study_of([("full", name) for name in (*INITIAL, "bad push")], gap_percent=3.0), 250


def identification():
    return dict.fromkeys((1e12, 1e9, 1e6), np.ones(41)), 1e-14, 0.001


def window_cost():
    """One window rises, and another is still falling."""
    rising, falling = (Fake(costs=np.array(costs), measured_costs=costs) for costs in ((1.0, 2.0), (2.0, 1.0)))
    efforts, bounds = (dict.fromkeys(paper.WEIGHTS, np.array([size])) for size in (1.0, 2.0))
    return {"penalty": [rising], "coast": [falling]}, [falling], efforts, bounds


def window_length():
    """A longer window is no better."""
    study = Study()
    for H in (1, 4, 16):
        study_of([("penalty", str(H))], study, cost=H, step_ms=1.0)
    return study, study_of(
        [("a longer window", "4"), ("a longer window", "40"), ("H = 4, then coasting", "40")], near=1
    )


def figures4_5():
    """The controller spoils safe seeds."""
    study = study_of([("", "penalty"), ("", "coast")], near=1, jitter=1.0)
    return (study_of([("", "no controller")], study, near=0, jitter=0.0),)


def other_weights():
    """Every seed keeps its distance."""
    ways = [(weights, name) for weights in paper.WEIGHTS for name in ("no controller", "penalty", "coast")]
    search = {f"{aim}_percent": np.full(100, 100.0) for aim in ("apart", "forward", "drivable")}
    return study_of(ways, near=0, hardest_m_s2=1.0), study_of([("", "0.01")], near=0), search


def baselines():
    rivals = study_of([(weights, "Algorithm 2") for weights in paper.WEIGHTS], cost=1.0)
    study_of([(weights, "MPC") for weights in paper.WEIGHTS], rivals, cost=2.0)
    return rivals, {"our choices": -50.0}, {"linear": [-1.0, 1.0]}


def figure6():
    return 1.0, 1.0, 1.0


def figure7():
    """It saves some seeds by stopping, and makes twice as many collide."""
    runs = {"collided": np.tile([0, 1, 1], 3), "idle_collided": np.tile([1, 0, 0], 3), "slowest_m_s": np.zeros(9)}
    return runs, "coast", True


def in_traffic():
    study = Study()
    for name, delay in (("full throttle", 9.0), ("policy, d = 10 m", 1.0), ("first come, first served", 2.0)):
        study_of([("", name)], study, delay_s=delay)
    return (study,)


JUDGED = {
    re.search(r"verdicts\.(\w+)\(", cell)[1]: path.stem
    for path in records.notebooks(ROOT)
    for cell in records.tagged(path, "verdicts")
}


@pytest.mark.parametrize("name", verdicts.__all__)
def test_each_verdict_can_come_out_the_other_way(name):
    found = {claim.claim: claim.verdict for claim in getattr(verdicts, name)(*globals()[name]()).claims}
    shipped = records.read(ROOT, JUDGED[name]).claims
    expected = {claim.claim: FAILS if claim.verdict.startswith(HOLDS) else HOLDS for claim in shipped}
    if name == "figure1":  # no run of finite length refutes a limit
        expected["The policies converge to a local team optimum"] = f"{NOT_JUDGED}: the descent has not ended"
    assert found == expected


@pytest.mark.parametrize("iterations", [0, 20])
def test_too_short_a_run_is_not_judged(iterations):
    claims = verdicts.figure1(*figure1(iterations)).claims
    reason = f"The run is too short: it has iterations = {iterations}, and 250 are needed"
    assert {(claim.verdict, claim.measured) for claim in claims} == {(NOT_JUDGED, reason)}


def test_a_verdict_names_the_readers_own_initial_state_and_labels_each_number():
    measured = verdicts.figure1(*figure1()).claims[-1].measured.splitlines()
    assert measured[0] == "CAV-1 starts 31 m out at 10 m/s, and CAV-2 33 m out at 9 m/s."
    labels = [line.partition(":")[0] for line in measured[2:]]
    assert labels == ["• from the zero policy", "• from the planned policy", "• no control"]


def test_each_finding_on_traffic_can_come_out_the_other_way():
    bad = {"delay_s": 10.0, "cav_collisions": 1, "teleports": 1}
    rows = [case._asdict() | bad for case in junctions.cases([450], [450], [0])]
    grid = {"team": bad, "actuated": bad, "best_adaptive": "actuated"}
    names = {"rows": rows, "demands": [450], "grid": grid, "junctions": junctions, "table": lambda *_: None}
    cells = records.tagged(ROOT / "notebooks" / "studies" / "12_continuous_traffic.ipynb", "folded")
    exec(next(cell for cell in cells if "checks = " in cell), names)
    assert names["checks"] and not any(names["checks"].values())
