"""What the traffic tests share."""

import itertools
import shutil
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
from oracles.trajectories import frames
from traffic_safety import audit, drawn
from workers import forked

from fteam_lite.sumo import launch

CASES = Path(__file__).parent / "fixtures" / "traffic"


def soak(*entries):
    """These entries of a list of parameters are left to `make soak`."""
    marks = pytest.mark.slow, pytest.mark.soak
    return [pytest.param(*(entry if isinstance(entry, tuple) else [entry]), marks=marks) for entry in entries]


SEEDS = pytest.mark.parametrize("seed", [0, *soak(1)])


def fork_runs(monkeypatch):
    """A command's runs and cells then start no new interpreter, which takes longer than most of them do."""
    monkeypatch.setattr("fteam.traffic.study.runs._work", lambda jobs, _: forked(jobs))
    monkeypatch.setattr(
        "fteam.lab.commands.pool.on_cores", lambda work, tasks, _: ((k, work(*task)) for k, task in enumerate(tasks))
    )


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def case(name, folder):
    """A copy of one of the small networks in `CASES`, whose junction is C."""
    shutil.copytree(CASES / name, folder, dirs_exist_ok=True)
    launch.run("netconvert", ["-c", "a.netccfg"], folder)
    return folder / "a.sumocfg"


def both(sumocfg, share=1.0, options=(), junction="centre", seed=0, **more):
    """The team's run, which must be free of faults, and the baseline. Their folders are beside `sumocfg`."""
    found = audit(sumocfg, junction, sumocfg.parent, ["team", "baseline"], share, seed, options, **more)
    return faultless(found["team"]), found["baseline"]


def alone(sumocfg, share=1.0, options=(), junction="centre", seed=0, **more):
    """As `both`, without the baseline."""
    return faultless(audit(sumocfg, junction, sumocfg.parent, ["team"], share, seed, options, **more)["team"])


def faultless(team):
    assert team["team_collisions"] == team["teleports"] == team["emergency_stops"] == 0
    assert not team["team_overlaps_list"] and not team["breach_list"]
    return team


def drawn_team(seed, signal="keep"):
    """The team's run of a drawn scenario. Only teleports need the baseline, to tell whose they are."""
    team = drawn(seed, signal, ["team"])[1]["team"]
    return drawn(seed, signal)[1]["team"] if team["team_teleports"] else team


def lights(folder):
    return [(float(x.get("time")), x.get("state")) for x in ElementTree.parse(folder / "lights.xml").iter("tlsState")]


def spells(states, light):
    """Each colour that the light has shown to its end, with when it began and ended."""
    starts = [(colour, next(group)[0]) for colour, group in itertools.groupby(states, lambda x: x[1][light].lower())]
    return [(colour, began, ended) for (colour, began), (_, ended) in itertools.pairwise(starts)]


def longest_stand_inside(folder):
    """In steps, of any vehicle beyond its stop line."""
    standing = Counter()
    for _, vehicles in frames(folder / "fcd.xml"):
        standing.update(x["id"] for x in vehicles if x["lane"].startswith(":") and float(x["speed"]) < 0.1)
    return max(standing.values(), default=0)
