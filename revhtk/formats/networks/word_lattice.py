"""The word lattices that a recogniser writes, in HTK's Standard Lattice Format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from revhtk.errors import StrPath
from revhtk.formats.dictionary import Dictionary, Pronunciation
from revhtk.formats.files import write_bytes
from revhtk.formats.networks.binary import text_to_binary
from revhtk.formats.networks.lattice import NULL_WORD
from revhtk.formats.text import encode_text, escape

DEFAULT_FIELDS = "tval"


class Arc(NamedTuple):
    """The word of the node ``target``, spoken from the time of the node ``source``."""

    source: int
    target: int
    acoustic: float
    language: float
    """The log probability in the network, not scaled."""
    score: float
    """All that the arc adds to a path, with the scales and the penalty."""


@dataclass(frozen=True)
class WordLattice:
    """Word ends in order of time, from a null start to a null end. Arcs are in order of target."""

    words: list[Pronunciation | None]
    frames: list[int]
    arcs: list[Arc]


def write_lattice(
    path: StrPath,
    lattice: WordLattice,
    dictionary: Dictionary,
    period: float,
    header: Sequence[str],
    fields: str = DEFAULT_FIELDS,
) -> None:
    """Write a lattice whose frames are ``period`` (in 100 ns) apart, below the lines of ``header``.

    ``fields`` are HVite's ``-q``: A words on arcs, t times, v variants, a acoustic scores and
    l language model scores; B writes the numbers in binary.
    """

    def word(node: int) -> str:
        entry = lattice.words[node]
        text = f"W={NULL_WORD if entry is None else escape(entry.word):<19} "
        if "v" in fields and (entry is not None or "A" in fields):
            text += f"v={0 if entry is None else dictionary[entry.word].index(entry) + 1:<2} "
        return text

    lines = ["VERSION=1.0", *header]
    lines.append(f"N={len(lattice.words):<4} L={len(lattice.arcs):<5}")
    for node, frame in enumerate(lattice.frames):
        time = f"t={frame * period / 1e7:<5.2f} " if "t" in fields else ""
        lines.append(f"I={node:<4} {time}{'' if 'A' in fields else word(node)}")
    for number, arc in enumerate(lattice.arcs):
        lines.append(
            f"J={number:<5} S={arc.source:<4} E={arc.target:<4} "
            + (word(arc.target) if "A" in fields else "")
            + (f"a={arc.acoustic:<9.2f} " if "a" in fields else "")
            + (f"l={arc.language:<7.3f} " if "l" in fields else "")
        )
    raw = encode_text("\n".join(lines) + "\n")
    write_bytes(path, text_to_binary(raw) if "B" in fields else raw, "HNETOFILTER")
