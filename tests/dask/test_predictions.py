"""A fitted model on Dask: fitted there, and scoring lazily."""

import dask
import dask.dataframe as dd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import survaccessor.dask  # noqa: F401  (registers ddf.surv)
from survaccessor import SurvivalDataError
from tests.dask.test_accessor import split
from tests.models.test_public_model import LUNG, MODELS, REQUESTS

ROWS = LUNG[LUNG["time"].between(40, 400)].astype({"arm": "category"})


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("computed")


@pytest.mark.parametrize("name", ["cox", "cox of groups", "robust", "km of bins", "regression"])
def test_lazy_predictions_equal_those_of_pandas(name):
    model, lazy = LUNG.surv.fit_model(**MODELS[name]), split(ROWS, 0, 1, 1, 60, len(ROWS))
    lazy["arm"] = lazy["arm"].cat.as_unknown()
    for request in REQUESTS:
        with dask.config.set(scheduler=refuse_to_compute):
            found = model.predict(lazy, **request)
        expected = model.predict(ROWS, **request)
        assert list(found.columns) == list(expected.columns)
        assert_frame_equal(found.compute(), expected, rtol=1e-9, check_dtype=False)


def test_a_model_fitted_on_dask_scores_there():
    lazy, described = dd.from_pandas(LUNG, npartitions=3), {"covariates": ["age", "arm"]}
    model, expected = lazy.surv.fit_model(**described), LUNG.surv.fit_model(**described)
    assert (model.n, model.n_event) == (228, 165)
    assert_frame_equal(model.covariance, expected.covariance)
    assert_frame_equal(model.baseline, expected.baseline)
    assert_series_equal(
        lazy.assign(x=model.predict(lazy))["x"].compute(), expected.predict(LUNG).rename("x")
    )


def test_a_wrong_call_is_refused_at_once():
    model, lazy = LUNG.surv.fit_model(covariates="age"), dd.from_pandas(LUNG, npartitions=3)
    with pytest.raises(SurvivalDataError, match="'age'"):
        model.predict(lazy[["sex"]], at=1)
    with pytest.raises(SurvivalDataError, match="several partitions"):
        model.predict(lazy, at=1, conditional=True, id="family")
    with pytest.raises(SurvivalDataError, match="cannot be a Series"):
        model.predict(lazy, lazy["time"] / 2, at=1, conditional=True)
