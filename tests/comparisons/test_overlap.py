"""The warning that groups hardly overlap in their covariates."""

import numpy as np
import pytest

from survaccessor import SurvivalWarning
from survaccessor.comparisons.overlap import warn_of_poor_overlap
from survaccessor.datasets import load_colon, load_rotterdam


def judge(x, group, weights=None):
    names = [f"x{i}" for i in range(x.shape[1])]
    warn_of_poor_overlap(x, group, weights, names, ["arm=0", "arm=1"])


@pytest.mark.parametrize("n", [60, 50_000])
def test_names_the_covariate_to_blame(n):
    x = np.random.default_rng(1).normal(size=(n, 3))
    with pytest.warns(SurvivalWarning, match="range of 'x1' in arm=0"):
        judge(x, (x[:, 1] > 0).astype(int))


def test_finds_a_combination_of_covariates():
    x = np.random.default_rng(2).normal(size=(500, 4))
    with pytest.warns(SurvivalWarning, match="taken together"):
        judge(x, (x.sum(axis=1) > 0).astype(int))


def test_rows_of_little_weight_give_no_overlap():
    x, group = np.random.default_rng(3).normal(size=(400, 1)), np.arange(400) % 2
    with pytest.warns(SurvivalWarning, match="hardly overlap"):
        judge(x, group, np.where((x[:, 0] > 0) == group, 1, 1e-4))


def test_is_silent_on_small_trials_and_ordinary_confounding(recwarn):
    rng = np.random.default_rng(4)
    for n in [4, 8, 12, 20, 40] * 40:
        x = np.column_stack([rng.normal(size=(n, 5)), rng.random((n, 3)) < 0.3, np.ones(n)])
        judge(x, np.arange(n) % 2)
    x = rng.normal(size=(3000, 3))
    judge(x, (rng.logistic(size=3000) < x.sum(axis=1) - 2).astype(int))
    assert not recwarn


@pytest.mark.parametrize(
    "model",
    [
        {"covariates": "hormon * log1p(nodes)"},
        {"covariates": "C(nodes > 0)"},
        {"covariates": "age", "strata": "positive"},
    ],
)
def test_a_large_subgroup_without_any_treated(model):
    """1,436 of the 2,643 untreated have no nodes, and the upper tail of a number adds 1%."""
    women = load_rotterdam().eval("positive = nodes > 0")
    with pytest.warns(SurvivalWarning, match="5[45]% of the other subjects.* in hormon=1"):
        women.surv("dtime", "death", by="hormon").compare_survival(at=1826, **model)


def test_the_levels_that_a_group_lacks_add_up():
    site, group = np.arange(1000) % 10, np.arange(1000) // 10 % 2
    sites = np.eye(10)[site]
    with pytest.warns(SurvivalWarning, match="range of 'site' in arm=1"):
        warn_of_poor_overlap(sites, group * (site < 6), None, ["site"] * 10, ["arm=0", "arm=1"])
    rng = np.random.default_rng(5)
    for n in (60, 300, 5000):
        sites = np.eye(150)[rng.integers(150, size=n)]
        warn_of_poor_overlap(sites, np.arange(n) % 2, None, ["site"] * 150, ["arm=0", "arm=1"])


def test_is_silent_on_real_studies(recwarn):
    women = load_rotterdam().query("nodes > 0").surv("dtime", "death", by="hormon")
    women.adjusted_curve(covariates="age + meno + size + grade + nodes + pgr + chemo", at=1826)
    trial = load_colon().query("etype == 2").surv(by="rx", strata="node4")
    trial.adjusted_curve(covariates="age + sex + obstruct + C(extent)", at=1826)
    assert not recwarn
