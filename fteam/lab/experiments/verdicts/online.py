"""Verdicts on the paper's online experiment: its Figures 3 to 7."""

from collections.abc import Mapping, Sequence

import numpy as np

from fteam.lab.experiments.draw.seeds import Study
from fteam.lab.experiments.notebook import count
from fteam.lab.experiments.verdicts.judging import TERMINAL, Verdicts, each
from fteam_lite.solver.algorithm2 import Window
from fteam_lite.solver.problem import Array


def identification(errors: Mapping[float, Array], alpha: float, deviation: float) -> Verdicts:
    """`errors` has the estimate's after each step, by M₀. `alpha` is the least of any half of the excitation."""
    steps = len(errors[1e12]) - 1
    verdicts, names = Verdicts(identification_steps=(steps, 40)), {own: f"M₀ = {own:.0e}" for own in errors}
    verdicts.claim(
        "Assumption 1, V",
        "Its Gaussian inputs are persistently exciting while they last",
        [
            f"With σ = {deviation:g}, every {steps // 2} of the {steps} steps in a row have α ≥ {alpha:.0e}.",
            "We ask for 100 / M₀, which is 1e-10.",
        ],
        alpha > 1e-10,
    )
    factors = {key: own[steps // 2] / own[-1] for key, own in errors.items()}
    verdicts.claim(
        "Lemma 1",
        "For a linear system under Assumption 1, the estimate of RLS converges to the truth",
        [each(f"The factor by which the error shrinks from step {steps // 2} to {steps}", factors, "{:.0f}", names)],
        min(factors.values()) > 2,
    )
    ends = {key: own[-1] for key, own in errors.items()}
    verdicts.claim(
        "Figure 3",
        "The identification error is close to 0 by step 40",
        [
            each(f"The error begins at {errors[1e12][0]:.1f}, and ends at", ends, "{:.0e}", names),
            "The paper gives no M₀.",
        ],
        "holds; how close depends on M₀" if ends[1e12] < 1e-4 else False,
    )
    return verdicts


def window_cost(
    windows: Mapping[str, Sequence[Window]],
    longer: Sequence[Window],
    efforts: Mapping[str, Array],
    bounds: Mapping[str, Array],
) -> Verdicts:
    """`longer` has 50 iterations. `efforts` and `bounds` have each step's input cost and window cost, by weights."""
    verdicts = Verdicts()
    fell = {name: [(np.diff(window.costs) <= 0).all() for window in own] for name, own in windows.items()}
    rose = {name: count([w.measured_costs[1] > w.measured_costs[0] for w in own]) for name, own in windows.items()}
    verdicts.claim(
        "Theorem 2",
        "In each window, the update lowers the window's cost",
        [
            each(
                "Windows in which the mean over our 24 states falls",
                {k: count(v) for k, v in fell.items()},
                names=TERMINAL,
            ),
            each("Those in which the measured state's own cost, which we do not minimise, rises", rose, names=TERMINAL),
        ],
        "holds for the cost that we minimise" if all(map(all, fell.values())) else False,
    )
    runs = {"5th iteration": windows["penalty"], "50th iteration": longer}
    gains = {name: 100 * max(1 - window.costs[-1] / window.costs[-2] for window in own) for name, own in runs.items()}
    verdicts.claim(
        "Theorem 2",
        "The update converges in each window",
        [each("What the slowest window still gains in its", gains, "{:.1f} %"), "We ask for under 1 %."],
        "holds, given more than our 5 iterations" if gains["50th iteration"] < 1 else False,
    )
    exceeded = {name: bounds[name] < own.sum() for name, own in efforts.items()}
    verdicts.claim(
        "Theorem 2, a step of the proof",
        "One window's cost bounds the effort of the whole run",
        [
            each("Windows that cost less than that effort", {name: count(own) for name, own in exceeded.items()}),
            "The theorem does not need this step.",
        ],
        [not own.any() for own in exceeded.values()],
    )
    return verdicts


def figures4_5(study: Study) -> Verdicts:
    """Some seeds are safe with no controller, so a controller must save more of them than it spoils."""
    near = {name: study[group, name]["near"] > 0 for group, name in study.ways}
    verdicts, idle = Verdicts(seeds=(len(near["coast"]), 10)), near["no controller"]
    jitter = {name: np.median(study["", name]["jitter"]) for name in TERMINAL}
    verdicts.claim(
        "Figure 4",
        "The inputs oscillate at random during identification, and that ends with it",
        [
            each("Their median change in a step afterwards, over that during it", jitter, "{:.2f}", TERMINAL),
            "We ask for under a half.",
        ],
        max(jitter.values()) < 0.5,
    )
    earned = [name for name in TERMINAL if near[name].sum() < idle.sum()]
    conditions = {
        "penalty": "holds",
        "coast": "holds with our terminal cost `coast`, and with the printed one only by luck",
    }
    verdicts.claim(
        "Figure 5",
        "In a run with H = 4, the distances stay above the safety threshold",
        [each("Seeds that keep our 5 m", {TERMINAL.get(name, name): count(~flags) for name, flags in near.items()})],
        conditions[earned[0]] if earned else False,
    )
    return verdicts


def figure6(sound: float, single: float, constant: float) -> Verdicts:
    """The errors, in m/s², of a law that was learned on many states, of one learned on one, and of a constant input."""
    verdicts = Verdicts()
    errors = {"learned on a cloud of states": sound, "learned on the one state of (34)": single, "a constant": constant}
    verdicts.claim(
        "Figure 6",
        "The learned policy is a feedback law, which can be drawn as a function of the states",
        [
            each("Its error from the window's optimal inputs", errors, "{:.1g} m/s²"),
            "We ask for a tenth of a constant's.",
        ],
        "holds on a cloud of states, from a planned policy and run to the end" if sound < constant / 10 else False,
    )
    return verdicts


def figure7(runs: Mapping[str, Array], terminal: str, printed_collides: bool) -> Verdicts:
    without, controlled = runs["idle_collided"] > 0, runs["collided"] > 0
    verdicts, saved, caused = Verdicts(seeds=(len(without), 8)), without & ~controlled, controlled & ~without
    condition = "holds with our terminal cost `coast`" if terminal == "coast" else "holds"
    verdicts.claim(
        "Figure 7",
        "In one SUMO demonstration, vehicles that collide without the controller cross with it",
        [
            each("Seeds with a collision", {"no controller": count(without), TERMINAL[terminal]: count(controlled)}),
            f"The controller prevents {saved.sum()} collisions, and causes {caused.sum()}.",
            f"With the printed terminal cost, the seed that is shown {'collides' if printed_collides else 'crosses'}.",
        ],
        condition if saved.sum() > caused.sum() else False,
    )
    if saved.any():
        slowest = runs["slowest_m_s"][saved].min()
        verdicts.claim(
            "Figure 7",
            "They cross without waiting",
            [f"In the runs that the controller saves, no CAV is slower than {np.floor(slowest):.0f} m/s."],
            condition if slowest > 1 else False,
        )
    return verdicts
