"""Reading a state's Gaussians in one go gives what reading them token by token does."""

import random

import numpy as np
import pytest

from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.mmf import tokens
from revhtk.formats.mmf.definitions import Array, Definitions, Gaussian, Hmm, State
from revhtk.formats.mmf.files import write_mmf
from revhtk.models.store import load_models
from revhtk.runtime.jit import kernels_start_quickly


def outcome(path, monkeypatch, *, in_one_go):
    monkeypatch.setattr(tokens, "_LARGE_FILE", 0 if in_one_go else 1e9)
    try:
        found = load_models([path], None).mixtures
    except RevhtkError as error:
        return str(error)
    return [array.tobytes() for array in (found.means, found.variances, found.weights)]


@pytest.mark.parametrize("binary", [False, True, "little"])
def test_whole_and_damaged_files_are_read_alike(tmp_path, monkeypatch, binary):
    rng, path = np.random.default_rng(0), tmp_path / "models"

    def gaussian():
        mean, variance = (10 ** rng.uniform(-30, 30, (2, 3))).astype(np.float32)
        return Gaussian(Array(mean * rng.choice(np.float32([-1, 0, 1]), 3)), Array(variance))

    states = [State([1 / n] * n, [gaussian() for _ in range(n)]) for n in (2, 11)]
    hmm = Hmm("a", states, Array(np.eye(4, k=1, dtype="f4")))
    write_mmf(path, Definitions(ParameterKind.parse("USER"), 3, {("h", "a"): hmm}), binary=binary)
    with monkeypatch.context() as patch:
        if binary or kernels_start_quickly():  # no weight is then read by itself
            patch.delattr(tokens.Scanner, "real")
        quick = outcome(path, patch, in_one_go=True)
    assert quick == outcome(path, monkeypatch, in_one_go=False) and isinstance(quick, list)

    whole, choice = path.read_bytes(), random.Random(0)
    for _ in range(400):
        at = choice.randrange(len(whole))
        new = choice.choice([b"", *(bytes([byte]) for byte in b"0 9-+e.\n<\0\x7f\xff")])
        path.write_bytes(whole[:at] + new + whole[at + choice.choice([0, 1, 1, 1, 9999]) :])
        quick = outcome(path, monkeypatch, in_one_go=True)
        assert quick == outcome(path, monkeypatch, in_one_go=False), (at, new)
