"""Base classes (``~b``), regression trees (``~r``) and transforms (``~a``); HTK Book, 7.10 and 9.1.

A macro that another one refers to stays a name here, since it may lie in another file.
"""

import os
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.files import write_bytes
from revhtk.formats.mmf.tokens import CODES, END, Scanner
from revhtk.formats.text import encode_text, escape, quote

KINDS = ("MLLRMEAN", "MLLRVAR", "MLLRCOV", "CMLLR")
MAX_COUNT = 1_000_000
"""The most classes, nodes or transforms in one macro."""
MAX_SIZE = 4096
"""The most dimensions of a transform."""
MAX_VALUE = 1e9
"""The largest element of a transform, or of a cascade of them."""
MAX_CASCADE = 32
"""The most transforms that may be applied one after another."""


@dataclass(frozen=True, eq=False)
class BaseClasses:
    """Groups of Gaussians that can share a transform."""

    name: str | None
    item_lists: tuple[str, ...]
    """Each class's Gaussians, as in HHEd's scripts."""
    id_mask: str = "*"
    """The pattern that the ``<HMMSETID>`` of the models must fit."""
    path: str | None = None


@dataclass(frozen=True, eq=False)
class RegressionTree:
    """A hierarchy of base classes. Its root is node 1."""

    name: str
    classes: "BaseClasses | str"
    children: dict[int, tuple[int, ...]]
    """Those of each inner node."""
    leaves: dict[int, tuple[int, ...]]
    """The classes of each leaf, counted from 1."""
    path: str | None = None


@dataclass(frozen=True, eq=False)
class Linear:
    """A block-diagonal matrix as its square ``blocks``, and a ``bias`` (D,) if there is one."""

    blocks: tuple[np.ndarray, ...]
    bias: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Transform:
    """Linear transforms of one kind, and which base class takes which."""

    name: str | None
    kind: str
    classes: "BaseClasses | str"
    linears: tuple[Linear, ...]
    assignment: tuple[int, ...]
    """For each class its transform, counted from 1; 0 leaves the class as it is."""
    parent: "Transform | str | None" = None
    """What is applied first."""
    from_tree: bool = False
    path: str | None = None


Adaptation = BaseClasses | RegressionTree | Transform
LETTERS = {BaseClasses: "b", RegressionTree: "r", Transform: "a"}


