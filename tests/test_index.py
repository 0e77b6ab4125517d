"""The index gathers claims, and never shows a stale one as fresh."""

import shutil

import nbformat
import pytest
from conftest import ROOT

from fteam_lite.experiments import index, records
from fteam_lite.experiments.notebook import Page

NAME = "04_figure3_identification"


@pytest.fixture
def project(tmp_path, monkeypatch):
    for folder in ("notebooks", "data/records"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.setattr(records, "SOURCE", tmp_path)
    monkeypatch.chdir(tmp_path / "notebooks")
    return tmp_path


def gathered(seed=0):
    return index.gather(Page(records.INDEX), seed)


def stale():
    rows = [row for row in gathered() if row["verdict"] == index.STALE]
    assert all(row["holds"] is None and row["measured"].startswith("Run notebook") for row in rows)
    return {row["notebook"] for row in rows}


def edit(project, old, new):
    path = project / "notebooks" / f"{NAME}.ipynb"
    notebook = nbformat.read(path, 4)
    cell = next(cell for cell in notebook.cells if old in cell.source)
    cell.source = cell.source.replace(old, new)
    nbformat.write(notebook, path)


def store(project, folder, **changes):
    path = records.path_of(folder, NAME)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(records.read(project, NAME).model_copy(update=changes).model_dump_json(), "utf-8")


def test_what_is_shipped_is_fresh(project):
    assert not stale()
    assert (project / "out" / "data" / "claims.csv").read_bytes() == (ROOT / "data" / "claims.csv").read_bytes()


def test_edited_code_is_stale_and_edited_prose_is_not(project):
    edit(project, "The driver is found", "We find the driver")
    edit(project, "# Answer 1", "# The first answer")
    assert not stale()
    edit(project, 'load_scenario("mixed")', 'load_scenario("mixed", {"online.excitation": 1})')
    assert stale() == {NAME}


def test_a_changed_package_makes_every_claim_stale(project, monkeypatch, tmp_path):
    package = shutil.copytree(records.PACKAGE, tmp_path / "package", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(records, "PACKAGE", package)
    monkeypatch.setattr(records, "code_digest", records.code_digest.__wrapped__)
    assert not stale()
    scenario = package / "scenario" / "bundled" / "mixed.toml"
    scenario.write_text(scenario.read_text().replace("control = 0.1", "control = 0.2"))
    assert stale() == {row["notebook"] for row in gathered()}


@pytest.mark.parametrize("content", [None, "{ half a fi", "{}"], ids=["missing", "damaged", "unfinished"])
def test_a_lost_record_is_reported(project, content):
    records.path_of(project, NAME).unlink()
    if content:
        records.path_of(project, NAME).write_text(content)
    assert stale() == {NAME}


def test_a_run_by_hand_stands_in_for_a_stale_record_or_another_seed(project):
    def own(seed):
        return [row["measured"] for row in gathered(seed) if row["notebook"] == NAME]

    store(project, project / "out", parameters={"seed": 1})
    assert "run with" not in own(0)[0] and "run with" not in own(1)[0]
    assert all("(run with seed = 0)" in text for text in own(2))
    store(project, project, code="of an earlier version")
    assert not stale() and all("(run with seed = 1)" in text for text in own(0))
