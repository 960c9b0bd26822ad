"""Saving text in people's ways, damaging it, and small model sets to edit."""

import contextlib
import random

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.mmf.definitions import Array, Definitions, Gaussian, Hmm, State

SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "padded": lambda text: ("\n" + text.replace("\n", " \n\n  ")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}
_DEBRIS = [*"\"'\\.,{}()[]*?-+#\n 0", "///", "1e999", "9" * 5000, "nan", "-1", "\udcff", "=>", '""']


def fuzz(read, text, rounds=300):
    """Feed ``read`` damaged copies of ``text``: it accepts some, and clearly refuses others."""
    rng, accepted = random.Random(0), 0
    for _ in range(rounds):
        damaged = text
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(damaged) + 1)
            piece = rng.choice(["", rng.choice(_DEBRIS), text[rng.randrange(len(text)) :][:12]])
            damaged = damaged[:at] + piece + damaged[at + rng.choice([0, 1, 1, 6]) :]
        with contextlib.suppress(RevhtkError):
            read(damaged)
            accepted += 1
    assert 0 < accepted < rounds


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode("utf-8", "surrogateescape"))
    return path


def mlf(entries):
    """The text of an MLF; each transcription is given as words, or as lines joined by |."""
    return "#!MLF!#\n" + "".join(
        f'"{name}"\n' + "".join(f"{x}\n" for x in text.split("|" if "|" in text else None)) + ".\n"
        for name, text in entries.items()
    )


def random_models(names, *, seed=0, size=3):
    """Three-state HMMs whose means depend on their contexts."""
    rng = np.random.default_rng(seed)
    effects = {}

    def state(name, at):
        parts = [(name[0], at, "left"), (name[-1], at, "right")]
        mean = sum(effects.setdefault(part, rng.normal(size=size)) for part in parts)
        values = mean + 0.3 * rng.normal(size=size), rng.uniform(0.5, 2, size)
        return State([1.0], [Gaussian(*(Array(v.astype(np.float32)) for v in values))])

    def transitions():
        stay = np.array([0, *rng.uniform(0.3, 0.8, 3), 0])
        return Array((np.diag(stay) + np.diag(1 - stay[:-1], 1)).astype(np.float32))

    hmms = {name: Hmm(name, [state(name, at) for at in range(3)], transitions()) for name in names}
    macros = {("h", name): hmm for name, hmm in hmms.items()}
    return Definitions(ParameterKind.parse("USER"), size, macros, hmms)
