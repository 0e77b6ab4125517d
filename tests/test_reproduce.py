"""`fteam reproduce`, in the checkout and installed."""

import json
import os
import shutil
import subprocess
import sys

import nbformat
import psutil
import pytest
from conftest import FTEAM, ROOT, alive, contents, wait_for

from fteam.lab.commands import reproduce
from fteam.results import write_text


def test_overrides_apply_once_and_the_kernel_is_our_own(fteam, own_notebook, tmp_path, monkeypatch):
    decoy = tmp_path / "jupyter" / "kernels" / "python3" / "kernel.json"
    decoy.parent.mkdir(parents=True)
    decoy.write_text(json.dumps({"argv": ["false"], "display_name": "other", "language": "python"}))
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))
    own_notebook("import sys, pathlib; pathlib.Path('../data/seen').write_text(f'{seed} {sys.prefix}');")
    for words, seed in ((["--set", "seed=7"], 7), ([], 0)):  # the second run reads what the first wrote
        assert fteam("reproduce", "--out", "source", *words).status == 0
        assert (tmp_path / "source" / "data" / "seen").read_text() == f"{seed} {sys.prefix}"


def test_any_python_may_stand_among_the_parameters_and_braces_in_the_folder(fteam, own_notebook, tmp_path):
    own_notebook("open('../data/seen', 'w').write(f'{seed} {dt}')", first="%matplotlib inline\nseed = 0\ndt = 1 / 10")
    assert fteam("reproduce", "--set", "dt=0.5", "--out", "run{1}").status == 0
    assert (tmp_path / "run{1}" / "data" / "seen").read_text() == "0 0.5"
    assert (tmp_path / "run{1}" / "notebooks" / "00_own.ipynb").exists()


def test_files_of_the_users_own_and_edits_during_the_run_stay(fteam, own_notebook, tmp_path):
    out = tmp_path / "out"
    mine = [out / "data" / "README.md", out / "figures" / "README.md"]
    edited = [out / "data" / "records" / "04_other.json", out / "notebooks" / "01_own.ipynb"]
    for path in (*mine, *edited):
        write_text(path, "mine" if path in mine else "earlier")
    own_notebook(name="00_index")
    own_notebook(*(f"import pathlib; pathlib.Path({str(path)!r}).write_text('mine')" for path in edited), name="01_own")
    result = fteam("reproduce")
    assert result.status == 0 and [path.read_text() for path in (*mine, *edited)] == ["mine"] * 4
    assert "01_own.new.ipynb" in result.out and nbformat.read(out / "notebooks" / "01_own.new.ipynb", 4).cells


def test_a_readers_copy_does_not_replace_the_originals_figure(fteam, own_notebook, tmp_path):
    draw = "import os, pathlib; out = pathlib.Path(os.environ['FTEAM_OUT']); out.mkdir(); (out / 'f').write_text('{}')"
    for name in ("01_your_own_problem", "15_mine"):
        own_notebook(draw.format(name), name=name)
    own_notebook("1 / 0", name="01_your_own_problem-Copy1")
    assert fteam("reproduce").status == 0 and (tmp_path / "out" / "f").read_text() == "01_your_own_problem"


def test_a_failure_names_the_cell_and_changes_nothing(fteam, own_notebook, tmp_path):
    own_notebook("open('../data/numbers', 'w').write('new')", "ratio = 1 / seed")
    (tmp_path / "out" / "data").mkdir(parents=True)
    (tmp_path / "out" / "data" / "numbers").write_text("earlier")
    before, result = contents(tmp_path / "out"), fteam("reproduce")
    assert result.status == 1
    assert "00_own.ipynb, cell [3] (ratio = 1 / seed) failed with ZeroDivisionError" in result.err
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set iteration=5", "Did you mean 'iterations'"),
        ("--set seed=many", "seed must be a value like 0"),
        ("--check --set seed=1", "Drop --set"),
        ("--only figure9", "No notebook has"),
        ("--paper --only figures4 --set terminal=cost", "online.terminal: must be 'coast' or 'penalty'"),
    ],
)
def test_mistakes(fteam, words, message):
    result = fteam("reproduce", *words.split())
    assert result.status == 2 and message in result.err


