"""HLStatsLite, HBuildLite and HSGenLite. The stored expectations are what HTK 3.4.1 wrote."""

import math
import re
from collections import Counter
from pathlib import Path

import pytest
from support.language import hlstats_job, lay_out, take_outputs

from revhtk import bigram_network, random_sentences, read_network, word_loop, write_network
from revhtk.formats.networks.bigrams import read_backoff_bigram, read_matrix_bigram

SENTENCES = ["a b a b", "a x zz c", "!ENTER b c a b !EXIT"]
FILES = {
    "list": "b\na\nzz a\nc\nd\n",
    "all": "a\nb\nc\nd\nzz\n!ENTER\n!EXIT\n",
    "labels.mlf": "#!MLF!#\n"
    + "".join(f'"*/{n}.lab"\n' + s.replace(" ", "\n") + "\n.\n" for n, s in enumerate(SENTENCES)),
    "timed.lab": "0 100000 a\n100000 400000 b\n400000 900000 a\n",
    "pairs": "/* a\ncomment */\n>SENTENCE-END\n a\n b\n>a\n b\n SENTENCE-END\n>b\n a\n b\n",
    "nested": "SUBLAT=x\nN=2 L=1\nI=0 W=a\nI=1 W=b\nJ=0 S=0 E=1 l=-1.0\n.\n"
    "N=3 L=2\nI=0 W=c\nI=1 L=x\nI=2 W=d\nJ=0 S=0 E=1 l=-0.5\nJ=1 S=1 E=2\n",
}
BACKOFF = r"""\data\ ngram 1=7 ngram 2=9 \1-grams:
-99.999 !ENTER -0.1461  -0.5740 a -0.2913  -0.5740 b -0.0280  -0.8751 c -0.0280  -1.1761 d
-1.1761 zz -0.2389  -0.6990 !EXIT \2-grams: -0.3010 !ENTER a  -0.7782 !ENTER b  -0.2041 a b
-0.9031 b a  -0.9031 b c  -0.4260 b !EXIT  -0.6021 c a  -0.6021 c !EXIT  -0.3010 zz c \end\ """
MATRIX = """!ENTER 0 6.666667e-01 3.333333e-01 0*4  a 0*2 1 0*4
b 0 2.500000e-01 0 2.500000e-01 0*2 5.000000e-01  c 0 5.000000e-01 0*4 5.000000e-01
d 0 1.666667e-01*6  zz 0*3 1 0*3  !EXIT 0 1.666667e-01*6"""


@pytest.fixture
def run(tool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out(FILES)
    tool("HLStatsLite", "-o", "-b", "backoff", "list", "labels.mlf")
    tool("HLStatsLite", "-b", "matrix", "list", "labels.mlf")
    return lambda line, status=0: tool(*line.split(), status=status)


def steps(network):
    """The best log probability from each word, through null nodes, to each next one."""
    following = [[] for _ in network.words]
    for source, target, weight in network.links():
        following[source].append((target, weight))
    ends = {network.start: "<", network.end: ">"}
    words = [word or ends.get(node) for node, word in enumerate(network.words)]
    best = {}
    for node, word in enumerate(words):
        open_ends = list(following[node]) if word else []
        for target, weight in open_ends:
            if after := words[target]:
                best[word, after] = max(weight, best.get((word, after), -math.inf))
            else:
                open_ends += [(further, weight + more) for further, more in following[target]]
    return best


def test_bigrams(run):
    assert Path("backoff").read_text().split() == BACKOFF.split()
    assert Path("matrix").read_text().split() == MATRIX.split()


def test_tables(run):
    out = run("HLStatsLite -d -c 0 -p 2 -l seen list timed.lab").out
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert {"a 2 30.0 10.0 50.0", "c 0", "!ENTER 1", "zz 0 2", "a 2", "b 1"} <= set(rows)
    assert "b 1 1" not in rows
    assert Path("seen").read_text().split() == ["!ENTER", "a", "b", "!EXIT"]


@pytest.mark.parametrize("options", ["-o", "-o -t 1 -u 3", "", "-f 0.05"])
def test_the_followers_of_each_word_sum_to_one(run, options):
    run(f"HLStatsLite {options} -b new list labels.mlf")
    if "-o" in options:
        model = read_backoff_bigram("new")
        rows = [
            [
                10 ** model.pairs.get(word, {}).get(after, model.backoffs.get(word, 0) + alone)
                for after, alone in model.unigrams.items()
            ]
            for word in model.unigrams
        ]
    else:
        rows = [list(map(math.exp, row)) for row in read_matrix_bigram("new").rows]
    assert list(map(sum, rows)) == pytest.approx([1] * 7, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "expected", "absent"),
    [
        ("", {"< a": -1.95, "a a": -1.95, "a >": 0}, "< >"),
        ("-t S E", {"S a": -1.95, "zz E": 0}, "S E"),
        ("-n backoff", {"a b": -0.47, "a d": -0.67 - 2.71, "d !EXIT": -1.61}, "a !ENTER"),
        ("-n backoff -u c -z", {"a b": -0.47}, "b c"),
        ("-m matrix", {"!ENTER a": -0.41, "a a": -1e10, "b !EXIT": -0.69}, "!ENTER !EXIT"),
        ("-w pairs -t S E", {"S b": -0.69, "b b": -0.69, "a E": -0.69}, "b E"),
        ("-x nested", {"c a": -0.5, "a b": -1, "b d": 0}, "c d"),
    ],
)
@pytest.mark.parametrize("form", ["", "-b"])
def test_networks(run, options, expected, absent, form):
    run(f"HBuildLite {form} {options} all net")
    found = {" ".join(pair): weight for pair, weight in steps(read_network("net")).items()}
    assert {pair: found[pair] for pair in expected} == pytest.approx(expected, abs=0.011)
    assert absent not in found


