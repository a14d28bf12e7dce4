"""Probability paper, Schoenfeld residuals, cohort heatmaps, and hazards."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

from survaccessor.datasets import load_bcdeter, load_genfan, load_lung
from tests.support.figures import assert_tidy, curves, labelled, legend_texts
from tests.support.pasting import refusal
from tests.support.samples import groups

FANS, LUNG = load_genfan().surv("hours"), load_lung().surv(event=2)
VISITS = load_bcdeter().surv(left="lower", right="upper")


@pytest.mark.parametrize("dist", ["weibull", "exponential", "lognormal", "loglogistic"])
@pytest.mark.parametrize("surv", [FANS, VISITS], ids=["right-censored", "interval-censored"])
def test_a_fit_is_straight_on_its_paper(surv, dist):
    ax = surv.plot(kind="probability", fit=dist)
    [line] = labelled(ax, "_fit")
    x, y = ax.transData.transform(line.get_xydata()[line.get_ydata() < 0.9999]).T
    np.testing.assert_allclose(y, np.polyval(np.polyfit(x, y, 1), x), atol=0.01)
    assert_tidy(ax.figure)


def test_weibull_paper_has_a_point_at_the_middle_of_each_step():
    ax = groups(a="1 2+ 3 4").surv.plot(kind="probability")
    np.testing.assert_allclose(curves(ax)[0].get_xydata(), [[1, 1 / 8], [3, 7 / 16], [4, 13 / 16]])
    assert legend_texts(FANS.plot(kind="probability")) == ["shape 1.06, scale 26,300"]  # survreg


def test_paper_is_for_one_distribution_that_has_one():
    assert "weibull" in refusal(FANS.plot, kind="probability", fit=["weibull", "lognormal"])
    assert "weibull" in refusal(FANS.plot, kind="probability", fit="gamma")


def test_a_schoenfeld_panel_for_each_term():
    terms = ["sex", "age"]
    axes = LUNG.plot(kind="schoenfeld", covariates=terms)
    residuals = LUNG.residuals(covariates=terms, kind="schoenfeld")
    for ax, term, p in zip(axes, terms, LUNG.ph_test(covariates=terms)["p_value"], strict=False):
        own = residuals.loc[residuals["term"] == term, ["time", "residual"]]
        np.testing.assert_allclose(labelled(ax, "_residuals")[0].get_xydata(), own)
        assert ax.get_title() == f"{term}\nProportional hazards: p = {p:.2f}"
    assert len(residuals.surv.plot()) == 2
    assert_tidy(axes[0].figure)


def test_the_schoenfeld_smooth_is_a_weighted_natural_spline():
    rows = load_lung().assign(weight=lambda d: 1 + 5 * (d.index % 3 == 0))
    surv = rows.surv(event=2, weights="weight")
    [ax] = surv.plot(kind="schoenfeld", covariates="age")
    events = surv.residuals(covariates="age", kind="schoenfeld").join(rows["weight"])
    residual, weight = events[["residual", "weight"]].to_numpy().T
    # Least squares on the ranks of the event times, with four evenly spaced knots.
    basis = CubicSpline(np.linspace(0, 1, 4), np.eye(4), bc_type="natural")
    rank = events["time"].rank(method="dense") - 1
    x, shown = basis(rank / rank.max()), basis(np.linspace(0, 1, 101))
    projection = np.linalg.pinv(x * weight[:, None] ** 0.5) * weight**0.5
    smooth = shown @ projection @ residual
    np.testing.assert_allclose(labelled(ax, "_smooth")[0].get_ydata(), smooth)
    mean = np.average(residual, weights=weight)
    np.testing.assert_allclose(labelled(ax, "_coef")[0].get_ydata(), mean)
    scatter = np.average((residual - x @ projection @ residual) ** 2, weights=weight)
    margin = 1.959963985 * np.sqrt(scatter * ((shown @ projection) ** 2).sum(axis=1))
    band = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1]
    np.testing.assert_allclose(band.agg(["min", "max"]), np.c_[smooth - margin, smooth + margin])


@pytest.mark.parametrize("extend", [False, True])
def test_a_heatmap_leaves_the_unobserved_triangle_blank(extend):
    table = groups(new="1 1+", old="1 2 3+ 3+").surv.km(by="group", at=range(4), extend=extend)
    ax = table.surv.plot(kind="heatmap")
    cells = np.ma.filled(ax.collections[0].get_array(), np.nan).reshape(2, 4)
    np.testing.assert_allclose(cells, [[1, 0.5, np.nan, np.nan], [1, 0.75, 0.5, 0.5]])
    assert [text.get_text() for text in ax.texts] == ["100%", "50%", "100%", "75%", "50%", "50%"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["new (n = 2)", "old (n = 4)"]


def test_a_heatmap_needs_chosen_times():
    for surv in LUNG, LUNG.km().surv:
        assert "at=" in refusal(surv.plot, kind="heatmap")


def test_a_hazard_with_delayed_entry_is_drawn_as_rates():
    late = load_lung().assign(entry=lambda d: d["time"] // 3).surv(event=2, entry="entry")
    bars = late.plot(kind="hazard").patches
    width = round(bars[1].get_x() - bars[0].get_x())
    np.testing.assert_allclose([x.get_height() for x in bars], late.rates(width=width)["rate"])


def test_a_smooth_hazard_and_predictions_plot():
    smooth = LUNG.smooth_hazard()
    np.testing.assert_allclose(curves(smooth.surv.plot())[0].get_ydata(), smooth["hazard"])
    new = load_lung().loc[[0, 5], ["age"]]
    predicted = LUNG.predict(covariates="age", new=new, at=range(10, 700, 10))
    drawn = np.concatenate([line.get_ydata()[-69:] for line in curves(predicted.surv.plot())])
    np.testing.assert_allclose(drawn, predicted["survival"])


def test_an_open_band_of_rates_is_drawn():
    table = FANS.rates(breaks=[2000, 5000])
    np.testing.assert_allclose(
        [bar.get_height() for bar in table.surv.plot().patches], table["rate"]
    )


@pytest.mark.parametrize("index_col", [None, 0])
def test_saved_predictions_plot(index_col):
    new = pd.DataFrame({"age": [50, 70]}, index=["A", "B"])
    text = LUNG.predict(covariates="age", new=new, at=[100, 200]).to_csv()
    assert legend_texts(pd.read_csv(StringIO(text), index_col=index_col).surv.plot()) == ["A", "B"]


@pytest.mark.parametrize("figsize", [(7.2, 3), (3.5, 6)])
def test_schoenfeld_titles_stay_apart(figsize):
    axes = LUNG.plot(
        kind="schoenfeld", covariates=["sex", "age", "ph.karno"], missing="drop", figsize=figsize
    )
    assert_tidy(axes[0].figure)
