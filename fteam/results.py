"""Writing results, so that a failure never leaves old and new results mixed."""

import json
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from fteam.reading import read_among
from fteam_lite.errors import InputError
from fteam_lite.files import HOST, atomic, scratch_name

SUMMARY = "summary.json"
SCRATCH = re.compile(r"\.partial-(?P<host>[0-9a-f]{8})-(?P<process>\d+)-.*")  # as `scratch_name` makes it
ABANDONED = 7 * 24 * 3600  # s after which another machine's scratch is taken to be a leftover


@contextmanager
def staged(folder: str | Path) -> Iterator[Path]:
    """Yield a scratch folder. If the block succeeds, all its files move into `folder`, or else none does.

    A new summary.json ends the run that the old one describes, so the files that the old one lists go with it.
    Within `watch_reading`, a file that was read is neither replaced nor removed.
    """
    folder = Path(folder).resolve()
    existed, scratch = folder.exists(), folder / scratch_name()
    try:
        (scratch / "new").mkdir(parents=True)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Choose another folder.") from None
    try:
        remove_leftovers(folder)
        yield scratch / "new"
        names = files_in(scratch / "new")
        protect_inputs(folder, names)
        _exchange(folder, scratch, sorted({*names, *(_outdated(folder) if SUMMARY in names else ())}))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if not existed and not any(folder.iterdir()):
            folder.rmdir()


def protect_inputs(folder: Path, names: Iterable[str]) -> None:
    """Refuse to write these names into `folder` if one of them is a file that was read."""
    if inputs := read_among(folder / name for name in names):
        raise InputError(
            f"{inputs[0]} is an input, and a result of that name would replace it. "
            "Choose another output folder, or rename the file."
        )


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Write it last, as it lists the files beside it."""
    summary["files"] = files_in(folder)
    write_json(folder / SUMMARY, summary)


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: str | Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def remove_leftovers(folder: Path) -> None:
    """The scratch of runs that were killed. That of a run which is still going on stays."""
    for path in folder.glob(".*"):
        with suppress(OSError):
            if (name := SCRATCH.fullmatch(path.name)) and not _is_in_use(path, name["host"], name["process"]):
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()


def is_running(process: int) -> bool:
    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _is_in_use(path: Path, host: str, process: str) -> bool:
    if host != HOST:
        return time.time() - path.stat().st_mtime < ABANDONED
    return is_running(int(process))


def _outdated(folder: Path) -> list[str]:
    """The files that the folder's summary lists, that are really inside it, and that were not read."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        paths = [folder / name for name in summary["files"]] if "format" in summary else []
    except (OSError, ValueError, LookupError, TypeError):
        return []
    inside = {path for path in paths if path == path.resolve() and folder in path.parents}
    return [path.relative_to(folder).as_posix() for path in inside.difference(read_among(inside))]


def _exchange(folder: Path, scratch: Path, names: Iterable[str]) -> None:
    """For each name, move the old file aside and the new one in, where there is one. A failure undoes every move."""
    places = set()
    with ExitStack() as undo:
        for number, name in enumerate(names):
            target, new, old = folder / name, scratch / "new" / name, scratch / str(number)
            places |= {folder / parent for parent in Path(name).parents[:-1]}
            try:
                if target.is_file():
                    os.replace(target, old)
                    undo.callback(os.replace, old, target)
                if new.exists():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    os.replace(new, target)
                    undo.callback(target.unlink)
            except OSError as error:
                raise InputError(f"Cannot write {target}: {error.strerror}. No result there was changed.") from None
        undo.pop_all()
    for place in sorted(places, reverse=True):
        remove_leftovers(place)
        with suppress(OSError):
            place.rmdir()  # if it is empty now
