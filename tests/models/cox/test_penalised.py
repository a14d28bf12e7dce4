"""The elastic net against glmnet, and against the optimality conditions of a slow likelihood."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from survaccessor import SurvivalDataError
from survaccessor.core.rows import NewRows
from survaccessor.models.cox import penalised
from survaccessor.models.cox.baseline import cox_model
from survaccessor.models.cox.fit import CoxProblem, fit_cox
from survaccessor.models.cox.penalised import fit_penalised, penalised_model
from survaccessor.models.terms import Terms
from survaccessor.storage.format import write_fitted
from tests import reference

GLMNET = dict(
    list(reference.table("penalties").groupby(["terms", "l1_ratio", "penalty", "weighted"]))
)


def read(frame, **options):
    names = [name for name in frame if name.startswith("x")]
    rows = frame.surv._model_source("time", "status", options, names).rows
    terms = Terms.learn(rows)
    return rows, terms.with_groups(rows.groups.each_level, 0) if "by" in options else terms


def study(n, n_terms, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, n_terms)) + rng.normal(size=(n, 1))
    time = np.ceil(5 * rng.exponential(np.exp(x[:, 1] - x[:, 0])).clip(0, 3))
    return (
        pd.DataFrame(x * rng.uniform(0.1, 10, n_terms) + 3)
        .add_prefix("x")
        .assign(
            time=time,
            status=rng.random(n) < 0.8,
            entry=np.floor(time * rng.random(n) * 0.7),
            weight=rng.integers(1, 4, n),
            site=rng.integers(0, 3, n),
            arm=rng.integers(0, 2, n),
        )
    )


def slow_likelihood(frame, x, b, ties, options=()):
    """The log likelihood and its gradient, event by event, with weights as repeated rows."""
    copies = np.arange(len(frame)).repeat(frame["weight"] if "weights" in options else 1)
    time, event, entry, site = (
        frame[c].to_numpy()[copies] for c in ("time", "status", "entry", "site")
    )
    x, entry, site = x[copies], entry * ("entry" in options), site * ("strata" in options)
    value, gradient, risk = (x[event] @ b).sum(), x[event].sum(axis=0), np.exp(x @ b)
    for stratum, at in set(zip(site[event], time[event], strict=True)):
        at_risk = (site == stratum) & (entry < at) & (time >= at)
        failing = at_risk & event & (time == at)
        for j in range(failing.sum()):
            own = risk * (at_risk - failing * (j / failing.sum() if ties == "efron" else 0))
            value, gradient = value - np.log(own.sum()), gradient - own @ x / own.sum()
    return value, gradient


@pytest.mark.parametrize("case", GLMNET)
def test_coefficients_are_glmnets(case):
    n_terms, l1_ratio, penalty, weighted = case
    frame = reference.table("penalties_rows").iloc[:, : 3 + n_terms]
    options = {"weights": "weight", "robust": True} if weighted else {}
    fit = fit_penalised(*read(frame, **options), "breslow", penalty, l1_ratio, 0)
    assert fit.converged
    np.testing.assert_allclose(fit.coefficients, GLMNET[case]["coefficient"], rtol=0, atol=1e-5)


EVERYTHING = {"by": "arm", "strata": "site", "weights": "weight", "entry": "entry"}


@pytest.mark.parametrize("options", [{}, {"by": "arm"}, EVERYTHING], ids=len)
@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("n_terms", [6, 150])
@pytest.mark.parametrize(("penalty", "l1_ratio"), [(0.1, 0), (0.2, 0.05), (0.02, 0.5), (0.01, 1)])
def test_optimality_conditions_hold(options, ties, n_terms, penalty, l1_ratio):
    frame = study(60, n_terms)
    frame = frame.assign(x2=frame["x0"] * 2, x3=frame["x0"] - frame["x1"], x4=0.1)
    fit = fit_penalised(*read(frame, **options), ties, penalty, l1_ratio, 0)
    n_free = int("by" in options)
    x = frame[["arm"] * n_free + [f"x{k}" for k in range(n_terms)]].to_numpy(float)
    assert fit.converged
    assert fit.coefficients[n_free + 4] == 0
    x, b = np.delete(x, n_free + 4, axis=1), np.delete(fit.coefficients, n_free + 4)
    copies = x.repeat(frame["weight"] if "weights" in options else 1, axis=0)
    x, b = (x - copies.mean(axis=0)) / copies.std(axis=0), b * copies.std(axis=0)
    own = penalty * (np.arange(len(b)) >= n_free)
    pull = slow_likelihood(frame, x, b, ties, options)[1] / len(copies) - own * (1 - l1_ratio) * b
    np.testing.assert_allclose(pull[b != 0], (own * l1_ratio * np.sign(b))[b != 0], atol=1e-9)
    assert (np.abs(pull) <= own * l1_ratio + 1e-9).all()


@pytest.mark.parametrize(("n_terms", "l1_ratio"), [(8, 1), (8, 0), (90, 0), (90, 0.5)])
def test_cross_validation_equals_separate_fits(n_terms, l1_ratio):
    frame, options = study(60, n_terms), {"strata": "site", "weights": "weight"}
    rows, _ = read(frame, **options)
    x, folds = frame.filter(like="x").to_numpy(), np.arange(60) % 3
    penalties, expected = np.geomspace(0.5, 0.1, 20), np.zeros(20)
    for index in 0, 9, 19:
        for fold in range(3):
            own = frame[folds != fold]
            b = fit_penalised(
                *read(own, **options), "efron", penalties[index], l1_ratio, 0
            ).coefficients
            expected[index] += slow_likelihood(frame, x, b, "efron", options)[0]
            expected[index] -= slow_likelihood(own, x[folds != fold], b, "efron", options)[0]
    scores = penalised.cross_validate(rows, x.T, "efron", 0, l1_ratio, penalties, folds)
    # A path is followed to a fraction of its step, which here changes the score by about 1.
    np.testing.assert_allclose(scores[[0, 9, 19]], expected[[0, 9, 19]], rtol=0, atol=0.5)


def test_cross_validation_finds_the_signal_and_refits_exactly():
    data = read(study(150, 12))
    fit = fit_penalised(*data, "efron", "cv", 1, 0)
    assert fit.coefficients[0] > 0 > fit.coefficients[1]
    again = fit_penalised(*data, "efron", fit.penalty, 1, 5)
    np.testing.assert_array_equal(fit.coefficients, again.coefficients)


def test_folds_keep_clusters_whole_and_follow_the_seed():
    frame = study(90, 2).assign(family=np.arange(90) % 30)
    rows, _ = read(frame, cluster="family")
    folds = penalised.draw_folds(rows, 0)
    assert (pd.Series(folds).groupby(frame["family"]).nunique() == 1).all()
    assert np.bincount(folds).tolist() == [9] * 10
    assert (folds == penalised.draw_folds(rows, 0)).all()
    assert (folds != penalised.draw_folds(rows, 1)).any()


def test_one_event_cannot_be_cross_validated():
    with pytest.raises(SurvivalDataError, match="at least two"):
        fit_penalised(*read(study(30, 2).assign(status=np.arange(30) == 0)), "efron", "cv", 1, 0)


def test_a_group_without_events_does_not_converge():
    frame = study(60, 3)
    frame["status"] &= frame["arm"] == 0
    assert not fit_penalised(*read(frame, by="arm"), "efron", 0.1, 0, 0).converged


def test_no_penalty_gives_the_curves_of_the_cox_model():
    rows, terms = read(study(80, 3), **EVERYTHING)
    model = penalised_model(fit_penalised(rows, terms, "efron", 0, 0, 0))
    plain, _ = cox_model(fit_cox(CoxProblem.of(rows, terms), "efron"))
    new = NewRows(rows.stratum, terms.code(rows.covariates, rows.level))
    found, expected = (each.cumhaz(new, np.full(80, 4.0)) for each in (model, plain))
    np.testing.assert_allclose(found.value, expected.value, rtol=1e-6)
    assert np.isnan(found.std_error).all()


def test_a_wide_model_holds_no_square_of_its_terms():
    data = read(study(30, 2000))
    tracemalloc.start()
    model = penalised_model(fit_penalised(*data, "efron", 0.5, 0, 0))
    copy = pickle.loads(pickle.dumps(model))
    written = write_fitted(copy)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 2000**2
    assert written["covariance"] is None
    assert written["transform"]["form"] == "diagonal"
