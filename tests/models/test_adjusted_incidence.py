"""Adjusted incidences and the stratified Fine-Gray model, against R and a numerical jackknife."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survaccessor
from survaccessor.accessor.cause_specification import specify_causes
from survaccessor.accessor.competing_risks import competing
from survaccessor.models import adjusted_incidence as module
from survaccessor.models.adjusted import Population
from tests import reference

ROWS = reference.rows("confounded_causes")
STEP = 1e-6


def adjusted(rows, at, time="time", model="cox", ties="efron", cause=1, saved=False, **options):
    options = competing("a test", {"by": "arm", **options}, cause)
    source = rows.surv._model_source(time, "cause", options, ["x"])
    spec = specify_causes(source, "a test", model, cause, ties)
    fits, population = None if saved else spec.fits, Population.of(spec.source.rows)
    found = module.adjusted_incidence(spec.fitted()[0], fits, population, np.array(at, float), "it")
    return found[0] if len(found) == 1 else found


def influences(rows, estimate, units):
    """Each unit's derivative of the estimate, as the weights `w` of its rows grow in proportion."""
    base = estimate(rows)
    moved = (rows.assign(w=rows.w * (1 + STEP * (units == unit))) for unit in np.unique(units))
    return np.array([(estimate(each) - base) / STEP for each in moved])


def assert_matches(found, influence):
    assert_allclose(found.variance, (influence**2).sum(axis=0), rtol=1e-4)
    assert_allclose(found.covariance, (influence * influence[:, :1]).sum(axis=0), rtol=1e-4)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("survfit", {}),
        ("survfit_tied", {"time": "month", "ties": "breslow"}),
        ("crr", {"model": "fine-gray"}),
    ],
)
def test_it_is_the_mean_of_the_predictions_of_r(case, options):
    expected = reference.answers("adjusted_incidence", case)
    found = adjusted(ROWS, expected.time.unique(), **options)
    assert_allclose(found.estimate.ravel(), expected.incidence, rtol=1e-7)


def by_definition(rows, at):
    """For rows without ties: the means with the step of `ate`, and with that of `survfit`."""
    rows = rows.sort_values("time")
    x, w = rows[["arm", "x"]].to_numpy(float), rows.w.to_numpy()
    hazards = []
    for cause in (1, 2):
        events, b = w * (rows.cause == cause).to_numpy(), np.zeros(2)
        for _ in range(7):
            risk = w * np.exp(x @ b)
            total = np.cumsum(risk[::-1])[::-1]
            mean = np.cumsum((x.T * risk).T[::-1], axis=0)[::-1] / total[:, None]
            information = (x.T * risk * np.cumsum(events / total)) @ x - (mean.T * events) @ mean
            b += np.linalg.solve(information, events @ (x - mean))
        risks = np.exp(np.add.outer([0, b[0]], b[1] * x[:, 1]))
        hazards.append(risks[:, :, None] * events / total)
    before = np.exp(sum(hazards) - np.cumsum(sum(hazards), axis=2))
    steps = np.array([hazards[0], -np.expm1(-hazards[0])])
    return w @ (before * steps) @ np.less_equal.outer(rows.time.to_numpy(), at) / w.sum()


def test_it_differs_from_ate_only_by_the_step():
    expected, rows = reference.answers("adjusted_incidence", "ate"), ROWS.assign(w=1.0)
    at = expected.time.unique()
    estimates = by_definition(rows, at)
    influence = influences(rows, lambda x: by_definition(x, at), rows.index)
    assert_allclose(estimates[0].ravel(), expected.incidence, rtol=1e-6)
    assert_allclose(np.linalg.norm(influence[:, 0], axis=0).ravel(), expected.std_error, rtol=1e-5)
    found = adjusted(ROWS, at)
    assert_allclose(found.estimate, estimates[1], rtol=1e-7)
    assert_matches(found, influence[:, 1])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_jackknife_with_ties_strata_weights_clusters_and_entry(ties):
    random = np.random.default_rng(1)
    rows = ROWS.assign(w=random.uniform(0.5, 2, len(ROWS)), family=ROWS.index % 30)
    rows["entry"] = np.floor(rows.month * random.uniform(0, 0.6, len(rows)))
    options = {"strata": "site", "weights": "w", "cluster": "family", "entry": "entry"}

    def fit(rows):
        return adjusted(rows, [6, 2], "month", ties=ties, cause=2, robust=True, **options)

    assert_matches(fit(rows), influences(rows, lambda x: fit(x).estimate, rows.family))


