"""Expressions made with ``pd.col``, which pandas has from version 3."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from survaccessor.core.wording import listing, show
from survaccessor.errors import SurvivalDataError

_EXPRESSION = getattr(pd.api.typing, "Expression", ())


def is_expression(given: object) -> bool:
    return isinstance(given, _EXPRESSION)


def as_callable(keyword: str, expression: Any) -> Callable[[Any], Any]:
    """The expression as a function of a pandas or Dask frame."""

    def evaluate(frame: Any) -> Any:
        try:
            # `assign` is the public way, but it loses the name, and Dask's takes no expression.
            return expression._eval_expression(frame)
        except ValueError as error:
            if "not found in given DataFrame" not in str(error):
                raise
            names = listing([show(label) for label in frame.columns], most=12)
            raise SurvivalDataError(
                f"The expression given as {keyword}= cannot be computed. "
                f"{str(error).splitlines()[0]} The columns are {names or 'none'}."
            ) from None

    return evaluate
