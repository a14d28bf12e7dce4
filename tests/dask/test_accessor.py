"""ddf.surv gives what df.surv gives, however the rows are split and wherever they are read."""

import os
import signal
import threading
import warnings
from itertools import pairwise

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st

import survaccessor.dask  # registers ddf.surv
from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.core import threads
from survaccessor.dask import reduction
from survaccessor.datasets import load_angina, load_lung
from tests.support.checks import doubtful_data
from tests.support.methods import CALLS
from tests.support.pasting import refusal
from tests.support.strategies import cohorts

NOT_REDUCED = ("km", "ipcw", "residuals", "plot", "split", "evaluate", "calibration")
BOUND = {"by": "group", "strata": "stratum", "entry": "entry", "weights": "weight"}


def split(frame, *cuts):
    """Partitions that end at these rows; a repeated cut gives an empty one."""
    ends = [0, *cuts, len(frame)]
    parts = [dask.delayed(frame.iloc[a:b]) for a, b in pairwise(ends)]
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(parts, meta=frame.iloc[:0])


def assert_same(lazy, frame, method="km", **options):
    result, expected = (getattr(each.surv, method)(**options) for each in (lazy, frame))
    if method == "fit_model":
        result, expected = result.coefficients, expected.coefficients
    pd.testing.assert_frame_equal(result, expected, rtol=1e-9)
    assert result.attrs == expected.attrs


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", processes=True, **options) as workers:
        yield workers


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        connected.wait_for_workers(2)
        yield connected


@pytest.mark.parametrize("method", [name for name in CALLS if name not in NOT_REDUCED])
def test_every_method_on_a_cluster_with_empty_partitions(client, method):
    lung = load_lung().assign(dead=lambda d: d["status"] - 1)
    columns = {"left": "time", "right": "time"} if method == "turnbull" else {"status": "dead"}
    if method == "predict":
        columns["new"] = lung[:5]
    assert_same(split(lung, 0, 50, 50, 200, 228), lung, method, by="sex", **columns | CALLS[method])


@pytest.mark.parametrize("method", ["evaluate", "calibration"])
def test_judging_predictions_is_refused(method):
    message = refusal(getattr(split(load_lung(), 50, 228).surv, method), event=2, **CALLS[method])
    assert f"{method}() ranks the prediction of every row" in message


def test_adjusted_curves_of_a_fitted_model_are_refused():
    model = load_lung().surv.fit_model(event=2, by="sex", covariates="age")
    message = refusal(split(load_lung(), 50, 228).surv.adjusted_curve, model=model)
    assert "On Dask, adjusted_curve() cannot take a fitted model=" in message


def test_split_is_refused():
    message = refusal(split(load_lung(), 50, 228).surv.split, event=2, breaks=100)
    assert "does not run on Dask" in message


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    lung, marker = load_lung(), tmp_path / "killed"

    def read(start):
        if start == 120 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return lung.iloc[start : start + 20]

    before = set(client.run(os.getpid).values())
    assert_same(dd.from_map(read, range(0, 228, 20), meta=lung.iloc[:0]), lung, event=2, by="sex")
    client.wait_for_workers(2)
    assert marker.exists()
    assert set(client.run(os.getpid).values()) != before