def test_the_function_makes_the_network_of_the_two_tools(run):
    run("HBuildLite -b -n backoff all net")
    made = bigram_network(map(str.split, SENTENCES), ["a", "b", "c", "d", "zz"])
    assert steps(made) == pytest.approx(steps(read_network("net")), abs=1e-3)


def test_a_bigram_from_another_toolkit(run):
    text = "by X\n\n\\data\\\nngram 1=3\n\n\\1-grams:\n-1 </s>\n-99 <s> 0\n-1 'a\\b\n\\end\\\n"
    lay_out({"other": text, "raw": "RAWMITFORMAT = T", "all": "<s>\n</s>\n\\'a\\\\b\n"})
    assert "-s '<s>' '</s>'" in run("HBuildLite -C raw -n other all net", status=1).err
    run("HBuildLite -C raw -s <s> </s> -n other all net")
    assert "'a\\b" in read_network("net").words


@pytest.mark.parametrize(
    ("line", "edit", "message"),
    [
        ("-n backoff list", ("", ""), "list: lacks 2 words of backoff: !ENTER !EXIT"),
        ("-n matrix all", ("", ""), "\\data\\ is missing"),
        ("-m backoff all", ("", ""), "backoff:1: the row needs"),
        ("-n backoff all", ("2=9", "2=10"), "announces 10 2-grams, but has 9"),
        ("-n backoff all", ("2=9", "3=1"), "backoff:3: a network cannot hold 3-grams"),
        ("-n backoff all", ("-0.2041", "nan"), "nan is not the logarithm"),
        ("-m matrix all", ("0*4", "0*999999999"), "matrix:1: the row needs"),
        ("-w pairs all", (">b", ">c"), "nothing follows b"),
    ],
)
def test_a_bad_model_is_named(run, line, edit, message):
    path = Path(line.split()[1])
    path.write_text(path.read_text().replace(*edit))
    assert message in run(f"HBuildLite {line} net", status=1).err


def test_sentences_follow_the_probabilities(run):
    run("HBuildLite -m matrix all net")
    out = run("HSGenLite --seed 1 -l -s -n 3000 net all").out
    assert out == run("HSGenLite --seed 1 -l -s -n 3000 net all").out
    *lines, nodes, entropy, lengths = out.splitlines()
    assert re.fullmatch(r"3000\. !ENTER .* !EXIT ", lines[-1])
    first = Counter(line.split()[2] for line in lines)
    assert first.keys() == {"a", "b"} and first["a"] == pytest.approx(2000, abs=90)
    assert nodes == "Number of Nodes = 7 [0 null], Vocab Size = 7"
    assert float(entropy.split()[2].rstrip(",")) == pytest.approx(0.704, abs=0.02)
    assert lengths.startswith("3000 Sentences: average len = 5.") and "min=3" in lengths


def test_a_loop_without_a_way_out_is_no_hang(run, monkeypatch):
    monkeypatch.setattr("revhtk.language.sentences.LONGEST_PATH", 1000)
    links = "J=0 S=0 E=1\nJ=1 S=1 E=1\nJ=2 S=1 E=2 l=-1000\n"
    lay_out({"net": f"N=3 L=3\nI=0 W=a\nI=1 W=b\nI=2 W=c\n{links}"})
    assert "did not end" in run("HSGenLite net all", status=1).err
    assert next(random_sentences(read_network("nested"))).words == ["c", "a", "b", "d"]


def _rounded(words):
    """The seventh digit of a matrix may differ, and the sign of a zero."""
    return [re.sub(r"[-+]?\d\.\d+(e-\d+)?", lambda m: f"{float(m[0]) + 0:.4e}", w) for w in words]


def test_random_jobs_against_htk(tool, htk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(60):
        files, line = hlstats_job(seed)
        lay_out(files)
        name, *arguments = line.split()
        printed = htk(name, *arguments)
        model = ["-n" if "-o" in arguments else "-m", "bigram.out", *arguments[2:5]]
        model += ["-u", "unheard", "-z"] * (seed % 2)
        htk("HBuild", *model, "all", "theirs")
        tool("HBuildLite", *model, "all", "ours")
        ours, theirs = read_network("ours"), read_network("theirs")
        assert ours.words == theirs.words
        assert (ours.sources, ours.targets) == (theirs.sources, theirs.targets)
        assert list(ours.weights) == pytest.approx(list(theirs.weights), abs=0.011, rel=1e-6)
        expected = take_outputs(printed)
        found = take_outputs(tool("HLStatsLite", *arguments).out)
        assert found.keys() == expected.keys()
        for name, words in expected.items():
            assert _rounded(found[name]) == _rounded(words), (seed, name)


@pytest.mark.parametrize("options", ["", "-t a b", "-w pairs", "-w pairs -t c d", "-x nested"])
@pytest.mark.parametrize("form", ["", "-b"])
def test_networks_against_htk(run, htk, options, form):
    line = f"{form} {options} all"
    htk("HBuild", *line.split(), "theirs")
    run(f"HBuildLite {line} ours")
    htk("HBuild", "-x", "ours", "all", "ours.again")
    for name in ("ours", "ours.again"):
        assert steps(read_network(name)) == pytest.approx(steps(read_network("theirs")), abs=0.006)


def test_a_binary_network_may_hold_any_byte_and_any_word(tmp_path):
    network = word_loop([*(f"w{number}" for number in range(300)), "a S=1", "l~abcd", "\\"])
    write_network(tmp_path / "net", network, binary=True)
    read = read_network(tmp_path / "net")
    assert (read.words, list(read.links())) == (network.words, list(network.links()))
