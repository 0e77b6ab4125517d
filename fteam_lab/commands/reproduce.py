"""`fteam reproduce`: every notebook through papermill, into a folder that changes only if all succeed."""

import contextlib
import json
import logging
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import nbformat
import papermill
from tqdm import tqdm

from fteam_lab.commands import pool
from fteam_lab.experiments import comparison, records
from fteam_lab.experiments.records import INDEX, SOURCE
from fteam_lite.errors import InputError, check_count, suggestion
from fteam_lite.results import staged
from fteam_lite.sumo import launch

# These go first: those whose results others share, and the longest, so that no core idles at the end.
EARLY = ("12", "02", "06", "06a", "03a", "11", "01e", "08", "03", "05a", "01d", "01c", "06b")
KERNEL = "fteam-own-environment"
WIDGET = "application/vnd.jupyter.widget-view+json"
FOLDED = {"answer", "folded"}  # tags of cells whose code JupyterLab hides until it is clicked

Notebooks = dict[Path, dict[str, Any]]  # each with the parameters that override its own


def reproduce(out: Path, overrides: dict[str, Any], only: list[str], jobs: int) -> int:
    notebooks = _runnable(_choose(only, overrides))
    with contextlib.suppress(_Failed):
        with staged(out) as folder:
            if (out / "data" / "records").is_dir():  # the index gathers earlier runs too
                shutil.copytree(out / "data" / "records", folder / "data" / "records")
            _run(notebooks, folder, jobs, f"Nothing in {out} was changed.", timed=True)
        print(f"Figures, data and notebooks are in {out}")
        return 0
    return 1


def check(overrides: dict[str, Any], only: list[str], jobs: int) -> int:
    """Run the notebooks in a temporary folder, and compare their numbers with the shipped ones."""
    if overrides:
        raise InputError("--check compares with the shipped numbers, which have the default parameters. Drop --set.")
    notebooks = _runnable(_choose(only, {}))
    with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(_Failed):
        _run(notebooks, Path(scratch), jobs, "Nothing was compared.", timed=False)
        findings = [found for path in notebooks for found in comparison.compare(Path(scratch), SOURCE, path.stem)]
        failed = sum(bool(finding.faults) for finding in findings)
        print(*findings, f"{failed} of {len(findings)} differ from what is shipped.", sep="\n")
        return int(failed > 0)
    return 1


class _Failed(Exception):
    """A notebook failed for a reason that is not the user's."""


def _choose(only: list[str], overrides: dict[str, Any]) -> Notebooks:
    """A notebook with a letter, such as 01a, comes with the one that it continues."""
    paths = records.notebooks(SOURCE)
    names = {path: [path.name, *(p.name for p in paths if p.name.startswith(f"{path.name[:2]}_"))] for path in paths}
    for text in only:
        if not any(text in path.name for path in paths):
            raise InputError(f"No notebook has '{text}' in its name. {suggestion(text, (p.stem for p in paths))}")
    defaults = {path: records.default_parameters(path) for path in paths}
    chosen = {path for path in paths if not only or any(text in name for text in only for name in names[path])}
    if any(path.stem == INDEX for path in chosen):  # it computes nothing, so an override needs those that do
        chosen |= {path for path in paths if overrides.keys() & defaults[path] and records.claim_cells(path)}
    _check(overrides, {name: value for path in chosen for name, value in defaults[path].items()})
    return {path: {k: v for k, v in overrides.items() if k in defaults[path]} for path in paths if path in chosen}


def _runnable(notebooks: Notebooks) -> Notebooks:
    """Without SUMO, those that need it are named and left out."""
    missing = [] if launch.is_installed() else [path for path in notebooks if records.needs_sumo(path)]
    if len(missing) == len(notebooks):
        launch.require()
    if missing:
        print(f"Left out, because SUMO is not installed: {', '.join(path.name for path in missing)}", flush=True)
    return {path: parameters for path, parameters in notebooks.items() if path not in missing}


