"""A reader's own road, update rule and controller."""

from collections.abc import Mapping, Sequence

from fteam.lab.comparison import Comparison
from fteam.lab.experiments.draw.exhibit import Exhibit
from fteam.lab.plots import panels, scene, style
from fteam_lite.experiment.training import Learned
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array


def run(scenario: Scenario, states: Array) -> Exhibit:
    """One run's (T + 1, n) states."""
    fig, axes = style.page_figure(3, height=2.7)
    scene.trajectories(axes[0], scenario, states)
    panels.speeds(axes[1], scenario, states)
    panels.lateral_accelerations(axes[2], scenario, states)
    for own in filter(None, (ax.get_legend() for ax in axes)):
        own.remove()
    style.shared_legend(fig, axes[0])
    caption = "One run: (a) from above, with a dot for each second, (b) its speeds, and (c) how hard it corners."
    finding = "the vehicle on the main road makes room, and the other takes the bend at the limit."
    return Exhibit("own_road", fig, caption, finding=finding)


def descents(learned: Mapping[str, Sequence[Learned]]) -> Exhibit:
    """For each rule, one result for each seed."""
    fig, ax = style.page_figure(1, height=2.4)
    for number, (name, results) in enumerate(learned.items()):
        for seed, result in enumerate(results):
            look = {"color": style.COLOURS[number % 6], "linestyle": style.DASHES[number % len(style.DASHES)]}
            ax.semilogy(result.costs, label=f"_{name} {seed}" if seed else name, **look)
    ax.set(xlabel="iteration", ylabel="training cost")
    ax.locator_params("x", integer=True)
    style.legend(ax)
    return Exhibit("own_rule", fig, "The descent under each rule, with a line for each seed.")


def controllers(comparison: Comparison) -> Exhibit:
    conclusions = {f"every run of {line['method']} is safe": not line["unsafe_runs"] for line in comparison.table}
    caption = "The controllers on the same seeds: means, with 95 % confidence intervals."
    return Exhibit("own_controller", comparison.figure(), caption, conclusions=conclusions)
