"""Finds in a dask graph the formula of a chunk: reads of files, and known steps after them.

The search starts at a chunk's task and follows its arguments back until it meets reads of files.
Each task on the way becomes an `Operation` (see `formulas`). It also tracks which axis holds the
days through transposes and selections, since a slab of days must stay cheap to read.

Only the graph's own tasks count as evidence. With one task that is not known here, such as a
user's function, there is no formula, and dask computes the chunk.
"""

import itertools
import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from dask.task_spec import DataNode, List, Task

from xpheno._compat import dask_step
from xpheno.chunks.formulas import (
    Concatenated,
    Elementwise,
    Formula,
    Index,
    OfHandle,
    OfView,
    Operation,
    Selected,
    Transposed,
    Unread,
    read_deferred,
)
from xpheno.chunks.graphs import Key, Layer, alias_target, layer_of, referred_key, streams
from xpheno.chunks.views import read_view
from xpheno.chunks.xarray_backends import grain_of

if TYPE_CHECKING:
    import dask.array as da

_OPERATORS = (
    "add sub mul truediv floordiv mod pow neg pos abs lt le eq ne ge gt and_ or_ xor invert"
)
_FUNCTIONS = (
    *(getattr(operator, name) for name in _OPERATORS.split()),
    *(f for f in vars(np).values() if isinstance(f, np.ufunc) and f.nout == 1 and not f.signature),
    *(np.where, np.clip, np.round),
)
_ELEMENTWISE = set(map(id, _FUNCTIONS))  # a task's function may have no hash
_OPTIONS = {"decimals", "astype_dtype", "casting", "copy"}
_DEEPEST = 100


class _UnknownStepError(Exception):
    pass


def _require(known: object) -> None:
    if not known:
        raise _UnknownStepError


def _is_pick(pick: object) -> bool:
    if isinstance(pick, np.ndarray):
        return pick.ndim == 1 and pick.dtype.kind in "iu"
    return pick is None or type(pick) in (slice, int)


