"""Word networks in HTK's Standard Lattice Format (SLF)."""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.files import read_bytes, write_bytes
from revhtk.formats.masks import output_name
from revhtk.formats.networks.binary import binary_to_text, text_to_binary
from revhtk.formats.text import BLANKS, decode_text, encode_text, escape, unescape

NULL_WORD = "!NULL"
MAX_NETWORK_SIZE = 20_000_000
"""Nodes plus links, once sub-lattices or a grammar's variables are substituted."""

_FIELD = re.compile(
    rf"""[{BLANKS}]*+(\w++)([=~])(?:"((?>[^"\\]|\\.)*+)"(?![^{BLANKS}])"""
    rf"""|'((?>[^'\\]|\\.)*+)'(?![^{BLANKS}])|((?>[^{BLANKS}\\]|\\.?)*+))"""
)
# Nearly every line of a large network looks like this, with a probability or without.
_PLAIN = r"J=[0-9]{1,9}+[ \t]++S=[0-9]{1,9}+[ \t]++E=[0-9]{1,9}+"
_PROBABILITY = r"[ \t]++l=-?[0-9]{1,9}+(?:\.[0-9]*+)?"
_PLAIN_LINKS = re.compile(
    rf"((?>{_PLAIN}{_PROBABILITY}[ \t]*+\n){{1,5000}}+)|(?>{_PLAIN}[ \t]*+\n){{1,5000}}+"
)
_PLAIN_LINK = re.compile(
    r"J=(\d{1,9})\s+S=(\d{1,9})\s+E=(\d{1,9})(?:\s+l=(-?\d{1,9}\.?\d*))?", re.ASCII
)
_AFTER_NUMBER = ",;"  # HTK overlooks these, and some programs write them
_MANY_LINKS = 500
"""From here on, numpy converts the links faster than Python."""
_SHORT_NAMES = {
    "NODES": "N", "LINKS": "L", "SUBLAT": "S", "WORD": "W", "START": "S", "END": "E",
    "language": "l",
}  # fmt: skip


@dataclass
class Network:
    """A graph with words on its nodes, one start node and one end node."""

    words: list[str | None] = field(default_factory=list)
    """The word of each node; None for a null node."""
    sources: "array[int]" = field(default_factory=lambda: array("i"))
    targets: "array[int]" = field(default_factory=lambda: array("i"))
    weights: "array[float]" = field(default_factory=lambda: array("f"))
    """The natural log of each link's language model probability."""
    start: int = 0
    end: int = 0
    path: StrPath | None = None

    def add_node(self, word: str | None = None) -> int:
        """Add a node and return its number."""
        self.words.append(word)
        return len(self.words) - 1

    def add_link(self, source: int, target: int, weight: float = 0.0) -> None:
        """Add a link with a log probability."""
        self.sources.append(source)
        self.targets.append(target)
        self.weights.append(weight)

    def links(self) -> Iterator[tuple[int, int, float]]:
        """Yield each link's source, target and log probability."""
        return zip(self.sources, self.targets, self.weights, strict=True)

    def include(self, part: "Network") -> tuple[int, int]:
        """Add a copy of ``part``, and return the copy's start and end."""
        shift = len(self.words)
        if shift + len(self.sources) + len(part.words) + len(part.sources) > MAX_NETWORK_SIZE:
            raise RevhtkError(
                f"the network expands to more than {MAX_NETWORK_SIZE:,} nodes and links",
                path=self.path,
                remedy="nest fewer copies of its parts",
            )
        self.words += part.words
        self.sources.extend(source + shift for source in part.sources)
        self.targets.extend(target + shift for target in part.targets)
        self.weights += part.weights
        return part.start + shift, part.end + shift


def word_sequence(
    words: list[str], path: StrPath | None = None, *, optional_ends: bool = False
) -> Network:
    """The network that allows only ``words``, or also without the first or the last of them."""
    nodes = [None if word == NULL_WORD else word for word in words]
    network = Network([None, *nodes, None], end=len(words) + 1, path=path)
    for node in range(network.end):
        network.add_link(node, node + 1)
    if optional_ends:
        network.add_link(0, 2)
        network.add_link(network.end - 2, network.end)
    return network


@dataclass(frozen=True)
class NetworkFiles:
    """A network for each recording, under its name with another folder and extension."""

    folder: str | None = None
    extension: str = "lab"

    def find(self, data_name: str) -> Network:
        """Read the network of a recording."""
        return read_network(output_name(data_name, self.folder, self.extension))


def read_network(path: StrPath) -> Network:
    """Read an SLF file. Sub-lattices are substituted, and words on links get their own nodes."""
    raw = read_bytes(path, "HNETFILTER")
    return _Reader(decode_text(binary_to_text(raw), path), path).read()


