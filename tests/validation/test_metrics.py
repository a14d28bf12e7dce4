"""The metrics against R, against sums over all pairs, and against numerical derivatives."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survaccessor import SurvivalDataError, SurvivalWarning
from survaccessor.core.confidence import Confidence
from survaccessor.core.groups import Groups, Levels
from survaccessor.core.rows import Clusters, Rows
from survaccessor.core.time_scale import TimeScale
from survaccessor.validation.metrics import metric_columns, metrics
from tests import reference


def as_rows(time, status, weights=None, **others):
    time, status = np.asarray(time), np.asarray(status)
    causes = Levels(status - 1, pd.Series([1, 2]), None)
    rows = Rows(time, status > 0, None, weights, True, None, Groups(), TimeScale(), causes=causes)
    return replace(rows, frequencies=weights, **others)


def tied(seed, size=40):
    rng = np.random.default_rng(seed)
    return rng.integers(1, 8, size), rng.integers(0, 3, size), rng.integers(1, 6, size) / 6


def judge(rows, predicted, at, cause=None, **keywords):
    at = np.array(at, dtype=float, ndmin=1)
    return metrics(rows, predicted, np.tile(predicted, (len(at), 1)), at, cause, **keywords)


def slow(time, status, p, w, at, cause, w_of_uno):
    """From the definitions. Uno's standard error takes G as known, so it has weights of its own."""

    def uncensored(weights, times):
        stays = [
            1 - weights[gone].sum() / weights[gone | (time > s)].sum()
            for s in times
            if (gone := (time == s) & (status == 0)).any()
        ]
        return np.prod(stays)

    def before(weights):
        return np.array([uncensored(weights, range(t)) for t in time])

    def share(pairs):
        return (pairs * (np.sign(p[:, None] - p) + 1) / 2).sum() / pairs.sum()

    failed = (status > 0) & (time <= at)
    case = failed if cause is None else failed & (status == cause + 1)
    ipcw = w * (failed / before(w) + (time > at) / uncensored(w, range(at + 1)))
    later = (time[:, None] < time) | ((time[:, None] == time) & (status == 0))
    observed, brier = ipcw @ case / w.sum(), ipcw @ (case - p) ** 2 / w.sum()
    found = [
        share(np.outer(w * (status > 0), w) * later),
        share(np.outer(w * failed / before(w_of_uno) ** 2, w) * later),
        share(np.outer(ipcw * case, ipcw * ~case)),
        brier,
        1 - brier / (ipcw @ (case - observed) ** 2 / w.sum()),
        observed / np.average(p, weights=w),
    ]
    return np.array(found if cause is None else found[2:])


@pytest.mark.parametrize("cause", [None, 1])
@pytest.mark.parametrize("design", ["plain", "frequencies", "sampling", "clusters"])
def test_against_all_pairs_and_numerical_influences(design, cause):
    time, status, p = tied(len(design))
    rng, size = np.random.default_rng(1), len(time)
    w = {"plain": np.ones(size), "frequencies": rng.integers(1, 4, size) * 1.0}.get(
        design, rng.uniform(0.5, 3, size)
    )
    rows, index = as_rows(time, status, None if design == "plain" else w), np.arange(size)
    if design in ("sampling", "clusters"):
        index = index // 3 if design == "clusters" else index
        clusters = Clusters(index if design == "clusters" else None, index[-1] + 1, w)
        rows = replace(rows, clusters=clusters, sampling=True, frequencies=None)
    found = judge(rows, p, 4, cause)
    assert_allclose(found.estimate, slow(time, status, p, w, 4, cause, w), rtol=1e-12)
    # A complex step gives the derivative without cancellation.
    steps = 1e-20j * np.eye(size)
    influence = np.array([slow(time, status, p, w + h, 4, cause, w).imag for h in steps]) * 1e20
    totals = [np.bincount(index, x * (w if rows.sampling else w**0.5)) for x in influence.T]
    assert_allclose(found.std_error, np.linalg.norm(totals, axis=1), rtol=1e-10)


def test_frequencies_are_repeated_rows():
    time, status, p = tied(0)
    counts = np.random.default_rng(0).integers(1, 4, len(time))
    weighted = judge(as_rows(time, status, counts * 1.0), p, [2, 5], slope=True)
    rows = as_rows(time.repeat(counts), status.repeat(counts))
    repeated = judge(rows, p.repeat(counts), [2, 5], slope=True)
    assert_allclose(weighted.estimate, repeated.estimate)
    assert_allclose(weighted.std_error, repeated.std_error)


