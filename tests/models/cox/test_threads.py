"""Large fits, which share their passes among threads and start from a refined estimate."""

import contextvars
import os
import threading

import numpy as np
import pandas as pd
import pytest

import survaccessor  # noqa: F401
from survaccessor.core import threads
from survaccessor.core.segments import Segments
from survaccessor.models.cox import fit
from survaccessor.models.likelihood import products

N_ROWS, NAMES = 125_003, [f"x{i}" for i in range(18)]


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(29)
    frame = pd.DataFrame(rng.normal(3, 1, (N_ROWS, len(NAMES))), columns=NAMES)
    time = rng.exponential(500, N_ROWS) * np.exp(0.4 * (frame.x1 - frame.x0))
    return frame.assign(
        time=time,
        days=np.ceil(time),
        start=time * rng.uniform(0, 0.5, N_ROWS),
        status=rng.random(N_ROWS) < 0.7,
        site=rng.integers(0, 5, N_ROWS),
        count=rng.integers(1, 4, N_ROWS),
    )


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4), raising=False)
    for name in threads._LIMITS:
        monkeypatch.delenv(name, raising=False)


@pytest.mark.usefixtures("four_cores")
@pytest.mark.parametrize(
    "columns",
    [{"time": "days"}, {"time": "time", "entry": "start", "strata": "site", "weights": "count"}],
)
def test_a_large_fit_is_the_same_in_any_threads_and_from_any_start(study, columns, monkeypatch):
    def cox():
        return study.surv.cox(status="status", covariates=NAMES, **columns)

    in_four = cox()
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    pd.testing.assert_frame_equal(cox(), in_four, check_exact=True)
    monkeypatch.setattr(fit, "_THIN_FROM_ROWS", np.inf)
    monkeypatch.setattr(products, "_LARGE_SEGMENT", np.inf)
    # Each fit stops within 1e-10 of the maximum, and z divides that by a standard error of 0.002.
    pd.testing.assert_frame_equal(cox(), in_four, rtol=1e-7, atol=1e-7)


@pytest.mark.usefixtures("four_cores")
@pytest.mark.parametrize("n_terms", [1, 7, 64])
def test_large_products_are_the_plain_ones(n_terms):
    rng = np.random.default_rng(n_terms)
    values = rng.normal(size=(n_terms, threads.LARGE // n_terms + 3))
    whole, matrix = Segments.regular(1, values.shape[1]), rng.normal(size=(n_terms, n_terms))
    signed = rng.normal(size=values.shape[1])
    pairs = [
        (products.outer_sums(values, whole)[0], values @ values.T),
        (products.outer_sums(values, whole, signed)[0], values * signed @ values.T),
        (products.outer_sums(values, whole, signed**2)[0], values * signed**2 @ values.T),
        (products.weighted_sums(values, whole, signed)[0], values @ signed),
        (products.combine(values, whole, matrix[:1]), matrix[0] @ values),
        (values, matrix @ values),
    ]
    products.transform_in_place(values, whole, matrix[None])
    for found, expected in pairs:
        assert np.abs(found - expected).max() < 1e-11 * np.abs(expected).max()


@pytest.mark.usefixtures("four_cores")
@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"])
@pytest.mark.parametrize(("text", "count"), [("1", 1), ("2,1", 2), ("64", 4), ("", 4), ("0", 4)])
def test_the_environment_limits_the_threads(name, text, count, monkeypatch):
    monkeypatch.setenv(name, text)
    assert threads.thread_count() == count


@pytest.mark.usefixtures("four_cores")
def test_small_work_stays_in_the_calling_thread():
    seen = set()
    threads.for_each(lambda _: seen.add(threading.get_ident()), range(99), threads.LARGE - 1)
    assert seen == {threading.get_ident()}


@pytest.mark.usefixtures("four_cores")
def test_threads_have_the_callers_context_and_pass_on_errors():
    variable, together, seen = contextvars.ContextVar("variable"), threading.Barrier(4), []

    def task(item):
        together.wait(timeout=30)
        seen.append((variable.get(), np.geterr()["over"]))
        if item == 2:
            raise KeyError(item)

    variable.set("set")
    with np.errstate(over="ignore"), pytest.raises(KeyError):
        threads.for_each(task, range(4), threads.LARGE)
    assert seen == [("set", "ignore")] * 4
