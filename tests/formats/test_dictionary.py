import pytest
from support.labels import SAVED, fuzz

from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import Pronunciation, parse_dictionary, read_dictionary

TEXT = r"""zoo z uw
'em [them] 0.25 ax m
sil [] sil
\344\270\255 zh ong
bird b 3: d
err 3: r
œufs 2
zoo [the zoo] 1 z ow
!NULL
"""


@pytest.mark.parametrize("way", SAVED)
def test_a_dictionary_reads_the_same_however_it_was_saved(tmp_path, way):
    (tmp_path / "dict").write_bytes(SAVED[way](TEXT))
    assert [
        entry for entries in read_dictionary(tmp_path / "dict").values() for entry in entries
    ] == [
        Pronunciation("zoo", ("z", "uw"), "zoo", 1.0),
        Pronunciation("zoo", ("z", "ow"), "the zoo", 1.0),
        Pronunciation("'em", ("ax", "m"), "them", 0.25),
        Pronunciation("sil", ("sil",), "", 1.0),
        Pronunciation("中", ("zh", "ong"), "中", 1.0),
        Pronunciation("bird", ("b", "3:", "d"), "bird", 1.0),
        Pronunciation("err", ("3:", "r"), "err", 1.0),
        Pronunciation("œufs", ("2",), "œufs", 1.0),
        Pronunciation("!NULL", (), "!NULL", 1.0),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [("\n", "empty"), ("a a\nb [b b", "d:2: .*does not end"), ("a 1.5 a", "probability of a")],
)
def test_a_fault_is_explained(text, message):
    with pytest.raises(RevhtkError, match=message):
        parse_dictionary(text, "d")


def test_damaged_dictionaries_end_in_clear_errors():
    fuzz(lambda text: parse_dictionary(text, "d"), TEXT, 1000)
