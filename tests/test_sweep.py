import csv
import os
import shutil
import signal

import psutil
import pytest
from conftest import FIXTURES, FTEAM, alive, contents, wait_for
from scipy import stats

import fteam_lite as ft
from fteam.lab.commands import pool

GRID = ["sweep", "crossing", "--vary", "cost.control=0.1,0.3", "--vary", "vehicles.CAV-1.position=[-40,-35],-30"]


def results(folder):
    with open(folder / "results.csv", encoding="utf-8") as file:
        return [{key: value for key, value in row.items() if key != "seconds"} for row in csv.DictReader(file)]


@pytest.mark.slow
def test_cells_are_what_the_library_gives_here_and_on_dask(fteam, tmp_path, dask_address):
    assert fteam(*GRID, "--seeds", 2, "--out", "local").status == 0
    assert fteam(*GRID, "--seeds", 2, "--out", "dask", "--scheduler", dask_address).status == 0
    rows = results(tmp_path / "local")
    assert rows == results(tmp_path / "dask") and len(rows) == 8
    scenario = ft.load_scenario("crossing", {"cost.control": 0.3, "vehicles.CAV-1.position": -30})
    runs = ft.simulate(scenario, ft.learn_offline(scenario, seed=1).policy, 100, seed=2)
    assert float(rows[-1]["cost"]) == pytest.approx(runs.costs.mean())
    assert (tmp_path / "local" / "results.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_resumes_with_nothing_lost_or_repeated(fteam, launch, tmp_path, blow):
    words, cells = [*GRID, "--seeds", 10, "--out", tmp_path / "out"], tmp_path / "out" / "cells"
    process = launch([*FTEAM, *words])
    wait_for(lambda: len(list(cells.glob("[!.]*.json"))) >= 3)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(blow)
    assert "Traceback" not in process.communicate(timeout=60)[0]
    wait_for(lambda: not alive(workers), 30)
    done = {path: path.stat().st_mtime_ns for path in cells.glob("[!.]*.json")}
    assert len(done) < 40
    assert f"40 cells, {40 - len(done)} to run" in fteam(*words).out
    assert done == {path: path.stat().st_mtime_ns for path in done}
    assert len({tuple(row.values()) for row in results(tmp_path / "out") if row["status"] == "ok"}) == 40


def test_a_failed_cell_does_not_end_the_rest(fteam, tmp_path):
    result = fteam("sweep", "crossing", "--vary", "dt=-1,0.1", "--vary", "samples=0,8", "--seeds", 1, "--out", "out")
    rows = results(tmp_path / "out")
    assert result.status == 1 and [row["status"] for row in rows] == ["failed", "failed", "failed", "ok"]
    assert "dt: must be" in rows[0]["error"] and "samples must be" in rows[2]["error"]


def test_unsafe_cells_are_announced(fteam):
    assert (
        "NOT SAFE: in 1 cells"
        in fteam(*GRID[:2], "--vary", "vehicles.*.position=-30,-5", "--seeds", 1, "--out", "out").out
    )


def test_a_crash_does_not_end_the_rest():
    outcomes = dict(pool.on_cores(eval, [("1",), ("__import__('os')._exit(1)",), ("3",), ("4",)], 2))
    assert [outcomes[k] for k in (0, 2, 3)] == [1, 3, 4] and isinstance(outcomes[1], Exception)


@pytest.mark.slow
def test_a_changed_scenario_is_not_served_old_cells(fteam):
    words = ["sweep", "crossing", "--seeds", 1, "--out", "out"]
    assert [fteam(*words, *more).out.splitlines()[0] for more in ([], [], ["--set", "dt=0.2"])] == [
        f"1 cells, {count} to run" for count in (1, 0, 1)
    ]


def test_format_1_still_resumes(fteam, tmp_path):
    """The fixture was written by version 0.1.0. Never write it again."""
    shutil.copytree(FIXTURES / "sweep_v1", tmp_path / "out")
    before = contents(tmp_path / "out" / "cells")
    said = fteam("sweep", "crossing", "--vary", "dt=0.1,0.2", "--seeds", 1, "--out", "out").out
    assert "2 cells, 0 to run\n2 stored cells come from another version, 0.1.0" in said
    assert results(tmp_path / "out") == [row | {"package_version": "0.1.0"} for row in results(FIXTURES / "sweep_v1")]
    assert contents(tmp_path / "out" / "cells") == before
    assert fteam("sweep", "crossing", "--vary", "dt=0.1,0.2,0.25", "--seeds", 1, "--out", "out").status == 0
    assert [row["package_version"] for row in results(tmp_path / "out")] == ["0.1.0", "0.1.0", ft.__version__]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary cost.contrl=1,2", "Did you mean 'control'"),
        ("--vary dt=0.1,0.1", "twice"),
        ("--vary dt=0.1 --set dt=0.2", "both set and varied"),
        ("--seeds 1000000000", "--seeds must be"),
        ("--jobs 0", "--jobs must be"),
        ("--jobs 2 --scheduler tcp://127.0.0.1:1", "--jobs has no effect"),
    ],
)
def test_refused_at_once(fteam, words, message):
    result = fteam("sweep", "crossing", *words.split(), "--out", "out")
    assert result.status == 2 and message in result.err and not os.path.exists("out")


@pytest.mark.slow
def test_each_cell_keeps_its_own_warnings_on_a_worker_with_threads(fteam, tmp_path):
    from distributed import LocalCluster

    words = "sweep mixed --set method=paper --set horizon=48 --vary online.excitation=0.00001,1.5 --seeds 4 --out out"
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=4, **options) as cluster:
        assert fteam(*words.split(), "--scheduler", cluster.scheduler_address).status == 0
    assert ["cannot identify" in row["warnings"] for row in results(tmp_path / "out")] == [True] * 4 + [False] * 4


def test_a_cell_has_the_version_of_the_process_that_ran_it(fteam, tmp_path, monkeypatch):
    monkeypatch.setattr("fteam.lab.commands.cells.__version__", "9.9")
    assert fteam("sweep", "crossing", "--seeds", 1, "--out", "out").status == 0
    assert results(tmp_path / "out")[0]["package_version"] == ft.__version__
    assert "1 stored cells come from another version" in fteam("sweep", "crossing", "--seeds", 1, "--out", "out").out


@pytest.mark.slow
def test_methods_are_compared_seed_by_seed(fteam, tmp_path):
    said = fteam("sweep", "mixed", "--vary", "method=paper,fast", "--set", "horizon=50", "--seeds", 3, "--out", "out")
    costs = [float(row["cost"]) for row in results(tmp_path / "out")]
    low, high = stats.ttest_rel(costs[:3], costs[3:]).confidence_interval()
    assert f"method = fast saves {(low + high) / 2:.3g} ± {(high - low) / 2:.3g} against paper + coast" in said.out
