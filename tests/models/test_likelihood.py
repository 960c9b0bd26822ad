from dataclasses import replace

import numpy as np
import pytest
from support.train import log_densities

from revhtk.models.likelihood import GaussianTable, log_sum_by_state
from revhtk.models.modelset import Mixtures


def random_case(sizes, frames, dimensions=13):
    rng = np.random.default_rng(frames)
    shape = sum(sizes), dimensions
    weights = np.concatenate([rng.dirichlet(np.ones(size)) for size in sizes])
    # Far from the origin, as c0 is, so that uncentred float32 would fail.
    arrays = 300 + rng.normal(size=shape), rng.uniform(0.2, 3, shape), weights
    mixtures = Mixtures(*(a.astype("f4") for a in arrays), np.cumsum([0, *sizes], dtype="i4"))
    return mixtures, (300 + 2 * rng.normal(size=(frames, dimensions))).astype("f4")


def exact(mixtures, values):
    return np.logaddexp.reduceat(log_densities(mixtures, values), mixtures.offsets[:-1], axis=1)


@pytest.mark.parametrize("frames", [0, 1, 16, 37])
@pytest.mark.parametrize("sizes", [[1], [1] * 500, [3, 1, 6, 2] * 40, [2, 700, 5]])
def test_scores_follow_the_formula(sizes, frames):
    mixtures, values = random_case(sizes, frames)
    table, densities = GaussianTable(mixtures), log_densities(mixtures, values)
    expected = exact(mixtures, values)
    np.testing.assert_allclose(table.state_scores(values), expected, atol=3e-4)
    np.testing.assert_allclose(table.gaussian_scores(values), densities, atol=1e-4)
    np.testing.assert_allclose(log_sum_by_state(densities, mixtures.offsets), expected, atol=3e-4)


def test_subsets():
    mixtures, values = random_case([3, 1, 6, 2] * 5, 40)
    table, states = GaussianTable(mixtures), np.int32([1, 2, 2, 19])
    scores = table.scorer(values).score(7, 30, states)
    assert scores.dtype == np.float32 and scores.flags.c_contiguous
    np.testing.assert_array_equal(scores, table.state_scores(values)[7:30, states])
    assert table.state_scores(values, states[:0]).shape == (40, 0)
    with pytest.raises(IndexError):
        table.state_scores(values, np.int32([20]))


@pytest.mark.filterwarnings("error")
def test_a_collapsed_variance_and_a_weight_of_zero():
    mixtures, values = random_case([2, 2, 1], 20)
    variances = mixtures.variances.copy()
    variances[0], values[3] = 1e-7, mixtures.means[0]
    mixtures = replace(mixtures, variances=variances, weights=np.float32([0.5, 0.5, 0, 1, 1]))
    found = GaussianTable(mixtures).state_scores(values)
    np.testing.assert_allclose(found, exact(mixtures, values), atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wild", [-1e10, 3e38])
def test_a_wild_mean_spares_the_other_states(wild):
    mixtures, values = random_case([2, 2, 3], 20)
    expected = exact(mixtures, values)
    mixtures.means[:2, 0] = wild
    found = GaussianTable(mixtures).state_scores(values)
    np.testing.assert_allclose(found[:, 1:], expected[:, 1:], atol=1e-4)
    assert (found[:, 0] < -1e18).all()


def test_impossible_gaussians_give_no_nan():
    scores = np.float32([[-np.inf, -2, -np.inf, -np.inf]])
    first, second = log_sum_by_state(scores, np.array([0, 2, 4]))[0]
    assert first == pytest.approx(-2, abs=1e-5) and second < -1e20
