"""Makes a Python function of an ELF object file from `compiler`, on x86-64 Linux.

LLVM's own loader would cost 40 ms and 50 MB. The code is compiled for the large code model, in
which every reference is a whole address, so there is only one kind of relocation.
"""

import contextlib
import ctypes
import functools
import mmap
import os
import pickle
import struct
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np

from revhtk.runtime.machine_code.fingerprint import numba_settings, processor

ENTRY = "revhtk_entry"
"""The function that takes the tuple of arguments."""
TYPE_PREFIX = "revhtk_type_"
"""With a number, the symbol of that member of `types_within`."""

_SYMBOL_TABLE, _RELOCATIONS, _ZEROS = 2, 4, 8  # the types of sections
_WRITTEN, _ALLOCATED = 1, 2  # their flags
_WHOLE_ADDRESS = 1  # R_X86_64_64
_in_use: list[Any] = []


class LoadError(Exception):
    """Machine code cannot run here without numba."""


class _Section(NamedTuple):
    name: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


@functools.cache
def is_usable() -> bool:
    """Whether this is the platform that `wrapper` and `load` know, with numba's own settings."""
    return (
        sys.platform == "linux"
        and os.uname().machine == "x86_64"
        and sys.implementation.name == "cpython"
        and object.__basicsize__ == 16  # not a 32-bit or free-threaded build
        and bool(processor())
        and not numba_settings()
    )


def types_within(value: Any) -> Iterator[type]:
    """The type of ``value``, and then those within each of its members."""
    yield type(value)
    if isinstance(value, tuple):
        for member in value:
            yield from types_within(member)


def _raise(pickled: bytes) -> NoReturn:
    kind, arguments, _ = pickle.loads(pickled)
    raise kind(*arguments or ())


OBJECTS = {
    "revhtk_none": None,
    "revhtk_not_implemented": NotImplemented,
    "revhtk_empty": np.empty,
    "revhtk_raise": _raise,
}
"""The Python objects that machine code refers to."""


@functools.cache
def _function_address(name: str) -> int:
    for library in (None, "libm.so.6", "libgcc_s.so.1"):
        with contextlib.suppress(OSError, AttributeError):
            return ctypes.cast(ctypes.CDLL(library)[name], ctypes.c_void_p).value or 0
    raise LoadError(f"it needs {name}")


def load(code: bytes, arguments: tuple) -> Callable[[tuple], Any]:
    """Return the entry of ``code``, which was compiled for arguments like these."""
    objects = OBJECTS | {f"{TYPE_PREFIX}{i}": t for i, t in enumerate(types_within(arguments))}
    (table_at,), (count,) = struct.unpack_from("<Q", code, 40), struct.unpack_from("<H", code, 60)
    headers = struct.iter_unpack("<IIQQQQIIQQ", code[table_at : table_at + 64 * count])
    sections = [_Section(*header) for header in headers]
    places, constant_size, size = _lay_out(sections)

    def content(section: _Section) -> bytes:
        return code[section.offset : section.offset + section.size]

    try:
        memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    except OSError as error:
        raise LoadError(str(error)) from None
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    for number, place in places.items():
        if sections[number].type != _ZEROS:
            memory[place : place + sections[number].size] = content(sections[number])

    table = next(section for section in sections if section.type == _SYMBOL_TABLE)
    strings, addresses, named = content(sections[table.link]), [], {}
    for at, _, _, home, value, _ in struct.iter_unpack("<IBBHQQ", content(table)):
        name = strings[at : strings.index(0, at)].decode()
        if home or not name:
            named[name] = base + places[home] + value if home in places else 0
        else:
            named[name] = id(objects[name]) if name in objects else _function_address(name)
        addresses.append(named[name])

    for section in sections:
        if section.type == _RELOCATIONS and section.info in places:
            for at, kind, symbol, addend in struct.iter_unpack("<QIIq", content(section)):
                if kind != _WHOLE_ADDRESS or not addresses[symbol]:
                    raise LoadError(f"it has a relocation of kind {kind}")
                struct.pack_into(
                    "<Q", memory, places[section.info] + at, addresses[symbol] + addend
                )

    protect = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int)
    if protect(_function_address("mprotect"))(base, constant_size, mmap.PROT_READ | mmap.PROT_EXEC):
        raise LoadError("the system does not let it run")
    _in_use.append((memory, objects))
    return ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)(named[ENTRY])


def _lay_out(sections: list[_Section]) -> tuple[dict[int, int], int, int]:
    """Each loaded section's place, the size of the constant ones, and that of all."""
    places, sizes, at = {}, [], 0
    for flags in (_ALLOCATED, _ALLOCATED | _WRITTEN):
        for number, section in enumerate(sections):
            # Types from 0x70000000 on are tables for unwinding the stack, which nothing reads.
            if section.flags & (_ALLOCATED | _WRITTEN) == flags and section.type < 0x70000000:
                places[number] = at = at + -at % max(section.alignment, 1)
                at += section.size
        at += -at % mmap.PAGESIZE
        sizes.append(at)
    return places, sizes[0], sizes[1]
