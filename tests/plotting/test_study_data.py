"""Plots with subjects, clusters, sampling weights and windows of time."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

from survaccessor.datasets import load_lung
from tests.support.figures import curves, labelled, points, risk_table, shaded
from tests.support.follow_up import in_pieces, visits
from tests.support.pasting import refusal

LUNG = load_lung().surv(event=2)
ROWS = visits(np.random.default_rng(0), n=80)
REPEATED = visits(np.random.default_rng(0), n=80, recurrent=True)
SUBJECTS = {"id": "id", "entry": "entry"}
TICKS = [2.5, 5, 7.5, 10.5]


def from_csv(table):
    return pd.read_csv(StringIO(table.to_csv(index=False)))


def at_risk(rows):
    return [" ".join(str(((rows["entry"] < t) & (t <= rows["time"])).sum()) for t in TICKS)]


@pytest.mark.parametrize(
    "draw",
    [
        lambda: LUNG.plot(landmark=180),
        lambda: LUNG.km().surv.plot(landmark=180),
        lambda: LUNG.counts(landmark=180).surv.plot(),
        lambda: from_csv(LUNG.km(landmark=180)).surv.plot(landmark=180),
        lambda: LUNG.km(landmark=180, robust=True).surv.plot(),
        lambda: LUNG.km(landmark=180, at=[90, 365]).surv.plot(),
        lambda: LUNG.censoring_curve(landmark=180).surv.plot(),
        lambda: LUNG.life_table(landmark=180).surv.plot(),
        lambda: LUNG.turnbull(landmark=180).surv.plot(),
        lambda: LUNG.fitted_curve(landmark=180).surv.plot(),
    ],
)
def test_the_curve_and_the_axis_start_at_the_landmark(draw):
    ax = draw()
    assert (points(curves(ax)[0])[0], ax.get_xlim()[0]) == ([180, 1], 180)


def test_a_window_with_a_risk_table_and_a_fit():
    ax = LUNG.plot(landmark=180, until=730, risk_table=True, fit="weibull", xticks=[180, 730])
    time = load_lung()["time"]
    assert risk_table(ax) == {"At risk": [f"{(time > 180).sum()} {(time >= 730).sum()}"]}
    expected = LUNG.fitted_curve(landmark=180, until=730, at=[180, 730])[["time", "survival"]]
    np.testing.assert_allclose(labelled(ax, "_fit")[0].get_xydata()[[0, -1]], expected)
    assert points(curves(ax)[0])[-1][0] == 730


def test_a_fit_from_time_0_is_made_conditional_on_the_landmark():
    ax = LUNG.plot(landmark=180, fit=LUNG.fitted_curve())
    assert points(labelled(ax, "_fit")[0])[0] == [180, 1]


@pytest.mark.parametrize("rows", [ROWS, REPEATED], ids=["one event", "repeated events"])
def test_only_the_end_of_a_subject_is_marked_and_subjects_are_counted(rows):
    pieces = in_pieces(rows, np.random.default_rng(1))
    ax = pieces.surv.plot(**SUBJECTS, risk_table=True, xticks=TICKS, censors=True)
    ends = rows.drop_duplicates("id", keep="last").query("status == 0")
    assert set(labelled(ax, "_censors")[0].get_xdata()) == set(ends["time"])
    assert risk_table(ax) == {"At risk": at_risk(rows)}


def test_numbers_at_risk_are_not_guessed_where_rows_were_cut():
    table = REPEATED.surv.nelson_aalen(**SUBJECTS).query("time != 8")
    assert risk_table(table.surv.plot(risk_table=True, xticks=[7.5]))["At risk"] == ["_"]


def test_robust_intervals_and_p_value():
    twice = pd.concat([load_lung()] * 2).reset_index().surv(event=2, by="sex", cluster="index")
    expected = twice.km(at=300.5).loc[0, ["ci_lower", "ci_upper"]].tolist()
    for ax in twice.plot(), from_csv(twice.km()).surv.plot():
        assert shaded(ax.collections[0], 300.5) == pytest.approx(expected)
    [text] = twice.plot(p_value=True).texts
    assert text.get_text() == f"Log-rank (robust) p = {twice.logrank()['p_value'][0]:.3f}"
    assert "cluster=" in refusal(twice.plot, band="hall-wellner")
    for options in {"p_value": True}, {"band": "hall-wellner"}, {"fit": "weibull"}, {"by": []}:
        assert "rows" in refusal(twice.km().surv.plot, **options)


def test_robust_counts_are_drawn_without_an_interval():
    ax = LUNG.counts(robust=True).surv.plot()
    assert not ax.collections
    assert points(curves(ax)[0]) == points(curves(LUNG.plot())[0])


def test_the_mean_cumulative_function():
    rows = REPEATED.surv(**SUBJECTS)
    table = rows.nelson_aalen()
    for source in rows, table.surv, from_csv(table).surv, rows.counts().surv:
        ax = source.plot()
        assert ax.get_ylabel() == "Mean number of events per subject"
        assert points(curves(ax)[0])[-1] == pytest.approx(table[["time", "cumhaz"]].iloc[-1])
        for options in {"kind": "survival"}, {"median": True}:
            assert "first event" in refusal(source.plot, **options)
