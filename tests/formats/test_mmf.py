import contextlib
import os
import re
import struct

import numpy as np
import pytest
from support.train import LIST, MMF, mutations, write_models

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.definitions import Array
from revhtk.formats.mmf.files import MissingModels, read_definitions, write_folder, write_mmf
from revhtk.formats.mmf.hmmlist import read_hmm_list, write_hmm_list
from revhtk.formats.mmf.numbers import parse_printed, print_rows

ONE = """~o <VecSize> 2 <MFCC_0>
~h "x" <BeginHMM> <NumStates> 3
<State> 2 <Mean> 2 1.5 -2 <Variance> 2 1 4
<TransP> 3 0 1 0 0 0.75 0.25 0 0 0
<EndHMM>
"""
SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "tabs and blank lines": lambda text: text.replace(" ", "\t").replace("\n", "\n\n").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
}


def rewritten(folder, content, binary=False):
    (folder / "in").write_bytes(content if isinstance(content, bytes) else content.encode())
    write_mmf(folder / "out", read_definitions([folder / "in"], None), binary=binary)
    return (folder / "out").read_bytes()


def test_text_has_htks_layout(tmp_path):
    assert rewritten(tmp_path, ONE).decode() == (
        "~o\n<STREAMINFO> 1 2\n<VECSIZE> 2<NULLD><MFCC_0><DIAGC>\n"
        '~h "x"\n<BEGINHMM>\n<NUMSTATES> 3\n<STATE> 2\n'
        "<MEAN> 2\n 1.500000e+00 -2.000000e+00\n<VARIANCE> 2\n 1.000000e+00 4.000000e+00\n"
        f"<GCONST> {np.log(4 * (2 * np.pi) ** 2):e}\n<TRANSP> 3\n"
        " 0.000000e+00 1.000000e+00 0.000000e+00\n 0.000000e+00 7.500000e-01 2.500000e-01\n"
        " 0.000000e+00 0.000000e+00 0.000000e+00\n<ENDHMM>\n"
    )


def test_numbers_in_bulk_are_those_of_printf_and_strtod():
    bits = np.random.default_rng(0).integers(1 << 32, size=20000, dtype="u4").view("f4")
    edges = [0, -0.0, 1, 10, 0.1, 9.9999995, 999999.94, 9999999.5, 1e-45, 3.4028235e38, 2**-11]
    values = np.concatenate([np.float32(edges), bits[np.isfinite(bits)]])
    (line,) = print_rows(values[None])
    assert line.split() == [b"%e" % value for value in values.tolist()]
    np.testing.assert_array_equal(parse_printed(line[:-1]), np.float32(line.split()))


def test_many_vectors_keep_their_places(tmp_path):
    hmm = ONE.partition("\n")[2]
    text = ONE + "".join(hmm.replace('"x"', f'"h{n}"').replace("1.5", str(n)) for n in range(1100))
    rewritten(tmp_path, text)
    _, *hmms = read_definitions([tmp_path / "out"], None).logical.values()
    assert [hmm.states[0].gaussians[0].mean.values[0] for hmm in hmms] == list(range(1100))


def test_macros_are_shared_objects(tmp_path):
    models, hmm_list = write_models(tmp_path)
    definitions = read_definitions([models], hmm_list)
    a, b, sp, c = definitions.logical.values()
    assert c is a and a.states[0] is sp.states[0] and a.transitions is b.transitions
    first, second, third = b.states[0].gaussians
    assert second is a.states[0].gaussians[0] is definitions.macros["m", "M"]
    assert first.variance is a.states[0].gaussians[1].variance
    assert third.mean is a.states[1].gaussians[0].mean
    assert b.states[0].weights == [0.5, 0.25, 0.25] and first.mean.values.tolist() == [6, -2]


def test_binary_holds_the_same_and_mixes_with_text(tmp_path):
    named = MMF.replace("~o", "~o <HMMSETID> mine", 1)
    text, binary = rewritten(tmp_path, named), rewritten(tmp_path, named, binary=True)
    assert b"<HMMSETID> mine\n" in text and b":\x14" + struct.pack(">h2f", 2, 3, 3) in binary
    assert rewritten(tmp_path, binary) == text
    patch = ONE.partition("\n")[2]
    assert rewritten(tmp_path, binary + patch.encode()) == rewritten(tmp_path, named + patch)


