"""What a finished figure plots, read back from its artists, so that a changed picture shows as a changed table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch

from fteam.lab.plots.style import panel_letters
from fteam_lite.solver.problem import Array


def plotted(fig: Figure) -> Iterator[dict[str, Any]]:
    """One row for each point, to seven digits. Of a colour map, x counts the cells and y is the value."""
    for panel, ax in panel_letters(fig).items():
        artists = [artist for own in (ax, *ax.child_axes) for artist in (*own.lines, *own.collections, *own.patches)]
        for k, artist in enumerate(artists):
            label = str(artist.get_label()).lstrip("_")  # which keeps it out of the legend
            series = f"unnamed {k}" if not label or label.startswith("child") else label
            for x, y in _points(artist):
                yield {"panel": panel, "series": series, "x": float(f"{x:.7g}"), "y": float(f"{y:.7g}")}


def _points(artist: Artist) -> Array:
    """(points, 2). Roads and shading have none, and nor have contours, which follow from their colour map."""
    none = np.zeros((0, 2))
    match artist:
        case Line2D():
            return np.asarray(artist.get_xydata())
        case PathCollection():
            return np.asarray(artist.get_offsets())
        case LineCollection() | PolyCollection():
            return np.vstack([none, *(np.asarray(path.vertices) for path in artist.get_paths())])
        case QuadMesh():
            values = np.ravel(np.asarray(artist.get_array()))
            return np.column_stack([np.arange(len(values)), values])
        case StepPatch():
            heights, edges, _ = artist.get_data()
            return np.column_stack([edges[:-1], heights])
    return none
