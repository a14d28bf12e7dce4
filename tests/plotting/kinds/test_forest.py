from io import StringIO

import numpy as np
import pandas as pd
import pytest

from survaccessor.datasets import load_colon
from tests.support.checks import doubtful_data, printed
from tests.support.figures import assert_tidy, labelled
from tests.support.pasting import refusal
from tests.support.samples import groups

DEATHS = load_colon().query("etype == 2 and rx != 'Lev'")
TRIAL = DEATHS.surv(by="rx")
TABLES = {
    "subgroups": TRIAL.subgroups(factors=["sex", "perfor"], reference="Obs"),
    "cox": TRIAL.cox(covariates=["age", "node4"]),
    "cox per stratum": TRIAL.cox(covariates="age", strata="sex", per_stratum=True),
    "hazard_ratio": TRIAL.hazard_ratio(strata="sex", per_stratum=True),
    "fine_gray": TRIAL.fine_gray(covariates="age"),
}


def texts_by_row(ax):
    rows = {}
    for text in (each for each in ax.texts if each.xycoords != "axes fraction"):
        rows.setdefault(text.xy[1], []).append(text.get_text())
    return rows


def estimates(ax):
    marks = np.vstack([each.get_offsets() for each in labelled(ax, "_estimates")])
    return marks[marks[:, 1].argsort()]


@pytest.mark.parametrize("name", TABLES)
def test_each_ratio_stands_beside_its_text_also_from_a_saved_table(name):
    table = TABLES[name]
    for drawn in table, pd.read_csv(StringIO(table.to_csv())):
        ax = drawn.surv.plot()
        assert ax.get_xscale() == "log"
        np.testing.assert_allclose(estimates(ax)[:, 0], table["hazard_ratio"])
        for ratio, row in estimates(ax):
            [text] = [each for each in texts_by_row(ax)[row] if each.endswith(")")]
            assert [ratio] == printed(text.split()[0])
        assert any("95% CI" in text.get_text() for text in ax.texts)


@pytest.mark.parametrize("figsize", [None, (3.5, 3), (7.2, 4)])
def test_no_text_overlaps(figsize):
    assert_tidy(TABLES["subgroups"].surv.plot(figsize=figsize, title="Deaths").figure)


def test_arrows_follow_the_axis():
    table = TABLES["subgroups"]
    ax = table.surv.plot()
    for low, high in (0.25, 2), (0.5, 1):
        ax.set_xlim(low, high)
        counted = [len(line.get_xdata()) for line in labelled(ax, "_arrows")]
        assert counted == [(table["ci_lower"] < low).sum(), (table["ci_upper"] > high).sum()]


def test_a_ratio_without_an_estimate_is_ne():
    with doubtful_data():
        table = groups(a="1 2 3 7+", b="5+ 6+", c="2 4 5+").surv.hazard_ratio(by="group")
    ax = table.surv.plot()
    assert texts_by_row(ax)[0][:2] == ["b vs a", "NE"]
    assert estimates(ax)[:, 1].tolist() == [1]


def test_the_figure_grows_with_its_rows():
    short, long = (pd.concat([TABLES["cox"]] * n).surv.plot().figure for n in (1, 10))
    assert long.get_figheight() > 3 * short.get_figheight()


def test_from_rows_it_draws_the_cox_model():
    ax = TRIAL.plot(kind="forest", covariates=["age", "node4"])
    np.testing.assert_allclose(estimates(ax)[:, 0], TABLES["cox"]["hazard_ratio"])


def test_refusals():
    assert "risk_table" in refusal(TABLES["cox"].surv.plot, risk_table=True)
    assert "log axis" in refusal(TABLES["cox"].surv.plot, xlim=(0, 2))
    assert "forest" in refusal(TRIAL.km().surv.plot, kind="forest")


def test_the_interaction_of_three_groups_is_labelled_joint_also_in_a_part():
    table = load_colon().query("etype == 2").surv.subgroups(by="rx", factors="sex")
    for drawn in table, table.query("group == 'Obs'"):
        assert any("(all groups)" in text.get_text() for text in drawn.surv.plot().texts)


@pytest.mark.parametrize("ci", [True, False])
@pytest.mark.parametrize("scale", [1e-4, -1e-4])
def test_a_term_on_a_tiny_scale_gets_an_arrow_and_leaves_the_axis_to_the_rest(scale, ci):
    rows = DEATHS.assign(tiny=DEATHS["age"] * scale / 3)
    table = rows.surv.cox(by="rx", covariates=["tiny", "node4"])
    assert np.abs(table["coef"]).max() > 20
    ax = table.surv.plot(ci=ci)
    assert ax.get_xlim() == table.query("term != 'tiny'").surv.plot(ci=ci).get_xlim()
    side = int(table.set_index("term").loc["tiny", "coef"] > 0)
    assert labelled(ax, "_arrows")[side].get_ydata().tolist() == [1]


def test_large_ratios_that_belong_together_stay_on_the_axis():
    table = TABLES["cox"].assign(hazard_ratio=[12, 150, 900], ci_lower=np.nan, ci_upper=np.nan)
    assert table.surv.plot().get_xlim()[1] > 900


def test_a_screen_has_one_line_for_each_gene():
    long = DEATHS.melt(["time", "status"], ["age", "sex", "node4"], "gene", "expression")
    table = long.surv.cox(covariates="expression", strata="gene", per_stratum=True)
    ax = table.surv.plot()
    assert [row[0] for row in texts_by_row(ax).values()] == table["gene"].tolist()
    assert ax.get_xlabel() == "Hazard ratio, expression"


def test_a_penalised_table_shows_only_its_estimates():
    table = TRIAL.cox(covariates=["age", "node4"], penalty=0.05)
    for drawn in table, pd.read_csv(StringIO(table.to_csv())):
        ax = drawn.surv.plot()
        for ratio, (_, text) in zip(table["hazard_ratio"], texts_by_row(ax).values(), strict=True):
            assert [ratio] == printed(text)
        headings = [each.get_text() for each in ax.texts if each.xycoords == "axes fraction"]
        assert headings == ["Term", "Penalised\nhazard ratio"]
