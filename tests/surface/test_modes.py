"""The other modes of the methods with the shared options, on pandas and on Dask.

An option gives what the same data give when written without it, or is refused by name.
"""

from functools import cache

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import survaccessor.dask  # noqa: F401
from survaccessor import Model, SurvivalDataError
from survaccessor.accessor.options import MODEL_KEYWORDS
from tests.support.checks import doubtful_data
from tests.support.follow_up import censored_at, in_pieces
from tests.support.methods import MODES
from tests.support.samples import repeated

START = pd.Timestamp("2020-01-01")
OF_CAUSES = {mode for mode, keywords in MODES.items() if "cause" in keywords}
FINE_GRAY = {"effect_curve fine-gray", "predict fine-gray", "report cause"}
NOT_ROBUST = FINE_GRAY | {"cox profile", "fit profile", "compare_fits formula"}
JUDGES = {mode for mode in MODES if mode.startswith(("evaluate", "calibration"))}
NOT_ON_DASK = JUDGES | {"cox time"}
DISTRIBUTIONS = {"regress formula", "compare_fits formula", "fit profile", "adjusted_curve weibull"}

each_mode = pytest.mark.parametrize("mode", MODES)


@cache
def study(has_causes):
    rng, n = np.random.default_rng(1), 150
    age = rng.normal(60, 9, n).round(1)
    time, end = np.ceil([rng.exponential(300 * np.exp(3 - age / 20)), rng.uniform(30, 900, n)])
    causes = rng.choice([1, 1, 2], n)
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "time": np.minimum(time, end),
            "status": (time <= end) * (causes if has_causes else 1),
            "arm": rng.choice(list("ABC"), n),
            "age": age,
            "bili": rng.lognormal(0, 0.6, n).round(2),
            "stage": rng.integers(1, 4, n),
            "weight": rng.integers(1, 3, n),
        }
    )


@cache
def fitted():
    return study(False).surv.fit_model(by="arm", covariates="age", unit="days")


def outcome(frame, mode, how="passed", **options):
    method, own = mode.split()[0], dict(MODES[mode])
    if own.get("model") == "fitted":
        own["model"] = fitted()
    if method == "predict":
        own["new"] = study(False)[["arm", "age", "bili"]].head(3)
    described = frame.surv(by="arm")
    if how == "bound":
        model = {keyword: own.pop(keyword) for keyword in MODEL_KEYWORDS if keyword in own}
        described, options = described(**options, **model), {}
    with doubtful_data():
        result = getattr(described, method)(**own, **options)
    if isinstance(result, Model):
        return result.coefficients
    # The labels of a report name the unit and the window.
    return result.reset_index(drop=True)


def assert_equal(result, expected):
    pd.testing.assert_frame_equal(result, expected, rtol=1e-6, check_dtype=False)


def assert_refused(frame, mode, how, **options):
    # An option that is not in a method's signature is refused as Python does.
    with pytest.raises((SurvivalDataError, TypeError), match=next(iter(options))):
        outcome(frame, mode, how, **options)


@cache
def of_repeated_rows(mode):
    return outcome(repeated(study(mode in OF_CAUSES)), mode)


@each_mode
def test_dates_codes_and_missing_values(mode):
    rows = study(mode in OF_CAUSES)
    written = rows.assign(
        time=START + pd.to_timedelta(rows["time"], "D"), status=rows["status"].replace(0, 7)
    ).rename(columns={"status": "outcome"})
    written = pd.concat([written, written[:1].assign(outcome=np.nan)], ignore_index=True)
    options = {"origin": START, "as_of": START + pd.Timedelta(days=400), "missing": "drop"}
    result = outcome(written, mode, "bound", status="outcome", censored=7, **options)
    assert_equal(result, outcome(censored_at(rows, 400), mode))


@each_mode
def test_weights_equal_repeated_rows(mode):
    result = outcome(study(mode in OF_CAUSES), mode, weights="weight")
    assert_equal(result, of_repeated_rows(mode))


