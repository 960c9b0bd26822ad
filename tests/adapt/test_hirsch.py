"""Hirsch and Finster's adaptation against a slow version that follows the paper line by line."""

from dataclasses import replace
from types import SimpleNamespace as Item

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from support.hirsch import definitions_of, front_end, left_to_right, train

from revhtk.adapt.common.background import Noise
from revhtk.adapt.common.chains import nearest_neighbours
from revhtk.adapt.common.channel import estimate_channel
from revhtk.adapt.common.spectra import Spectra
from revhtk.adapt.common.tracking import Room, climb
from revhtk.adapt.methods.hirsch.adaptation import Hirsch
from revhtk.adapt.methods.hirsch.splines import derivative_maps, difference_filters
from revhtk.adapt.methods.hirsch.tail import carried_powers
from revhtk.adapt.methods.lee import Lee
from revhtk.adapt.reverberation import adapt_to_reverberation
from revhtk.formats.mmf.definitions import Array, Gaussian, Hmm, State
from revhtk.models.convert import flatten, to_definitions

PAUSES = ("sil", "sp")
ORDER = np.array([*range(1, 9), 0])[:, None]
DCT = np.sqrt(2 / 16) * np.cos(np.pi * ORDER * (np.arange(16) + 0.5) / 16)
DCT *= 1 + 11 * np.sin(np.pi * ORDER / 22)


def magnitudes(cepstra):
    return np.exp(np.linalg.pinv(DCT) @ cepstra[:9])


def average(state):
    return sum(w * g.mean.values for w, g in zip(state.weights, state.gaussians, strict=True))


def regression(contour, width):
    steps = range(1, width + 1)
    sums = sum(j * (np.roll(contour, -j, 0) - np.roll(contour, j, 0)) for j in steps)
    return sums / (2 * sum(j * j for j in steps))


def spline_differences(contour, stays):
    """Equations 16 to 18, through frames."""
    middles = np.cumsum(stays) - np.asarray(stays) / 2
    frames = np.arange(-10, sum(stays) + 10)
    inside = np.clip(frames, middles[0], middles[-1])
    deltas = regression(CubicSpline(middles, contour, bc_type="natural")(inside), 3)
    return [CubicSpline(frames, order)(middles) for order in (deltas, regression(deltas, 2))]


def literal(hmms, t60, weighting=1, noise=0, earlier=()):
    """The adapted means of a chain of HMMs; ``earlier`` holds (power, seconds before it)."""
    states = [state for hmm in hmms for state in hmm.states]
    stays = np.concatenate([1 / (1 - np.diag(hmm.transitions.values)[1:-1]) for hmm in hmms])
    ends, rate = np.cumsum(stays) / 100, 6 * np.log(10) / t60
    starts = ends - stays / 100

    def alpha(i, since):
        return quad(lambda t: rate * np.exp(-rate * t), starts[i] - since, ends[i] - since)[0]

    statics = []
    for i, state in enumerate(states):
        tail = sum(alpha(i, starts[j]) * magnitudes(average(states[j])) ** 2 for j in range(i))
        tail += sum(alpha(i, -seconds) * power for power, seconds in earlier)
        powers = [alpha(i, starts[i]) * magnitudes(g.mean.values) ** 2 for g in state.gaussians]
        statics.append([DCT @ np.log(weighting * np.sqrt(p + tail) + noise) for p in powers])
    after = spline_differences(
        [s.weights @ np.array(c) for s, c in zip(states, statics, strict=True)], stays
    )
    before = spline_differences([average(state)[:9] for state in states], stays)
    changes = 0.7 * (np.hstack(after) - np.hstack(before))
    return np.array([
        np.concatenate([static, gaussian.mean.values[9:] + change])
        for state, cepstra, change in zip(states, statics, changes, strict=True)
        for gaussian, static in zip(state.gaussians, cepstra, strict=True)
    ])  # fmt: skip


