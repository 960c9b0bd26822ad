import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from support.front import features, front_end, literal_bands, voice, write_config

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import Audio, write_wav
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.parameters import write_parameters
from revhtk.frontend.analysis.differences import differences
from revhtk.frontend.load import extract_features, load_features
from revhtk.frontend.stream import FeatureStream

SAMPLES = voice()
AUDIO = Audio(SAMPLES, 1250)


def settings_of(text):
    return dict(pair.split("=") for pair in text.split())


@pytest.mark.parametrize("use_power", [False, True])
def test_cepstra_follow_the_book(use_power):
    samples = voice(6)  # more than one block
    log_bands = np.log(literal_bands(samples, use_power))
    expected = [
        (1 + 11 * np.sin(np.pi * i / 22))
        * np.sqrt(2 / 24)
        * sum(log_bands[:, j - 1] * np.cos(np.pi * i / 24 * (j - 0.5)) for j in range(1, 25))
        for i in (*range(1, 13), 0)
    ]
    np.testing.assert_allclose(features(samples, USEPOWER=use_power).T, expected, atol=2e-3)


def test_energy_and_what_normalisation_removed():
    frames = np.lib.stride_tricks.sliding_window_view(SAMPLES.astype(float), 200)[::80]
    energy = np.log((frames**2).sum(axis=1))
    plain = features(SAMPLES, TARGETKIND="MFCC_E", ENORMALISE=False)
    np.testing.assert_allclose(plain[:, -1], energy, rtol=1e-6)
    normalised = extract_features(AUDIO, front_end(TARGETKIND="MFCC_E_Z"))
    assert normalised.values[:, -1].max() == 1
    np.testing.assert_allclose(normalised.values[:, :12].mean(axis=0), 0, atol=1e-4)
    scale = [1] * 12 + [0.1]
    np.testing.assert_allclose(normalised.values + normalised.removed, plain * scale, atol=1e-4)


def test_linear_prediction_solves_the_normal_equations():
    frame = SAMPLES[1600:1800].astype(float)
    lags = np.correlate(frame, frame, "full")[199:212]
    plain = {"PREEMCOEF": 0, "USEHAMMING": False, "CEPLIFTER": 0}
    filters = features(SAMPLES, TARGETKIND="LPC", **plain)[20]
    np.testing.assert_allclose(filters, -solve_toeplitz(lags[:-1], lags[1:]), atol=1e-4)
    cepstra = 2 * np.fft.irfft(-np.log(np.abs(np.fft.rfft([1, *filters], 8192))))[1:13]
    np.testing.assert_allclose(
        features(SAMPLES, TARGETKIND="LPCEPSTRA", **plain)[20], cepstra, atol=1e-4
    )


def test_differences_of_a_ramp():
    ramp = 3.0 * np.arange(8)[:, None]
    np.testing.assert_allclose(differences(ramp, 2).ravel(), [1.5, 2.4, 3, 3, 3, 3, 2.4, 1.5])
    np.testing.assert_allclose(differences(ramp, 2, simple=True)[:3].ravel(), [1.5, 2.25, 3])
    np.testing.assert_allclose(differences(ramp, 2, version_1=True), 3)


@pytest.mark.parametrize("kind", ["MFCC_E_D_A_Z", "PLP_0_D", "LPCEPSTRA_E", "FBANK_E", "LPREFC"])
@pytest.mark.parametrize("level", [0, 32767])
def test_silence_and_clipping_stay_finite(kind, level):
    samples = np.r_[np.full(800, level, np.float32), SAMPLES]
    assert np.abs(features(samples, TARGETKIND=kind, ENORMALISE=False)).max() < 200


@pytest.mark.parametrize(
    ("rate", "text"),
    [
        (8000, "TARGETKIND=MFCC_E_D_A_N ESCALE=1 SILFLOOR=20"),
        (8000, "TARGETKIND=MFCC_0_D_N_Z DOUBLEFFT=T USEHAMMING=F"),
        (8000, "TARGETKIND=MFCC_0_E CEPSCALE=10 RAWENERGY=F"),
        (8000, "TARGETKIND=MFCC_0_D_A_T THIRDWINDOW=4 CEPLIFTER=0"),
        (8000, "WARPFREQ=1.1 WARPLCUTOFF=400 WARPUCUTOFF=3000"),
        (8000, "WARPFREQ=0.9 WARPLCUTOFF=100 WARPUCUTOFF=3400 TARGETKIND=PLP_0 USEPOWER=T"),
        (8000, "TARGETKIND=MFCC_E ADDDITHER=50 ZMEANSOURCE=T"),
        (8000, "TARGETKIND=MFCC_0_D_A V1COMPAT=T ZMEANSOURCE=T"),
        (8000, "TARGETKIND=PLP_E_D USEPOWER=T LPCORDER=16 COMPRESSFACT=0.5"),
        (8000, "TARGETKIND=LPCEPSTRA_E LPCORDER=14 CEPSCALE=10"),
        (8000, "TARGETKIND=LPREFC_D"),
        (
            8000,
            "TARGETKIND=MFCC_E_D_Z CMEANDIR=mean CMEANMASK=%* "
            "VARSCALEDIR=. VARSCALEMASK=%* VARSCALEFN=global",
        ),
        *((rate, "TARGETKIND=FBANK LOFREQ=133") for rate in (11025, 22050, 44100, 48000)),
    ],
)
def test_as_htk_computes_them(htk, tmp_path, monkeypatch, rate, text):
    monkeypatch.chdir(tmp_path)
    write_wav("a.wav", Audio(voice(6 if "DITHER" in text else 0.4, rate) + 300, 1e7 / rate))
    vectors = {"MEAN": range(13), "VARIANCE": range(2, 28), "VARSCALE": range(9, 35)}
    lines = [f"<{tag}> {len(v)}\n{' '.join(map(str, v))}\n" for tag, v in vectors.items()]
    settings = settings_of(text)
    if "CMEANDIR" in settings:
        (tmp_path / "mean").mkdir()
        (tmp_path / "mean/a").write_text("<CEPSNORM> <MFCC_E>\n" + lines[0])
        (tmp_path / "a").write_text("<CEPSNORM> <MFCC_E_D_Z>\n" + lines[1])
        (tmp_path / "global").write_text(lines[2])
    quoted = {key: f'"{value}"' if value[0] in ".%" else value for key, value in settings.items()}
    config = write_config(tmp_path / "cfg", SOURCEFORMAT="WAV", **quoted)
    expected = np.loadtxt(htk("HList", "-C", config, "-r", "a.wav").splitlines())
    ours = load_features("a.wav", front_end(**settings)).values
    np.testing.assert_allclose(ours, expected, atol=5e-3, rtol=1e-3)


