"""What a signal's own program allows: which lights may be green together, for how long at least, and what lies between.

Lights that always show the same are a *group*. An *aspect* is a group at a rank or above, so a turn that is first
permitted and then protected has two. A *stage* is a phase whose greens no other phase contains. The last stage, the
*rest*, has only the greens that all others have.
"""

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np

from fteam.traffic.control.queues import GIVE_WAY, PRIORITY, STOP_FIRST, Flags
from fteam.traffic.control.rules import RANKS, YELLOW, ranks_of
from fteam.traffic.control.switching import Timings
from fteam.traffic.geometry.clearing import Way, clearing_time, ways_of
from fteam.traffic.geometry.network import Link, Node
from fteam.traffic.simulation import Logic, Phase

MIN_GREEN = 5.0  # s, where the program gives none. It is netconvert's default.
MIN_RED = 1.0  # s, so that a yellow is followed by red
YELLOWS = {14.0: 3.0, 17.0: 4.0, math.inf: 5.0}  # s by the speed limit in m/s, where the program has none, as in RiLSA

Aspect = tuple[int, int]  # a group and a rank


class NotOursError(Exception):
    """Why a signal keeps its own program."""


class MeterError(NotOursError):
    """Its red has a purpose that the team cannot see, so no CAV may cross on it either."""