def assert_same_means(mixtures, states, expected):
    found = mixtures.select(states).means
    np.testing.assert_allclose(found[:, :9], expected[:, :9], atol=2e-3)
    np.testing.assert_allclose(found[:, 9:], expected[:, 9:], atol=0.02)


@pytest.mark.parametrize("t60", [0.15, 0.8])
def test_reverberation_follows_the_paper(t60):
    models = train()
    adapted = adapt_to_reverberation(models, front_end(), t60)
    expected = literal([models.source.logical["two"]], t60)
    assert_same_means(adapted.mixtures, adapted.states[1], expected)
    assert np.abs(expected - models.mixtures.select(models.states[1]).means)[:, 9:].max() > 0.2


def noisy_room(spectra, t60):
    weighting, noise = np.linspace(0.5, 2, 16), np.exp(np.linspace(7, 9, 16))
    heard = noise + weighting * np.exp(spectra.floor / 2)
    mean = np.linalg.pinv(DCT) @ DCT @ np.log(heard)
    noise = np.exp(mean) - weighting * np.exp(spectra.floor / 2)  # as far as cepstra resolve it
    gaussian = Noise(np.pad(DCT @ mean, (0, 18)), np.ones(27))
    return Room(t60, 2 * np.log(weighting), gaussian), weighting, noise


def test_channel_and_noise_follow_equation_37():
    models = train()
    adapter = Hirsch(models, front_end(), PAUSES)
    room, weighting, noise = noisy_room(adapter.spectra, 0.4)
    expected = literal([models.source.logical["one"]], 0.4, weighting, noise)
    assert_same_means(adapter.adapted(room), adapter.spectra.models.states[0], expected)


def test_the_tail_of_a_word_follows_equation_14():
    models = train()
    adapter = Hirsch(models, front_end(), PAUSES)
    room, weighting, noise = noisy_room(adapter.spectra, 0.6)

    def spoken(hmm, edges):
        return Item(
            hmm=hmm, start=edges[0], stop=edges[-1], states=[Item(start=e) for e in edges[:-1]]
        )

    path = [spoken(2, range(0, 25, 4)), spoken(4, [24, 27]), spoken(0, range(27, 40, 2))]
    states = adapter.spectra.models.states
    frames = np.concatenate([states[2].repeat(4), states[4].repeat(3), states[0].repeat(2)])
    stretches = carried_powers(adapter, Item(words=[Item(models=path)], states=frames), 0.6)
    assert [stop for stop, _ in stretches] == [24, 39]
    assert not stretches[0][1].any()
    earlier = [
        (magnitudes(average(state)) ** 2, (27 - 4 * place) / 100)
        for place, state in enumerate(models.source.logical["three"].states)
    ]
    expected = literal([models.source.logical["one"]], 0.6, weighting, noise, earlier)
    assert_same_means(adapter.adapted(room, stretches[1][1]), states[0], expected)


@pytest.mark.parametrize("length", [2, 3, 9])
def test_spline_maps_equal_splines_through_frames(length):
    random = np.random.default_rng(length)
    stays, contour = random.uniform(1.5, 8, length), random.normal(size=length)
    maps = derivative_maps(stays[None], difference_filters(front_end(), 2))[:, 0]
    np.testing.assert_allclose(maps @ contour, spline_differences(contour, stays), atol=5e-3)


def triphones():
    """``a-b+c`` and ``x-b+c`` share all states, and ``?-a+b`` has a near and a far candidate."""
    source = train().source.logical
    base = average(source["one"].states[0])

    def state(shift, level=0, macro=None):
        mean = base + np.pad(np.array([*[shift] * 8, level], np.float32), (0, 18))
        return State([1.0], [Gaussian(Array(mean), Array(np.ones(27, np.float32)))], macro)

    shared = [state(0, 0, "b2"), state(1, -9, "b3")]
    hmms = {
        "a-b+c": shared,
        "x-b+c": shared,
        "p-a+b": [state(3), state(2)],
        "q-a+b": [state(-3), state(0.5, 12)],
        "a+z": [state(0), state(0)],
        "b-c+p": [state(4), state(0)],
        "b-c+q": [state(1.2), state(5)],
        "x": [state(-2), state(-1, 5)],
    }
    hmms = [Hmm(name, states, left_to_right([3, 5])) for name, states in hmms.items()]
    return flatten(definitions_of(hmms, train().kind, {("s", s.macro): s for s in shared}))


