"""The picture that opens each lesson."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.patches import Circle
from matplotlib.ticker import LogLocator
from scipy.optimize import brentq

from fteam.lab.experiments.draw.exhibit import Exhibit
from fteam.lab.plots import scene, style
from fteam.lab.plots.style import BLUE, COLOURS, GREEN, GREY, ORANGE, RED
from fteam_lite.experiment.online import OnlineRun
from fteam_lite.experiment.training import Learned
from fteam_lite.scenario import geometry
from fteam_lite.scenario.cost import team_problem
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rollout import roll, trajectory_costs


def team_choices(scenario: Scenario, start: Array, seconds: float) -> Exhibit:
    """The cost of every pair of accelerations that are held for `seconds`."""
    problem, grid = team_problem(scenario), np.linspace(-2.5, 2.5, 51)
    pairs = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    controls = (np.arange(scenario.horizon) < round(seconds / scenario.dt))[:, None, None] * pairs
    states = [np.tile(start, (len(pairs), 1))]
    for control in controls:
        states.append(states[-1] @ problem.A.T + control @ problem.B.T)
    costs = trajectory_costs(problem, np.array(states), controls)

    fig, (left, right) = style.page_figure(2, height=3.4)
    scene.Scene(left, scenario, reach=42).show(geometry.poses(scenario, start), 0)
    half = scenario.intersection.lane_width / 2
    left.plot([start[0] + 3, 36], [-half, -half], color="white", linewidth=0.8)
    left.plot([half, half], [start[2] + 3, 36], color="white", linewidth=0.8)
    left.plot(half, -half, "X", color=RED, label="where the paths cross")
    mesh = right.pcolormesh(
        grid, grid, costs.reshape(51, 51), cmap="cividis", norm=LogNorm(None, 6 * costs.min()), rasterized=True
    )
    right.plot(0, 0, "o", color="white", markeredgecolor="black", label="nobody acts")
    right.plot(*pairs[costs.argmin()], "*", color="white", markeredgecolor="black", markersize=11, label="cheapest")
    right.set(xlabel="CAV-1 acceleration (m/s²)", ylabel="CAV-2 acceleration (m/s²)", aspect="equal")
    style.colour_bar(fig, mesh, right, "team cost", ticks=LogLocator(subs=(1, 2, 5)), format="%g", extend="max")
    for ax in (left, right):
        style.legend(ax)
    caption = (
        f"A team decision with two numbers. (a) Two CAVs approach a junction. (b) The team's cost if each holds one "
        f"acceleration for {seconds:g} s and then coasts."
    )
    finding = (
        "the bright ridge is a collision. It parts two valleys: CAV-2 goes first at the upper left, and CAV-1 at the "
        "lower right."
    )
    return Exhibit("lesson_team_problem", fig, caption, finding=finding)


def kernel_bumps(centres: Array, coefficients: Array) -> Exhibit:
    def kernel(a: Array, b: Array) -> Array:
        return np.asarray(np.exp(-(np.subtract.outer(a, b) ** 2) / 2))

    fig, (left, middle, right) = style.page_figure(3)
    z = np.linspace(-4.5, 4.5, 121)
    bumps = kernel(z, centres) * coefficients
    left.plot(z, bumps, color=GREY, linewidth=0.8, label=["one bump"] + ["_"] * (len(centres) - 1))
    left.plot(z, bumps.sum(axis=1), color=BLUE, linewidth=2, label="their sum")
    left.plot(centres, 0 * centres, "|", color="black", label="centres")

    for values, colour, dashes in (([1, 1, 1, 1, 1], BLUE, "-"), ([1, -1, 1, -1, 1], ORANGE, "--")):
        points = np.linspace(-2, 2, 5)
        c = np.linalg.solve(kernel(points, points), values)
        middle.plot(z, kernel(z, points) @ c, dashes, color=colour, label=f"‖π‖² = {c @ values:.1f}")
        middle.plot(points, values, "o", color=colour, markersize=3)
    for ax in (left, middle):
        ax.set(xlabel="state z", ylabel="input π(z)")

    for size, marker in ((5, "o"), (10, "s"), (40, "^")):
        points = np.linspace(-2, 2, size)
        spectrum = np.linalg.eigvalsh(kernel(points, points))[::-1]
        spectrum = spectrum[spectrum > 1e-9 * spectrum[0]] / spectrum[0]
        right.semilogy(1 + np.arange(len(spectrum)), spectrum, marker=marker, markersize=3, label=f"M = {size}")
    right.set(xlabel="index of the eigenvalue", ylabel="Gram eigenvalue / largest", xticks=[1, 5, 10, 15])
    for ax in (left, middle, right):
        style.legend(ax)
    caption = (
        "Policies made of kernels, for one state and one input. (a) Weighted bumps add up to a policy. (b) Two "
        "policies through five points of ±1: the RKHS norm charges far more for the one that wiggles. "
        "(c) The eigenvalues above 1e-9 of the Gram matrix of M centres on [−2, 2]. More centres soon add nothing."
    )
    return Exhibit("lesson_kernels", fig, caption)


def step_and_parabola(cost: Callable[[Array], Array], rate: float) -> Exhibit:
    """Both updates from u = 0 on the cost of one input."""

    def slope(u: float) -> float:
        return float(cost(np.array(u + 1e-3)) - cost(np.array(u - 1e-3))) / 2e-3

    def implicit(u: float) -> float:
        bounds = sorted(-np.sign(slope(u)) * np.array([1e-7, 1e3]))
        if abs(slope(u)) < 1e-6:  # it is at the minimum
            return 0.0
        return float(brentq(lambda step: (cost(u + step) - cost(np.array(u))) / step + step / rate, *bounds))

    fig, (left, right) = style.page_figure(2, height=3.0)
    base, steps = float(cost(np.zeros(()))), {"implicit": implicit(0), "explicit": -rate * slope(0)}
    ends = np.array([0, *steps.values()])
    line = np.linspace(ends.min() - 0.1 * np.ptp(ends), ends.max() + 0.1 * np.ptp(ends), 101)
    left.plot(line, cost(line) - base, color="black", label="change of the cost, ΔJ")
    left.plot(line, -(line**2) / rate, "--", color=GREEN, label="−Δ²/δ")
    left.plot(line, slope(0) * line, ":", color=ORANGE, label="slope at Δ = 0")
    left.axhline(0, color=GREY, linewidth=0.6)
    left.set(xlabel="step Δ", ylabel="change of the cost", ylim=(2.2 * (cost(line).min() - base), None))
    for (name, step), colour, marker in zip(steps.items(), (BLUE, ORANGE), "os", strict=True):
        left.plot(step, cost(np.array(step)) - base, marker, color=colour, label=f"{name} step")
        path = [0.0]
        for _ in range(3):
            path.append(path[-1] + (implicit(path[-1]) if name == "implicit" else -rate * slope(path[-1])))
        right.plot(cost(np.array(path)), marker=marker, color=colour, label=name)
    right.set(xlabel="iteration", ylabel="cost", xticks=range(4), ylim=(0, None))
    for ax in (left, right):
        style.legend(ax)
    rise = (cost(np.array(steps["explicit"])) - base) / (base - cost(line).min())  # of what the best step gains
    outcome = "raises" if rise > 1e-3 else "lowers" if rise < -1e-3 else "does not change"
    caption = (
        f"One input, and the learning rate δ = {rate:g}. (a) The explicit step is −δ times the slope at Δ = 0, "
        f"and {outcome} the cost. The implicit step ends where the cost meets the parabola −Δ²/δ, which is never "
        "above 0. (b) The cost over three iterations of each."
    )
    return Exhibit("lesson_implicit_step", fig, caption)


def derivatives_on_a_bowl(
    bowl: Callable[[Array], float], point: Array, step: Array, derivatives: dict[str, Callable[[Array], Array]]
) -> Exhibit:
    """`derivatives` map a step to a vector. They are the secant and the midpoint one, and the gradient."""
    fig, axes = style.page_figure(2, height=3.1, sharex=True, sharey=True)
    x, y = np.meshgrid(np.linspace(-0.3, 2.7, 60), np.linspace(0.2, 2.3, 60))
    heights = np.apply_along_axis(bowl, 2, np.dstack([x, y]))
    for ax, share, title in zip(axes, (1, 0.1), ("a long step", "a tenth of it"), strict=True):
        ax.contour(x, y, heights, 10, colors="#DDDDDD", linewidths=0.7)
        ax.plot(*np.array([point, point + share * step]).T, "o-", color="black", markersize=3, label="step Δ")
        tips = {name: point + 0.25 * derivative(share * step) for name, derivative in derivatives.items()}
        looks = zip(tips.items(), (ORANGE, BLUE, "#9FDCC9"), (1.5, 1.5, 5), (3, 3, 2), strict=True)
        for (name, tip), colour, width, layer in looks:
            ax.plot(*np.array([point, tip]).T, color=colour, linewidth=width, label=name, zorder=layer)
            ax.plot(*tip, "o", color=colour, markersize=3 + width, zorder=layer)
        first, second = tips["secant"], tips["midpoint"]
        square = np.array([first + share * (second - first) for share in (-0.3, 1.2)])
        ax.plot(*square.T, ":", color=RED, linewidth=1.2, label="at a right angle to the step")
        ax.set(title=title, xlabel="$w_1$", aspect="equal")
        ax.grid(False)
    axes[0].set_ylabel("$w_2$")
    style.shared_legend(fig, axes[0])
    caption = (
        "Two discrete derivatives of a bowl, drawn at a quarter of their length. Both end on the dotted line, so both "
        "have the same component along the step, and give the change of the cost exactly. As the step shrinks, the "
        "midpoint derivative becomes the gradient. The secant one stays parallel to the step."
    )
    return Exhibit("lesson_derivatives", fig, caption)


def backward_sweep(problem: Problem, starts: Array, learned: Learned) -> Exhibit:
    """The first iteration of a scalar problem, after each stage's update."""
    final, stages = learned.policy.kernel_policies[0], problem.horizon
    fig, axes = style.page_figure(stages + 1, height=2.6, sharey=True)
    before = None
    for ax, first in zip(axes, range(stages, -1, -1), strict=True):
        updated = (np.arange(stages) >= first)[:, None, None]
        run = roll(problem, final._replace(coefficients=final.coefficients * updated), starts)
        paths = run.states[..., 0]
        others = ["_"] * (len(starts) - 1)
        ax.plot(paths if before is None else before, color="#BBBBBB", linewidth=0.9, label=["before", *others])
        if before is not None:
            ax.plot(range(first, stages + 1), paths[first:], color=BLUE, linewidth=1.1, label=["after", *others])
            ax.axvspan(first, first + 1, color=style.SAND, zorder=0, label="the stage that is updated")
        what = "π = 0" if before is None else rf"update $\pi_{{{first}}}$"
        ax.set(title=f"{what}\nmean cost {run.costs.mean():.2f}", xlabel="stage t", xticks=range(stages + 1))
        before = paths
    axes[0].set_ylabel("state x")
    style.shared_legend(fig, axes[-1])
    caption = (
        f"One backward sweep over {stages} stages and {len(starts)} initial states, from left to right. "
        f"Updating a stage "
        "moves only the states after it. The states on which the earlier stages are about to be updated stay put."
    )
    return Exhibit("lesson_backward_sweep", fig, caption)


