import fnmatch
import random

import pytest
from support.front import SAVED_AS, fuzz

from revhtk.errors import RevhtkError
from revhtk.formats.masks import match_mask, match_pattern, output_name
from revhtk.formats.script import ScriptEntry, parse_entry, read_script
from revhtk.frontend.copying import gather_copies

TEXT = "a.mfc b.mfc\npart=dir/é.mfc[3,9]\nc.mfc[0,0]\n"
ENTRIES = [
    ScriptEntry("a.mfc", "a.mfc"),
    ScriptEntry("b.mfc", "b.mfc"),
    ScriptEntry("part", "dir/é.mfc", (3, 9)),
    ScriptEntry("c.mfc", "c.mfc", (0, 0)),
]


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("my speech/take 1.wav", "snr=10/a.wav", "b.wav", "c.wav"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    return tmp_path / "list.scp"


@pytest.mark.parametrize("way", SAVED_AS)
def test_saved_in_any_way(script, way):
    script.write_bytes(SAVED_AS[way](TEXT))
    assert read_script(script) == ENTRIES


def test_names_with_blanks_and_equals_signs(script):
    script.write_text(
        'my speech/take 1.wav\n"no such.wav"\nx=my speech/take 1.wav[1,2]\nsnr=10/a.wav'
    )
    assert [entry.physical for entry in read_script(script)] == [
        "my speech/take 1.wav",
        "no such.wav",
        "my speech/take 1.wav",
        "snr=10/a.wav",
    ]


@pytest.mark.parametrize(
    ("line", "copies"),
    [
        ("my speech/take 1.wav out dir/take 1.mfc", ["my speech/take 1.wav -> out dir/take 1.mfc"]),
        ("b.wav + my speech/take 1.wav x.mfc", ["b.wav + my speech/take 1.wav -> x.mfc"]),
        ("b.wav b.mfc gone.wav c.mfc", ["b.wav -> b.mfc", "gone.wav -> c.mfc"]),
        ("b.wav\nb.mfc", ["b.wav -> b.mfc"]),
    ],
)
def test_pairs(script, line, copies):
    script.write_text(line)
    assert [str(copy) for copy in gather_copies([], [script])] == copies


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("b.wav\nc.wav\n", "would be overwritten"),
        ("b.wav", "no target"),
        ("+ b.wav x", "a \\+ does"),
    ],
)
def test_broken_pairs(script, text, cause):
    script.write_text(text)
    with pytest.raises(RevhtkError, match=cause):
        gather_copies([], [script])


@pytest.mark.parametrize("text", ["a[5,4]", "a[-1,4]", "=a", "a="])
def test_broken_extended_name(text):
    with pytest.raises(RevhtkError):
        parse_entry(text)


def test_fuzz(script):
    fuzz(TEXT.encode(), script, lambda path: (read_script(path), gather_copies([], [path])))


def test_patterns_agree_with_the_shells():
    generator = random.Random(0)
    for _ in range(1000):
        pattern = "".join(generator.choices("ab.*?", k=generator.randrange(6)))
        name = "".join(generator.choices("ab.", k=generator.randrange(6)))
        assert match_pattern(pattern, name) == fnmatch.fnmatchcase(name, pattern)
    assert not match_pattern("b" + "*a" * 40 + "*", "a" * 2000)


@pytest.mark.parametrize(
    ("mask", "speaker"),  # as HResults -k of HTK 3.4.1 gives them
    [("*_%%*", "ij"), ("*%%_*", "gh"), ("*/%%*", "ef"), ("*%*%", "ec"), ("%%_*", None)],
)
def test_stars_in_masks_are_greedy(mask, speaker):
    assert match_mask(mask, "x/ab_cd/ef_gh_ij.rec") == speaker


def test_output_name():
    assert output_name("a.b/c.d.mfc", None, "lab") == "a.b/c.d.lab"
    assert output_name("a.b/c", "*", "rec") == "*/c.rec"
    assert output_name("a\\c.mfc", "out/", None) == "out/c.mfc"