def test_triphones_hear_their_nearest_contexts():
    models = triphones()
    named = [[models.names[hmm] for hmm in pair] for pair in nearest_neighbours(models)[:2]]
    assert named == [["q-a+b", "b-c+q"], ["x", "b-c+q"]]
    sizes = [len(states) for states in models.states]
    untied = replace(
        models,
        mixtures=models.mixtures.select(np.concatenate(models.states)),
        states=tuple(np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])),
    )
    adapted = adapt_to_reverberation(untied, front_end(), 0.5)
    for hmm, (before, after) in enumerate(named):
        chain = [models.source.logical[name] for name in (before, models.names[hmm], after)]
        expected = literal(chain, 0.5)[2:4, :9]
        np.testing.assert_allclose(adapted.mixtures.means[2 * hmm :][:2, :9], expected, atol=2e-3)


@pytest.mark.parametrize("method", ["hirsch", "lee"])
def test_a_tied_state_stays_tied_and_takes_the_mean_over_its_triphones(method):
    models = triphones()
    adapted = adapt_to_reverberation(models, front_end(), 0.5, method=method)
    assert flatten(to_definitions(adapted)).mixtures.state_count == models.mixtures.state_count
    alone = []
    for other in ("x-b+c", "a-b+c"):
        hmms = [hmm for name, hmm in models.source.logical.items() if name != other]
        fewer = flatten(definitions_of(hmms, models.kind))
        alone.append(adapt_to_reverberation(fewer, front_end(), 0.5, method=method).mixtures.means)
    assert np.abs(alone[0] - alone[1])[:2, :9].max() > 1
    expected = np.mean(alone, axis=0)[:2, :9]
    np.testing.assert_allclose(adapted.mixtures.means[:2, :9], expected, atol=2e-3)


def test_differences_of_triphones_follow_the_spline_through_their_neighbours():
    models = flatten(definitions_of(list(triphones().source.logical.values())[1:], train().kind))
    shifts = adapt_to_reverberation(models, front_end(), 0.5).mixtures.means - models.mixtures.means
    chain = np.concatenate([models.states[models.logical[n]] for n in ("x", "x-b+c", "b-c+q")])
    expected = 0.7 * np.hstack(spline_differences(shifts[chain, :9], [3, 5] * 3))
    np.testing.assert_allclose(shifts[chain[2:4], 9:], expected[2:4], atol=0.02)


@pytest.mark.parametrize("method", ["hirsch", "lee"])
@pytest.mark.parametrize("t60", [0, 0.001])
@pytest.mark.parametrize("kind", ["triphones", "MFCC_E_D_A_Z", "FBANK_D"])
def test_no_reverberation_changes_neither_values_nor_tying(method, t60, kind):
    settings = {} if kind == "triphones" else {"TARGETKIND": kind}
    models = train(**settings) if settings else triphones()
    adapted = adapt_to_reverberation(models, front_end(**settings), t60, method=method)
    again = flatten(to_definitions(adapted)).mixtures
    np.testing.assert_array_equal(again.means, models.mixtures.means)
    np.testing.assert_array_equal(again.variances, models.mixtures.variances)


def test_the_training_background_is_not_added_twice():
    adapter = Hirsch(train(), front_end(), PAUSES)
    spectra = adapter.spectra
    noise = Noise(np.pad(spectra.bands.to_statics(spectra.floor), (0, 18)), np.ones(27))
    adapted = adapter.adapted(Room(0, np.zeros(16), noise))
    np.testing.assert_allclose(adapted.means, spectra.models.mixtures.means, atol=1e-3)


