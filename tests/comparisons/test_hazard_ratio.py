import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf, nan

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests import reference
from tests.support import slow_comparisons
from tests.support.checks import CI, assert_agrees, doubtful_data, printed
from tests.support.pasting import refusal
from tests.support.samples import groups
from tests.support.strategies import bind, cohorts

TIES = ["efron", "breslow"]
COLUMNS = ["group", "reference", "hazard_ratio", *CI, "p_value"]
UNKNOWN = dict.fromkeys([*CI, "p_value"], nan)


def answers(topic, case, ties):
    r = reference.answers(topic, case).rename(columns={"estimate": "hazard_ratio"})
    return r[r.pop("ties") == ties]


def strata(*parts):
    return pd.concat(part.assign(stratum=i) for i, part in enumerate(parts))


def test_published_lung_ratio():
    result = load_lung().surv.hazard_ratio(event=2, by="sex")
    assert list(result) == COLUMNS
    figures = result.loc[0, ["group", "reference", "hazard_ratio", "ci_lower", "ci_upper"]]
    assert figures.tolist() == [2, 1, *printed("0.5880028 0.4237178 0.8159848")]


@pytest.mark.parametrize("case", reference.cases("hazard_ratio"))
@pytest.mark.parametrize("ties", TIES)
def test_agrees_with_r(case, ties):
    assert_agrees(reference.surv(case).hazard_ratio(ties=ties), answers("hazard_ratio", case, ties))


@pytest.mark.parametrize("case", reference.cases("hazard_ratio_per_stratum"))
@pytest.mark.parametrize("ties", TIES)
def test_per_stratum_agrees_with_r(case, ties):
    result = reference.surv(case).hazard_ratio(ties=ties, per_stratum=True)
    assert list(result) == ["stratum", *COLUMNS]
    assert_agrees(result, answers("hazard_ratio_per_stratum", case, ties))


@given(cohorts(min_groups=3), st.sampled_from(TIES), st.sampled_from("abc"), st.integers(3, 30))
def test_equals_the_slow_version(rows, ties, baseline, size):
    rows = rows[:size]  # Few rows separate the groups in many ways.
    with doubtful_data():
        result = bind(rows).hazard_ratio(ties=ties, reference=baseline)
    assert_agrees(result, slow_comparisons.hazard_ratio(rows, ties, baseline))


@pytest.mark.parametrize(
    ("rows", "ratios"),
    [
        pytest.param(groups(a="1 2", b="3+"), [0], id="group without events"),
        pytest.param(groups(a="3+", b="1 2"), [inf], id="reference without events"),
        pytest.param(groups(a="1+", b="2+"), [nan], id="no events"),
        pytest.param(groups(a="1 2", b="3 4", c="5 6"), [0, 0], id="one after another"),
        pytest.param(groups(a="3 4", b="1 2", c="5 6"), [inf, 0], id="reference in the middle"),
        pytest.param(groups(a="1+", b="2 4", c="3 5"), [nan, nan], id="reference never at risk"),
        pytest.param(groups(a="5+", b="1 3", c="2 4"), [inf, inf], id="two go together"),
        pytest.param(
            strata(groups(a="1", b="2"), groups(b="1", c="2")), [0, 0], id="chain through strata"
        ),
        pytest.param(
            strata(groups(a="1", b="2"), groups(c="1", b="2")), [0, nan], id="both above a third"
        ),
        pytest.param(
            groups(a="1 2", b="4 5").assign(entry=[0, 0, 2, 2]), [nan], id="entry after the last"
        ),
    ],
)
@pytest.mark.parametrize("ties", TIES)
def test_a_likelihood_without_a_maximum(rows, ratios, ties):
    with pytest.warns(SurvivalWarning):
        result = bind(rows).hazard_ratio(ties=ties)
    assert_agrees(result, {"hazard_ratio": ratios, **UNKNOWN})


@pytest.mark.parametrize(("c", "ratio"), [("3+ 9+", 0), ("0.1 0.2", inf), ("0.5+", nan)])
def test_the_other_groups_keep_their_limiting_estimates(c, ratio):
    rows = groups(a="1 3 3 6+", b="2 3 5 7", c=c)
    with pytest.warns(SurvivalWarning):
        result = bind(rows).hazard_ratio()
    # A faint penalty gives the full likelihood a maximum near its limit.
    beta, errors = slow_comparisons.cox(rows, "efron", ["b", "c"], ridge=1e-9)
    b = result.loc[0, ["hazard_ratio", "std_error"]].tolist()
    assert b == pytest.approx([np.exp(beta[0]), errors[0]], rel=1e-6)
    assert_agrees(result[1:], {"hazard_ratio": [ratio], **UNKNOWN})


def test_a_cycle_through_strata_has_a_maximum():
    rows = strata(groups(a="1", b="2"), groups(b="1", c="2"), groups(c="1", a="2"))
    assert_agrees(bind(rows).hazard_ratio(), {"hazard_ratio": [1, 1], "std_error": (8 / 3) ** 0.5})


def test_strata_that_share_no_group():
    x, y = groups(a="1 3 4+", b="2 5"), groups(c="1 4", d="2 3")
    with pytest.warns(SurvivalWarning):
        result = bind(strata(x, y)).hazard_ratio()
    assert_agrees(result[:1], slow_comparisons.hazard_ratio(x, "efron", "a"))
    assert_agrees(result[1:], {"hazard_ratio": [nan, nan], **UNKNOWN})


@pytest.mark.parametrize("n", [10**3, 10**6, 10**9])
def test_an_extreme_but_finite_ratio(n):
    # With one event time, Breslow's ratio is that of the shares that fail.
    rows = groups(a="1 1+", b="1 1+").assign(weight=[1, n - 1, n - 1, 1])
    expected = {"hazard_ratio": [n - 1], "std_error": (1 + 1 / (n - 1)) ** 0.5}
    assert_agrees(bind(rows).hazard_ratio(ties="breslow"), expected)


@pytest.mark.parametrize("n", [10**9, 10**14])
def test_small_groups_keep_their_digits_beside_a_huge_one(n):
    # Each stratum has one event time and shares only the reference, so each ratio is a ratio of
    # shares, and the variance of its logarithm is the sum of 1 / events.
    weights = {"b": [1, 3, 2, 1], "c": [n, n, n, 3 * n], "d": [2, 3, 1, 1]}
    parts = [groups(a="1 1+", **{name: "1 1+"}).assign(weight=w) for name, w in weights.items()]
    expected = {"hazard_ratio": [8 / 3, 1 / 2, 5 / 4], "std_error": np.sqrt([1.5, 2 / n, 1.5])}
    assert_agrees(bind(strata(*parts)).hazard_ratio(ties="breslow"), expected)


def test_fractional_weights_need_breslow():
    rows = reference.rows("ties_weights").assign(weight=lambda d: d["weight"] / 4)
    with doubtful_data():
        assert "ties='breslow'" in refusal(bind(rows).hazard_ratio)
        result = bind(rows).hazard_ratio(ties="breslow")
    r = answers("hazard_ratio", "ties_weights", "breslow")
    assert_agrees(result, {"hazard_ratio": r["hazard_ratio"], "std_error": 2 * r["std_error"]})


def test_an_unknown_tie_method_is_refused():
    assert "efron" in refusal(reference.surv("lung").hazard_ratio, ties="exact")
