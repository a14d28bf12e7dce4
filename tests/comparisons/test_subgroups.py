import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_colon, load_rotterdam
from tests import reference
from tests.support.checks import assert_agrees, doubtful_data
from tests.support.pasting import refusal

DEATHS = load_colon().query("etype == 2")
MODELS = {
    "plain": {},
    "stratified_adjusted": {"strata": "node4", "covariates": "age"},
    "robust": {"robust": True},
}


def subgroups(rows=DEATHS, **options):
    return rows.surv.subgroups(by="rx", reference="Obs", **options)


@pytest.mark.parametrize("case", MODELS)
def test_agrees_with_r(case):
    with doubtful_data():
        result = subgroups(factors=["sex", "differ"], **MODELS[case])
    expected = reference.table("subgroups").query("case == @case").drop(columns="case")
    assert_agrees(result, expected, rtol=1e-6)


def test_a_missing_factor_drops_its_row_from_that_factor_only():
    result = subgroups(factors=["differ", "sex"], missing="drop").query("group == 'Lev'")
    known = DEATHS.query("rx == 'Lev'")[["differ", "sex"]].count().to_dict()
    assert result.groupby("factor")["n"].sum().to_dict() == known | {"All": 310}


def test_categories_keep_their_order():
    age = pd.cut(DEATHS["age"], [0, 60, 99], labels=["young", "old"])
    assert subgroups(factors=age)["level"].unique().tolist() == ["All", "young", "old"]


def test_a_level_without_events_has_no_interval_and_leaves_the_others_alone():
    rare = (DEATHS["id"] < 60) & ((DEATHS["rx"] == "Obs") | (DEATHS["status"] == 0))
    rows = DEATHS.assign(rare=rare).query("rx != 'Lev'")
    with pytest.warns(SurvivalWarning, match="rare"):
        result = subgroups(rows, factors="rare").set_index("level")
    assert result.loc["True", "hazard_ratio"] == 0
    assert np.isnan(result.loc["True", ["ci_lower", "ci_upper", "p_value"]].astype(float)).all()
    alone = rows.query("not rare").surv.hazard_ratio(by="rx", reference="Obs")
    assert result.loc["False", "hazard_ratio"] == pytest.approx(alone["hazard_ratio"].item())


def test_refusals():
    assert "factors= is empty" in refusal(subgroups, factors=[])
    assert "by=" in refusal(DEATHS.surv.subgroups, factors="sex")
    assert "'sexx'" in refusal(subgroups, factors="sexx")


def test_the_covariates_interact_with_the_factor_in_the_test():
    s = load_rotterdam().surv("dtime", "death", by="hormon")
    found = s.subgroups(factors="chemo", covariates=["age", "nodes"])
    assert_agrees(found[1:2], reference.table("adjusted_interaction"), rtol=1e-6)
