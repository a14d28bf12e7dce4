"""``penalty=`` in cox(), fit_model() and predict(): what it gives, and what it refuses."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import survaccessor
from survaccessor import SurvivalDataError
from survaccessor.datasets import load_lung

LUNG = load_lung()[["time", "status", "age", "sex"]].assign(
    status=lambda d: d.status - 1, site=lambda d: d.index % 3, dose=lambda d: 1 + d.index % 7
)
TERMS = "age + sex + log(dose)"
UNKNOWN = ["std_error", "ci_lower", "ci_upper", "z", "p_value"]


def noise(n_rows, n_terms, n_events):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(n_rows, n_terms))).add_prefix("x")
    return rows.assign(time=rng.exponential(size=n_rows), status=rows.index < n_events), list(rows)


def test_the_table_has_no_inference_and_ends_with_the_penalty():
    options = {"covariates": "spline(age) + C(site) * log(dose)", "by": "sex"}
    table, ordinary = LUNG.surv.cox(**options, penalty=1e-9), LUNG.surv.cox(**options)
    assert list(table) == [*ordinary, "penalty"]
    assert table[UNKNOWN].isna().all(axis=None)
    assert (table.penalty == 1e-9).all()
    assert table.term.tolist() == ordinary.term.tolist()
    np.testing.assert_allclose(table.hazard_ratio, ordinary.hazard_ratio, rtol=1e-4)


def test_a_faint_penalty_predicts_as_the_ordinary_model():
    lung = LUNG.surv(covariates="age + log(dose)", by="sex", strata="site")
    for question, column in ({"at": 300}, "survival"), ({"tau": 300}, "rmst"), ({"q": 0.4}, "time"):
        found = lung.predict(penalty=1e-9, **question)
        np.testing.assert_allclose(found[column], lung.predict(**question)[column], rtol=1e-5)
        assert found.filter(UNKNOWN).isna().all(axis=None)


def test_a_bound_penalty_reaches_only_the_methods_that_take_it():
    plain = LUNG.surv(covariates=TERMS)
    bound = plain(penalty=0.05, l1_ratio=1)
    expected = plain.cox(penalty=0.05, l1_ratio=1)
    assert_frame_equal(bound.cox(), expected)
    assert_frame_equal(bound.fit_model().coefficients, expected)
    assert_series_equal(bound.predict(), bound.predict(model=bound.fit_model()))
    assert_frame_equal(bound.cox(penalty=0), plain.cox())
    assert_frame_equal(plain(l1_ratio=1).cox(), plain.cox())
    for method in ("model_tests", "ph_test", "regress", "km"):
        assert_frame_equal(getattr(bound, method)(), getattr(plain, method)())


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("cox", {"penalty": -1}, "penalty=-1 is not valid"),
        ("cox", {"penalty": "lasso"}, "l1_ratio= runs from"),
        ("cox", {"penalty": True}, "penalty=True is not valid"),
        ("cox", {"l1_ratio": 2}, "l1_ratio=2 is not valid"),
        ("cox", {"penalty": None, "l1_ratio": 1}, "there is none"),
        ("cox", {"penalty": "cv", "seed": -1}, "seed=-1 is not valid"),
        ("cox", {"strata": "site", "per_stratum": True}, "cannot go with per_stratum"),
        ("cox", {"interval": "profile"}, "cannot go with interval='profile'"),
        ("cox", {"covariates": "age + age:log(time)"}, "with penalty= cannot take a formula"),
        ("cox", {"covariates": [], "by": "sex"}, "Pass covariates="),
        ("fit_model", {"model": "weibull"}, "cannot go with model='weibull'"),
        ("fit_model", {"cause": 1}, "cannot go with cause="),
        ("predict", {"model": "fine-gray"}, "cannot go with model='fine-gray'"),
    ],
)
def test_refusals(method, options, words):
    with pytest.raises(SurvivalDataError, match=words):
        getattr(LUNG.surv, method)(**{"covariates": TERMS, "penalty": 0.1, **options})


def test_a_fitted_model_takes_no_other_penalty():
    with pytest.raises(SurvivalDataError, match="cannot go with a fitted model="):
        LUNG.surv.fit_model(covariates=TERMS).predict(LUNG, penalty=0.1)


def test_the_messages_that_advise_a_penalty_can_be_followed():
    rows, terms = noise(20, 30, 20)
    with pytest.raises(SurvivalDataError, match=r"cox\(penalty='cv'\)"):
        rows.surv.cox(covariates=terms)
    assert np.isfinite(rows.surv.cox(covariates=terms, penalty="cv").coef).all()
    rows, terms = noise(200, 76, 51)
    with pytest.warns(UserWarning, match="penalty='cv'"):
        ordinary = rows.surv.predict(covariates=terms)
    assert rows.surv.predict(covariates=terms, penalty="cv").std() < ordinary.std() / 3


def test_ridge_shares_an_effect_between_equal_columns():
    table = LUNG.assign(copy=LUNG.age).surv.cox(covariates=["age", "copy"], penalty=0.2)
    alone = LUNG.surv.cox(covariates="age", penalty=0.1)
    np.testing.assert_allclose(table.coef, alone.coef[0] / 2, rtol=1e-6)


def test_no_robust_variance_is_claimed():
    lung = LUNG.assign(pair=LUNG.index // 2).surv(covariates=TERMS, penalty=0.1)
    assert_frame_equal(lung.cox(cluster="pair"), lung.cox())
    assert_frame_equal(lung.predict(cluster="pair", at=300), lung.predict(at=300))


def test_adjusted_curves_average_the_predictions():
    model = LUNG.surv.fit_model(by="sex", covariates="age + dose", penalty=0.3)
    found = LUNG.surv.adjusted_curve(model=model, at=300)
    expected = [model.predict(LUNG.assign(sex=x), at=300).survival.mean() for x in (1, 2)]
    np.testing.assert_allclose(found.survival, expected)
    assert found.std_error.isna().all()


def test_the_table_plots_as_a_forest_also_after_csv():
    table = LUNG.surv.cox(covariates=TERMS, penalty=0.1)
    for each in (table, pd.read_csv(io.StringIO(table.to_csv(index=False)))):
        each.surv.plot()
        texts = {text.get_text() for text in plt.gcf().findobj(plt.Text)}
        plt.close("all")
        assert set(table.term) <= texts
        assert not any("nan" in text.lower() for text in texts)


def test_a_wide_model_needs_no_matrix_of_terms_by_terms():
    rows, terms = noise(30, 2000, 20)
    with survaccessor.set_limits(memory="10 MB"):  # one such matrix takes 32 MB
        model = rows.surv.fit_model(covariates=terms, penalty=0.2, l1_ratio=1)
        text = model.to_json()
        read, expected = survaccessor.read_model(io.StringIO(text)), model.predict(rows, at=0.5)
        with pytest.raises(SurvivalDataError, match="A penalised model has none"):
            _ = model.covariance
    assert max(len(text), len(pickle.dumps(model))) < 500 * 2000
    assert_frame_equal(read.predict(rows, at=0.5), expected)
    n_zero = (model.coefficients.coef == 0).sum()
    assert repr(read).splitlines()[0].endswith(f"penalty = 0.2, {n_zero:,} of 2,000 terms at 0")
    assert len(repr(read).splitlines()) == 2 + 2000 - n_zero
    assert read.covariance.shape == (2000, 2000)
    assert read.covariance.isna().all(axis=None)


def test_dask_fits_the_same_model_and_scores_lazily():
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("survaccessor.dask")
    rows = pd.concat([LUNG, LUNG.iloc[:50]], ignore_index=True)  # equal rows, which Dask merges
    lazy, options = dd.from_pandas(rows, npartitions=3), {"covariates": TERMS, "penalty": 0.1}
    model = rows.surv.fit_model(**options)
    assert_frame_equal(lazy.surv.cox(**options), model.coefficients)
    assert_frame_equal(model.predict(lazy, at=300).compute(), model.predict(rows, at=300))
    with pytest.raises(SurvivalDataError, match="penalty='cv'"):
        lazy.surv.cox(covariates=TERMS, penalty="cv")
