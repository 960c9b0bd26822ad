"""A configuration key works, or its line is named."""

from pathlib import Path

import pytest
from support.tones import ALIGN, TRAIN, write

from revhtk.errors import RevhtkError
from revhtk.formats.settings.config import read_config
from revhtk.formats.settings.config_keys import REFUSED_KEYS, TOOLS

ROOM = "HAdaptRev -C cfg -H models -w out --t60 0.5 list"
WRITERS = [
    ROOM,
    "HAdaptPMC -C cfg -H models -w out --noise a.wav list",
    "HHEdLite -H models -w out empty.hed list",
    f"{TRAIN} -I phones.mlf -S scp list",
    "HCompVLite -C cfg -S scp -M new proto",
]


@pytest.mark.parametrize("key", REFUSED_KEYS)
def test_a_key_that_we_lack_is_refused_only_where_it_counts(tmp_path, key):
    write(path := tmp_path / "cfg", f"TARGETKIND = MFCC_D_A_T\n{key} = other\n")
    for name in TOOLS:
        if name in REFUSED_KEYS[key].tools:
            with pytest.raises(RevhtkError, match=f"cfg:2: {key} = other is not supported"):
                read_config(path, tool=name)
        else:
            assert read_config(path, tool=name).text(key, None) == "other"


def test_one_configuration_serves_a_recipe(sh):
    write("more", "BINARYACCFORMAT = F\nNSTREAMS = 1\nHSKIPSTART = 3\nHIGHDIFF = T\n")
    assert not sh("HCopyLite -C cfg -C more a.wav a.mfc").err
    assert not sh(f"{ALIGN} -C more -I words.mlf dict list ./a.wav").err
    assert "HSKIPSTART = 3" in sh(f"{TRAIN} -C more -I phones.mlf -S scp list", status=1).err
    write("more", "HVITE: MATTRANFN = x\n")
    assert not sh("HCopyLite -C cfg -C more a.wav a.mfc").err


def test_harmless_values_and_lines_for_other_tools_pass_quietly(sh):
    write("more", "NONUMESCAPES = TRUE\nHMMSETKIND = shared\nHDECODE: LABELSQUOTE = x\n")
    assert not sh("HListLite -C more -z a.wav").err


@pytest.mark.parametrize("module", ["HWAVE", "HPARM", "HCOPY"])
def test_the_modules_under_which_htk_reads_the_source_keys(sh, module):
    Path("a.raw").write_bytes(Path("a.wav").read_bytes()[44:])
    write("more", f"{module}: SOURCEFORMAT = NOHEAD\n{module}: SOURCERATE = 1250\n")
    assert not sh("HCopyLite -C cfg -C more a.raw raw.mfc a.wav wav.mfc").err
    assert Path("raw.mfc").read_bytes() == Path("wav.mfc").read_bytes()


def test_a_key_under_the_wrong_module_is_ignored_aloud(sh):
    write("more", "HLIST: NUMCEPS = 5\n")
    done = sh("HListLite -C cfg -C more -r -e 0 a.wav")
    assert "more:1: HLIST does not read NUMCEPS" in done.err and "HPARM:" in done.err
    assert len(done.out.splitlines()[0].split()) == 3


def test_trace_stands_in_for_the_option(sh):
    write("more", "HCOPY: TRACE = 1\n")
    assert sh("HCopyLite -C more a.wav x").out == "a.wav -> x\n"
    assert not sh("HCopyLite -C more -T 0 a.wav x").out


@pytest.mark.parametrize("line", WRITERS, ids=lambda line: line.split()[0])
def test_every_tool_saves_binary_models_in_either_byte_order(sh, line):
    write("empty.hed", "")
    path = Path("out" if "-w" in line else "new/proto" if "proto" in line else "new/models")
    as_text = set()
    for natural, streams in (("F", b"\0\1"), ("T", b"\1\0")):
        write("more", f"SAVEBINARY = T\nNATURALWRITEORDER = {natural}\n")
        sh(f"{line} -C more")
        assert path.read_bytes().partition(b":\x05")[2][:2] == streams  # after <STREAMINFO>
        write("names", "proto" if "proto" in line else Path("list").read_text())
        sh(f"HHEdLite -H {path} -w text empty.hed names")
        as_text.add(Path("text").read_text())
    assert len(as_text) == 1


