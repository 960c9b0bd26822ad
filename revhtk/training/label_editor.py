"""Editing transcriptions by script, as HTK's HLEd does."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.dictionary import Dictionary
from revhtk.formats.labels.transcript import (
    Label,
    bare_label,
    count_levels,
    select_level,
    strip_context,
)
from revhtk.training.label_script import Command, parse_label_script

DEFAULT_GAP = 50000.0
_BARE = Label("")[1:]

Step = Callable[[list[Label]], list[Label]]


class LabelEditor:
    """Applies the text of an edit script to transcriptions.

    ``EX`` expands words through ``dictionary``, and ``FG`` fills gaps longer than ``gap``.

    >>> LabelEditor("IS sil sil").edit([Label("one")])[0][0].name
    'sil'
    """

    def __init__(
        self,
        script: str,
        dictionary: Dictionary | None = None,
        *,
        gap: float = DEFAULT_GAP,
        path: StrPath = "the script",
    ) -> None:
        self.script = parse_label_script(script, path)
        self.dictionary, self.gap, self.path = dictionary, gap, path
        self.missing_words: dict[str, None] = {}
        """The words that the dictionary has lacked so far, in order."""
        self.found: Counter[Command] = Counter()
        """The matches of each ``FI`` command so far."""
        self._absent_levels: set[int] = set()
        self._steps = list(self._compile())

    def edit(self, labels: Sequence[Label]) -> list[list[Label]]:
        """The edited transcription: one alternative, or one for each level after ``SP``."""
        edited = list(labels)
        split_off: list[list[Label]] = []
        for command, step in self._steps:
            if command.name == "SP":
                split_off += [select_level(edited, n + 1) for n in range(1, count_levels(edited))]
                edited = select_level(edited, 1)
            else:
                edited = self._apply(command, step, edited)
        return [edited, *split_off]

    def _compile(self) -> Iterator[tuple[Command, Step]]:
        for name, group in itertools.groupby(self.script.commands, lambda command: command.name):
            commands = list(group)
            if name == "CH":  # a block of changes sees the contexts as they were before it
                yield commands[0], self._changes(commands)
            elif name != "ML":
                yield from ((command, self._step(command)) for command in commands)

    def _step(self, command: Command) -> Step:
        arguments = command.arguments
        first, rest, every = "".join(arguments[:1]), set(arguments[1:]), set(arguments)
        steps: dict[str, Step] = {
            "DE": lambda labels: [label for label in labels if label.name not in every],
            "DL": lambda labels: _delete_level(labels, command.level),
            "EX": self._expand,
            "FG": lambda labels: _fill_gaps(labels, first, self.gap),
            "FI": lambda labels: self._find(labels, command),
            "IS": lambda labels: _enclose(labels, *arguments),
            "ME": lambda labels: _merge(labels, first, arguments[1:]),
            "RE": lambda labels: [_named(x, first) if x.name in rest else x for x in labels],
            "SO": lambda labels: sorted(labels, key=lambda x: (x.start or 0, x.end or 0)),
        }
        return steps.get(command.name, lambda labels: self._add_contexts(labels, command))

    def _apply(self, command: Command, step: Step, labels: list[Label]) -> list[Label]:
        level = command.level
        if not labels:
            return labels
        if level > 1 and level > count_levels(labels):
            if level not in self._absent_levels:
                self._absent_levels.add(level)
                warn(f"there are no labels of level {level}", path=self.path, line=command.line)
            return labels
        if level == 1 or command.name == "DL":
            return step(labels)
        # The labels of a higher level carry their position in place of a time.
        numbered = [label._replace(start=at) for at, label in enumerate(labels)]
        edited = {label.start: label for label in step(select_level(numbered, level))}
        return [_with_level(label, level, edited.get(at)) for at, label in enumerate(labels)]

    def _expand(self, labels: list[Label]) -> list[Label]:
        if self.dictionary is not None:
            missing = dict.fromkeys(x.name for x in labels if x.name not in self.dictionary)
            if missing:
                self.missing_words.update(missing)
                raise RevhtkError(f"{self.dictionary.path} lacks {' '.join(missing)}")
        expanded: list[Label] = []
        for label in labels:
            if self.dictionary is None:
                parts: Sequence[str] = [part for part in label.name.split("_") if part]
            else:
                parts = self.dictionary[label.name][0].phones
            expanded += _divide(label, parts)
        return expanded

    def _add_contexts(self, labels: list[Label], command: Command) -> list[Label]:
        names = [label.name for label in labels]
        edges = command.arguments or (None,)
        lefts = self._neighbours(names, edges[0])
        rights = [*self._neighbours(names[::-1], None)[:0:-1], edges[-1]]
        edited = []
        for at, (label, left, right) in enumerate(zip(labels, lefts, rights, strict=True)):
            name = label.name
            is_end = not command.arguments and at in (0, len(labels) - 1)
            if name not in self.script.word_boundaries and not is_end:
                name = f"{left}-{name}" if left and command.name != "RC" else name
                name = f"{name}+{right}" if right and command.name != "LC" else name
            edited.append(_named(label, name))
        return edited

    def _neighbours(self, names: list[str], before: str | None) -> list[str | None]:
        """The context before each label, where it has one."""
        contexts = []
        for name in names:
            contexts.append(before)
            if name not in self.script.transparent:
                before = None if name in self.script.word_boundaries else name
        return contexts

    def _in_context(self, labels: list[Label]) -> Iterator[tuple[str | None, ...]]:
        names = [x.name for x in labels]
        if self.script.ignore_contexts:
            names = [strip_context(name) for name in names]
        edge = self.script.sentence_boundary
        return zip([edge, *names], names, [*names[1:], edge], strict=False)

    def _matches(self, command: Command, found: tuple[str | None, ...]) -> bool:
        left, name, right = command.arguments[-3:]
        return (
            found[1] == name
            and (left == "*" or found[0] in self.script.contexts[left])
            and (right == "*" or found[2] in self.script.contexts[right])
        )

    def _find(self, labels: list[Label], command: Command) -> list[Label]:
        self.found[command] += sum(self._matches(command, x) for x in self._in_context(labels))
        return labels

    def _changes(self, commands: list[Command]) -> Step:
        by_label: dict[str | None, list[Command]] = {}
        for command in commands:
            by_label.setdefault(command.arguments[2], []).append(command)

        def change(labels: list[Label]) -> list[Label]:
            edited = []
            for label, found in zip(labels, self._in_context(labels), strict=True):
                rules = [rule for rule in by_label.get(found[1], ()) if self._matches(rule, found)]
                edited.append(_named(label, rules[-1].arguments[0]) if rules else label)
            return edited

        return change


def _named(label: Label, name: str) -> Label:
    return bare_label(name) if label[1:] == _BARE else Label(name, *label[1:])


def _with_level(label: Label, level: int, new: Label | None) -> Label:
    extra = [*label.extra, *[("", None)] * (level - 1 - len(label.extra))]
    extra[level - 2] = (new.name, new.score) if new else ("", None)
    return label._replace(extra=tuple(extra))


def _delete_level(labels: list[Label], level: int) -> list[Label]:
    if level > 1:
        return [x._replace(extra=x.extra[: level - 2] + x.extra[level - 1 :]) for x in labels]
    above = [label.extra[1:] for label in labels if label.extra and label.extra[0][0]]
    return [x._replace(extra=e) for x, e in zip(select_level(labels, 2), above, strict=True)]


def _divide(label: Label, parts: Sequence[str]) -> list[Label]:
    """Share a label's time equally; the first part keeps its score and its higher levels."""
    if label[1:] == _BARE:
        return [bare_label(part) for part in parts]
    start, end = label.start, label.end
    if start is None or end is None or not parts:
        divided = [Label(part, start) for part in parts]
    else:
        times = [round(start + (end - start) * n / len(parts)) for n in range(len(parts) + 1)]
        divided = [Label(part, times[n], times[n + 1]) for n, part in enumerate(parts)]
    if divided and (label.score or label.extra):
        divided[0] = divided[0]._replace(score=label.score, extra=label.extra)
    return divided


def _enclose(labels: list[Label], first: str, last: str) -> list[Label]:
    start, end = labels[0].start, labels[-1].end
    return [Label(first, start, start), *labels, Label(last, end, end)]


def _fill_gaps(labels: list[Label], name: str, gap: float) -> list[Label]:
    filled = labels[:1]
    for before, label in itertools.pairwise(labels):
        if before.end is not None and label.start is not None and label.start - before.end > gap:
            filled.append(Label(name, before.end, label.start))
        filled.append(label)
    return filled


def _merge(labels: list[Label], name: str, sequence: tuple[str, ...]) -> list[Label]:
    names = tuple(label.name for label in labels)
    merged, at = [], 0
    while at < len(labels):
        if names[at] == sequence[0] and names[at : at + len(sequence)] == sequence:
            merged.append(labels[at]._replace(name=name, end=labels[at + len(sequence) - 1].end))
            at += len(sequence)
        else:
            merged.append(labels[at])
            at += 1
    return merged
