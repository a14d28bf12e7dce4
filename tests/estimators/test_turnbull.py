import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_bcdeter
from survaccessor.estimators import turnbull
from tests import reference
from tests.support.checks import assert_agrees
from tests.support.pasting import refusal
from tests.support.samples import observed, repeated
from tests.support.strategies import bind, cohorts


def assert_optimal(rows):
    """No time draws more than its share of the likelihood, and each interval with mass draws it."""
    table = rows.surv.turnbull(weights="weight")
    left, right = rows[["left", "right"]].to_numpy().T[:, :, None]
    closed = (left == right) | ((left == 0) & (right < np.inf))

    def covers(times):
        return ((left < times) | (closed & (left == times))) & (times <= right)

    ends = np.unique(np.append(left, right[right < np.inf]))
    inside = np.where(table["start"] < table["end"], np.nextafter(table["start"], 1e300), table.end)
    share = rows["weight"].to_numpy() / rows["weight"].sum()
    pull = share / (covers(inside) @ table["mass"].to_numpy())
    assert (pull @ covers(np.append(ends, np.nextafter(ends, 1e300)))).max() < 1 + 1e-8
    assert_allclose(pull @ covers(inside), 1, rtol=1e-8)
    assert table["mass"].min() > 1e-4 * share.min()
    assert_allclose(table["survival_end"], 1 - table["mass"].cumsum(), atol=1e-12)


@pytest.mark.parametrize("case", ["bcdeter", "tied_intervals"])
def test_agrees_with_npsurv(case):
    answers = reference.table("turnbull").query("case == @case")
    if case == "bcdeter":
        result = load_bcdeter().surv.turnbull("lower", "upper", by="treat")
    else:
        result = reference.surv(case).turnbull()
    assert_allclose(result[["start", "end"]], answers[["start", "end"]], rtol=0)
    assert_allclose(result["mass"], answers["mass"], rtol=0, atol=1e-7)


@given(cohorts(entry=False))
def test_is_kaplan_meier_on_right_censored_data(rows):
    km = bind(rows).km().query("n_event > 0")
    expected = km[["stratum", "group"]].assign(start=km.time, end=km.time, survival_end=km.survival)
    in_intervals = bind(rows).turnbull("time", rows["time"].where(rows["status"] == 1))
    for table in bind(rows).turnbull(), in_intervals:
        assert_agrees(table.query("end < inf"), expected)


@pytest.mark.parametrize("seed", range(40))
def test_meets_the_conditions_for_a_maximum(seed):
    random = np.random.default_rng(seed)
    n, places = random.choice([1, 4, 20, 200]), random.choice([3, 10, 10**6])
    left = random.integers(0, places, n)
    right = np.where(random.random(n) < 0.2, np.inf, left + random.integers(0, 2 + places // 4, n))
    weight = np.round(10 ** random.uniform(0, 6 * (seed % 2), n))
    left[random.random(n) < 0.2] = 0
    assert_optimal(pd.DataFrame({"left": left, "right": right, "weight": weight}))


def test_current_status_data_give_the_isotonic_shares():
    # Of 4 seen at each of the times 1, 2 and 3, the event had come to 2, 1 and 3.
    rows = {"left": [0, 0, 0, 1, 2, 3], "right": [1, 2, 3, *[np.inf] * 3], "n": [2, 1, 3, 2, 3, 1]}
    expected = {"start": [0, 2, 3], "end": [1, 3, np.inf], "mass": [3 / 8, 3 / 8, 1 / 4]}
    assert_agrees(pd.DataFrame(rows).surv.turnbull(weights="n"), expected)


def test_a_place_on_the_edge_of_having_mass_gets_no_row():
    # (2, 3] draws exactly its share, so its mass tends to 0 ever more slowly.
    rows = pd.DataFrame({"left": [0, 0, 2, 4], "right": [1, 3, 5, 5]})
    assert_agrees(rows.surv.turnbull(), {"start": [0, 4], "end": [1, 5], "mass": [0.5, 0.5]})


def test_weights_are_repeated_rows():
    rows = reference.rows("tied_intervals")
    assert_frame_equal(rows.surv.turnbull(weights="weight"), repeated(rows).surv.turnbull())


@pytest.mark.parametrize("width", [0.001, 0.5])
def test_ten_thousand_distinct_intervals(width):
    random = np.random.default_rng(0)
    time, (before, after) = random.weibull(1.5, 10_000), width * random.random((2, 10_000))
    rows = pd.DataFrame({"left": np.maximum(time - before, 0), "right": time + after})
    rows[:9].surv.turnbull()  # so that no import is measured
    tracemalloc.start()
    table = rows.surv.turnbull()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6  # a byte for each row and place would be 30 MB
    assert_allclose(table["survival_end"], np.exp(-(table["end"] ** 1.5)), atol=0.05)


def test_no_answer_without_the_conditions(monkeypatch):
    monkeypatch.setattr(turnbull, "_MAX_ITERATIONS", 1)
    with pytest.warns(SurvivalWarning, match="did not converge"):
        assert load_bcdeter().surv.turnbull("lower", "upper")["mass"].isna().all()


def test_which_columns_it_takes():
    both = observed("1 2", left=[4, 4], right=[5, 5])
    assert both.surv.turnbull()["end"].tolist() == [5]
    assert both.surv("time").turnbull()["end"].tolist() == [1, 2]
    assert both.surv("time").turnbull("time", "right")["start"].tolist() == [2]


def test_entry_is_refused():
    surv = observed("2 3", entry=1).surv(entry="entry")
    assert "delayed entry" in refusal(surv.turnbull)
    assert "delayed entry" in refusal(surv.km().surv.turnbull)
