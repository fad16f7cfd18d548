"""Eight single-precision numbers as one value in a kernel, with +, −, * and /.

The compiler's own vector loops test for overlap and finish one number at a time, which on short rows costs more than
the arithmetic. A row for these is padded to whole lanes; nothing checks an index.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import extending, types

LANES = 8
Singles = np.typing.NDArray[np.float32]

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_LINE_BYTES = 64


def padded_zeros(*shape: int) -> Singles:
    """An array with rows of whole lanes, none of which straddles two cache lines."""
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES)
    flat = np.zeros(math.prod(shape) + _LINE_BYTES, np.float32)
    return flat[-flat.ctypes.data % _LINE_BYTES // flat.itemsize :][: math.prod(shape)].reshape(shape)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES, _ROW = _Lanes("lanes"), types.float32[::1]
extending.register_model(_Lanes)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(signature: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn a function of LLVM's builder and values into one that kernels can call. A row comes as its address."""

    def make(emit: Callable[..., Any]) -> Callable[..., Any]:
        def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
            plain = [
                context.make_array(kind)(context, builder, value).data if kind == _ROW else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            return emit(builder, *plain)

        typers = (
            lambda _, a: (signature, lower),
            lambda _, a, b: (signature, lower),
            lambda _, a, b, c: (signature, lower),
        )
        return cast(Callable[..., Any], extending.intrinsic(typers[len(signature.args) - 1]))

    return make


def _address(builder: Any, row: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(row, [index]), _VECTOR.as_pointer())


@_instruction(_LANES(_ROW, types.intp))
def load(builder: Any, row: Any, index: Any) -> Any:
    return builder.load(_address(builder, row, index), align=4)


@_instruction(_LANES(_ROW, types.intp, _LANES))
def store(builder: Any, row: Any, index: Any, lanes: Any) -> Any:
    builder.store(lanes, _address(builder, row, index), align=4)
    return lanes


@_instruction(_LANES(types.float32))
def spread(builder: Any, number: Any) -> Any:
    """The same number in every lane."""
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@_instruction(_LANES(_LANES, _LANES))
def at_least(builder: Any, lanes: Any, floor: Any) -> Any:
    """NaN becomes the floor too."""
    return builder.select(builder.fcmp_ordered(">", lanes, floor), lanes, floor)


def _folded(builder: Any, combine: Callable[..., Any], lanes: Any) -> Any:
    for half in (4, 2, 1):
        lanes = combine(
            lanes,
            builder.shuffle_vector(
                lanes, lanes, ir.VectorType(ir.IntType(32), LANES)([i ^ half for i in range(LANES)])
            ),
        )
    return builder.extract_element(lanes, ir.IntType(32)(0))


@_instruction(types.float32(_LANES))
def total(builder: Any, lanes: Any) -> Any:
    return _folded(builder, builder.fadd, lanes)


@_instruction(types.float64(_LANES))
def product(builder: Any, lanes: Any) -> Any:
    """In double precision, which underflows much later."""
    return _folded(builder, builder.fmul, builder.fpext(lanes, ir.VectorType(ir.DoubleType(), LANES)))


def _define(sign: Callable[..., Any], name: str) -> None:
    extending.type_callable(sign)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    extending.lower_builtin(sign, _Lanes, _Lanes)(lambda _, builder, __, values: getattr(builder, name)(*values))


for _name, _llvm_name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _in_place in ("", "i"):
        _define(getattr(operator, _in_place + _name), _llvm_name)
