"""Eight complex numbers at once, for kernels, with their arithmetic and elementary functions.

libm takes one number at a time, so the functions are written out as series, to rounding. They do
not guard against a modulus over 1e150. A real number in a sum or product stands for eight.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lsrisk.arrays import Floats
from lsrisk.compiled import subkernel

WIDTH = 8
Complexes = Any  # only kernels hold one

_REALS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_PARTS = ir.LiteralStructType([_REALS, _REALS])
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest whole number in the last bits
_ONE_BITS, _ROOT_HALF_BITS, _MANTISSA = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 52
# Each in two parts, the first so short that a whole multiple of it is exact.
_LOG_2 = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_PI = 3.14159265346825122833e00, 1.21542010130123844986e-10
_LARGEST_EXPONENT = 700.0


class _Reals:
    """Emits the instructions for arithmetic on a vector of reals."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = _REALS([float(value)] * WIDTH) if isinstance(value, int | float) else value

    def like(self, value: Any) -> "_Reals":
        return value if isinstance(value, _Reals) else _Reals(self.builder, value)

    def _with(self, instruction: str, other: Any) -> "_Reals":
        emit = getattr(self.builder, instruction)
        return self.like(emit(self.value, self.like(other).value, flags=["contract"]))

    def __add__(self, other: Any) -> "_Reals":
        return self._with("fadd", other)

    def __sub__(self, other: Any) -> "_Reals":
        return self._with("fsub", other)

    def __mul__(self, other: Any) -> "_Reals":
        return self._with("fmul", other)

    def __truediv__(self, other: Any) -> "_Reals":
        return self._with("fdiv", other)

    def __neg__(self) -> "_Reals":
        return self.like(self.builder.fneg(self.value))

    def call(self, name: str, *others: "_Reals") -> "_Reals":
        kind = ir.FunctionType(_REALS, [_REALS] * (1 + len(others)))
        function = cgutils.get_or_insert_function(
            self.builder.module, kind, f"llvm.{name}.v{WIDTH}f64"
        )
        return self.like(self.builder.call(function, [it.value for it in (self, *others)]))

    def if_under(self, bound: Any, then: Any, otherwise: Any) -> "_Reals":
        under = self.builder.fcmp_ordered("<", self.value, self.like(bound).value)
        return self.like(
            self.builder.select(under, *(self.like(it).value for it in (then, otherwise)))
        )

    def with_bits(self, *steps: tuple[str, int]) -> "_Reals":
        bits = self.builder.bitcast(self.value, _BITS)
        for instruction, number in steps:
            bits = getattr(self.builder, instruction)(bits, _BITS([number] * WIDTH))
        return self.like(self.builder.bitcast(bits, _REALS))

    def series(self, coefficients: Sequence[float]) -> "_Reals":
        total = self.like(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            total = total * self + coefficient
        return total


_Pair = tuple[_Reals, _Reals]


def _real_log(x: _Reals) -> _Reals:
    """ln x = n ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^n m with m from √½ to √2."""
    moved = x.with_bits(("add", _ONE_BITS - _ROOT_HALF_BITS))
    doublings = moved.with_bits(("lshr", _MANTISSA), ("or_", 0x433 << _MANTISSA)) - (2.0**52 + 1023)
    rest = moved.with_bits(("and_", (1 << _MANTISSA) - 1), ("add", _ROOT_HALF_BITS))
    ratio = (rest - 1) / (rest + 1)
    log = ratio * (ratio * ratio).series([2 / (2 * n + 1) for n in range(11)])
    return doublings * math.log(2) + log + x * 0  # which keeps a NaN


def _angle(x: _Reals, y: _Reals) -> _Reals:
    """atan2, from the series of an angle within π / 8 of an axis or a diagonal."""
    across, up = x.call("fabs"), y.call("fabs")
    small, large = up.if_under(across, up, across), up.if_under(across, across, up)
    edge = large * math.tan(math.pi / 8)
    t = small.if_under(edge, small, small - large) / small.if_under(edge, large, small + large)
    angle = t * (t * t).series([(-1) ** n / (2 * n + 1) for n in range(20)])
    angle = angle + small.if_under(edge, 0.0, math.pi / 4)
    angle = up.if_under(across, angle, -angle + math.pi / 2)
    return x.if_under(0.0, -angle + math.pi, angle).call("copysign", y)


def _log(z: _Pair) -> _Pair:
    x, y = z
    return _real_log(x * x + y * y) * 0.5, _angle(x, y)


def _exp(z: _Pair) -> _Pair:
    """2^n exp(x - n ln 2) (-1)^k [cos(y - kπ) + i sin(y - kπ)], for the nearest whole n and k."""
    x, y = z
    x = x.if_under(-_LARGEST_EXPONENT, -_LARGEST_EXPONENT, x)
    x = (-x).if_under(-_LARGEST_EXPONENT, _LARGEST_EXPONENT, x)
    doublings, turns = x * (1 / math.log(2)) + _ROUNDER, y * (1 / math.pi) + _ROUNDER
    x = x - (doublings - _ROUNDER) * _LOG_2[0] - (doublings - _ROUNDER) * _LOG_2[1]
    y = y - (turns - _ROUNDER) * _PI[0] - (turns - _ROUNDER) * _PI[1]
    size = x.series([1 / math.factorial(n) for n in range(14)])
    size = size * doublings.with_bits(("shl", _MANTISSA), ("add", _ONE_BITS))
    size = size * turns.with_bits(("shl", 63), ("or_", _ONE_BITS))
    cosine, sine = (
        (y * y).series([(-1) ** n / math.factorial(2 * n + odd) for n in range(11)])
        for odd in (0, 1)
    )
    return size * cosine, size * y * sine


def _sqrt(z: _Pair) -> _Pair:
    x, y = z
    large = (((x * x + y * y).call("sqrt") + x.call("fabs")) * 0.5).call("sqrt")
    small = y.call("fabs") * 0.5 / large
    return x.if_under(0.0, small, large), x.if_under(0.0, large, small).call("copysign", y)


def _reciprocal(z: _Pair) -> _Pair:
    x, y = z
    size = x.like(1.0) / (x * x + y * y)
    return x * size, -y * size


def _times(a: Any, b: Any) -> _Pair:
    """Here and in a sum, the imaginary part of a real number is None."""
    if a[1] is None or b[1] is None:
        (real, _), (x, y) = (a, b) if a[1] is None else (b, a)
        return x * real, y * real
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _plus(a: Any, b: Any) -> _Pair:
    return a[0] + b[0], a[1] + b[1] if a[1] and b[1] else a[1] or b[1]


def _minus(a: Any, b: Any) -> _Pair:
    return _plus(a, (-b[0], b[1] and -b[1]))


class _ComplexesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Complexes")


@register_model(_ComplexesType)
class _ComplexesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PARTS)  # type: ignore[no-untyped-call]


