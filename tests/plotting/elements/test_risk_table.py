"""The numbers of the number-at-risk table. In the expected lines, _ is a blank."""

import numpy as np
import pandas as pd
import pytest

from tests.support.checks import doubtful_data
from tests.support.figures import melanoma, risk_table, table_names, visible_ticks
from tests.support.samples import TEN, groups, observed

MELANOMA = melanoma()(by="sex")
HEADINGS = {"n_risk": "At risk", "cum_event": "Events", "cum_censor": "Censored"}
ALL = list(HEADINGS)


def from_km(data, ticks):
    by_group = data.km(at=ticks).groupby("sex")
    return {
        heading: [" ".join(map(str, rows[name])) for _, rows in by_group]
        for name, heading in HEADINGS.items()
    }


@pytest.mark.parametrize("kind", ["survival", "cumhaz", "log-log"])
def test_numbers_are_km_at_the_ticks(ax, kind):
    MELANOMA.plot(kind=kind, risk_table=ALL, ax=ax)
    assert len(visible_ticks(ax)) >= 5
    assert risk_table(ax) == from_km(MELANOMA, visible_ticks(ax))
    assert table_names(ax) == ["female", "male"] * 3


@pytest.mark.parametrize(
    "change",
    [{"xlim": (900, 2100)}, {"xticks": [0, 365, 1826, 7000]}, {"xlim": (4000, 0)}],
    ids=str,
)
def test_numbers_follow_a_later_change_of_the_axis(ax, change):
    before = risk_table(MELANOMA.plot(risk_table=ALL, ax=ax))
    ax.set(**change)
    assert before != risk_table(ax) == from_km(MELANOMA, visible_ticks(ax))


def test_a_tick_too_close_to_another_is_the_only_one_left_blank(ax):
    MELANOMA.plot(risk_table=True, xticks=[0, 30, 1826, 7000], ax=ax)
    assert risk_table(ax) == {"At risk": ["126 _ 80 0", "79 _ 42 0"]}


def test_at_risk_at_a_time_and_not_after_it_and_0_after_the_end(ax):
    groups(a="1 2+", b="2 2 4+").surv.plot(by="group", risk_table=ALL, xticks=range(6), ax=ax)
    assert risk_table(ax) == {
        "At risk": ["2 2 1 0 0 0", "3 3 3 1 1 0"],
        "Events": ["0 1 1 1 1 1", "0 0 2 2 2 2"],
        "Censored": ["0 0 1 1 1 1", "0 0 0 0 1 1"],
    }


def test_a_tick_that_is_off_by_rounding_is_at_that_time(ax):
    observed("0.3 0.6").surv.plot(risk_table=True, xticks=[0.1 + 0.2], ax=ax)
    assert risk_table(ax) == {"At risk": ["2"]}


def test_with_entry_numbers_rise_and_fall_and_open_with_those_entering(ax):
    rows = observed("3 4+ 5 6+", entry=[0, 0, 1, 2]).surv(entry="entry")
    rows.plot(risk_table=True, xticks=range(8), ax=ax)
    assert rows.km(at=range(8)).n_risk.tolist() == [0, 2, 3, 4, 3, 2, 1, 0]
    assert risk_table(ax) == {"At risk": ["2 2 3 4 3 2 1 0"]}
    ax.set_xlim(2, 5)
    assert risk_table(ax) == {"At risk": ["4 4 3 2"]}


def test_fractional_weights(ax):
    rows = observed("1 2+ 3 4", w=[10.26, 1.5, 0.46, 0.04])
    with doubtful_data():
        rows.surv.plot(
            weights="w",
            risk_table=["n_risk", "cum_censor"],
            risk_title=["At risk", "Censored"],
            xticks=range(1, 6),
            ax=ax,
        )
    assert risk_table(ax) == {"At risk": ["12.3 2 0.5 0.04 0"], "Censored": ["0 1.5 1.5 1.5 1.5"]}


@pytest.mark.parametrize(
    ("kept", "at_risk", "events"),
    [
        ("time < 8", "10 7 _ _ _ _", "0 2 _ _ _ _"),
        ("time > 4", "_ _ 4 3 3 0", "_ _ _ _ _ _"),
        ("time != 7", "10 7 _ 3 3 0", "0 2 _ _ _ _"),
    ],
)
def test_blank_where_a_cut_table_cannot_know(ax, kept, at_risk, events):
    table = observed(TEN).surv.km().query(kept)
    table.surv.plot(risk_table=["n_risk", "cum_event"], ax=ax)
    assert np.ptp(np.diff(ax.get_xticks())) == 0
    ax.set_xticks(range(0, 21, 4))
    assert risk_table(ax) == {"At risk": [at_risk], "Events": [events]}


def test_one_event_cut_from_a_large_table_is_noticed(ax):
    table = pd.DataFrame({"time": np.arange(1, 998)}).surv.km(status=True).query("time > 1")
    table.surv.plot(risk_table=True, xticks=[0, 500], ax=ax)
    assert risk_table(ax) == {"At risk": ["_ 498"]}


def test_an_at_table_puts_the_ticks_at_its_times(ax):
    MELANOMA.km(at=[0, 7, 1000, 3000]).surv.plot(risk_table=ALL, ax=ax)
    assert visible_ticks(ax) == [0, 1000, 3000]  # 7 would collide with 0
    assert risk_table(ax) == from_km(MELANOMA, [0, 1000, 3000])
    ax.set_xticks([0, 500])
    assert risk_table(ax)["At risk"] == ["126 _", "79 _"]


@pytest.mark.parametrize(("kind", "last"), [("survival", 20), ("hazard", np.inf)])
def test_a_life_table_gives_those_who_enter_each_interval(ax, kind, last):
    table = observed(TEN).surv.life_table(breaks=[0, 4, 10, last])
    table.surv.plot(kind=kind, risk_table=["n_risk", "cum_event"], ax=ax)
    ax.set(xlim=(0, 12), xticks=[0, 4, 6, 10])
    assert risk_table(ax) == {"At risk": ["10 7 _ 3"], "Events": ["0 2 _ 5"]}


def test_a_second_call_adds_its_rows(ax):
    observed("1 2").surv.plot(risk_table=True, label="old", ax=ax)
    observed("1 3 4").surv.plot(risk_table=True, label="new", xticks=[0, 2, 4], ax=ax)
    assert risk_table(ax) == {"At risk": ["2 1 0", "3 2 1"]}
    assert table_names(ax) == ["old", "new"]
