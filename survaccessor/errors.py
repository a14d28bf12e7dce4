"""The one error and the one warning of the package."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

__all__ = ["SurvivalDataError", "SurvivalWarning"]

_silenced = ContextVar("silenced", default=False)
_given: ContextVar[set[str] | None] = ContextVar("given", default=None)


class SurvivalDataError(ValueError):
    """The data or an option is wrong or ambiguous; the message names the cause and the fix."""


class SurvivalWarning(UserWarning):
    """Rows were dropped, or a result is doubtful or cannot be estimated."""


def warn(message: str) -> None:
    """Issue a `SurvivalWarning` that points at the first line outside this package."""
    if _silenced.get():
        return
    if (given := _given.get()) is not None:
        if message in given:
            return
        given.add(message)
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SurvivalWarning, stacklevel=level)


@contextmanager
def silenced_warnings() -> Iterator[None]:
    """Drop the warnings of this package. Unlike `catch_warnings`, it leaves other threads alone."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For a call that reads its rows, or fits a model, several times."""
    given = _given.get()
    token = _given.set(set() if given is None else given)
    try:
        yield
    finally:
        _given.reset(token)
