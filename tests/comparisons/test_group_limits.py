"""The limits on the number of groups, which catch an id column passed as `by`."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from tests.support.checks import assert_agrees
from tests.support.pasting import refusal

LIMITS = {"pairwise_logrank": 200, "hazard_ratio": 1000, "logrank": 2000, "trend_test": 2000}


def alike(n_groups):
    """Groups that all have the same three subjects."""
    rows = {"id": np.arange(3 * n_groups) // 3, "time": [1, 2, 3] * n_groups}
    return pd.DataFrame(rows).surv(status=lambda d: d["time"] < 3, by="id")


# The 19,900 pairs of 200 groups take too long for a test.
@pytest.mark.parametrize(
    ("method", "n_rows"), [("hazard_ratio", 999), ("logrank", 1), ("trend_test", 1)]
)
def test_the_limit_itself_is_accepted(method, n_rows):
    p_values = getattr(alike(LIMITS[method]), method)()["p_value"]
    assert len(p_values) == n_rows
    np.testing.assert_allclose(p_values, 1, rtol=1e-6)


@pytest.mark.parametrize(("method", "limit"), LIMITS.items())
def test_one_more_is_refused(method, limit):
    message = refusal(getattr(alike(limit + 1), method)).replace(",", "")
    assert all(str(part) in message for part in (limit, limit + 1, "'id'"))


@pytest.mark.parametrize("method", [*LIMITS, "fleming_harrington", "max_combo"])
def test_an_id_column_is_refused_before_any_square_is_built(method):
    s = alike(5000)
    tracemalloc.start()
    try:
        refusal(getattr(s, method))
        assert tracemalloc.get_traced_memory()[1] < 5000**2
    finally:
        tracemalloc.stop()


def test_contrasts_with_one_reference_have_no_limit():
    assert_agrees(alike(5000).compare_rates(), {"rate_ratio": np.ones(4999), "std_error": 1})