_COMPLEXES = _ComplexesType()


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _COMPLEXES:
        return tuple(_Reals(builder, builder.extract_value(value, part)) for part in (0, 1))
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_REALS(None), number, ir.IntType(32)(0))
    every = ir.VectorType(ir.IntType(32), WIDTH)(None)
    return _Reals(builder, builder.shuffle_vector(first, first, every)), None


def _packed(builder: Any, z: _Pair) -> Any:
    return cgutils.make_anonymous_struct(builder, [part.value for part in z])


def _generator(formula: Callable[..., _Pair]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(signature.args, arguments, strict=True)
        return _packed(builder, formula(*(_parts(context, builder, *each) for each in given)))

    return generate


def _function(formula: Callable[[Any], _Pair]) -> Callable[[Complexes], Complexes]:
    @intrinsic
    def function(_context: Any, z: Any) -> Any:
        return _COMPLEXES(z), _generator(formula)

    return cast(Callable[[Complexes], Complexes], function)


def _operator(symbols: Sequence[Any], formula: Callable[[Any, Any], _Pair]) -> None:
    def result(a: Any, b: Any) -> Any:
        return _COMPLEXES if _COMPLEXES in (a, b) else None

    for symbol in symbols:
        type_callable(symbol)(lambda _context: result)
        for kind in (types.Float, types.Integer):
            lower_builtin(symbol, _ComplexesType, kind)(_generator(formula))
            lower_builtin(symbol, kind, _ComplexesType)(_generator(formula))
        lower_builtin(symbol, _ComplexesType, _ComplexesType)(_generator(formula))


_operator((operator.add, operator.iadd), _plus)
_operator((operator.sub, operator.isub), _minus)
_operator((operator.mul, operator.imul), _times)
log, exp, sqrt, reciprocal = map(_function, (_log, _exp, _sqrt, _reciprocal))
_log_of_parts = _function(lambda z: (_real_log(z[0]), _real_log(z[1])))
repeated = _function(lambda z: (z[0], z[0].like(0.0)))  # a real number, in every lane


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = builder.mul(arguments[1], arguments[1].type(2 * WIDTH))
    vectors = builder.bitcast(builder.gep(data, [row]), _REALS.as_pointer())
    return [builder.gep(vectors, [ir.IntType(32)(part)]) for part in (0, 1)]


@intrinsic
def _read(_context: Any, array: Any, _row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = (
            builder.load(it, align=8) for it in _addresses(context, builder, signature, arguments)
        )
        return cgutils.make_anonymous_struct(builder, list(parts))

    return (_COMPLEXES(array, types.int64), generate) if array.layout == "C" else None


@intrinsic
def _write(_context: Any, array: Any, _row: Any, _z: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for part, address in enumerate(_addresses(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[2], part), address, align=8)

    return (types.void(array, types.int64, _COMPLEXES), generate) if array.layout == "C" else None


@intrinsic
def _all_within(_context: Any, _z: Any, _bound: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(signature.args, arguments, strict=True)
        (x, y), (bound, _) = (_parts(context, builder, *each) for each in given)
        under = builder.fcmp_ordered("<", (x * x + y * y).value, (bound * bound).value)
        lanes = ir.IntType(WIDTH)
        return builder.icmp_unsigned("==", builder.bitcast(under, lanes), lanes(-1))

    return types.boolean(_COMPLEXES, types.float64), generate


# A row of a contiguous array holds the real parts, and then the imaginary ones.
read = cast(Callable[[Floats, int], Complexes], _read)
write = cast(Callable[[Floats, int, Complexes], None], _write)
all_within = cast(Callable[[Complexes, float], bool], _all_within)  # whether each modulus is


@subkernel
def logarithms(values: Floats) -> Floats:
    """ln |value| of each, sixteen at a time. That of zero is about -709."""
    rows = -(-len(values) // (2 * WIDTH))
    logs = np.empty(2 * WIDTH * rows)
    for i in range(len(values)):
        logs[i] = abs(values[i])
    logs[len(values) :] = 1.0
    for row in range(rows):
        write(logs, row, _log_of_parts(read(logs, row)))
    return logs[: len(values)]
