"""`run_traffic`: the team, first come first served, and the unchanged scenario, side by side."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from tqdm import tqdm

from fteam_lite.errors import InputError, check_count
from fteam_lite.files import staged, write_json
from fteam_lite.offline import MAX_SEED
from fteam_lite.sumo import launch
from fteam_lite.traffic.configuration import Configuration
from fteam_lite.traffic.junction import Junction
from fteam_lite.traffic.summary import summarise
from fteam_lite.traffic.tracking import is_cav

RUNS = ("team", "fcfs", "baseline")
MAX_PET = 3.0  # s


def run_traffic(
    sumocfg: str | Path,
    *,
    junction: str,
    out: str | Path,
    cav_share: float = 1.0,
    seed: int = 0,
    pet: float = 0.5,
    gui: bool = False,
    sumo_options: Sequence[str] = (),
    progress: bool = False,
) -> dict[str, Any]:
    """Coordinate one junction of a SUMO scenario, and compare with the scenario as it stands.

    Writes summary.json, report.html and each run's SUMO outputs into `out`, and returns the summary.
    """
    from fteam_lite.traffic.report import write_report  # here, so that the workers do without Matplotlib

    with staged(out) as folder:
        summary, clips, node = compare(
            Path(sumocfg), str(junction), folder, RUNS, cav_share, seed, pet, gui, sumo_options, progress
        )
        write_json(folder / "summary.json", summary)
        write_report(folder / "report.html", summary, clips, node)
    return summary


def compare(
    sumocfg: Path,
    junction: str,
    folder: Path,
    runs: Sequence[str] = RUNS,
    share: float = 1.0,
    seed: int = 0,
    pet: float = 0.5,
    gui: bool = False,
    options: Sequence[str] = (),
    progress: bool = False,
) -> tuple[dict[str, Any], dict[str, Any], Junction]:
    """Do `runs` in subfolders of `folder`. Returns the summary, each run's clip, and the junction."""
    for name, value, most in (("cav_share", share, 1.0), ("pet", pet, MAX_PET)):
        if not isinstance(value, Real) or not 0 <= float(value) <= most:
            raise InputError(f"{name} must be a number from 0 to {most:g}, not {value!r}.")
    check_count("seed", seed, 0, MAX_SEED)
    if isinstance(options, str):
        raise InputError('sumo_options must be a list of words, such as ["--end", "600"].')
    if gui:
        launch.check_display()
    with tempfile.TemporaryDirectory() as scratch:
        configuration = Configuration(sumocfg, [str(word) for word in options], Path(scratch))
    if configuration.options.get("seed", str(seed)) != str(seed) and any(str(w).startswith("--seed") for w in options):
        raise InputError("Give --seed before the --, so that it also chooses the CAVs.")
    node = Junction(configuration.net, junction)
    common = {"net": str(configuration.net), "junction": junction, "seed": int(seed), "pet": float(pet)}
    jobs = {
        run: {"share": float(share) * (run != "baseline"), "optimise": run == "team", "gui": gui and run == "team"}
        for run in runs
    }
    for run in runs:
        configuration.write(folder / run, seed)
    results = _work({folder / run: common | job for run, job in jobs.items()}, progress)

    summary: dict[str, Any] = {"format": 1, "scenario": sumocfg.name, "junction": junction}
    summary |= {"junction_type": node.node.getType(), "cav_share": float(share), "seed": int(seed), "pet_s": float(pet)}
    clips = {}
    for run, result in zip(runs, results, strict=True):
        configuration.finish(folder / run)
        clips[run], summary["step_s"] = result.pop("clip"), result.pop("step_s")
        cav = partial(is_cav, share=jobs[run]["share"], seed=seed)
        summary[run] = summarise(folder / run, result["duration_s"], cav) | result
    return summary, clips, node


def _work(jobs: dict[Path, dict[str, Any]], progress: bool) -> list[dict[str, Any]]:
    """Run each job's worker in its folder. The first to fail ends them all."""
    with contextlib.ExitStack() as stack:
        workers = {}
        for folder, job in jobs.items():
            log = stack.enter_context(open(folder / "sumo.log", "w"))
            command = [sys.executable, "-m", "fteam_lite.traffic.worker", json.dumps(job)]
            environment = launch.environment() | {"OPENBLAS_NUM_THREADS": "1"}
            workers[folder] = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
            stack.callback(_end, workers[folder])
        bar = stack.enter_context(tqdm(desc="simulated", unit=" s", leave=False, disable=not progress))
        results: dict[Path, dict[str, Any]] = {}
        while len(results) < len(workers):
            time.sleep(0.05)
            for folder, worker in workers.items():
                if folder not in results and worker.poll() is not None:
                    results[folder] = _collect(folder, worker.returncode)
            with contextlib.suppress(FileNotFoundError):
                done, total = map(int, (next(iter(workers)) / "progress").read_text().split())
                bar.total = total or None
                bar.update(done - bar.n)
    return [results[folder] for folder in jobs]


def _collect(folder: Path, status: int) -> dict[str, Any]:
    if status:
        log = (folder / "sumo.log").read_text(errors="replace")
        raise launch.failure(f"SUMO's {folder.name} run" + (f" (signal {-status})" if status < 0 else ""), log)
    result = json.loads((folder / "result.json").read_text())
    if "error" in result:
        raise InputError(result["error"])
    for name in ("result.json", "progress"):
        (folder / name).unlink(missing_ok=True)
    return result


def _end(worker: subprocess.Popen[bytes]) -> None:
    worker.terminate()
    try:
        worker.wait(3)
    except subprocess.TimeoutExpired:
        worker.kill()
        worker.wait()
