"""How kernels are compiled.

They are serial, because parallel kernels abort under dask's threads. Nothing uses `fastmath`: it
would drop NaN checks, and would let a cell's result depend on its place in a chunk.
"""

import threading
import uuid
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending

from xpheno import _compat
from xpheno.kernels.cache import CodeCache
from xpheno.kernels.fingerprints import fingerprint

Numbers = tuple[float, ...]  # held in registers
Function = TypeVar("Function", bound=Callable[..., object])

f32 = cast(type[float], np.float32)  # kernels' numbers are annotated as float, in either precision
intrinsic: Any = extending.intrinsic
to_fixed_tuple = _compat.fixed_tuple()

# Cells in a tile: their state stays in the first-level cache while the days sweep over them.
TILE = 1024


def _named_apart(function: Function) -> Function:
    """LLVM finds code by name, and closures of one name may come from different processes."""
    if "<locals>" in function.__qualname__:
        scope = function.__qualname__.rpartition(".")[0]
        mark = fingerprint(function) or uuid.uuid4().hex
        function.__qualname__ = f"{scope}.{function.__name__.strip('<>')}_{mark}"
    return function


def inline(function: Function) -> Function:
    """Lets kernels call the function, at no cost."""
    register: Any = extending.register_jitable(forceinline=True, error_model="numpy")
    return register(_named_apart(function))


def generated(arguments: str, body: str, **functions: Callable[..., object]) -> Callable[..., Any]:
    """An inlined function from a line of source, as numba builds no tuple or call in a loop."""
    names: Any = {"__name__": __name__, **functions}
    exec(f"def function({arguments}): {body}", names)
    names["function"].__qualname__ = "generated.<locals>.function"
    return inline(names["function"])


def unrolled(
    arguments: str, item: str, count: int, **functions: Callable[..., object]
) -> Callable[..., Any]:
    """An inlined function that gives a tuple: `item`, with each number below `count` for {}."""
    return generated(
        arguments, "return " + "".join(f"{item.format(k)}," for k in range(count)), **functions
    )


def compiled(function: Function) -> Function:
    """A function that is compiled on its first call, and releases the interpreter's lock."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(_named_apart(function))
    _compat.keep_compiled(dispatcher, CodeCache(function))
    return dispatcher


class Kernel:
    """A gufunc, compiled on its first call.

    Tasks reach kernels through plain functions, so none is ever pickled. Outputs are passed in
    and may carry state.
    """

    _compiling = threading.Lock()

    def __init__(self, function: Callable[..., None], types: str, layout: str) -> None:
        self.function, self.types, self.layout = _named_apart(function), f"void({types})", layout
        self.inputs = layout.partition("->")[0].count("(")

    @cached_property
    def gufunc(self) -> Callable[..., None]:
        store = CodeCache(self.function)
        return _compat.build_gufunc(self.function, self.types, self.layout, store)

    def __call__(self, *arrays: np.ndarray | np.generic | float) -> None:
        if "gufunc" not in vars(self):
            with self._compiling:
                _ = self.gufunc
        # The types promise contiguous arrays, and a gufunc does not check that.
        inputs = [np.asarray(array, order="C") for array in arrays[: self.inputs]]
        outputs = [np.asarray(array) for array in arrays[self.inputs :]]
        if not all(array.flags.c_contiguous for array in outputs):
            raise RuntimeError("A kernel's outputs must be contiguous.")
        with np.errstate(all="ignore"):
            self.gufunc(*inputs, *outputs)


def kernel(types: str, layout: str) -> Callable[[Callable[..., None]], Kernel]:
    return lambda function: Kernel(function, types, layout)


def interleaved(step: Callable[..., None]) -> Callable[[int, tuple[object, ...]], None]:
    """A compiled `loop(count, arguments)` that calls `step(i, *arguments)` for each i.

    A chain of polynomials leaves the processor waiting for each result, so LLVM is asked to work on
    four vectors at once. numba cannot pass that hint on, so the loop is built in LLVM's own terms:
    `typer` tells numba the types, and `build` emits the loop and attaches the hint to it.
    """
    step, counted_loop = inline(step), _compat.counted_loop()

    def plain(count: int, arguments: tuple[object, ...]) -> None:
        for i in range(count):
            step(i, *arguments)

    def typer(typing_context: Any, count: object, arguments: Any) -> object:
        function = typing_context.resolve_value_type(step)
        called = typing_context.resolve_function_type(function, (numba.uintp, *arguments), {})

        def build(
            context: Any, builder: ir.IRBuilder, _: object, values: Sequence[ir.Value]
        ) -> None:
            with counted_loop(builder, values[0]) as loop:
                given = [builder.extract_value(values[1], at) for at in range(len(arguments))]
                context.get_function(function, called)(builder, (loop.index, *given))
                last_block = builder.block
            module = builder.module
            hint = module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(4)])
            identity = ir.MDValue(module, [], str(len(module.metadata)))
            identity.operands = identity, hint
            last_block.terminator.set_metadata("llvm.loop", identity)

        return numba.none(numba.intp, arguments), build

    return intrinsic(typer) if counted_loop else inline(plain)


@intrinsic
def call_c(typing_context: Any, address: Any, arguments: Any) -> object:
    """Calls the C function at an address with a tuple of pointers and sizes, as 64-bit integers."""

    def build(context: Any, builder: ir.IRBuilder, _: object, values: Sequence[ir.Value]) -> object:
        word = ir.IntType(64)
        kind = ir.FunctionType(word, [word] * len(arguments))
        given = [builder.extract_value(values[1], at) for at in range(len(arguments))]
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

    return numba.int64(numba.int64, numba.types.Tuple([numba.int64] * len(arguments))), build