def test_notebooks_are_chosen_by_words_and_the_index_alone_computes_nothing():
    def names(text, **overrides):
        return [path.stem.partition("_")[2] for path in reproduce._choose(ROOT, [text], overrides)]

    assert names("identification") == ["figure3_identification"] and names("index") == ["index"]
    assert names("templates") == ["your_own_problem", "your_own_road", "your_own_experiment", "explorer"]
    assert names("index", seeds=2) == ["index", "figures4_5_online", "figure7_sumo", "opponents", "continuous_traffic"]


def test_in_a_copy_of_the_repository_the_readers_notebooks_run(fteam, own_notebook, tmp_path, monkeypatch):
    own_notebook(name="00_index")
    own_notebook("open('../data/seen', 'w').write('hers');", name="01_own")
    hers = tmp_path / "source"
    (hers / "pyproject.toml").touch()
    monkeypatch.setattr(reproduce, "SOURCE", ROOT)
    monkeypatch.chdir(hers / "notebooks")
    said = fteam("reproduce", "--only", "01_own", "--out", tmp_path / "out").out
    assert f"from {hers / 'notebooks'}" in said and (tmp_path / "out" / "data" / "seen").read_text() == "hers"


@pytest.mark.slow
def test_an_interrupt_leaves_no_kernel_and_no_sumo(launch, tmp_path):
    process = launch([*FTEAM, "reproduce", "--only", "sumo", "--out", tmp_path / "out"])

    def with_sumo():
        found = psutil.Process(process.pid).children(recursive=True)
        return len(found) >= 4 and found  # the worker, its tracker, the kernel and SUMO

    started = wait_for(with_sumo)
    process.terminate()
    assert process.wait(60) == 130
    wait_for(lambda: not alive(started), 30)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_installed_outside_the_checkout(tmp_path):
    """A wheel and a git URL install the same files, so the commands need to run only once."""

    def run(*command, **options):
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=tmp_path, **options).stdout

    shutil.copytree(ROOT, tmp_path / "copy", ignore=shutil.ignore_patterns(".*", "__pycache__", "site", "out"))
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", "copy")
    git = "git", "-C", "copy", "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        run(*git, *words)
    pip = sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"
    run(*pip, "--target", "lib", *tmp_path.glob("dist/*.whl"))
    run(*pip, "--target", "from-git", f"git+{(tmp_path / 'copy').as_uri()}")
    shutil.rmtree(tmp_path / "copy")
    lib = tmp_path / "lib"
    for part in ("fteam_lite", "fteam", "bin"):
        assert contents(lib / part) == contents(tmp_path / "from-git" / part) != {}

    for source in ROOT.glob("fteam*/**/*.py"):  # compiled code is shared with the other tests, whichever runs first
        installed, cache = lib / source.relative_to(ROOT), source.with_name("__pycache__")
        shutil.copystat(source, installed)
        if source.name == "__init__.py":
            cache.mkdir(exist_ok=True)
            installed.with_name(cache.name).symlink_to(cache)
    environment = os.environ | {"PYTHONPATH": str(lib), "FTEAM_SHARED": str(tmp_path / "own results")}
    code = "import fteam_lite as a, fteam.traffic as b, fteam.lab as c; print(a.__file__, b.__file__, c.__file__)"
    assert run(sys.executable, "-c", code, env=environment).count(str(lib)) == 3

    def fteam(words):
        return run("lib/bin/fteam", *words.split(), env=environment)

    fteam("reproduce --out out --paper --only identification")
    drawn = {path.name for path in tmp_path.glob("out/figures/*")}
    assert drawn == {"fig3_identification_error.png", "fig3_identification_error.pdf"}
    assert not list(tmp_path.glob("out/notebooks/*")) and not list(tmp_path.glob("out/data/records/*"))
    before, checked = contents(tmp_path / "out"), fteam("reproduce --check --only first_policy --only index")
    assert "ok      offline_first_policies" in checked and "ok      claims of the index" in checked
    assert contents(tmp_path / "out") == before and (lib / "fteam" / "lab" / "experiments" / "optima.json").exists()
    fteam("run crossing --set starts=5 --out run")
    shutil.copytree(ROOT / "examples" / "four_way", tmp_path / "own")
    fteam("traffic own/junction.sumocfg --junction centre --out traffic -- --end 30")
    assert (tmp_path / "run" / "animation.gif").exists() and (tmp_path / "traffic" / "report.html").exists()
