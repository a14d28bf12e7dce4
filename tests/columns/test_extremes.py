import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from tests.support.pasting import refusal

ROWS = pd.DataFrame({"time": [30, 400, 1022], "status": 1})


def test_more_subjects_than_integers_hold():
    rows = pd.DataFrame({"time": np.arange(10_000), "status": 1, "w": 1e15})
    assert "1e+19 subjects" in refusal(rows.surv.km, weights="w")
    assert rows.head(100).surv.km(weights="w")["n_risk"][0] == 10**17


@pytest.mark.filterwarnings("ignore:.*fractions")
def test_small_weights_are_not_lost_beside_a_later_entry():
    rows = ROWS.assign(entry=[0, 0, 500], w=[0.5, 0.5, 1e14])
    assert "lost in rounding" in refusal(rows.surv.km, entry="entry", weights="w")
    table = rows.assign(w=[0.5, 0.5, 1e9]).surv.counts(entry="entry", weights="w")
    assert table["n_risk"].tolist() == [0, 1, 0.5, 0, 1e9]


def test_a_number_too_large_for_a_float():
    rows = ROWS.assign(huge=pd.Series([1, 2, 10**400], dtype=object))
    for keyword, value in [("time", "huge"), ("weights", "huge"), ("at", 10**400)]:
        assert "too large" in refusal(rows.surv.km, **{keyword: value})


@pytest.mark.parametrize(
    ("text", "days"),
    [("30 days", 30), ("2W", 14), ("1y 6mo", 547.875), ("1.5 Days", 1.5), ("1 days 12:00:00", 1.5)],
)
def test_a_time_argument_as_text(text, days):
    assert ROWS.surv.km(at=text, unit="days")["time"].tolist() == [days]
    assert "unit='days'" in refusal(ROWS.surv.km, at=text)


def test_a_left_end_of_minus_infinity_is_open():
    rows = pd.DataFrame({"a": [-np.inf, 1, 3], "b": [2, 4, 5]})
    found, expected = (r.surv.turnbull(left="a", right="b") for r in (rows, rows.clip(lower=0)))
    assert_frame_equal(found, expected)


@pytest.mark.parametrize("unit", ["months", "years"])
def test_an_implausible_span_points_to_from_unit(unit):
    with pytest.warns(SurvivalWarning, match=f"1,022 {unit}.*from_unit='days'"):
        ROWS.surv.km(unit=unit)
    ROWS.assign(entry=ROWS.time - 20).surv.counts(unit=unit, entry="entry")
