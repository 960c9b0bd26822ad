"""A tiny synthetic language, its models and its rooms, for the tests of model adaptation."""

from functools import cache

import numpy as np

from revhtk.formats.audio.files import Audio, write_wav
from revhtk.formats.mmf.definitions import Array, Definitions, Gaussian, Hmm, State
from revhtk.formats.mmf.files import write_mmf
from revhtk.formats.settings.config import read_config
from revhtk.frontend.load import extract_features
from revhtk.frontend.settings import FrontEnd
from revhtk.models.convert import flatten

RATE, PERIOD = 8000, 1250.0
# Each word is three bursts of noise: (centre frequency, RMS), 120 ms each.
WORDS = {
    "one": [(500, 3000), (1500, 300), (900, 1500)],
    "two": [(2500, 400), (700, 3000), (3000, 200)],
    "three": [(1200, 2000), (2200, 1500), (400, 300)],
}
SETTINGS = {"TARGETKIND": "MFCC_0_D_A", "TARGETRATE": 100000, "WINDOWSIZE": 250000}
SETTINGS |= {"NUMCHANS": 16, "NUMCEPS": 8, "DELTAWINDOW": 3, "LOFREQ": 100, "HIFREQ": 4000}
BURST, PAUSE = 960, 2400
PENALTY = -40  # a one-state pause fits the edges of words badly, which invites insertions


def front_end(**settings):
    return FrontEnd.from_config(read_config().updated(**SETTINGS | settings))


def coloured(random, size, centre, rms):
    frequencies = np.fft.rfftfreq(size, 1 / RATE)
    shape = 0.03 + 1 / (1 + ((frequencies - centre) / 200) ** 2)
    sound = np.fft.irfft(np.fft.rfft(random.normal(size=size)) * shape, size)
    return sound * rms / sound.std()


def speak(words, seed=0, *, t60=0, noise=0, gain=1, pause=PAUSE):
    random = np.random.default_rng(seed)
    bursts = [
        coloured(random, BURST, centre, rms * random.uniform(0.7, 1.4))
        for word in words
        for centre, rms in WORDS[word]
    ]
    samples = np.concatenate([np.zeros(pause), *bursts, np.zeros(pause)])
    if t60:
        response = random.normal(size=RATE // 2) * 1000 ** (-np.arange(RATE // 2) / RATE / t60)
        size = len(samples) + len(response)
        spectrum = np.fft.rfft(samples, size) * np.fft.rfft(response, size)
        samples = np.fft.irfft(spectrum, size)[: len(samples)] / np.linalg.norm(response)
    samples = gain * (samples + random.normal(0, 8, len(samples)))
    return samples + (coloured(random, len(samples), 1000, noise) if noise else 0)


def audio(samples):
    return Audio(np.clip(np.round(samples), -32768, 32767).astype(np.float32), PERIOD)


def left_to_right(stays, tee=0.0):
    matrix = np.zeros((len(stays) + 2,) * 2, np.float32)
    matrix[0, 1], matrix[0, -1] = 1 - tee, tee
    for place, stay in enumerate(stays, 1):
        matrix[place, place : place + 2] = 1 - 1 / stay, 1 / stay
    return Array(matrix)


def fitted_state(frames):
    """Two Gaussians, for the first and the second 40 and 60 per cent of the frames."""
    parts = np.split(frames, [len(frames) * 2 // 5])
    variance = 1.5 * frames.var(axis=0) + 1e-4
    return State([0.4, 0.6], [Gaussian(Array(p.mean(axis=0)), Array(variance)) for p in parts])


def definitions_of(hmms, kind, macros=None):
    size = len(hmms[0].states[0].gaussians[0].mean.values)
    macros = (macros or {}) | {("h", hmm.name): hmm for hmm in hmms}
    return Definitions(kind, size, macros, {hmm.name: hmm for hmm in hmms})


@cache
def train(**settings):
    """Six states a word, a one-state ``sil``, and a tee ``sp`` that shares its state."""
    analysis, hmms, pauses = front_end(**settings), [], []
    for number, word in enumerate(WORDS):
        takes = [audio(speak([word], 1000 + 50 * number + take)) for take in range(12)]
        values = np.stack([extract_features(take, analysis).values for take in takes])
        edges = 29 + np.array([0, 5, 12, 17, 24, 29, 36])
        parts = np.split(values, edges, axis=1)
        parts = [part.reshape(-1, values.shape[2]) for part in parts]
        pauses += [parts[0], parts[-1]]
        hmms.append(Hmm(word, list(map(fitted_state, parts[1:-1])), left_to_right(np.diff(edges))))
    quiet = fitted_state(np.concatenate(pauses))
    quiet.macro = "quiet"
    hmms += [Hmm("sil", [quiet], left_to_right([30])), Hmm("sp", [quiet], left_to_right([4], 0.7))]
    return flatten(definitions_of(hmms, analysis.target_kind, {("s", "quiet"): quiet}))


def sentences(count):
    random = np.random.default_rng(5)
    return [[str(word) for word in random.choice(list(WORDS), 3)] for _ in range(count)]


class Task:
    """The files of a recogniser, in the current folder."""

    LOOP = "N=7 L=9\nI=0 W=sil\nI=1 W=!NULL\nI=2 W=one\nI=3 W=two\nI=4 W=three\n"
    LOOP += "I=5 W=!NULL\nI=6 W=sil\n"
    LINKS = ((0, 1), (1, 2), (1, 3), (1, 4), (2, 5), (3, 5), (4, 5), (5, 1), (5, 6))

    def __init__(self, folder, tool, **settings):
        self.folder, self.tool, self.models = folder, tool, train(**settings)
        write_mmf("clean.mmf", self.models.source)
        links = "".join(f"J={j} S={s} E={e}\n" for j, (s, e) in enumerate(self.LINKS))
        for name, text in {
            "cfg": "".join(f"{key} = {value}\n" for key, value in (SETTINGS | settings).items()),
            "list": "\n".join(self.models.names) + "\n",
            "dict": "".join(f"{word} {word} sp\n" for word in WORDS) + "sil [] sil\n",
            "net": self.LOOP + links,
        }.items():
            (folder / name).write_text(text)

    def record(self, name, takes):
        """Write recordings, and the script ``name`` that lists them."""
        for number, samples in enumerate(takes):
            write_wav(f"{name}{number}.wav", audio(samples))
        (self.folder / name).write_text("".join(f"{name}{n}.wav\n" for n in range(len(takes))))
        return name

    def session(self, name, count=6, **room):
        return self.record(name, [speak(s, n, **room) for n, s in enumerate(sentences(count))])

    def decode(self, script, *options, models="clean.mmf"):
        """The words of each recording."""
        arguments = "-C", "cfg", "-H", models, "-S", script, "-i", "out.mlf", "-w", "net"
        arguments += "-p", PENALTY
        self.last = self.tool("HViteLite", *arguments, *options, "dict", "list")
        return words_in((self.folder / "out.mlf").read_text())

    def adapt(self, name, *options, models="clean.mmf", to="new.mmf", status=0):
        return self.tool(name, "-C", "cfg", "-H", models, "-w", to, *options, "list", status=status)


def words_in(mlf):
    assert "nan" not in mlf.lower()
    entries = [entry.splitlines()[1:] for entry in mlf.split("\n", 1)[1].split("\n.\n")[:-1]]
    return [[line.split()[2] for line in lines] for lines in entries]