def estimate_closing_in(problem: Problem, run: OnlineRun, steps: int) -> Exhibit:
    """Of a scalar problem without drift."""
    fig, (left, right) = style.page_figure(2, height=3.0)
    truth, a = np.array([problem.A.item(), problem.B.item(), 0.0]), np.array([-0.2, 1.4])
    regressors, outputs = np.column_stack([run.states[:2], run.controls[:2]]), run.states[1:3, 0]
    for s, ((x, u), after, dashes) in enumerate(zip(regressors, outputs, ("--", "-."), strict=True), 1):
        left.plot(a, (after - a * x) / u, dashes, color=GREY, linewidth=0.9, label=f"fits observation {s}")
    pairs = np.array([np.zeros(2), *(np.linalg.lstsq(regressors[:s], outputs[:s])[0] for s in (1, 2))])
    left.plot(*pairs.T, "o-", color=BLUE, markersize=4, label="estimate")
    for s, offset in enumerate([(6, -8), (-28, 2), (12, -2)]):
        left.annotate(f"s = {s}", tuple(pairs[s]), offset, textcoords="offset points", fontsize=7.5, color=BLUE)
    left.plot(*truth[:2], "o", color=RED, markersize=11, fillstyle="none", label="truth")
    left.set(xlabel="estimate of a", ylabel="estimate of b", xlim=tuple(a), ylim=(-0.15, 0.95), aspect="equal")
    estimates = run.models[: steps + 1, 0]
    for values, true, name, colour, marker in zip(
        estimates.T, truth, ("a", "b", "drift"), COLOURS, "os^", strict=False
    ):
        right.plot(values, color=colour, marker=marker, markersize=4, label=name)
        right.axhline(true, color=colour, linestyle=":", linewidth=1)
    right.set(xlabel="observations s", ylabel="estimate (dotted: truth)")
    for ax in (left, right):
        style.legend(ax)
    caption = (
        "The estimate of a scalar system. (a) With two unknowns, each observation allows one line of pairs "
        "(a, b). The first estimate is the nearest point on the first line, and the second is where the lines meet. "
        "(b) The library also fits a constant drift, so it needs three exact observations."
    )
    return Exhibit("lesson_rls", fig, caption)