def test_a_state_that_is_never_left_gives_finite_means():
    models = train()
    stuck = left_to_right([3, 3, np.inf, 3, 3, 3]).values
    models = replace(models, transitions=(stuck, *models.transitions[1:]))
    assert np.isfinite(adapt_to_reverberation(models, front_end(), 0.5).mixtures.means).all()


def test_the_channel_is_not_biased_by_the_spread_of_the_frames():
    models, random = train(), np.random.default_rng(0)
    spectra = Spectra(models, front_end(), PAUSES)
    states = random.integers(0, 18, 6000)
    true, noise = np.linspace(-1, 1, 16), spectra.floor + 3
    clean = spectra.gaussians[2 * states + random.integers(0, 2, len(states))]
    added = np.exp(noise / 2) - np.exp((spectra.floor + true) / 2)
    observed = 2 * np.log(np.exp((clean + true) / 2) + added) + random.normal(0, 1, clean.shape)
    channel = np.zeros(16)
    for _ in range(3):
        channel = estimate_channel(spectra, observed, states, noise, channel)
    np.testing.assert_allclose(channel, true, atol=0.1)  # linear averages would add 0.25


def literal_weighting(heard, states, clean, pause, noise, last):
    """Equations 31 to 33 for the bands, which are 34 to 36 for the energy; all are linear.

    The paper chooses the mixture component without the ``last`` weighting; we do know it.
    """
    speech = (heard - noise) / last + pause
    nearest = [
        min(clean[2 * state : 2 * state + 2], key=lambda mix: np.abs(frame - mix).sum())
        for frame, state in zip(speech, states, strict=True)
    ]
    return (heard.mean(axis=0) - noise) / (np.mean(nearest, axis=0) - pause)


def converged_channel(spectra, heard, states, noise, linear=None):
    channel = np.zeros(spectra.bands.count)
    observed, noise = (np.log(values) / spectra.exponent for values in (heard, noise))
    for _ in range(10):
        channel = estimate_channel(spectra, observed, states, noise, channel, linear)
    return np.exp(spectra.exponent * channel)


@pytest.mark.parametrize("kind", ["MFCC_0_D_A", "MFCC_0_E_D_A"])
def test_weighting_and_loudness_follow_equations_31_to_36(kind):
    settings = {"TARGETKIND": kind, "ENORMALISE": "F"}
    spectra = Spectra(train(**settings), front_end(**settings), PAUSES)
    rows = np.random.default_rng(0).integers(0, 36, 1000)
    pause = np.exp(spectra.exponent * spectra.floor)
    weighting, noise = np.linspace(0.5, 2, len(pause)), 3 * pause
    heard = weighting * (spectra.linear[rows] - pause) + noise
    expected = literal_weighting(heard, rows // 2, spectra.linear, pause, noise, weighting)
    np.testing.assert_allclose(converged_channel(spectra, heard, rows // 2, noise), expected, 1e-3)


@pytest.mark.parametrize("adapter", [Hirsch, Lee])
def test_the_weighting_does_not_count_the_reverberation_again(adapter):
    adapter = adapter(train(), front_end(), PAUSES)
    spectra, rows = adapter.spectra, np.random.default_rng(0).integers(0, 36, 1000)
    heard = np.array([magnitudes(mean) for mean in adapter.reverberated(0.6).means])[rows]
    quiet = np.exp(spectra.floor / 2)
    found = converged_channel(spectra, heard, rows // 2, quiet, adapter.before_channel(0.6))
    np.testing.assert_allclose(found, 1, atol=0.1)
    assert converged_channel(spectra, heard, rows // 2, quiet).mean() > 1.3  # the clean models


@pytest.mark.parametrize(("best", "found"), [(0.9, 0.44), (0.425, 0.42), (0.4, 0.4), (0, 0.36)])
def test_t60_moves_at_most_40_ms(best, found):
    assert climb(lambda t60: -abs(t60 - best), 0.4, 2) == found