@pytest.mark.parametrize("model", ["cox", "fine-gray"])
def test_jackknife_with_frequencies(model):
    rows = ROWS.head(45).assign(w=np.tile([1.5, 2, 3], 15), site=lambda x: x.site > 1)

    def fit(rows):
        options = {"strata": "site", "weights": "w", "robust": False}
        return adjusted(rows, [2, 6], "month", model, "breslow", **options)

    influence = influences(rows, lambda x: fit(x).estimate, rows.index)
    assert_matches(fit(rows), influence / np.sqrt(rows.w.to_numpy())[:, None, None])


def test_splitting_a_subjects_row_changes_nothing():
    whole = ROWS.assign(id=ROWS.index, entry=0.0)
    halves = [whole.assign(time=whole.time / 2, cause=0), whole.assign(entry=whole.time / 2)]
    found = adjusted(pd.concat(halves, ignore_index=True), [0.4], id="id", entry="entry")
    expected = adjusted(ROWS, [0.4])
    assert_allclose([found.estimate, found.variance], [expected.estimate, expected.variance])


@pytest.mark.parametrize("causes", [1, 2, 3])
def test_interpolation_equals_following_every_subject(causes, monkeypatch):
    random, n = np.random.default_rng(causes), 6000
    x, arm = random.uniform(-2, 2, n), random.integers(0, 2, n)
    ends = random.exponential(np.exp(np.outer([0, 1, -0.3, 0.1][: causes + 1], x)))
    time = np.ceil(20 * ends.min(axis=0))
    rows = pd.DataFrame({"x": x, "arm": arm, "time": time, "cause": ends.argmin(axis=0)})
    with monkeypatch.context() as patch:
        patch.setattr(module, "_nodes", module._Distinct)
        expected = adjusted(rows, [2, 30])
    monkeypatch.delattr(module._Distinct, "to_nodes")
    found = adjusted(rows, [2, 30])
    assert_allclose(found.estimate, expected.estimate, rtol=1e-7)
    assert_allclose(found.variance, expected.variance, rtol=1e-6)


def test_start_end_several_causes_and_saved_models():
    at = [1e3, 0.4, 0, 0.4]
    first, second = adjusted(ROWS, at, cause=[1, 2], saved=True)
    assert np.isnan(first.estimate[:, 0]).all()
    assert (first.estimate[:, 2] == 0).all()
    assert np.isnan(first.variance).all()
    assert_allclose(
        second.estimate[:, [1, 3]], adjusted(ROWS, [0.4], cause=2).estimate.repeat(2, 1)
    )


def test_too_much_work_is_refused():
    with (
        survaccessor.set_limits(steps=20_000),
        pytest.raises(survaccessor.SurvivalDataError, match="Round the times"),
    ):
        adjusted(ROWS, [0.9])


def test_stratified_fine_gray_has_the_standard_error_of_the_jackknife():
    def fit(rows):
        return rows.surv(robust=False).fine_gray(
            "time", "cause", cause=1, covariates=["arm", "x"], strata="site", weights="w"
        )

    rows, expected = ROWS.assign(w=1.0), reference.table("stratified_fine_gray")
    found = fit(rows)
    influence = influences(rows, lambda x: fit(x).coef.to_numpy(), rows.index)
    assert_allclose(found.coef, expected.coef, rtol=1e-6)
    # Fine and Gray's formula takes the censoring curves as continuous, and coxph as known.
    assert_allclose(found.std_error, np.sqrt((influence**2).sum(axis=0)), rtol=1e-3)
    assert_allclose(found.std_error, expected.std_error, rtol=1e-2)


@pytest.mark.parametrize(("case", "model"), [("survfit", "cox"), ("crr", "fine-gray")])
def test_the_methods_give_those_curves_and_their_difference(case, model):
    expected = reference.answers("adjusted_incidence", case)
    at, surv = expected.time.unique(), ROWS.surv("time", "cause")
    described = {"by": "arm", "covariates": "x", "model": model, "cause": 1}
    curves = surv.adjusted_curve(at=at, **described)
    saved = surv.adjusted_curve(at=at, model=surv.fit_model(**described))
    assert_allclose([curves.incidence, saved.incidence], [expected.incidence] * 2, rtol=1e-7)
    assert saved.std_error.isna().all()
    contrast, found = surv.compare_survival(at=at, **described), adjusted(ROWS, at, model=model)
    assert_allclose(contrast.difference, found.estimate[1] - found.estimate[0])
    assert_allclose(contrast.std_error**2, found.variance.sum(axis=0) - 2 * found.covariance[1])
