"""Files of phonetic questions and decision trees (HHEd's ``ST`` and ``LT``)."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from revhtk.errors import StrPath
from revhtk.formats.cursor import Cursor, string_until
from revhtk.formats.text import quote, read_text, write_text

Branch = int | str
"""The number of a node, or the name of a leaf's macro."""

_PATTERN = string_until(",}")
_NAME = string_until("{")
_QUESTION = re.compile(r"QS(?=[ \t'\"])")
_TITLE = re.compile(r"(.+)\[([0-9]{1,5})\]")
_NODE = re.compile(r"-?[0-9]{1,9}(?![^\s}])")


class Node(NamedTuple):
    """A question, and where each answer leads."""

    question: str
    no: Branch
    yes: Branch


class Tree(NamedTuple):
    """The tree of one state of a phone, or of its whole HMM if ``state`` is None."""

    phone: str
    state: int | None
    root: Branch
    nodes: dict[int, Node]

    def leaves(self) -> list[str]:
        """The names of the macros that the tree can choose."""
        branches = [self.root, *(b for node in self.nodes.values() for b in (node.no, node.yes))]
        return [branch for branch in branches if isinstance(branch, str)]


def read_trees(path: StrPath) -> tuple[dict[str, tuple[str, ...]], list[Tree]]:
    """Read the questions, each with its patterns, and the trees."""
    cursor = Cursor(read_text(path), path)
    questions: dict[str, tuple[str, ...]] = {}
    trees = []
    while cursor.peek():
        if cursor.match(_QUESTION):
            name = cursor.string("a question's name", _NAME)
            cursor.expect("{")
            patterns = []
            while not cursor.accept("}"):
                if not cursor.accept(","):
                    patterns.append(cursor.string("a pattern", _PATTERN))
                    if cursor.peek() != "}":
                        cursor.expect(",")
            questions[name] = tuple(patterns)
        else:
            trees.append(_read_tree(cursor, questions))
    if not trees and not questions:
        raise cursor.error("there are no trees", "write them with the command ST")
    return questions, trees


def _read_tree(cursor: Cursor, questions: Mapping[str, object]) -> Tree:
    title = cursor.string("a tree's name")
    parts = _TITLE.fullmatch(title)
    phone, state = (parts[1], int(parts[2])) if parts else (title, None)
    if not cursor.accept("{"):
        return Tree(phone, state, cursor.string("a macro's name"), {})
    nodes: dict[int, Node] = {}
    while not cursor.accept("}"):
        number = abs(cursor.integer("a node's number", _NODE))
        question = cursor.string("a question")
        if question not in questions:
            raise cursor.error(f"the question {question} is not defined", "add its QS line")
        if number in nodes:
            raise cursor.error(f"node {number} of {title} comes twice", "write the trees anew")
        nodes[number] = Node(question, _read_branch(cursor), _read_branch(cursor))
    # If every node but the root has one parent, no descent can go round in a circle.
    children = [b for node in nodes.values() for b in (node.no, node.yes) if isinstance(b, int)]
    if sorted([0, *children]) != sorted(nodes):
        raise cursor.error(f"the nodes of {title} do not form a tree", "write the trees anew")
    return Tree(phone, state, 0, nodes)


def _read_branch(cursor: Cursor) -> Branch:
    number = cursor.match(_NODE)
    return abs(int(number[0])) if number else cursor.string("a node or a macro's name")


def write_trees(
    path: StrPath, questions: Mapping[str, Sequence[str]], trees: Iterable[Tree]
) -> None:
    """Write questions and trees in HTK's layout."""
    lines = [
        f"QS {_single_quoted(name)} {{ {','.join(map(quote, reversed(patterns)))} }}"
        for name, patterns in questions.items()
    ]
    lines.append("")
    for tree in trees:
        lines += [*_tree_lines(tree), ""]
    write_text(path, "".join(line + "\n" for line in lines))


def _single_quoted(name: str) -> str:
    return quote(name) if re.search(r"['\\\x00-\x1f]", name) else f"'{name}'"


def _tree_lines(tree: Tree) -> Iterator[str]:
    title = tree.phone if tree.state is None else f"{tree.phone}[{tree.state}]"
    yield quote(title) if re.search(r"""^['"]|[\s\\]|^QS$""", title) else title
    if isinstance(tree.root, str):
        yield f"   {quote(tree.root)}"
        return
    yield "{"
    for number, node in sorted(tree.nodes.items()):
        branches = (
            f"  {-branch:5d}    " if isinstance(branch, int) else f" {quote(branch):>9} "
            for branch in (node.no, node.yes)
        )
        yield f" {-number:3d} {_single_quoted(node.question):>24} {''.join(branches)}"
    yield "}"
