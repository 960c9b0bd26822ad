"""Grammars and SLF files."""

import contextlib
import itertools
import math
import random
import re

import pytest

from revhtk.errors import RevhtkError
from revhtk.formats.networks.grammar import MAX_NESTING, read_grammar
from revhtk.formats.networks.lattice import read_network, write_network
from revhtk.formats.statistics.durations import read_durations

GRAMMAR = (
    "/* a\ncomment */ $d = one | zwölf | 'em;\n$e = x+d | d-x;\n( sil < $d [x] > {<< $e >>} )\n"
)
NETWORK = (
    "# made for a test\nVERSION=1.0\nSUBLAT=s\nN=1 L=0\nI=0 W=zwölf\n.\nbase=10\nN=4 L=4\n"
    'I=0 W=!NULL\nI=1 L=s\nI=2 W="a b"\nI=3 W=\'em\n'
    "J=0 S=0 E=1 l=-1\nJ=1 S=1 E=2\nJ=2 S=1 E=3 W=\\303\\251 l=-2e0\nJ=3 S=2 E=3\n"
)
DURATIONS = "revhtk-durations 1\npauses sil\ndefault 1 1 1 2\nmodel zwölf 1 2 0.5 1\n"
READERS = [(read_grammar, GRAMMAR), (read_network, NETWORK), (read_durations, DURATIONS)]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def sentences(network, longest=4):
    """The best log probability of each sentence. It never ends on a loop of null nodes."""
    found, stack = {}, [(network.start, (), 0.0)]
    while stack:
        node, words, score = stack.pop()
        words += (network.words[node],) * (network.words[node] is not None)
        if len(words) <= longest:
            if node == network.end:
                found[words] = max(score, found.get(words, -math.inf))
            stack += [(b, words, score + w) for a, b, w in network.links() if a == node]
    return found


def random_expression(rng, depth):
    """A grammar, and the regular expression that it should equal."""
    if not depth or rng.random() < 0.2:
        return (rng.choice("abc"),) * 2
    (first, one), (second, two) = (random_expression(rng, depth - 1) for _ in range(2))
    joint = rng.choice(" |")
    brackets, suffix = rng.choice([("()", ""), ("()", ""), ("[]", "?"), ("{}", "*"), ("<>", "+")])
    inner = f"{one}{joint.strip()}{two}"
    return f"{brackets[0]} {first} {joint} {second} {brackets[1]}", f"(?:{inner}){suffix}"


@pytest.mark.parametrize("weights", [False, True])
def test_a_grammar_allows_what_its_regular_expression_matches(saved, weights):
    strings = [s for size in range(5) for s in itertools.product("abc", repeat=size)]
    for seed in range(60):
        grammar, pattern = random_expression(random.Random(seed), 3)
        path = saved(f"$x = {grammar}; ( $x )")
        write_network(path, read_grammar(path, weights=weights))
        expected = {string for string in strings if re.fullmatch(pattern, "".join(string))}
        assert set(sentences(read_network(path))) == expected, grammar


@pytest.mark.parametrize(
    "grammar",
    [
        "( a (b|c|d) [e] <f|g> h )",
        "( <a|b|c> <d|e|f> )",
        "$v = a|b; ( s {$v [c]} [d] )",
        "$v = a|b; ( s << v-c+v | c-a+c | b >> s )",
        "$v = a|b; ( s << v+c | c >> s )",
        "$f = a|TLOOP_END; ( s << TLOOP_BEGIN+a | a+b | b+f | b-TLOOP_END >> s )",
        "( a%x b%% \\<s\\> | it's )",
    ],
)
def test_sentences_and_probabilities_are_hparses(saved, tmp_path, htk, tool, grammar):
    htk("HParse", "-l", saved(grammar + "\n"), tmp_path / "theirs")
    tool("HParseLite", "-l", saved(grammar), tmp_path / "ours")
    ours, theirs = (sentences(read_network(tmp_path / name), 6) for name in ("ours", "theirs"))
    assert ours and ours == pytest.approx(theirs, abs=1e-4)


def test_a_context_loop_links_only_what_agrees(saved):
    network = read_grammar(saved("$v = a|b; ( << TLOOP_BEGIN+v | v | a-c+b | b-TLOOP_END >> )"))
    expected = {"b", "a b", "b b", "a a b", "a b b", "b a b", "b b b", "a a-c+b b"}
    assert {" ".join(words) for words in sentences(network, 3)} == expected


