"""Checks of SUMO's trajectory output that share no code with the controller."""

import itertools
from collections import defaultdict, deque
from xml.etree import ElementTree

import numpy as np
import shapely
import sumolib
from shapely.ops import substring

FCD = ["--fcd-output", "fcd.xml", "--precision", "4"]
SIZES = {"car": (5.0, 1.8), "bus": (12.0, 2.5), "pkw": (4.3, 1.8)}  # by vehicle type
SIZES |= {"DEFAULT_VEHTYPE": (5.0, 1.8), "DEFAULT_PEDTYPE": (0.215, 0.478), "bike": (1.6, 0.65)}
MANNERS = {"car": (2.6, 4.5, 2.5), "bus": (1.2, 4.0, 2.5), "pkw": (2.6, 4.5, 1.5)}  # accel, decel, minGap; tau is 1 s


def frames(path, *, people=False):
    """The time and the vehicles' attributes at each step."""
    for _, step in ElementTree.iterparse(path):
        if step.tag == "timestep":
            yield float(step.get("time")), [x.attrib for x in step if x.tag == "vehicle" or people]
            step.clear()


def bodies(vehicles, sizes=SIZES):
    """Rectangles behind each front bumper."""
    x, y, angle = np.reshape([[float(v[key]) for key in ("x", "y", "angle")] for v in vehicles], (-1, 3)).T
    length, width = np.reshape([sizes[v["type"].partition("@")[0]] for v in vehicles], (-1, 2)).T
    ahead = np.stack([np.sin(np.radians(angle)), np.cos(np.radians(angle))], axis=1)
    front, back, side = np.stack([x, y], axis=1), ahead * length[:, None], ahead[:, ::-1] * [1, -1] * width[:, None] / 2
    return shapely.polygons(np.stack([front + side, front - side, front - side - back, front + side - back], axis=1))


def overlaps(path, lag_steps=0):
    """The pairs whose bodies cover the same ground at most `lag_steps` apart, with the first time they do."""
    found, recent = {}, deque(maxlen=lag_steps + 1)
    for time, vehicles in frames(path):
        shapes = bodies(vehicles)
        recent.append((vehicles, shapes))
        tree = shapely.STRtree(shapes)
        for earlier, their_shapes in recent:
            for i, j in tree.query(their_shapes, predicate="intersects").T:
                if earlier[i]["id"] != vehicles[j]["id"]:
                    found.setdefault(frozenset((earlier[i]["id"], vehicles[j]["id"])), time)
    return found


def contacts(path, sizes=SIZES):
    """Each time that a vehicle's body begins to overlap another's, and each time that it moves into a pedestrian.

    Two lists, of the time and the two names.
    """
    found, touching, rails = ([], []), set(), defaultdict(list)
    for time, movers in frames(path, people=True):
        shapes, before, touching = bodies(movers, sizes), touching, set()
        for k, tram in [(k, x) for k, x in enumerate(movers) if x["type"] == "tram"]:  # it bends along its own track
            (length, width), fronts = sizes["tram"], rails[tram["id"]]
            if fronts and fronts[-1][1] != tram["lane"] and fronts[-1][1][:-1] == tram["lane"][:-1]:
                fronts.clear()  # SUMO changes lanes in one step
            fronts.append(((float(tram["x"]), float(tram["y"])), tram["lane"]))
            line = shapely.LineString([place for place, _ in fronts[::-1] + fronts[:1]])
            shapes[k] = substring(line, 0, length).buffer(width / 2, cap_style="flat")
        for i, j in shapely.STRtree(shapes).query(shapes, "intersects").T:
            a, b = movers[i], movers[j]
            if i < j and "lane" in a:  # vehicles come first
                touching.add(pair := tuple(sorted((a["id"], b["id"]))))
                if pair not in before and ("lane" in b or float(a["speed"]) > 0.1):
                    found["lane" not in b].append((time, *pair))
    return found


def while_commanded(found, commanded):
    """Those `contacts` in which the team was commanding a party, by its spans of time for each vehicle."""
    return [
        (time, *names)
        for time, *names in found
        if any(begin <= time <= end for name in names for begin, end in commanded.get(name, ()))
    ]


def excesses(path, net_file, settled=3.0):
    """The most by which any vehicle exceeds each limit of its type and lane, with who did it, when and where.

    SUMO inserts vehicles closer than their headway, so that one is checked from `settled` seconds on.
    """
    net = sumolib.net.readNet(str(net_file), withInternal=True)
    worst = dict.fromkeys(("acceleration", "deceleration", "speed", "min_gap", "headway"), (-np.inf,))
    born, before = {}, {}
    for time, vehicles in frames(path):
        vehicles.sort(key=lambda v: (v["lane"], float(v["pos"])))
        for own, ahead in itertools.zip_longest(vehicles, vehicles[1:]):
            (accel, decel, min_gap), speed = MANNERS[own["type"]], float(own["speed"])
            found = {"speed": speed - net.getLane(own["lane"]).getSpeed()}
            if own["id"] in before:
                then, earlier = before[own["id"]]
                change = (speed - earlier) / (time - then)
                found |= {"acceleration": change - accel, "deceleration": -change - decel}
            before[own["id"]], age = (time, speed), time - born.setdefault(own["id"], time)
            if ahead and ahead["lane"] == own["lane"]:
                found["min_gap"] = min_gap + SIZES[ahead["type"]][0] + float(own["pos"]) - float(ahead["pos"])
                if age >= settled:
                    found["headway"] = found["min_gap"] + speed
            for key, value in found.items():
                worst[key] = max(worst[key], (value, own["id"], time, own["lane"], own["pos"]))
    return worst
