"""The same trips in every run, by the method of common random numbers.

SUMO draws routes, lanes and speeds from a generator that the traffic uses too, and routes a trip by the traffic that
it meets. So another control would get other trips. Here they are drawn once, in the scenario as it stands, and each
run is given them as a list.
"""

import copy
import tempfile
from pathlib import Path
from xml.etree.ElementTree import Element

from fteam.traffic.geometry.network import Network
from fteam.traffic.study.configuration import CONFIGURATION, Configuration
from fteam.traffic.study.demand import Demand, first_route
from fteam.traffic.study.run_files import Edit, RunFiles
from fteam.traffic.study.summary import elements
from fteam_lite.sumo import launch

RECORDING = {
    "vehroute-output": "drawn.xml",
    "vehroute-output.write-unfinished": "true",
    "vehroute-output.intended-depart": "true",
    "vehroute-output.speedfactor": "true",
    "output.format": "xml",
    "precision": "17",
}
FREE_FLOW_ROUTING = {"device.rerouting.adaptation-interval": "0"}
# SUMO records only those who get in. With these options everybody does, and no jam lasts.
UNOBSTRUCTED = FREE_FLOW_ROUTING | {
    "insertion-checks": "none",
    "max-depart-delay": "-1",
    "max-num-vehicles": "-1",
    "max-num-teleports": "-1",
    "time-to-teleport": "1",
    "time-to-teleport.remove": "true",
    "collision.action": "warn",
    "no-warnings": "true",
}
ALREADY_APPLIED = {"scale": "1", "random-depart-offset": "0"}

Drawn = dict[tuple[str, str], Element]  # the elements of SUMO's vehroute output, by tag and ID


def fix_trips(
    configuration: Configuration, network: Network, seed: int, folder: Path
) -> tuple[Configuration, Edit | None]:
    """The configuration for all runs, and the edit of their input files. Trips that cannot differ are left alone."""
    values, demand = configuration.values, Demand(configuration.values, network, seed)
    natural: Drawn = {}
    unobstructed: Drawn = {}
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        recording = copy.copy(configuration)
        recording.outputs = {}
        recording.values = {name: value for name, value in values.items() if "vehroute" not in name}
        files = RunFiles(Path(scratch, "run"), edit=demand.survey)
        files.reserve(RECORDING["vehroute-output"])
        recording.write(files, seed)
        if demand.has_draws() or demand.has_route_choice():
            natural = _record(files.folder, {})
            unobstructed = _record(files.folder, UNOBSTRUCTED | _one_step_longer(values))
    trips, fixed = unobstructed | natural, copy.copy(configuration)
    if not demand.has_draws() and all(first_route(trips[key]) == first_route(x) for key, x in unobstructed.items()):
        fixed.values = values | (FREE_FLOW_ROUTING if demand.has_routing() else {})
        return fixed, None
    demand.assign(trips.values())
    # SUMO wants a route file sorted by time, and takes the trips of an additional file in any order.
    listed = [*configuration.inputs.get("additional-files", ()), *configuration.inputs.get("route-files", ())]
    fixed.inputs = configuration.inputs | {"additional-files": listed, "route-files": []}
    fixed.values = values | ALREADY_APPLIED
    return fixed, demand.replay


def _one_step_longer(values: dict[str, str]) -> dict[str, str]:
    """A trip that is due within the last step never gets in, and counts all the same."""
    from sumolib.miscutils import parseTime

    end = parseTime(values.get("end", "-1"))
    return {"end": str(end + parseTime(values.get("step-length", "1")))} if end >= 0 else {}


def _record(folder: Path, options: dict[str, str]) -> Drawn:
    """The trips of the run that is set up in `folder`."""
    words = [f"--{name}={value}" for name, value in (RECORDING | options).items()]
    launch.run("sumo", ["-c", CONFIGURATION, *words], folder)
    found = elements(folder / RECORDING["vehroute-output"], "vehicle", "person", "container")
    return {(trip.tag, trip.attrib["id"]): trip for trip in found}
