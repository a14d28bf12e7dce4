"""Labels, levels and columns as JSON, with their types, and the same in every version of pandas."""

import datetime as dt
import re
from collections.abc import Callable, Hashable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from survaccessor.core.confidence import TRANSFORMS
from survaccessor.core.limits import check_memory
from survaccessor.errors import SurvivalDataError
from survaccessor.storage.document import LARGEST_INTEGER, Item, write_numbers

_UNITS = ("s", "ms", "us", "ns")
_CLOSED: Any = ("left", "right", "both", "neither")
_MISSING = {"NA": pd.NA, "NaT": pd.NaT}
_INTEGERS = [f"{kind}{bits}" for kind in ("int", "uint", "Int", "UInt") for bits in (8, 16, 32, 64)]
_FLOATS = ["float16", "float32", "float64", "Float32", "Float64"]
_PLAIN_DTYPES = (*_INTEGERS, *_FLOATS, "bool", "boolean", "string", "object")
_SCALARS = {"b": bool, "f": float, "M": pd.Timestamp, "m": pd.Timedelta}
_NULLABLE = {"i": "Int64", "u": "UInt64", "f": "Float64", "b": "boolean"}
_NOTE_TYPES: dict[str, Any] = {
    **dict.fromkeys(("by", "strata", "stratified_by", "adjusted_for"), list),
    **dict.fromkeys(("conf_level", "landmark"), int | float),
    **dict.fromkeys(("conf_type", "unit", "time_label"), str),
}
_BINS = ("closed", "label", "origin", "offset", "convention")
# A name from the IANA database, and none of the forms with which pandas opens any other file.
_ZONE = re.compile(r"(?!dateutil/)[A-Za-z][\w+-]*(/[\w+-]+)*", re.A)


def write_value(value: Any) -> Any:
    """Text, integers, booleans and None as they are; anything else as ``{"type": ...}``."""
    if isinstance(value, np.datetime64 | dt.datetime) and value is not pd.NaT:
        value = pd.Timestamp(value)
    elif isinstance(value, np.timedelta64 | dt.timedelta):
        value = pd.Timedelta(value)
    elif isinstance(value, np.generic):
        value = value.item()
    kind = type(value)  # exactly, since a subclass such as an Enum would not come back
    if value is None or kind in (str, bool) or (kind is int and abs(value) <= LARGEST_INTEGER):
        return value
    if value is pd.NA or value is pd.NaT:
        return {"type": "missing", "value": "NA" if value is pd.NA else "NaT"}
    if kind is int:
        return {"type": "integer", "value": str(value)}
    if kind is float:
        return {"type": "float", "value": write_numbers(value)}
    if kind is Decimal and value.is_finite():
        return {"type": "decimal", "value": str(value)}
    if kind is bytes:
        return {"type": "bytes", "value": value.hex()}
    if isinstance(value, tuple):
        return {"type": "tuple", "value": list(map(write_value, value))}
    if kind is dt.date or (kind is dt.time and value.tzinfo is None):
        return {"type": kind.__name__, "value": value.isoformat()}
    if kind is pd.Timestamp:
        return {"type": "datetime", "value": str(value.to_datetime64()), **_clock(value)}
    if kind is pd.Timedelta:
        count = value.to_timedelta64().astype(np.int64)
        return {"type": "timedelta", "value": str(count), "unit": value.unit}
    if kind is pd.Period:
        return {"type": "period", "value": str(value.ordinal), "frequency": value.freqstr}
    if kind is pd.Interval:
        ends = [write_value(value.left), write_value(value.right)]
        return {"type": "interval", "value": ends, "closed": value.closed}
    raise _refusal(f"the label or level {value!r}, of type {kind.__name__}")


def read_value(item: Item) -> Any:
    if item.content is None or isinstance(item.content, str | bool):
        return item.content
    if not isinstance(item.content, dict):
        return item.integer(-LARGEST_INTEGER)
    kind = item["type"].choice(_READERS)
    with item.refusing(f"is not a valid {kind}"):
        return _READERS[kind](item, item["value"])


def _read_datetime(item: Item, value: Item) -> pd.Timestamp:
    if not re.fullmatch(r"-?\d{3,6}-\d\d-\d\dT[\d:.]{8,18}", value.text(), re.A):
        value.refuse("is not a date and time")
    exact = np.datetime64(value.text(), item["unit"].choice(_UNITS))  # type: ignore[call-overload]
    if str(exact) != value.text():  # NumPy wraps around without a word
        value.refuse("does not fit its unit")
    zone = _read_zone(item)
    moment: pd.Timestamp = pd.Timestamp(exact)
    return moment if zone is None else moment.tz_localize("UTC").tz_convert(zone)


def _read_timedelta(item: Item, value: Item) -> pd.Timedelta:
    unit: Any = item["unit"].choice(_UNITS)
    return pd.Timedelta(np.timedelta64(int(value.text()), unit))


