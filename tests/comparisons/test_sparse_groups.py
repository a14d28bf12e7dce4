"""A comparison warns when its groups or strata are too small to mean much."""

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalWarning

RANDOM = np.random.default_rng(0)
NOISE = pd.DataFrame(
    {
        "time": RANDOM.exponential(size=300),
        "status": 1,
        "x": RANDOM.normal(size=300),
        "arm": np.arange(300) % 2,
        "pair": np.arange(300) // 2,
        "site": np.minimum(np.arange(300), 280),
    }
)


@pytest.mark.parametrize("method", ["logrank", "observed_expected", "trend_test", "compare_rates"])
@pytest.mark.parametrize("by", ["x", "pair", ["arm", "pair"]])
def test_a_measurement_as_by_warns(method, by):
    with pytest.warns(SurvivalWarning, match="makes .* groups.*covariates="):
        getattr(NOISE.surv, method)(by=by)


def test_a_rounded_measurement_in_large_groups_warns():
    rows = pd.concat([NOISE.assign(x=NOISE["x"].round(1))] * 5)
    with pytest.warns(SurvivalWarning, match="0 of them with fewer"):
        rows.surv.logrank(by="x")


def test_a_categorical_says_that_the_groups_are_meant():
    assert NOISE.astype({"pair": "category"}).surv.logrank(by="pair")["df"].item() == 149


@pytest.mark.parametrize("method", ["logrank", "hazard_ratio", "max_combo", "observed_expected"])
def test_strata_that_leave_few_to_compare_warn(method):
    with pytest.warns(SurvivalWarning, match="Only 20 of 300 subjects.*covariates="):
        getattr(NOISE.surv, method)(by="arm", strata="site")


def test_matched_pairs_do_not_warn():
    assert NOISE.surv.logrank(by="arm", strata="pair")["n"].item() == 300
