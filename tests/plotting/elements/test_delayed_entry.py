"""A curve with delayed entry starts at the first entry, and its fit is conditional on it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survaccessor.accessor.arguments import read_distributions
from survaccessor.datasets import load_lung
from survaccessor.models.parametric.model import fitted_curves
from survaccessor.sources import RowSource
from tests.support.figures import curves, labelled, risk_table

ROWS = load_lung().query("time > 300").assign(entry=lambda d: np.where(d.sex == 1, 300, 250))
OPTIONS = {"event": 2, "entry": "entry", "by": "sex"}
LATE = ROWS.surv(**OPTIONS)


@pytest.mark.parametrize("kind", ["survival", "failure", "cumhaz"])
def test_line_axis_and_risk_table_start_at_the_first_entry(ax, kind):
    LATE.plot(kind=kind, risk_table=True, ax=ax)
    assert [line.get_xdata()[0] for line in curves(ax)] == [300, 250]
    assert ax.get_xlim()[0] == ax.get_xticks()[0] == 250
    assert [row.split()[0] for row in risk_table(ax)["At risk"]] == ["0", f"{sum(ROWS.sex == 2)}"]


def test_ticks_from_age_50_are_evenly_spaced(ax):
    ages = pd.DataFrame({"time": np.linspace(51, 230, 40), "status": 1, "entry": 50})
    for end in (100, 140, 200):
        ticks = ages.surv.plot(entry="entry", xlim=(50, end), ax=ax).get_xticks()
        assert ticks[0] == 50
        assert np.ptp(np.diff(ticks)) == 0
        ax.clear()


def test_a_table_made_with_at_starts_at_its_last_time_before_entry(ax):
    LATE.km(at=[0, 100, 200, 400]).surv.plot(ax=ax)
    assert [line.get_xdata().tolist() for line in curves(ax)] == [[200, 400]] * 2


@pytest.mark.parametrize("as_table", [False, True])
def test_a_fit_is_conditional_on_each_groups_first_entry(ax, as_table):
    fit = LATE.fitted_curve(dist="weibull", at=range(0, 1000, 10)) if as_table else "weibull"
    lines = labelled(LATE.plot(fit=fit, ax=ax), "_fit")
    for sex, start, line in zip([1, 2], [300, 250], lines, strict=True):
        x, y = line.get_xydata().T
        whole = LATE.fitted_curve(dist="weibull", at=x).query(f"sex == {sex}").survival.to_numpy()
        assert x[0] == start
        assert_allclose(y, whole / whole[0])


@np.errstate(all="ignore")  # as in every public method
def test_conditional_exponential_is_the_curve_of_the_time_since():
    request, ahead = RowSource(ROWS, OPTIONS, "estimate"), np.array([0.0, 100, 400])
    arguments = request.intervals, read_distributions("exponential", "fit"), request.confidence
    given = fitted_curves(*arguments, 300 + ahead, survived_to=np.full(2, 300.0)).columns
    fresh = fitted_curves(*arguments, ahead).columns
    for name in ("survival", "std_error", "ci_lower", "ci_upper", "cumhaz", "density"):
        assert_allclose(given[name], fresh[name], rtol=1e-7)
