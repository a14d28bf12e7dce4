"""The Cox model from sums over the partitions, against pandas."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from survaccessor.core import progress
from survaccessor.dask import cox, reduction
from survaccessor.datasets import load_lung
from tests.dask.test_accessor import split
from tests.dask.test_against_pandas import outcome, partitioned
from tests.support.pasting import refusal

START = pd.Timestamp("2020-01-01")


def patients(rng, n=1500):
    x, arm = rng.normal(size=n), rng.choice(["a", "b"], n)
    entry = rng.integers(0, 2, n)
    rows = pd.DataFrame(
        {
            "time": entry + np.minimum(np.ceil(rng.exponential(3 * np.exp(-x / 2))), 5),
            "status": rng.random(n) < 0.7,
            "x": np.where(rng.random(n) < 0.02, np.nan, x + 20_000),
            "dose": pd.array(rng.integers(0, 9, n), dtype="Int64"),
            "stage": rng.choice(["I", "II"], n),
            "site": rng.integers(0, 2, n),
        }
    )
    origin = START + pd.to_timedelta(rng.integers(0, 300, n), "D")
    dates = {"origin": origin, "end": origin + pd.to_timedelta(rows["time"], "D")}
    return rows.assign(arm=arm, entry=entry, weight=rng.integers(0, 4, n), **dates)


@pytest.fixture(autouse=True)
def _rows_cannot_be_condensed(monkeypatch):
    monkeypatch.setattr(reduction, "most_distinct_rows", lambda rows: 1200)


NEW = pd.DataFrame({"x": 20_001.0, "dose": [1, 5], "stage": "II", "arm": "b", "site": [0, 1]})
DESIGNS = [
    {},
    {"by": "arm", "strata": "site", "ties": "breslow"},
    {"entry": "entry", "weights": "weight", "by": "arm"},
    {"time": "end", "origin": "origin", "landmark": 1, "until": 4, "strata": "site"},
    {"covariates": [lambda d: d["x"] * d["dose"] / 1e9, "x"]},
]
CALLS = [
    ("cox", {}),
    ("cox", {"per_stratum": True, "strata": "site"}),
    ("hazard_ratio", {"by": "arm", "reference": "b"}),
    ("ph_test", {}),
    ("predict", {"new": NEW, "at": [2, 4]}),
]


@pytest.mark.parametrize(
    ("method", "keywords"), [*CALLS, ("model_tests", {"covariates": ["x", "stage"]})]
)
@pytest.mark.parametrize("design", range(len(DESIGNS)))
def test_dask_equals_pandas(design, method, keywords):
    rng = np.random.default_rng([design, len(method)])
    rows, options = (
        patients(rng),
        {"covariates": ["x", "stage", "dose"]} | DESIGNS[design] | keywords,
    )
    (result, warned), (expected, expected_warnings) = (
        outcome(lambda frame=frame: getattr(frame.surv, method)(**options))
        for frame in (partitioned(rows, rng), rows)
    )
    pd.testing.assert_frame_equal(result, expected, rtol=1e-7, check_dtype=False)
    assert (result.attrs, warned) == (expected.attrs, expected_warnings)


@pytest.fixture
def rows():
    return patients(np.random.default_rng(0)).dropna()


def test_hard_terms_are_found_from_the_sums(rows):
    rare = 1.0 * (~rows["status"] & (rows.index > 1450))
    lazy = split(
        rows.assign(twice=2 * rows["x"] - rows["dose"], level=rows["site"] / 7, rare=rare), 700
    )
    assert "'twice' follows from 'x', 'dose'" in refusal(
        lazy.surv.cox, covariates=["x", "dose", "twice"]
    )
    assert "'level' does not vary" in refusal(
        lazy.surv.cox, covariates=["x", "level"], strata="site"
    )
    found, warned = outcome(lambda: lazy.surv.cox(covariates=["x", "rare"]))
    assert (found["hazard_ratio"][1], len(warned)) == (0, 1)
    assert found["coef"][0] == pytest.approx(rows[rare == 0].surv.cox(covariates="x")["coef"][0])


@pytest.mark.parametrize(
    ("method", "keywords", "named"),
    [
        ("cox", {"robust": True}, "without robust=True"),
        ("cox", {"cluster": "dose"}, "cluster="),
        ("model_summary", {}, "compute()"),
        ("residuals", {}, "compute()"),
        ("predict", {"at": 1}, "new="),
    ],
)
def test_what_needs_the_rows_is_refused(rows, method, keywords, named):
    assert named in refusal(getattr(split(rows, 700).surv, method), covariates="x", **keywords)


def test_too_many_times_are_refused(rows, monkeypatch):
    monkeypatch.setattr(cox, "_BYTES_PER_SUM", 4e8)
    assert "Round the times" in refusal(split(rows, 700).surv.cox, covariates="x")


def test_the_passes_are_shown(rows, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    dd.from_pandas(rows, npartitions=2).surv.cox(covariates="x")
    assert "passes over the rows" in capsys.readouterr().err


@pytest.fixture
def passes(monkeypatch):
    counted = []
    monkeypatch.setattr(cox, "count_pass", lambda: counted.append(1))
    return counted


def test_a_covariate_that_drifts_between_periods(passes, monkeypatch):
    monkeypatch.setattr(cox, "_MOST_GATHERED", 0)
    rng = np.random.default_rng(0)
    period, x = rng.integers(0, 4, 600), rng.normal(size=600)
    time = period + np.ceil(4 * rng.exponential(np.exp(-x))).clip(max=4) / 4
    rows = pd.DataFrame({"entry": period, "time": time, "status": time < period + 1, "x": x})
    found = split(rows.assign(x=x + 30 * period), 300).surv.cox(covariates="x", entry="entry")
    pd.testing.assert_frame_equal(found, rows.surv.cox(covariates="x", entry="entry"), rtol=1e-7)
    assert len(passes) < 15


@pytest.mark.parametrize("kind", ["separating", "outlier"])
def test_risk_scores_that_overflow(kind, passes):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 200))
    rows = pd.DataFrame({"time": rng.exponential(np.exp(-x)), "status": 1, "x": x, "z": z})
    is_first = rows["time"] == rows["time"].min()
    rows["x"] = -rows["time"] if kind == "separating" else rows["x"].mask(is_first, 99_999)
    found, expected = (
        outcome(lambda frame=frame: frame.surv.cox(covariates=["x", "z"]))[0]
        for frame in (split(rows, 100), rows)
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
    assert found["coef"][0] > 0
    assert len(passes) < 70


def test_values_that_differ_in_each_pass_are_refused_early(rows, passes):
    rng = np.random.default_rng(0)
    lazy = split(rows, 700).map_partitions(
        lambda d: d.assign(x=rng.normal(size=len(d))), meta=rows[:0]
    )
    assert "other rows" in refusal(lazy.surv.cox, covariates="x")
    assert len(passes) == 2


@pytest.mark.filterwarnings("ignore::survaccessor.SurvivalWarning")
@pytest.mark.parametrize("formula", ["spline(age)", "C(sex)*C(old) + wt"])
def test_fractional_weights_and_an_empty_reference_cell(formula):
    rows = load_lung().assign(old=lambda d: d["age"] > 60, w=0.5, wt=lambda d: d.index % 17)
    rows = pd.concat([rows.query("old or sex == 2")] * 2, ignore_index=True)
    options = {"event": 2, "covariates": formula, "weights": "w", "robust": False}
    found, expected = (
        frame.surv.cox(**options, ties="breslow") for frame in (dd.from_pandas(rows, 3), rows)
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
