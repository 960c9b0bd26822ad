"""PLP models, models without a static level, and pauses under other names."""

from dataclasses import replace

import numpy as np
import pytest
from support.hirsch import RATE, Task, audio, coloured, front_end, sentences, speak, train

from revhtk.adapt.common.level import kind_with_level, own_columns, with_level, without_level
from revhtk.adapt.common.pause_models import find_pause_models, pause_states
from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import write_wav
from revhtk.formats.dictionary import parse_dictionary
from revhtk.frontend.bands import Bands
from revhtk.frontend.load import extract_features
from revhtk.scoring.counts import count_errors

PLP = {"USEPOWER": "T", "LPCORDER": 8}
LEVEL_LESS = ["MFCC_0_D_N_Z", "MFCC_E_D_A_N", "MFCC_D_A", "PLP_D_A_Z", "FBANK_E_D_N"]
SAID = sentences(6)


def settings_of(kind):
    return {"TARGETKIND": kind} | (PLP if kind.startswith(("PLP", "LPC")) else {})


@pytest.fixture
def make_task(tmp_path, monkeypatch, tool):
    monkeypatch.chdir(tmp_path)
    return lambda kind: Task(tmp_path, tool, **settings_of(kind))


def errors(found):
    return sum(count_errors(*pair).errors for pair in zip(SAID, found, strict=True))


@pytest.mark.parametrize("kind", ["PLP_0", "PLP_E", "LPCEPSTRA_E", "MFCC_0"])
def test_the_cepstra_of_two_sounds_together_follow_from_their_bands(kind):
    front, random = front_end(**settings_of(kind), ENORMALISE="F"), np.random.default_rng(0)
    hertz = np.fft.rfftfreq(2 * RATE, 1 / RATE)
    low, high = (
        np.fft.irfft(np.fft.rfft(random.normal(0, rms, 2 * RATE)) * np.exp(slope * hertz / 2000))
        for rms, slope in ((3000, -2), (50, 1))
    )
    first, second, both = (
        extract_features(audio(sound), front).values.mean(axis=0)
        for sound in (low, high, low + high)
    )
    bands = Bands(front, front.target_kind, len(both))
    found = bands.to_statics(np.logaddexp(bands.to_log_power(first), bands.to_log_power(second)))
    for part in (slice(-1), slice(-1, None)):
        nearest = min(np.linalg.norm((alone - both)[part]) for alone in (first, second))
        assert np.linalg.norm((found - both)[part]) < 0.3 * nearest


@pytest.mark.parametrize("more", [{}, {"USEPOWER": "F"}, {"COMPRESSFACT": 0.2}, {"CEPSCALE": 10}])
@pytest.mark.parametrize("kind", ["PLP_0", "PLP_E", "LPCEPSTRA_E", "MFCC_0"])
def test_a_gain_moves_the_statics_as_the_bands_say(kind, more):
    front, sound = front_end(**settings_of(kind) | more, ENORMALISE="F"), speak(["one"], noise=300)
    quiet, loud = (extract_features(audio(gain * sound), front).values for gain in (1, 2))
    expected = Bands(front, front.target_kind, quiet.shape[1]).gain * np.log(4)
    np.testing.assert_allclose(
        (loud - quiet).mean(axis=0), expected, atol=0.01 * front.cepstral_scale
    )


@pytest.mark.parametrize("kind", LEVEL_LESS)
def test_a_level_is_added_beside_the_models_own_values(kind):
    models, front = train(**settings_of(kind)), front_end(**settings_of(kind))
    completed, wider = with_level(models, front, ("sil", "sp"))
    own, sound = own_columns(models.kind, models.vector_size), audio(speak(["two"]))
    assert completed.kind == kind_with_level(models.kind) != models.kind
    np.testing.assert_allclose(
        extract_features(sound, wider).values[:, own],
        extract_features(sound, front).values,
        atol=1e-4,
    )
    again = without_level(completed, models).mixtures
    np.testing.assert_array_equal(again.means, models.mixtures.means)
    np.testing.assert_array_equal(again.variances, models.mixtures.variances)
    levels = np.delete(completed.mixtures.means, own, 1)[:, 0]
    pause = pause_states(models, ["sil"])[again.owners]
    assert levels[pause].max() < levels[~pause].min()


