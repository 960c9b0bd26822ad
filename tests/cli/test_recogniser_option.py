"""``--recogniser FOLDER`` gives what the options that it stands for give."""

import shutil
from pathlib import Path

import pytest
from support.tones import words_in, write

from revhtk.formats.recogniser_folder import RecogniserFolder, read_recogniser, write_recogniser

SPELT_OUT = "HViteLite -C cfg -H models -i long.mlf"


@pytest.fixture(autouse=True)
def recogniser(sh):
    """The folder ``rec``, which was moved after it had been written."""
    write("gram", "( SIL < LOW | HIGH > SIL )")
    sh("HParseLite gram net")
    Path("made").mkdir()
    cfg, models, *rest = (shutil.copy(n, "made") for n in ("cfg", "models", "list", "dict", "net"))
    write_recogniser("made", RecogniserFolder(cfg, (models,), *rest, 3.0, -7.0, boundary="SIL"))
    Path("made").rename("rec")


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("", "-w net -s 3 -p -7"),
        ("-p 2", "-w net -s 3 -p 2"),
        ("-I words.mlf -m", "-I words.mlf -m -b SIL -s 3 -p -7"),
    ],
)
def test_the_folder_stands_for_its_options(sh, short, long):
    sh(f"HViteLite --recogniser rec -i short.mlf {short} -S scp")
    sh(f"{SPELT_OUT} {long} -S scp dict list")
    assert Path("short.mlf").read_text() == Path("long.mlf").read_text()


def test_a_network_and_a_dictionary_of_the_users_win(sh):
    write("gram", "( SIL ( BASS | TREBLE ) ( BASS | TREBLE ) SIL )")
    write("other", "BASS lo\nSIL sil\nTREBLE hi\n")
    sh("HParseLite gram net")
    sh("HViteLite --recogniser rec -w net --dict other -i out.mlf -l * a.wav")
    assert words_in("out.mlf", "a") == ["BASS", "TREBLE"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "upgrade revhtk"),
        ("scale = 3.0", 'scale = "high"', "give a number"),
        ("scale =", "scales =", "unknown key 'scales'"),
        ('dict = "dict"', "", "dict of the recogniser is missing"),
        ('dict = "dict"', "dict = dict", "is not TOML"),
    ],
)
def test_a_damaged_index_is_explained(sh, old, new, message):
    index = Path("rec/recogniser.toml")
    index.write_text(index.read_text().replace(old, new))
    assert message in sh("HViteLite --recogniser rec a.wav", status=1).err


def test_another_folder_is_no_recogniser(sh):
    assert "has no recogniser.toml" in sh("HViteLite --recogniser flat a.wav", status=1).err
    assert read_recogniser("rec").models == (str(Path("rec/models")),)


def test_transcripts_are_found_and_spelt_as_in_training(sh):
    write("a.txt", "Low, high.\n")
    sh("HViteLite --recogniser rec -a -l * -i out.mlf a.wav")
    assert [word for word in words_in("out.mlf", "a") if word != "SIL"] == ["LOW", "HIGH"]
    write("said", "a Low, high.\n")
    for name, options in (("one", "--transcripts said"), ("two", "-I words.mlf")):
        sh(f"HAdaptRev --recogniser rec --method hirsch {options} -w {name} a.wav")
    assert Path("one").read_bytes() == Path("two").read_bytes()


def test_adaptation_keeps_the_clean_models_of_the_folder(sh):
    assert "is an input" in sh("HAdaptRev --recogniser rec --t60 0.4 -M rec", status=1).err
    assert Path("rec/models").read_bytes() == Path("models").read_bytes()