def _run(notebooks: Notebooks, folder: Path, jobs: int, reassurance: str, *, timed: bool) -> None:
    """Write notebooks/, figures/ and data/ in `folder`. The index waits for the records of all others."""
    check_count("--jobs", jobs, 1, 64)
    for name in ("notebooks", "data"):
        (folder / name).mkdir(exist_ok=True)
    shutil.copyfile(SOURCE / "data" / "README.md", folder / "data" / "README.md")
    print(f"Running {len(notebooks)} notebook{'s' * (len(notebooks) > 1)}, {jobs} at a time", flush=True)
    with (
        tempfile.TemporaryDirectory() as scratch,
        tqdm(desc="notebooks", total=len(notebooks), leave=False, disable=None) as bar,
    ):
        _install_kernel(Path(scratch))
        places = {number: place for place, number in enumerate(EARLY)}
        order = sorted(notebooks, key=lambda path: places.get(path.name.partition("_")[0], len(EARLY)))
        for last in (False, True):
            tasks = [(path, folder, notebooks[path], scratch) for path in order if (path.stem == INDEX) == last]
            with contextlib.closing(pool.on_cores(_execute, tasks, jobs)) as outcomes:
                for k, outcome in outcomes:
                    name = tasks[k][0].name
                    if isinstance(outcome, InputError):
                        raise InputError(f"{name}, {outcome}\n{reassurance}")
                    if isinstance(outcome, BaseException):
                        print(f"fteam: {name}, {outcome}\n{reassurance}", file=sys.stderr)
                        raise _Failed
                    bar.update()
                    if timed:
                        bar.write(f"{name}  {outcome:.0f} s")


def _check(overrides: dict[str, Any], defaults: dict[str, Any]) -> None:
    for name, value in overrides.items():
        if name not in defaults:
            raise InputError(f"No notebook to be run has a parameter '{name}'. {suggestion(name, defaults)}")
        kind = type(defaults[name])
        if type(value) is not kind and (kind, type(value)) != (float, int):
            raise InputError(f"{name} must be a value like {json.dumps(defaults[name])}, not {value!r}.")
        least = 0 if name == "seed" else 1
        if kind is int and value < least:
            raise InputError(f"{name} must be at least {least}, not {value}.")


def _install_kernel(folder: Path) -> None:
    """A kernel of this very interpreter, whatever the user's "python3" kernel is."""
    spec = folder / "kernels" / KERNEL / "kernel.json"
    spec.parent.mkdir(parents=True)
    command = [
        sys.executable,
        "-m",
        "ipykernel_launcher",
        "-f",
        "{connection_file}",
        "--IPKernelApp.log_level=CRITICAL",
    ]
    spec.write_text(json.dumps({"argv": command, "display_name": KERNEL, "language": "python"}))


def _execute(source: Path, folder: Path, parameters: dict[str, Any], scratch: str) -> float:
    """Run one notebook in `folder`/notebooks, with its results going into `folder`. Returns the seconds."""
    began, target = time.perf_counter(), folder / "notebooks" / source.name
    os.environ.update(JUPYTER_PATH=scratch, IPYTHONDIR=tempfile.mkdtemp(dir=scratch))
    os.environ.update(FTEAM_OUT=str(folder))
    os.environ.setdefault("FTEAM_SHARED", scratch)  # the tests share one folder among all their runs
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the other cores have notebooks of their own
    logging.getLogger("papermill").setLevel(logging.ERROR)
    notebook = nbformat.read(source, 4)
    notebook.cells = [cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.get("tags", ())]
    nbformat.write(notebook, target)  # a `Page` finds its project by this file
    try:  # papermill gets no path, because it would read braces in one as fields to fill in
        notebook = papermill.execute_notebook(
            notebook, None, parameters, kernel_name=KERNEL, language="python", cwd=target.parent, progress_bar=False
        )
    except papermill.PapermillExecutionError as error:
        kind = InputError if error.ename in ("InputError", "SumoError") else RuntimeError
        place = f"cell [{error.exec_count}] ({error.source.splitlines()[0]})"
        raise kind(f"{place} failed with {error.ename}: {error.evalue}") from None
    nbformat.write(_portable(notebook), target)
    return time.perf_counter() - began


def _portable(notebook: Any) -> Any:
    """The notebook without this run's paths, clock times and widget identities."""
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook.metadata = {"kernelspec": kernel, "language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        if FOLDED.intersection(cell.metadata.get("tags", ())):
            cell.metadata["jupyter"] = {"source_hidden": True}
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop(WIDGET, None)
    return notebook
