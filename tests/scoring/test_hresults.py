import json
import random
import re
import subprocess
import sys

import pytest
from support.labels import mlf, write

from revhtk.formats.labels.files import LabelSource
from revhtk.scoring.counts import Counts
from revhtk.scoring.results import ScoringSettings, score_files


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "list", "one\ntwo\nthree\n")
    write(tmp_path / "ref.mlf", mlf({"*/ann_1.lab": "one two three", "*/bob_1.lab": "two"}))
    write(tmp_path / "rec.mlf", mlf({"*/ann_1.rec": "one three three one", "*/bob_1.rec": "two"}))


def without_date(text):
    return re.sub(r"\w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}", "DATE", text)


def test_the_report(tool):
    out = tool("HResults", "-t", "-p", "-I", "ref.mlf", "list", "rec.mlf").out
    assert [line.rstrip() for line in without_date(out).splitlines()] == [
        "Aligned transcription: ann_1.lab vs ann_1.rec",
        " LAB: one two   three",
        " REC: one three three one",
        "====================== HTK Results Analysis =======================",
        "  Date: DATE",
        "  Ref : ref.mlf",
        "  Rec : rec.mlf",
        "------------------------ Overall Results --------------------------",
        "SENT: %Correct=50.00 [H=1, S=1, N=2]",
        "WORD: %Corr=75.00, Acc=50.00 [H=3, D=0, S=1, I=1, N=4]",
        "------------------------ Confusion Matrix -------------------------",
        "       o   t   t",
        "       n   w   h",
        "       e   o   r",
        "               e",
        "               e  Del [ %c / %e]",
        " one   1   0   0    0",
        " two   0   1   1    0 [50.0/25.0]",
        "thre   0   0   1    0",
        "Ins    1   0   0",
        "===================================================================",
    ]


@pytest.mark.parametrize(
    "options",
    [
        "-t -f -p",
        "-t -n -h -f",
        "-h -k *%_??.rec -p -m 9",
        "-k *%_?0.rec -f -a LINE -b UNIT",
        "-t -s -e b a -e ??? b -e cc dddddd",
        "-t -c -z NONE -e NONE cc -L labels",
        "-d 2 -f -t",
        "-w",
        "-w -u 3.3",
    ],
)
def test_reports_equal_htks(tool, htk, tmp_path, options):
    rng, words = random.Random(0), ["a", "A", "b", "cc", "dddddd", "x-a+y"]

    def lines():
        chosen = ["dddddd", *rng.choices(words, k=rng.randint(1, 8))]
        return "|".join(
            f"{n * 10**9} {(n + 1) * 10**9} {word} {-rng.random():f}"
            for n, word in enumerate(chosen)
        )

    names = [f"*/{rng.choice('pqr')}_{number:02d}" for number in range(40)]
    write(tmp_path / "ref.mlf", mlf({f"{name}.lab": lines() for name in names}))
    write(tmp_path / "rec.mlf", mlf({f"{name}.rec": f"{lines()}|///|{lines()}" for name in names}))
    write(tmp_path / "list", "\n".join(words) + "\n")
    arguments = [*options.split(), "-I", "ref.mlf", "list", "rec.mlf"]
    assert without_date(tool("HResults", *arguments).out) == without_date(
        htk("HResults", *arguments)
    )


def test_several_mlfs_are_pooled_or_tabled(tool, tmp_path):
    write(tmp_path / "best.mlf", mlf({"*/ann_1.rec": "one two three", "*/bob_1.rec": "two"}))
    arguments = ["-I", "ref.mlf", "list", "rec.mlf", "best.mlf"]
    assert "[H=7, D=0, S=1, I=1, N=8]" in tool("HResults", *arguments).out
    rows = [line.split()[:2] for line in tool("HResults", "--table", *arguments).out.splitlines()]
    assert rows == [["file", "WER"], ["rec.mlf", "50.00"], ["best.mlf", "0.00"]]
    run = tool("HResults", "--table", "--json", "-t", "-k", "%%%_*", *arguments)
    first, second = json.loads(run.out)["results"]
    assert (first["wer"], first["speakers"]["ann"]["insertions"], second["wer"]) == (50, 1, 0)
    assert first["utterances"][0]["alignment"][-1] == [None, "one"]


def test_what_has_no_partner_is_reported(tool, tmp_path):
    write(tmp_path / "rec.mlf", mlf({"*/cat_1.rec": "one", "*/ann_1.rec": ""}))
    run = tool("HResults", "-I", "ref.mlf", "list", "rec.mlf", status=1)
    assert "[H=0, D=3, S=0, I=0, N=3]" in run.out
    assert "cat_1.lab: has no transcription in ref.mlf" in run.err
    assert "1 of 2 references have no hypothesis" in run.err


def test_a_forgotten_label_list_is_noticed(tool):
    run = tool("HResults", "-I", "ref.mlf", "rec.mlf", "rec.mlf", status=1)
    assert "not a list of labels" in run.err


@pytest.mark.parametrize("other", ["caf\udce9", "cafe\u0301"])
def test_errors_of_encoding_get_a_warning(tool, tmp_path, other):
    write(tmp_path / "a.lab", "café")
    write(tmp_path / "a.rec", other)
    assert "encode its accents differently" in tool("HResults", "list", "a.rec").err


def test_words_can_be_scored_above_their_phones(tmp_path):
    write(tmp_path / "rec.mlf", mlf({"*/bob_1.rec": "0 1 t -1 two|1 2 uw -1"}))
    summary = score_files(["rec.mlf"], LabelSource(["ref.mlf"]), ScoringSettings(test_level=1))
    assert summary.overall.counts == Counts(hits=1)


def test_the_figure_of_merit_averages_over_ten_false_alarms(tool, tmp_path):
    write(tmp_path / "a.lab", "0 10 one\n20 30 one\n30 36000000000 two\n")
    write(tmp_path / "a.rec", "0 10 one -3\n10 20 one -2\n20 30 one -1\n")
    row = next(
        line for line in tool("HResults", "-w", "list", "a.rec").out.split("\n") if "one:" in line
    )
    assert row.split() == ["one:", "2", "1", "2", "95.00"]


def test_scoring_starts_without_numpy():
    code = (
        "import sys; from revhtk.cli.main import run;"
        "sys.exit(run('HResults', ['-I', 'ref.mlf', 'list', 'rec.mlf']) or 'numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
