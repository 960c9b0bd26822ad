"""Neural networks for tests."""

import numpy as np

from revhtk.neural.features import MelAnalyser
from revhtk.neural.layers import weight_shapes
from revhtk.neural.network import NeuralNetwork, means_checksum

TRAIN = "HAdaptNN -C cfg -H models -S scp -I words.mlf --dict dict -b SIL --jobs 1"


def random_network(models, rate=8000):
    """A tiny network with random weights, and one class for each state."""
    rng, count = np.random.default_rng(0), models.mixtures.state_count
    shapes = weight_shapes(MelAnalyser(rate), count, width=8, channels=(2, 3), embedding=4)
    weights = {name: rng.normal(0, 0.3, shape).astype(np.float32) for name, shape in shapes.items()}
    priors = np.log(rng.dirichlet(np.ones(count))).astype(np.float32)
    hmms = {name: own.tolist() for name, own in zip(models.names, models.states, strict=True)}
    return NeuralNetwork(rate, weights, priors, hmms, means_checksum(models)).for_models(models)


def small_batches(patch):
    patch.setattr("revhtk.neural.training._HALF_STEPS", 120)
    patch.setattr("revhtk.neural.training._HELD_OUT_BATCHES", 1)
    patch.setattr("revhtk.neural.training._REPORTS", 4)
    patch.setattr("revhtk.simulate.noises.CLIP_SECONDS", 2)
