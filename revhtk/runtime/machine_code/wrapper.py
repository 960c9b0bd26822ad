"""The LLVM code between Python and a compiled kernel, in place of numba's own.

It tests the arguments' types, unpacks them, releases the GIL for the call, and builds the result.
It relies on the C interfaces of Python and numpy, and on three things of numba's: how arguments are
passed (`compiler` checks that), how an exception is described, and how an allocation begins.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from revhtk.runtime.machine_code.loader import ENTRY, TYPE_PREFIX, LoadError

_BYTE, _INT, _LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_DOUBLE, _POINTER, _VOID = ir.DoubleType(), _BYTE.as_pointer(), ir.VoidType()
_NULL = _POINTER(None)

# Byte offsets in PyObject, PyArrayObject and PyArray_Descr.
_TYPE, _DATA, _RANK, _SHAPE, _STRIDES, _DTYPE, _FLAGS = 8, 16, 24, 32, 40, 56, 64
_TYPE_CHARACTER, _BYTE_ORDER = 25, 26
_C_ORDER, _F_ORDER, _WRITEABLE = 0x1, 0x2, 0x400
# Numba's MemInfo begins with a count of references, and has the data's address here.
_MEMINFO_DATA, _MEMINFO_SIZE = 24, 48


def _number_type(dtype: np.dtype) -> Any:
    if dtype.kind in "biu":
        return ir.IntType(8 * dtype.itemsize)
    if dtype.char in "fd":
        return _DOUBLE if dtype.char == "d" else ir.FloatType()
    raise LoadError(f"it takes or returns a {dtype}")


def _result_type(result: Any) -> Any:
    result = types.unliteral(result)
    if result == types.none:
        return _POINTER
    if isinstance(result, types.Number | types.Boolean):
        return _number_type(np.dtype(result.name))
    if isinstance(result, types.Tuple | types.UniTuple):
        return ir.LiteralStructType([_result_type(member) for member in result])
    if isinstance(result, types.Array) and result.layout == "C":
        extents = ir.ArrayType(_LONG, result.ndim)
        return ir.LiteralStructType([_POINTER, _POINTER, _LONG, _LONG, _POINTER, extents, extents])
    raise LoadError(f"it returns {result}")


class Wrapper:
    """``module`` defines `ENTRY`, which calls ``function`` or else returns NotImplemented."""

    def __init__(self, function: str, arguments: tuple, result: Any) -> None:
        self.module = ir.Module()
        self._types = 0
        self._define_allocator()
        (given,) = self._define(ENTRY, _POINTER, _POINTER)
        build = self._build
        returned, exception = build.alloca(_result_type(result)), build.alloca(_POINTER)
        values = [build.bitcast(place, _POINTER) for place in (returned, exception)]
        values += self._unpack(given, arguments)
        self.parameter_kinds = ["ptr" if v.type == _POINTER else str(v.type) for v in values]
        self._return_if(self._call("PyErr_Occurred", _POINTER), "!=", _NULL)  # an int was too large

        thread = self._call("PyEval_SaveThread", _POINTER)
        status = self._call(function, _INT, *values)
        self._call("PyEval_RestoreThread", _VOID, thread)
        with build.if_then(build.icmp_signed(">", status, _INT(0)), likely=False):
            described = build.load(exception)
            size = build.sext(self._field(described, 8, _INT), _LONG)
            start = self._field(described, 0, _POINTER)
            pickled = self._call("PyBytes_FromStringAndSize", _POINTER, start, size)
            build.ret(self._call_object("revhtk_raise", "N", pickled))
        build.ret(self._pack(build.load(returned), result))

    def _define(self, name: str, result: Any, *parameters: Any) -> Any:
        function = ir.Function(self.module, ir.FunctionType(result, parameters), name)
        self._build = ir.IRBuilder(function.append_basic_block())
        return function.args

    def _define_allocator(self) -> None:
        size, alignment = self._define("NRT_MemInfo_alloc_aligned", _POINTER, _LONG, _INT)
        build = self._build
        alignment = build.zext(alignment, _LONG)
        room = build.add(build.add(size, alignment), _LONG(_MEMINFO_SIZE))
        block = self._call("malloc", _POINTER, room)
        self._return_if(block, "==", _NULL)
        last = build.add(build.add(build.ptrtoint(block, _LONG), alignment), _LONG(_MEMINFO_SIZE))
        build.store(_LONG(1), self._place(block, 0, _LONG))
        build.store(
            build.and_(last, build.neg(alignment)), self._place(block, _MEMINFO_DATA, _LONG)
        )
        build.ret(block)

        (block,) = self._define("NRT_MemInfo_call_dtor", _VOID, _POINTER)
        self._call("free", _VOID, block)
        self._build.ret_void()

    def _call(self, name: str, result: Any, *arguments: Any, fixed: int | None = None) -> Any:
        if name not in self.module.globals:
            parameters = [argument.type for argument in arguments[:fixed]]
            ir.Function(self.module, ir.FunctionType(result, parameters, fixed is not None), name)
        return self._build.call(self.module.globals[name], arguments)

    def _call_object(self, name: str, form: str, *arguments: Any) -> Any:
        head = self._object(name), self._text(form)
        return self._call("PyObject_CallFunction", _POINTER, *head, *arguments, fixed=2)

    def _object(self, name: str) -> Any:
        return self.module.globals.get(name) or ir.GlobalVariable(self.module, _BYTE, name)

    def _new_reference(self, name: str) -> Any:
        self._call("Py_IncRef", _VOID, self._object(name))
        return self._object(name)

    def _text(self, text: str) -> Any:
        value = ir.ArrayType(_BYTE, len(text) + 1)(bytearray(text.encode() + b"\0"))
        variable = ir.GlobalVariable(self.module, value.type, self.module.get_unique_name("text"))
        variable.initializer, variable.global_constant, variable.linkage = value, True, "internal"
        return self._build.bitcast(variable, _POINTER)

    def _place(self, base: Any, offset: int, kind: Any) -> Any:
        return self._build.bitcast(self._build.gep(base, [_LONG(offset)]), kind.as_pointer())

    def _field(self, base: Any, offset: int, kind: Any) -> Any:
        return self._build.load(self._place(base, offset, kind))

    def _return_if(self, left: Any, relation: str, right: Any, name: str | None = None) -> None:
        with self._build.if_then(self._build.icmp_unsigned(relation, left, right), likely=False):
            self._build.ret(_NULL if name is None else self._new_reference(name))

    def _require(self, left: Any, right: Any, relation: str = "!=") -> None:
        self._return_if(left, relation, right, "revhtk_not_implemented")

    def _unpack(self, given: Any, example: Any) -> list[Any]:
        """The values that numba passes for the object ``given``, if it is like ``example``."""
        build = self._build
        self._require(
            self._field(given, _TYPE, _POINTER), self._object(f"{TYPE_PREFIX}{self._types}")
        )
        self._types += 1
        if example is None:
            return [_NULL]
        if isinstance(example, np.ndarray):
            return self._unpack_array(given, example)
        if isinstance(example, tuple):
            self._require(self._call("PyTuple_Size", _LONG, given), _LONG(len(example)))
            values = []
            for at, member in enumerate(example):
                item = self._call("PyTuple_GetItem", _POINTER, given, _LONG(at))
                values += self._unpack(item, member)
            return values
        dtype = np.dtype(np.int64 if type(example) is int else type(example))
        if dtype.kind == "f":
            return [
                build.fptrunc(self._call("PyFloat_AsDouble", _DOUBLE, given), _number_type(dtype))
            ]
        if dtype.kind == "b":
            return [build.trunc(self._call("PyObject_IsTrue", _INT, given), _BYTE)]
        reader = "PyLong_AsUnsignedLongLongMask" if dtype.kind == "u" else "PyLong_AsLongLong"
        return [build.trunc(self._call(reader, _LONG, given), _number_type(dtype))]

    def _unpack_array(self, given: Any, example: np.ndarray) -> list[Any]:
        build, dtype = self._build, self._field(given, _DTYPE, _POINTER)
        self._require(self._field(dtype, _TYPE_CHARACTER, _BYTE), _BYTE(ord(example.dtype.char)))
        self._require(self._field(dtype, _BYTE_ORDER, _BYTE), _BYTE(ord(">")), "==")
        self._require(self._field(given, _RANK, _INT), _INT(example.ndim))
        mask = _WRITEABLE | _C_ORDER | (0 if example.flags.c_contiguous else _F_ORDER)
        flags = build.and_(self._field(given, _FLAGS, _INT), _INT(mask))
        self._require(flags, _INT(example.flags.num & mask))
        shape, strides = (
            [self._field(start, 8 * axis, _LONG) for axis in range(example.ndim)]
            for start in (
                self._field(given, _SHAPE, _POINTER),
                self._field(given, _STRIDES, _POINTER),
            )
        )
        count = _LONG(1)
        for extent in shape:
            count = build.mul(count, extent)
        data = self._field(given, _DATA, _POINTER)
        # The caller keeps the array alive, so it needs no MemInfo and no parent.
        return [_NULL, _NULL, count, _LONG(example.itemsize), data, *shape, *strides]

    def _pack(self, value: Any, kind: Any) -> Any:
        """A new reference to the Python object for a result."""
        build, kind = self._build, types.unliteral(kind)
        if kind == types.none:
            return self._new_reference("revhtk_none")
        if isinstance(kind, types.Boolean):
            bit = build.zext(build.and_(value, _BYTE(1)), _LONG)
            return self._call("PyBool_FromLong", _POINTER, bit)
        if isinstance(kind, types.Float):
            return self._call("PyFloat_FromDouble", _POINTER, build.fpext(value, _DOUBLE))
        if isinstance(kind, types.Integer) and kind.signed:
            return self._call("PyLong_FromLongLong", _POINTER, build.sext(value, _LONG))
        if isinstance(kind, types.Integer):
            return self._call("PyLong_FromUnsignedLongLong", _POINTER, build.zext(value, _LONG))
        if isinstance(kind, types.Array):
            return self._pack_array(value, kind)
        members = [self._pack(build.extract_value(value, i), k) for i, k in enumerate(kind)]
        form = self._text(f"({'N' * len(members)})")
        return self._call("Py_BuildValue", _POINTER, form, *members, fixed=1)

    def _pack_array(self, value: Any, kind: Any) -> Any:
        build = self._build
        block, _, count, item_size, data = (build.extract_value(value, i) for i in range(5))
        shape = [build.extract_value(value, [5, axis]) for axis in range(kind.ndim)]
        dtype = self._text(np.dtype(kind.dtype.name).char)
        array = self._call_object("revhtk_empty", f"({'L' * kind.ndim})s", *shape, dtype)
        self._return_if(array, "==", _NULL)
        target = self._field(array, _DATA, _POINTER)
        self._call("memcpy", _POINTER, target, data, build.mul(count, item_size))
        with build.if_then(build.icmp_unsigned("!=", block, _NULL)):
            references = build.sub(self._field(block, 0, _LONG), _LONG(1))
            build.store(references, self._place(block, 0, _LONG))
            with build.if_then(build.icmp_unsigned("==", references, _LONG(0))):
                self._call("free", _VOID, block)
        return array
