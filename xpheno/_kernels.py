"""How kernels are compiled, and elementary functions in forms that LLVM vectorises.

Calls into libm stop vectorisation, so exp, log and arccos are polynomials here, good to about
one float32 rounding. Nothing uses `fastmath`: it would drop NaN checks, and would let a cell's
result depend on its place in a chunk.
"""

import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils
from numba.np.unsafe import ndarray
from numpy.polynomial import Chebyshev, Polynomial

# Untyped, as inside kernels these are called with other arguments than they declare.
intrinsic: Any = extending.intrinsic
to_fixed_tuple: Any = ndarray.to_fixed_tuple
f32: Any = np.float32
ZERO, HALF, ONE, TWO, NAN = f32(0), f32(0.5), f32(1), f32(2), f32(np.nan)
LOG2_E = f32(np.log2(np.e))
_INT, _REAL = ir.IntType(32), ir.FloatType()

# Cells in a tile: their state stays in the first-level cache while the days sweep over them.
TILE = 1024

inline: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.register_jitable(
    forceinline=True, error_model="numpy"
)
compiled: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(
    nogil=True, error_model="numpy"
)


class Kernel:
    """A serial gufunc, compiled on its first call.

    Serial, because parallel kernels abort under dask's threads; not cached on disk, because
    that races between processes and fails on read-only installs. Tasks reach kernels through
    plain functions, so none is ever pickled. Outputs are passed in and may carry state.
    """

    _compiling = threading.Lock()

    def __init__(self, function: Callable[..., None], types: str, layout: str) -> None:
        self.function, self.types, self.layout = function, types, layout
        self.inputs = layout.partition("->")[0].count("(")
        self.gufunc: Any = None

    def __call__(self, *arrays: Any) -> None:
        if self.gufunc is None:
            with self._compiling:
                if self.gufunc is None:
                    build = numba.guvectorize([f"void({self.types})"], self.layout, nopython=True)
                    self.gufunc = build(self.function)
        # The types promise contiguous arrays, and a gufunc does not check that.
        inputs = [np.asarray(array, order="C") for array in arrays[: self.inputs]]
        outputs = arrays[self.inputs :]
        if not all(array.flags.c_contiguous for array in outputs):
            raise RuntimeError("A kernel's outputs must be contiguous.")
        with np.errstate(all="ignore"):
            self.gufunc.ufunc(*inputs, *outputs)


def kernel(types: str, layout: str) -> Callable[[Callable[..., None]], Kernel]:
    return lambda function: Kernel(function, types, layout)


def interleaved(step: Callable[..., None]) -> Any:
    """A compiled `loop(count, arguments)` that calls `step(i, *arguments)` for each i.

    A chain of polynomials leaves the processor waiting for each result, so LLVM is asked to work
    on four vectors at once. Only a loop that is built here can carry that hint.
    """
    step = inline(step)

    def typer(typing_context: Any, count: Any, arguments: Any) -> Any:
        function = typing_context.resolve_value_type(step)
        called = typing_context.resolve_function_type(function, (numba.uintp, *arguments), {})

        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            with cgutils.for_range(builder, values[0]) as loop:
                given = cgutils.unpack_tuple(builder, values[1])
                context.get_function(function, called)(builder, (loop.index, *given))
                last_block = builder.block
            module = builder.module
            hint = module.add_metadata(["llvm.loop.interleave.count", _INT(4)])
            identity = ir.MDValue(module, [], str(len(module.metadata)))
            identity.operands = identity, hint
            last_block.terminator.set_metadata("llvm.loop", identity)

        return numba.none(numba.intp, arguments), build

    return intrinsic(typer)


def _fused(builder: Any, values: Any) -> Any:
    real = values[0].type
    signature = ir.FunctionType(real, [real] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [real], signature), values)


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c, in one instruction where the processor has it."""
    return a(a, a, a), lambda context, builder, signature, values: _fused(builder, values)


def polynomial(function: Callable[[Any], Any], low: float, high: float, degree: int) -> Any:
    """A compiled near-minimax polynomial for `function`, in the precision of its argument."""
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    coefficients = series.convert(kind=Polynomial).coef[::-1].tolist()

    def typer(typing_context: Any, x: Any) -> Any:
        def horner(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            real = arguments[0].type
            value = real(coefficients[0])
            for coefficient in coefficients[1:]:
                value = _fused(builder, [value, arguments[0], real(coefficient)])
            return value

        return x(x), horner

    return intrinsic(typer)


_ROUNDER = f32(1.5 * 2**23)  # adding it leaves the nearest integer in the lowest bits
_SQRT_HALF_BITS = int(f32(np.sqrt(0.5)).view(np.int32))


@intrinsic
def _two_to_lowest_bits(typing_context: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        biased = builder.add(builder.bitcast(arguments[0], _INT), _INT(127))
        return builder.bitcast(builder.shl(biased, _INT(23)), _REAL)

    return numba.float32(numba.float32), build


@intrinsic
def _exponent_and_mantissa(typing_context: Any, x: Any) -> Any:
    """x = 2**exponent * mantissa, with the mantissa between 1/√2 and √2."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], _INT)
        exponent = builder.ashr(builder.sub(bits, _INT(_SQRT_HALF_BITS)), _INT(23))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _INT(23))), _REAL)
        parts = [builder.sitofp(exponent, _REAL), mantissa]
        return context.make_tuple(builder, signature.return_type, parts)

    return numba.types.UniTuple(numba.float32, 2)(numba.float32), build


_exp2_slope = polynomial(lambda x: np.expm1(x * np.log(2)) / x, -0.5, 0.5, 5)
_log2_slope = polynomial(lambda x: np.log2(1 + x) / x, np.sqrt(0.5) - 1, np.sqrt(2) - 1, 8)


@inline
def at_least(x: Any, floor: Any) -> Any:
    """The larger of the two; NaN stays NaN."""
    return floor if x < floor else x


@inline
def clip(x: Any, low: Any, high: Any) -> Any:
    return high if x > high else at_least(x, low)


@inline
def exp2(x: Any) -> Any:
    """2**x, held between 2**-100 and 2**100 so that it is never 0 or infinite."""
    x = clip(x, f32(-100), f32(100))
    rounded = x + _ROUNDER
    rest = x - (rounded - _ROUNDER)
    return (ONE + rest * _exp2_slope(rest)) * _two_to_lowest_bits(rounded)


@inline
def exp(x: Any) -> Any:
    return exp2(x * LOG2_E)


@inline
def log2(x: Any) -> Any:
    """For positive x."""
    exponent, mantissa = _exponent_and_mantissa(x)
    return exponent + (mantissa - ONE) * _log2_slope(mantissa - ONE)


def round_up(values: Any) -> np.ndarray:
    """As float32, so that `x < result` and `x >= result` decide as they would in float64."""
    exact = np.asarray(values, np.float64)
    with np.errstate(over="ignore"):
        nearest = exact.astype(f32)
    # One step in the bits, which is many times faster than nextafter.
    bits = nearest.view(np.int32)
    return np.asarray(bits + (nearest < exact) * (bits >> 31 | 1), np.int32).view(f32)
