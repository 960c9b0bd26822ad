"""As in HTK, a key stops a run only if the features would depend on it."""

from pathlib import Path

import pytest
from support.tones import write


@pytest.mark.parametrize(
    "line",
    ["SOURCEKIND = HAUDIO", "LPCORDER = 0", "COMPRESSFACT = 0", "ACCWINDOW = 0", "CMEANDIR = no"],
)
def test_a_key_that_the_kind_does_not_use(sh, line):
    write("more", line)
    assert not sh("HCopy -C cfg -C more a.wav with.mfc").err
    sh("HCopy -C cfg a.wav without.mfc")
    assert Path("with.mfc").read_bytes() == Path("without.mfc").read_bytes()


def test_the_same_key_is_checked_where_it_is_used(sh):
    write("more", "TARGETKIND = MFCC_D_A\nACCWINDOW = 0")
    assert "ACCWINDOW = 0" in sh("HCopy -C cfg -C more a.wav x", status=1).err


def test_the_speech_detector_matters_only_for_audio(sh):
    write("more", "USESILDET = T")
    sh("HCopy -C cfg a.wav a.mfc")
    assert not sh("HCompV -C cfg -C more -M new proto a.mfc").err
    assert "USESILDET" in sh("HCompV -C cfg -C more -M new proto a.wav", status=1).err
