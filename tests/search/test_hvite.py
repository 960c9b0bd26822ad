"""HViteLite as a user calls it, beside HTK's HVite where that is at hand."""

import re
from pathlib import Path

import numpy as np
import pytest
from support.search import assert_same_labels, write_features, write_task

from revhtk.adapt.mask_hint import suggest_mask
from revhtk.adapt.run import split_sessions
from revhtk.formats.script import parse_entry

COMMON = ["-H", "models", "-S", "test.scp"]
ALIGN = "-a -b SIL -I words.mlf"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_task(tmp_path, 0)
    return tmp_path


@pytest.fixture
def hvite(tool):
    def run(options, status=0, mlf="ours.mlf"):
        arguments = [*COMMON, "-i", mlf, *options.split(), "dict", "hmmlist"]
        return tool("HViteLite", *arguments, status=status)

    return run


@pytest.fixture
def compare(hvite, htk):
    def run(options):
        theirs = htk(
            "HVite", *COMMON, "-T", 1, "-i", "htk.mlf", *options.split(), "dict", "hmmlist"
        )
        lost = "final node of network\n" in theirs and "partial" not in theirs
        ours = hvite(f"-T 1 {options}", status=int(lost)).out
        assert_same_labels(Path("ours.mlf").read_text(), Path("htk.mlf").read_text())
        return ours, theirs

    return run


@pytest.mark.parametrize(
    "options",
    [
        "-w net", "-w net -m -p -2 -s 3 -r 2", "-w net -f -r 2 -p 1.5", "-w net -m -f -o N",
        "-w net -m -f -o MC", "-w net -m -o WS -l * -y lab", "-w net -o ST", "-w net -m -t 6",
        "-w net -m -v 2", f"{ALIGN} -m -f", f"{ALIGN} -m -t 1 3 20", "-I words.mlf -f -o N",
    ],
)  # fmt: skip
@pytest.mark.parametrize("seed", range(2))
def test_options_give_hvites_labels(folder, compare, options, seed):
    write_task(folder, seed)
    compare(options)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("cross", ""), ("internal", "FORCECXTEXP=T"),
        ("internal", "FORCECXTEXP=T CFWORDBOUNDARY=F"),
        ("cross", "FORCECXTEXP=T ALLOWXWRDEXP=T"), ("some", "FORCECXTEXP=T ALLOWXWRDEXP=T"),
        ("open", "ALLOWXWRDEXP=T"), ("left", "FORCECXTEXP=T ALLOWXWRDEXP=T"),
        ("right", "FORCECXTEXP=T ALLOWXWRDEXP=T"), ("cross", "FORCELEFTBI=T ALLOWXWRDEXP=T"),
        ("cross", "FORCERIGHTBI=T"), ("cross", "ALLOWCXTEXP=F"),
    ],
)  # fmt: skip
def test_contexts_are_expanded_as_by_hvite(folder, compare, kind, keys):
    write_task(folder, 7, kind)
    Path("net").write_text(re.sub(r"(I=[08] W=)!NULL", r"\1SIL", Path("net").read_text()))
    Path("config").write_text(keys.replace(" ", "\n") + "\n")
    compare("-C config -m -w net")
    compare(f"-C config -m -o X {ALIGN}")


@pytest.mark.parametrize(
    "options", ["-w net -p -3", f"{ALIGN} -t 1 3 20", f"-C force {ALIGN} -t 1"]
)
def test_the_trace_has_hvites_lines(compare, options):
    Path("force").write_text("FORCEOUT = T\n")
    ours, theirs = (re.sub(r"\(Act=.*|[]=[]", " ", text) for text in compare(options))
    assert_same_labels(ours, theirs)


NETWORKS = {
    "words on links": "N=4 L=4\nI=0\nI=1\nI=2\nI=3\nJ=0 S=0 E=1 W=W0 l=-1\nJ=1 S=0 E=2 W=W1\n"
    "J=2 S=1 E=3 W=W2 l=-2\nJ=3 S=2 E=3 W=W2\n",
    "base": "base=10\nN=3 L=2\nI=0 W=W0\nI=1 W=W1\nI=2 W=W2\nJ=0 S=0 E=1 l=-1\nJ=1 S=1 E=2 l=-2\n",
    "no logs": "base=0\nN=2 L=1\nI=0 W=W0\nI=1 W=W1\nJ=0 S=0 E=1 l=0.25\n",
    "tees at the ends": "N=2 L=1\nI=0 W=TEE\nI=1 W=TEE\nJ=0 S=0 E=1\n",
    "homophones": "N=5 L=6\nI=0 W=SIL\nI=1 W=TO\nI=2 W=TWO\nI=3 W=TOO\nI=4 W=SIL\n"
    "J=0 S=0 E=1\nJ=1 S=0 E=2\nJ=2 S=0 E=3\nJ=3 S=1 E=4\nJ=4 S=2 E=4\nJ=5 S=3 E=4\n",
}


