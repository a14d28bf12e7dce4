from datetime import date

import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from tests.support.pasting import pasted, refusal

DATES = pd.DataFrame(
    {
        "start": pd.to_datetime(["2020-01-02", "2020-03-04", "2020-05-06"]),
        "end": pd.to_datetime(["2020-12-31", "2020-04-03", "2021-05-06"]),
    }
)
DAYS = [30, 364, 365]


def days(df, time="end", origin="start", **options):
    return df.surv.counts(time, True, origin=origin, **options)["time"].tolist()


@pytest.mark.parametrize(
    "convert",
    [
        lambda c: c,
        lambda c: c.dt.as_unit("s"),
        lambda c: c.dt.tz_localize("Asia/Tokyo"),
        lambda c: c.dt.date,
        lambda c: c.astype(object),
        lambda c: c.astype("category"),
        lambda c: c.astype("timestamp[ms][pyarrow]"),
        lambda c: c.dt.tz_localize("UTC").astype(pd.ArrowDtype(pa.timestamp("us", "UTC"))),
        lambda c: c.dt.date.astype(pd.ArrowDtype(pa.date32())),
    ],
)
def test_dates_of_any_dtype(convert):
    assert days(pd.DataFrame({name: convert(DATES[name]) for name in DATES})) == DAYS


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%dT08:30:00", "%Y-%m-%d 08:30:00+02:00", " %d/%m/%Y "],
        *["%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m/%d/%Y 1:30 PM", "%d%b%Y", "%d%b%Y:08:30:00"],
        *["%b %d, %Y", "%d %B %Y", "%d-%b-%Y"],
    ],
)
def test_dates_as_text(spelling):
    assert days(DATES.apply(lambda c: c.dt.strftime(spelling).str.upper())) == DAYS


@pytest.mark.parametrize(
    "origin", ["2020-04-01", "01/04/2020", date(2020, 4, 1), pd.Timestamp("2020-04-01")]
)
def test_one_origin_for_all(origin):
    df = DATES.assign(end=DATES.end.dt.strftime("%d/%m/%Y"))
    assert days(df, origin=origin) == [2, 274, 400]


def test_entry_may_be_a_date():
    df = DATES.assign(seen=DATES.start + pd.Timedelta(days=7))
    plain = pd.DataFrame({"time": [364 / 7, 30 / 7, 365 / 7], "entry": 1})
    assert_frame_equal(
        df.surv.km("end", True, origin="start", entry="seen", unit="weeks"),
        plain.surv.km(status=True, entry="entry"),
    )


def test_the_year_9999_does_not_overflow():
    df = pd.DataFrame({"start": pd.to_datetime(["2020-01-01"]), "end": ["9999-12-31"]})
    with pytest.warns(SurvivalWarning, match="placeholder"):
        assert days(df) == [(date(9999, 12, 31) - date(2020, 1, 1)).days]


def test_day_and_month_are_not_guessed():
    df = pd.DataFrame({"start": ["2020-01-01"], "end": ["01.02.2020"]})
    message = refusal(days, df)
    assert "'01.02.2020' at index 0" in message
    assert days(df, **pasted(message, "time")) == [31]
    assert days(df.assign(end="02.02.2020")) == [32]


def test_one_ambiguous_origin_is_not_guessed():
    message = refusal(days, DATES, origin="01/04/2020")
    assert days(DATES, **pasted(message, "origin")) == [2, 274, 400]


@pytest.mark.parametrize(
    ("end", "fault"),
    [
        (["31/12/2021", "12/31/2021", "01/02/2021"], "also dates with the month first"),
        (["31/12/21", "30/12/21", "29/12/21"], "four-digit year"),
        (["2021-01-01", "2021-02-30", "2021-01-03"], "'2021-02-30' at index 1"),
        (["2021-01-01", "2021-13-01", "2021-01-03"], "'2021-13-01' at index 1"),
        (["2021-01-01", "ongoing", "2021-01-03"], "'ongoing' at index 1"),
        (["2021-01-01", "2021-01-02T00:00Z", "2021-01-03"], "also dates without one"),
        (["2019-01-01", "2021-01-02", "2021-01-03"], "before the origin"),
        (DATES.end.dt.tz_localize("UTC"), "has a time zone"),
        ([1, 2, 3], "does not hold dates"),
    ],
)
def test_refusals(end, fault):
    assert fault in refusal(days, DATES.assign(end=end))


@pytest.mark.parametrize("end", [DATES.end, DATES.end.dt.strftime("%d%b%Y")])
def test_dates_need_an_origin(end):
    assert "origin=" in refusal(days, DATES.assign(end=end), origin=None)


def test_an_open_end_date_is_pointed_out():
    df = DATES.assign(end=["2020-12-31", "", "2021-05-06"])
    with pytest.warns(SurvivalWarning, match=r"\('end': 1\).*still at risk"):
        assert days(df) == [364, 365]


def test_a_missing_start_is_counted_under_its_own_name():
    with pytest.warns(SurvivalWarning, match=r"\('start': 1\)"):
        assert days(DATES.assign(start=DATES.start.where([True, False, True]))) == [364, 365]


