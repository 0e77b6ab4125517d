"""Reading a scenario from a file as people save it, with messages that name the key at fault."""

import itertools
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from fteam_lite.errors import InputError, suggestion
from fteam_lite.extensions import extension
from fteam_lite.files import decode, read_bytes
from fteam_lite.scenario import geometry
from fteam_lite.scenario.clearance import bodies, pair_room
from fteam_lite.scenario.meetings import meeting, team_pairs
from fteam_lite.scenario.schema import IDM_KEYS, Disturbances, Driver, Scenario, is_recorded

BUNDLED = Path(__file__).parent / "bundled"
MAX_BYTES = 1_000_000
OFF_PATH = 30.0, 0.5  # m before a path from which a vehicle may drive onto it, and m past it that may be rounding
DRIVER_KEYS = {"relaxation": ("linear", "reactive", "assertive"), "reacts_to": ("linear",), "file": ("recorded",)}
DRIVER_KEYS |= dict.fromkeys(IDM_KEYS, ("idm",))


def load_scenario(
    source: str | Path | Scenario | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Scenario:
    """Load a scenario from a bundled name, a TOML file, a dictionary with the same keys, or a loaded scenario.

    `changes` maps dotted keys to new values, as in `{"cost.control": 0.2}`. A change that would have no effect is
    refused. The result is immutable. Its attributes are the file's keys, with `origin` and `destination` for `from` and
    `to`, and `cavs` lists the numbers of the CAVs.
    """
    scenario = changed_scenario(source, changes or {})
    for key, value in (changes or {}).items():
        if cause := unread(scenario, key, value):
            raise InputError(cause)
    return scenario


def changed_scenario(source: str | Path | Scenario | Mapping[str, Any], changes: Mapping[str, Any]) -> Scenario:
    if isinstance(source, Scenario):
        label, data, folder = "scenario", as_table(source), Path()
    elif isinstance(source, Mapping):
        label, data, folder = "scenario", _plain(source), Path()
    elif isinstance(source, str | os.PathLike):
        label, data, folder = str(source), _read(source), Path(source).parent
    else:
        raise InputError(f"Expected a scenario's name, its path or a dictionary of its keys, not {source!r:.60}.")
    try:
        for key, value in changes.items():
            _change(data, key, value)
        _read_tracks(data, folder)
        if any("route" in vehicle and "stop_line" not in vehicle for vehicle in _vehicles(data)):
            extension("A network")(data, _vehicles(data), folder)
        return validate(data, stored=isinstance(source, Scenario) and not changes)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def unread(scenario: Scenario, key: str, value: Any) -> str | None:
    """Why a dotted key has no effect, if it is a driver's and their model does not read it."""
    for vehicle, (part, models) in itertools.product(scenario.vehicles, DRIVER_KEYS.items()):
        model, place = (vehicle.driver or Driver()).model, f"vehicles.{vehicle.name}.driver"
        named = f"{key}.".startswith(f"{place}.{part}.") or (key == place and part in (value or ()))
        if model not in models and named and value != {}:
            users = " or ".join(f'"{name}"' for name in models)
            return f'{key}: is for a {users} driver, and this one is "{model}". Set {place}.model, or leave it out.'
    return None


def as_table(scenario: Scenario) -> dict[str, Any]:
    """The scenario's keys, as `validate` takes them.

    It names the cells of a sweep, so [disturbances] and the keys of IDM are left out where they play no part.
    """
    table = scenario.model_dump(mode="json", exclude_none=True)
    table["limits"].setdefault("lateral_acceleration", "none")
    if scenario.disturbances == Disturbances():
        del table["disturbances"]
    for driver in (vehicle["driver"] for vehicle in table["vehicles"] if "driver" in vehicle):
        for key in IDM_KEYS:
            if driver["model"] != "idm" and driver[key] == Driver.model_fields[key].default:
                del driver[key]
    return table


def from_stored(table: Mapping[str, Any]) -> Scenario:
    """A policy or a sweep stores every limit that it has, so one that it does not name is none, and not the default."""
    return validate({**table, "limits": {"lateral_acceleration": "none", **table["limits"]}}, stored=True)


def validate(data: Mapping[str, Any], *, stored: bool = False) -> Scenario:
    if isinstance(data.get("format"), int) and data["format"] > 1:
        raise InputError(f"format: version {data['format']} is newer than this fteam_lite reads. Upgrade it.")
    try:
        scenario = Scenario.model_validate(data)
    except ValidationError as error:
        faults = error.errors()
        # A list whose entries all failed is also reported as too short, which would mislead.
        faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
        faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError("\n  ".join(dict.fromkeys(map(_explain, faults)))) from None
    if not stored:  # results that were stored with a position off its path still open
        _check_positions(scenario)
    _check_roads(scenario)
    _check_starts(scenario)
    return scenario


def _read(source: str | Path) -> dict[str, Any]:
    names = sorted(file.stem for file in BUNDLED.glob("*.toml"))
    path = BUNDLED / f"{source}.toml" if source in names else Path(source)
    if not os.path.exists(path):
        raise InputError(f"{source}: no such file or bundled scenario. {suggestion(source, names)}")
    text = decode(read_bytes(path, MAX_BYTES, "Give the path of a scenario's TOML file."))
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        hint = 'Text needs straight quotes, "west", and numbers a decimal point, 0.1.'
        if any(c.isspace() and not c.isascii() for c in line):
            hint = "The line has a no-break or other special space. Type it again with ordinary ones."
        elif "\ufffd" in line:
            hint = "The line is not UTF-8. Save the file as UTF-8."
        raise InputError(f"{source}: is not valid TOML: {error}\n  {line[:200]}\n  {hint}") from None
    if garbled := re.search(r"\w*\ufffd\w*", str(table)):  # in a comment, it does no harm
        raise InputError(f"{source}: the text {garbled[0]!r:.60} is not UTF-8. Save the file as UTF-8.")
    return table


def _plain(value: Any) -> Any:
    """A copy in dictionaries, lists and Python's own numbers, as a TOML file would give it."""
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _vehicles(data: dict[str, Any]) -> list[dict[str, Any]]:
    """Their tables, not yet checked."""
    listed = data.get("vehicles")
    return [vehicle for vehicle in listed if isinstance(vehicle, dict)] if isinstance(listed, list | tuple) else []


def _read_tracks(data: dict[str, Any], folder: Path) -> None:
    """Put each recorded driver's track into the scenario, which then needs no file, on a cluster or later."""
    for number, vehicle in enumerate(_vehicles(data), 1):
        if is_recorded(vehicle) and isinstance(file := (driver := vehicle["driver"]).get("file"), str | Path):
            try:
                if "track" not in driver:
                    driver["track"] = extension("A recorded track")(folder / file).tolist()
            except InputError as error:
                raise InputError(f"vehicles[{number}].driver.file: {error}") from None


def _change(data: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. After "vehicles." comes a vehicle's name, or * for all of them."""
    tables, rest = [data], key
    if key.startswith("vehicles."):
        vehicles = _vehicles(data)
        names = [str(vehicle.get("name")) for vehicle in vehicles]
        name = max((n for n in [*names, "*"] if key.startswith(f"vehicles.{n}.")), key=len, default=None)
        if name is None:
            raise InputError(f"{key}: write vehicles.NAME.KEY, where NAME is * or one of: {', '.join(names)}.")
        tables = [vehicle for vehicle, own in zip(vehicles, names, strict=True) if name in ("*", own)]
        rest = key.removeprefix(f"vehicles.{name}.")
    *parents, last = rest.split(".")
    for table in tables:
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"{key}: '{parent}' is a value and has no keys.")
        table[last] = _plain(value)
        if last == "file":
            table.pop("track", None)
    for vehicle in _vehicles(data) if key == "network" else tables if last == "route" else ():
        if "route" in vehicle:  # it is read again
            vehicle.pop("path", None)
            vehicle.pop("stop_line", None)


def _explain(fault: Any) -> str:
    place, kind = fault["loc"], fault["type"]
    if place and isinstance(place[-1], int) and place[-2] != "vehicles":
        place = place[:-1]  # one end of a range
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if kind == "extra_forbidden":
        return f"{key}: unknown key. {suggestion(place[-1], _keys(place[:-1]))}"
    if kind == "missing":
        return f"{key}: is missing."
    if kind == "value_error":
        return f"{key}: {fault['ctx']['error']}" if key else str(fault["ctx"]["error"])
    if kind in ("too_long", "too_short"):
        return f"{key}: " + fault["msg"].replace("Tuple should", "must").replace(" after validation", "")
    if kind == "tuple_type" and key == "vehicles":
        return f"{key}: must be a list. Head each vehicle with [[vehicles]], in double brackets."
    if kind == "model_type":
        return f"{key}: must be a table of keys, not {fault['input']!r:.60}."
    return f"{key}: {fault['msg'].replace('Input should', 'must')}, not {fault['input']!r:.60}."


def _keys(place: tuple[str | int, ...]) -> list[str]:
    """The keys of the table at `place`."""
    model: Any = Scenario
    for part in place:
        if isinstance(part, str):
            kind = model.model_fields[part].annotation
            model = next(t for t in (kind, *get_args(kind)) if isinstance(t, type) and issubclass(t, BaseModel))
    return [field.alias or name for name, field in model.model_fields.items()]


def _check_positions(scenario: Scenario) -> None:
    if scenario.network and not any(vehicle.route for vehicle in scenario.vehicles):
        raise InputError('network: no vehicle uses it. Give one a route, such as route = ["in", "out"].')
    for i, vehicle in enumerate(scenario.vehicles):
        first, last = geometry.curve(geometry.route(scenario, i)).drawn
        for position in (own for own in vehicle.position if not first - OFF_PATH[0] <= own <= last + OFF_PATH[1]):
            zero = "first point" if vehicle.stop_line is None else "first stop line"
            raise InputError(
                f"vehicles[{i + 1}].position: {position:g} m is off the path of '{vehicle.name}', which runs from "
                f"{first + 0.0:.1f} to {last:.1f} m. A position is the distance along the path from its {zero}."
            )


def _check_roads(scenario: Scenario) -> None:
    for i, j in team_pairs(scenario):
        if meeting(scenario, i, j).head_on:
            raise InputError(
                f"vehicles[{j + 1}].path: '{scenario.vehicles[j].name}' and '{scenario.vehicles[i].name}' begin or end "
                "head-on in one lane, so neither can go first. Draw each along the middle of its own lane."
            )


def _check_starts(scenario: Scenario) -> None:
    paths = geometry.paths(scenario)
    for (i, a), (j, b) in itertools.combinations(enumerate(scenario.vehicles), 2):
        # Each range's ends, the other's ends within it, and a grid for where they may meet.
        if a.path or b.path:
            near = np.linspace([a.position[0], b.position[0]], [a.position[1], b.position[1]], 100).ravel()
        else:
            near = np.linspace(-1, 1, 41) * (scenario.intersection.length + a.length + b.length)
        points = np.concatenate([near, a.position, b.position])
        first, second = np.meshgrid(np.unique(points.clip(*a.position)), np.unique(points.clip(*b.position)))
        if pair_room(paths, bodies(scenario, i, j), first.flatten(), second.flatten())[1].min() < 0:
            raise InputError(
                f"vehicles[{j + 1}].position: '{b.name}' can start inside '{a.name}'. "
                "Positions are of centres: move the ranges further apart."
            )
