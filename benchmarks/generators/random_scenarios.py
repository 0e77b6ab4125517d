"""Seeded SUMO scenarios of many kinds, each around one junction. They share no code with the controller."""

import itertools
import math
from xml.etree import ElementTree

import numpy as np
import sumolib

from fteam_lite.sumo import launch
from fteam_lite.sumo.network import write_xml
from generators import random_programs

KINDS = ("random", "grid", "spider", "roundabout")
SECONDS, TELEPORT = 360, 150  # a lock-up in the first three minutes or so shows as a teleport
FLEET = {  # the share in a mixed fleet, and the vehicle type
    "car": (0.55, {"length": 4.5, "width": 1.8}),
    "small": (0.12, {"length": 3.6, "width": 1.6, "accel": 1.8, "minGap": 1.5, "tau": 1.3}),
    "idm": (0.06, {"length": 4.8, "width": 1.9, "carFollowModel": "IDM"}),
    "van": (0.08, {"length": 6.5, "width": 2.15, "vClass": "delivery"}),
    "truck": (0.04, {"length": 7.1, "width": 2.4, "vClass": "truck"}),
    "bus": (0.04, {"length": 12, "width": 2.5, "vClass": "bus"}),
    "motorcycle": (0.03, {"length": 2.2, "width": 0.9, "vClass": "motorcycle"}),
    "bicycle": (0.07, {"length": 1.6, "width": 0.65, "vClass": "bicycle"}),
    "tram": (0.01, {"length": 22, "width": 2.4, "vClass": "tram"}),
}
SIZES = {name: (kind["length"], kind["width"]) for name, (_, kind) in FLEET.items()}


