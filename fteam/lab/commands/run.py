"""`fteam run`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fteam.lab.commands.first_run import shared_compilation
from fteam.lab.commands.settings import prepare
from fteam.lab.commands.trial import VARIANTS, trial
from fteam.lab.plots import scene, style
from fteam.lab.tables import trajectory_rows, write_csv
from fteam.reading import read_among, watch_reading
from fteam.results import SUMMARY, protect_inputs, staged, write_summary
from fteam_lite import __version__
from fteam_lite.errors import InputError
from fteam_lite.experiment.fitting import load_policy
from fteam_lite.scenario.loading import as_table
from fteam_lite.scenario.meetings import conflict_zone
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

ALWAYS = (SUMMARY, "trajectories.csv", "trajectories.png", "trajectories.pdf", "animation.gif")
OPTIONAL = ("policy.npz", "cost.png", "cost.pdf")  # files that not every run writes


@watch_reading()
@shared_compilation()
def run(source: str, out: Path, settings: dict[str, Any], seed: int, policy_path: Path | None) -> int:
    scenario, options, unused = prepare(source, settings, saved_policy=bool(policy_path))
    if unused:
        raise InputError("\n  ".join(unused.values()))
    policy = load_policy(policy_path, scenario) if policy_path else None
    online = bool(scenario.humans and not policy)
    protect_inputs(out, ALWAYS)
    policy_is_there = policy_path and (out / "policy.npz").exists() and policy_path.samefile(out / "policy.npz")
    with staged(out) as folder:
        result = trial(scenario, options, seed, policy, progress=sys.stderr.isatty())
        states, controls = result.runs.states[0], result.runs.controls[0]
        measures, mode = result.measures, "online" if online else "offline"
        method = policy.method if policy else options.get("method", "fast")
        header = {"format": 1, "package_version": __version__, "mode": mode, "method": method, "seed": seed}
        if online:
            header["variant"] = scenario.online.variant(method)
        details = {
            "intervention_steps": result.runs.interventions[0].nonzero()[0].tolist(),
            "options": options,
            "scenario": as_table(scenario),
        }
        write_csv(folder / "trajectories.csv", trajectory_rows(scenario, states, controls))
        overview = scene.overview(scenario, states, controls)
        overview.suptitle(style.literal(f"Method: {header.get('variant', method)}"), fontsize=10)
        style.save(overview, folder / "trajectories")
        scene.animate_run(folder / "animation.gif", scenario, states)
        if len(result.history):
            fig, ax = style.figure()
            ax.plot(result.history)
            ax.set(xlabel="window", ylabel="cost of the window")
            if not online:
                ax.set(xlabel="iteration", ylabel="training objective")
            ax.locator_params("x", integer=True)
            style.save(fig, folder / "cost")
        if result.policy and not policy_is_there:
            result.policy.save(folder / "policy.npz")
        write_summary(folder, header | {"safe": not measures["unsafe_runs"]} | measures | details)
        absent = [out / name for name in OPTIONAL if not (folder / name).exists()]
    notes = [f"{path} is not from this run." for path in absent if path.exists() and not read_among([path])]
    notes += [
        f"'{vehicle.name}' starts past the junction. Positions before it are negative."
        for vehicle in scenario.vehicles
        if not vehicle.path and vehicle.position[0] > scenario.intersection.length / 2
    ]
    if online and method == "paper":
        notes.append(VARIANTS[scenario.online.variant(method)])
    notes += [
        f"'{vehicle.name}' does not use its driver.reacts_to, which is for the linear model."
        for vehicle in scenario.vehicles
        if vehicle.driver and vehicle.driver.reacts_to and vehicle.driver.model != "linear"
    ]
    notes += _track_notes(scenario, states[-1])
    print(*_verdict(measures), *notes, f"Results are in {out}", sep="\n")
    return 0


def _track_notes(scenario: Scenario, last: Array) -> Iterator[str]:
    """What was read of each recorded driver, in which a wrong unit or origin shows."""
    for i, (vehicle, reached) in enumerate(zip(scenario.vehicles, last[::2], strict=True)):
        if vehicle.driver and vehicle.driver.model == "recorded" and (track := vehicle.driver.track):
            (began, start, _), (ended, end, _) = track[0], track[-1]
            note = f"The track of '{vehicle.name}' goes from {start:.0f} to {end:.0f} m in {ended - began:g} s."
            if ended - began < scenario.dt * (scenario.horizon - 0.5):
                note += " After that it keeps its last speed."
            if not start < conflict_zone(scenario, i)[0] < reached:
                zero = "the first point of its path" if vehicle.path else "the middle"
                zero = "its stop line" if vehicle.stop_line else zero
                note += f" It does not enter the junction in this run: check its units, and that 0 m is {zero}."
            yield note


def _verdict(measures: dict[str, Any]) -> Iterator[str]:
    runs, late = measures["runs"], measures["runs"] - measures["cleared_runs"]
    broken = ", ".join(key.removeprefix("breaches_") for key, count in measures.items() if "breaches" in key and count)
    if measures["unsafe_runs"]:
        cause = broken or "the run diverges"
        yield f"NOT SAFE: {measures['unsafe_runs']} of {runs} runs violate a constraint ({cause})."
    else:
        word = "NOT DRIVABLE, though" if "beyond_grip" in measures else "Safe:"
        yield f"{word} no constraint is violated in {runs} run{'s' * (runs > 1)}."
    if "violations" in measures:
        yield "In one of them: " * (runs > 1) + measures["violations"]
    if measures.get("excitation_only_runs"):
        yield "Only the random inputs of the identification phase do so. No vehicles come too close."
    if measures["interventions"]:
        yield f"The safety filter changed the input in {measures['interventions']} steps."
    if "beyond_grip" in measures:
        yield measures["beyond_grip"]
    if measures["cost"] is not None:
        clearance = measures["min_clearance"]
        between = "" if clearance is None else f", least clearance between two bodies {clearance:.2f} m"
        yield f"Mean cost {measures['cost']:.2f}{between}."
    if late:
        yield f"In {late} of {runs} runs a CAV has not left the junction by the end. Raise horizon to see it cross."
