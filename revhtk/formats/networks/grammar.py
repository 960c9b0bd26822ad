"""HParse's grammar notation, an extended Backus-Naur form, compiled into a word network."""

import re
from collections import defaultdict
from typing import NamedTuple

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.networks.lattice import MAX_NETWORK_SIZE, NULL_WORD, Network
from revhtk.formats.networks.null_nodes import simplified, with_equal_followers
from revhtk.formats.text import BLANKS, read_text, unescape

MAX_NESTING = 200
"""Brackets within brackets."""

_NAME = rf"(?>\\.|[^{BLANKS}\n{{}}\[\]<>|=$();\\/*%])++"
_TOKEN = re.compile(
    rf"(?P<skip>[{BLANKS}\n]++|/\*(?s:.*?)\*/)|(?P<mark><<|>>|[{{}}\[\]<>|=();])"
    rf"|\$[{BLANKS}]*+(?P<variable>{_NAME})|(?P<word>{_NAME})(?:%(?:%|{_NAME})?)?"
)
_CLOSING = {"(": ")", "[": "]", "{": "}", "<": ">", "<<": ">>"}
_LOOP_BEGIN, _LOOP_END = "TLOOP_BEGIN", "TLOOP_END"


class _Token(NamedTuple):
    kind: str
    """``word``, ``variable``, ``end``, or the mark itself."""
    text: str
    line: int


class _Expression(NamedTuple):
    """A word or a variable, or a bracket around alternatives, each a sequence of expressions."""

    token: _Token
    alternatives: "list[list[_Expression]]"


def read_grammar(path: StrPath, *, weights: bool = False) -> Network:
    """Compile a grammar. With ``weights``, all words that can come next are equally likely."""
    parser = _Parser(_tokenise(read_text(path), path), path)
    main = parser.grammar()
    network = simplified(_Compiler(parser.variables, path).compile(main))
    return with_equal_followers(network) if weights else network


def _tokenise(text: str, path: StrPath) -> list[_Token]:
    tokens, at, line = [], 0, 1
    while at < len(text):
        match = _TOKEN.match(text, at)
        if match is None:
            if text.startswith("/*", at):
                raise RevhtkError("a comment does not end", path=path, line=line, remedy="add */")
            remedy = f"write \\{text[at]} if it is part of a word"
            raise RevhtkError(f"unexpected {text[at]}", path=path, line=line, remedy=remedy)
        kind = match.lastgroup
        if kind == "mark":
            tokens.append(_Token(match[0], match[0], line))
        elif kind in ("word", "variable"):
            tokens.append(_Token(kind, unescape(match[kind]), line))
        line += match[0].count("\n")
        at = match.end()
    return [*tokens, _Token("end", "the end of the file", tokens[-1].line if tokens else 1)]


class _Parser:
    def __init__(self, tokens: list[_Token], path: StrPath) -> None:
        self.waiting, self.path = tokens[::-1], path
        self.variables: dict[str, _Expression] = {}

    def unexpected(self, wanted: str, remedy: str | None = None) -> RevhtkError:
        token = self.waiting[-1]
        found = "$" * (token.kind == "variable") + token.text[:40]
        return RevhtkError(
            f"expected {wanted}, found {found}", path=self.path, line=token.line, remedy=remedy
        )

    def take(self, kind: str, wanted: str, remedy: str | None = None) -> None:
        if self.waiting[-1].kind != kind:
            raise self.unexpected(wanted, remedy)
        self.waiting.pop()

    def grammar(self) -> _Expression:
        whole = "a grammar is definitions, $name = ... ; and then one expression in ( )"
        while self.waiting[-1].kind == "variable":
            name = self.waiting.pop()
            self.take("=", f"= after ${name.text}", whole)
            self.variables[name.text] = _Expression(name._replace(kind="("), self.alternatives(0))
            self.take(";", f"; to end the definition of ${name.text} in line {name.line}")
        if self.waiting[-1].kind != "(":
            raise self.unexpected("a definition or (", whole)
        main = self.factor(0)
        if self.waiting[-1].kind == ";":
            self.waiting.pop()
        self.take("end", "the end of the file", whole)
        return main

    def alternatives(self, depth: int) -> list[list[_Expression]]:
        found = [[self.factor(depth)]]
        while True:
            kind = self.waiting[-1].kind
            if kind == "|":
                self.waiting.pop()
                found.append([self.factor(depth)])
            elif kind == "variable" and self.waiting[-2].kind == "=":  # a ; was forgotten
                return found
            elif kind in ("word", "variable") or kind in _CLOSING:
                found[-1].append(self.factor(depth))
            else:
                return found

    def factor(self, depth: int) -> _Expression:
        token = self.waiting[-1]
        if token.kind in ("word", "variable"):
            return _Expression(self.waiting.pop(), [])
        if token.kind not in _CLOSING:
            raise self.unexpected("a word, a variable or an opening bracket")
        if depth >= MAX_NESTING:
            cause = f"brackets are nested more than {MAX_NESTING} deep"
            raise RevhtkError(cause, path=self.path, line=token.line, remedy="use variables")
        self.waiting.pop()
        inside = self.alternatives(depth + 1)
        closing, after = _CLOSING[token.kind], self.waiting[-1]
        if closing == ">" and after.kind == ">>":  # two loops end together
            self.waiting[-1:] = [_Token(">", ">", after.line)] * 2
        self.take(closing, f"{closing} to close the {token.kind} of line {token.line}")
        return _Expression(token, inside)


