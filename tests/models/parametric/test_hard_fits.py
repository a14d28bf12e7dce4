"""Awkward scales and shapes, and likelihoods that have no maximum."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, special, stats

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from survaccessor.models.parametric import maximum
from tests.support.checks import CI, doubtful_data
from tests.support.samples import TEN, groups, observed
from tests.support.slow_models import LAWS, bind, drawn, limit_loglik, newton

ALL = list(LAWS)
LUNG = load_lung().surv(event=2)
GRID = (np.arange(200) + 0.5) / 200


def events(times):
    return pd.DataFrame({"time": times, "status": 1}).surv


@pytest.mark.parametrize("factor", [86_400, 1 / 365.25, 1e-12, 1e12])
def test_the_unit_of_time_changes_nothing(factor):
    scaled, at = LUNG(lambda d: d["time"] * factor), np.array([30, 365, 900])
    shown = ["survival", "std_error"]
    expected = LUNG.fitted_curve(dist=ALL, at=at)[shown]
    assert_allclose(scaled.fitted_curve(dist=ALL, at=at * factor)[shown], expected, rtol=1e-5)
    loglik = LUNG.compare_fits()["loglik"] - 165 * np.log(factor)
    assert_allclose(scaled.compare_fits()["loglik"], loglik, rtol=1e-12)


@pytest.mark.parametrize("weight", [1e-9, 1e12])
def test_the_scale_of_the_weights_changes_only_the_errors(weight):
    with doubtful_data():
        heavy = load_lung().assign(w=weight).surv.fit(event=2, weights="w", dist=ALL)
    plain = LUNG.fit(dist=ALL)
    assert_allclose(heavy["estimate"], plain["estimate"], rtol=1e-7)
    assert_allclose(heavy["std_error"] * weight**0.5, plain["std_error"], rtol=1e-4)


@pytest.mark.parametrize(
    "times",
    [np.exp(15 * stats.norm.ppf(GRID)), np.exp(40 * stats.expon.ppf(GRID)), 1 + GRID / 100],
    ids=["wide", "skewed", "tight"],
)
def test_extreme_gamma_shapes_solve_the_score_equation(times):
    gap = np.log(times.mean()) - np.log(times).mean()
    shape = optimize.brentq(lambda a: np.log(a) - special.digamma(a) - gap, 1e-3, 1e7, rtol=1e-13)
    fit = events(times).fit(dist="gamma")
    assert_allclose(fit["estimate"], [shape, shape / times.mean()], rtol=1e-6)


def test_times_that_differ_in_the_sixth_digit():
    times = 1e6 + stats.norm.ppf(GRID)
    fits = events(times).compare_fits(dist=["gamma", "lognormal", "generalized-gamma"])
    assert_allclose(fits["loglik"], stats.norm.logpdf(times, 1e6, times.std()).sum(), rtol=1e-7)
    assert_allclose(fits["variance"], times.var(), rtol=1e-5)


@pytest.mark.parametrize("width", [1, 0.1])
def test_a_second_within_a_year_is_an_exact_time(width):
    seconds = stats.weibull_min.ppf(GRID, 1.5, scale=3e7)
    ends = pd.DataFrame({"left": seconds - width / 2, "right": seconds + width / 2})
    narrow, exact = ends.surv(left="left", right="right"), events(seconds)
    assert_frame_equal(narrow.fit(dist=ALL), exact.fit(dist=ALL), rtol=1e-4, atol=0)
    expected = exact.compare_fits()["loglik"] + np.log(ends["right"] - ends["left"]).sum()
    assert_allclose(narrow.compare_fits()["loglik"], expected, rtol=1e-12)


@pytest.mark.parametrize("left", [0, 0.0995])
def test_an_interval_whose_chance_is_too_small_for_a_float(left):
    logs = stats.norm.ppf(GRID) / 100
    rows = pd.DataFrame({"left": np.exp(logs), "right": np.exp(logs), "entry": 0, "weight": 50})
    rows.loc[len(rows)] = left, 0.1, 0, 1

    def slow(point):
        mu, sigma = point[0] / 100, np.exp(point[1])
        low, high = stats.norm.logcdf(np.log([left or 1e-9, 0.1]), mu, sigma)
        return 50 * stats.norm.logpdf(logs, mu, sigma).sum() + high + np.log1p(-np.exp(low - high))

    mu, sigma = bind(rows).fit(dist="lognormal")["estimate"]
    assert (np.log(0.1) - mu) / sigma < -40
    assert_allclose(newton(slow, np.array([100 * mu, np.log(sigma)]))[0], 0, atol=1e-7)


def test_the_higher_of_two_peaks():
    logs = [-31.1, -25.5, -25.2, -21.8, -21.4, -12.3, -12, -9.5, -7.4, -4.1, -1.9, -0.5, 1, 7.6, 8]
    times = np.exp(logs)

    def cost(point):
        return -np.log(LAWS["power-weibull"](*np.exp(point)).pdf(times)).sum()

    lower, higher = (
        -optimize.fmin(cost, start, xtol=1e-7, ftol=1e-11, full_output=True, disp=False)[1]
        for start in ([-2.4, -4, 0], [-0.8, -28, -2.5])
    )
    assert higher > lower + 0.01
    estimates = events(times).fit(dist="power-weibull")["estimate"].to_numpy()
    assert -cost(np.log(estimates)) == pytest.approx(higher)
    # The limit as the power tends to 0 is higher than both.
    rows = pd.DataFrame({"left": times, "right": times, "entry": 0, "weight": 1})
    limit = limit_loglik("truncated weibull", rows)
    assert limit > higher
    assert events(times).compare_fits(dist="power-weibull")["loglik"][0] == pytest.approx(limit)


@pytest.mark.parametrize("seed", range(6))
def test_a_wider_model_never_ends_below_one_that_it_nests(seed):
    law = LAWS["generalized-gamma"](0, [0.3, 1, 2][seed % 3], [-1, 0.1, 1, 2][seed % 4])
    with doubtful_data():
        loglik = bind(drawn(law, 60, seed)).compare_fits().set_index("dist")["loglik"]
    nested = loglik[["exponential", "weibull", "gamma", "lognormal"]]
    assert nested.notna().all()
    assert not (nested > loglik["generalized-gamma"] + 1e-9).any()
    assert not loglik["weibull"] > loglik["power-weibull"] + 1e-9


@pytest.mark.parametrize(
    ("times", "fitted"),
    [("1+ 2+", []), ("0+", []), *((t, ["exponential"]) for t in ("3", "4 4 4", "1+ 2+ 5 5 5+"))],
)
def test_a_group_that_cannot_be_fitted_leaves_the_others(times, fitted):
    surv, dist = groups(bad=times, good=TEN).surv(by="group"), ALL[:5]
    for method, values in ("fit", ["estimate", *CI]), ("compare_fits", ["loglik", "aic", "mean"]):
        with pytest.warns(SurvivalWarning, match="cannot be fitted to .*'bad'") as caught:
            result = getattr(surv, method)(dist=dist)
        assert len(caught) == len(dist) - len(fitted)
        bad, good = (part.drop(columns="group") for _, part in result.groupby("group"))
        assert bad["converged"].equals(bad["dist"].isin(fitted))
        assert bad.loc[~bad["converged"], values].isna().all(axis=None)
        alone = getattr(observed(TEN).surv, method)(dist=dist)
        assert_frame_equal(good.reset_index(drop=True), alone)


@pytest.mark.parametrize(
    ("left", "right", "entry"),
    [
        ([0, 0], [1, 2], 0),
        ([1, 2], [3, 4], 0),
        ([28.83, 0, 0], [np.inf, 28.9, 28.87], 0),
        ([0, 5], [2, np.inf], 0),  # an event before a survivor: the flatter the better
        (
            [0, 16136, 15495, 18124, 0],
            [16581, np.inf, np.inf, np.inf, 16497],
            [0, 14147, 13923, 17608, 0],
        ),
    ],
)
def test_intervals_without_a_maximum(left, right, entry, monkeypatch):
    calls, plain = [], maximum.log_likelihood
    monkeypatch.setattr(maximum, "log_likelihood", lambda *a: calls.append(1) or plain(*a))
    rows = pd.DataFrame({"left": left, "right": right, "entry": entry, "weight": 1e9})
    with pytest.warns(SurvivalWarning, match="no maximum"):
        assert not bind(rows).fit(dist=ALL[1:])["converged"].any()
    assert len(calls) < 500  # it gives up soon


def test_a_shape_that_runs_off_is_no_fit():
    # The uniform is the generalized gamma's limit as q grows.
    with pytest.warns(SurvivalWarning, match="generalized-gamma model cannot be fitted"):
        fit = events(GRID[::10]).fit(dist="generalized-gamma")
    assert fit["estimate"].isna().all()
    assert not fit["converged"].any()
