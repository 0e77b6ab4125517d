"""Verdicts on the paper's offline experiment."""

from collections.abc import Mapping

import numpy as np

from fteam.lab.experiments.draw.seeds import Study
from fteam.lab.experiments.notebook import count, spread
from fteam.lab.experiments.verdicts.judging import INITIAL, Verdicts, each
from fteam_lite.experiment.system import Runs
from fteam_lite.experiment.training import Learned
from fteam_lite.scenario.schema import Scenario

AGGRESSIVE = 3.0  # m/s²


def figure1(
    learned: Mapping[str, Learned], left: Mapping[str, float], runs: Mapping[str, Runs], idle: Runs
) -> Verdicts:
    """By initial policy. Another optimiser takes the share `left` off the cost. `idle` has no control."""
    iterations = len(learned["zero"].step_norms)
    verdicts = Verdicts(iterations=(iterations, 250))
    steps = {name: own.step_norms for name, own in learned.items()}
    shrunk = {name: 100 * np.sqrt(own[-1] / own[0]) if own.any() else 100 for name, own in steps.items()}
    most = max(shrunk.values())
    verdicts.claim(
        "Theorem 1",
        "The steps tend to 0",
        [each("The last step, as a share of the first", shrunk, "{:.1f} %", INITIAL)],
        "holds" if most < 1 else "not judged: they are still shrinking" if most < 100 else False,
    )
    percent = {name: 100 * share for name, share in left.items()}
    verdicts.claim(
        "I, III-C",
        "The policies converge to a local team optimum",
        [
            "Theorem 1 does not prove this.",
            each("What another optimiser still takes off the cost", percent, "{:.1f} %", INITIAL),
        ],
        "holds within 1 %" if max(percent.values()) < 1 else "not judged: the descent has not ended",
    )
    costs = {name: own.costs for name, own in learned.items()}
    settled = {name: int(np.argmax(own < 1.01 * own[-1])) for name, own in costs.items()}
    verdicts.claim(
        "Figure 1",
        "The cost falls, and has converged after about 200 of 250 iterations",
        [
            each("The cost", {name: f"{own[0]:.1f} to {own[-1]:.1f}" for name, own in costs.items()}, names=INITIAL),
            each("It is within 1 % of its end from iteration", settled, names=INITIAL),
        ],
        all(own[-1] < own[0] for own in costs.values()) and max(settled.values()) <= 0.8 * iterations,
    )
    closest = {INITIAL[name]: run.closest[0] for name, run in runs.items()} | {"no control": idle.closest[0]}
    p1, v1, p2, v2 = idle.states[0, 0]
    verdicts.claim(
        "Figure 1",
        "From similar distances and speeds, one vehicle crosses and the other follows with enough separation",
        [
            f"CAV-1 starts {-p1:g} m out at {v1:g} m/s, and CAV-2 {-p2:g} m out at {v2:g} m/s.",
            each("Closest approach", closest, "{:.1f} m"),
        ],
        not any(run.breaches["min_distance"][0] for run in runs.values()),
    )
    return verdicts


def figure2(
    scenario: Scenario,
    shown: Mapping[tuple[str, str], Runs],
    unseen: Mapping[str, Mapping[str, Runs]],
    idle: Runs,
    iterations: int,
) -> Verdicts:
    """By initial policy and weights: the run that is `shown`, and those from `unseen` initial states."""
    verdicts = Verdicts(iterations=(iterations, 250), unseen_starts=(len(idle.costs), 1000))
    half, inside, early = scenario.intersection.length / 2, {}, {}
    for key, run in shown.items():
        positions, errors = run.states[0, :-1, ::2], np.abs(run.states[0, :-1, 1::2] - run.states[0, 0, 1::2])
        inside[key] = np.abs(run.controls[0])[np.abs(positions) < half].max(initial=0)
        early[key] = ((errors * (positions < -half)).max(axis=0) > errors.max(axis=0) / 2).all()
    verdicts.claim(
        "Figure 2",
        "Both vehicles adjust their speeds before the conflict region, and cruise through without aggressive behaviour",
        [
            f"Both make most of their change of speed before the region under {count(early.values())} policies.",
            f"The hardest input inside it is {max(inside.values()):.1f} m/s². We call over {AGGRESSIVE:g} aggressive.",
        ],
        [all(early[own, name] and inside[own, name] <= AGGRESSIVE for own in unseen) for name in unseen["zero"]],
    )
    hard = {}
    for initial, words in INITIAL.items():
        near = {name: own.breaches["min_distance"] for name, own in unseen[initial].items()}
        counts = {name: count(flags) for name, flags in (near | {"no control": idle.breaches["min_distance"]}).items()}
        verdicts.stress_test(
            f"Learned {words}, one offline policy keeps 5 m from every unseen initial state",
            [each("Runs within 5 m", counts)],
            [not flags.any() for flags in near.values()],
        )
        hard[initial] = {
            name: 100 * np.mean(np.abs(own.controls).max(axis=(1, 2)) > AGGRESSIVE)
            for name, own in unseen[initial].items()
        }
    verdicts.stress_test(
        "It stays within 3 m/s² in nine runs of ten",
        [each(f"Runs with a harder input, {INITIAL[initial]}", own, "{:.0f} %") for initial, own in hard.items()],
        [max(own[name] for own in hard.values()) <= 10 for name in hard["zero"]],
    )
    return verdicts


def initial_policy(study: Study, iterations: int) -> Verdicts:
    gaps = {name: study["full", name]["gap_percent"] for name in ("planned", "zero", "bad push")}
    planned, zero, bad = gaps.values()
    verdicts = Verdicts(iterations=(iterations, 250), training_seeds=(len(zero), 3))
    verdicts.stress_test(
        "The initial policy decides where Algorithm 1 ends",
        [
            each("Cost above the optimum", {name: spread(own, ".1f") for name, own in gaps.items()}, "{} %"),
            f"They rank in that order on {count((planned < zero) & (zero < bad))} training seeds.",
        ],
        np.median(planned) < np.median(zero) < np.median(bad),
    )
    return verdicts
