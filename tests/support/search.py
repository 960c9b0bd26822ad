"""Small random recognition tasks, written as HTK's files."""

import itertools
import struct
from pathlib import Path

import numpy as np
import pytest

PHONES = "abcd"
SHAPES = {
    "chain": [(0, 1), (1, 1), (1, 2), (2, 2), (2, 3)],
    "short": [(0, 1), (1, 1), (1, 2)],
    "tee": [(0, 1), (0, 2), (1, 1), (1, 2)],
    "tangle": [(0, 1), (0, 2), (1, 1), (1, 2), (1, 3), (2, 2), (2, 3), (2, 4), (3, 1), (3, 4)],
}


def hmm_text(name, shape, rng):
    arcs = SHAPES[shape]
    size = max(map(max, arcs)) + 1
    matrix = np.zeros((size, size))
    matrix[tuple(zip(*arcs, strict=True))] = rng.uniform(0.3, 1, len(arcs))
    matrix[:-1] /= matrix[:-1].sum(axis=1, keepdims=True)
    text = f'~h "{name}"\n<BEGINHMM> <NUMSTATES> {size}\n'
    for state in range(2, size):
        x, y = rng.normal(0, 1.5, 2)
        text += f"<STATE> {state} <MEAN> 2 {x:.3f} {y:.3f} <VARIANCE> 2 1.0 0.7\n"
    rows = "\n".join(" ".join(f"{p:.6f}" for p in row) for row in matrix)
    return f"{text}<TRANSP> {size}\n{rows}\n<ENDHMM>\n"


def logical_names(kind, rng):
    """The names of the phone models: all that a kind of system needs, or ``some`` of them."""
    lefts = [f"{p}-" for p in [*PHONES, *["sil"] * (kind != "internal")]]
    rights = [f"+{p[:-1]}" for p in lefts]
    lefts = [""] if kind in ("mono", "right") else ["", *lefts]
    rights = [""] if kind in ("mono", "left") else ["", *rights]
    names = ["".join(parts) for parts in itertools.product(lefts, PHONES, rights)]
    if kind == "some":
        return [name for name in names if name in PHONES or rng.random() < 0.6]
    if kind == "open":
        return [name for name in names if "-" in name and "+" in name]
    return names


def write_features(path, values):
    header = struct.pack(">iihh", len(values), 100000, 4 * values.shape[1], 9)
    Path(path).write_bytes(header + values.astype(">f4").tobytes())


def write_task(folder, seed, kind="mono", *, frames=40, files=3):
    """Write models, hmmlist, dict, net, words.mlf, test.scp and features into ``folder``."""
    rng = np.random.default_rng(seed)
    mmf = "~o <VECSIZE> 2 <USER> <DIAGC>\n"
    mmf += hmm_text("sil", "tangle", rng) + hmm_text("sp", "tee", rng)
    listed, physical = ["sil", "sp"], {phone: [] for phone in PHONES}
    for name in logical_names(kind, rng):
        same_phone = physical[name.split("-")[-1][0]]
        if same_phone and rng.random() < 0.5:
            listed.append(f"{name} {rng.choice(same_phone)}")
        else:
            mmf += hmm_text(name, rng.choice(["chain", "chain", "short", "tangle"]), rng)
            same_phone.append(name)
            listed.append(name)
    (folder / "models").write_text(mmf)
    (folder / "hmmlist").write_text("\n".join(listed) + "\n")

    words = [f"W{number}" for number in range(5)]
    lines, spellings = ["SIL [] sil"], set()
    for word in words:
        for _ in range(rng.integers(1, 3)):
            while (phones := tuple(rng.choice(list(PHONES), rng.integers(1, 5)))) in spellings:
                pass
            spellings.add(phones)
            phones = [*phones, *[["sp"], ["sp"], [], ["sil"]][rng.integers(4)]]
            if len(phones) > 3 and rng.random() < 0.2:
                phones.insert(2, "sp")
            output = rng.choice(["", "", "[] ", f"[{word.lower()}] "])
            lines.append(f"{word} {output}{rng.uniform(0.2, 1):.2f} {' '.join(phones)}")
    (folder / "dict").write_text("\n".join(lines) + "\n")

    edge = "SIL" if kind == "open" or rng.random() < 0.5 else "!NULL"
    nodes = [edge, "!NULL", *words, "!NULL", edge]
    links = [(0, 1), (7, 1), (7, 8), *((1, n) for n in range(2, 7)), *((n, 7) for n in range(2, 7))]
    links += {tuple(pair) for pair in rng.integers(2, 7, (5, 2)).tolist()}
    (folder / "net").write_text(
        f"N={len(nodes)} L={len(links)}\n"
        + "".join(f"I={number} W={word}\n" for number, word in enumerate(nodes))
        + "".join(
            f"J={number} S={source} E={target} l={-rng.uniform(0, 2):.3f}\n"
            for number, (source, target) in enumerate(links)
        )
    )
    mlf = "#!MLF!#\n"
    for number in range(files):
        values = rng.normal(0, 1.5, (frames // 2, 2)).repeat(2, axis=0)
        write_features(folder / f"u{number}.usr", values + rng.normal(0, 0.5, values.shape))
        mlf += f'"*u{number}.lab"\n' + "\n".join(rng.choice(words, 3)) + "\n.\n"
    (folder / "words.mlf").write_text(mlf)
    (folder / "test.scp").write_text("".join(f"u{number}.usr\n" for number in range(files)))


def fields(text, number):
    """The lines of an MLF as fields, with its scores as numbers."""

    def convert(field):
        return number(field) if "." in field and field[-1].isdigit() else field

    return [[convert(field) for field in line.split()] for line in text.splitlines()]


def assert_same_labels(ours, theirs):
    assert fields(ours, float) == fields(
        theirs, lambda score: pytest.approx(float(score), abs=5e-3)
    )
