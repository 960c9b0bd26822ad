import random

import pytest
from support.labels import SAVED, fuzz, mlf, write

from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import parse_dictionary
from revhtk.formats.labels.files import read_mlf
from revhtk.formats.labels.transcript import format_transcript, parse_transcript
from revhtk.training.label_editor import LabelEditor

DICTIONARY = "bit b ih t sp\nbit b iy t sp\nup ah p sp\n"


def edit(script, labels):
    editor = LabelEditor(script.replace(";", "\n"), parse_dictionary(DICTIONARY, "dict"))
    edited = editor.edit(parse_transcript(labels.replace("|", "\n"), "labels")[0])
    return "///\n".join(map(format_transcript, edited)).strip().replace("\n", "|")


@pytest.mark.parametrize(
    ("script", "before", "after"),
    [
        ("EX;IS sil sil;DE sp", "bit|up", "sil|b|ih|t|ah|p|sil"),
        ("EX", "0 300 up", "0 100 ah|100 200 p|200 300 sp"),
        ("TC", "a|b|c|d", "a|a-b+c|b-c+d|d"),
        ("TC x y", "a|b", "x-a+b|a-b+y"),
        ("LC x", "a|b", "x-a|a-b"),
        ("RC x", "a|b", "a+b|b+x"),
        ("WB sp;TC", "s|a|sp|b|s", "s|s-a|sp|b+s|s"),
        ("TC;WB sp;NB sp", "s|a|sp|b|s", "s|s-a+b|sp|a-b+s|s"),
        ("RE x a b;ME y x x", "0 1 a|1 2 b|2 3 a", "0 2 y|2 3 x"),
        ("SO;FG gap", "90000 99000 b|0 10 a", "0 10 a|10 90000 gap|90000 99000 b"),
        ("DC A a;CH x A a *;CH y A b *", "a|a|a|b", "a|x|x|y"),
        ("SB #;DC E #;IT;CH x * b E", "b|a-b", "b|x"),
        ("ML 2;RE x w", "a w|b|c v", "a x|b|c v"),
        ("DL", "0 1 a w|1 2 b|2 3 c v", "0 2 w|2 3 v"),
        ("SP", "a w|b", "a|b|///|w"),
        ("# a comment;de 'em;R 3 3:", "'em|3:", "3"),
    ],
)
def test_a_command(script, before, after):
    assert edit(script, before) == after


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("EX;XX", ":2: XX is not a command"),
        ("IS sil", "write IS FIRST LAST"),
        ("CH x A a *", "context A is unknown"),
        ("ML 2;EX", "only on level 1"),
    ],
)
def test_a_bad_script_is_explained(script, message):
    with pytest.raises(RevhtkError, match=message):
        edit(script, "a")


def test_damaged_scripts_end_in_clear_errors():
    script = "EX\nIS sil sil\nDC A b t\nCH x A ih *\nWB sp\nTC\nML 2\nME y w w\nSP\nDL 2\n"
    fuzz(lambda text: edit(text, "0 8 bit w|8 9 up w"), script, 500)


@pytest.mark.parametrize("way", SAVED)
def test_the_tool_takes_files_however_they_were_saved(tool, tmp_path, monkeypatch, way):
    monkeypatch.chdir(tmp_path)
    for name, text in {"d": DICTIONARY, "e": "EX\nDE sp\n", "w": mlf({"*/a.lab": "up up"})}.items():
        (tmp_path / name).write_bytes(SAVED[way](text))
    tool("HLEdLite", "-l", "*", "-d", "d", "-n", "list", "-i", "new/p.mlf", "e", "w")
    assert (tmp_path / "new/p.mlf").read_text() == mlf({"*/a.lab": "ah p ah p"})
    assert (tmp_path / "list").read_text() == "ah\np\n"


def test_all_missing_words_are_reported_at_once(tool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "dict", DICTIONARY)
    write(tmp_path / "ex", "EX")
    write(tmp_path / "w", mlf({"*/a.lab": "up down", "*/b.lab": "up", "*/c.lab": "BIT down"}))
    err = tool("HLEdLite", "-d", "dict", "-i", "p.mlf", "ex", "w", status=1).err
    assert "*/a.lab: dict lacks down" in err
    assert "all the missing words: BIT down" in err
    assert "differ only in case" in err
    assert [entry.pattern for entry in read_mlf("p.mlf")] == ["b.lab"]
    tool("HLEdLite", "-d", "dict", "-i", "w", "ex", "w", status=1)
    assert len(read_mlf("w")) == 3


def test_random_scripts_give_htks_labels(tool, htk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = random.Random(0)
    commands = "DE a;RE a b c;ME c a b;WB a;NB b;TC;LC;RC x;TC x y;EX;IS a b;SO;CH c A b *;FI * a A"
    write(tmp_path / "dict", "a b c\nb a\nc a b a\n")
    for _ in range(40):
        lines = (
            f"{n * 70} {n * 70 + 70} {x} -1"
            for n, x in enumerate("b" + "".join(rng.choices("abc", k=8)))
        )
        write(tmp_path / "in", mlf({"*/u.rec": "|".join(lines)}))
        script = sorted(rng.sample(commands.split(";"), 3), key=lambda command: command != "EX")
        write(tmp_path / "script", "\n".join(["DC A a c", *script, ""]))
        results = []
        for run in (lambda *line: htk("HLEd", *line), lambda *line: tool("HLEdLite", *line).out):
            printed = run("-d", "dict", "-n", "list", "-i", "out", "script", "in")
            results.append(
                (printed, (tmp_path / "out").read_text(), (tmp_path / "list").read_text())
            )
        assert results[0] == results[1], script
