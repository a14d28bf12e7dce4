"""A fitted model is plain data, and its gradient is that of its cumulative hazard."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survaccessor.accessor.model_choice import specify
from survaccessor.core.rows import NewRows
from survaccessor.datasets import load_lung
from survaccessor.sources import open_source

LUNG = load_lung()
ROWS = NewRows(np.zeros(2, np.intp), [np.array([50.0, 70]), np.array([2.0, 1])])
TIMES = np.array([200.0, 500])


@np.errstate(all="ignore")  # as in every public method
def fitted(frame, model, **options):
    keywords = {"event": 2, "covariates": ["age", "sex"], **options}
    return specify(open_source(frame, keywords, "compare"), "test", model, "efron").fitted()[0]


@pytest.mark.parametrize("model", ["cox", "weibull"])
@pytest.mark.parametrize("robust", [False, True])
def test_it_pickles_without_its_rows(model, robust):
    small, large = (fitted(LUNG.loc[LUNG.index.repeat(n)], model, robust=robust) for n in (1, 50))
    assert len(pickle.dumps(large)) == len(pickle.dumps(small))
    copy = pickle.loads(pickle.dumps(small))
    assert_array_equal(copy.cumhaz(ROWS, TIMES).std_error, small.cumhaz(ROWS, TIMES).std_error)


def test_gradient_of_a_regression_equals_central_differences():
    model = fitted(LUNG, "lognormal")
    for step, gradient in zip(1e-6 * np.eye(4), model.cumhaz(ROWS, TIMES).gradient, strict=True):
        above, below = (
            replace(model, parameters=model.parameters + each).cumhaz(ROWS, TIMES).value
            for each in (step, -step)
        )
        assert_allclose(gradient, (above - below) / 2e-6, rtol=1e-6)


def test_gradient_of_a_cox_model_includes_the_change_of_its_baseline():
    rows = LUNG.assign(time=LUNG["time"] + np.arange(len(LUNG)) / 1000)  # without ties
    model, x, time = fitted(rows, "cox"), rows[["age", "sex"]].to_numpy(), rows["time"].to_numpy()

    def breslow(standardised):
        b, events = model.transform @ standardised, time[rows["status"] == 2]
        jumps = 1 / ((time >= events[:, None]) @ np.exp(x @ b))
        return np.exp(b @ ROWS.terms) * ((events <= TIMES[:, None]) @ jumps)

    found = model.cumhaz(ROWS, TIMES)
    assert_allclose(found.value, breslow(model.coefficients))
    for step, gradient in zip(1e-6 * np.eye(2), found.gradient, strict=True):
        change = breslow(model.coefficients + step) - breslow(model.coefficients - step)
        assert_allclose(gradient, change / 2e-6, rtol=1e-6)
