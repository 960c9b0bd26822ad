import numpy as np
import pytest
from support.methods import STRINGS, decode, literal_shares, random_mixtures, speak

from revhtk.adapt.methods.mllr import Mllr
from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind


def literal_means(clean, block, items):
    """Solve G_i w_i = k_i for each row of the transform, from (frame, row, share) items."""
    extended = np.column_stack([np.ones(len(clean.means)), clean.means[:, block]])
    transform = []
    for i in block:
        gram, target = 0, 0
        for frame, row, share in items:
            weight = share / clean.variances[row, i]
            gram = gram + weight * np.outer(extended[row], extended[row])
            target = target + weight * frame[i] * extended[row]
        transform.append(np.linalg.solve(gram, target))
    return extended @ np.transpose(transform)


@pytest.mark.parametrize(
    ("kind", "blocks"),
    [("MFCC_0_D", [[0, 1, 2], [3, 4, 5]]), ("MFCC_E_N_D", [[0, 1], [2, 3, 4]])],
)
def test_statistics_add_up_to_the_usual_equations(kind, blocks):
    size = blocks[-1][-1] + 1
    clean, random = random_mixtures([2, 3, 1, 2, 2, 3, 2], size), np.random.default_rng(1)
    mllr, items = Mllr(clean, ParameterKind.parse(kind), 1), []
    for _ in range(2):
        values, states = random.normal(1, 2, (600, size)).astype("f4"), random.integers(7, size=600)
        frames = np.arange(5, 600)
        for frame, state in zip(values[frames], states[frames], strict=True):
            items += [
                (frame, *item) for item in literal_shares(mllr.mixtures, frame, state).items()
            ]
        mllr.learn(values, states, frames)
    for block in blocks:
        expected = literal_means(clean, block, items)
        np.testing.assert_allclose(mllr.mixtures.means[:, block], expected, atol=2e-3)


def test_the_transform_waits_for_enough_frames():
    clean = random_mixtures([1, 1], 3)
    mllr = Mllr(clean, ParameterKind.parse("USER"), 150)
    utterance = np.full((100, 3), 5, np.float32), np.zeros(100, int), np.arange(100)
    mllr.learn(*utterance)
    assert mllr.mixtures is clean
    mllr.learn(*utterance)
    np.testing.assert_allclose(mllr.mixtures.means[0], 5, atol=0.01)


def test_it_learns_a_channel_from_earlier_utterances_only(tmp_path):
    tilted = [np.convolve(speak(w, seed)[0], [1, 0.8]) for seed, w in enumerate(STRINGS * 2)]
    plain, adapted = (
        [outcome.hypothesis.score for outcome in decode(tmp_path, method, tilted)]
        for method in ("none", "mllr:frames=300")
    )
    assert adapted[0] == pytest.approx(plain[0])
    assert all(np.greater(adapted[4:], plain[4:]))


@pytest.mark.parametrize("value", ["many", "-1", "nan", "inf", ""])
def test_a_bad_setting_is_named(tmp_path, value):
    with pytest.raises(
        RevhtkError, match=f"frames={value} cannot be used; give a whole number from"
    ):
        decode(tmp_path, f"mllr:frames={value}", [])