def test_every_part_of_slf_is_read(saved):
    assert sentences(read_network(saved(NETWORK))) == pytest.approx(
        {("zwölf", "a b", "'em"): -math.log(10), ("zwölf", "é", "'em"): -3 * math.log(10)}
    )


@pytest.mark.parametrize(("read", "text"), READERS)
def test_text_may_be_saved_in_any_way(saved, read, text):
    expected = read(saved(text))
    for variant in (
        text.replace("\n", "\r\n"), text.replace("\n", "\r"), "\ufeff" + text, text.rstrip(),
        text.encode("utf-16"), text.encode("utf-16-be"), text.replace("\n", " \n\n\t"),
        text.replace(" ", "\t").replace("a\tb", "a b"),
    ):  # fmt: skip
        assert read(saved(variant)) == expected


def test_a_legacy_code_page_passes_through(saved, tmp_path, tool):
    tool("HParseLite", saved("( zwölf )".encode("latin-1")), tmp_path / "new/net")
    assert b"W=zw\xf6lf" in (tmp_path / "new/net").read_bytes()


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (
            read_grammar,
            "$a = x | y\n$b = z;\n( $a )",
            r":2: expected ; to end the definition of \$a",
        ),
        (read_grammar, "( a\n[ b )", r":2: expected \] to close the \[ of line 2"),
        (read_grammar, "\n( $digit )", r":2: \$digit is not defined"),
        (read_grammar, "$a = x $b;\n$b = $a;\n( $a )", r"defined in terms of itself"),
        (read_grammar, "( a | )", "expected a word"),
        (read_grammar, "( </s> )", r"write \\/"),
        (read_grammar, "( a ) /* b", "comment does not end"),
        (read_grammar, "", "expected a definition or"),
        (read_grammar, "( << a b >> )", "only words separated"),
        (read_grammar, "(" * (MAX_NESTING + 1), "nested more than"),
        (
            read_grammar,
            "$v0 = a;" + "".join(f"$v{n + 1} = $v{n} $v{n};" for n in range(99)) + "( $v99 )",
            "expands to more than",
        ),
        (read_network, "( a | b )", ":1: .*HParseLite makes one"),
        (read_network, "N=2000000000 L=1\nI=0\n", ":1: N=2000000000 L=1 does not fit"),
        (read_network, "N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=2\n", ":4: E=2 is out of range"),
        (read_network, "N=2 L=2\nI=0\nI=1\nJ=0 S=0 E=1\n", "link J=1 is missing"),
        (read_network, "N=2 L=1\nI=0\nI=0\nJ=0 S=0 E=1\n", ":3: node I=0 is defined twice"),
        (read_network, "N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 l=nan\n", ":4: l=nan is not a finite"),
        (read_network, "N=3 L=1\nI=0\nI=1\nI=2\nJ=0 S=0 E=1\n", "one start node.*I=0, I=2"),
        (read_network, "N=1 L=0\nI=0 L=x\n", ":2: sub-lattice x is not defined"),
    ],
)
def test_broken_files_are_explained(saved, read, text, message):
    with pytest.raises(RevhtkError, match=message):
        read(saved(text))


def test_deep_and_long_grammars_need_no_deep_stack(saved):
    chain = "$v0 = a;" + "".join(f"$v{n + 1} = $v{n};" for n in range(3000))
    network = read_grammar(saved(chain + "(" * MAX_NESTING + "$v3000" + ")" * MAX_NESTING))
    assert sentences(network) == {("a",): 0.0}


@pytest.mark.parametrize(("read", "text"), READERS)
def test_damaged_files_end_in_clear_errors(saved, read, text):
    rng = random.Random(0)
    pieces = re.findall(r"\w+|.", text, re.DOTALL)
    refused = 0
    for _ in range(500):
        damaged = pieces.copy()
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(damaged))
            extra = rng.choice([*pieces, "9" * 30, "-1", "\\", "~", '"', "²", "1e999", "\x1c"])
            damaged[at : at + rng.randint(0, 2)] = [extra] * rng.randint(0, 2)
        refused += 1
        with contextlib.suppress(RevhtkError):
            read(saved("".join(damaged)))
            refused -= 1
    assert 100 < refused < 500
