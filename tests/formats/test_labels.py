import random
from fnmatch import fnmatchcase

import pytest
from support.labels import SAVED, fuzz, mlf, write

from revhtk.errors import RevhtkError
from revhtk.formats.labels.files import Label, LabelSource, LabelStyle, LabelWriter, read_mlf
from revhtk.formats.labels.mlf import MlfEntry, MlfIndex, parse_mlf
from revhtk.formats.labels.transcript import format_transcript, parse_transcript
from revhtk.formats.settings.config import Config

TEXT = """#!MLF!#
"*/a.lab"
0 100 ay -1.5 ice -3.0
100 250 s
///
café
.
"*/b.lab"
'em
3:
.
"""


def source_of(tmp_path, text, **options):
    return LabelSource([write(tmp_path / "x.mlf", text)], **options)


@pytest.mark.parametrize("way", SAVED)
def test_an_mlf_reads_the_same_however_it_was_saved(tmp_path, way):
    (tmp_path / "x.mlf").write_bytes(SAVED[way](TEXT))
    first, second = read_mlf(tmp_path / "x.mlf")
    assert first.alternatives() == [
        [Label("ay", 0, 100, -1.5, (("ice", -3.0),)), Label("s", 100, 250)],
        [Label("café")],
    ]
    assert (second.pattern, second.labels) == ("*/b.lab", [Label("'em"), Label("3:")])


@pytest.mark.parametrize(
    ("line", "label"),
    [
        ("7", Label("7")),
        ("0 100 7", Label("7", 0, 100)),
        ("0 100 7 -2.5", Label("7", 0, 100, -2.5)),
        ("7 -2.5", Label("7", score=-2.5)),
        ('5 "7"', Label("7", 5)),
        ("100 a", Label("a", 100)),
        ("1e3 2000.0 a", Label("a", 1000, 2000)),
        ("-1 -1 a", Label("a")),
        ("nan inf", Label("nan", extra=(("inf", None),))),
        (r"\344\270\255", Label("中")),
        ('"New York"', Label("New York")),
        ("0 9 it's -1.000000", Label("it's", 0, 9, -1.0)),
    ],
)
def test_a_line(line, label):
    assert parse_transcript(line, "x") == [[label]]


@pytest.mark.parametrize(
    "name", ["7", "-1.5", ".", "///", "'em", '"q', "a b", "a\\b", "中", "caf\udce9", "#!MLF!#"]
)
def test_any_name_is_read_back(tmp_path, name):
    forms = [
        [Label(name)],
        [Label(name, 5)],
        [Label(name, 0, 5)],
        [Label(name, score=-2.0)],
        [Label(name, 0, 5, -2.0, ((name, -1.0),))],
        [Label("a", extra=((name, None),))],
    ]
    with LabelWriter(tmp_path / "new/x.mlf") as writer:
        writer.write("*/a.lab", *forms)
    assert read_mlf(tmp_path / "new/x.mlf")[0].alternatives() == forms


def test_numbers_are_written_as_htk_writes_them():
    labels = [Label("a", 0, 100, -1234567.123456, (("w", None),)), Label("b", 100, 12345678901)]
    assert format_transcript(labels) == "0 100 a -1234567.125000 w\n100 12345678901 b 0.000000\n"


def test_the_index_agrees_with_trying_every_pattern():
    rng = random.Random(0)
    patterns = ["".join(rng.choices("ab/*?", [4, 4, 2, 1, 1], k=4)) for _ in range(300)]
    index = MlfIndex(MlfEntry(pattern, "", "", "x", 1) for pattern in patterns)
    for _ in range(200):
        name = "a/" + "".join(rng.choices("ab", k=rng.randint(1, 3)))
        plain = [at for at, p in enumerate(patterns) if fnmatchcase(name, p)]
        rooted = [at for at, p in enumerate(patterns) if p[:2] == "*/" and fnmatchcase(name, p[2:])]
        assert index.matches(name) == sorted({*plain, *rooted})


@pytest.mark.parametrize(
    ("pattern", "recording"),
    [
        ("*/a.lab", "a.wav"),
        ("*/one.*.lab", "data/one.12.wav"),
        ("*\\a.lab", "data/a.wav"),
        ("*\\\\a.lab", "C:\\data\\a.wav"),
        ("data\\new\\101.lab", "./data/new/101.mfc"),
        ("*/my caf\\303\\251.lab", "/x y/my café.wav"),
    ],
)
def test_patterns_find_their_recordings(tmp_path, pattern, recording):
    source = source_of(tmp_path, mlf({"*/other.lab": "no", pattern: "yes", "*": "later"}))
    assert source.words(recording) == ["yes"]


