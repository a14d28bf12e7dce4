"""The batched Newton iteration, on likelihoods whose maxima are known in closed form."""

import numpy as np
from numpy.testing import assert_allclose

from survaccessor.models.likelihood.newton import LogLikelihoods, maximise


def poisson(counts):
    """Independent Poisson counts: the estimates are log(counts), with variances 1 / counts."""

    def function(points, problems):
        own, means = counts[problems], np.exp(points)
        information = means[:, :, None] * np.eye(points.shape[1])
        return LogLikelihoods((own * points - means).sum(axis=1), own - means, information)

    return function


def test_failures_do_not_reach_the_other_problems():
    counts = np.array([[3.0, 5000], [0, 2], [np.nan, 1], [0.01, 7]])
    found = maximise(poisson(counts), np.zeros((4, 2)))
    assert found.converged.tolist() == [True, False, False, True]
    assert np.isnan(found.parameters[1:3]).all()
    assert found.last_point[1, 0] < -20
    for problem in (0, 3):
        assert_allclose(found.parameters[problem], np.log(counts[problem]), atol=1e-10)
        assert_allclose(found.covariance[problem], np.diag(1 / counts[problem]), rtol=1e-9)
        alone = maximise(poisson(counts[[problem]]), np.zeros((1, 2)))
        assert (alone.parameters[0] == found.parameters[problem]).all()


def test_fixed_parameters_keep_their_values():
    free = np.array([[True, False], [False, True], [False, False]])
    found = maximise(poisson(np.full((3, 2), 4.0)), np.full((3, 2), 0.5), free)
    assert found.converged.all()
    assert_allclose(found.parameters, np.where(free, np.log(4), 0.5))
    assert_allclose(found.covariance, free[:, :, None] * np.eye(2) / 4)


def test_halving_tames_steps_that_overshoot():
    def function(points, _):
        root = np.sqrt(1 + points**2)
        return LogLikelihoods(-root[:, 0], -points / root, root[:, :, None] ** -3)

    found = maximise(function, np.array([[3.0], [0.1], [-40]]), longest_step=1e3)
    assert_allclose(found.parameters, 0, atol=1e-9)


def test_a_problem_can_be_given_up():
    found = maximise(
        poisson(np.array([[2.0], [1e6]])),
        np.zeros((2, 1)),
        diverged=lambda points, *_: points[:, 0] > 5,
    )
    assert found.converged.tolist() == [True, False]
