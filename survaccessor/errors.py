"""The one error and the one warning of the package."""

import inspect
import warnings

__all__ = ["SurvivalDataError", "SurvivalWarning"]


class SurvivalDataError(ValueError):
    """The data or an option is wrong or ambiguous; the message names the cause and the fix."""


class SurvivalWarning(UserWarning):
    """Rows were dropped, or a result is doubtful or cannot be estimated."""


def warn(message: str) -> None:
    """Issue a `SurvivalWarning` that points at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SurvivalWarning, stacklevel=level)
