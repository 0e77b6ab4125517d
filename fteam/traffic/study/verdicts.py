"""What a summary says, in sentences for the terminal and the report."""

from collections import Counter
from typing import Any

COORDINATED = "team", "fcfs", "own"  # the runs that have a team, and its guard
BASELINES = {
    "baseline": "the scenario as it stands",
    "actuated": "actuated signals",
    "delay_based": "delay-based signals",
}


def shown_runs(summary: dict[str, Any]) -> list[str]:
    """Of the adaptive signals, only the better."""
    return [run for run in (*COORDINATED, "baseline", summary["best_adaptive"], "uncoordinated") if run in summary]


def outcome(summary: dict[str, Any]) -> list[str]:
    """Who wins, by how much, and how much of that is coordination."""
    team, best = summary["team"]["delay_s"], summary["best_ordinary"]
    if team is None:
        return ["No vehicle was due in the simulated time."]
    found = [f"Over {summary['team']['duration_s']:g} s of traffic, mean delay is {team:.1f} s with the team."]
    for run in filter(None, ["baseline", summary["best_adaptive"]]):
        own = summary[run]
        found.append(f"Against {BASELINES[run]} ({own['delay_s']:.1f} s), the team {_gains(own, team)}.")
    if alone := summary.get("uncoordinated"):
        signals = "the team's" if summary["signal_timings"] else "the scenario's own" if best != "baseline" else None
        means = f"Coordination, with {signals} signals," if signals else "Coordination"
        found.append(
            f"With {BASELINES[best]}, uncoordinated CAVs that drive as ours do have {alone['delay_s']:.1f} s. "
            f"So their driving alone {_gains(summary[best], alone['delay_s'])}. {means} {_gains(alone, team)}."
        )
    if own := summary.get("own"):
        found.append(
            f"With {summary['method']}, mean delay is {own['delay_s']:.1f} s. "
            f"It {_gains(summary['team'], own['delay_s'])} against the team. {guarding(own['requests'])}"
        )
    return found


def guarding(requests: dict[str, int]) -> str:
    """How often the guard had to act on a user's own method."""
    made, changed, not_applied = requests["made"], requests["changed"], requests["not_applied"]
    if not made:
        return "It asked for no acceleration."
    sentence = f"The guard changed {changed:,} of its {made:,} requests ({100 * changed / made:.1f} %)"
    return sentence + (f", and {not_applied:,} were for CAVs that it could not control." if not_applied else ".")


def alarms(summary: dict[str, Any]) -> list[str]:
    """The blame for the team's run, and for that of a user's own method."""
    own = blame(summary["own"]) if "own" in summary else ""
    return list(filter(None, [blame(summary["team"]), own and f"In the run of {summary['method']}: {own}"]))


def left_alone(left_out: dict[str, str], kept_signals: dict[str, str]) -> list[str]:
    """A sentence for each junction and each signal that keeps its own control, from the reasons."""
    junctions = [f"Junction '{name}' keeps its own control: {reason}." for name, reason in left_out.items()]
    return junctions + [f"The team switches no signal at '{name}': {reason}." for name, reason in kept_signals.items()]


def blame(run: dict[str, Any]) -> str:
    """What the team must answer for in its run, in sentences; empty if nothing."""
    counts = {"collision": run["team_collisions"], "teleport": run["team_teleports"]}
    caused = " and ".join(some(count, name) for name, count in counts.items() if count)
    sentences = [f"The team caused {caused}."] if caused else []
    if excused := sum(bool(x["commanded"] and x["broken_assumption"]) for x in run["collision_list"]):
        sentences.append(f"A broken assumption of its safety rule came with {some(excused, 'collision')}.")
    if more := run["signal_collisions"]:
        sentences.append(f"The team's signals have {some(more, 'more collision')} than the baseline's.")
    for rule, count in Counter(breach["rule"] for breach in run["breach_list"]).items():
        sentences.append(f"The team's signals broke the limit for the {rule} {some(count, 'time')}.")
    return " ".join([*sentences, "Do not rely on this run's delay."]) if sentences else ""


def some(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _gains(before: dict[str, Any], delay: float) -> str:
    gain = round(before["delay_s"], 1) - round(delay, 1)  # of the figures as they are shown
    return "makes no difference" if abs(gain) < 0.05 else f"{'saves' if gain > 0 else 'loses'} {abs(gain):.1f} s"
