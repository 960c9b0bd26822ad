"""What people have reported of HTK in public, rebuilt on a recogniser of two tones."""

import os
import struct
from pathlib import Path

import numpy as np
import pytest
from support.tones import ALIGN, SAID, TRAIN, mlf, record, words_in, write

from revhtk.formats.labels.files import LabelSource
from revhtk.formats.parameters import read_parameters


# https://github.com/prosodylab/Prosodylab-Aligner/issues/63 (HLEd, +1232)
@pytest.mark.parametrize("spelling", ["'ali", "\\'ali"])
def test_word_that_begins_with_an_apostrophe(sh, spelling):
    write("dict", f"{spelling} lo hi\n")
    write("words.mlf", mlf({"a": "'ali"}))
    sh("HLEdLite -d dict -l * -i out.mlf ex.led words.mlf")
    assert LabelSource(["out.mlf"]).words("x/a") == ["sil", "lo", "hi", "sil"]


# https://github.com/dopefishh/praatalign/issues/9 (HVite, +8050)
def test_phone_that_begins_with_a_digit(sh):
    for name, old, new in (
        ("dict", " hi", " 3:"),
        ("list", "hi", "3:"),
        ("models", '"hi"', '"3:"'),
    ):
        write(name, Path(name).read_text().replace(old, new))
    sh(f"{ALIGN} -m -I words.mlf dict list ./a.wav")
    assert words_in("out.mlf", "a") == ["sil", "lo", "3:", "sil"]


# https://github.com/prosodylab/Prosodylab-Aligner/issues/62 (HVite, +5010 and +7010)
def test_listed_phone_without_a_model(sh):
    write("list", "sil\nlo\nhi\nOY0\n")
    write("dict", "HIGH hi\nLOW lo\nSIL sil\nBOY lo OY0\n")
    message = sh(f"{ALIGN} -I words.mlf dict list ./a.wav", status=1).err
    assert "OY0" in message
    assert "BOY" in message


# https://github.com/CSTR-Edinburgh/merlin/issues/250 (HVite leaves files out and ends with 0)
def test_alignment_that_fails_is_named(sh):
    record("b.wav", SAID["b"], length=100)
    message = sh(f"{ALIGN} -I words.mlf -S scp dict list", status=1).err
    assert "b.wav" in message
    assert "1 of 4" in message
    assert words_in("out.mlf", "c") == SAID["c"].split()


# https://github.com/nassosoassos/sail_align/issues/4 (HVite, +3230)
def test_empty_script(sh):
    write("scp", "")
    assert "-S" in sh(f"{ALIGN} -I words.mlf -S scp dict list", status=1).err


# https://github.com/nassosoassos/sail_align/issues/2 (+6510), in alignment and in scoring
def test_missing_label_file(sh):
    sh(f"{ALIGN} -I words.mlf -S scp dict list")
    write("few.mlf", mlf({"a": SAID["a"]}))
    assert "b.lab" in sh("HResults -I few.mlf list out.mlf", status=1).err
    assert "b.lab" in sh(f"{ALIGN} -I few.mlf dict list ./b.wav", status=1).err


# https://github.com/CSTR-Edinburgh/merlin/issues/218 (+6550), put down to blank lines in an MLF
def test_blank_lines_in_an_mlf(sh):
    write("loose.mlf", mlf(SAID).replace("\n", "\n\n"))
    sh(f"{ALIGN} -I loose.mlf -S scp dict list")
    assert "H=10, D=0, S=0, I=0" in sh("HResults -e ??? SIL -I loose.mlf list out.mlf").out


# https://github.com/CSTR-Edinburgh/merlin/issues/223 (HERest, -7325)
def test_empty_label_file_behind_a_search_pattern(sh):
    sh("HLEdLite -d dict -l labels ex.led words.mlf")
    write("labels/b.lab", "")
    write("search.mlf", '#!MLF!#\n"*/*.lab" -> "labels"\n')
    message = sh(f"{TRAIN} -I search.mlf -S scp list").err
    assert "b.wav" in message
    assert "1 of 4" in message


# https://github.com/prosodylab/prosodylab.dictionaries/issues/2 (HERest, +2319), put down to blanks
def test_blanks_in_file_names(sh):
    os.renames("a.wav", "new data/a.wav")
    write("scp", "new data/a.wav\n./b.wav\n./c.wav\n./d.wav\n")
    sh(f"{TRAIN} -I phones.mlf -S scp list")
    assert '~h "lo"' in Path("new/models").read_text()


# https://github.com/prosodylab/Prosodylab-Aligner/issues/7 (HERest, +7390)
def test_training_on_one_long_utterance_under_a_beam(sh):
    said = {"long": "LOW HIGH " * 600}
    record("long.wav", said["long"], length=800)
    write("long.mlf", mlf(said))
    sh("HLEdLite -d dict -l * -i phones.mlf ex.led long.mlf")
    assert (
        "average log prob"
        in sh(f"{TRAIN} -T 1 -m 1 -t 250 150 1000 -I phones.mlf list ./long.wav").out
    )
    sh(ALIGN.replace("models", "new/models") + " -I words.mlf dict list ./a.wav")


# https://github.com/loretoparisi/htk/issues/3 (the demo recipe lacks its output folders)
def test_output_folders_are_made(sh):
    sh("HCompVLite -C cfg -m -f 0.01 -S scp -M hmms/hmm.0 proto")
    assert Path("hmms/hmm.0/proto").read_bytes() == Path("flat/proto").read_bytes()


# https://github.com/marytts/marytts/issues/809 (HHEd, +5010 and +2610)
def test_missing_edit_script(sh):
    assert "split.hed: no such file" in sh("HHEdLite -H models -w out split.hed list", status=1).err
    assert not Path("out").exists()


# https://github.com/ronw/matlab_htk/issues/1 (how a grammar of digit words is written)
def test_grammar_with_a_variable_over_several_lines(sh):
    write("gram", "$tone = LOW |\n   HIGH;\n( SIL ( <$tone>) SIL )")
    sh("HParseLite gram net")
    sh("HViteLite -C cfg -H models -w net -p -50 -l * -i out.mlf dict list ./d.wav")
    assert words_in("out.mlf", "d") == SAID["d"].split()


# https://github.com/prosodylab/Prosodylab-Aligner/issues/74 (HCopy, +6253)
def test_wav_that_holds_less_than_its_header_says(sh):
    raw = Path("a.wav").read_bytes()
    Path("piped.wav").write_bytes(raw[:40] + b"\xff" * 4 + raw[44:])
    Path("cut.wav").write_bytes(raw[:5000])
    line = "HCopyLite -C cfg cut.wav cut.mfc piped.wav piped.mfc a.wav a.mfc"
    assert "cut.wav: is truncated" in sh(line, status=1).err
    assert Path("piped.mfc").read_bytes() == Path("a.mfc").read_bytes()


# https://github.com/prosodylab/Prosodylab-Aligner/issues/66 (a configuration that HTK half ignores)
def test_american_spelling_of_a_key(sh):
    write("more", "ENORMALIZE = T\n")
    assert "did you mean ENORMALISE?" in sh("HCopyLite -C cfg -C more a.wav a.mfc").err


# https://github.com/danijel3/PyHTK/issues/3 (features in the other byte order)
def test_little_endian_features(sh):
    values = np.arange(6, dtype="<f4")
    Path("le.mfc").write_bytes(struct.pack("<iihh", 2, 100000, 12, 6) + values.tobytes())
    assert [float(word) for word in sh("HListLite -r le.mfc").out.split()] == values.tolist()
    assert str(read_parameters("le.mfc").kind) == "MFCC"
