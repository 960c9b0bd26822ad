"""Baum-Welch statistics in relation to their model set: parts on disk, and state occupations."""

import zlib
from collections.abc import Iterable

import numpy as np

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.statistics.accumulators import Statistics, read_accumulators, write_accumulators
from revhtk.formats.text import encode_text, quote, write_text
from revhtk.models.modelset import ModelSet
from revhtk.training.editing.names import htk_order
from revhtk.training.topology import Topology


def empty_statistics(models: ModelSet, topology: Topology) -> Statistics:
    """The statistics of no data."""
    sums = np.zeros((len(models.mixtures.weights), 2 * models.vector_size + 1))
    examples = np.zeros(len(models.names), np.int64)
    return Statistics(models.kind, sums, np.zeros(len(topology.steps)), examples)


def _checksums(models: ModelSet, topology: Topology) -> tuple[int, int]:
    layout = [models.mixtures.offsets, *models.states, np.array(topology.matrix_of), topology.steps]
    structure = encode_text(" ".join(models.names)) + np.concatenate(layout).astype("<i8").tobytes()
    return zlib.crc32(structure), zlib.crc32(models.mixtures.means.astype("<f4").tobytes())


def save_part(path: StrPath, statistics: Statistics, models: ModelSet) -> None:
    """Write the statistics that ``models`` gave on a part of the data."""
    write_accumulators(path, statistics, _checksums(models, Topology(models)))


def merge_parts(paths: Iterable[StrPath], models: ModelSet) -> Statistics:
    """Add up the files that `save_part` wrote for ``models``."""
    topology = Topology(models)
    total, (structure, values) = empty_statistics(models, topology), _checksums(models, topology)
    for path in paths:
        part, checksums = read_accumulators(path)
        if checksums[0] != structure or _shapes(part) != _shapes(total):
            remedy = "use the same models and the same HMM list in every part and in -p 0"
            raise RevhtkError("was made with another model set", path=path, remedy=remedy)
        if total.utterances and part.kind != total.kind:
            cause = f"sums {part.kind} features, but the parts before it {total.kind}"
            raise RevhtkError(cause, path=path, remedy="give every part the same configuration")
        if checksums[1] != values:
            remedy = "check that it is not left over from an earlier pass"
            warn("was made with other values of these models", path=path, remedy=remedy)
        total.merge(part)
    return total


def _shapes(statistics: Statistics) -> tuple[tuple[int, ...], ...]:
    return statistics.sums.shape, statistics.arc_counts.shape, statistics.examples.shape


def state_occupations(statistics: Statistics, models: ModelSet) -> np.ndarray:
    """(S,) the expected number of frames in each state."""
    return np.add.reduceat(statistics.sums[:, -1], models.mixtures.offsets[:-1])


def write_occupations(path: StrPath, statistics: Statistics, models: ModelSet) -> None:
    """Write HERest's ``-s`` file: each physical HMM's number of examples and state occupations."""
    occupations = state_occupations(statistics, models)
    numbers = {name: hmm for hmm, name in enumerate(models.names)}
    lines = (
        f"{line:4d} {quote(name):>14} {statistics.examples[hmm]:4d} "
        + "".join(f" {frames:10f}" for frames in occupations[models.states[hmm]].tolist())
        + "\n"
        for line, name in enumerate(htk_order(models.names), 1)
        for hmm in [numbers[name]]
    )
    write_text(path, "".join(lines))
