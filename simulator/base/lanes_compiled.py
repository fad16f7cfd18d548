"""The operations of `lanes`, as vector instructions."""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import extending, types

from simulator.base.jit import inline
from simulator.base.lanes_interpreted import LANES
from simulator.base.numba_private import private

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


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
    first = builder.inttoptr(row, ir.FloatType().as_pointer()) if isinstance(row.type, ir.IntType) else row
    return builder.bitcast(builder.gep(first, [index]), _VECTOR.as_pointer())


def _load(builder: Any, row: Any, index: Any) -> Any:
    return builder.load(_address(builder, row, index), align=4)


def _store(builder: Any, row: Any, index: Any, lanes: Any) -> Any:
    builder.store(lanes, _address(builder, row, index), align=4)
    return lanes


if private("base:BaseContext.make_array"):
    load = _instruction(_LANES(_ROW, types.intp))(_load)
    store = _instruction(_LANES(_ROW, types.intp, _LANES))(_store)
else:
    # The public way to a row's address is an integer, of which the optimiser knows less.
    _load_at = _instruction(_LANES(types.uintp, types.intp))(_load)
    _store_at = _instruction(_LANES(types.uintp, types.intp, _LANES))(_store)
    load = inline(lambda row, index: _load_at(row.ctypes.data, index))
    store = inline(lambda row, index, lanes: _store_at(row.ctypes.data, index, lanes))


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
