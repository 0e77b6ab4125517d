"""Methods side by side on the same seeds: the table and the figure of `ft.compare` and of `fteam sweep`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fteam.lab.plots import intervals, style
from fteam.lab.plots.figure import InlineFigure
from fteam.lab.quantities import too_close
from fteam.lab.tables import write_csv
from fteam.results import write_text
from fteam_lite.errors import InputError

Row = dict[str, Any]

MEASURES = {
    "cost": "cost",
    "travel_time": "travel time (s)",
    "energy": "energy (m²/s³)",
    "fuel": "fuel (mL)",
    "min_ttc": "least TTC (s)",
    "min_pet": "least PET (s)",
    "min_clearance": "least clearance (m)",
}
SHOWN = "cost", "travel_time", "energy", "fuel", "min_pet"  # in the table for reading
LATEX: dict[str, Any] = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "²": "$^2$",
    "³": "$^3$",
    "\n": " ",
}
MARKDOWN: dict[str, Any] = {character: f"&#{ord(character)};" for character in "\\`*_[]<>|$&~\n"}


class Comparison:
    """The result of `compare`. Printed, it is a table of means, with paired differences from the first method.

    `rows` has the measures of each method, setting and seed. A run that overflows counts as unsafe and has none.
    """

    def __init__(self, rows: list[Row], keys: Sequence[str]) -> None:
        """The `keys` name what is varied, "method" among them if it is."""
        self.rows, self._keys = rows, list(keys)
        self._settings = [key for key in keys if key != "method"]

    @property
    def table(self) -> list[Row]:
        """One row for each setting and method, with each measure's mean and its difference from the first method.

        Columns that end in `_interval` are the half-widths of Student's 95 % intervals, and those in `_seeds` count the
        seeds with a finite value.
        """
        groups, table = defaultdict(list), []
        for row in self._paired():
            groups[tuple(row[key] for key in self._keys)].append(row)
        for values, rows in groups.items():
            line = dict(zip(self._keys, values, strict=True))
            line |= {key: sum(row[key] for row in rows) for key in ("runs", "unsafe_runs", "cleared_runs")}
            line["seeds"] = len(rows)
            line |= {f"{name}_seeds": sum(row.get(name) is not None for row in rows) for name in MEASURES}
            for column in (name + suffix for name in MEASURES for suffix in ("", "_difference")):
                known = [row[column] for row in rows if row.get(column) is not None]
                line[column], line[f"{column}_interval"] = intervals.mean_interval(known) if known else (math.nan,) * 2
            table.append(line)
        return table

    def save(self, path: str | Path) -> None:
        """Write the table as `.csv` with all its columns, or as a LaTeX tabular, `.tex`, as it is printed."""
        suffix = Path(path).suffix.lower()
        if suffix == ".csv":
            write_csv(path, self.table)
        elif suffix == ".tex":
            header, *body = (
                " & ".join(cell.translate(str.maketrans(LATEX)) for cell in line) for line in self._cells()
            )
            columns = "l" * len(self._keys) + "r" * (2 + len(SHOWN))
            lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", rf"{header} \\", r"\hline"]
            write_text(path, "\n".join([*lines, *(rf"{line} \\" for line in body), r"\hline", r"\end{tabular}", ""]))
        else:
            raise InputError(f"{path}: a table is saved as .csv or .tex. For the figure, call figure().savefig(path).")

    def figure(self) -> Figure:
        """Return a Matplotlib figure of the means. Shares of unsafe runs have Wilson's intervals."""
        rows, x = self._paired(), next(iter(self._settings or self._keys), None)
        by = [key for key in self._keys if key != x or key == "method"]
        measures = {name: label for name, label in MEASURES.items() if any(row.get(name) is not None for row in rows)}
        if any(row.get("cost_difference") is not None for row in rows):
            measures["cost_difference"] = f"cost less that of {rows[0]['method']}"
        for row in rows:
            row["close"], row["other"] = too_close(row), row["unsafe_runs"] - too_close(row)
        rates = {"close": "runs that come too close (%)", "other": "runs unsafe otherwise (%)"}
        count, looks = len(measures) + len(rates), intervals.Looks()
        columns = 3 if count in (5, 6, 9) else min(count, 4)
        fig, axes = style.figure(columns, math.ceil(count / columns), size=(3.2, 2.7), kind=InlineFigure)
        for ax, (column, label) in zip(axes, (measures | rates).items(), strict=False):
            intervals.means(ax, rows, column, x, by, looks, out_of="runs" if column in rates else None)
            ax.set_ylabel(style.literal(label))
            if column == "cost_difference":
                ax.axhline(0, color="black", linewidth=0.8)
        for ax in axes[count:]:
            ax.remove()
        looks.legend(fig, ", ".join(by))
        fig.suptitle("Means over seeds, with 95 % confidence intervals", fontsize=10)
        return fig

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)

    def _repr_markdown_(self) -> str:
        header, *body = ([cell.translate(str.maketrans(MARKDOWN)) for cell in line] for line in self._cells())
        return "\n".join("| " + " | ".join(line) + " |" for line in (header, ["---"] * len(header), *body))

    def _paired(self) -> list[Row]:
        """The rows, each with its differences from the first method's at the same setting and seed."""

        def place(row: Row) -> tuple[Any, ...]:
            return tuple(row[key] for key in (*self._settings, "seed"))

        methods = [row["method"] for row in self.rows] if "method" in self._keys else []
        first = {place(row): row for row, method in zip(self.rows, methods, strict=False) if method == methods[0]}
        paired = [dict(row) for row in self.rows]
        for row in paired:
            other = first.get(place(row), {}) if methods and row["method"] != methods[0] else {}
            for name in MEASURES:
                if row.get(name) is not None and other.get(name) is not None:
                    row[f"{name}_difference"] = row[name] - other[name]
        return paired

    def _cells(self) -> list[list[str]]:
        """The table for reading: each mean, and after it the paired difference with its interval."""
        cells = [[*self._keys, "safe", "crossed", *(MEASURES[name] for name in SHOWN)]]
        for line in self.table:
            counts = [
                f"{count} of {line['runs']}" for count in (line["runs"] - line["unsafe_runs"], line["cleared_runs"])
            ]
            cells.append([*(str(line[key]) for key in self._keys), *counts, *(_estimate(line, name) for name in SHOWN)])
        return cells


def _estimate(line: Row, name: str) -> str:
    mean, difference, half = line[name], line[f"{name}_difference"], line[f"{name}_difference_interval"]
    if math.isnan(mean):
        return "n/a"
    digits = 2 if abs(mean) < 10 else 1 if abs(mean) < 1000 else 0
    interval = "" if math.isnan(half) else f" ± {half:.{digits}f}"
    fewer = f" on {line[f'{name}_seeds']} seeds" if line[f"{name}_seeds"] < line["seeds"] else ""
    return f"{mean:.{digits}f}{fewer}" + ("" if math.isnan(difference) else f" ({difference:+.{digits}f}{interval})")
