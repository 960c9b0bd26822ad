import csv
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path

import pytest
from support.grid import (
    damaged,
    saved_variously,
    speak,
    write_recogniser,
    write_references,
    write_set,
)

from revhtk.errors import RevhtkError
from revhtk.experiment import grid
from revhtk.experiment.systems import System, choose_systems, read_systems
from revhtk.formats.audio.files import write_wav

SAID = {"a_1": "ONE OH", "a_2": "ZERO", "b_1": "OH OH ONE", "b_2": "ZERO ONE"}
# One substitution, one insertion and one deletion.
WRITTEN = {"a_1": "ONE ZERO", "a_2": "ZERO", "b_1": "OH OH", "b_2": "ZERO ONE OH"}
BASE = System("none", ("mmf",), None, "dict", "net")
SYSTEMS = 'version = 1\n[systems.mine]\nmodels = ["a", "b"]\nadapt = "hirsch"\npenalty = -5\n'


@pytest.fixture
def evaluate(tool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = write_recogniser(tmp_path / "asr")
    write_set(tmp_path / "room", SAID)
    write_references(tmp_path / "ref.mlf", WRITTEN)
    return lambda *more, status=0: tool("evaluate", *options, "-o", "out", *more, status=status)


@pytest.fixture
def decoded(monkeypatch):
    """The system and the first file of each task that was really decoded."""
    seen, decode = [], grid.decode_task

    def spy(contexts, task):
        seen.append((task.system, Path(task.entries[0].logical).stem))
        return decode(contexts, task)

    monkeypatch.setattr(grid, "decode_task", spy)
    return seen


def rows(*columns):
    with open("out/results.csv", newline="", errors="surrogateescape") as file:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]


def test_the_counts_are_those_of_the_planted_errors(evaluate, tool):
    printed = evaluate("-I", "ref.mlf", "room.list").out
    assert printed.split() == ["WER", "%", "none", "room", "37.50"]
    columns = "set", "method", "wer", "words", "substitutions", "deletions", "insertions"
    assert rows(*columns) == [("room", "none", "37.50", "8", "1", "1", "1")]
    Path("words").write_text("ONE\nOH\nZERO\n")
    scored = tool("HResults", "-I", "out/mlf/room.ref.mlf", "words", "out/mlf/room/none.mlf")
    assert "[H=6, D=1, S=1, I=1, N=8]" in scored.out


def test_the_words_and_times_are_those_of_hvite(evaluate, tool):
    Path("hmms").write_text("ONE\nOH\nZERO\nsil\nsp\n")
    line = "-I ref.mlf -h *%_?.wav --adapt hirsch -p -3 --hmmlist hmms room.list"
    evaluate(*line.split())
    line = "-C asr/cfg -H asr/mmf -w asr/net -S room.list -l * -i own.mlf -h *%_?.wav -p -3"
    tool("HViteLite", *line.split(), "--adapt", "hirsch", "asr/dict", "hmms")
    assert Path("own.mlf").read_text() == Path("out/mlf/room/hirsch.mlf").read_text()


def test_an_aurora_tree_works_as_it_is(evaluate):
    names = {"MAH_1ZOA": ["ONE", "ZERO", "OH"], "FAK_OB": ["OH"]}
    for folder, spell in (("TESTA/CLEAN1", str.upper), ("TESTA/n1_snr20", str.lower)):
        Path(folder).mkdir(parents=True)
        for name, words in names.items():
            speak(words).samples.astype(">i2").tofile(f"{folder}/{spell(name)}.08")
    expected = [("CLEAN1", "0.00", "4"), ("n1_snr20", "0.00", "4")]
    assert evaluate("TESTA").err == ""
    assert rows("set", "wer", "words") == expected
    write_references(Path("ref.mlf"), {k: " ".join(["sil", *v]) for k, v in names.items()})
    evaluate("-I", "ref.mlf", "TESTA")
    assert rows("set", "wer", "words") == expected


def test_only_what_its_inputs_changed_is_done_again(evaluate, decoded):
    def run(*more):
        decoded.clear()
        evaluate("-I", "ref.mlf", "-h", "*%_?.wav", "--adapt", "none,hirsch", *more)
        return decoded

    everything = [("none", "a_1"), ("hirsch", "a_1"), ("hirsch", "b_1")]
    assert run("room") == everything
    first = Path("out/results.csv").read_text()
    shutil.copytree("room", "moved/room", copy_function=shutil.copy)
    with open("asr/cfg", "a") as file:
        file.write("# a comment\n")
    assert run("moved/room") == [] and Path("out/results.csv").read_text() == first

    write_references(Path("ref.mlf"), SAID)
    assert run("room") == [] and rows("wer")[0] == ("0.00",)
    write_wav("room/b_2.wav", speak(["ZERO"]))
    assert run("room") == [("none", "a_1"), ("hirsch", "b_1")] and rows("wer")[0] == ("12.50",)
    assert run("-p", -1, "room") == everything
    for name, old, new in [
        ("cfg", "LOFREQ = 100", "LOFREQ = 101"),
        ("dict", "OH OH sp", "OH OH"),
        ("mmf", "e-01", "e-02"),
    ]:
        path = Path("asr", name)
        path.write_text(path.read_text().replace(old, new, 1))
        assert run("room") == everything


