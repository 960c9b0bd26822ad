#!/usr/bin/env python3
"""Why hirsch gains little on triphones: its means against those that the room really gives.

Census's training speech is put in the room of dev-study, and each Gaussian is measured along the
clean alignment (single-pass retraining). DATA holds train-clean, and the sets that
make_census_development.py writes.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve

import revhtk
from revhtk.adapt.common.occupation import path_occupation
from revhtk.adapt.context import Context, pause_states
from revhtk.formats.audio.files import Audio
from revhtk.formats.labels.files import LabelSource
from revhtk.frontend.load import extract_features
from revhtk.models.likelihood import GaussianTable
from revhtk.scoring.counts import count_errors

T60 = 0.55
_DIRECT_DELAY = 16  # samples
_PRIOR = 0.1  # of the trained variance, for Gaussians with few frames


def true_changes(context: Context, data: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each Gaussian's frames (G,), the shift of its mean and the growth of its variance (G, D)."""
    mixtures, table = context.models.mixtures, GaussianTable(context.models.mixtures)
    rooms = [soundfile.read(path)[0] for path in sorted(data.glob("development/rooms/study/*"))]
    counts, sums = np.full(len(mixtures.means), 1e-9), np.zeros((4, *mixtures.means.shape))
    for number, entry in enumerate(revhtk.read_script(data / "train-clean.list")):
        dry = 32768 * soundfile.read(entry.physical)[0]
        wet = fftconvolve(dry, rooms[number % len(rooms)])[_DIRECT_DELAY:][: len(dry)]
        clean, room = (
            extract_features(Audio(samples.astype(np.float32), 625.0), context.front_end).values
            for samples in (dry, wet * dry.std() / wet.std())
        )
        states = context.recogniser.decode(entry.logical, table.scorer(clean)).states
        occupation = path_occupation(mixtures, clean, states, np.arange(len(clean)))
        for total, values in zip(sums, (clean, room, clean**2, room**2), strict=True):
            rows, frames, added = occupation.totals(values)
            total[rows] += added
        counts[rows] += frames
    means, squares = (sums / counts[:, None]).reshape(2, 2, *mixtures.means.shape)
    variances = squares - means**2 + _PRIOR * mixtures.variances
    return counts, means[1] - means[0], variances[1] / variances[0]


def error_rate(context: Context, data: Path, shift: np.ndarray, growth: np.ndarray) -> float:
    """Percent on dev-study, with the means shifted and the variances grown."""
    old, said = context.models.mixtures, LabelSource([data / "dev.mlf"])
    means, variances = (x.astype(np.float32) for x in (old.means + shift, old.variances * growth))
    models = context.models.with_mixtures(replace(old, means=means, variances=variances))
    entries = list(revhtk.read_script(data / "dev-study.list"))
    pairs = [
        (said.words(outcome.entry.logical), outcome.hypothesis.outputs)
        for outcome in revhtk.recognise(replace(context, models=models), entries)
    ]
    return 100 * sum(count_errors(*pair).errors for pair in pairs) / sum(len(w) for w, _ in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    arguments = parser.parse_args()
    census, data = arguments.shared / "census", arguments.data
    config = revhtk.read_config(census / "recipe/hcopy.cfg")
    models = revhtk.load_models([census / "models-clean.mmf"], census / "tiedlist")
    recogniser = revhtk.Recogniser(
        models,
        revhtk.read_dictionary(census / "recipe/dict"),
        network=revhtk.read_network(census / "recipe/wdnet"),
        settings=revhtk.SearchSettings.from_config(config, grammar_scale=12, word_penalty=-15),
    )
    context = Context(models, revhtk.FrontEnd.from_config(config), recogniser)
    counts, shift, growth = true_changes(context, data)
    clean = models.mixtures
    rule = (
        revhtk.adapt_to_reverberation(models, context.front_end, T60).mixtures.means - clean.means
    )
    counts *= ~pause_states(models, context.pauses)[clean.owners]
    whole, left = (
        (counts @ ((part - np.average(part, axis=0, weights=counts)) ** 2 / clean.variances))
        .reshape(3, -1)
        .sum(axis=1)
        for part in (shift, shift - rule)
    )
    print("Explained of the statics' and differences' shifts:", (1 - left / whole).round(2))
    print(
        "Growth of the level's variances:", np.exp(counts @ np.log(growth) / counts.sum())[12::13]
    )
    same = np.ones_like(growth)
    for name, changes in {
        "unadapted": (0 * shift, same),
        "hirsch's means": (rule, same),
        "true means": (shift, same),
        "true means and variances": (shift, growth),
    }.items():
        print(f"{name}: {error_rate(context, data, *changes):.1f} %")


if __name__ == "__main__":
    main()