@pytest.mark.parametrize("way", SAVED)
def test_ways_of_saving_text(tmp_path, way):
    assert rewritten(tmp_path, SAVED[way](MMF)) == rewritten(tmp_path, MMF)
    (tmp_path / "list").write_bytes(SAVED[way](LIST))
    assert read_hmm_list(tmp_path / "list") == {"a": "a", "b": "b", "sp": "sp", "c": "a"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('~o <VecSize> 2 <MFCC_0>\n~h "x" <BeginHMM>', "~h x <beginhmm><vecsize>2<mfcc_0>"),
        ("<NumStates> 3", "<NumStates> 3 <VecSize> 2 <nullD> <diagC> <StreamInfo> 1 2"),
        ("<State> 2", "<State> 2 <NumMixes> 1 <SWeights> 1 1.0 <Stream> 1 <Mixture> 1 1.0"),
        ("<Mean>", "<RClass> 1 <Mean>"),
        ("1 4", "1.0E0 +4. <GConst> 5.06"),
        ("<MFCC_0>", "<MFCC_0_K_C>"),
    ],
)
def test_other_spellings(tmp_path, old, new):
    assert rewritten(tmp_path, ONE.replace(old, new)) == rewritten(tmp_path, ONE)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", ["3:", "'em", "ž-ɔ+ü", 'a "b"\\', "caf\udce9", "<s>", "~x"])
def test_names_survive(tmp_path, name, binary):
    (tmp_path / "in").write_text(ONE)
    definitions = read_definitions([tmp_path / "in"], None)
    definitions.macros = {("h", name): definitions.logical["x"]}
    write_mmf(tmp_path / "out", definitions, binary=binary)
    write_hmm_list(tmp_path / "list", {name: name, "other": name})
    assert read_definitions([tmp_path / "out"], tmp_path / "list").logical["other"].name == name


def test_octal_escapes_are_utf8(tmp_path):
    assert '~h "é"'.encode() in rewritten(tmp_path, ONE.replace('"x"', r'"\303\251"'))


def test_defunct_gaussians_keep_their_numbers(tmp_path):
    gaussian = "<Mean> 2 0 0 <Variance> 2 1 1"
    state = f"<NumMixes> 4 <Mixture> 4 1e-6 {gaussian} <Mixture> 1 .5 {gaussian} <Mixture> 3 .5"
    text = rewritten(tmp_path, ONE.replace("<State> 2", f"<State> 2 {state}")).decode()
    assert re.findall(r"<(?:NUMMIXES|MIXTURE)> (\d)", text) == ["4", "1", "3"]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("<MFCC_0>", "<MFCC_0><FULLC>", 1, "full covariances"),
        ("<Variance> 2 1 4", "<InvCovar> 2 1 0 4", 3, "full covariances"),
        ("<VecSize> 2", "<StreamInfo> 2 1 1", 1, "2 streams"),
        ("<MFCC_0>", "<DISCRETE>", 1, "discrete"),
        ("<Mean> 2 1.5 -2", "<TMix> mix 0.5", 3, "tied-mixture"),
        ("<EndHMM>", "<Duration> 1 5 <EndHMM>", 5, "duration"),
        ('~h "x"', '~j "hlda"', 2, "input transforms"),
        ('~h "x"', '~b "global"', 2, "where <MMFIDMASK> belongs"),
        ("<MFCC_0>", "<MFCC_O>", 1, "<MFCC_O> where a parameter kind"),
        ("1.5 -2", "1.5", 3, "needs 2 more numbers but has 1"),
        ("1.5 -2", "1.5 -2 7", 3, "1 more items"),
        ("1.5", "1,5", 3, "decimals with a point"),
        ("1.5", "nan", 3, "element 1 of <MEAN> is nan"),
        ("1.5", "1e60", 3, "element 1 of <MEAN> is inf"),
        ("2 1 4", "2 1 0", 3, "element 2 of <VARIANCE> is 0"),
        ("<Mean> 2 1.5", "<Mean> 3 0 1.5", 3, "3 dimensions, but the models have 2"),
        ("<Mean> 2 1.5 -2", '~u "m"', 3, '~u "m" is used before it is defined'),
        ("<State> 2", "<State> 3", 3, "not between 2 and 2"),
        ("<State> 2", "<State> 2 <NumMixes> 2 <Mixture> 1 0.5", 3, "sum to 0.5"),
        ("<NumStates> 3", "<NumStates> 32767", 4, "<STATE> 3 of x"),
        ("<TransP> 3", "<TransP> 32767", 4, "needs 1073676289 more numbers"),
        ("<TransP> 3", "<TransP> 40000", 4, "between 3 and 32767"),
        ("0.75", "0.95", 4, "row 2 of <TRANSP> sums to 1.2"),
        ("<EndHMM>\n", "", 5, "cut short"),
        ("<EndHMM>\n", "<EndHMM>\n" + '~u "u" <Mean> 2 0 0\n' * 2, 7, "already defined"),
        ("<EndHMM>\n", "<EndHMM>\n~o <MFCC_E>", 6, "MFCC_E here, but was MFCC_0"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, old, new, line, cause):
    with pytest.raises(RevhtkError, match=re.escape(cause)) as caught:
        rewritten(tmp_path, ONE.replace(old, new))
    assert caught.value.line == line


def test_of_a_model_defined_twice_the_later_counts(tmp_path, caplog):
    later = ONE.replace("1.5 -2", "7 8")
    assert rewritten(tmp_path, ONE + later) == rewritten(tmp_path, later)
    assert "in:7: " in caplog.text and "this later one counts" in caplog.text


