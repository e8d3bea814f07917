"""The fingerprint by which xpheno 1.1.0 named a user's model in its parameter files.

It serves only to recognise the models of those files. It trusts `repr`, so nothing else may use it.
"""

import hashlib
import sys
from types import CodeType, FunctionType, ModuleType

import numpy as np

from xpheno.kernels import lookups_of

_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", *sys.stdlib_module_names}


def _described(value: object, names: list[str], seen: dict[object, int]) -> object:
    if not isinstance(value, type | ModuleType):
        value = getattr(value, "__wrapped__", value)
    if isinstance(value, FunctionType | ModuleType):
        is_module = isinstance(value, ModuleType)
        if str(value.__name__ if is_module else value.__module__).partition(".")[0] in _LIBRARIES:
            return value.__name__
        mark = id(value), tuple(names) if is_module else ()
        if mark in seen:
            return seen[mark]
        seen[mark] = len(seen)
    if isinstance(value, FunctionType):
        names = sorted(lookups_of(value.__code__).attributes)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        used = {name: value.__globals__[name] for name in names if name in value.__globals__}
        value = value.__code__, value.__defaults__, cells, used
    elif isinstance(value, ModuleType):
        value = {name: vars(value)[name] for name in names if name in vars(value)}
    elif isinstance(value, CodeType):
        value = value.co_code, value.co_consts, value.co_names, value.co_varnames
    if isinstance(value, dict | tuple | list):
        items = value.items() if isinstance(value, dict) else value
        return [_described(item, names, seen) for item in items]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    return sorted(map(repr, value)) if isinstance(value, frozenset | set) else repr(value)


def former_definition(parts: object) -> str:
    return hashlib.blake2b(repr(_described(parts, [], {})).encode(), digest_size=16).hexdigest()
