"""Digits-5 or its development twin, as lists of sessions: whole, cut tight, or without repeats."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import soundfile

from revhtk.formats.script import ScriptEntry, read_script

MARGIN = 400
"""Samples, 50 ms, that a tight cut leaves around the words."""

Session = list[ScriptEntry]


@dataclass(frozen=True)
class Utterance:
    """Its words, the isolated recordings that it was joined from, and where they lie in it."""

    words: list[str]
    recordings: set[str]
    span: tuple[int, int]


class Corpus:
    """The sets in ``folder``, from Digits-5's builder or from ``make_development_data.py``."""

    def __init__(self, folder: Path, shared: Path) -> None:
        sys.path.insert(0, str(shared / "digits5"))
        import make_corpus
        import make_development_data

        self.folder, self.shared, self._builder = folder.resolve(), shared.resolve(), make_corpus
        development = (folder / "dev.mlf").exists()
        self.sets = make_development_data.SETS if development else make_corpus.TEST_SETS
        self._takes, self._seed = (range(10, 15), 7) if development else (range(5), 0)
        self.given_models = None if development else self.shared / "digits5/models-clean.mmf"

    @cached_property
    def utterances(self) -> dict[str, Utterance]:
        """By name. The builder does not tell which recordings it took, so they are looked for."""
        fsdd, found = self.shared / "data/fsdd", {}
        for name, words, dry in self._builder.strings(fsdd, self._takes, uses=4, seed=self._seed):
            sounding = np.flatnonzero(dry)
            at, recordings = sounding[0], set()
            for word in words:
                at = sounding[np.searchsorted(sounding, at)]
                stem = f"{self._builder.WORDS.index(word)}_{name.split('_')[0]}"
                for take in self._takes:
                    audio = soundfile.read(fsdd / f"{stem}_{take}.wav")[0]
                    here = dry[at : at + len(audio)]
                    if len(here) == len(audio) and np.corrcoef(here, audio)[0, 1] > 0.9999:
                        break
                else:
                    raise RuntimeError(f"no recording of {word} fits {name}")
                recordings.add(f"{stem}_{take}")
                at += len(audio)
            found[name] = Utterance(words, recordings, (int(sounding[0]), int(sounding[-1])))
        return found

    def utterance(self, entry: ScriptEntry) -> Utterance:
        """What was said in a file."""
        return self.utterances[Path(entry.logical).stem]

    def by_speaker(self, name: str) -> list[Session]:
        """The sessions of the speaker mask."""
        sessions: dict[str, Session] = {}
        for entry in read_script(self.folder / f"{name}.list"):
            sessions.setdefault(speaker_of(entry), []).append(entry)
        return list(sessions.values())

    def one_by_one(self, name: str) -> list[Session]:
        """A session for each utterance."""
        return [[entry] for session in self.by_speaker(name) for entry in session]

    def as_one(self, name: str) -> list[Session]:
        """All speakers in one session, as without a mask."""
        return [[entry for session in self.by_speaker(name) for entry in session]]

    def cut_tight(self, name: str) -> list[Session]:
        """Each speaker's files without their leading and trailing pauses."""

        def cut(entry: ScriptEntry) -> ScriptEntry:
            first, last = self.utterance(entry).span
            return replace(entry, span=(first - MARGIN, last + MARGIN))

        return [[cut(entry) for entry in session] for session in self.by_speaker(name)]

    def without_repeats(self, name: str) -> list[Session]:
        """Each speaker's files in four or five sessions, in none of which a recording recurs."""
        sessions: list[Session] = []
        for whole in self.by_speaker(name):
            parts: list[tuple[Session, set[str]]] = []
            for entry in whole:
                own = self.utterance(entry).recordings
                part = next((part for part in parts if not part[1] & own), None)
                if part is None:
                    parts.append(part := ([], set()))
                part[0].append(entry)
                part[1].update(own)
            sessions += [session for session, _ in parts]
        return sessions


Grouping = Callable[[Corpus, str], list[Session]]


def speaker_of(entry: ScriptEntry) -> str:
    """The name before the file's number."""
    return Path(entry.logical).stem.split("_")[0]
