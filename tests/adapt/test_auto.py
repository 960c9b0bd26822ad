"""``auto``: its kernel against its equations, its estimates against the truth, and its words."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp
from support.hirsch import PENALTY, RATE, Task, coloured, front_end, sentences, speak

import revhtk
from revhtk.adapt.auto import scorer as scorer_module
from revhtk.adapt.auto.clean import Clean
from revhtk.adapt.auto.kernel import delayed_average
from revhtk.adapt.auto.merging import Cloud, merge
from revhtk.adapt.auto.scorer import CompensatingScorer
from revhtk.adapt.auto.session import adapt_batches
from revhtk.adapt.auto.settings import Settings
from revhtk.adapt.auto.speaker import Share, Speaker

KINDS = [
    {},
    {"USEPOWER": "T", "TARGETRATE": 100000, "NUMCHANS": 19},
    {"TARGETKIND": "MFCC_0_D_A_Z"},
    {"TARGETKIND": "MFCC_E_D_A"},
    {"TARGETKIND": "MFCC_0_E_D"},
    {"TARGETKIND": "FBANK"},
    {"TARGETKIND": "FBANK_E_D_Z"},
]
ROOM = {"t60": 0.2, "noise": 600, "gain": 0.7}
SAID = sentences(6)
TASK = "--dict", "dict", "--net", "net", "-p", PENALTY


@pytest.fixture
def make_task(tmp_path, monkeypatch, tool):
    monkeypatch.chdir(tmp_path)
    return lambda **settings: Task(tmp_path, tool, **settings)


@pytest.fixture
def task(make_task):
    return make_task()


def errors(found, said=SAID):
    return sum(revhtk.count_errors(*pair).errors for pair in zip(said, found, strict=True))


def batches(task, script, kind=None, **settings):
    recogniser = revhtk.Recogniser(
        task.models,
        revhtk.read_dictionary("dict"),
        network=revhtk.read_network("net"),
        settings=revhtk.SearchSettings(word_penalty=PENALTY),
    )
    context = revhtk.Context(task.models, front_end(**kind or {}), recogniser)
    clean = Clean(context, Settings(**settings))
    return list(adapt_batches(context, clean, revhtk.read_script(script)))


def literal_score(environment, stretch, frame, state):
    """The equations of docs/auto.md, for one frame and one state."""
    clean, settings = environment.clean, environment.clean.settings
    size, mixtures = clean.static_size, clean.mixtures
    biases, weights = environment.speaker_terms(stretch.share)
    noise = np.exp(clean.levels(stretch.noise))
    distortion = noise + np.exp(environment.echo_gain) * np.maximum(stretch.echo[frame] - noise, 0)
    fall = settings.echo_slope * settings.softness * 0.01 * (noise / distortion - 1)
    scores = []
    for row in range(mixtures.offsets[state], mixtures.offsets[state + 1]):
        statics, *dynamics = mixtures.means[row].reshape(-1, size)
        speech = np.exp(clean.levels(statics + environment.channel + stretch.channel))
        part = speech / (speech + distortion)
        mean = [clean.forward @ np.log(speech + distortion)]
        for order, dynamic in enumerate(dynamics):
            slope = environment.dynamics[order] * clean.inverse @ dynamic
            mean.append(clean.forward @ (part * slope + (1 - part) * fall * (order == 0)))
        share = np.tile(clean.shares @ part, clean.orders)
        variance = environment.variance_scale * (
            share * mixtures.variances[row]
            + (1 - share) * settings.noise_spread * stretch.noise_variance
        )
        distance = (stretch.values[frame] - np.concatenate(mean) - biases[row]) ** 2 / variance
        terms = np.minimum(distance, settings.cap) + np.log(2 * np.pi * variance)
        scores.append(np.log(weights[row]) - terms.sum() / 2)
    return logsumexp(scores)


@pytest.mark.parametrize("kind", KINDS)
def test_the_kernel_scores_as_the_equations_do(make_task, kind):
    task = make_task(**kind)
    script = task.session("room", 3, **ROOM)
    [(environment, recordings)] = batches(task, script, kind, steady_within=0)
    environment, (stretch,) = replace(environment, pauses=None), recordings[0].stretches
    states, frames = np.array([0, 3, 7, 12, 18], np.int32), range(20, 130)
    found = CompensatingScorer(environment, [stretch]).score(frames.start, frames.stop, states)
    wanted = [[literal_score(environment, stretch, t, state) for state in states] for t in frames]
    np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=0.02)


def test_the_echo_is_a_delayed_running_average():
    impulse = np.zeros((12, 1), np.float32)
    impulse[2] = 1
    wanted = np.r_[np.zeros(7), 0.4 * 0.6 ** np.arange(5)]
    np.testing.assert_allclose(delayed_average(impulse, 5, 0.6)[:, 0], wanted, rtol=1e-6)


def test_a_stretch_is_decoded_without_its_own_share(task):
    [(environment, _)] = batches(task, task.session("room", 1), passes=1)
    clean, random = environment.clean, np.random.default_rng(0)
    rows = random.integers(len(clean.owners), size=50)
    own = Share.of(rows, random.normal(size=(50, task.models.vector_size)).astype(np.float32))
    biases, weights = Speaker(clean, [own]).without(own)
    np.testing.assert_allclose(biases, 0, atol=1e-6)
    np.testing.assert_allclose(weights, clean.mixtures.weights, rtol=1e-5)
    assert abs(Speaker(clean, [own]).without(None)[0]).max() > 0.1


@pytest.mark.parametrize("seed", range(3))
def test_merging_keeps_each_gaussians_moments(seed):
    random = np.random.default_rng(seed)
    rows, weights = random.integers(4, size=300), random.uniform(0.1, 1, 300)
    cloud = Cloud(rows, weights, random.normal(size=(300, 5)), random.uniform(1, 2, (300, 5)))
    merged = merge(cloud, 2)
    assert np.bincount(merged.rows).tolist() == [4] * 4

    def moments(cloud, row):
        own = cloud.rows == row
        return cloud.weights[own] @ np.c_[cloud.means, cloud.means**2 + cloud.variances][own]

    for row in range(4):
        np.testing.assert_allclose(moments(merged, row), moments(cloud, row), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_it_mends_a_noisy_room_for_every_kind(make_task, kind):
    task = make_task(**kind)
    script = task.session("room", **ROOM)
    assert errors(task.decode(script)) >= 8
    assert errors(task.decode(script, "--adapt", "auto")) <= 2


def test_it_finds_the_level_and_ranks_the_rooms(task):
    def estimates(**room):
        task.decode(task.session("room", **room), "--adapt", "auto", "-T", 1)
        return {key: float(value) for key, value in re.findall(r"(\w+)=(-?[\d.]+)", task.last.out)}

    assert estimates(gain=0.1)["level_db"] == pytest.approx(-20, abs=2)
    assert estimates()["t60"] < estimates(t60=0.3)["t60"] < estimates(t60=0.8)["t60"]


def test_files_need_no_pause(task):
    script = task.session("room", noise=600, pause=0)
    Path("net").write_text(Path("net").read_text().replace("W=sil", "W=!NULL"))
    assert errors(task.decode(script, "--adapt", "auto")) <= 1


def test_a_long_file_may_change_its_noise(task):
    said, random = sentences(18), np.random.default_rng(1)
    samples = np.concatenate([speak(words, seed) for seed, words in enumerate(said)])
    thirds = zip(np.array_split(samples, 3), (500, 2800, 1300), (200, 900, 500), strict=True)
    noisy = [part + coloured(random, len(part), centre, rms) for part, centre, rms in thirds]
    script, words = task.record("long", [np.concatenate(noisy)]), [np.ravel(said).tolist()]
    assert len(samples) > 30 * RATE
    assert errors(task.decode(script), words) > 10
    assert errors(task.decode(script, "--adapt", "auto"), words) <= 3


def test_files_of_uneven_gain_get_their_own_channels(task):
    takes = [speak(words, n, gain=(1, 0.1)[n % 2]) for n, words in enumerate(SAID)]
    [(environment, recordings)] = batches(task, task.record("uneven", takes))
    inverse = environment.clean.bands.inverse
    levels = [4.343 * (inverse @ r.stretches[0].channel).mean() for r in recordings]
    assert np.mean(levels[::2]) - np.mean(levels[1::2]) == pytest.approx(20, abs=4)
    [(_, recordings)] = batches(task, task.session("even"))
    assert not any(recording.stretches[0].channel.any() for recording in recordings)


@pytest.mark.parametrize(("count", "sizes"), [(2, [2]), (5, [5]), (6, [4, 2]), (9, [4, 5])])
def test_a_long_session_goes_in_batches_without_a_short_rest(task, count, sizes):
    found = batches(task, task.session("room", count), passes=1, batch_frames=600)
    assert [len(recordings) for _, recordings in found] == sizes
    names = [recording.entry.logical for _, recordings in found for recording in recordings]
    assert names == Path("room").read_text().split()


def test_only_the_states_in_the_network_are_compensated(task, monkeypatch):
    scored, kernel = set(), scorer_module.score_gaussians

    def watching(speech, rows, *rest):
        scored.update(task.models.mixtures.owners[rows].tolist())
        kernel(speech, rows, *rest)

    monkeypatch.setattr(scorer_module, "score_gaussians", watching)
    Path("net").write_text(Path("net").read_text().replace("W=three", "W=two"))
    task.decode(task.session("room", 2), "--adapt", "auto")
    assert len(scored) == task.models.mixtures.state_count - 6


def test_it_aligns_in_noise(task):
    entries = [f'"*/room{n}.lab"\n' + "\n".join(words) + "\n.\n" for n, words in enumerate(SAID)]
    Path("words.mlf").write_text("#!MLF!#\n" + "".join(entries))
    options = "-C cfg -H clean.mmf -a -b sil -I words.mlf -i out.mlf --adapt auto -S"
    task.tool("HViteLite", *options.split(), task.session("room", noise=900), "dict", "list")
    starts = np.array(re.findall(r"^(\d+) ", Path("out.mlf").read_text(), re.M), int) / 1e7
    np.testing.assert_allclose(starts, np.tile([0.29, 0.65, 1.01], 6), atol=0.05)


def test_static_models_serve_other_recordings_of_the_room(task):
    others = [speak(words, 100 + n, **ROOM) for n, words in enumerate(sentences(12))]
    task.adapt("HAdaptRev", "-S", task.record("others", others), *TASK)
    script = task.session("room", **ROOM)
    assert errors(task.decode(script, models="new.mmf")) <= 1 < errors(task.decode(script))


def test_several_speakers_without_a_mask_get_a_hint(task):
    names = [task.session(name, 2) for name in ("ann_", "bob_")]
    Path("both").write_text("".join(Path(name).read_text() for name in names))
    task.decode("both", "--adapt", "auto")
    (mask,) = re.findall(r"try -h '(.*)'", task.last.err)
    task.decode("both", "--adapt", "auto", "-h", mask)
    assert not task.last.err
