"""The scenario format. SI units throughout; docs/scenarios.md describes every key."""

import itertools
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from fteam_lite.errors import suggestion
from fteam_lite.scenario.points import checked_points
from fteam_lite.solver.problem import MAX_HORIZON

MAX_VEHICLES = 16
LARGEST = 1e6  # no length, speed or weight of a junction comes near this
IDM_KEYS = (
    *("max_acceleration", "comfortable_deceleration", "time_headway", "standstill_gap", "exponent"),
    *("critical_gap", "reaction_time"),
)


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _name(value: str) -> str:
    name = unicodedata.normalize("NFC", value).strip()
    if not name or len(name) > 80 or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise ValueError("must be 1 to 80 printable characters")
    return name


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError("must be one number or a range [low, high]")
    return value


def _ordered(value: tuple[float, float]) -> tuple[float, float]:
    if value[0] > value[1]:
        raise ValueError(f"the range is reversed: write [{value[1]:g}, {value[0]:g}]")
    return value


def _definite(value: float) -> float:
    if value <= 0:
        raise ValueError(f"must be above 0, so that R is positive definite, not {value:g}")
    return value


def _in_time(track: tuple[tuple[float, float, float], ...]) -> tuple[tuple[float, float, float], ...]:
    if len(track) < 2 or any(later[0] <= row[0] for row, later in itertools.pairwise(track)):
        raise ValueError("must be two or more rows of time, position and speed, in order of time")
    return track


def _car_sized(least: float) -> AfterValidator:
    def check(value: float) -> float:
        if value < least:
            raise ValueError(
                f"must be at least {least:g} m, as all margins are made for real cars. For model cars, scale up: "
                "multiply every length, speed and acceleration by one factor, such as 20, and keep the times"
            )
        return value

    return AfterValidator(check)


def is_recorded(vehicle: Any) -> bool:
    """Whether a vehicle's table, not yet checked, has a recorded driver."""
    driver = vehicle.get("driver") if isinstance(vehicle, dict) else None
    return isinstance(driver, dict) and _folded(driver.get("model")) == "recorded"


Folded = BeforeValidator(_folded)
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=LARGEST)]
Steps = Annotated[int, Field(strict=True, ge=0, le=MAX_HORIZON), BeforeValidator(_whole)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_pair), AfterValidator(_ordered)]
Name = Annotated[str, AfterValidator(_name)]
File = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)]
Track = Annotated[tuple[tuple[Number, Number, Number], ...], AfterValidator(_in_time)]
Side = Annotated[Literal["west", "south", "east", "north"], Folded]
Points = Annotated[tuple[tuple[float, float], ...], BeforeValidator(checked_points)]
Limit = Annotated[Positive | None, BeforeValidator(lambda value: None if _folded(value) == "none" else value)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True)


class Intersection(Table):
    length: Annotated[Positive, Field(le=100)] = 10.0
    lane_width: Positive = 3.2

    @model_validator(mode="after")
    def _roads_fit(self) -> Self:
        if self.length < 2 * self.lane_width:
            raise ValueError("length must be at least twice lane_width, to hold a lane each way")
        return self


class Cost(Table):
    speed: NonNegative = 0.05
    control: Annotated[Number, AfterValidator(_definite)] = 0.1
    terminal_speed: NonNegative = 0.5
    desired_distance: NonNegative = 10.0
    softening: Positive = 0.1
    pairs: Annotated[Literal["conflicting", "all"], Folded] = "conflicting"


class Limits(Table):
    acceleration: Range = (-6.0, 3.0)
    speed: Range = (0.0, 16.0)
    min_distance: Annotated[NonNegative, Field(le=50)] = 5.0
    min_gap: Annotated[NonNegative, Field(le=50)] = 1.0
    jerk: Limit = None
    lateral_acceleration: Limit = 5.5

    @model_validator(mode="after")
    def _drivable(self) -> Self:
        if not self.acceleration[0] < 0 < self.acceleration[1]:
            raise ValueError("acceleration must be a range from below 0 to above 0, such as [-6, 3]")
        if not 0 <= self.speed[0] < self.speed[1]:
            raise ValueError("speed must be a range that starts at 0 or above, such as [0, 16]")
        return self


class Online(Table):
    identification_steps: Steps = 40
    excitation: NonNegative = 1.5
    forgetting: Annotated[Positive, Field(le=1)] = 1.0
    window: Annotated[Steps, Field(ge=1)] = 4
    terminal: Annotated[Literal["coast", "penalty"], Folded] = "coast"
    coast_steps: Steps = 46
    look_ahead: Annotated[Positive, Field(le=60)] = 5.0
    position_noise: NonNegative = 0.0
    speed_noise: NonNegative = 0.0

    def variant(self, method: str) -> str:
        """What a method is called under these settings: the terminal cost `coast` is ours, and not the paper's."""
        if method != "paper":
            return method
        return "paper + coast" if self.terminal == "coast" and self.coast_steps else "paper as printed"


class Disturbances(Table):
    actuator_lag: Annotated[NonNegative, Field(le=10)] = 0.0
    input_delay: Annotated[NonNegative, Field(le=10)] = 0.0
    acceleration_noise: Annotated[NonNegative, Field(le=10)] = 0.0


