"""`fteam reproduce --check`. That the shipped numbers pass is tested with the notebooks, which then run only once."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, contents

from fteam.lab.experiments import comparison, records

RECORDS = {path.stem: records.read(ROOT, path.stem) for path in sorted(ROOT.glob("data/records/*.json"))}
DRAW = """
from fteam.lab.experiments.draw.exhibit import Exhibit
from fteam.lab.experiments.notebook import save
from fteam.lab.plots import style

for name, height in (("kept", 1), ("bent", {})):
    figure, ax = style.figure()
    ax.plot([0, height])
    save(Exhibit(name, figure, "A line."))
"""


FILES = {
    table: Path("data", record.part, f"{table}.csv")
    for record in RECORDS.values()
    for figure in record.figures.values()
    for table in figure.tables
}


def read(folder, table):
    with (folder / FILES[table]).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def scale(folder, table, factors):
    """Multiply some cells, given by row and column."""
    rows = read(folder, table)
    for (k, column), factor in factors.items():
        rows[k][column] = repr(float(rows[k][column]) * factor)
    with (folder / FILES[table]).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def numbers(table):
    """Every cell that holds a number, but for timings and what is 0 to rounding."""
    timing = comparison.TIMINGS.get(table, lambda *_: False)
    return [
        (k, column)
        for k, row in enumerate(read(ROOT, table))
        for column, text in row.items()
        if re.fullmatch(r"-?\d[\d.e+-]*", text) and not timing(row, column) and abs(float(text)) > 1e-9
    ]


def failures(folder, notebook):
    return {finding.name: str(finding) for finding in comparison.compare(folder, ROOT, notebook) if finding.faults}


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "copy" / "data")
    return tmp_path / "copy"


@pytest.mark.parametrize("notebook", [name for name, record in RECORDS.items() if record.figures])
def test_each_number_off_by_one_per_cent_is_named_with_its_figure(copy, notebook):
    figures, places = RECORDS[notebook].figures, {}
    for table in {table for figure in figures.values() for table in figure.tables}:
        cells = numbers(table)
        picks = {cells[np.random.default_rng(0).integers(len(cells))], cells[-1]}
        scale(copy, table, dict.fromkeys(picks, 1.01))
        places[table] = {f"{FILES[table].as_posix()}, line {k + 2}, {column}" for k, column in picks}
    findings = comparison.compare(copy, ROOT, notebook)
    named = {x.name: {fault.partition(" is '")[0] for fault in x.faults} for x in findings if x.faults}
    assert named == {name: set().union(*map(places.get, figure.tables)) for name, figure in figures.items()}


def test_other_rounding_excuses_only_the_sensitive_part_of_a_run(copy):
    notebook, table = "10_figure3_window_cost", "fig3_window_cost"
    scale(copy, table, {(3, "cost"): 1 + 1e-8, (300, "cost"): 1.05})
    assert not failures(copy, notebook)
    scale(copy, table, {(10, "cost"): 1.01})
    assert "line 12" in failures(copy, notebook)[table]


def test_timings_are_compared_by_their_conclusions(copy):
    notebook = "10_against_the_optimum"
    scale(copy, "what_learning_buys", {(0, "ms_per_start"): 3})
    assert not failures(copy, notebook)
    path = records.path_of(copy, notebook)
    path.write_text(path.read_text("utf-8").replace('on crossing": true', 'on crossing": false'), "utf-8")
    assert "the policies save time on crossing" in failures(copy, notebook)["what_learning_buys"]


def test_a_changed_verdict_and_a_lost_table_fail(copy):
    notebook = "07_figure1_offline_cost"
    path = records.path_of(copy, notebook)
    path.write_text(path.read_text("utf-8").replace('"holds"', '"does not hold"', 1), "utf-8")
    (copy / "data" / "fig1_cost.csv").unlink()
    assert set(failures(copy, notebook)) == {f"claims of {notebook}", "fig1_offline_cost_and_positions"}


def test_whatever_is_excused_has_conclusions():
    figures = [figure for record in RECORDS.values() for figure in record.figures.values()]
    for table, cells in [*comparison.TIMINGS.items(), *comparison.SENSITIVE.items()]:
        owners = [figure for figure in figures if table in figure.tables]
        assert owners and all(figure.conclusions for figure in owners), table
        assert any(cells(row, column) for row in read(ROOT, table) for column in row), table


@pytest.mark.slow
def test_the_command_sees_a_change_in_the_drawing_alone_and_writes_nothing(fteam, own_notebook, tmp_path):
    own_notebook(DRAW.format(1))
    assert fteam("reproduce", "--out", "source").status == 0
    own_notebook(DRAW.format(1.01))
    before, result = contents(tmp_path), fteam("reproduce", "--check")
    assert result.status == 1 and contents(tmp_path) == before
    assert "ok      kept" in result.out and "FAILED  bent: data/plotted/bent.csv" in result.out
