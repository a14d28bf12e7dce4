"""When the variance is robust, and what weights then mean."""

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalWarning
from tests.support.pasting import refusal


@pytest.fixture
def eyes():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "patient": np.repeat(range(40), 2),
            "time": rng.integers(1, 20, 80),
            "status": rng.integers(0, 2, 80),
            "copies": rng.integers(1, 4, 80),
            "w": rng.uniform(0.5, 2, 80),
        }
    )


@pytest.mark.parametrize(
    ("options", "robust"),
    [
        ({}, False),
        ({"id": lambda d: d.index.to_series()}, False),
        ({"cluster": "patient"}, True),
        ({"cluster": "patient", "robust": False}, False),
        ({"robust": True}, True),
        ({"weights": "w", "robust": False}, False),
        ({"weights": "w", "robust": True, "cluster": "patient"}, True),
    ],
)
def test_a_robust_table_says_so(eyes, options, robust):
    table = eyes.surv.km(**options)
    assert (table.columns[-1] == "variance") == robust
    assert not robust or (table["variance"] == "robust").all()


@pytest.mark.parametrize("options", [{"cluster": "patient"}, {"robust": True}])
def test_frequencies_equal_repeated_rows(eyes, options):
    repeated = eyes.loc[eyes.index.repeat(eyes["copies"])].surv.km(**options)
    counts = (lambda d: d["copies"] * d["status"], lambda d: d["copies"] * (1 - d["status"]))
    pd.testing.assert_frame_equal(eyes.surv.km(counts=counts, **options), repeated)
    if "cluster" in options:
        pd.testing.assert_frame_equal(eyes.surv.km(weights="copies", **options), repeated)


def test_counts_stay_frequencies_beside_sampling_weights(eyes):
    counts = (lambda d: d["copies"] * d["status"], lambda d: d["copies"] * (1 - d["status"]))
    repeated = eyes.loc[eyes.index.repeat(eyes["copies"])]
    pd.testing.assert_frame_equal(
        eyes.surv.km(counts=counts, weights="w", robust=True),
        repeated.surv.km(weights="w", robust=True),
    )


def test_fractional_weights_need_robust(eyes):
    with pytest.warns(SurvivalWarning, match="robust=True.*robust=False"):
        eyes.surv.km(weights="w")
    assert "robust=True" in refusal(eyes.surv.km, weights="w", cluster="patient")


def test_few_clusters_warn_and_one_is_refused(eyes):
    eyes.query("patient < 30").surv.km(cluster="patient")
    with pytest.warns(SurvivalWarning, match="only 29 clusters"):
        eyes.query("patient < 29").surv.km(cluster="patient")
    with pytest.warns(SurvivalWarning, match="only 20 subjects"):
        eyes.head(20).surv.km(robust=True)
    assert "only one value" in refusal(eyes.assign(patient=1).surv.km, cluster="patient")


def test_robust_is_true_or_false(eyes):
    assert "True or False" in refusal(eyes.surv.km, robust="yes")