def test_little_endian_models_are_htks(sh, htk):
    write("split.hed", "MU 2 {*.state[2].mix}\n")
    write("empty.hed", "")
    write("more", "NATURALREADORDER = T\nNATURALWRITEORDER = T\n")
    sh("HHEdLite -C more -B -H models -w ours split.hed list")
    htk("HHEd", "-C", "more", "-B", "-H", "ours", "-w", "theirs", "empty.hed", "list")
    sh("HHEdLite -H ours -w ours empty.hed list")
    sh("HHEdLite -H theirs -w theirs empty.hed list")
    means = [
        sorted(part.split("<")[0] for part in Path(name).read_text().split("<MEAN>")[1:])
        for name in ("ours", "theirs")
    ]
    assert len(means[0]) == 9 and means[0] == means[1]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("TARGETKIND = MFCC_E", 1, "cannot give the models' MFCC_0 features"),
        ("TARGETKIND = PLP_0", 1, "cannot give the models' MFCC_0 features"),
        ("TARGETRATE = 10", 1, "100000 is 10 ms"),
        ("SOURCERATE = 16000", 0, "for 16000 Hz write 625"),
    ],
)
def test_a_front_end_that_cannot_be_the_models(sh, line, status, message):
    write("more", line)
    err = sh(f"{ROOM} -C more", status=status).err
    assert "more:1: " in err and message in err


def test_adaptation_does_not_guess_the_front_end(sh):
    write("cfg", "TARGETKIND = MFCC_0\nNUMCEPS = 2\n")
    assert "no front end is configured" in sh(ROOM, status=1).err


@pytest.mark.parametrize(("trained", "given"), [(22, 0), (0, 22), (22, 22), (0, 0)])
def test_another_lifter_than_the_models(sh, trained, given):
    base = "TARGETKIND = MFCC_0\nTARGETRATE = 100000\n"
    write("cfg", f"{base}CEPLIFTER = {trained}\n")
    prototype = Path("proto").read_text().replace("> 3 0 0 0", "> 13" + " 0" * 13)
    prototype = prototype.replace("> 3 1 1 1", "> 13" + " 1" * 13)
    write("proto", prototype.replace("<VecSize> 3", "<VecSize> 13"))
    sh("HCompVLite -C cfg -m -M flat proto noise=a.wav[0,1500]")
    write("cfg", f"{base}CEPLIFTER = {given}\n")
    write("list", "proto")
    err = sh(ROOM.replace("models", "flat/proto")).err
    assert (f"made with CEPLIFTER = {given}" in err) == (trained != given)


def test_adaptation_names_the_words_of_a_phone_without_a_model(sh):
    write("list", "sil\nlo\nhi\noy\n")
    write("dict", "BOY lo oy\n")
    line = ROOM.replace("--t60 0.5", "--dict dict -I words.mlf -S scp")
    assert "oy is used by BOY" in sh(line, status=1).err


def test_lattices_say_that_they_hold_no_alignments(sh):
    line = f"{ALIGN} -m -z lat -I words.mlf dict list ./a.wav".replace("-l *", "-l .")
    assert "no alignments" in sh(line).err


def test_the_mode_of_htk_1_5_matters_only_for_pronunciations_in_a_grammar(sh):
    write("gram", "( a%x b )")
    write("more", "V1COMPAT = T")
    sh("HParse -c -C more gram old")
    sh("HParse gram new")
    assert Path("old").read_text() == Path("new").read_text()
    write("gram", "( WD_BEGIN%A a WD_END%A )")
    assert "WD_BEGIN" in sh("HParse -C more gram old", status=1).err