class Reader:
    """Reads the body of one macro, from the token at which ``scan`` stands."""

    def __init__(self, scan: Scanner) -> None:
        self._scan, self._path = scan, os.fspath(scan.path)

    def macro(self, letter: str, name: str) -> Adaptation:
        """The definition of ``~letter "name"``."""
        if letter == "a":
            return self._transform(name, 1)
        return self._classes(name) if letter == "b" else self._tree(name)

    def _expect(self, *tokens: str) -> None:
        scan = self._scan
        if scan.token not in tokens:
            remedy = "the file is cut short; restore it" if scan.token == END else "mend it"
            raise scan.error(f"found {scan.token} where {tokens[0]} belongs", remedy)

    def _count(self, least: int = 1, most: int = MAX_COUNT) -> int:
        scan = self._scan
        if not least <= (count := scan.long_integer()) <= most:
            raise scan.error(f"{scan.token} {count} is not between {least} and {most}", "mend it")
        return count

    def _number(self, token: str, least: int = 1, most: int = MAX_COUNT) -> int:
        self._expect(token)
        number = self._count(least, most)
        self._scan.advance()
        return number

    def _word(self, token: str, among: tuple[str, ...] = ()) -> str:
        self._expect(token)
        word = self._scan.string()
        if among and word.upper() not in among:
            cause = f"{token} {word[:40]} is not supported"
            raise self._scan.error(cause, f"revhtk takes {', '.join(among)}")
        self._scan.advance()
        return word.upper() if among else word

    def _skip(self, *tokens: str) -> None:
        self._expect(*tokens)
        self._scan.advance()

    def _classes(self, name: str | None) -> BaseClasses:
        scan = self._scan
        id_mask = self._word("<MMFIDMASK>")
        self._word("<PARAMETERS>", ("MIXBASE",))
        count = self._number("<NUMCLASSES>")
        lists: dict[int, str] = {}
        while len(lists) < count:
            self._expect("<CLASS>")
            number, items = scan.numbered_item_list()
            if number in lists or not 1 <= number <= count:
                cause = f"<CLASS> {number} is repeated, or not between 1 and {count}"
                raise scan.error(cause, "check <NUMCLASSES>")
            lists[number] = items
            scan.advance()
        return BaseClasses(name, tuple(lists[n] for n in sorted(lists)), id_mask, self._path)

    def _classes_used(self) -> BaseClasses | str:
        self._skip("<BASECLASS>", "<BASECLASSES>")
        return self._word("~b") if self._scan.token == "~b" else self._classes(None)

    def _tree(self, name: str) -> RegressionTree:
        scan, start = self._scan, self._scan.start
        tree = RegressionTree(name, self._classes_used(), {}, {}, self._path)
        numbers = []
        while scan.token in ("<NODE>", "<TNODE>"):
            numbers.append(self._count())
            members = tuple(self._count() for _ in range(self._count()))
            (tree.children if scan.token == "<NODE>" else tree.leaves)[numbers[-1]] = members
            scan.advance()
        reached, known = [1], tree.children.keys() | tree.leaves.keys()
        for node in reached:
            reached += tree.children.get(node, ()) if len(reached) <= len(known) else ()
        if sorted(reached) != sorted(numbers) or len(known) < len(numbers):
            cause = f'the nodes of ~r "{name}" do not form a tree from node 1'
            raise scan.error(cause, "grow it again with HHEdLite's RC", start)
        return tree

    def _transform(self, name: str | None, depth: int) -> Transform:
        scan = self._scan
        if depth > MAX_CASCADE:
            raise scan.error(f"more than {MAX_CASCADE} transforms are nested", "mend it")
        from_tree = self._word("<ADAPTKIND>", ("BASE", "TREE")) == "TREE"
        classes = self._classes_used()
        parent: Transform | str | None = None
        if scan.token == "<PARENTXFORM>":
            scan.advance()
            parent = self._word("~a") if scan.token == "~a" else self._transform(None, depth + 1)
        self._skip("<XFORMSET>")
        kind = self._word("<XFORMKIND>", KINDS)
        count = self._number("<NUMXFORMS>", 0)
        linears = tuple(self._linear(number) for number in range(1, count + 1))
        self._skip("<XFORMWGTSET>")
        assignment: list[int] = []
        while scan.token == "<CLASSXFORM>" or not assignment:
            self._expect("<CLASSXFORM>")
            self._count(len(assignment) + 1, len(assignment) + 1)
            assignment.append(self._number("<CLASSXFORM>", 0, count))
        found = linears, tuple(assignment), parent, from_tree, self._path
        return Transform(name, kind, classes, *found)

    def _linear(self, number: int) -> Linear:
        scan = self._scan
        self._number("<LINXFORM>", number, number)
        size, bias = self._number("<VECSIZE>", 1, MAX_SIZE), None
        if scan.token == "<OFFSET>":
            scan.advance()
            bias = self._array("<BIAS>", size)
        if scan.token == "<LOGDET>":  # follows from the matrix
            scan.real()
            scan.advance()
        self._expect("<BLOCKINFO>")
        sizes = [self._count(1, size) for _ in range(self._count(1, size))]
        if sum(sizes) != size:
            raise scan.error(f"the blocks have {sum(sizes)} columns, not {size}", "mend them")
        scan.advance()
        blocks = []
        for block, width in enumerate(sizes, 1):
            self._number("<BLOCK>", block, block)
            blocks.append(self._array("<XFORM>", width, width))
        return Linear(tuple(blocks), bias)

    def _array(self, token: str, *shape: int) -> np.ndarray:
        scan = self._scan
        self._expect(token)
        if tuple(scan.integer() for _ in shape) != shape:
            raise scan.error(f"{token} should be of size {' '.join(map(str, shape))}", "mend it")
        values = scan.reals(int(np.prod(shape))).reshape(shape)
        if not (np.abs(values) <= MAX_VALUE).all():
            cause = f"{token} holds a number that is not finite, or beyond {MAX_VALUE:g}"
            raise scan.error(cause, "estimate the transform again")
        scan.advance()
        return values


