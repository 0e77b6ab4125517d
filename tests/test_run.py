"""`fteam run`."""

import csv
import json
import subprocess

import numpy as np
import pytest
from conftest import FTEAM, contents
from PIL import Image, ImageChops
from scipy import stats

import fteam_lite as ft
from fteam.lab.plots import intervals, panels, scene, style


def test_offline_outputs_and_the_same_seed_again(fteam, tmp_path):
    assert [
        fteam("run", "crossing", "--seed", seed, "--out", out).status for seed, out in zip("441", "abc", strict=True)
    ] == [0] * 3
    assert fteam("run", "crossing", "--seed", 4, "--policy", "a/policy.npz", "--out", "d").status == 0
    a, b, c, d = ((tmp_path / out / "trajectories.csv").read_text() for out in "abcd")
    assert a == b == d != c
    summary = json.loads((tmp_path / "a" / "summary.json").read_text())
    assert (summary["mode"], summary["safe"], summary["runs"]) == ("offline", True, 100)
    assert (tmp_path / "a" / "trajectories.pdf").read_bytes().startswith(b"%PDF")
    with Image.open(tmp_path / "a" / "animation.gif") as movie:
        first = movie.convert("RGB")
        movie.seek(30)
        assert ImageChops.difference(first, movie.convert("RGB")).getbbox()


def test_online_when_a_human_drives(fteam, tmp_path, mixed):
    assert fteam("run", "mixed", "--seed", 2, "--out", "out").status == 0
    with open(tmp_path / "out" / "trajectories.csv") as file:
        positions = [float(row["position_m"]) for row in csv.DictReader(file)]
    assert positions == pytest.approx(ft.learn_online(mixed, seed=2).states[:, ::2].ravel(), abs=1e-6)


def test_an_unsafe_result_says_so(fteam):
    result = fteam("run", "crossing", "--set", "vehicles.*.position=-8", "--set", "vehicles.*.speed=15", "--out", "out")
    assert "NOT SAFE" in result.out and "No safe input" in result.err


def test_names_stay_text(fteam, tmp_path):
    names = {"vehicles.CAV-1.name": r"=$\bad{$ 車", "vehicles.CAV-2.name": "_<b>é"}
    assert fteam("run", "crossing", "--out", "out", *(f"--set={k}='{v}'" for k, v in names.items())).status == 0
    with open(tmp_path / "out" / "trajectories.csv", encoding="utf-8") as file:
        assert {row["vehicle"] for row in csv.DictReader(file)} == {r"'=$\bad{$ 車", "_<b>é"}
    _, ax = style.figure()
    panels.speeds(ax, ft.load_scenario("crossing", names), np.zeros((3, 4)))
    assert [text.get_text().lstrip("\u200b") for text in ax.get_legend().get_texts()][:2] == [r"=\$\bad{\$ 車", "_<b>é"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("crosing", "Did you mean 'crossing'"),
        ("crossing --set samples=1000000000", "samples must be a whole number from 1 to 100,000"),
        ("crossing --set sample=10", "Did you mean 'samples'"),
        ("crossing --set cost.contrl=1", "Did you mean 'control'"),
        ("crossing --set horizon", "KEY=VALUE"),
        ("crossing --set method=[1]", "method cannot be"),
        ("crossing --seed -1", "seed must be"),
        ("mixed --set samples=10", "applies only to scenarios without a human"),
    ],
)
def test_a_mistake_leaves_earlier_results_whole(fteam, tmp_path, words, message):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "summary.json").write_text("earlier")
    before, result = contents(tmp_path), fteam("run", *words.split(), "--out", "out")
    assert result.status == 2 and message in result.err
    assert contents(tmp_path) == before


def test_status_2_without_a_traceback(tmp_path):
    (tmp_path / "file").touch()
    done = subprocess.run([*FTEAM, "run", "crossing", "--out", tmp_path / "file"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "Cannot write" in done.stderr and "Traceback" not in done.stderr


def test_no_legend_covers_a_panel_or_leaves_the_figure():
    scenario = ft.load_scenario("four_way")
    runs = ft.simulate(scenario, None, 1)
    fig = scene.overview(scenario, runs.states[0], runs.controls[0])
    style.png(fig)
    for box in (ax.get_legend().get_window_extent() for ax in fig.axes):
        assert not any(box.overlaps(ax.bbox) for ax in fig.axes) and fig.bbox.contains(box.x1, box.y1)


@pytest.mark.parametrize("count", [0, 1, 13, 30])
def test_rate_intervals_are_clopper_and_pearsons(count):
    assert intervals.rate_interval(count, 30) == pytest.approx(
        100 * np.array(stats.binomtest(count, 30).proportion_ci())
    )
