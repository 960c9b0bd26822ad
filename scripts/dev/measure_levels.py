#!/usr/bin/env python3
"""How well the level of a Gaussian is estimated, on models from which it has been taken away.

Prints, in decibels over the Gaussians of speech, how far the true levels lie above the pauses on
average, how they spread, and the mean and the deviation of the estimate's error. Needs ../shared.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import revhtk
from revhtk.adapt.common.background import DECIBEL
from revhtk.adapt.common.level import estimate_levels
from revhtk.adapt.common.pause_models import DEFAULT_PAUSES
from revhtk.adapt.common.spectra import Spectra

PLP = "census/kinds/PLP_0_D_A_Z"
SETS = {
    "Census": (["census/models-clean.mmf"], "census/recipe/hcopy.cfg", 26),
    "Census, PLP": ([f"{PLP}/models-clean.mmf"], f"{PLP}/hcopy.cfg", 26),
    "LibriSpeech": (["census/read/models-clean.mmf"], "census/read/hcopy.cfg", 26),
    "Prosodylab": (["prosodylab/macros", "prosodylab/hmmdefs"], "census/recipe/hcopy.cfg", 20),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    shared = parser.parse_args().shared
    print(f"{'Models':12}   Mean Spread   Bias  Error")
    for name, (mmfs, config, channels) in SETS.items():
        models = revhtk.load_models([shared / mmf for mmf in mmfs], None)
        settings = revhtk.read_config(shared / config).updated(NUMCHANS=channels)
        front_end = revhtk.FrontEnd.from_config(settings)
        spectra = Spectra(models, front_end, DEFAULT_PAUSES)
        speech = ~spectra.is_pause[models.mixtures.owners]
        true = (spectra.gaussians - spectra.floor).mean(axis=1)[speech] / DECIBEL
        means = models.mixtures.means.copy()
        means[:, spectra.bands.static_size - 1] = 0
        flat = models.with_mixtures(replace(models.mixtures, means=means))
        error = estimate_levels(Spectra(flat, front_end, DEFAULT_PAUSES))[speech] - true
        figures = np.array([true.mean(), true.std(), error.mean(), error.std()])
        print(f"{name:12}" + "".join(f"{figure:7.1f}" for figure in figures))


if __name__ == "__main__":
    main()
