"""No method makes a NaN of hard audio, or lets it spoil the session's later utterances."""

import numpy as np
import pytest
from support.methods import RATE, STRINGS, decode, speak

from revhtk.adapt.registry import METHODS

WORDS = ["down", "up"]
HARD = {
    "digital silence": lambda: np.zeros(2 * RATE),
    "speech amid digital silence": lambda: np.pad(speak(WORDS, 50, pause=0)[0], RATE // 2),
    "clipping": lambda: speak(WORDS, 51)[0] * 40,
    "speech from the first sample": lambda: speak(WORDS, 52, pause=0)[0],
    "noise alone": lambda: np.random.default_rng(53).normal(0, 2000, 2 * RATE),
    "a few frames": lambda: speak(["up"], 54, pause=0, frames=5)[0][:720],
}
KINDS = {"decomposition": ["FBANK"]}
# By default MLLR would not begin in so short a session, so it is given a longer one.
REPEATS = {"mllr": 3}
CASES = [(name, kind) for name in METHODS for kind in KINDS.get(name, ["MFCC_0_D_A", "MFCC_E_D_Z"])]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("hard", HARD)
@pytest.mark.parametrize(("method", "kind"), CASES)
def test_hard_audio_spoils_nothing(tmp_path, method, kind, hard):
    good = [speak(words, seed)[0] for seed, words in enumerate(STRINGS[:4])]
    session = [HARD[hard](), *good[:2], HARD[hard](), *good[2:]] * REPEATS.get(method, 1)
    outcomes = decode(tmp_path, method, session, kind)
    alone = decode(tmp_path, method, session[:1], kind)
    for outcome in outcomes + alone:
        assert outcome.error is None
        assert np.isfinite([outcome.hypothesis.score, *outcome.estimates.values()]).all()
    assert [outcomes[at].hypothesis.outputs for at in (-5, -4, -2, -1)] == STRINGS[:4]


@pytest.mark.parametrize("method", METHODS)
def test_an_unreadable_recording_spares_the_others(tmp_path, method):
    good = [speak(words, seed)[0] for seed, words in enumerate(STRINGS[:2])]
    kind = KINDS.get(method, ["MFCC_0_D_A"])[0]
    bad, *others = decode(tmp_path, method, [np.zeros(10), *good], kind)
    assert "take0.wav" in str(bad.error)
    assert [outcome.hypothesis.outputs for outcome in others] == STRINGS[:2]
