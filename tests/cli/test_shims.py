import os
import shlex
import subprocess
import sys

from revhtk.cli.tools import NOT_INCLUDED, TOOLS


def test_a_shim_passes_on_its_arguments_and_the_status(shims, tmp_path):
    included = {tool.htk_name for tool in TOOLS.values()} - {None}
    assert set(os.listdir(shims)) == included | set(NOT_INCLUDED)
    (tmp_path / "click.py").write_text("raise SystemExit('a file of the recipe was imported')")
    done = subprocess.run([shims / "HList", "a *.wav"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 1
    assert b"a *.wav: no such file" in done.stderr


def test_shims_replace_shims_but_not_htk(tool, tmp_path):
    tool("shims", tmp_path)
    tool("shims", tmp_path)
    (tmp_path / "HVite").write_bytes(b"\x7fELF")
    assert "HVite: exists and is not a shim" in tool("shims", tmp_path, status=1).err
    assert (tmp_path / "HVite").read_bytes() == b"\x7fELF"


def _shell(line, *folders, cwd=None):
    env = os.environ | {"PATH": os.pathsep.join(map(str, folders))}
    return subprocess.run(["/bin/sh", "-c", line], env=env, cwd=cwd, capture_output=True, text=True)


def _program(path, body):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def test_the_echoed_command_is_the_one_that_was_typed(shims, tmp_path):
    (tmp_path / "gram").write_text("( a )")
    assert _shell("HParse -A gram net", shims, cwd=tmp_path).stdout == "HParse -A gram net\n"
    line = f"{shims}/HParse -A gram net"
    assert _shell(line, tmp_path, cwd=tmp_path).stdout == line + "\n"


def test_a_shim_of_the_first_release_still_works(tmp_path):
    start = f'exec {shlex.quote(sys.executable)} -P -m revhtk HParseLite "$@"'
    _program(tmp_path / "HParse", f"# Written by revhtk shims.\n{start}")
    (tmp_path / "gram").write_text("( a )")
    assert _shell("HParse gram net", tmp_path, cwd=tmp_path).returncode == 0
    assert "W=a" in (tmp_path / "net").read_text()


def test_a_tool_that_we_lack_says_so_in_one_line(tool, shims, tmp_path):
    tool("shims", tmp_path)
    done = _shell("HDecode -T 1", shims, tmp_path, shims)
    assert done.returncode == 127
    assert done.stderr.count("\n") == 1 and "revhtk does not include HDecode" in done.stderr


def test_a_real_tool_further_along_path_is_run(shims, tmp_path):
    _program(tmp_path / "before/LBuild", f'exec {shims}/LBuild wrapped "$@"')
    _program(tmp_path / "after/LBuild", 'printf "%s|" "$@" "$REVHTK_SHIM"; exit 3')
    done = _shell("LBuild 'a b' '$x'", tmp_path / "before", shims, tmp_path / "after")
    assert (done.stdout, done.returncode) == ("wrapped|a b|$x||", 3)


def test_a_real_tool_that_we_lack_may_stand_among_the_shims(tool, tmp_path):
    (tmp_path / "HDecode").write_bytes(b"\x7fELF")
    tool("shims", tmp_path)
    assert (tmp_path / "HDecode").read_bytes() == b"\x7fELF"
