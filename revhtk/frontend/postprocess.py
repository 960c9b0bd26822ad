"""What is done to whole vectors, wherever they came from."""

import functools
import os
from typing import TYPE_CHECKING

from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind
from revhtk.frontend.analysis.qualifiers import Features
from revhtk.frontend.settings import FrontEnd
from revhtk.frontend.sides import NO_SIDE, Side, sized

if TYPE_CHECKING:
    from revhtk.formats.statistics.imelda import Transform

TRANSFORMED = ParameterKind("USER")


@functools.lru_cache(maxsize=8)
def _cached_transform(path: str, _stamp: object) -> "Transform":
    from revhtk.formats.statistics.imelda import read_transform

    return read_transform(path)


def imelda_transform(path: str) -> "Transform":
    """The transform in a file, which is read again only when it has changed."""
    status = os.stat(path) if os.path.exists(path) else None
    return _cached_transform(path, status and (status.st_ino, status.st_mtime_ns))


def transformed(features: Features, front_end: FrontEnd, side: Side = NO_SIDE) -> Features:
    """``features`` scaled to the variance of ``VARSCALEFN``, then transformed by ``IMELDA``."""
    if side.scale is not None:
        scale = sized(side.scale, features.values.shape[1], "VARSCALEDIR")
        features = Features(features.values * scale, features.kind, features.period)
    if (path := front_end.methods.imelda) is None:
        return features
    transform = imelda_transform(path)
    size, inputs = features.values.shape[1], transform.matrix.shape[1]
    if (features.kind, size) != (transform.kind, inputs):
        raise RevhtkError(
            f"transforms {transform.kind} of size {inputs}, not {features.kind} of size {size}",
            path=path,
            remedy="use the front end that it was estimated with",
        )
    return Features(features.values @ transform.matrix.T, TRANSFORMED, features.period)