@pytest.mark.parametrize("kind", ["PLP_0_D_A", "PLP_E_D_A", *LEVEL_LESS[:3]])
def test_methods_and_tools_adapt_each_kind(make_task, kind):
    task = make_task(kind)
    script = task.session("room", t60=0.3, noise=600)
    unadapted = errors(task.decode(script))
    assert unadapted >= 4
    for method in ("auto", "hirsch", "pmc"):
        assert errors(task.decode(script, "--adapt", method)) <= unadapted // 2, method
    task.adapt("HAdaptRev", "--t60", 0.3, to="room.mmf")
    task.adapt("HAdaptPMC", "-S", script, models="room.mmf")
    assert errors(task.decode(script, models="new.mmf")) <= unadapted // 2


def test_stored_features_serve_only_if_they_kept_their_level(make_task):
    task = make_task("MFCC_0_D_N_Z")
    script = task.session("noisy", count=1, noise=600)
    for name, kind in (("with", "MFCC_0"), ("without", "MFCC_D_Z")):
        (task.folder / "copy").write_text(f"TARGETKIND = {kind}\n")
        task.tool("HCopyLite", "-C", "cfg", "-C", "copy", "noisy0.wav", f"{name}.mfc")
        (task.folder / name).write_text(f"{name}.mfc\n")
    assert task.decode("with", "--adapt", "pmc") == task.decode(script, "--adapt", "pmc")
    task = make_task("MFCC_D_Z")
    message = task.adapt("HAdaptPMC", "-S", "without", status=1).err
    assert "without.mfc: holds features without a static level" in message


def test_a_noise_recording_says_what_level_of_speech_is_assumed(make_task):
    task = make_task("MFCC_D_A")
    write_wav("fan.wav", audio(coloured(np.random.default_rng(9), 2 * RATE, 1000, 900)))
    assert "-26 dBov" in task.adapt("HAdaptPMC", "--noise", "fan.wav").err
    script = task.session("noisy", noise=900)
    assert errors(task.decode(script, models="new.mmf")) < errors(task.decode(script))


def renamed(**names):
    models = train()
    return replace(models, logical={names.get(n, n): hmm for n, hmm in models.logical.items()})


@pytest.mark.parametrize("name", ["<sil>", "SIL", "pau", "h#", "silB", "!SIL", "<p:>", "silence"])
def test_pauses_are_found_under_their_usual_names(name):
    assert set(find_pause_models(renamed(sil=name))) == {name, "sp"}


def test_a_word_called_pause_is_no_pause():
    assert set(find_pause_models(renamed(one="pause", sil="SIL"))) == {"SIL", "sp"}


def test_pauses_of_any_name_are_found_by_their_silent_words():
    dictionary = parse_dictionary("one one gap\nSTART [] hush\n", "dict")
    models = renamed(sil="hush", sp="gap")
    assert set(find_pause_models(models, dictionary=dictionary)) == {"hush", "gap"}


def test_without_pauses_the_message_names_the_quietest_models():
    models = renamed(sil="hush", sp="gap")
    with pytest.raises(RevhtkError, match=r"--pause; the likeliest are (hush, gap|gap, hush)"):
        pause_states(models, find_pause_models(models))


def test_voxforges_own_models_fit_a_room_better_and_htk_loads_them(
    shared, tool, htk, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    given = shared / "voxforge/tutorial"
    recordings = [shared / f"voxforge/train/wav/sample{number}.wav" for number in (10, 11, 12)]
    room = "--room", shared / "data/rooms/living0.wav", "--noise", "pink", "--snr", 15
    tool("simulate", "-o", ".", *room, *recordings)
    next(tmp_path.glob("*.list")).rename("room.list")
    (tmp_path / "extra").write_text("SOURCEFORMAT = WAV\nFORCECXTEXP = T\n")
    config, hmms = ("-C", given / "config", "-C", "extra"), given / "tiedlist"
    clean = "-H", given / "hmm15/macros", "-H", given / "hmm15/hmmdefs"
    tool("HAdaptRev", *config, *clean, "--t60", 0.3, "-w", "room.mmf", hmms)
    tool("HAdaptPMC", *config, "-H", "room.mmf", "-S", "room.list", "-w", "both.mmf", hmms)
    align = "-m", *config, "-S", "room.list", "-a", "-b", "SENT-END", "-I", given / "words.mlf"

    def fit(models):
        htk("HVite", *align, *models, "-i", "out.mlf", given / "dict", hmms)
        lines = (tmp_path / "out.mlf").read_text().splitlines()
        return sum(float(line.split()[3]) for line in lines if line[0].isdigit())

    assert fit(("-H", "both.mmf")) > fit(clean) + 3000
