"""Verdicts of our studies of Algorithm 2, and of the paper's policy in continuous traffic."""

from collections.abc import Mapping

import numpy as np

from fteam.lab.experiments import paper
from fteam.lab.experiments.draw.seeds import Study
from fteam.lab.experiments.notebook import count, spread
from fteam.lab.experiments.verdicts.judging import TERMINAL, Verdicts, each
from fteam.lab.plots.intervals import mean_interval
from fteam_lite.solver.problem import Array


def window_length(windows: Study, looks: Study) -> Verdicts:
    short, middle, long = (windows["penalty", H] for H in ("1", "4", "16"))
    near = {
        "H = 4": looks["a longer window", "4"]["near"],
        "H = 40": looks["a longer window", "40"]["near"],
        "H = 4, then coasting as far": looks["H = 4, then coasting", "40"]["near"],
    }
    verdicts = Verdicts(window_seeds=(len(short["cost"]), 4), look_seeds=(len(near["H = 4"]), 10))
    cheaper = {"H = 4": count(middle["cost"] < short["cost"]), "H = 16": count(long["cost"] < short["cost"])}
    cost, time = (np.median(long[measure] / short[measure]) for measure in ("cost", "step_ms"))
    verdicts.claim(
        "IV",
        "The window's length trades accuracy against computation",
        [
            each("Seeds on which it is cheaper than H = 1", cheaper),
            each("The median of H = 16 over H = 1", {"cost": f"{cost:.2f}", "time": f"{time:.0f}"}),
        ],
        "holds from H = 1 to 16" if cost < 1 < time else False,
    )
    verdicts.stress_test(
        "The printed cost is enough, if the window is long and solved to the end",
        [
            each("Seeds within 5 m", {name: count(own) for name, own in near.items()}),
            "We ask for a quarter of the close calls.",
        ],
        sum(near["H = 40"]) < sum(near["H = 4"]) / 4,
    )
    return verdicts


def other_weights(study: Study, printed: Study, search: Mapping[str, Array]) -> Verdicts:
    """`printed` has the paper's own cost, by q. `search` has a share of seeds for each random choice of weights."""
    idle = study["our weights", "no controller"]["near"]
    verdicts = Verdicts(weight_seeds=(len(idle), 4), choices=(len(search["drivable_percent"]), 100))
    for terminal, words in TERMINAL.items():
        runs = {name: study[name, terminal] for name in paper.WEIGHTS}
        near = {name: count(own["near"]) for name, own in runs.items()} | {"no controller": count(idle)}
        hardest = {name: np.median(own["hardest_m_s2"]) for name, own in runs.items()}
        verdicts.stress_test(
            f"With the {words}, the online controller keeps 5 m on every seed",
            [each("Seeds within 5 m", near), each("A run's hardest input, at the median", hardest, "{:.0f} m/s²")],
            [not own["near"].any() for own in runs.values()],
        )
    flags = {f"Q = {q} I": printed[group, q]["near"] for group, q in printed.ways}
    verdicts.stress_test(
        "With the paper's own Q ≻ 0 and all pairs, the online controller keeps 5 m on every seed",
        [each("Seeds within 5 m", {name: count(own) for name, own in flags.items()})],
        [not own.any() for own in flags.values()],
    )
    aims = {
        "apart_percent": "keeps 5 m",
        "forward_percent": "and no CAV reverses",
        "drivable_percent": "and the inputs are within a car's limits",
    }
    best = {key: search[key].max() for key in aims}
    verdicts.stress_test(
        "Some choice of weights lets the printed window keep 5 m on nine seeds in ten, with no CAV reversing",
        [each(f"The best share of seeds, of {len(search['apart_percent'])} choices", best, "{:.0f} %", aims)],
        best["forward_percent"] >= 90 or np.zeros(len(search["apart_percent"]), bool),
    )
    return verdicts


def baselines(rivals: Study, medians: Mapping[str, float], savings: Mapping[str, Array]) -> Verdicts:
    """`medians` has the excess over MPC by our choice of options. `savings` has those of RLS, by driver."""
    ratios = {name: rivals[name, "Algorithm 2"]["cost"] / rivals[name, "MPC"]["cost"] for name in paper.WEIGHTS}
    verdicts = Verdicts(seeds=(len(ratios["our weights"]), 10), weight_seeds=(min(map(len, ratios.values())), 4))
    excess, best = (
        {name: 100 * (np.median(own) - 1) for name, own in ratios.items()},
        min(medians, key=lambda name: medians[name]),
    )
    verdicts.stress_test(
        "Algorithm 2 is as cheap as plain MPC with the same model and cost",
        [
            each("Its median cost above MPC's", excess, "{:.0f} %"),
            f"With our weights, it is the dearer on {count(ratios['our weights'] > 1)} seeds.",
            f"The best other choice of options ({best}) leaves {medians[best]:.1f} %.",
        ],
        [own <= 0 for own in excess.values()],
    )
    helped = [np.mean(np.greater(own, 0)) >= 0.8 for name, own in savings.items() if name.startswith("linear")]
    verdicts.stress_test(
        "RLS predicts a driver to better effect than a constant speed does",
        [
            each("Median cost saved, by driver", {name: np.median(own) for name, own in savings.items()}, "{:.1f} %"),
            "We ask that it is cheaper on four seeds in five.",
        ],
        "holds for these linear drivers" if all(helped) else False,
    )
    return verdicts


def in_traffic(study: Study) -> Verdicts:
    delays = {name: study[group, name]["delay_s"] for group, name in study.ways}
    verdicts, simple = Verdicts(seeds=(len(delays["full throttle"]), 8)), delays["first come, first served"]
    policies = {name: own for name, own in delays.items() if name.startswith("policy") and name != "policy, d = 0 m"}
    saved = {name: delays["full throttle"] - own for name, own in policies.items()}
    verdicts.claim(
        "Figure 7",
        "The framework can be transferred to larger traffic. Our test: it has less delay than full throttle",
        [
            each(
                "Delay saved, with its 95 % interval", {name: spread(own, ".1f") for name, own in saved.items()}, "{} s"
            ),
            "We ask for an interval above 0.",
        ],
        [np.subtract(*mean_interval(own.tolist())) > 0 for own in saved.values()],
    )
    means = {name: own.mean() for name, own in (policies | {"first come, first served": simple}).items()}
    verdicts.stress_test(
        "In continuous traffic, the paper's policy is as good as first come, first served",
        [each("Mean delay", means, "{:.1f} s"), "We allow it a tenth more."],
        [own.mean() <= 1.1 * simple.mean() for own in policies.values()],
    )
    return verdicts
