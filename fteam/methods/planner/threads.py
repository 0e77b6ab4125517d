"""Independent solves on several cores. Compiled code and NumPy release Python's lock, so threads are enough."""

import contextvars
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = 8


def mapped(function: Callable[[Item], Result], items: Iterable[Item], *, in_parallel: bool) -> Iterable[Result]:
    """As `map`. The results do not depend on the number of cores."""
    if not in_parallel or cores() == 1:
        yield from map(function, items)
        return
    context = contextvars.copy_context()  # which has NumPy's settings for errors
    with ThreadPoolExecutor(cores()) as pool:
        yield from pool.map(lambda item: context.copy().run(function, item), items)


@cache
def cores() -> int:
    import joblib  # here, as it is slow to import

    return min(joblib.cpu_count(), MOST_THREADS)
