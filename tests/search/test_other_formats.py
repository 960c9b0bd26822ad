"""``HViteLite --format``, read back by other people's programs and compared with the labels."""

import shutil
import subprocess
from pathlib import Path

import pytest
from support.tones import SAID, record, write

from revhtk.formats.labels.files import LabelSource
from revhtk.formats.labels.intervals import Interval, write_textgrid

ALIGN = "HViteLite -C cfg -H models -b SIL --pause sil"


@pytest.fixture
def praat():
    textgrid = pytest.importorskip("praatio.textgrid")
    return lambda path: textgrid.openTextgrid(str(path), True, reportingMode="error")


@pytest.fixture
def align(sh):
    write("dict", "HIGH hi\nLOW lo\nSIL [] sil\n")
    write("said.txt", "".join(f"{name} {words.capitalize()}.\n" for name, words in SAID.items()))
    return lambda options, files="-S scp", status=0: sh(
        f"{ALIGN} --transcripts said.txt {options} dict list {files}", status
    )


def labelled(name):
    labels = LabelSource(["out.mlf"], extension="rec").find(f"x/{name}")
    return [(label.start / 1e7, label.end / 1e7, label.name) for label in labels]


def test_a_textgrid_has_the_words_and_phones_of_the_labels(align, praat):
    align("-l * -i out.mlf")
    align("--format textgrid -l grids")
    grid = praat("grids/c.TextGrid")
    assert grid.tierNames == ("words", "phones") and grid.maxTimestamp == 1.0
    assert [tuple(each) for each in grid.getTier("words").entries if each.label] == labelled("c")
    assert [each.label for each in grid.getTier("phones").entries] == ["", "lo", "hi", "lo", ""]


def test_odd_words_stay_text(praat, tmp_path):
    words = ['say "ah"', "naïve 你好", "a\\b", "100 %"]
    tier = [Interval(0.1 * at, 0.1 * (at + 1), word) for at, word in enumerate(words)]
    write_textgrid(tmp_path / "odd", {"words": tier, "phones": []})
    assert [each.label for each in praat(tmp_path / "odd").getTier("words").entries] == words


def test_only_our_own_textgrids_are_replaced(align):
    align("--format textgrid")
    corrected = Path("a.TextGrid").read_text().replace("xmin = 0\n", "xmin = 0 \n")
    write("a.TextGrid", corrected)
    assert "1 of 4 files failed" in align("--format textgrid", status=1).err
    assert Path("a.TextGrid").read_text() == corrected


def test_textgrids_of_one_name_keep_their_subfolders(align, praat):
    for speaker, name in (("ann", "a"), ("bob/day 2", "c")):
        record(f"all/{speaker}/take 1.wav", SAID[name], 2000)
    write("said.txt", f"ann/take 1 {SAID['a']}\nday 2/take 1 {SAID['c']}\n")
    align("--format textgrid -l grids", "all")
    for speaker, name in (("ann", "a"), ("bob/day 2", "c")):
        words = praat(f"grids/{speaker}/take 1.TextGrid").getTier("words").entries
        assert [each.label for each in words if each.label] == SAID[name].split()


@pytest.mark.parametrize("options", ["-z lat -l out -i out.mlf", "--format ctm"])
def test_two_recordings_of_one_name_are_noticed(align, options):
    record("other/a.wav", SAID["a"], 2000)
    assert "1 of 2 files failed" in align(options, "a.wav other/a.wav", status=1).err


def test_ctm_is_sorted_and_has_the_times_of_the_labels(align):
    align("-l * -i out.mlf")
    lines = [line.split() for line in align("--format ctm", "b.wav a.wav").out.splitlines()]
    read = [(n, c, float(at), round(float(at) + float(d), 3), w) for n, c, at, d, w in lines]
    assert read == [(name, "1", *label) for name in "ab" for label in labelled(name)]
    assert align("--format ctm -m", "a.wav").out.split()[4::5] == ["lo", "hi"]


@pytest.mark.skipif(not shutil.which("sclite"), reason="needs NIST's sclite")
def test_sclite_scores_the_ctm(align):
    align("--format ctm -i out.ctm")
    write("ref.stm", "".join(f"{n} 1 {n} 0 9 {w}\n" for n, w in (SAID | {"a": "LOW LOW"}).items()))
    command = "sclite -r ref.stm stm -h out.ctm ctm -o rsum stdout"
    report = subprocess.run(command, shell=True, capture_output=True, text=True, check=True).stdout
    (total,) = (line for line in report.splitlines() if "| Sum " in line)
    assert total.replace("|", "").split()[1:7] == ["4", "10", "9", "1", "0", "0"]


@pytest.mark.parametrize("options", ["textgrid -i all", "ctm -f", "ctm -o S", "ctm -I words.mlf"])
def test_options_that_do_not_apply_are_refused(align, options):
    align(f"--format {options}", status=2)
