"""`fteam reproduce`: every notebook through papermill, into a folder that changes only if all succeed."""

import ast
import contextlib
import json
import logging
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import nbformat
import papermill
from tqdm import tqdm

from fteam_lite.commands import pool
from fteam_lite.errors import InputError, check_count, suggestion
from fteam_lite.files import staged

PACKAGE = Path(__file__).parents[1]
SOURCE = PACKAGE if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent  # a wheel, or a checkout
KERNEL = "fteam-own-environment"
WIDGET = "application/vnd.jupyter.widget-view+json"


def reproduce(out: Path, overrides: dict[str, Any], only: list[str], jobs: int) -> int:
    check_count("--jobs", jobs, 1, 64)
    index, *others = sorted((SOURCE / "notebooks").glob("*.ipynb"))
    notebooks = [*others, index]  # the index goes last, when what it gathers has been computed
    for text in only:
        if not any(text in path.name for path in notebooks):
            raise InputError(f"No notebook has '{text}' in its name. {suggestion(text, (p.stem for p in notebooks))}")
    defaults = {path: _parameters(path) for path in notebooks if not only or any(text in path.name for text in only)}
    _check(overrides, {name: value for own in defaults.values() for name, value in own.items()})

    with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(_Failed):
        _install_kernel(Path(scratch))
        with staged(out) as folder:
            for name in ("notebooks", "data"):
                (folder / name).mkdir()
            (folder / "data" / "README.md").write_bytes((SOURCE / "data" / "README.md").read_bytes())
            tasks = [
                (path, folder / "notebooks", {k: v for k, v in overrides.items() if k in own}, scratch)
                for path, own in defaults.items()
            ]
            print(f"Running {len(tasks)} notebook{'s' * (len(tasks) > 1)}, {jobs} at a time", flush=True)
            with contextlib.closing(pool.on_cores(_execute, tasks, jobs)) as outcomes:
                for k, outcome in tqdm(outcomes, "notebooks", len(tasks), leave=False, disable=None):
                    name = tasks[k][0].name
                    if isinstance(outcome, InputError):
                        raise InputError(f"{name}, {outcome}\nNothing in {out} was changed.")
                    if isinstance(outcome, BaseException):
                        print(f"fteam: {name}, {outcome}\nNothing in {out} was changed.", file=sys.stderr)
                        raise _Failed
                    tqdm.write(f"{name}  {outcome:.0f} s")
        print(f"Figures, data and notebooks are in {out}")
        return 0
    return 1


class _Failed(Exception):
    """A notebook failed for a reason that is not the user's."""


def _parameters(path: Path) -> dict[str, Any]:
    cell = next(cell for cell in nbformat.read(path, 4).cells if "parameters" in cell.metadata.get("tags", ()))
    lines = [line for line in ast.parse(cell.source).body if isinstance(line, ast.Assign)]
    return {ast.unparse(line.targets[0]): ast.literal_eval(line.value) for line in lines}


def _check(overrides: dict[str, Any], defaults: dict[str, Any]) -> None:
    for name, value in overrides.items():
        if name not in defaults:
            raise InputError(f"No notebook to be run has a parameter '{name}'. {suggestion(name, defaults)}")
        kind = type(defaults[name])
        if type(value) is not kind and (kind, type(value)) != (float, int):
            raise InputError(f"{name} must be a value like {json.dumps(defaults[name])}, not {value!r}.")
        if kind is int and value < (name != "seed"):
            raise InputError(f"{name} must be at least {int(name != 'seed')}, not {value}.")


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
    """Run one notebook in `folder`, from where it writes to ../figures and ../data. Returns the seconds."""
    began, target = time.perf_counter(), folder / source.name
    os.environ.update(JUPYTER_PATH=scratch, FTEAM_SHARED=scratch, IPYTHONDIR=tempfile.mkdtemp(dir=scratch))
    logging.getLogger("papermill").setLevel(logging.ERROR)
    notebook = nbformat.read(source, 4)
    notebook.cells = [cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.get("tags", ())]
    nbformat.write(notebook, target)
    try:
        notebook = papermill.execute_notebook(
            target, None, parameters, kernel_name=KERNEL, language="python", cwd=folder, progress_bar=False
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
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop(WIDGET, None)
    return notebook
