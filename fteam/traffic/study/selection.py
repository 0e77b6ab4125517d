"""Which junctions the team coordinates, and which signals it switches."""

from collections.abc import Sequence
from typing import NamedTuple

from fteam.traffic.geometry.junction import refusal
from fteam.traffic.geometry.network import Network, Node
from fteam_lite.errors import InputError

SIGNAL_MODES = ("keep", "team")


class Selection(NamedTuple):
    junctions: list[str]
    left_out: dict[str, str]  # why each junction keeps its own control
    signals: dict[str, list[Node]]  # those at `junctions`, each with all the junctions that it has
    switched: list[str]
    kept_signals: dict[str, str]  # by junction, why the team was asked to switch its signal and does not


def select(network: Network, junction: str | Sequence[str] | None, all_signals: bool, signal: str) -> Selection:
    if signal not in SIGNAL_MODES:
        raise InputError(f"signal must be 'keep' or 'team', not {signal!r}.")
    if not isinstance(all_signals, bool):
        raise InputError(f"all_signals must be true or false, not {all_signals!r}.")
    given = [] if junction is None else junction if isinstance(junction, list | tuple) else [junction]
    names = [str(name) for name in given]
    if all_signals:
        names += sorted(name for name, node in network.nodes.items() if node.kind.startswith("traffic_light"))
    if not names:
        advice = "Name a junction with --junction ID"
        raise InputError(
            f"The network has no signal. {advice}." if all_signals else f"{advice}, or give --all-signals."
        )
    left_out = {name: reason for name in names if (reason := refusal(network, name))}
    junctions = [name for name in dict.fromkeys(names) if name not in left_out]
    if not junctions:
        lines = [f"Junction '{name}' cannot be coordinated: {reason}." for name, reason in left_out.items()]
        raise InputError("\n".join(lines[:5]))

    signals = {name: nodes for name, nodes in network.signals.items() if any(x.name in junctions for x in nodes)}
    switched = []
    kept: dict[str, str] = {}
    for name, nodes in signals.items() if signal == "team" else ():
        if refused := [node.name for node in nodes if refusal(network, node.name)]:
            kept |= {x.name: f"its signal also controls '{refused[0]}'" for x in nodes if x.name in junctions}
        else:
            switched.append(name)
    if signal == "team" and not signals:
        kept = dict.fromkeys(junctions, "it has no signal")
    return Selection(junctions, left_out, signals, switched, kept)
