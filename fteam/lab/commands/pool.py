"""Running tasks in other processes, so that one task's crash is that task's alone."""

import multiprocessing
import operator
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from tqdm import tqdm

from fteam.lab.commands.streams import ignore_closed_pipes
from fteam_lite.errors import InputError

Outcomes = Generator[tuple[int, Any], None, None]  # a task's index, and its result or exception


def on_cores(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], jobs: int) -> Outcomes:
    """Yield outcomes as they come. Each process has a pool of its own, because a crash breaks a whole pool."""
    waiting = list(enumerate(tasks))[::-1]
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future[Any], tuple[int, ProcessPoolExecutor]] = {}
    others = set(multiprocessing.active_children())
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                index, task = waiting.pop()
                pool = idle.pop() if idle else _new_process()
                running[pool.submit(function, *task)] = index, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                if not isinstance(future.exception(), BrokenProcessPool):
                    idle.append(pool)
                yield index, future.exception() or future.result()
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown(cancel_futures=True)


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it in a process that ends with the call."""
    multiprocessing.current_process().daemon = False  # Dask's workers are daemons, which may not have children
    with _new_process() as pool:
        return pool.submit(function, *arguments).result()


def on_dask(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], address: str, shared: Sequence[bytes] = ()
) -> Outcomes:
    """`shared` follow each task's own arguments, and are sent to the cluster only once."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # its cure, scatter, does not survive a lost worker
        sent = [client.submit(bytes, data, pure=False) for data in shared] if tasks else []
        # The scheduler unpickles every task, and may lack this package. So the function passes it as plain bytes.
        remote = client.submit(pickle.loads, pickle.dumps(function), pure=False)
        futures = {client.submit(operator.call, remote, *task, *sent, pure=False): k for k, task in enumerate(tasks)}
        for future in distributed.as_completed(futures):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield futures[future], outcome


def _new_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, lambda *_: None)
    ignore_closed_pipes()
    tqdm.set_lock(threading.RLock())  # its default is a semaphore, which an ended process would leak
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
