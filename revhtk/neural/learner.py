"""The layers in PyTorch, and their optimiser. No other module imports PyTorch."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from revhtk.neural.examples import NO_LABEL, Batch
from revhtk.neural.layers import DILATIONS, NORM_FLOOR, STRIDE
from revhtk.neural.sequence import Bigram, sequence_slope

SMOOTHING = 0.03
"""The share of each frame's target that is spread over the classes by their priors."""
FRAME_WEIGHT = 0.3
"""The weight of the cross-entropy beside the sequence criterion."""
ACOUSTIC_SCALE = 0.3
"""The weight of the scores against the bigram in the sequence criterion."""
DROPOUT = 0.05
MATRIX_RATE, ADAM_RATE = 0.022, 0.006
DECAY = 0.04

_MOMENTUM, _ADAM_MEMORY = 0.9, 0.99
_LEAST_SCORE = -15.0  # keeps the forward-backward algorithm within single precision
_BY_ADAM = ("patch", "summary", "output")


class _Convolution(torch.autograd.Function):
    """Three taps, ``shift`` rows apart, added to ``base``.

    As matrix products on slices it copies nothing, and is faster on a CPU than ``conv1d``.
    """

    @staticmethod
    def forward(ctx: Any, base: Tensor, values: Tensor, taps: Tensor, shift: int) -> Tensor:
        ctx.save_for_backward(values, taps)
        ctx.shift = shift
        result = torch.addmm(base, values, taps[1])
        result[shift:].addmm_(values[:-shift], taps[0])
        result[:-shift].addmm_(values[shift:], taps[2])
        return result

    @staticmethod
    def backward(ctx: Any, *outer: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:
        (values, taps), shift, (slope,) = ctx.saved_tensors, ctx.shift, outer
        by_values = slope @ taps[1].T
        by_values[:-shift].addmm_(slope[shift:], taps[0].T)
        by_values[shift:].addmm_(slope[:-shift], taps[2].T)
        by_taps = torch.empty_like(taps)
        torch.mm(values[:-shift].T, slope[shift:], out=by_taps[0])
        torch.mm(values.T, slope, out=by_taps[1])
        torch.mm(values[shift:].T, slope[:-shift], out=by_taps[2])
        return slope, by_values, by_taps, None


class Learner:
    """The weights as they are being trained, on a GPU if there is one."""

    def __init__(
        self,
        shapes: Mapping[str, tuple[int, ...]],
        priors: np.ndarray,
        bigram: Bigram | None,
        rng: np.random.Generator,
    ) -> None:
        self.device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        self._priors, self._bigram = self._tensor(priors.astype(np.float32)), bigram
        self.weights: dict[str, Tensor] = {}
        for name, shape in shapes.items():
            spread = (0.5 if name.startswith(("block", "summary", "output")) else 1.2) * (
                len(shape) > 1
            )
            values = rng.normal(0, spread / math.sqrt(math.prod(shape[:-1])), shape)
            values += np.log(priors) if name == "output.bias" else 0
            self.weights[name] = self._tensor(values.astype(np.float32)).requires_grad_()
        self._state = {
            f"{kind}/{name}": torch.zeros_like(weight)
            for name, weight in self.weights.items()
            for kind in ("momentum", "average", *(() if _is_hidden(name) else ("power",)))
        }
        # Random masks cost as much as the layers do, so slices of one serve for all.
        self._kept = self._tensor((rng.random(1 << 21) >= DROPOUT) / np.float32(1 - DROPOUT))

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(self.device)

    def logits(self, batch: Batch, rng: np.random.Generator | None = None) -> Tensor:
        """(STRIDE * N, K), as `revhtk.neural.layers.embed` has them; with ``rng``, dropout."""
        weights = self.weights
        present = self._tensor((batch.labels[::STRIDE, None] != NO_LABEL).astype(np.float32))

        def dense(name: str, values: Tensor) -> Tensor:
            return torch.addmm(weights[f"{name}.bias"], values, weights[name])

        def activate(hidden: Tensor) -> Tensor:
            mask = present
            if rng is not None and DROPOUT:
                start = int(rng.integers(len(self._kept) - hidden.numel()))
                mask = mask * self._kept[start : start + hidden.numel()].view_as(hidden)
            return (functional.layer_norm(hidden, hidden.shape[1:], eps=NORM_FLOOR) * mask).relu_()

        steps, places = len(present), batch.patches.shape[1] // 2 - 1
        hidden = dense("patch", self._tensor(batch.patches).flatten(0, 1)).view(steps, -1)
        pairs = (hidden * present).relu_().view(steps, places + 1, -1)
        hidden = torch.cat([pairs[:, :-1], pairs[:, 1:]], dim=2).flatten(0, 1)
        bias = weights["local.bias"].expand(len(hidden), -1)
        hidden = _Convolution.apply(bias, hidden, weights["local"], places).relu_()
        summaries = dense("summary", self._tensor(batch.summaries))
        hidden = dense("join", hidden.view(steps, -1))
        hidden = hidden + summaries.index_select(0, self._tensor(batch.pieces))
        for number, dilation in enumerate(DILATIONS):
            base, taps = hidden + weights[f"block{number}.bias"], weights[f"block{number}"]
            hidden = _Convolution.apply(base, activate(hidden), taps, dilation)
        return dense("output", dense("frames", activate(hidden)).view(steps * STRIDE, -1))

    def gradients(self, batch: Batch, rng: np.random.Generator) -> Sequence[Tensor]:
        """The gradients of the cross-entropy and the sequence criterion, over a batch."""
        logits, labels = self.logits(batch, rng), self._tensor(batch.labels)
        with torch.no_grad():
            slope = logits.softmax(dim=1).sub_(self._priors, alpha=SMOOTHING)
            slope[torch.arange(len(labels), device=self.device), labels] -= 1 - SMOOTHING
            slope *= (labels != NO_LABEL)[:, None] * FRAME_WEIGHT
            if self._bigram is not None:
                scores = logits - self._priors.log()
                scores -= scores.amax(dim=1, keepdim=True)
                likelihoods = scores.mul_(ACOUSTIC_SCALE).clamp_(min=_LEAST_SCORE).exp_()
                paths = sequence_slope(likelihoods.cpu().numpy(), batch.labels, self._bigram)
                slope += self._tensor(paths)
        return torch.autograd.grad(logits, list(self.weights.values()), slope)

    @torch.no_grad()
    def accuracy(self, batches: Sequence[Batch]) -> float:
        """The share of the frames whose likeliest class is the right one."""
        right = sum(
            int((self.logits(batch).argmax(dim=1) == self._tensor(batch.labels)).sum())
            for batch in batches
        )
        return right / sum(int((batch.labels != NO_LABEL).sum()) for batch in batches)

    @torch.no_grad()
    def update(self, parts: Sequence[Sequence[Tensor]], step: int, steps: int) -> None:
        """Take step number ``step`` of ``steps``, with the gradients of a batch's ``parts``.

        The hidden matrices follow Muon (Jordan and others, 2024), and the rest Adam.
        """
        pace = min((step + 1) / min(50, 0.1 * steps), 1, (steps - step) / (0.8 * steps))
        for (name, weight), *slopes in zip(self.weights.items(), *parts, strict=True):
            slope = sum(slopes[1:], slopes[0])
            momentum = self._state[f"momentum/{name}"].lerp_(slope, 1 - _MOMENTUM)
            if _is_hidden(name):
                change = _orthogonalised(slope.lerp(momentum, _MOMENTUM).flatten(0, -2))
                weight.mul_(1 - pace * MATRIX_RATE * DECAY)
                weight.sub_(change.reshape(weight.shape), alpha=pace * MATRIX_RATE)
            else:
                power = self._state[f"power/{name}"].lerp_(slope.square(), 1 - _ADAM_MEMORY)
                unbiased = math.sqrt(1 - _ADAM_MEMORY ** (step + 1)) / (1 - _MOMENTUM ** (step + 1))
                weight.addcdiv_(momentum, power.sqrt() + 1e-8, value=-pace * ADAM_RATE * unbiased)
            self._state[f"average/{name}"].lerp_(weight, min(20 / (step + 1), 1))

    def averaged_weights(self) -> dict[str, np.ndarray]:
        """The weights, averaged over about the last twentieth of the steps."""
        return {name: self._state[f"average/{name}"].cpu().numpy().copy() for name in self.weights}

    def state(self) -> dict[str, np.ndarray]:
        """All that is needed to go on from here."""
        return {k: v.detach().cpu().numpy() for k, v in (self.weights | self._state).items()}

    @torch.no_grad()
    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Go back to a `state`."""
        for name, tensor in (self.weights | self._state).items():
            tensor.copy_(self._tensor(state[name]))


def _is_hidden(name: str) -> bool:
    return not name.endswith(".bias") and name not in _BY_ADAM


def _orthogonalised(matrix: Tensor) -> Tensor:
    """``matrix`` with its larger singular values near 1, by Newton-Schulz steps.

    The steps work on the small Gram matrix, and only their product is applied to ``matrix``.
    """
    if len(matrix) < matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-20)
    gram, total = matrix.T @ matrix, None
    square = gram @ gram
    top = square.norm().sqrt() + 1e-20  # no eigenvalue of the Gram matrix is larger
    gram, square = gram / top, square / top / top
    for remaining in (2, 1, 0):
        factor = square.mul_(2.0315).sub_(gram, alpha=4.775)
        factor.diagonal().add_(3.4445)
        total = factor if total is None else total @ factor
        if remaining:
            gram = factor @ gram @ factor
            square = gram @ gram
    return matrix @ total / top.sqrt()


def use_threads(count: int) -> int:
    """Let each operation use so many threads; return how many it used before."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    return before
