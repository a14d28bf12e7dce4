"""Windows that end between recorded times, and robust estimates that rest on one cluster."""

import warnings

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests.support.checks import assert_agrees


def weeks(first=1.0, step=1.0, n=20):
    """Counts with a hazard of exactly 0.2 at each of `n` times, and the rest censored."""
    at_risk = np.round(1e9 * 0.8 ** np.arange(n + 1))
    time = first + step * np.append(np.arange(n), n - 1)
    count = np.append(-np.diff(at_risk), at_risk[-1])
    return pd.DataFrame({"time": time, "status": [1] * n + [0], "n": count})


def assert_flat(rows, expected=0.2, **window):
    found = rows.surv.smooth_hazard(weights="n", **window)["hazard"]
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_smooth_hazard_is_flat_in_any_window_of_any_grid(seed):
    random = np.random.default_rng(seed)
    step = random.choice([1, 7, 1 / 12])
    rows = weeks(step * random.choice([0, 0.5, 1]), step)
    landmark, until = step * random.uniform([0.1, 10], [7, 18])
    for window in {"landmark": landmark}, {"until": until}, {"landmark": landmark, "until": until}:
        assert_flat(rows, 0.2 / step, **window)


@pytest.mark.parametrize("status", [0, 1])
@pytest.mark.parametrize("times", [[0], [0.01], [3.37], [2.5, 3.5], np.linspace(0.1, 19.9, 300)])
def test_stray_times_do_not_change_how_the_grid_is_read(times, status):
    assert_flat(pd.concat([weeks(), pd.DataFrame({"time": times, "status": status, "n": 1})]))


@pytest.mark.parametrize("window", [{"until": 2.5}, {"landmark": 17.5}])
def test_a_window_of_two_or_three_weeks_is_flat(window):
    assert_flat(weeks(), **window)


@pytest.mark.parametrize("seed", range(5))
def test_a_window_between_recorded_times_equals_rows_cut_by_hand(seed):
    random = np.random.default_rng(seed)
    time, status = random.geometric(0.15, 200), random.random(200) < 0.8
    landmark, until = random.uniform([1, 8], [4, 12])
    s = pd.DataFrame({"time": time, "status": status}).surv(landmark=landmark, until=until)
    kept = time > landmark
    time, status = np.minimum(time, until)[kept], (status & (time <= until))[kept]
    jumps = np.array([status[time == t].sum() / (time >= t).sum() for t in np.unique(time)])
    assert_agrees(s.rates(), {"rate": [status.sum() / (time - landmark).sum()]})
    assert_agrees(s.km(at=until), {"survival": [np.prod(1 - jumps)]})
    assert_agrees(s.nelson_aalen(at=until), {"cumhaz": [jumps.sum()]})


def test_the_last_subject_alone_gives_no_standard_error():
    s = load_lung().query("time < 890").surv(event=2, robust=True)
    with pytest.warns(SurvivalWarning, match="only one cluster or subject"):
        rates = s.rates(breaks=[850])
    with pytest.warns(SurvivalWarning, match="only one cluster or subject"):
        hazard = s.smooth_hazard(at=[300, 880], bandwidth=20)
    for table in rates, hazard:
        missing = table[["std_error", "ci_lower", "ci_upper"]].isna()
        assert missing.to_numpy().tolist() == [[False] * 3, [True] * 3]


def sites(seed):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "time": random.uniform(1, 10, 240),
            "status": 1,
            "site": np.arange(240) % 40,
            "x": random.normal(size=240),
        }
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_band_has_a_standard_error_exactly_if_it_holds_two_clusters(seed):
    rows = sites(seed)
    rows["time"] += 10 * (rows["site"] == seed) * (rows.index < 120)
    with pytest.warns(SurvivalWarning, match="only one cluster") as caught:
        table = rows.surv.rates(width=2, cluster="site").query("n_event > 0")
    clusters = [rows.loc[rows["time"] > start, "site"].nunique() for start in table["start"]]
    assert table["std_error"].isna().tolist() == [n == 1 for n in clusters]
    assert len(caught) == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["km", "nelson_aalen", "cuminc", "rmst"])
def test_a_curve_has_no_standard_error_until_a_second_cluster_enters(seed, method):
    rows = sites(seed).assign(entry=lambda d: 5.0 * (d["site"] > 0))
    rows["time"] += rows["entry"]
    rows.loc[[0, 40], "time"] = 2, 20
    times = {"tau" if method == "rmst" else "at": [0.5, 4, 12]}
    rows.loc[1, "status"] = 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = getattr(rows.surv(entry="entry", cluster="site"), method)(**times)
    assert any("only one cluster" in str(each.message) for each in caught)
    np.testing.assert_array_equal(np.sign(table["std_error"]), [0, np.nan, 1])


COMPARISONS = {
    "cox": {},
    "hazard_ratio": {"covariates": "x"},
    "logrank": {},
    "pairwise_logrank": {},
    "trend_test": {},
    "max_combo": {},
    "model_tests": {},
    "compare_rates": {},
    "compare_rmst": {"tau": 5},
    "compare_survival": {"at": 5},
}


@pytest.mark.parametrize("method", COMPARISONS)
def test_every_comparison_warns_once_of_an_arm_that_is_one_cluster(method):
    compare = getattr(sites(0).surv(cluster="site"), method)
    with pytest.warns(SurvivalWarning, match="only one cluster in site=True") as caught:
        compare(by=lambda d: d["site"] == 0, **COMPARISONS[method])
    assert len(caught) == 1
    compare(by=lambda d: d["site"] < 20, **COMPARISONS[method])


@pytest.mark.parametrize("method", ["cox", "regress"])
@pytest.mark.parametrize("levels", [(1, 0), ("new", "old")])
def test_so_does_a_model_with_that_arm_as_a_covariate(method, levels):
    rows = sites(0).assign(arm=lambda d: np.where(d["site"] == 0, *levels))
    with pytest.warns(SurvivalWarning, match=f"only one cluster in arm={levels[0]!r}"):
        getattr(rows.surv, method)(covariates=["x", "arm"], cluster="site")
