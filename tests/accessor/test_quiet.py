"""Correct use gives no warning, on published and on large simulated data."""

import warnings

import numpy as np
import pandas as pd
import pytest

from survaccessor import datasets
from tests import reference
from tests.support.methods import CALLS

N = 20_000
NEEDS_FOLLOW_UP_FROM_0 = {
    "evaluate",
    "calibration",
    "gray_test",
    "fine_gray",
    "censoring_curve",
    "life_table",
    "ipcw",
    "turnbull",
}
TWO_GROUPS_ONLY = {"max_combo"}
PUBLISHED = ["melanoma", "lung", "veteran", "leukemia", "kidney", "larynx", "channing"]


def simulated():
    random = np.random.default_rng(0)
    life, end = random.weibull(1.2, N) * 700, random.uniform(1, 3650, N)
    days = np.ceil(np.minimum(life, end))
    signup = pd.Timestamp("2012-01-01") + pd.to_timedelta(random.integers(0, 1000, N), "D")
    return pd.DataFrame(
        {
            "customer_id": np.arange(N),
            "days": days,
            "exact": np.minimum(life, end),
            "start": np.floor(days * random.random(N) * (random.random(N) < 0.3)),
            "signup": signup,
            "last_seen": signup + pd.to_timedelta(days, "D"),
            "churned": life < end,
            "outcome": np.where(life < end, "Churned", "Active"),
            "plan": random.choice(["Basic", "Basic plus"], N),
            "site_id": random.integers(1, 40, N),
            "age": random.normal(50, 10, N),
        }
    )


SIMULATED = {
    "whole days": {"time": "days", "status": "churned", "unit": "days"},
    "continuous": {"time": "exact", "status": "outcome", "event": "Churned"},
    "dates": {"time": "last_seen", "status": "churned", "origin": "signup", "unit": "months"},
    "delayed entry": {"time": "days", "status": "churned", "entry": "start"},
}


def warnings_of_every_method(s, skipped=()):
    """Times are asked for where a study would: early in the follow-up."""
    early = s.quantile(q=0.1, by=[], strata=[])["time"].item()
    found = []
    for method, keywords in CALLS.items():
        if method in skipped:
            continue
        keywords = keywords | {key: early for key in ("at",) if key in keywords}
        if method == "evaluate":  # a small group may have no event yet, and so no AUC
            keywords["by"] = []
        if method == "residual_life":
            keywords["tau"] = s.rmst()["tau"].iloc[0]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            getattr(s, method)(**keywords)
        found += [f"{method}: {each.message}" for each in caught]
    return found


@pytest.mark.parametrize("case", PUBLISHED)
def test_published_data(case):
    rows = reference.rows(case)
    rows["age"] = np.random.default_rng(0).normal(size=len(rows))
    s = rows.surv(by="group", entry="entry" if "entry" in rows else None)
    skipped = {"compare_quantiles"}  # in small groups it rightly reports unreached resamples
    skipped |= TWO_GROUPS_ONLY if rows["group"].nunique() > 2 else set()
    skipped |= NEEDS_FOLLOW_UP_FROM_0 if "entry" in rows else set()
    assert warnings_of_every_method(s, skipped) == []


@pytest.mark.parametrize("case", SIMULATED)
def test_large_simulated_data(case):
    s = simulated().surv(by="plan", **SIMULATED[case])
    skipped = {"split"}  # it rightly refuses a frame that has a column `start`
    skipped |= NEEDS_FOLLOW_UP_FROM_0 if case == "delayed entry" else set()
    assert warnings_of_every_method(s, skipped) == []


@pytest.mark.parametrize(
    ("call", "n_rows"),
    [
        (lambda: simulated().surv.logrank("days", "churned", by="plan", strata="site_id"), 1),
        (lambda: simulated().surv.logrank("days", "churned", by="site_id"), 1),
        (lambda: datasets.load_lung().dropna(subset="inst").surv.logrank(event=2, by="inst"), 1),
        (lambda: datasets.load_lung().surv.residual_life(event=2, by="sex", at=[100, 365]), 4),
        (lambda: datasets.load_melanoma().surv.cuminc("days", censored=2, at=1826), 2),
        (lambda: datasets.load_leukemia().surv.summary("t2", "relapse", unit="weeks"), 1),
        (lambda: datasets.load_angina().surv.summary("year", counts=("deaths", "withdrawn")), 1),
        (lambda: datasets.load_bcdeter().surv.fit(left="lower", right="upper", by="treat"), 4),
    ],
)
def test_other_ordinary_calls(call, n_rows):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(call()) == n_rows
