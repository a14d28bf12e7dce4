"""The Mantel-Haenszel odds ratio."""

import numpy as np
import pytest

from survaccessor import SurvivalWarning
from tests import reference
from tests.support.checks import assert_agrees


@pytest.mark.parametrize("case", reference.cases("odds_ratio"))
def test_it_equals_r_and_has_the_logrank_p_value(case):
    s = reference.surv(case)
    found = s.odds_ratio()
    assert_agrees(found, reference.answers("odds_ratio", case))
    pairs = s.pairwise_logrank()
    assert_agrees(found, pairs.loc[pairs["reference"] == found["reference"][0], ["p_value"]])


def test_the_other_reference_gives_the_inverse():
    s = reference.surv("lung")
    assert_agrees(s.odds_ratio(reference="male"), {"ci_lower": 1 / s.odds_ratio()["ci_upper"]})


def test_a_group_without_events():
    s = reference.surv("group_without_events")
    with pytest.warns(SurvivalWarning, match="group='b'"):
        found = s.odds_ratio()
    assert_agrees(found, {"odds_ratio": 0, "ci_upper": np.nan, "p_value": s.logrank()["p_value"]})
