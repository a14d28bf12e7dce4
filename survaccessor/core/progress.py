"""A progress display for loops that turn out to be slow."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

_Item = TypeVar("_Item", covariant=True)

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.25
_inside_a_loop = ContextVar("inside_a_loop", default=False)
_count_pass: ContextVar[Callable[[], None]] = ContextVar("count_pass", default=lambda: None)


class _Steps(Protocol[_Item]):
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[_Item]: ...


def with_progress(steps: _Steps[_Item], label: str) -> Iterator[_Item]:
    """Yield the steps; after a quiet start, show how many are done. Inner loops stay quiet."""
    if len(steps) < 2 or _inside_a_loop.get() or not _is_watched():
        yield from steps
        return
    started, bar = time.monotonic(), None
    _inside_a_loop.set(True)
    try:
        for done, step in enumerate(steps, start=1):
            yield step
            if bar is not None:
                bar.update()
            elif time.monotonic() - started >= _QUIET_SECONDS:
                bar = _open_bar(label, done, len(steps))
    finally:
        _inside_a_loop.set(False)
        if bar is not None:
            bar.close()


@contextmanager
def counting_passes(label: str) -> Iterator[None]:
    """Show the number of `count_pass` calls so far, for work whose end is not known."""
    started, passes, bar = time.monotonic(), 0, None

    def count() -> None:
        nonlocal passes, bar
        passes += 1
        if bar is not None:
            bar.update()
        elif time.monotonic() - started >= _QUIET_SECONDS and _is_watched():
            bar = _open_bar(label, passes, None)

    token = _count_pass.set(count)
    try:
        yield
    finally:
        _count_pass.reset(token)
        if bar is not None:
            bar.close()


def count_pass() -> None:
    _count_pass.get()()


def _is_watched() -> bool:
    """In a terminal or in Jupyter; a log file gets no progress."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return bool(sys.stderr.isatty())
    except (AttributeError, OSError, ValueError):  # None, a bare logger, or a closed file
        return False


def _open_bar(label: str, done: int, total: int | None) -> Any:
    try:
        from tqdm import tqdm
    except ImportError:
        return _PlainBar(label, done, total)
    return tqdm(desc=label, initial=done, total=total, leave=False)


class _PlainBar:
    def __init__(self, label: str, done: int, total: int | None) -> None:
        self._label, self._done, self._total = label, done, total
        self._show()

    def update(self) -> None:
        self._done += 1
        if time.monotonic() - self._shown >= _REFRESH_SECONDS:
            self._show()

    def close(self) -> None:
        print("\r" + " " * (len(self._label) + 6), end="\r", file=sys.stderr, flush=True)

    def _show(self) -> None:
        self._shown = time.monotonic()
        done = f"{self._done / self._total:4.0%}" if self._total else f"{self._done:4}"
        print(f"\r{self._label}: {done}", end="", file=sys.stderr, flush=True)
