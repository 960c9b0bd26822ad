import numpy as np
import pytest

from revhtk.models import linear


@pytest.fixture
def data():
    """Frames that an affine map takes to their Gaussians, with those Gaussians."""
    random = np.random.default_rng(3)
    means, variances = random.normal(5, 3, (40, 5)), random.uniform(0.3, 2, (40, 5))
    rows = random.integers(40, size=900)
    clean = random.normal(means[rows], np.sqrt(variances[rows]))
    values = clean @ (np.eye(5) + random.normal(0, 0.1, (5, 5))) + random.normal(size=5)
    return means[rows], 1 / variances[rows], values


def test_mllr_is_a_weighted_regression_in_each_block(data):
    means, precisions, values = data
    found = linear.estimate_mllr(linear.mean_statistics(*data, blocks=[3, 2]))
    for i, block in enumerate([slice(3)] * 3 + [slice(3, 5)] * 2):
        roots = np.sqrt(precisions[:, i])
        design = np.column_stack([np.ones(900), means[:, block]]) * roots[:, None]
        row = np.linalg.lstsq(design, values[:, i] * roots, rcond=None)[0]
        np.testing.assert_allclose([found.bias[i], *found.matrix[i, block]], row, atol=1e-8)
    assert not found.matrix[:3, 3:].any()


@pytest.mark.parametrize("bias", [True, False])
def test_cmllr_leaves_the_likelihood_no_gradient(data, bias):
    means, precisions, values = data
    statistics = linear.feature_statistics(*data)
    found = linear.estimate_cmllr(statistics, bias=bias, passes=1000)
    pulls = precisions * (means - found(values))
    gradient = pulls.T @ values / 900 + np.linalg.inv(found.matrix).T
    np.testing.assert_allclose(gradient, 0, atol=1e-4)
    np.testing.assert_allclose(pulls.mean(0) if bias else found.bias, 0, atol=1e-6)


def test_a_share_can_be_taken_out_again(data):
    whole = linear.feature_statistics(*data)
    first = linear.feature_statistics(*(part[:300] for part in data))
    rest = linear.feature_statistics(*(part[300:] for part in data))
    expected = linear.estimate_cmllr(rest).matrix
    np.testing.assert_allclose(linear.estimate_cmllr(whole - first).matrix, expected, atol=1e-6)


@pytest.mark.parametrize("features", [False, True])
def test_a_heavy_prior_gives_the_identity(data, features):
    gather = linear.feature_statistics if features else linear.mean_statistics
    estimate = linear.estimate_cmllr if features else linear.estimate_mllr
    prior = linear.identity_prior(*data[:2], [3, 2], features=features)
    found = estimate(gather(*data, blocks=[3, 2]) + prior * 1e9)
    np.testing.assert_allclose(found(data[2]), data[2], atol=1e-3)


def test_mllr_of_one_gaussian_still_reaches_its_frames():
    means, ones = np.array([[1.0, 2, 3]]), np.ones((1, 3))
    found = linear.estimate_mllr(linear.mean_statistics(means, ones, 50 * ones, np.array([10])))
    np.testing.assert_allclose(found(means), 5)


def test_variance_scales_from_frames_and_from_sums(data):
    means, precisions, values = data
    expected = (precisions * (values - means) ** 2).mean(0)
    from_sums = linear.variance_statistics(
        means, precisions, 2 * values, np.full(900, 2), 2 * values**2
    )
    for statistics in linear.variance_statistics(*data), from_sums:
        np.testing.assert_allclose(linear.estimate_variance_scales(statistics), expected)


def test_htks_mllr_is_the_shortest_row_that_fits():
    means, ones = np.array([[1.0, 2, 3]]), np.ones((1, 3))
    statistics = linear.mean_statistics(means, ones, 50 * ones, np.array([10]))
    found = linear.estimate_mllr(statistics, as_htk=True)
    np.testing.assert_allclose([found.bias[0], *found.matrix[0]], np.array([1, 1, 2, 3]) / 3)
