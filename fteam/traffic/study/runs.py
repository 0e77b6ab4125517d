"""`run_traffic`: the team, first come first served, and ordinary controls, side by side on one network."""

import contextlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from fteam.reading import note_read, watch_reading
from fteam.results import SUMMARY, protect_inputs, staged, write_summary
from fteam.traffic.geometry.network import Network
from fteam.traffic.study.adaptive import ADAPTIVE, rebuild_signals
from fteam.traffic.study.audit import request_record
from fteam.traffic.study.configuration import Configuration
from fteam.traffic.study.inspection import cautions, inspect
from fteam.traffic.study.own_method import pack
from fteam.traffic.study.run_files import RunFiles
from fteam.traffic.study.selection import Selection, select
from fteam.traffic.study.summary import summarise
from fteam.traffic.study.trips import fix_trips
from fteam.traffic.study.verdicts import COORDINATED
from fteam.traffic.study.worker import Job
from fteam_lite.errors import MAX_SEED, InputError, check_count
from fteam_lite.sumo import launch

ORDINARY = ("baseline", *ADAPTIVE)  # the runs without CAVs; the last two only at a signal
RUNS = (*COORDINATED, *ORDINARY, "uncoordinated")
REPORT = "report.html"
MAX_PET = 3.0  # s, since a vehicle's past is known for only a few seconds

Results = dict[Path, dict[str, Any]]


class Study(NamedTuple):
    summary: dict[str, Any]
    results: dict[str, dict[str, Any]]  # what each run's worker returned
    network: Network


def run_traffic(
    sumocfg: str | Path,
    *,
    junction: str | Sequence[str] | None = None,
    out: str | Path,
    all_signals: bool = False,
    signal: str = "keep",
    method: str | Callable[..., Any] | None = None,
    cav_share: float = 1.0,
    seed: int | None = None,
    pet: float = 0.5,
    gui: bool = False,
    sumo_options: Sequence[str] = (),
    progress: bool = False,
) -> dict[str, Any]:
    """Do what `fteam traffic` does, and return the contents of `summary.json`. Import it from `fteam.traffic`.

    `junction` may be a list, and `method` may be a function or a class, also one that a notebook defines.
    """
    from fteam.traffic.study.report import write_report  # here, so that the workers do without Matplotlib

    if method is not None and cav_share == 0:
        raise InputError("method has no effect with a cav_share of 0, as it drives only CAVs.")
    with watch_reading(), staged(out) as folder:
        settings = cav_share, seed, pet, gui, sumo_options, progress
        study = compare(
            Path(sumocfg),
            junction,
            folder,
            RUNS,
            *settings,
            all_signals=all_signals,
            signal=signal,
            method=method,
            warn=warnings.warn,
            announce=lambda names: protect_inputs(Path(out), [SUMMARY, REPORT, *names]),
        )
        write_report(folder / REPORT, *study)
        write_summary(folder, study.summary)
        absent = [Path(out, run) for run in RUNS if not (folder / run).exists()]
    for place in filter(Path.exists, absent):
        warnings.warn(f"{place} is not from this run.", stacklevel=2)
    return study.summary


def compare(
    sumocfg: Path,
    junction: str | Sequence[str] | None,
    folder: Path,
    runs: Sequence[str] = RUNS,
    share: float = 1.0,
    seed: int | None = None,
    pet: float = 0.5,
    gui: bool = False,
    options: Sequence[str] = (),
    progress: bool = False,
    work: Callable[[dict[Path, Job]], Results] | None = None,
    *,
    all_signals: bool = False,
    signal: str = "keep",
    method: str | Callable[..., Any] | None = None,
    warn: Callable[[str], object] = lambda _: None,
    announce: Callable[[list[str]], object] = lambda _: None,
) -> Study:
    """Do `runs` in subfolders of `folder`, each in a process of its own unless `work` does them.

    `announce` is told the files that runs will write there, before they start.
    """
    check_numbers(share, pet)
    packed = None if method is None else pack(method)
    runs = [run for run in runs if packed or run != "own"]
    if isinstance(options, str):
        raise InputError('sumo_options must be a list of words, such as ["--end", "600"].')
    if gui:
        launch.check_display()
    configuration = Configuration(sumocfg, [str(word) for word in options])
    configuration.refuse_ignored()
    seed = _seed(seed, configuration, options)
    network = Network(configuration.net)
    chosen = select(network, junction, all_signals, signal)
    summary: dict[str, Any] = {"format": 1, "scenario": sumocfg.name, **inspect(network, chosen.junctions)}
    for sentence in cautions(summary):
        warn(sentence)
    configuration, edit = fix_trips(configuration, network, seed, folder)
    results: dict[str, dict[str, Any]] = {}
    failures: dict[str, str] = {}

    def do(controls: dict[str, str]) -> None:
        """Each of these runs, under the signals that the run named with it has."""
        files, jobs = {}, {}
        for run, control in controls.items():
            own = files[run] = RunFiles(folder / run, chosen.signals if control in ADAPTIVE else (), edit=edit)
            switched = chosen.switched if run in COORDINATED else []
            added = [request_record(own, switched)] if switched else []
            if control in ADAPTIVE:
                added.append(own.reserve("signals.add.xml"))
                try:
                    rebuild_signals(configuration.net, chosen.signals, control, added[-1])
                except launch.SumoError as error:
                    failures[run] = str(error)
                    continue
            configuration.write(own, seed, added)
            jobs[own.folder] = Job(
                run=run,
                net=str(configuration.net),
                junctions=chosen.junctions,
                signals=switched,
                not_ours=own.not_ours,
                share=0.0 if run in ORDINARY else float(share),
                seed=seed,
                pet=float(pet),
                gui=gui and run == ("own" if packed else "team"),
                ballistic=configuration.ballistic,
                discards=configuration.discards,
                command=os.getpid(),
                method=packed if run == "own" else None,
            )
        # The uncoordinated run is set up later, with the files of one of these.
        announce([f"{x}/{name}" for run, own in files.items() for x in (run, "uncoordinated") for name in own.names])
        done = work(jobs) if work else _work(jobs, progress)
        for place in jobs:
            if "error" in done[place]:
                failures[place.name] = done[place]["error"]
            else:
                results[place.name] = done[place]
                note_read(*done[place]["files_read"])
                configuration.finish(files[place.name])
        summary.update(summarise(folder, results, chosen.junctions, share, seed, discards=configuration.discards))

    def best(among: Sequence[str]) -> str | None:
        return min((run for run in among if run in results), key=lambda x: summary[x]["delay_s"] or 0.0, default=None)

    do({run: run for run in runs if run != "uncoordinated" and (chosen.signals or run not in ADAPTIVE)})
    ordinary = best(ORDINARY)
    if "uncoordinated" in runs and share and ordinary:
        do({"uncoordinated": ordinary})
    summary |= _describe(chosen, results)
    summary |= {"signal": signal, "cav_share": float(share), "seed": seed, "pet_s": float(pet)}
    summary["method"] = packed and packed.name
    summary["step_s"] = next((result["step_s"] for result in results.values()), None)
    summary |= {"best_adaptive": best(ADAPTIVE), "best_ordinary": ordinary, "failed_runs": failures}
    return Study(summary, results, network)


