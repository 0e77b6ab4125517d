"""What the traffic tests share."""

import itertools
import shutil
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

from traffic_safety import audit
from trajectories import frames

from fteam_lite.sumo import launch

CASES = Path(__file__).parent / "fixtures" / "traffic"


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
    team = found["team"]
    assert (
        team["team_collisions"] == team["teleports"] == team["emergency_stops"] == 0 and not team["team_overlaps_list"]
    )
    assert not team["breach_list"]
    return team, found["baseline"]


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