def _read_decimal(item: Item, value: Item) -> Decimal:
    if not (number := Decimal(value.text())).is_finite():
        value.refuse("is not finite")
    return number


def _read_interval(item: Item, value: Item) -> Any:
    left, right = map(read_value, value.items(2))
    closed: Any = item["closed"].choice(_CLOSED)
    return pd.Interval(left, right, closed)


_READERS: dict[str, Callable[[Item, Item], Any]] = {
    "missing": lambda _, value: _MISSING[value.choice(_MISSING)],
    "integer": lambda _, value: int(value.text()),
    "float": lambda _, value: value.number(),
    "decimal": _read_decimal,
    "bytes": lambda _, value: bytes.fromhex(value.text()),
    "tuple": lambda _, value: tuple(map(read_value, value.items())),
    "date": lambda _, value: dt.date.fromisoformat(value.text()),
    "time": lambda _, value: dt.time.fromisoformat(value.text()),
    "datetime": _read_datetime,
    "timedelta": _read_timedelta,
    "period": lambda item, value: pd.Period(
        ordinal=int(value.text()), freq=item["frequency"].text()
    ),
    "interval": _read_interval,
}


def _clock(dated: Any) -> dict[str, Any]:
    """The unit and time zone of a Timestamp or a dtype: a zone's name, or its seconds from UTC."""
    zone = dated.tz
    if zone is not None:
        name = getattr(zone, "key", None) or getattr(zone, "zone", None)
        if isinstance(name, str) and _ZONE.fullmatch(name):
            zone = name
        elif (offset := zone.utcoffset(None)) is not None:
            zone = int(offset.total_seconds()) or "UTC"
        else:
            raise _refusal(
                f"the time zone {zone!r}", "Name it, as in .dt.tz_convert('Europe/Paris')"
            )
    return {"unit": dated.unit, "zone": zone}


def _read_zone(item: Item) -> Any:
    if (zone := item.optional("zone")) is None:
        return None
    if not isinstance(zone.content, str):
        return dt.timezone(dt.timedelta(seconds=zone.integer(-86_399, 86_399)))
    if not _ZONE.fullmatch(zone.content):
        zone.refuse("is not a time zone")
    return zone.content


def write_column(column: "pd.Series[Any] | pd.Index[Any]") -> dict[str, Any]:
    dtype, values = _write_dtype(column), column.tolist()
    if dtype["type"].startswith("float"):
        return {"dtype": dtype, "values": write_numbers(values)}
    if dtype["type"] == "text":
        values = [each if isinstance(each, str) else None for each in values]
    return {"dtype": dtype, "values": list(map(write_value, values))}


def read_column(item: Item, length: int | None = None) -> "pd.Series[Any]":
    with item.refusing("has values that do not fit a valid dtype"):
        dtype = _read_dtype(item["dtype"])
        if item["dtype"]["type"].text().startswith("float"):
            with np.errstate(over="raise"):
                return pd.Series(item["values"].numbers(length).astype(dtype))
        values = list(map(read_value, item["values"].items(length)))
        given = pd.Series(values, dtype=object)
        present, is_text = given.dropna().tolist(), item["dtype"]["type"].text() == "text"
        if not _fits(present, pd.StringDtype() if is_text else dtype):
            raise ValueError
        column: pd.Series[Any] = pd.Series(values, dtype=dtype)
        if column.dropna().tolist() != present:
            raise ValueError
        return column


def _fits(values: list[Any], dtype: Any) -> bool:
    """Whether pandas would take the values as they are. Some others it casts, with a warning."""
    if isinstance(dtype, pd.CategoricalDtype):
        return set(values) <= set(dtype.categories.tolist())
    if isinstance(dtype, pd.StringDtype):
        return all(isinstance(each, str) for each in values)
    if dtype.kind in "iu":
        limits = np.iinfo(dtype.name.lower())
        return all(type(each) is int and limits.min <= each <= limits.max for each in values)
    return dtype.kind == "O" or all(isinstance(each, _SCALARS[dtype.kind]) for each in values)


def _write_dtype(column: "pd.Series[Any] | pd.Index[Any]") -> dict[str, Any]:
    dtype: Any = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = write_column(dtype.categories)
        return {"type": "category", "categories": categories, "ordered": bool(dtype.ordered)}
    if isinstance(dtype, pd.IntervalDtype):
        ends = _write_dtype(pd.Series([], dtype=dtype.subtype))
        return {"type": "interval", "ends": ends, "closed": column.array.closed}
    if isinstance(dtype, pd.PeriodDtype):
        return {"type": "period", "frequency": column.array.freqstr}
    if isinstance(dtype, pd.ArrowDtype):  # so that reading needs no pyarrow
        inferred = pd.Series(column.dropna().tolist())
        return (
            {"type": _NULLABLE[dtype.kind]} if dtype.kind in _NULLABLE else _write_dtype(inferred)
        )
    if isinstance(dtype, pd.SparseDtype):
        return _write_dtype(column.astype(dtype.subtype))
    if dtype.kind == "M":
        return {"type": "datetime", **_clock(column.array)}
    if dtype.kind == "m":
        return {"type": "timedelta", "unit": np.datetime_data(dtype)[0]}
    if dtype.name == "str" or (
        dtype == _text_dtype() and all(type(each) is str for each in column.dropna().tolist())
    ):
        return {"type": "text"}
    if dtype.name not in _PLAIN_DTYPES:
        raise _refusal(f"a column of dtype {dtype}")
    return {"type": dtype.name}


