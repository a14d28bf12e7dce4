"""The fits against R's survreg, scipy's fits of censored data, and published figures."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from survaccessor.datasets import load_bcdeter, load_lung
from tests import reference
from tests.support.checks import assert_agrees, printed
from tests.support.samples import observed
from tests.support.slow_models import LAWS, drawn

LOG_LINEAR = ["exponential", "weibull", "lognormal", "loglogistic"]
LUNG = load_lung().surv(event=2)


def in_our_terms(dist, mu, log_sigma=(0, 0)):
    """From R's pairs of estimate and standard error."""

    def positive(pair, sign):
        return np.exp(sign * pair[0]) * np.array([1, pair[1]])

    if dist == "exponential":
        return [positive(mu, -1)]
    if dist == "lognormal":
        return [mu, positive(log_sigma, 1)]
    return [positive(log_sigma, -1), positive(mu, 1)]


@pytest.mark.parametrize("case", reference.cases("survreg"))
def test_fits_agree_with_survreg(case):
    answers, surv = reference.answers("survreg", case), reference.surv(case)
    models = answers.groupby(["group", "dist"], sort=False)
    terms = [in_our_terms(d, *m[["estimate", "std_error"]].to_numpy()) for (_, d), m in models]
    estimate, error = np.vstack(terms).T
    expected = answers[["group", "dist"]].assign(estimate=estimate, std_error=error)
    assert_agrees(surv.fit(dist=LOG_LINEAR), expected)
    assert_agrees(surv.compare_fits(dist=LOG_LINEAR), models["loglik"].first().reset_index())


@pytest.mark.parametrize(
    ("case", "surv", "covariates"),
    [
        ("lung", LUNG(missing="drop"), ["age", lambda d: d["ph.ecog"].astype("category")]),
        ("bcdeter", load_bcdeter().surv(left="lower", right="upper"), "treat"),
        (
            "mixed_censoring",
            reference.surv("mixed_censoring")(left="left", right="right"),
            ["dose", "stage"],
        ),
    ],
    ids=["right", "interval", "mixed"],
)
def test_regressions_agree_with_survreg(case, surv, covariates):
    answers = reference.table("survreg_covariates").query("case == @case")
    result = surv.regress(covariates=covariates, dist=LOG_LINEAR)
    assert_agrees(result, answers[["dist", "estimate", "std_error"]].reset_index(drop=True))
    # A p-value of 1e-40 magnifies the rounding of z by z^2.
    assert_allclose(stats.norm.isf(result["p_value"] / 2), stats.norm.isf(answers["p_value"] / 2))


@pytest.mark.parametrize("q", [1.2, -0.6])
def test_the_gamma_families_agree_with_scipy(q):
    rows = drawn(LAWS["generalized-gamma"](1, 0.5, q), 150)
    left, right = rows["left"].to_numpy(), rows["right"].to_numpy()
    data = stats.CensoredData.interval_censored(np.where(left == 0, -np.inf, left), right)
    # Stacy's form cannot pass through q = 0, so scipy starts on the side of the maximum.
    simplex = partial(optimize.fmin, xtol=1e-8, ftol=1e-11, maxiter=5000, maxfun=5000)
    shape, _, scale = stats.gamma.fit(data, floc=0, optimizer=simplex)
    a, c, _, b = stats.gengamma.fit(
        data, q**-2, 2 * q, floc=0, scale=np.e * (q * q) ** (0.5 / q), optimizer=simplex
    )
    prentice = [np.log(b) + np.log(a) / c, 1 / (abs(c) * a**0.5), np.sign(c) / a**0.5]
    fit = rows.surv.fit(left="left", right="right", dist=["gamma", "generalized-gamma"])
    assert_allclose(fit["estimate"], [shape, 1 / scale, *prentice], rtol=1e-5)


def test_the_lung_figures():
    loglik = LUNG.compare_fits(dist=LOG_LINEAR)["loglik"]
    assert loglik.tolist() == printed("-1162.338 -1153.851 -1169.269 -1160.931")
    model = LUNG.regress(covariates=["age", "sex"])
    assert model["estimate"].tolist() == printed("6.274853 -0.01225703 0.3820851 -0.2822953")
    assert model["std_error"].tolist()[:3] == printed("0.481367 0.006957472 0.1274768")


def test_a_hard_weibull_fit():
    surv = observed("52000+ 61000+ 88000+ 99000 104000+").surv
    assert surv.fit()["estimate"].tolist() == printed("26.71027 104964.8")
    assert surv.compare_fits(dist="weibull")["loglik"].tolist() == printed("-10.78052")
