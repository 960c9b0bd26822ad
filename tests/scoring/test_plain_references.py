import json

import pytest


@pytest.mark.parametrize("references", ["test.txt", "."])
def test_references_may_be_running_text(tool, tmp_path, monkeypatch, references):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "test.txt").write_text("a One, two three.\n")
    (tmp_path / "a.txt").write_text("One, two three.\n")
    (tmp_path / "list").write_text("sil\n")
    (tmp_path / "rec.mlf").write_text('#!MLF!#\n"room/a.rec"\nONE\nTWO\n.\n')
    line = ["--json", "--transcripts", references, "list", "rec.mlf"]
    result = json.loads(tool("HResults", *line).out)
    assert (result["hits"], result["deletions"], result["words"]) == (2, 1, 3)
    assert "takes the place of -I" in tool("HResults", "-I", "rec.mlf", *line, status=2).err
