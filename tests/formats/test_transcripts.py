"""Transcripts and time-aligned labels as people and other tools write them."""

import pytest
from support.labels import SAVED, mlf, write

from revhtk.errors import RevhtkError
from revhtk.formats.labels.collections import open_transcripts
from revhtk.formats.labels.files import Label, LabelSource, LabelStyle
from revhtk.formats.labels.other_tools import plain_words

TIMED = [Label("one", 5_000_000, 12_500_000), Label("café", 12_500_000, 20_000_000)]


def long_textgrid(**tiers):
    text = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\nxmin = 0\nxmax = 2\n'
    text += f"tiers? <exists>\nsize = {len(tiers)}\nitem []:\n"
    for number, (name, said) in enumerate(tiers.items(), 1):
        text += f'    item [{number}]:\n        class = "IntervalTier"\n        name = "{name}"\n'
        text += "        xmin = 0\n        xmax = 2\n        intervals: size = 3\n"
        for at, (start, end) in enumerate([(0, 0.5), (0.5, 1.25), (1.25, 2)]):
            text += f"        intervals [{at + 1}]:\n            xmin = {start}\n"
            text += f'            xmax = {end}\n            text = "{["", *said][at]}"\n'
    return text


WITH_TIMES = {
    "audacity": "0.500000\t1.250000\tone\n\\\t100.0\t3000.0\n"
    "1.25\t1.25\t\n1.250000\t2.000000\tcafé\n",
    "commas": "0,500000\t1,250000\tone\n1,250000\t2,000000\tcafé\n",
    "blanks": "0,5 1,25 one\n1,25 2 café\n",
    "scores": "0.5 1.25 one -31.5\n1.25 2.0 café -12.0\n",
    "csv": 'start,end,label\n0.5,1.25,one\n1.25,2,"café"\n',
    "german csv": "0,5;1,25;one\n1,25;2;café\n;;\n",
    "label first": "one 0.5 1.25\ncafé 1.25 2\n",
    "durations": "onset\tduration\tword\n0.5\t0.75\tone\n1.25\t0.75\tcafé\n",
    "columns": "End;Speaker;Word;start_time\n1,25;ann;one;0,5\n2;ann;café;1,25\n",
    "praat": "tmin\ttier\ttext\ttmax\n0.5\twords\tone\t1.25\n1.25\twords\tcafé\t2\n",
    "numpy": "5.000e-01,1.250e+00,one,0.9\n1.250e+00,2.000e+00,café,0.8\n",
    "clock": "0:00.5 0:01.25 one\n0:01.25 0:02 café\n",
    "ctm": ";; a comment\na 1 0.50 0.75 one 0.9\na 1 1.25 0.75 café 1.0\n",
    "srt": "1\n00:00:00,500 --> 00:00:01,250\none\n\n"
    "2\n00:00:01,250 --> 00:00:02,000\n<i>café.</i>\n",
    "vtt": "WEBVTT\n\n00:00.500 --> 00:01.250 line:1\none\n\n00:01.250 --> 00:02.000\ncafé\n",
    "textgrid": long_textgrid(phones=["w", "k"], words=["one", "café"]),
    "short textgrid": 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n2\n<exists>\n1\n'
    '"IntervalTier"\n"Mary"\n0\n2\n2 ! "two"\n0.5\n1.25\n"one"\n1.25\n2\n"café"\n',
}


def labels_of(tmp_path, text, name="a.lab", **style):
    source = LabelSource(extension=name.partition(".")[2], style=LabelStyle(**style))
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return source.find(tmp_path / "a.wav")


