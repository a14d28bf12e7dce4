"""The warning that groups hardly overlap in their covariates."""

import numpy as np
import pytest

from survaccessor import SurvivalWarning
from survaccessor.comparisons.overlap import warn_of_poor_overlap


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
