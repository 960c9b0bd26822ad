"""HAdaptRev, HAdaptPMC and the online methods, from audio to words."""

import re

import numpy as np
import pytest
from support.hirsch import (
    PENALTY,
    RATE,
    Task,
    audio,
    coloured,
    definitions_of,
    front_end,
    sentences,
    speak,
    words_in,
)

from revhtk.formats.audio.files import write_wav
from revhtk.formats.mmf.definitions import Array, Gaussian, Hmm, State
from revhtk.formats.mmf.files import write_mmf
from revhtk.frontend.load import load_features
from revhtk.models.store import load_models
from revhtk.scoring.counts import count_errors

METHODS = ["hirsch", "hirsch:tail=yes", "lee", "pmc", "pmc:variance=grand", "decomposition"]
KINDS = [
    {},
    {"USEPOWER": "T"},
    {"TARGETKIND": "MFCC_0_D_A_Z"},
    {"TARGETKIND": "MFCC_E_D_A"},
    {"TARGETKIND": "MFCC_E_D_A_Z", "ENORMALISE": "F"},
    {"TARGETKIND": "MFCC_0_E_D"},
    {"TARGETKIND": "FBANK"},
    {"TARGETKIND": "FBANK_E_D_Z"},
]
NOISE = 900
SAID = sentences(6)


@pytest.fixture
def make_task(tmp_path, monkeypatch, tool):
    monkeypatch.chdir(tmp_path)
    return lambda **settings: Task(tmp_path, tool, **settings)


@pytest.fixture
def task(make_task):
    return make_task()


def errors(found):
    """Among the 18 words said."""
    return sum(count_errors(*pair).errors for pair in zip(SAID, found, strict=True))


def noise_file(name="noise.wav", rms=NOISE):
    write_wav(name, audio(coloured(np.random.default_rng(9), 2 * RATE, 1000, rms)))
    return name


def estimates(task, key):
    return [float(value) for value in re.findall(rf"{key}=(\S+)", task.last.out)]


@pytest.mark.parametrize("settings", KINDS, ids=lambda s: "-".join(s.values()))
def test_every_kind_is_adapted_to_noise(make_task, settings):
    task = make_task(**settings)
    script = task.session("noisy", noise=NOISE)
    assert errors(task.decode(script)) >= 4 or "_Z" in settings["TARGETKIND"]
    assert errors(task.decode(script, "--adapt", "hirsch")) <= 1
    for source in (["-S", script], ["--noise", noise_file(), "-S", script]):
        task.adapt("HAdaptPMC", *source)
        assert errors(task.decode(script, models="new.mmf")) <= 1


@pytest.mark.parametrize("method", METHODS)
def test_methods_follow_a_quiet_speaker_in_a_noisy_room(task, method):
    script = task.session("room", t60=0.3, noise=NOISE / 20, gain=0.1)
    assert errors(task.decode(script, "--adapt", method, "-T", 1)) <= 1
    assert np.mean(estimates(task, "level_db")) == pytest.approx(-20, abs=4)
    assert bool(estimates(task, "t60")) == method.startswith(("hirsch", "lee"))


@pytest.mark.parametrize("method", ["hirsch", "lee"])
def test_reverberation_does_not_pass_for_a_louder_speaker(task, method):
    script = task.session("room", t60=0.6)
    task.decode(script, "--adapt", f"{method}:t60=0.6", "-T", 1)
    assert np.mean(estimates(task, "level_db")) < 1


def test_features_that_were_stored_normalised_are_adapted(make_task):
    task = make_task(TARGETKIND="MFCC_E_D_A_Z")
    task.session("noisy", noise=NOISE)
    for number in range(6):
        task.tool("HCopyLite", "-C", "cfg", f"noisy{number}.wav", f"{number}.mfc")
    (task.folder / "stored").write_text("".join(f"{number}.mfc\n" for number in range(6)))
    assert errors(task.decode("stored", "--adapt", "hirsch")) <= 1
    assert "level is lost" in task.adapt("HAdaptPMC", "--noise", "0.mfc", status=1).err


