"""What `fteam` adds to the bench. The table holds names, so that package is imported only when one is needed."""

from functools import cache
from pkgutil import resolve_name
from typing import Any

from fteam_lite.errors import InputError

EXTENSIONS = {
    "A general Problem": "fteam.methods.linear.system:LinearSystem",
    "The policy of a Problem": "fteam.methods.linear.policy:restore",
    "A policy with crossing orders": "fteam.methods.planner.policy:restore",
    "An initial policy other than zero": "fteam.methods.linear.training:first_policy",
    "The midpoint derivative": "fteam.methods.linear.midpoint:midpoint_step",
    "Exporting": "fteam.methods.linear.export:export",
    "The safety filter": "fteam.methods.planner.safety_filter:Filtered",
    "The safety filter of a law": "fteam.methods.planner.safety_filter:FilteredLaw",
    "Comparing": "fteam.lab.commands.compare:compare",
    "Plotting": "fteam.lab.plots.runs:plot_runs",
    "A recorded track": "fteam.tracks:read_track",
    "A network": "fteam.routes:read_routes",
}


@cache
def extension(name: str) -> Any:
    return resolve(EXTENSIONS[name], name)


def resolve(place: str, what: str) -> Any:
    try:
        return resolve_name(place if ":" in place else f"{place}:")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "fteam":
            raise
        raise InputError(f"{what} needs the package fteam, which is missing. Install fteam_lite again.") from None