@pytest.mark.parametrize("form", WITH_TIMES)
def test_times_in_seconds_however_the_file_was_saved(tmp_path, caplog, form):
    for way, save in SAVED.items():
        assert labels_of(tmp_path, save(WITH_TIMES[form])) == TIMED, way
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("nine eight six\none two five\n", "nine eight six one two five"),
        ("nine eight\nsix\n", "nine eight six"),
        ("Nine, eight.\n\n“Six” — isn't it?", "Nine eight Six isn't it"),
        ("read the text from\tstart\tto end\n", "read the text from start to end"),
        ("9 8 6\n1 2 5\n", "9 8 6 1 2 5"),
        ("3 blind mice\nroom 101 is free", "3 blind mice room 101 is free"),
        ("0 46797 She had your dark suit.\n", "She had your dark suit"),
        ("0.0\t1.5\tone two\n1.5\t2.0\tthree\n", "one two three"),
        ("signal a\n#\n0.1 121 sil\n0.25 121 ax\n", "sil ax"),
        (long_textgrid(text=['say ""one""', "two"]), "say one two"),
    ],
)
def test_every_word_counts(tmp_path, text, words):
    assert [label.name for label in labels_of(tmp_path, text)] == words.split()


def test_punctuation_that_belongs_to_a_word_is_kept():
    assert plain_words("THE U.S. OF A. 'EM <UNK> A:") == "THE U.S. OF A. 'EM <UNK> A:".split()  # noqa: SIM905
    assert plain_words("So do I.") == ["So", "do", "I"]


@pytest.mark.parametrize(
    "text",
    [
        "0 100 w ONE\n100 200 ah\n",
        "w -3.5 ONE\nah -2.0\n",
        "w ONE\nah\n///\nw\n",
        "0 w\n1200000 ah\n",
        '"w"\nah\n',
        "0.0 1200000.0 w\n1200000.0 2000000.5 ah\n",
    ],
)
def test_htks_labels_stay_htks(tmp_path, caplog, text):
    assert [label.name for label in labels_of(tmp_path, text)] == ["w", "ah"]
    assert not caplog.text


def test_the_doubt_between_levels_and_sentences_is_voiced_or_settled(tmp_path, caplog):
    def names(*arguments, **style):
        return " ".join(label.name for label in labels_of(tmp_path, *arguments, **style))

    assert names("lo LOW\nhi HIGH\n", stated=True) == "lo hi"
    assert names("lo LOW\nhi HIGH\n", level=2) == "LOW HIGH"
    assert names("w ONE\nah\nn\nsil\n", "a.txt") == "w ONE ah n sil"
    assert not caplog.text
    assert names("w ONE\nah\nn\nsil\n") == "w ah n sil"
    assert "a.lab: is read as levels" in caplog.text
    assert names("nine eight\nsix one\n") == "nine eight six one"
    assert "a.lab: is read as plain text" in caplog.text


def test_translev_chooses_a_tier(tmp_path):
    text = long_textgrid(Mary=["one", "café"], John=["x", "y"])
    assert labels_of(tmp_path, text, level=1) == TIMED
    with pytest.raises(RevhtkError, match="TRANSLEV to the number of one of 1 'Mary', 2 'John'"):
        labels_of(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"text": "one two", "segments": []}', "is JSON"),
        ('{\n"text":\n"one"\n}', "is JSON"),
        ('<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT AUTHOR="">', "ELAN"),
        ("{\\rtf1\\ansi one two}", "RTF"),
        ("@UTF8\n@Begin\n*CHI:\tone .\n", "CHAT"),
        ("SPEAKER a 1 0.5 1.2 <NA> <NA> s1 <NA>\n", "RTTM"),
        ("a 1 mary 0.50 1.25 <o> one two\n", "STM"),
        ("a 1 0.5 0.2 one\nb 1 0.5 0.2 two\n", "CTM file of several"),
        ("0.5 1.0 one\n1.0 two\n2.0 2.5 three\n", ":2: has times in seconds"),
        ("tmin\ttier\ttext\ttmax\n0.5\ta\tone\t1\n0.5\tb\tw\t1\n", "several tiers"),
        ("one 0.5 x 1.25 y\ntwo 1.25 x 2.0 y\n", "table of times in an unknown form"),
        ("start,end,word\n500,1250,one\n", "look like milliseconds"),
        ("1.25 0.5 one\n", "ends before it starts"),
        (WITH_TIMES["textgrid"][:-40], "TextGrid"),
        (b"PK\3\4\0\0word/document.xml", "ZIP"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, text, message):
    with pytest.raises(RevhtkError, match=message):
        labels_of(tmp_path, text)


