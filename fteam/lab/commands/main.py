"""The command line. A user's mistake ends with status 2 and a message; other failures with 1."""

import argparse
import os
import signal
import sys
import tomllib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fteam.lab.commands.streams import ignore_closed_pipes
from fteam_lite import __version__
from fteam_lite.errors import InputError

SCENARIO = "a TOML file, or crossing, four_way, mixed, ramp or roundabout"
METHODS = "fast (the default), paper, fifo, ocbf, mpc, or module:name for your own"


def main(argv: Sequence[str] | None = None) -> int:
    ignore_closed_pipes()
    words = list(sys.argv[1:] if argv is None else argv)
    cut = words.index("--") if "--" in words else len(words)
    if words[:1] != ["traffic"] and not (words[:1] == ["sweep"] and any(map(_is_sumocfg, words[:cut]))):
        cut = len(words)
    parser = _parser()
    arguments, unknown = parser.parse_known_args(words[:cut])
    if unknown:
        for_sumo = arguments.action is _traffic or (arguments.action is _sweep and _is_sumocfg(arguments.scenario))
        hint = ". Options for SUMO go after --" if for_sumo else ""
        if for_sumo and arguments.action is _sweep:
            hint += ", and a sweep's own settings after --set, such as --set junction=ID"
        parser.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    arguments.sumo_options = words[cut + 1 :]
    # Either signal cleans up as Ctrl-C does, also in a background job, where a shell has SIGINT ignored.
    before = {number: signal.signal(number, signal.default_int_handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"fteam: warning: {message}", file=sys.stderr)
            return arguments.action(arguments)
    except InputError as error:
        print(f"fteam: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("fteam: interrupted", file=sys.stderr)
        return 130
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fteam", description="Team-optimal traffic coordination.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(action: Any, purpose: str) -> Any:
        own = commands.add_parser(action.__name__[1:], help=purpose, description=purpose, allow_abbrev=False)
        own.set_defaults(action=action)
        return own.add_argument

    add = command(_reproduce, "Run the notebooks, and write them with their figures and data.")
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="default: out")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="override a notebook parameter")
    add("--only", action="append", default=[], metavar="TEXT", help="only notebooks with this in their name")
    add("--paper", action="store_true", help="draw the paper's seven figures, and nothing else")
    add("--check", action="store_true", help="compare with the shipped numbers, and write nothing")
    add(
        "--jobs",
        type=int,
        default=min(_cores(), 4),
        metavar="N",
        help="notebooks at a time (default: the cores, up to 4)",
    )

    run = command(_run, "Solve one scenario: offline, or online if a human drives.")
    sweep = command(_sweep, "Run a grid of settings and seeds. Give the same command again to resume.")
    for add in (run, sweep):
        add("scenario", metavar="SCENARIO", help=SCENARIO + ", or a .sumocfg file" * (add is sweep))
        add("--out", type=Path, required=True, metavar="DIR")
        add("--method", help=METHODS + "; for a .sumocfg file: team, fcfs or module:name" * (add is sweep))
        add("--set", action="append", default=[], metavar="KEY=VALUE", help="such as cost.control=0.2 or samples=128")
    run("--seed", type=int, default=0, metavar="N", help="default: 0")
    run("--policy", type=Path, metavar="FILE", help="use a saved policy, and do not learn")
    sweep("--vary", action="append", default=[], metavar="KEY=A,B,...", help="one axis of the grid")
    sweep("--seeds", type=int, default=5, metavar="N", help="seeds 0 to N - 1 for each setting (default: 5)")
    sweep("--jobs", type=int, metavar="N", help="processes (default: all cores)")
    sweep("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    add = command(_traffic, "Coordinate junctions of a SUMO scenario. Options after -- go to SUMO.")
    add("sumocfg", type=Path, metavar="SUMOCFG")
    add("--junction", action="append", metavar="ID", help="may be given several times")
    add("--all-signals", action="store_true", help="every junction that has a signal")
    add("--signal", choices=("keep", "team"), default="keep", help="team: it also switches the signals (default: keep)")
    add("--out", type=Path, required=True, metavar="DIR")
    add("--method", metavar="MODULE:NAME", help="add a run, named own, in which your method drives the CAVs")
    add("--cav-share", type=float, default=1.0, metavar="X", help="from 0 to 1 (default: 1)")
    add("--seed", type=int, metavar="N", help="for SUMO and the choice of CAVs (default: the scenario's, or 0)")
    add("--pet", type=float, default=0.5, metavar="S", help="least post-encroachment time (default: 0.5 s)")
    add("--gui", action="store_true", help="watch the team's run, or your method's, in sumo-gui")
    return parser


# Each command imports what it needs when it runs, so that none waits for the others' libraries.


def _reproduce(arguments: argparse.Namespace) -> int:
    from fteam.lab.commands.reproduce import check, reproduce

    if arguments.check:
        return check(_settings(arguments), arguments.only, arguments.jobs, arguments.paper)
    return reproduce(arguments.out, _settings(arguments), arguments.only, arguments.jobs, arguments.paper)


def _run(arguments: argparse.Namespace) -> int:
    from fteam.lab.commands.run import run

    return run(arguments.scenario, arguments.out, _settings(arguments), arguments.seed, arguments.policy)


def _sweep(arguments: argparse.Namespace) -> int:
    from fteam.lab.commands.cells import Sweep

    axes = {key: [_setting(key, part) for part in _split(text)] for key, text in _pairs(arguments.vary).items()}
    if arguments.scheduler and arguments.jobs is not None:
        raise InputError("--jobs has no effect with --scheduler, as the cluster has its own workers. Leave it out.")
    how = arguments.seeds, _cores() if arguments.jobs is None else arguments.jobs, arguments.scheduler
    asked = Sweep(arguments.scenario, arguments.out, _settings(arguments), axes, *how)
    if _is_sumocfg(asked.source):
        from fteam.lab.commands import traffic_sweep

        return traffic_sweep.sweep(asked, arguments.sumo_options)
    from fteam.lab.commands.sweep import sweep

    return sweep(asked)


def _traffic(arguments: argparse.Namespace) -> int:
    from fteam.traffic import run_traffic
    from fteam.traffic.study.verdicts import alarms, left_alone, outcome, shown_runs, some

    names = "junction", "all_signals", "signal", "method", "out", "cav_share", "seed", "pet", "gui", "sumo_options"
    summary = run_traffic(
        arguments.sumocfg, **{name: getattr(arguments, name) for name in names}, progress=sys.stderr.isatty()
    )
    for name in shown_runs(summary):
        run = summary[name]
        delay = "no delay" if run["delay_s"] is None else f"delay {run['delay_s']:.1f} s"
        if run["junction_delay_s"] is not None:
            delay += f" ({run['junction_delay_s']:.1f} s through the junction)"
        trips = f"{run['finished']} of {run['vehicles']} trips finished"
        mishaps = f"{some(run['collisions'], 'collision')}, {some(run['teleports'], 'teleport')}"
        print(f"{name:13} {delay}, {trips}, {mishaps}")
    print(*outcome(summary), sep="\n")
    for sentence in left_alone(summary["left_out"], summary["kept_signals"]):
        warnings.warn(sentence, stacklevel=1)
    for name, error in summary["failed_runs"].items():
        warnings.warn(f"The {name} run is missing. {error}", stacklevel=1)
    for alarm in alarms(summary):
        print(alarm)
    print(f"Open {arguments.out / 'report.html'}")
    return 0


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    method = [f"method={arguments.method}"] if getattr(arguments, "method", None) else []
    return {key: _setting(key, text) for key, text in _pairs(arguments.set + method).items()}


def _setting(key: str, text: str) -> Any:
    """A junction's ID is text, however much it looks like a number. Several are written as [A, B]."""
    if key != "junction":
        return _value(text)
    text = text.strip()
    is_list = text.startswith("[") and text.endswith("]")
    names = [name.strip(" \"'") for name in _split(text[1:-1] if is_list else text)]
    return names[0] if len(names) == 1 else names


def _split(text: str) -> list[str]:
    """At its commas. Those inside brackets belong to one value, a range or a list."""
    parts: list[str] = []
    for part in text.split(","):
        if parts and parts[-1].count("[") > parts[-1].count("]"):
            parts[-1] += "," + part
        else:
            parts.append(part)
    return parts


def _is_sumocfg(word: str) -> bool:
    return word.lower().endswith(".sumocfg")


def _pairs(words: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        key, _, text = (part.strip() for part in word.partition("="))
        if not key or not text:
            raise InputError(f"'{word}' is not of the form KEY=VALUE.")
        if key in pairs:
            raise InputError(f"{key} is given twice. Give it once.")
        pairs[key] = text
    return pairs


def _value(text: str) -> Any:
    """A value as TOML writes it, a number such as .5, or else a word."""
    for parse in (lambda: tomllib.loads(f"value = {text}")["value"], lambda: float(text)):
        try:
            return parse()
        except ValueError:
            continue
    return text.strip()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
