"""`fteam reproduce`: the notebooks through papermill, into a folder that changes only if all succeed."""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from tqdm import tqdm

from fteam.lab.commands import execution, pool
from fteam.lab.experiments import comparison, index, records
from fteam.lab.experiments.records import INDEX, SOURCE
from fteam.lab.tables import write_csv
from fteam.results import files_in, staged, write_text
from fteam_lite.errors import InputError, check_count, suggestion
from fteam_lite.sumo import launch

# These go first: those whose results others share, and the longest, so that no core idles at the end.
EARLY = "traffic", "figure1", "experiment", "figures4", "weights", "drivers", "figure7", "figure6", "kernels"
FOLDERS = ("notebooks", "figures", "data")

Notebooks = dict[Path, dict[str, Any]]  # each with the parameters that override its own


def reproduce(out: Path, overrides: dict[str, Any], only: list[str], jobs: int, paper: bool) -> int:
    source = _source()
    notebooks, before = _runnable(_choose(source, only, overrides, paper)), _times(out)
    with contextlib.suppress(_Failed):
        with staged(out) as folder:
            _run(source, notebooks, folder, out, jobs, paper)
            if paper:  # the index would take the record of part of a notebook for the whole
                shutil.rmtree(folder / "data" / "records")
            _spare_own_files(folder, out, before)
        print(f"The paper's figures are in {out / 'figures'}" if paper else f"Figures, data and notebooks are in {out}")
        return 0
    return 1


def check(overrides: dict[str, Any], only: list[str], jobs: int, paper: bool) -> int:
    """Run the notebooks in a temporary folder, and compare their numbers with the shipped ones."""
    if overrides.keys() - {"stored"}:
        raise InputError("--check compares with the shipped numbers, which have the default parameters. Drop --set.")
    source = _source()
    notebooks = _runnable(_choose(source, only, overrides, paper))
    with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(_Failed):
        _run(source, notebooks, Path(scratch), None, jobs, paper)
        findings = [x for path in notebooks for x in comparison.compare(Path(scratch), source, path.stem, paper=paper)]
        failed = sum(bool(finding.faults) for finding in findings)
        print(*findings, f"{failed} of {len(findings)} differ from what is shipped.", sep="\n")
        return int(failed > 0)
    return 1


class _Failed(Exception):
    """A notebook failed for a reason that is not the user's."""


def _source() -> Path:
    """A reader's own copy of the repository comes before the installed notebooks."""
    return records.readers_copy() or SOURCE


def _choose(source: Path, only: list[str], overrides: dict[str, Any], paper: bool = False) -> Notebooks:
    paths = [path for path in records.notebooks(source) if not paper or records.tagged(path, records.PAPER_TAG)]
    names = {path: f"{records.part_of(path)}/{path.name}" for path in paths}
    for text in only:
        if not any(text in name for name in names.values()):
            raise InputError(f"No notebook has '{text}' in its name. {suggestion(text, (p.stem for p in paths))}")
    defaults = {path: records.default_parameters(path) for path in paths}
    chosen = {path for path in paths if not only or any(text in names[path] for text in only)}
    if any(path.stem == INDEX for path in chosen):  # it computes nothing, so an override needs those that do
        chosen |= {path for path in paths if overrides.keys() & defaults[path] and records.tagged(path, "verdicts")}
    _check(overrides, {name: value for path in chosen for name, value in defaults[path].items()})
    return {path: {k: v for k, v in overrides.items() if k in defaults[path]} for path in paths if path in chosen}


def _check(overrides: dict[str, Any], defaults: dict[str, Any]) -> None:
    for name, value in overrides.items():
        if name not in defaults:
            raise InputError(f"No notebook to be run has a parameter '{name}'. {suggestion(name, defaults)}")
        kind = type(defaults[name])
        if defaults[name] is not None and type(value) is not kind and (kind, type(value)) != (float, int):
            raise InputError(f"{name} must be a value like {json.dumps(defaults[name])}, not {value!r}.")
        least = 0 if name == "seed" else 1
        if kind is int and value < least:
            raise InputError(f"{name} must be at least {least}, not {value}.")


