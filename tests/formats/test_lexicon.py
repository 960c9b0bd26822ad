"""Lexicons in the forms in which they are published."""

import contextlib
import random

import pytest
from support.fuzz_campaign import damage
from support.labels import SAVED

from revhtk.errors import RevhtkError
from revhtk.formats.lexicon import read_lexicon

FORMS = {
    "CMUdict 0.7": ";;; # CMUdict\nyes  j E s\nno  n oU\n",
    "cmudict.dict": "yes j E s # place, danish\nno n oU\nx y\n",
    "BEEP": "#\n# A dictionary\n## 1.0\nyes\tj E s\nno\tn oU\n",
    "TIMIT": "; File: timitdic.txt\nyes  /j E s/\nno  /n oU/\n",
    "Kaldi": "yes 1.0 j E s\nno 0.5 n oU\n",
    "Montreal": "yes\t0.99\t0.14\t1.0\t1.07\tj E s\nno\t1\t0.2\t1e-05\t0.98\tn oU\n",
    "HTK": "yes [oh yes] 0.5 j E s\nno [] n oU\n",
    "CSV": 'word,pronunciation\r\n"yes","j E s"\r\n,\r\nno,n oU\r\n',
    "semicolons": "Word;Phones\nyes;j E s\nno;n;oU\n",
    "quoted cells": '"yes"\t"j E s"\n"no"\t"n oU"\n',
    "other columns": "Phones\tWord\tRemarks\nj E s\tyes\tas said in Leeds\nn oU\tno\n",
    "colons": "yes: j E s\nno: n oU\n",
    "syllables": "word\tIPA\nyes\tˈ j E . s\nno\tn oU\n",
}


def phones_in(tmp_path, text):
    (tmp_path / "lexicon").write_bytes(text.encode())
    lexicon = read_lexicon(tmp_path / "lexicon")
    return {word: [" ".join(each.phones) for each in lexicon[word]] for word in lexicon}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_phones(tmp_path, form):
    found = phones_in(tmp_path, FORMS[form])
    found.pop("x", None)
    assert found == {"yes": ["j E s"], "no": ["n oU"]}


@pytest.mark.parametrize(
    ("text", "word", "phones"),
    [
        ("red r\\ E d\n", "red", ["r\\ E d"]),
        ('ab "a b"\n', "ab", ['"a b"']),
        ("a\\ b c d\n", "a b", ["c d"]),
        ("a a # b\nb b #\n", "a", ["a # b"]),
        ("#HASH h a S\n;SEMI s E\n", ";SEMI", ["s E"]),
        ("a\ta\nb\tb\nnew york\tn u\n", "new_york", ["n u"]),
        ("no\t/n oU/, /n @/\n", "no", ["n oU", "n @"]),
    ],
)
def test_marks_that_belong_to_a_word_or_a_phone(tmp_path, text, word, phones):
    assert phones_in(tmp_path, text)[word] == phones


def test_a_bad_line_is_named(tmp_path):
    with pytest.raises(RevhtkError, match=r"lexicon:3: the probability of b is 1\.5"):
        phones_in(tmp_path, "# words\na a\nb 1.5 b\n")


@pytest.mark.parametrize("way", ["cr", "mark", "utf-16", "padded", "no last newline"])
def test_it_reads_the_same_however_it_was_saved(tmp_path, way):
    for text in FORMS.values():
        expected = phones_in(tmp_path, text)
        (tmp_path / "saved").write_bytes(SAVED[way](text.replace("\r", "")))
        lexicon = read_lexicon(tmp_path / "saved")
        assert {w: [" ".join(each.phones) for each in lexicon[w]] for w in lexicon} == expected


def test_damage_gives_sound_entries_or_a_clear_error(tmp_path):
    rng, read = random.Random(0), 0
    for text in [*FORMS.values()] * 100:
        (tmp_path / "lexicon").write_bytes(damage(text.encode(), rng))
        with contextlib.suppress(RevhtkError):
            entries = [each for own in read_lexicon(tmp_path / "lexicon").values() for each in own]
            assert all(each.word and all(each.phones) for each in entries)
            read += 1
    assert read > 500
