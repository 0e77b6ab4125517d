"""The first page. `fteam reproduce` gathers every notebook's verdicts into data/claims.csv, and the page shows that."""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fteam.lab.experiments import records
from fteam.lab.experiments.notebook import judged, table

GALLERY = "# The figures\n\nEach is also here as a PDF, and [its numbers](../data/README.md) are in `data/`.\n"
PAPER, STRESS_TEST = "paper", "stress test"

Row = dict[str, Any]


def newest_records(names: Sequence[str], folders: Sequence[Path]) -> dict[str, records.Record]:
    """Each notebook's, from the first of the folders that has one."""
    found = {name: next(filter(None, (records.read(folder, name) for folder in folders)), None) for name in names}
    return {name: record for name, record in found.items() if record}


def claim_rows(found: Mapping[str, records.Record]) -> list[Row]:
    rows = []
    for name, record in found.items():
        changed = ", ".join(f"{key} = {value}" for key, value in record.overrides.items())
        for claim in record.claims:
            rows.append(
                {
                    "where": claim.where,
                    "claim": claim.claim,
                    "measured": f"{claim.measured} (run with {changed})" if changed else claim.measured,
                    "holds": _holds(claim.verdict),
                    "verdict": claim.verdict,
                    "part": STRESS_TEST if claim.where is None else PAPER,
                    "notebook": _within(record, name),
                }
            )
    return rows


def gallery(found: Mapping[str, records.Record]) -> str:
    """figures/README.md, with the paper's figures first."""
    entries = {}
    for name, record in found.items():
        for figure, details in record.figures.items():
            picture = f"![{details.caption.partition('. ')[0]}]({_within(record, figure)}.png)"
            source = f"From [{_title(name)}](../notebooks/{_within(record, name)}.ipynb)."
            parts = f"## {figure}", picture, f"{details.caption} {source}", _downloads(record, figure)
            entries[figure] = "\n" + "\n\n".join(parts) + "\n"
    first = [figure for figures in records.PAPER_FIGURES.values() for figure in figures if figure in entries]
    return GALLERY + "".join(entries[figure] for figure in dict.fromkeys([*first, *entries]))


def _downloads(record: records.Record, figure: str) -> str:
    tables = [f"[{name}.csv](../data/{_within(record, name)}.csv)" for name in record.figures[figure].tables]
    return " · ".join([f"[PDF]({_within(record, figure)}.pdf)", *tables])


def _within(record: records.Record, name: str) -> str:
    return Path(record.part, name).as_posix()


def read_claims() -> list[Row]:
    """Those beside the notebooks' folder, or else the shipped ones."""
    beside = Path("..", "data", "claims.csv")
    with (beside if beside.is_file() else records.SOURCE / "data" / "claims.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def show_figures(rows: Sequence[Row]) -> None:
    """The paper's figures, each with the first verdict on it."""
    lines = []
    for number, figures in records.PAPER_FIGURES.items():
        pictures = " ".join(
            f'<img src="../figures/{name}.png" width="{330 // len(figures)}" alt="Our figure {number}">'
            for name in figures
        )
        row = next((row for row in rows if re.match(rf"Figure {number}\b", row["where"])), None)
        if row:
            title, verdict = f"[Figure&nbsp;{number}]({row['notebook']}.ipynb)", row["verdict"]
            lines.append((title, pictures, f"{row['claim']}: **{verdict}**."))
        else:
            lines.append((f"Figure&nbsp;{number}", pictures, "No verdict is recorded."))
    table(["", "Our version", "The paper's statement, and our verdict"], lines)


def show_claims(rows: Sequence[Row]) -> None:
    table(["The paper states", "We measured"], [_judgement(row) for row in rows if row["part"] == PAPER])


def show_stress_tests(rows: Sequence[Row]) -> None:
    table(["We ask whether", "We measured"], [_judgement(row) for row in rows if row["part"] == STRESS_TEST])


def _judgement(row: Row) -> tuple[str, str]:
    link = f"[See the notebook.]({row['notebook']}.ipynb)"
    return f"{judged(row['where'], row['claim'], row['verdict'])} {link}", row["measured"]


def _holds(verdict: str) -> bool | None:
    if verdict.startswith(records.HOLDS):
        return True
    return False if verdict == records.FAILS else None


def _title(notebook: str) -> str:
    return notebook.partition("_")[2].replace("_", " ")
