"""Finds all that a function depends on, and digests it by value, the same in every process.

Names of tasks, kernels kept on disk and resumed runs all rest on one question: will this function
compute what that one did? The walker here answers it. From a function it goes to its code, its
defaults, its closure and the globals that it loads, and on into every function, class and module
of the user's that it meets. Numbers, arrays and tables count by their content, and other objects
by what pickle would store of them. A library's code counts by its name.

A `repr` proves nothing, as it may hide values or show an address. So whatever cannot be taken
apart, such as an open file, is recorded as a doubt, and its holder equals nothing else.
"""

import copyreg
import dis
import hashlib
import sys
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple

import numpy as np

_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", "pandas", "xarray", "pyarrow"}
_LIBRARIES |= sys.stdlib_module_names
_EXACT_TEXT = {str, int, float, complex, bool, bytes, range, type(None), type(...)}
_UNTRACEABLE = {"eval", "exec", "globals", "__import__"}
_ANY_ATTRIBUTE = {"getattr", "vars"}


class Digest(str):
    """Text that stands for a value, and is not one itself."""


class Doubt(str):
    """Names something that could not be digested."""


class Lookups(NamedTuple):
    """The names that code looks up, also in the functions that it defines."""

    globals: set[str]
    attributes: set[str]
    imports: set[str]


def hashed(content: str | np.ndarray) -> Digest:
    data = content.encode(errors="replace") if isinstance(content, str) else content.data
    return Digest(hashlib.sha256(data).hexdigest()[:32])


@lru_cache(maxsize=4096)
def lookups_of(code: CodeType) -> Lookups:
    steps = [(step.opname, step.argval) for step in dis.get_instructions(code)]
    lookups = Lookups(
        {name for kind, name in steps if kind in ("LOAD_GLOBAL", "LOAD_NAME")},
        set(code.co_names),
        {name for kind, name in steps if kind == "IMPORT_NAME"},
    )
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            for names, more in zip(lookups, lookups_of(inner), strict=True):
                names |= more
    return lookups


def globals_of(function: FunctionType) -> dict[str, object]:
    loaded = lookups_of(function.__code__).globals & function.__globals__.keys()
    return {name: function.__globals__[name] for name in sorted(loaded)}


class Walker:
    """Digests values, and collects the doubts that it meets."""

    def __init__(self) -> None:
        self.doubts: set[str] = set()
        self._attributes: set[str] = set()  # that any of the user's code looks up
        self._modules: dict[str, ModuleType] = {}  # the user's
        self._seen: dict[int, tuple[Digest, object]] = {}  # holding the object keeps its id its own

    def is_library(self, module: object) -> bool:
        """Whether the code of the module with this name counts by its name."""
        return str(module).partition(".")[0] in _LIBRARIES

    def members_of(self, holder: ModuleType | type) -> dict[str, object]:
        """What counts of a user's module or class, once the code that uses it has been digested."""
        if isinstance(holder, type):
            bases = [base for base in holder.__mro__[::-1] if not self.is_library(base.__module__)]
            held = {name: member for base in bases for name, member in vars(base).items()}
            return {
                k: v for k, v in held.items() if callable(v) or not k.startswith(("__", "_abc"))
            }
        takes_any = self._attributes & _ANY_ATTRIBUTE
        wanted = {k for k in vars(holder) if k in self._attributes or (takes_any and k[0] != "_")}
        return {name: vars(holder)[name] for name in sorted(wanted)}

    def fingerprint(self, value: object) -> Digest:
        """The digest of a value, with those of the modules' members that its code may look up.

        A module can be handed from one function to another, so which of its members count is known
        only at the end. Those may bring more code, and so on until nothing is new.
        """
        digest = self.digest(value)
        members: dict[str, Digest] = {}
        while True:
            new = {
                f"{name}.{key}": member
                for name, module in list(self._modules.items())
                for key, member in self.members_of(module).items()
                if f"{name}.{key}" not in members
            }
            if not new:
                return hashed(digest + self.digest(members))
            members |= {name: self.digest(member) for name, member in new.items()}

    def digest(self, value: object) -> Digest:
        if isinstance(value, Digest):
            return value
        if isinstance(value, Doubt):
            self.doubts.add(str(value))
            return Digest("doubt")
        if type(value) in _EXACT_TEXT:
            return self.literal(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = Digest("itself"), value
            try:
                parts = ",".join(map(self.digest, self.parts(value)))
            except Exception:  # whatever an unknown object raises when it is taken apart
                parts = self.digest(Doubt(f"a {type(value).__name__} object"))
            text = Digest(f"{type(value).__name__}({parts})")
            self._seen[id(value)] = text if len(text) < 64 else hashed(text), value
        return self._seen[id(value)][0]

    def literal(self, value: object) -> Digest:
        """A number, text or the like, whose literal is its whole value."""
        return Digest(ascii(value))

    def parts(self, value: Any) -> Iterable[object]:
        """All that tells a value from others of its type."""
        kind = type(value)
        if kind in (tuple, list):
            return value
        if kind in (dict, MappingProxyType):
            return list(value.items())
        if kind in (set, frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, np.ndarray) and not np.ma.isMA(value):
            if value.dtype.kind in "OT":
                return value.shape, *value.flat
            return str(value.dtype), value.shape, hashed(np.ascontiguousarray(value).view("u1"))
        if isinstance(value, FunctionType | type | ModuleType | CodeType):
            return self._code_parts(value)
        if isinstance(value, property | cached_property):
            return [getattr(value, name, None) for name in ("fget", "fset", "func")]
        if kind.__module__.startswith("cftime"):  # for speed, as time axes are long
            return [f"{value.calendar} {value.isoformat()}"]
        if hasattr(kind, "fingerprint_parts"):
            return value.fingerprint_parts()
        wrappers = ("numba", "functools", "builtins")  # compilers, caches and static methods
        if kind.__module__.startswith(wrappers) and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        reduce = copyreg.dispatch_table.get(kind)
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):  # pickled by name, which proves something only of a library's
            home = getattr(value, "__module__", None) or kind.__module__
            return [home, recipe] if self.is_library(home) else [Doubt(recipe)]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _code_parts(self, value: FunctionType | type | ModuleType | CodeType) -> list[object]:
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames
            return [value.co_code, value.co_exceptiontable, value.co_consts, names]
        if isinstance(value, ModuleType):
            if not self.is_library(value.__name__):
                self._modules[value.__name__] = value
            return [value.__name__]
        if isinstance(value, type):
            is_known = self.is_library(value.__module__)
            return [value.__module__, value.__qualname__] if is_known else [self.members_of(value)]
        bound = [cell.cell_contents for cell in value.__closure__ or ()]
        bound += [value.__defaults__, value.__kwdefaults__]
        if self.is_library(module := value.__globals__.get("__name__")):
            is_made_by_a_call = "<" in value.__code__.co_qualname
            return [module, value.__code__.co_qualname, bound if is_made_by_a_call else None]
        lookups = lookups_of(value.__code__)
        self._attributes |= lookups.attributes
        hidden = lookups.globals & _UNTRACEABLE | lookups.attributes & {"import_module"}
        doubts = [Doubt(f"a call of {name}") for name in hidden]
        doubts += [Doubt(f"an import of {n}") for n in lookups.imports if not self.is_library(n)]
        return [value.__code__, globals_of(value), bound, vars(value), *doubts]


def fingerprint(value: object) -> str | None:
    """Changes with anything that the value depends on; None if there is a doubt."""
    walker = Walker()
    digest = walker.fingerprint(value)
    return None if walker.doubts else str(digest)
