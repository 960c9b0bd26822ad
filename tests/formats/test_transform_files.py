import numpy as np
import pytest

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.parser import Parser
from revhtk.formats.mmf.transforms import BaseClasses, Linear, Transform, write_adaptation

TEXT = """~b "two"
<MMFIDMASK> *
<PARAMETERS> MIXBASE
<NUMCLASSES> 2
<CLASS> 1 {(a,"}").state[2-4].mix[1-12]}
<CLASS> 2 {b.state[2].mix[1]}
~r "tree"
<BASECLASS>~b "two"
<NODE> 1 2 2 3\x20
<TNODE> 2 1 1
<TNODE> 3 1 2
~a "anna"
<ADAPTKIND>TREE
<BASECLASS>~b "two"
<PARENTXFORM>~a "room"
<XFORMSET>
<XFORMKIND>CMLLR
<NUMXFORMS> 1
<LINXFORM> 1
<VECSIZE> 2
<OFFSET>
<BIAS> 2
 5.000000e-01 -1.000000e+00
<LOGDET> 3.583519e+00
<BLOCKINFO> 2 1 1
<BLOCK> 1
<XFORM> 1 1
 2.000000e+00
<BLOCK> 2
<XFORM> 1 1
 3.000000e+00
<XFORMWGTSET>
<CLASSXFORM> 1 0
<CLASSXFORM> 2 1
"""


def read(path):
    parser = Parser()
    parser.read(path)
    return list(parser.adaptation.values())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_text_is_written_as_it_was_read(tmp_path, encoding, ending):
    (tmp_path / "in").write_text(TEXT, encoding, newline=ending)
    write_adaptation(tmp_path / "out", read(tmp_path / "in"))
    assert (tmp_path / "out").read_text() == TEXT


@pytest.mark.parametrize("binary", [False, True, "little"])
def test_random_cascades_come_back(tmp_path, binary):
    random = np.random.default_rng(5)
    for _ in range(10):
        sizes, count = random.integers(1, 5, random.integers(1, 4)), random.integers(4)
        linears = tuple(
            Linear(tuple(random.normal(size=(n, n)) for n in sizes), random.normal(size=sum(sizes)))
            for _ in range(count)
        )
        assignment = tuple(random.integers(count + 1, size=300).tolist())
        inline = BaseClasses(None, ("{*.state[2].mix[1]}",))
        parent = Transform(None, "MLLRMEAN", "b c", linears, assignment, "first")
        written = Transform('a "b"', "CMLLR", "é" if binary else inline, (), (0,), parent)
        write_adaptation(tmp_path / "out", [written], binary=binary)
        (found,) = read(tmp_path / "out")
        assert (found.name, found.parent.classes, found.parent.parent) == ('a "b"', "b c", "first")
        assert found.parent.assignment == assignment
        for ours, theirs in zip(found.parent.linears, linears, strict=True):
            for a, b in zip((ours.bias, *ours.blocks), (theirs.bias, *theirs.blocks), strict=True):
                np.testing.assert_allclose(a, b, rtol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("MIXBASE", "MEANBASE", 3, "MEANBASE is not supported"),
        ("<CLASS> 2", "<CLASS> 1", 6, "repeated"),
        ("1 2 2 3", "1 2 2 1", 8, "do not form a tree"),
        ("CMLLR", "SEMIT", 17, "SEMIT is not supported"),
        ("5.000000e-01", "nan", 22, "not finite"),
        ("<BLOCKINFO> 2 1 1", "<BLOCKINFO> 2 1 2", 25, "3 columns, not 2"),
        ("<CLASSXFORM> 2 1", "<CLASSXFORM> 2 2", 34, "not between 0 and 1"),
        ("<NUMXFORMS> 1", "<NUMXFORMS> 99999999", 18, "not between"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, old, new, line, cause):
    (tmp_path / "in").write_text(TEXT.replace(old, new))
    with pytest.raises(RevhtkError, match=cause) as caught:
        read(tmp_path / "in")
    assert caught.value.line == line