def _read_dtype(item: Item) -> Any:
    others = "text", "category", "interval", "period", "datetime", "timedelta"
    kind = item["type"].choice((*_PLAIN_DTYPES, *others))
    if kind == "text":
        return _text_dtype()
    if kind == "category":
        values = read_column(item["categories"])
        categories = pd.Index(values, dtype=values.dtype, tupleize_cols=False)
        return pd.CategoricalDtype(categories, item["ordered"].flag())
    if kind == "interval":
        closed: Any = item["closed"].choice(_CLOSED)
        return pd.IntervalDtype(_read_dtype(item["ends"]), closed)
    if kind == "period":
        return pd.PeriodDtype(item["frequency"].text())
    if kind in ("datetime", "timedelta"):
        unit: Any = item["unit"].choice(_UNITS)
        zone = _read_zone(item) if kind == "datetime" else None
        return np.dtype(f"{kind}64[{unit}]") if zone is None else pd.DatetimeTZDtype(unit, zone)
    return pd.api.types.pandas_dtype(kind)


def _text_dtype() -> Any:
    """`object` in pandas 2, and `str` in pandas 3."""
    return pd.Series([""]).dtype


def write_table(table: pd.DataFrame) -> dict[str, Any]:
    """Without its index. A later column that is all NaN is null, as in an unknown covariance."""
    columns: list[dict[str, Any]] = []
    for label, column in table.items():
        if columns and column.dtype == np.float64 and column.isna().all():
            written = {"dtype": {"type": "float64"}, "values": None}
        else:
            written = write_column(column)
        columns.append({"label": write_value(label), **written})
    notes = {name: _write_note(x) for name, x in sorted(table.attrs.get("surv", {}).items())}
    return {"columns": columns, "notes": notes}


def read_table(item: Item) -> pd.DataFrame:
    items, labels = item["columns"].items(), []
    columns: list[pd.Series[Any]] = []
    for each in items:
        labels.append(read_value(each["label"]))
        if not columns:
            columns.append(read_column(each))
            sizes = {"rows": len(columns[0]), "columns": len(items)}
            check_memory("A table of the saved model", "Fit it with fewer terms.", 16, **sizes)
        elif each.optional("values"):
            columns.append(read_column(each, len(columns[0])))
        else:
            columns.append(pd.Series(np.nan, columns[0].index))
    table = pd.DataFrame(dict(enumerate(columns)))
    table.columns = pd.Index(labels, tupleize_cols=False)
    if notes := {name: _read_note(item["notes"], name) for name in item["notes"].names()}:
        table.attrs["surv"] = notes
    return table


def _write_note(note: Any) -> Any:
    return list(map(write_value, note)) if isinstance(note, list) else write_value(note)


def _read_note(notes: Item, name: str) -> Any:
    item = notes[name]
    is_list = isinstance(item.content, list)
    note = list(map(read_value, item.items())) if is_list else read_value(item)
    if not isinstance(note, _NOTE_TYPES.get(name, object)):
        item.refuse("has the wrong type")
    if name == "conf_type":
        item.choice(TRANSFORMS)
    if name == "conf_level" and not 0 < read_value(item) < 1:
        item.refuse("is not between 0 and 1")
    return note


def write_bins(grouper: Any) -> dict[str, Any] | None:
    """The bins of a `pd.Grouper`, if it has any."""
    if grouper.freq is None:
        return None
    frequency = grouper.freq.freqstr
    try:
        is_kept = pd.tseries.frequencies.to_offset(frequency) == grouper.freq
    except ValueError:
        is_kept = False
    if not is_kept:
        raise _refusal(f"groups at the frequency {grouper.freq!r}", "Make the bins a column")
    return {"frequency": frequency} | {name: write_value(getattr(grouper, name)) for name in _BINS}


def read_bins(item: Item, label: Hashable) -> pd.Grouper:
    options = {name: read_value(item[name]) for name in _BINS}
    with item.refusing("does not describe bins of dates"):
        return pd.Grouper(key=label, freq=item["frequency"].text(), **options)


def _refusal(what: str, fix: str = "Convert it to text, as with .astype(str)") -> SurvivalDataError:
    return SurvivalDataError(
        f"The model cannot be saved as JSON, since it has {what}. {fix}, and fit the model again."
    )
