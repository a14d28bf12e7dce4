"""The cut-off, the units and Groupers give on Dask what they give on pandas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import survaccessor.dask  # noqa: F401  (registers ddf.surv)
from survaccessor.columns.lookup import Finder
from survaccessor.columns.selection import select
from survaccessor.core.options import DataOptions
from survaccessor.dask.reduction import distinct_rows
from tests.columns.test_groupers import BINS
from tests.dask.test_accessor import assert_same, split
from tests.dask.test_against_pandas import assert_same_outcome

N = 900
FORMS = {
    "dates": lambda c: c,
    "text": lambda c: c.dt.strftime("%d/%m/%Y").astype(object),
    "periods": lambda c: c.dt.to_period("M"),
    "local midnights": lambda c: c.dt.tz_localize("Europe/Berlin"),
    "instants": lambda c: (c + pd.to_timedelta((c.index == 5) * 5, "h")).dt.tz_localize(
        "Europe/Berlin"
    ),
}


def alike(form="dates"):
    """Rows with few distinct spans, so that any two that differ otherwise risk being merged."""
    rng = np.random.default_rng(3)

    def days(*choices):
        return pd.to_timedelta(rng.choice(choices, N), "D")

    start = pd.Series(pd.Timestamp("2024-01-01") + days(*range(150)))
    end = (start + days(30, 60)).where(rng.random(N) < 0.7)
    dates = {"start": start, "end": end, "seen": start + days(0, 10), "cut": start + days(30, 45)}
    dates |= {"before": end}
    rows = pd.DataFrame({name: FORMS[form](column) for name, column in dates.items()})
    return rows.assign(left=rng.integers(0, 2, N), stayed=2, waited=rng.choice([0, 0.5], N))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "options",
    [
        {"status": True, "unit": "calendar months"},
        {"as_of": "2024-04-30", "unit": "months"},
        {"as_of": "2024-04-30", "unit": "calendar months", "entry": "waited"},
        {"as_of": "2024-04-30", "status": "left", "entry": "seen"},
        {"as_of": "cut", "unit": "calendar years", "counts": ("left", "stayed")},
    ],
    ids=str,
)
def test_cut_offs_and_calendar_units(options, form):
    rows = alike(form)
    lazy, options = split(rows, 300, 300, 600), {"time": "end", "origin": "start", **options}
    assert_same_outcome(lambda: lazy.surv.counts(**options), lambda: rows.surv.counts(**options))


def test_intervals_and_blank_ends():
    rows, options = alike().assign(blank=np.nan), {"origin": "start", "as_of": "2024-06-15"}
    lazy = split(rows, 300)
    assert_same(lazy, rows, "turnbull", left="before", right="end", missing="drop", **options)
    assert_same(lazy, rows, "counts", time="blank", **options)
    assert_same(lazy, rows, "km", time="stayed", status="left", from_unit="weeks", unit="days")


@pytest.mark.parametrize("form", ["dates", "text", "instants"])
@pytest.mark.parametrize("bins", BINS, ids=str)
def test_groupers(bins, form):
    rows = alike(form)
    by = pd.Grouper(key="start", **bins)
    assert_same(split(rows, 3, 3, 600), rows, "counts", time="stayed", status="left", by=by)


def test_a_grouper_of_the_index():
    rows = alike().set_index("start").rename_axis(None)
    by = pd.Grouper(freq="MS")
    assert_same(split(rows, 300), rows, "counts", time="stayed", status="left", by=by)


def test_dates_in_one_bin_merge():
    by = pd.Grouper(key="start", freq="QS")
    rows = select(Finder(alike()), DataOptions(time="stayed", status=True))
    dates = Finder(alike()).find("by", "start")
    pending = replace(rows, by=[replace(dates, grouper=by)])
    assert len(distinct_rows(pending, True).repeats) == 4  # two bins, the first date and the last
