"""The first page: every notebook's claims, gathered from the records. Nothing is computed here."""

from typing import Any

from fteam_lab.experiments import records
from fteam_lab.experiments.notebook import FAILS, HOLDS, Page, emphasis, table
from fteam_lab.tables import write_csv
from fteam_lite.results import write_text

STALE = "stale"
GALLERY = "# The figures\n\nEach is also here as a PDF, and [its numbers](../data/README.md) are in `data/`.\n"


def gather(page: Page, seed: int) -> list[dict[str, Any]]:
    """One row for each claim. Also writes them as data/claims.csv, and the captions as figures/README.md."""
    rows, gallery = [], GALLERY
    for name in (path.stem for path in records.notebooks(records.SOURCE)):
        record = _best_record(page, name, seed)
        if records.claim_cells(page.notebook(name)):
            rows += _rows(page, name, record, seed)
        for figure, details in record.figures.items() if record else ():
            gallery += f"\n## {figure}\n\n![{figure}]({figure}.png)\n\n{details.caption} "
            gallery += f"From [notebook {number(name)}](../notebooks/{name}.ipynb).\n"
    if page.out:
        write_csv(page.out / "data" / "claims.csv", rows)
        write_text(page.out / "figures" / "README.md", gallery)
    stale = dict.fromkeys(number(row["notebook"]) for row in rows if row["verdict"] == STALE)
    print(f"Stale: run {', '.join(stale)} again." if stale else "Every verdict comes from the code as it is now.")
    return rows


def show_claims(rows: list[dict[str, Any]], part: str) -> None:
    """The table of the "paper", or of our "stress test"s."""
    lines = [
        (
            *[row["where"]] * (part == "paper"),
            row["claim"],
            row["measured"],
            emphasis(row["verdict"]),
            f"[{number(row['notebook'])}]({row['notebook']}.ipynb)",
        )
        for row in rows
        if row["part"] == part
    ]
    first = ["Where", "The paper states"] if part == "paper" else ["We ask whether"]
    table([*first, "We measured", "Verdict", "See"], lines)


def number(notebook: str) -> str:
    return notebook.partition("_")[0]


def _best_record(page: Page, name: str, seed: int) -> records.Record | None:
    """A fresh one before a stale one, then one of this seed, then the project's own before one from a run by hand."""
    folders = dict.fromkeys(folder for folder in (page.project, page.out, records.SOURCE) if folder)
    found = [record for folder in folders if (record := records.read(folder, name))]

    def faults(record: records.Record) -> tuple[bool, bool]:
        return bool(records.staleness(record, page.notebook(name))), record.parameters.get("seed") != seed

    return min(found, key=faults, default=None)


def _rows(page: Page, name: str, record: records.Record | None, seed: int) -> list[dict[str, Any]]:
    """A stale claim keeps its statement, and loses its measurement and its verdict."""
    cause = records.staleness(record, page.notebook(name)) if record else "it has no record"
    unknown = records.Claim(where="", claim=f"The claims of {name}", measured="", verdict=STALE, weights=0)
    expected = records.default_parameters(page.notebook(name)) | {"seed": seed}
    parameters = record.parameters if record else {}
    changed = ", ".join(f"{key} = {value}" for key, value in parameters.items() if value != expected.get(key))
    rows = []
    for claim in record.claims if record and record.claims else [unknown]:
        measured, verdict = claim.measured + f" (run with {changed})" * bool(changed), claim.verdict
        if cause:
            measured, verdict = f"Run notebook {number(name)} again: {cause}.", STALE
        holds = True if verdict.startswith(HOLDS) else False if verdict == FAILS else None
        row = {"where": claim.where, "claim": claim.claim, "measured": measured, "holds": holds, "verdict": verdict}
        rows.append(row | {"part": "stress test" if claim.where is None else "paper", "notebook": name})
    return rows
