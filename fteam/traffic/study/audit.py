"""Judging the team's signals by SUMO's own record of the lights. No code is shared with the controller."""

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fteam.traffic.geometry.network import Light, Node
from fteam.traffic.simulation import STANDING, Simulation
from fteam.traffic.study.run_files import RunFiles
from fteam.traffic.study.summary import elements
from fteam_lite.sumo.network import write_xml

RECORD, REQUEST = "signal_states.xml", "signal_states.add.xml"
PROMISE = 90.0  # s, the longest wait at red in docs/team.md
SLACK = 0.011  # s, since SUMO writes times with two decimals
MOVING_UP = 10.0  # s for which one may move in a queue and still be waiting. One that drives longer has stopped anew.

Record = list[tuple[float, str]]  # when a signal began to show each state
Table = list[dict[str, Any]]  # a signal's timings, as in summary.json


class Timing(NamedTuple):
    time_s: float  # when it was settled
    light: int
    rule: str
    seconds: float
    limit_s: float


def request_record(files: RunFiles, signals: list[str]) -> Path:
    """Write the additional file that makes SUMO keep the record."""
    path = files.reserve(REQUEST, RECORD)
    events = [("timedEvent", {"type": "SaveTLSSwitchStates", "source": name, "dest": RECORD}) for name in signals]
    write_xml(path, "additional", events)
    return path


class Waits:
    """From when to when each vehicle and pedestrian has stood before a light."""

    def __init__(self, simulation: Simulation, nodes: list[Node]) -> None:
        self.simulation, self.areas = simulation, [area for node in nodes for area in node.walking_areas]
        self.lanes = sorted({lane.name for node in nodes for x in node.links for lane in (x.origin, x.inside[0])})
        self.crossings = {x.lane.edge: x.lights for node in nodes for x in node.crossings}
        self.spans: dict[Light, list[list[float]]] = defaultdict(list)
        self._open: dict[tuple[Light, str], list[float]] = {}  # the spans that may go on

    def update(self, time: float) -> None:
        get = self.simulation
        standing = [name for lane in self.lanes for name, _, speed in get.vehicles_on(lane) if speed < STANDING]
        found = [(light, name) for name in standing if (light := get.next_light(name))]
        for person in (x for area in self.areas for x in get.people_on(area) if x.speed < STANDING):
            found += [(light, person.name) for light in self.crossings.get(person.next_edge, ())]
        self._open = {key: span for key, span in self._open.items() if time - span[1] <= MOVING_UP}
        for light, name in found:
            if (light, name) not in self._open:
                self._open[light, name] = [time, time]
                self.spans[light].append(self._open[light, name])
            self._open[light, name][1] = time


def audit(tables: dict[str, Table], spans: dict[Light, list[list[float]]]) -> dict[str, Any]:
    """The breaches and the longest wait at red, by the record in the current folder and each signal's timings."""
    records: dict[str, Record] = defaultdict(list)
    taken_over: dict[str, float] = {}
    for state in elements(Path(RECORD), "tlsState") if tables else ():
        records[state.attrib["id"]].append((float(state.attrib["time"]), state.attrib["state"]))
        if state.get("programID") == "online":
            taken_over.setdefault(state.attrib["id"], float(state.attrib["time"]))
    breaches, longest = [], 0.0
    for signal, table in tables.items():
        found = [x for x in timings(records[signal], table) if x.seconds < x.limit_s - SLACK]
        for light in sorted({light for row in table for light in row["lights"]}):
            for time, seconds in _waits(records[signal], light, spans.get((signal, light), ())).items():
                longest = max(longest, seconds)
                if seconds > PROMISE + SLACK:
                    found.append(Timing(time, light, "wait at red", seconds, PROMISE))
        breaches += [{"signal": signal, **x._asdict()} for x in sorted(found) if x.time_s >= taken_over[signal]]
    return {"breach_list": breaches, "longest_red_wait_s": longest if tables else None}


def timings(record: Record, table: Table) -> Iterator[Timing]:
    """Each time in a record for which the table has a minimum."""
    greens = [{light: _spells(record, light, row["letters"]) for light in row["lights"]} for row in table]
    for k, row in enumerate(table):
        owed = [other["intergreen_s"][k] for other in table]
        foes = {(tuple(spells), x) for own, x in zip(greens, owed, strict=True) if x for spells in own.values()}
        for light, spells in greens[k].items():
            for begin, end in spells:
                yield Timing(end, light, "minimum green", end - begin, row["min_green_s"])
                for theirs, limit in foes:
                    if begun := bisect.bisect(theirs, (begin, math.inf)):
                        yield Timing(begin, light, "intergreen time", max(begin - theirs[begun - 1][1], 0.0), limit)
    for light, row in {light: x for x in table for light in x["lights"]}.items():
        yellows = {begin: end - begin for begin, end in _spells(record, light, "yY")}
        red_yellows = {end: end - begin for begin, end in _spells(record, light, "u")}
        reds = {end for _, end in _spells(record, light, "ryYu")}
        for begin, end in _spells(record, light, "gGoO"):
            if end < math.inf:
                yield Timing(end, light, "yellow", yellows.get(end, 0.0), row["yellow_s"])
            if begin in reds:
                yield Timing(begin, light, "red-yellow", red_yellows.get(begin, 0.0), row["red_yellow_s"])


def _waits(record: Record, light: int, spans: Iterable[list[float]]) -> dict[float, float]:
    """The waits at red within these `spans` of standing: when each ended, and how long it had been."""
    reds = _spells(record, light, "ryYu")
    found: dict[float, float] = defaultdict(float)
    for first, last in spans:
        for begin, end in reds[max(bisect.bisect(reds, (first,)) - 1, 0) : bisect.bisect(reds, (last,))]:
            found[min(end, last)] = max(found[min(end, last)], min(end, last) - max(begin, first))
    return found


def _spells(record: Record, light: int, letters: str) -> list[tuple[float, float]]:
    """From when to when it shows one of `letters`. Beyond the record, it goes on as at its ends."""
    changes = [(next(run)[0], on) for on, run in itertools.groupby(record, lambda x: x[1][light] in letters)]
    times = [-math.inf, *(time for time, _ in changes[1:]), math.inf]
    return [span for span, (_, on) in zip(itertools.pairwise(times), changes, strict=True) if on]
