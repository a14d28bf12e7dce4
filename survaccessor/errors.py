"""The one error and the one warning of the package."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

__all__ = ["SurvivalDataError", "SurvivalWarning"]

_silenced = ContextVar("silenced", default=False)


class SurvivalDataError(ValueError):
    """The data or an option is wrong or ambiguous; the message names the cause and the fix."""


class SurvivalWarning(UserWarning):
    """Rows were dropped, or a result is doubtful or cannot be estimated."""


def warn(message: str) -> None:
    """Issue a `SurvivalWarning` that points at the first line outside this package."""
    if _silenced.get():
        return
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
