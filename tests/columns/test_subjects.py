"""Subjects with several rows."""

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError
from tests.support.pasting import pasted, refusal


@pytest.fixture
def visits():
    rows = [
        ("ann", 0, 2, 0, "a"),
        ("ann", 2, 5, 1, "a"),
        ("bob", 0, 3, 0, "a"),
        ("bob", 3, 6, 0, "b"),
        ("cy", 0, 1, 0, "b"),
        ("cy", 4, 7, 1, "b"),
    ]
    return pd.DataFrame(rows, columns=["who", "start", "time", "status", "arm"])


def slow_counts(frame):
    """Each time's numbers at risk, censored and entering, from the definitions."""
    rows = list(frame.itertuples())
    starts = {(row.who, row.start) for row in rows}
    ends = {(row.who, row.time) for row in rows}
    return {
        time: (
            sum(row.w for row in rows if row.start < time <= row.time),
            sum(
                row.w
                for row in rows
                if row.time == time and not row.status and (row.who, time) not in starts
            ),
            sum(row.w for row in rows if row.start == time and (row.who, time) not in ends),
        )
        for time in {*frame["start"], *frame["time"]}
    }


def test_a_boundary_is_neither_a_censoring_nor_an_entry_but_a_gap_is_both(visits):
    table = visits.surv.counts(entry="start", id="who")
    assert table.to_dict("list") == {
        "time": [0, 1, 4, 5, 6, 7],
        "n_risk": [0, 3, 2, 3, 2, 1],
        "n_event": [0, 0, 0, 1, 0, 1],
        "n_censor": [0, 1, 0, 0, 1, 0],
        "n_enter": [3, 0, 1, 0, 0, 0],
    }


def test_a_subject_who_changes_group_leaves_one_and_enters_the_other(visits):
    table = visits.surv.counts(entry="start", id="who", by="arm").set_index(["arm", "time"])
    assert table.loc[("a", 3), "n_censor"] == table.loc[("b", 3), "n_enter"] == 1


def test_n_counts_subjects(visits):
    assert visits.surv.summary(entry="start", id="who")["n"].tolist() == [3]
    assert visits.head(4).surv.summary(entry="start", id="who", by="arm")["n"].tolist() == [2, 1]


@pytest.mark.parametrize("seed", range(10))
def test_counts_with_repeated_events_gaps_and_changing_weights(seed):
    rng = np.random.default_rng(seed)
    cuts = np.cumsum(rng.integers(1, 3, (12, 5)), axis=1)
    frame = pd.DataFrame(
        {"who": np.repeat(range(12), 4), "start": cuts[:, :-1].ravel(), "time": cuts[:, 1:].ravel()}
    )
    frame = frame.assign(status=rng.integers(0, 2, 48), w=rng.integers(1, 3, 48))
    frame = frame.sample(frac=0.8, random_state=seed)
    table = frame.surv.counts(entry="start", id="who", weights="w", robust=False)
    expected = slow_counts(frame)
    for row in table.itertuples():
        assert (row.n_risk, row.n_censor, row.n_enter) == expected.pop(row.time)
    assert all(each[1:] == (0, 0) for each in expected.values())


def test_boundaries_that_differ_by_rounding_join_up():
    frame = pd.DataFrame(
        {"who": [1, 1, 2, 2], "start": [0, 0.3, 0, 0.1 + 0.2], "time": [0.1 + 0.2, 1, 0.3, 2]}
    )
    table = frame.assign(status=[0, 1, 0, 1]).surv.counts(entry="start", id="who")
    assert table["time"].tolist() == [0, 1, 2]


def test_an_id_may_be_several_columns_or_an_index_level(visits):
    expected = visits.surv.counts(entry="start", id="who")
    numbered = visits.assign(site=[1, 1, 1, 1, 2, 2], number=[1, 1, 2, 2, 1, 1])
    for table in (
        numbered.surv.counts(entry="start", id=["site", "number"]),
        visits.set_index("who").surv.counts(entry="start", id="who"),
    ):
        pd.testing.assert_frame_equal(table, expected)


def test_overlaps_are_refused_with_the_subject_and_the_rows(visits):
    visits.loc[3, "start"] = 2
    message = refusal(visits[::-1].surv.km, entry="start", id="who", by="arm")
    assert "Subject 'bob'" in message
    assert "(0, 3] at index 2 and (2, 6] at index 3" in message


def test_a_repeated_id_without_entry_points_to_cluster(visits):
    message = refusal(visits.surv.km, id="who")
    assert "entry=" in message
    assert "cluster='who' in place of id=" in message


def test_a_missing_id_is_a_missing_row(visits):
    visits.loc[0, "who"] = None
    with pytest.raises(SurvivalDataError, match="id column 'who' lacks"):
        visits.surv.km(entry="start", id="who", missing="raise")


def test_id_is_refused_with_counts(visits):
    assert "counts=" in refusal(visits.surv.km, id="who", counts=("status", "start"))


def test_the_warning_of_start_stop_rows_can_be_pasted(visits):
    many = pd.concat([visits.assign(patient=visits["who"] + str(i)) for i in range(3)])
    with pytest.warns(UserWarning, match="start/stop rows") as caught:
        many.surv.summary(entry="start")
    advice = pasted(str(caught[0].message), "id")
    assert many.surv.summary(entry="start", **advice)["n"].tolist() == [9]