def write_adaptation(
    path: StrPath, macros: Iterable[Adaptation], *, binary: bool | str = False
) -> None:
    """Write macros as HTK does, which codes only transforms in ``binary``, if "little" or True."""
    pieces = []
    for macro in macros:
        writer = _Writer(binary if isinstance(macro, Transform) else False)
        pieces += [writer.reference(LETTERS[type(macro)], macro.name or ""), *writer.body(macro)]
    write_bytes(path, b"".join(pieces), "HMMDEFOFILTER")


class _Writer:
    def __init__(self, binary: bool | str) -> None:
        self._binary, self._order = bool(binary), "<" if binary == "little" else ">"

    def reference(self, letter: str, name: str) -> bytes:
        return encode_text(f"~{letter} {quote(name)}" + ("" if self._binary else "\n"))

    def _key(self, name: str, *counts: int, code: str = "i", end: bytes = b"\n") -> bytes:
        if self._binary:
            return struct.pack(f"{self._order}cB{len(counts)}{code}", b":", CODES[name], *counts)
        return b"<%s>" % name.encode() + b" %d" * len(counts) % counts + end

    def _reals(self, rows: np.ndarray) -> bytes:
        if not np.isfinite(rows := np.atleast_2d(rows).astype(self._order + "f4")).all():
            cause = "a transform was not written, since it has a number that is not finite"
            raise RevhtkError(cause, remedy="check the data that it was made from")
        if self._binary:
            return rows.tobytes()
        return (b" %e" * rows.shape[1] + b"\n") * len(rows) % tuple(rows.ravel().tolist())

    def body(self, macro: Adaptation) -> Iterator[bytes]:
        if isinstance(macro, BaseClasses):
            lines = [f"<MMFIDMASK> {escape(macro.id_mask)}", "<PARAMETERS> MIXBASE"]
            lines.append(f"<NUMCLASSES> {len(macro.item_lists)}")
            lines += [f"<CLASS> {n} {items}" for n, items in enumerate(macro.item_lists, 1)]
            yield encode_text("\n".join(lines) + "\n")
        elif isinstance(macro, RegressionTree):
            yield from self._used("BASECLASS", "b", macro.classes)
            for number, members in sorted((macro.children | macro.leaves).items()):
                name, end = ("TNODE", b"\n") if number in macro.leaves else ("NODE", b" \n")
                yield self._key(name, number, len(members), *members, end=end)
        else:
            yield from self._transform(macro)

    def _used(self, keyword: str, letter: str, macro: Adaptation | str) -> Iterator[bytes]:
        yield self._key(keyword, end=b"")
        yield from [self.reference(letter, macro)] if isinstance(macro, str) else self.body(macro)

    def _transform(self, transform: Transform) -> Iterator[bytes]:
        yield self._key("ADAPTKIND", end=b"") + (b"TREE\n" if transform.from_tree else b"BASE\n")
        yield from self._used("BASECLASS", "b", transform.classes)
        if transform.parent is not None:
            yield from self._used("PARENTXFORM", "a", transform.parent)
        yield self._key("XFORMSET") + self._key("XFORMKIND", end=b"")
        yield transform.kind.encode() + b"\n" + self._key("NUMXFORMS", len(transform.linears))
        for number, linear in enumerate(transform.linears, 1):
            yield self._key("LINXFORM", number)
            yield from self._linear(linear, transform.kind)
        yield self._key("XFORMWGTSET")
        yield from (self._key("CLASSXFORM", *pair) for pair in enumerate(transform.assignment, 1))
        yield b"\n" * self._binary

    def _linear(self, linear: Linear, kind: str) -> Iterator[bytes]:
        sizes = [len(block) for block in linear.blocks]
        yield self._key("VECSIZE", sum(sizes))
        if linear.bias is not None:
            yield self._key("OFFSET") + self._key("BIAS", sum(sizes), code="h")
            yield self._reals(linear.bias)
        if kind != "MLLRMEAN":  # HTK stores twice the logarithm
            volume = sum(np.linalg.slogdet(block.astype(float))[1] for block in linear.blocks)
            yield self._key("LOGDET", end=b"") + self._reals(np.array(2 * volume))
        yield self._key("BLOCKINFO", len(sizes), *sizes)
        for number, block in enumerate(linear.blocks, 1):
            yield self._key("BLOCK", number) + self._key("XFORM", *block.shape, code="h")
            yield self._reals(block)
