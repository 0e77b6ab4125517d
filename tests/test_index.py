"""The index gathers claims, and never shows a stale one as fresh."""

import shutil

import nbformat
import pytest
from conftest import ROOT, copy_packages

from fteam_lab.experiments import index, records, usage
from fteam_lab.experiments.notebook import Page

NAME = "04_figure3_identification"


@pytest.fixture
def project(tmp_path, monkeypatch):
    for folder in ("notebooks", "data/records"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.setattr(records, "SOURCE", tmp_path)
    monkeypatch.chdir(tmp_path / "notebooks")
    return tmp_path


@pytest.fixture
def edit_package(project, monkeypatch):
    """Edits a copy, and returns the numbers of the notebooks that are then stale."""
    copy_packages(project, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(usage, "ROOT", project)

    def change(file, old, new):
        text = (project / file).read_text("utf-8")
        assert old in text
        (project / file).write_text(text.replace(old, new, 1), "utf-8")
        usage._module.cache_clear()
        return set(map(index.number, stale()))

    yield change
    usage._module.cache_clear()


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
    edit(project, 'load_scenario("mixed")', 'load_scenario("mixed")  # a comment')
    edit(project, "# Answer 1", "# The first answer")
    assert not stale()
    edit(project, 'load_scenario("mixed")', 'load_scenario("mixed", {"online.excitation": 1})')
    assert stale() == {NAME}


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("fteam_lite/solver/rls.py", '"""', '"""New words. ', set()),
        ("fteam_lite/solver/rls.py", "\nclass ", "\n# A comment\n\n\nclass ", set()),
        ("fteam_lite/solver/rls.py", "\nclass ", "\ndef unused():\n    pass\nclass ", set()),
        ("fteam_lite/scenario/bundled/mixed.toml", "[cost]", "[cost]  # a comment", set()),
        ("fteam_lab/commands/main.py", "return 130", "return 131", set()),
        ("fteam_lab/experiments/scaling.py", "SIZES = ", "SIZES = {} or ", {"01c"}),
        ("fteam_traffic/control/guard.py", "OVERRUN = 0.05", "OVERRUN = 0.06", set()),
    ],
)
def test_only_a_change_to_code_that_a_notebook_uses_makes_it_stale(edit_package, file, old, new, expected):
    assert edit_package(file, old, new) == expected


@pytest.mark.parametrize(
    ("file", "old", "new", "used", "unused"),
    [
        ("fteam_lite/safe/forecast.py", "PERSISTENCE = 4.0", "PERSISTENCE = 5.0", "06b", "02"),
        ("fteam_lite/solver/implicit.py", "import numpy as np", "import cupy as np", "02", None),
        ("fteam_lite/scenario/bundled/mixed.toml", "control = 0.1", "control = 0.2", "04", None),
        ("fteam_lab/experiments/optima.json", "1", "2", "01e", "04"),
    ],
)
def test_constants_imports_and_data_count_as_code(edit_package, file, old, new, used, unused):
    assert edit_package(file, old, new) & {used, unused} == {used}


def test_code_that_runs_in_a_worker_process_counts():
    used = usage.used_by(["from fteam_lite.traffic import run_traffic", "run_traffic()"])
    assert {"fteam_traffic.study.worker.main", "fteam_traffic.control.guard.OVERRUN"} <= used.keys()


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
