"""The policy format: an .npz archive of plain arrays and one JSON header. docs/formats.md describes it."""

import json
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from fteam_lite.errors import InputError
from fteam_lite.results import atomic
from fteam_lite.safe.controllers import PolicyBank
from fteam_lite.safe.layer import SafetyLayer
from fteam_lite.scenario.loading import as_table, validate
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.rkhs import KernelPolicy

FORMAT = 1
ARRAYS = ("mean", "scale", "centres", "coefficients")  # each with a first axis over the orders
MAX_BYTES = 2**31

Contents = tuple[Scenario | None, str, int, KernelPolicy | PolicyBank]


class Header(BaseModel):
    format: Literal[1]
    package_version: str
    method: Literal["fast", "paper"]
    seed: int
    scenario: dict[str, Any] | None
    matern: bool
    affine: bool
    orders: list[list[tuple[int, int]]] | None  # for each order, its pairs as (first, second)


def write(path: Path, scenario: Scenario | None, method: Any, seed: int, law: KernelPolicy | PolicyBank) -> None:
    if isinstance(law, PolicyBank):
        laws, orders = list(law.policies.values()), [law.layer.orders.yields(o)[:, :2].tolist() for o in law.policies]
    else:
        laws, orders = [law], None
    header = Header(
        format=1,
        package_version=version("fteam_lite"),
        method=method,
        seed=int(seed),
        scenario=as_table(scenario) if scenario else None,
        matern=laws[0].matern,
        affine=laws[0].affine,
        orders=orders,
    )
    arrays: dict[str, Any] = {name: np.stack([getattr(one, name) for one in laws]) for name in ARRAYS}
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
            return _assemble(Header.model_validate(fields), [np.ascontiguousarray(archive[n], float) for n in ARRAYS])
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


def _assemble(header: Header, arrays: list[Any]) -> Contents:
    scenario = validate(header.scenario) if header.scenario else None
    _, stages, centres, n = arrays[2].shape
    m = arrays[3].shape[-1]
    if scenario:
        stages, n, m = scenario.horizon, 2 * len(scenario.vehicles), len(scenario.cavs)
    count = 1 if header.orders is None else max(len(header.orders), 1)
    # The compiled rollout does not check its indices, so every shape must be right.
    shapes = (stages, n), (stages, n), (stages, centres, n), (stages, 1 + n + centres, m)
    if any(a.shape != (count, *shape) or not np.isfinite(a).all() for a, shape in zip(arrays, shapes, strict=True)):
        raise ValueError("its arrays do not fit together")
    laws = [KernelPolicy(a, b, c, d, header.matern, header.affine) for a, b, c, d in zip(*arrays, strict=True)]
    if header.orders is None or scenario is None:
        return scenario, header.method, header.seed, laws[0]
    layer = SafetyLayer(scenario)
    orders = [tuple(pair in order for pair in layer.orders.pairs) for order in header.orders]
    return scenario, header.method, header.seed, PolicyBank(layer, dict(zip(orders, laws, strict=True)))
