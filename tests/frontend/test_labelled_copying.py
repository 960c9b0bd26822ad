"""HCopy cuts data at its labels, and cuts and joins the labels with it."""

from pathlib import Path

import numpy as np
import pytest
from support.tones import write

from revhtk.formats.parameters import read_parameters

LABELS = "0 2000000 sil S\n2000000 4000000 lo LOW\n4000000 6000000 hi\n6000000 7800000 sil S\n"


@pytest.fixture
def copy(sh):
    write("a.lab", LABELS)
    Path("out").mkdir()
    sh("HCopy -C cfg a.wav a.mfc")
    return sh


@pytest.mark.parametrize(
    ("options", "frames", "labels"),
    [
        ("-X lab", (0, 78), LABELS),
        ("-x hi", (40, 60), "0 2000000 hi\n"),
        ("-x sil 2", (60, 78), "0 1800000 sil S\n"),
        ("-n 2", (20, 40), "0 2000000 lo LOW\n"),
        ("-n -2 -2 -m 5e5", (35, 65), "500000 2500000 hi\n"),
        ("-a 2 -x LOW", (20, 60), "0 2000000 lo LOW\n2000000 4000000 hi\n"),
        ("-L . -s 3e6 -e -1e6", (30, 68), "1000000 3000000 hi\n"),
    ],
)
def test_a_segment_and_its_labels(copy, options, frames, labels):
    copy(f"HCopy {options} a.mfc out/x.mfc")
    whole = read_parameters("a.mfc").values
    assert np.array_equal(read_parameters("out/x.mfc").values, whole[slice(*frames)])
    assert Path("out/x.lab").read_text() == labels


def test_joined_labels_follow_each_other(copy):
    copy("HCopy -x hi -i cut.mlf -l * a.wav + a.wav out/x.htk")
    text = Path("cut.mlf").read_text()
    assert text == '#!MLF!#\n"*/x.lab"\n0 2000000 hi\n2000000 4000000 hi\n.\n'
    assert Path("out/x.htk").stat().st_size == 12 + 2 * 3200


@pytest.mark.parametrize("options", ["-n 2 3", "-x sil 2 -m 3e5", "-s 2e6 -e 7e6", "-a 2 -x LOW"])
def test_beside_htk(copy, htk, options):
    htk("HCopy", "-X", "lab", *options.split(), "a.mfc", "out/theirs.mfc")
    copy(f"HCopy -X lab {options} a.mfc out/ours.mfc")
    for ending in ("mfc", "lab"):
        assert Path(f"out/ours.{ending}").read_bytes() == Path(f"out/theirs.{ending}").read_bytes()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("-x hi 2 a.mfc out/x.mfc", 1, "a.mfc: has 1 labels called hi, so none is number 2"),
        ("-n 3 2 a.mfc out/x.mfc", 1, "hold nothing"),
        ("-a 3 -n 1 a.mfc out/x.mfc", 1, "no level 3"),
        ("-I words.mlf -n 1 ./a.mfc out/x.mfc", 1, "no times"),
        ("-n 0 a.mfc out/x.mfc", 2, "from 1"),
        ("-n 1 -s 5 a.mfc out/x.mfc", 2, "either by time"),
        ("-x hi a.wav a.cut", 1, "a.lab: holds the labels of a source"),
    ],
)
def test_what_cannot_be_cut(copy, line, status, message):
    assert message in copy(f"HCopy {line}", status=status).err
    assert Path("a.lab").read_text() == LABELS and not list(Path("out").iterdir())