class _FormulaSearch:
    """`days` is the axis of a chunk along which it will be read in slabs; None for a map."""

    def __init__(self, formulas: "Formulas") -> None:
        self.formulas, self.array = formulas, formulas.array
        self.operations: list[Operation] = []
        self.given: list[Key | Formula] = []
        self.reads: set[Key] = set()
        self.numbers: dict[tuple[Key, int | None], int] = {}
        self.steps: dict[int, int] = {}
        self.depth, self.can_grow = 0, True

    def formula(self, key: Key, days: int | None) -> Formula | None:
        with suppress(_UnknownStepError):
            self.follow(key, days, {})
            if self.reads:
                name = next(reversed(self.numbers))[0]  # the first that is no alias
                steps = self.steps if self.can_grow else {}
                return Formula(name, self.operations, self.given, self.reads, steps)
        return None

    def look_up(self, key: Key, near: Layer) -> tuple[Any, Layer]:
        """A task's helpers lie in its own layer, under other names."""
        layer = layer_of(self.array, key, near)
        _require(not getattr(layer, "annotations", None))  # such as where it must run
        return layer.get(key), layer

    def constant(self, argument: Any, near: Layer) -> Any:
        if (key := referred_key(argument)) is not None:
            argument = self.look_up(key, near)[0]
            _require(argument is not None)
        return argument.value if isinstance(argument, DataNode) else argument

    def add(self, make: Callable[..., Unread] | None, of: Sequence[int], *settings: object) -> int:
        self.operations.append(Operation(make, tuple(of), settings))
        return len(self.operations) - 1

    def give(self, chunk: Key | Formula) -> int:
        """Leaves a chunk to dask, which will hand it to the task whole."""
        _require(isinstance(chunk, Formula) or self.is_block(chunk))
        self.given.append(chunk)
        return -len(self.given)

    def follow(self, key: Key, days: int | None, near: Layer) -> int:
        """Adds the operations that make the chunk `key`, and gives the number of the last."""
        if (key, days) in self.numbers:
            return self.numbers[key, days]
        _require(self.depth < _DEEPEST)
        self.depth += 1
        task, layer = self.look_up(key, near)
        if target := alias_target(task):
            number = self.follow(target, days, layer)
        elif type(task.value if isinstance(task, DataNode) else task) is np.ndarray:
            number = self.numbers[key, days] = self.give(key)
        else:
            _require(type(task) is Task)
            number = self.numbers[key, days] = self.step(key, task, days, layer)
        self.depth -= 1
        return number

    def operand(self, argument: object, days: int | None, layer: Layer, is_map: bool) -> int:
        key = referred_key(argument)
        if key is None or not isinstance(key, tuple):
            raise _UnknownStepError
        if not is_map:
            return self.follow(key, days, layer)
        # One task makes it for all slabs and seasons, by whatever steps.
        return self.give(self.formulas.search(key, None) or key)

    def step(self, key: Key, task: Task, days: int | None, layer: Layer) -> int:
        """Adds the operation for one task, after those of its operands."""
        function, arguments, options = task.func, task.args, task.kwargs
        kind = dask_step(function)
        if function is read_view:
            view, time = arguments[0], arguments[0].series.time_axis
            along = sum(isinstance(part, range) for part in view.index[:time])
            _require(all(view.shape) and (days is None or (view.series.streams and days == along)))
            self.reads.add(key)
            self.can_grow = False
            return self.add(OfView, (), view)
        if function is read_deferred:
            return self.deferred(key, arguments, days)
        if kind == "astype" or id(function) in _ELEMENTWISE:
            _require(options.keys() <= _OPTIONS)
            _require(len(arguments) == (3 if function is np.where else len(arguments)))
            _require(len(arguments) <= getattr(function, "nin", 3))  # one more would be `out`
            operands = [self.element(value, key, days, layer) for value in arguments]
            return self.add(Elementwise, operands, function, options)
        if function is np.transpose and len(arguments) == 1 and (axes := options.get("axes")):
            _require(sorted(axes) == list(range(len(axes))))
            days_before = None if days is None else axes[days]
            operand = self.operand(arguments[0], days_before, layer, False)
            return self.add(Transposed, [operand], axes)
        _require(kind and not options and len(arguments) == (3 if kind == "shuffle" else 2))
        first, second = arguments[0], self.constant(arguments[1], layer)
        if kind == "read":
            return self.read(key, self.constant(first, layer), second, days)
        if kind in ("slice", "take"):
            return self.select(first, second[1] if kind == "take" else second, days, layer)
        _require(isinstance(first, List))
        self.can_grow = False
        parts = [self.operand(part, days, layer, False) for part in first.args]
        if kind == "shuffle":
            axis, order = arguments[2], np.argsort(second[1])
            _require(axis != days or (np.diff(order) > 0).all())
            joined = self.add(Concatenated, parts, axis)
            return self.add(Selected, [joined], (*[slice(None)] * axis, order))
        _require(isinstance(second, list) and len(parts) in second)  # along a single axis
        return self.add(Concatenated, parts, second.index(len(parts)))

    def deferred(self, key: Key, arguments: Sequence[Any], days: int | None) -> int:
        make, operands, *settings = arguments
        _require(days in (None, 0))
        self.reads.add(key)
        self.can_grow = False
        first = len(self.given)
        self.given += [operand.key for operand in operands.args]
        return self.add(make, [~at for at in range(first, len(self.given))], *settings)

    def element(self, argument: object, key: Key, days: int | None, layer: Layer) -> int:
        """Operands line up with the result at their last axes."""
        if (operand_key := referred_key(argument)) is None:
            value = self.constant(argument, layer)
            is_number = isinstance(value, int | float | np.generic | np.ndarray)
            _require(value is None or (is_number and np.ndim(value) == 0))
            return self.add(None, (), value)
        if days is None:
            return self.operand(argument, None, layer, False)
        _require(self.is_block(key) and self.is_block(operand_key))
        axis = days - (len(key) - len(operand_key))
        return self.operand(argument, axis, layer, axis < 0)

    def is_block(self, key: Key) -> bool:
        """Whether it is a chunk of an array, whose key has a number for each axis."""
        return isinstance(key, tuple) and key[0] in self.array.dask.layers

    def select(self, whole: object, index: Index, days: int | None, layer: Layer) -> int:
        _require(type(index) is tuple and all(map(_is_pick, index)))
        arrays, numbers = (sum(isinstance(p, kind) for p in index) for kind in (np.ndarray, int))
        _require(not arrays or arrays + numbers == 1)
        if days is None:
            return self.add(Selected, [self.operand(whole, None, layer, False)], index)
        kept = [at for at, pick in enumerate(index) if not isinstance(pick, int)]
        _require(days < len(kept))
        pick = index[kept[days]]
        # A slab of days in no order would span all of them.
        _require(not isinstance(pick, np.ndarray) or (pick[1:] >= pick[:-1]).all())
        self.can_grow &= pick is None or (isinstance(pick, slice) and pick == slice(None))
        axis = sum(earlier is not None for earlier in index[: kept[days]])
        return self.add(Selected, [self.operand(whole, axis, layer, pick is None)], index)

    def read(self, key: Key, handle: Any, index: tuple[slice, ...], days: int | None) -> int:
        grain = self.formulas.grain(handle)
        _require(grain and type(index) is tuple and len(index) == len(grain))
        for side in index:
            _require(isinstance(side, slice) and side.start < side.stop and not side.step)
        _require(days is None or (grain and days < len(grain) and grain[days] == 1))
        self.reads.add(key)
        number = self.add(Selected, [self.add(OfHandle, (), handle)], index)
        if days is not None:
            self.steps[number] = days
            self.can_grow &= index[days].stop - index[days].start == 1
        return number


class Formulas:
    """The formulas of one array's chunks. It is read in slabs along the axis `days`, if any."""

    def __init__(self, array: "da.Array", days: int | None) -> None:
        self.array, self.days = array, days
        self._grains: dict[int, tuple[int, ...] | None] = {}
        self._formulas: dict[tuple[Key, int | None], Formula | None] = {}
        self.by_day = days is not None and self._tiles_read_apart()

    def grain(self, handle: object) -> tuple[int, ...] | None:
        if id(handle) not in self._grains:
            self._grains[id(handle)] = grain_of(handle)
        return self._grains[id(handle)]

    def search(self, key: Key, days: int | None) -> Formula | None:
        if (key, days) not in self._formulas:
            self._formulas[key, days] = _FormulaSearch(self).formula(key, days)
        return self._formulas[key, days]

    def _tiles_read_apart(self) -> bool:
        """Tiles that are cut from one chunk would each read it, where dask reads it once."""
        counts = (1 if axis == self.days else n for axis, n in enumerate(self.array.numblocks))
        taken: set[Key] = set()
        for at in itertools.product(*map(range, counts)):
            formula = self.search((self.array.name, *at), self.days)
            if not formula or taken & formula.reads:
                return False
            taken |= formula.reads
        return True

    def in_slabs(self, key: Key) -> Formula | None:
        return self.search(key, self.days) if self.by_day else None

    def as_stored(self, key: Key) -> Formula | None:
        """The formula of a chunk that is just one of xarray's reads, which we make faster."""
        formula = self.search(key, None)
        makes = [operation.make for operation in formula.operations] if formula else []
        return formula if makes == [OfHandle, Selected] else None


def is_read_by_day(array: "da.Array", days: int) -> bool:
    return streams(array) or Formulas(array, days).by_day
