"""Registers ``df.surv``. The statistics load at its first use, so that the import is quick."""

import functools

import pandas as pd


@functools.cache
def accessor_class() -> type:
    from survaccessor.accessor import SurvivalAccessor

    return SurvivalAccessor


class _LazyAccessor:
    def __get__(self, frame: pd.DataFrame | None, owner: type | None = None) -> object:
        return accessor_class() if frame is None else accessor_class()(frame)


def register() -> None:
    # pandas lists the name in dir(df), and warns if it is taken. But it needs the class at once.
    pd.api.extensions.register_dataframe_accessor("surv")(_LazyAccessor)
    pd.DataFrame.surv = _LazyAccessor()  # type: ignore[attr-defined]
