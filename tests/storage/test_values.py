"""Labels, levels and columns come back from JSON as they were, or are refused when written."""

import datetime as dt
import enum
import json
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError
from survaccessor.storage.document import Item, write_numbers
from survaccessor.storage.values import (
    _clock,
    read_bins,
    read_column,
    read_value,
    write_bins,
    write_column,
    write_value,
)

DAYS = pd.date_range("2021-10-30", periods=3)
VALUES = [
    *("", "nan", "1", 'é\n"`\ud800', None, True, 0, -(2**53), 2**53 + 1, 10**30, b"\xff"),
    *(2.0, 0.1 + 0.2, 5e-324, np.inf, Decimal("1.10"), ("a", (1, 2.0)), ()),
    *(dt.date(1, 1, 1), dt.time(8, 30), pd.Timestamp("2020-02-29 01:02:03.123456789")),
    pd.Timestamp("1500-01-01").as_unit("s"),
    pd.Timestamp("2021-10-31 01:30", tz="UTC").tz_convert("Europe/Paris"),  # the second 2:30
    pd.Timestamp("2021-01-01", tz=ZoneInfo("America/Port-au-Prince")),
    *(pd.Timestamp("2021-01-01T00:00-03:30"), pd.Timestamp("2021-01-01", tz="UTC")),
    *(pd.Timedelta(-1), pd.Timedelta(days=3).as_unit("s")),
    *(pd.Period("2020", "Y"), pd.Period("2020Q1", "Q-MAR"), pd.Period("2020-01-01", "W")),
    *(pd.Period("2020-01", "2M"), pd.Period("2020-01-01 05:00", "h")),
    *(pd.Interval(0, 1), pd.Interval(-np.inf, 0.1, "left"), pd.Interval(DAYS[0], DAYS[1])),
]
COLUMNS = [
    *(pd.Series([3, 1], dtype=x) for x in ("int8", "uint64", "float16", "float32", "object")),
    *(pd.Series([1, None, 0], dtype=x) for x in ("Int64", "UInt8", "Float32", "boolean", "float")),
    *(pd.Series(["b", None], dtype=x) for x in (None, "string", "category")),
    *map(pd.Series, ([True], [2**64 - 1], [1, "a", 2.5], [(1, 2), (1, 3)], [dt.date(2020, 1, 1)])),
    pd.Series([2**62 + 1, None], dtype="Int64"),
    pd.Series(pd.Categorical(["low"], ["low", "high", "unused"], ordered=True)),
    pd.Series([(1, 2), (0, 3)]).astype("category"),
    pd.Series([True, False]).astype("category"),
    pd.Series([2, 1], dtype="Int16").astype("category"),
    pd.cut(pd.Series([1, 5, 99]), [0, 2, 6]),
    pd.cut(pd.Series([1, 5]), [-np.inf, 2, np.inf], right=False),
    pd.cut(pd.Series(DAYS.tz_localize("Europe/Paris")), 2),
    pd.Series(pd.interval_range(0, 2, closed="both")),
    *(pd.Series(DAYS.as_unit(unit).insert(0, pd.NaT)) for unit in ("s", "ns")),
    *(pd.Series(DAYS.tz_localize(zone)) for zone in ("UTC", "Europe/Paris", "+05:30")),
    *map(pd.Series, (DAYS - DAYS[1], DAYS.to_period("M"), DAYS.to_period("Y"))),
    pd.Series([], dtype="int64"),
]


def through_json(written):
    return Item(json.loads(json.dumps(written, allow_nan=False)))


@pytest.mark.parametrize("value", VALUES, ids=ascii)
def test_a_value_keeps_its_type(value):
    read = read_value(through_json(write_value(value)))
    assert (read, type(read), str(read)) == (value, type(value), str(value))


@pytest.mark.parametrize("column", COLUMNS, ids=lambda column: str(column.dtype))
def test_a_column_keeps_its_dtype(column):
    read = read_column(through_json(write_column(column)))
    pd.testing.assert_series_equal(read, column, check_exact=True)


@pytest.mark.parametrize(
    ("values", "arrow", "dtype"),
    [
        ([1, None], "int32[pyarrow]", "Int64"),
        ([1.0, 2.0], "double[pyarrow]", "Float64"),
        (["a", "b"], "string[pyarrow]", "string"),
        ([dt.date(2020, 1, 1)], "date32[pyarrow]", "object"),
        (list(DAYS), "timestamp[us][pyarrow]", None),
    ],
)
def test_an_arrow_column_comes_back_as_its_counterpart(values, arrow, dtype):
    pytest.importorskip("pyarrow")
    read = read_column(through_json(write_column(pd.Series(values, dtype=arrow))))
    assert read.dropna().tolist() == [each for each in values if each is not None]
    assert read.dtype == dtype if dtype else read.dtype.kind == "M"


def test_numbers_keep_every_digit():
    bits = np.random.default_rng(0).integers(0, 2**64, 997, dtype=np.uint64).view(np.float64)
    numbers = np.append(np.where(np.isnan(bits), 0, bits), [np.nan, np.inf, -np.inf]).reshape(
        10, -1
    )
    np.testing.assert_array_equal(through_json(write_numbers(numbers)).numbers(10, None), numbers)


@pytest.mark.parametrize(
    "options",
    [
        {"freq": "YE"},
        {"freq": "QS-FEB"},
        {"freq": "W", "closed": "left", "label": "left"},
        {"freq": "50h", "origin": "2020-01-01", "offset": "3h"},
    ],
)
def test_a_grouper_keeps_its_bins(options):
    frame = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=500)})
    read = read_bins(through_json(write_bins(pd.Grouper(key="day", **options))), "day")
    expected = frame.groupby(pd.Grouper(key="day", **options)).size()
    pd.testing.assert_series_equal(frame.groupby(read).size(), expected)


@pytest.mark.parametrize(
    ("value", "named"),
    [
        (enum.IntEnum("Stage", "EARLY").EARLY, "type Stage"),
        (("a", Fraction(1, 3)), "type Fraction"),
        (frozenset("a"), "type frozenset"),
    ],
    ids=["enum", "fraction", "set"],
)
def test_what_cannot_be_kept_is_refused_by_name(value, named):
    with pytest.raises(SurvivalDataError, match=f"cannot be saved.*{named}"):
        write_value(value)


def test_a_time_zone_without_a_name_is_refused():
    zone = SimpleNamespace(utcoffset=lambda moment: None)  # as one of dateutil's with summer time
    with pytest.raises(SurvivalDataError, match=r"cannot be saved.*time zone"):
        _clock(SimpleNamespace(tz=zone, unit="s"))


@pytest.mark.parametrize(
    ("dtype", "values"),
    [
        ({"type": "int8"}, [300]),
        ({"type": "int64"}, [None]),
        ({"type": "bool"}, [None]),
        ({"type": "bool"}, ["no"]),
        ({"type": "text"}, [1]),
        ({"type": "float16"}, [1e300]),
        ({"type": "V1000000000"}, [1]),
        ({"type": "datetime", "unit": "s", "zone": "No/Where"}, []),
        ({"type": "datetime", "unit": "s", "zone": "dateutil/UTC"}, []),
        ({"type": "category", "categories": write_column(pd.Index([1])), "ordered": True}, [2]),
    ],
)
def test_values_that_do_not_fit_their_dtype_are_refused(dtype, values):
    with pytest.raises(SurvivalDataError, match="damaged"):
        read_column(Item({"dtype": dtype, "values": values}))
