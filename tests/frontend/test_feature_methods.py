import numpy as np
import pytest
import scipy.linalg
from scipy.fft import dct
from scipy.signal import fftconvolve, resample
from support.front import features, front_end, fuzz, literal_bands, voice, write_config

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import Audio, write_wav
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.parameters import read_parameters
from revhtk.formats.statistics.imelda import Transform, read_transform, write_transform
from revhtk.frontend.load import load_features
from revhtk.frontend.robust.imelda import ClassStatistics
from revhtk.frontend.robust.stft import filter_spectrum
from revhtk.frontend.robust.wiener import wiener_filter, wiener_gains

SAMPLES = voice()
BANDS = literal_bands(SAMPLES)
KIND = ParameterKind.parse("MFCC_0")


def quietest(spectrum):
    return np.array(sorted(spectrum, key=sum)[: round(len(spectrum) / 5)])


def test_thresholding():
    decibels = 20 * np.log10(BANDS)
    expected = [[max(band, 60, max(frame) - 10) for band in frame] for frame in decibels]
    ours = features(SAMPLES, TARGETKIND="MELSPEC", BANDFLOOR=60, PEAKFLOOR=10)
    np.testing.assert_allclose(20 * np.log10(ours), expected, atol=1e-3)


def test_contrast_normalisation():
    cepstra = dct(np.log(BANDS), norm="ortho")[:, 1:]
    expected = [0.5 * p / (np.sqrt(np.mean(p**2)) + 0.5) for p in cepstra]
    ours = features(SAMPLES, CONTRAST=0.5, NUMCEPS=23, CEPLIFTER=0)
    np.testing.assert_allclose(ours[:, :-1], expected, atol=1e-4)
    np.testing.assert_allclose(ours[:, -1], features(SAMPLES)[:, -1], rtol=1e-5)


def test_high_pass_filter():
    old = features(voice(2))
    new = np.zeros_like(old)
    for n in range(1, len(old)):
        new[n] = old[n] - old[n - 1] + 0.7 * new[n - 1]
    np.testing.assert_allclose(features(voice(2), HIGHPASS=0.7), new, atol=1e-4)
    np.testing.assert_allclose(features(3 * voice(2), HIGHPASS=0.7), new, atol=2e-3)


def test_mean_normalisation_removes_a_gain():
    quiet, loud = (features(gain * SAMPLES, TARGETKIND="MFCC_0_Z") for gain in (1, 4))
    np.testing.assert_allclose(loud, quiet, atol=1e-4)


@pytest.mark.parametrize("rule", ["linear", "nonlinear"])
def test_spectral_subtraction(rule):
    noise, largest = quietest(BANDS).mean(axis=0), quietest(BANDS).max(axis=0)
    expected, smoothed = [], BANDS[0]
    for frame in BANDS:
        smoothed = 0.5 * smoothed + 0.5 * frame
        phi = np.minimum(np.maximum(largest / (1 + 0.1 * smoothed / noise), noise), 3 * noise)
        expected.append(np.maximum(frame - 1.5 * (noise if rule == "linear" else phi), 0.2 * noise))
    settings = {"SUBTRACTION": rule, "SUBTRACTFACTOR": 1.5, "SUBTRACTFLOOR": 0.2}
    np.testing.assert_allclose(
        features(SAMPLES, TARGETKIND="MELSPEC", **settings), expected, rtol=2e-3
    )


def test_wiener_gains():
    power = np.random.default_rng(0).exponential(size=(30, 3)) * np.arange(1, 31)[:, None]
    expected = np.zeros_like(power)
    for k, noise in enumerate(quietest(power).mean(axis=0)):
        clean = 0
        for t, observed in enumerate(power[:, k]):
            prior = 0.95 * clean / noise + 0.05 * max(observed / noise - 1, 0)
            expected[t, k] = max(prior / (1 + prior), 0.2)
            clean = expected[t, k] ** 2 * observed
    np.testing.assert_allclose(wiener_gains(power, 0.2), expected)


def test_wiener_filter_raises_the_snr():
    clean = voice(2)
    noise = np.random.default_rng(1).normal(0, 800, len(clean))
    assert np.std(wiener_filter(clean + noise, 1250, 0.2) - clean) < 0.6 * np.std(noise)


@pytest.mark.parametrize("overlap", [2, 4])
@pytest.mark.parametrize("seconds", [0.01, 21])
def test_an_unchanged_spectrum_gives_back_the_samples(overlap, seconds):
    samples = voice(seconds)
    np.testing.assert_allclose(
        filter_spectrum(samples, 1250, overlap, lambda s: s), samples, atol=0.01
    )


def test_wpe_shortens_the_tails():
    pytest.importorskip("nara_wpe")
    generator = np.random.default_rng(0)
    bursts = generator.normal(0, 2000, 24000) * (np.arange(24000) % 3000 < 1000)
    room = 0.7 ** (np.arange(8000) / 320) * (np.arange(8000) % 320 == 0)
    echoing = (fftconvolve(bursts, room)[:24000] + generator.normal(0, 10, 24000)).astype(
        np.float32
    )
    dry, wet, cleaned = (
        features(samples, TARGETKIND="MELSPEC", USEPOWER=True, WPE=wpe).sum(axis=1)
        for samples, wpe in ((bursts, False), (echoing, False), (echoing, True))
    )
    assert cleaned[dry == 0].sum() < 0.5 * wet[dry == 0].sum()
    assert cleaned[dry > 0].sum() > 0.5 * dry.sum()


