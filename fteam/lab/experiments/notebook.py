"""What every notebook needs: showing its figures, tables and verdicts.

A notebook that a reader runs writes nothing. `fteam reproduce` names a folder in FTEAM_OUT, and what is shown is then
saved there too.
"""

import base64
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import joblib
from IPython import get_ipython
from IPython.display import Image, Markdown, display
from tqdm import tqdm

from fteam.lab.experiments import records
from fteam.lab.experiments.draw.exhibit import Exhibit, Rows
from fteam.lab.plots import numbers, style
from fteam.lab.plots.intervals import mean_interval, rate_interval
from fteam.lab.tables import write_csv
from fteam.results import write_json
from fteam_lite.files import atomic
from fteam_lite.scenario.schema import Scenario
from fteam_lite.solver.problem import Array

DPI = 180
OUT = Path(os.environ["FTEAM_OUT"]) if os.environ.get("FTEAM_OUT") else None
PART = os.environ.get("FTEAM_PART", "")  # the notebook's subfolder, which its figures and data have too
SHARED = os.environ.get("FTEAM_SHARED")  # a temporary folder, which is gone before the code can change

Item = TypeVar("Item")


def show(exhibit: Exhibit) -> None:
    """Display a figure with its caption."""
    style.letter(exhibit.figure)
    picture = save(exhibit) or style.png(exhibit.figure, DPI)
    width = round(120 * exhibit.figure.get_figwidth())
    image = Image(picture, width=width, alt=exhibit.caption, metadata={"figure": exhibit.name})
    display(image, Markdown(f"*{exhibit.text}*"))


def save(exhibit: Exhibit) -> bytes | None:
    """For `fteam reproduce`, save a figure with the numbers behind it, and return the picture."""
    if not OUT:
        return None
    picture = style.save(exhibit.figure, OUT / "figures" / PART / exhibit.name, DPI)
    tables = exhibit.tables | {f"plotted/{exhibit.name}": numbers.plotted(exhibit.figure)}
    for name, rows in tables.items():
        write_csv(OUT / "data" / PART / f"{name}.csv", rows)
    conclusions = {text: bool(holds) for text, holds in exhibit.conclusions.items()}
    with _record(OUT) as record:
        details = records.FigureRecord(caption=exhibit.text, tables=list(tables), conclusions=conclusions)
        record.figures[exhibit.name] = details
    return picture


def store(name: str, rows: Rows) -> None:
    """For `fteam reproduce`, save the runs of a study that has no figure. They go with the figure shown last."""
    if OUT:
        write_csv(OUT / "data" / PART / "runs" / f"{name}.csv", rows)
        with _record(OUT) as record:
            list(record.figures.values())[-1].tables.append(f"runs/{name}")


def show_animation(name: str, gif: bytes, description: str) -> None:
    data = {"image/gif": base64.b64encode(gif).decode(), "text/plain": f"{name}.gif"}
    display(data, metadata={"image/gif": {"alt": description}}, raw=True)
    if OUT:
        with atomic(OUT / "figures" / PART / f"{name}.gif") as scratch:
            scratch.write_bytes(gif)


def show_claims(claims: list[records.Claim]) -> None:
    table(["Statement and verdict", "This run"], [(judged(c.where, c.claim, c.verdict), c.measured) for c in claims])
    if OUT:
        with _record(OUT) as record:
            record.claims = claims


@contextmanager
def _record(out: Path) -> Iterator[records.Record]:
    record = records.read(out, records.RUNNING) or records.Record(part=PART)
    yield record
    write_json(records.path_of(out, records.RUNNING), record.model_dump())


def shared(learn: Callable[..., Item]) -> Callable[..., Item]:
    """`learn` itself, but within one `fteam reproduce`, no two notebooks learn the same thing."""
    return partial(_once, learn) if SHARED else learn


def _once(learn: Callable[..., Item], scenario: Any, **options: Any) -> Item:
    if not isinstance(scenario, Scenario):
        return learn(scenario, **options)
    remembered = joblib.Memory(SHARED, verbose=0).cache(_learn, ignore=["scenario"])
    return remembered(learn, scenario, scenario.model_dump_json(), options)


def _learn(learn: Callable[..., Item], scenario: Scenario, key: str, options: dict[str, Any]) -> Item:
    """Equal scenarios need not pickle alike, so their JSON is the `key`."""
    return learn(scenario, **options)


def check(statement: str, holds: Any) -> None:
    """In place of an assertion, which would stop a reader who has changed the cell."""
    print(f"✓ {statement}" if holds else f"✗ Not so in this run: {statement}")


def progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    """A progress bar, if a person runs the cell. Papermill and nbval take no input, and should store none."""
    shell: Any = get_ipython()
    watched = hasattr(shell, "get_parent") and shell.get_parent()["content"].get("allow_stdin")
    return tqdm(list(items), label, leave=False, disable=not watched)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    texts = [" | ".join(map(str, line)).replace("\n", "<br>") for line in lines]
    display(Markdown("\n".join(f"| {text} |" for text in texts)))


def count(flags: Any) -> str:
    return f"{int(sum(flags)):,} of {len(flags):,}"


def rate(flags: Any) -> str:
    """How many of the flags are set, with the 95 % interval of that rate."""
    low, high = rate_interval(int(sum(flags)), len(flags))
    digits = 0 if len(flags) < 500 else 2
    return f"{count(flags)} ({low:.{digits}f} to {high:.{digits}f} %)"


def spread(values: Sequence[float] | Array, form: str) -> str:
    """The mean with its 95 % interval, such as "7.1 ± 1.2". It covers whatever was drawn afresh for each value."""
    mean, half = mean_interval(list(values))
    return f"{mean:{form}} ± {half:{form}}" if len(values) > 1 else f"{mean:{form}}"


def judged(where: str | None, claim: str, verdict: str) -> str:
    """A cell of a table of verdicts. A statement with no place in the paper is ours."""
    return f"*{where or 'Our stress test'}.* {claim}.\n**Verdict: {verdict}.**"