@pytest.mark.parametrize("name", NETWORKS)
def test_networks_mean_what_they_mean_to_hvite(compare, name):
    Path("net").write_text(NETWORKS[name])
    with open("dict", "a") as dictionary:
        dictionary.write("TEE sp a b sp\nTO a c sp\nTOO a c sp\nTWO a c sp\n")
    # Some builds of HVite stop with error 8522 when they trace a tee at the start of a network.
    for options in ("", "-m", "-f -t 500")[: 1 if name == "tees at the ends" else 3]:
        compare(f"-w net -p -1 {options}")


def test_n_best_lists_and_lattices_are_hvites(folder, compare, htk, hvite):
    write_task(folder, 7)
    compare("-w net -n 3 6 -p -2 -s 2")
    assert "///" in Path("ours.mlf").read_text()
    options = "-w net -n 3 -r 2 -s 2 -p -1 -q Atval"
    htk("HVite", *COMMON, *options.split(), "-z", "theirs", "dict", "hmmlist")
    hvite(f"{options} -z ours")

    def content(path):
        """The header, and the arcs with times for node numbers."""
        header, _, body = Path(path).read_text().partition("I=0")
        times = re.findall(r"t=(\S+)", body)
        arcs = re.findall(r"S=(\d+) +E=(\d+) +(W=.*)", body)
        return header, sorted((times[int(a)], times[int(b)], rest) for a, b, rest in arcs)

    assert content("u0.ours") == content("u0.theirs")


def test_the_best_of_a_list_and_of_a_lattice_is_the_best_path(hvite):
    hvite("-w net -p -1 -s 2", mlf="best.mlf")
    hvite("-w net -p -1 -s 2 -n 4 5")
    first = re.sub(r"///\n(?s:.*?)(?=^\.$)", "", Path("ours.mlf").read_text(), flags=re.MULTILINE)
    assert_same_labels(first, Path("best.mlf").read_text())
    hvite("-w net -p -1 -s 2 -n 4 -z lat")
    hvite("-w -X lat -p -1 -s 2")
    assert_same_labels(Path("ours.mlf").read_text(), Path("best.mlf").read_text())


def test_times_within_a_word_are_rounded_as_by_hvite(hvite):
    write_features("u0.usr", np.zeros((132, 2)))
    Path("test.scp").write_text("u0.usr\n")
    Path("u0.lab").write_text("!NULL\nSIL\n")
    hvite("-a -m -o S")
    assert "0 13200001 sil SIL" in Path("ours.mlf").read_text()


def test_a_mask_can_name_the_transcripts(hvite):
    Path("config").write_text("LABFILEMASK = %?.usr\n")
    Path("u.lab").write_text("W3\n")
    hvite("-C config -a -m")
    assert re.findall(r"W\d", Path("ours.mlf").read_text()) == ["W3"] * 3


def test_keys_that_would_change_the_labels_are_refused(hvite):
    Path("config").write_text("TARGETLABEL = ESPS\n")
    assert "TARGETLABEL" in hvite("-C config -w net", status=1).err


def test_each_file_can_have_its_own_network(hvite):
    Path("nets").mkdir()
    for number in range(3):
        Path(f"nets/u{number}.slf").write_text(f"N=1 L=0\nI=0 W=W{number}\n")
    hvite("-w -L nets -X slf -m -o ST")
    assert re.findall(r"W\d", Path("ours.mlf").read_text()) == ["W0", "W1", "W2"]


def test_jobs_change_nothing(folder, hvite):
    write_task(folder, 0, files=20)
    hvite("-w net -m")
    hvite("-w net -m --jobs 2", mlf="two.mlf")
    assert Path("two.mlf").read_text() == Path("ours.mlf").read_text()


def test_interleaved_sessions_come_out_in_order(folder, hvite):
    write_task(folder, 0, files=20)
    result = hvite("-w net -T 1 --adapt durations -h *%.usr")
    assert re.findall(r"u(\d+)\.rec", Path("ours.mlf").read_text()) == [str(n) for n in range(20)]
    assert result.out.count("Estimates: isolated=") == 20
    entries = [parse_entry(name) for name in ("a1", "b1", "a2")]
    assert split_sessions(entries, "%?") == [entries[::2], entries[1:2]]
    assert "u0.usr: does not fit the mask" in hvite("-w net -h %.wav", status=1).err