def test_baseband_is_the_same_at_both_rates():
    settings = {"TARGETKIND": "MFCC_0_E", "ENORMALISE": False, "BASEBAND": True, "HIGHBANDS": True}
    narrow = features(SAMPLES, **settings)
    np.testing.assert_allclose(narrow[:, :13], features(SAMPLES), atol=1e-3)
    windowed = features(
        SAMPLES, TARGETKIND="MFCC_E", ENORMALISE=False, RAWENERGY=False, PREEMCOEF=1
    )
    np.testing.assert_allclose(narrow[:, 13], windowed[:, 12], atol=1e-4)

    upsampled = resample(SAMPLES, 2 * len(SAMPLES))
    time = np.arange(len(upsampled)) / 16000
    above = 100 * np.sin(2 * np.pi * 5000 * time) + 10 * np.sin(2 * np.pi * 7000 * time)
    wide = features(upsampled + above, 16000, **settings)
    difference = np.abs(np.delete(wide, [12, 13], axis=1) - narrow).mean()
    ordinary = features(upsampled + above, 16000) - features(SAMPLES)
    assert difference < min(0.1, 0.2 * np.abs(ordinary).mean())
    assert np.median(wide[:, 12] - wide[:, 13]) == pytest.approx(np.log(100), abs=0.1)


@pytest.mark.parametrize(
    "settings",
    [{"SUBTRACTION": "LINEAR"}, {"SUBTRACTION": "NONLINEAR"}, {"WIENER": True}, {"WPE": True},
     {"CONTRAST": 1}, {"BASEBAND": True}],
    ids=str,
)  # fmt: skip
def test_digital_silence_and_one_frame_stay_finite(settings):
    if "WPE" in settings:
        pytest.importorskip("nara_wpe")
    silence = np.zeros(4000, np.float32)
    for samples in (silence, np.r_[silence, SAMPLES], silence + 32767, SAMPLES[:200]):
        assert np.abs(features(samples, TARGETKIND="MFCC_E", **settings)).max() < 500


def test_settings_that_do_not_apply_are_refused():
    with pytest.raises(RevhtkError, match="CONTRAST does not apply to PLP"):
        features(SAMPLES, TARGETKIND="PLP", CONTRAST=1)
    with pytest.raises(RevhtkError, match="8 or 16 kHz"):
        features(SAMPLES, 22050, BASEBAND=True)
    assert front_end(HIGHPASS=0.7).obstacle_to_bands() == "HIGHPASS"
    assert front_end(WIENER=True).obstacle_to_bands() is None


def test_imelda_solves_the_discriminant_problem():
    generator = np.random.default_rng(0)
    clean = generator.normal(size=(6, 1, 4)) * 3 + generator.normal(size=(6, 50, 4))
    degraded = clean + generator.normal([5, 0, 0, 0], [3, 0, 1, 0], clean.shape)
    statistics = ClassStatistics(KIND, 4)
    for name in range(6):
        statistics.add(name, clean[name], clean=True)
        statistics.add(name, degraded[name], clean=False)
    means = clean.mean(axis=1)
    errors = (np.concatenate([clean, degraded], axis=1) - means[:, None]).reshape(-1, 4)
    _, vectors = scipy.linalg.eigh(np.cov(means.T, bias=True), errors.T @ errors / len(errors))
    ours = statistics.transform(2).matrix
    np.testing.assert_allclose(np.abs(ours), np.abs(vectors.T[::-1][:2]), atol=1e-5)
    with pytest.raises(RevhtkError, match="do not give 5 outputs"):
        statistics.transform(5)


def test_imelda_from_the_command_line(tool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_wav("a.wav", Audio(voice(2), 1250))
    labels = [f"{n}000000 {n + 1}000000 s{2 + n % 2} 0 m{n % 5}\n" for n in range(19)]
    (tmp_path / "a.lab").write_text("".join(labels))
    write_config(tmp_path / "cfg", IMELDA="i.json")
    tool("imelda", "-C", "cfg", "--size", 6, "i.json", "a.wav")
    tool("HCopyLite", "-C", "cfg", "a.wav", "a.fea")
    stored = read_parameters("a.fea")
    assert (str(stored.kind), stored.values.shape[1]) == ("USER", 6)
    expected = features(voice(2)) @ read_transform("i.json").matrix.T
    np.testing.assert_allclose(stored.values, expected, atol=1e-4)
    again = load_features("a.fea", front_end(IMELDA="i.json"), expect=(stored.kind, 6))
    np.testing.assert_array_equal(again.values, stored.values)
    with pytest.raises(RevhtkError, match="transforms MFCC_0 of size 13, not MFCC_E"):
        load_features("a.wav", front_end(IMELDA="i.json", TARGETKIND="MFCC_E"))


def test_transform_files(tmp_path):
    path = tmp_path / "i.json"
    write_transform(path, Transform(KIND, np.ones((2, 3), np.float32)))
    original = path.read_bytes()
    path.write_bytes(original.replace(b'"version": 1', b'"version": 2'))
    with pytest.raises(RevhtkError, match="version 2"):
        read_transform(path)
    fuzz(original, path, read_transform, 500)
