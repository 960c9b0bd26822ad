import math
import shutil

import numpy as np
import pytest
from scipy.signal import butter, sosfilt, welch
from support.grid import speak

from revhtk.errors import RevhtkError
from revhtk.simulate.distort import add_noise, avoid_clipping, reverberate
from revhtk.simulate.level import active_level
from revhtk.simulate.noises import generate_noise
from revhtk.simulate.rooms import SHAPES, measure_t60, simulate_room
from revhtk.simulate.signals import convolve
from revhtk.simulate.telephone import find_program, telephone_band, transmit


def decibels(ratio):
    return 20 * math.log10(ratio)


def literal_level_db(samples, rate):
    """P.56 method B, sample by sample."""
    g, hangover = math.exp(-1 / (0.03 * rate)), round(0.2 * rate)
    thresholds = [2.0**j for j in range(15)]
    active, held = [0] * 15, [hangover] * 15
    p = q = 0.0
    for x in samples.tolist():
        p = g * p + (1 - g) * abs(x)
        q = g * q + (1 - g) * p
        for j, threshold in enumerate(thresholds):
            if q >= threshold:
                active[j], held[j] = active[j] + 1, 0
            elif held[j] < hangover:
                active[j], held[j] = active[j] + 1, held[j] + 1
    return first_crossing(samples, active)


def first_crossing(samples, active):
    """The level at which the margin is first reached, from the lowest threshold up."""
    levels = [10 * math.log10((samples.astype(float) ** 2).sum() / a) for a in active if a]
    margins = [level - decibels(2.0**j) for j, level in enumerate(levels)]
    j = next(j for j, margin in enumerate(margins) if margin <= 15.9)
    return np.interp(15.9, [margins[j], margins[j - 1]], [levels[j], levels[j - 1]])


@pytest.mark.parametrize("gain", [1, 0.3, 7])
def test_active_level_is_that_of_the_literal_method(gain):
    samples = gain * np.concatenate([speak(["ONE", "OH"]).samples, speak(["ZERO"]).samples / 3])
    assert decibels(active_level(samples, 8000)) == pytest.approx(
        literal_level_db(samples, 8000), abs=0.01
    )


@pytest.mark.parametrize("seconds", [3, 30, 200])
def test_a_loud_moment_in_a_long_recording_is_no_crossing(seconds):
    from scipy.signal import lfilter

    speech = np.resize(speak(["ONE", "OH", "ZERO"]).samples / 2, 8000 * seconds)
    speech[4000:5600] = 6 * speech.std() * np.sin(np.arange(1600))
    g = math.exp(-1 / 240)
    for gain in 2 ** np.linspace(-1, 0, 4, endpoint=False):
        envelope = lfilter([(1 - g) ** 2], [1, -2 * g, g * g], np.abs(gain * speech))
        times = np.arange(len(speech))
        last = (np.maximum.accumulate(np.where(envelope >= 2**j, times, -9999)) for j in range(15))
        expected = first_crossing(gain * speech, [(times - at <= 1600).sum() for at in last])
        assert decibels(active_level(gain * speech, 8000)) == pytest.approx(expected, abs=0.01)


def test_pauses_do_not_lower_the_active_level():
    tone = 1000 * np.sin(np.arange(160000))
    assert active_level(np.pad(tone, 200000), 8000) == pytest.approx(1000 / 2**0.5, rel=0.01)
    assert active_level(np.zeros(100), 8000) == 0
    assert active_level(np.array([5.0]), 8000) == pytest.approx(5)


