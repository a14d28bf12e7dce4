"""Sizes that multiply are refused before the work starts, by budgets that users can set."""

import contextlib
import itertools
import re
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import survaccessor
from survaccessor import set_limits
from survaccessor.core import limits
from survaccessor.core.limits import GB, check_memory, check_steps, memory_limit, step_limit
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
    "km": (lambda: grouped(100_000).km(at=range(730)), "100,000 groups x 730 times"),
    "long range": (lambda: grouped(10).km(at=range(10**7)), "10 groups x 10,000,000 times"),
    "list": (lambda: grouped(10_000).nelson_aalen(at=list(range(6000))), "6,000 times"),
    "censoring_curve": (lambda: grouped(10_000).censoring_curve(at=range(6000)), "6,000 times"),
    "residual_life": (lambda: grouped(10_000).residual_life(at=range(6000)), "6,000 times"),
    "quantile": (lambda: grouped(10_000).quantile(q=spread(6000)), "6,000 values"),
    "rmst": (lambda: grouped(10_000).rmst(tau=spread(6000)), "6,000 values"),
    "compare_rmst": (lambda: grouped(10_000).compare_rmst(tau=spread(3000)), "2 contrasts"),
    "compare_survival": (lambda: grouped(10_000).compare_survival(at=range(6000)), "6,000 times"),
    "at": (lambda: grouped(1).km(at=range(10**10)), "10,000,000,000 times"),
    "past len": (lambda: grouped(1).km(at=range(10**400)), "over 1e18 times"),
    "breaks": (lambda: grouped(1).life_table(breaks=range(10**9)), "breaks= would need"),
    "tau": (lambda: grouped(1).rmst(tau=range(1, 10**7)), "9,999,999"),
    "endless": (lambda: grouped(1).km(at=itertools.repeat(1)), "iterator"),
    "width": (lambda: grouped(1).life_table(width=1e-9), "larger width="),
    "life_table": (lambda: grouped(10_000).life_table(width=1), "larger width="),
    "n_boot": (lambda: grouped(2).compare_quantiles(n_boot=10**9), "1,000,000,000"),
    "resamples": (lambda: bootstrap(grouped(2), at=range(10**5)), "2,000 resamples x 100,000"),
    "resampling": (lambda: bootstrap(grouped(10_000), at=1, n_boot=10**6), "steps"),
    "fit by id": (lambda: grouped(20_000, 1).fit(), "one event time"),
    "fitted_curve": (lambda: grouped(10_000).fitted_curve(at=range(6000)), "6,000 times"),
    "turnbull": (lambda: grouped(500_001, 1).turnbull(), "500,001"),
    "design": (lambda: regress(400_000, 5), "400,000 rows x 995 terms"),
    "terms": (lambda: regress(4000, 40), "terms squared"),
    "causes": (lambda: grouped(1, 400_000, 99).cuminc(), "99 causes x 400,000 distinct times"),
    "causes at": (lambda: grouped(1000, 2, 99).cuminc(at=range(365)), "99 causes x 1,000 groups"),
    "pairs": (lambda: grouped(200).pairwise_logrank(test=["peto"] * 500), "500 tests x 19,900"),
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
    assert re.search("takes at most|would need about", message)
    assert sizes in message
    assert peak < 200e6


def test_the_budget_itself_passes_and_the_refusal_names_sizes_limit_and_fix():
    check_memory("km()", "Pass fewer.", GB, groups=2, times=2)
    assert refusal(check_memory, "km()", "Pass fewer.", GB, groups=3, causes=1, times=2) == (
        "km() would need about 6 GB of memory for 3 groups x 2 times, but the limit is 4 GB. Pass "
        "fewer. If the size is meant and the machine has the memory, first call "
        "survaccessor.set_limits(memory='6 GB')."
    )


@pytest.mark.parametrize("check", [check_memory, check_steps])
@pytest.mark.parametrize("size", [2.01e11, 3e11, 2**40 - 1, 2**40, 9.99e14, 1.234e25])
def test_the_suggested_call_is_enough(check, size):
    message = refusal(check, "km()", "Pass fewer.", 1, rows=size)
    with eval(message.partition("first call ")[2].rstrip("."), {"survaccessor": survaccessor}):
        check("km()", "Pass fewer.", 1, rows=size)
        assert "would need" in refusal(check, "km()", "Pass fewer.", 1.2, rows=size)


def test_repeated_times_count_once():
    assert len(grouped(10_000).km(at=np.ones(3000))) == 10_000


