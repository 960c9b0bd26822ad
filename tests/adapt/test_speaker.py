import numpy as np
import pytest
from support.methods import STRINGS, decode, literal_shares, random_mixtures, speak

from revhtk.adapt.methods.speaker import move_means, stretch_transitions


def test_two_utterances_leave_64_percent_of_the_reference():
    clean = mixtures = random_mixtures([1, 1], 3)
    values = np.array([[1, 2, 3], [3, 2, 1]], np.float32)
    for _ in range(2):
        mixtures = move_means(mixtures, values, np.zeros(2, int), np.arange(2), 0.25)
    np.testing.assert_allclose(mixtures.means[0], 0.64 * clean.means[0] + 0.36 * 2, rtol=1e-5)
    np.testing.assert_array_equal(mixtures.means[1], clean.means[1])


def test_gaussians_divide_the_weight_by_their_shares():
    clean, random = random_mixtures([3, 2], 4), np.random.default_rng(1)
    values, states = random.normal(size=(12, 4)).astype(np.float32), np.repeat([0, 1], [5, 7])
    moved = move_means(clean, values, states, np.arange(12), 0.25)
    for row, state in enumerate(clean.owners):
        own = values[states == state]
        shares = np.array([literal_shares(clean, frame, state)[row] for frame in own])
        weight, vector = 0.25 * shares.mean(), shares @ own / shares.sum()
        expected = (clean.means[row] + weight * vector) / (1 + weight)
        np.testing.assert_allclose(moved.means[row], expected, atol=1e-5)


@pytest.mark.parametrize("stretch", [0.8, 1, 1.7])
def test_the_expected_length_of_a_word_is_stretched(stretch):
    matrix = np.array(
        [[0, 1, 0, 0, 0], [0, 0.6, 0.3, 0.1, 0], [0, 0, 0.8, 0.2, 0], [0, 0, 0, 0.5, 0.5], [0] * 5]
    )

    def length(m):
        return m[0, 1:-1] @ np.linalg.inv(np.eye(3) - m[1:-1, 1:-1]).sum(1)

    stretched = stretch_transitions(matrix, stretch)
    assert length(stretched) == pytest.approx(stretch * length(matrix))
    np.testing.assert_allclose(stretched[:-1].sum(1), 1)


def test_stretching_neither_adds_nor_removes_a_transition():
    matrix = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0.3, 0.7], [0, 0, 0, 0]])
    for stretch in (0.5, 2):
        np.testing.assert_array_equal(stretch_transitions(matrix, stretch) > 0, matrix > 0)


@pytest.mark.parametrize(("call", "stretch"), [("speaker", 1.6), ("speaker:transitions=no", 1)])
def test_a_slow_speaker_is_followed(tmp_path, call, stretch):
    slow = [speak(words, seed, frames=16)[0] for seed, words in enumerate(STRINGS * 2)]
    assert decode(tmp_path, call, slow)[-1].estimates["stretch"] == pytest.approx(stretch, rel=0.12)
