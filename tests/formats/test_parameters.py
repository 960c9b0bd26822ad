import struct

import numpy as np
import pytest
from support.front import front_end, fuzz

from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.parameters import Parameters, read_parameters, write_parameters
from revhtk.frontend.load import load_features

KIND = ParameterKind.parse("MFCC_0")


def parameters(frames=20):
    values = np.random.default_rng(0).normal(0, 10, (frames, 13)).astype(np.float32)
    values[:, 3] = 7
    return Parameters(values, KIND, 100000)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new folder" / "a.mfc"


@pytest.mark.parametrize("frames", [1, 20, 9000])
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("checksum", [False, True])
@pytest.mark.parametrize("little_endian", [False, True])
def test_round_trip(path, frames, compressed, checksum, little_endian):
    written = parameters(frames)
    write_parameters(
        path, written, compressed=compressed, checksum=checksum, little_endian=little_endian
    )
    read = read_parameters(path)
    assert (read.kind, read.period) == (KIND, 100000)
    np.testing.assert_allclose(read.values, written.values, rtol=0, atol=1e-3 * compressed)
    np.testing.assert_array_equal(read_parameters(path, (frames - 1,) * 2).values, read.values[-1:])


def test_checksum_is_the_remainder_of_the_body(path):
    write_parameters(path, parameters(9000))
    raw = path.read_bytes()
    assert int.from_bytes(raw[12:-2]) % 36897 == int.from_bytes(raw[-2:])


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("little_endian", [False, True])
def test_htk_reads_what_we_write(htk, tmp_path, compressed, little_endian):
    write_parameters(
        tmp_path / "a", parameters(), compressed=compressed, little_endian=little_endian
    )
    (tmp_path / "cfg").write_text(f"NATURALREADORDER = {'FT'[little_endian]}\n")
    listed = np.array(htk("HList", "-C", "cfg", "-r", "a", cwd=tmp_path).split(), float)
    np.testing.assert_allclose(listed, parameters().values.ravel(), atol=1e-3)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda raw: raw[:100] + bytes([raw[100] ^ 1]) + raw[101:], "fails its checksum"),
        (lambda raw: raw[:500], "claims 20 frames, and it holds 9"),
        (lambda raw: raw[:-2], "checksum is missing"),
        (lambda raw: raw + raw, "bytes after its 20 frames"),
        (lambda raw: b"\x7f\xff\xff\xff" + raw[4:], "truncated"),
        (lambda raw: struct.pack(">iihH", 0, 100000, 52, 6), "is empty"),
        (lambda raw: struct.pack(">iihH2f", 2, 100000, 4, 9, 1, np.inf), "frame 1 .* not finite"),
        (lambda raw: struct.pack(">iihHh", 1, 100000, 2, 10, 1), "vector-quantised"),
    ],
)
def test_damage_is_explained(path, damage, cause):
    write_parameters(path, parameters())
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(RevhtkError, match=cause):
        read_parameters(path)


def test_a_segment_must_lie_within_the_file(path):
    write_parameters(path, parameters())
    with pytest.raises(RevhtkError, match=r"has 20 frames.*\[5,20\]"):
        read_parameters(path, (5, 20))


def test_values_that_are_not_finite_leave_the_old_file(path):
    write_parameters(path, parameters())
    with pytest.raises(RevhtkError, match="not finite"):
        write_parameters(path, Parameters(np.full((1, 1), np.nan), KIND, 100000))
    assert len(read_parameters(path).values) == 20


@pytest.mark.parametrize("compressed", [False, True])
def test_fuzz(path, compressed):
    def read(path):
        assert np.isfinite(load_features(path, front_end(TARGETKIND="MFCC_0_D_Z")).values).all()

    write_parameters(path, parameters(3), compressed=compressed, checksum=False)
    fuzz(path.read_bytes(), path, read, head=40)


@pytest.mark.parametrize("size", [1, 524, 525, 526, 1050, 8191])
def test_the_usual_file_has_the_bytes_of_its_definition(tmp_path, size):
    values = np.random.default_rng(size).normal(0, 1e6, (size, 3)).astype(np.float32).T
    write_parameters(tmp_path / "x", Parameters(values, ParameterKind.parse("USER"), 100000.0))
    body = values.astype(">f4").tobytes()
    assert (tmp_path / "x").read_bytes()[12:] == body + (int.from_bytes(body) % 36897).to_bytes(2)
