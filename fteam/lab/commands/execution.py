"""Running one notebook through papermill, with a kernel of this very interpreter."""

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

from fteam.lab.experiments import records
from fteam_lite.errors import InputError

KERNEL = "fteam-own-environment"
WIDGET = "application/vnd.jupyter.widget-view+json"


def install_kernel(folder: Path) -> None:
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


def execute(source: Path, folder: Path, parameters: dict[str, Any], scratch: str, paper: bool) -> float:
    """Run it in `folder`/notebooks, and write it there. Its results go to `scratch`/NAME. Returns the seconds.

    With `paper`, only the cells for the paper's figures are run, and the notebook is not written.
    """
    began, part, out = time.perf_counter(), records.part_of(source), Path(scratch, source.stem)
    target = folder / "notebooks" / part / source.name
    target.parent.mkdir(exist_ok=True)
    os.environ.update(JUPYTER_PATH=scratch, IPYTHONDIR=tempfile.mkdtemp(dir=scratch), FTEAM_OUT=str(out))
    os.environ["FTEAM_PART"] = part
    os.environ.setdefault("FTEAM_SHARED", scratch)  # the tests share one folder among all their runs
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the other cores have notebooks of their own
    logging.getLogger("papermill").setLevel(logging.ERROR)
    notebook = nbformat.read(source, 4)
    notebook.cells = [cell for cell in notebook.cells if "injected-parameters" not in _tags(cell)]
    if paper:
        notebook.cells = [cell for cell in notebook.cells if {"parameters", records.PAPER_TAG} & _tags(cell)]
    try:
        notebook = _run(notebook, parameters, target.parent)
    except papermill.PapermillExecutionError as error:
        kind = InputError if error.ename in ("InputError", "SumoError") else RuntimeError
        place = f"cell [{error.exec_count}] ({error.source.splitlines()[0]})"
        raise kind(f"{place} failed with {error.ename}: {error.evalue}") from None
    records.finish(out, source.stem, parameters)
    if not paper:
        nbformat.write(_portable(notebook), target)
    return time.perf_counter() - began


def _run(notebook: Any, parameters: dict[str, Any], folder: Path, tries: int = 3) -> Any:
    """Jupyter chooses a kernel's ports before the kernel opens them, so a notebook beside this one may take one."""
    try:  # papermill gets no path, because it would read braces in one as fields to fill in
        return papermill.execute_notebook(
            notebook, None, parameters, kernel_name=KERNEL, language="python", cwd=folder, progress_bar=False
        )
    except RuntimeError as error:
        if tries == 1 or "before replying to kernel_info" not in str(error):
            raise
    return _run(notebook, parameters, folder, tries - 1)


def _tags(cell: Any) -> set[str]:
    return set(cell.metadata.get("tags", ()))


def _portable(notebook: Any) -> Any:
    """The notebook as JupyterLab would save it, without this run's paths, clock times and widget identities."""
    kernel = {"name": "python3", "display_name": "Python 3 (ipykernel)", "language": "python"}
    notebook.metadata = {"kernelspec": kernel, "language_info": notebook.metadata.language_info}
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.tags} if _tags(cell) else {}
        if "folded" in _tags(cell):  # JupyterLab hides its code until it is clicked
            cell.metadata["jupyter"] = {"source_hidden": True}
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop(WIDGET, None)
    return notebook
