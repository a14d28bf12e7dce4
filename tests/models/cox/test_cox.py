"""The Cox model against its definition, on hard data, and with a robust variance."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survaccessor import SurvivalWarning
from survaccessor.datasets import load_lung
from tests import reference
from tests.support import jackknife, slow_cox
from tests.support.checks import CI, assert_agrees, doubtful_data
from tests.support.pasting import refusal
from tests.support.samples import groups, observed
from tests.support.strategies import bind

LUNG = reference.rows("lung_covariates")
COVARIATES = ["age", "ecog"]


def simulated(seed, n=60):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"x": rng.normal(size=n).round(1), "z": rng.integers(0, 2, n)})
    rows["entry"] = rng.integers(0, 3, n)
    rows["time"] = rows["entry"] + np.ceil(rng.exponential(4 * np.exp(-rows["x"] / 2)))
    extra = {"status": rng.random(n) < 0.7, "stratum": rng.integers(0, 2, n)}
    rows = rows.assign(**extra, weight=rng.integers(1, 4, n))
    return rows.drop(
        columns=[c for i, c in enumerate(["entry", "stratum", "weight"]) if seed >> i & 1]
    )


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("seed", range(8))
def test_it_equals_the_definition(seed, ties):
    rows = simulated(seed)
    terms = rows[["x", "z"]].to_numpy(float)
    coefficients, loglik = slow_cox.fit(rows, terms, ties)
    keywords = {"covariates": ["x", "z"], "ties": ties}
    np.testing.assert_allclose(bind(rows).cox(**keywords)["coef"], coefficients, atol=1e-6)
    expected = {"loglik": [loglik], "concordance": slow_cox.concordance(rows, terms @ coefficients)}
    assert_agrees(bind(rows).model_summary(**keywords), expected)


def test_without_ties_the_score_test_is_the_logrank_test():
    rows = reference.rows("veteran").assign(time=lambda d: d["time"] + d.index / 1000)
    score = bind(rows).model_tests().query("covariate == 'global' and test == 'score'")
    assert_agrees(score, bind(rows).logrank()[["statistic", "df", "p_value"]])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("case", reference.cases("hazard_ratio"))
def test_the_fast_path_of_hazard_ratio_equals_the_model_on_rows(case, ties):
    with doubtful_data():
        fast, full = (
            reference.surv(case).hazard_ratio(ties=ties),
            reference.surv(case).cox(ties=ties),
        )
    assert_agrees(full, fast[["hazard_ratio", *CI, "p_value"]], rtol=1e-7)


def test_a_large_model_from_a_rough_start_equals_that_of_its_distinct_rows():
    rows = simulated(6, 500).assign(weight=400)
    many = rows.loc[rows.index.repeat(400)].drop(columns="weight")
    found, expected = (bind(each).cox(covariates=["x", "z"]) for each in (many, rows))
    assert_agrees(found, expected[["coef", "std_error"]])


class TestTerms:
    def test_groups_come_first_and_are_crossed(self):
        s = LUNG.assign(old=LUNG["age"] > 65).surv(by=["group", "old"])
        assert s.cox(covariates="loss", reference={"group": "male"})["term"].tolist() == [
            "group[female]:old[False]",
            "group[female]:old[True]",
            "group[male]:old[True]",
            "loss",
        ]

    def test_a_reference_is_a_group_or_a_level_of_each_column(self):
        rows = reference.rows("pbc")
        ordered = rows.astype({"stage": pd.CategoricalDtype(["iii", "ii", "iv"])})
        expected = ordered.surv.cox(by="group", covariates="stage", reference="placebo")
        levels = {"group": "placebo", "stage": "iii"}
        assert_frame_equal(
            rows.surv.cox(by="group", covariates="stage", reference=levels), expected
        )
        assert expected["term"].tolist() == ["group[penicillamine]", "stage[ii]", "stage[iv]"]

    @pytest.mark.parametrize(
        ("keywords", "named"),
        [
            ({}, "covariates="),
            ({"covariates": "group", "reference": "male"}, "reference={'column': 'male'}"),
            ({"covariates": "age", "reference": {"age": 60}}, "astype('category')"),
            ({"covariates": "group", "reference": {"group": "x"}}, "'female', 'male'"),
            ({"covariates": "age", "ties": "exact"}, "'efron', 'breslow'"),
            ({"covariates": "age", "until": 1}, "every row is censored"),
            ({"covariates": "age", "weights": LUNG["age"] / 7, "robust": False}, "ties='breslow'"),
        ],
    )
    def test_refusals(self, keywords, named):
        assert named in refusal(LUNG.surv.cox, **keywords)

    def test_the_advice_for_a_continuous_by(self):
        lung = load_lung().surv(event=2, by="age")
        with pytest.warns(SurvivalWarning, match="a group of its own") as caught:
            lung.logrank()
        call = str(caught[0].message).split("use ")[1].split(" or ")[0]
        assert eval(f"lung.{call}")["coef"].item() == pytest.approx(0.01872018)  # R

    def test_the_advice_for_fine_strata(self):
        rows = LUNG.assign(fine=LUNG["age"] + LUNG["loss"] / 100)
        s = rows.surv(by="group", strata="fine")
        with pytest.warns(SurvivalWarning, match="too fine") as caught:
            s.hazard_ratio()
        result = eval("s." + str(caught[0].message).split("with ")[-1].rstrip("."))
        assert_agrees(result, rows.surv.cox(covariates=["group", "fine"])[["hazard_ratio"]][:1])


class TestHardData:
    @pytest.mark.parametrize(("shift", "unit"), [(20_000, 1), (0, 1e-12), (1e15, 1e12)])
    @pytest.mark.parametrize("method", ["cox", "ph_test", "model_tests", "model_summary"])
    def test_the_origin_and_unit_of_a_covariate_change_nothing(self, method, shift, unit):
        found, expected = (
            getattr(rows.surv(by="group"), method)(covariates=COVARIATES)
            for rows in (LUNG.assign(age=LUNG["age"] * unit + shift), LUNG)
        )
        assert_agrees(
            found, expected.filter(regex="^(z|p_value|statistic|loglik|concordance.*)$"), 1e-7
        )

    @pytest.mark.parametrize(
        ("extra", "keywords", "named"),
        [
            (LUNG["age"] * 12 - LUNG["ecog"], {}, "'x' follows from 'age', 'ecog'"),
            (5.0, {}, "'x' does not vary"),
            (LUNG["group"] == "male", {"strata": "group"}, "'x' does not vary"),
            (LUNG["group"] == "male", {"by": "group"}, "'x' follows from 'group[male]'"),
        ],
    )
    def test_collinear_terms_are_refused_by_name(self, extra, keywords, named):
        s = LUNG.assign(x=extra).surv(**keywords)
        assert named in refusal(s.cox, covariates=[*COVARIATES, "x"])

    @pytest.mark.parametrize("sign", [1, -1])
    def test_a_level_without_events_leaves_the_model_of_the_other_rows(self, sign):
        spared = (LUNG["status"] == 0) & (LUNG.index % 3 == 0)
        with pytest.warns(SurvivalWarning, match="no maximum for 'x',"):
            found = LUNG.assign(x=sign * spared).surv.cox(covariates=["x", *COVARIATES])
        lost = {"hazard_ratio": [0 if sign > 0 else np.inf], "converged": False}
        assert_agrees(found[:1], lost | dict.fromkeys([*CI, "p_value"], np.nan))
        assert_agrees(found[1:], LUNG[~spared].surv.cox(covariates=COVARIATES), rtol=1e-7)

    def test_its_likelihood_ratio_and_score_tests_remain(self):
        s = groups(a="1 2 4 5+", b="2.5+ 3+ 6+").surv(by="group")
        with pytest.warns(SurvivalWarning, match="no maximum"):
            tests = s.model_tests()
        ratio = 2 * np.log(7 * 6 * 3 / (4 * 3 * 2))
        assert_agrees(
            tests[:3], {"statistic": [ratio, np.nan, s.logrank()["statistic"][0]], "df": 1}
        )

    def test_a_covariate_that_orders_the_events(self):
        rows = LUNG.assign(x=-LUNG["time"] * 1.0)
        with pytest.warns(SurvivalWarning, match="no maximum for 'x'"):
            assert rows.surv.cox(covariates="x")["hazard_ratio"].item() == np.inf

    def test_one_stratum_does_not_stop_the_others(self):
        good = LUNG.assign(site="good")
        parts = [
            good,
            good.assign(site="no events", status=0),
            good.assign(site="constant", ecog=1),
            observed("1 2 3 4+", site="ordered", age=[4, 3, 2, 1], ecog=[0, 1, 0, 1]),
        ]
        s = pd.concat(parts, ignore_index=True).surv(strata="site")
        for method in ("cox", "ph_test"):
            with pytest.warns(SurvivalWarning, match="site="):
                found = getattr(s, method)(covariates=COVARIATES, per_stratum=True).set_index(
                    "site"
                )
            assert_agrees(found.loc["good"], getattr(good.surv, method)(covariates=COVARIATES))
            assert found.loc["no events", "p_value"].isna().all()
            alone = getattr(good.surv, method)(covariates="age")["p_value"][0]
            np.testing.assert_allclose(found.loc["constant", "p_value"][:2], [alone, np.nan])

    def test_a_stratum_without_the_reference_gets_no_other_in_its_place(self):
        rows = reference.rows("veteran_covariates").query("group != 'adeno' or stratum == 'test'")
        with pytest.warns(SurvivalWarning, match="stratum='standard'"):
            found = bind(rows).cox(covariates="karno", per_stratum=True)
        assert found["converged"].tolist() == [False] * 3 + [True] * 5

    @pytest.mark.parametrize("robust", [False, True])
    @pytest.mark.parametrize("method", ["cox", "ph_test", "hazard_ratio"])
    def test_per_stratum_equals_a_call_for_each(self, method, robust):
        rows, keywords = reference.rows("ties_covariates_everything"), {"covariates": ["x", "site"]}
        parts = [bind(part, robust=robust) for _, part in rows.groupby("stratum")]
        alone = pd.concat(getattr(part, method)(**keywords) for part in parts)
        found = getattr(bind(rows, robust=robust), method)(**keywords, per_stratum=True)
        assert_agrees(found, alone, rtol=1e-7)


class TestRobustVariance:
    ROWS = reference.rows("study_everything").assign(cluster=lambda d: d["cluster"] % 8)
    NEW = ROWS[:4].assign(time=[0.5, 2, 2.5, 3], status=0).drop(columns=["id", "entry"])

    def study(self, rows):
        return bind(rows, id="id", cluster="cluster", robust=True)

    @pytest.mark.parametrize("conditional", [False, True])
    @pytest.mark.parametrize(
        "model",
        [
            {"covariates": "x", "ties": "breslow"},
            {"model": "km"},
            {"model": "weibull", "covariates": "x"},
        ],
        ids=str,
    )
    def test_predictions_equal_the_jackknife(self, model, conditional):
        def predict(rows):
            return self.study(rows).predict(
                new=self.NEW, at=[1, 3], conditional=conditional, **model
            )

        with doubtful_data():
            expected = jackknife.std_errors(lambda rows: predict(rows)["survival"], self.ROWS)
            np.testing.assert_allclose(predict(self.ROWS)["std_error"], expected, 1e-5, 1e-9)

    def test_predictions_with_efrons_ties_equal_the_jackknife_of_the_baseline(self):
        def predict(rows):
            return self.study(rows).predict(by=[], new=self.NEW, at=[2, 4])

        with doubtful_data():
            expected = jackknife.std_errors(lambda rows: predict(rows)["survival"], self.ROWS)
            np.testing.assert_allclose(predict(self.ROWS)["std_error"], expected, rtol=1e-6)

    def test_ph_test_equals_the_jackknife_of_its_score(self):
        def score(rows):
            """The sum over the events of t (x - the mean of the risk set)."""
            coefficient = self.study(rows).cox(covariates="x", by=[], ties="breslow")["coef"][0]
            row = {name: rows[name].to_numpy() for name in rows}
            at_risk = (row["entry"] < row["time"][:, None]) & (row["time"] >= row["time"][:, None])
            at_risk &= row["stratum"] == row["stratum"][:, None]
            risk = at_risk * row["weight"] * np.exp(coefficient * row["x"])
            residual = row["x"] - risk @ row["x"] / risk.sum(axis=1)
            return [(row["status"] * row["weight"] * row["time"]) @ residual]

        with doubtful_data():
            z = score(self.ROWS)[0] / jackknife.std_errors(score, self.ROWS)[0]
            keywords = {"covariates": "x", "by": [], "ties": "breslow", "transform": "identity"}
            found = self.study(self.ROWS).ph_test(**keywords)
        assert found["statistic"].tolist() == pytest.approx([z**2] * 2, rel=1e-5)

    def test_the_advice_on_repeated_rows_gives_the_answer_of_r(self):
        rows = reference.rows("retinopathy")
        advice = {"cluster": "cluster"}
        assert "pass cluster='cluster' in place of id=" in refusal(
            rows.surv.cox, by="group", id="cluster"
        )
        found = rows.surv.cox(by="group", covariates=reference.covariates("retinopathy"), **advice)
        assert_agrees(
            found,
            reference.answers("cox", "retinopathy").pipe(lambda t: t[t.pop("ties") == "efron"]),
            1e-7,
        )


def test_the_groups_as_a_covariate_are_the_same_term():
    lung = load_lung().surv(event=2, by="sex")
    assert lung.cox(covariates=["sex", "age"]).equals(lung.cox(covariates="age"))
