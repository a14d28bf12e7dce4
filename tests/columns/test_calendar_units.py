"""Calendar months and years, periods, and `from_unit`."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests.support import slow_dates
from tests.support.pasting import pasted, refusal

UNITS = ["calendar months", "calendar years"]
LUNG = load_lung().assign(status=lambda d: d["status"] - 1)


def times(start, end, unit="calendar months", **options):
    """The time of each row."""
    rows = pd.DataFrame({"start": start, "end": end}).reset_index(names="row")
    table = rows.surv.counts("end", True, origin="start", unit=unit, by="row", **options)
    return table["time"].tolist()


@pytest.mark.parametrize(
    ("start", "end", "unit", "expected"),
    [
        ("2025-01-31", "2025-02-28", "calendar months", 1),
        ("2024-01-31", "2024-02-28", "calendar months", 28 / 29),
        ("2025-01-31", "2025-03-30", "calendar months", 1 + 30 / 31),
        ("2025-02-28", "2025-03-31", "calendar months", 1 + 3 / 31),
        ("2024-02-29", "2025-02-28", "calendar years", 1),
        ("2024-02-29", "2028-02-28", "calendar years", 3 + 365 / 366),
        ("1899-12-15", "1900-03-01", "Calendar_Month", 2.5),
        ("2025-01-15 12:00", "2025-02-15", "calendar months", 30.5 / 31),
        ("2025-01-15", "2025-01-15", "calendar years", 0),
    ],
)
def test_month_ends_and_leap_days(start, end, unit, expected):
    assert times([start], [end], unit) == [expected]


@pytest.mark.parametrize("unit", UNITS)
def test_day_by_day(unit):
    starts = [*pd.date_range("2024-01-28", "2024-02-01"), pd.Timestamp("2024-02-29")]
    pairs = [(s, e) for s in starts for e in pd.date_range(s, "2025-04-02")]
    expected = [slow_dates.time_between(s.to_pydatetime(), e, unit) for s, e in pairs]
    np.testing.assert_allclose(times(*zip(*pairs, strict=True), unit), expected, rtol=1e-14)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("as_objects", [False, True])
@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Lord_Howe", "America/Sao_Paulo"])
def test_instants_around_clock_changes(zone, as_objects, unit):
    rng = np.random.default_rng(1)
    hours = pd.date_range("2018-01-01", "2019-01-01", freq="30min", tz=ZoneInfo(zone))
    clock = hours.tz_localize(None)
    changes = np.flatnonzero(np.diff(clock) != pd.Timedelta("30min"))
    near = (changes[:, None] + np.arange(-3, 5)).ravel()
    earlier = (clock[near] - pd.Timedelta("1h") - pd.DateOffset(months=1)).tz_localize(hours.tz)
    start = hours[near].append([earlier, earlier + pd.Timedelta("1h"), hours[near]])
    minutes = np.append(np.full(len(near), 30), rng.integers(0, 700_000, 3 * len(near)))
    end = start + pd.to_timedelta(minutes, "min")
    start, end = start.append(earlier), end.append(hours[near])
    pairs = zip(start.to_pydatetime(), end.to_pydatetime(), strict=True)
    expected = [slow_dates.time_between(s, e, unit) for s, e in pairs]
    start = pd.Series(start).astype(object) if as_objects else start
    np.testing.assert_allclose(times(start, end.tz_convert("Asia/Tokyo"), unit), expected, 1e-13)


@pytest.mark.parametrize("convert", [lambda c: c, lambda c: c.astype(str)])
@pytest.mark.parametrize("clock", ["00:00", "23:30"])
def test_anniversaries_are_in_local_time(convert, clock):
    start, end = (
        convert(
            pd.Series(pd.to_datetime([f"{day} {clock}" for day in days], utc=False)).dt.tz_localize(
                "America/New_York"
            )
        )
        for days in (["2024-01-31"] * 2, ["2024-02-29", "2024-07-31"])
    )
    assert times(start, end) == [1, 6]


def test_one_origin_with_a_time_zone():
    zone = ZoneInfo("Europe/Berlin")
    rows = pd.DataFrame({"time": [datetime(2024, 7, 1, 0, 30, tzinfo=zone)], "status": 1})
    table = rows.surv.km(origin=datetime(2024, 1, 1, 0, 30, tzinfo=zone), unit="calendar months")
    assert table["time"].tolist() == [6]


def test_nanoseconds_count():
    start = pd.Timestamp("2024-04-01 00:00:00.000000900")
    found = times([start], [start + pd.Timedelta(200, "ns")])
    assert found == [pytest.approx(200e-9 / (30 * 86_400), rel=1e-12, abs=0)]


@pytest.mark.parametrize("unit", ["months", "years"])
def test_the_advice_on_anniversaries_gives_whole_numbers(unit):
    start = pd.Series(pd.date_range("2020-01-25", periods=40))
    end = start + pd.DateOffset(**{unit: 2})
    with pytest.warns(SurvivalWarning, match="anniversary") as caught:
        times(start, end, unit)
    advice = pasted(str(caught[0].message).partition("Pass")[2], "unit")
    assert times(start, end, **advice) == [2] * 40


RENEWALS = pd.DataFrame(
    {"start": "2023-01-31", "time": ["2023-02-28", "2024-07-31"], "status": 1, "waited": [0, 0.5]}
).surv(origin="start", unit="calendar months")


def test_arguments_in_months_and_years():
    assert_frame_equal(RENEWALS.km(at=["1 month", "1y 6mo"]), RENEWALS.km(at=[1, 18]))
    assert RENEWALS.km(at="18 months", unit="calendar years")["survival"].tolist() == [0]
    assert RENEWALS.km().surv.rmst(tau="1y")["rmst"].tolist() == [6.5]
    assert RENEWALS.plot().get_xlabel() == "Time (calendar months)"


@pytest.mark.parametrize("at", ["30 days", "1 month 12:00:00", pd.Timedelta(days=30)])
def test_days_are_no_calendar_months(at):
    assert "no fixed number of calendar months" in refusal(RENEWALS.km, at=at)


def test_an_entry_in_calendar_months():
    expected = RENEWALS.counts(entry=np.array([0, 6]))
    assert_frame_equal(RENEWALS.counts(entry=np.array(["2023-01-31", "2023-07-31"])), expected)
    assert_frame_equal(RENEWALS.counts(entry="waited", from_unit="years"), expected)
    assert "no fixed number" in refusal(RENEWALS.km, entry="waited", from_unit="days")
    assert "timedeltas" in refusal(RENEWALS.km, entry=pd.to_timedelta([0, 1], "D"))


@pytest.mark.parametrize("time", [[1, 2], pd.to_timedelta([1, 2], "D")])
def test_calendar_units_need_dates(time):
    rows = pd.DataFrame({"time": time, "status": 1})
    assert "unit='years'" in refusal(rows.surv.km, unit="calendar years")


@pytest.mark.parametrize("dtype", ["period[M]", object, "category"])
def test_periods_are_their_first_days(dtype):
    start = pd.Series(pd.PeriodIndex(["2024-01", "2024-02", "2024-02"], freq="M")).astype(dtype)
    end = pd.Series(pd.PeriodIndex(["2024-03", "2025-02", None], freq="M")).astype(dtype)
    assert times(start, end, "days", missing="drop") == [60, 366]
    assert times(start, end, as_of=pd.Period("2024-12")) == [2, 10, 10]
    rows = pd.DataFrame({"time": end[:2], "status": 1})
    assert rows.surv.km(origin=pd.Period("2024Q1"))["time"].tolist() == [60, 397]
    assert "origin=" in refusal(rows.surv.km)


def test_a_period_in_the_year_9999():
    end = pd.PeriodIndex([pd.Period(year=9999, month=12, freq="M")])
    assert times([pd.Period("2024-01")], end, as_of="2024-04-01") == [3]


@pytest.mark.parametrize(
    ("from_unit", "unit", "factor"),
    [("days", "months", 1 / 30.4375), ("weeks", "days", 7), ("hr", "years", 1 / 8766)],
)
def test_from_unit_converts_every_time_column(from_unit, unit, factor):
    rows = LUNG.assign(entry=LUNG["time"] // 3, right=LUNG["time"] + 30)
    by_hand = rows.assign(**{name: rows[name] * factor for name in ("time", "entry", "right")})
    units, at = {"from_unit": from_unit, "unit": unit}, [100 * factor, 310 * factor]
    assert_frame_equal(
        rows.surv.km(entry="entry", at=at, **units), by_hand.surv.km(entry="entry", at=at)
    )
    ends = {"left": "time", "right": "right"}
    assert_frame_equal(rows.surv.turnbull(**ends, **units), by_hand.surv.turnbull(**ends))


@pytest.mark.parametrize("dtype", ["int16", "float32", "Int64", str])
def test_converted_times_meet_the_arguments(dtype):
    rows = pd.DataFrame({"time": pd.Series([1, 20, 30_000]).astype(dtype), "status": 1})
    table = rows.surv.km(from_unit="days", unit="years", at=["1 day", "20 days", "30000 days"])
    assert table["survival"].tolist() == pytest.approx([2 / 3, 1 / 3, 0])


def test_the_advice_on_an_implausible_span():
    with pytest.warns(SurvivalWarning) as caught:
        LUNG.surv.km(unit="months")
    of_days, _, of_months = str(caught[0].message).partition("If they do")
    for advice, longest in ((of_days, 1022 / 30.4375), (of_months, 1022)):
        assert LUNG.surv.km(unit="months", **pasted(advice, "from_unit"))["time"].max() == longest


def test_refusals_of_from_unit():
    assert "Also pass unit=" in refusal(LUNG.surv.km, from_unit="days")
    assert "'weeks'" in refusal(LUNG.surv.km, from_unit="fortnights", unit="days")
    assert "Leave out from_unit=" in refusal(RENEWALS.km, from_unit="days", unit="weeks")
    assert "from_unit= describes rows" in refusal(LUNG.surv.km().surv.rmst, from_unit="days")
    named = LUNG.rename(columns={"time": "days"}).surv("days", unit="years")
    assert "Pass from_unit='days'" in refusal(named.km, from_unit="weeks")
    mixed = pd.DataFrame({"AVAL": [1, 2], "AVALU": ["DAYS", "WEEKS"], "status": 1})
    assert "days and weeks" in refusal(mixed.surv.km, "AVAL", from_unit="days", unit="years")