def _describe(chosen: Selection, results: dict[str, Any]) -> dict[str, Any]:
    team: Any = next((results[run] for run in COORDINATED if run in results), {"timings": {}, "kept": {}})
    kept = {x.name: why for name, why in team["kept"].items() for x in chosen.signals[name]}
    return {
        "junctions": chosen.junctions,
        "left_out": chosen.left_out,
        "kept_signals": chosen.kept_signals | {name: why for name, why in kept.items() if name in chosen.junctions},
        "signal_timings": team["timings"],
    }


def check_numbers(share: Any, pet: Any) -> None:
    for name, value, most in (("cav_share", share, 1.0), ("pet", pet, MAX_PET)):
        if not isinstance(value, Real) or not 0 <= float(value) <= most:
            raise InputError(f"{name} must be a number from 0 to {most:g}, not {value!r}.")


def sets_seed(options: Sequence[str]) -> bool:
    return any(str(word).startswith(("--seed", "--srand")) for word in options)


def _seed(given: int | None, configuration: Configuration, options: Sequence[str]) -> int:
    own = int(configuration.values.get("seed", 0))
    if given is None:
        return own
    check_count("seed", given, 0, MAX_SEED)
    if own != given and sets_seed(options):
        raise InputError(f"The seed is given twice, as {given} and among SUMO's options as {own}. Give it once.")
    return int(given)


def _work(jobs: dict[Path, Job], progress: bool) -> Results:
    """Run each job's worker in its folder. The first to fail ends them all, unless it is a further baseline."""
    with contextlib.ExitStack() as stack:
        workers = {}
        for folder, job in jobs.items():
            log = stack.enter_context(open(folder / "sumo.log", "w"))
            command = [sys.executable, "-c", "from fteam.traffic.study.worker import main; main()"]
            orders = stack.enter_context(tempfile.TemporaryFile())
            pickle.dump(job, orders)
            orders.seek(0)
            environment = launch.environment() | {"OPENBLAS_NUM_THREADS": "1"}
            workers[folder] = subprocess.Popen(
                command, cwd=folder, env=environment, stdin=orders, stdout=log, stderr=log
            )
            stack.callback(_end, workers[folder])
        bar = stack.enter_context(tqdm(desc="simulated", unit=" s", leave=False, disable=not progress))
        results: Results = {}
        while len(results) < len(workers):
            time.sleep(0.05)
            for folder, worker in workers.items():
                if folder not in results and worker.poll() is not None:
                    results[folder] = _collect(folder, worker.returncode)
                    if "error" in results[folder] and folder.name not in (*ADAPTIVE, "uncoordinated"):
                        raise launch.SumoError(results[folder]["error"])
            with contextlib.suppress(OSError):
                done, total = map(int, (next(iter(workers)) / "progress").read_text().split())
                bar.total = total or None
                bar.update(done - bar.n)
    return results


def _collect(folder: Path, status: int) -> dict[str, Any]:
    if status:
        log = (folder / "sumo.log").read_text(errors="replace")
        name = f"SUMO's {folder.name} run" + (f" (signal {-status})" if status < 0 else "")
        result = {"error": str(launch.failure(name, log))}
    else:
        result = json.loads((folder / "result.json").read_text())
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
