"""Transcripts in the spelling of a dictionary."""

from revhtk.formats.dictionary import parse_dictionary
from revhtk.language.spelling import Speller


def test_a_compound_is_split_only_if_the_dictionary_has_just_its_parts():
    speller = Speller(parse_dictionary("TWENTY t\nONE w\nX-RAY x\nX x\nRAY r\n", "dict"))
    said = ["Twenty-one,", "x-ray", "twenty-two", "one\u2014one", "-"]
    assert speller.spell(said) == ["TWENTY", "ONE", "X-RAY", "twenty-two", "ONE", "ONE"]
