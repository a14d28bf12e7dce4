"""One column in use: its values, how the caller gave it, and the wording for its faulty rows."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.arrays import Array, Ints, Mask
from survaccessor.core.caching import cached_property
from survaccessor.core.wording import SHOWN, as_code, decoded, has_code, listing, plural, show
from survaccessor.errors import SurvivalDataError

_ARROW_VIEWS = {"string_view": "large_string", "binary_view": "large_binary"}
SAS_ZERO = 2.0**-260  # what `read_sas` makes of 0 in an xpt file
_AS_ZERO = ".map(lambda v: 0.0 if v == 2.0**-260 else v, na_action='ignore')"
_AS_TEXT = ".map(lambda v: v.decode(errors='backslashreplace') if isinstance(v, bytes) else v)"

START_STOP = {"id": "subject", "entry": "start", "time": "stop", "status": "event"}


def is_start_stop(frame: pd.DataFrame) -> bool:
    """Whether the frame has the four columns that `split` makes."""
    return all(name in frame.columns or name in frame.index.names for name in START_STOP.values())


def split_notes(frame: pd.DataFrame) -> dict[str, Any]:
    """What `split` noted of the times: `unit`, `time_label` and the `longest`. CSV loses them."""
    notes = frame.attrs.get("surv")
    return notes if isinstance(notes, dict) else {}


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


def plain_values(values: "pd.Series[Any]") -> "tuple[pd.Series[Any], str]":
    """The values with bytes as text and SAS's zero as 0, and the code of that change, if any."""
    values = plain_storage(values)
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories, code = plain_values(pd.Series(dtype.categories))
        if code and not categories.is_unique:
            return plain_values(values.astype(dtype.categories.dtype))
        return values.cat.rename_categories(pd.Index(categories)) if code else values, code
    if dtype.kind == "f":
        if isinstance(dtype, np.dtype):  # much quicker than to_numpy, over thousands of columns
            zero = np.asarray(values.values, np.float64) == SAS_ZERO
        else:
            zero = values.to_numpy(np.float64, na_value=np.nan) == SAS_ZERO
        return (values.mask(zero, 0.0), _AS_ZERO) if zero.any() else (values, "")
    if dtype.kind != "S" and dtype.type not in (np.object_, bytes):
        return values, ""
    objects = values.to_numpy(object)
    kind = pd.api.types.infer_dtype(objects)
    if kind == "bytes":  # each distinct value is decoded once
        codes, distinct = pd.factorize(objects)
        texts = np.array([*map(decoded, distinct), None], dtype=object)[codes]
    elif kind.startswith("mixed") and bytes in set(map(type, objects)):
        texts = np.frompyfunc(decoded, 1, 1)(objects)
    else:
        return values, ""
    return pd.Series(texts, values.index, object, values.name), f".astype(object){_AS_TEXT}"


@dataclass(frozen=True, eq=False)
class ColumnArgument:
    frame: pd.DataFrame
    name: Hashable
    # The values of a Series, an array or a callable. None for a label.
    computed: "pd.Series[Any] | None" = None

    @property
    def on_dask(self) -> bool:
        """Whether the frame is Dask's metadata. An empty pandas frame gets no fix."""
        return len(self.frame.index) == 0

    @property
    def code(self) -> str | None:
        """Python that selects these values from a frame ``d``, or None if it does not hold them."""
        if not self._is_in_frame():
            return None
        in_columns = self.name in self.frame.columns
        holder = "d" if in_columns else "d.index.to_frame()"
        if has_code(self.name):
            return f"{holder}[{as_code(self.name)}]"
        labels = self.frame.columns if in_columns else self.frame.index.names
        return f"{holder}[{holder}.columns[{list(labels).index(self.name)}]]"

    @property
    def argument(self) -> str | None:
        """Python that gives this column as an argument, or None if there is none."""
        if (code := self.code) is None:
            return None
        return as_code(self.name) if has_code(self.name) else f"lambda d: {code}"

    def _is_in_frame(self) -> bool:
        if self.computed is None:
            return True
        # Values that were computed from a column have its name too.
        if self.on_dask or self.name not in self.frame.columns:
            return False
        return self.computed.equals(plain_values(self.frame[self.name])[0])


