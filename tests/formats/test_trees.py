import pytest
from support.labels import SAVED, fuzz, write

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.trees import Node, Tree, read_trees, write_trees
from revhtk.formats.statistics.occupancies import read_occupancies

TREES = """QS 'L_Nasal' { "m-*","n-*" }
QS 'R_3:' { "*+3:" }

a[2]
{
   0                'L_Nasal'      -1         "a_3" 
  -1                   'R_3:'      "a_1"      "a_2" 
}

3:[4]
   "é_1"

"""  # noqa: W291
STATISTICS = '   1      "n-a+3:"    2    6.757053   1.001019\n   2 "é" 0 0.0\n'


@pytest.mark.parametrize("way", SAVED)
def test_trees_and_statistics_read_the_same_however_they_were_saved(tmp_path, way):
    (tmp_path / "trees").write_bytes(SAVED[way](TREES))
    (tmp_path / "stats").write_bytes(SAVED[way](STATISTICS))
    questions, trees = read_trees(tmp_path / "trees")
    assert questions == {"L_Nasal": ("m-*", "n-*"), "R_3:": ("*+3:",)}
    nodes = {0: Node("L_Nasal", 1, "a_3"), 1: Node("R_3:", "a_1", "a_2")}
    assert trees == [Tree("a", 2, 0, nodes), Tree("3:", 4, "é_1", {})]
    counts = {name: counts for name, (_, counts) in read_occupancies(tmp_path / "stats").items()}
    assert counts == {"n-a+3:": [6.757053, 1.001019], "é": [0.0]}


def test_odd_names_are_read_back(tmp_path):
    questions = {"it's": ("{-*",)}
    trees = [Tree(phone, 2, 0, {0: Node("it's", "1", 'a"')}) for phone in ("{", "'a", "QS", "r\\")]
    write_trees(tmp_path / "trees", questions, trees)
    assert read_trees(tmp_path / "trees") == (questions, trees)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"a_1"', "0", "do not form a tree"),
        ("  -1      ", "  -2      ", "do not form a tree"),
        ("QS 'R_3:'", "QS 'R'", ":7: the question R_3: is not defined"),
    ],
)
def test_broken_trees_are_explained(tmp_path, old, new, message):
    with pytest.raises(RevhtkError, match=message):
        read_trees(write(tmp_path / "trees", TREES.replace(old, new, 1)))


@pytest.mark.parametrize(("read", "text"), [(read_trees, TREES), (read_occupancies, STATISTICS)])
def test_damaged_files_end_in_clear_errors(tmp_path, read, text):
    fuzz(lambda damaged: read(write(tmp_path / "file", damaged)), text)
