"""Verdicts on the implicit update, and on the accuracy and the work of Algorithm 1."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fteam.lab.experiments import paper, scaling
from fteam.lab.experiments.draw.seeds import Study
from fteam.lab.experiments.notebook import count
from fteam.lab.experiments.verdicts.judging import INITIAL, Verdicts, each
from fteam_lite.solver.problem import Array

Rows = Sequence[Mapping[str, Any]]


def implicit_update(runs: Mapping[tuple[str, str, float], Any], limit_errors: Mapping[str, Any]) -> Verdicts:
    """`runs` has a descent for each initial policy, update and rate. `limit_errors` has those of (30), by weights."""
    verdicts = Verdicts(rate_iterations=(min(len(run.step_norms) for run in runs.values()), 6))
    descends = {key: (run.costs[1:] <= run.costs[:-1]).all() for key, run in runs.items()}
    fixed = {initial: [ok for key, ok in descends.items() if key[:2] == (initial, "explicit")] for initial in INITIAL}
    rates = {f"fixed step, {INITIAL[initial]}": count(own) for initial, own in fixed.items()}
    rates["Armijo's rule, from both"] = count([ok for key, ok in descends.items() if key[1] == "Armijo"])
    verdicts.claim(
        "III-A",
        "Functional gradient descent is sensitive to the learning rate",
        [each("Learning rates at which it descends", rates)],
        "holds for a fixed step" if all(any(own) and not all(own) for own in fixed.values()) else False,
    )
    exact = [
        run.costs[-1] < run.costs[0] and paper.identity_error(run.costs, run.step_norms, rate) < 1e-6
        for (_, update, rate), run in runs.items()
        if update in ("secant", "midpoint")
    ]
    verdicts.claim(
        "Theorem 1",
        "For any δ > 0 the cost changes by −Σ‖Δπ‖² / δ, and so never rises",
        [
            f"The identity holds to 1e-6 in {count(exact)} runs, with δ from 0.01 to 100.",
            "Our root finder solves this equation, so the test checks our code, and that a root other than 0 exists.",
        ],
        "holds (a check of our code)" if all(exact) else False,
    )
    least = {weights: 100 * min(own) for weights, own in limit_errors.items()}
    verdicts.stress_test(
        "Derivative (30), which the paper calls an approximation, tends to the gradient as (14) asks",
        [each("Its error for a tiny random step, as a share of the gradient", least, "{:.0f} %")],
        [error < 1 for error in least.values()],
    )
    return verdicts


def algorithm1(study: Study, timings: list[dict[str, Any]]) -> Verdicts:
    """Times vary from run to run, so the work is counted where it can be, as in the paper."""
    gaps = {name: study[group, name]["gap_percent"] for group, name in study.ways if group == "250 iterations"}
    verdicts = Verdicts(study_seeds=(len(gaps["8 samples"]), 4))
    helps = {
        "more samples": gaps["128 samples"] < gaps["8 samples"],
        "more centres": gaps["32 centres"] < gaps["2 centres"],
    }
    verdicts.claim(
        "III-C",
        "More samples and more kernels can bring the policy nearer the optimum",
        [
            each("Median cost above the optimum", {name: np.median(own) for name, own in gaps.items()}, "{:.0f} %"),
            each("Seeds on which it helps", {name: count(own) for name, own in helps.items()}),
        ],
        "holds on most seeds" if min(own.mean() for own in helps.values()) > 0.5 else False,
    )
    power = {name: scaling.exponent(timings, name) for name in scaling.CLAIMED}
    for name, growth in (("horizon", "quadratic"), ("samples", "linear")):
        counted = scaling.exponent(timings, name, "simulated_states")
        measured = each("Exponent of growth", {"simulated states": counted, "time": power[name]}, "{:.1f}")
        holds = abs(counted - scaling.CLAIMED[name]) < 0.3
        verdicts.claim("III-B", f"An iteration is {growth} in the {name}", [measured], holds)
    top = scaling.exponent(timings, "centres", sizes=slice(2, None))
    verdicts.claim(
        "III-B",
        "An iteration is at most cubic in the number of kernels",
        [each("Exponent of the time", {"16 to 128 centres": power["centres"], "64 to 128 centres": top}, "{:.1f}")],
        "holds as an upper bound" if top < 3.3 else False,
    )
    kernels = scaling.exponent(timings, "vehicles", "kernel_seconds")
    parts = {"kernel evaluations": kernels, "a whole iteration, with Φ and our adjoint": power["vehicles"]}
    verdicts.claim(
        "III-B",
        "An iteration is linear in the number of members, by a count of kernel evaluations",
        [each("Exponent of the time, from 2 to 12 vehicles", parts, "{:.1f}")],
        "holds as an upper bound, for the kernels" if kernels < 1.3 else False,
    )
    return verdicts


def learning_rate(
    rates: Sequence[float], ends: Mapping[str, Array], ratios: Mapping[str, Array], iterations: int
) -> Verdicts:
    """`ends` has the last costs, (rates, seeds), by initial policy. `ratios` are to Armijo's, by weights."""
    verdicts = Verdicts(iterations=(iterations, 100), study_seeds=(ends["zero"].shape[1], 4))
    excess = {initial: 100 * np.median(own / own.min(axis=0) - 1, axis=1) for initial, own in ends.items()}
    alike = [rate for rate, *both in zip(rates, *excess.values(), strict=True) if max(both) < 10]
    by_rate = {f"δ = {rate:g}": own for rate, own in zip(rates, excess["zero"], strict=True)}
    verdicts.claim(
        "I",
        "The implicit update is independent of the choice of learning rate",
        [
            each("Median cost above a seed's best, from the zero policy", by_rate, "{:.0f} %"),
            f"From the planned policy it is at most {excess['planned'].max():.1f} %.",
            "We ask for under 10 %, over two decades of δ.",
        ],
        f"holds on the sample, for δ from {min(alike):g} to {max(alike):g}" if len(alike) >= 3 else False,
    )
    medians = {weights: np.median(own) for weights, own in ratios.items()}
    verdicts.stress_test(
        "The implicit step bears too large a δ as well as Armijo's rule does",
        [each("Its median cost over Armijo's, after 6 iterations at δ = 100", medians, "{:.1f} times")],
        [ratio < 1.1 for ratio in medians.values()],
    )
    return verdicts