@pytest.mark.parametrize(("size", "taps"), [(5, 40), (1000, 1), (300000, 30)])
def test_convolution_in_blocks(size, taps):
    rng = np.random.default_rng(0)
    samples, response = rng.normal(size=size), rng.normal(size=taps)
    expected = np.convolve(samples, response)[taps // 2 :][:size]
    np.testing.assert_allclose(convolve(samples, response, taps // 2), expected, atol=1e-5)


@pytest.mark.parametrize("rate", [8000, 16000])
def test_the_telephone_band_is_flat_from_300_to_3400_hz(rate):
    impulse = np.eye(1, rate, rate // 2)[0]
    response = telephone_band(impulse, rate)
    gain = 20 * np.log10(np.abs(np.fft.rfft(response)))  # one bin a Hertz
    assert np.abs(gain[300:3401]).max() < 0.5
    assert gain[:61].max() < -30 and gain[3700:].max() < -30
    assert response.argmax() == rate // 2


def test_t60_of_an_exponential_decay():
    times = np.arange(8000) / 8000
    assert measure_t60(10 ** (-3 * times / 0.4), 8000) == pytest.approx(0.4, rel=1e-3)
    assert measure_t60(np.array([0, 1.0, 0]), 8000) is None


@pytest.mark.parametrize(("room", "t60"), [("office", 0.3), ("car", 0.06)])
def test_simulated_rooms_have_the_t60_asked_for(room, t60):
    experimental = pytest.importorskip("pyroomacoustics.experimental")
    response, _ = simulate_room(SHAPES[room], t60, 8000, np.random.default_rng(1))
    assert experimental.measure_rt60(response, 8000, decay_db=20) == pytest.approx(t60, rel=0.1)


def test_a_room_keeps_timing_and_level():
    samples = speak(["ONE"]).samples
    delayed = 0.01 * np.eye(1, 300, 200)[0]
    np.testing.assert_allclose(reverberate(samples, delayed, 8000), samples, rtol=0.005, atol=1e-3)


@pytest.mark.parametrize("band_limited", [False, True])
def test_the_snr_is_measured_against_active_speech(band_limited):
    rng = np.random.default_rng(0)
    speech = np.pad(1000 * np.sin(np.arange(160000)), 100000)
    noisy, _ = add_noise(speech, rng.normal(size=999), 7, 8000, rng, band_limited=band_limited)
    assert decibels(1000 / 2**0.5 / (noisy - speech).std()) == pytest.approx(7, abs=0.1)


def test_loud_sums_are_turned_down_not_clipped():
    samples, gain = avoid_clipping(np.array([100.0, -65534.0]))
    np.testing.assert_allclose(samples, [50, -32767])
    assert gain == pytest.approx(-6.02, abs=0.01)


@pytest.mark.parametrize(("kind", "slope"), [("white", 0), ("pink", -1)])
def test_the_colour_of_generated_noise(kind, slope):
    frequencies, power = welch(generate_noise(kind, 8000, np.random.default_rng(0)), 8000)
    fitted = np.polyfit(np.log(frequencies[5:-5]), np.log(power[5:-5]), 1)[0]
    assert fitted == pytest.approx(slope, abs=0.05)


@pytest.mark.parametrize("program", ["sox", "ffmpeg"])
@pytest.mark.parametrize(("codec", "bit_rate"), [("gsm", 13000), ("amr", 12200)])
def test_codecs_distort_a_little_and_keep_the_timing(program, codec, bit_rate, monkeypatch):
    which = shutil.which
    monkeypatch.setattr(shutil, "which", lambda name: which(name) if name == program else None)
    try:
        assert find_program(codec) == program
    except RevhtkError:
        pytest.skip(f"needs {program} with {codec}")
    pulses = np.zeros(8001)
    pulses[np.cumsum(np.linspace(50, 100, 100).astype(int))] = 30000
    vowel = sosfilt(butter(2, [400, 1200], "bandpass", fs=8000, output="sos"), pulses)
    heard = transmit(vowel, 8000, codec, bit_rate, program)
    assert np.correlate(heard, vowel[100:-100]).argmax() == 100
    assert 3 < decibels(vowel.std() / (heard - vowel).std()) < 30


def test_sox_and_ffmpeg_agree_on_the_noise_in_the_pauses_of_amr():
    noisy = speak(["ONE"]).samples
    noisy = np.pad(noisy, 8000) + np.random.default_rng(0).normal(0, 50, len(noisy) + 16000)
    try:
        heard = [transmit(noisy, 8000, "amr", 12200, program) for program in ("sox", "ffmpeg")]
    except (RevhtkError, FileNotFoundError):
        pytest.skip("needs both sox and ffmpeg with AMR")
    np.testing.assert_array_equal(*heard)


def test_a_missing_codec_program_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RevhtkError, match="sox is not installed and ffmpeg is not installed"):
        find_program("amr")
