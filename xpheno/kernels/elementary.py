"""Elementary functions in forms that LLVM vectorises.

Calls into libm stop vectorisation, so exp, log and arccos are polynomials here, good to about
one float32 rounding.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from xpheno.kernels.compiling import f32, inline, intrinsic

ZERO, HALF, ONE, TWO, NAN = f32(0), f32(0.5), f32(1), f32(2), f32(np.nan)
LOG2_E = f32(1 / np.log(2))


def _fused(builder: ir.IRBuilder, values: Sequence[ir.Value]) -> ir.Value:
    real = values[0].type
    signature = ir.FunctionType(real, [real] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [real], signature), values)


@intrinsic
def multiply_add(typing_context: object, a: Any, b: object, c: object) -> object:
    """a · b + c, in one instruction where the processor has it."""
    return a(a, a, a), lambda context, builder, signature, values: _fused(builder, values)


def polynomial(
    function: Callable[[np.ndarray], np.ndarray], low: float, high: float, degree: int
) -> Callable[[float], float]:
    """A compiled near-minimax polynomial for `function`, in the precision of its argument."""
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    coefficients = series.convert(kind=Polynomial).coef[::-1].tolist()

    def typer(typing_context: object, x: Any) -> object:
        def horner(
            context: Any,
            builder: ir.IRBuilder,
            signature: Any,
            arguments: Sequence[ir.Value],
        ) -> ir.Value:
            real = arguments[0].type
            value = real(coefficients[0])
            for coefficient in coefficients[1:]:
                value = _fused(builder, [value, arguments[0], real(coefficient)])
            return value

        return x(x), horner

    return intrinsic(typer)


_ROUNDER = f32(1.5 * 2**23)  # adding it leaves the nearest integer in the lowest bits
_SQRT_HALF_BITS = int(np.float32(np.sqrt(0.5)).view(np.int32))


@intrinsic
def _two_to_lowest_bits(typing_context: object, x: Any) -> object:
    def build(
        context: Any, builder: ir.IRBuilder, signature: Any, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        integer = ir.IntType(32)
        biased = builder.add(builder.bitcast(arguments[0], integer), integer(127))
        return builder.bitcast(builder.shl(biased, integer(23)), ir.FloatType())

    return numba.float32(numba.float32), build


@intrinsic
def _exponent_and_mantissa(typing_context: object, x: Any) -> object:
    """x = 2**exponent * mantissa, with the mantissa between 1/√2 and √2."""

    def build(
        context: Any, builder: ir.IRBuilder, signature: Any, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        integer, real = ir.IntType(32), ir.FloatType()
        bits = builder.bitcast(arguments[0], integer)
        exponent = builder.ashr(builder.sub(bits, integer(_SQRT_HALF_BITS)), integer(23))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, integer(23))), real)
        parts = [builder.sitofp(exponent, real), mantissa]
        return context.make_tuple(builder, signature.return_type, parts)

    return numba.types.UniTuple(numba.float32, 2)(numba.float32), build


_exp2_slope = polynomial(lambda x: np.expm1(x * np.log(2)) / x, -0.5, 0.5, 5)
_log2_slope = polynomial(lambda x: np.log2(1 + x) / x, np.sqrt(0.5) - 1, np.sqrt(2) - 1, 8)


@inline
def at_least(x: float, floor: float) -> float:
    """The larger of the two; NaN stays NaN."""
    return floor if x < floor else x


@inline
def clip(x: float, low: float, high: float) -> float:
    return high if x > high else at_least(x, low)


@inline
def exp2(x: float) -> float:
    """2**x, held between 2**-100 and 2**100 so that it is never 0 or infinite."""
    x = clip(x, f32(-100), f32(100))
    rounded = x + _ROUNDER
    rest = x - (rounded - _ROUNDER)
    return (ONE + rest * _exp2_slope(rest)) * _two_to_lowest_bits(rounded)


@inline
def exp(x: float) -> float:
    return exp2(x * LOG2_E)


@inline
def log2(x: float) -> float:
    """For positive x."""
    exponent, mantissa = _exponent_and_mantissa(x)
    return exponent + (mantissa - ONE) * _log2_slope(mantissa - ONE)


def round_up(values: np.ndarray | float) -> np.ndarray:
    """As float32, so that `x < result` and `x >= result` decide as they would in float64."""
    exact = np.asarray(values, np.float64)
    with np.errstate(over="ignore"):
        nearest = exact.astype(f32)
    # One step in the bits, which is many times faster than nextafter.
    bits = nearest.view(np.int32)
    return np.asarray(bits + (nearest < exact) * (bits >> 31 | 1), np.int32).view(f32)
