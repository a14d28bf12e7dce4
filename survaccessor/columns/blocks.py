"""Reading thousands of plain numeric covariates at once."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.columns.column import SAS_ZERO
from survaccessor.columns.lookup import Finder
from survaccessor.columns.placeholders import is_code, warn_of_placeholder_numbers
from survaccessor.core.arrays import Floats, Ints
from survaccessor.core.tolerance import widen


def numeric_positions(frame: pd.DataFrame, labels: Sequence[Hashable]) -> dict[Hashable, int]:
    """The position in the frame of each label that names one column of real numbers."""
    dtypes = frame.dtypes.tolist()
    numeric = {dtype for dtype in set(dtypes) if _holds_numbers(dtype)}
    columns = zip(frame.columns.tolist(), dtypes, frame.columns.duplicated(keep=False), strict=True)
    found = {
        label: position
        for position, (label, dtype, is_repeated) in enumerate(columns)
        if dtype in numeric and not is_repeated
    }
    return {label: found[label] for label in labels if label in found}


def _holds_numbers(dtype: Any) -> bool:
    return dtype.kind in "biuf" and getattr(dtype, "isnative", True)


def read_block(frame: pd.DataFrame, positions: Ints) -> Floats:
    """A row of values for each of these numeric columns, with NaN where one is missing."""
    block = frame.take(positions, axis=1)
    values = np.empty((len(positions), len(frame)))
    codes, dtypes = pd.factorize(block.dtypes.to_numpy())
    for code, dtype in enumerate(dtypes):
        own = np.flatnonzero(codes == code)
        part = block if len(dtypes) == 1 else block.take(own, axis=1)
        plain = np.dtype(getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)))
        is_narrow = plain.kind == "f" and plain.itemsize < 8
        wanted = plain if is_narrow else np.dtype(np.float64)
        if isinstance(dtype, np.dtype):
            read = part.to_numpy(wanted).T
        else:
            read = np.array([each.to_numpy(wanted, na_value=np.nan) for _, each in part.items()])
        values[own] = widen(read.ravel()).reshape(read.shape) if is_narrow else read
    values[values == SAS_ZERO] = 0
    return values


def warn_of_placeholders(frame: pd.DataFrame, labels: Sequence[Hashable], values: Floats) -> None:
    """Warn of a code such as 999. Only a column that ends in one is read by itself."""
    ends = np.fmin.reduce(values, axis=1).tolist(), np.fmax.reduce(values, axis=1).tolist()
    for label, own, least, most in zip(labels, values, *ends, strict=True):
        if is_code(least) or is_code(most):
            warn_of_placeholder_numbers(Finder(frame).find("covariates", label), own)
