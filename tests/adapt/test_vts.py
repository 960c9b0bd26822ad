from dataclasses import astuple

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from support.methods import (
    CONFIG,
    STRINGS,
    as_audio,
    decode,
    front_end,
    save,
    speak,
    toy_models,
    wrong_strings,
)

from revhtk.adapt.methods.vts.compensation import (
    Compensator,
    Distortion,
    NoisyGmm,
    VtsSettings,
    smooth_posteriors,
)
from revhtk.adapt.methods.vts.gmm import derive_gmm, read_gmm, write_gmm
from revhtk.adapt.methods.vts.ivn import retrain_gmm
from revhtk.errors import RevhtkError
from revhtk.frontend.bands import Bands
from revhtk.frontend.load import extract_features
from revhtk.models.modelset import Mixtures
from revhtk.models.store import load_models, save_models


def noisy(strings, level, first_seed=0):
    random = np.random.default_rng(first_seed)
    clean = [speak(words, seed)[0] for seed, words in enumerate(strings, first_seed)]
    return [samples + random.normal(0, level, len(samples)) for samples in clean]


def compensator(**settings):
    models = toy_models()
    bands = Bands(front_end(), models.kind, models.vector_size)
    return Compensator(derive_gmm(models, ("sil",), 5), front_end(), bands, VtsSettings(**settings))


def noisy_statics():
    values = extract_features(as_audio(noisy(STRINGS[:1], 300)[0]), front_end()).values
    return values[::3, :9].astype(float)


def literal_gaussians(gmm, bands, distortion):
    """For each component: weight, μ_y, Σ_y, Σ_ny and Σ_hy, by numerical derivatives of (3)."""
    noise, noise_variance, channel, channel_variance = astuple(distortion)

    def mix(z, n):
        return bands.forward @ np.log(np.exp(bands.inverse @ z) + np.exp(bands.inverse @ n))

    for weight, mean, variance in zip(gmm.weights, gmm.means, gmm.variances, strict=True):
        point, spread = (
            np.r_[mean + channel, noise],
            np.r_[variance + channel_variance, noise_variance],
        )
        centre = mix(*np.split(point, 2))
        up, down = (
            np.array([mix(*np.split(point + step, 2)) for step in sign * 1e-2 * np.eye(18)])
            for sign in (1, -1)
        )
        slopes, bends = (up - down) / 2e-2, (up + down - 2 * centre) / 1e-4
        yield (
            weight,
            centre + spread @ bends / 2,
            slopes.T @ np.diag(spread) @ slopes,
            np.diag(noise_variance) @ slopes[9:],
            np.diag(channel_variance) @ slopes[:9],
        )


def literal_posteriors(gaussians, statics):
    scores = [np.log(w) + multivariate_normal.logpdf(statics, m, c) for w, m, c, *_ in gaussians]
    return np.exp(scores - np.logaddexp.reduce(scores)).T


def test_a_pass_of_em_follows_equations_8_to_11():
    vts, statics = compensator(channel=0.2), noisy_statics()
    old = vts.first_guess(statics)
    gaussians = list(literal_gaussians(vts.gmm, vts.bands, old))
    expected = []
    for which, (mean, variance) in enumerate([astuple(old)[:2], astuple(old)[2:]]):
        first = second = 0
        for frame, shares in zip(statics, literal_posteriors(gaussians, statics), strict=True):
            for share, (_, centre, covariance, *crosses) in zip(shares, gaussians, strict=True):
                gain = crosses[which] @ np.linalg.inv(covariance)
                guess = mean + gain @ (frame - centre)
                square = np.outer(guess, guess) + np.diag(variance) - gain @ crosses[which].T
                first, second = first + share * guess, second + share * square
        first, second = first / len(statics), second / len(statics)
        expected += [first, np.diag(second) - first**2]
    np.testing.assert_allclose(astuple(vts.improve(statics, old)), expected, atol=2e-3)


def test_the_estimate_follows_equations_4_and_5():
    vts, statics = compensator(iterations=0, context=2), noisy_statics()
    gaussians = list(literal_gaussians(vts.gmm, vts.bands, vts.first_guess(statics)))
    posteriors = literal_posteriors(gaussians, statics)
    offsets = np.array([each[1] for each in gaussians]) - vts.gmm.means
    for t in range(2, len(statics) - 2):
        shares = sum((3 - abs(lag)) * posteriors[t + lag] for lag in range(-2, 3)) / 9
        expected = shares @ (statics[t] - offsets)
        np.testing.assert_allclose(vts.clean_statics(statics)[t], expected, atol=2e-3)


def test_context_longer_than_the_utterance():
    np.testing.assert_allclose(smooth_posteriors(np.eye(2), 3), np.array([[4, 3], [3, 4]]) / 7)