def test_saved_durations_serve_as_a_key_and_as_a_method(hvite):
    hvite(f"{ALIGN} --save-durations lengths")
    Path("config").write_text("DURATIONS = lengths\n")
    hvite("-w net", mlf="plain.mlf")
    hvite("-w net -C config", mlf="key.mlf")
    hvite("-w net --adapt durations:file=lengths")
    assert (
        Path("ours.mlf").read_text() == Path("key.mlf").read_text() != Path("plain.mlf").read_text()
    )
    Path("lengths").write_text(Path("lengths").read_text().replace("durations 1", "durations 2"))
    assert "version 2" in hvite("-w net -C config", status=1).err


def test_all_missing_words_of_a_network_are_named(hvite):
    Path("net").write_text(Path("net").read_text().replace("W=W1", "W=one").replace("W=W3", "W=Ü"))
    assert "net: not in the dictionary dict: one, Ü;" in hvite("-w net", status=1).err


def test_all_missing_words_of_the_transcripts_are_named_and_the_rest_is_aligned(hvite):
    Path("words.mlf").write_text('#!MLF!#\n"u0.lab"\nX\nY\n.\n"u1.lab"\nW1\n.\n"u2.lab"\nZ\n.\n')
    error = hvite(ALIGN, status=1).err
    assert "u0.usr: not in the dictionary dict: X, Y;" in error
    assert "dict lacks: X, Y, Z" in error and "2 of 3 files failed" in error
    assert re.findall(r"u\d", Path("ours.mlf").read_text()) == ["u1"]


def test_a_phone_without_a_model_is_named_with_its_words(hvite):
    with open("dict", "a") as dictionary:
        dictionary.write("W0 a zh\nW1 zh 3:\n")
    assert "dict: no model for zh (in W0, W1), 3: (in W1);" in hvite("-w net", status=1).err


def test_a_listed_model_that_is_not_defined_is_named_with_its_words(hvite):
    Path("hmmlist").write_text(Path("hmmlist").read_text() + "zh\n")
    Path("dict").write_text(Path("dict").read_text() + "BEIGE a zh\nROUGE b zh\n")
    assert "zh is used by BEIGE, ROUGE" in hvite("-w net", status=1).err


def test_cross_word_models_without_their_key_get_a_hint(folder, hvite):
    write_task(folder, 0, "open")
    assert "need ALLOWXWRDEXP = T" in hvite("-w net", status=1).err


@pytest.mark.parametrize(("word", "message"), [("!NULL", "null nodes only"), ("P", "the words P")])
def test_a_loop_that_takes_no_time_is_refused(hvite, word, message):
    with open("dict", "a") as dictionary:
        dictionary.write("P sp\n")
    Path("net").write_text(
        f"N=4 L=4\nI=0 W=SIL\nI=1 W={word}\nI=2 W=!NULL\nI=3 W=SIL\n"
        "J=0 S=0 E=1\nJ=1 S=1 E=2\nJ=2 S=2 E=1\nJ=3 S=2 E=3\n"
    )
    assert (
        f"net: the network has a loop that takes no time, through {message}"
        in hvite("-w net", 1).err
    )


def test_a_file_too_short_is_named_and_the_others_are_done(hvite):
    write_features("u1.usr", np.zeros((2, 2)))
    error = hvite(ALIGN, status=1).err
    assert "u1.usr: no path survives" in error and "too short" in error
    assert re.findall(r"u\d", Path("ours.mlf").read_text()) == ["u0", "u2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o Q", "not Q"),
        ("-t 1 2", "a step and"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(hvite, options, message):
    assert message in hvite(f"-w net {options}", status=2).err


@pytest.mark.parametrize(
    "pattern",
    ["/data/set/{}_{:04}.wav", "{}-{}.wav", "/data/{}/take{}.wav", "a/{}{:03}.mfc", "t/{}/{}.08"],
)
def test_a_suggested_mask_separates_the_speakers(pattern):
    speakers = ["george", "jackson", "lucas", "theo"]
    names = [pattern.format(speaker, number) for speaker in speakers for number in range(8, 14)]
    mask, count = suggest_mask(names)
    sessions = split_sessions([parse_entry(name) for name in names], mask)
    assert count == 4
    assert [[e.logical for e in s] for s in sessions] == [names[n : n + 6] for n in range(0, 24, 6)]
    assert suggest_mask(names[:6]) is None
