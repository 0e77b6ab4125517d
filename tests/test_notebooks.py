"""Each notebook runs once, in a copy: nbval compares its text, and the rules of `--check` its numbers."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from conftest import ROOT, contents
from nbformat.v4 import new_code_cell, new_output

from fteam.lab.experiments import comparison, records
from fteam.lab.experiments.draw import toys
from fteam.lab.experiments.records import DEPENDS, FAILS, INDEX

PATHS = {path.stem: path for path in records.notebooks(ROOT)}
NOTEBOOKS = list(PATHS)
LESSONS = [name for name, path in PATHS.items() if records.tagged(path, "exercise")]


@pytest.fixture
def project(tmp_path):
    (tmp_path / "project" / "notebooks").mkdir(parents=True)
    return tmp_path / "project"


@pytest.fixture
def nbval(project, without_sumo):
    """Under another name. A notebook that does not say that it needs SUMO has to do without."""

    def run(name, notebook):
        path = project / "notebooks" / "my copy.ipynb"
        nbformat.write(notebook, path)
        options = ["--nbval", "--nbval-current-env", "--color=no", "-p", "no:cacheprovider", "-p", "nbval.plugin"]
        python = sys.executable if records.tagged(path, "needs-sumo") else without_sumo
        command = [python, "-m", "pytest", "--disable-plugin-autoload", *options, path]
        environment = os.environ | {"FTEAM_OUT": str(project / "out"), "FTEAM_PART": records.part_of(PATHS[name])}
        done = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)
        records.finish(project / "out", name, {})
        return done

    return run


@pytest.fixture
def papermill(project):
    """As a reader would run it. Returns the cells, and checks that nothing but the notebook was written."""

    def run(notebook):
        nbformat.write(notebook, project / "notebooks" / "mine.ipynb")
        environment = os.environ | {"PATH": f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"}
        command = [sys.executable, "-m", "papermill", "mine.ipynb", "mine.ipynb"]
        done = subprocess.run(command, cwd=project / "notebooks", env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert [path.name for path in contents(project)] == ["mine.ipynb"]
        return nbformat.read(project / "notebooks" / "mine.ipynb", 4).cells

    return run


def read(name, *changes):
    """With each text of `changes` replaced by the one after it."""
    notebook = nbformat.read(PATHS[name], 4)
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        cell = next(cell for cell in notebook.cells if cell.cell_type == "code" and old in cell.source)
        cell.source = cell.source.replace(old, new)
    return notebook


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def shown(cells):
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    return "\n".join(output.get("text") or output.get("data", {}).get("text/markdown", "") for output in outputs)


def solved(notebook):
    """Each answer's code goes into the exercise's cell, and must print what the answer says."""
    for cell, answer in zip(tagged(notebook, "exercise"), tagged(notebook, "answer"), strict=True):
        cell.source, printed = re.findall(r"```\w+\n(.+?)```", answer.source, re.S)
        cell.outputs = [new_output("stream", name="stdout", text=printed)]
    return notebook


@pytest.mark.parametrize("name", [pytest.param(n, marks=[] if n == INDEX else [pytest.mark.slow]) for n in NOTEBOOKS])
def test_outputs_and_numbers_match_with_the_exercises_solved(nbval, project, name):
    notebook = solved(read(name))
    if name in LESSONS:
        tagged(notebook, "parameters")[0].source += "\n%matplotlib inline\nown = 1 / 10"
    done = nbval(name, notebook)
    assert done.returncode == 0, done.stdout
    if name != INDEX:  # which draws nothing
        findings = list(comparison.compare(project / "out", ROOT, name))
        assert (findings or name in LESSONS) and not [str(finding) for finding in findings if finding.faults]


@pytest.mark.slow
def test_a_changed_result_fails(nbval, project):
    name = "03_the_first_policy"
    done = nbval(name, read(name, "training_seeds = 6", "training_seeds = 5", "-28, 11, -34, 9", "-20, 11, -34, 9"))
    printed, in_a_table = (f"Cell {number}: Cell outputs differ" for number in (3, 4))
    assert done.returncode == 1 and printed in done.stdout and in_a_table in done.stdout
    failed = [finding.name for finding in comparison.compare(project / "out", ROOT, name) if finding.faults]
    assert failed == ["offline_first_policies"]


@pytest.mark.slow
def test_figure_7_adds_a_saved_seed_if_the_controller_fails(capsys):
    notebook, names = read("13_figure7_sumo", "seed = 0", "seed = 2", "seeds = 30", "seeds = 4"), {}
    for cell in tagged(notebook, "parameters") + tagged(notebook, records.PAPER_TAG)[:2]:
        exec(cell.source, names)
    collides = [bool(names["drive"](seed, iterations).collisions) for seed in names["shown"] for iterations in (0, 5)]
    assert collides == [True, True, True, False] and "collides on seed 2 too" in capsys.readouterr().out


@pytest.mark.slow
def test_the_template_takes_other_sizes_and_names_and_cells_that_run_twice(papermill):
    pendulum = re.search(r"pendulum = (ft.Problem\(.*?\n\))", (ROOT / "docs" / "problems.md").read_text("utf-8"), re.S)[
        1
    ]
    wide = (
        "ft.Problem(A=np.eye(2), B=np.ones((2, 5)), Q=1, R=1, horizon=6, sample_starts=lambda r, N: r.random((N, 2)))"
    )
    cells = read("01_your_own_problem").cells
    own = next(k for k, cell in enumerate(cells) if "Your problem goes here" in cell.source)
    later = [cell.source for cell in cells[own + 1 :] if cell.cell_type == "code"]
    named = f"problem = {pendulum}\nstate_names, input_names = ['angle', 'rate'], ['torque']"
    sources = [f"problem = {wide}", *later, named, *later]
    notebook = read("01_your_own_problem")
    notebook.cells[own:] = map(new_code_cell, sources)
    outputs = [output for cell in papermill(notebook) for output in cell.get("outputs", ())]
    first, second = (output.metadata["image/png"]["alt"] for output in outputs if "image/png" in output.get("data", ()))
    assert first.endswith("state 2, input 1, input 2, input 3, input 4, input 5")
    assert second == "Plots of angle, rate, torque"


@pytest.mark.slow
def test_a_lesson_that_is_changed_in_place_gives_the_readers_result(papermill):
    wider = (
        "K_s, K = np.column_stack([np.ones(6), z, K_s]), scipy.linalg.block_diag(price * np.eye(2), price * K_s[:3])"
    )
    changes = "K = price * K_s[:3]", f"import scipy\n{wider}", "rate=2.0", "rate=0.5"
    notebook = read("03_implicit_update", *changes, "rate_iterations = 6", "rate_iterations = 0")
    text = shown(papermill(notebook))
    coefficients = re.search(r"Ours: +(.*)", tagged(notebook, "answer")[1].source.split("```text")[1])[1]
    assert f"The coefficients are {coefficients}" in text and "✗ Not so in this run: The library's Gaussian" in text
    assert "δ = 0.5. (a) The explicit step is −δ times the slope at Δ = 0, and lowers the cost" in text


@pytest.mark.slow
def test_the_roads_template_takes_four_cars_a_human_and_other_names(papermill):
    more = """{"name": "Third", "path": main_road, "position": [-14, -10], "speed": 10, "kind": "human"},
            {"name": "Fourth", "path": slip_road, "position": [0, 4], "speed": 9},
            {"name": "Joining\""""
    notebook = read("02_your_own_road", '{"name": "Joining"', more, "seeds = 5", "seeds = 1")
    place = next(k for k, cell in enumerate(notebook.cells) if "class GiveWay" in cell.source)
    parked = notebook.cells[place].source.replace("GiveWay", "Parked").replace("max(min(speeds), 0)", "0")
    notebook.cells.insert(place + 1, new_code_cell(parked))
    notebook.cells.append(new_code_cell("print({line['method']: line['cleared_runs'] for line in comparison.table})"))
    cells = papermill(notebook)
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 3 and "'Yours': 0}" in shown(cells[-1:])


def test_an_explicit_step_at_the_critical_rate_is_not_said_to_raise_the_cost():
    assert "does not change the cost" in toys.step_and_parabola(lambda u: 3.6 * u + 0.7 * u**2, 1 / 0.7).caption


def test_the_paper_is_numbered_without_gaps_and_each_figure_can_be_saved(tmp_path):
    papers = [path for path in PATHS.values() if not records.part_of(path)]
    assert [path.name.partition("_")[0] for path in papers] == [f"{k:02}" for k in range(len(papers))]
    assert all(
        ".savefig(" in "".join(records.tagged(path, records.PAPER_TAG)) for path in papers if "figure" in path.name
    )
    toys.step_and_parabola(lambda u: (u + 1) ** 2, 0.5).savefig(tmp_path / "own.pdf")
    assert (tmp_path / "own.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_stored_with_default_parameters_and_no_paths(name):
    notebook = read(name)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert len(tagged(notebook, "parameters")) == 1 and not tagged(notebook, "injected-parameters")
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not [output for cell in code for output in cell.outputs if output.get("name") == "stderr"]
    assert set(notebook.metadata) == {"kernelspec", "language_info"}
    assert "✗" not in shown(code) and records.NOT_JUDGED not in shown(code)
    assert not [cell.source for cell in code if re.search(r"^\s*assert ", cell.source, re.M)]  # it would stop a reader


def test_a_verdict_against_the_paper_has_three_sets_of_weights():
    claims = [claim for name in NOTEBOOKS[1:] for claim in records.read(ROOT, name).claims]
    against = [claim for claim in claims if claim.verdict in (FAILS, DEPENDS)]
    assert against and all(claim.weights >= 3 for claim in against)


def test_every_figure_has_a_caption_and_its_numbers():
    figures = {key: value for name in NOTEBOOKS[1:] for key, value in records.read(ROOT, name).figures.items()}
    assert set(figures) == {path.stem for path in ROOT.glob("figures/**/*.png")}
    gallery = (ROOT / "figures" / "README.md").read_text("utf-8")
    assert all(figure.caption and figure.caption in gallery for figure in figures.values())
    tables = {path.relative_to(ROOT / "data").with_suffix("").as_posix() for path in ROOT.glob("data/**/*.csv")}
    found = [records.read(ROOT, name) for name in NOTEBOOKS]
    named = {Path(own.part, name).as_posix() for own in found for x in own.figures.values() for name in x.tables}
    assert named == tables - {"claims"}
