"""Reading the statistics that HERest writes with ``-s``."""

import math

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.labels.transcript import NUMBER
from revhtk.formats.text import numbered_lines, read_text, split_fields


def read_occupancies(path: StrPath) -> dict[str, tuple[int, list[float]]]:
    """For each HMM, its line in the file and the frames that each emitting state has seen."""
    found = {}
    for number, line in numbered_lines(read_text(path)):
        fields = split_fields(line)
        numeric = len(fields) > 3 and all(map(NUMBER.fullmatch, fields[:1] + fields[2:]))
        counts = [float(field) for field in fields[3:]] if numeric else []
        if not counts or not all(0 <= count < math.inf for count in counts):
            raise RevhtkError(
                "this is not a line of statistics: a number, a name, and counts",
                path=path,
                line=number,
                remedy="write the file with HERestLite -s",
            )
        found[fields[1]] = number, counts
    if not found:
        raise RevhtkError("holds no statistics", path=path, remedy="write it with HERestLite -s")
    return found