def test_iterators_that_end_are_read():
    assert grouped(1).rmst(tau=iter([2, 1]))["tau"].tolist() == [1, 2]


def test_two_causes_take_any_number_of_distinct_times():
    with set_limits(memory="1 kB"):
        assert len(grouped(1, 30, causes=2).cuminc()) == 2 * 30
        assert "3 causes x 30 distinct times" in refusal(grouped(1, 30, causes=3).cuminc)


@pytest.mark.parametrize("method", ["cox", "regress"])
def test_the_budget_grows_with_the_columns_of_that_call_alone(method):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(2000, 45))).add_prefix("x")
    covariates = list(frame)
    frame = frame.assign(time=rng.exponential(size=2000), status=1)
    with set_limits(memory="10 kB"):
        assert len(getattr(frame.surv, method)(covariates=covariates)) >= 45
        assert "would need" in refusal(grouped(10).km, at=range(100))


def test_a_categorical_may_have_more_levels_than_plain_text():
    rng = np.random.default_rng(0)
    site = pd.Series(np.arange(2010) % 201).map("site {:03}".format)
    frame = pd.DataFrame({"time": rng.exponential(size=2010), "status": 1, "site": site})
    assert ".astype('category')" in refusal(frame.surv.cox, covariates="site")
    assert len(frame.astype({"site": "category"}).surv.cox(covariates="site")) == 200


def test_an_id_as_a_categorical_is_refused_by_name():
    frame = pd.DataFrame({"time": 1.0, "status": 1, "no": pd.Categorical(range(50_000))})
    assert re.search("'no'.* 49,999 terms", refusal(frame.surv.cox, covariates="no"))
    assert "like an id" in refusal(frame.head(5000).surv.cox, covariates="no")


def test_steps_are_limited():
    with set_limits(steps=1e5):
        assert "30 groups x 7 distributions" in refusal(grouped(30).compare_fits)


def test_blocks_nest_and_end_on_an_error():
    with set_limits(memory="8 GB", steps=10):
        with contextlib.suppress(KeyError), set_limits(steps=np.inf):
            assert (memory_limit(), step_limit()) == (8 * GB, np.inf)
            raise KeyError
        assert (memory_limit(), step_limit()) == (8 * GB, 10)
    assert (memory_limit(), step_limit()) == (4 * GB, 2e11)


def test_a_plain_call_holds_for_good_in_all_threads(monkeypatch):
    monkeypatch.setattr(limits, "_settings", [])
    with set_limits(memory="1 GB"):
        thread = threading.Thread(target=lambda: set_limits(memory="32 GB"))
        thread.start()
        thread.join()
    assert memory_limit() == 32 * GB


def test_blocks_may_end_in_any_order_as_in_threads():
    first, second = set_limits(memory="1 GB").__enter__(), set_limits(memory="2 GB").__enter__()
    first.__exit__(None, None, None)
    assert memory_limit() == 2 * GB
    second.__exit__(None, None, None)
    assert memory_limit() == 4 * GB


@pytest.mark.parametrize(
    ("memory", "size"),
    [("1.5gb", 1.5 * GB), ("512 MiB", GB / 2), (np.int64(10**9), 1e9), (np.inf, np.inf)],
)
def test_memory_is_a_size_or_bytes(memory, size):
    with set_limits(memory=memory):
        assert memory_limit() == size


@pytest.mark.parametrize(
    "keywords",
    [{"memory": bad} for bad in (32, "32", "0 GB", "-1 GB", "lots", True, np.nan, [GB])]
    + [{"memory": "8 GB", "steps": bad} for bad in (0, -1, "1e9", True, np.nan)],
)
def test_a_bad_value_is_refused_and_changes_nothing(keywords):
    assert refusal(set_limits, **keywords).startswith(f"{list(keywords)[-1]}=")
    assert (memory_limit(), step_limit()) == (4 * GB, 2e11)


def test_a_limit_on_work_is_lifted_by_the_steps_that_it_suggests():
    with pytest.raises(survaccessor.SurvivalDataError, match=r"set_limits\(steps=3e\+11\)"):
        limits.COMBINED_TESTS.check("max_combo()", tests=1_500)
    with survaccessor.set_limits(steps=3e11):
        limits.COMBINED_TESTS.check("max_combo()", tests=1_500)
        with pytest.raises(survaccessor.SurvivalDataError):
            limits.COMBINED_TESTS.check("max_combo()", tests=1_501)