def write_network(
    path: StrPath, network: Network, *, weights: bool = True, binary: bool = False
) -> None:
    """Write an SLF file, with the links' log probabilities unless ``weights`` is false."""
    lines = ["VERSION=1.0", f"N={len(network.words):<4} L={len(network.sources):<5}"]
    for number, word in enumerate(network.words):
        lines.append(f"I={number:<4} W={NULL_WORD if word is None else escape(word):<19} ")
    for number, (source, target, weight) in enumerate(network.links()):
        score = "" if not weights else f"l={weight} " if binary else f"l={weight:<7.2f} "
        lines.append(f"J={number:<5} S={source:<4} E={target:<4} {score}")
    raw = encode_text("\n".join(lines) + "\n")
    write_bytes(path, text_to_binary(raw) if binary else raw, "HNETOFILTER")


class _Reader:
    def __init__(self, text: str, path: StrPath) -> None:
        self.path = path
        self.text, self.at, self.line = text, 0, 0
        self.singly_until = 0
        self.line_count = text.count("\n") + 1
        self.lines = self._content()
        self.parts: dict[str, Network] = {}
        self.parts_size = 0
        self.base = math.e

    def _content(self) -> Iterator[str]:
        # Line by line, since a list of all lines would be several times the size of the network.
        while self.at <= len(self.text):
            stop = self.text.find("\n", self.at) % (len(self.text) + 1)
            line = self.text[self.at : stop].strip(BLANKS)
            self.at, self.line = stop + 1, self.line + 1
            if line and line[0] != "#":
                yield line

    def error(self, cause: str, remedy: str | None = None) -> RevhtkError:
        return RevhtkError(cause, path=self.path, line=self.line, remedy=remedy)

    def read(self) -> Network:
        while True:
            header = self._header()
            network = self._body(header)
            if "S" not in header:
                if next(self.lines, None) is not None:
                    raise self.error("text follows the main network", "put sub-lattices first")
                return network
            self.parts[header["S"]] = network
            self.parts_size += len(network.words) + len(network.sources)
            if self.parts_size > MAX_NETWORK_SIZE:
                raise self.error(f"the sub-lattices exceed {MAX_NETWORK_SIZE:,} nodes and links")

    def _fields(self, line: str) -> dict[str, str]:
        fields, at = {}, 0
        while at < len(line):
            match = _FIELD.match(line, at)
            if match is None:
                rest = line[at:].lstrip(BLANKS)
                if rest.startswith("#"):
                    break
                raise self.error(
                    f"expected NAME=VALUE, found {rest[:30]!r}",
                    "a network is in SLF; HParseLite makes one from a grammar",
                )
            if match[2] == "~":
                raise self.error(f"{match[1]}~ is no binary field of SLF", "write it as text")
            name = _SHORT_NAMES.get(match[1], match[1])
            fields[name] = unescape(match[3] or match[4] or match[5] or "")
            at = match.end()
        return fields

    def _index(self, fields: dict[str, str], name: str, limit: int) -> int:
        if name not in fields:
            raise self.error(f"{name}= is missing")
        text = fields[name].rstrip(_AFTER_NUMBER)
        if not (text.isascii() and text.isdigit() and len(text) < 19):
            raise self.error(f"{name}={text[:30]} is not a whole number")
        if int(text) >= limit:
            raise self.error(f"{name}={text} is out of range", "check N= and L= in the header")
        return int(text)

    def _real(self, fields: dict[str, str], name: str) -> float:
        try:
            if abs(value := float(fields[name].rstrip(_AFTER_NUMBER))) < 1e30:
                return value
        except ValueError:
            pass
        raise self.error(f"{name}={fields[name][:30]} is not a finite number")

    def _header(self) -> dict[str, str]:
        header: dict[str, str] = {}
        for line in self.lines:
            fields = self._fields(line)
            if "I" in fields or "J" in fields:
                break
            header |= fields
            if "base" in fields:
                self.base = self._real(fields, "base")
                if self.base < 0 or self.base == 1:
                    raise self.error(f"base={self.base:g} is no base of logarithms")
            if "N" in header and "L" in header:
                return header
        raise self.error("the line N=nodes L=links is missing", "a network is in SLF")

    def _log_probability(self, value: float) -> float:
        if self.base:
            return value * math.log(self.base)
        if value < 0:
            raise self.error(f"l={value:g} is negative, but base=0 announces probabilities")
        return math.log(value) if value else -1e10

    def _body(self, header: dict[str, str]) -> Network:
        node_count, link_count = (self._index(header, name, 10**18) for name in "NL")
        if link_count > self.line_count or not 0 < node_count <= self.line_count + 1:
            raise self.error(
                f"N={node_count} L={link_count} does not fit a file of {self.line_count} lines",
                "the file may be truncated",
            )
        network = Network([None] * node_count, path=self.path)
        seen_nodes, seen_links = bytearray(node_count), bytearray(link_count)
        link_words: dict[int, str] = {}
        calls: dict[int, Network] = {}
        for line in self.lines:
            if line == ".":
                break
            if plain := _PLAIN_LINK.fullmatch(line):
                number, source, target = int(plain[1]), int(plain[2]), int(plain[3])
                if number < link_count and source < node_count and target < node_count:
                    self._mark(seen_links, number, "link J")
                    weight = self._log_probability(float(plain[4])) if plain[4] else 0.0
                    network.add_link(source, target, weight)
                    if link_count >= _MANY_LINKS and self.at >= self.singly_until:
                        self._plain_links(network, seen_links)
                    continue
            fields = self._fields(line)
            word = fields.get("W", NULL_WORD)
            if not word:
                raise self.error("W= has no word", "write no space after the =")
            if "I" in fields:
                number = self._index(fields, "I", node_count)
                self._mark(seen_nodes, number, "node I")
                if "L" in fields:
                    if fields["L"] not in self.parts:
                        raise self.error(f"sub-lattice {fields['L']} is not defined above")
                    calls[number] = self.parts[fields["L"]]
                elif word != NULL_WORD:
                    network.words[number] = word
            elif "J" in fields:
                self._mark(seen_links, self._index(fields, "J", link_count), "link J")
                if word != NULL_WORD:
                    link_words[len(network.sources)] = word
                source, target = (self._index(fields, name, node_count) for name in "SE")
                weight = self._log_probability(self._real(fields, "l")) if "l" in fields else 0.0
                network.add_link(source, target, weight)
            else:
                raise self.error("expected a node (I=) or a link (J=)")
        if 0 in seen_links:
            raise self.error(f"link J={seen_links.index(0)} is missing", "check L= in the header")
        if 0 in seen_nodes and not link_words:
            raise self.error(f"node I={seen_nodes.index(0)} is missing", "check N= in the header")
        network.start = self._only_node_outside(network.targets, node_count, "start", "into")
        network.end = self._only_node_outside(network.sources, node_count, "end", "out of")
        _move_words_to_nodes(network, link_words)
        _substitute(network, calls)
        return network

    def _plain_links(self, network: Network, seen: bytearray) -> None:
        """Take the plain links that follow all at once, unless one needs an error message."""
        import numpy as np

        if not (self.base and (run := _PLAIN_LINKS.match(self.text, self.at))):
            return
        self.singly_until = run.end()
        if run.end() - self.at < 1000:
            return
        digits = run[0].encode().translate(None, b"JSEl=")
        table = np.fromstring(digits, sep=" ").reshape(-1, 4 if run[1] else 3)
        links, marks = table[:, :3].astype(np.intc), np.frombuffer(seen, np.uint8)
        numbers = links[:, 0]
        if numbers.max() >= len(seen) or links[:, 1:].max() >= len(network.words):
            return
        if marks[numbers].any() or not np.diff(np.sort(numbers)).all():
            return
        marks[numbers] = 1
        weights = table[:, 3] * math.log(self.base) if run[1] else np.zeros(len(table))
        network.sources.frombytes(links[:, 1].tobytes())
        network.targets.frombytes(links[:, 2].tobytes())
        network.weights.frombytes(weights.astype(np.float32).tobytes())
        self.at, self.line = run.end(), self.line + len(table)

    def _mark(self, seen: bytearray, number: int, what: str) -> None:
        if seen[number]:
            raise self.error(f"{what}={number} is defined twice")
        seen[number] = 1

    def _only_node_outside(self, linked: "array[int]", count: int, role: str, way: str) -> int:
        nodes = sorted(set(range(count)).difference(linked))
        if len(nodes) != 1:
            found = ", ".join(f"I={node}" for node in nodes[:10]) or "none"
            raise RevhtkError(
                f"a network needs exactly one {role} node, with no link {way} it; found {found}",
                path=self.path,
                remedy=f"add a {NULL_WORD} node as the {role}",
            )
        return nodes[0]


def _move_words_to_nodes(network: Network, link_words: dict[int, str]) -> None:
    nodes: dict[tuple[str, int], int] = {}
    for link, word in link_words.items():
        target = network.targets[link]
        if network.words[target] == word:  # some writers label both the link and its end
            continue
        if (word, target) not in nodes:
            nodes[word, target] = network.add_node(word)
            network.add_link(nodes[word, target], target)
        network.targets[link] = nodes[word, target]


def _substitute(network: Network, calls: dict[int, Network]) -> None:
    """Make each calling node the null node in front of a copy of its sub-lattice."""
    own_links = len(network.sources) if calls else 0
    ends = {}
    for node, part in calls.items():
        start, ends[node] = network.include(part)
        network.add_link(node, start)
    for link in range(own_links):
        network.sources[link] = ends.get(network.sources[link], network.sources[link])
    network.end = ends.get(network.end, network.end)
