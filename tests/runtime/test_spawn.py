"""Every ``--jobs`` gives the same files where workers are spawned, as on macOS and Windows."""

import importlib
import multiprocessing
import shutil
from pathlib import Path

import pytest
from support.networks import small_batches
from support.tones import write

from revhtk.cli.tools import TOOLS

TASK = "-C cfg -H models -S scp -h */%.wav"
LINES = {
    "HCopyLite": "-C cfg a.wav new/a.mfc b.wav new/b.mfc",
    "HERestLite": "-C cfg -H models -I phones.mlf -S many -M new list",
    "HViteLite": f"{TASK} -C packed -w net -l new --adapt hirsch dict list",
    "HAdaptRev": f"{TASK} --dict dict --net net -w new/models list",
    "simulate": "-S scp -o new --name s --noise a.wav --snr 10",
    "evaluate": f"{TASK} -I words.mlf --dict dict --net net --adapt none,pmc -o new",
    "ivn": "-C cfg -S many --components 2 --gmm new/gmm -I phones.mlf -H models -M new list",
    "HERestLite -u a": "-C cfg -H models -I phones.mlf -S scp -K new -h */%.wav list",
    "train": "-C cfg -S scp --transcripts words.mlf -o new",
    "HAdaptNN": f"{TASK} -I words.mlf --dict dict -b SIL --steps 2 -w new/net list",
}
THROUGH_OTHERS = {"demo"}  # its workers are those of evaluate


def test_no_command_with_jobs_is_left_out():
    commands = {n: importlib.import_module(f"revhtk.cli.{t.module}") for n, t in TOOLS.items()}
    having = {n for n, m in commands.items() if any("--jobs" in p.opts for p in m.command.params)}
    assert having == {name.split()[0] for name in LINES} | THROUGH_OTHERS


def written():
    paths = (p for p in sorted(Path("new").rglob("*")) if p.is_file() and "cache" not in p.parts)
    return {p: p.read_bytes() for p in paths if p.name not in ("timing.csv", "report.html")}


@pytest.mark.parametrize("name", LINES)
def test_spawned_workers(sh, monkeypatch, name):
    if name == "HAdaptNN":
        pytest.importorskip("torch")
        small_batches(monkeypatch)
    write("cfg", Path("cfg").read_text() + "SOURCERATE = 1250\n")
    write("packed", "HLABELOFILTER = 'sort > $'\n")
    write("many", Path("scp").read_text() * 20)
    write("gram", "( SIL < LOW | HIGH > SIL )")
    sh("HParseLite gram net")
    sh(f"{name} {LINES[name]} --jobs 1")
    alone = written()
    shutil.rmtree("new")
    spawn, asked = multiprocessing.get_context("spawn"), []
    monkeypatch.setattr(multiprocessing, "get_context", lambda way=None: asked.append(way) or spawn)
    sh(f"{name} {LINES[name]} --jobs 2")
    assert asked and alone
    assert written() == alone
