"""Scoring with a network, and its file. None of this needs PyTorch."""

import subprocess
import sys
import tracemalloc
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import log_softmax
from support.networks import TRAIN
from support.tones import ALIGN, record, write

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import Audio, read_audio, write_wav
from revhtk.formats.script import ScriptEntry
from revhtk.formats.settings.config import read_config
from revhtk.frontend.load import load_features
from revhtk.frontend.settings import FrontEnd
from revhtk.models.store import load_models
from revhtk.neural.features import MelAnalyser, measure_levels, network_input
from revhtk.neural.file import load_neural_network, read_arrays, write_arrays
from revhtk.neural.layers import embed

STATES = np.arange(6, dtype=np.int32)
WITH_NN = f"{ALIGN} -I words.mlf --nn random.nn"


def scores(network, name="c.wav", **keys):
    front_end = FrontEnd.from_config(read_config("cfg").updated(**keys))
    scorer = network.scorer(ScriptEntry(name, name), front_end)
    return scorer.score(0, scorer.frame_count, STATES)


def test_a_score_is_the_log_posterior_less_the_log_prior(untrained):
    bands, weights = untrained.analyser.log_bands(read_audio("c.wav").samples), untrained.weights
    hidden = embed(weights, *network_input(bands, measure_levels(bands)))
    posteriors = log_softmax(hidden @ weights["output"] + weights["output.bias"], axis=1)
    found = scores(untrained, WINDOWSIZE="250000")
    np.testing.assert_allclose(found, posteriors - untrained.log_priors, atol=1e-4)


@pytest.mark.parametrize(("step", "window"), [(100000, 256000), (50000, 200000), (160000, 320000)])
def test_the_scores_lie_on_the_frames_of_the_models(untrained, step, window):
    keys = {"TARGETRATE": str(step), "WINDOWSIZE": str(window)}
    front_end = FrontEnd.from_config(read_config("cfg").updated(**keys))
    found, own = scores(untrained, **keys), scores(untrained, WINDOWSIZE="250000")
    assert len(found) == len(load_features("c.wav", front_end).values)
    for frame, row in enumerate(found[:-1]):
        distances = np.abs(np.arange(len(own)) * 1e5 + 125000 - (frame * step + window / 2))
        assert np.abs(own[distances <= distances.min() + 1250] - row).max(axis=1).min() < 1e-4


def test_gain_and_offset_change_nothing(untrained):
    write_wav("loud.wav", Audio(3 * read_audio("c.wav").samples + 2000, 1250))
    np.testing.assert_allclose(scores(untrained, "loud.wav"), scores(untrained), atol=0.01)


def test_long_pauses_do_not_change_the_level_of_the_speech():
    rng = np.random.default_rng(0)
    speech, pause = rng.normal(8, 1, (100, 8)), rng.normal(0, 0.3, (3000, 8))
    short, long = (measure_levels(np.concatenate([speech, pause[:n]])) for n in (30, 3000))
    np.testing.assert_array_equal(long.speech, short.speech)


def test_blocks_join_without_a_seam(untrained, monkeypatch):
    record("long.wav", "LOW HIGH " * 6)
    whole = scores(untrained, "long.wav")
    monkeypatch.setattr("revhtk.neural.network._BLOCK", 90)
    monkeypatch.setattr("revhtk.neural.features._BLOCK", 50)
    np.testing.assert_allclose(scores(untrained, "long.wav"), whole, atol=1e-3)


def test_a_long_recording_is_never_in_memory_as_a_whole(untrained):
    samples = np.random.default_rng(0).normal(0, 100, 8000 * 600).astype(np.float32)
    write_wav("long.wav", Audio(samples, 1250))
    tracemalloc.start()
    scores(untrained, "long.wav")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes


@pytest.mark.parametrize("count", [205, 206, 330, 8000])
@pytest.mark.parametrize("value", [0, 32767])
def test_short_and_silent_recordings_have_finite_scores(untrained, count, value):
    write_wav("flat.wav", Audio(np.full(count, value, np.float32), 1250))
    assert np.isfinite(scores(untrained, "flat.wav")).all()


@pytest.mark.parametrize("rate", [4000, 8000, 11025, 16000, 48000])
def test_a_tone_lies_in_its_band(rate):
    analyser = MelAnalyser(rate)
    tone = 1000 * np.sin(2 * np.pi * analyser.edges[12] * np.arange(rate) / rate)
    assert (analyser.log_bands(tone).argmax(axis=1) == 11).all()


