"""Kernels: Python functions that numba compiles once, and that later runs load without numba.

A kernel takes arrays, numbers, None and tuples of these, and returns the same kinds; an array that
it returns is a copy. It holds no lock while it runs. Its globals are constants. Its module must not
import numba, and imports the kernels and operations that it calls by name.

A kernel may loop, take views, call `math`, allocate with `np.empty` or `np.zeros`, and raise an
exception with a constant message. One that needs more of numba's run-time library (lists, matrix
products, assigning an array to a slice) still works, but imports numba in every run.
"""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

from revhtk.errors import log
from revhtk.runtime.machine_code import cache, loader
from revhtk.runtime.machine_code.fingerprint import Compilable, Intrinsic, fingerprint, signature

Function = TypeVar("Function", bound=Callable[..., Any])

# Free reordering lets loops vectorise; infinities keep their meaning.
_FAST_MATH = ("reassoc", "contract", "arcp", "nsz", "afn")
_NEEDS_NUMBA = b"needs numba"
"""What the cache holds for a kernel whose machine code cannot stand alone."""
CALLS_OF_A_SMALL_JOB = 100

_chances: dict[Callable[..., Any], int] = {}
_preparing = threading.Lock()
_clock = threading.local()
if hasattr(os, "register_at_fork"):  # a child must not inherit a lock that another thread holds
    os.register_at_fork(
        before=_preparing.acquire,
        after_in_parent=_preparing.release,
        after_in_child=_preparing.release,
    )


class Kernel(Compilable):
    """A function with one compiled version for each combination of its arguments' types."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, options)
        functools.update_wrapper(self, function)
        self._count = function.__code__.co_argcount
        self._loaded: list[Callable[[tuple], Any]] = []
        self._by_types: dict[tuple, Callable[[tuple], Any]] = {}

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self._count:
            import inspect

            bound = inspect.signature(self.function).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        for version in self._loaded:  # each tests the types itself, far faster than Python could
            if (result := version(arguments)) is not NotImplemented:
                return result
        # Two classes of one name share their machine code, but each has to load it for itself.
        types = signature(arguments)
        key = types, *loader.types_within(arguments)
        if key not in self._by_types:
            start = time.thread_time()
            with _preparing:
                if key not in self._by_types:
                    self._by_types[key] = self._prepare(arguments, types)
            _clock.seconds = seconds_preparing() + time.thread_time() - start
        return self._by_types[key](arguments)

    def _prepare(self, arguments: tuple, types: str) -> Callable[[tuple], Any]:
        name = f"{self.function.__name__}-{fingerprint(self, types)}"
        if loader.is_usable() and (code := self._machine_code(name, arguments)) != _NEEDS_NUMBA:
            with contextlib.suppress(loader.LoadError):
                self._loaded.append(loader.load(code, arguments))
                return self._loaded[-1]
        from revhtk.runtime.machine_code.compiler import through_numba

        with cache.lock(name):
            return through_numba(self, name, arguments, _announce)

    def _machine_code(self, name: str, arguments: tuple) -> bytes:
        if (code := cache.read(name)) is not None:
            return code
        with cache.lock(name):  # one process compiles, and the others wait for its result
            if (code := cache.read(name)) is None:
                from revhtk.runtime.machine_code.compiler import compile_alone

                _announce()
                try:
                    code = compile_alone(self, arguments)
                except loader.LoadError as error:
                    log.warning("the kernel %s will start slowly: %s", name, error)
                    code = _NEEDS_NUMBA
                cache.write(name, code)
        return code


@functools.cache
def _announce() -> None:
    log.info("compiling kernels for this machine; later runs reuse them")


def kernels_start_quickly() -> bool:
    """Whether kernels run without importing numba, so that even a short job may use them."""
    return loader.is_usable()


def has_become_worthwhile(function: Callable[..., Any]) -> bool:
    """Count one chance to use a kernel that saves only microseconds, and say whether to take it.

    A job of a few files then never compiles it. The other way must give the very same bits.
    """
    _chances[function] = count = _chances.get(function, 0) + 1
    return count > CALLS_OF_A_SMALL_JOB and loader.is_usable()


def seconds_preparing() -> float:
    """The processor time that this thread has spent compiling and loading kernels."""
    return float(getattr(_clock, "seconds", 0.0))


def kernel(function: Function) -> Function:
    """Compile a function on its first call, with exact floating-point arithmetic."""
    return cast(Function, Kernel(function))


def fast_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered and fused, so that they vectorise."""
    return cast(Function, Kernel(function, fastmath=_FAST_MATH))


def inline(function: Function) -> Function:
    """Mark a helper that is compiled into the kernels that call it."""
    return cast(Function, Kernel(function, inline="always"))


def intrinsic(name: str) -> Callable[..., Any]:
    """The operation ``name`` of `machine_code.intrinsics`, which only kernels can call."""
    return Intrinsic(name)


trailing_zeros = intrinsic("trailing_zeros")
"""The place of the lowest bit that is set in an integer."""
