"""Audio at the wrong sample rate never passes in silence."""

from pathlib import Path

import pytest
import soundfile
from scipy.signal import resample_poly
from support.tones import ALIGN, SAID, TRAIN, words_in, write

import revhtk

DECODE = f"{ALIGN} -I words.mlf dict list"
RECORD = " <HMMSETID> revhtk_8000Hz"


@pytest.fixture
def run(sh):
    """Beside the recordings at 8 kHz, `wide/a.wav` is at 48 kHz, and `plain` has no rate."""
    Path("wide").mkdir()
    soundfile.write("wide/a.wav", resample_poly(soundfile.read("a.wav")[0], 6, 1), 48000)
    write("plain", Path("models").read_text().replace(RECORD, ""))
    return sh


def rate_of(path):
    return revhtk.read_definitions([path], None).sample_rate


@pytest.mark.parametrize("jobs", [1, 2])
def test_rates_that_differ_in_a_run_get_one_warning(run, jobs):
    write("pairs", "b.wav b.mfc\nwide/a.wav a.mfc\nc.wav c.mfc\nwide/a.wav d.mfc\n")
    err = run(f"HCopyLite -C cfg -S pairs --jobs {jobs}").err
    assert err.count("HCopyLite: warning: wide/a.wav: is at 48000 Hz and b.wav at 8000 Hz") == 1
    assert (
        "48000 Hz" in run(f"{DECODE} b.wav wide/a.wav --jobs {jobs}".replace("models", "plain")).err
    )
    assert not run("HCopyLite -C cfg wide/a.wav a.mfc").err


@pytest.mark.parametrize("keys", ["", "SOURCERATE = 208.333\n", "SOURCERATE = 1250\n"])
def test_the_remedy_keeps_to_the_rate_of_the_models(run, keys):
    write("keys", keys)
    for line in (DECODE, f"{TRAIN} -I phones.mlf list"):
        err = run(f"{line} -C keys wide/a.wav", status=1).err
        assert all(part in err for part in ("48000 Hz", "8000 Hz", "RESAMPLE = T"))
        assert "208" not in err


def test_resample_alone_converts_to_the_rate_of_the_models(run):
    write("keys", "RESAMPLE = T\n")
    run(f"{DECODE} -C keys wide/a.wav")
    assert words_in("out.mlf", "a") == SAID["a"].split()


def test_models_keep_their_rate_and_their_number_of_lines(run):
    assert Path("flat/proto").read_text().startswith(f"~o{RECORD}\n<STREAMINFO>")
    run("HHEdLite -B -H models -w binary /dev/null list")
    run("HERestLite -C cfg -H plain -I phones.mlf -S scp -p 1 list")
    run("HERestLite -H plain -M merged -p 0 list HER1.acc")
    write("rate", "SOURCERATE = 1250\n")
    run("HAdaptRev -C cfg -C rate -H plain -w room --t60 0.3 list")
    run("HCompVLite -C cfg -M wide flat/proto wide/a.wav")
    paths = ("plain", "binary", "merged/plain", "room", "wide/proto")
    assert list(map(rate_of, paths)) == [None, 8000, 8000, 8000, 48000]
    with pytest.raises(revhtk.RevhtkError, match="48000 Hz, and those before for 8000 Hz"):
        revhtk.read_definitions(["models", "wide/proto"], None)


def test_htk_loads_the_record_and_passes_it_on(run, htk):
    run("HHEdLite -B -H models -w binary /dev/null list")
    for name in ("models", "binary"):
        htk("HHEd", "-H", name, "-w", "again", "/dev/null", "list")
        assert rate_of("again") == 8000


def test_under_htks_name_a_tool_adds_no_record(run, shims):
    import subprocess

    subprocess.run([shims / "HCompV", "-C", "cfg", "-M", "same", "proto", "a.wav"], check=True)
    assert rate_of("same/proto") is None


def test_an_imelda_transform_knows_its_rate(run):
    run(f"{DECODE} -f -y lab -S scp")
    run("imelda -C cfg -I out.mlf --size 2 -S scp imelda.json")
    write("keys", "IMELDA = imelda.json\n")
    err = run("HCopyLite -C cfg -C keys wide/a.wav a.mfc", status=1).err
    assert "48000 Hz, but the IMELDA transform is for 8000 Hz" in err
