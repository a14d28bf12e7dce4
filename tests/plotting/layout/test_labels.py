"""Axis labels, legends, p-values and the titles of panels."""

import pandas as pd
import pytest

from survaccessor.plotting import plot_curves
from tests.support.checks import doubtful_data
from tests.support.figures import (
    assert_tidy,
    curves,
    legend_texts,
    melanoma,
    risk_table,
    simulated,
    table_names,
)
from tests.support.samples import TEN, groups, observed

MELANOMA = melanoma()
AWKWARD = ["$5 to $10", r"$\nonsense$", "50% & more", "_other"]


def is_literal(text):
    return "$" not in text.get_text() or not text.get_parse_math()


@pytest.mark.parametrize(
    ("name", "kind", "x", "y"),
    [
        ("time", "survival", "Time", "Survival probability"),
        ("days", "failure", "Time (days)", "Probability of the event"),
        ("year", "hazard", "Time (years)", "Hazard (per year)"),
        ("cycles", "density", "cycles", "Density"),
        ("$ to $", "cumhaz", "$ to $", "Cumulative hazard"),
        ("time", "log-log", "Time", "log(\u2212log survival)"),
    ],
)
def test_axis_labels(ax, name, kind, x, y):
    observed(TEN).rename(columns={"time": name}).surv.plot(name, kind=kind, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (x, y)
    assert is_literal(ax.xaxis.label)


def test_the_unit_of_dates_reaches_the_plot_of_a_table(ax):
    rows = pd.DataFrame({"left": pd.to_datetime(["2020-02-01", "2020-06-01"])})
    table = rows.surv.km("left", True, origin="2020-01-01", unit="weeks")
    assert table.query("time < 99").surv.plot(ax=ax).get_xlabel() == "Time (weeks)"


@pytest.mark.parametrize(
    ("by", "title", "texts"),
    [
        ("sex", "sex", ["female", "male"]),
        (["sex", "ulc"], "sex, ulc", ["female, 0", "female, 1", "male, 0", "male, 1"]),
        (lambda rows: (rows.thick > 200).rename(None), "", ["False", "True"]),
    ],
)
def test_legend_is_titled_by_the_column(ax, by, title, texts):
    legend = MELANOMA.plot(by=by, ax=ax).get_legend()
    assert (legend.get_title().get_text(), legend_texts(ax)) == (title, texts)
    assert [h.get_color() for h in legend.legend_handles] == [c.get_color() for c in curves(ax)]


@pytest.mark.parametrize(
    ("names", "texts"),
    [
        (["", "a"], ["", "a"]),
        ([(1, "a"), (2, "b")], ["(1, 'a')", "(2, 'b')"]),
        (pd.to_datetime(["2020-01-01", "2021-01-01"]), ["2020-01-01", "2021-01-01"]),
        (pd.IntervalIndex.from_breaks([0, 5, 9]), ["(0, 5]", "(5, 9]"]),
    ],
)
def test_groups_of_any_type(ax, names, texts):
    with doubtful_data():
        simulated(names).surv.plot(by="group", risk_table=True, ax=ax)
    assert legend_texts(ax) == texts
    assert table_names(ax) == [text for text in texts if text]
    assert len(risk_table(ax)["At risk"]) == 2


def test_names_are_text_everywhere():
    rows = simulated(AWKWARD).assign(**{"$ or $": "$1 to $2"}).rename(columns={"group": "_$a$"})
    (ax,) = rows.surv.plot(by="_$a$", strata="$ or $", risk_table=True, title="From $5 to $10")
    assert legend_texts(ax) == table_names(ax) == AWKWARD
    assert (ax.get_title(), ax.get_legend().get_title().get_text()) == ("$ or $ = $1 to $2", "_$a$")
    assert all(map(is_literal, ax.figure.findobj(type(ax.title))))
    assert_tidy(ax.figure)


def test_a_legend_made_later_still_has_every_group(ax):
    simulated(["$5 to $10", "_other"]).surv.plot(by="group", legend=False, ax=ax)
    assert ax.get_legend() is None
    ax.legend()
    assert legend_texts(ax) == [r"\$5 to \$10", " _other"]


def test_formulas_that_the_caller_wrote_stay_formulas(ax):
    ax.plot([0, 9], [1, 0], label="$e^{-t}$")
    ax.set_xlabel("$t$")
    for _ in range(2):
        simulated(["$5 to $10"]).surv.plot(by="group", ylabel=r"$\hat S(t)$", ax=ax)
    texts = [ax.xaxis.label, ax.yaxis.label, *ax.get_legend().get_texts()]
    assert [is_literal(text) for text in texts] == [False, False, False, True, True]
    assert ax.get_xlabel() == "$t$"


@pytest.mark.parametrize("kind", ["survival", "failure", "cumhaz"])
def test_legend_and_p_value_keep_off_the_curves(kind):
    ax = MELANOMA.plot(by="sex", kind=kind, p_value=True, median=True)
    ax.figure.draw_without_rendering()
    for box in (ax.get_legend().get_window_extent(), ax.texts[0].get_window_extent()):
        assert all(ax.bbox.contains(*corner) for corner in box.corners())
        for line in ax.lines:
            assert not line.get_path().transformed(ax.transData).intersects_bbox(box, filled=False)


def test_a_large_legend_stands_beside_the_axes():
    ax = simulated(range(20), n=4).surv.plot(by="group")
    assert_tidy(ax.figure)
    assert ax.get_legend().get_window_extent().x0 > ax.bbox.x1
    assert len({(line.get_color(), line.get_linestyle()) for line in curves(ax)}) == 20


@pytest.mark.parametrize(
    ("asked", "test", "name"),
    [
        (True, "logrank", "Log-rank"),
        ("gehan", "gehan", "Gehan-Wilcoxon"),
        ("fh(1,0)", "fh(1,0)", "Fleming-Harrington (1,0)"),
    ],
)
def test_p_value_names_its_test(ax, asked, test, name):
    p = MELANOMA.logrank(by="sex", test=test).p_value[0]
    MELANOMA.km(by="sex").surv.plot(p_value=asked, ax=ax)
    assert [text.get_text() for text in ax.texts] == [f"{name} p = {p:.3f}"]


@pytest.mark.parametrize(
    ("p", "text"),
    [
        (0.0009, "< 0.001"),
        (0.0494, "= 0.049"),
        (0.456, "= 0.46"),
        (1, "> 0.99"),
        (float("nan"), "not estimable"),
    ],
)
def test_p_value_rounding(ax, p, text):
    tests = pd.DataFrame({"test": ["max-combo"], "p_value": [p]})
    plot_curves(observed(TEN).surv.km(), p_value=tests, ax=ax)
    assert ax.texts[0].get_text() == f"Max-combo p {text}"


def test_stratified_p_value_stands_above_all_panels():
    p = MELANOMA.logrank(by="sex", strata="ulc").p_value[0]
    axes = MELANOMA.plot(by="sex", strata="ulc", p_value=True)
    (label,) = axes[0].figure.texts
    assert label.get_text() == f"Log-rank p = {p:.3f}, stratified by ulc"
    assert not any(ax.texts for ax in axes)
    axes[0].figure.draw_without_rendering()
    assert label.get_window_extent().y0 >= max(ax.title.get_window_extent().y1 for ax in axes)
    assert f"{p:.3f}" != f"{MELANOMA.logrank(by='sex').p_value[0]:.3f}"


def test_a_group_keeps_its_colour_in_a_panel_that_lacks_another():
    rows = groups(a="1 2", b="3 4 5 60").assign(site=list("yyxxyy"))
    x, y = axes = rows.surv.plot(by="group", strata="site", risk_table=True, xticks=[0, 4])
    assert axes.shape == (2,)
    assert [ax.get_title() for ax in axes] == ["site = x", "site = y"]
    assert [line.get_color() for line in curves(x)] == [curves(y)[1].get_color()]
    assert (legend_texts(x), y.get_legend()) == (["a", "b"], None)
    assert [risk_table(ax)["At risk"] for ax in axes] == [["0 0", "2 1"], ["2 0", "2 2"]]
    y.set(xlim=(0, 7), ylim=(0.5, 1))
    assert (x.get_xlim(), x.get_ylim()) == ((0, 7), (0.5, 1))
