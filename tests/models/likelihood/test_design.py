"""The standardised design matrix, and the products within segments that it is made with."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survaccessor.core.segments import Segments
from survaccessor.models.likelihood.design import Design
from survaccessor.models.likelihood.products import combine, outer_sums

NAMES = list("abcd")


def test_products_equal_a_loop_over_segments():
    rng = np.random.default_rng(0)
    segments = Segments.of_lengths(np.array([5, 5, 0, 7, 50_000, 7, 1, 3, 3]))
    values, weights = rng.normal(size=(3, segments.offsets[-1])), rng.random(segments.offsets[-1])
    coefficients = rng.normal(size=(len(segments), 3))
    sums, combined = outer_sums(values, segments, weights), combine(values, segments, coefficients)
    for number, rows in enumerate(map(slice, segments.starts, segments.stops)):
        assert_allclose(sums[number], values[:, rows] * weights[rows] @ values[:, rows].T)
        assert_allclose(combined[rows], coefficients[number] @ values[:, rows])


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_terms_are_orthonormal_in_each_problem(unit):
    rng = np.random.default_rng(1)
    year = rng.uniform(1990, 2020, 90)
    values = np.array([year, year**2, year**3, rng.normal(size=90) * unit])
    order, weights, problems = rng.permutation(90), rng.random(90), Segments.regular(2, 45)
    design = Design.of(NAMES, list(values), problems, weights, order)
    assert not design.collinear
    for number, rows in enumerate([slice(45), slice(45, 90)]):
        own, share = design.values[:, rows], weights[rows] / weights[rows].sum()
        assert_allclose(own @ share, 0, atol=1e-8)
        assert_allclose(own * share @ own.T, np.eye(4), atol=1e-8)
        centred = values[:, order[rows]] - design.means[number][:, None]
        assert_allclose(design.transform[number].T @ centred, own, atol=1e-8)


def test_collinear_terms_are_named_for_each_problem():
    values = np.random.default_rng(2).normal(size=(4, 32))
    values[2, 10:20] = 3 * values[0, 10:20] - values[1, 10:20] + 20_000
    values[1, 20:30] = 0.1
    problems = Segments.of_lengths(np.array([10, 10, 10, 2]))
    design = Design.of(NAMES, list(values), problems)
    assert design.collinear == {
        1: "'c' follows from 'a', 'b'",
        2: "'b' does not vary",
        3: "'b' follows from 'a'",
    }
    assert design.used.sum(axis=1).tolist() == [4, 3, 3, 1]
    assert not design.values[2, 10:20].any()