def test_the_file_serves_the_models_in_any_order(untrained):
    write("other", "hi\nsil\nlo\n")
    models, other = (load_models(["models"], name) for name in ("list", "other"))
    found, own = scores(load_neural_network("random.nn", other)), scores(untrained)
    for name, hmm in models.logical.items():
        theirs = other.states[other.logical[name]]
        np.testing.assert_allclose(found[:, theirs], own[:, models.states[hmm]], atol=1e-5)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("TI both {(lo,hi).state[2]}", "tied in another way"),
        ("CL more", "does not know the model lo+hi"),
    ],
)
def test_other_states_are_refused(untrained, sh, edit, message):
    write("edit", edit)
    write("more", "sil\nlo\nhi\nlo+hi\n")
    sh("HHEdLite -H models -w models edit list")
    names = "more" if "more" in edit else "list"
    error = sh(f"{WITH_NN} dict {names} a.wav", 1).err
    assert "random.nn: was trained for other models" in error
    assert message in error


def test_other_gaussians_are_warned_of_but_a_copy_is_not(untrained, sh):
    write("edit", "")
    sh("HHEdLite -B -H models -w models edit list")
    assert sh(f"{WITH_NN} dict list a.wav").err == ""
    write("edit", "MU 2 {*.state[2-3].mix}")
    sh("HHEdLite -H models -w models edit list")
    assert "these states but other Gaussians" in sh(f"{WITH_NN} dict list a.wav").err


def test_another_rate_stored_features_and_other_methods_are_refused(untrained, sh):
    sh("HCopyLite -C cfg a.wav a.mfc")
    assert "a.mfc: holds features (MFCC" in sh(f"{WITH_NN} dict list a.mfc", 1).err
    assert "hirsch cannot be used" in sh(f"{WITH_NN} --adapt hirsch dict list a.wav", 1).err
    write_wav("a.wav", Audio(read_audio("a.wav").samples.repeat(2), 625))
    error = sh(f"{WITH_NN} dict list a.wav", 1).err
    assert "sampled at 16000 Hz, but the network was trained at 8000 Hz" in error
    write("convert", "SOURCERATE = 1250\nRESAMPLE = T\n")
    sh(f"{WITH_NN} -C convert dict list a.wav")


def test_every_damage_is_found(untrained):
    good, rng = Path("random.nn").read_bytes(), np.random.default_rng(0)
    for place in [*range(20), *rng.integers(len(good), size=60)]:
        for bad in good[:place], good[:place] + bytes([good[place] ^ 4]) + good[place + 1 :]:
            Path("bad.nn").write_bytes(bad)
            with pytest.raises(RevhtkError, match=r"bad\.nn: (is cut short|is not a|has version)"):
                load_neural_network("bad.nn")


def test_a_wrong_header_with_a_right_checksum_is_no_crash(untrained):
    good, rng = Path("random.nn").read_bytes()[:-4], np.random.default_rng(0)
    models, refused = load_models(["models"], "list"), 0
    for place in rng.integers(12, good.index(b"]}}"), size=300):
        bad = good[:place] + bytes([rng.choice(list(b'0179-."[]{}e,'))]) + good[place + 1 :]
        Path("bad.nn").write_bytes(bad + zlib.crc32(bad).to_bytes(4, "little"))
        try:
            assert np.isfinite(scores(load_neural_network("bad.nn", models))).all()
        except RevhtkError:
            refused += 1
    assert refused > 200


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_weights_must_be_finite(untrained, value):
    header, arrays = read_arrays("random.nn")
    arrays["join"][0, 0] = value
    write_arrays("bad.nn", header, arrays)
    with pytest.raises(RevhtkError, match="holds no usable network"):
        load_neural_network("bad.nn")


def test_a_network_without_models_says_so(untrained):
    with pytest.raises(RevhtkError, match="for_models"):
        scores(replace(untrained, classes=None))


def test_without_pytorch_decoding_works_and_training_says_what_to_install(untrained):
    def run(line):
        code = "import sys; sys.modules['torch'] = None; import revhtk.__main__"
        command = [sys.executable, "-c", code, *line.split()]
        return subprocess.run(command, capture_output=True, text=True)

    assert run(f"{WITH_NN} dict list a.wav").returncode == 0
    done = run(f"{TRAIN} -w out.nn list")
    assert done.returncode == 1
    assert 'needs PyTorch; install the extra: pip install "' in done.stderr
