"""HTK's filters run the user's command, and take a file's name as text."""

import gzip
import os
from pathlib import Path

import pytest
from support.tones import words_in, write

from revhtk.errors import RevhtkError
from revhtk.formats.filters import Filter

NAMES = ["a b", "x;touch y", "$(touch y)", "`touch y`", "it's", 'a"b', "*", "-n", "a\nb", "a\\"]


def pack(*names):
    for name in names:
        Path(f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes()))
        os.unlink(name)


@pytest.mark.parametrize(
    "command", ["cat $", "cat < $", 'cat "$"', "cat '$'", r"cat \$", "cat $.2", 'cat "./$.2"']
)
def test_a_name_is_never_shell_code(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    for name in NAMES:
        Path(name + ".2" * (".2" in command)).write_text(name)
        assert Filter("HWAVEFILTER", command).read(name) == name.encode()
    assert not Path("y").exists()


def test_a_command_within_a_command_takes_only_plain_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nested = Filter("HWAVEFILTER", "sh -c 'echo $'")
    assert nested.read("dir/a-1.wav") == b"dir/a-1.wav\n"
    with pytest.raises(RevhtkError, match="out of the quotes"):
        nested.read("x;touch y")


def test_audio_and_features_in_and_out(sh):
    sh("HCopyLite -C cfg a.wav plain.mfc")
    pack("a.wav")
    write("f", "HWAVEFILTER = 'gzip -dc $'\nHPARMOFILTER = 'gzip > $.gz'\n")
    sh("HCopyLite -C cfg -C f a.wav.gz 'new/a b.mfc'")
    assert gzip.decompress(Path("new/a b.mfc.gz").read_bytes()) == Path("plain.mfc").read_bytes()
    expected = sh("HListLite -C cfg -C f -r plain.mfc").out  # features pass the wave filter by
    write("g", "HPARMFILTER = 'gzip -dc $.gz'\nHWAVEFILTER = false\n")
    assert sh("HListLite -C g -r 'new/a b.mfc'").out == expected
    write("h", "HWAVEOFILTER = 'gzip > $'\n")
    sh("HCopyLite -C h -O WAV b.wav b.gz")
    assert gzip.decompress(Path("b.gz").read_bytes()) == Path("b.wav").read_bytes()


def test_the_environment_wins_and_a_failure_is_named(sh, monkeypatch):
    write("f", "HWAVEFILTER = 'cat $'\n")
    monkeypatch.setenv("HWAVEFILTER", "cat $; exit 3")
    assert "a.wav: HWAVEFILTER = cat $; exit 3 ended with status 3" in (
        sh("HCopyLite -C cfg -C f a.wav a.mfc", status=1).err
    )


def test_a_filter_replaces_no_recording_packed_or_not(sh):
    write("f", "HPARMOFILTER = 'cat > $'\n")
    assert "is a recording" in sh("HCopyLite -C cfg -C f a.wav b.wav", status=1).err
    pack("a.wav", "b.wav")
    write("f", "HWAVEFILTER = 'gzip -dc $'\n")
    assert "is a recording" in sh("HCopyLite -C cfg -C f a.wav.gz b.wav.gz", status=1).err


def test_every_other_kind_of_file(sh):
    kinds = ("HMMLIST", "HMMDEF", "HLABEL", "HNET", "HDICT")
    write("in", "".join(f"{kind}FILTER = 'gzip -dc $.gz'\n" for kind in kinds))
    write("out", "".join(f"{kind}OFILTER = 'gzip > $.gz'\n" for kind in kinds))
    write("gram", "( SIL HIGH LOW SIL )")
    write("compact", "CO short\n")
    write("none", "")
    sh("HParseLite -C out gram net")
    sh("HHEdLite -C out -H models -w packed compact list")
    pack("dict")
    sh("HViteLite -C cfg -C in -C out -H packed -w net -y lab dict short b.wav")
    sh("HViteLite -C cfg -C in -H packed -a -l * -i out.mlf dict short b.wav")
    assert words_in("out.mlf", "b") == ["HIGH", "LOW"]
    assert not any(map(os.path.exists, ["net", "packed", "short", "b.lab"]))
