import io
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["REVHTK_DEBUG"] = "1"
os.environ.pop("HCONFIG", None)

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "conformance").is_dir():
        pytest.skip("needs the benchmark material in ../shared")
    return folder


@pytest.fixture(scope="session")
def htk():
    """Run one of HTK's own tools and return what it printed."""
    folder = os.environ.get("HTK_BIN")
    if not folder:
        pytest.skip("needs HTK 3.4.1: set HTK_BIN to the folder of its programs")

    def run(tool, *arguments, cwd=None):
        command = [Path(folder, tool), *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, capture_output=True, errors="surrogateescape")
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def shims(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shims")
    subprocess.run([sys.executable, "-m", "revhtk", "shims", folder], check=True)
    return folder


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def tool(capfd):
    """Run one of our tools in this process; it must end with the given status."""
    from revhtk.cli.main import run

    def call(name, *arguments, status=0):
        capfd.readouterr()
        result = Run(run(name, [str(argument) for argument in arguments]), *capfd.readouterr())
        assert result.status == status, result.err
        return result

    return call


@pytest.fixture(scope="session")
def tones(tmp_path_factory):
    """The folder of a trained recogniser of two tones."""
    from support.tones import train

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("tones"))
        train()
        return Path.cwd()


@pytest.fixture
def sh(tones, tmp_path, monkeypatch, tool):
    """Run a command line in a fresh copy of the folder of `tones`."""
    shutil.copytree(tones, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line, status=0: tool(*shlex.split(line), status=status)


@pytest.fixture(scope="session")
def small_demo(tmp_path_factory):
    """The folder and the output of the whole demo, with two of its test voices and two sets."""
    from revhtk.cli.main import run
    from revhtk.experiment import demo

    corpus = list(demo.read_corpus())
    voices = list(dict.fromkeys(u.voice for u in corpus if u.part == "test"))[:2]
    fewer = [u for u in corpus if u.part == "train" or u.voice in voices]
    grid = demo.read_grid(demo.DATA / "grid.toml")
    out = tmp_path_factory.mktemp("demo") / "my demo"
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
        patch.setattr(demo, "read_corpus", lambda: fewer)
        patch.setattr(demo, "read_grid", lambda _: [grid[0], grid[-2]])
        assert run("demo", [str(out), "--jobs", "1"]) == 0
    return out, printed.getvalue()
