"""Profile limits against R's fits with an offset, and against a slow profile by scipy."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from survaccessor import SurvivalDataError
from survaccessor.datasets import load_lung

LIMITS, CUT = ["ci_lower", "ci_upper"], stats.chi2.ppf(0.95, 1) / 2
R = pd.read_csv(Path(__file__).parents[1] / "reference/answers/profile_intervals.csv", index_col=0)
LUNG = load_lung().head(40).assign(status=lambda d: d["status"] - 1)
NO_EVENTS = LUNG.assign(status=LUNG["status"] * (LUNG["sex"] == 1))
UNITS = pd.DataFrame({"time": [120, 480, 900, 1000], "status": [1, 1, 1, 0], "n": [1, 1, 1, 4997]})


def limits(table, row=0):
    return table[LIMITS].to_numpy()[row]


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("method", ["cox", "hazard_ratio"])
def test_cox_against_r(method, ties):
    call = getattr(LUNG.assign(time=LUNG["time"] // 60 + 1).surv(by="sex"), method)
    table = call(covariates="age", ties=ties, interval="profile")
    assert_allclose(limits(table), R.loc[f"cox_{ties}"], rtol=1e-6)
    wald = call(covariates="age", ties=ties)
    pd.testing.assert_frame_equal(table.drop(columns=LIMITS), wald.drop(columns=LIMITS))


def test_entry_and_strata_from_rows_and_from_counts():
    rows = LUNG.assign(time=LUNG["time"] + 100, old=LUNG["age"] > 62)
    s = rows.surv(by="sex", strata="old", entry="age")
    for call in (s.cox, s.hazard_ratio, s.counts().surv.hazard_ratio):
        assert_allclose(limits(call(interval="profile")), R.loc["cox_entry_strata"], rtol=1e-6)


@pytest.mark.parametrize("method", ["cox", "hazard_ratio"])
def test_each_stratum_equals_its_own_call_and_weights_repeat_rows(method):
    rows = load_lung().assign(part=lambda d: d.index % 3, n=lambda d: 1 + d.index % 2)
    options = {"event": 2, "by": "sex", "reference": 2, "landmark": 60, "interval": "profile"}
    table = getattr(rows.surv, method)(strata="part", per_stratum=True, weights="n", **options)
    for part, own in rows.loc[rows.index.repeat(rows["n"])].groupby("part"):
        assert_allclose(limits(table, part), limits(own.surv.cox(**options)), rtol=1e-6)


@pytest.mark.parametrize("method", ["cox", "hazard_ratio"])
def test_a_level_without_events_has_a_one_sided_interval(method):
    call = getattr(NO_EVENTS.surv, method)
    with pytest.warns(UserWarning, match="no maximum"):
        table = call(by="sex", covariates="age", interval="profile")
    assert_allclose(limits(table), R.loc["cox_no_events"], rtol=1e-6)
    with pytest.warns(UserWarning, match="no maximum"):
        table = call(by="sex", covariates="age", reference=2, interval="profile")
    assert_allclose(1 / limits(table)[::-1], R.loc["cox_no_events"], rtol=1e-6)


def test_regress_against_r():
    names = ["exponential", "weibull", "lognormal", "loglogistic"]
    table = LUNG.surv.regress(covariates=["sex", "age"], dist=names, interval="profile")
    assert_allclose(table.query("term == 'sex'")[LIMITS], R.loc[names], atol=1e-6)


def test_three_failures_among_5000():
    s = UNITS.surv(weights="n")
    assert round(s.quantile(q=0.1, dist="weibull", interval="profile")["ci_lower"][0]) == 6764
    with pytest.warns(UserWarning, match="fewer than 10 events.*interval='profile'"):
        default = s.quantile(q=0.1, dist="weibull")
    pd.testing.assert_frame_equal(default, s.quantile(q=0.1, dist="weibull", interval="wald"))


def test_a_rate_without_events_has_an_upper_limit():
    s = UNITS.tail(1).surv(weights="n")
    with pytest.warns(UserWarning, match="no maximum"):
        rate = s.fit(dist="exponential", interval="profile")
    assert_allclose(limits(rate), [0, CUT / 4997000])
    with pytest.warns(UserWarning, match="no maximum"):
        curve = s.fitted_curve(dist="exponential", at=4997000, interval="profile")
    assert_allclose(limits(curve), [np.exp(-CUT), 1], rtol=1e-6)


# Survival from the log scale and the other parameters, and where to start those.
SURVIVAL = {
    "weibull": (lambda t, m, k: np.exp(-((t / np.exp(m)) ** np.exp(k))), [0]),
    "lognormal": (lambda t, m, k: special.ndtr((m - np.log(t)) / np.exp(k)), [0]),
    "gamma": (lambda t, m, k: special.gammaincc(np.exp(k), t / np.exp(m)), [0]),
    "cure-exponential": (
        lambda t, m, c: special.expit(c) + special.expit(-c) * np.exp(-t / np.exp(m)),
        [-1],
    ),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # scipy tries impossible values
@pytest.mark.parametrize("dist", SURVIVAL)
@pytest.mark.parametrize("landmark", [None, 100])
def test_quantiles_and_curves_against_a_slow_profile(dist, landmark):
    """The times are known to 50 days, and for a cure some subjects outlast the rest by far."""
    cured = 12 if dist.startswith("cure") else 0
    left = np.append(LUNG["time"] // 50 * 50 + 1.0, [4000] * cured)
    right = np.where(np.append(LUNG["status"], [0] * cured), left + 50, np.inf)
    since = landmark or 1e-300
    left, right = left[left > since], right[left > since]
    curve, start = SURVIVAL[dist]

    def survival(t, *p):
        return curve(t, *p) / curve(since, *p)

    def fall(*p):
        after = np.where(np.isinf(right), 0, survival(right, *p))
        return -np.log(survival(left, *p) - after).sum()

    best = optimize.minimize(lambda p: fall(*p), [6, *start], method="BFGS", jac="3-point")

    def profile(t, height):
        held = {"type": "eq", "fun": lambda p: survival(t, *p) - height}
        bounds = [(each - 2, each + 2) for each in best.x]
        found = optimize.minimize(
            lambda p: fall(*p), best.x, bounds=bounds, constraints=held, tol=1e-9
        )
        assert found.success
        return found.fun - best.fun

    s = pd.DataFrame({"l": left, "r": right}).surv(left="l", right="r", landmark=landmark)
    for t in limits(s.quantile(q=0.3, dist=dist, interval="profile")):
        assert profile(t, 0.7) == pytest.approx(CUT, abs=1e-5)
    for height in limits(s.fitted_curve(at=300, dist=dist, interval="profile")):
        assert profile(300, height) == pytest.approx(CUT, abs=1e-5)


def test_a_fixed_shape_leaves_the_profile_of_a_poisson_mean():
    events, exposure = 3, (UNITS["n"] * UNITS["time"] ** 2).sum()
    means = [
        optimize.brentq(lambda m: m - events - events * np.log(m / events) - CUT, *ends)
        for ends in [(3, 30), (0.01, 3)]
    ]
    scales, s = np.sqrt(exposure / np.array(means)), UNITS.surv(weights="n")
    options = {"fixed": {"shape": 2}, "interval": "profile"}
    assert_allclose(s.fit(**options)[LIMITS], [[2, 2], scales], rtol=1e-7)
    median = s.quantile(dist="weibull", **options)
    assert_allclose(limits(median), scales * np.sqrt(np.log(2)), rtol=1e-6)


def test_with_a_fixed_scale_a_quantile_follows_the_shape():
    options = {"dist": "weibull", "fixed": {"scale": 400}, "interval": "profile"}
    shapes = limits(LUNG.surv.fit(**options))
    expected = 400 * (-np.log(0.9)) ** (1 / shapes)
    assert_allclose(limits(LUNG.surv.quantile(q=0.1, **options)), expected, rtol=1e-6)


def test_groups_and_tables_equal_single_calls():
    options = {"dist": ["weibull", "gamma"], "interval": "profile"}
    alone = pd.concat([own.surv.fit(**options) for _, own in LUNG.groupby("sex")])
    assert_allclose(LUNG.surv.fit(by="sex", **options)[LIMITS], alone[LIMITS], rtol=1e-6)
    assert_allclose(LUNG.surv.km(by="sex").surv.fit(**options)[LIMITS], alone[LIMITS], rtol=1e-6)


CALLS = {
    "fit": {},
    "quantile": {"dist": "weibull"},
    "fitted_curve": {"at": 200},
    "regress": {"covariates": "age"},
    "cox": {"covariates": "age", "by": "sex"},
    "hazard_ratio": {"by": "sex"},
}


@pytest.mark.parametrize("method", CALLS)
def test_refusals(method):
    call = getattr(LUNG.surv, method)
    with pytest.raises(SurvivalDataError, match=r"interval='profile'.*robust=True"):
        call(interval="profile", robust=True, **CALLS[method])
    with pytest.raises(SurvivalDataError, match="interval"):
        call(interval="exact", **CALLS[method])


def test_an_interval_that_would_be_ignored_is_refused():
    with pytest.raises(SurvivalDataError, match="Pass dist="):
        LUNG.surv.quantile(interval="profile")
    with pytest.raises(SurvivalDataError, match="bias_correct"):
        LUNG.surv.fitted_curve(dist="exponential", bias_correct=True, interval="profile")


@pytest.mark.parametrize("method", ["quantile", "cox", "hazard_ratio"])
def test_dask_equals_pandas(method):
    dd = pytest.importorskip("dask.dataframe")
    pytest.importorskip("survaccessor.dask")
    lazy, eager = (
        getattr(frame.surv, method)(interval="profile", **CALLS[method])
        for frame in (dd.from_pandas(LUNG, npartitions=2), LUNG)
    )
    assert_allclose(lazy[LIMITS], eager[LIMITS], rtol=1e-6)


def test_a_plot_does_not_put_walds_interval_in_place_of_the_profile():
    def after_csv(table):
        return pd.read_csv(io.StringIO(table.to_csv(index=False)))

    curve = LUNG.surv.fitted_curve(interval="profile")
    for table in (curve, after_csv(curve), LUNG.surv.cox(by="sex", interval="profile")):
        with pytest.raises(SurvivalDataError, match="profile interval"):
            table.surv.plot(conf_level=0.8)
    assert after_csv(LUNG.surv.fitted_curve()).surv.plot(conf_level=0.8).collections


def test_regress_gives_a_level_without_events_a_one_sided_interval():
    with pytest.warns(UserWarning, match="no maximum"):
        table = NO_EVENTS.surv.regress(covariates=["sex", "age"], interval="profile")
    assert_allclose(limits(table, 1), R.loc["weibull_no_events"], rtol=1e-6)
    alone = LUNG.query("sex == 1").surv.regress(covariates="age", interval="profile")
    assert_allclose(table[LIMITS][2:], alone[LIMITS][1:], atol=1e-6)


def test_another_spelling_of_profile_gives_the_profile_interval():
    quantile = UNITS.surv(weights="n").quantile(q=0.1, dist="weibull", interval="Profile")
    assert round(quantile["ci_lower"][0]) == 6764