def large_fit(limit):
    """A Cox fit of pandas rows, and how many threads it starts. None keeps the process's limits."""
    rng, start, started = np.random.default_rng(0), threading.Thread.start, []
    rows = pd.DataFrame(rng.normal(size=(threads.LARGE // 16, 17))).add_prefix("x")
    names, own = list(rows), threading.current_thread()
    rows = rows.assign(time=np.ceil(rng.exponential(50 * np.exp(rows["x0"] / 2))), status=1)

    def counting_start(thread):
        if threading.current_thread() is own:
            started.append(thread)
        start(thread)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threading.Thread, "start", counting_start)
        patch.setattr(os, "sched_getaffinity", lambda _: range(4), raising=False)
        for name in threads._LIMITS if limit else ():
            patch.setenv(name, str(limit))
        return rows.surv.cox(covariates=names), len(started)


def test_a_large_fit_keeps_to_the_thread_limit_of_its_worker(client):
    result, started = client.submit(large_fit, None).result()
    in_threads, started_without_limit = client.submit(large_fit, 4).result()
    assert started == 0 < started_without_limit
    pd.testing.assert_frame_equal(result, in_threads, check_exact=True)


def test_a_warning_reaches_the_caller_once_with_the_full_count(client):
    lazy = split(load_lung(), 60, 120, 180)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lazy.surv.km(event=2, by="meal.cal")
    (warning,) = (each for each in caught if each.category is SurvivalWarning)
    assert "Dropped 47 rows" in str(warning.message)
    assert warning.filename == __file__


def test_unknown_categories_sort_as_in_pandas(client):
    rows = pd.DataFrame({"time": range(1, 7), "status": 1, "arm": ["c", "c", "b", "a", "a", "b"]})
    lazy = split(rows, 2, 2, 3).astype({"arm": "category"})
    assert not lazy["arm"].cat.known
    assert_same(lazy, rows.astype({"arm": "category"}), by="arm")


def test_known_categories_keep_their_order():
    arm = pd.Categorical(["low", "high", "low", "high"], ["low", "mid", "high"], ordered=True)
    rows = pd.DataFrame({"time": [1, 2, 3, 4], "status": 1, "arm": arm})
    assert_same(split(rows, 1, 2), rows, by="arm")


@given(cohorts(), st.lists(st.integers(0, 12), max_size=4).map(sorted), st.sampled_from([1, 0.5]))
def test_the_split_changes_nothing(rows, cuts, share):
    rows = rows.assign(weight=rows["weight"] * share)
    with doubtful_data():
        assert_same(split(rows, *cuts), rows, **{k: v for k, v in BOUND.items() if v in rows})


def test_status_codes_are_judged_on_all_rows():
    rows = pd.DataFrame({"time": [1, 2, 3, 4], "status": [1, 1, 2, 2]})
    assert refusal(split(rows, 2).surv.km) == refusal(rows.surv.km)


def test_text_formats_are_judged_on_all_rows():
    ends = ["01/02/2020", "03/04/2020", "25/04/2020"]  # only the last says which is the day
    rows = pd.DataFrame({"end": ends, "start": "2020-01-01", "text": ["1,250", "2,500", "3,5"]})
    assert_same(split(rows, 2), rows, time="end", status=True, origin="start")
    assert_same(split(rows, 2), rows, time="text", status=True)


def test_near_ties_merge_across_partitions():
    rows = pd.DataFrame({"time": [0.1 + 0.2, 0.3], "status": 1})
    assert split(rows, 1).surv.counts()["n_event"].tolist() == [2]


def test_fractions_that_add_to_a_whole_number_are_still_fractions():
    rows = pd.DataFrame({"time": 1, "status": 1, "w": [0.5, 0.25, 0.25]})
    with pytest.warns(SurvivalWarning, match="fractions in 3 rows"):
        assert split(rows).surv.counts(weights="w")["n_event"].dtype == np.float64


def test_a_negative_weight_is_not_hidden_in_a_sum():
    rows = pd.DataFrame({"time": 1, "status": 1, "w": [5, -1]})
    assert refusal(split(rows).surv.km, weights="w") == refusal(rows.surv.km, weights="w")


@pytest.mark.parametrize("dtype", ["int64", "Int64", "str"])
def test_counts_with_weights(dtype):
    rows = pd.concat([load_angina()] * 2).assign(w=range(32)).astype({"deaths": dtype})
    assert_same(split(rows, 20), rows, time="year", counts=("deaths", "withdrawn"), weights="w")


def test_dates_and_weights_take_a_cell_per_length_of_time(monkeypatch):
    monkeypatch.setattr(reduction, "most_distinct_rows", lambda rows: 12)
    start = pd.Series(pd.date_range("2020-01-01", periods=200))
    rows = pd.DataFrame({"start": start, "end": start + pd.to_timedelta(start.index % 5, "D")})
    rows = rows.assign(w=range(1, 201), start=start.mask(start.index == 7))
    options = {"time": "end", "status": True, "origin": "start", "weights": "w"}
    assert_same(split(rows, 90), rows, missing="drop", **options)


def test_the_callers_limit_reaches_workers_that_have_their_own():
    def in_another_process(graph, keys, **keywords):
        with survaccessor.set_limits(memory="4 GB"):
            return dask.get(graph, keys)

    lazy = split(pd.DataFrame({"time": np.arange(300) / 7, "status": 1}), 100)
    with dask.config.set(scheduler=in_another_process):
        with survaccessor.set_limits(memory="1 MB"):
            assert "at most 244 distinct" in refusal(lazy.surv.km)
        with survaccessor.set_limits(memory="2 MB"):
            assert len(lazy.surv.counts()) == 300


def test_too_many_cells_are_refused_however_they_are_split(monkeypatch):
    monkeypatch.setattr(reduction, "most_distinct_rows", lambda rows: 100)
    rows = pd.DataFrame({"time": np.arange(101) / 7, "status": 1})
    for cuts in ([], [30, 60]):
        assert "Round the times" in refusal(split(rows, *cuts).surv.km)
    assert_same(split(rows, 30), rows, time=lambda d: d["time"].round())


def test_columns_by_series_callable_and_index():
    lung = load_lung().set_index("inst").query("inst > 0").sort_index()
    lazy = dd.from_pandas(lung, npartitions=3)
    assert_same(lazy, lung, event=2, by=lambda d: d["age"] > d["age"].mean(), strata="inst")
    pd.testing.assert_frame_equal(lazy.surv(status=lazy["status"] == 2).km(), lung.surv.km(event=2))


def test_one_pass_over_the_needed_columns(tmp_path, monkeypatch):
    load_lung().to_parquet(tmp_path / "lung.parquet")
    seen = []

    def read(part, columns=None):
        seen.append((part, sorted(columns)))
        return pd.read_parquet(tmp_path / "lung.parquet", columns=columns)

    lazy = dd.from_map(read, [0, 1], meta=load_lung().iloc[:0])
    ax = lazy.surv.plot(event=2, by=lambda d: d["age"] > 60, risk_table=True, p_value=True)
    assert sorted(seen) == [(part, ["age", "status", "time"]) for part in (0, 1)]
    assert ax.get_legend().get_title().get_text() == "age"


def test_a_result_table_on_dask_is_input_too():
    table = load_lung().surv.km(event=2, by="sex")
    assert_same(split(table, 100), table, "logrank")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: d.surv.ipcw(event=2), "pandas frame"),
        (lambda d: d.surv.km(event=2, by=load_lung()["sex"]), "Dask Series"),
        (lambda d: d.surv.km("tmie", event=2), "did you mean time='time'"),
        (lambda d: d[d["age"] > 200].surv.km(event=2), "no rows"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(SurvivalDataError, match=words):
        call(split(load_lung(), 100))