def windows(run: OnlineRun) -> Exhibit:
    """Of a scalar problem."""
    fig, (left, right) = style.page_figure(2)
    for ax in (left, right):
        ax.axvspan(0, run.windows[0].step, color=style.SAND, zorder=0, label="excitation")
    left.plot(run.states, "o-", color=BLUE, markersize=3, label="path taken")
    right.plot(run.controls, "o-", color=BLUE, markersize=3, label="applied")
    for k, window in enumerate(run.windows):
        planned = [window.policy(t, [x])[0] for t, x in enumerate(window.prediction[:-1])]
        for ax, values in ((left, window.prediction), (right, np.array(planned))):
            look = {"color": ORANGE, "linewidth": 1.1, "zorder": 1.9, "label": None if k else "a window's plan"}
            ax.plot(window.step + np.arange(len(values)), values, "--", **look)
    style.shared_legend(fig, left)
    left.set(xlabel="step s", ylabel="state x")
    right.set(xlabel="step s", ylabel="input u")
    caption = (
        f"A receding window of {len(run.windows[0].prediction) - 1} steps on a scalar system: (a) the state and "
        "(b) the input. Only the first input of each plan is applied."
    )
    finding = (
        "each plan eases off towards its end, because it sees no cost beyond. So the path taken differs from the plans "
        "until they reach the horizon."
    )
    return Exhibit("lesson_windows", fig, caption, finding=finding)


