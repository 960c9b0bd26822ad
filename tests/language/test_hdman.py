"""HDManLite. The stored expectations are what HDMan 3.4.1 wrote."""

import gzip
from pathlib import Path

import pytest
from support.language import hdman_job, lay_out, take_outputs

from revhtk.formats.dictionary import read_dictionary

SOURCE = "A [a] 0.4 a b c\nA 0.6 a a b b\nB b2\nSIL [] sil\n"
OTHER = "A x y\nB b2\nD d\n"


@pytest.fixture
def hdman(tool, tmp_path, monkeypatch):
    """Run HDManLite on the source `one`, and return the new dictionary in one line."""
    monkeypatch.chdir(tmp_path)

    def run(options="", sources="one", **files):
        lay_out({"one": SOURCE, "two": OTHER} | {k.replace("_", "."): v for k, v in files.items()})
        run.err = tool("HDManLite", *options.split(), "new", *sources.split()).err
        return "|".join(" ".join(line.split()) for line in Path("new").read_text().splitlines())

    return run


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("AS p q", "A a b c p|A a a b b p|A a a b b q|A a b c q|B b2 p|B b2 q|SIL sil p|SIL sil q"),
        ("AS sp\nMP sil sil sp", "A a b c sp|A a a b b sp|B b2 sp|SIL sil"),
        ("CR z # a *", "A z b c|A z a b b|B b2|SIL sil"),
        ("CR z v b v\nDC v a c #", "A a z c|A a a b b|B b2|SIL sil"),
        ("DD A a a\nDW B", "A a b c|SIL sil"),
        ("DP a b\nDP b2 c\nDW SIL", "A|B"),
        ("FW B\nUP\nLW", "a A B C|a A A B B|b B.B2|sil SIL"),
        ("LC x", "A x-a a-b b-c|A x-a a-a a-b b-b|B x-b2|SIL x-sil"),
        ("RC", "A a+b b+c c|A a+a a+b b+b b|B b2|SIL sil"),
        ("TC x y", "A x-a+b a-b+c b-c+y|A x-a+a a-a+b a-b+b b-b+y|B x-b2+y|SIL x-sil+y"),
        ("MP z b #\nSP z p q #", "A a b c|A a a b p q|B b2|SIL sil"),
        ("RS cmu\nRP z a b\nRW Z A", "Z z z c|Z z z z z|B z|SIL sil"),
    ],
)
def test_commands(hdman, script, expected):
    assert hdman(global_ded=script) == expected


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", "A a b c|A a a b b|B b2|D d|SIL sil"),
        ("-m -w words", "A a b c|A a a b b|A x y|D d"),
        ("-i -j -t -h 1 1 -w words", "A [A] 0.600000 a a b b [one]|D [D] 1.000000 d [two]"),
        ("-a AS", "B b2|D d"),
        ("-m -g drop.ded", "A a b c|A a a b b|B b2|D d|SIL sil"),
    ],
)
def test_merging(hdman, options, expected):
    assert hdman(options, "one two", words="D\nA\n", drop_ded="DS two") == expected


def test_each_source_has_its_script_and_the_boundary_stays_out_of_triphones(hdman):
    files = {"one": "'EM ah m\n", "one_ded": "IR\nLW\nAS sp", "global_ded": "TC"}
    assert hdman("-b sp -i", **files) == r"\'em [\'em] ah+m ah-m sp"
    assert list(read_dictionary("new")) == ["'em"]


def test_missing_words_are_logged_and_named(hdman):
    hdman("-w words -l log -n phones -p known", words="Z\nB\nC\nB\n", known="sil\n")
    log = Path("log").read_text()
    assert "Missing Words\n-------------\nC\nZ\n" in log and "3 words required, 2 missing" in log
    assert "Def Phone Usage Counts\n---------------------\n  1. sil   :     0\nNew" in log
    assert Path("phones").read_text() == "b2\n"
    assert "no source has 2 of its words: C Z" in hdman.err


def test_the_list_of_phones_has_hdmans_gap_and_says_so(hdman):
    hdman("-n phones", one="A a b\nB a\nC c\nD c d\n", global_ded="TC")
    assert Path("phones").read_text().split() == ["a+b", "a-b", "c", "c+d", "c-d"]
    assert "lacks the monophones a;" in hdman.err


def test_a_script_that_does_not_exist_is_no_reason_to_stop(hdman):
    assert hdman("-g no/such.ded", "two") == "A x y|B b2|D d"
    assert "no/such.ded: there is no such edit script" in hdman.err


def test_an_empty_source_is_named(hdman):
    assert hdman("", "one two", one="# nothing\n") == "A x y|B b2|D d"
    assert "one: holds no words" in hdman.err


def test_scripts_in_a_folder_and_no_dictionary(tool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scripts").mkdir()
    lay_out({"one": "A a\n", "scripts/one.ded": "AS p", "scripts/global.ded": "AS q"})
    tool("HDManLite", "-o", "-e", "scripts", "-n", "phones", "new", tmp_path / "one")
    assert Path("phones").read_text() == "a\np\nq\n" and not Path("new").exists()


def test_a_source_comes_through_a_filter(hdman):
    Path("packed.gz").write_bytes(gzip.compress(b"A a\n"))
    assert hdman("-C cfg", "packed.gz", cfg="HDICTFILTER = 'gzip -dc $'") == "A a"


def test_where_hdman_is_wrong_or_stops(hdman):
    assert hdman(one=";;; CMU\nB b\nA a\nB c\nE\n", global_ded="TC") == "A a|B b|B c|E"
    assert hdman("-m", "one two", global_ded="DS one") == "A x y|B b2|D d|SIL sil"
    Path("global.ded").unlink()
    assert hdman(one_ded="DW B") == "A a b c|A a a b b|SIL sil"
    assert hdman(one="A a b\n", one_ded="MP z b #\nAS sp") == "A a z sp"
    assert hdman("-b sp", one="A a\n", one_ded="UP") == "A A"


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("\nXX a", "global.ded:2: XX is not a command"),
        ("RS beep", "write RS cmu"),
        ("CR a b", "write CR NEW LEFT OLD RIGHT"),
        ("AS a b c d\n" * 30, "too long"),
        ("TC\n" * 30, "too long"),
    ],
    ids=range(5),
)
def test_a_bad_script_writes_nothing(tool, tmp_path, monkeypatch, script, message):
    monkeypatch.chdir(tmp_path)
    lay_out({"one": SOURCE, "global.ded": script})
    assert message in tool("HDManLite", "new", "one", status=1).err
    assert not Path("new").exists()


def test_random_jobs_against_htk(tool, htk, tmp_path, monkeypatch):
    compared = 0
    for seed in range(200):
        (folder := tmp_path / str(seed)).mkdir()
        monkeypatch.chdir(folder)
        files, line = hdman_job(seed)
        lay_out(files)
        name, *arguments = line.split()
        try:
            printed = htk(name, *arguments)
        except AssertionError:  # such as TC on an empty pronunciation
            continue
        theirs = take_outputs(printed)
        assert take_outputs(tool("HDManLite", *arguments).out) == theirs, seed
        compared += 1
    assert compared > 180