@pytest.mark.parametrize("alpha", [0, 0.03, 1])
def test_em_finds_a_known_channel(alpha):
    vts, random = compensator(channel=alpha), np.random.default_rng(0)
    gmm, channel = vts.gmm, np.linspace(1, -1, 9)
    rows = random.choice(5, 3000, p=gmm.weights / gmm.weights.sum())
    statics = random.normal(gmm.means[rows] + channel, np.sqrt(gmm.variances[rows]))
    found = Distortion(-50 * vts.bands.gain, np.ones(9), np.zeros(9), alpha * vts.spread)
    for _ in range(40):
        found = vts.improve(statics, found)
    np.testing.assert_allclose(found.channel, channel, atol=0.25)
    np.testing.assert_allclose(NoisyGmm(gmm, vts.bands, found, 1).means, gmm.means + found.channel)


def test_it_helps_in_white_noise(tmp_path):
    recordings = noisy(STRINGS, 600)
    errors = [wrong_strings(decode(tmp_path, m, recordings), STRINGS) for m in ("vts", "none")]
    assert errors[0] < errors[1]


def test_a_gmm_file_must_fit_the_models(tmp_path):
    gmm, path = compensator().gmm, tmp_path / "gmm"
    write_gmm(path, gmm, toy_models().kind)
    np.testing.assert_allclose(read_gmm(path, toy_models()).means, gmm.means, rtol=1e-5)
    with pytest.raises(RevhtkError, match=r"9 values of MFCC_0, .* 9 of MFCC_E_Z"):
        read_gmm(path, toy_models("MFCC_E_D_Z"))
    with pytest.raises(RevhtkError, match="give gmm= or components="):
        decode(tmp_path, f"vts:gmm={path},components=4", [])
    save_models(toy_models(), file=path)
    with pytest.raises(RevhtkError, match="is not a GMM: it has 10 states"):
        read_gmm(path, toy_models())


def test_retraining_aligns_the_old_features_and_sums_the_new():
    random = np.random.default_rng(0)
    ones = np.ones((2, 1), np.float32)
    gmm = Mixtures(ones * [[-9], [9]], ones, ones[:, 0] / 2, np.array([0, 2], np.int32))
    old = random.normal(np.repeat([-9, 9], [30, 10]))[:, None]
    new = random.normal(np.repeat([2, 1], [30, 10]))[:, None]
    found = retrain_gmm(gmm, np.split(old, 2), np.split(new, 2))
    np.testing.assert_allclose(found.weights, [0.75, 0.25])
    np.testing.assert_allclose(found.means[:, 0], [new[:30].mean(), new[30:].mean()], rtol=1e-5)
    np.testing.assert_allclose(found.variances[:, 0], [new[:30].var(), new[30:].var()], rtol=1e-5)


@pytest.fixture
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    strings = STRINGS * 2
    entries = save(tmp_path, noisy(STRINGS, 0) + noisy(STRINGS, 200, 50))
    (tmp_path / "scp").write_text("".join(f"{entry.physical}\n" for entry in entries))
    (tmp_path / "cfg").write_text(CONFIG.format(kind="MFCC_0_D_A"))
    (tmp_path / "list").write_text("up\ndown\narch\nsil\n")
    labels = (
        "\n".join([f'"*/take{n}.lab"', "sil", *w, "sil", ".\n"]) for n, w in enumerate(strings)
    )
    (tmp_path / "mlf").write_text("#!MLF!#\n" + "".join(labels))
    save_models(toy_models(), file="models")
    return ["-C", "cfg", "-S", "scp", "--gmm", "gmm", "--components", 8]


def test_the_trained_gmm_serves_the_method(tool, tmp_path, corpus):
    tool("ivn", *corpus)
    assert len(read_gmm("gmm", toy_models()).weights) == 8
    assert wrong_strings(decode(tmp_path, "vts:gmm=gmm", noisy(STRINGS, 200, 90)), STRINGS) == 0


def test_joint_training_fits_the_models_to_the_compensated_features(tool, corpus):
    options = "-T", 1, "--passes", 4, "-I", "mlf", "-H", "models", "-M", "new"
    run = tool("ivn", *corpus, *options, "list")
    averages = [float(line.split()[-1]) for line in run.out.splitlines()]
    assert len(averages) == 4
    assert averages[0] < averages[1] < averages[-1]
    assert load_models(["new/models"], "list").mixtures.means.shape == (20, 27)


def test_a_bad_recording_is_named_and_the_rest_is_used(tool, tmp_path, corpus):
    (tmp_path / "take3.wav").write_bytes(b"")
    assert "take3.wav" in tool("ivn", *corpus, status=1).err
    assert (tmp_path / "gmm").exists()


def test_options_of_joint_training_are_not_ignored(tool, corpus):
    assert "-H is for joint training" in tool("ivn", *corpus, "-H", "models", status=2).err
    assert "-M and -w" in tool("ivn", *corpus, "-H", "models", "list", status=2).err
