import numpy as np
import pytest
from support.methods import STRINGS, decode, log_gaussian, random_mixtures, speak, wrong_strings

from revhtk.adapt.methods.projection import ProjectionTable, cepstral_blocks
from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind

BLOCKS, PLAIN = [np.arange(3), np.arange(4, 7)], np.array([7])


def literal_score(frame, mean, variance):
    score = log_gaussian(frame[PLAIN], mean[PLAIN], variance[PLAIN])
    for block in BLOCKS:
        c, mu, inverse = frame[block], mean[block], np.diag(1 / variance[block])
        scale = (c @ inverse @ mu) / (mu @ inverse @ mu)
        score += log_gaussian(c, scale * mu, variance[block])
    return score


def test_scores_follow_equations_2_and_4():
    mixtures = random_mixtures([1, 3, 2, 4], 8)
    values = np.random.default_rng(1).normal(size=(9, 8)).astype(np.float32)
    states = np.array([0, 1, 3], np.int32)
    expected = [
        [
            max(
                literal_score(frame, mixtures.means[row], mixtures.variances[row])
                for row in range(*mixtures.offsets[state : state + 2])
            )
            for state in states
        ]
        for frame in values
    ]
    scores = ProjectionTable(mixtures, BLOCKS, PLAIN).state_scores(values, states)
    np.testing.assert_allclose(scores, expected, rtol=1e-5)


def test_a_mean_of_zero_is_scored_as_it_is():
    mixtures = random_mixtures([1], 3)
    mixtures.means[:] = 0
    values = np.ones((1, 3), np.float32)
    scores = ProjectionTable(mixtures, BLOCKS[:1], PLAIN[:0]).state_scores(values, np.array([0]))
    assert scores[0, 0] == pytest.approx(log_gaussian(values[0], 0, mixtures.variances[0]))


@pytest.mark.parametrize(
    ("kind", "size", "blocks"),
    [
        ("MFCC_D", 4, [[0, 1], [2, 3]]),
        ("MFCC_0_D", 6, [[0, 1], [3, 4]]),
        ("PLP_0_E_D", 8, [[0, 1], [4, 5]]),
        ("MFCC_E_N_D_A", 8, [[0, 1], [2, 3], [5, 6]]),
    ],
)
def test_levels_are_not_projected(kind, size, blocks):
    assert [list(b) for b in cepstral_blocks(ParameterKind.parse(kind), size)] == blocks


def test_a_filterbank_is_refused():
    with pytest.raises(RevhtkError, match="needs cepstra"):
        cepstral_blocks(ParameterKind.parse("FBANK"), 24)


def test_it_helps_in_strong_white_noise(tmp_path):
    random = np.random.default_rng(0)
    clean = [speak(words, seed)[0] for seed, words in enumerate(STRINGS)]
    noisy = [samples + random.normal(0, 2500, len(samples)) for samples in clean]
    errors = [wrong_strings(decode(tmp_path, m, noisy), STRINGS) for m in ("projection", "none")]
    assert errors[0] < errors[1]
