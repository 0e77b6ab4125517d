"""The policy format: an .npz archive of plain arrays and one JSON header. docs/formats.md describes it."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, Final, Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from fteam_lite.errors import InputError, check_choice
from fteam_lite.experiment.methods import METHODS
from fteam_lite.files import atomic
from fteam_lite.limits import read_input_limits
from fteam_lite.scenario.loading import as_table, from_stored
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array
from fteam_lite.solver.rkhs import KernelPolicy

FORMAT: Final = 2  # which adds limits to format 1
ARRAYS = ("mean", "scale", "centres", "coefficients")  # each with a first axis over the orders
MAX_BYTES = 2**31
DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    OSError,
    EOFError,
    RuntimeError,
    MemoryError,
    zipfile.BadZipFile,
    zlib.error,
)


class Header(BaseModel):
    format: Literal[1, 2]
    package_version: str
    method: str
    seed: int
    scenario: dict[str, Any] | None
    matern: bool
    affine: bool
    orders: list[list[tuple[int, int]]] | None = None  # for each order, its pairs as (first, second)
    layer: Literal["quadratic", "penalty"] | None = None  # a Problem's safety layer, by its cost


def write(
    path: Path,
    scenario: Scenario | None,
    method: str,
    seed: int,
    laws: list[KernelPolicy],
    keys: Mapping[str, Any],
    arrays: Mapping[str, Any],
) -> None:
    """The header also gets those `keys`, and the archive those `arrays`."""
    header = Header(
        format=FORMAT,
        package_version=version("fteam_lite"),
        method=method,
        seed=int(seed),
        scenario=as_table(scenario) if scenario else None,
        matern=laws[0].matern,
        affine=laws[0].affine,
        **keys,
    )
    arrays = {name: np.stack([getattr(law, name) for law in laws]) for name in ARRAYS} | dict(arrays)
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, header=np.array(header.model_dump_json()), input_limits=laws[0].limits, **arrays)


@contextmanager
def opened(path: Path) -> Iterator[tuple[Header, Scenario | None, list[KernelPolicy], Mapping[str, Array]]]:
    """The file's header, scenario, laws and all its arrays. An error within the block is put down to the file."""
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
            header = Header.model_validate(fields)
            check_choice("its method", header.method, dict.fromkeys(name for name, _, _ in METHODS))
            scenario = from_stored(header.scenario) if header.scenario else None
            yield header, scenario, _laws(header, scenario, archive), archive
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except DAMAGE as error:
        cause = "its header is incomplete" if isinstance(error, ValidationError) else error
        raise InputError(f"{path}: is truncated, damaged or not a policy ({cause}). Copy or save it again.") from None


def _laws(header: Header, scenario: Scenario | None, archive: Mapping[str, Array]) -> list[KernelPolicy]:
    arrays = [np.ascontiguousarray(archive[name], float) for name in ARRAYS]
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
    return [KernelPolicy(a, b, c, d, *kinds, limits) for a, b, c, d in zip(*arrays, strict=True)]
