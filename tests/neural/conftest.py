import shlex
import shutil

import pytest
from support.networks import TRAIN, random_network, small_batches
from support.tones import succeed

from revhtk.models.store import load_models
from revhtk.neural.file import save_neural_network


@pytest.fixture
def untrained(sh):
    """Put ``random.nn`` for the two tones into the current folder. It needs no PyTorch."""
    network = random_network(load_models(["models"], "list"))
    save_neural_network(network, "random.nn")
    return network


@pytest.fixture(scope="session")
def trained_folder(tones, tmp_path_factory):
    pytest.importorskip("torch", reason="training needs PyTorch, the extra nn")
    folder = tmp_path_factory.mktemp("trained")
    shutil.copytree(tones, folder, dirs_exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        small_batches(patch)
        (folder / "gram").write_text("( SIL < LOW | HIGH > SIL )")
        succeed("HParseLite gram net")
        succeed(f"{TRAIN} --steps 60 -w rooms.nn list")
    return folder


@pytest.fixture
def trained(trained_folder, tmp_path, monkeypatch, tool):
    """Run a command line in a fresh folder with the two tones, ``net`` and ``rooms.nn``."""
    shutil.copytree(trained_folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    small_batches(monkeypatch)
    return lambda line, status=0: tool(*shlex.split(line), status=status)