def test_an_interrupted_run_resumes(evaluate, decoded, monkeypatch):
    spy = grid.decode_task

    def interrupt(contexts, task):
        if decoded:
            raise KeyboardInterrupt
        return spy(contexts, task)

    line = "-I", "ref.mlf", "-h", "*%_?.wav", "--adapt", "hirsch", "room"
    monkeypatch.setattr(grid, "decode_task", interrupt)
    evaluate(*line, status=130)
    assert not Path("out/results.csv").exists()
    monkeypatch.setattr(grid, "decode_task", spy)
    evaluate(*line)
    assert decoded == [("hirsch", "a_1"), ("hirsch", "b_1")]


def test_a_damaged_cache_is_decoded_again_and_a_later_one_refused(evaluate, decoded):
    evaluate("-I", "ref.mlf", "room")
    [path] = Path("out/cache").iterdir()
    whole = path.read_text()
    path.write_text(whole[:40])
    evaluate("-I", "ref.mlf", "room")
    assert len(decoded) == 2 and rows("wer") == [("37.50",)]
    path.write_text('{"version": 2}')
    assert "is of version 2" in evaluate("-I", "ref.mlf", "room", status=1).err


def test_jobs_change_nothing(evaluate):
    line = "-I", "ref.mlf", "-h", "*%_?.wav", "--adapt", "none,hirsch", "room"
    evaluate(*line)
    evaluate(*line, "--jobs", 2, "-o", "two")
    for name in ("results.csv", "mlf/room/hirsch.mlf"):
        assert Path("out", name).read_text() == Path("two", name).read_text()


def test_systems_have_their_own_files_and_options(evaluate):
    Path("own").mkdir()
    swapped = {"ONE": "OH", "OH": "ONE"}
    models = re.sub(r'"(ONE|OH)"', lambda m: f'"{swapped[m[1]]}"', Path("asr/mmf").read_text())
    Path("own/room.mmf").write_text(models)
    Path("own/systems.toml").write_text(
        'version = 1\n[systems.swapped]\nmodels = "{set}.mmf"\n[systems.terse]\npenalty = -1e6\n'
    )
    write_references(Path("ref.mlf"), SAID)
    evaluate("-I", "ref.mlf", "--systems", "own/systems.toml", "room")
    words = dict(rows("method", "hits"))
    assert list(words) == ["none", "swapped", "terse"]
    assert words["none"] == "8" and rows("deletions")[2] == ("4",)
    assert " OH " in Path("out/mlf/room/swapped.mlf").read_text().splitlines()[2]


def test_a_bad_file_is_named_and_counts_as_deleted(evaluate):
    write_references(Path("ref.mlf"), SAID)
    Path("room/b_1.wav").write_bytes(b"RIFF")
    for _ in range(2):  # from the cache too
        err = evaluate("-I", "ref.mlf", "--adapt", "none,hirsch", "room", status=1).err
        assert err.count("b_1.wav") == 1 and "2 of 8 decodings failed" in err
        assert rows("failed", "deletions")[0] == ("1", "3")


def test_references_that_do_not_fit_are_reported(evaluate, decoded):
    assert "give the references with --transcripts" in evaluate("room", status=1).err
    write_references(Path("ref.mlf"), {"a_1": "ONE"})
    assert "the first of 3 in room" in evaluate("-I", "ref.mlf", "room", status=1).err
    assert decoded == []
    write_references(Path("ref.mlf"), {name: words.lower() for name, words in SAID.items()})
    assert "lacks: oh, one, zero; it writes OH" in evaluate("-I", "ref.mlf", "room").err


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_stands_alone_and_keeps_names_as_text(evaluate):
    name = "=<img src=x>'caf\udce9+<b>5"
    shutil.copytree("room", name)
    Path("systems").write_text('version = 1\n[systems."../<script>"]\nadapt = "hirsch"\n')
    evaluate("-I", "ref.mlf", "--systems", "systems", "--ignore", "OH", "room", name)
    page = Page("out/report.html")
    assert not {"script", "img"} & {tag for tag, _ in page.tags}
    links = [a[key] for _, a in page.tags for key in ("href", "src") if key in a]
    assert all(link.startswith(("#", "data:")) for link in links)
    assert {"../<script>", "=<img src=x>'caf\ufffd+<b>5", "a_1.wav", "40.00"} <= set(page.texts)
    assert sum(tag == "figure" for tag, _ in page.tags) == 2
    assert rows("set")[-1] == (f"'{name}",)
    assert Path("out/mlf/room/%2E.%2F%3Cscript%3E.mlf").exists()


def test_settings_continue_the_method_before_them(monkeypatch):
    monkeypatch.setattr("revhtk.experiment.systems.find_method", lambda call: None)
    chosen = choose_systems(["none, mllr:a=1,b=2,vts:c=3", "auto,none"], BASE, [])
    assert [each.method for each in chosen] == ["none", "mllr:a=1,b=2", "vts:c=3", "auto"]


def test_systems_files_however_they_are_saved_or_damaged(tmp_path):
    path = tmp_path / "systems"
    for content in saved_variously(SYSTEMS):
        path.write_bytes(content)
        [system] = read_systems(path, BASE)
        assert system.models == (str(tmp_path / "a"), str(tmp_path / "b"))
        assert (system.method, system.penalty, system.network) == ("hirsch", -5, "net")
    refused = 0
    for variant in damaged(SYSTEMS, 200):
        path.write_text(variant)
        try:
            read_systems(path, BASE)
        except RevhtkError as error:
            refused += error.path == path
    assert refused > 150
