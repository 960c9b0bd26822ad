"""A toy language for testing methods: three words, each of three coloured noises in a row."""

import functools

import numpy as np

from revhtk.adapt.context import Context
from revhtk.adapt.registry import find_method
from revhtk.formats.audio.files import Audio, write_wav
from revhtk.formats.dictionary import read_dictionary
from revhtk.formats.mmf.definitions import Array, Definitions, Gaussian, Hmm, State
from revhtk.formats.networks.lattice import read_network
from revhtk.formats.script import parse_entry
from revhtk.formats.settings.config import read_config
from revhtk.frontend.load import extract_features
from revhtk.frontend.settings import FrontEnd
from revhtk.models.convert import flatten
from revhtk.models.modelset import Mixtures
from revhtk.search.recogniser import Recogniser

RATE, SHIFT, FLOOR = 8000, 80, 10.0
PEAKS = {"up": (500, 1200, 2600), "down": (3100, 1700, 700), "arch": (350, 2100, 950)}
STRINGS = [["up", "down"], ["arch"], ["down", "arch", "up"], ["up"], ["arch", "down"], ["down"]]
CONFIG = """TARGETKIND = {kind}
SOURCERATE = 1250
TARGETRATE = 100000
WINDOWSIZE = 250000
NUMCHANS = 16
NUMCEPS = 8
"""
NETWORK = """N=6 L=10
I=0 W=sil
I=1 W=up
I=2 W=down
I=3 W=arch
I=4 W=!NULL
I=5 W=sil
""" + "".join(
    f"J={number} S={start} E={end}\n"
    for number, (start, end) in enumerate(
        [*(link for word in (1, 2, 3) for link in [(0, word), (word, 4), (4, word)]), (4, 5)]
    )
)


def speak(words, seed, *, pause=30, frames=10):
    """Return samples, and the (model, state) of each frame's worth of them."""
    random = np.random.default_rng(seed)
    parts, labels = [np.zeros(pause * SHIFT)], [("sil", 0)] * pause
    for word in words:
        for state, peak in enumerate(PEAKS[word]):
            count = frames + random.integers(-2, 3)
            hertz = np.fft.rfftfreq(count * SHIFT, 1 / RATE)
            colour = 1 / (1 + ((hertz - peak * random.uniform(0.93, 1.07)) / 150) ** 2)
            sound = np.fft.irfft(np.fft.rfft(random.normal(size=count * SHIFT)) * colour)
            parts.append(sound * random.uniform(1000, 3000) / sound.std())
            labels += [(word, state)] * count
    samples = np.concatenate([*parts, parts[0]])
    return samples + random.normal(0, FLOOR, len(samples)), labels + [("sil", 0)] * pause


def as_audio(samples):
    return Audio(np.clip(samples, -32768, 32767).round().astype(np.float32), 1e7 / RATE)


def front_end(kind="MFCC_0_D_A"):
    settings = dict(line.split(" = ") for line in CONFIG.format(kind=kind).splitlines())
    return FrontEnd.from_config(read_config().updated(**settings))


@functools.cache
def toy_models(kind="MFCC_0_D_A"):
    """Two Gaussians a state, fitted to the true segmentation."""
    front, frames = front_end(kind), {}
    for seed, words in enumerate(STRINGS * 8):
        samples, labels = speak(words, 1000 + seed)
        features = extract_features(as_audio(samples), front)
        for label, values in zip(labels[1:], features.values, strict=False):
            frames.setdefault(label, []).append(values)
    floor = 0.01 * np.concatenate(list(frames.values())).var(0)
    definitions = Definitions(features.kind, len(floor))
    definitions.macros["v", "varFloor1"] = Array(floor, "varFloor1")
    for name in [*PEAKS, "sil"]:
        count = len(PEAKS.get(name, [0]))
        states = [_fit_state(np.array(frames[name, state]), floor) for state in range(count)]
        matrix = np.eye(count + 2, k=1, dtype=np.float32)
        matrix[1:-1] = 0.1 * matrix[1:-1] + 0.9 * np.eye(count + 2)[1:-1]
        hmm = Hmm(name, states, Array(matrix))
        definitions.macros["h", name] = definitions.logical[name] = hmm
    return flatten(definitions)


def _fit_state(values, floor):
    halves = np.array_split(values[np.argsort(values[:, 0])], 2)
    gaussians = [Gaussian(Array(x.mean(0)), Array(np.maximum(x.var(0), floor))) for x in halves]
    return State([0.5, 0.5], gaussians)


def toy_context(folder, kind="MFCC_0_D_A", **options):
    (folder / "net").write_text(NETWORK)
    (folder / "dict").write_text("".join(f"{word} {word}\n" for word in PEAKS) + "sil [] sil\n")
    models = toy_models(kind)
    dictionary, network = read_dictionary(folder / "dict"), read_network(folder / "net")
    recogniser = Recogniser(models, dictionary, network=network)
    return Context(models, front_end(kind), recogniser, options=options)


def save(folder, recordings):
    entries = []
    for number, samples in enumerate(recordings):
        write_wav(path := folder / f"take{number}.wav", as_audio(samples))
        entries.append(parse_entry(str(path)))
    return entries


def decode(folder, call, recordings, kind="MFCC_0_D_A"):
    """The outcomes of one session under the method ``call``."""
    method, options = find_method(call)
    return list(method.load()(toy_context(folder, kind, **options), save(folder, recordings)))


def wrong_strings(outcomes, strings):
    return sum(o.hypothesis.outputs != words for o, words in zip(outcomes, strings, strict=True))


def random_mixtures(sizes, dimension, seed=0):
    random = np.random.default_rng(seed)
    shape = sum(sizes), dimension
    weights = np.concatenate([random.dirichlet(np.full(size, 5)) for size in sizes])
    arrays = random.normal(0, 1, shape), random.uniform(0.5, 2, shape), weights
    return Mixtures(*(x.astype(np.float32) for x in arrays), np.cumsum([0, *sizes], dtype=np.int32))


def log_gaussian(values, mean, variance):
    return -0.5 * np.sum((values - mean) ** 2 / variance + np.log(2 * np.pi * variance))


def literal_shares(mixtures, values, state):
    """{row: posterior} of one frame in one state."""
    rows = range(*mixtures.offsets[state : state + 2])
    scores = [
        np.log(mixtures.weights[row])
        + log_gaussian(values.astype(float), mixtures.means[row], mixtures.variances[row])
        for row in rows
    ]
    return dict(zip(rows, np.exp(scores - np.logaddexp.reduce(scores)), strict=True))
