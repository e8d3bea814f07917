"""Python functions come in; compiled loops go out, kept on disk for the next process.

It knows no equation of the science.
"""

from xpheno.kernels.compiling import (
    TILE,
    Kernel,
    Numbers,
    call_c,
    compiled,
    f32,
    generated,
    inline,
    interleaved,
    kernel,
    to_fixed_tuple,
    unrolled,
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
from xpheno.kernels.fingerprints import Digest, Doubt, Walker, globals_of, hashed, lookups_of
