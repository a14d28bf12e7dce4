"""Robust standard errors of curves, summaries and contrasts."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalDataError, SurvivalWarning, set_limits
from tests import reference
from tests.support.checks import assert_agrees, doubtful_data

CALLS = {
    "km": lambda s: s.km(at=[0, 2, 4.5]),
    "nelson_aalen": lambda s: s.nelson_aalen(at=[2, 4.5]),
    "-log km": lambda s: s.nelson_aalen(at=[2, 4.5], method="kaplan-meier"),
    "cuminc": lambda s: s.cuminc(status="cause", at=[2, 4.5]),
    "rmst": lambda s: s.rmst(tau=[3, 4.5]),
    "compare_survival": lambda s: s.compare_survival(at=[2, 4.5]),
    "compare_rmst": lambda s: s.compare_rmst(tau=[3, 4.5]),
    "compare_rates": lambda s: s.compare_rates(),
}
COUNTED = ["n_risk", "n_event", "n_censor", "cum_event", "cum_censor"]


@pytest.fixture(autouse=True)
def _small_sets_have_gaps():
    with doubtful_data():
        yield


def bound(rows, **options):
    roles = reference.KEYWORDS | {"id": "id", "cluster": "cluster"}
    named = {roles[name]: name for name in rows if name in roles}
    return rows.surv(**{"robust": True} | named | options)


def estimates(table):
    """The values that `std_error` belongs to."""
    name = table.columns[table.columns.get_loc("std_error") - 1]
    is_ratio = (name == "rate_ratio") | (table.get("contrast", "") == "ratio")
    values = table[name].to_numpy(copy=True)
    return np.log(values, out=values, where=np.asarray(is_ratio))


def assert_has_rows(result, expected, *coordinates):
    keys = [key for key in ("stratum", "group") if key in expected] + list(coordinates)
    expected = expected.astype(dict.fromkeys({"time", "tau"} & set(coordinates), float))
    assert_agrees(expected[keys].merge(result, how="left"), expected)
    assert result.columns[-1] == "variance"


class TestAgainstR:
    @pytest.mark.parametrize("case", reference.cases("robust_kaplan_meier"))
    def test_kaplan_meier(self, case):
        expected = reference.answers("robust_kaplan_meier", case)
        expected.loc[expected["survival"] == 0, "std_error"] = np.nan
        assert_has_rows(reference.study(case).km(), expected, "time")

    @pytest.mark.parametrize(
        ("method", "case"),
        [
            (method, case)
            for method in ("nelson_aalen", "censoring_curve")
            for case in reference.cases(f"robust_{method}")
        ],
    )
    def test_other_curves(self, method, case):
        expected = reference.answers(f"robust_{method}", case)
        if "uncensored" in expected:
            expected.loc[expected["uncensored"] == 0, "std_error"] = np.nan
        assert_has_rows(getattr(reference.study(case), method)(), expected, "time")

    @pytest.mark.parametrize("case", reference.cases("robust_cuminc"))
    def test_cuminc(self, case):
        result = reference.study(case).cuminc(status="cause")
        assert_has_rows(result, reference.answers("robust_cuminc", case), "cause", "time")

    @pytest.mark.parametrize("case", reference.cases("robust_quantile"))
    def test_quantile(self, case):
        result = reference.study(case).quantile(q=[0.2, 0.4])
        assert_has_rows(result, reference.answers("robust_quantile", case), "q")

    @pytest.mark.parametrize("case", reference.cases("robust_contrasts"))
    def test_rmst_and_contrasts(self, case):
        study, expected = reference.study(case), reference.answers("robust_contrasts", case)
        tau = expected["tau"][0]
        assert_agrees(
            study.rmst(tau=tau), {"rmst": expected["rmst"], "std_error": expected["se_rmst"]}
        )
        others = expected[expected["group"] != expected["group"][0]]
        assert_agrees(
            study.compare_survival(at=tau),
            {"difference": others["difference"], "std_error": others["se_difference"]},
        )
        std_errors = others[["se_rmst_difference", "se_rmst_ratio"]].to_numpy().ravel()
        assert_agrees(study.compare_rmst(tau=tau), {"std_error": std_errors})


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(
    ("case", "options"),
    [("study_everything", {}), ("study_weights", {"landmark": 1, "until": 4.5})],
)
def test_it_is_the_numerical_jackknife(name, case, options):
    rows, step = reference.rows(case), 1e-5
    rows["cluster"] = rows.get("cluster", rows.index) % 6

    def moved(cluster, by):
        weight = rows["weight"] * (1 + by * (rows["cluster"] == cluster))
        return estimates(CALLS[name](bound(rows.assign(weight=weight), **options)))

    influences = np.array([moved(k, step) - moved(k, -step) for k in range(6)]) / (2 * step)
    std_error = CALLS[name](bound(rows, **options))["std_error"]
    assert std_error.max() > 0.01
    np.testing.assert_allclose(std_error, np.linalg.norm(influences, axis=0), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", CALLS)
class TestInvariance:
    @pytest.mark.parametrize("factor", [1e-6, 1e5])
    def test_scaling_sampling_weights(self, name, factor):
        rows = reference.rows("study_everything")
        found, expected = (
            CALLS[name](bound(each)).drop(columns=COUNTED, errors="ignore")
            for each in (rows.assign(weight=rows["weight"] * factor), rows)
        )
        assert_frame_equal(found, expected, rtol=1e-9)

    def test_splitting_rows(self, name):
        rows = reference.rows("study_everything")
        cut = rows["entry"] + 0.5
        split = pd.concat([rows.assign(entry=cut), rows.assign(time=cut, status=0, cause=0)])
        assert_frame_equal(CALLS[name](bound(split)), CALLS[name](bound(rows)), rtol=1e-9)

    def test_counts_are_repeated_rows(self, name):
        rows = (
            reference.rows("study_entry")
            .drop(columns="cluster")
            .assign(n=lambda d: d.index % 3 + 1)
        )
        counted = bound(rows, weights="n", robust=None, cluster="x")
        repeated = bound(rows.loc[rows.index.repeat(rows["n"])].drop(columns="weight"), cluster="x")
        assert_frame_equal(CALLS[name](counted), CALLS[name](repeated), rtol=1e-9)


def test_for_independent_rows_it_is_greenwood():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"time": rng.exponential(size=50_000), "status": rng.random(50_000) < 0.7})
    assert_agrees(rows.surv.km(robust=True), rows.surv.km()[["survival", "std_error"]])


def test_a_group_of_one_cluster_has_no_standard_error():
    rows = reference.rows("study_clusters")
    rows.loc[rows["group"] == "b", "cluster"] = 0
    for name in ("nelson_aalen", "cuminc", "rmst", "compare_rates"):
        with pytest.warns(SurvivalWarning, match="only one cluster in group='b'"):
            table = CALLS[name](bound(rows))
        assert table["std_error"].isna().equals(table["group"] == "b")


def test_many_values_are_refused_before_the_work():
    rows = pd.DataFrame({"time": np.arange(100_000) % 7 + 1, "status": 1})
    with set_limits(steps=1e9), pytest.raises(SurvivalDataError, match="robust call with tau="):
        rows.surv.rmst(robust=True, tau=np.linspace(1, 5, 6000))


@pytest.mark.parametrize(
    ("method", "options", "named"),
    [
        ("life_table", {}, "life table"),
        ("km", {"band": "hall-wellner"}, "band"),
        ("km", {"variance": "aalen"}, "variance="),
        ("nelson_aalen", {"variance": "binomial"}, "variance="),
        ("nelson_aalen", {"method": "fleming-harrington"}, "fleming-harrington"),
        ("compare_survival", {"at": 2, "method": "bootstrap"}, "bootstrap"),
        ("compare_quantiles", {}, "bootstrap"),
        ("turnbull", {}, "Turnbull"),
    ],
)
def test_methods_without_a_robust_form_refuse_it(method, options, named):
    study = reference.rows("study_clusters").surv(by="group", cluster="cluster")
    with pytest.raises(SurvivalDataError, match=f"{named}.* no robust form.*cluster="):
        getattr(study, method)(**options)
