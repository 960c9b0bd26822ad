"""``auto``: its kernel against its equations, its estimates against the truth, and its words."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp
from support.hirsch import PENALTY, RATE, Task, coloured, front_end, sentences, speak

import revhtk
from revhtk.adapt.auto import kernel
from revhtk.adapt.auto.clean_models import CleanModels
from revhtk.adapt.auto.merging import WeightedGaussians, merge
from revhtk.adapt.auto.scorer import CompensatingScorer, WeightedSum
from revhtk.adapt.auto.session import adapt_batches
from revhtk.adapt.auto.settings import Settings
from revhtk.adapt.auto.speaker import Speaker
from revhtk.adapt.auto.transform import Evidence, Transforms
from revhtk.frontend.load import load_features
from revhtk.models.likelihood import GaussianTable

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


def batches(task, script, kind=None, jobs=1, network=None, **settings):
    recogniser = revhtk.Recogniser(
        task.models,
        revhtk.read_dictionary("dict"),
        network=revhtk.read_network("net"),
        settings=revhtk.SearchSettings(word_penalty=PENALTY),
    )
    context = revhtk.Context(
        task.models, front_end(**kind or {}), recogniser, jobs=jobs, network=network
    )
    clean = CleanModels(context, Settings(**settings))
    return list(adapt_batches(context, clean, revhtk.read_script(script)))


def literal_scores(environment, segment, frame, state):
    """The equations of docs/auto.md, for one frame and each Gaussian of one state."""
    clean, settings = environment.clean, environment.clean.settings
    size, mixtures = clean.static_size, clean.mixtures
    biases, weights = environment.speaker.biases_and_weights(segment)
    noise = np.exp(clean.levels(segment.noise))
    distortion = noise + np.exp(environment.echo_gain) * np.maximum(segment.echo[frame] - noise, 0)
    fall = settings.echo_slope * settings.phase_exponent * 0.01 * (noise / distortion - 1)
    cap, scores = settings.pause_cap if clean.is_pause_state[state] else settings.cap, []
    for row in range(mixtures.offsets[state], mixtures.offsets[state + 1]):
        statics, *dynamics = environment.speaker.means(segment, [row]).reshape(-1, size)
        speech = np.exp(clean.levels(statics + environment.channel + segment.channel))
        part = speech / (speech + distortion)
        mean = [clean.forward @ np.log(speech + distortion)]
        for order, dynamic in enumerate(dynamics):
            slope = clean.inverse @ dynamic
            mean.append(clean.forward @ (part * slope + (1 - part) * fall * (order == 0)))
        share = np.tile(clean.shares @ part, clean.orders)
        variance = environment.variance_scale * (
            share * mixtures.variances[row]
            + (1 - share) * settings.noise_spread * segment.noise_variance
        )
        distance = (segment.values[frame] - np.concatenate(mean) - biases[row]) ** 2 / variance
        terms = np.minimum(distance, cap) + np.log(2 * np.pi * variance)
        scores.append(np.log(weights[row]) - terms.sum() / 2)
    return scores


def stretched(environment, scores):
    usual = environment.usual_score
    return usual + (1 + environment.masked_part) * (np.array(scores) - usual)


@pytest.mark.parametrize("kind", KINDS)
def test_the_kernel_scores_as_the_equations_do(make_task, kind):
    task = make_task(**kind)
    script = task.session("room", 3, **ROOM)
    [(environment, recordings)] = batches(task, script, kind, cell_radius=(0, 0))
    environment, (segment,) = replace(environment, pauses={}), recordings[0].segments
    states, frames = np.array([0, 3, 7, 12, 18], np.int32), range(20, 130)
    found = CompensatingScorer(environment, [segment]).score(frames.start, frames.stop, states)
    wanted = [
        [logsumexp(literal_scores(environment, segment, t, state)) for state in states]
        for t in frames
    ]
    np.testing.assert_allclose(found, stretched(environment, wanted), rtol=1e-3, atol=0.02)


def test_states_of_any_size_are_summed_and_their_best_gaussian_found(task):
    mixtures, random = task.models.mixtures, np.random.default_rng(0)
    sizes = random.integers(1, 12, mixtures.state_count)
    rows = mixtures.offsets[:-1].repeat(sizes)
    variances = mixtures.variances[rows]
    mixtures = replace(
        mixtures,
        means=(mixtures.means[rows] + random.normal(size=variances.shape) * variances**0.5).astype(
            "f4"
        ),
        variances=variances,
        weights=(1 / sizes.repeat(sizes)).astype("f4"),
        offsets=np.append(0, sizes.cumsum()).astype(np.int32),
    )
    task.models = task.models.with_mixtures(mixtures)
    [(environment, recordings)] = batches(task, task.session("room", 2, **ROOM), cell_radius=(0, 0))
    environment, (segment,) = replace(environment, pauses={}), recordings[0].segments
    scorer, states = CompensatingScorer(environment, [segment]), np.arange(len(sizes), dtype="i4")
    scorer.score(0, 5, states[::3])
    scorer.follow(segment.states)
    for t in range(5, 140, 15):
        each = [literal_scores(environment, segment, t, state) for state in states]
        found = scorer.score(t, t + 1, states)[0]
        wanted = stretched(environment, [logsumexp(scores) for scores in each])
        np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=0.02)
        state = segment.states[t]
        assert segment.rows[t] == mixtures.offsets[state] + np.argmax(each[state])


@pytest.mark.parametrize("seed", range(3))
def test_a_cell_is_the_mean_of_frames_that_lie_near(seed):
    random = np.random.default_rng(seed)
    truth = random.integers(5, size=200)
    points = (10 * np.eye(5)[truth] + random.uniform(size=(200, 5))).astype(np.float32)
    centres, cells = np.empty((200, 6), np.float32), np.empty(200, np.int64)
    assert kernel.quantise(points, 3.0, centres, cells) == 5
    for cell in range(5):
        assert len(set(truth[cells == cell])) == 1
        np.testing.assert_allclose(centres[cell, :5], points[cells == cell].mean(axis=0), rtol=1e-4)


def test_the_echo_is_a_delayed_running_average():
    impulse = np.zeros((12, 1), np.float32)
    impulse[2] = 1
    wanted = np.r_[np.zeros(7), 0.4 * 0.6 ** np.arange(5)]
    found = np.zeros_like(impulse)
    kernel.delayed_average(impulse, 5, 0.6, found)
    np.testing.assert_allclose(found[:, 0], wanted, rtol=1e-6)


def test_a_segment_is_decoded_without_its_own_biases(task):
    [(environment, recordings)] = batches(task, task.session("room", 2), passes=1)
    clean, (own, other) = environment.clean, (r.segments[0] for r in recordings)
    speaker = Speaker(clean)
    speaker.set_residuals({own: (np.array([4, 9]), np.ones((2, task.models.vector_size), "f4"))})
    biases, weights = speaker.biases_and_weights(own)
    assert not biases.any()
    np.testing.assert_allclose(weights, clean.mixtures.weights, rtol=1e-5)
    biases = speaker.biases_and_weights(other)[0]
    (least, coverage), visits = clean.settings.bias_prior, 2 / np.sum(~clean.is_pause)
    np.testing.assert_allclose(biases[[4, 9]], 1 / (1 + least + coverage / visits), rtol=1e-5)
    assert np.count_nonzero(biases.any(axis=1)) == 2


def test_the_transform_is_found_and_each_segment_is_left_out_of_its_own(task):
    [(environment, _)] = batches(task, task.session("room", 1), passes=1, transform_prior=20)
    clean, random = environment.clean, np.random.default_rng(0)
    transforms, rows = Transforms(clean), np.flatnonzero(~clean.is_pause)
    regressors, variances = transforms.regressors[rows], clean.mixtures.variances[rows]
    true = regressors @ np.insert(0.2 * np.eye(variances.shape[1]), 0, 0.3, axis=1).T

    def evidence(moves):
        return Evidence(rows, 10 / variances, (10 * moves / variances).astype(np.float32))

    def distance(moves, others):
        return np.sqrt(((moves - others) ** 2 / variances).mean())

    honest = [evidence(true)] * 9
    found = transforms.estimate(honest)[0]
    assert distance(regressors @ found.T, true) < 0.05 * distance(0, true)
    wild = evidence(5 * random.normal(size=true.shape) * variances**0.5)
    misled, without_each = transforms.estimate([wild, *honest])
    left_out, wanted = regressors @ without_each[0].T, regressors @ found.T
    assert distance(left_out, wanted) < 0.05 * distance(regressors @ misled.T, wanted)


@pytest.mark.parametrize("seed", range(3))
def test_merging_keeps_each_gaussians_moments(seed):
    random = np.random.default_rng(seed)
    rows, weights = random.integers(4, size=300), random.uniform(0.1, 1, 300)
    gaussians = WeightedGaussians(
        rows, weights, random.normal(size=(300, 5)), random.uniform(1, 2, (300, 5))
    )
    merged = merge(gaussians, 2)
    assert np.bincount(merged.rows).tolist() == [4] * 4

    def moments(gaussians, row):
        own = gaussians.rows == row
        return (
            gaussians.weights[own]
            @ np.c_[gaussians.means, gaussians.means**2 + gaussians.variances][own]
        )

    for row in range(4):
        np.testing.assert_allclose(
            moments(merged, row), moments(gaussians, row), rtol=1e-4, atol=1e-4
        )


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
    assert 0 == estimates()["t60"] < estimates(t60=0.3)["t60"] < estimates(t60=0.8)["t60"]


@pytest.mark.parametrize("centre", [150, 1000, 3000])
def test_the_snr_is_that_of_the_waveforms_whatever_the_noises_colour(task, centre):
    random, takes = np.random.default_rng(0), [speak(words, n) for n, words in enumerate(SAID)]
    rms = np.concatenate([take[int(0.3 * RATE) : -int(0.3 * RATE)] for take in takes]).std()
    noisy = [take + coloured(random, len(take), centre, rms * 10 ** (-12 / 20)) for take in takes]
    task.decode(task.record("noisy", noisy), "--adapt", "auto", "-T", 1)
    found = [float(value) for value in re.findall(r"snr_db=(-?[\d.]+)", task.last.out)]
    assert np.median(found) == pytest.approx(12, abs=4)


def test_it_stops_when_the_words_stay(task, monkeypatch):
    calls, decode = [], revhtk.Recogniser.decode
    monkeypatch.setattr(
        revhtk.Recogniser,
        "decode",
        lambda *given, **keys: calls.append(1) or decode(*given, **keys),
    )
    batches(task, task.session("clean", 3), passes=9)
    assert len(calls) == 2 * 3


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
    levels = [4.343 * (inverse @ r.segments[0].channel).mean() for r in recordings]
    assert np.mean(levels[::2]) - np.mean(levels[1::2]) == pytest.approx(20, abs=4)
    [(_, recordings)] = batches(task, task.session("even"))
    assert not any(recording.segments[0].channel.any() for recording in recordings)


@pytest.mark.parametrize(("count", "sizes"), [(2, [2]), (5, [5]), (6, [4, 2]), (9, [4, 5])])
def test_a_long_session_goes_in_batches_without_a_short_rest(task, count, sizes):
    found = batches(task, task.session("room", count), passes=1, batch_frames=600)
    assert [len(recordings) for _, recordings in found] == sizes
    names = [recording.entry.logical for _, recordings in found for recording in recordings]
    assert names == Path("room").read_text().split()


def test_only_the_states_in_the_network_are_compensated(task, monkeypatch):
    scored, score_states = set(), kernel.score_states

    def watching(speech, offsets, states, *rest):
        scored.update(states.tolist())
        score_states(speech, offsets, states, *rest)

    monkeypatch.setattr(kernel, "score_states", watching)
    Path("net").write_text(Path("net").read_text().replace("W=three", "W=two"))
    task.decode(task.session("room", 2), "--adapt", "auto")
    assert len(scored) == task.models.mixtures.state_count - 6


def test_it_aligns_in_noise(task):
    entries = [f'"*/room{n}.lab"\n' + "\n".join(words) + "\n.\n" for n, words in enumerate(SAID)]
    Path("words.mlf").write_text("#!MLF!#\n" + "".join(entries))
    options = "-C cfg -H clean.mmf -a -b sil -I words.mlf -i out.mlf --adapt auto -S"
    task.tool("HViteLite", *options.split(), task.session("room", noise=900), "dict", "list")
    starts = np.array(re.findall(r"^(\d+) ", Path("out.mlf").read_text(), re.M), int) / 1e7
    shifts, masked = abs(starts - np.tile([0.29, 0.65, 1.01], 6)), np.ravel(SAID) == "two"
    assert shifts[~masked].max() <= 0.02
    assert shifts[masked].max() < 0.12  # the noise hides this word's first burst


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


def test_threads_change_no_result(task):
    script = task.session("room", 9, **ROOM)

    def scores(jobs):
        found = batches(task, script, jobs=jobs, batch_frames=450)
        assert len(found) == 3
        return [(r.entry, r.hypothesis.score) for _, recordings in found for r in recordings]

    assert scores(3) == scores(1)


def test_the_first_guess_of_the_echo_is_weak_for_dry_speech(task):
    def first_guess(**room):
        [(environment, _)] = batches(task, task.session("room", **room), passes=1)
        return environment.echo_gain

    settings = Settings()
    assert first_guess() < first_guess(t60=0.8) - 1
    assert first_guess(t60=0.8) <= settings.first_echo_gain * settings.phase_exponent


class HearsTheDrySpeech:
    """Stands in for a network: the clean models' scores of the same words without the noise."""

    scale = 1.5

    def __init__(self, task):
        self.dry = dict(zip(range(6), revhtk.read_script(task.session("dry")), strict=True))
        self.table = GaussianTable(task.models.mixtures)

    def scorer(self, entry, front_end, weight):
        values = load_features(self.dry[int(Path(entry.logical).stem[-1])], front_end).values
        return WeightedSum([weight], [self.table.scorer(values)])


def test_a_network_makes_the_first_pass_and_then_scores_beside_the_gaussians(task):
    script, network = task.session("room", noise=6000), HearsTheDrySpeech(task)

    def words(recordings):
        return [[word for word in r.hypothesis.outputs if word] for r in recordings]

    assert errors(words(batches(task, script)[0][1])) >= 3
    [(environment, recordings)] = batches(task, script, network=network, passes=2)
    assert errors(words(recordings)) == 0
    recording, (ours, theirs) = recordings[0], Settings().weights_with_network
    states = np.arange(task.models.mixtures.state_count, dtype=np.int32)
    path = recording.hypothesis.states

    def along_path(scorer):
        return scorer.score(0, len(path), states)[np.arange(len(path)), path].sum()

    wanted = ours * along_path(CompensatingScorer(environment, recording.segments))
    wanted += theirs * along_path(network.scorer(recording.entry, front_end(), network.scale))
    transitions_and_words = 300
    assert 0 < wanted - recording.hypothesis.score < transitions_and_words
