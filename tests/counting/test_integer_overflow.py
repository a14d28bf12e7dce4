"""100,000 rows: n squared overflows 32 bits at 46,341, and the log-rank variance needs n ** 4."""

import numpy as np
import pandas as pd
import pytest

from tests.support.checks import assert_agrees

N = 100_000


@pytest.fixture(params=[np.int32, np.float64])
def one_by_one(request):
    return pd.DataFrame({"time": np.arange(1, N + 1, dtype=request.param), "status": np.int8(1)})


def test_greenwood_is_the_binomial_error(one_by_one):
    s = np.arange(N - 1, 0, -1) / N
    expected = {"survival": s, "std_error": np.sqrt(s * (1 - s) / N)}
    assert_agrees(one_by_one.surv.km().iloc[:-1], expected)


def test_nelson_aalen_is_a_harmonic_sum(one_by_one):
    jump = 1 / np.arange(N, 0, -1)
    expected = {"cumhaz": jump.cumsum(), "std_error": np.sqrt((jump**2).cumsum())}
    assert_agrees(one_by_one.surv.nelson_aalen(), expected)


def test_life_table_has_the_binomial_error(one_by_one):
    s = np.array([1, 0.75, 0.5, 0.25])
    result = one_by_one.surv.life_table(breaks=np.arange(1, N + 2, N // 4))
    assert_agrees(result, {"survival": s, "std_error": np.sqrt(s * (1 - s) / N)})


@pytest.mark.parametrize("weight", [1, 100_000])
def test_rank_tests_at_one_time_are_the_two_by_two_chi_square(weight):
    cells = [25_001, 24_999, 24_999, 25_001]
    rows = pd.DataFrame({"time": 1, "status": [1, 0, 1, 0], "group": list("aabb")})
    rows = rows.loc[rows.index.repeat(cells)].assign(weight=np.int32(weight))
    a, b, c, d = (cell * weight for cell in cells)
    chi2 = (N * weight - 1) * (a * d - b * c) ** 2 / ((a + b) * (c + d) * (a + c) * (b + d))
    result = rows.surv.logrank(by="group", weights="weight", test=["logrank", "gehan"])
    assert_agrees(result, {"n": N * weight, "statistic": [chi2, chi2]})


@pytest.mark.parametrize("role", ["by", "strata"])
def test_several_key_columns_equal_one_column_of_their_combinations(role):
    random = np.random.default_rng(0)
    a, b, other = random.integers(0, [10, 10, 2], (5000, 3)).T
    rows = pd.DataFrame({"time": random.random(5000), "status": 1, "a": a, "b": b, "other": other})
    s = rows.assign(both=10 * a + b).surv(by="other")
    assert_agrees(s.logrank(**{role: ["a", "b"]}), s.logrank(**{role: "both"}))


def test_robust_variances_hold_where_the_default_integer_has_32_bits(monkeypatch):
    """As with NumPy 1 on Windows: rows times groups is past 2 ** 31."""
    random, arange = np.random.default_rng(0), np.arange
    rows = pd.DataFrame({"time": 1 + random.random(120_000).round(4), "status": 1})
    s = rows.assign(group=arange(120_000) // 6).surv(by="group", robust=True)
    times = rows["time"].to_numpy().reshape(-1, 6)

    def narrow(*limits, **keywords):
        values = arange(*limits, **keywords)
        return values.astype(np.int32) if not keywords and values.dtype == np.int64 else values

    monkeypatch.setattr(np, "arange", narrow)
    assert_agrees(s.rmst(tau=2), {"std_error": times.std(axis=1) / 6**0.5})
