"""A vector of `WIDTH` doubles that kernels can compute with as if it were one number.

The compiler keeps it in the vector registers of whatever processor it finds. Left to vectorise
loops by itself, it fails on those that keep a running minimum with its index, and these are then
some twenty times slower. Everything here works inside kernels only.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

WIDTH = 32

intrinsic: Any = extending.intrinsic  # its annotations count the typing context as an argument

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors: a number goes into every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, _INDICES(None))
        vectors.append(value)
    return vectors


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, row = signature.args[0], context.cast(builder, values[1], signature.args[1], types.intp)
    data = context.make_array(kind)(context, builder, values[0]).data
    offset = builder.mul(row, cgutils.intp_t(WIDTH))
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """The `row`-th run of `WIDTH` entries in a C-ordered array of any shape."""
    return _LANES(array, row), lambda *call: call[1].load(_address(*call), align=8)


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(*call: Any) -> None:
        call[1].store(call[3][2], _address(*call), align=8)

    return types.void(array, row, _LANES), emit


@intrinsic
def everywhere(_: Any, number: Any) -> Any:
    return _LANES(number), lambda *call: _operands(*call)[0]


@intrinsic
def if_below(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where left < right, and `otherwise` in the rest."""

    def emit(*call: Any) -> Any:
        u, v, *choices = _operands(*call)
        return call[1].select(call[1].fcmp_ordered("<", u, v), *choices)

    return _LANES(left, right, then, otherwise), emit


@intrinsic
def multiply_add(_: Any, u: Any, v: Any, w: Any) -> Any:
    """uv + w, in one instruction and with one rounding on a processor that can."""

    def emit(*call: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{WIDTH}f64"
        function = cgutils.get_or_insert_function(call[1].module, kind, name)
        return call[1].call(function, _operands(*call))

    return _LANES(u, v, w), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, u: Any, v: Any) -> Any:
        return _LANES(u, v), lambda *call: getattr(call[1], instruction)(*_operands(*call))

    @overload(operation, inline="always")
    def dispatch(u, v):  # type: ignore[no-untyped-def]  # numba compares it with the lambda's
        return (lambda u, v: apply(u, v)) if _LANES in (u, v) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
