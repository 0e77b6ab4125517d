"""The index: the verdicts that it gathers, and its map of the paper."""

import ast
import re

import nbformat
import pytest
from conftest import ROOT

from fteam.lab.experiments import index, records
from fteam.lab.tables import write_csv
from fteam.results import write_text

NAME = "09_figure3_identification"
NAMES = [path.stem for path in records.notebooks(ROOT)]
CELLS = nbformat.read(ROOT / "notebooks" / "00_index.ipynb", 4).cells


def test_what_is_shipped_is_gathered_from_the_shipped_records(tmp_path):
    found = index.newest_records(NAMES, [ROOT])
    write_csv(tmp_path / "claims.csv", index.claim_rows(found))
    assert (tmp_path / "claims.csv").read_bytes() == (ROOT / "data" / "claims.csv").read_bytes()
    assert index.gallery(found) == (ROOT / "figures" / "README.md").read_text("utf-8")
    assert not [name for name, record in found.items() if record.overrides]


def test_a_run_with_other_parameters_says_so(tmp_path):
    record = records.read(ROOT, NAME).model_copy(update={"overrides": {"seed": 1}})
    write_text(records.path_of(tmp_path, NAME), record.model_dump_json())
    rows = index.claim_rows(index.newest_records(NAMES, [tmp_path, ROOT]))
    assert {row["notebook"] for row in rows if row["measured"].endswith("(run with seed = 1)")} == {NAME}


@pytest.mark.parametrize("content", ["{ half a fi", '{"parameters": {}, "code": "of an earlier release"}'])
def test_a_record_that_cannot_be_read_gives_way_to_the_shipped_one(tmp_path, content):
    write_text(records.path_of(tmp_path, NAME), content)
    assert index.newest_records([NAME], [tmp_path, ROOT]) == {NAME: records.read(ROOT, NAME)}


def test_it_opens_with_a_verdict_on_each_of_the_papers_figures():
    first = next(cell for cell in CELLS if cell.get("outputs")).outputs[0].data["text/markdown"]
    lines = re.findall(r"\[Figure&nbsp;(\d)\]\((\w+)\.ipynb\) \| <img src=\"\.\./figures/(\w+)\.png.*\*\*", first)
    assert [int(number) for number, _, _ in lines] == [1, 2, 3, 4, 5, 6, 7]
    assert all(figure in records.read(ROOT, notebook).figures for _, notebook, figure in lines)


def test_its_map_names_code_that_exists():
    links = re.findall(r"\[`(\w+)`\]\(\.\./(\S+\.py)\)", "".join(cell.source for cell in CELLS))
    for name, file in links:
        assert name in [getattr(node, "name", None) for node in ast.parse((ROOT / file).read_text("utf-8")).body]
    solver = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("fteam_lite/solver/[!_]*.py")}
    assert solver <= {file for _, file in links}
