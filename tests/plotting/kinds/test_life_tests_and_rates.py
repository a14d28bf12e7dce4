"""Life tests and wide intervals on probability paper, rates as points or lines, and legends."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

from survaccessor.datasets import load_lung
from tests.support.figures import assert_tidy, curves, labelled, legend_texts
from tests.support.pasting import refusal
from tests.support.samples import groups

# R's imotor: Nelson and Hahn (1972), Technometrics 14.
HOURS = [8064] * 10 + [1764, 2772, 3444, 3542, 3780, 4860, 5196] + [5448] * 3
HOURS += [408, 408, 1344, 1344, 1440] + [1680] * 5 + [408, 408, 504, 504, 504] + [528] * 5
STATUS = np.repeat([0, 1, 0, 1, 0, 1, 0], [10, 7, 3, 5, 5, 5, 5])
MOTORS = pd.DataFrame(
    {"time": HOURS, "status": STATUS, "temp": np.repeat([150, 170, 190, 220], 10)}
)
ARRHENIUS = "I(1 / (temp + 273.15))"
LIFE_TEST = {"kind": "probability", "covariates": ARRHENIUS}
# survreg(Surv(time, status) ~ I(1 / (temp + 273.15)), imotor): linear predictors and scale.
SURVREG = {
    "weibull": ([9.626741589, 8.589632491, 7.642093434, 6.364889945], 0.3254442913),
    "lognormal": ([9.597201813, 8.538657061, 7.571533642, 6.267932071], 0.5967874853),
}
LUNG = load_lung().surv(event=2)


def assert_lines_of_survreg(ax, dist="weibull", factor=1):
    centres, scale = SURVREG[dist]
    for line, centre in zip(labelled(ax, "_fit"), centres, strict=True):
        x, p = line.get_xydata()[np.abs(line.get_ydata() - 0.5) < 0.499].T
        z = ndtri(p) if dist == "lognormal" else np.log(-np.log1p(-p))
        assert_allclose(np.polyfit(z, np.log(x / factor), 1), [scale, centre], rtol=1e-6)


@pytest.mark.parametrize(("dist", "by"), [("weibull", None), ("lognormal", "temp")])
def test_a_life_test_has_the_lines_of_survreg(ax, dist, by):
    MOTORS.surv.plot(**LIFE_TEST, fit=dist, by=by, ax=ax)
    assert_lines_of_survreg(ax, dist)
    assert [text[:3] for text in legend_texts(ax)] == ["150", "170", "190", "220"]
    shared = {"weibull": "shape 3.07", "lognormal": "sigma 0.597"}[dist]
    assert ax.get_legend().get_title().get_text() == f"temp ({shared})"
    assert_allclose(curves(ax)[-1].get_xydata(), [[408, 0.1], [504, 0.35]])


def test_the_stress_may_be_a_series(ax):
    MOTORS.surv.plot(kind="probability", covariates=[-1 / (MOTORS.temp + 273.15)], ax=ax)
    assert_lines_of_survreg(ax)


def test_each_stratum_has_its_own_regression():
    both = pd.concat([MOTORS.assign(lot="a"), MOTORS.assign(lot="b", time=MOTORS.time * 2)])
    for ax, factor in zip(both.surv.plot(**LIFE_TEST, strata="lot"), (1, 2), strict=True):
        assert_lines_of_survreg(ax, factor=factor)


def test_bound_covariates_leave_the_paper_as_it_is():
    failing = MOTORS[MOTORS.temp > 150]
    bound = failing.surv(by="temp", covariates=ARRHENIUS).plot(kind="probability")
    assert legend_texts(bound) == legend_texts(failing.surv.plot(kind="probability", by="temp"))


def test_what_a_life_test_refuses():
    assert "varies within" in refusal(MOTORS.surv.plot, **LIFE_TEST, by=MOTORS.temp > 180)
    assert "weibull" in refusal(MOTORS.surv.plot, **LIFE_TEST, fit="gamma")
    assert "must name" in refusal(MOTORS.surv.plot, **LIFE_TEST, fit=MOTORS.surv.fitted_curve())
    assert "rows" in refusal(MOTORS.surv.km().surv.plot, **LIFE_TEST)


def test_the_interval_of_three_failures_is_outlined():
    few = groups(a="10 40 90 100+ 100+").surv
    ax = few.plot(kind="probability")
    assert not ax.collections
    assert len(labelled(ax, "_limits")) == 2
    assert not labelled(few.plot(kind="probability", ci=False), "_limits")
    assert LUNG.plot(kind="probability").collections


def test_rates_on_a_log_axis_are_points_with_intervals():
    table = LUNG.rates(breaks=[0, 2, 200, 400, 800]).head(4)
    ax = table.surv.plot(logy=True)
    [points], [whiskers] = curves(ax), labelled(ax, "_limits")
    assert not ax.patches
    assert_allclose(points.get_xydata(), np.c_[[1, 101, 300, 600], [np.nan, *table.rate[1:]]])
    assert_allclose([x[:, 1] for x in whiskers.get_segments()], table[["ci_lower", "ci_upper"]])
    assert_tidy(ax.figure)


def test_very_many_rates_are_one_line_that_shows_its_gaps(ax):
    table = LUNG.rates(breaks=np.arange(1001)).drop(index=500)
    [line] = curves(table.surv.plot(ax=ax))
    assert not ax.patches
    assert_allclose(line.get_ydata(), np.insert(table.rate.to_numpy().repeat(2), 1000, np.nan))


@pytest.mark.parametrize("figsize", [(3.5, 2.6), (7, 4)])
def test_a_legend_keeps_off_the_band_of_mean_events(figsize):
    rng, rows = np.random.default_rng(1), []
    for unit in range(40):  # most events come early, and to a few units
        ends = np.append(np.sort(rng.exponential(6, 30 if unit < 4 else 1)), 60)
        for start, end in zip([0, *ends], ends, strict=False):
            rows.append((unit, ["Placebo", "Treatment"][unit % 2], start, end, end < 60))
    frame = pd.DataFrame(rows, columns=["id", "arm", "entry", "time", "status"])
    ax = frame.surv.plot(id="id", entry="entry", by="arm", figsize=figsize)
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    bands = [each.get_paths()[0] for each in labelled(ax, "_limits")]
    assert len(bands) == 2
    assert not any(ax.transData.transform_path(band).intersects_bbox(box) for band in bands)