class _Compiler:
    def __init__(self, variables: dict[str, _Expression], path: StrPath) -> None:
        self.variables, self.path = variables, path
        self.network = Network(path=path)

    def error(self, token: _Token, cause: str, remedy: str | None = None) -> RevhtkError:
        return RevhtkError(cause, path=self.path, line=token.line, remedy=remedy)

    def compile(self, main: _Expression) -> Network:
        self._check(main)
        network = self.network
        network.start, network.end = network.add_node(), network.add_node()
        # Each job puts an expression between two nodes, so depth costs no recursion.
        jobs = [(main, network.start, network.end)]
        while jobs:
            (token, alternatives), before, after = jobs.pop()
            if token.kind == "variable":
                jobs.append((self.variables[token.text], before, after))
            elif token.kind == "word":
                self._word(token.text, before, after)
            elif token.kind == "<<":
                self._context_loop(_Expression(token, alternatives), before, after)
            else:
                if token.kind in "[{":
                    network.add_link(before, after)
                if token.kind in "<{":
                    first, last = network.add_node(), network.add_node()
                    for link in ((before, first), (last, first), (last, after)):
                        network.add_link(*link)
                    before, after = first, last
                for sequence in reversed(alternatives):
                    joints = [before, *(network.add_node() for _ in sequence[1:]), after]
                    jobs += reversed(list(zip(sequence, joints, joints[1:], strict=False)))
        return network

    def _word(self, word: str, before: int, after: int) -> None:
        node = self.network.add_node(None if word == NULL_WORD else word)
        self.network.add_link(before, node)
        self.network.add_link(node, after)

    def _definition(self, token: _Token) -> _Expression:
        if token.text not in self.variables:
            remedy = f"define it as ${token.text} = ... ;"
            raise self.error(token, f"${token.text} is not defined", remedy)
        return self.variables[token.text]

    def _check(self, main: _Expression) -> None:
        """Refuse undefined and circular variables, and a network too large, before building it."""
        sizes: dict[int, int] = {}
        begun: set[int] = set()
        stack = [main]
        while stack:
            expression = stack[-1]
            token = expression.token
            parts = [part for sequence in expression.alternatives for part in sequence]
            if token.kind == "variable":
                parts = [self._definition(token)]
            if id(expression) in begun:
                stack.pop()
                sizes[id(expression)] = size = 4 + sum(sizes[id(part)] for part in parts)
                if size > MAX_NETWORK_SIZE:
                    raise self._too_large(token)
                continue
            begun.add(id(expression))
            if any(id(part) in begun and id(part) not in sizes for part in parts):
                remedy = "write repetition with { } or < >"
                raise self.error(token, f"${token.text} is defined in terms of itself", remedy)
            stack += (part for part in reversed(parts) if id(part) not in sizes)

    def _too_large(self, token: _Token) -> RevhtkError:
        cause = f"the grammar expands to more than {MAX_NETWORK_SIZE:,} nodes and links"
        return self.error(token, cause, "each use of a variable is a copy; use fewer")

    def _plain_list(self, expression: _Expression) -> list[str]:
        """The words of a list of alternatives, which may lie in variables."""
        words, seen, stack = [], set(), [expression]
        while stack:
            token, alternatives = part = stack.pop()
            if token.kind == "word":
                words.append(token.text)
            elif token.kind == "variable":
                if token.text not in seen:
                    seen.add(token.text)
                    stack.append(self._definition(token))
            elif (token.kind == "(" or part is expression) and max(map(len, alternatives)) == 1:
                stack += (sequence[0] for sequence in reversed(alternatives))
            else:
                raise self.error(token, "<< >> and its contexts take only words separated by |")
        return words

    def _members(self, name: str) -> list[str]:
        return self._plain_list(self.variables[name]) if name in self.variables else [name]

    def _context_loop(self, loop: _Expression, before: int, after: int) -> None:
        """Link the items ``left-word+right`` wherever each accepts the other as its context."""
        items: list[tuple[str, set[str] | None, list[str] | None, int]] = []
        for name in self._plain_list(loop):
            left, _, rest = name.rpartition("-")
            centre, _, right = rest.partition("+")
            if not centre:
                raise self.error(loop.token, f"{name} has no word between its contexts")
            lefts = set(self._members(left)) if left else None
            rights = list(dict.fromkeys(self._members(right))) if right else None
            for word in self._members(centre):
                # As in HParse, an item keeps its contexts in its name unless it is a variable.
                shown = word if centre in self.variables else name
                node = self.network.add_node(None if word in (_LOOP_BEGIN, _LOOP_END) else shown)
                items.append((word, lefts, rights, node))
        by_word = defaultdict(list)
        for item in items:
            by_word[item[0]].append(item)
        for word, _, rights, node in items:
            if word == _LOOP_BEGIN or (_LOOP_BEGIN not in by_word and word != _LOOP_END):
                self.network.add_link(before, node)
            if word == _LOOP_END or (_LOOP_END not in by_word and word != _LOOP_BEGIN):
                self.network.add_link(node, after)
            followers = items if rights is None else (i for r in rights for i in by_word.get(r, ()))
            for follower, lefts, _, target in followers if word != _LOOP_END else ():
                if follower != _LOOP_BEGIN and (lefts is None or word in lefts):
                    self.network.add_link(node, target)
            if len(self.network.sources) > MAX_NETWORK_SIZE:
                raise self._too_large(loop.token)
