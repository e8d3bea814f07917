"""Names a function after all that it computes with, the same in every process."""

import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType

import numpy as np

_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", *sys.stdlib_module_names}


def is_of_a_library(thing: FunctionType | ModuleType) -> bool:
    name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
    return str(name).partition(".")[0] in _LIBRARIES


def names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that code may look up, also in the functions that it defines."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _describe(value: object, names: list[str], seen: dict[object, int]) -> object:
    """`names` are those that the function which refers to the value may look up in it."""
    if not isinstance(value, type | ModuleType):
        value = getattr(value, "__wrapped__", value)  # numba's functions wrap plain ones
    if isinstance(value, FunctionType | ModuleType):
        mark = id(value), tuple(names) if isinstance(value, ModuleType) else ()
        if is_of_a_library(value):
            return value.__name__
        if mark in seen:
            return seen[mark]
        seen[mark] = len(seen)
    if isinstance(value, FunctionType):
        names = sorted(set(names_in(value.__code__)))
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        used = {name: value.__globals__[name] for name in names if name in value.__globals__}
        value = value.__code__, value.__defaults__, cells, used
    elif isinstance(value, ModuleType):
        value = {name: vars(value)[name] for name in names if name in vars(value)}
    elif isinstance(value, CodeType):
        value = value.co_code, value.co_consts, value.co_names, value.co_varnames
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, tuple | list):
        return [_describe(item, names, seen) for item in value]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    return sorted(map(repr, value)) if isinstance(value, frozenset | set) else repr(value)


def fingerprint(function: object) -> str:
    """Changes with the function's code, and with any value or function that it refers to."""
    return hashlib.blake2b(repr(_describe(function, [], {})).encode(), digest_size=16).hexdigest()
