"""Copies a user's function with the values that it refers to now.

numba reads globals when it compiles, which may be later and on another machine. In a notebook
they may have changed by then.
"""

import copy
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType

import numpy as np

from xpheno.kernels import is_of_a_library, names_in


def frozen(function: FunctionType, prepare: Callable[[FunctionType], FunctionType]) -> FunctionType:
    """`prepare` is applied to the copy, and to those of the user's functions that it calls."""
    copies: dict[FunctionType, FunctionType] = {}

    def freeze(value: object, names: set[str], always: bool = False) -> object:
        value = getattr(value, "py_func", value)  # a function that numba.njit has wrapped
        if isinstance(value, np.ndarray):
            return copy.copy(value)
        if not isinstance(value, FunctionType | ModuleType) or (
            is_of_a_library(value) and not always
        ):
            return value
        if isinstance(value, ModuleType):
            # Without a file behind it, so that it travels to workers by value.
            module = ModuleType(f"frozen_{value.__name__}")
            taken = names & vars(value).keys()
            vars(module).update({k: freeze(vars(value)[k], names - {k}) for k in sorted(taken)})
            return module
        if value not in copies:
            copies[value] = value  # until it is done, should it call itself
            names = set(names_in(value.__code__))
            used = {k: freeze(v, names) for k, v in list(value.__globals__.items()) if k in names}
            cells = tuple(CellType(freeze(c.cell_contents, names)) for c in value.__closure__ or ())
            own = FunctionType(
                value.__code__, {**used, "__name__": __name__}, None, value.__defaults__, cells
            )
            own.__qualname__ = "frozen.<locals>.function"
            copies[value] = prepare(own)
        return copies[value]

    result = freeze(function, set(), always=True)
    assert isinstance(result, FunctionType)
    return result
