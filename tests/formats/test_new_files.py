"""The quick way to write a new file keeps the promises of the slow one."""

import os

import pytest

from revhtk.formats.files import create_at_once


def test_a_new_file_appears_whole_and_nothing_is_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if not create_at_once("new", b"content"):
        pytest.skip("this system has no files without a name")
    (tmp_path / "usual").write_bytes(b"old")
    assert (tmp_path / "new").read_bytes() == b"content"
    assert os.stat("new").st_mode == os.stat("usual").st_mode
    os.symlink("elsewhere", "link")
    for name in ("usual", "link", "missing/new", "zero\0", "", "."):
        assert not create_at_once(name, b"content")
    monkeypatch.setattr(os, "write", lambda *_: 3)  # as on a full disk
    assert not create_at_once("short", b"content")
    assert sorted(os.listdir()) == ["link", "new", "usual"]
    assert (tmp_path / "usual").read_bytes() == b"old"
