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
    is_dictionary = hasattr(kind, "index_type")
    plain = _ARROW_VIEWS.get(str(kind.value_type if is_dictionary else kind))
    if plain is None:
        return values
    array: Any = values.array
    stored = array.__arrow_array__()
    if is_dictionary:  # Arrow cannot take from a view, so the dictionary is cast first
        stored = stored.combine_chunks()
        stored = stored.dictionary.cast(plain).take(stored.indices)
    return pd.Series(type(array)(stored.cast(plain)), index=values.index, name=values.name)
