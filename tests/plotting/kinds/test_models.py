"""Fitted curves, cumulative incidence and Turnbull's estimate."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from survaccessor.plotting import plot_curves
from tests.support.figures import (
    assert_tidy,
    curves,
    guide_times,
    labelled,
    legend_texts,
    melanoma,
    points,
    risk_table,
    shaded,
)
from tests.support.pasting import refusal
from tests.support.samples import TEN, groups, observed

LUNG = load_lung().surv(event=2)
RATE = 7 / 83  # of TEN: its events over its total time
CAUSES = pd.DataFrame({"time": [1, 2, 2, 3, 4], "status": [1, 2, 0, 1, 0]}).surv
# The exact time 4 shares its start with the interval after it.
INTERVALS = pd.DataFrame({"left": [1, 4, 4, 7], "right": [2, 4, 6, None]}).surv(
    left="left", right="right"
)


@pytest.mark.parametrize(
    ("kind", "height"),
    [
        ("survival", lambda t: np.exp(-RATE * t)),
        ("failure", lambda t: -np.expm1(-RATE * t)),
        ("cumhaz", lambda t: RATE * t),
        ("log-log", lambda t: np.log(RATE * t)),
        ("hazard", lambda t: RATE),
        ("density", lambda t: RATE * np.exp(-RATE * t)),
    ],
)
def test_a_fit_is_drawn_on_the_scale_of_the_plot(ax, kind, height):
    (line,) = labelled(observed(TEN).surv.plot(kind=kind, fit="exponential", ax=ax), "_fit")
    t, y = line.get_xydata().T
    assert_allclose(y, height(t), rtol=1e-9)
    assert (t[0] < 0.001, t[-1]) == (True, 18)
    assert legend_texts(ax) == ["Observed", "Exponential fit"]


def test_over_one_curve_the_fits_have_colours_in_the_order_asked_for(ax):
    LUNG.plot(fit=["weibull", "generalized-gamma"], label="Everyone", ax=ax)
    assert legend_texts(ax) == ["Everyone", "Weibull fit", "Generalized gamma fit"]
    colors = [line.get_color() for line in (*curves(ax), *labelled(ax, "_fit"))]
    assert colors == [handle.get_color() for handle in ax.get_legend().legend_handles]
    assert len(set(colors)) == 3
    t, y = labelled(ax, "_fit")[0].get_xydata().T
    assert_allclose(y, LUNG.fitted_curve(at=t)["survival"])


def test_over_groups_the_fits_keep_their_colours_and_panels():
    surv = melanoma()(by="sex", strata="ulc")
    axes = surv.plot(fit=["exponential", "weibull"])
    rates = surv.fit(dist="exponential")["estimate"].to_numpy().reshape(2, 2)
    for ax, own in zip(axes, rates, strict=True):
        fits = labelled(ax, "_fit")
        assert [f.get_color() for f in fits] == [c.get_color() for c in curves(ax) for _ in "ab"]
        assert [f.get_linestyle() for f in fits] == ["--", ":"] * 2
        assert_allclose([f.get_ydata()[-1] for f in fits[::2]], np.exp(-own * 5565))


def test_a_fit_does_not_set_the_scale():
    surv = LUNG(lambda d: d["time"] ** 3)  # a hazard that is infinite at 0
    assert surv.plot(kind="hazard", fit="weibull").get_ylim() == surv.plot(kind="hazard").get_ylim()


def test_a_model_that_cannot_be_fitted_is_not_in_the_legend(ax):
    with pytest.warns(SurvivalWarning, match="cannot be fitted"):
        groups(a="3 3", b="4").surv.plot(by="group", fit=["weibull", "exponential"], ax=ax)
    assert legend_texts(ax) == ["a", "b", "Exponential fit"]


def test_a_fit_from_a_whole_table_or_handed_over():
    km, table = LUNG.km(), LUNG.fitted_curve(at=[0, 1022])
    for ax in km.surv.plot(fit="weibull"), plot_curves(km, fit=table):
        assert points(*labelled(ax, "_fit"))[-1] == [1022, table["survival"][1]]


def test_a_fitted_table_has_confidence_limits(ax):
    table = LUNG.fitted_curve(dist=["power-weibull", "gamma"], at=[100, 200])
    before = table.copy()
    table.surv.plot(ax=ax)
    assert table.equals(before)
    assert legend_texts(ax) == ["Power Weibull", "Gamma"]
    assert points(curves(ax)[0]) == table[["time", "survival"]][:2].to_numpy().tolist()
    assert_allclose(
        shaded(labelled(ax, "_limits")[0], 150), table[["ci_lower", "ci_upper"]][:2].mean()
    )


@pytest.mark.parametrize("from_table", [False, True])
def test_incidence_rises_in_steps_from_zero(ax, from_table):
    shown = {"risk_table": ["n_risk", "cum_event"], "xticks": range(5), "median": 0.4, "ax": ax}
    CAUSES.cuminc().surv.plot(**shown) if from_table else CAUSES.plot(kind="incidence", **shown)
    heights = [line.get_ydata() for line in curves(ax)]
    assert_allclose(heights, [[0, 0.2, 0.2, 0.5, 0.5], [0, 0, 0.2, 0.2, 0.2]])
    assert (ax.get_legend().get_title().get_text(), legend_texts(ax)) == ("Cause", ["1", "2"])
    assert ax.get_ylabel() == "Cumulative incidence"
    assert risk_table(ax) == {"At risk": ["5 5 4 2 1"], "Events": ["0 1 2 3 3"]}
    assert guide_times(ax) == [3]


def test_one_cause_of_a_table(ax):
    table = CAUSES.cuminc().query("cause == 1")
    table.surv.plot(risk_table=["n_risk", "cum_event"], xticks=[0, 2.5, 4], ax=ax)
    assert risk_table(ax) == {"At risk": ["5 2 1"], "Events": ["0 1 2"]}


def test_with_groups_the_causes_are_dashes(ax):
    melanoma().plot(kind="incidence", by="sex", ax=ax)
    assert legend_texts(ax) == ["female", "male", "Cause: 1", "Cause: 3"]
    assert [line.get_linestyle() for line in curves(ax)] == ["-", "--"] * 2


@pytest.mark.parametrize(
    "make", [lambda s: s, lambda s: s.turnbull().surv, lambda s: s.turnbull()[::-1].surv]
)
def test_turnbull_has_a_box_where_its_path_is_unknown(ax, make):
    make(INTERVALS).plot(median=0.125, ax=ax)
    (line,), (boxes,) = curves(ax), labelled(ax, "_unknown")
    assert line.get_xdata().tolist() == [0, 1, 2, 4, 4, 4, 6, 7]
    assert_allclose(line.get_ydata(), [1, 1, 0.75, 0.75, 0.5, 0.5, 0.25, 0.25])
    edges = [shaded(boxes, t) for t in (1.5, 3, 5)]
    assert_allclose(edges, [[0.75, 1], [np.nan, np.nan], [0.25, 0.5]])
    assert legend_texts(ax) == ["Path unknown"]
    assert_allclose(guide_times(ax), [1.5])


def test_turnbull_of_exact_times_needs_no_key(ax):
    assert observed("1 2 2+").surv.turnbull().surv.plot(ax=ax).get_legend() is None


@pytest.mark.parametrize("kind", ["failure", "cumhaz", "log-log"])
def test_turnbull_on_other_scales(ax, kind):
    (line,) = curves(INTERVALS.plot(kind=kind, fit="weibull", ax=ax))
    last = {"failure": 0.75, "cumhaz": np.log(4), "log-log": np.log(np.log(4))}[kind]
    assert_allclose(points(line)[-1], [7, last])


@pytest.mark.parametrize(
    "draw",
    [
        lambda: LUNG.plot(by="sex", fit=["weibull", "lognormal"], risk_table=True, p_value=True),
        lambda: melanoma().plot(kind="incidence", by="sex", risk_table=["n_risk", "cum_event"]),
        lambda: INTERVALS.plot(fit="weibull"),
    ],
)
def test_the_figures_are_tidy(draw):
    assert_tidy(draw().figure)


@pytest.mark.parametrize(
    ("surv", "options", "reason"),
    [
        (CAUSES, {"kind": "incidence", "fit": "weibull"}, "Leave fit= out"),
        (CAUSES, {"kind": "incidence", "p_value": True}, "Name their column with by="),
        (CAUSES, {"kind": "incidence", "band": "hall-wellner"}, "Leave band= out"),
        (CAUSES.cuminc().surv, {"kind": "survival"}, "Choose from 'incidence'"),
        (INTERVALS, {"risk_table": True}, "who is at risk"),
        (INTERVALS, {"censors": True}, "censoring times"),
        (INTERVALS, {"p_value": True}, "left= and right="),
        (INTERVALS, {"band": "hall-wellner"}, "left= and right="),
        (INTERVALS, {"kind": "hazard"}, "left= and right="),
        (LUNG, {"fit": "normal"}, "fit='normal'"),
        (LUNG.km().query("time < 300").surv, {"fit": "weibull"}, "does not follow"),
        (LUNG.km(band="hall-wellner").surv, {"conf_level": 0.5}, "has a band"),
    ],
)
def test_refusals(surv, options, reason):
    assert reason in refusal(surv.plot, **options)


def test_plot_curves_takes_only_a_matching_table_as_fit():
    km = LUNG.km(by="sex")
    assert "only draws" in refusal(plot_curves, km, fit="weibull")
    assert "same by=" in refusal(plot_curves, km, fit=LUNG.fitted_curve())
    assert "fitted_curve()" in refusal(plot_curves, km, fit=km)
