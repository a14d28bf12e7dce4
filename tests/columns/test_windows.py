"""`landmark` and `until` on rows."""

import numpy as np
import pandas as pd
import pytest

from survaccessor.datasets import load_lung
from tests.support.pasting import refusal

ROWS = pd.DataFrame({"start": [0, 0, 1, 3, 5], "time": [1, 2, 4, 6, 7], "status": [1, 1, 1, 1, 0]})
VISITS = pd.DataFrame({"left": [0, 2, 2, 4, 4, 6, 8], "right": [2, 4, np.nan, 6, 6, 8, np.nan]})


def test_an_event_at_the_landmark_is_left_out_and_one_at_until_counts():
    table = ROWS.surv.counts(landmark=2, until=6)
    assert table.to_dict("list") == {
        "time": [4, 6],
        "n_risk": [3, 2],
        "n_event": [1, 1],
        "n_censor": [0, 1],
    }


def test_entries_are_raised_to_the_landmark_and_none_counts_from_until_on():
    table = ROWS.surv.counts(entry="start", landmark=2, until=5)
    assert table["time"].tolist() == [2, 3, 4, 5]
    assert table["n_enter"].tolist() == [1, 1, 0, 0]
    assert table["n_event"].tolist() == [0, 0, 1, 0]


def test_person_time_counts_from_the_landmark():
    lung = load_lung()
    expected = (lung["time"].clip(180, 700) - 180).sum()
    assert lung.surv.summary(event=2, landmark=180, until=700)["person_time"].item() == expected


def test_times_that_differ_from_the_ends_by_rounding_are_at_them():
    frame = pd.DataFrame({"time": [0.1 + 0.2, 0.5, 0.1 * 7, 1], "status": 1})
    assert frame.surv.counts(landmark=0.3, until=0.7)["n_event"].tolist() == [1, 1]


def test_the_ends_may_be_lengths_of_time():
    table = ROWS.surv.counts(unit="weeks", landmark="14 days", until=pd.Timedelta(weeks=6))
    assert table["time"].tolist() == [4, 6]


def test_until_censors_counts_and_causes():
    counted = ROWS.surv.counts(counts=("status", "start"), until=4)
    assert (counted["n_event"].sum(), counted["n_censor"].sum()) == (3, 10)
    causes = ROWS.assign(status=[1, 2, 1, 3, 0]).surv.cuminc(until=4)
    assert set(causes["cause"]) == {1, 2}


def test_intervals_are_cut_at_times_of_examination():
    by_hand = pd.DataFrame({"left": [2, 4, 4, 6, 6], "right": [4, 6, 6, np.nan, np.nan]})
    table = VISITS.surv.turnbull(left="left", right="right", landmark=2, until=6)
    pd.testing.assert_frame_equal(table, by_hand.surv.turnbull(left="left", right="right"))


@pytest.mark.parametrize("keyword", ["landmark", "until"])
def test_an_interval_across_an_end_is_refused(keyword):
    message = refusal(VISITS.surv.turnbull, left="left", right="right", **{keyword: 5})
    assert f"intervals that contain {keyword}=5 in 2 rows" in message


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"landmark": 7}, "follow-up ends at 7"),
        ({"landmark": -1}, "not negative"),
        ({"landmark": [1, 2]}, "one time"),
        ({"until": 0}, "above 0"),
        ({"landmark": 3, "until": 3}, "not after landmark=3"),
        ({"entry": lambda d: d["start"] + 0.5, "until": 0.5}, "nobody enters"),
    ],
)
def test_refusals(options, expected):
    assert expected in refusal(ROWS.surv.km, **options)