def kernels(rows: Rows, tried: Mapping[Any, Any], study: Study, iterations: int) -> Verdicts:
    """`rows` are the gaps at the soft wall, `tried` has (policy, gap, seconds), and `study` is of the junctions."""
    verdicts = Verdicts(kernel_iterations=(iterations, 50), study_seeds=(len(study.ways["even", "zero, rich"]), 4))
    gaps: dict[str, dict[str, float]] = {}
    for row in (row for row in rows if row["varied"] == "both"):
        gaps.setdefault(row["series"], {})[f"{row['size']} centres"] = row["gap_percent"]
    ladders = {name: list(own.values()) for name, own in gaps.items()}
    reached = [words for initial, words in INITIAL.items() if ladders[initial][-1] < min(1, ladders[initial][0])]
    verdicts.claim(
        "III-C",
        "With rich enough dictionaries and samples, the policy can be expected to approach the team optimum",
        [
            *(each(f"Above the soft wall's optimum, {INITIAL[name]}", gaps[name], "{:.1f} %") for name in INITIAL),
            f"From zero, a better optimiser gets to {ladders['zero, fast sweep'][-1]:.1f} %. We ask for under 1 %.",
        ],
        f"holds for a convex cost, {' and '.join(reached)}" if reached else False,
    )
    pairs = {
        place: {kind: max(tried[name, "Algorithm 1, planned", kind][1], 0) for kind in ("affine", "kernels")}
        for place, name in (("our junction", "junction"), ("the soft wall", 1))
    }
    helped = [place for place, own in pairs.items() if own["kernels"] < own["affine"] / 2]
    verdicts.stress_test(
        "From the planned policy, kernels halve the gap of an affine policy",
        [each(f"Above the optimum at {place}", own, "{:.1f} %") for place, own in pairs.items()],
        f"holds at {' and '.join(helped)}" + (" only" if len(helped) == 1 else "") if helped else False,
    )
    _judge_junctions(verdicts, study)
    return verdicts


def _judge_junctions(verdicts: Verdicts, study: Study) -> None:
    sizes = {
        "zero, affine": "no kernels",
        "zero, kernels": "16 centres on 64 samples",
        "zero, rich": "32 centres on 256 samples",
    }
    none, some, many = (study["even", name]["gap_percent"] for name in sizes)
    falls, medians = (none > some) & (some > many), dict(zip(sizes, map(np.median, (none, some, many)), strict=True))
    verdicts.claim(
        "III-C",
        "More kernels and samples capture the nonlinear structure that the safety penalty brings",
        [
            each("Median cost above the optimum at the even junction", medians, "{:.0f} %", sizes),
            f"The gap falls at both steps on {count(falls)} seeds.",
        ],
        falls.mean() > 0.5,
    )
    junctions, kinds = dict.fromkeys(group for group, _ in study.ways), ("planned, affine", "zero, rich")
    wins = {own: np.less_equal(*(study[own, kind]["gap_percent"] for kind in kinds)) for own in junctions}
    places = [own for own in junctions if wins[own].mean() > 0.5]
    near = {
        name: np.median(study["even", kind]["near_percent"])
        for name, kind in zip(("affine", "kernels"), kinds, strict=True)
    }
    verdicts.stress_test(
        "A planned affine policy is as cheap as a rich kernel policy from zero",
        [
            each("Seeds on which it is, by junction", {own: count(flags) for own, flags in wins.items()}),
            each("Runs within 5 m at the even junction", near, "{:.1f} %"),
        ],
        len(places) == len(junctions) or (f"holds only at these junctions: {', '.join(places)}" if places else False),
    )
