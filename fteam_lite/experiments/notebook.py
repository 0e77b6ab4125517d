"""What every notebook needs. Notebooks run in their own folder, and write beside it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import joblib
from IPython import get_ipython
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure
from tqdm import tqdm

from fteam_lite.files import write_csv
from fteam_lite.plots import style
from fteam_lite.plots.intervals import rate_interval

FIGURES, DATA = Path("..", "figures"), Path("..", "data")

Item = TypeVar("Item")

# `fteam reproduce` names a temporary folder, so results are shared by argument within that one run
# and are gone before the code can change. Without it nothing is stored.
shared = joblib.Memory(os.environ.get("FTEAM_SHARED"), verbose=0).cache


def watched() -> bool:
    """Whether a person runs this cell. Papermill and nbval take no input, and should store no progress bar."""
    shell = get_ipython()
    return bool(hasattr(shell, "get_parent") and shell.get_parent()["content"].get("allow_stdin"))  # type: ignore[union-attr]


def progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    return tqdm(list(items), label, leave=False, disable=not watched())


def show(fig: Figure, name: str) -> None:
    """Display a figure, and save it as figures/NAME.png and .pdf."""
    style.save(fig, FIGURES / name)
    display(Image(style.png(fig)))


def show_animation(path: Path) -> None:
    display(Markdown(f"![The animation]({path.as_posix()})"))


def record(name: str, rows: Iterable[Mapping[str, Any]]) -> None:
    """Save data/NAME.csv."""
    write_csv(DATA / f"{name}.csv", rows)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    display(Markdown("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)))


def rate(flags: Any) -> str:
    """How many of the flags are set, with the 95 % interval of that rate."""
    count, total = int(sum(flags)), len(flags)
    low, high = rate_interval(count, total)
    digits = 0 if total < 500 else 2
    return f"{count:,} of {total:,} ({low:.{digits}f} to {high:.{digits}f} %)"


def verdict(holds: object) -> str:
    return "yes" if holds else "**no**"
