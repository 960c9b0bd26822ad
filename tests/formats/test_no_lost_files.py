"""No output replaces a recording or another input's output, and every file can be named."""

import os
import shutil
from pathlib import Path

import pytest
import soundfile
from support.tones import ALIGN, write

from revhtk.errors import RevhtkError
from revhtk.formats.labels.files import Label, LabelWriter
from revhtk.formats.script import read_script, script_names


@pytest.mark.parametrize("target", ["x.wav", "x.flac", "x.ogg", "x.nist", "x.htk", "x.raw", "x"])
@pytest.mark.parametrize(
    "line",
    [
        "HCopyLite -C cfg a.wav {}",
        f"{ALIGN} -i {{}} -I words.mlf dict list ./a.wav",
        "HHEdLite -H models -w {} /dev/null list",
    ],
)
def test_no_tool_replaces_a_recording(sh, line, target):
    coding = "VORBIS" if target == "x.ogg" else "PCM_16"
    soundfile.write(target, soundfile.read("b.wav")[0], 8000, coding, format=target[2:] or "AIFF")
    before = Path(target).read_bytes()
    assert f"{target}: is a recording" in sh(line.format(target), status=1).err
    assert Path(target).read_bytes() == before


def test_a_wildcard_loses_nothing_but_a_command_can_be_run_again(sh):
    before = Path("b.wav").read_bytes()
    assert "every second" in sh("HCopyLite -O WAV a.wav b.wav c.wav d.wav", status=1).err
    sh("HCopyLite a.wav b.wav", status=1)
    sh("HCopyLite -C cfg b.wav b.wav", status=1)
    assert Path("b.wav").read_bytes() == before
    for _ in range(2):
        sh("HCopyLite -O WAV -e 1000000 a.wav a_cut.wav b.wav b_cut.wav")
        sh("HCopyLite -C cfg a.wav features.wav")


def test_headerless_audio_is_kept_whatever_it_is_called(sh):
    write("raw", "SOURCEFORMAT = NOHEAD\nSOURCERATE = 1250\n")
    sh("HCopyLite -O NOHEAD a.wav a.sam b.wav b.sam")
    assert "b.sam: is a recording" in sh("HCopyLite -C cfg -C raw a.sam b.sam", status=1).err


@pytest.mark.parametrize("jobs", [1, 2])
def test_two_sources_with_one_target(sh, jobs):
    os.symlink(".", "here")
    write("pairs", "a.wav x.mfc\nc.wav here/x.mfc\nb.wav b.mfc\na.wav ./x.mfc\n")
    err = sh(f"HCopyLite -C cfg -S pairs --jobs {jobs}", status=1).err
    assert "target of both a.wav and c.wav" in err and "1 of 4" in err
    assert Path("x.mfc").stat().st_size == Path("b.mfc").stat().st_size
    sh("HCopyLite -C cfg a.wav t.mfc t.mfc one.mfc c.wav t.mfc t.mfc two.mfc")


def test_two_transcriptions_with_one_name(tmp_path, caplog):
    with LabelWriter(None) as writer, pytest.raises(RevhtkError, match="output of two inputs"):
        for word in ("one", "one", "two"):
            writer.write(tmp_path / "a.rec", [Label(word)])
    assert (tmp_path / "a.rec").read_text() == "one\n"
    with LabelWriter(tmp_path / "x.mlf") as writer:
        for word in ("one", "two"):
            writer.write("*/a.rec", [Label(word)])
    assert "two inputs are both called */a.rec" in caplog.text


@pytest.mark.parametrize(
    "name",
    [
        "rock 'n' roll.wav",
        'say "ah" now.wav',
        "'tis.wav",
        "'quoted'",
        "a  b\tc.wav",
        "a=b.wav",
        "take [1,2]",
        "a + b.wav",
        "back\\slash it.wav",
    ],
)
def test_an_existing_name_needs_no_quotes(sh, name):
    shutil.copy("a.wav", name)
    write("one", f"{name}\nb.wav {name} c.wav\n")
    assert [entry.physical for entry in read_script("one")] == [name, "b.wav", name, "c.wav"]
    write("pairs", f"{name} it's x.mfc\nb.wav + {name} 'y z.mfc'\n")
    names = [name, "it's x.mfc", "b.wav", "+", name, "y z.mfc"]
    assert [each for _, each in script_names("pairs", pairs=True)] == names


@pytest.mark.parametrize("name", [" a.wav ", "a " * 70 + ".wav"])
def test_a_name_with_a_line_to_itself_may_hold_any_blanks(sh, name):
    shutil.copy("a.wav", name)
    write("one", f"{name}\n")
    assert [entry.physical for entry in read_script("one")] == [name]


@pytest.mark.parametrize("keys", ["", "SAVECOMPRESSED = T\n"])
def test_a_miscounted_header_gets_a_warning_as_htk_goes_on(sh, keys):
    write("plain", f"SAVEWITHCRC = F\n{keys}")
    sh("HCopyLite -C cfg -C plain a.wav a.mfc")
    raw, frames = Path("a.mfc").read_bytes(), sh("HListLite -r a.mfc").out.splitlines()
    for count, kept in ((5000, 78), (0, 78), (24, 20 if keys else 24)):
        Path("x.mfc").write_bytes(count.to_bytes(4) + raw[4:])
        run = sh("HListLite -r x.mfc")
        assert run.out.splitlines() == frames[:kept] and "but it holds 78" in run.err
    Path("x.mfc").write_bytes(raw[:-2])
    assert "truncated" in sh("HListLite -r x.mfc", status=1).err
    sh("HCopyLite -C cfg a.wav k.mfc")
    Path("x.mfc").write_bytes(Path("k.mfc").read_bytes()[:-14])
    assert "truncated" in sh("HListLite -r x.mfc", status=1).err


@pytest.mark.parametrize("name", ["words.mlf", "scp", "models", "cfg", "dict", "list", "link"])
@pytest.mark.parametrize("options", ["-i {}", "--format ctm -i {}", "-i x --save-durations {}"])
def test_no_result_replaces_an_input(sh, name, options):
    os.symlink("words.mlf", "link")
    before = Path(name).read_bytes()
    line = f"{ALIGN} -I words.mlf -S scp {options.format(name)} dict list"
    assert f"{name}: is an input" in sh(line, status=1).err
    assert Path(name).read_bytes() == before


def test_editors_still_work_in_place(sh):
    write("mix.hed", "MU 2 {*.state[2].mix}\nCO list\n")
    sh("HHEdLite -H models mix.hed list")
    assert "<NUMMIXES> 2" in Path("models").read_text()
    write("rename.led", "RE BASS LOW\n")
    sh("HLEdLite -i words.mlf rename.led words.mlf")
    assert "BASS" in Path("words.mlf").read_text()
    assert "is an input" in sh("HLEdLite -i rename.led rename.led words.mlf", status=1).err


def test_simulate_takes_a_folder_but_does_not_write_into_it(sh):
    os.makedirs("sets/clean")
    shutil.copy("a.wav", "sets/clean")
    assert "lies in the folder" in sh("simulate sets/clean -o sets --name clean", status=1).err
    sh("simulate sets/clean -o sets --name copy")
    assert Path("sets/copy/a.wav").read_bytes() == Path("a.wav").read_bytes()


def test_features_do_not_replace_a_transcript(sh):
    write("a.txt", "Low, and then high again.\n")
    assert "a.txt: is a transcript" in sh("HCopyLite -C cfg a.wav a.txt", status=1).err
    assert Path("a.txt").read_text().startswith("Low")
    for _ in range(2):
        sh("HCopyLite -C cfg a.wav features.txt")
