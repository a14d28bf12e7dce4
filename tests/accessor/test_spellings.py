"""A natural spelling of a choice gives what its canonical name gives."""

import pandas as pd
import pytest

from survaccessor.datasets import load_lung
from tests.support.pasting import refusal

LUNG = load_lung().assign(third=lambda d: d.index % 3).surv(event=2, by="third")


@pytest.mark.parametrize(
    ("method", "keyword", "spelled", "name", "others"),
    [
        ("fit", "dist", "Weibull", "weibull", {}),
        ("fit", "dist", "log-normal", "lognormal", {}),
        ("fit", "dist", "generalized_gamma", "generalized-gamma", {"by": []}),
        ("regress", "dist", "Log Logistic", "loglogistic", {"covariates": "age"}),
        ("pairwise_logrank", "adjust", "BH", "bh", {}),
        ("pairwise_logrank", "adjust", "fdr", "bh", {}),
        ("hazard_ratio", "ties", "Efron", "efron", {}),
        ("logrank", "test", "log-rank", "logrank", {}),
        ("logrank", "test", "Tarone_Ware", "tarone-ware", {}),
        ("km", "unit", "Days", "days", {"at": pd.Timedelta(days=90)}),
        ("km", "unit", "day", "days", {"at": pd.Timedelta(days=90)}),
        ("km", "conf_type", "loglog", "log-log", {}),
        ("km", "conf_type", "Log", "log", {}),
        ("km", "variance", "Greenwood", "greenwood", {}),
        ("km", "variance", "Aalen", "aalen", {}),
        ("km", "band", "Hall Wellner", "hall-wellner", {}),
        ("nelson_aalen", "method", "Kaplan_Meier", "kaplan-meier", {}),
        ("nelson_aalen", "variance", "Binomial", "binomial", {}),
        ("quantile", "interpolation", "Lower", "lower", {"q": 1 / 76}),
        ("compare_survival", "method", "Greenwood", "greenwood", {"at": 365}),
    ],
)
def test_a_spelling_gives_the_result_of_its_name(method, keyword, spelled, name, others):
    result, expected = (getattr(LUNG, method)(**{keyword: v}, **others) for v in (spelled, name))
    pd.testing.assert_frame_equal(result, expected)
    assert result.attrs == expected.attrs


def test_a_bound_spelling_is_read():
    result = load_lung().surv(event=2, conf_type="Plain").km()
    pd.testing.assert_frame_equal(result, load_lung().surv.km(event=2, conf_type="plain"))


@pytest.mark.parametrize("unit", ["m", "ms", "s", ""])
def test_an_ambiguous_abbreviation_is_refused(unit):
    assert "Choose from" in refusal(lambda: LUNG.km(unit=unit))
