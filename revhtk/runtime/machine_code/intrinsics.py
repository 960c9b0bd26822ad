"""The LLVM code of the operations in `lanes` and `jit`, which say what each does."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8  # as in `lanes`; only this file is part of a fingerprint
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FUSED = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _FLOATS)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


def _is_float_array(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _is_target(array: Any) -> bool:
    return _is_float_array(array) and bool(array.mutable)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *arguments), align=4)

    return (_lanes(array, types.intp), generate) if _is_float_array(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature.args[0], *arguments[:2])
        builder.store(arguments[2], address, align=4)

    return (types.none(array, types.intp, _lanes), generate) if _is_target(array) else None


def _in_every_lane(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS([0] * LANES))


@intrinsic
def spread(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _in_every_lane(builder, arguments[0])

    return _lanes(types.float32), generate


@intrinsic
def repeat(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature.args[0], *arguments)
        number = builder.load(builder.bitcast(address, ir.FloatType().as_pointer()))
        return _in_every_lane(builder, number)

    return (_lanes(array, types.intp), generate) if _is_float_array(array) else None


@intrinsic
def log(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def floats(number: float) -> Any:
            return _FLOATS([number] * LANES)

        def integers(number: int) -> Any:
            return _INTEGERS([number] * LANES)

        # value = 2^exponent * m, with m between sqrt(1/2) and sqrt(2).
        bits = builder.bitcast(arguments[0], _INTEGERS)
        exponent = builder.ashr(builder.sub(bits, integers(0x3F3504F3)), integers(23))
        m = builder.bitcast(builder.sub(bits, builder.shl(exponent, integers(23))), _FLOATS)
        # log m = 2 artanh u, by its series.
        u = builder.fdiv(builder.fsub(m, floats(1)), builder.fadd(m, floats(1)))
        square, series = builder.fmul(u, u), floats(2 / 5)
        for term in (2 / 3, 2):
            series = builder.fadd(
                builder.fmul(series, square, flags=_FUSED), floats(term), flags=_FUSED
            )
        whole = builder.fmul(builder.sitofp(exponent, _FLOATS), floats(0.6931471805599453))
        return builder.fadd(builder.fmul(series, u, flags=_FUSED), whole, flags=_FUSED)

    return _lanes(_lanes), generate


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name, module = f"llvm.sqrt.v{LANES}f32", builder.module
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(_FLOATS, [_FLOATS]), name)
        return builder.call(module.globals[name], arguments)

    return _lanes(_lanes), generate


@intrinsic
def transpose(_: Any, array: Any, index: Any, step: Any, target: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, first, gap, destination, place = arguments
        starts = [builder.add(first, builder.mul(gap, gap.type(row))) for row in range(LANES)]
        rows = [builder.load(_address(context, builder, array, source, i), align=4) for i in starts]
        for bit in (1, 2, 4):  # each round exchanges one bit of the row and of the lane
            for low in (row for row in range(LANES) if not row & bit):
                lanes = [i + (LANES - bit) * bool(i & bit) for i in range(LANES)]
                rows[low], rows[low + bit] = [
                    builder.shuffle_vector(rows[low], rows[low + bit], _INTEGERS(chosen))
                    for chosen in (lanes, [lane + bit for lane in lanes])
                ]
        for number, row in enumerate(rows):
            offset = builder.add(place, place.type(number * LANES))
            builder.store(row, _address(context, builder, target, destination, offset), align=4)

    signature = types.none(array, types.intp, types.intp, target, types.intp)
    return (signature, generate) if _is_float_array(array) and _is_target(target) else None


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)

    return _lanes(_lanes, _lanes), generate


def _define_operator(symbol: Any, instruction: str) -> None:
    """One instruction in place; an `overload` would be compiled as a function of its own."""

    @type_callable(symbol)
    def result_type(_: Any) -> Any:
        return lambda left, right: _lanes if left == right == _lanes else None

    @lower_builtin(symbol, _LanesType, _LanesType)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=_FUSED)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.imul, "fmul")


@intrinsic
def trailing_zeros(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return (value(value), generate) if isinstance(value, types.Integer) else None
