"""The network's file: a header in JSON, arrays of float32, and a checksum. It holds no code."""

import json
import math
import os
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.files import open_input, write_bytes
from revhtk.models.modelset import ModelSet
from revhtk.neural.features import MelAnalyser
from revhtk.neural.layers import weight_shapes
from revhtk.neural.network import NeuralNetwork

MAGIC = b"REVHTKNN"
VERSION = 1
LARGEST_FILE = 1 << 28
"""Bytes."""
RATES = (4000, 192000)
"""The lowest and the highest sample rate in Hz."""
LARGEST_WEIGHT = 1e3

_START = struct.Struct("<8sII")  # magic, version, the bytes of the header
_AGAIN = "copy it again, or train it again with HAdaptNN"
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


def write_arrays(
    path: StrPath, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Write named arrays as little-endian float32, after a ``header`` that gains their shapes."""
    shapes = {name: array.shape for name, array in arrays.items()}
    text = json.dumps({**header, "arrays": shapes}, separators=(",", ":")).encode()
    parts = [array.astype("<f4").tobytes() for array in arrays.values()]
    body = b"".join([_START.pack(MAGIC, VERSION, len(text)), text, *parts])
    write_bytes(path, body + zlib.crc32(body).to_bytes(4, "little"))


def read_arrays(path: StrPath) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Read what `write_arrays` wrote."""
    with open_input(path) as file:
        raw = file.read(len(MAGIC))
        if raw != MAGIC:
            remedy = "name the file that HAdaptNN -w wrote"
            raise RevhtkError("is not a neural network of revhtk", path=path, remedy=remedy)
        while len(raw) <= LARGEST_FILE and (more := file.read(1 << 24)):
            raw += more
    if len(raw) > LARGEST_FILE:
        raise RevhtkError(f"is larger than {LARGEST_FILE >> 20} MB", path=path, remedy=_AGAIN)
    _, version, size = _START.unpack(raw[: _START.size].ljust(_START.size, b"\0"))
    if version > VERSION:
        cause = f"has version {version} of the format, but this revhtk knows only {VERSION}"
        raise RevhtkError(cause, path=path, remedy="upgrade revhtk")
    if zlib.crc32(memoryview(raw)[:-4]).to_bytes(4, "little") != raw[-4:]:
        raise RevhtkError("is cut short or damaged", path=path, remedy=_AGAIN)
    try:
        at, arrays = _START.size + size, {}
        header = json.loads(raw[_START.size : at])
        for name, shape in header.pop("arrays").items():
            values = np.frombuffer(raw, "<f4", math.prod(map(int, shape)), at)
            arrays[name], at = values.astype(np.float32).reshape(shape), at + values.nbytes
        _require(at == len(raw) - 4)
    except _MALFORMED:
        raise RevhtkError("has a damaged header", path=path, remedy=_AGAIN) from None
    return header, arrays


def save_neural_network(network: NeuralNetwork, path: StrPath) -> None:
    """Write a network, with the sample rate and the states that it was trained for."""
    header = {
        "rate": network.rate,
        "scale": network.scale,
        "checksum": network.checksum,
        "hmms": {name: list(map(int, classes)) for name, classes in network.hmms.items()},
    }
    write_arrays(path, header, {**network.weights, "log_priors": network.log_priors})


def load_neural_network(path: StrPath, models: ModelSet | None = None) -> NeuralNetwork:
    """Read the file that HAdaptNN wrote, and make it ready to score ``models``, if given."""
    header, arrays = read_arrays(path)
    if "step" in header:
        remedy = "run the same HAdaptNN command again to finish it"
        raise RevhtkError("is the checkpoint of an unfinished training", path=path, remedy=remedy)
    try:
        network = _network(header, arrays, os.fspath(path))
    except _MALFORMED:
        raise RevhtkError("holds no usable network", path=path, remedy=_AGAIN) from None
    return network if models is None else network.for_models(models)


def _network(header: dict[str, Any], arrays: dict[str, np.ndarray], path: str) -> NeuralNetwork:
    rate, scale, hmms = int(header["rate"]), float(header["scale"]), header["hmms"]
    _require(RATES[0] <= rate <= RATES[1] and 0 < scale < LARGEST_WEIGHT)
    _require(all(np.abs(array).max() < LARGEST_WEIGHT for array in arrays.values()))
    log_priors = arrays.pop("log_priors")
    (count,) = log_priors.shape
    shapes = weight_shapes(
        MelAnalyser(rate),
        count,
        width=len(arrays["frames"]),
        channels=(len(arrays["patch.bias"]), len(arrays["local.bias"])),
        embedding=len(arrays["output"]),
    )
    _require(shapes == {name: array.shape for name, array in arrays.items()})
    _require(all(type(k) is int and 0 <= k < count for own in hmms.values() for k in own))
    return NeuralNetwork(rate, arrays, log_priors, hmms, int(header["checksum"]), scale, path=path)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError
