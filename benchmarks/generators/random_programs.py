"""Seeded changes to netconvert's signal programs, of the kinds that signal engineers make."""

import copy
from xml.etree import ElementTree


def redraw(rng, net, target):
    """Write an additional file with a changed program for each signal of `net`. Returns the names of the changes."""
    root, additional = ElementTree.parse(net).getroot(), ElementTree.Element("additional")
    changes = [change for change, chance in CHANGES.items() if rng.random() < chance]
    timetable = rng.random() < 0.1
    for logic in root.iter("tlLogic"):
        links = [x for x in root.iter("connection") if x.get("tl") == logic.get("id")]
        crossings = {int(x.get("linkIndex")) for x in links if x.get("from").startswith(":")}
        phases = [dict(phase.attrib) for phase in logic.iter("phase")]
        for change in changes:
            phases = change(rng, phases, crossings)
        spare = copy.deepcopy(logic)  # the program that is loaded last runs
        spare.set("programID", "spare")
        own = ElementTree.Element("tlLogic", logic.attrib, programID="own")
        own.extend(ElementTree.Element("phase", {k: str(v) for k, v in phase.items()}) for phase in phases)
        additional.extend([spare, own])
        if timetable:
            waut = ElementTree.SubElement(additional, "WAUT", id=logic.get("id"), refTime="0", startProg="own")
            ElementTree.SubElement(waut, "wautSwitch", time="180", to="spare")
            ElementTree.SubElement(additional, "wautJunction", wautID=logic.get("id"), junctionID=logic.get("id"))
    ElementTree.ElementTree(additional).write(target)
    return [change.__name__ for change in changes] + ["timetable"] * timetable if len(additional) else []


def long_min_green(rng, phases, _):
    """The least cycle stays under 90 s, or the wait at red could not be kept."""
    longest = sorted(phases, key=lambda phase: -float(phase["duration"]))[:2]
    for phase in longest:
        seconds = min(int(rng.integers(12, 26)), int(phase["duration"]))
        phase |= {"minDur": seconds, "maxDur": 60}
    return phases


def staggered_crossings(rng, phases, crossings):
    """The crossings of a phase get green one after the other."""
    found = []
    for phase in phases:
        green = [k for k in sorted(crossings) if phase["state"][k] == "G"]
        if len(green) < 2:
            found.append(phase)
            continue
        for red in (green[1:], green[:1]):
            found.append(phase | {"state": _with(phase["state"], red, "r"), "duration": rng.integers(8, 16)})
            found[-1] |= {"minDur": min(int(phase["minDur"]), found[-1]["duration"])} if "minDur" in phase else {}
    return found


def all_way_crossing(rng, phases, crossings):
    red = "r" * len(phases[0]["state"])
    if not crossings or set(phases[-1]["state"]) - set("ry"):
        return phases
    return [
        *phases,
        {"state": _with(red, crossings, "G"), "duration": 8},
        {"state": red, "duration": rng.integers(6, 13)},
    ]


def early_green(rng, phases, crossings):
    """All-red after each full yellow, in which one light of the next phase is green already."""
    found = []
    for phase, following in zip(phases, phases[1:] + phases[:1], strict=True):
        found.append(phase)
        early = [k for k, letter in enumerate(following["state"]) if letter in "Gg" and phase["state"][k] == "r"]
        if set(phase["state"]) == set("ry") and early:
            k, red = rng.choice(early), "r" * len(phase["state"])
            found.append({"state": _with(red, [k], following["state"][k]), "duration": rng.integers(2, 5)})
    return found


def red_yellow(_, phases, crossings):
    found = []
    for phase, following in zip(phases, phases[1:] + phases[:1], strict=True):
        found.append(phase)
        pairs = enumerate(zip(phase["state"], following["state"], strict=True))
        if rising := [k for k, (old, new) in pairs if old == "r" and new in "Gg" and k not in crossings]:
            found.append({"state": _with(phase["state"].replace("y", "r"), rising, "u"), "duration": 1})
    return found


def _with(state, lights, letter):
    return "".join(letter if k in lights else old for k, old in enumerate(state))


CHANGES = {long_min_green: 0.25, staggered_crossings: 0.4, all_way_crossing: 0.3, early_green: 0.35, red_yellow: 0.3}
