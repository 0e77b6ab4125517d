"""The policy format: an .npz archive of plain arrays and one JSON header. docs/formats.md describes it."""

import json
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ValidationError

from fteam.methods.linear.state_layer import StateLayer
from fteam.methods.linear.stationary import StationaryLaw
from fteam.methods.planner.controllers import PolicyBank
from fteam.methods.planner.layer import SafetyLayer
from fteam_lite.errors import InputError, as_array
from fteam_lite.files import atomic
from fteam_lite.limits import read_input_limits
from fteam_lite.scenario.loading import as_table, from_stored
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array, Problem
from fteam_lite.solver.rkhs import KernelPolicy

FORMAT = 2  # which adds limits. A policy without them is written as 1, so that older releases read it too.
ARRAYS = ("mean", "scale", "centres", "coefficients")  # each with a first axis over the orders
MODEL = ("A", "B", "Q", "Q_F", "R", "target", "drift")  # what a Problem's safety layer plans with
STATE_LIMITS = ("state_C", "state_low", "state_high")
STATIONARY = ("stationary_reference", "stationary_gain")
MAX_BYTES = 2**31


class Model(NamedTuple):
    """The dynamics of a `Problem`, with which its policy predicts a state that was not measured."""

    A: Array
    B: Array
    drift: Array  # (n,) or (T, n)


Law = KernelPolicy | PolicyBank | StateLayer
Contents = tuple[Scenario | None, str, int, Law, Model | None, StationaryLaw | None]


class Header(BaseModel):
    format: Literal[1, 2]
    package_version: str
    method: Literal["fast", "paper"]
    seed: int
    scenario: dict[str, Any] | None
    matern: bool
    affine: bool
    orders: list[list[tuple[int, int]]] | None  # for each order, its pairs as (first, second)
    layer: Literal["quadratic", "penalty"] | None = None  # a Problem's safety layer, by its cost


def write(
    path: Path,
    scenario: Scenario | None,
    method: Any,
    seed: int,
    law: Law,
    model: Model | None,
    stationary: StationaryLaw | None,
) -> None:
    if isinstance(law, PolicyBank):
        laws, orders = list(law.policies.values()), [law.layer.orders.yields(o)[:, :2].tolist() for o in law.policies]
    else:
        laws, orders = [law.law if isinstance(law, StateLayer) else law], None
    arrays: dict[str, Any] = {name: np.stack([getattr(one, name) for one in laws]) for name in ARRAYS}
    arrays |= model._asdict() if model else {}
    if stationary:
        arrays |= zip(STATIONARY, stationary, strict=True)
    limited = isinstance(law, StateLayer) or np.isfinite(laws[0].limits).any()
    if limited:
        arrays["input_limits"] = laws[0].limits
    header = Header(
        format=2 if limited else 1,
        package_version=version("fteam_lite"),
        method=method,
        seed=int(seed),
        scenario=as_table(scenario) if scenario else None,
        matern=laws[0].matern,
        affine=laws[0].affine,
        orders=orders,
    )
    if isinstance(law, StateLayer):
        header.layer = "quadratic" if law.exact else "penalty"
        arrays |= {name: getattr(law.problem, name) for name in MODEL}
        arrays |= zip(STATE_LIMITS, law.problem.state_limits, strict=True)
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, header=np.array(header.model_dump_json()), **arrays)


def read(path: Path) -> Contents:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Give the path of a saved policy.") from None
    try:
        with file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MAX_BYTES:
                raise ValueError("it unpacks to over 2 GB")
            fields = json.loads(str(archive["header"]))
            if fields["format"] > FORMAT:
                raise InputError(
                    f"policy format {fields['format']} is newer than this fteam_lite reads ({FORMAT}). Upgrade it."
                )
            return _assemble(Header.model_validate(fields), archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (
        ValueError,
        LookupError,
        TypeError,
        OSError,
        EOFError,
        RuntimeError,
        MemoryError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        cause = "its header is incomplete" if isinstance(error, ValidationError) else error
        raise InputError(f"{path}: is truncated, damaged or not a policy ({cause}). Copy or save it again.") from None


def _assemble(header: Header, archive: Any) -> Contents:
    arrays = [np.ascontiguousarray(archive[name], float) for name in ARRAYS]
    scenario = from_stored(header.scenario) if header.scenario else None
    _, stages, centres, n = arrays[2].shape
    m = arrays[3].shape[-1]
    if scenario:
        stages, n, m = scenario.horizon, 2 * len(scenario.vehicles), len(scenario.cavs)
    count = 1 if header.orders is None else max(len(header.orders), 1)
    # The compiled rollout does not check its indices, so every shape must be right.
    shapes = (stages, n), (stages, n), (stages, centres, n), (stages, 1 + n + centres, m)
    if any(a.shape != (count, *shape) or not np.isfinite(a).all() for a, shape in zip(arrays, shapes, strict=True)):
        raise ValueError("its arrays do not fit together")
    limits = np.array(read_input_limits(archive["input_limits"] if header.format > 1 else None, m)[1:])
    kinds = header.matern, header.affine
    laws = [KernelPolicy(a, b, c, d, *kinds, limits) for a, b, c, d in zip(*arrays, strict=True)]
    model = None
    if "A" in archive:
        A, B = as_array("A", archive["A"], (n, n)), as_array("B", archive["B"], (n, m))
        model = Model(A, B, as_array("drift", archive["drift"], (n,), (stages, n)))
    stationary = None
    if STATIONARY[0] in archive:
        sizes = zip(STATIONARY, [(n,), (m, n + 1)], strict=True)
        stationary = StationaryLaw(*(as_array(name, archive[name], shape) for name, shape in sizes))
    if header.layer:
        given = {name: archive[name] for name in MODEL} | {"state_limits": [archive[name] for name in STATE_LIMITS]}
        problem = Problem(**given, horizon=stages, input_limits=list(limits), sample_starts=None)  # type: ignore[arg-type]
        lost = header.layer == "penalty"
        return None, header.method, header.seed, StateLayer(problem, laws[0], penalty_lost=lost), model, None
    if header.orders is None or scenario is None:
        return scenario, header.method, header.seed, laws[0], model, stationary
    layer = SafetyLayer(scenario)
    pairs = layer.orders.pairs  # one that has several conflicts comes as many times
    orders = [
        tuple(order[k] == pair if pairs.count(pair) > 1 else pair in order for k, pair in enumerate(pairs))
        for order in header.orders
    ]
    return scenario, header.method, header.seed, PolicyBank(layer, dict(zip(orders, laws, strict=True))), None, None
