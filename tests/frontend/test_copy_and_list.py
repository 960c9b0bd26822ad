import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.front import features, voice, write_config

from revhtk.formats.audio.files import Audio, read_audio, write_htk_audio, write_wav
from revhtk.formats.parameters import read_parameters

SAMPLES = voice()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_wav("a.wav", Audio(SAMPLES, 1250))
    write_htk_audio("a.htk", Audio(SAMPLES, 1250))
    write_config(tmp_path / "cfg", SOURCEFORMAT="WAV", TARGETKIND="MFCC_0_D")


def test_cut_and_join_features(tool):
    run = tool(
        "HCopyLite",
        *[
            "-T",
            "1",
            "-C",
            "cfg",
            "-s",
            "1050000",
            "-e",
            "-1000000",
            "a.wav",
            "+",
            "a.htk",
            "new/b",
        ],
    )
    assert run.out == "a.wav + a.htk -> new/b\n"
    part = features(SAMPLES, TARGETKIND="MFCC_0_D")[10:-10]
    np.testing.assert_array_equal(read_parameters("new/b").values, np.r_[part, part])


def test_cut_and_join_audio(tool):
    tool("HCopyLite", *["-O", "wav", "-e", "1000000", "a.htk", "+", "x=a.wav[5,9]", "b.wav"])
    np.testing.assert_array_equal(read_audio("b.wav").samples, np.r_[SAMPLES[:800], SAMPLES[5:10]])
    tool("HCopyLite", *["-O", "NOHEAD", "a.wav", "b.raw"])
    assert Path("b.raw").read_bytes() == SAMPLES.astype(">i2").tobytes()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_is_named_and_the_others_are_done(tool, jobs):
    lines = [
        f"{'gone.wav' if n == 3 else 'a.wav'} {'cfg' if n == 5 else 'out'}/{n}" for n in range(20)
    ]
    Path("scp").write_text("\n".join(lines))
    run = tool("HCopyLite", "-C", "cfg", "-S", "scp", "--jobs", jobs, status=1)
    assert "gone.wav: no such file" in run.err
    assert "cfg/5: cannot be written" in run.err
    assert "2 of 20 files failed" in run.err
    assert len({path.read_bytes() for path in Path("out").iterdir()}) == 1
    assert len(list(Path("out").iterdir())) == 18


def test_a_target_may_be_a_later_source(tool):
    Path("scp").write_text("a.wav 0\n" + "".join(f"{n} {n + 1}\n" for n in range(20)))
    tool("HCopyLite", "-C", "cfg", "-S", "scp", "--jobs", 2)
    assert Path("20").read_bytes() == Path("0").read_bytes()


def test_unlike_sources_are_refused(tool):
    tool("HCopyLite", "-C", "cfg", "a.wav", "a.mfc")
    assert "cannot be joined" in tool("HCopyLite", "a.wav", "+", "a.mfc", "b", status=1).err
    assert "nothing lies between" in tool("HCopyLite", "-s", 9e7, "a.mfc", "b", status=1).err
    assert "written as NOHEAD" in tool("HCopyLite", "-O", "NOHEAD", "a.mfc", "b", status=1).err


def test_extraction_imports_no_heavy_package():
    code = (
        "import sys; from revhtk.cli.main import run;"
        "assert run('HCopyLite', ['-C', 'cfg', 'a.wav', 'a.mfc']) == 0;"
        "assert not {'scipy', 'numba', 'soundfile'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_listing_of_audio(tool):
    lines = tool("HListLite", *["-h", "-s", "3", "-e", "8", "-i", "9", "a.wav"]).out.splitlines()
    assert lines[3] == "  Num Samples:   4000     File Format:   WAV"
    assert lines[5].split() == ["3:", *(str(int(sample)) for sample in SAMPLES[3:9])]


@pytest.mark.parametrize(
    "options",
    [
        "-h -t -o -s 1 -e 2 a.mfc",
        "-o -i 7 -s 45 a.mfc",
        "-h -i 3 -z a.mfc",
        "-r -e 2 a.mfc",
        "-C cfg -h -t -o -z a.wav",
        "-h -s 3 -e 25 a.htk",
        "-r -e 24 a.htk",
        "-h -t x=a.mfc[5,6]",
    ],
)
def test_listing_is_htks(tool, htk, options):
    htk("HCopy", "-C", "cfg", "a.wav", "a.mfc")
    assert tool("HListLite", *options.split()).out == htk("HList", *options.split())