TABLES = {
    "kaldi": "a one café\nb.1 two\nc three\n",
    "endings": "a.wav one café\nb.1.flac: two\nc d.wav three\n",
    "tutorial": "*/a one café\n*/b.1 two\n*/c three\n",
    "tabs": "x/a.wav\tone, café.\nx/b.1.wav\ttwo\nc d\tthree\n",
    "ljspeech": "a|1 café|one café\nb.1|2|two\nc|3|three\n",
    "csv": "wav_filename,wav_filesize,transcript\n"
    'a.wav,9,"one, café"\nb.1.wav,9,two\nc,9,three\n,,\n',
    "bare csv": "a.wav,one café\nb.1.wav,two\nc.wav,three\n",
    "common voice": "client_id\tpath\tsentence\tage\n"
    "q\ta.mp3\tone\u2003café\t\nq\tb.1.mp3\ttwo\t9\nq\tc\tx\t9\n",
    "sphinx": "<s> one café </s> (a)\n<s> two </s> (b.1)\nthree (c)\n",
    "festival": '( a "one café" )\n( b.1 "two" )\n( c "three" )\n',
    "json": "".join(
        f'{{"audio_filepath": "/old/{name}.wav", "duration": 1, "text": "{words}"}}\n'
        for name, words in {"a": "one café", "b.1": "two", "c": "three"}.items()
    ),
    "mlf": mlf({"*/a.lab": "one café", "*/b.1.lab": "two", "*/c.lab": "three"}),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_of_transcripts_however_it_was_saved(tmp_path, form):
    for way, save in SAVED.items():
        (tmp_path / "text").write_bytes(save(TABLES[form]))
        source = open_transcripts(tmp_path / "text")
        assert source.words("x/a.wav") == ["one", "café"], way
        assert source.words("x/b.1.wav") == ["two"]
        assert len(source.unused()) == 1
        with pytest.raises(RevhtkError, match="has no transcript"):
            source.words("x/d.wav")


def test_folders_tell_recordings_of_the_same_name_apart(tmp_path):
    source = open_transcripts(write(tmp_path / "text", "ann/1 one\nbob/mfc/1 two\n"))
    assert [source.words(name) for name in ("x/ann/1.wav", "bob/wav/1.wav")] == [["one"], ["two"]]
    with pytest.raises(RevhtkError, match="text:2: cy/1 has two transcripts"):
        source.words("cy/1.wav")


def test_a_file_for_each_recording(tmp_path):
    write(tmp_path / "ann/1.txt", "one two\nthree")
    write(tmp_path / "bob/1.TextGrid", WITH_TIMES["textgrid"])
    write(tmp_path / "bob/2.wav.txt", "four")
    for source, top in ((open_transcripts(), tmp_path), (open_transcripts(tmp_path), "audio")):
        assert source.words(f"{top}/ann/1.wav") == ["one", "two", "three"]
        assert source.find(f"{top}/bob/1.wav") == TIMED
        assert source.words(f"{top}/bob/2.wav") == ["four"]
        with pytest.raises(RevhtkError, match="3: has no transcript"):
            source.words(f"{top}/bob/3.wav")


@pytest.mark.parametrize(
    "table",
    [
        "take 1 go on\ntake 10 stop now\n",
        "my files/Take 1: go on\nother/take 1 stop\n",
        "take 1\tspeaker3\tgo on\t1.5\ntake 2\tspeaker3\tstop\t0.7\n",
        "take 1.wav|go on|0\ntake 2.wav|stop|1\n",
        "take 1|g. o.|go on\ntake 2|stop|stop\n",
    ],
)
def test_blanks_in_names_and_further_columns_of_a_table(tmp_path, table):
    (tmp_path / "table").write_text(table)
    assert open_transcripts(tmp_path / "table").words("my files/take 1.wav") == ["go", "on"]
