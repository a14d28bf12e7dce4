"""Sizes that multiply are refused before the work starts, and the docs list every limit."""

import itertools
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError
from survaccessor.core.size_limits import SizeLimit, markdown_table
from survaccessor.estimators import incidence
from tests.support.pasting import refusal


def grouped(groups, each=2, causes=1):
    row = np.arange(groups * each)
    frame = pd.DataFrame({"time": row + 1.0, "status": row % causes + 1, "g": row // each})
    return frame.surv(by="g", event=list(range(1, causes + 1)))


def regress(rows, factors):
    rng = np.random.default_rng(0)
    columns = {f"x{i}": pd.Categorical(rng.integers(0, 200, rows)) for i in range(factors)}
    frame = pd.DataFrame(columns).assign(time=1.0, status=1)
    return frame.surv.regress(covariates=list(columns))


def spread(count):
    return np.linspace(0.01, 0.99, count)


def bootstrap(s, **keywords):
    return s.compare_survival(method="bootstrap", **keywords)


PAST_A_LIMIT = {
    "km": (lambda: grouped(100_000).km(at=range(365)), "100,000 groups x 365 times"),
    "long range": (lambda: grouped(10).km(at=range(10**7)), "10 groups x 10,000,000 times"),
    "list": (lambda: grouped(10_000).nelson_aalen(at=list(range(3000))), "30,000,000"),
    "censoring_curve": (lambda: grouped(10_000).censoring_curve(at=range(3000)), "30,000,000"),
    "residual_life": (lambda: grouped(10_000).residual_life(at=range(3000)), "30,000,000"),
    "quantile": (lambda: grouped(10_000).quantile(q=spread(3000)), "30,000,000"),
    "rmst": (lambda: grouped(10_000).rmst(tau=spread(3000)), "30,000,000"),
    "compare_rmst": (lambda: grouped(10_000).compare_rmst(tau=spread(3000)), "2 contrasts"),
    "compare_survival": (lambda: grouped(10_000).compare_survival(at=range(3000)), "30,000,000"),
    "at": (lambda: grouped(1).km(at=range(10**9)), "at= takes at most"),
    "past len": (lambda: grouped(1).km(at=range(10**400)), "at= takes at most"),
    "breaks": (lambda: grouped(1).life_table(breaks=range(10**9)), "breaks= takes at most"),
    "tau": (lambda: grouped(1).rmst(tau=range(1, 10**7)), "9,999,999"),
    "endless": (lambda: grouped(1).km(at=itertools.repeat(1)), "iterator"),
    "width": (lambda: grouped(1).life_table(width=1e-9), "larger width="),
    "life_table": (lambda: grouped(10_000).life_table(width=1), "larger width="),
    "n_boot": (lambda: grouped(2).compare_quantiles(n_boot=10**9), "1,000,000,000"),
    "resamples": (lambda: bootstrap(grouped(2), at=range(10**5)), "2,000 resamples x 100,000"),
    "resampling": (lambda: bootstrap(grouped(10_000), at=1, n_boot=10**6), "steps"),
    "fit by id": (lambda: grouped(20_000, 1).fit(), "one event time"),
    "fits": (lambda: grouped(30_000).compare_fits(), "30,000 groups x 7 distributions"),
    "fitted_curve": (lambda: grouped(10_000).fitted_curve(at=range(3000)), "30,000,000"),
    "turnbull": (lambda: grouped(500_001, 1).turnbull(), "500,001"),
    "design": (lambda: regress(100_000, 5), "100,000 rows x 995 terms"),
    "terms": (lambda: regress(5000, 21), "4,179"),
    "causes": (lambda: grouped(1, 300_000, 99).cuminc(), "99 causes x 300,000 distinct times"),
    "causes at": (lambda: grouped(1000, 2, 99).cuminc(at=range(365)), "99 causes x 1,000 groups"),
    "pairs": (lambda: grouped(200).pairwise_logrank(test=["peto"] * 101), "101 tests x 19,900"),
    "max_combo": (lambda: grouped(2).max_combo(test=["peto"] * 1001), "1,001"),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_a_call_past_a_limit_is_refused_before_its_memory_is_taken(case):
    call, sizes = PAST_A_LIMIT[case]
    tracemalloc.start()
    try:
        message = refusal(call)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "takes at most" in message
    assert sizes in message
    assert peak < 200e6


def test_the_limit_itself_passes_and_the_refusal_names_sizes_limit_and_fix():
    limit = SizeLimit(1000, "rows", "", "Pass fewer.")
    limit.check("km()", groups=10, times=100)
    assert refusal(lambda: limit.check("km()", groups=11, causes=1, times=100)) == (
        "km() takes at most 1,000 rows, but this one would have 1,100 (11 groups x 100 times). "
        "Pass fewer."
    )


def test_repeated_times_count_once():
    assert len(grouped(10_000).km(at=np.ones(3000))) == 10_000


def test_iterators_that_end_are_read():
    assert grouped(1).rmst(tau=iter([2, 1]))["tau"].tolist() == [1, 2]


def test_two_causes_take_any_number_of_distinct_times(monkeypatch):
    monkeypatch.setattr(incidence, "INCIDENCE_ROWS", replace(incidence.INCIDENCE_ROWS, most=10))
    assert len(grouped(1, 30, causes=2).cuminc()) == 2 * 30
    with pytest.raises(SurvivalDataError, match="3 causes x 30 distinct times"):
        grouped(1, 30, causes=3).cuminc()


def test_the_docs_list_every_limit():
    page = Path(__file__).parents[2] / "docs" / "size-limits.md"
    assert f"\n\n{markdown_table()}\n\n" in page.read_text(encoding="utf-8")
