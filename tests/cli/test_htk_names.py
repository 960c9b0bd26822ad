"""Under HTK's own names the tools end as HTK's do, and take options that change nothing."""

from pathlib import Path

import pytest
from support.tones import write

from revhtk import read_dictionary, read_network

DECODE = "-C cfg -H models -i out.mlf -w wdnet dict list"
SHORT = "short=a.wav[0,210]"


@pytest.fixture(autouse=True)
def network(sh):
    write("words", "\n".join(read_dictionary("dict")))
    sh("HBuild -t {0} {0} words wdnet".format(*read_dictionary("dict")))


def test_hvite_goes_on_past_a_file_without_a_path(sh):
    assert "HVite: warning: " in sh(f"HVite {DECODE} {SHORT} a.wav").err
    assert Path("out.mlf").read_text().count(".rec") == 1
    sh(f"HViteLite {DECODE} {SHORT} a.wav", status=1)


def test_hvite_fails_when_nothing_is_recognised_or_a_file_is_bad(sh):
    assert "no file has a path" in sh(f"HVite {DECODE} {SHORT}", status=1).err
    write("bad.wav", "text")
    sh(f"HVite {DECODE} bad.wav a.wav", status=1)


def test_options_that_cannot_affect_the_run(sh):
    sh(f"HVite {DECODE} a.wav")
    plain = Path("out.mlf").read_text()
    assert not sh(f"HVite -c 10.0 -e -g -P HTK {DECODE} a.wav").err
    assert Path("out.mlf").read_text() == plain
    assert "-P" in sh(f"HVite -P ESPS {DECODE} a.wav", status=2).err


def test_a_binary_lattice_is_the_same_network(sh):
    sh(f"HVite -n 2 -z text {DECODE} a.wav")
    sh(f"HVite -n 2 -z binary -q Btval {DECODE} a.wav")
    text, binary = read_network("a.text"), read_network("a.binary")
    assert b"J~" in Path("a.binary").read_bytes()
    assert (binary.words, list(binary.links())) == (text.words, list(text.links()))
