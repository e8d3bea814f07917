"""Copies a user's function with the values that it refers to now.

numba reads globals when it compiles, which may be later and on another machine, and a threshold
reads them whenever it runs. In a notebook they may have changed by then. Pickling the copy keeps
its data. What pickle would only name is copied here: functions, classes and modules.
"""

import copy
from abc import ABCMeta
from collections.abc import Callable
from contextlib import suppress
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba

from xpheno.kernels import Walker, globals_of

Prepare = Callable[[FunctionType], FunctionType]


class _Freezer:
    """Copies whatever the walker finds that a function depends on."""

    def __init__(self, function: FunctionType, prepare: Prepare) -> None:
        self.prepare = prepare
        self.walker = Walker()
        self.walker.fingerprint(function)
        self.copies: dict[int, object] = {}

    def value(self, value: Any) -> Any:
        kind = type(value)
        if id(value) in self.copies:
            return self.copies[id(value)]
        if kind in (tuple, list):
            return kind(map(self.value, value))
        if kind is dict:
            return {key: self.value(item) for key, item in value.items()}
        if kind in (staticmethod, classmethod):
            return kind(self.value(value.__func__))
        if kind.__module__.startswith("numba") and hasattr(value, "__wrapped__"):
            plain = self.value(value.__wrapped__)
            return numba.vectorize(plain) if hasattr(value, "nin") else plain
        if kind is FunctionType:
            is_known = self.walker.is_library(value.__globals__.get("__name__"))
            return value if is_known else self.function(value)
        if isinstance(value, ModuleType):
            return value if self.walker.is_library(value.__name__) else self._module(value)
        if isinstance(value, type):
            return self._class(value) if self._is_plain_class(value) else value
        return self._instance(value) if self._is_plain_class(kind) else value

    def function(self, function: FunctionType) -> FunctionType:
        cells = tuple(CellType() for _ in function.__closure__ or ())
        twin = FunctionType(function.__code__, {"__name__": __name__}, closure=cells)
        twin.__qualname__ = "frozen.<locals>.function"
        self.copies[id(function)] = twin  # before it is filled, should it call itself
        twin.__globals__.update(self.value(globals_of(function)))
        twin.__defaults__ = self.value(function.__defaults__)
        twin.__kwdefaults__ = self.value(function.__kwdefaults__)
        vars(twin).update(self.value(vars(function)))
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            is_own_class = "__class__" in function.__code__.co_freevars  # which `super()` needs
            held = original.cell_contents
            cell.cell_contents = (
                held if is_own_class and isinstance(held, type) else self.value(held)
            )
        return self.prepare(twin)

    def _module(self, module: ModuleType) -> ModuleType:
        # Without a file behind it, it travels to workers by value.
        twin = self.copies[id(module)] = ModuleType(f"frozen_{module.__name__}")
        vars(twin).update(self.value(self.walker.members_of(module)))
        return twin

    def _is_plain_class(self, kind: type) -> bool:
        is_plain = type(kind) in (type, ABCMeta) and not hasattr(kind, "__slots__")
        return is_plain and not self.walker.is_library(kind.__module__)

    def _class(self, kind: type) -> type:
        """A subclass, which holds its own copy of every member."""
        twin = self.copies[id(kind)] = type(kind.__name__, (kind,), {"__module__": __name__})
        for name, member in self.walker.members_of(kind).items():
            setattr(twin, name, self.value(member))
        return twin

    def _instance(self, instance: object) -> object:
        twin = self.copies[id(instance)] = copy.copy(instance)
        with suppress(TypeError, AttributeError):  # an extension's type holds its own state
            if twin is not instance:
                object.__setattr__(twin, "__class__", self.value(type(instance)))
                vars(twin).update(self.value(vars(instance)))
        return twin


def frozen(function: FunctionType, prepare: Prepare = lambda function: function) -> FunctionType:
    """`prepare` is applied to the copy, and to those of the user's functions that it calls."""
    return _Freezer(function, prepare).function(function)
