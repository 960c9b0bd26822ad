"""Model combination, Lee's rule and decomposition against their equations."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm
from support.hirsch import front_end, train

from revhtk.adapt.common.background import Noise
from revhtk.adapt.common.combination import combine, grand_variance
from revhtk.adapt.common.spectra import Spectra
from revhtk.adapt.common.tracking import Room
from revhtk.adapt.methods.decomposition import DecompositionScorer
from revhtk.adapt.methods.lee import Lee
from revhtk.adapt.methods.pmc import Pmc
from revhtk.models.modelset import Mixtures

PAUSES = ("sil", "sp")
ORDER = np.array([*range(1, 9), 0])[:, None]
C = np.sqrt(2 / 16) * np.cos(np.pi * ORDER * (np.arange(16) + 0.5) / 16)
C *= 1 + 11 * np.sin(np.pi * ORDER / 22)
C_INVERSE = np.linalg.pinv(C)
NOISE = Noise(
    np.concatenate([C @ np.linspace(8, 10, 16), np.linspace(-0.3, 0.3, 18)]),
    np.repeat([1.5, 0.2, 0.05], 9),
)


def to_linear(mean, variance):
    covariance = C_INVERSE @ np.diag(variance[:9]) @ C_INVERSE.T
    linear = np.exp(C_INVERSE @ mean[:9] + np.diag(covariance) / 2)
    return linear, np.outer(linear, linear) * (np.exp(covariance) - 1)


def to_cepstra(mean, covariance):
    logs = np.log(covariance / np.outer(mean, mean) + 1)
    return C @ (np.log(mean) - np.diag(logs) / 2), np.diag(C @ logs @ C.T)


def combined(log_normal, gain=1.0):
    spectra = Spectra(train(), front_end(), PAUSES)
    clean, channel = spectra.models.mixtures, np.full(16, 2 * np.log(gain))
    return clean, combine(spectra, clean, channel, NOISE, log_normal=log_normal)


def test_log_normal_follows_equations_6_to_15():
    clean, noisy = combined(True, gain=0.6)
    noise_mean, noise_covariance = to_linear(NOISE.mean, NOISE.variance)
    for row in range(len(clean.means)):
        mean, covariance = to_linear(clean.means[row], clean.variances[row])
        expected = to_cepstra(0.6 * mean + noise_mean, 0.36 * covariance + noise_covariance)
        np.testing.assert_allclose(noisy.means[row, :9], expected[0], atol=1e-3)
        floor = 0.01 * clean.variances[row, :9]
        np.testing.assert_allclose(noisy.variances[row, :9], np.maximum(expected[1], floor), 2e-3)


def added(speech, noise):
    return C @ np.logaddexp(C_INVERSE @ speech, C_INVERSE @ noise)


def test_log_add_moves_means_along_the_sum_of_the_two_trajectories():
    clean, noisy = combined(False)
    np.testing.assert_array_equal(noisy.variances, clean.variances)
    for mean, found in zip(clean.means.astype(float), noisy.means, strict=True):
        now = added(mean[:9], NOISE.mean[:9])
        soon = added(mean[:9] + 1e-5 * mean[9:18], NOISE.mean[:9] + 1e-5 * NOISE.mean[9:18])
        np.testing.assert_allclose(found[:18], [*now, *(soon - now) / 1e-5], atol=1e-3)


def test_log_normal_gives_the_variance_of_simulated_deltas():
    (clean, noisy), random, row = combined(True), np.random.default_rng(0), 5
    speech, noise = (
        mean[:9, None] + 1e-5 * np.sqrt(variance[9:18, None]) * random.normal(size=(9, 20000))
        for mean, variance in (
            (clean.means[row], clean.variances[row]),
            (NOISE.mean, NOISE.variance),
        )
    )
    expected = (added(speech, noise) / 1e-5).var(axis=1)
    np.testing.assert_allclose(noisy.variances[row, 9:18], expected, rtol=0.05)


def test_the_grand_variance_is_that_of_frames_drawn_from_the_words():
    spectra, random = Spectra(train(), front_end(), PAUSES), np.random.default_rng(0)
    clean = spectra.models.mixtures
    chances = np.outer(np.tile([5, 7, 5, 7, 5, 7], 3), [0.4, 0.6]).ravel()
    rows = random.choice(36, 40000, p=chances / chances.sum())
    frames = random.normal(clean.means[rows], np.sqrt(clean.variances[rows]))
    np.testing.assert_allclose(grand_variance(spectra), frames.var(axis=0), rtol=0.05)
    noisy = Pmc(spectra, grand=True).with_gaussian(np.zeros(16), NOISE)
    assert (noisy.variances == grand_variance(spectra)).all()
    np.testing.assert_array_equal(noisy.means, combined(True)[1].means)


def test_a_noise_hmm_gives_the_product_of_equation_2():
    models = train()
    combiner = Pmc(Spectra(models, front_end(), PAUSES))
    means = NOISE.mean + np.outer([0, 3, 5], np.arange(27) == 8)
    noise = Mixtures(
        means, np.tile(NOISE.variance, (3, 1)), np.array([1, 0.3, 0.7]), np.array([0, 1, 3])
    )
    moves = np.array([[0, 1, 0, 0], [0, 0.9, 0.1, 0], [0, 0.1, 0.7, 0.2], [0, 0, 0, 0]])
    endless, occupancy = [[0.9, 0.1], [0.3, 0.7]], [0.75, 0.25]
    product = combiner.with_hmm(np.zeros(16), noise, moves)
    for hmm in (1, 4):  # a word, and the tee model
        speech, matrix = models.transitions[hmm], product.transitions[hmm]
        np.testing.assert_allclose(matrix[:-1].sum(axis=1), 1, rtol=1e-5)
        assert matrix[0, -1] == speech[0, -1]
        pairs = list(enumerate(np.ndindex(len(speech) - 2, 2), 1))
        for to, (i, j) in pairs:
            assert matrix[0, to] == pytest.approx(speech[0, i + 1] * occupancy[j])
            for start, (u, v) in pairs:
                assert matrix[start, to] == pytest.approx(speech[u + 1, i + 1] * endless[v][j])
    state = product.mixtures.select(product.states[1][[5]])  # speech state 2, noise state 1
    rows = models.mixtures.rows(models.states[1][[2]])
    parts = [
        combiner.with_gaussian(np.zeros(16), Noise(mean, NOISE.variance)) for mean in means[1:]
    ]
    np.testing.assert_array_equal(state.means, np.vstack([part.means[rows] for part in parts]))
    np.testing.assert_allclose(state.weights, [0.12, 0.18, 0.28, 0.42], rtol=1e-6)
    assert list(product.states[3]) == list(product.states[4])  # sil and sp stay tied


@pytest.mark.parametrize("with_variances", [True, False])
def test_lee_follows_equations_11_to_18(with_variances):
    models, t60 = train(), 0.3
    adapter = Lee(models, front_end(), PAUSES, with_variances)
    adapted = adapter.reverberated(t60).select(adapter.spectra.models.states[2])
    states, seconds = models.source.logical["three"].states, np.array([5, 7, 5, 7, 5, 7]) / 100

    def mel(gaussian):
        mean = gaussian.mean.values.astype(float)
        static, covariance = to_linear(mean, gaussian.variance.values * with_variances)
        slopes = [C_INVERSE @ mean[first : first + 9] for first in (9, 18)]
        return np.array([static, *(static * slopes)]), covariance

    def alpha(i, j):
        start, end = seconds[j + 1 : i + 1].sum(), seconds[j : i + 1].sum()
        return 1000 ** (-start / t60) - 1000 ** (-end / t60)

    for row, (i, m) in enumerate(np.ndindex(6, 2)):
        terms = [(alpha(i, i), 1, states[i].gaussians[m])]
        for j in range(i):
            terms += [
                (alpha(i, j), w, g) for w, g in zip([0.4, 0.6], states[j].gaussians, strict=True)
            ]
        mean = sum(a * w * mel(g)[0] for a, w, g in terms)
        static, variance = to_cepstra(mean[0], sum(a * a * w * mel(g)[1] for a, w, g in terms))
        expected = np.concatenate([static, C @ (mean[1] / mean[0]), C @ (mean[2] / mean[0])])
        np.testing.assert_allclose(adapted.means[row], expected, atol=2e-3)
        clean = states[i].gaussians[m].variance.values
        expected = np.maximum(variance, 0.01 * clean[:9]) if with_variances else clean[:9]
        np.testing.assert_allclose(adapted.variances[row], [*expected, *clean[9:]], rtol=5e-3)


def test_lee_does_not_depend_on_the_size_of_its_blocks(monkeypatch):
    whole = Lee(train(), front_end(), PAUSES).reverberated(0.4)
    monkeypatch.setattr("revhtk.adapt.methods.lee.BLOCK", 20)
    in_blocks = Lee(train(), front_end(), PAUSES).reverberated(0.4)
    np.testing.assert_allclose(in_blocks.means, whole.means, atol=1e-4)


@pytest.mark.parametrize("dynamics", [False, True])
def test_decomposition_follows_equation_18(dynamics):
    spectra = Spectra(train(TARGETKIND="FBANK_D"), front_end(TARGETKIND="FBANK_D"), PAUSES)
    clean, random = spectra.models.mixtures, np.random.default_rng(0)
    noise = Noise(np.repeat([9.0, 0], 16), np.repeat([0.5, 0.02], 16))
    frames = np.maximum(clean.means[:6] + 0.5, [9] * 16 + [-9] * 16) + random.normal(
        0, 0.1, (6, 32)
    )
    room = Room(0, np.ones(16), noise)
    scorer = DecompositionScorer(spectra, frames.astype(np.float32), room, dynamics)
    x, mean, deviation = (
        frames[:, None, :16],
        clean.means[:, :16] + 0.5,
        clean.variances[:, :16] ** 0.5,
    )
    density = norm.cdf(x, mean, deviation) * norm.pdf(x, 9, 0.5**0.5)
    density += norm.pdf(x, mean, deviation) * norm.cdf(x, 9, 0.5**0.5)
    scores = np.log(density / 2).sum(axis=2) + np.log(clean.weights)  # per unit of log power
    if dynamics:
        noisy = combine(spectra, clean, room.channel, noise, log_normal=True)
        deviation = noisy.variances[:, 16:] ** 0.5
        scores += norm.logpdf(frames[:, None, 16:], noisy.means[:, 16:], deviation).sum(axis=2)
    expected = logsumexp(scores.reshape(6, -1, 2), axis=2)
    found = scorer.score(1, 6, np.array([0, 2, 18], np.int32))
    np.testing.assert_allclose(found, expected[1:, [0, 2, 18]], rtol=1e-4, atol=0.01)