def whole_argument(keyword: str, items: list[str | None]) -> str | None:
    """Such as ``by=['arm', 'site']``, or None if one of the `items` cannot be written."""
    if None in items:
        return None
    listed = ", ".join(map(str, items))
    if len(items) == 1:
        return f"{keyword}={listed}"
    return f"{keyword}=({listed})" if keyword == "counts" else f"{keyword}=[{listed}]"


@dataclass(frozen=True)
class Column:
    keyword: str
    name: Hashable
    values: "pd.Series[Any]"
    # How many of the caller's rows each value stands for, once Dask has merged equal rows.
    repeats: Ints | None = None
    in_index: bool = False
    # How each column of this argument was given, and which of them this one is.
    sources: tuple[ColumnArgument, ...] = ()
    position: int = 0
    in_formula: bool = False
    needs_values: bool = False  # a covariate from whose values levels, knots or a scale are learnt
    grouper: Any = None  # a pd.Grouper whose bins are still to be formed, once Dask has read all
    decoding: str = ""  # the code that turns the caller's values into these
    _plain: Any = field(default=None, repr=False)  # spares a copy with the same values the pass

    def __post_init__(self) -> None:
        if self.values is not self._plain:
            values, code = plain_values(self.values)
            for name in ("values", "_plain"):
                object.__setattr__(self, name, values)
            object.__setattr__(self, "decoding", code or self.decoding)

    @property
    def title(self) -> str:
        name = "" if self.name is None else f" {show(self.name)}"
        return f"{self.keyword} column{name}"

    @property
    def code(self) -> str:
        """Python that selects this column by name from a frame ``d``. A fix uses `changed`."""
        if self.in_index:
            return f"d.index.to_frame()[{as_code(self.name)}]"
        return f"d[{as_code('...' if self.name is None else self.name)}]"

    @property
    def is_label(self) -> bool:
        """Whether it was given by its label, and not computed."""
        return bool(self.sources) and self.sources[self.position].computed is None

    @property
    def in_start_stop_rows(self) -> bool:
        return self.is_label and is_start_stop(self.sources[0].frame)

    @cached_property
    def factorized(self) -> tuple[Ints, Any]:
        """A code per row (-1 where missing) and the array of distinct values."""
        plain = isinstance(self.values.dtype, np.dtype) and self.values.dtype.kind not in "mM"
        values: Any = self.values.to_numpy() if plain else self.values.array
        try:
            return pd.factorize(values)
        except (TypeError, NotImplementedError) as error:
            raise SurvivalDataError(
                f"The {self.title} holds lists or other values that cannot be compared "
                f"({error}). Give it one plain value per row."
            ) from None

    @cached_property
    def distinct(self) -> list[Any]:
        """The distinct values; text is parsed once for each of them, not once per row."""
        return list(self.factorized[1].tolist())

    def spread(self, per_value: Array, missing: object) -> Array:
        """Expand an array with one item per distinct value to one item per row."""
        filler = np.array([missing], dtype=per_value.dtype)
        return np.concatenate([per_value, filler]).take(self.factorized[0])

    def count(self, rows: Mask) -> int:
        return int(np.count_nonzero(rows) if self.repeats is None else self.repeats[rows].sum())

    def examples(self, rows: Mask) -> str:
        """Such as ``2 rows (-1 at index 3, -7 at index 8)``."""
        first = self.values.iloc[np.flatnonzero(rows)[:SHOWN]]
        pairs = [f"{show(value)} at index {show(label)}" for label, value in first.items()]
        count = self.count(rows)
        return f"{plural(count, 'row')} ({listing(pairs, count)})"

    def refuse_rows(self, rows: Mask, fault: str, fix: str) -> None:
        """Raise if any of `rows` is set."""
        if rows.any():
            raise SurvivalDataError(f"The {self.title} has {fault} in {self.examples(rows)}. {fix}")

    def refuse_values(self, values: Mask, fault: str, fix: str) -> None:
        """Raise if any of the distinct `values` is set."""
        if values.any():
            self.refuse_rows(self.spread(values, False), fault, fix)