class Program:
    def __init__(self, signal: str, logic: Logic, nodes: list[Node], foes: set[tuple[Link, Link]]) -> None:
        """`nodes` are the signal's junctions, and `foes` the links that SUMO takes to conflict there."""
        if not logic.phases:
            raise NotOursError("its program is not a list of phases")
        self._phases, self._min_greens, ways = _run_through(logic.phases), logic.min_greens, ways_of(signal, nodes)
        self._times = np.cumsum([0, *(phase.shortest for phase in self._phases)])
        alike = defaultdict(list)
        for light, letters in enumerate(zip(*(phase.state for phase in self._phases), strict=True)):
            alike["".join(letters), any(way.link for way in ways.get(light, ()))].append(light)
        self.groups = list(alike.values())
        self._letters, self._vehicles = zip(*alike, strict=True)
        self._ranks = np.array([ranks_of(letters) for letters in self._letters])
        self._greens = {
            (group, int(rank)): _spells(ranks >= rank)
            for group, ranks in enumerate(self._ranks)
            for rank in np.unique(ranks[ranks > 0])
        }
        own = [[way for light in lights for way in ways.get(light, ())] for lights in self.groups]
        self._clearing = np.full((len(own), len(own)), -math.inf)
        for i, j in itertools.permutations(range(len(own)), 2):
            self._clearing[i, j] = max((clearing_time(a, b, foes) for a in own[i] for b in own[j]), default=-math.inf)
        self.yellow = [self._longest(group, YELLOW) or _usual_yellow(ways) for group, ways in enumerate(own)]
        self.red_yellow = [self._longest(group, "u") for group in range(len(own))]
        self._intergreen = {a: self._intergreens(a) for a in self._greens}
        self._check(own)
        self.timings = self._as_arrays()

    def letter(self, group: int, rank: int) -> str:
        return next((x for x in self._letters[group] if RANKS.get(x) == rank), "r")

    def table(self) -> list[dict[str, Any]]:
        """A row for each aspect, as in summary.json."""
        return [
            {
                "lights": self.groups[group],
                "letters": "".join(sorted(x for x in set(self._letters[group]) if RANKS.get(x, 0) >= rank)),
                "min_green_s": self._min_green((group, rank)),
                "yellow_s": self.yellow[group],
                "red_yellow_s": self.red_yellow[group],
                "intergreen_s": [self._intergreen[group, rank].get(other) for other in self._greens],
            }
            for group, rank in self._greens
        ]

    def _check(self, ways: list[list[Way]]) -> None:
        roads = [{way.link.origin.edge for way in own if way.link} for own in ways]
        if closed := set().union(*roads).difference(*(roads[group] for group, _ in self._greens)):
            raise NotOursError(f"its program has no green for the road '{min(closed)}'")
        greens = [spell for spells in self._greens.values() for spell in spells]
        if not greens:
            raise NotOursError("its program has nothing to choose between")
        if not any(self._intergreen.values()):
            raise MeterError("its red keeps no two streams apart, so it is taken for a meter")
        if max(map(self._lasts, greens)) < MIN_GREEN and all(phase.minimum is None for phase in self._phases):
            raise MeterError(f"all its greens are shorter than {MIN_GREEN:g} s, so it is taken for a meter")

    def _lasts(self, phases: range) -> float:
        return float(self._times[phases.stop] - self._times[phases.start])

    def _longest(self, group: int, letters: str) -> float:
        return max(map(self._lasts, _spells(np.isin(list(self._letters[group]), list(letters)))), default=0.0)

    def _min_green(self, aspect: Aspect) -> float:
        """The longest `minDur` within a green. Of several greens in a cycle, the shortest counts.

        A link's own minimum is for its whole green, however that begins.
        """
        found = []
        for spell in self._greens[aspect]:
            given = [minimum for k in spell if (minimum := self._phases[k].minimum) is not None]
            found.append(max(given, default=min(self._lasts(spell), MIN_GREEN)))
        group, rank = aspect
        is_whole = not any((group, lower) in self._greens for lower in range(GIVE_WAY, rank))
        own = [self._min_greens.get(light, 0.0) for light in self.groups[group] if is_whole]
        return max([min(found, default=MIN_GREEN), *own])

    def _intergreens(self, ending: Aspect) -> dict[Aspect, float]:
        """To each foe: the program's own time if one follows the other there, and else the time to clear."""
        group = ending[0]
        gaps = {other: self._gaps(ending, other) for other in self._greens if self._are_apart(ending, other)}
        direct = {
            other: min(times)
            for other, own in gaps.items()
            if (times := [self._lasts(gap) for gap in own if not self._has_green_in(gap, group, other[0])])
        }
        found = {}
        for other, own in gaps.items():
            clearing = math.ceil(max(self._clearing[group, other[0]], self.yellow[group] + MIN_RED))
            needed = max(clearing, min(direct.values(), default=0.0))
            found[other] = direct.get(other, float(min([needed, *map(self._lasts, own)])))
        return found

    def _are_apart(self, a: Aspect, b: Aspect) -> bool:
        together = (self._ranks[a[0]] >= a[1]) & (self._ranks[b[0]] >= b[1])
        return self._clearing[a[0], b[0]] > -math.inf and not together.any()

    def _gaps(self, ending: Aspect, other: Aspect) -> list[range]:
        """The phases from each end of one to the next start of the other, unless they are too short for a yellow."""
        greens = sorted((spell.start, spell.stop, x) for x in (ending, other) for spell in self._greens[x])
        gaps = [range(a[1], b[0]) for a, b in itertools.pairwise(greens) if (a[2], b[2]) == (ending, other)]
        return [gap for gap in gaps if gap and self._lasts(gap) >= self.yellow[ending[0]]]

    def _has_green_in(self, gap: range, ending: int, other: int) -> bool:
        """Whether `other` waits for a whole green of a third group. One crossing does not cut another's time short."""
        foes = [x for x in self._greens if self._clearing[x[0], other] > -math.inf]
        greens = (spell for x in foes if self._vehicles[x[0]] or self._vehicles[ending] for spell in self._greens[x])
        return any(x.start in gap and x.stop <= gap.stop and self._lasts(x) >= MIN_GREEN for x in greens)

    def _as_arrays(self) -> Timings:
        shown = np.array(list(dict.fromkeys(map(tuple, self._ranks.T))))
        stages = [own for own in shown if (own <= shown).all(axis=1).sum() == 1]
        shape = len(self.groups), PRIORITY + 1
        min_green, intergreen = np.zeros(shape), np.zeros(shape * 2)
        for (group, rank), times in self._intergreen.items():
            min_green[group, rank] = self._min_green((group, rank))
            intergreen[group, rank] = self.yellow[group] if rank > STOP_FIRST else 0.0  # no green begins in a yellow
            intergreen[group, rank, group] += MIN_RED + self.red_yellow[group]
            for other, seconds in times.items():
                intergreen[group, rank, *other] = seconds
        for axis in (1, 3):  # a rank includes those below it
            intergreen = np.maximum.accumulate(intergreen, axis)
        return Timings(np.array([*stages, np.min(stages, axis=0)]), min_green, intergreen, np.array(self._vehicles))


def _run_through(phases: list[Phase]) -> list[Phase]:
    """A few cycles, in which each phase leads to each of its successors in turn."""
    successors, found = [itertools.cycle(phase.successors) for phase in phases], [0]
    for _ in range(4 * sum(len(phase.successors) for phase in phases)):
        found.append(next(successors[found[-1]]))
    return [phases[k] for k in found]


def _spells(on: Flags) -> list[range]:
    """Each run of phases in which it is on, but for those that the first or the last phase cuts short."""
    changes = (np.flatnonzero(np.diff(on)) + 1).tolist()
    return [range(start, stop) for start, stop in itertools.pairwise(changes) if on[start]]


def _usual_yellow(ways: list[Way]) -> float:
    speeds = [way.link.origin.speed for way in ways if way.link]
    return next(seconds for limit, seconds in YELLOWS.items() if max(speeds) <= limit) if speeds else 0.0
