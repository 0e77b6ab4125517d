"""nbval compares every stored output with a fresh run, in a copy, so that the committed figures stay."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from conftest import ROOT

INDEX, *OTHERS = sorted(path.name for path in ROOT.glob("notebooks/*.ipynb"))


@pytest.fixture
def nbval(tmp_path, tmp_path_factory):
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared  # new for every run of pytest
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")

    def run(name):
        command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "--color=no", name]
        environment = os.environ | {"FTEAM_SHARED": str(shared)}
        return subprocess.run(command, cwd=tmp_path / "notebooks", env=environment, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("names", [[*OTHERS[:8], INDEX], *([name] for name in OTHERS[8:])], ids=lambda names: names[-1])
def test_outputs_match(nbval, names):
    """The index comes after the notebooks whose results it shares. Each has a kernel of its own."""
    for name in names:
        done = nbval(name)
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("13_your_own_problem.ipynb", "R=np.eye(3)", "R=1.1 * np.eye(3)"),
        ("07_figure6_policy.ipynb", "seed = 0", "seed = 1"),
    ],
    ids=["printed", "in a table"],
)
def test_a_changed_result_fails(nbval, tmp_path, name, old, new):
    path = tmp_path / "notebooks" / name
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    done = nbval(name)
    assert done.returncode == 1 and "Cell outputs differ" in done.stdout


@pytest.mark.parametrize("name", [INDEX, *OTHERS])
def test_stored_with_default_parameters_and_no_paths(name):
    notebook = nbformat.read(ROOT / "notebooks" / name, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    tags = [tag for cell in code for tag in cell.metadata.get("tags", ())]
    assert tags.count("parameters") == 1 and "injected-parameters" not in tags
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not [output for cell in code for output in cell.outputs if output.get("name") == "stderr"]
    assert set(notebook.metadata) == {"kernelspec", "language_info"}
