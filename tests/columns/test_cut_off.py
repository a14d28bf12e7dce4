"""`as_of`, against the same cut made row by row."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from tests.support import slow_dates
from tests.support.checks import doubtful_data
from tests.support.pasting import refusal
from tests.support.samples import customers

CUT = pd.Timestamp("2025-01-31")
ROWS = customers()
FEW = pd.DataFrame({"start": "2024-01-01", "end": ["2024-01-11", "2024-01-31", "2024-03-01", None]})


def counts(rows, *status, as_of="2024-01-31", **options):
    """Each time with its events and censorings."""
    table = rows.surv.counts("end", *status, origin="start", as_of=as_of, **options)
    return table[["time", "n_event", "n_censor"]].to_numpy().tolist()


@pytest.mark.parametrize("unit", ["days", "calendar months"])
@pytest.mark.parametrize("extra", [[], ["outcome"], ["seen"], ["outcome", "seen"]])
@pytest.mark.parametrize("as_of", [pd.Timestamp("2024-09-30"), "extracted"])
def test_against_the_cut_by_hand(as_of, extra, unit):
    rng = np.random.default_rng(2)
    extracted = pd.Timestamp("2024-06-01") + pd.to_timedelta(rng.integers(0, 300, len(ROWS)), "D")
    more = {"outcome": rng.integers(0, 2, len(ROWS)), "seen": ROWS["start"] + pd.Timedelta("2D")}
    rows = ROWS.assign(extracted=extracted.where(ROWS.index != 3), **{k: more[k] for k in extra})
    status, entry = (name if name in extra else None for name in ("outcome", "seen"))
    with doubtful_data():
        found = rows.surv("end", status, origin="start", entry=entry, as_of=as_of, unit=unit)
        expected = slow_dates.cut_off(rows, as_of, unit).surv(entry=entry and "entry")
        assert_frame_equal(found.km(by="plan"), expected.km(by="plan"))


def test_causes_after_the_cut_off_are_censored():
    rows = ROWS.assign(outcome=(ROWS.index % 2 + 1) * ROWS["end"].notna())
    found = rows.surv.cuminc("end", "outcome", origin="start", as_of=CUT)
    assert_frame_equal(found, slow_dates.cut_off(rows, CUT, "days").surv.cuminc())


@pytest.mark.parametrize(
    "as_of",
    [
        *["2024-01-31", "31/01/2024", "31JAN2024", date(2024, 1, 31), np.datetime64("2024-01-31")],
        lambda d: pd.to_datetime(d["start"]) + pd.Timedelta("30D"),
    ],
)
@pytest.mark.parametrize("status", [(), (True,)])
def test_an_end_on_the_cut_off_is_an_event(status, as_of):
    assert counts(FEW, *status, as_of=as_of) == [[10, 1, 0], [30, 1, 2]]


def test_a_status_column_is_used_unasked():
    assert counts(FEW.assign(status=[0, 1, 1, 0])) == [[10, 0, 1], [30, 1, 2]]
    assert "'status' is not in the frame" in refusal(counts, FEW, event=1)


def test_an_event_without_a_date_is_missing():
    with pytest.warns(SurvivalWarning, match=r"Dropped 1 row.*\('end': 1\)\. Pass missing"):
        assert counts(FEW.assign(status=1)) == [[10, 1, 0], [30, 1, 1]]
    assert "missing in 1 row" in refusal(counts, FEW.assign(status=1), missing="raise")


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("blank", [np.nan, None, pd.NaT, ""])
def test_nobody_has_left_yet(blank, zone):
    rows = FEW.assign(start=pd.Timestamp("2024-01-01", tz=zone), end=blank)
    assert counts(rows) == [[30, 0, 4]]


def test_later_starts_are_dropped():
    rows = FEW.assign(start=["2024-01-01", "2024-01-31", "2024-02-01", "2024-02-01"])
    with pytest.warns(SurvivalWarning, match="Dropped 2 of the rows.*as_of="):
        assert counts(rows) == [[0, 1, 0], [10, 1, 0]]
    assert "No rows are left" in refusal(counts, FEW, as_of="2023-01-01")


def test_a_later_entry_in_numbers_is_dropped():
    with pytest.warns(SurvivalWarning, match="Dropped 2 of the rows"):
        assert counts(FEW, entry=np.array([0, 0, 45, 30]))[1:] == [[10, 1, 0], [30, 1, 0]]


def test_counts():
    rows = FEW.assign(d=[1, 2, 4, 0], c=[8, 16, 32, 64])
    expected = [[10, 1, 8], [30, 2, 116]]
    assert counts(rows, counts=("d", "c")) == expected
    undated = rows.assign(d=[1, 2, 4, 5])
    with pytest.warns(SurvivalWarning, match="Dropped the events of 1 row"):
        assert counts(undated, counts=("d", "c")) == expected
    assert "without a date" in refusal(counts, undated, counts=("d", "c"), missing="raise")


def test_intervals():
    days = pd.DataFrame({"l": [None, 5, 12, 20, 30, 35, 40], "r": [8, 15, 30, None, 50, 35, None]})
    dates = days.apply(lambda c: pd.Timestamp("2024-01-01") + pd.to_timedelta(c, "D"))
    visits = dates.surv(left="l", right="r", origin="2024-01-01")
    by_hand = days.assign(l=days["l"].clip(upper=30), r=days["r"].where(days["r"] <= 30))
    assert_frame_equal(visits.fit(as_of="2024-01-31"), by_hand.surv.fit(left="l", right="r"))
    assert "span the cut-off" in refusal(visits.fit, as_of="2024-01-25")


@pytest.mark.parametrize("convert", [lambda c: c, lambda c: c.astype(object), lambda c: c.map(str)])
def test_a_cut_off_without_a_zone_is_in_that_of_the_dates(convert):
    local = ROWS[["start", "end"]].apply(lambda c: convert(c.dt.tz_localize("America/New_York")))
    assert counts(local, as_of="2025-01-31") == counts(ROWS, as_of=CUT)


def test_a_cut_off_is_an_instant():
    stamps = pd.to_datetime(["2024-01-01 12:00", "2024-01-31 09:00"]).tz_localize("Asia/Tokyo")
    rows = pd.DataFrame({"start": stamps[:1], "end": stamps[1:]})
    assert counts(rows) == [[29.5, 0, 1]]
    assert counts(rows, as_of="2024-01-31T00:00Z") == [[29.875, 1, 0]]
    assert "several zones" in refusal(counts, rows.assign(end=stamps[1:].tz_convert("UTC")))
    assert "has a time zone" in refusal(counts, FEW, as_of="2024-01-31T00:00Z")


@pytest.mark.parametrize("status", [True, "left"])
@pytest.mark.parametrize("origin", ["start", "2024-01-01"])
@pytest.mark.parametrize("open_end", [None, "9999-12-31", "2099-12-31"])
def test_the_advice_on_open_ends(open_end, origin, status):
    rows = FEW.assign(end=[*FEW["end"][:3], open_end], left=[1, 1, 1, 0])
    bound = rows.surv("end", status, origin=origin)
    with pytest.warns(SurvivalWarning, match="pass as_of= with the date on which the data end"):
        bound.km()
    table = bound.km(as_of="2024-04-10")
    assert table[["time", "n_censor"]].iloc[-1].tolist() == [100, 1]


def test_the_advice_on_an_early_placeholder():
    rows = FEW.fillna("1900-01-01")
    fix = refusal(counts, rows).partition("pass time=")[2].partition(". Missing")[0]
    assert counts(rows.assign(end=eval(fix))) == counts(FEW)


@pytest.mark.parametrize(
    ("as_of", "fault"),
    [
        ("01/02/2024", "Pass as_of='2024-02-01', or as_of='2024-01-02'"),
        (pd.NaT, "as_of= is a missing date"),
        (2024, "such as as_of='2024-12-31'"),
        ("2024-02", "such as as_of='2024-02-29'"),
        ("today", "pd.Timestamp"),
        ("2024-02-30", "not dates"),
        ("extracted", "'extracted' is not in the frame"),
        (30, "until="),
    ],
)
def test_refusals(as_of, fault):
    assert fault in refusal(counts, FEW, as_of=as_of)


def test_the_cut_off_needs_dates_and_rows():
    assert "until=" in refusal(pd.DataFrame({"time": [1, 2]}).surv.km, as_of=CUT)
    table = ROWS.surv.km("end", origin="start", as_of=CUT)
    assert "as_of= describes rows" in refusal(table.surv.quantile, as_of=CUT)


def test_the_cut_off_does_not_tell_the_day_from_the_month():
    assert "nothing tells" in refusal(counts, FEW.assign(end="01/02/2024"), as_of="31/12/2024")


@pytest.mark.skipif(not hasattr(pd, "col"), reason="pd.col came with pandas 3")
def test_expressions():
    rows = ROWS.assign(cut=CUT, pair=ROWS.index // 2, who=ROWS.index)
    names = {"time": "end", "origin": "start", "as_of": "cut", "cluster": "pair", "id": "who"}
    expressions = {keyword: pd.col(name) for keyword, name in names.items()}
    assert_frame_equal(rows.surv.counts(**expressions), rows.surv.counts(**names))
