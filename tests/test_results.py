"""Results are never lost or mixed, whichever command writes them."""

import errno
import json
import os
import subprocess
import sys

import pytest
from conftest import contents, wait_for
from traffic_helpers import fork_runs

import fteam_lite as ft
from fteam import results
from fteam.traffic.generate import write_scenario


def store(out, summary=True, **files):
    with results.staged(out) as folder:
        for name, text in files.items():
            results.write_text(folder / name, text)
        if summary:
            results.write_summary(folder, {"format": 1})


@pytest.mark.parametrize("blow", [PermissionError(errno.EACCES, "Permission denied"), KeyboardInterrupt()])
@pytest.mark.parametrize("move", range(7))
def test_a_failure_at_any_move_leaves_the_old_results_whole(tmp_path, monkeypatch, move, blow):
    store(tmp_path, **{"a/one": "old", "b/two": "old", "gone": "old"})
    before, replace, moves = contents(tmp_path), os.replace, iter(range(100))

    def failing(source, target):
        if next(moves) == move:
            raise blow
        replace(source, target)

    with pytest.raises((ft.InputError, KeyboardInterrupt)), results.staged(tmp_path) as folder:
        for name in ("a/one", "b/new"):
            results.write_text(folder / name, "new")
        results.write_summary(folder, {"format": 1})
        monkeypatch.setattr(os, "replace", failing)
    assert contents(tmp_path) == before


def test_a_new_run_removes_the_last_ones_files_and_no_others(tmp_path):
    out = tmp_path / "out"
    store(out, **{"actuated/a.xml": "", "delay_based/a.xml": "", "team/a.xml": ""})
    for path in (out / "actuated" / "notes.txt", tmp_path / "outside"):
        path.write_text("mine")
    summary = json.loads((out / "summary.json").read_text())
    summary["files"] += ["../outside", str(tmp_path / "outside"), "actuated", "missing"]
    (out / "summary.json").write_text(json.dumps(summary))
    store(out, summary=False, figure="of another command")
    store(out, **{"team/a.xml": ""})
    assert results.files_in(out) == ["actuated/notes.txt", "figure", "summary.json", "team/a.xml"]
    assert not (out / "delay_based").exists() and (tmp_path / "outside").exists()


def test_the_scratch_of_a_killed_run_is_removed_and_that_of_a_live_one_is_not(tmp_path, launch):
    code = "import sys, time; from fteam.results import staged\nwith staged(sys.argv[1]): time.sleep(300)"
    process = launch([sys.executable, "-c", code, tmp_path])
    (live,) = wait_for(lambda: list(tmp_path.glob(".partial-*")))
    earlier = [tmp_path / ".partial-00000000-1-long-ago", tmp_path / "figures" / ".partial-00000000-1-long-ago.pdf"]
    kept = [tmp_path / ".partial-00000000-1-another-machine", tmp_path / ".mine", tmp_path / ".partial-mine"]
    for path in (*earlier, *kept):
        results.write_text(path, "")
    for path in earlier:
        os.utime(path, (0, 0))
    store(tmp_path, **{"figures/a": ""})
    assert all(path.exists() for path in (live, *kept)) and not any(path.exists() for path in earlier)
    process.kill()
    process.wait()
    store(tmp_path, a="")
    assert not live.exists()


def test_another_scenario_leaves_none_of_the_first_ones_results(fteam, tmp_path):
    assert [fteam("run", name, "--out", "out").status for name in ("crossing", "mixed")] == [0, 0]
    listed = json.loads((tmp_path / "out" / "summary.json").read_text())["files"]
    assert "policy.npz" not in listed and results.files_in(tmp_path / "out") == sorted([*listed, "summary.json"])


@pytest.mark.parametrize(
    ("words", "blocked"),
    [("run crossing --set horizon=10", "trajectories.png"), ("sweep crossing --seeds 1 --jobs 1", "results.png")],
)
def test_a_file_that_cannot_be_written_changes_no_other(fteam, tmp_path, words, blocked):
    (tmp_path / "out" / blocked).mkdir(parents=True)  # which stops root too
    for name in ("summary.json", "results.csv", "sweep.json", f"{blocked}/mine"):
        (tmp_path / "out" / name).write_text("earlier")
    before, result = contents(tmp_path / "out"), fteam(*words.split(), "--out", "out")
    assert result.status == 2 and f"Cannot write {tmp_path / 'out' / blocked}" in result.err
    assert {path: data for path, data in contents(tmp_path / "out").items() if path.parts[0] != "cells"} == before


@pytest.mark.slow
def test_traffic_without_a_signal_leaves_no_run_of_an_adaptive_one(fteam, tmp_path, monkeypatch):
    fork_runs(monkeypatch)
    for control, expected in (("actuated signal", True), ("priority", False)):
        sumocfg = write_scenario(tmp_path / control, 300, control=control, seconds=10)
        assert fteam("traffic", sumocfg, "--junction", "centre", "--out", "out").status == 0
        assert (tmp_path / "out" / "actuated").exists() == expected


@pytest.mark.parametrize("fault", ["empty", "cut short", "full"])
def test_a_damaged_or_full_cache_is_compiled_again(tmp_path, fault):
    (tmp_path / "own.py").write_text("from fteam_lite.compiled import njit\n@njit('f8(f8)')\ndef f(x): return x + 1")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))"

    def run(first=""):
        code = f"{first}\nfrom own import f; print(f(1.0), len(f.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).strip()

    assert run(full if fault == "full" else "") == "2.0 0"
    damaged = list(tmp_path.rglob("*.nbi" if fault == "empty" else "*.nbc"))
    assert bool(damaged) == (fault != "full")
    for path in damaged:
        path.write_bytes(b"" if fault == "empty" else path.read_bytes()[:50])
    assert run() == "2.0 0"
    if fault == "empty":
        assert run() == "2.0 1"
