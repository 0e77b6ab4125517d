"""In an environment without SUMO. `test_notebooks.py` runs the lessons there."""

import json
import subprocess

import pytest
from conftest import ROOT

from fteam_lite.sumo.launch import MISSING

SUMOCFG = ROOT / "examples" / "four_way" / "junction.sumocfg"
pytestmark = pytest.mark.slow


@pytest.fixture
def fteam(without_sumo, tmp_path):
    def run(words):
        command = [without_sumo, "-m", "fteam", *(SUMOCFG if x == "SUMOCFG" else x for x in words.split())]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


@pytest.mark.parametrize(
    "words",
    [
        "traffic SUMOCFG --junction centre",
        "traffic SUMOCFG --junction centre --gui",
        "sweep SUMOCFG --set junction=centre",
        "run mixed --method paper --set plant=sumo",
        "reproduce --only figure7",
    ],
)
def test_what_needs_sumo_says_so_in_one_sentence(fteam, tmp_path, words):
    (tmp_path / "sumo").mkdir()  # a user's folder of scenarios is no package
    done = fteam(f"{words} --out out")
    assert (done.returncode, done.stderr) == (2, f"fteam: {MISSING}\n") and not (tmp_path / "out").exists()


def test_a_scenario_runs(fteam, tmp_path):
    assert fteam("run mixed --out out").returncode == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["safe"]


def test_reproduce_runs_the_rest_and_names_what_it_left_out(fteam):
    done = fteam("reproduce --check --only sumo --only traffic --only other_drivers --only index")
    left_out = "13_figure7_sumo.ipynb, 11_other_drivers.ipynb, 12_continuous_traffic.ipynb"
    assert done.returncode == 0 and f"Left out, because SUMO is not installed: {left_out}" in done.stdout
    assert "ok      claims of the index" in done.stdout
