import numpy as np
import pytest
from scipy.stats import false_discovery_control

from survaccessor.datasets import load_colon
from tests import reference
from tests.support.pasting import refusal

DEATHS = load_colon().query("etype == 2")
TWO_ARMS = DEATHS.query("rx != 'Lev'").surv(by="rx")


@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize(("side", "opposite"), [("less", "greater"), ("greater", "less")])
def test_one_sided_agrees_with_r(stratified, side, opposite):
    expected = reference.table("one_sided_logrank").set_index("stratified").loc[stratified, side]
    trial = TWO_ARMS(strata="node4" if stratified else [])
    for options in {"alternative": side, "reference": "Obs"}, {"alternative": opposite}:
        assert trial.logrank(**options)["p_value"].item() == pytest.approx(expected, rel=1e-9)


def test_one_sided_needs_two_groups():
    assert "two groups" in refusal(DEATHS.surv.logrank, by="rx", alternative="less")


def test_adjusts_over_the_strata():
    each = TWO_ARMS(strata="extent")
    p = each.logrank(per_stratum=True)["p_value"]
    expected = {"bonferroni": np.minimum(p * len(p), 1), "bh": false_discovery_control(p)}
    for adjust, adjusted in expected.items():
        result = each.logrank(per_stratum=True, adjust=adjust)
        np.testing.assert_allclose(result["p_adjusted"], adjusted)
    assert "per_stratum=True" in refusal(each.logrank, adjust="holm")
