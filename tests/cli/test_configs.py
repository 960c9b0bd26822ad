"""``revhtk configs``."""

from pathlib import Path

from revhtk.configs import FOLDER
from revhtk.formats.settings.config import read_config


def test_every_installed_file_has_a_name_of_its_own(tool):
    listed = dict(line.split(maxsplit=1) for line in tool("configs").out.splitlines())
    files = (path for path in Path(FOLDER).rglob("*") if path.is_file())
    assert set(listed.values()) == {str(p) for p in files if p.suffix not in (".py", ".pyc")}


def test_a_name_gives_a_path_that_the_tools_read(tool):
    paths = tool("configs", "aurora", "methods/cmn.cfg").out.splitlines()
    assert "_Z" in read_config(*paths).text("TARGETKIND", "")
    assert "choose from aurora" in tool("configs", "aurura", status=1).err