@pytest.mark.parametrize("at", [3.5, 7])
def test_the_weights_are_those_of_ipcw_also_where_follow_up_ends(at):
    time, status, p = tied(2)
    frame = pd.DataFrame({"time": time, "status": status > 0})
    case = frame["status"] & (time <= at)
    expected = (frame.surv.ipcw(tau=at) * (case - p) ** 2).mean()
    found = judge(as_rows(time, status), p, at)
    assert found.estimate[found.metric.index("brier")] == pytest.approx(expected)


def test_folds_are_averaged_and_a_fold_without_events_is_reported():
    folds = [judge(as_rows(*tied(seed)[:2]), tied(seed)[2], 3) for seed in (0, 1)]
    table = pd.DataFrame(metric_columns(folds, Confidence()))
    assert_allclose(table["estimate"], (folds[0].estimate + folds[1].estimate) / 2)
    std_error = np.hypot(folds[0].std_error, folds[1].std_error) / 2
    std_error[-1] /= table["estimate"].iloc[-1]  # of the logarithm of observed/expected
    assert_allclose(table["std_error"], std_error)
    assert ((table["ci_lower"] < table["estimate"]) & (table["estimate"] < table["ci_upper"])).all()
    empty = judge(as_rows([5, 6], [0, 0]), np.array([0.1, 0.2]), 3)
    with pytest.warns(SurvivalWarning, match="3 folds could not be scored.*concordance in 1"):
        columns = metric_columns([*folds, empty], Confidence())
    assert_allclose(columns["estimate"][:3], table["estimate"][:3])


@pytest.mark.parametrize(
    ("at", "message"),
    [(101, "past the end of follow-up"), (97, "Fewer than 10"), (0.5, "do not determine")],
)
def test_doubtful_times_warn(at, message):
    time = np.arange(1, 101)
    found = judge(as_rows(time, time % 2), np.linspace(0.9, 0.1, 100), at)
    with pytest.warns(SurvivalWarning, match=message):
        columns = metric_columns([found], Confidence())
    assert np.isnan(columns["estimate"][2]) == (at != 97)


def test_a_perfect_score_has_limits_of_one():
    time = np.arange(1, 101)
    found = metrics(as_rows(time, np.sign(time % 3)), -1.0 * time, None, np.array([50.0]))
    columns = metric_columns([found], Confidence())
    assert_allclose([columns[name] for name in ("estimate", "ci_lower", "ci_upper")], 1)


def test_entry_is_refused_where_censoring_weights_are_needed():
    time, status, p = tied(0)
    with pytest.raises(SurvivalDataError, match="delayed entry"):
        judge(as_rows(time, status, entry=time / 2), p, 3)


@pytest.mark.parametrize("case", ["gbsg", "gbsg_causes", "gbsg_entry"])
def test_a_model_from_rotterdam_on_gbsg_against_r(case):
    frame, expected = reference.rows("gbsg_judged"), reference.answers("metrics", case)
    at, risk = np.sort(expected["time"].dropna().unique()), frame["risk"].to_numpy()
    cause = 0 if case == "gbsg_causes" else None
    rows = as_rows(frame["time"], frame["status" if cause is None else "cause"])
    if case == "gbsg_entry":
        rows = replace(rows, entry=frame["entry"].to_numpy())
    predicted = frame[[f"by_{time:.0f}" for time in at]].to_numpy().T
    found = metrics(rows, risk, predicted, at * 1.0, cause, slope=True)
    table = pd.DataFrame(metric_columns([found], Confidence()))
    both = expected.merge(table, on=["metric", "time"], suffixes=("_r", ""))
    assert len(both) == len(expected) == len(table)
    assert_allclose(both["estimate"], both["estimate_r"], rtol=1e-8)
    of_score = both["metric"].isin(["auc", "brier"])
    exact = both[~of_score].dropna(subset="std_error_r")
    assert_allclose(exact["std_error"], exact["std_error_r"], rtol=1e-7)
    # Score divides by n - 1, and its influences differ a little from the exact derivatives.
    ours = both["std_error"][of_score] * np.sqrt(len(frame) / (len(frame) - 1))
    assert_allclose(ours, both["std_error_r"][of_score], rtol=3e-4)
