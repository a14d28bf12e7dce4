"""Storage formats that pandas can hold but not compute with."""

from typing import Any

import numpy as np
import pandas as pd

_ARROW_VIEWS = {"string_view": "large_string", "binary_view": "large_binary"}


def plain_storage(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """The same values in native byte order, and with Arrow's views as ordinary text or bytes."""
    dtype = values.dtype
    if isinstance(dtype, np.dtype):
        return values if dtype.isnative else values.astype(dtype.newbyteorder("="))
    if not isinstance(dtype, pd.ArrowDtype):
        return values
    kind: Any = dtype.pyarrow_dtype
    plain = _ARROW_VIEWS.get(str(getattr(kind, "value_type", kind)))
    is_dictionary = hasattr(kind, "index_type")
    if plain is None or (hasattr(kind, "value_type") and not is_dictionary):
        return values
    array: Any = values.array
    chunks = array.__arrow_array__().chunks
    if is_dictionary:
        chunks = [chunk.dictionary.cast(plain).take(chunk.indices) for chunk in chunks]
    import pyarrow as pa  # installed, since the column is Arrow's

    joined = pa.chunked_array([chunk.cast(plain) for chunk in chunks], pa.type_for_alias(plain))
    return pd.Series(pd.arrays.ArrowExtensionArray(joined), index=values.index, name=values.name)
