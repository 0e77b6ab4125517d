"""One colour-blind-safe style (Okabe and Ito's palette), applied without touching Matplotlib's globals."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from fteam.lab.plots.figure import AnyScriptFigure, fallbacks
from fteam.lab.plots.runs import COLOURS as COLOURS
from fteam.lab.plots.runs import DASHES as DASHES
from fteam.lab.plots.runs import literal as literal
from fteam_lite.files import atomic

BLUE, ORANGE, GREEN, PURPLE = COLOURS[:4]
RED, YELLOW, GREY = "#D55E00", "#F0E442", "#666666"  # red is kept for humans and limits
SHADE, SAND = "#E4E4E4", "#F6F0DC"
PAGE = 7.16  # inches across both columns of a journal's page


def figure(
    columns: int = 1,
    rows: int = 1,
    *,
    size: tuple[float, float] = (4.4, 3.2),
    kind: type[Figure] = AnyScriptFigure,
    **shared: Any,
) -> tuple[Figure, Any]:
    """A figure of panels of `size` inches, and its axes: one, or a flat array."""
    fig = kind(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = fig.subplots(rows, columns, squeeze=False, **shared).ravel()
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#EEEEEE", linewidth=0.8)
        ax.set_axisbelow(True)
        ax.tick_params(which="both", labelsize=8)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(8.5)
            axis.get_offset_text().set_fontsize(8)
    return fig, axes[0] if len(axes) == 1 else axes


def page_figure(columns: int, rows: int = 1, height: float = 2.7, **shared: Any) -> tuple[Figure, Any]:
    """A figure that prints at its own size: as wide as the page, or as one column if it has one panel."""
    fig, axes = figure(columns, rows, size=(PAGE / max(columns, 2), height), **shared)
    fig.set_layout_engine("constrained", h_pad=0.07, w_pad=0.06)
    return fig, axes


def legend(ax: Axes, **options: Any) -> None:
    """Above the panel, where it covers no data, in as many columns as fit."""
    width = ax.figure.bbox.width / ax.get_gridspec().ncols - 0.75 * ax.figure.dpi  # type: ignore[union-attr]
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2, "borderpad": 0}
    look = {"fontsize": 7.5, "frameon": False, "handlelength": 1.6, "columnspacing": 0.8, "labelspacing": 0.25}
    for columns in range(min(max(len(ax.get_legend_handles_labels()[1]), 1), 5), 0, -1):
        with drawing():
            if ax.legend(ncols=columns, **place | look | options).get_window_extent().width <= width:
                break


def shared_legend(fig: Figure, ax: Axes, columns: int = 5) -> None:
    """The legend of `ax`, once above all panels."""
    fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=columns, fontsize=8, frameon=False)


def colour_bar(fig: Figure, mesh: Any, axes: Any, label: str, **options: Any) -> None:
    bar = fig.colorbar(mesh, ax=axes, pad=0.02, **options)
    bar.set_label(label, fontsize=8.5)
    bar.ax.tick_params(labelsize=8)
    bar.minorticks_off()


def panel_letters(fig: Figure) -> dict[str, Axes]:
    return dict(zip(ascii_lowercase, (ax for ax in fig.axes if ax.get_label() != "<colorbar>"), strict=False))


def letter(fig: Figure) -> None:
    """Put (a), (b), … before the panels' titles, level with each other and above the legends."""
    panels = panel_letters(fig)
    with drawing():
        heights = [box.get_window_extent().height for ax in panels.values() if (box := ax.get_legend())]
    pad = 5 + max(heights, default=0) * 72 / fig.dpi
    for name, ax in panels.items():
        title = f"({name}) " * (len(panels) > 1) + ax.get_title()
        ax.set_title("")
        ax.set_title(title, loc="left", fontsize=9, pad=pad, y=1)


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """While a figure is rendered: a box without a warning for a glyph we lack."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def png(fig: Figure, dpi: int = 100) -> bytes:
    buffer = io.BytesIO()
    with drawing():
        fig.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def save(fig: Figure, stem: Path, dpi: int = 150) -> bytes:
    """Write `stem`.png and `stem`.pdf, and return the first. The same figure gives the same bytes."""
    picture = png(fig, dpi)
    fig.set_layout_engine("none")  # keep the layout that was just found
    with atomic(f"{stem}.png") as scratch:
        scratch.write_bytes(picture)
    # The fonts of other scripts are often no TrueType, and would come out blank as that. Type 3 holds any outline.
    font_type = 3 if any(fallbacks(text.get_text()) for text in fig.findobj(Text)) else 42
    with atomic(f"{stem}.pdf") as scratch, drawing(), mpl.rc_context({"pdf.fonttype": font_type}):
        fig.savefig(scratch, dpi=dpi, metadata={"CreationDate": None, "Creator": None, "Producer": None})
    return picture