def test_a_floor_may_be_zero(tmp_path):
    assert b" 0.000000e+00 2.000000e-02\n" in rewritten(tmp_path, MMF.replace("0.01 ", "0 "))


def test_faults_of_a_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RevhtkError, match="-H macros"):
        rewritten(tmp_path, ONE.partition("\n")[2])
    models, hmm_list = write_models(tmp_path)
    hmm_list.write_text("a\nzh\nx-ng ng\n")
    with pytest.raises(MissingModels, match="zh ng") as caught:
        read_definitions([models], hmm_list)
    assert caught.value.names == ("zh", "x-ng")
    for text, cause in (
        ("a\nb a\nb sp\n", "both a and sp"),
        ("one w ah n", "not a line"),
        ("", "empty"),
    ):
        hmm_list.write_text(text)
        with pytest.raises(RevhtkError, match=cause):
            read_hmm_list(hmm_list)


def test_a_folder_gets_the_same_files(tmp_path):
    macros, a, b, sp = MMF.split("~h ")
    (tmp_path / "macros").write_text(macros)
    (tmp_path / "hmmdefs").write_text(f"~h {a}~h {b}")
    (tmp_path / "sp.def").write_text(sp.removeprefix('"sp"'))
    (tmp_path / "list").write_text("a\nsp\n")
    paths = [tmp_path / "macros", tmp_path / "hmmdefs"]
    definitions = read_definitions(paths, tmp_path / "list", folder=tmp_path, extension="def")
    definitions.logical["a"].states[1].macro = "new"
    definitions.macros["s", "S"].gaussians[1].mean.macro = "early"
    write_folder(tmp_path / "out", definitions, extension="hmm")

    def defined(name):
        text = (tmp_path / "out" / name).read_text()
        return re.findall(r'~. "(\w+)"\n<(?:BEGINHMM|MEAN)', text)

    assert sorted(os.listdir(tmp_path / "out")) == ["hmmdefs", "macros", "sp.hmm"]
    assert defined("macros") == ["U", "early", "M"]
    assert defined("hmmdefs") == ["a"] and defined("sp.hmm") == ["sp"]
    again = [tmp_path / "out/macros", tmp_path / "out/hmmdefs"]
    assert read_definitions(again, None).logical["a"].states[1].macro == "new"


def test_a_failed_write_replaces_no_file(tmp_path):
    macros, hmms = MMF.split("~h ", 1)
    (tmp_path / "macros").write_text(macros)
    (tmp_path / "hmmdefs").write_text(f"~h {hmms}")
    definitions = read_definitions([tmp_path / "macros", tmp_path / "hmmdefs"], None)
    definitions.logical["b"].states[1].gaussians[0].mean = Array(np.float32([0, np.nan]))
    with pytest.raises(RevhtkError, match='~h "b" has a number that is not finite'):
        write_folder(None, definitions)
    assert (tmp_path / "macros").read_text() == macros
    assert sorted(os.listdir(tmp_path)) == ["hmmdefs", "macros"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("binary", [False, True])
def test_fuzzed_files_are_refused_or_can_be_copied(tmp_path, binary):
    refused = 0
    for raw in mutations(rewritten(tmp_path, MMF, binary), 400):
        try:
            copy = rewritten(tmp_path, raw)
        except RevhtkError:
            refused += 1
        else:
            assert rewritten(tmp_path, copy).count(b"<") == copy.count(b"<")
    assert 200 < refused < 400


def test_fuzzed_lists(tmp_path):
    for raw in mutations(LIST.encode(), 200):
        (tmp_path / "list").write_bytes(raw)
        with contextlib.suppress(RevhtkError):
            names = read_hmm_list(tmp_path / "list")
            write_hmm_list(tmp_path / "copy", names)
            assert read_hmm_list(tmp_path / "copy") == names


def test_htks_files_come_back_unchanged(tmp_path, shared):
    def without_constants(raw):
        return re.sub(rb"<GCONST> .*", b"", raw)

    text = (shared / "digits5/models-clean.mmf").read_bytes()
    binary = (shared / "conformance/input/models-binary.mmf").read_bytes()
    assert without_constants(rewritten(tmp_path, text)) == without_constants(text)
    assert len(rewritten(tmp_path, binary, binary=True)) == len(binary)


@pytest.mark.parametrize("binary", [False, True])
def test_htk_reads_what_we_write(tmp_path, htk, binary):
    _, hmm_list = write_models(tmp_path)
    rewritten(tmp_path, MMF.replace("~o", "~o <HMMSETID> mine"), binary)
    (tmp_path / "empty.hed").touch()
    htk("HHEd", "-H", "out", "-w", "ours", "empty.hed", hmm_list, cwd=tmp_path)
    htk("HHEd", "-H", "in", "-w", "theirs", "empty.hed", hmm_list, cwd=tmp_path)
    found, expected = (rewritten(tmp_path, (tmp_path / n).read_bytes()) for n in ("ours", "theirs"))
    assert found == expected
