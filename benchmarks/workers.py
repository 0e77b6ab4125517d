"""Ways to do the runs of `compare` without the seconds that a new process takes to start."""

import contextlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import libsumo  # noqa: F401, so that the forks need not load it

from fteam.traffic.control import phasing
from fteam.traffic.control.motion import Clock
from fteam.traffic.control.planning import warm_up
from fteam.traffic.study import worker


def in_this_process(jobs):
    results = {}
    for folder, job in jobs.items():
        with contextlib.chdir(folder):
            results[folder] = worker.work(job)
    return results


def forked(jobs):
    """SUMO does not repeat a run exactly in a process that it has used."""
    warm_up(Clock.of(1.0, False))
    phasing.warm_up(any(job.signals for job in jobs.values()))
    results = {}
    for folder, job in jobs.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as child:
            results |= child.submit(in_this_process, {folder: job}).result()
    return results
