"""Comparisons of result frames."""

import warnings
from contextlib import contextmanager
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalWarning

CI = ["std_error", "ci_lower", "ci_upper"]
COUNTS = ["time", "n_risk", "n_event", "n_censor"]
CONF_TYPES = ["log-log", "log", "plain", "logit", "arcsine"]


def assert_agrees(result, expected, rtol=1e-9):
    """Each column of `expected`, a frame or a dict, is in `result` to a relative `rtol`."""
    expected = pd.DataFrame(expected)
    assert len(result) == len(expected)
    for name, column in expected.items():
        if pd.api.types.is_numeric_dtype(column):
            # The absolute term allows for rounding around 0, but a tiny p-value must be right.
            atol = 0 if name == "p_value" else 1e-12
            np.testing.assert_allclose(result[name], column, rtol=rtol, atol=atol, err_msg=name)
        else:
            assert result[name].tolist() == column.tolist(), name


def printed(text):
    """Figures as published, each matching whatever rounds to it."""
    return [
        pytest.approx(float(figure), abs=0.5 * 10.0 ** Decimal(figure).as_tuple().exponent)
        for figure in text.split()
    ]


@contextmanager
def doubtful_data():
    """Allow the warnings that generated data earn, such as an empty risk set; no others."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SurvivalWarning)
        yield
