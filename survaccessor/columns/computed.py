"""Whether a callable computes each row's value from that row alone, as new rows require."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import select_several
from survaccessor.core.arguments import is_number

_PROBED_ROWS = 8
_COPIES = 200  # enough to move the 99th percentile off a row


def differs_alone(frame: pd.DataFrame, keyword: str, given: Any) -> bool:
    """Whether some row gets another value alone than in its frame."""
    whole = _values(frame, keyword, given)
    spaced = np.linspace(0, len(frame) - 1, _PROBED_ROWS).astype(int)
    gaps = frame.isna().to_numpy().argmax(axis=0)  # which the others may have filled
    for row in np.union1d(spaced, np.unique(gaps)[:_PROBED_ROWS]).tolist():
        try:
            if not _is_same(whole.iloc[row], _values(frame.iloc[[row]], keyword, given).iloc[0]):
                return True
        except (ValueError, IndexError):  # as from pd.qcut
            return True
    return False


def depends_on_other_rows(frame: pd.DataFrame, keyword: str, given: Any) -> bool:
    """Whether some row gets another value alone, or among made-up rows."""
    # A callable that fails on this frame is reported later, and made-up rows prove nothing.
    with suppress(Exception):
        if differs_alone(frame, keyword, given):
            return True
        whole = _values(frame, keyword, given)
        for row in np.unique(np.flatnonzero(whole.notna())[[0, -1]]).tolist():
            for others in _among_others(frame, row):
                with suppress(Exception):
                    if not _is_same(whole.iloc[row], _values(others, keyword, given).iloc[0]):
                        return True
    return False


def _values(frame: pd.DataFrame, keyword: str, given: Any) -> "pd.Series[Any]":
    with np.errstate(all="ignore"):
        return select_several(Finder(frame), keyword, given)[0].values


def _among_others(frame: pd.DataFrame, row: int) -> Iterator[pd.DataFrame]:
    """The row, followed by copies whose numbers and dates are lower, higher, or partly equal."""
    copies = frame.iloc[np.full(_COPIES, row)]
    some = np.random.default_rng(0).integers(0, 2, copies.shape)
    for signs in (-np.ones_like(some), np.ones_like(some), some):
        shifts, moved = signs * (50 + np.arange(_COPIES) % 5)[:, None], copies.copy()
        shifts[0] = 0
        for i, dtype in enumerate(frame.dtypes):
            if dtype.kind in "iufmM":
                shift = shifts[:, i].astype("timedelta64[D]" if dtype.kind in "mM" else np.int64)
                with suppress(TypeError, ValueError, OverflowError):
                    moved.isetitem(i, (copies.iloc[:, i] + shift).astype(dtype).array)
        yield moved


def _is_same(one: Any, other: Any) -> bool:
    if pd.isna(one) is True or pd.isna(other) is True:
        return pd.isna(one) is pd.isna(other)
    return bool(np.isclose(one, other, 1e-12, 0) if is_number(one) else one == other)
