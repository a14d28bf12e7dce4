"""Sharing long passes over arrays among a few threads. NumPy releases the lock during them."""

import contextvars
import os
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

LARGE = 2**21  # values; fewer take less time than threads would save
_MOST_THREADS = 4  # more would wait for memory
_LIMITS = (
    "OMP_NUM_THREADS",
    "OMP_THREAD_LIMIT",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


_is_shared = contextvars.ContextVar("is_shared", default=False)  # a task starts no more threads


def thread_count() -> int:
    """The cores that this process may use, within the lowest limit that the environment sets."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    # OpenMP allows a list, with a number for each level of nesting.
    texts = [os.environ.get(name, "").split(",")[0].strip() for name in _LIMITS]
    limits = [int(text) for text in texts if text.isdecimal() and int(text) > 0]
    return min(cores, _MOST_THREADS, *limits)


def for_each(task: Callable[[_Item], None], items: Sequence[_Item], n_values: int) -> None:
    """Call `task` with each item, in threads if the calls handle many values in all.

    Each call must write to a place of its own, so that no result depends on the threads.
    """
    if n_values < LARGE or _is_shared.get() or (count := min(thread_count(), len(items))) < 2:
        for item in items:
            task(item)
        return
    waiting, lock = list(reversed(items)), threading.Lock()
    errors: list[BaseException] = []
    float_errors = np.geterr()  # NumPy 1 keeps these in the thread, not in the context

    def work() -> None:
        _is_shared.set(True)
        try:
            with np.errstate(**float_errors):
                while not errors:
                    with lock:
                        if not waiting:
                            return
                        item = waiting.pop()
                    task(item)
        except BaseException as error:  # also an interrupt, which must stop the other threads
            errors.append(error)

    started = []
    for _ in range(count - 1):
        thread = threading.Thread(target=contextvars.copy_context().run, args=(work,))
        try:
            thread.start()
        except RuntimeError:  # the system allows no more threads
            break
        started.append(thread)
    contextvars.copy_context().run(work)
    for thread in started:
        thread.join()
    if errors:
        raise errors[0]


def map_in_threads(
    task: Callable[[_Item], _Result], items: Sequence[_Item], n_values: int
) -> list[_Result]:
    """As `for_each`, with the results in the order of the items."""
    results: dict[int, _Result] = {}

    def compute(number: int) -> None:
        results[number] = task(items[number])

    for_each(compute, range(len(items)), n_values)
    return [results[number] for number in range(len(items))]
