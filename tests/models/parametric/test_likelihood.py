"""All seven distributions against a slow likelihood, with entry, weights and every censoring."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from tests.support.slow_models import LAWS, TRUTH, bind, derivative, drawn, loglik, newton

Z = stats.norm.isf(0.025)


@pytest.fixture(scope="module", params=LAWS)
def case(request):
    """A fit, as a `point` whose positive terms are logs, and the slow covariance there."""
    dist = request.param
    rows = drawn(LAWS[dist](**TRUTH[dist]), 300)
    fit = bind(rows).fit(dist=dist)
    positive = ~fit["term"].isin(["mu", "q"]).to_numpy()

    def law(point):
        values = np.where(positive, np.exp(point), point)
        return LAWS[dist](**dict(zip(fit["term"], values, strict=True)))

    point = np.where(positive, np.log(fit["estimate"].abs()), fit["estimate"])
    step, covariance = newton(lambda p: loglik(law(p), rows), point)
    return SimpleNamespace(**locals(), error=np.sqrt(np.diag(covariance)))


def test_the_rows_are_of_every_kind(case):
    left, right, entry = case.rows[["left", "right", "entry"]].to_numpy().T
    kind = np.select([left == right, left == 0, right == np.inf], [0, 1, 2], 3)
    assert np.bincount(2 * kind + (entry > 0), minlength=8).min() >= 3


def test_the_fit_is_the_maximum(case):
    assert case.fit["term"].tolist() == list(TRUTH[case.dist])
    assert case.fit["converged"].all()
    assert (np.linalg.eigvalsh(case.covariance) > 0).all()
    assert_allclose(case.step / case.error, 0, atol=1e-6)


def test_errors_and_limits(case):
    error = np.where(case.positive, case.fit["estimate"], 1) * case.error
    assert_allclose(case.fit["std_error"], error, rtol=1e-5)
    for column, sign in ("ci_lower", -1), ("ci_upper", 1):
        limit = case.point + sign * Z * case.error
        assert_allclose(case.fit[column], np.where(case.positive, np.exp(limit), limit), rtol=1e-5)


def test_wald_tests(case):
    truth = np.array(list(TRUTH[case.dist].values()))
    distance = case.point - np.where(case.positive, np.log(abs(truth)), truth)
    result = bind(case.rows).fit(dist=case.dist, null=TRUTH[case.dist])
    assert_allclose(result["p_value"], 2 * stats.norm.sf(abs(distance) / case.error), rtol=1e-4)


def test_criteria_and_moments(case):
    law, size = case.law(case.point), len(case.point)
    value, median = loglik(law, case.rows), law.isf(0.5)
    # As integrals over log time, which suits the heavy tails.
    t = median * np.exp(grid := np.linspace(-25, 30, 5501))
    first, second = (integrate.trapezoid(t ** (k + 1) * law.pdf(t), grid) for k in (1, 2))
    expected = {
        "n_params": size,
        "loglik": value,
        "aic": 2 * size - 2 * value,
        "bic": size * np.log(case.rows["weight"].sum()) - 2 * value,
        "mean": first,
        "variance": second - first**2,
        "median": median,
    }
    result = bind(case.rows).compare_fits(dist=case.dist).iloc[0]
    assert result[list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)


def test_curves_and_their_delta_method_errors(case):
    law = case.law(case.point)
    t = law.isf(np.array([0.999, 0.9, 0.5, 0.1, 0.001]))
    slopes = derivative(lambda p: case.law(p).sf(t), case.point)
    survival, error = law.sf(t), np.sqrt(np.diag(slopes.T @ case.covariance @ slopes))
    curve = bind(case.rows).fitted_curve(dist=case.dist, at=t)
    exact = [survival, law.pdf(t) / survival, -np.log(survival), law.pdf(t)]
    assert_allclose(curve[["survival", "hazard", "cumhaz", "density"]].T, exact, rtol=1e-9)
    power = np.exp(Z * error / (survival * np.log(survival)))
    limits = [error, survival ** (1 / power), survival**power]
    assert_allclose(curve[["std_error", "ci_lower", "ci_upper"]].T, limits, rtol=1e-4)


@pytest.mark.parametrize("dist", LAWS)
def test_known_parameters_are_recovered(dist):
    truth = np.array(list(TRUTH[dist].values()))
    fit = bind(drawn(LAWS[dist](*truth), 20_000, seed=1).assign(weight=1)).fit(dist=dist)
    assert (abs(fit["estimate"] - truth) < 3.5 * fit["std_error"]).all()
    assert (fit["std_error"] < 0.06 * abs(truth)).all()
