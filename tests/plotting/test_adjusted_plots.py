"""Adjusted curves, drawn from the rows and from their tables."""

from io import BytesIO, StringIO

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.datasets import load_melanoma
from survaccessor.plotting.elements.risk_table_artist import RiskTable
from survaccessor.tables.kinds import recognise

ROWS = load_melanoma()
DEATHS = ROWS.surv("days", event=[1, 3], by="ulc", covariates=["sex", "thick"])
CAUSES = ROWS.surv("days", censored=2, by="ulc", covariates=["sex", "thick"])
SAVED = {
    "as made": lambda table: table,
    "csv": lambda table: pd.read_csv(StringIO(table.to_csv())),
    "parquet": lambda table: pd.read_parquet(BytesIO(table.to_parquet())),
}


def check_drawn(ax, table, name):
    for line, (_, curve) in zip(ax.lines, table.groupby("ulc"), strict=True):
        assert_allclose(line.get_xydata(), curve[["time", name]])
    assert ax.get_ylabel().startswith("Adjusted ")
    assert any("Adjusted for sex, thick" in text.get_text() for text in ax.texts)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("cause", [None, 1])
def test_a_table_is_labelled_as_adjusted(ax, saved, cause):
    if saved == "parquet":
        pytest.importorskip("pyarrow")
    table = (CAUSES if cause else DEATHS).adjusted_curve(cause=cause)
    SAVED[saved](table).surv.plot(ax=ax)
    check_drawn(ax, table, "incidence" if cause else "survival")


@pytest.mark.parametrize(
    ("model", "cause"), [("cox", None), ("weibull", None), ("cox", 1), ("fine-gray", 1)]
)
def test_rows_are_drawn_with_the_bound_model(ax, model, cause):
    bound = (CAUSES if cause else DEATHS)(model=model)
    bound.plot(adjusted=True, cause=cause, risk_table=True, ax=ax)
    check_drawn(ax, bound.adjusted_curve(cause=cause), "incidence" if cause else "survival")
    assert (ax.lines[0].get_drawstyle() == "default") == (model == "weibull")


def test_numbers_at_risk_are_of_the_rows_in_the_model(ax):
    rows = ROWS.assign(thick=ROWS["thick"].mask(ROWS.index % 9 == 0))
    bound = rows.surv("days", event=1, by="ulc", strata="sex")
    with pytest.warns(SurvivalWarning):
        bound.plot(adjusted=True, covariates="thick", risk_table=True, ax=ax)
    shown = [row.numbers["n_risk"].read([0.0, 2000.0]) for row in RiskTable.on(ax).rows]
    used = rows.dropna(subset="thick").groupby("ulc")["days"]
    assert_allclose(shown, [[len(days), (days >= 2000).sum()] for _, days in used])


@pytest.mark.parametrize(
    "keyword",
    [
        {"p_value": True},
        {"band": "hall-wellner"},
        {"fit": "weibull"},
        {"censors": True},
        {"per_stratum": True},
        {"annotate": "median"},
        {"kind": "hazard"},
    ],
)
def test_crude_statistics_are_refused_by_name(ax, keyword):
    with pytest.raises(SurvivalDataError, match=f"{next(iter(keyword))}="):
        DEATHS.plot(adjusted=True, ax=ax, **keyword)


@pytest.mark.parametrize(
    "keyword", [{"p_value": True}, {"risk_table": True}, {"fit": "weibull"}, {"annotate": "median"}]
)
def test_a_table_points_to_the_rows_for_counts(ax, keyword):
    with pytest.raises(SurvivalDataError, match="rows"):
        DEATHS.adjusted_curve().surv.plot(ax=ax, **keyword)


def test_a_model_needs_adjusted_unless_it_is_bound(ax):
    with pytest.raises(SurvivalDataError, match="adjusted=True"):
        DEATHS.plot(model="weibull")
    assert DEATHS(model="weibull").plot(ax=ax).get_ylabel() == "Survival probability"


def test_a_key_named_adjusted_for_changes_no_kind():
    rows = ROWS.rename(columns={"ulc": "adjusted_for"})
    table = rows.surv.cuminc("days", censored=2, by="adjusted_for")
    assert recognise(table.columns).title == "a cuminc table"
