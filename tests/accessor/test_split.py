"""split(): what it makes of each kind of input, and what it refuses."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError, set_limits
from survaccessor.counting import pieces

PATIENTS = pd.DataFrame({"id": ["b", "a"], "days": [10, 20], "died": [1, 0], "age": [60, 70]})
LABS = pd.DataFrame({"id": ["a", "b", "b"], "day": [5, 4, 0], "bili": [3.0, 2.0, 1.0]})
DAY_0 = pd.Timestamp("2021-03-01")


def split(frame=PATIENTS, **keywords):
    return frame.surv("days", "died", id="id").split(**keywords)


def listed(rows, *names):
    rows = rows[["start", "stop", *names]].astype(object)
    return [tuple(row) for row in rows.where(rows.notna(), None).to_numpy()]


def dates(days, zone=None):
    return (DAY_0 + pd.to_timedelta(pd.Series(days), "D")).dt.tz_localize(zone)


def test_updates_hold_from_just_after_their_time():
    rows = split(updates=LABS, on="day")
    assert list(rows) == ["subject", "start", "stop", "event", "id", "age", "bili"]
    assert listed(rows, "subject", "event", "bili") == [
        (0, 4, "b", 0, 1),
        (4, 10, "b", 1, 2),
        (0, 5, "a", 0, None),
        (5, 20, "a", 0, 3),
    ]


def slowly(frame, labs, breaks):
    for row in frame.sort_values(["id", "days"]).itertuples():
        own = labs[labs["id"] == row.id].sort_values("day")
        cuts = {*own.dropna(subset=["x", "y"], how="all")["day"], *breaks, row.wait}
        ends = [row.entry, *sorted(t for t in cuts if row.entry < t < row.days), row.days]
        for start, stop in pairwise(ends):
            x, y = (own.loc[own["day"] <= start, name].dropna().tolist() for name in "xy")
            event = row.died if stop == row.days else 0
            yield start, stop, row.id, event, row.wait <= start, [row.x, *x][-1], [None, *y][-1]


@pytest.mark.parametrize("seed", range(8))
def test_against_a_loop_over_rows_with_gaps_causes_and_repeated_events(seed, monkeypatch):
    monkeypatch.setattr(pieces, "_BLOCK", [1, 7, 30, 1000][seed // 2])
    rng = np.random.default_rng(seed)
    ids, ends = np.arange(12).repeat(3), rng.integers(2, 6, (12, 3)).cumsum(axis=1)
    entry = np.c_[np.zeros(12), ends[:, :2]] + rng.integers(0, 2, (12, 3))
    frame = pd.DataFrame({"id": ids, "entry": entry.ravel(), "days": ends.ravel()})
    frame = frame.assign(died=rng.integers(0, 3, 36), x=rng.random(36))
    frame["wait"] = rng.choice([np.nan, -2, 0, 3, 7.5, 40], 12)[ids]
    labs = pd.DataFrame({"id": rng.integers(0, 12, 80), "day": rng.integers(-3, 17, 80)})
    labs[["x", "y"]] = np.where(rng.random((80, 2)) < 0.3, np.nan, rng.random((80, 2)))
    labs, frame = labs.drop_duplicates(["id", "day"]), frame.sample(frac=1, random_state=seed)
    before = frame.copy(), labs.copy()
    updates = [labs.drop(columns="x"), labs.drop(columns="y")] if seed % 2 else labs
    rows = split(
        frame, entry="entry", breaks=[6, 2.5], since={"on": "wait"}, updates=updates, on="day"
    ).sort_values(["subject", "stop"])
    assert listed(rows, "subject", "event", "on", "x", "y") == list(slowly(frame, labs, [6, 2.5]))
    assert frame.equals(before[0])
    assert labs.equals(before[1])


@pytest.mark.parametrize("day", [0.3, 0.1 + 0.2, 0.7 - 0.4, np.float32(0.3)])
@pytest.mark.parametrize("end", [0.3, 0.1 + 0.2, np.float32(0.3)])
def test_an_update_at_the_event_does_not_count_whatever_the_rounding(day, end):
    frame = pd.DataFrame({"id": [1], "days": [end], "died": 1, "x": 0, "wait": [day]})
    labs = pd.DataFrame({"id": [1], "day": [day], "x": 1})
    rows = split(frame, updates=labs, on="day", since={"on": "wait"}, breaks=0.3)
    assert rows[["event", "x", "on"]].to_numpy().tolist() == [[1, 0, False]]


def test_a_second_event_at_one_time_keeps_the_values_of_the_first():
    frame = pd.DataFrame({"id": 1, "entry": [0, 5, 5], "days": [5, 5, 9], "died": [1, 1, 0]})
    rows = split(frame.assign(wait=5), entry="entry", since={"on": "wait"})
    assert listed(rows, "event", "on") == [(0, 5, 1, False), (5, 5, 1, False), (5, 9, 0, True)]


def test_breaks_name_their_periods():
    rows = split(breaks=[15, 0, 10, np.inf])
    assert listed(rows, "period") == [
        (0, 10, "(0, 10]"),
        (0, 10, "(0, 10]"),
        (10, 15, "(10, 15]"),
        (15, 20, "(15, inf)"),
    ]
    assert listed(split(breaks="events")) == [(0, 10), (0, 10), (10, 20)]
    assert listed(split(PATIENTS.assign(died=0), breaks="events")) == [(0, 10), (0, 20)]
    assert listed(split(breaks="2 weeks", unit="days")) == [(0, 10), (0, 14), (14, 20)]


def test_a_window():
    rows = split(updates=LABS, on="day", landmark=4, until=8)
    assert listed(rows, "event", "bili") == [(4, 8, 0, 2), (4, 5, 0, None), (5, 8, 0, 3)]


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize("origin", ["column", "date", "beside numbers"])
def test_dates_equal_numbers(origin, zone):
    shift = {"a": 0, "b": 0} if origin == "date" else {"a": 24, "b": 25}
    begun = PATIENTS["id"].map(shift)
    frame = PATIENTS.assign(
        begun=dates(begun, zone), wait=dates(begun + np.array([np.nan, 7]), zone)
    )
    if origin != "beside numbers":
        frame["days"] = dates(begun + PATIENTS["days"], zone)
    labs = LABS.assign(day=dates(LABS["id"].map(shift) + LABS["day"], zone))
    start = DAY_0.tz_localize(zone) if origin == "date" else "begun"
    keywords = {"on": "day", "since": {"on": "wait"}, "unit": "days"}
    rows = split(frame, updates=labs, origin=start, **keywords)
    expected = split(PATIENTS.assign(wait=[np.nan, 7]), updates=LABS, **keywords)
    assert listed(rows, "event", "bili", "on") == listed(expected, "event", "bili", "on")


def test_a_clock_change_moves_no_update_to_before_its_event():
    zone = "Europe/Paris"
    frame = pd.DataFrame({"id": 1, "begun": dates([0], zone), "days": dates([40], zone), "died": 1})
    labs = pd.DataFrame({"id": 1, "day": dates([1.5, 40], zone), "x": [1, 2]})
    rows = split(frame, updates=labs, on="day", origin="begun")
    assert listed(rows, "x") == [(0, 1.5, None), (1.5, 40, 1)]


def test_calendar_months_up_to_a_cut_off():
    frame = pd.DataFrame({"id": [1, 2], "begun": "2021-01-31", "left": ["2021-04-30", None]})
    plans = pd.DataFrame({"id": [1, 2, 2], "day": ["2021-02-28", "2020-12-01", "2021-09-01"]})
    rows = frame.surv("left", id="id", origin="begun", as_of="2021-07-31").split(
        updates=plans.assign(plan=["x", "y", "z"]), on="day", unit="calendar months"
    )
    assert listed(rows, "event", "plan") == [(0, 1, 0, None), (1, 3, 1, "x"), (0, 6, 0, "y")]


@pytest.mark.parametrize("days", [PATIENTS["days"], pd.to_timedelta(PATIENTS["days"], "D")])
def test_from_unit_converts_the_times_of_updates(days):
    rows = split(PATIENTS.assign(days=days), updates=LABS, on="day", from_unit="days", unit="weeks")
    np.testing.assert_allclose(rows["stop"] * 7, [4, 10, 5, 20])


@pytest.mark.parametrize(
    ("status", "keywords", "expected"),
    [
        ([0, 1, 2], {}, [0, 1, 2]),
        ([0, 1, 2], {"event": 2}, [0, 0, 1]),
        ([9, 1, 2], {"censored": 9}, [0, 1, 2]),
        ([9, 2, 1], {"censored": 9, "until": 2}, [0, 2, 0]),
        ([1, 2, 2], {"censored": 1}, [0, 1, 1]),
        (["alive", "dead", "dead"], {}, [0, 1, 1]),
        (["well", "relapse", "death"], {"censored": "well"}, [0, "relapse", "death"]),
    ],
)
def test_several_causes_keep_their_codes(status, keywords, expected):
    frame = pd.DataFrame({"time": [1, 2, 3], "status": status})
    rows = frame.surv.split(breaks=0.5, **keywords)
    assert rows["event"].tolist() == [each for code in expected for each in (0, code)]


@pytest.mark.parametrize(
    "dtype", ["int8", "float32", "Int64", "bool", "category", "string", "object", "M8[s]"]
)
def test_dtypes_are_kept(dtype):
    frame = PATIENTS.assign(**dict.fromkeys(["own", "both"], pd.Series([0, 1]).astype(dtype)))
    labs = LABS.assign(**dict.fromkeys(["both", "new"], pd.Series([1, 0, 1]).astype(dtype)))
    rows = split(frame.astype({"days": "int32"}), updates=labs, on="day")
    assert rows["start"].dtype == rows["stop"].dtype == "int32"
    assert rows["own"].dtype == rows["both"].dtype == frame["own"].dtype
    assert rows["new"].dtype == {"int8": "Int8", "bool": "boolean"}.get(dtype, labs["new"].dtype)
    assert rows["new"].isna().tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("own", "new", "expected", "dtype"),
    [
        (pd.Categorical(["p", "q"]), ["r", "p", "s"], ["s", "p", "q", "r"], "category"),
        ([1, 2], [0.5, 1.5, 2.5], [2.5, 1.5, 2, 0.5], "float64"),
        ([False, False], [1, 1, 0], [0, 1, 0, 1], "int64"),
        ([False, False], [True, True, None], [False, True, False, True], "bool"),
        ([np.nan, np.nan], [1, 2, 3], [3, 2, None, 1], "Int64"),
    ],
)
def test_updates_continue_a_column_of_another_dtype(own, new, expected, dtype):
    rows = split(PATIENTS.assign(x=own), updates=LABS.assign(x=new)[["id", "day", "x"]], on="day")
    assert [row[-1] for row in listed(rows, "x")] == expected
    assert rows["x"].dtype == dtype


def test_ids_in_the_index_in_two_columns_or_absent():
    expected = listed(split(updates=LABS, on="day"), "id", "bili")
    rows = split(PATIENTS.set_index("id"), updates=LABS.set_index(["id", "day"]), on="day")
    assert listed(rows, "id", "bili") == expected
    rows = split(PATIENTS.assign(site=1), id=["site", "id"], updates=LABS.assign(site=1), on="day")
    assert listed(rows, "id", "bili") == expected
    assert rows["subject"].tolist() == [0, 0, 1, 1]
    for index, subjects in (([7, 3], [7, 3]), ([7, 7], [0, 1])):
        assert PATIENTS.set_axis(index).surv.split("days", "died")["subject"].tolist() == subjects


def test_split_rows_find_their_updates_by_the_first_id():
    described = split(breaks=7).surv
    expected = split(breaks=7, updates=LABS, on="day")
    pd.testing.assert_frame_equal(described.split(updates=LABS, on="day"), expected)
    pd.testing.assert_frame_equal(described.split(updates=LABS, on="day", id="id"), expected)


def test_no_updates_and_repeated_ones():
    assert listed(split(updates=LABS[:0], on="day"), "bili") == [(0, 10, None), (0, 20, None)]
    twice = split(updates=[LABS, LABS.rename(columns={"day": "t"})], on=["day", "t"])
    pd.testing.assert_frame_equal(twice, split(updates=LABS, on="day"))


def test_groups_are_kept_even_where_missing():
    assert len(split(PATIENTS.assign(arm=["x", None]), by="arm", strata="age")["arm"]) == 2


def labs_with(**columns):
    return {"updates": LABS.assign(**columns), "on": "day"}


@pytest.mark.parametrize(
    ("frame", "keywords", "message"),
    [
        ({}, labs_with(id=["a", "z", "z"]), "2 rows of updates=, for 1 subject .* 'z'"),
        ({}, labs_with(id=[1, 2, 3]), "Their ids are int64"),
        ({}, labs_with(id=["a", "b", None]), "'id' is missing"),
        ({}, labs_with(day=[1, 2, None]), "'day' is missing"),
        ({"days": [0, 5]}, {}, "never at risk"),
    ],
)
def test_warnings(frame, keywords, message):
    with pytest.warns(UserWarning, match=message):
        split(PATIENTS.assign(**frame), **keywords)


@pytest.mark.parametrize(
    ("frame", "keywords", "message"),
    [
        ({}, labs_with(day=4), "subject 'b' two values of 'bili' at time 4"),
        ({}, labs_with(day=[1, 2, None]) | {"missing": "raise"}, "missing values in updates="),
        ({}, labs_with(died=1), "'died' of updates=.*future"),
        ({}, labs_with(stop=1), "'stop' of updates="),
        ({}, labs_with(age="old"), "numbers in one frame and text"),
        ({}, labs_with(day=DAY_0), "Pass origin="),
        ({}, labs_with(day=DAY_0) | {"origin": DAY_0}, "unit='days'"),
        ({}, labs_with() | {"since": {"bili": "age"}}, "since= makes a column"),
        ({}, labs_with() | {"id": []}, "needs id="),
        ({}, {"updates": LABS}, "needs on="),
        ({}, {"updates": LABS, "on": "dya"}, "'day'"),
        ({}, {"on": "day"}, "Pass both"),
        ({}, {"updates": LABS["bili"], "on": "day"}, "takes a pandas DataFrame"),
        ({}, {"updates": LABS[["id", "day"]], "on": "day"}, "changes nothing"),
        ({}, {"updates": LABS[["day", "bili"]], "on": "day"}, "lacks the id column"),
        (
            {"wait": pd.to_datetime(["2021-03-05", "1900-01-01"])},
            {"since": {"on": "wait"}, "origin": DAY_0, "unit": "days"},
            "placeholder dates",
        ),
        ({}, {"since": "age"}, "takes a dict"),
        ({}, {"since": {"id": "age"}}, "since= makes a column"),
        ({"ever": True}, {"since": {"on": "ever"}}, "time or date of each change"),
        ({"id": 1, "e": [0, 10]}, {"since": {"on": "age"}, "entry": "e"}, "differ within"),
        ({"id": 1}, {}, "several rows"),
        ({"start": 0}, {}, "'start' of the frame"),
        ({"subject": 0}, {}, "'subject' of the frame"),
        ({"time": 0}, {}, "take it for the follow-up time"),
        ({"period": 0}, {"breaks": 5}, "breaks= makes a column"),
        ({}, {"breaks": -1}, "not negative"),
        ({}, {"event": [0, 1]}, "another code"),
        ({}, {"by": lambda d: d["age"] > 65}, "by= is not one of them"),
        ({}, {"weights": "age"}, "cannot remember weights="),
        ({}, {"cluster": "age"}, "cannot remember cluster="),
        ({}, {"robust": True}, "cannot remember robust="),
    ],
)
@pytest.mark.parametrize("how", ["passed", "bound"])
def test_refusals(frame, keywords, message, how):
    own = {k: v for k, v in keywords.items() if k in ("breaks", "since", "updates", "on")}
    bound = {k: v for k, v in keywords.items() if k not in own and how == "bound"}
    passed = {k: v for k, v in keywords.items() if k not in bound}
    described = PATIENTS.assign(**frame).surv("days", "died", id="id")(**bound)
    with pytest.raises(SurvivalDataError, match=message):
        described.split(**passed)


def test_other_data_than_one_subject_to_a_row_is_refused():
    with pytest.raises(SurvivalDataError, match="counts="):
        PATIENTS.surv.split("days", counts=("died", "age"))
    with pytest.raises(SurvivalDataError, match="left="):
        PATIENTS.surv(left="days", right="age").split()
    with pytest.raises(SurvivalDataError, match="needs the rows"):
        PATIENTS.surv.km("days", "died").surv.split(breaks=5)
    with pytest.raises(SurvivalDataError, match="no rows"):
        split(PATIENTS[:0])


def test_too_many_pieces_are_refused_before_they_are_made():
    frame = pd.DataFrame({"time": np.arange(1, 2001), "status": 1})
    with set_limits(memory="10 MB"), pytest.raises(SurvivalDataError, match="2,001,000 rows"):
        frame.surv.split(breaks="events")
