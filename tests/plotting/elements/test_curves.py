"""The data in the lines, the shading, the marks and the guides."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survaccessor.datasets import load_angina
from tests.support.checks import doubtful_data
from tests.support.figures import (
    curves,
    guide_times,
    labelled,
    legend_texts,
    melanoma,
    points,
    risk_table,
    shaded,
)
from tests.support.samples import TEN, groups, observed

MELANOMA = melanoma()
LIMITS = ["ci_lower", "ci_upper"]
SCALES = {
    "survival": lambda s: s,
    "failure": lambda s: 1 - s,
    "cumhaz": lambda s: -np.log(s),
    "log-log": lambda s: np.log(-np.log(s)),
}


def test_right_continuous_steps_from_the_origin_to_the_last_follow_up(ax):
    a, b = curves(groups(a="1 3+", b="2 4").surv.plot(by="group", ax=ax))
    assert points(a) == [[0, 1], [1, 0.5], [3, 0.5]]
    assert points(b) == [[0, 1], [2, 0.5], [4, 0]]
    assert a.get_drawstyle() == b.get_drawstyle() == "steps-post"
    assert (ax.get_xlim(), ax.get_ylim()) == (pytest.approx((0, 4.2)), pytest.approx((0, 1.05)))


@pytest.mark.parametrize("kind", SCALES)
def test_curve_and_confidence_limits_are_those_of_the_table_on_every_scale(ax, kind):
    table, scale = observed(TEN).surv.km(), SCALES[kind]
    table.surv.plot(kind=kind, ax=ax)
    expected = np.c_[table.time, scale(table.survival)]
    origin = [] if kind == "log-log" else [[0, scale(1.0)]]
    assert_allclose(points(curves(ax)[0]), [*origin, *expected])
    assert ax.get_xscale() == ("log" if kind == "log-log" else "linear")
    (shade,) = labelled(ax, "_limits")
    for row, until in zip(table.index, table.time[1:], strict=False):
        for x in (table.time[row] + 1e-6, until - 1e-6):
            assert_allclose(shaded(shade, x), sorted(scale(table.loc[row, LIMITS].astype(float))))


def test_cumulative_hazard_of_rows_is_nelson_aalen(ax):
    (line,) = curves(observed("1 2 3+").surv.plot(kind="cumhaz", ax=ax))
    assert_allclose(points(line), [[0, 0], [1, 1 / 3], [2, 5 / 6], [3, 5 / 6]])


def test_confidence_limits_last_until_the_curve_reaches_zero(ax):
    rows = observed("1 2 5")
    (shade,) = labelled(rows.surv.plot(ax=ax), "_limits")
    assert_allclose(shaded(shade, 4.999), rows.surv.km().loc[1, LIMITS].astype(float))


@pytest.mark.parametrize("data", [observed(TEN), observed(TEN).surv.km()], ids=["rows", "table"])
def test_confidence_limits_at_another_level(ax, data):
    options = {"conf_level": 0.8, "conf_type": "plain"}
    (shade,) = labelled(data.surv.plot(ax=ax, **options), "_limits")
    assert_allclose(shaded(shade, 6), observed(TEN).surv.km(at=6, **options)[LIMITS].iloc[0])


def test_without_confidence_limits_or_marks(ax):
    observed(TEN).surv.plot(ci=False, censors=False, ax=ax)
    assert (len(ax.lines), len(ax.collections), ax.get_legend()) == (1, 0, None)


@pytest.mark.parametrize(("band", "of_table"), [("hall-wellner", False), ("equal-precision", True)])
def test_band_is_dashed_beside_the_shading_and_explained(ax, band, of_table):
    table = MELANOMA.km(band=band)
    table.surv.plot(ax=ax) if of_table else MELANOMA.plot(band=band, ax=ax)
    for line, end in zip(labelled(ax, "_band"), ["band_lower", "band_upper"], strict=True):
        assert_allclose(points(line), table[["time", end]].dropna())
        assert line.is_dashed()
        assert line.get_drawstyle() == "steps-post"
    assert len(labelled(ax, "_limits")) == 1
    assert legend_texts(ax) == ["Pointwise limits", "Simultaneous band"]


def test_censoring_marks_sit_on_the_curve_after_tied_events(ax):
    (marks,) = labelled(observed("1 2 2+ 2+ 4+").surv.plot(ax=ax), "_censors")
    assert_allclose(points(marks), [[2, 0.6], [4, 0.6]])
    assert marks.get_color() == curves(ax)[0].get_color()


def test_censoring_marks_with_weights(ax):
    rows = observed("1 2+ 3+ 4+", w=[0.5, 0.25, 0, 1.25])
    with doubtful_data():
        (marks,) = labelled(rows.surv.plot(weights="w", ax=ax), "_censors")
    assert_allclose(points(marks), [[2, 0.75], [4, 0.75]])


@pytest.mark.parametrize(
    ("n", "asked", "shown"), [(5000, None, 1), (5001, None, 0), (5001, True, 1)]
)
def test_marks_by_default_only_while_they_can_be_read(ax, n, asked, shown):
    rows = pd.DataFrame({"time": np.arange(n + 1), "status": np.arange(n + 1) == 0})
    assert len(labelled(rows.surv.plot(censors=asked, ax=ax), "_censors")) == shown


@pytest.mark.parametrize("kind", SCALES)
def test_guides_are_at_the_quantiles(ax, kind):
    # "a" runs along 0.5 from 2 to 6, and "c" never gets there.
    rows = groups(a="1 2 6 7+", b=TEN, c="1 5+ 6+ 9+ 9+").surv(by="group")
    rows.km().surv.plot(kind=kind, median=[0.25, 0.5], ax=ax)
    expected = rows.quantile(q=[0.25, 0.5]).dropna(subset="time").sort_values(["q", "group"])
    assert guide_times(ax) == expected.time.tolist() == [1.5, 5, 4, 9]
    across = [points(line)[1] for line in labelled(ax, "_guide") if np.ptp(line.get_xdata())]
    assert_allclose(across, [[5, SCALES[kind](0.75)], [9, SCALES[kind](0.5)]])
    for line in labelled(ax, "_guide"):  # each reaches an axis, without having moved it
        x, y = points(line)[0]
        assert x <= ax.get_xlim()[0] or y <= ax.get_ylim()[0]
    assert ax.get_ylim()[0] > -10


@pytest.mark.parametrize("text", ["1 2 3+ 4+", "1 2+ 3+", "1 2", "0 0 1", "0 3", "5"])
def test_median_guide_at_the_edges(ax, text):
    rows = observed(text).surv
    drawn = guide_times(rows.plot(median=True, ax=ax))
    assert sorted(set(drawn)) == rows.quantile().time.dropna().tolist()


def test_a_guide_where_the_curve_leaves_the_scale(ax):
    assert guide_times(
        observed("1 3 3").surv.km().surv.plot(kind="cumhaz", median=True, ax=ax)
    ) == [3]


def test_life_table_is_a_line_through_its_breaks(ax):
    table = load_angina().surv.life_table("year", counts=("deaths", "withdrawn"), width=1)
    (line,) = curves(table.surv.plot(median=True, ax=ax))
    assert line.get_drawstyle() == "default"
    assert_allclose(points(line), [[0, 1], *table[["end", "survival_end"]].to_numpy()])
    assert_allclose(shaded(labelled(ax, "_limits")[0], 2.5), table.loc[2:3, LIMITS].mean())
    assert_allclose(guide_times(ax), table.median_residual[0])


@pytest.mark.parametrize("rate", ["hazard", "density"])
def test_rates_are_bars_that_share_their_interval(ax, rate):
    table = MELANOMA.life_table(by="sex", breaks=[0, 1000, 3000, np.inf])
    table.surv.plot(kind=rate, ax=ax)
    table = table[table.end < np.inf]
    assert_allclose([bar.get_height() for bar in ax.patches], table[rate])
    edges = [[bar.get_x(), bar.get_x() + bar.get_width()] for bar in ax.patches]
    assert_allclose(edges, [[50, 500], [1100, 2000], [500, 950], [2000, 2900]])
    whiskers = [line[:, 1] for each in labelled(ax, "_limits") for line in each.get_segments()]
    spread = np.exp(1.959963984540054 * table[f"{rate}_se"] / table[rate])
    assert_allclose(whiskers, np.c_[table[rate] / spread, table[rate] * spread])


def test_hazard_of_rows_is_that_of_their_life_table(ax):
    MELANOMA.plot(kind="hazard", ci=False, ax=ax)
    assert_allclose([bar.get_height() for bar in ax.patches], MELANOMA.life_table().hazard.dropna())
    assert not ax.collections


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("3", "survival", [[0, 1], [3, 0]]),
        ("3+", "survival", [[0, 1], [3, 1]]),
        ("1+ 3+", "cumhaz", [[0, 0], [1, 0], [3, 0]]),
        ("0 0", "survival", [[0, 1], [0, 0]]),
        ("0 2+", "failure", [[0, 0], [0, 0.5], [2, 0.5]]),
        ("1 2", "cumhaz", [[0, 0], [1, np.log(2)], [2, np.log(2)]]),
        ("0 1 2 2", "log-log", [[1, np.log(np.log(2))], [2, np.log(np.log(2))]]),
    ],
)
def test_edge_data(ax, text, kind, expected):
    with doubtful_data():
        table = observed(text).surv.km(event=1)
    table.surv.plot(kind=kind, risk_table=True, median=True, ax=ax)
    assert_allclose(points(curves(ax)[0]), expected)
    assert len(risk_table(ax)["At risk"]) == 1
    assert kind == "log-log" or ax.get_xlim()[0] == ax.get_ylim()[0] == 0
