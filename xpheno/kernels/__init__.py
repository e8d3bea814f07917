"""Python functions come in; compiled loops go out, kept on disk for the next process.

It knows no equation of the science.
"""

from xpheno.kernels.compiling import (
    TILE,
    Kernel,
    Lowering,
    Real,
    compiled,
    f32,
    inline,
    interleaved,
    intrinsic,
    kernel,
    to_fixed_tuple,
)
from xpheno.kernels.elementary import (
    HALF,
    LOG2_E,
    NAN,
    ONE,
    TWO,
    ZERO,
    at_least,
    clip,
    exp,
    exp2,
    log2,
    multiply_add,
    polynomial,
    round_up,
)
from xpheno.kernels.identity import fingerprint, is_of_a_library, names_in

__all__ = [
    "HALF",
    "LOG2_E",
    "NAN",
    "ONE",
    "TILE",
    "TWO",
    "ZERO",
    "Kernel",
    "Lowering",
    "Real",
    "at_least",
    "clip",
    "compiled",
    "exp",
    "exp2",
    "f32",
    "fingerprint",
    "inline",
    "interleaved",
    "intrinsic",
    "is_of_a_library",
    "kernel",
    "log2",
    "multiply_add",
    "names_in",
    "polynomial",
    "round_up",
    "to_fixed_tuple",
]