class Driver(Table):
    model: Annotated[Literal["linear", "reactive", "assertive", "idm", "sumo", "recorded"], Folded] = "linear"
    relaxation: NonNegative = 0.5
    reacts_to: dict[Name, Number] = {}
    max_acceleration: Positive = 1.5
    comfortable_deceleration: Positive = 2.0
    time_headway: NonNegative = 1.5
    standstill_gap: NonNegative = 2.0
    exponent: Annotated[Positive, Field(le=20)] = 4.0
    critical_gap: NonNegative = 3.0
    reaction_time: Annotated[NonNegative, Field(le=10)] = 0.5
    file: File | None = None
    track: Track | None = Field(default=None, repr=False)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.model == "recorded" and self.track is None:
            raise ValueError('a recorded driver needs its track: add file = "track.csv"')
        if (self.file or self.track) and "model" not in self.model_fields_set:
            raise ValueError('only a recorded driver has a file: add model = "recorded"')
        return self


class Vehicle(Table):
    name: Name
    kind: Annotated[Literal["cav", "human"], Folded] = "cav"
    origin: Side | None = Field(default=None, alias="from")
    destination: Side | None = Field(default=None, alias="to")
    route: tuple[str, ...] | None = None
    path: Points | None = Field(default=None, repr=False)
    stop_line: NonNegative | None = None
    position: Range
    speed: Range
    desired_speed: NonNegative = 10.0
    length: Annotated[Positive, Field(le=30), _car_sized(0.5)] = 5.0
    width: Annotated[Positive, _car_sized(0.3)] = 1.8
    driver: Driver | None = None

    @model_validator(mode="before")
    @classmethod
    def _starts_on_its_track(cls, table: Any) -> Any:
        if not is_recorded(table):
            return table
        try:
            _, position, speed = table["driver"]["track"][0]
        except (LookupError, TypeError, ValueError):  # the driver's own check names the fault
            position = speed = 0.0
        return table | {"position": position, "speed": speed}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.path and (self.origin or self.destination):
            raise ValueError("has both a path or route and 'from' or 'to'. Give one or the other")
        if self.stop_line is not None and not self.path:
            raise ValueError("has a stop_line, which is a distance along a path, and no path")
        if not self.path and not (self.origin and self.destination):
            raise ValueError(f"'{'to' if self.origin else 'from'}' is missing. Give 'from' and 'to', a path or a route")
        if not self.path and self.origin == self.destination:
            raise ValueError(f"'from' and 'to' are both '{self.origin}', and U-turns are not supported")
        if self.kind == "cav" and self.driver is not None:
            raise ValueError('a CAV has no driver: remove the driver table, or set kind = "human"')
        if self.speed[0] < 0:
            raise ValueError("speed must not be negative")
        return self


class Scenario(Table):
    """A checked, immutable scenario. Get one from `load_scenario`."""

    format: Literal[1] = 1
    dt: Annotated[Positive, Field(ge=1e-3, le=2)] = 0.1
    horizon: Annotated[Steps, Field(ge=1)] = 50
    network: File | None = None
    intersection: Intersection = Intersection()
    cost: Cost = Cost()
    limits: Limits = Limits()
    online: Online = Online()
    disturbances: Disturbances = Disturbances()
    vehicles: Annotated[tuple[Vehicle, ...], Field(min_length=1, max_length=MAX_VEHICLES)]

    @property
    def cavs(self) -> list[int]:
        return [i for i, vehicle in enumerate(self.vehicles) if vehicle.kind == "cav"]

    @property
    def humans(self) -> list[int]:
        return [i for i, vehicle in enumerate(self.vehicles) if vehicle.kind == "human"]

    @property
    def has_paths(self) -> bool:
        """Whether it is more than the four-way junction."""
        return any(vehicle.path for vehicle in self.vehicles)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [vehicle.name for vehicle in self.vehicles]
        if not self.cavs:
            raise ValueError('vehicles: there is nothing to control; give one vehicle kind = "cav"')
        for i, vehicle in enumerate(self.vehicles):
            key = f"vehicles[{i + 1}]"
            if vehicle.name in names[:i]:
                raise ValueError(f"{key}.name: '{vehicle.name}' is a duplicate; give each vehicle its own name")
            if vehicle.width > self.intersection.lane_width - 0.2:
                raise ValueError(f"{key}.width: must be at least 0.2 m less than intersection.lane_width")
            low, high = self.limits.speed
            if vehicle.kind == "cav" and not low <= vehicle.speed[0] <= vehicle.speed[1] <= high:
                raise ValueError(f"{key}.speed: must lie within limits.speed, [{low:g}, {high:g}]")
            if vehicle.kind == "cav" and vehicle.desired_speed > 2 * high:
                raise ValueError(f"{key}.desired_speed: is far above limits.speed. Speeds are in m/s")
            for other in vehicle.driver.reacts_to if vehicle.driver else ():
                if other not in names:
                    raise ValueError(
                        f"{key}.driver.reacts_to: no vehicle is named '{other}'. {suggestion(other, names)}"
                    )
        return self


def differences(scenario: Scenario, learned_on: Scenario) -> list[str]:
    """The keys in which a policy's scenario does not fit. One with no lateral limit also fits the default one."""
    limits = learned_on.limits
    if limits.lateral_acceleration is None and scenario.limits.lateral_acceleration == Limits().lateral_acceleration:
        scenario = scenario.model_copy(
            update={"limits": scenario.limits.model_copy(update={"lateral_acceleration": None})}
        )
    free = "online", "disturbances", "network"
    return [key for key, value in scenario if key not in free and value != getattr(learned_on, key)]
