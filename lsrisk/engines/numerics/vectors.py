"""Four numbers in one register, for kernels.

numba vectorises a loop over memory, but will not keep running sums in registers. Each lane is
rounded as a plain number is, so no result depends on its lane.
"""

from collections.abc import Callable, Sequence
from typing import Any, NewType, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from lsrisk.arrays import Floats

LANES = 4
Vector = NewType("Vector", object)
Square = tuple[Vector, Vector, Vector, Vector]

_REGISTER = ir.VectorType(ir.DoubleType(), LANES)
_PLACES = ir.VectorType(ir.IntType(32), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _REGISTER)  # type: ignore[no-untyped-call]


_VECTOR = _VectorType()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _REGISTER.as_pointer())


@intrinsic
def _load(_context: Any, array: Any, _at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_VECTOR(array, types.int64), generate) if array.layout == "C" else None


@intrinsic
def _store(_context: Any, array: Any, _at: Any, _vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(array, types.int64, _VECTOR), generate) if array.layout == "C" else None


@intrinsic
def _splat(_context: Any, _number: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = _REGISTER(None)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _VECTOR(types.float64), generate


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


@intrinsic
def _multiply_add(_context: Any, _a: Any, _b: Any, _c: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _fused(builder, *arguments)

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), generate


def _columns(builder: Any, rows: Sequence[Any]) -> list[Any]:
    """Of a square of four vectors: its pairs are turned over, and then its quarters."""

    def picked(first: Any, second: Any, *lanes: int) -> Any:
        return builder.shuffle_vector(first, second, _PLACES(list(lanes)))

    a, b, c, d = rows
    pairs = [(picked(a, b, *it), picked(c, d, *it)) for it in ((0, 4, 2, 6), (1, 5, 3, 7))]
    return [picked(*pair, *it) for it in ((0, 1, 4, 5), (2, 3, 6, 7)) for pair in pairs]


@intrinsic
def _turned(_context: Any, rows: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own = [builder.extract_value(arguments[0], row) for row in range(LANES)]
        return context.make_tuple(builder, signature.return_type, _columns(builder, own))

    return rows(rows), generate


@intrinsic
def _lanes(_context: Any, _vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own = [builder.extract_element(arguments[0], ir.IntType(32)(it)) for it in range(LANES)]
        return context.make_tuple(builder, signature.return_type, own)

    return types.UniTuple(types.float64, LANES)(_VECTOR), generate


@intrinsic
def _cubics(_context: Any, table: Any, _places: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero, places = _REGISTER([0.0] * LANES), arguments[1]
        places = builder.select(builder.fcmp_ordered(">", places, zero), places, zero)
        cells = builder.fptosi(places, _PLACES)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        rows = builder.bitcast(data, _REGISTER.as_pointer())
        own = (builder.extract_element(cells, ir.IntType(32)(lane)) for lane in range(LANES))
        *lower, total = _columns(
            builder, [builder.load(builder.gep(rows, [it]), align=8) for it in own]
        )
        t = builder.fsub(places, builder.sitofp(cells, _REGISTER))
        for coefficient in reversed(lower):
            total = _fused(builder, total, t, coefficient)
        return total

    return (_VECTOR(table, _VECTOR), generate) if table.layout == "C" else None


# These count through a contiguous array of any shape as if it were flat, and check no bounds.
load = cast(Callable[[Floats, int], Vector], _load)
store = cast(Callable[[Floats, int, Vector], None], _store)
# The number in every lane; and a b + c.
splat = cast(Callable[[float], Vector], _splat)
multiply_add = cast(Callable[[Vector, Vector, Vector], Vector], _multiply_add)
lanes = cast(Callable[[Vector], tuple[float, float, float, float]], _lanes)
turned = cast(Callable[[Square], Square], _turned)  # the transpose
# Σ_k table[n, k] t^k for k up to 3, at the places n + t. A negative place counts as zero.
cubics = cast(Callable[[Floats, Vector], Vector], _cubics)