@pytest.mark.parametrize(
    ("stored", "wanted"),
    [
        ("MFCC_0", "MFCC_0_D_A_Z"),
        ("MFCC_0_D", "MFCC_0_D_N_Z"),
        ("MFCC_0_E_D", "MFCC_E_D_A"),
        ("MFCC_E_D_A", "MFCC_D"),
        ("MFCC_E_D_N", "MFCC_E_D_N"),
        ("FBANK_E_D", "MFCC_E_D"),
        ("MELSPEC", "MFCC_0_Z"),
        ("FBANK", "MELSPEC"),
    ],
)
def test_converting_on_load_equals_extracting(tmp_path, stored, wanted):
    write_parameters(tmp_path / "a", extract_features(AUDIO, front_end(TARGETKIND=stored)))
    expected = features(SAMPLES, TARGETKIND=wanted)
    expect = ParameterKind.parse(wanted), expected.shape[1]
    for kind in (wanted, None):
        loaded = load_features(tmp_path / "a", front_end(TARGETKIND=kind), expect=expect)
        np.testing.assert_allclose(loaded.values, expected, atol=1e-3, rtol=1e-5)
        assert (loaded.removed is None) == ("_E" in wanted)


@pytest.mark.parametrize(
    ("source", "text", "cause"),
    [
        ("a.mfc", "TARGETKIND=MFCC_E_Z", "they have no energy"),
        ("a.mfc", "TARGETKIND=MFCC_0", "mean has been removed"),
        ("a.mfc", "TARGETKIND=PLP", "not computed from MFCC"),
        ("a.wav", "TARGETKIND=MFCC_E", "models expect MFCC_0 of size 13; set TARGETKIND = MFCC_0"),
        ("a.wav", "NUMCEPS=10", "size 11.*size 13.*NUMCEPS"),
        ("a.wav", "TARGETKIND=MFCC_A", "_A needs _D"),
        ("a.wav", "HIFREQ=8000", "8000 Hz, so it has nothing at HIFREQ"),
        ("a.wav", "WINDOWSIZE=25", "units of 100 ns"),
        ("a.wav", "WINDOWSIZE=9000000", "shorter than one window"),
        ("a.wav", "WARPFREQ=1.1", "WARPLCUTOFF"),
        ("a.wav", "TARGETKIND=MFCC_0_Z CMEANDIR=x", "needs CMEANMASK"),
    ],
)
def test_mismatches_name_the_file_and_the_cause(tmp_path, source, text, cause):
    write_wav(tmp_path / "a.wav", AUDIO)
    write_parameters(tmp_path / "a.mfc", extract_features(AUDIO, front_end(TARGETKIND="MFCC_0_Z")))
    expect = ParameterKind.parse("MFCC_0"), 13
    with pytest.raises(RevhtkError, match=f"{source}: .*{cause}"):
        load_features(tmp_path / source, front_end(**settings_of(text)), expect=expect)


@pytest.mark.parametrize(
    "text",
    [
        "TARGETKIND=MFCC_0_D_A_T DELTAWINDOW=3",
        "TARGETKIND=MFCC_E_D_N ENORMALISE=F ADDDITHER=9",
        "TARGETRATE=400000",
        "TARGETKIND=MFCC_0_D HIGHPASS=0.7 BANDFLOOR=60 CONTRAST=1 BASEBAND=T",
    ],
)
def test_a_stream_gives_the_frames_of_the_file(text):
    stream = FeatureStream(front_end(**settings_of(text)), 1250)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(SAMPLES), 40))
    frames = [stream.push(piece) for piece in np.split(SAMPLES, cuts)]
    last = stream.finish()
    assert len(last) == stream.delay
    expected = features(SAMPLES, **settings_of(text))
    np.testing.assert_allclose(np.concatenate([*frames, last]), expected, atol=1e-3)


@pytest.mark.parametrize("text", ["TARGETKIND=MFCC_Z", "TARGETKIND=MFCC_E", "WIENER=T"])
def test_a_stream_refuses_what_needs_the_whole_utterance(text):
    with pytest.raises(RevhtkError, match="whole utterances"):
        FeatureStream(front_end(**settings_of(text)), 1250)
