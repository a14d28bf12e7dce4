"""The forest plot of `effects` and the dose-response curve of `effect_curve`."""

from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest

from survaccessor.datasets import load_colon
from tests.plotting.kinds.test_forest import estimates, texts_by_row
from tests.support.figures import assert_tidy, labelled
from tests.support.pasting import refusal

ROWS = load_colon().query("etype == 2 and rx != 'Lev'").dropna()
ROWS = ROWS.assign(rx=ROWS["rx"].astype(str), sex=ROWS["sex"].map({0: "F", 1: "M"}))
MODELS = {"cox": "hazard_ratio", "weibull": "time_ratio"}
CURVE = ROWS.surv.effect_curve(of="age", covariates="spline(age) * sex")


def saved(table, how):
    if how == "csv":
        return pd.read_csv(StringIO(table.to_csv()))
    if how == "parquet":
        pytest.importorskip("pyarrow")
        return pd.read_parquet(BytesIO(table.to_parquet()))
    return table


@pytest.mark.parametrize("how", ["fresh", "csv", "parquet"])
@pytest.mark.parametrize("model", MODELS)
def test_the_forest_has_headings_counts_and_references(model, how):
    table = ROWS.surv.effects(covariates=["sex", "age"], model=model)
    ax = saved(table, how).surv.plot()
    women, rows = ROWS.query("sex == 'F'"), texts_by_row(ax)
    assert [rows[y][0] for y in range(4)] == ["sex", "F", "M", "age"]
    assert rows[1] == ["F", f"{women['status'].sum()}/{len(women)}", "Reference"]
    assert float(rows[2][3]) == pytest.approx(table["p_value"][1], abs=0.005)
    np.testing.assert_allclose(estimates(ax)[:, 0], table[MODELS[model]])
    name = MODELS[model].replace("_", " ").capitalize()
    assert f"{name}\n(95% CI)" in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("figsize", [None, (3.5, 3.5), (7.2, 4)])
def test_an_interaction_is_drawn_within_each_level(figsize):
    ax = ROWS.surv.effects(covariates="age * sex").surv.plot(figsize=figsize)
    labels = [row[0] for row in texts_by_row(ax).values()]
    assert labels[:4] == ["age", "sex = F", "sex = M", "sex"]
    assert labels[4].startswith("age = ")
    assert labels[5:7] == ["F", "M"]
    assert_tidy(ax.figure)


def test_adjusted_p_values_get_a_column():
    table = ROWS.surv.effects(covariates=["age", "nodes"]).assign(p_adjusted=[0.5, 0.25])
    assert [row[-1] for row in texts_by_row(table.surv.plot()).values()] == ["0.50", "0.25"]


@pytest.mark.parametrize("how", ["fresh", "csv", "parquet"])
@pytest.mark.parametrize("model", MODELS)
def test_each_key_has_a_curve_and_a_band(model, how):
    table = ROWS.surv.effect_curve(of="age", covariates="spline(age) * sex", model=model)
    ax = saved(table[::-1], how).surv.plot()
    assert (ax.get_yscale(), ax.get_xlabel()) == ("log", "age")
    assert ax.get_ylabel() == MODELS[model].replace("_", " ").capitalize() + " (95% CI)"
    assert list(labelled(ax, "_no effect")[0].get_ydata()) == [1, 1]
    for (sex, own), band in zip(table.groupby("sex"), labelled(ax, "_limits"), strict=True):
        [line] = labelled(ax, sex)
        np.testing.assert_allclose(line.get_xydata(), own[["value", MODELS[model]]])
        [outline] = band.get_paths()
        extremes = outline.vertices[:, 1].min(), outline.vertices[:, 1].max()
        np.testing.assert_allclose(extremes, (own["ci_lower"].min(), own["ci_upper"].max()))
    assert len({labelled(ax, sex)[0].get_color() for sex in "FM"}) == 2


@pytest.mark.parametrize("figsize", [(3.5, 2.6), (7.2, 4)])
def test_the_curve_is_tidy_and_has_a_tick_at_one(figsize):
    ax = CURVE.surv.plot(figsize=figsize)
    assert_tidy(ax.figure)
    assert np.isclose(ax.get_yticks(), 1).any()


def test_a_wide_band_does_not_flatten_the_curve():
    ax = CURVE.assign(ci_upper=1e12, ci_lower=1e-12).surv.plot()
    assert 0.01 < ax.get_ylim()[0] < ax.get_ylim()[1] < 100


def test_a_key_may_have_panels():
    assert [ax.get_title() for ax in CURVE.surv.plot(strata="sex")] == ["sex = F", "sex = M"]


def test_refusals():
    assert "log axis" in refusal(CURVE.surv.plot, ylim=(0, 2))
    assert "risk_table" in refusal(CURVE.surv.plot, risk_table=True)
    assert "several ratios" in refusal(CURVE.drop(columns="sex").surv.plot)
    assert "several covariates" in refusal(
        pd.concat([CURVE, CURVE.assign(covariate="x")]).surv.plot
    )
    assert "dose-response" in refusal(CURVE.surv.plot, kind="forest")


def test_a_univariable_screen_has_a_line_for_each_column():
    columns = ["age", "nodes", "extent"]
    table = ROWS.surv.effects(covariates=columns, univariable=True, adjust="bh")
    ax = saved(table, "csv").surv.plot()
    assert [row[0] for row in texts_by_row(ax).values()] == columns
    np.testing.assert_allclose(estimates(ax)[:, 0], table["hazard_ratio"])
    assert "Adjusted\np" in [text.get_text() for text in ax.texts]
