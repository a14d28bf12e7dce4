"""Formulas on a Dask frame, against pandas."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import survaccessor.dask  # noqa: F401
from survaccessor import SurvivalDataError
from survaccessor.dask import reduction, source

N = 900
RNG = np.random.default_rng(24)
ROWS = pd.DataFrame(
    {
        "time": RNG.integers(1, 5, N),
        "status": RNG.random(N) < 0.7,
        "x": np.where(RNG.random(N) < 0.02, np.nan, RNG.lognormal(size=N)),
        "z": RNG.normal(size=N),
        "dose": pd.array(RNG.integers(0, 5, N), dtype="Int64"),
        "arm": RNG.choice(["a", "b"], N),
        "sex": RNG.integers(1, 3, N),
        "weight": RNG.integers(0, 3, N),
    }
)
NEW = ROWS.dropna().head(4)


@pytest.fixture
def _beyond_memory(monkeypatch):
    for module in (reduction, source):
        monkeypatch.setattr(module, "most_distinct_rows", lambda rows: 500)


def surv(rows, partitions=0, **keywords):
    frame = dd.from_pandas(rows, npartitions=partitions) if partitions else rows
    return frame.surv("time", "status", missing="drop", **keywords)


def assert_as_pandas(method, rows=ROWS, **keywords):
    result, expected = (getattr(surv(rows, n), method)(**keywords) for n in (3, 0))
    pd.testing.assert_frame_equal(
        result, expected, rtol=1e-6, atol=1e-9, check_dtype=False, check_categorical=False
    )


@pytest.mark.usefixtures("_beyond_memory")
@pytest.mark.parametrize(
    ("covariates", "keywords"),
    [
        ("arm*log(x) + x:z", {}),
        ("C(dose)*z + dose:x", {"strata": "sex"}),
        ("spline(x, knots=[0.3, 1, 2, 4])*arm", {"weights": "weight"}),
        ("spline(dose, df=2) + z", {"weights": "weight"}),
        ("scale(dose)*z", {}),
        ("spline(dose, df=2)", {}),
        ("C(I(z > 0))*I(x >= 1) + I(z * (arm == 'b'))", {}),
        ("sex*sqrt(x)", {"by": "sex", "reference": 2}),
        ("arm*z", {"by": "arm", "strata": "sex", "per_stratum": True}),
        ([lambda d: (d["z"] ** 2).rename("z2"), "arm:x", "z"], {"landmark": 1}),
    ],
)
def test_cox_beyond_memory(covariates, keywords):
    assert_as_pandas("cox", covariates=covariates, **keywords)


@pytest.mark.usefixtures("_beyond_memory")
@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("hazard_ratio", {"by": "sex"}),
        ("ph_test", {}),
        ("model_tests", {}),
        ("predict", {"new": NEW, "at": [2, 3]}),
    ],
)
def test_other_uses_of_the_cox_model_beyond_memory(method, keywords):
    assert_as_pandas(method, covariates="arm*log(x) + spline(z, knots=[-1, 0, 1])", **keywords)


@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("cox", {"robust": True, "weights": "sex"}),
        ("regress", {}),
        ("model_summary", {}),
        ("fine_gray", {"status": lambda d: d["status"] * d["sex"], "cause": 1}),
        ("predict", {"new": NEW, "at": 2, "model": "weibull"}),
    ],
)
def test_knots_and_scales_are_those_of_all_rows(method, keywords):
    assert_as_pandas(method, covariates="spline(dose, df=2) + arm*scale(x)", **keywords)


@pytest.mark.usefixtures("_beyond_memory")
def test_values_outside_the_domain_are_refused_only_in_fitted_rows():
    rows = ROWS.copy()
    rows.loc[[400, 850], ["x", "weight"]] = [-1.0, 0]
    with pytest.raises(SurvivalDataError, match=r"log\(x\) .* 2 rows \(-1.* at index 400"):
        surv(rows, 3).cox(covariates="log(x) + z")
    assert_as_pandas("cox", rows, covariates="log(x) + z", weights="weight")


@pytest.mark.usefixtures("_beyond_memory")
@pytest.mark.parametrize(
    ("formula", "fix"),
    [
        ("spline(z)", r"write spline\(z, knots="),
        ("scale(z) + x", r"write I\(\(z - m\) / s\)"),
        ("I(x * arm)", "needs numbers"),
    ],
)
def test_refusals_give_the_fix(formula, fix):
    with pytest.raises(SurvivalDataError, match=fix):
        surv(ROWS, 3).cox(covariates=formula)


def test_a_dask_series_may_stand_beside_a_formula():
    lazy = dd.from_pandas(ROWS, npartitions=2)
    result, expected = (
        frame.surv.cox(by=frame["sex"], covariates=[frame["z"], "arm*dose"])
        for frame in (lazy, ROWS)
    )
    pd.testing.assert_frame_equal(result, expected, rtol=1e-6)
