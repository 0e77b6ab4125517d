"""One colour-blind-safe style (Okabe and Ito's palette), applied without touching Matplotlib's globals."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fteam_lite.files import atomic

BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
RED, SKY, YELLOW, GREY = "#D55E00", "#56B4E9", "#F0E442", "#666666"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, "black")  # red is kept for humans and limits
DASHES = ("-", "--", "-.")
SHADE = "#E4E4E4"


def figure(
    columns: int = 1, rows: int = 1, *, size: tuple[float, float] = (4.4, 3.2), **shared: Any
) -> tuple[Figure, Any]:
    """A figure of panels of `size` inches, and its axes: one, or a flat array."""
    fig = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = fig.subplots(rows, columns, squeeze=False, **shared).ravel()
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#EEEEEE", linewidth=0.8)
        ax.set_axisbelow(True)
    return fig, axes[0] if len(axes) == 1 else axes


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(**{"fontsize": 8, "framealpha": 0.85, "edgecolor": "none", **options})


def literal(name: str) -> str:
    """A user's name as a label: `$` starts no formula, and `_` does not hide it from the legend."""
    return ("\u200b" if name.startswith("_") else "") + name.replace("$", r"\$")


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """While a figure is rendered: real fonts in PDFs, and a box without a warning for a glyph we lack."""
    with mpl.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def png(fig: Figure, dpi: int = 100) -> bytes:
    buffer = io.BytesIO()
    with drawing():
        fig.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def save(fig: Figure, stem: Path) -> None:
    """Write `stem`.png and `stem`.pdf. The same figure gives the same bytes."""
    with atomic(f"{stem}.png") as scratch:
        scratch.write_bytes(png(fig, 150))
    with atomic(f"{stem}.pdf") as scratch, drawing():
        fig.savefig(scratch, dpi=150, metadata={"CreationDate": None, "Creator": None, "Producer": None})