def _runnable(notebooks: Notebooks) -> Notebooks:
    """Without SUMO, those that need it are named and left out."""
    missing = [] if launch.is_installed() else [path for path in notebooks if records.tagged(path, "needs-sumo")]
    if len(missing) == len(notebooks):
        launch.require()
    if missing:
        print(f"Left out, because SUMO is not installed: {', '.join(path.name for path in missing)}", flush=True)
    return {path: parameters for path, parameters in notebooks.items() if path not in missing}


def _run(source: Path, notebooks: Notebooks, folder: Path, out: Path | None, jobs: int, paper: bool) -> None:
    """Write notebooks/, figures/ and data/ in `folder`, which is meant for `out`, or else for a check."""
    check_count("--jobs", jobs, 1, 64)
    for name in ("notebooks", "data"):
        (folder / name).mkdir(exist_ok=True)
    shutil.copyfile(source / "data" / "README.md", folder / "data" / "README.md")
    count = f"{len(notebooks)} notebook{'s' if len(notebooks) > 1 else ''}"
    print(f"Running {count} from {source / 'notebooks'}, {jobs} at a time", flush=True)
    order = sorted(notebooks, key=lambda path: [*(word in path.name for word in EARLY), True].index(True))
    _execute({path: notebooks[path] for path in order if path.stem != INDEX}, folder, out, jobs, paper)
    if last := {path: notebooks[path] for path in order if path.stem == INDEX}:
        names = [path.stem for path in records.notebooks(source)]
        found = index.newest_records(names, [folder, out, source] if out else [folder, source])
        write_csv(folder / "data" / "claims.csv", index.claim_rows(found))
        write_text(folder / "figures" / "README.md", index.gallery(found))
        _execute(last, folder, out, jobs, paper)


def _execute(notebooks: Notebooks, folder: Path, out: Path | None, jobs: int, paper: bool) -> None:
    reassurance = f"Nothing in {out} was changed." if out else "Nothing was compared."
    with (
        tempfile.TemporaryDirectory() as scratch,
        tqdm(desc="notebooks", total=len(notebooks), leave=False, disable=None) as bar,
    ):
        execution.install_kernel(Path(scratch))
        tasks = [(path, folder, parameters, scratch, paper) for path, parameters in notebooks.items()]
        with contextlib.closing(pool.on_cores(execution.execute, tasks, jobs)) as outcomes:
            for number, outcome in outcomes:
                name = tasks[number][0].name
                if isinstance(outcome, InputError):
                    raise InputError(f"{name}, {outcome}\n{reassurance}")
                if isinstance(outcome, BaseException):
                    print(f"fteam: {name}, {outcome}\n{reassurance}", file=sys.stderr)
                    raise _Failed
                bar.update()
                if out:
                    bar.write(f"{name}  {outcome:.0f} s")
        # A reader's copy draws figures of the same names. The original, which has a record already, has the last word.
        for path in sorted(notebooks, key=lambda path: records.path_of(SOURCE, path.stem).exists()):
            shutil.copytree(Path(scratch, path.stem), folder, dirs_exist_ok=True)


def _times(out: Path) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for part in FOLDERS for path in (out / part).rglob("*") if path.is_file()}


def _spare_own_files(folder: Path, out: Path, before: dict[Path, int]) -> None:
    """A README that is not ours stays, and so does a file that was edited during the run. Ours goes beside it."""
    now = _times(out)
    for name in files_in(folder):
        new, old = folder / name, out / name
        if old not in now or old.read_bytes() == new.read_bytes():
            continue
        is_own_readme = old.name == "README.md" and not old.read_bytes().startswith(index.GALLERY.encode())
        if is_own_readme or now[old] != before.get(old):
            beside = new.rename(new.with_suffix(f".new{new.suffix}"))
            print(f"{old} may be your own work, and is kept. The new one is {beside.name}, beside it.")