def test_folders_are_searched(tmp_path):
    write(tmp_path / "flat/a.lab", "flat")
    write(tmp_path / "deep/dr1/b.lab", "deep")
    write(tmp_path / "dr1/c.lab", "beside")
    source = source_of(tmp_path, f'#!MLF!#\n"*" -> "{tmp_path}/flat"\n"*" => "{tmp_path}/deep"\n')
    found = [source.words(tmp_path / f"dr1/{name}.wav") for name in "abc"]
    assert found == [["flat"], ["deep"], ["beside"]]
    assert LabelSource(folder=tmp_path / "flat").words("elsewhere/a.mfc") == ["flat"]


def test_configuration_chooses_level_alternative_and_format(tmp_path):
    def style(**keys):
        return LabelStyle.from_config(Config().updated(**keys))

    assert source_of(tmp_path, TEXT, style=style(TRANSALT=2)).words("a") == ["café"]
    words = source_of(tmp_path, TEXT, style=style(TRANSALT=1, TRANSLEV=2)).find("a")
    assert words == [Label("ice", 0, 250, -3.0)]
    write(tmp_path / "t.lab", "0 16 h#\n")
    write(tmp_path / "e.lab", "signal e\n#\n 0.5 121 a\n 0.75 121 b\n")
    timit = LabelSource(style=style(SOURCELABEL="timit")).find(tmp_path / "t.wav")
    esps = LabelSource(style=style(SOURCELABEL="ESPS")).find(tmp_path / "e.wav")
    assert timit == [Label("h#", 0, 10000)]
    assert esps == [Label("a", 0, 5000000), Label("b", 5000000, 7500000)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('"*/a.lab"\none\n.\n', ":1: is not an MLF"),
        ('#!MLF!#\n"*/a.lab"\none\n"*/b.lab"\ntwo\n.\n', ":4: .*a.lab does not end"),
        ("#!MLF!#\n\n“*/a.lab”\none\n.\n", ":3: .*straight double quotes"),
        ('#!MLF!#\n"*/a.lab"\n\n0 100\n.\n', ":4: .*no label after its times"),
        ('#!MLF!#\n"/old/a.lab"\none\n.\n', r'line 2 does not match it, but "\*/a.lab" would'),
        ('#!MLF!#\n"*/b.lab"\none\n.\n', "new/a.lab: has no transcription in .*x.mlf"),
    ],
)
def test_a_fault_is_explained(tmp_path, text, message):
    with pytest.raises(RevhtkError, match=message):
        source_of(tmp_path, text).find("new/a.wav")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('#!MLF!#\n"*/a.lab"\none two three\n.\n', "several words on one line"),
        ('#!MLF!#\n"*/a.lab"\n0.00 0.42 one\n.\n', "seconds"),
        ('#!MLF!#\n"*/a.lab"\none', "x.mlf:3: the last transcription, of */a.lab, does not end"),
        (mlf({"*/a.lab": "one"}) + mlf({"*/a.lab": "two"}), "second transcription"),
    ],
)
def test_a_likely_slip_gets_a_warning(tmp_path, caplog, text, warning):
    assert source_of(tmp_path, text).words("a.wav") == ["one"]
    assert warning in caplog.text


def test_a_label_file_wins_over_an_unquoted_pattern_as_in_htk(tmp_path, caplog):
    text = "#!MLF!#\n*/a.lab\nmlf\n.\n"
    assert source_of(tmp_path, text).words(tmp_path / "a.wav") == ["mlf"]
    write(tmp_path / "a.lab", "disk")
    assert source_of(tmp_path, text).words(tmp_path / "a.wav") == ["disk"]
    assert "not in double quotes" in caplog.text
    later = source_of(tmp_path, text + '"*/a.lab"\nquoted\n.\n')
    assert later.words(tmp_path / "a.wav") == ["quoted"]


def test_an_interrupted_writer_leaves_the_old_file(tmp_path):
    path = write(tmp_path / "x.mlf", TEXT)
    with pytest.raises(KeyboardInterrupt), LabelWriter(path) as writer:
        writer.write("a.lab", [Label("a")])
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == TEXT


def test_damaged_mlfs_end_in_clear_errors():
    def read(text):
        for entry in parse_mlf(text, "x"):
            for labels in entry.alternatives():
                format_transcript(labels).encode("utf-8", "surrogateescape")

    fuzz(read, TEXT, 1500)
