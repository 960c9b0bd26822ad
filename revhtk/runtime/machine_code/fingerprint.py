"""A digest of everything that decides a kernel's machine code, and of nothing else.

Paths, line numbers and the rest of a kernel's module do not count, so copies of revhtk share a
cache. Constants and helpers count by value, in whichever module they stand.
"""

import contextlib
import enum
import functools
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import CodeType, ModuleType
from typing import Any

import numpy as np

try:  # hashlib would load OpenSSL, which takes longer than loading the kernels
    from _blake2 import blake2b
except ImportError:
    from hashlib import blake2b

_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy", "operator", "_operator")
"""What these hold is known by its name and their version."""
_GENERATORS = ("../jit.py", "compiler.py", "intrinsics.py", "loader.py", "wrapper.py")
_HARMLESS = tuple(
    f"NUMBA_{name}" for name in ("CACHE_DIR", "CUDA", "DISABLE_JIT", "NUM_THREADS", "THREADING")
)
_PROCESSOR_FIELDS = (b"vendor_id", b"cpu family", b"model\t", b"stepping", b"flags")


class Compilable:
    """A Python function and numba's options for it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function, self.options = function, options


@dataclass(frozen=True)
class Intrinsic:
    """Stands for an operation in `intrinsics`, so that naming it does not import numba."""

    name: str

    def __call__(self, *_: Any) -> Any:
        raise TypeError(f"{self.name} can only be called by a compiled kernel")


def signature(value: Any) -> str:
    """The types within ``value``, as far as machine code depends on them."""
    kind = type(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and value.dtype.isnative:
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return f"{kind.__name__}[{value.dtype.char}{value.ndim}{layout}{flags.writeable:d}]"
    if isinstance(value, tuple):
        fields = getattr(kind, "_fields", "")
        return f"{kind.__name__}{fields}({','.join(map(signature, value))})"
    if value is None or isinstance(value, int | float | np.bool_ | np.integer | np.floating):
        return f"{kind.__module__}.{kind.__name__}"
    raise TypeError(f"a kernel cannot take {getattr(value, 'dtype', kind)}")


def fingerprint(kernel: Compilable, types: str) -> str:
    """The digest of ``kernel`` for arguments of the `signature` ``types`` on this machine."""
    parts = [_surroundings(), types, *_describe(kernel, [], [])]
    return blake2b(repr(parts).encode(), digest_size=16).hexdigest()


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that ``code`` names."""
    inner = [name for item in code.co_consts if type(item) is CodeType for name in names_in(item)]
    return [*code.co_names, *inner]


def _describe(value: Any, names: list[str], seen: list[Any]) -> Iterator[Any]:
    if isinstance(value, Compilable | ModuleType):
        if value in seen:
            yield "again", seen.index(value)
            return
        seen.append(value)
    if isinstance(value, Compilable):
        function = value.function
        names = names_in(function.__code__)
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        yield sorted(value.options.items())
        yield from _describe((function.__code__, function.__defaults__, *closure), names, seen)
        yield from _members(function.__globals__, names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in _LIBRARIES:
            yield from _members(vars(value), names, seen)
            seen.remove(value)  # another function may name other members
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_exceptiontable, value.co_names
        yield value.co_varnames[: value.co_argcount]  # a caller may name them
        yield from _describe(value.co_consts, names, seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield value.dtype.str, value.shape, blake2b(value.tobytes()).hexdigest()
    elif isinstance(value, tuple | frozenset):
        yield len(value), getattr(value, "_fields", None)
        for item in value if isinstance(value, tuple) else sorted(value, key=repr):
            yield from _describe(item, names, seen)
    elif value is None or value is ...:
        yield value
    elif isinstance(value, int | float | complex | str | bytes | slice | np.dtype | Intrinsic):
        yield repr(value)
    elif isinstance(value, enum.Enum):
        yield from _describe((value.name, value.value), names, seen)
    elif isinstance(value, enum.EnumType):
        yield from _describe(tuple(value.__members__.items()), names, seen)
    elif isinstance(value, type) and issubclass(value, tuple | BaseException):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
    elif callable(value) and _library_of(value) in _LIBRARIES:
        yield getattr(value, "__module__", None), value.__name__
    else:  # numba refuses it too, unless the name is only that of some attribute
        yield type(value).__name__


def _library_of(function: Any) -> str:
    return str(getattr(function, "__module__", "numpy")).partition(".")[0]  # a ufunc may have none


def _members(space: dict[str, Any], names: list[str], seen: list[Any]) -> Iterator[Any]:
    for name in names:
        if name in space:
            yield name
            yield from _describe(space[name], names, seen)


@functools.cache
def _surroundings() -> str:
    """The code that generates code, the versions and the processor."""
    digest = blake2b(f"{sys.version} {np.__version__}".encode())
    paths = [os.path.join(os.path.dirname(__file__), name) for name in _GENERATORS]
    for package in ("numba", "llvmlite"):  # importlib.metadata would take 30 ms
        spec = importlib.util.find_spec(package)
        for folder in (spec and spec.submodule_search_locations) or ():
            paths.append(os.path.join(folder, "_version.py"))
    for path in paths:
        try:
            with open(path, "rb") as file:
                digest.update(file.read())
        except OSError:  # what cannot be compared is never taken for the same
            digest.update(os.urandom(16))
    digest.update(processor())
    digest.update(repr(numba_settings()).encode())
    return digest.hexdigest()


@functools.cache
def processor() -> bytes:
    """The processor's model and instruction sets, or nothing if the system does not tell."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo", "rb") as file:
        first = file.read(8192).partition(b"\n\n")[0]
        if b"\nflags" in first:
            return b"".join(row for row in first.split(b"\n") if row.startswith(_PROCESSOR_FIELDS))
    return b""


def numba_settings() -> list[tuple[str, str]]:
    """The environment variables that change what numba compiles."""
    names = [n for n in os.environ if n.startswith("NUMBA_") and not n.startswith(_HARMLESS)]
    return [(name, os.environ[name]) for name in sorted(names)]
