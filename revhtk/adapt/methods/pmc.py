"""Parallel model combination (Gales and Young 1992), online and as an ordinary model set."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from revhtk.adapt.common.background import Noise
from revhtk.adapt.common.channel import excess_noise
from revhtk.adapt.common.combination import combine, grand_variance
from revhtk.adapt.common.options import choice_option
from revhtk.adapt.common.spectra import Spectra
from revhtk.adapt.common.tracking import Room, Scoring, Tracker, track_session
from revhtk.adapt.context import Context, Outcome
from revhtk.formats.script import ScriptEntry
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import Mixtures, ModelSet


class Pmc:
    """Combines clean models with noise.

    ``grand`` gives every Gaussian the variance of all the training speech (equation 17).
    """

    def __init__(self, spectra: Spectra, *, log_normal: bool = True, grand: bool = False) -> None:
        self.spectra, self._log_normal = spectra, log_normal
        self._grand = grand_variance(spectra) if grand else None

    def with_gaussian(self, channel: np.ndarray, noise: Noise) -> Mixtures:
        """The clean mixtures, raised by ``channel`` (B,) in log power, in ``noise``."""
        clean = self.spectra.models.mixtures
        noisy = combine(self.spectra, clean, channel, noise, log_normal=self._log_normal)
        if self._grand is None:
            return noisy
        return replace(noisy, variances=np.tile(self._grand, (len(clean.means), 1)))

    def with_hmm(self, channel: np.ndarray, noise: Mixtures, transitions: np.ndarray) -> ModelSet:
        """Equation 2 as ordinary HMMs, with a state for each pair of speech and noise states.

        ``noise`` has K states, and ``transitions`` is (K + 2, K + 2).
        """
        models, count = self.spectra.models, noise.state_count
        clean = models.mixtures
        parts = [
            self.with_gaussian(channel, Noise(mean.astype(float), variance.astype(float)))
            for mean, variance in zip(noise.means, noise.variances, strict=True)
        ]
        owners = (clean.owners * count + noise.owners[:, None]).ravel()
        order = np.argsort(owners, kind="stable")
        mixtures = Mixtures(
            np.concatenate([part.means for part in parts])[order],
            np.concatenate([part.variances for part in parts])[order],
            np.outer(noise.weights, clean.weights).ravel()[order],
            np.append(0, np.cumsum(np.bincount(owners))).astype(np.int32),
        )
        if count == 1:
            return models.with_mixtures(mixtures)
        moves, occupancy = _endless(transitions)
        products = {id(own): _product(own, moves, occupancy) for own in models.transitions}
        pairs = np.arange(count, dtype=np.int32)
        return replace(
            models,
            mixtures=mixtures,
            states=tuple((states[:, None] * count + pairs).ravel() for states in models.states),
            transitions=tuple(products[id(own)] for own in models.transitions),
        )

    def before_channel(self, t60: float) -> np.ndarray:
        """(G, B) the clean Gaussians, for this method knows no reverberation."""
        return self.spectra.linear

    def scoring(self, room: Room) -> Scoring:
        """How frames are scored in ``room``."""
        noise = excess_noise(self.spectra, room.channel, room.noise)
        return GaussianTable(self.with_gaussian(room.channel, noise)).scorer


def _endless(transitions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The moves (K, K) of a noise HMM that restarts when it ends, and its long-run states (K,)."""
    entry = transitions[0, 1:-1].astype(float) + 1e-30
    entry /= entry.sum()
    moves = transitions[1:-1, 1:-1] + np.outer(transitions[1:-1, -1], entry)
    moves += np.diag(moves.sum(axis=1) == 0)
    moves /= moves.sum(axis=1, keepdims=True)
    lazy = (moves + np.eye(len(moves))) / 2  # converges for a periodic noise too
    return moves, entry @ np.linalg.matrix_power(lazy, 2**20)


def _product(speech: np.ndarray, moves: np.ndarray, occupancy: np.ndarray) -> np.ndarray:
    """An MMF cannot carry the noise's state from one HMM to the next, so each draws it anew."""
    matrix = np.pad(np.kron(speech[1:-1, 1:-1], moves), 1)
    matrix[0, 1:-1] = np.kron(speech[0, 1:-1], occupancy)
    matrix[1:-1, -1] = np.repeat(speech[1:-1, -1], len(moves))
    matrix[0, -1] = speech[0, -1]
    return matrix.astype(np.float32)


def make_tracker(context: Context) -> Tracker:
    """Model combination, with noise and channel tracked as for ``hirsch``."""
    adapter = Pmc(
        Spectra(context.models, context.front_end, context.pauses),
        log_normal=choice_option(context.options, "rule", "log-normal", "log-add") == "log-normal",
        grand=choice_option(context.options, "variance", "own", "grand") == "grand",
    )
    return Tracker(context, adapter, t60=0)


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Decode the recordings of one session in order."""
    return track_session(make_tracker(context), entries)
