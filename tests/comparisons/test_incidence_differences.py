"""Differences of cumulative incidences, against tests/reference/incidence_differences.R."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survaccessor  # noqa: F401

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = {
    "plain": {},
    "clusters": {"entry": "entry", "weights": "w", "cluster": "family", "robust": True},
}


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_survfit(case):
    rows = pd.read_csv(REFERENCE / "data/incidence_differences.csv")
    expected = pd.read_csv(REFERENCE / "answers/incidence_differences.csv").query("case == @case")
    result = rows.surv.compare_survival(by="arm", cause=2, at=[5, 12.5, 20], **CASES[case])
    columns = ["group", "time", "difference", "std_error"]
    assert_allclose(result[columns].to_numpy(float), expected[columns], rtol=1e-6)
