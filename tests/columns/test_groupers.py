"""`pd.Grouper` as a key, against pandas' own groupby."""

import io

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.support.pasting import refusal
from tests.support.samples import customers

ROWS = customers()
CHURN = {"time": "end", "origin": "start", "as_of": "2025-12-31", "unit": "calendar months"}
QUARTERS = pd.Grouper(key="start", freq="QS")
BINS = [
    *({"freq": freq} for freq in ("QS", "2QS", "ME", "5ME", "YE-JUN", "W", "3W-MON", "10D", "36h")),
    {"freq": "2QS", "closed": "right", "label": "right"},
    {"freq": "720h", "origin": "epoch", "offset": "5h"},
]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("bins", BINS, ids=str)
def test_bins_and_labels_are_those_of_groupby(bins, zone):
    when = ROWS["start"] + pd.to_timedelta(ROWS.index % 3 * 11, "h")
    rows = pd.DataFrame({"when": when.dt.tz_localize(zone), "time": ROWS.index + 1, "status": 1})
    sums = rows.groupby(pd.Grouper(key="when", **bins))["time"].sum()
    table = rows.surv.counts(by=pd.Grouper(key="when", **bins))
    assert table.groupby("when")["time"].sum().to_dict() == sums[sums > 0].to_dict()
    assert table["when"].dtype == rows["when"].dtype


@pytest.mark.parametrize(
    "convert",
    [
        lambda c: c.dt.strftime("%d/%m/%Y"),
        lambda c: c.dt.date,
        lambda c: c.dt.to_period("D"),
        lambda c: c.dt.as_unit("s"),
        lambda c: c.astype("category"),
        lambda c: c.astype("timestamp[ms][pyarrow]"),
        lambda c: c.dt.tz_localize("Europe/Berlin").astype(str),
    ],
)
def test_dates_in_any_form(convert):
    rows = ROWS.assign(joined=convert(ROWS["start"]))
    table = rows.surv(**CHURN).summary(by=pd.Grouper(key="joined", freq="QS"))
    expected = ROWS.groupby(QUARTERS).size()
    assert table.set_index("joined")["n"].to_dict() == expected.to_dict()


def test_levels_and_plain_keys():
    expected = ROWS.surv(**CHURN).km(strata="plan", by=QUARTERS)
    for index, level in (("start", None), (["plan", "start"], 1), (["plan", "start"], "start")):
        for drop in (True, False):
            bound = ROWS.set_index(index, drop=drop).surv(**CHURN, strata=pd.Grouper(key="plan"))
            assert_frame_equal(bound.km(by=pd.Grouper(level=level, freq="QS")), expected)


def test_a_missing_date_is_a_missing_key():
    table = ROWS.surv(**CHURN).summary(by=pd.Grouper(key="end", freq="YS"), missing="drop")
    assert table["n"].sum() == ROWS["end"].count()


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("saved_as", [None, "csv", "parquet"])
def test_the_table_chains_plots_and_saves(saved_as, zone):
    rows = ROWS.assign(**{name: ROWS[name].dt.tz_localize(zone) for name in ("start", "end")})
    churn, years = rows.surv(**CHURN), pd.Grouper(key="start", freq="YS")
    table = churn.km(by=QUARTERS)
    if saved_as == "csv":
        table = pd.read_csv(io.StringIO(table.to_csv(index=False)))
    elif saved_as == "parquet":
        table = pd.read_parquet(io.BytesIO(table.to_parquet()))
    assert_frame_equal(table.surv.logrank(), churn.logrank(by=QUARTERS))
    for by in (QUARTERS, years):
        found, expected = (each.rmst(by=by, tau=6) for each in (table.surv, churn))
        assert_frame_equal(found.drop(columns="start"), expected.drop(columns="start"))
    legend = table.surv.plot(by=years).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["2023-01-01", "2024-01-01"]


def test_a_cohort_is_named_by_its_date():
    table = ROWS.surv(**CHURN).hazard_ratio(by=QUARTERS, reference="2023-04-01")
    assert set(table["reference"]) == {pd.Timestamp("2023-04-01")}


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"by": pd.Grouper(key="strat", freq="QS")}, "closest names are 'start'"),
        ({"by": pd.Grouper(key="plan", freq="QS")}, "not dates"),
        ({"by": pd.Grouper(level=3, freq="QS")}, "names no column or level"),
        ({"by": pd.Grouper(key="start", freq="s")}, "at most 1,000,000 bins"),
        ({"by": pd.Grouper(key="start", freq="0D")}, "positive freq="),
        ({"origin": QUARTERS}, "pd.Grouper forms groups"),
    ],
)
def test_refusals(options, fault):
    assert fault in refusal(ROWS.surv(**CHURN).km, **options)
