"""Every command of the README and of the tutorial, as a user would paste it into bash.

The README's run from a wheel, outside the checkout. scripts/dev/check_install.sh does the same
with pip's own installation, from a wheel and from a git URL, and with the whole demo.
"""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
NEW_ENVIRONMENT = "python3 -m venv .venv && . .venv/bin/activate && "
# The demo has been run already, on fewer voices, and the network's training is cut short.
PREAMBLE = """
revhtk() { if [ "$1" = demo ]; then cp -r "$DEMO" "$2"; else command revhtk "$@"; fi; }
HAdaptNN() { command HAdaptNN --steps 3 --jobs 1 "$@"; }
"""

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")


def blocks(page):
    return re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), flags=re.S)


def paste(commands, folder, demo, package=ROOT):
    """Run the commands with the entry points of ``package``; return each MLF's error rate."""
    (programs := folder / "bin").mkdir()
    for name, target in PROJECT["scripts"].items():
        module, function = target.split(":")
        text = f"#!{sys.executable}\nimport sys\nfrom {module} import {function}\n"
        (programs / name).write_text(f"{text}if __name__ == '__main__': sys.exit({function}())\n")
        (programs / name).chmod(0o755)
    path = f"{programs}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", PREAMBLE + "".join(commands)],
        cwd=folder,
        env=os.environ | {"PATH": path, "PYTHONPATH": str(package), "DEMO": str(demo)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    rows = re.findall(r"(?m)^(\w+)\.mlf .*$", done.stdout)
    lines = [line.split() for line in done.stdout.splitlines()]
    column = next(line for line in lines if "WER" in line).index("WER")
    return {row: float(next(n for n in lines if n[:1] == [f"{row}.mlf"])[column]) for row in rows}


@pytest.fixture(scope="module")
def demo(small_demo, tmp_path_factory):
    """What the demo leaves, with a third of its training recordings."""
    folder = shutil.copytree(small_demo[0], tmp_path_factory.mktemp("readme") / "demo")
    for number, path in enumerate(sorted(folder.glob("train/*.wav"))):
        if number % 3:
            path.unlink()
    return folder


@pytest.fixture
def installed(tmp_path):
    """The content of a wheel that is built from a copy of the sources."""
    pytest.importorskip("setuptools", "77")
    source = tmp_path / "source"
    shutil.copytree(ROOT / "revhtk", source / "revhtk", ignore=shutil.ignore_patterns("__py*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "import setuptools.build_meta as backend; backend.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    files = [path.relative_to(source) for path in (source / "revhtk").rglob("*") if path.is_file()]
    assert [path for path in files if not (site / path).is_file()] == []
    return site


def test_the_readme(demo, installed, tmp_path):
    install, *way, tests = blocks("README.md")
    # .ci/run does what these two do before their last command.
    assert install.startswith(f"{NEW_ENVIRONMENT}pip install . && ")
    assert tests == f'{NEW_ENVIRONMENT}pip install -e ".[test]" && pytest\n'
    (home := tmp_path / "home").mkdir()
    rates = paste([install.split(" && ")[-1], *way], home, demo, installed)
    assert rates["adapted"] < rates["plain"]
    assert len(list(home.glob("grids/*.TextGrid"))) == len(list(home.glob("out/speech/*.wav"))) > 0


def test_the_tutorial(demo, tmp_path):
    commands = blocks("docs/tutorial.md")
    if not importlib.util.find_spec("torch"):
        commands = [block for block in commands if "HAdaptNN" not in block]
    rates = paste(commands, tmp_path, demo)
    assert max(rates["adapted"], rates["monophones"]) < rates["plain"]
    assert all((tmp_path / name).stat().st_size for name in ("room.ctm", "static.mlf"))
