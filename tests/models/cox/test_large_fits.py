"""Large fits: their threads, blocks and runs, and the refined estimate that they start from."""

import contextvars
import os
import threading

import numpy as np
import pandas as pd
import pytest

import survaccessor  # noqa: F401
from survaccessor.core import threads
from survaccessor.core.segments import Segments
from survaccessor.counting.keys import sort_times
from survaccessor.models.cox import fit, inference, rows
from survaccessor.models.cox.blocks import gradient_in_blocks, likelihood_in_blocks
from survaccessor.models.cox.partial_likelihood import partial_likelihood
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


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("time", ["time", "days", "years"])
@pytest.mark.parametrize(
    "columns", [{}, {"strata": "site", "weights": "count"}, {"strata": "pair"}, {"cluster": "pair"}]
)
def test_blocks_of_event_times_give_the_fit_of_all_at_once(study, time, columns, ties, monkeypatch):
    frame = study.head(2000).assign(pair=np.arange(2000) // 2, years=study.days // 365 + 1)
    model = frame.surv(time, "status", covariates=NAMES[:3], ties=ties, **columns)
    at_once = model.cox(), model.model_tests()
    monkeypatch.setattr(rows, "_BLOCK_ROWS", 90)
    monkeypatch.setattr(fit, "_THIN_FROM_ROWS", 0)
    monkeypatch.setattr(fit, "_THIN_FROM_EVENTS_PER_TERM", 0)
    monkeypatch.setattr(fit, "_THINNING", 2)
    pd.testing.assert_frame_equal(model.cox(), at_once[0], rtol=1e-7, atol=1e-8)
    pd.testing.assert_frame_equal(model.model_tests(), at_once[1], rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("strata", [None, "site"])
def test_blocks_give_the_likelihood_and_gradient_of_all_rows(study, strata, monkeypatch):
    problems, original = [], fit._fit
    monkeypatch.setattr(fit, "_fit", lambda *given: problems.append(given[0]) or original(*given))
    monkeypatch.setattr(rows, "_BLOCK_ROWS", 90)
    study.head(2000).surv.cox("days", "status", strata=strata, covariates=NAMES[:3])
    data, point = problems[0].rows, np.array([[0.3, -0.2, 0.5]])
    expected = partial_likelihood(data, point, "efron")
    found = likelihood_in_blocks(data, point, "efron")
    assert len(data.blocks) > 20
    for name in ("value", "gradient", "information"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-11)
    np.testing.assert_allclose(gradient_in_blocks(data, point, "efron"), expected.gradient, 1e-11)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize(
    "columns", [{}, {"strata": "site", "weights": "count"}, {"cluster": "days"}]
)
def test_runs_of_tied_rows_give_the_results_of_single_rows(study, columns, ties, monkeypatch):
    frame = study.head(3000).assign(years=np.minimum(study.days // 365 + 1, 6))
    model = frame.surv("years", "status", covariates=NAMES[:3], ties=ties, **columns)

    def results():
        return model.cox(), model.ph_test(), model.predict(new=frame.head(), at=2)

    used, original = [], rows.RunRisks.at_risk
    monkeypatch.setattr(rows.RunRisks, "at_risk", lambda own: used.append(1) or original(own))
    from_runs = results()
    assert used
    monkeypatch.setattr(rows, "_LONG_RUN", np.inf)
    for found, expected in zip(from_runs, results(), strict=True):
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("spread", [1.0, 1e-13])
def test_times_are_sorted_as_numpy_does(spread):
    times = 1 + spread * np.random.default_rng(0).integers(0, 3000, 5000)
    times[:5] = 0.0, -0.0, np.inf, 5e-324, 0.0
    ordered, order = sort_times(times)
    assert np.array_equal(order, np.argsort(times, kind="stable"))
    assert np.array_equal(ordered, np.sort(times))


@pytest.mark.usefixtures("four_cores")
def test_a_task_starts_no_threads_of_its_own():
    def threads_of_task(_):
        return set(threads.map_in_threads(lambda _: threading.get_ident(), range(9), threads.LARGE))

    found = threads.map_in_threads(threads_of_task, range(8), threads.LARGE)
    assert [len(each) for each in found] == [1] * 8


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


@pytest.mark.parametrize("columns", [{}, {"entry": "start", "strata": "site", "cluster": "days"}])
def test_tests_from_a_refined_start_are_those_of_separate_fits(study, columns):
    rows = study.head(1500).surv("days", "status", **columns)
    tests = rows.model_tests(covariates=NAMES).set_index(["covariate", "test"])["statistic"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inference, "_REFINE_FROM_TERMS", np.inf)
        np.testing.assert_allclose(
            tests, rows.model_tests(covariates=NAMES)["statistic"], 1e-7, 1e-9
        )
    if not columns:
        full, less = (rows.model_summary(covariates=x)["loglik"][0] for x in (NAMES, NAMES[1:]))
        assert tests["x0", "likelihood-ratio"] == pytest.approx(2 * (full - less), rel=1e-9)
