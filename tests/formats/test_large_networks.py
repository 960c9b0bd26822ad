"""Long runs of plain links are read in bulk; results and messages are as for short ones."""

import random

import pytest

from revhtk.errors import RevhtkError
from revhtk.formats.networks.lattice import read_network

COUNT = 3000


def lines_and_links():
    rng = random.Random(0)
    links = [(0, 1, 0.0), (1, 2, 0.0)]
    links += [(1, 1, -rng.randrange(99) / 4 if at < 2000 else 0.0) for at in range(COUNT - 2)]
    lines = [f"J={at:<5} S={s:<3}\tE={e} " for at, (s, e, _) in enumerate(links)]
    for at in range(2002):
        lines[at] += f"l={links[at][2]}"
    lines[700] += " a=-3.5"
    lines[900] += "\n# a comment\n"
    return ["N=3 L=3000", "I=0", "I=1 W=A", "I=2", *lines], links


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_links_of_several_layouts_keep_their_order(tmp_path, ending):
    lines, links = lines_and_links()
    (tmp_path / "net").write_bytes(ending.join(lines).encode())
    assert list(read_network(tmp_path / "net").links()) == links


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("J=5 S=1 E=1 l=0", "link J=5 is defined twice"),
        ("J=1400 S=1 E=1 l=0", "link J=1400 is defined twice"),
        ("J=1500 S=1 E=3 l=0", "E=3 is out of range"),
        ("J=3000 S=1 E=1 l=0", "J=3000 is out of range"),
        ("J=1500 S=1 E=1 l=x", "l=x is not a finite number"),
    ],
)
def test_a_fault_among_them_is_named_with_its_line(tmp_path, line, message):
    lines, _ = lines_and_links()
    lines[1504] = line
    (tmp_path / "net").write_text("\n".join(lines))
    with pytest.raises(RevhtkError, match=f"net:1507: {message}"):
        read_network(tmp_path / "net")
