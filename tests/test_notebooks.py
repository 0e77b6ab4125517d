"""Each notebook runs once, in a copy: nbval compares its text, and the rules of `--check` its numbers."""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from conftest import ROOT, contents, copy_packages

from fteam_lab.experiments import comparison, records
from fteam_lab.experiments.notebook import DEPENDS, FAILS

NOTEBOOKS = sorted(path.stem for path in ROOT.glob("notebooks/*.ipynb"))
LESSONS = [name for name in NOTEBOOKS if '"# Lesson ' in (ROOT / "notebooks" / f"{name}.ipynb").read_text("utf-8")]


@pytest.fixture
def project(tmp_path):
    shutil.copytree(ROOT / "notebooks", tmp_path / "project" / "notebooks")
    return tmp_path / "project"


@pytest.fixture
def nbval(project, without_sumo):
    """A notebook that does not say that it needs SUMO has to do without."""

    def run(name):
        options = ["--nbval", "--nbval-current-env", "--color=no", "-p", "no:cacheprovider", "-p", "nbval.plugin"]
        python = sys.executable if records.needs_sumo(project / "notebooks" / f"{name}.ipynb") else without_sumo
        command = [python, "-m", "pytest", "--disable-plugin-autoload", *options, f"notebooks/{name}.ipynb"]
        return subprocess.run(command, cwd=project, capture_output=True, text=True)

    return run


def cells(name):
    return nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4).cells


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n != records.INDEX)) for n in NOTEBOOKS])
def test_outputs_and_numbers_match(nbval, project, name):
    before = contents(project)
    done = nbval(name)
    assert done.returncode == 0, done.stdout
    findings = list(comparison.compare(project / "out", ROOT, name))
    assert findings and not [str(finding) for finding in findings if finding.faults]
    assert {path: data for path, data in contents(project).items() if path.parts[0] != "out"} == before
    if records.claim_cells(ROOT / "notebooks" / f"{name}.ipynb"):
        assert records.staleness(records.read(project / "out", name), ROOT / "notebooks" / f"{name}.ipynb") is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new", "figures"),
    [
        ("13_your_own_problem", "R=np.eye(3)", "R=1.1 * np.eye(3)", ["own_problem"]),
        ("07_figure6_policy", "policy_step = 45", "policy_step = 46", ["fig6_clouds", "fig6_learned_policy"]),
    ],
    ids=["printed", "in a table"],
)
def test_a_changed_result_fails(nbval, project, name, old, new, figures):
    path = project / "notebooks" / f"{name}.ipynb"
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    done = nbval(name)
    assert done.returncode == 1 and "Cell outputs differ" in done.stdout
    assert [finding.name for finding in comparison.compare(project / "out", ROOT, name) if finding.faults] == figures


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["project", "project/notebooks", "elsewhere/deep"])
def test_plain_papermill_writes_only_into_the_projects_out(project, tmp_path, folder):
    copy_packages(project)
    (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    before, notebook = set(tmp_path.rglob("*")), project / "notebooks" / "13_your_own_problem.ipynb"
    path = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PYTHONPATH": str(project), "PATH": path}
    command = [sys.executable, "-m", "papermill", notebook, "out.ipynb", "-p", "seed", "1"]
    subprocess.run(command, cwd=tmp_path / folder, env=environment, check=True, capture_output=True)
    new = {path for path in set(tmp_path.rglob("*")) - before if "__pycache__" not in path.parts}
    assert {path for path in new if not path.is_relative_to(project / "out")} == {tmp_path / folder / "out.ipynb"}
    assert records.read(project / "out", notebook.stem).parameters == {"seed": 1}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_stored_with_default_parameters_and_no_paths(name):
    code = [cell for cell in cells(name) if cell.cell_type == "code"]
    tags = [tag for cell in code for tag in cell.metadata.get("tags", ())]
    assert tags.count("parameters") == 1 and "injected-parameters" not in tags
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not [output for cell in code for output in cell.outputs if output.get("name") == "stderr"]
    assert set(nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4).metadata) == {"kernelspec", "language_info"}
    assert f'Page("{name}")' in code[1].source
    assert name == records.INDEX or f"({name}.ipynb)" in cells(records.INDEX)[0].source


def test_each_lesson_ends_with_folded_answers_that_ran():
    assert len(LESSONS) == 7
    for name in LESSONS:
        answers = [cell for cell in cells(name) if "answer" in cell.metadata.get("tags", ())]
        assert len(answers) in (2, 3) and answers[-1] == cells(name)[-1]
        for cell in answers:
            assert cell.metadata.jupyter.source_hidden and "assert " in cell.source
            assert cell.outputs[0].data["text/markdown"].startswith("<details>")


def test_the_index_opens_with_ten_linked_sentences_at_most():
    first_section = cells(records.INDEX)[0].source.split("\n## ")[1]
    title, *lines = (line for line in first_section.splitlines() if line)
    assert title == "What to take away" and 0 < len(lines) <= 10
    for line in lines:
        sentence = re.fullmatch(r"\d+\. (.*)\.", line)[1]
        assert ". " not in sentence and re.search(r"\]\((\w+)\.ipynb\)", sentence)[1] in NOTEBOOKS


def test_a_verdict_against_the_paper_has_three_sets_of_weights():
    claims = [claim for name in NOTEBOOKS[1:] for claim in records.read(ROOT, name).claims]
    against = [claim for claim in claims if claim.verdict in (FAILS, DEPENDS)]
    assert against and all(claim.weights >= 3 for claim in against)


def test_every_figure_has_a_caption_and_its_numbers():
    figures = {key: value for name in NOTEBOOKS[1:] for key, value in records.read(ROOT, name).figures.items()}
    assert set(figures) == {path.stem for path in ROOT.glob("figures/*.png")}
    gallery = (ROOT / "figures" / "README.md").read_text("utf-8")
    assert all(figure.caption and figure.caption in gallery for figure in figures.values())
    tables = {path.relative_to(ROOT / "data").with_suffix("").as_posix() for path in ROOT.glob("data/**/*.csv")}
    assert {table for figure in figures.values() for table in figure.tables} == tables - {"claims"}
