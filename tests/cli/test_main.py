"""Exit statuses, and how a real process ends: by a signal, a closed pipe or a full disk."""

import contextlib
import os
import resource
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.tones import ALIGN, TRAIN, write

from revhtk import __version__
from revhtk.cli.htk import hparse
from revhtk.cli.tools import TOOLS


def start(line, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([sys.executable, "-m", "revhtk", *shlex.split(line)], **options)


def finish(process):
    """Workers hold the pipes too, so this returns only when they have ended."""
    out, err = process.communicate(timeout=120)
    return process.returncode, out, err


def await_reader(pipe, process):
    """Open a named pipe for writing, as soon as ``process`` or a worker of it reads from it."""
    while process.poll() is None:
        with contextlib.suppress(OSError):
            return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
        time.sleep(0.02)
    pytest.fail(process.stderr.read())


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_the_front_door():
    status, out, _ = finish(start(""))
    assert status == 0 and all(name in out for name in TOOLS)
    assert finish(start("HVite -V")) == (0, f"revhtk {__version__}\n", "")
    status, _, err = finish(start("HViteLight"))
    assert status == 2 and "did you mean HViteLite?" in err


@pytest.mark.parametrize("name", TOOLS)
def test_every_command_has_help(tool, name):
    assert "Usage:" in tool(name, "--help").out


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (KeyboardInterrupt(), 130, ""),
        (MemoryError(), 1, "out of memory"),
        (OSError(5, "Input/output error", "f"), 1, "HParseLite: error: f: Input/output error"),
        (ZeroDivisionError(), 70, "REVHTK_DEBUG=1"),
    ],
)
def test_a_fault_becomes_a_status(tool, monkeypatch, fault, status, message):
    def fail(**_):
        raise fault

    monkeypatch.delenv("REVHTK_DEBUG")
    monkeypatch.setattr(hparse.command, "callback", fail)
    err = tool("HParseLite", "a", "b", status=status).err
    assert message in err and err.count("\n") == bool(message)


@pytest.mark.parametrize("line", ["--help", "HListLite a.wav"])
def test_a_closed_pipe_ends_quietly(sh, line):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        assert finish(start(line, stdout=pipe)) == (141, None, "")


def test_a_closed_standard_output_is_no_fault(sh):
    assert finish(start("HListLite a.wav", preexec_fn=lambda: os.close(1))) == (0, "", "")


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_signal_ends_the_workers_and_spares_the_old_output(sh, name):
    number = getattr(signal, name)
    write("out.mlf", "old")
    os.mkfifo("slow.wav")

    def as_on_a_terminal():
        for caught in (signal.SIGINT, signal.SIGHUP):
            signal.signal(caught, signal.SIG_DFL)

    before = files()
    line = f"{ALIGN} -I words.mlf --jobs 2 dict list ./a.wav ./b.wav c=slow.wav"
    process = start(line, start_new_session=True, preexec_fn=as_on_a_terminal)
    with open(await_reader("slow.wav", process), "wb"):
        (os.killpg if name in ("SIGINT", "SIGHUP") else os.kill)(process.pid, number)
        status, _, err = finish(process)
    assert (status, err) == (-number if name == "SIGKILL" else 128 + number, "")
    assert Path("out.mlf").read_text() == "old"
    assert name == "SIGKILL" or files() == before


@pytest.mark.parametrize(
    "line",
    [
        "HCopyLite -O WAV a.wav b.wav",
        "HLEdLite -d dict -l * -i words.mlf ex.led words.mlf",
        "HAdaptRev -C cfg -H models -M . --t60 0.5 list",
    ],
)
def test_a_full_disk_loses_nothing(sh, monkeypatch, line):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # the limit would cut .pyc files short
    before = files()
    process = start(line, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50)))
    status, _, err = finish(process)
    assert status == 1 and "cannot be written" in err
    assert files() == before


def test_models_may_be_written_onto_their_own_folder(sh):
    for folder in ("new", "."):
        sh(f"{TRAIN} -I phones.mlf -S scp list".replace("new", folder))
    assert Path("models").read_bytes() == Path("new/models").read_bytes()
