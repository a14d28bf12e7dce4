"""The time column in a formula: against R's tt(), and against rows split at every event time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survaccessor
from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.models.cox import time_terms
from tests import reference

VETERAN = reference.rows("time_terms")
IN_R = {
    "log": "karno*log(time)",
    "linear": "karno + karno:time",
    "shifted": "treated + karno + I(karno * log(time + 20))",
    "step": "treated + treated:I(time > 90)",
    "spline": "karno + karno:spline(time)",
    "ageing": "karno + I(age + time / 365) + I((age + time / 365)^2)",
    "strata": "karno + karno:log(time)",
}
NUMBERS = ["coef", "std_error", "ci_lower", "ci_upper"]


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("case", IN_R)
def test_agrees_with_tt(case, ties):
    expected = reference.table("time_terms").query("case == @case and ties == @ties")
    s = VETERAN.surv(
        covariates=IN_R[case], ties=ties, strata=["celltype"] if case == "strata" else []
    )
    assert_allclose(s.cox()[["coef", "std_error"]], expected[["coef", "std_error"]], rtol=1e-6)
    assert_allclose(s.model_summary()["loglik"], expected["loglik"].iloc[0], rtol=1e-9)
    assert_allclose(s.model_tests()["statistic"].iloc[-1], expected["score"].iloc[0], rtol=1e-6)


@pytest.fixture
def study(monkeypatch):
    """Rows, and the same split at every time, where `now` is the current time. Tiles are small."""
    monkeypatch.setattr(time_terms, "_TILE_TIMES", 16)
    monkeypatch.setattr(time_terms, "_TILE_ROWS", 50)
    rng, n = np.random.default_rng(3), 160
    start = rng.integers(0, 6, n)
    rows = pd.DataFrame(
        {
            "who": np.arange(n),
            "start": start,
            "time": start + rng.integers(1, 25, n),
            "status": rng.random(n) < 0.8,
            "x": rng.normal(size=n),
            "age": rng.uniform(1, 9, n),
            "arm": rng.choice(list("ABC"), n),
            "site": rng.integers(0, 2, n),
            "w": rng.integers(1, 4, n),
            "family": rng.integers(0, 50, n),
        }
    )
    split = rows.loc[rows.index.repeat(rows["time"] - rows["start"])].reset_index(drop=True)
    now = split["start"] + split.groupby("who").cumcount() + 1
    status = split["status"] & (now == split["time"])
    return rows, split.assign(start=now - 1, time=now, now=now, status=status)


MIXED = "x + log(age + {t}) + x:log({t}) + x:sqrt(age * {t})"


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": "w", "strata": "site"},
        {"cluster": "family", "by": "arm"},
        {"weights": "w", "robust": True, "id": "who", "strata": "site"},
        {"strata": "site", "per_stratum": True, "cluster": "family"},
        {"strata": "site", "per_stratum": True, "interval": "profile"},
        {"landmark": 4},
    ],
    ids=str,
)
def test_equals_split_rows(study, options, ties):
    rows, split = study
    expected = split.surv.cox(entry="start", covariates=MIXED.format(t="now"), ties=ties, **options)
    for frame in (rows, split):
        found = frame.surv.cox(
            entry="start", covariates=MIXED.format(t="time"), ties=ties, **options
        )
        assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-6)


@pytest.mark.parametrize("method", ["hazard_ratio", "model_tests"])
@pytest.mark.parametrize("cluster", [None, "family"])
def test_ratios_and_tests_equal_those_of_split_rows(study, method, cluster):
    found, expected = (
        getattr(frame.surv(entry="start", by="arm", cluster=cluster), method)(
            covariates=f"x + x:log({t})"
        )
        for frame, t in zip(study, ["time", "now"], strict=True)
    )
    assert_allclose(found.select_dtypes("number"), expected.select_dtypes("number"), rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": "arm*log(time)"},
        {"covariates": "arm + arm:log(time)"},
        {"by": "arm", "covariates": "arm:log(time)"},
    ],
)
def test_the_baseline_is_the_main_effect_of_time(study, options):
    rows, split = study
    found = rows.surv.cox(entry="start", **options)
    by_hand = "arm + I((arm == 'B') * log(now)) + I((arm == 'C') * log(now))"
    assert found["term"].tolist() == ["arm[B]", "arm[C]", "arm[B]:log(time)", "arm[C]:log(time)"]
    assert_allclose(
        found[NUMBERS], split.surv.cox(entry="start", covariates=by_hand)[NUMBERS], rtol=1e-6
    )


def test_time_is_in_the_unit_of_the_results():
    terms = "karno + karno:time"
    expected = VETERAN.assign(time=VETERAN["time"] / 7).surv.cox(covariates=terms)[NUMBERS]
    spans, origin = pd.to_timedelta(VETERAN["time"], unit="D"), pd.Timestamp("2020-01-01")
    ends = origin + spans
    for time, options in [
        (VETERAN["time"], {"from_unit": "days"}),
        (spans, {}),
        (ends, {"origin": origin}),
    ]:
        found = VETERAN.assign(time=time).surv.cox(covariates=terms, unit="weeks", **options)
        assert_allclose(found[NUMBERS], expected, rtol=1e-8)


def test_a_missing_date_is_still_censored_at_the_cut_off():
    origin, terms = pd.Timestamp("2020-01-01"), "karno*log(time)"
    died = VETERAN["status"] == 1
    dates = VETERAN.assign(time=(origin + pd.to_timedelta(VETERAN["time"], unit="D")).where(died))
    found = dates.drop(columns="status").surv.cox(
        covariates=terms, origin=origin, as_of=origin + pd.Timedelta(days=1000), unit="days"
    )
    expected = VETERAN.assign(time=VETERAN["time"].where(died, 1000)).surv.cox(covariates=terms)
    assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-8)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("predict", {"at": 10}), ("predict", {"at": 10, "model": "weibull"}), ("fit_model", {}),
        ("residuals", {}), ("ph_test", {}), ("regress", {}), ("compare_fits", {}),
        ("model_summary", {"model": "weibull"}), ("fine_gray", {"cause": 1}),
        ("subgroups", {"by": "treated", "factors": "celltype"}),
    ],
)  # fmt: skip
def test_other_methods_refuse_by_name(method, options):
    with pytest.raises(SurvivalDataError, match=rf"{method}\(\).* time column.*split\(breaks"):
        getattr(VETERAN.surv, method)(covariates="karno*log(time)", **options)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("karno + log(time)", "part of the baseline"),
        ("karno:C(time)", r"C\(\) cannot take"),
        ("karno:log(time - 1)", "not a finite number at the event time 1"),
        ("I(log(age - time) > 1)", "not a finite number"),
        ("I(celltype * time)", "needs numbers"),
        ("age + I(age + time / 365)", "collinear among those at risk"),
    ],
)
def test_formulas_that_are_refused(terms, message):
    with pytest.raises(SurvivalDataError, match=message):
        VETERAN.surv.cox(covariates=terms)


@pytest.mark.parametrize("terms", ["treated:log(time)", "I(treated * time)"])
def test_groups_in_time_have_no_single_ratio(terms):
    with pytest.raises(SurvivalDataError, match="no single ratio"):
        VETERAN.surv.hazard_ratio(by="treated", covariates=terms)


def test_a_computed_time_of_the_same_name_is_ambiguous():
    with pytest.raises(SurvivalDataError, match="unclear which"):
        VETERAN.surv.cox(lambda d: d["time"] / 7, covariates="karno*log(time)")


def test_dask_is_refused():
    dd = pytest.importorskip("dask.dataframe")
    import survaccessor.dask  # noqa: F401

    with pytest.raises(SurvivalDataError, match="Dask cannot fit a formula with the time"):
        dd.from_pandas(VETERAN, 2).surv.cox(covariates="karno*log(time)")


def test_the_work_is_checked():
    with survaccessor.set_limits(steps=1000), pytest.raises(SurvivalDataError, match="Round the"):
        VETERAN.surv.cox(covariates="karno*log(time)")


def test_the_plain_label_stays_a_fixed_covariate(study):
    rows = study[0].assign(copy=study[0]["time"], status=True)
    with pytest.warns(SurvivalWarning, match="outcome explains itself"):
        found = rows.surv.regress(covariates=["time"])
    assert_allclose(found["estimate"], rows.surv.regress(covariates=["copy"])["estimate"])