@pytest.mark.parametrize("mode", [mode for mode in MODES if mode not in OF_CAUSES])
def test_counts_equal_repeated_rows(mode):
    rows = study(False)
    counted = rows.assign(d=rows["status"] * rows["weight"], c=~(rows["status"] > 0) * rows.weight)
    result = outcome(counted.drop(columns="status"), mode, counts=("d", "c"))
    assert_equal(result, of_repeated_rows(mode))


@pytest.mark.parametrize("mode", sorted(OF_CAUSES))
@pytest.mark.parametrize(
    "options",
    [{"counts": ("weight", "stage")}, {"status": True}, {"left": "time", "right": "time"}],
    ids=str,
)
def test_causes_need_a_status_column(mode, options):
    assert_refused(study(True), mode, "bound", **options)


@each_mode
def test_pieces_in_a_window_equal_the_filter_by_hand(mode):
    rows = study(mode in OF_CAUSES)
    pieces = in_pieces(rows.assign(entry=0), np.random.default_rng(0))
    options = {"landmark": 40, "until": 400, "id": "id", "entry": "entry"}
    if mode == "evaluate fitted":  # which brings its own landmark
        return assert_refused(pieces, mode, "passed", **options)
    survivors = censored_at(rows[rows["time"] > 40], 400)
    # A distribution counts the time at risk, so it must be told where that starts.
    expected = outcome(survivors, mode, **({"landmark": 40} if mode in DISTRIBUTIONS else {}))
    if "start" in expected:
        expected["start"] = expected["start"].clip(lower=40)
    return assert_equal(outcome(pieces, mode, **options), expected)


@each_mode
def test_weights_in_a_cluster_equal_repeated_rows(mode):
    rows = study(mode in OF_CAUSES)
    if mode in NOT_ROBUST:
        return assert_refused(rows, mode, "bound", cluster="id")
    result = outcome(repeated(rows), mode, "bound", cluster="id")
    assert_equal(result, outcome(rows, mode, cluster="id", weights="weight"))
    has_variance = mode not in ("cox penalty", "predict penalty")
    assert result.equals(of_repeated_rows(mode)) != has_variance
    return None


@each_mode
def test_dask_equals_pandas(mode):
    lazy = dd.from_pandas(study(mode in OF_CAUSES), npartitions=2)
    with dask.config.set(scheduler="synchronous"):
        if mode in NOT_ON_DASK:
            with pytest.raises(SurvivalDataError, match="Call it on a pandas frame"):
                outcome(lazy, mode, "bound")
        else:
            assert_equal(outcome(lazy, mode, "bound", weights="weight"), of_repeated_rows(mode))


@pytest.mark.parametrize("method", ["predict", "adjusted_curve", "compare_survival"])
@pytest.mark.parametrize("options", [{"until": 400}, {"robust": True}, {"cluster": "id"}], ids=str)
def test_a_fitted_model_refuses_options_of_fitting_unless_they_are_bound(method, options):
    described, call = study(False).surv, {"model": fitted(), "at": 200}
    with pytest.raises(SurvivalDataError, match=f"{next(iter(options))}= would change nothing"):
        getattr(described, method)(**call, **options)
    expected = getattr(described, method)(**call)
    assert_equal(getattr(described(**options), method)(**call)[expected.columns], expected)


def test_a_robust_model_takes_the_options_that_made_it_so():
    rows = study(False)
    model = rows.surv.fit_model(covariates="age", cluster="id")
    result = model.predict(rows, at=200, cluster="id", robust=True)
    assert_equal(result, model.predict(rows, at=200))


def test_the_regression_report_refuses_an_effect_that_changes_with_time():
    with pytest.raises(SurvivalDataError, match="cannot take a formula with the time column"):
        study(False).surv.report(**MODES["cox time"])
