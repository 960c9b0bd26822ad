"""Hands kernels to numba. Only a run that finds no machine code imports this."""

import contextlib
import functools
import types
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
import numba

from revhtk.runtime.machine_code import cache, intrinsics, loader
from revhtk.runtime.machine_code.fingerprint import Compilable, Intrinsic, fingerprint, names_in
from revhtk.runtime.machine_code.wrapper import Wrapper

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_NOT_FOR_PYTHON = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _resolved(value: Any) -> Any:
    if isinstance(value, Intrinsic):
        return getattr(intrinsics, value.name)
    return _callee(value) if isinstance(value, Compilable) else value


@contextlib.contextmanager
def _configured(name: str, value: Any) -> Iterator[None]:
    before = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, before)


# ``NUMBA_DISABLE_JIT`` is set for the sake of other programs: Python cannot run `lanes`.
_always_compiling = functools.partial(_configured, "DISABLE_JIT", False)


def _numba_type(value: Any) -> Any:
    """Numba would make a large int unsigned, and the code then serves every int."""
    if isinstance(value, tuple):
        return numba.types.BaseTuple.from_types(list(map(_numba_type, value)), type(value))
    return numba.int64 if type(value) is int else numba.typeof(value)


def _callee(kernel: Compilable) -> Any:
    return _callee_as_it_is(kernel, fingerprint(kernel, ""))


@functools.cache
def _callee_as_it_is(kernel: Compilable, _digest: str) -> Any:
    """A dispatcher keeps the constants that it first saw, so it serves only while they hold."""
    return _dispatcher(kernel, kernel.function.__qualname__, **_NOT_FOR_PYTHON)


def _dispatcher(kernel: Compilable, name: str, **options: Any) -> Any:
    """Numba's version of a copy of the function, whose globals are those that numba knows."""
    original = kernel.function
    space = dict(original.__globals__)
    closure = tuple(types.CellType(_resolved(c.cell_contents)) for c in original.__closure__ or ())
    function = types.FunctionType(original.__code__, space, None, original.__defaults__, closure)
    function.__qualname__ = name
    options |= _OPTIONS | kernel.options
    if "fastmath" in options:
        options["fastmath"] = set(options["fastmath"])
    dispatcher = numba.njit(**options)(function)
    for used in space.keys() & names_in(original.__code__):
        space[used] = dispatcher if space[used] is kernel else _resolved(space[used])
    return dispatcher


@_always_compiling()
def compile_alone(kernel: Compilable, arguments: tuple) -> bytes:
    """An object file for `loader.load`, or `LoadError` if the code cannot do without numba."""
    dispatcher, wanted = _callee(kernel), tuple(map(_numba_type, arguments))
    dispatcher.compile(wanted)
    result = next(s.return_type for s in dispatcher.nopython_signatures if s.args == wanted)
    module = llvm.parse_assembly(dispatcher.inspect_llvm(wanted))
    if any(variable.name.startswith("numba.dynamic") for variable in module.global_variables):
        raise loader.LoadError("it uses a large global array")
    for variable in module.global_variables:
        if variable.linkage == llvm.Linkage.common:
            variable.linkage = llvm.Linkage.internal
    function = next(function for function in module.functions if not function.is_declaration)
    if kernel.function.__name__ not in function.name:
        raise loader.LoadError("this version of numba orders its functions in another way")
    wrapper = Wrapper(function.name, arguments, result)
    if wrapper.parameter_kinds != [_kind(str(argument.type)) for argument in function.arguments]:
        raise loader.LoadError("this version of numba passes arguments in another way")
    wrapping = llvm.parse_assembly(str(wrapper.module))
    wrapping.triple, wrapping.data_layout = module.triple, module.data_layout
    module.link_in(wrapping)
    module.verify()
    code = bytes(_target_machine().emit_object(module))
    loader.load(code, arguments)  # to learn now whether all that it calls is there
    return code


def _kind(llvm_type: str) -> str:
    return "ptr" if llvm_type.endswith("*") else llvm_type


def _target_machine() -> Any:
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        opt=3,
        reloc="static",
        codemodel="large",
    )


@_always_compiling()
def through_numba(
    kernel: Compilable, name: str, arguments: tuple, announce: Callable[[], None]
) -> Callable[[tuple], Any]:
    """The kernel as numba itself runs and caches it, for arguments like these.

    Numba notices changes only in a function's own file, but names its cache after the function.
    ``name`` holds the fingerprint, so a change anywhere makes it another function.
    """
    wanted, name = tuple(map(_numba_type, arguments)), name.replace("-", "_")
    try:
        with _configured("CACHE_DIR", cache.writable_folders()[0]):
            dispatcher = _dispatcher(kernel, name, cache=True)
            if cache.read(name):
                _load_directly(dispatcher, wanted)
            else:
                announce()
                dispatcher.compile(wanted)
                cache.write(name, b"in numba's cache")
            if wanted not in dispatcher.signatures:
                dispatcher.compile(wanted)
    except Exception:  # a damaged cache, a full disk or no folder; a kernel's fault is raised again
        cache.forget(name)
        dispatcher = _dispatcher(kernel, name)
        dispatcher.compile(wanted)
    return lambda values: dispatcher(*values)


def _load_directly(dispatcher: Any, wanted: tuple) -> None:
    """Spare the 0.4 s in which numba imports its whole compiler before it reads its cache.

    This short cut is private to numba. If it fails, the public way follows.
    """
    with contextlib.suppress(Exception):
        from numba.core.runtime import rtsys

        rtsys.initialize(dispatcher.targetctx)
        dispatcher.add_overload(dispatcher._cache._load_overload(wanted, dispatcher.targetctx))
