"""The notebooks, and what `fteam reproduce` records of each in data/records/NAME.json."""

import ast
import json
import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from fteam.results import write_json

PACKAGE = Path(__file__).parents[1]
SOURCE = PACKAGE if (PACKAGE / "notebooks").is_dir() else PACKAGE.parents[1]  # a wheel, or a checkout
INDEX = "00_index"
PARTS = "", "studies", "templates"  # the subfolders of notebooks/, figures/ and data/. The first is the paper.
RUNNING = "running"  # a notebook does not know its own name, so its record has this one at first
HOLDS, FAILS, DEPENDS, NOT_JUDGED = "holds", "does not hold", "depends on our weights", "not judged"
PAPER_TAG = "paper-figure"  # on every cell that one of these needs
PAPER_FIGURES = {
    1: ["fig1_offline_cost_and_positions"],
    2: ["fig2_offline_speeds_and_accelerations"],
    3: ["fig3_identification_error", "fig3_window_cost"],
    4: ["fig4_online_inputs_and_speeds"],
    5: ["fig5_online_distances_and_trajectories"],
    6: ["fig6_learned_policy"],
    7: ["fig7_sumo"],
}


class Claim(BaseModel):
    where: str | None  # the place in the paper, or None for a stress test of ours
    claim: str
    measured: str
    verdict: str
    weights: int  # under how many sets of weights it was measured


class FigureRecord(BaseModel):
    caption: str
    tables: list[str]  # files of its part of data/, without ".csv"
    conclusions: dict[str, bool]  # what must still be so where its numbers vary from run to run


class Record(BaseModel, extra="forbid"):
    part: str = ""  # one of PARTS
    overrides: dict[str, Any] = {}  # of its parameters
    claims: list[Claim] = []
    figures: dict[str, FigureRecord] = {}


def notebooks(folder: Path) -> list[Path]:
    """The numbered ones, in their order. Others are a reader's own, and so are copies."""
    paths = [path for part in PARTS for path in sorted((folder / "notebooks" / part).glob("*.ipynb"))]
    return [path for path in paths if re.fullmatch(r"\d\d(?!.*(-Copy\d|\.new$)).*", path.stem)]


def part_of(notebook: Path) -> str:
    return notebook.parent.name if notebook.parent.name in PARTS else ""


def readers_copy() -> Path | None:
    """The copy of the repository that the working folder lies in."""
    folders, marks = (Path.cwd(), *Path.cwd().parents), ("pyproject.toml", f"notebooks/{INDEX}.ipynb", "data/records")
    return next((folder for folder in folders if all((folder / mark).exists() for mark in marks)), None)


def path_of(folder: Path, notebook: str) -> Path:
    return folder / "data" / "records" / f"{notebook}.json"


def read(folder: Path, notebook: str) -> Record | None:
    """None if it is missing or damaged, or has the layout of another release."""
    try:
        return Record.model_validate_json(path_of(folder, notebook).read_bytes())
    except (OSError, ValidationError):
        return None


def finish(folder: Path, notebook: str, overrides: dict[str, Any]) -> None:
    """Give the record of a notebook that has run into `folder` its name."""
    record = read(folder, RUNNING) or Record()
    record.overrides = overrides
    write_json(path_of(folder, notebook), record.model_dump())
    path_of(folder, RUNNING).unlink(missing_ok=True)


def tagged(notebook: Path, tag: str) -> list[str]:
    """The source of each cell with that tag."""
    cells = json.loads(notebook.read_bytes())["cells"]
    return ["".join(cell["source"]) for cell in cells if tag in cell["metadata"].get("tags", ())]


def default_parameters(notebook: Path) -> dict[str, Any]:
    """The names that its parameters' cell sets. A value that is no literal, such as 1 / 10, is None."""
    found = re.findall(r"^(\w+) *(?::[^=\n]*)?=(?!=) *(.*)", "\n".join(tagged(notebook, "parameters")), re.MULTILINE)
    return {name: _literal(text) for name, text in found}


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError, TypeError):
        return None
