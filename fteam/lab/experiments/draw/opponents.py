"""The paper's online ideas beside their opponents."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fteam.lab.experiments.draw.exhibit import Exhibit
from fteam.lab.experiments.draw.online import LOOKS, NO_CONTROLLER
from fteam.lab.experiments.draw.seeds import Study, Way
from fteam.lab.plots import style
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

MARKS: dict[str, dict[str, Any]] = {  # by terminal cost, so that both show where they coincide
    "penalty": {"marker": "s", "markersize": 7, "fillstyle": "none", "zorder": 3},
    "coast": {"marker": "o", "markersize": 4},
}


def look_ahead(scenario: Scenario, study: Study) -> Exhibit:
    """The ways are a way of looking ahead with its number of steps, and ("", NO_CONTROLLER)."""
    fig, (left, right) = style.page_figure(2)
    idle = "", NO_CONTROLLER

    def measures(way: Way) -> tuple[float, float]:
        return 100 * study[way]["near"].mean(), study[way]["cost"].mean()

    conclusions = {}
    for way, terminal in zip(dict.fromkeys(way for way, _ in study.ways if way), ("penalty", "coast"), strict=True):
        steps = [int(length) for name, length in study.ways if name == way]
        near, costs = np.transpose([measures((way, str(length))) for length in steps])
        look = LOOKS[terminal] | MARKS[terminal]
        left.plot(scenario.dt * np.array(steps), near, label=way, **look)
        right.plot(scenario.dt * np.array(steps), costs, label=way, **look)
        conclusions[f"{way} halves the close calls"] = near[-1] < near[0] / 2
    labels = f"seeds within {scenario.limits.min_distance:g} m (%)", "mean cost"
    for ax, level, label in zip((left, right), measures(idle), labels, strict=True):
        ax.axhline(level, label=NO_CONTROLLER, **LOOKS[NO_CONTROLLER])
        ax.set(xlabel="how far it looks ahead (s)", ylabel=label, xlim=(0, None), ylim=(0, None))
    style.shared_legend(fig, left)
    caption = (
        f"Two ways of looking further ahead, over {len(study.ways[idle])} seeds, with each window solved directly. "
        "(a) Close calls and (b) cost. The paper's window is 0.4 s."
    )
    return Exhibit("online_look_ahead", fig, caption, {"runs/online_look_ahead": study.rows}, conclusions)


def against_predictive_control(study: Study, weights: str) -> Exhibit:
    """Each way is a set of weights, with "Algorithm 2" or "MPC". One set is drawn."""
    fig, (left, right) = style.page_figure(2, height=2.9)
    learned, solved = study[weights, "Algorithm 2"], study[weights, "MPC"]
    excess = 100 * (learned["cost"] / solved["cost"] - 1)
    left.axhline(0, color=style.GREY, linewidth=0.8)
    left.plot(solved["cost"], excess, "o", markersize=3.5)
    left.set(xlabel="cost with MPC", ylabel="Algorithm 2's cost above it (%)")
    right.axline((0, 0), slope=1, color=style.GREY, linewidth=0.8)
    right.plot(solved["closest_m"], learned["closest_m"], "o", markersize=3.5, clip_on=False)
    right.set(xlabel="closest approach with MPC (m)", ylabel="with Algorithm 2 (m)", xlim=(0, None), ylim=(0, None))
    caption = (
        "Algorithm 2 against model predictive control (MPC) with the same model and the same window. "
        f"Each dot is one of {len(excess)} seeds, and on a grey line the two are equal. (a) Cost. (b) Distance."
    )
    conclusions = {"MPC is cheaper on most seeds": np.median(excess) > 0}
    return Exhibit("online_against_mpc", fig, caption, {"runs/online_against_mpc": study.rows}, conclusions)


def forgetting(errors: Mapping[str, Mapping[float, Array]], change: int, frozen: int) -> Exhibit:
    """`errors` are by sensor and then by λ, after each number of steps."""
    fig, axes = style.page_figure(len(errors), height=3.1, sharey=True)
    for ax, (title, own) in zip(axes, errors.items(), strict=True):
        for (factor, error), dashes in zip(own.items(), style.DASHES * 3, strict=False):
            ax.semilogy(np.maximum(error, 1e-6), dashes, label=f"λ = {factor:g}")
        ax.axvline(change, color=style.RED, linestyle=":", label="the driver changes")
        ax.axvline(frozen, color=style.GREY, linewidth=0.8, label="Algorithm 2 stops identifying")
        ax.set(title=title, xlabel="step")
    axes[0].set_ylabel(r"identification error $\|\hat\Theta - \Theta\|_F$")
    style.shared_legend(fig, axes[0], columns=3)
    caption = (
        f"RLS with forgetting, on a driver whose response changes sign at step {change}, if the excitation went on. "
        "Errors below 1e-6 are drawn there."
    )
    finding = "a smaller λ recovers sooner in (a). With a little noise, in (b), none does."
    conclusions = {
        f"{title}: the least λ ends best": min(own) == min(own, key=lambda f: own[f][-1])
        for title, own in errors.items()
    }
    return Exhibit("online_forgetting", fig, caption, conclusions=conclusions, finding=finding)


def weight_search(study: Study) -> Exhibit:
    (way,) = study.ways
    choices = study[way]
    ratio = choices["desired_distance"] ** 2 / choices["control"]
    fig, axes = style.page_figure(3, height=2.6, sharey=True)
    aims = {"apart": "keeps 5 m", "forward": "and does not reverse", "drivable": "and keeps input bounds"}
    for ax, (aim, title) in zip(axes, aims.items(), strict=True):
        ax.semilogx(ratio, choices[f"{aim}_percent"], "o", color=style.COLOURS[0], markersize=3, alpha=0.6)
        ax.set(xlabel="desired_distance² / control", title=title, ylim=(-5, 105))
    axes[0].set_ylabel("seeds (%)")
    caption = (
        f"The printed window, solved to the end, under {len(ratio)} random choices of the weights. Each dot is one "
        "choice, placed by its price of nearness over its price of effort. Each panel adds a demand to the one before."
    )
    return Exhibit("online_weight_search", fig, caption, {"runs/online_weight_search": study.rows})
