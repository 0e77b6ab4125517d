"""What a notebook records of its run, in data/records/NAME.json, and whether that is stale.

A record is fresh if the notebook's cells, and the code that they use, are still the ones that made it.
"""

import ast
import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from fteam_lab.experiments.usage import cells_digest, code_digest

PACKAGE = Path(__file__).parents[1]
SOURCE = PACKAGE if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent  # a wheel, or a checkout
INDEX = "00_index"


class Claim(BaseModel):
    where: str | None  # the place in the paper, or None for a stress test of ours
    claim: str
    measured: str
    verdict: str
    weights: int  # under how many sets of weights it was measured


class FigureRecord(BaseModel):
    caption: str
    tables: list[str]  # files of data/, without ".csv"
    conclusions: dict[str, bool]  # what must still be so where its numbers vary from run to run


class Record(BaseModel):
    parameters: dict[str, Any] = {}
    code: str = ""
    cells: str = ""  # empty until the notebook has reached its verdicts
    claims: list[Claim] = []
    figures: dict[str, FigureRecord] = {}


def notebooks(folder: Path) -> list[Path]:
    """The numbered ones, in their order. Others are a reader's own."""
    return sorted(folder.glob("notebooks/[0-9][0-9]*.ipynb"), key=lambda path: path.name)


def path_of(folder: Path, notebook: str) -> Path:
    return folder / "data" / "records" / f"{notebook}.json"


def read(folder: Path, notebook: str) -> Record | None:
    """None if it is missing or damaged."""
    try:
        return Record.model_validate_json(path_of(folder, notebook).read_bytes())
    except (OSError, ValidationError):
        return None


def staleness(record: Record, notebook: Path) -> str | None:
    """Why the record's claims cannot be trusted, or None if they can."""
    cells = claim_cells(notebook)
    if record.cells != cells_digest(cells):
        return "it was not made by the notebook as it is now"
    if record.code != code_digest(cells):
        return "code that it uses has changed"
    return None


def claim_cells(notebook: Path) -> list[str]:
    """The code from the opening of the page to its verdicts. Empty if the notebook makes no claims."""
    sources = [source for source, _ in _code_cells(notebook)]
    marks = f'Page("{notebook.stem}")', "page.verdicts("
    first, last = (next((k for k, source in enumerate(sources) if mark in source), -1) for mark in marks)
    return sources[first : last + 1] if first >= 0 else []


def needs_sumo(notebook: Path) -> bool:
    return any("needs-sumo" in tags for _, tags in _code_cells(notebook))


def default_parameters(notebook: Path) -> dict[str, Any]:
    source = next(source for source, tags in _code_cells(notebook) if "parameters" in tags)
    lines = [line for line in ast.parse(source).body if isinstance(line, ast.Assign)]
    return {ast.unparse(line.targets[0]): ast.literal_eval(line.value) for line in lines}


def _code_cells(notebook: Path) -> list[tuple[str, list[str]]]:
    """Each with its tags. Importing nbformat would add two seconds to every notebook."""
    cells = [cell for cell in json.loads(notebook.read_bytes())["cells"] if cell["cell_type"] == "code"]
    return [("".join(cell["source"]), cell["metadata"].get("tags", [])) for cell in cells]