def draw(seed, folder):
    """Write scenario number `seed`. Returns its .sumocfg, its junction, its share of CAVs, and a description."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    lanes, people = int(rng.integers(1, 4)), rng.choice(["none", "pavements", "carriageway"], p=[0.55, 0.38, 0.07])
    options = ["-o", "a.net.xml", "--default.speed", rng.choice([8.33, 13.89, 13.89, 16.67])]
    options += ["--no-turnarounds"] * (rng.random() < 0.7) + ["--junctions.limit-turn-speed=-1"] * (rng.random() < 0.3)
    options += ["--sidewalks.guess", "--sidewalks.guess.max-speed", 20, "--crossings.guess"] * (people == "pavements")
    more = np.random.default_rng([seed, 1])  # for the side of the road and the signal programs
    lefthand = more.random() < 0.3
    options += ["--lefthand"] * lefthand
    program, shape = (
        _roundabout(rng, folder, lanes, lefthand) if kind == "roundabout" else _streets(rng, kind, lanes, seed)
    )
    launch.run(program, [str(word) for word in options + shape], folder)

    net = sumolib.net.readNet(str(folder / "a.net.xml"))
    nodes = [node for node in net.getNodes() if node.getType() != "unregulated"]
    nodes.sort(key=lambda node: (-len(_movements(node)), node.getID()))
    node = rng.choice([node for node in nodes[:5] if len(_movements(node)) >= min(len(_movements(nodes[0])), 3)])
    _write_demand(rng, folder / "a.rou.xml", net, node, people != "none")
    step, share = rng.choice([0.1, 0.2, 0.25, 0.5, 0.5, 1, 1]), float(rng.choice([0.1, 0.25, 0.5, 0.75, 0.9, 1, 1]))
    settings = {"net-file": "a.net.xml", "route-files": "a.rou.xml", "end": SECONDS, "step-length": step}
    changes = random_programs.redraw(more, folder / "a.net.xml", folder / "a.add.xml")
    settings |= {
        "additional-files": "a.add.xml",
        "time-to-teleport": TELEPORT,
        "step-method.ballistic": rng.random() < 0.25,
        "ignore-route-errors": True,
    }
    write_xml(folder / "a.sumocfg", "configuration", [(name, {"value": value}) for name, value in settings.items()])
    words = f"{kind}, {node.getType()}, {lanes} lanes, people: {people}, step {step:g}, share {share:g}"
    words = ", ".join([words, *["left-hand"] * lefthand, *changes])
    return folder / "a.sumocfg", node.getID(), share, words


def _streets(rng, kind, lanes, seed):
    block = rng.choice([25, 40, 60, 100, 160]) + 6 * lanes
    shapes = {
        "random": f"--rand --rand.iterations 14 --rand.min-distance {block} --rand.max-distance {2 * block}",
        "grid": f"--grid --grid.number 3 --grid.x-length {block} --grid.y-length {rng.choice([block, 120])} "
        "--grid.attach-length 100",
        "spider": f"--spider --spider.arm-number {rng.integers(3, 7)} --spider.circle-number 2 "
        f"--spider.space-radius {block} --spider.attach-length 80",
    }
    controls = ["priority", "traffic_light", "right_before_left", "allway_stop", "priority_stop"]
    words = (
        f"{shapes[kind]} --seed {seed} -L {lanes} -j {rng.choice(controls, p=[0.35, 0.4, 0.09, 0.08, 0.08])}".split()
    )
    words += ["--tls.default-type", rng.choice(["static", "static", "actuated"])]
    words += ["--tls.join", "--tls.join-dist", 50] * (rng.random() < 0.15)
    words += ["--random-lanenumber", "--random-priority", "--default.priority", 3] * (rng.random() < 0.4)
    return "netgenerate", words


def _roundabout(rng, folder, lanes, lefthand):
    arms, radius, lanes = int(rng.integers(3, 6)), rng.uniform(14, 30) + 3 * lanes, min(lanes, 2)
    angles = 2 * math.pi * (np.arange(arms + 1) + np.resize(rng.uniform(-0.1, 0.1, arms), arms + 1)) / arms
    nodes, edges, angles = [], [], -angles if lefthand else angles
    for k, (angle, onward) in enumerate(itertools.pairwise(angles)):
        for name, distance in ((f"r{k}", radius), (f"end{k}", radius + rng.choice([40, 100, 180]))):
            nodes.append(("node", {"id": name, "x": distance * math.cos(angle), "y": distance * math.sin(angle)}))
        arc = " ".join(f"{radius * math.cos(a)},{radius * math.sin(a)}" for a in np.linspace(angle, onward, 8))
        ring = {"id": f"ring{k}", "from": f"r{k}", "to": f"r{(k + 1) % arms}", "shape": arc, "speed": 9}
        entry, exit_ = {"from": f"end{k}", "to": f"r{k}"}, {"from": f"r{k}", "to": f"end{k}"}
        for edge in (ring, {"id": f"in{k}", **entry}, {"id": f"out{k}", **exit_}):
            edges.append(("edge", {"numLanes": lanes, **edge}))
    ring = {name: " ".join(f"{prefix}{k}" for k in range(arms)) for name, prefix in (("nodes", "r"), ("edges", "ring"))}
    write_xml(folder / "a.nod.xml", "nodes", nodes)
    write_xml(folder / "a.edg.xml", "edges", [*edges, ("roundabout", ring)])
    return "netconvert", ["-n", "a.nod.xml", "-e", "a.edg.xml"]


def _movements(node):
    return [(a, b) for a in node.getIncoming() for b in a.getOutgoing() if b.getToNode() is not a.getFromNode()]


def _route(rng, node):
    """A movement at `node`, and up to two edges before and after it."""
    movements = _movements(node)
    edges = list(movements[rng.integers(len(movements))])
    for backwards in (True, False, True, False):
        near = edges[0].getIncoming() if backwards else edges[-1].getOutgoing()
        choices = sorted(set(near) - set(edges), key=lambda edge: edge.getID())
        if choices and rng.random() < 0.85:
            edges.insert(0 if backwards else len(edges), choices[rng.integers(len(choices))])
    return edges


def _write_demand(rng, path, net, node, people):
    names, mixed = list(FLEET), rng.random() < 0.7
    shares = [share if mixed else float(name == "car") for name, (share, _) in FLEET.items()]
    others = [other for other in net.getNodes() if _movements(other)]
    root, trips = ElementTree.Element("routes"), []
    for name, (_, kind) in FLEET.items():
        ElementTree.SubElement(root, "vType", id=name, **{key: str(value) for key, value in kind.items()})
    for k in range(round(rng.uniform(500, 1500) * SECONDS / 3600)):
        edges, kind = _route(rng, node if rng.random() < 0.75 else rng.choice(others)), rng.choice(names, p=shares)
        speed, lane = rng.choice(["0", "max"]), rng.choice(["best", "random", "first"])
        trip = ElementTree.Element("vehicle", id=str(k), type=kind, departSpeed=speed, departLane=lane)
        ElementTree.SubElement(trip, "route", edges=" ".join(edge.getID() for edge in edges))
        kerbs = [lane for edge in edges[1:] for lane in edge.getLanes()[:2] if lane.allows("bus")]
        if kind == "bus" and (kerbs := [lane for lane in kerbs if lane.getLength() > 20]):
            kerb = kerbs[rng.integers(len(kerbs))]
            place = f"{rng.uniform(15, kerb.getLength()):.1f}"
            ElementTree.SubElement(trip, "stop", lane=kerb.getID(), endPos=place, duration="12")
        trips.append(trip)
    for k in range(int(rng.integers(10, 50)) * people):
        start, end = _movements(node)[rng.integers(len(_movements(node)))]
        person = ElementTree.Element("person", id=f"p{k}", departPos=f"{max(start.getLength() - 30, 0):.1f}")
        ElementTree.SubElement(person, "walk", {"from": start.getID(), "to": end.getID()})
        trips.append(person)
    for time, k in zip(np.sort(rng.uniform(0, SECONDS - 30, len(trips))), rng.permutation(len(trips)), strict=True):
        trips[k].set("depart", f"{time:.1f}")
        root.append(trips[k])
    ElementTree.ElementTree(root).write(path)