def awkward_recordings():
    quiet = coloured(np.random.default_rng(1), RATE, 1000, NOISE)
    padded = np.pad(speak(["two"], noise=NOISE), RATE // 2)
    return [
        np.zeros(RATE),
        np.full(RATE, 32767),
        quiet,
        100 * speak(["one", "two"], noise=30),
        speak(["three", "one"], noise=NOISE, pause=0),
        padded,
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["MFCC_0_D_A", "MFCC_E_D_A_Z"])
@pytest.mark.parametrize("method", ["hirsch:tail=yes", "lee", "pmc", "decomposition"])
def test_awkward_recordings_do_not_spoil_the_session(make_task, method, kind):
    task, takes = make_task(TARGETKIND=kind), []
    for number, awkward in enumerate(awkward_recordings()):
        takes += [awkward, speak(SAID[number], number, noise=NOISE)]
    found = task.decode(task.record("mixed", takes), "--adapt", method, "-T", 1)
    assert errors(found[1::2]) <= 1
    assert (found[8], found[10]) == (["three", "one"], ["two"])
    assert np.isfinite(estimates(task, "level_db") + estimates(task, "snr_db")).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", range(6))
def test_awkward_recordings_give_finite_models_or_a_message(task, number):
    script = task.record("odd", [awkward_recordings()[number]])
    soundless = number < 2
    for options, status in (
        (["HAdaptPMC", "--noise", "odd0.wav"], 0),
        (["HAdaptPMC", "-S", script], int(soundless)),
        (
            ["HAdaptRev", "--method", "lee", "-S", script, "--dict", "dict", "--net", "net"],
            int(number < 3),
        ),
    ):
        task.adapt(*options, status=status)
        assert np.isfinite(load_models(["new.mmf"], "list").mixtures.means).all()


@pytest.mark.parametrize("method", ["log-add", "log-normal"])
@pytest.mark.parametrize("kind", ["MFCC_0_D_A", "MFCC_E_D_A_Z"])
def test_no_noise_leaves_the_models_unchanged(make_task, method, kind):
    task = make_task(TARGETKIND=kind)
    task.adapt("HAdaptPMC", "--method", method, "--noise", noise_file(rms=0))
    found, clean = load_models(["new.mmf"], "list").mixtures, task.models.mixtures
    np.testing.assert_allclose(found.means, clean.means, atol=2e-3)
    np.testing.assert_allclose(found.variances, clean.variances, rtol=2e-3)


def test_the_gain_is_measured_or_given(task):
    script = task.session("loud", gain=2, noise=100)
    measured = task.adapt("HAdaptPMC", "-S", script).out
    assert float(measured.split()[2]) == pytest.approx(6, abs=1.5)
    task.adapt("HAdaptPMC", "--noise", noise_file(rms=0), "--gain", 20)
    shift = load_models(["new.mmf"], "list").mixtures.means - task.models.mixtures.means
    np.testing.assert_allclose(shift[:, 8], np.sqrt(2 * 16) * np.log(10), atol=1e-2)


def test_normalised_models_say_what_they_assume_about_a_noise_recording(make_task):
    task = make_task(TARGETKIND="MFCC_E_D_A")
    assert "-26 dBov" in task.adapt("HAdaptPMC", "--noise", noise_file()).err
    assert errors(task.decode(task.session("noisy", noise=NOISE), models="new.mmf")) <= 1


def write_noise_hmm(task):
    states = []
    for rms in (100, NOISE):
        frames = load_features(noise_file(rms=rms), front_end()).values
        states.append(State([1.0], [Gaussian(Array(frames.mean(0)), Array(frames.var(0)))]))
    moves = [[0, 0.5, 0.5, 0], [0, 0.9, 0.09, 0.01], [0, 0.09, 0.9, 0.01], [0, 0, 0, 0]]
    hmm = Hmm("noise", states, Array(np.array(moves, np.float32)))
    write_mmf("noise.mmf", definitions_of([hmm], task.models.kind))
    takes = [speak(words, n, noise=(100, NOISE)[n % 2]) for n, words in enumerate(SAID)]
    return task.record("changing", takes)


def test_a_noise_hmm_serves_both_its_noises(task):
    script = write_noise_hmm(task)
    task.adapt("HAdaptPMC", "--noise-hmm", "noise.mmf")
    assert errors(task.decode(script, models="new.mmf")) <= 1
    assert "holds 5 HMMs" in task.adapt("HAdaptPMC", "--noise-hmm", "clean.mmf", status=1).err


@pytest.mark.parametrize("method", ["hirsch", "lee"])
def test_htk_recognises_the_same_words_with_chained_models(task, htk, method):
    script = write_noise_hmm(task)
    task.adapt("HAdaptRev", "--method", method, "--t60", 0.3, to="room.mmf")
    task.adapt("HAdaptPMC", "--noise-hmm", "noise.mmf", "-B", models="room.mmf")
    (task.folder / "wav").write_text("SOURCEFORMAT = WAV\n")
    options = f"-C cfg -C wav -H new.mmf -S {script} -i htk.mlf -p {PENALTY} -w net dict list"
    htk("HVite", *options.split())
    assert words_in((task.folder / "htk.mlf").read_text()) == task.decode(script, models="new.mmf")


def found_t60(task, script, *options, status=0):
    arguments = "--method", "hirsch", "-S", script, "--dict", "dict", *options
    return float(
        re.fullmatch(r"T60 = (\S+) s\n", task.adapt("HAdaptRev", *arguments, status=status).out)[1]
    )


def test_t60_is_found_with_and_without_transcripts(task):
    entries = (f'"*/room{n}.lab"\n' + "\n".join(words) + "\n.\n" for n, words in enumerate(SAID))
    (task.folder / "words.mlf").write_text("#!MLF!#\n" + "".join(entries))
    found = [
        found_t60(task, task.session("room", t60=t60), "--net", "net") for t60 in (0, 0.25, 0.6)
    ]
    assert found[0] <= 0.06 < found[1] < found[2] - 0.1
    assert found_t60(task, "room", "-I", "words.mlf") == pytest.approx(found[2], abs=0.1)
    estimated = load_models(["new.mmf"], "list").mixtures.means
    t60 = found_t60(task, "room", "-I", "words.mlf", "-b", "sil")
    task.adapt("HAdaptRev", "--t60", t60)
    np.testing.assert_array_equal(load_models(["new.mmf"], "list").mixtures.means, estimated)


def test_a_recogniser_folder_stands_for_its_files(task):
    index = 'version = 1\nconfig = "cfg"\nmodels = ["clean.mmf"]\nhmmlist = "list"\ndict = "dict"\n'
    index += f'net = "net"\npenalty = {PENALTY}\nboundary = "sil"\n'
    (task.folder / "recogniser.toml").write_text(index)
    script = task.session("room", count=2, t60=0.4, noise=100)
    entries = (f'"*/room{n}.lab"\n' + "\n".join(words) + "\n.\n" for n, words in enumerate(SAID))
    (task.folder / "words.mlf").write_text("#!MLF!#\n" + "".join(entries))
    for line, implied in (
        ("HAdaptRev --t60 0.4", ""),
        (f"HAdaptRev --method hirsch -S {script}", f"--dict dict --net net -p {PENALTY}"),
        (f"HAdaptRev --method hirsch -S {script} -I words.mlf", f"--dict dict -p {PENALTY}"),
        (f"HAdaptPMC -S {script}", ""),
    ):
        task.adapt(*line.split(), *implied.split())
        task.tool(*line.split(), "--recogniser", ".", "-w", "short.mmf")
        assert (task.folder / "short.mmf").read_bytes() == (task.folder / "new.mmf").read_bytes()


def test_a_folder_stands_for_its_recordings(task):
    (task.folder / "room").mkdir()
    script = task.session("room/take", count=2, noise=100)
    task.adapt("HAdaptPMC", "-S", script)
    task.tool("HAdaptPMC", "-C", "cfg", "-H", "clean.mmf", "-w", "same.mmf", "list", "room")
    assert (task.folder / "same.mmf").read_bytes() == (task.folder / "new.mmf").read_bytes()


def test_a_bad_recording_is_named_and_the_others_are_used(task):
    script = task.session("room", t60=0.4)
    (task.folder / "room2.wav").write_bytes(b"RIFF")
    assert found_t60(task, script, "--net", "net", status=1) > 0.1
    (task.folder / "new.mmf").unlink()
    assert "room2.wav" in task.adapt("HAdaptPMC", "-S", script, status=1).err
    assert (task.folder / "new.mmf").exists()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("HAdaptRev", 2, "either --t60 or recordings"),
        ("HAdaptRev --t60 400", 2, "--t60"),
        ("HAdaptRev --t60 nan", 2, "--t60"),
        ("HAdaptRev --t60 0.4 -p -10", 2, "-p can be used only with recordings"),
        ("HAdaptRev --t60 0.4 --method auto", 2, "auto learns from recordings"),
        ("HAdaptRev -S list --net net", 2, "need --dict"),
        ("HAdaptRev -S list --dict dict", 2, "need --net or transcripts"),
        ("HAdaptRev -S list --dict dict --net net -I x", 2, "-I can be used only with"),
        ("HAdaptRev --t60 0.4 --pause hush", 1, "--pause names hush"),
        ("HAdaptPMC", 2, "give the noise"),
        ("HAdaptPMC --noise a --noise-hmm b", 2, "not both"),
        ("HAdaptPMC --noise missing.wav", 1, "missing.wav: no such file"),
    ],
)
def test_mistakes_are_explained(task, line, status, message):
    assert message in task.adapt(*line.split(), status=status).err
    assert not (task.folder / "new.mmf").exists()


def test_a_kind_without_a_spectrum_says_what_to_train(make_task):
    task = make_task(TARGETKIND="LPREFC_E_D")
    assert "train on MFCC_0_D_A" in task.adapt("HAdaptRev", "--t60", 0.4, status=1).err


def test_recordings_default_to_auto(task):
    script = task.session("room", t60=0.3, noise=NOISE / 2)
    assert " = " in task.adapt("HAdaptRev", "-S", script, "--dict", "dict", "--net", "net").out
    assert errors(task.decode(script, models="new.mmf")) <= 1 < errors(task.decode(script))
