import numpy as np
import pytest
from support.methods import (
    STRINGS,
    decode,
    front_end,
    literal_shares,
    log_gaussian,
    speak,
    toy_models,
)

from revhtk.adapt.methods.takiguchi.prediction import (
    Aligned,
    band_powers,
    improve_alpha,
    improve_channel,
    previous_powers,
)
from revhtk.adapt.methods.takiguchi.scorer import LEAST_VARIANCE_SHARE, Composite, ReflectionScorer
from revhtk.frontend.bands import Bands
from revhtk.models.likelihood import GaussianTable

SIZE = 9


def parts(kind="MFCC_0_D_A"):
    models = toy_models(kind)
    return models.mixtures, Bands(front_end(kind), models.kind, models.vector_size)


def linear_moments(bands, mean, variance):
    """Equations 5 to 7."""
    covariance = bands.inverse @ np.diag(variance[:SIZE]) @ bands.inverse.T
    linear = np.exp(bands.to_log_power(mean[:SIZE].astype(float)) + np.diag(covariance) / 2)
    return linear, np.outer(linear, linear) * (np.exp(covariance) - 1)


def literal_score(bands, mixtures, row, frame, reflection):
    mean, variance = mixtures.means[row].astype(float), mixtures.variances[row].astype(float)
    linear, covariance = linear_moments(bands, mean, variance)
    raised = linear + reflection  # 8
    log_variances = np.log(np.diag(covariance) / raised**2 + 1)  # 11, on the diagonal
    mean[:SIZE] = bands.forward @ (np.log(raised) - log_variances / 2)  # 10 and 12
    slopes = (linear**2 + np.diag(covariance)) / (raised**2 + np.diag(covariance))  # d(11) / dσ
    shares = np.diag(bands.forward @ np.diag(slopes) @ bands.inverse)
    variance[:SIZE] *= np.maximum(shares, LEAST_VARIANCE_SHARE)
    return np.log(mixtures.weights[row]) + log_gaussian(frame, mean, variance)


def aligned(mixtures, bands, count=40):
    random = np.random.default_rng(0)
    rows = random.integers(len(mixtures.weights), size=count)
    values = random.normal(mixtures.means[rows], np.sqrt(mixtures.variances[rows])).astype("f4")
    before = band_powers(bands, values) * random.uniform(0.3, 3, (count, bands.count))
    return Aligned(values, before, mixtures.owners[rows])


@pytest.mark.parametrize("kind", ["MFCC_0_D_A", "MFCC_E_D_Z"])
def test_scores_follow_equations_4_to_12(kind):
    clean, bands = parts(kind)
    composite = Composite(clean, bands, np.linspace(-1, 1, SIZE))
    values, before, _ = aligned(clean, bands, 6)
    states, mixtures = np.array([0, 2, 3, 7, 9], np.int32), composite.mixtures
    expected = [
        [
            np.logaddexp.reduce(
                [literal_score(bands, mixtures, row, frame, 0.4 * o) for row in (2 * s, 2 * s + 1)]
            )
            for s in states
        ]
        for frame, o in zip(values[1:5], before[1:5], strict=True)
    ]
    scores = ReflectionScorer(composite, values, 0.4 * before).score(1, 5, states)
    np.testing.assert_allclose(scores, expected, rtol=2e-4, atol=2e-3)


def test_without_a_reflection_the_scores_are_the_ordinary_ones():
    clean, bands = parts()
    values, before, _ = aligned(clean, bands)
    scorer = ReflectionScorer(Composite(clean, bands, np.zeros(SIZE)), values, 0 * before)
    scores = scorer.score(0, len(values), np.arange(clean.state_count, dtype=np.int32))
    np.testing.assert_allclose(scores, GaussianTable(clean).state_scores(values), rtol=1e-5)


def test_the_channel_follows_equation_15():
    clean, bands = parts()
    composite, data = Composite(clean, bands, np.full(SIZE, 0.5)), aligned(clean, bands)
    above = below = 0
    for frame, state in zip(data.values, data.states, strict=True):
        for row, share in literal_shares(composite.mixtures, frame, state).items():
            above = above + share * (frame - clean.means[row]) / clean.variances[row]
            below = below + share / clean.variances[row]
    expected = (above / below)[:SIZE]
    np.testing.assert_allclose(improve_channel(clean, composite, data), expected, atol=1e-4)


def test_the_coefficients_follow_equation_24():
    clean, bands = parts()
    data, alpha = aligned(clean, bands), np.full(bands.count, 0.2)
    above = below = 0
    for frame, before, state in zip(*data, strict=True):
        rows = [2 * state, 2 * state + 1]
        scores = [literal_score(bands, clean, row, frame, alpha * before) for row in rows]
        for row, share in zip(rows, np.exp(scores - np.logaddexp.reduce(scores)), strict=True):
            mean, covariance = linear_moments(bands, clean.means[row], clean.variances[row])
            now = np.exp(bands.inverse @ frame[:SIZE])
            above = above + share * before * (now - mean) / np.diag(covariance)
            below = below + share * before**2 / np.diag(covariance)
    found = improve_alpha(Composite(clean, bands, np.zeros(SIZE)), alpha, data)
    assert (above > 0).sum() > bands.count / 2
    np.testing.assert_allclose(found, np.clip(above / below, 0, 0.99), atol=1e-3)


@pytest.mark.parametrize(
    ("delay", "sources"), [(1, [0, 0, 1, 2, 3]), (3, [0, 0, 0, 0, 1]), (9, [0, 0, 0, 0, 0])]
)
def test_the_prediction_is_from_the_frame_a_delay_before(delay, sources):
    clean, bands = parts()
    values = aligned(clean, bands, 5).values
    expected = band_powers(bands, values)[sources]
    np.testing.assert_allclose(previous_powers(bands, values, delay), expected)


def test_the_prediction_fits_a_room_better_than_the_channel_alone(tmp_path):
    room = np.random.default_rng(0).normal(size=3000) * np.exp(-np.arange(3000) / 500)
    dry = [speak(words, seed)[0] for seed, words in enumerate(STRINGS)]
    wet = [np.convolve(samples, room / np.linalg.norm(room))[: len(samples)] for samples in dry]
    none, channel, both = (
        sum(outcome.hypothesis.score for outcome in decode(tmp_path, call, wet))
        for call in ("none", "takiguchi:reflection=no", "takiguchi")
    )
    assert none < channel < both
