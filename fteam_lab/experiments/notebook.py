"""What every notebook needs: showing and saving its figures, claims and answers.

Only `fteam reproduce` rewrites figures/ and data/. Run in any other way, a notebook writes into the
project's out/, which git ignores.
"""

import base64
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import joblib
import numpy as np
from IPython import get_ipython
from IPython.display import Image, Markdown, display
from tqdm import tqdm

from fteam_lab.experiments import records, usage
from fteam_lab.experiments.draw.exhibit import Exhibit
from fteam_lab.plots import numbers, style
from fteam_lab.plots.intervals import mean_interval, rate_interval
from fteam_lab.tables import write_csv
from fteam_lite.results import atomic, write_json

HOLDS, FAILS, DEPENDS = "holds", "does not hold", "depends on our weights"
DPI = 180

Item = TypeVar("Item")

# `fteam reproduce` names a temporary folder, so results are shared by argument within that one run
# and are gone before the code can change. Without it nothing is stored.
shared = joblib.Memory(os.environ.get("FTEAM_SHARED"), verbose=0).cache


class Page:
    """The results of the notebook called `name`. Open it in the cell after the parameters."""

    def __init__(self, name: str) -> None:
        here = Path.cwd()
        around = [folder for folder in (here, here.parent) if (folder / "notebooks" / f"{name}.ipynb").is_file()]
        self.name, self.project = name, [*around, records.SOURCE][0]
        self.out: Path | None = Path(os.environ.get("FTEAM_OUT", self.project / "out"))
        if self.project == records.PACKAGE:  # an installed copy is no place for results
            self.out = None
        code = usage.code_digest(records.claim_cells(self.notebook(name)))
        self.record, self.cells = records.Record(code=code), []
        self.shell: Any = get_ipython()
        if hasattr(self.shell, "get_parent"):
            self.cells.append(self.shell.get_parent()["content"]["code"])
            self.shell.events.register("pre_run_cell", lambda cell: self.cells.append(cell.raw_cell))

    def notebook(self, name: str) -> Path:
        own = self.project / "notebooks" / f"{name}.ipynb"
        return own if own.is_file() else records.SOURCE / "notebooks" / own.name

    def show(self, exhibit: Exhibit) -> None:
        """Display a figure with its caption, and save it with the numbers behind it."""
        fig, name = exhibit.figure, exhibit.name
        style.letter(fig)
        picture = style.save(fig, self.out / "figures" / name, DPI) if self.out else style.png(fig, DPI)
        display(Image(picture, width=round(120 * fig.get_figwidth())), Markdown(f"*{exhibit.caption}*"))
        tables = exhibit.tables | {f"plotted/{name}": numbers.plotted(fig)}
        conclusions = {text: bool(holds) for text, holds in exhibit.conclusions.items()}
        self.record.figures[name] = records.FigureRecord(
            caption=exhibit.caption, tables=list(tables), conclusions=conclusions
        )
        if self.out:
            for table_name, rows in tables.items():
                write_csv(self.out / "data" / f"{table_name}.csv", rows)
        self._save()

    def show_animation(self, name: str, gif: bytes) -> None:
        display({"image/gif": base64.b64encode(gif).decode(), "text/plain": f"{name}.gif"}, raw=True)
        if self.out:
            with atomic(self.out / "figures" / f"{name}.gif") as scratch:
                scratch.write_bytes(gif)

    def claim(self, where: str | None, claim: str, measured: str, holds: Any) -> None:
        """Judge a statement at that place in the paper.

        `holds` is one truth value, one for each set of weights, or a verdict in words.
        """
        flags = np.atleast_1d(holds)
        verdict = holds if isinstance(holds, str) else HOLDS if flags.all() else DEPENDS if flags.any() else FAILS
        others = [other for other in self.record.claims if other.claim != claim]
        judged = records.Claim(where=where, claim=claim, measured=measured, verdict=verdict, weights=len(flags))
        self.record.claims = [*others, judged]

    def stress_test(self, question: str, measured: str, holds: Any) -> None:
        """Judge a statement that the paper does not make."""
        self.claim(None, question, measured, holds)

    def verdicts(self) -> None:
        """Display the claims, and record them for the index."""
        rows = [(c.where or "Our stress test", c.claim, c.measured, emphasis(c.verdict)) for c in self.record.claims]
        table(["Where", "Statement", "We measured", "Verdict"], rows)
        self.record.cells = usage.cells_digest(self.cells)
        self._save()

    def _save(self) -> None:
        known = self.shell.user_ns if self.shell else {}
        names = records.default_parameters(self.notebook(self.name))
        self.record.parameters = {name: np.asarray(known.get(name)).tolist() for name in names}
        if self.out:
            write_json(records.path_of(self.out, self.name), self.record.model_dump())


def progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    """A progress bar, if a person runs the cell. Papermill and nbval take no input, and should store none."""
    shell: Any = get_ipython()
    watched = hasattr(shell, "get_parent") and shell.get_parent()["content"].get("allow_stdin")
    return tqdm(list(items), label, leave=False, disable=not watched)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    display(Markdown("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)))


def answer(text: str) -> None:
    """The answer to an exercise, folded until the reader opens it."""
    display(Markdown(f"<details><summary>Answer</summary>\n\n{text}\n\n</details>"))


def listed(values: Iterable[float], form: str) -> str:
    """Such as "1.0, 2.5 and 3.0"."""
    *others, last = (format(value, form) for value in values)
    return f"{', '.join(others)} and {last}" if others else last


def count(flags: Any) -> str:
    return f"{int(sum(flags)):,} of {len(flags):,}"


def rate(flags: Any) -> str:
    """How many of the flags are set, with the 95 % interval of that rate."""
    low, high = rate_interval(int(sum(flags)), len(flags))
    digits = 0 if len(flags) < 500 else 2
    return f"{count(flags)} ({low:.{digits}f} to {high:.{digits}f} %)"


def spread(values: Sequence[float], form: str) -> str:
    """The mean with its 95 % interval, such as "7.1 ± 1.2". It covers whatever was drawn afresh for each value."""
    mean, half = mean_interval(values)
    return f"{mean:{form}} ± {half:{form}}" if len(values) > 1 else f"{mean:{form}}"


def emphasis(verdict: str) -> str:
    return verdict if verdict.startswith(HOLDS) else f"**{verdict}**"
