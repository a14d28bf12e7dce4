"""ddf.surv against df.surv, over filters, partitions, indexes, Series, categories and dates."""

import re
import subprocess
import sys
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import survaccessor.dask  # noqa: F401  (registers ddf.surv)
from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.datasets import load_lung
from tests.dask.test_accessor import assert_same, split
from tests.support.pasting import refusal

N = 40
GRADES = ["low", "mid", "high"]
INDEXES = {
    "range": lambda rng: pd.RangeIndex(N),
    "unsorted": lambda rng: pd.Index(rng.permutation(N)),
    "duplicate": lambda rng: pd.Index(np.sort(rng.integers(0, 12, N))),
    "multi": lambda rng: pd.MultiIndex.from_product([[2, 1], range(N // 2)], names=["site", "no"]),
}


def outcome(call):
    """The table (None if refused) and the warnings, without the examples in brackets."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = call()
        except SurvivalDataError:
            return None, []
    ours = [str(each.message) for each in caught if each.category is SurvivalWarning]
    return table, sorted(re.sub(r"\(.*?\)", "", message) for message in ours)


def assert_same_outcome(on_dask, on_pandas):
    (result, warned), (expected, expected_warnings) = outcome(on_dask), outcome(on_pandas)
    assert (result is None, warned) == (expected is None, expected_warnings)
    if expected is not None:
        pd.testing.assert_frame_equal(result, expected, rtol=1e-12, atol=0)


def partitioned(frame, rng):
    if frame.index.nlevels == 1 and frame.index.is_monotonic_increasing and rng.random() < 0.5:
        return dd.from_pandas(frame, npartitions=int(rng.integers(1, 4)))
    return split(frame, *np.sort(rng.integers(0, len(frame) + 1, rng.integers(0, 4))))


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("seed", range(12))
def test_series_are_aligned_as_in_pandas(index, seed):
    rng = np.random.default_rng([seed, len(index)])
    grade = pd.Categorical(rng.choice(GRADES, N), GRADES, ordered=True)
    columns = {"time": rng.integers(1, 30, N), "status": rng.integers(0, 2, N), "grade": grade}
    rows = pd.DataFrame(columns | {"row": range(N)}, index=INDEXES[index](rng))
    lazy = partitioned(rows, rng)
    filters = [lambda d: d, lambda d: d[d["row"] > 28], lambda d: d[d["time"] > 9]]
    of_frame, of_series = filters[seed % 3], filters[rng.choice([0, 0, 1, 2])]
    other = rows.iloc[::-1] if seed % 4 == 3 else rows
    lazy_other = partitioned(other, rng) if seed % 2 else lazy
    by = "site" if index == "multi" else "grade"

    def call(frame, source):
        return frame.surv.counts(source["time"] / 2, lambda d: d["status"] == 1, by=by)

    frame, source = of_frame(rows), of_series(other)
    on_dask = lambda: call(of_frame(lazy), of_series(lazy_other))  # noqa: E731
    if outcome(lambda: call(frame, source))[0] is None and outcome(on_dask)[0] is not None:
        source = frame  # where the labels repeat, the partitions may still tell the rows apart
    assert_same_outcome(on_dask, lambda: call(frame, source))


@pytest.mark.parametrize("reader", ["pandas", "csv", "parquet", "parquet with index"])
def test_a_series_from_the_unfiltered_frame(reader, tmp_path):
    lung = load_lung()
    lazy = dd.from_pandas(lung, npartitions=4)
    if reader == "csv":
        lazy = dd.read_csv(lazy.to_csv(tmp_path / "*.csv", index=False))
    elif reader != "pandas":
        lazy.to_parquet(tmp_path, write_index=reader != "parquet")
        lazy = dd.read_parquet(tmp_path)
    for age in (80, 60):
        result, expected = (
            d[d.age > age].surv.summary(d.time / 30, d.status == 2, by="sex") for d in (lazy, lung)
        )
        pd.testing.assert_frame_equal(result, expected)
        assert result["n"].sum() == (lung["age"] > age).sum()
    result, expected = (
        d.surv.summary(d[d.age > 75].time, event=2, missing="drop") for d in (lazy, lung)
    )
    pd.testing.assert_frame_equal(result, expected)


def test_labels_that_a_reset_has_changed_are_not_matched():
    lazy = split(load_lung(), 100).reset_index(drop=True)
    old = lazy[lazy["age"] > 60].reset_index(drop=True)
    assert "cannot be aligned" in refusal(old.surv.km, time=lazy["time"] / 30, event=2)


def test_levels_of_a_multiindex():
    lung = load_lung().set_index(["sex", "time"])
    assert_same(split(lung, 0, 90), lung, event=2, by="sex")


def graded(*orders):
    parts = [
        pd.DataFrame({"time": np.arange(len(order)) + 1 + i, "status": 1}).assign(
            grade=pd.Categorical(order, order, ordered=True)
        )
        for i, order in enumerate(orders)
    ]
    meta = dd.utils.clear_known_categories(parts[0].iloc[:0])
    return dd.from_map(lambda i: parts[i], range(len(parts)), meta=meta, enforce_metadata=False)


@pytest.mark.parametrize(
    "orders",
    [
        (["low", "mid"], GRADES),
        (["mid", "high"], ["low", "mid"]),
        (["high"], ["low"], ["mid"], ["low", "high"], GRADES),
    ],
)
def test_ordered_categories_take_their_common_order(orders):
    assert graded(*orders).surv.counts(by="grade")["grade"].unique().tolist() == GRADES


def test_ordered_categories_of_parquet_files(tmp_path):
    for i, part in enumerate(graded(GRADES[:2], GRADES).to_delayed()):
        part.compute().to_parquet(tmp_path / f"{i}.parquet")
    assert dd.read_parquet(tmp_path).surv.counts(by="grade")["grade"].unique().tolist() == GRADES


def test_orders_that_conflict_are_refused_and_open_ones_warn():
    assert "conflict" in refusal(graded(GRADES, ["high", "low"]).surv.km, by="grade")
    lazy = graded(["low", "mid"], ["low", "high"])
    with pytest.warns(SurvivalWarning, match="no partition gives the order"):
        lazy.surv.km(by="grade")
    stated = lazy.surv.km(by=lambda d: d["grade"].cat.set_categories(GRADES, ordered=True))
    assert stated["grade"].unique().tolist() == GRADES


@pytest.mark.parametrize("column", [lambda d: 1, lambda d: "time", lambda d: d["time"].max()])
def test_a_callable_that_returns_a_scalar_is_refused(column):
    assert "one value per row" in refusal(split(load_lung(), 9).surv.km, time=column, event=2)


@pytest.mark.skipif(not hasattr(pd, "col"), reason="pd.col came with pandas 3")
def test_column_expressions():
    lung = load_lung()
    lazy = split(lung, 90)
    result = lazy.surv.km(pd.col("time") / 30, pd.col("status") == 2, by=pd.col("sex"))
    pd.testing.assert_frame_equal(result, lung.surv.km(lung["time"] / 30, event=2, by="sex"))
    assert "'tmie' not found" in refusal(lazy.surv.km, time=pd.col("tmie"), event=2)


def test_names_and_adam_columns_are_checked():
    rows = pd.DataFrame({"days": [1, 2, 3], "AVAL": [1, 2, 3], "AVALU": "DAYS", "status": 1})
    rows["PARAMCD"] = ["OS", "OS", "PFS"]
    lazy = split(rows, 2)
    for time in ("days", lambda d: d["days"], "AVAL"):
        options = {"time": time, "unit": "years", "strata": "PARAMCD"}
        assert refusal(lazy.surv.km, **options) == refusal(rows.surv.km, **options)
    with pytest.warns(SurvivalWarning, match="several endpoints"):
        lazy.surv.km("AVAL")


def dated(kind):
    start = pd.Series(pd.date_range("2024-01-01", periods=360)).astype("datetime64[us]")
    end = start + pd.Timedelta(days=30)
    if kind == "anniversaries":
        end = start + pd.DateOffset(months=1)
    elif kind == "placeholders":
        end = pd.Series(np.where(end.index % 50 == 7, np.datetime64("9999-12-31", "us"), end))
    elif kind == "nanoseconds":
        start = start.astype("datetime64[ns]")
        end = start + pd.to_timedelta(start.index % 3 * 250 + 200, "ns")
    else:
        start, end = (each.dt.tz_localize("Europe/Berlin") for each in (start, end))
        if kind == "one time of day":
            late = pd.to_timedelta((start.index == 20) * 5, "h")
            start, end = start + late, end + late
    return pd.DataFrame({"start": start, "end": end, "status": 1})


@pytest.mark.parametrize("unit", ["days", "months"])
@pytest.mark.parametrize(
    "kind", ["anniversaries", "placeholders", "nanoseconds", "local midnights", "one time of day"]
)
def test_dates_give_the_same_times_and_warnings(kind, unit):
    rows, options = dated(kind), {"time": "end", "origin": "start", "unit": unit}
    lazy = split(rows, 100, 100, 250)
    assert_same_outcome(lambda: lazy.surv.counts(**options), lambda: rows.surv.counts(**options))


THREADS = """
import threading
from concurrent.futures import ThreadPoolExecutor
import dask.dataframe as dd
import survaccessor.dask
from survaccessor.datasets import load_lung

lung = load_lung()
weigh = lambda p: p.assign(w=p.surv.ipcw(event=2))
lazy = dd.from_pandas(lung, npartitions=4).map_partitions(weigh, meta=lung.assign(w=1.0).iloc[:0])
assert len(lazy.surv.km(event=2, weights="w"))

both_inside = threading.Barrier(2, timeout=30)
def time(frame):
    both_inside.wait()
    return frame["time"]
with ThreadPoolExecutor(2) as pool:
    list(pool.map(lambda _: lung.surv.km(time, event=2), range(2)))
"""


def test_calls_inside_tasks_and_threads_do_not_wait_for_each_other():
    run = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, timeout=120)
    assert run.returncode == 0, run.stderr.decode()


def test_an_adam_axis_names_the_unit():
    rows = pd.DataFrame({"AVAL": [1, 2, 3], "AVALU": "MONTHS", "status": 1})
    surv = dd.from_pandas(rows, npartitions=2).surv
    assert surv.plot("AVAL").get_xlabel() == "Time (months)"
    assert surv.plot(lambda d: d["AVAL"] / 12).get_xlabel() == "AVAL"