def two_orders(scenario: Scenario, descents: Mapping[str, Sequence[tuple[Array, float]]]) -> Exhibit:
    """For each crossing order, the (T + 1, 4) states and the cost of every iteration."""
    fig, (left, right) = style.page_figure(2, height=3.3)
    half, least = scenario.intersection.lane_width / 2, scenario.limits.min_distance
    left.add_patch(Circle((half, -half), least, color=RED, alpha=0.25, linewidth=0, label=f"within {least:g} m"))
    for (name, descent), colour, marker in zip(descents.items(), (BLUE, ORANGE), "os", strict=True):
        left.plot(*descent[0][0][:, ::2].T, ":", color=colour, linewidth=1)
        left.plot(*descent[-1][0][:, ::2].T, color=colour, label=name)
        right.plot([cost for _, cost in descent], color=colour, marker=marker, markersize=4, label=name)
    left.set(xlabel="CAV-1 position (m)", ylabel="CAV-2 position (m)", xlim=(-33, 22), ylim=(-33, 22), aspect="equal")
    right.set(xlabel="iteration", ylabel="cost")
    style.shared_legend(fig, left)
    caption = (
        "Gauss-Newton from two first guesses. (a) A run is a curve in the plane of the two positions, and must pass "
        "the red disc on one side or the other. The guesses are dotted. (b) The cost at each iteration."
    )
    finding = "each guess ends at the best run on its own side, within a few iterations."
    return Exhibit("lesson_two_orders", fig, caption, finding=finding)