@pytest.mark.parametrize("dtype", [object, "string", "category", pd.ArrowDtype(pa.string())])
@pytest.mark.parametrize(
    ("end", "expected"),
    [
        (["01/02/2020", "."], [31]),
        (["1/2/2020 12:00", " 03/02/2020 ", "2020-01-05", "NA"], [4, 31.5, 33]),
        (["01FEB20", "."], [31]),
    ],
)
def test_the_fix_fits_every_value(end, expected, dtype):
    df = pd.DataFrame({"start": "2020-01-01", "end": pd.Series(end, dtype=dtype)})
    assert days(df, missing="drop", **pasted(refusal(days, df), "time")) == expected


def test_dates_that_a_spreadsheet_half_converted():
    cells = [pd.Timestamp("2021-01-02"), "13/02/2021", pd.Timestamp("2021-05-02")]
    assert "swapped" in refusal(days, DATES.assign(end=cells))
    cells[0] = pd.Timestamp("2021-01-22")
    assert days(DATES.assign(end=cells)) == [346, 361, 386]


def test_the_ends_of_the_calendar():
    df = pd.DataFrame({"start": ["9999-12-31T00:00Z"], "end": ["9999-12-31T23:00-01:00"]})
    assert days(df) == [1]
    assert "not dates" in refusal(days, DATES, origin="01JAN0001")


@pytest.mark.parametrize("origin", [2020, "2020", "2020-01"])
def test_an_origin_without_a_day_gets_a_full_date_to_paste(origin):
    rows = pd.DataFrame({"time": pd.to_datetime(["2020-01-11"]), "status": [1]})
    fix = pasted(refusal(rows.surv.km, origin=origin).partition("such as")[2], "origin")
    assert rows.surv.km(**fix)["time"].tolist() == [10]


@pytest.mark.parametrize(
    "convert",
    [
        lambda c: c,
        lambda c: c.astype(object),
        lambda c: c.astype(str),
        lambda c: c.astype("category"),
        lambda c: c.astype(pd.ArrowDtype(pa.timestamp("us", "Europe/Berlin"))),
    ],
)
@pytest.mark.parametrize(("clock", "expected"), [("00:00", 30), ("09:00", 721 / 24)])
def test_local_midnights_are_dates(convert, clock, expected):
    df = pd.DataFrame({"start": [f"2024-10-10 {clock}"] * 2, "end": [f"2024-11-09 {clock}", None]})
    df = df.apply(lambda c: pd.to_datetime(c).dt.tz_localize("Europe/Berlin"))
    df = pd.DataFrame({name: convert(df[name]) for name in df})
    assert days(df, missing="drop") == [expected]
    assert days(df, origin=df.start[0], missing="drop") == [expected]


@pytest.mark.parametrize("dtype", [object, "datetime64[ns, America/Sao_Paulo]"])
def test_a_day_whose_midnight_the_clocks_skip(dtype):
    start, end = (
        pd.Timestamp(t, tz="America/Sao_Paulo") for t in ("2018-11-04 01:00", "2018-11-06")
    )
    assert days(pd.DataFrame({"start": [start], "end": [end]}).astype(dtype)) == [2]


@pytest.mark.parametrize("dtype", ["datetime64[ns]", object, str, "timestamp[ns][pyarrow]"])
def test_nanoseconds_are_kept(dtype):
    start = pd.Timestamp("2024-01-01 00:00:00.000000900")
    end = pd.Series(start + pd.to_timedelta([200, 700], unit="ns")).astype(dtype)
    assert days(pd.DataFrame({"end": end}), origin=start, unit="seconds") == [2e-7, 7e-7]


@pytest.mark.parametrize("end", ["9999-12-31", "2999-12-31", "2099-12-31", pd.Timestamp.max])
def test_a_late_placeholder_points_to_the_cut_off(end):
    with pytest.warns(SurvivalWarning, match="placeholder.*as_of="):
        days(DATES.assign(end=[*DATES.end[:2], end]))


@pytest.mark.parametrize("early", ["1900-01-01", "1899-12-30", "1970-01-01", pd.Timestamp.min])
@pytest.mark.parametrize("convert", [pd.Timestamp, str, lambda t: pd.Timestamp(t).date()])
def test_an_early_placeholder_can_be_made_missing(early, convert):
    df = DATES.assign(start=[convert(t) for t in (*DATES.start[:2], early)])
    with pytest.warns(SurvivalWarning, match="placeholder") as caught:
        days(df)
    fix = str(caught[0].message).partition("pass origin=")[2].partition(". Missing")[0]
    assert days(df, origin=eval(fix), missing="drop") == [30, 364]
    assert "as_of=" in refusal(days, DATES.assign(end=df.start))


def test_round_birthdays_among_others_are_no_placeholders():
    assert len(days(DATES.assign(start=["1900-01-01", "1904-05-06", "1970-01-01"]))) == 3


@pytest.mark.parametrize("unit", ["months", "years"])
def test_only_events_on_anniversaries_point_to_calendar_units(unit):
    start = pd.Series(pd.date_range("2020-01-25", periods=40))
    renews = start.index < 5
    end = (start + pd.DateOffset(**{unit: 1})).where(renews, pd.Timestamp("2023-06-15"))
    df = pd.DataFrame({"start": start, "time": end, "status": renews})
    with pytest.warns(SurvivalWarning, match=f"5 of 5 events.*unit='calendar {unit}'"):
        df.surv.km(origin="start", unit=unit)
    df.assign(status=~renews).surv.km(origin="start", unit=unit)
